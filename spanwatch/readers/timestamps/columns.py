"""Finding the time columns of delimited text, and reading its rows with their times."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spanwatch.config.schema.units import SECONDS_IN, unit_size
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import SECOND
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout
from spanwatch.readers.text.table import ParsedRows, TableReader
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
_FRACTION_NAMES = {
    r"ms|msecs?|millis(ec(ond)?s?)?": 1e-3,
    r"[uμ]s|usecs?|micros(ec(ond)?s?)?": 1e-6,
}
"""Names of a column with fractions of a second, and the seconds in their unit."""
_ALSO_TEMPERATURES = ("t", "ts")


def time_columns(layout: Layout) -> list[int]:
    """Return the likeliest of `time_candidates`, for a format that leaves no doubt."""
    return next(iter(time_candidates(layout)), [])


def time_candidates(layout: Layout) -> list[list[int]]:
    """Return each column that can be the time, or pair of date and time of day.

    Dates go before bare numbers. Columns that are named like a time stand first.
    """
    named = [n for n, name in enumerate(layout.names) if cells.is_time_name(name)]
    indices = [
        n
        for n in sorted(range(len(layout.names)), key=lambda n: n not in named)
        if not all(map(cells.is_number, layout.column(n)[:20]))
    ]

    def distinct(columns: list[int]) -> list[int]:
        """Leave out copies of a column, and unnamed ones that stand still or are mostly empty."""
        by_content = {tuple(layout.column(n)): n for n in reversed(columns)}
        columns = [n for n in columns if n in by_content.values()]
        running = [
            n
            for n in columns
            if n in named
            or (
                len(set(layout.column(n))) > 1
                and 2 * len(layout.column(n)) > len(layout.first_rows)
            )
        ]
        return running or columns

    def columns_like(pattern: str) -> list[int]:
        return distinct([n for n in indices if _mostly_match(pattern, layout.column(n))])

    if stamps := columns_like(cells.DATE_AND_CLOCK):
        return [[n] for n in stamps]
    clocks = columns_like(cells.CLOCK)
    if clocks and (dates := columns_like(cells.DATE)):
        return [[date, clock] for date in dates for clock in clocks]
    named = distinct([n for n in named if not _is_temperature(layout, n)])
    dates = [n for n in named if _mostly_match(_COMPACT_DATE, layout.column(n))]
    if pairs := [[date, clock] for date in dates for clock in named if clock not in dates]:
        return pairs
    return [[n] for n in named or clocks]


def _is_temperature(layout: Layout, column: int) -> bool:
    """Return whether a column `T` or `Ts` is a measurement, by its unit or its ups and downs."""
    name, unit = cells.split_unit(layout.names[column])[0], layout.units[column]
    if name.casefold() not in _ALSO_TEMPERATURES:
        return False
    if cells.is_unit(unit):
        return unit_size(unit, SECONDS_IN) is None
    numbers = [cells.to_number(cell, None) for cell in layout.column(column)]
    values = np.array([number for number in numbers if number is not None and abs(number) < 1e30])
    if len(values) and np.median(values) > 1e6:  # it counts from an epoch
        return False
    steps = np.diff(values)
    if len(steps) > 1 and not steps.any():
        return True
    return min(int((steps > 0).sum()), int((steps < 0).sum())) > max(1, len(steps) / 10)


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
    stated_start: Callable[[], int] | None = None,
) -> Iterator[TimestampedRows]:
    """Yield the given columns with their times, leaving out rows that have no valid time."""
    if not layout.first_rows:
        return
    timer = RowTimer(text.file, layout, time_indices, stated_start)
    if time_indices:
        text.mark_resumable()
    numbers = [*columns, *timer.number_columns]
    for rows in TableReader(text, layout, numbers, timer.text_columns, timer.text_type, whole_rows):
        yield timer.with_times(rows, rows.numbers[: len(columns)])


class RowTimer:
    """Gives the rows of a table their times.

    Its `number_columns` and `text_columns` must be parsed with the rows, as the last of their kind.
    With no time column, the times come from the start and the rate that the user gave.
    """

    def __init__(
        self,
        file: InputFile,
        layout: Layout,
        time_indices: Sequence[int],
        stated_start: Callable[[], int] | None = None,
    ) -> None:
        self.number_columns: Sequence[int] = ()
        self.text_columns: Sequence[int] = ()
        self.text_type: pa.DataType | None = None
        self._file, self._rows_done = file, 0
        if not time_indices:
            self._from_index = rate_converter(file)
            return
        first_rows, name = layout.column(time_indices[0]), layout.names[time_indices[0]]
        if len(time_indices) == 1 and _mostly_match(cells.CLOCK, first_rows):
            raise file.undated_error(
                f"{name!r} holds times of day, like {first_rows[0]}, but no column has a date"
            )
        if len(time_indices) == 2 and _mostly_match(cells.DATE_AND_CLOCK, first_rows):
            self.text_columns, self.number_columns = time_indices[:1], time_indices[1:]
            self._fraction_s = _fraction_unit_s(file, layout, time_indices[1])
            self._parser, self._is_utc = TimeParser(file), cells.is_utc_name(name)
        elif len(time_indices) == 2 and _mostly_match(r"[\d.,]+", layout.column(time_indices[1])):
            self.number_columns = time_indices
        elif len(time_indices) == 1 and 2 * sum(map(cells.is_number, first_rows)) > len(first_rows):
            self.number_columns, unit = time_indices, layout.units[time_indices[0]]
            values = np.array([cells.to_number(cell, None) for cell in first_rows], np.float64)
            self._from_number = number_converter(file, name, unit, values, stated_start)
        else:
            self.text_columns = time_indices
            if iso := _ISO.fullmatch(first_rows[0] if first_rows else ""):
                self.text_type = pa.timestamp("ns", "UTC" if iso[1] else None)
            self._parser, self._is_utc = TimeParser(file), cells.is_utc_name(name)

    def with_times(self, rows: ParsedRows, columns: list[Floats]) -> TimestampedRows:
        """Return these columns with the times of their rows. A row with no time is a bad row."""
        file, lines = self._file, rows.lines
        if self.text_columns:
            texts = rows.texts[-1]
            if len(self.text_columns) == 2:
                texts = pc.binary_join_element_wise(rows.texts[-2], texts, " ")
            times, local = self._parser.parse(texts)
            if self.number_columns:
                times = _with_fractions(times, rows.numbers[-1] * self._fraction_s)
            return drop_undated(
                file, lines, times, False if self._is_utc else local, columns, texts
            )
        if len(self.number_columns) == 2:
            return drop_undated(file, lines, _from_digits(*rows.numbers[-2:]), True, columns)
        if self.number_columns:
            return drop_undated(file, lines, self._from_number(rows.numbers[-1]), False, columns)
        indices = np.arange(self._rows_done, self._rows_done + len(lines))
        self._rows_done += len(lines)
        return drop_undated(file, lines, self._from_index(indices), False, columns)


def _fraction_unit_s(file: InputFile, layout: Layout, column: int) -> float:
    """Return the seconds in the unit of a column that holds the timestamps' fractions."""
    name = layout.names[column]
    by_name = (size for key, size in _FRACTION_NAMES.items() if re.fullmatch(key, name.casefold()))
    seconds = unit_size(layout.units[column], SECONDS_IN) or next(by_name, None)
    numbers = [cells.to_number(cell, None) or 0 for cell in layout.column(column)]
    if seconds is None or sum(number * seconds >= 1 for number in numbers) > 2:
        raise file.error(
            f"{name!r} must hold fractions of a second, under a name like 'ms' or with a unit. "
            "If it counts from the file's start, name it alone as time_column under [input]"
        )
    return seconds


def _with_fractions(times: Ints, fractions_s: Floats) -> Ints:
    """Return the times' whole seconds plus the fractions, or `NO_TIME` where one is no fraction."""
    valid = (times != NO_TIME) & (fractions_s >= 0) & (fractions_s < 1)
    within = (np.where(valid, fractions_s, 0) * SECOND).round().astype(np.int64)
    return np.where(valid, times - times % SECOND + within, NO_TIME)


def _from_digits(date: Floats, clock: Floats) -> Ints:
    """Convert numbers like 20260302 and 81530.25, whose leading zeros may be lost, to times."""
    valid = (date > 0) & (date < 1e8) & (clock >= 0) & (clock <= 240000) & (clock % 100 < 61)
    day, micros = (
        np.where(valid, part, 0).round().astype(np.int64) for part in (date, clock * 1e6)
    )
    minutes, micros = np.divmod(micros, 100_000_000)
    minute = from_calendar(day // 10_000, day // 100 % 100, day % 100, *np.divmod(minutes, 100))
    return np.where(minute == NO_TIME, NO_TIME, minute + micros * (SECOND // 1_000_000))
