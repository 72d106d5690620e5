"""Reading binary files of HBK catman. The fields' offsets are those that APReader documents.

That library is not used, as it loads the whole file, can ask on standard input and needs OpenCV.
"""

import io
import struct
from collections.abc import Hashable
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.time import HOUR, SECOND
from spanwatch.readers.files.input_file import CUT_SHORT, InputFile
from spanwatch.readers.strain.catman_text import OVERFLOW, is_time_channel
from spanwatch.readers.strain.channel_arrays import ChannelArrays, Clock
from spanwatch.readers.strain.channels import Channel, without_code
from spanwatch.readers.timestamps.parsing import evenly, given_start_ns
from spanwatch.readers.timestamps.rows import NO_TIME, wall_to_utc

_TYPES = {0: "<f8", 1: "<f4", 2: "<u2"}
_DAYS_TO_1970 = 25569  # from 30 December 1899, as in a spreadsheet


def is_catman_binary(head: bytes) -> bool:
    """Return whether a file's first bytes are a version of catman and an offset of its data."""
    if len(head) < 8:
        return False
    version, data_offset = struct.unpack_from("<hi", head)
    return bool(5009 <= version <= 5020 and 70 < data_offset < 1 << 28)


@dataclass
class _ChannelHeader:
    """The header of one channel, and where its values are."""

    channel: Channel
    length: int
    start_days: float
    step_ms: float
    type: np.dtype
    offset: int = 0
    limits: tuple[float, float] | None = None
    """The values that 0 and 32767 stand for, where values are stored in two bytes."""


class CatmanBinary(ChannelArrays):
    """Reads the channels of a catman binary file."""

    name = "catman binary"

    def __init__(self, file: InputFile, stream: IO[bytes]) -> None:
        super().__init__(file)
        self._stream, self._size = stream, stream.seek(0, io.SEEK_END)
        stream.seek(0)
        _, offset = self._read_fields("hi")
        for _ in range(33):  # a comment, and reserved strings
            self._read_string("H")
        count, _ = self._read_fields("Hi")
        file.check_channels(count)
        self._read_fields(f"{4 * count + 4}x")
        self._headers = [self._read_header(column) for column in range(count)]
        if offset < stream.tell():
            raise file.error("is catman binary, but its data would begin inside its header")
        self._locate_values(offset)
        self._time_channels = [
            header
            for header in self._headers
            if header.channel.unit == "s"
            and (is_time_channel(header.channel.name) or header.channel.column == 0)
        ]
        self.channels = [
            header.channel for header in self._headers if header not in self._time_channels
        ]

    def _read_fields(self, fields: str) -> tuple[Any, ...]:
        """Read the next fields of the header, given as a format of `struct`."""
        size, at = struct.calcsize(f"<{fields}"), self._stream.tell()
        if at + size > self._size:
            raise self._file.error(f"is catman binary, but is cut or damaged near byte {at:,}")
        return struct.unpack(f"<{fields}", self._stream.read(size))

    def _read_string(self, length_type: str) -> str:
        """Read a string that follows its length."""
        (text,) = self._read_fields(f"{self._read_fields(length_type)[0]}s")
        return str(text.decode("cp1252", "replace"))

    def _read_header(self, column: int) -> _ChannelHeader:
        _, length = self._read_fields("hI")
        name, unit, _ = self._read_string("H"), self._read_string("H"), self._read_string("H")
        kind, _, _, extended_size = self._read_fields("hhdI")
        (extended,) = self._read_fields(f"{extended_size}s")
        self._read_fields(
            f"{8 * self._read_fields('2xB')[0] + 2}x"
        )  # linearisation, and thermocouple type
        self._read_string("H")
        self._read_string("I")
        start_days, step_ms = struct.unpack_from("<dd", extended.ljust(16, b"\0"))
        export = extended[140] if len(extended) > 140 else 0
        if length and (kind != 0 or export not in _TYPES):
            raise self._file.error(f"channel {name!r} holds no numbers; export the file without it")
        channel = Channel(name.strip(), unit.strip(), column)
        return _ChannelHeader(
            channel, length, start_days, step_ms, np.dtype(_TYPES.get(export, "<f8"))
        )

    def _locate_values(self, offset: int) -> None:
        """Work out where each channel's values begin. They follow each other from `offset` on."""
        for header in filter(lambda header: header.length, self._headers):
            if header.type.kind == "u":
                self._stream.seek(min(offset, self._size))
                header.limits = struct.unpack("<dd", self._stream.read(16).ljust(16, b"\0"))
                offset += 16
            header.offset, offset = offset, offset + header.length * header.type.itemsize
            present = max(0, (self._size - header.offset) // header.type.itemsize)
            header.length = min(header.length, present)
        if offset > self._size:
            self._file.warnings.append(CUT_SHORT)

    def _length(self, channel: Channel) -> int:
        return self._headers[channel.column].length

    def _read(self, channel: Channel, start: int, end: int) -> Floats:
        header = self._headers[channel.column]
        self._stream.seek(header.offset + start * header.type.itemsize)
        stored = np.frombuffer(self._stream.read((end - start) * header.type.itemsize), header.type)
        values = stored.astype(np.float64)
        if header.limits:
            values = values * ((header.limits[1] - header.limits[0]) / 32767) + header.limits[0]
        return without_code(values, OVERFLOW)

    def _clock(self, channel: Channel) -> tuple[Hashable, Clock]:
        header = self._headers[channel.column]
        if 1 < (days := header.start_days - _DAYS_TO_1970) < 80_000:
            first_ns = wall_to_utc(self._file, round(days * 24 * HOUR / 1e6) * 1_000_000)
        else:
            first_ns = given_start_ns(self._file, f"channel {channel.name!r} has no start time")
        if 1e-3 <= header.step_ms <= 1e8:
            step_ns = header.step_ms * 1e6

            def by_step(start: int, end: int) -> np.ndarray:
                return evenly(first_ns, step_ns, np.arange(start, end))

            return (first_ns, step_ns), by_step
        time_channel = next(
            (other for other in self._time_channels if other.length == header.length), None
        )
        if time_channel is None:
            raise self._file.error(f"channel {channel.name!r} has no time step and no time channel")

        def by_time_channel(start: int, end: int) -> np.ndarray:
            seconds = self._part(time_channel.channel, start, end)
            valid = (seconds >= 0) & (seconds < 1e9)
            return np.where(valid, evenly(first_ns, SECOND, np.where(valid, seconds, 0)), NO_TIME)

        return (first_ns, time_channel.channel), by_time_channel
