"""Reading text exports of HBK catman.

Each column has its own start `T0` and step `dt`. The time columns are written with few digits, so a
row's time comes from its index, and the time column only confirms it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import SECOND
from spanwatch.readers.strain.channels import Channel, ChannelBlock, without_code
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout, detect_decimal, split, trimmed
from spanwatch.readers.text.table import TableReader
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.parsing import TimeParser
from spanwatch.readers.timestamps.rows import LATEST_TIME, drop_undated, wall_to_utc

OVERFLOW = -1_000_000
_STEP_NS = {"s": SECOND, "ms": 1_000_000, "µs": 1000, "us": 1000}


def is_catman_text(lines: Sequence[str]) -> bool:
    """Return whether a file's first lines have the title of a catman export."""
    return any(line.upper().strip('" ').startswith("HBM_CATMAN_DATAFILE") for line in lines[:9])


class CatmanText:
    """Reads the channels of a catman text export."""

    name = "catman text"

    def __init__(self, text: TextFile) -> None:
        self._text, self._file, file = text, text.file, text.file
        start = next((n for n, line in enumerate(text.head) if re.match(r'"?T0 *=', line)), None)
        if start is None:
            raise file.error('is catman text with no row of "T0 ="; export it with channel info')
        # The line "SEPARATOR" is not trusted: it stays as it was when the file is saved again.
        between = re.search(r'([\t;,|])[" ]*T0 *=', text.head[start])
        separator = between[1] if between else "\t"
        rows = [split(line, separator) or [""] for line in text.head]
        self._starts = (start + 1, rows[start])
        self._steps = next(
            ((n + 1, row) for n, row in enumerate(rows) if row[0].startswith("dt")), (start, [])
        )
        header = [row for row in rows[:start] if len(trimmed(row)) > 1]
        if len(header) < 2:
            raise file.error("has no rows of names and units above this one", start + 1)
        names = trimmed(header[0])
        file.check_channels(len(names))
        units = header[1] + [""] * len(names)
        first = next((n for n in range(start, len(rows)) if _all_numbers(rows[n])), len(rows))
        first_rows = [row for row in rows[first:] if _all_numbers(row)]
        decimal = detect_decimal(file, first_rows, separator)
        self._layout = Layout(separator, decimal, names, units, first, first_rows)
        self._time_columns = [
            n for n, name in enumerate(names) if units[n] == "s" and is_time_channel(name)
        ]
        self.channels: Sequence[Channel] = [
            Channel(name, units[n], n)
            for n, name in enumerate(names)
            if n not in self._time_columns
        ]

    def values(self) -> Iterator[list[Floats]]:
        """Yield every channel, block by block."""
        if self._layout.first_rows:
            for rows in TableReader(
                self._text, self._layout, [channel.column for channel in self.channels]
            ):
                yield list(map(_without_overflow, rows.numbers))

    def segments(self, channels: Sequence[Channel]) -> Iterator[ChannelBlock]:
        """Yield these channels with their times in UTC, grouped by their clocks."""
        if not self._layout.first_rows:
            return
        by_clock: dict[tuple[int, float, int | None], list[Channel]] = defaultdict(list)
        for channel in channels:
            clock = max((n for n in self._time_columns if n < channel.column), default=None)
            by_clock[self._start_ns(channel), self._step_ns(channel), clock].append(channel)
        clocks = sorted({clock for *_, clock in by_clock if clock is not None})
        columns = [channel.column for channel in channels] + clocks
        done = 0
        for rows in TableReader(self._text, self._layout, columns):
            indices = np.arange(done, done + len(rows.lines))
            done += len(rows.lines)
            numbers = dict(zip(columns, rows.numbers, strict=True))
            for (start_ns, step_ns, clock), group in by_clock.items():
                seconds = None if clock is None else numbers[clock]
                times = start_ns + _since_start(indices, step_ns, seconds)
                values = [_without_overflow(numbers[channel.column]) for channel in group]
                # A slower device's columns end early.
                present = slice(None) if seconds is None else ~np.isnan(seconds)
                values = [column[present] for column in values]
                yield (
                    group,
                    drop_undated(self._file, rows.lines[present], times[present], False, values),
                )

    def _start_ns(self, channel: Channel) -> int:
        line, row = self._starts
        text = "".join(row[channel.column : channel.column + 1]).partition("=")[2]
        times, local = TimeParser(self._file).parse(pa.chunked_array([[text]]))
        if not 0 < times[0] < LATEST_TIME:
            raise self._file.error(f"T0 of {channel.name!r} is no time: {text!r}", line)
        return wall_to_utc(self._file, int(times[0]), line) if local[0] else int(times[0])

    def _step_ns(self, channel: Channel) -> float:
        line, row = self._steps
        text = "".join(row[channel.column : channel.column + 1])
        match = re.fullmatch(r"dt *= *(\S+) *(s|ms|µs|us)", text)
        step_ns = (cells.to_number(match[1], None) or 0) * _STEP_NS[match[2]] if match else 0
        if not 1000 <= step_ns <= 86400 * SECOND:
            raise self._file.error(f"dt of {channel.name!r} is no time step: {text!r}", line)
        return step_ns


def _since_start(indices: Ints, step_ns: float, seconds: Floats | None) -> Ints:
    """Return the ns since `T0` of the rows with these indices, checked against the time column."""
    counted = indices * step_ns
    if seconds is not None:
        written = np.nan_to_num(seconds).clip(0, 1e8) * SECOND
        off = np.abs(written - counted) > 0.5 * step_ns + 5e-4 * written  # four digits
        if (off & ~np.isnan(seconds)).any():  # rows were cut out or put in
            counted = np.rint(written / step_ns) * step_ns
    return np.asarray(counted.round(), np.int64)


def is_time_channel(name: str) -> bool:
    """Return whether a name is one that catman gives to a time channel, in any of its languages."""
    return re.search(r"(?i)\b(zeit|time|temps|tempo)", name) is not None


def _all_numbers(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell]
    return bool(filled) and cells.is_number(filled[0]) and all(" " not in cell for cell in filled)


def _without_overflow(values: Floats) -> Floats:
    return without_code(values, OVERFLOW)
