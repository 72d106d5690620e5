"""Finding the time columns of delimited text, and reading its rows with their times."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import SECOND
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout
from spanwatch.readers.text.table import TableReader
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.parsing import (
    TimeParser,
    from_calendar,
    number_converter,
    rate_converter,
)
from spanwatch.readers.timestamps.rows import NO_TIME, TimestampedRows, drop_undated

_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T][\d:.]+(Z|[-+][\d:]+)?")
_COMPACT_DATE = r"(19|20|21)\d\d[01]\d[0-3]\d"


def time_columns(layout: Layout) -> list[int]:
    """Return the column with the time, or the two with date and time of day, or none."""
    indices = sorted(
        range(len(layout.names)), key=lambda n: not cells.is_time_name(layout.names[n])
    )
    named = [n for n in indices if cells.is_time_name(layout.names[n])]

    def first_column_like(pattern: str) -> list[int]:
        return next(([n] for n in indices if _mostly_match(pattern, layout.column(n))), [])

    if both := first_column_like(cells.DATE_AND_CLOCK):
        return both
    if (clock := first_column_like(cells.CLOCK)) and (date := first_column_like(cells.DATE)):
        return date + clock
    if len(named) > 1 and (
        date := [n for n in named if _mostly_match(_COMPACT_DATE, layout.column(n))]
    ):
        return [date[0], next(n for n in named if n != date[0])]
    return named[:1] or clock


def _mostly_match(pattern: str, texts: Sequence[str]) -> bool:
    """Return whether most of the first cells match a pattern."""
    first_cells = [cells.respelled(text) for text in texts[:20]]
    return 2 * sum(re.fullmatch(pattern, text) is not None for text in first_cells) > len(
        first_cells
    )


def read_timestamped(
    text: TextFile,
    layout: Layout,
    time_indices: Sequence[int],
    columns: Sequence[int],
    whole_rows: bool,
) -> Iterator[TimestampedRows]:
    """Yield the given columns with their times, leaving out rows that have no valid time.

    With no time column, the times come from the start and the rate that the user gave.
    """
    file = text.file
    if not layout.first_rows:
        return
    if not time_indices:
        to_times, done = rate_converter(file), 0
        for rows in TableReader(text, layout, columns):
            times = to_times(np.arange(done, done + len(rows.lines)))
            done += len(rows.lines)
            yield drop_undated(file, rows.lines, times, False, rows.numbers)
        return
    text.mark_resumable()
    first_rows, name = layout.column(time_indices[0]), layout.names[time_indices[0]]
    if len(time_indices) == 1 and _mostly_match(cells.CLOCK, first_rows):
        raise file.undated_error(
            f"{name!r} holds times of day, like {first_rows[0]}, but no column has a date"
        )
    if len(time_indices) == 2 and _mostly_match(r"[\d.,]+", layout.column(time_indices[1])):
        for rows in TableReader(text, layout, [*columns, *time_indices], whole_rows=whole_rows):
            *numbers, date, clock = rows.numbers
            yield drop_undated(file, rows.lines, _from_digits(date, clock), True, numbers)
        return
    if len(time_indices) == 1 and 2 * sum(map(cells.is_number, first_rows)) > len(first_rows):
        first_values = np.array([cells.to_number(cell, None) for cell in first_rows], np.float64)
        convert = number_converter(file, name, layout.units[time_indices[0]], first_values)
        for rows in TableReader(text, layout, [*columns, time_indices[0]], whole_rows=whole_rows):
            yield drop_undated(
                file, rows.lines, convert(rows.numbers[-1]), False, rows.numbers[:-1]
            )
        return
    iso = _ISO.fullmatch(first_rows[0] if first_rows else "")
    stamp = pa.timestamp("ns", "UTC" if iso[1] else None) if iso else None
    parser, is_utc = TimeParser(file), cells.is_utc_name(name)
    for rows in TableReader(text, layout, columns, time_indices, stamp, whole_rows):
        texts = (
            rows.texts[0]
            if len(time_indices) == 1
            else pc.binary_join_element_wise(*rows.texts, " ")
        )
        times, local = parser.parse(texts)
        yield drop_undated(file, rows.lines, times, False if is_utc else local, rows.numbers, texts)


def _from_digits(date: Floats, clock: Floats) -> Ints:
    """Convert numbers like 20260302 and 81530.25, whose leading zeros may be lost, to times."""
    valid = (date > 0) & (date < 1e8) & (clock >= 0) & (clock <= 240000) & (clock % 100 < 61)
    day, micros = (
        np.where(valid, part, 0).round().astype(np.int64) for part in (date, clock * 1e6)
    )
    minutes, micros = np.divmod(micros, 100_000_000)
    minute = from_calendar(day // 10_000, day // 100 % 100, day % 100, *np.divmod(minutes, 100))
    return np.where(minute == NO_TIME, NO_TIME, minute + micros * (SECOND // 1_000_000))
