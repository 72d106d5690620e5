"""Reading TDMS files of National Instruments, through npTDMS.

npTDMS is shown only the part of a file that is whole, so that one cut by a power failure is read.
"""

import io
import logging
import struct
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import IO, Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from spanwatch.errors import InputError
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import SECOND, YEAR
from spanwatch.readers.files.input_file import CUT_SHORT, InputFile, UndatedError
from spanwatch.readers.strain.channel_arrays import ChannelArrays, Clock
from spanwatch.readers.strain.channels import Channel
from spanwatch.readers.text import cells
from spanwatch.readers.timestamps.parsing import (
    evenly,
    given_start_ns,
    number_converter,
    rate_converter,
)
from spanwatch.readers.timestamps.rows import LATEST_TIME, NO_TIME

_FIRST_SEGMENTS = 20
_LEAD_IN = 28  # bytes before the header of each segment
_BIG_ENDIAN = 1 << 6
_UNFINISHED = 2**64 - 1  # the length of a segment that was never closed

_UNKNOWN_SCALE = "Unsupported scale type: "
_ABOUT_A_CUT = ("Last segment", "Data size")
_logged: ContextVar[list[str]] = ContextVar("logged")


class _LogCollector(logging.Handler):
    """Hands npTDMS's warnings, which name no file, to the reader that is calling it."""

    def emit(self, record: logging.LogRecord) -> None:
        _logged.get([]).append(record.getMessage())


log_manager.console_handler.addFilter(lambda record: _logged.get(None) is None)
logging.getLogger("nptdms").addHandler(_LogCollector())


class Tdms(ChannelArrays):
    """Reads the channels of a TDMS file."""

    name = "TDMS"

    def __init__(self, file: InputFile, stream: IO[bytes]) -> None:
        super().__init__(file)
        ends = list(_segment_ends(file, stream))
        self._is_cut = bool(file.warnings)
        if not (size := ends[-1] if ends else 0):
            raise file.error("is TDMS, but ends or is damaged in its first header")
        self._unknown_scales: dict[int, str] = {}
        with self._as_file_errors() as logged:
            # npTDMS keeps the last value of a property, but a waveform begins at its first.
            self._starts = {
                track.path: track.properties["wf_start_time"]
                for end in reversed(ends[:_FIRST_SEGMENTS])
                for group in TdmsFile.read_metadata(_StreamPrefix(stream, end)).groups()
                for track in group.channels()
                if "wf_start_time" in track.properties
            }
            self._tdms = TdmsFile.open(_StreamPrefix(stream, size))
            self._tracks = [track for group in self._tdms.groups() for track in group.channels()]
            file.check_channels(len(self._tracks))
            if any(len(track) > size for track in self._tracks):
                raise ValueError("a channel has more values than the file has bytes")
            kinds = []
            for column, track in enumerate(self._tracks):
                kinds.append(track.dtype.kind)  # for this, npTDMS looks up the channel's scale
                while logged and logged[-1].startswith(_UNKNOWN_SCALE):
                    self._unknown_scales[column] = logged.pop().removeprefix(_UNKNOWN_SCALE)
        self._time_channels = [
            column
            for column, track in enumerate(self._tracks)
            if kinds[column] == "M" or (kinds[column] in "fiu" and cells.is_time_name(track.name))
        ]
        uses = Counter(track.name for track in self._tracks)
        self.channels = [
            Channel(
                track.name if uses[track.name] == 1 else f"{track.group_name}/{track.name}",
                self._unit(column),
                column,
                f"{track.group_name}/{track.name}",
            )
            for column, track in enumerate(self._tracks)
            if kinds[column] in "fiu" and column not in self._time_channels
        ]

    @contextmanager
    def _as_file_errors(self) -> Iterator[list[str]]:
        """Turn npTDMS's errors and warnings into those of the file. Yield the warnings so far."""
        logged: list[str] = []
        token = _logged.set(logged)
        try:
            yield logged
        except InputError:
            raise
        except Exception as error:  # npTDMS has no error type of its own
            raise self._file.error(f"is a damaged TDMS file ({error!s:.200})") from error
        finally:
            _logged.reset(token)
        for warning in logged:
            if not (self._is_cut and warning.startswith(_ABOUT_A_CUT)):
                self._file.warn_for_library("npTDMS", warning)

    def _unit(self, column: int) -> str:
        track = self._tracks[column]
        return str(track.properties.get("unit_string") or cells.split_unit(track.name)[1])

    def _length(self, channel: Channel) -> int:
        return len(self._tracks[channel.column])

    def _read(self, channel: Channel, start: int, end: int) -> Floats:
        return np.asarray(self._raw(channel.column, start, end), np.float64)

    def _raw(self, column: int, start: int, end: int) -> np.ndarray:
        if column in self._unknown_scales:  # npTDMS would return the values unscaled
            raise self._file.error(
                f"channel {self._tracks[column].name!r} has a scale of the type "
                f"{self._unknown_scales[column]!r:.50}, which cannot be applied. Save scaled values"
            )
        with self._as_file_errors():
            return np.asarray(self._tracks[column].read_data(start, end - start))

    def _clock(self, channel: Channel) -> tuple[Hashable, Clock]:
        """Return a channel's clock: from a time channel, its waveform, or the user's rate.

        A time channel comes first, as a waveform's properties may be unset.
        """
        track = self._tracks[channel.column]
        last = track.properties.get("wf_start_time")
        first_ns, last_ns = map(_waveform_start_ns, (self._starts.get(track.path, last), last))
        step_s = track.properties.get("wf_increment")
        step_ns = (
            step_s * SECOND if isinstance(step_s, float | int) and 1e-7 <= step_s <= 1e6 else 0
        )
        if (time_channel := self._find_time_channel(channel.column)) is not None:
            try:
                return time_channel, self._clock_from_channel(time_channel)
            except UndatedError:
                if not first_ns or not step_ns:
                    raise
        if not step_ns:
            to_times = rate_converter(self._file)
            return None, lambda start, end: to_times(np.arange(start, end))
        if first_ns and not 0 <= last_ns - first_ns <= len(track) * step_ns:
            raise self._file.error(
                f"channel {channel.name!r} holds recordings with gaps between them, and no time "
                "channel. Write each to a file of its own"
            )
        first_ns = first_ns or given_start_ns(
            self._file, f"channel {channel.name!r} has no start time"
        )
        offset_s = track.properties.get("wf_start_offset", 0)
        if isinstance(offset_s, float | int) and abs(offset_s) < 1e8:
            first_ns += round(offset_s * SECOND)
        return (first_ns, step_ns), lambda start, end: evenly(
            first_ns, step_ns, np.arange(start, end)
        )

    def _find_time_channel(self, column: int) -> int | None:
        """Find a channel's time channel: the nearest before it in its group, else the only one.

        It must have as many values, unless the file is cut short.
        """
        track, cut = self._tracks[column], self._is_cut
        candidates = [
            n for n in self._time_channels if self._tracks[n].group_name == track.group_name
        ]
        if (
            not candidates
            and len(self._time_channels) == 1
            and "wf_increment" not in track.properties
        ):
            candidates = self._time_channels
        candidates = [n for n in candidates if cut or len(self._tracks[n]) == len(track)]
        return max((n for n in candidates if n < column), default=next(iter(candidates), None))

    def _clock_from_channel(self, time_channel: int) -> Clock:
        track = self._tracks[time_channel]
        if track.dtype.kind == "M":
            return lambda start, end: _nanoseconds(self._raw(time_channel, start, end))
        first_values = self._raw(time_channel, 0, 400).astype(np.float64)
        convert = number_converter(self._file, track.name, self._unit(time_channel), first_values)
        return lambda start, end: convert(self._raw(time_channel, start, end).astype(np.float64))


def _waveform_start_ns(start: object) -> int:
    """Convert a waveform's start time. Return 0 where it is unset, which LabVIEW writes as 1904."""
    time_ns = int(_nanoseconds(np.array([start]))[0]) if isinstance(start, np.datetime64) else 0
    return time_ns if time_ns > YEAR else 0


def _nanoseconds(stamps: np.ndarray) -> Ints:
    micros = stamps.astype("M8[us]").astype(np.int64)
    return np.where((micros > 0) & (micros < LATEST_TIME // 1000), micros * 1000, NO_TIME)


class _StreamPrefix(io.RawIOBase):
    """A view of the first `size` bytes of a stream."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._stream, self._size = stream, size
        stream.seek(0)

    def tell(self) -> int:
        return self._stream.tell()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self.tell(), io.SEEK_END: self._size}[whence]
        return self._stream.seek(origin + offset)

    def read(self, size: int = -1) -> bytes:
        left = max(0, self._size - self.tell())
        return self._stream.read(left if size < 0 else min(size, left))

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        part = self.read(len(view))
        view[: len(part)] = part
        return len(part)


def _segment_ends(file: InputFile, stream: IO[bytes]) -> Iterator[int]:
    """Yield the end of each segment, up to the last whose header is whole. Warn of any damage."""
    size, start = stream.seek(0, io.SEEK_END), 0
    while start < size:
        stream.seek(start)
        lead_in = stream.read(_LEAD_IN).ljust(_LEAD_IN, b"\0")
        length, header = struct.unpack(">QQ" if lead_in[4] & _BIG_ENDIAN else "<QQ", lead_in[12:])
        if lead_in[:4] != b"TDSm" or start + _LEAD_IN + header > size or header > length:
            file.warnings.append(f"is cut or damaged at byte {start:,}; what follows is left out")
            return
        start += _LEAD_IN + length
        if start > size:
            file.warnings.append(CUT_SHORT)
            yield _without_padding(stream, size) if length == _UNFINISHED else size
        else:
            yield start


def _without_padding(stream: IO[bytes], size: int) -> int:
    """Return the size without the zeros that a file which was never closed may end in."""
    end = size
    while end > 0:
        start = stream.seek(max(0, end - (1 << 20)))
        end = start + len(stream.read(end - start).rstrip(b"\0"))
        if end > start:
            break
    return end if size - end >= 64 else size
