"""The base of formats that hold named arrays and do not say what they mean: HDF5 and MATLAB.

A vector is a channel, and a matrix is a channel for each column. The time is the array that the
user names, or else the only one beside a channel that is named like a time and is as long.
"""

import math
import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import DAY, SECOND
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.libraries.arrays import Array
from spanwatch.readers.strain.channel_arrays import ChannelArrays, Clock
from spanwatch.readers.strain.channels import Channel
from spanwatch.readers.text import cells
from spanwatch.readers.timestamps.parsing import TimeParser, number_converter, rate_converter
from spanwatch.readers.timestamps.rows import LATEST_TIME, NO_TIME

Index = tuple[int | slice, ...]
_LONGER_BY = 4  # how much longer than wide a matrix must be, to show which way its time runs
_DATENUM_OF_1970 = 719_529
_SINCE = re.compile(r"(nano|micro|milli)?(second|minute|hour|day)s? since (.+)")
_NS_IN = {"second": SECOND, "minute": 60 * SECOND, "hour": 3600 * SECOND, "day": DAY}
_PREFIXES = {None: 1.0, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_LABEL_NAME = re.compile(r"(?i)(sensor|channel|gauge|gage)[ _]?(id|name|no|nr)?")


@dataclass(frozen=True)
class _Vector:
    """A vector, or one column of a matrix."""

    array: Array
    axis: int
    """The axis along which the samples lie."""
    column: int | None = None

    @property
    def path(self) -> str:
        return self.array.path if self.column is None else f"{self.array.path} {self.column + 1}"

    @property
    def group(self) -> str:
        return self.path[: self.path.rfind("/") + 1]

    @property
    def name(self) -> str:
        return self.path.removeprefix(self.group)

    @property
    def unit(self) -> str:
        return self.array.unit or cells.split_unit(self.name)[1]

    @property
    def length(self) -> int:
        return self.array.shape[self.axis]

    def is_among(self, names: Sequence[str]) -> bool:
        """Return whether a setting names it, with or without its group."""
        return self.name in names or self.path in names

    def index(self, start: int, end: int) -> Index:
        """Return the index of some of its samples in the array."""
        return tuple(
            slice(start, end) if axis == self.axis else (self.column or 0) if size > 1 else 0
            for axis, size in enumerate(self.array.shape)
        )


class NamedArrays(ChannelArrays):
    """A `StrainReader` for a file of named arrays."""

    def __init__(self, file: InputFile, arrays: Sequence[Array], packed_bytes: int) -> None:
        super().__init__(file)
        file.check_samples(sum(math.prod(array.shape) for array in arrays), packed_bytes)
        settings = file.read_options.settings
        self._vectors = [v for v in self._split(arrays) if not v.is_among(settings.ignore_columns)]
        self._times = [vector for vector in self._vectors if vector.is_among(settings.time_column)]
        self._times = self._times or [v for v in self._vectors if _is_time_name(v.name)]
        self._local: set[Channel] = set()
        signals = {
            column: vector
            for column, vector in enumerate(self._vectors)
            if vector not in self._times and not vector.array.is_text
        }
        if not signals:
            left_out = "".join(f". {warning}" for warning in file.warnings[:1])
            raise file.error(f"holds no array of samples{left_out}")
        self._refuse_labels()
        uses = Counter(vector.name for vector in signals.values())
        self.channels = [
            Channel(v.name if uses[v.name] == 1 else v.path, v.unit, column, v.path)
            for column, v in signals.items()
        ]

    @abstractmethod
    def _read_array(self, array: Array, index: Index) -> Any:
        """Read a part of an array, as floats or as a list of texts."""

    def _split(self, arrays: Sequence[Array]) -> list[_Vector]:
        """Return the vectors, and the columns of the matrices. Single numbers are no samples."""
        wanted = self._file.read_options.settings.time_column
        time_lengths = {
            math.prod(array.shape)
            for array in arrays
            if _is_time_name(name := array.path.rpartition("/")[2])
            or name in wanted
            or array.path in wanted
        }
        vectors: list[_Vector] = []
        for array in arrays:
            shape = array.shape
            axes = [axis for axis, size in enumerate(shape) if size > 1]
            if not axes or 0 in shape:
                continue
            along = [axis for axis in axes if shape[axis] in time_lengths] or [
                axis for axis in axes if shape[axis] ** 2 >= _LONGER_BY * math.prod(shape)
            ]
            if len(axes) == 1:
                vectors.append(_Vector(array, axes[0]))
            elif len(axes) == 2 and len(along) == 1:
                columns = math.prod(shape) // shape[along[0]]
                self._file.check_channels(len(vectors) + columns)
                vectors += [_Vector(array, along[0], column) for column in range(columns)]
            else:
                size = " × ".join(map(str, shape))
                self._file.warn(f"{array.path!r} is left out: {size} does not show its time axis")
        self._file.check_channels(len(vectors))
        return vectors

    def _refuse_labels(self) -> None:
        """Refuse a long table, whose one array of values would mix several sensors."""
        for vector in self._vectors:
            as_long = any(time.length == vector.length for time in self._times)
            others = (other for other in self._vectors if other not in (vector, *self._times))
            if as_long and _LABEL_NAME.fullmatch(vector.name) and any(others):
                raise self._file.error(
                    f"{vector.path!r} seems to name the sensor of each value. Save an array for "
                    "each sensor, or save the table as CSV"
                )

    def _length(self, channel: Channel) -> int:
        return self._vectors[channel.column].length

    def _read(self, channel: Channel, start: int, end: int) -> Floats:
        return np.asarray(self._samples(self._vectors[channel.column], start, end), np.float64)

    def _samples(self, vector: _Vector, start: int, end: int) -> Any:
        return self._read_array(vector.array, vector.index(start, min(end, vector.length)))

    def _is_local(self, channel: Channel) -> bool:
        return channel in self._local

    def _clock(self, channel: Channel) -> tuple[Hashable, Clock]:
        time = self._find_time(self._vectors[channel.column])
        if time is None:
            to_times = rate_converter(self._file)
            return None, lambda start, end: to_times(np.arange(start, end))
        convert, is_local = self._converter(time)
        if is_local and not cells.is_utc_name(time.name):
            self._local.add(channel)
        return time, lambda start, end: convert(self._samples(time, start, end))

    def _find_time(self, vector: _Vector) -> _Vector | None:
        """Return a channel's time: in the nearest group around it, or else in any other.

        Return `None` if it has none and the user has given a rate.
        """
        as_long = [time for time in self._times if time.length == vector.length]
        around = [time.group for time in as_long if vector.group.startswith(time.group)]
        found = [time for time in as_long if not around or time.group == max(around, key=len)]
        if len(found) > 1:
            names = ", ".join(repr(time.path) for time in found)
            raise self._file.undated_error(
                f"the time of {vector.path!r} can be {names:.200}. "
                f'Name one, like time_column = "{found[0].path}" under [input]'
            )
        options = self._file.read_options
        if not found and not (options.rate_hz or options.settings.rate_hz):
            raise self._file.undated_error(
                f"does not say which array is the time of the {vector.length:,} samples of "
                f"{vector.path!r}. Name it with time_column under [input], or give --start and "
                "--rate, or start_in_name and rate_hz under [input]"
            )
        return found[0] if found else None

    def _converter(self, time: _Vector) -> tuple[Callable[[Any], Ints], bool]:
        """Return a function from the values of a time array to times, and whether it is local."""
        first = self._samples(time, 0, 400)
        if time.array.is_text:
            parser = TimeParser(self._file)
            is_local = bool(parser.parse(pa.chunked_array([first], pa.string()))[1][0])

            def parse(texts: list[str]) -> Ints:
                times, local = parser.parse(pa.chunked_array([texts], pa.string()))
                return np.where(local == is_local, times, NO_TIME)

            return parse, is_local
        if since := _SINCE.fullmatch(time.unit):  # the CF conventions, whose default zone is UTC
            try:
                origin_us = int(pd.Timestamp(since[3]).as_unit("us").asm8.astype(np.int64))
            except ValueError:
                raise self._file.error(f"{time.path!r} counts from {since[3]!r:.50}") from None
            unit_ns = _NS_IN[since[2]] * _PREFIXES[since[1]]
            return lambda values: _after(origin_us, unit_ns, values), False
        if not time.unit and _are_datenums(first):
            return lambda days: _after(0, DAY, days - _DATENUM_OF_1970, round_us=100), True
        return number_converter(self._file, time.path, time.unit, first), False


def _is_time_name(name: str) -> bool:
    return name != "T" and cells.is_time_name(name)  # that is as often a temperature


def _are_datenums(values: Floats) -> bool:
    """Return whether numbers are MATLAB's days from 1990 to 2100, less than two seconds apart."""
    in_range = (values > 726_834) & (values < 767_011)
    return len(values) > 1 and bool(in_range.all() and np.median(np.diff(values)) < 2e-5)


def _after(origin_us: int, unit_ns: float, values: Floats, round_us: int = 1) -> Ints:
    """Convert numbers that count from an origin, and round away the noise of their last digits."""
    with np.errstate(all="ignore"):
        micros = origin_us + (values * (unit_ns / 1000 / round_us)).round() * round_us
    valid = (micros > 0) & (micros < LATEST_TIME // 1000)
    return np.where(valid, np.where(valid, micros, 0).astype(np.int64) * 1000, NO_TIME)
