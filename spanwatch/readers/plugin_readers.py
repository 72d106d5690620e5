"""Readers for the formats of plug-ins, which check the DataFrames that a plug-in yields."""

from collections.abc import Iterator, Sequence
from itertools import chain, count, takewhile
from typing import IO

import numpy as np
import pandas as pd

from spanwatch.formats import VehicleFormat
from spanwatch.models.arrays import Floats
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.plugins import Plugin, PluginFailedError, plugin_call
from spanwatch.readers.strain.channels import Channel, ChannelBlock, StrainReader
from spanwatch.readers.text import cells
from spanwatch.readers.timestamps.parsing import ticks_to_ns
from spanwatch.readers.timestamps.rows import TimestampedRows, drop_undated, in_utc
from spanwatch.readers.wim.vehicle_batch import MOST_AXLES, WimReader

_Block = tuple[list[str], TimestampedRows]
"""The names of a DataFrame's columns, and its rows."""

_VEHICLE_DEFAULTS = {
    "lane": 1.0,
    "direction": 1.0,
    "speed_kmh": np.nan,
    "gross_kn": np.nan,
    "axles": np.nan,
}
"""The columns before the axles, in the order of `WimReader.rows`."""


def plugin_reader(file: InputFile, stream: IO[bytes], plugin: Plugin) -> StrainReader | WimReader:
    """Return a reader that takes a file's rows from a plug-in."""
    file.plugin, file.row_word = plugin.label, "row"
    name = f"{plugin.name} (plug-in)"
    blocks = _blocks(file, _frames(file, stream, plugin))
    if isinstance(plugin.format, VehicleFormat):
        return PluginVehicles(name, file, blocks)
    return PluginStrain(name, file, blocks)


def _frames(file: InputFile, stream: IO[bytes], plugin: Plugin) -> Iterator[object]:
    """Yield whatever the plug-in yields, and turn what it raises into an error of the file."""
    try:
        with plugin_call("cannot be read"):
            frames = plugin.format.read(stream)
            if isinstance(frames, pd.DataFrame):
                raise TypeError("read must yield DataFrames, and not return one")
            yield from frames
    except PluginFailedError as error:
        raise file.error(str(error)) from error


def _blocks(file: InputFile, frames: Iterator[object]) -> Iterator[_Block]:
    """Convert each DataFrame. There is at least one, or else the file is refused."""
    rows, has_frames = 0, False
    for item in frames:
        frame = _checked_frame(file, item)
        index = pd.DatetimeIndex(frame.index)
        naive = index if index.tz is None else index.tz_convert(None)
        times = ticks_to_ns(naive.to_numpy().view(np.int64), index.unit)
        # Copied, as the plug-in may fill the same arrays again.
        columns = [frame[name].to_numpy(np.float64, copy=True, na_value=np.nan) for name in frame]
        numbers = np.arange(rows, rows + len(frame)) + 1
        rows, has_frames = rows + len(frame), True
        yield list(frame.columns), drop_undated(file, numbers, times, index.tz is None, columns)
    if not has_frames:
        raise file.error("the reader yielded no DataFrame for this file")
    if not rows:
        file.warnings.append(f"has no rows, by {file.plugin}")
    file.on_read(file.location.size)


def _checked_frame(file: InputFile, frame: object) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise file.error(f"gave a {type(frame).__name__} in place of a DataFrame")
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise file.error(f"gave a {type(frame.index).__name__} in place of a DatetimeIndex")
    file.check_channels(len(frame.columns))
    if not frame.columns.is_unique or not all(isinstance(name, str) for name in frame.columns):
        raise file.error(f"gave the columns {list(frame.columns)!s:.200}; each needs its own name")
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "fiu":
            raise file.error(f"gave the column {name!r} as {dtype}, and not as numbers")
    return frame


class PluginStrain:
    """Reads the channels of a plug-in's `StrainFormat`."""

    def __init__(self, name: str, file: InputFile, blocks: Iterator[_Block]) -> None:
        self.name, self._file = name, file
        first = next(blocks)
        self._names, _ = first
        self._blocks = chain([first], blocks)
        self.channels: Sequence[Channel] = [
            Channel(cells.without_unit(full_name), cells.split_unit(full_name)[1], n, full_name)
            for n, full_name in enumerate(self._names)
        ]
        if not self.channels:
            raise file.error("gave a DataFrame with no column")

    def values(self) -> Iterator[list[Floats]]:
        """Yield every channel, block by block."""
        return (block.columns for block in self._rows(self.channels))

    def segments(self, channels: Sequence[Channel]) -> Iterator[ChannelBlock]:
        """Yield these channels with their times in UTC, block by block."""
        return ((channels, block) for block in in_utc(self._file, self._rows(channels)))

    def _rows(self, channels: Sequence[Channel]) -> Iterator[TimestampedRows]:
        for names, block in self._blocks:
            if names != self._names:
                raise self._file.error(
                    f"gave the columns {self._names!s:.200}, then {names!s:.200}"
                )
            columns = [block.columns[channel.column] for channel in channels]
            yield TimestampedRows(block.lines, block.times, block.local, columns)


class PluginVehicles:
    """Reads the vehicles of a plug-in's `VehicleFormat`."""

    by_the_hour = False

    def __init__(self, name: str, file: InputFile, blocks: Iterator[_Block]) -> None:
        self.name, self._file, self._blocks = name, file, blocks

    def rows(self) -> Iterator[TimestampedRows]:
        """Yield the vehicles in the columns that `WimReader.rows` describes."""
        for names, block in self._blocks:
            given = dict(zip(names, block.columns, strict=True))
            columns = [
                given[name] if name in given else np.full(len(block), default)
                for name, default in self._expected_columns(names).items()
            ]
            yield TimestampedRows(block.lines, block.times, block.local, columns)

    def _expected_columns(self, names: Sequence[str]) -> dict[str, float]:
        """Return the columns in their order, each with its value if it is absent.

        Any other column is refused, as a misspelt one would drop an axle or a lane.
        """
        axles = list(takewhile(lambda axle: f"load_{axle}_kn" in names, count(1)))
        if len(axles) > MOST_AXLES:
            raise self._file.error(f"gave columns for more than {MOST_AXLES} axles")
        expected = dict(_VEHICLE_DEFAULTS)
        for axle in axles:
            expected |= {f"load_{axle}_kn": np.nan, f"spacing_{axle}_m": np.nan}
        required = ["speed_kmh", "load_1_kn", *(f"spacing_{axle}_m" for axle in axles[:-1])]
        if missing := [name for name in required if name not in names]:
            raise self._file.error(f"gave no column {missing[0]!r}")
        if unknown := [name for name in names if name not in expected]:
            raise self._file.error(f"gave the unknown column {unknown[0]!r}")
        return expected
