"""Reading long tables, which have a row for each reading: its time, its sensor and its value.

A first pass finds the sensors, as any row may bring a new one. So such a file is never read in
shards, and is read whole each time that it has grown.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from spanwatch.models.arrays import Floats, Ints
from spanwatch.readers.strain.channels import Channel, ChannelBlock, gathered
from spanwatch.readers.strain.column_roles import (
    ColumnRoles,
    holds_labels,
    is_counter_name,
    is_status_name,
    labels_error,
    unit_columns,
)
from spanwatch.readers.strain.row_remarks import RemarkCheck, check_same_unit, flag_columns
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout
from spanwatch.readers.text.table import ParsedRows, TableReader
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.columns import RowTimer
from spanwatch.readers.timestamps.rows import UtcConverter

_READING = re.compile(r"value|reading|(mess)?wert|(micro)?strain|dehnung")
_BESIDE_READING = re.compile(r"t|.*(temp|batt|volt|humid|rssi).*")
_BETWEEN_LABELS = "\x1f"

_Series = tuple[str, str]
"""A sensor, and a quantity that it measures."""


@dataclass(frozen=True)
class LongLayout:
    """What the columns of a long table hold."""

    layout: Layout
    time: Sequence[int]
    values: Sequence[int]
    sensor: Sequence[int]
    labels: Sequence[int]
    """All columns of labels. Those beside the sensor's must be the same in all rows of a series."""
    quantity: int | None = None
    """The label that names the quantity. Without one, each column of values is a quantity."""

    def series(self, labels: Mapping[int, str], column: int) -> _Series:
        """Return the series of a column of values, in a row with these labels."""
        sensor = "/".join(labels[n] for n in self.sensor)
        if self.quantity is None:
            return sensor, cells.without_unit(self.layout.names[column])
        return sensor, labels[self.quantity]

    def unit(self, labels: Mapping[int, str], column: int) -> str:
        """Return the unit of a column of values, in a row with these labels."""
        stated = (labels[n] for n in self.units if n in self.labels and column in self.readings)
        return self.layout.units[column] or next(stated, "")

    @cached_property
    def units(self) -> list[int]:
        """The columns that give each row's unit, even if they are ignored."""
        return [n for n in unit_columns(self.layout) if n not in self.values]

    @cached_property
    def readings(self) -> list[int]:
        """The columns to which a row's unit belongs: those named like `value`, or no counters."""
        names = {n: cells.split_unit(self.layout.names[n])[0] for n in self.values}
        named = [n for n in names if _READING.fullmatch(cells.normalised_name(names[n]))]
        return named or [n for n in names if not is_counter_name(names[n])]


class LongReader:
    """Reads a channel for each series of a long table. A subclass finds the rows."""

    name: str

    def __init__(self, text: TextFile) -> None:
        self._text = text

    def _tables(self, text: TextFile) -> Iterator[tuple[LongLayout, tuple[int, bytes] | None]]:
        """Yield each layout with its first line and its rows, or with `None` for all the text."""
        raise NotImplementedError

    @cached_property
    def channels(self) -> Sequence[Channel]:
        """A channel for each series, in the order of their first rows."""
        return list(self._by_series.values())

    @cached_property
    def _by_series(self) -> dict[_Series, Channel]:
        text = self._text.for_extra_pass()
        units, known = dict[_Series, str](), dict[_Series, dict[str, str]]()
        first_units = dict[tuple[_Series, str], str]()
        for table, lines in self._tables(text):
            with_units = replace(table, labels=list(dict.fromkeys([*table.labels, *table.units])))
            for rows in _parse(TableReader(text, table.layout, [], with_units.labels), lines):
                for labels, members in _groups(text, with_units, rows):
                    named = {table.layout.names[n]: labels[n] for n in table.labels}
                    line = int(rows.lines[members[0]])
                    for column in table.values:
                        series = table.series(labels, column)
                        sensor = series[0] or series[1]
                        for n in filter(labels.get, table.units):
                            unit = first_units.setdefault(
                                (series, table.layout.names[n]), labels[n]
                            )
                            check_same_unit(text.file, unit, labels[n], sensor, line)
                        units.setdefault(series, table.unit(labels, column))
                        first = known.setdefault(series, named)
                        if differing := sorted(first.items() ^ named.items()):
                            finding = f"is not the same in all rows of {sensor!r}"
                            raise labels_error(text.file, differing[0][0], finding, line)
                    text.file.check_channels(len(units))
        names = _channel_names(list(units))
        return {
            series: Channel(names[n], unit, n, "/".join(filter(None, series)))
            for n, (series, unit) in enumerate(units.items())
        }

    def values(self) -> Iterator[list[Floats]]:
        """Yield every channel, block by block."""
        text = self._text
        for table, lines in self._tables(text):
            for rows in _parse(TableReader(text, table.layout, table.values, table.labels), lines):
                columns = [np.empty(0)] * len(self.channels)
                for labels, members in _groups(text, table, rows):
                    for column, numbers in zip(table.values, rows.numbers, strict=True):
                        if channel := self._by_series.get(table.series(labels, column)):
                            columns[channel.column] = numbers[members]
                if columns:
                    yield columns

    def segments(self, channels: Sequence[Channel]) -> Iterator[ChannelBlock]:
        """Yield these channels with their times in UTC. Each sensor has its own clock."""
        clocks = defaultdict[Channel, UtcConverter](lambda: UtcConverter(self._text.file))
        for group, block in gathered(self._as_written(set(channels))):
            yield from ((group, part) for part in clocks[group[0]].convert(block))
        for channel, clock in clocks.items():
            yield from (([channel], part) for part in clock.flush())

    def _as_written(self, wanted: set[Channel]) -> Iterator[ChannelBlock]:
        text = self._text
        for table, lines in self._tables(text):
            if not table.time:
                raise text.file.undated_error("has no time column; set time_column under [input]")
            timer = RowTimer(text.file, table.layout, table.time)
            numbers = [*table.values, *timer.number_columns]
            texts = [*table.labels, *timer.text_columns]
            for rows in _parse(TableReader(text, table.layout, numbers, texts), lines):
                groups = _groups(text, table, rows)
                timed = timer.with_times(rows, rows.numbers[: len(table.values)])
                place = np.full(len(rows.lines), -1)  # of each row among those that have a time
                place[rows.lines.searchsorted(timed.lines)] = np.arange(len(timed))
                for labels, members in groups:
                    found = [self._by_series.get(table.series(labels, n)) for n in table.values]
                    if wanted.isdisjoint(found):
                        continue
                    block = timed[place[members][place[members] >= 0]]
                    for channel, values in zip(found, block.columns, strict=True):
                        if channel is not None and channel in wanted:
                            yield [channel], replace(block, columns=[values])


def _parse(reader: TableReader, lines: tuple[int, bytes] | None) -> Iterator[ParsedRows]:
    return iter(reader) if lines is None else reader.read_lines(lines[1], lines[0])


def _groups(
    text: TextFile, table: LongLayout, rows: ParsedRows
) -> list[tuple[dict[int, str], Ints]]:
    """Return each set of labels, by column, with the indices of its rows.

    Rows that name no sensor are bad rows.
    """
    if not table.labels:
        return [({}, np.arange(len(rows.lines)))]
    columns = [
        pc.utf8_trim(pc.replace_substring(column.fill_null(""), _BETWEEN_LABELS, ""), ' "')
        for column in rows.texts[: len(table.labels)]
    ]
    joined = pc.binary_join_element_wise(*columns, _BETWEEN_LABELS)
    encoded = joined.combine_chunks().dictionary_encode()
    text.file.check_channels(len(encoded.dictionary))
    codes = np.asarray(encoded.indices).astype(np.int16)  # which NumPy sorts in linear time
    by_code = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    groups = []
    for key, members in zip(encoded.dictionary.to_pylist(), by_code, strict=True):
        labels = dict(zip(table.labels, key.split(_BETWEEN_LABELS), strict=True))
        if table.sensor and not any(labels[n] for n in table.sensor):
            text.file.bad_rows.add(int(rows.lines[members[0]]), "names no sensor", len(members))
        else:
            groups.append((labels, members))
    return groups


def _channel_names(all_series: Sequence[_Series]) -> list[str]:
    """Name each series `sensor/quantity`, or by its sensor alone if it is that sensor's reading."""
    is_reading = [bool(_READING.fullmatch(cells.normalised_name(each[1]))) for each in all_series]
    quantities = Counter(sensor for sensor, _ in all_series)
    readings = Counter(
        sensor for (sensor, _), is_one in zip(all_series, is_reading, strict=True) if is_one
    )
    names = []
    for (sensor, quantity), is_one in zip(all_series, is_reading, strict=True):
        is_alone = quantities[sensor] == 1 and not _BESIDE_READING.fullmatch(quantity.casefold())
        if sensor and (is_alone or (is_one and readings[sensor] == 1)):
            names.append(sensor)
        else:
            names.append(f"{sensor}/{quantity}" if sensor else quantity)
    return names


class LongTable(LongReader):
    """Reads delimited text in which a column names the sensor of each row."""

    name = "long table"

    def __init__(self, text: TextFile, layout: Layout, roles: ColumnRoles) -> None:
        super().__init__(text)
        values, labels = [], [*roles.sensor]
        for column, name in enumerate(layout.names):
            found = layout.column(column)
            if column in (*roles.time, *roles.sensor, *roles.ignored) or is_status_name(name):
                continue
            if _READING.fullmatch(cells.normalised_name(cells.split_unit(name)[0])):
                values.append(column)
            elif holds_labels(found):
                labels.append(column)
            elif name and any(map(cells.is_number, found)):
                values.append(column)
        if not values:
            raise text.file.error("has no column of numbers beside the time and the sensor")
        self._table = LongLayout(layout, roles.time, values, roles.sensor, labels)
        if flags := flag_columns(layout, [*roles.sensor, *roles.ignored]):
            text.check_block = RemarkCheck(text, layout, flags)

    def _tables(self, text: TextFile) -> Iterator[tuple[LongLayout, None]]:
        yield self._table, None
