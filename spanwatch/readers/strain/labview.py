"""Reading LabVIEW measurement files (.lvm).

A file is a header and then segments, of which each may have a header of its own. A header gives
each channel's start, `X0` and `Delta_X`. There is a column `X_Value` for all channels or for each,
or one that is left empty. As the rows hold no dates, the file is always read from its beginning.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.time import SECOND, YEAR
from spanwatch.readers.strain.channels import Channel, ChannelBlock, gathered
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout, detect_decimal, split, trimmed
from spanwatch.readers.text.sections import headers_and_rows
from spanwatch.readers.text.table import ParsedRows, TableReader
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.parsing import TimeParser, given_start_ns
from spanwatch.readers.timestamps.rows import LATEST_TIME, NO_TIME, drop_undated, wall_to_utc

_TITLE = re.compile(r"(?i)\W*LabVIEW Measurement\W*$")
_NAMES = re.compile(r'(?i)[" ]*X_Value[" ]*([,;\t|])')
_HEADER_START = rb'[" ]*[A-Za-z*]'
_OPENING_TAGS = frozenset(
    ("labview measurement", "channels", "notes", "test_name", "test_number", "test_series")
) | {"uut_name", "uut_m/n", "uut_s/n"}
_CHANNEL_TAGS = ("samples", "date", "time", "y_unit_label", "x_dimension", "x0", "delta_x")
_ESCAPE = re.compile(r"\\(2C|09|0A|0D)")
_HALF_LAST_DIGIT_S = 5e-7  # Delta_X is written with six decimals


def is_labview_text(lines: Sequence[str]) -> bool:
    """Return whether a file's first lines have the title of a LabVIEW measurement file."""
    return any(map(_TITLE.match, lines[:10]))


@dataclass(frozen=True)
class _Header:
    """A segment's header: the line and the cells of its row of names, and its rows by their tag."""

    line: int
    names: Sequence[str]
    tags: dict[str, Sequence[str]]

    def cell(self, tag: str, column: int) -> str:
        """Return what a tag says of the channel in this column."""
        return "".join(self.tags.get(tag, ())[column : column + 1])

    @property
    def channels(self) -> list[Channel]:
        """The channels that the header names."""
        channels = []
        for column, written in enumerate(self.names):
            name = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), written)
            if name and name.casefold() != "x_value":
                unit = self.cell("y_unit_label", column) or cells.split_unit(name)[1]
                channels.append(Channel(cells.without_unit(name), unit, column, name))
        return channels


@dataclass(frozen=True)
class _Clock:
    """How the rows of a segment give a channel its times."""

    start_ns: int
    x_column: int | None = None
    """The column that has the seconds since `x0`. Without one, the samples are counted."""
    x0: float = 0.0
    step_s: float = 0.0
    samples: tuple[int, int] = (1, 1)
    """The channel's samples in each segment, and the rows of a segment, if it fills only some."""

    def times(self, indices: Ints, x_values: Floats | None) -> tuple[Ints, Flags]:
        """Return the times of the rows with these indices, and which of them hold a sample."""
        if x_values is None:
            own, rows = self.samples
            seconds = (indices // rows * own + indices % rows) * self.step_s
            present = indices % rows < own
        else:
            seconds, present = x_values.clip(-1e18, 1e18) - self.x0, ~np.isnan(x_values)
        valid = np.abs(seconds) < 10 * YEAR / SECOND
        elapsed_ns = (np.where(valid, seconds, 0) * SECOND).round().astype(np.int64)
        return np.where(valid, self.start_ns + elapsed_ns, NO_TIME), present


class LabviewText:
    """Reads the channels of a LabVIEW measurement file."""

    name = "LabVIEW text"

    def __init__(self, text: TextFile) -> None:
        self._text, self._file, file = text, text.file, text.file
        found = [(n, match[1]) for n, line in enumerate(text.head) if (match := _NAMES.match(line))]
        if not found:
            raise file.error('is LabVIEW text with no row "X_Value" among its first lines')
        # The tags for the separators are not trusted: they stay when the file is saved again.
        above, self._separator = found[0]
        rows = [split(line, self._separator) or [""] for line in text.head[: above + 50]]
        tags = {row[0].casefold(): row for row in rows[:above]}
        header = _Header(above + 1, _without_comment(rows[above]), dict(tags))
        file.check_channels(len(header.channels))
        if header.names[0].casefold() != "x_value":
            raise file.error('is LabVIEW text, but "X_Value" is no cell of its own', header.line)
        self.channels: Sequence[Channel] = header.channels
        self._has_x = header.cell("x_columns", 1).casefold() != "no"
        first_rows = [row for row in rows[above + 1 :] if not row[0][:1].isalpha()]
        decimal = detect_decimal(file, [*first_rows, tags.get("delta_x", [])], self._separator)
        names = header.names
        self._layout = Layout(self._separator, decimal, names, [""] * len(names), 0, ())
        self._parser = TimeParser(file)
        self._origins: dict[int, tuple[str, int, float]] = {}
        """By column: the last date and time as written, their time in ns, and their first `X0`."""

    def values(self) -> Iterator[list[Floats]]:
        """Yield every channel, block by block."""
        if self.channels:
            for _, rows in self._rows([channel.column for channel in self.channels]):
                yield rows.numbers

    def segments(self, channels: Sequence[Channel]) -> Iterator[ChannelBlock]:
        """Yield these channels with their times in UTC, grouped by their clocks."""
        return gathered(self._timestamped(channels))

    def _timestamped(self, channels: Sequence[Channel]) -> Iterator[ChannelBlock]:
        names = enumerate(self._layout.names)
        x_columns = [n for n, name in names if self._has_x and name.casefold() == "x_value"]
        columns = [channel.column for channel in channels] + x_columns
        current, done = None, 0
        by_clock: dict[_Clock, list[Channel]] = defaultdict(list)
        for header, rows in self._rows(columns):
            if header is not current:
                current, done, by_clock = header, 0, defaultdict(list)
                for channel in channels:
                    by_clock[self._clock(header, channel, x_columns)].append(channel)
            indices = np.arange(done, done + len(rows.lines))
            done += len(rows.lines)
            numbers = dict(zip(columns, rows.numbers, strict=True))
            for clock, group in by_clock.items():
                x_values = None if clock.x_column is None else numbers[clock.x_column]
                times, present = clock.times(indices, x_values)
                values = [numbers[channel.column] for channel in group]
                for column in values:  # a value beyond the channel's end is a row with no time
                    stray = ~present & ~np.isnan(column)
                    times[stray], present[stray] = NO_TIME, True
                values = [column[present] for column in values]
                lines = rows.lines[present]
                yield group, drop_undated(self._file, lines, times[present], False, values)

    def _rows(self, columns: Sequence[int]) -> Iterator[tuple[_Header, ParsedRows]]:
        """Yield these columns block by block, each block with the header of its segment."""
        reader = TableReader(self._text, self._layout, columns)
        tags: dict[str, Sequence[str]] = {}
        header: _Header | None = None
        in_header, in_special_block = True, False
        for line, content in headers_and_rows(self._text, _HEADER_START):
            if isinstance(content, str):
                row = split(content, self._separator) or [""]
                tag = row[0].casefold()
                if tag in ("***start_special***", "***end_special***"):
                    in_special_block = tag == "***start_special***"
                elif in_special_block:
                    continue
                elif tag == "x_value":
                    header, in_header = _Header(line, _without_comment(row), dict(tags)), False
                    if header.channels != self.channels:
                        raise self._file.error("the channels change; split the file here", line)
                elif tag in _CHANNEL_TAGS:
                    tags[tag], in_header = row, True
                elif tag in _OPENING_TAGS:
                    in_header = True
                elif not in_header:
                    self._file.bad_rows.add(line, f"{row[0]!r:.40} is neither a tag nor a number")
            elif header is None or in_special_block or not content.strip(b' \t\r\n\0\x1a",;|'):
                continue
            elif in_header:
                raise self._file.error('has rows under a header with no row "X_Value"', line)
            else:
                for rows in reader.read_lines(self._without_comments(content), line):
                    yield header, rows
        if in_special_block:
            raise self._file.error("has a special block with no end")

    def _without_comments(self, block: bytes) -> bytes:
        """Remove the last cell, `Comment`, which only some rows have."""
        mark, between = self._separator.encode(), len(self._layout.names) - 1
        if block.count(mark) <= between * block.count(b"\n"):
            return block
        cell, escaped = rb"[^%b\r\n]*" % re.escape(mark), re.escape(mark)
        row = rb"(?m)^((?:%b%b){%d}%b)%b[^\r\n]*" % (cell, escaped, between, cell, escaped)
        return re.sub(row, rb"\1", block)

    def _clock(self, header: _Header, channel: Channel, x_columns: Sequence[int]) -> _Clock:
        """Return a channel's clock in a segment."""
        column = channel.column
        if (dimension := header.cell("x_dimension", column)).casefold() not in ("", "time"):
            raise self._file.error(f"{channel.name!r} runs over {dimension}, not time", header.line)
        if x_columns:
            x_column = max(n for n in x_columns if n < column)
            owner = x_column + 1  # the values of X are those of the channel beside them
            is_empty = header.cell("samples", column) == "0"
            if is_empty or header.cell("delta_x", column) == header.cell("delta_x", owner):
                start_ns, x0 = self._origin(header, owner)
                return _Clock(start_ns, x_column, x0)
        start_ns, x0 = self._origin(header, column)
        step_s = self._number(header, "Delta_X", column, 1e-7, 86400)
        rate_hz = round(1 / step_s)
        if rate_hz and abs(1 / rate_hz - step_s) < min(_HALF_LAST_DIGIT_S, step_s / 100):
            step_s = 1 / rate_hz  # 0.000977 stands for 1,024 Hz
        delay_s = np.clip(self._number(header, "X0", column, -1e10, 1e10) - x0, -1e8, 1e8)
        clock = _Clock(start_ns + round(delay_s * SECOND), step_s=step_s)
        counts = {header.cell("samples", each.column) for each in self.channels}
        if len(counts) == 1:
            return clock
        rows = max(self._number(header, "Samples", each.column, 0, 1e9) for each in self.channels)
        own = self._number(header, "Samples", column, 0, 1e9)
        return replace(clock, samples=(int(own), max(1, int(rows))))

    def _origin(self, header: _Header, column: int) -> tuple[int, float]:
        """Return the time in ns that a channel's date and time give, and the X that it stands for.

        From one segment to the next, a writer may move on the time, or `X0`, or both.
        """
        written = f"{header.cell('date', column)} {header.cell('time', column)}"
        is_undated = re.search(r"\b190[34]\b", header.cell("date", column)) is not None
        written = "" if is_undated else written
        last = self._origins.get(column)
        if last is None or last[0] != written:
            if is_undated:
                start_ns = given_start_ns(self._file, "its waveforms have no date")
            else:
                times, local = self._parser.parse(pa.chunked_array([[written]]))
                if not 0 < times[0] < LATEST_TIME:
                    cause = f"Date and Time above give no time: {written!r:.60}"
                    raise self._file.error(cause, header.line)
                start_ns = int(times[0])
                if local[0]:
                    start_ns = wall_to_utc(
                        self._file, start_ns, header.line, last[1] if last else None
                    )
            last = written, start_ns, self._number(header, "X0", column, -1e10, 1e10)
            self._origins[column] = last
        return last[1], last[2]

    def _number(self, header: _Header, tag: str, column: int, least: float, most: float) -> float:
        text = header.cell(tag.casefold(), column)
        number = cells.to_number(text, None)
        if number is None or not least <= number <= most:
            cause = f"{tag} of {header.names[column]!r} is {text!r:.40}, not {least:g} to {most:g}"
            raise self._file.error(cause, header.line)
        return number


def _without_comment(names: Sequence[str]) -> Sequence[str]:
    names = trimmed(names)
    return names[:-1] if names[-1].casefold() == "comment" else names
