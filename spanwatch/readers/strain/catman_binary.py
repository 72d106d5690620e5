"""Binary files of HBK catman. The places of the fields are those that APReader documents.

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
from spanwatch.readers.strain.catman_text import OVERFLOW, is_time_name
from spanwatch.readers.strain.channel_arrays import ChannelArrays, Clock
from spanwatch.readers.strain.channels import Channel, without_code
from spanwatch.readers.timestamps.numeric import evenly, start_ns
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
class _Track:
    channel: Channel
    length: int
    start_days: float
    step_ms: float
    type: np.dtype
    offset: int = 0
    limits: tuple[float, float] | None = None
    """What 0 and 32767 stand for, where values have two bytes."""


class CatmanBinary(ChannelArrays):
    name = "catman binary"

    def __init__(self, file: InputFile, stream: IO[bytes]) -> None:
        super().__init__(file)
        self._stream, self._size = stream, stream.seek(0, io.SEEK_END)
        stream.seek(0)
        _, offset = self._take("hi")
        for _ in range(33):  # a comment, and reserved strings
            self._text("H")
        count, _ = self._take("Hi")
        file.check_channels(count)
        self._take(f"{4 * count + 4}x")
        self._tracks = [self._track(column) for column in range(count)]
        if offset < stream.tell():
            raise file.error("is catman binary, but its data would begin inside its header")
        self._place(offset)
        self._timers = [
            track
            for track in self._tracks
            if track.channel.unit == "s"
            and (is_time_name(track.channel.name) or track.channel.column == 0)
        ]
        self.channels = [track.channel for track in self._tracks if track not in self._timers]

    def _take(self, fields: str) -> tuple[Any, ...]:
        size, at = struct.calcsize(f"<{fields}"), self._stream.tell()
        if at + size > self._size:
            raise self._file.error(f"is catman binary, but is cut or damaged near byte {at:,}")
        return struct.unpack(f"<{fields}", self._stream.read(size))

    def _text(self, length_type: str) -> str:
        (text,) = self._take(f"{self._take(length_type)[0]}s")
        return str(text.decode("cp1252", "replace"))

    def _track(self, column: int) -> _Track:
        _, length = self._take("hI")
        name, unit, _ = self._text("H"), self._text("H"), self._text("H")
        kind, _, _, more = self._take("hhdI")
        (extended,) = self._take(f"{more}s")
        self._take(f"{8 * self._take('2xB')[0] + 2}x")  # linearisation, and thermocouple type
        self._text("H")
        self._text("I")
        start_days, step_ms = struct.unpack_from("<dd", extended.ljust(16, b"\0"))
        export = extended[140] if len(extended) > 140 else 0
        if length and (kind != 0 or export not in _TYPES):
            raise self._file.error(f"channel {name!r} holds no numbers; export the file without it")
        channel = Channel(name.strip(), unit.strip(), column)
        return _Track(channel, length, start_days, step_ms, np.dtype(_TYPES.get(export, "<f8")))

    def _place(self, offset: int) -> None:
        """The channels' values follow each other."""
        for track in filter(lambda track: track.length, self._tracks):
            if track.type.kind == "u":
                self._stream.seek(min(offset, self._size))
                track.limits = struct.unpack("<dd", self._stream.read(16).ljust(16, b"\0"))
                offset += 16
            track.offset, offset = offset, offset + track.length * track.type.itemsize
            present = max(0, (self._size - track.offset) // track.type.itemsize)
            track.length = min(track.length, present)
        if offset > self._size:
            self._file.warnings.append(CUT_SHORT)

    def _length(self, channel: Channel) -> int:
        return self._tracks[channel.column].length

    def _read(self, channel: Channel, start: int, end: int) -> Floats:
        track = self._tracks[channel.column]
        self._stream.seek(track.offset + start * track.type.itemsize)
        stored = np.frombuffer(self._stream.read((end - start) * track.type.itemsize), track.type)
        values = stored.astype(np.float64)
        if track.limits:
            values = values * ((track.limits[1] - track.limits[0]) / 32767) + track.limits[0]
        return without_code(values, OVERFLOW)

    def _clock(self, channel: Channel) -> tuple[Hashable, Clock]:
        track = self._tracks[channel.column]
        if 1 < (days := track.start_days - _DAYS_TO_1970) < 80_000:
            first_ns = wall_to_utc(self._file, round(days * 24 * HOUR / 1e6) * 1_000_000)
        else:
            first_ns = start_ns(self._file, f"channel {channel.name!r} has no start time")
        if 1e-3 <= track.step_ms <= 1e8:
            step_ns = track.step_ms * 1e6
            return (first_ns, step_ns), lambda a, b: evenly(first_ns, step_ns, np.arange(a, b))
        timer = next((each for each in self._timers if each.length == track.length), None)
        if timer is None:
            raise self._file.error(f"channel {channel.name!r} has no time step and no time channel")

        def by_timer(start: int, end: int) -> np.ndarray:
            seconds = self._part(timer.channel, start, end)
            sound = (seconds >= 0) & (seconds < 1e9)
            return np.where(sound, evenly(first_ns, SECOND, np.where(sound, seconds, 0)), NO_TIME)

        return (first_ns, timer.channel), by_timer
