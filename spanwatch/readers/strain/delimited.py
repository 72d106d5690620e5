"""Reading strain from delimited text and TOA5, with a column for each channel."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.readers.strain.channels import Channel, ChannelBlock, without_code
from spanwatch.readers.strain.column_roles import ColumnRoles, LabelCheck, with_one_sensor
from spanwatch.readers.strain.row_remarks import RemarkCheck
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout, detect_decimal, split, trimmed
from spanwatch.readers.text.table import TableReader
from spanwatch.readers.text.text_file import Block, TextFile
from spanwatch.readers.timestamps.columns import read_timestamped, time_columns
from spanwatch.readers.timestamps.rows import TimestampedRows, in_utc

_TOA5_OVERFLOW = -7999
_TOA5_TITLE = re.compile(r'(?i)[" ]*TOA5[" ]*[,;\t|]')


class StrainText:
    """Reads the channels of delimited text."""

    name = "delimited text"

    def __init__(self, text: TextFile, layout: Layout, roles: ColumnRoles) -> None:
        self._text, self._layout, self._roles = text, layout, roles
        self._time_columns = roles.time
        bare = list(map(cells.without_unit, layout.names))
        self.divisible = text.is_plain and bool(self._time_columns)
        self.has_rows = bool(layout.first_rows)
        named = [
            Channel(
                bare[column] if bare.count(bare[column]) == 1 else name,
                layout.units[column],
                column,
                name,
            )
            for column, name in enumerate(layout.names)
            if name and column not in (*roles.time, *roles.ignored)
        ]
        with_text = {
            channel.column for channel in named if _holds_words(layout.column(channel.column))
        }
        self.channels: Sequence[Channel] = [
            channel for channel in named if channel.column not in with_text
        ]
        self.text_columns = [channel for channel in named if channel.column in with_text]
        """Columns whose first rows hold no number, which may be a logger's error text.

        They are read as channels only if a gauge names them.
        """
        self._checks: list[Callable[[Block], None]] = []
        if remarks := RemarkCheck.of_wide_table(text, layout, roles.ignored):
            self._checks.append(remarks)
        if labels := [column for column in roles.constant if column in with_text]:
            self._checks.append(LabelCheck(text, layout, labels))
        if self._checks:
            text.check_block = self._check_block

    def _check_block(self, block: Block) -> None:
        for check in self._checks:
            check(block)

    @property
    def signature(self) -> tuple[int, object]:
        """The lines above the data, and all else that was detected, to compare two files by."""
        layout = self._layout
        if self._checks:  # a few rows do not show whether labels change
            return layout.lines_above, object()
        first = [
            re.sub(r"\d+", "0", cell) for n in self._time_columns for cell in layout.column(n)[:1]
        ]
        return layout.lines_above, (
            replace(layout, first_rows=()),
            self.channels,
            self._time_columns,
            first,
        )

    def values(self) -> Iterator[list[Floats]]:
        """Yield every channel, block by block."""
        if self._layout.first_rows and self.channels:
            for rows in TableReader(
                self._text, self._layout, [channel.column for channel in self.channels]
            ):
                yield self._without_error_codes(rows.numbers)

    def segments(self, channels: Sequence[Channel]) -> Iterator[ChannelBlock]:
        """Yield these channels with their times in UTC, block by block."""
        blocks = in_utc(self._text.file, self._timestamped([each.column for each in channels]))
        for block in with_one_sensor(self._text, self._layout, self._roles.constant, blocks):
            yield (
                channels,
                TimestampedRows(
                    block.lines, block.times, block.local, self._without_error_codes(block.columns)
                ),
            )

    def _timestamped(self, columns: Sequence[int]) -> Iterator[TimestampedRows]:
        """Yield these columns with their times. A subclass applies its header's start or zone."""
        return read_timestamped(
            self._text, self._layout, self._time_columns, columns, whole_rows=False
        )

    def _without_error_codes(self, columns: list[Floats]) -> list[Floats]:
        """Return the columns. A subclass replaces its format's error codes with NaN here."""
        return columns


def _holds_words(first_rows: Sequence[str]) -> bool:
    return bool(first_rows) and not any(map(cells.is_number, first_rows))


def is_toa5(lines: Sequence[str]) -> bool:
    """Return whether a file's first lines hold the first of TOA5's four header rows."""
    return any(map(_TOA5_TITLE.match, lines[:10]))


class Toa5(StrainText):
    """Reads Campbell Scientific's TOA5: rows of station, names, units and processing, then data."""

    name = "Campbell TOA5"

    def __init__(self, text: TextFile) -> None:
        start = next(n for n, line in enumerate(text.head) if _TOA5_TITLE.match(line))
        separator = re.findall(r"[,;\t|]", text.head[start])[0]
        rows = [split(line, separator) for line in text.head[start:]]
        filled = [(start + n, row) for n, row in enumerate(rows) if any(row)]
        if len(filled) < 3:
            raise text.file.error("is TOA5, but ends before its row of units")
        names = trimmed(filled[1][1])
        text.file.check_channels(len(names))
        data = [(n, row) for n, row in filled[3:] if cells.is_value(row[0])]
        above = min(data[0][0] if data else len(text.head), filled[:4][-1][0] + 1)
        first_rows, units = (
            [row for _, row in data],
            (filled[2][1] + [""] * len(names))[: len(names)],
        )
        decimal = "." if separator == "," else detect_decimal(text.file, first_rows, separator)
        layout = Layout(separator, decimal, names, units, above, first_rows)
        super().__init__(text, layout, ColumnRoles(time_columns(layout)))
        self.channels = [channel for channel in self.channels if channel.name.upper() != "RECORD"]

    def _without_error_codes(self, columns: list[Floats]) -> list[Floats]:
        return [without_code(np.asarray(column), _TOA5_OVERFLOW) for column in columns]
