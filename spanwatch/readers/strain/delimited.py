"""Strain in delimited text: a column for each channel, and mostly one for the time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.readers.strain.channels import Channel, Segment, without_code
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout, detect_decimal, split, trimmed
from spanwatch.readers.text.table import Table
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.columns import read_timed, time_columns
from spanwatch.readers.timestamps.rows import TimestampedRows, in_utc

_TOA5_TITLE = re.compile(r'(?i)[" ]*TOA5[" ]*[,;\t|]')


class StrainText:
    name = "delimited text"

    def __init__(self, text: TextFile, layout: Layout) -> None:
        self._text, self._layout, self._when = text, layout, time_columns(layout)
        bare = list(map(cells.without_unit, layout.names))
        self.divisible = text.is_plain and bool(self._when)
        self.has_rows = bool(layout.sample)
        named = [
            Channel(
                bare[column] if bare.count(bare[column]) == 1 else name,
                layout.units[column],
                column,
                name,
            )
            for column, name in enumerate(layout.names)
            if name and column not in self._when
        ]
        words = {each.column for each in named if _holds_words(layout.column(each.column))}
        self.channels: Sequence[Channel] = [each for each in named if each.column not in words]
        self.worded = [each for each in named if each.column in words]
        """No channels, unless a gauge names one. Its first rows may be a logger's error text."""

    @property
    def shape(self) -> tuple[int, object]:
        """The lines above its data, and all else that was told from its first rows."""
        layout = self._layout
        first = [re.sub(r"\d+", "0", cell) for n in self._when for cell in layout.column(n)[:1]]
        return layout.lines_above, (replace(layout, sample=()), self.channels, self._when, first)

    def values(self) -> Iterator[list[Floats]]:
        if self._layout.sample and self.channels:
            for rows in Table(self._text, self._layout, [each.column for each in self.channels]):
                yield self._readings(rows.numbers)

    def segments(self, channels: Sequence[Channel]) -> Iterator[Segment]:
        columns = [channel.column for channel in channels]
        blocks = read_timed(self._text, self._layout, self._when, columns, whole_rows=False)
        for block in in_utc(self._text.file, blocks):
            yield (
                channels,
                TimestampedRows(
                    block.lines, block.times, block.local, self._readings(block.columns)
                ),
            )

    def _readings(self, columns: list[Floats]) -> list[Floats]:
        return columns


def _holds_words(sample: Sequence[str]) -> bool:
    return bool(sample) and not any(map(cells.is_number, sample))


def is_toa5(lines: Sequence[str]) -> bool:
    """Return whether a file's first lines hold the first of TOA5's four header rows."""
    return any(map(_TOA5_TITLE.match, lines[:10]))


class Toa5(StrainText):
    """Campbell Scientific's tables: rows of station, names, units and processing, then data."""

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
        sample, units = [row for _, row in data], (filled[2][1] + [""] * len(names))[: len(names)]
        decimal = "." if separator == "," else detect_decimal(text.file, sample, separator)
        super().__init__(text, Layout(separator, decimal, names, units, above, sample))
        self.channels = [each for each in self.channels if each.name.upper() != "RECORD"]

    def _readings(self, columns: list[Floats]) -> list[Floats]:
        return [without_code(np.asarray(column), -7999) for column in columns]
