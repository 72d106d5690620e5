"""Which columns of delimited text hold the time, and rows with their times."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import SECOND
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout
from spanwatch.readers.text.table import Table
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.dates import TimeParser, from_calendar
from spanwatch.readers.timestamps.numeric import by_numbers, by_rate
from spanwatch.readers.timestamps.rows import NO_TIME, TimestampedRows, dated

_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T][\d:.]+(Z|[-+][\d:]+)?")
_COMPACT_DATE = r"(19|20|21)\d\d[01]\d[0-3]\d"


def time_columns(layout: Layout) -> list[int]:
    """The column with the time, or those with date and clock. Empty if there is none."""
    indices = sorted(range(len(layout.names)), key=lambda n: not cells.names_time(layout.names[n]))
    named = [n for n in indices if cells.names_time(layout.names[n])]

    def holding(pattern: str) -> list[int]:
        return next(([n] for n in indices if _mostly(pattern, layout.column(n))), [])

    if both := holding(cells.DATE_AND_CLOCK):
        return both
    if (clock := holding(cells.CLOCK)) and (date := holding(cells.DATE)):
        return date + clock
    if len(named) > 1 and (date := [n for n in named if _mostly(_COMPACT_DATE, layout.column(n))]):
        return [date[0], next(n for n in named if n != date[0])]
    return named[:1] or clock


def _mostly(pattern: str, texts: Sequence[str]) -> bool:
    some = [cells.respelled(text) for text in texts[:20]]
    return 2 * sum(re.fullmatch(pattern, text) is not None for text in some) > len(some)


def read_timed(
    text: TextFile, layout: Layout, when: Sequence[int], columns: Sequence[int], whole_rows: bool
) -> Iterator[TimestampedRows]:
    """The given columns, for each row that has a time in the columns `when`."""
    file = text.file
    if not layout.sample:
        return
    if not when:
        times_of, done = by_rate(file), 0
        for rows in Table(text, layout, columns):
            times = times_of(np.arange(done, done := done + len(rows.lines)))
            yield dated(file, rows.lines, times, False, rows.numbers)
        return
    text.rows_stand_alone()
    sample, name = layout.column(when[0]), layout.names[when[0]]
    if len(when) == 1 and _mostly(cells.CLOCK, sample):
        raise file.undated(
            f"{name!r} holds times of day, like {sample[0]}, but no column has a date"
        )
    if len(when) == 2 and _mostly(r"[\d.,]+", layout.column(when[1])):
        for rows in Table(text, layout, [*columns, *when], whole_rows=whole_rows):
            *numbers, date, clock = rows.numbers
            yield dated(file, rows.lines, _from_digits(date, clock), True, numbers)
        return
    if len(when) == 1 and 2 * sum(map(cells.is_number, sample)) > len(sample):
        some = np.array([cells.to_number(cell, None) for cell in sample], np.float64)
        convert = by_numbers(file, name, layout.units[when[0]], some)
        for rows in Table(text, layout, [*columns, when[0]], whole_rows=whole_rows):
            yield dated(file, rows.lines, convert(rows.numbers[-1]), False, rows.numbers[:-1])
        return
    iso = _ISO.fullmatch(sample[0] if sample else "")
    stamp = pa.timestamp("ns", "UTC" if iso[1] else None) if iso else None
    parser, in_utc = TimeParser(file), cells.names_utc(name)
    for rows in Table(text, layout, columns, when, stamp, whole_rows):
        texts = rows.texts[0] if len(when) == 1 else pc.binary_join_element_wise(*rows.texts, " ")
        times, local = parser.parse(texts)
        yield dated(file, rows.lines, times, False if in_utc else local, rows.numbers, texts)


def _from_digits(date: Floats, clock: Floats) -> Ints:
    """20260302 and 81530.25, whose leading zeros may be lost, as a time."""
    sound = (date > 0) & (date < 1e8) & (clock >= 0) & (clock <= 240000) & (clock % 100 < 61)
    day, micros = (np.where(sound, x, 0).round().astype(np.int64) for x in (date, clock * 1e6))
    minutes, micros = np.divmod(micros, 100_000_000)
    minute = from_calendar(day // 10_000, day // 100 % 100, day % 100, *np.divmod(minutes, 100))
    return np.where(minute == NO_TIME, NO_TIME, minute + micros * (SECOND // 1_000_000))
