"""TDMS files of National Instruments, through npTDMS."""

import logging
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from spanwatch.errors import InputError
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import SECOND, YEAR
from spanwatch.readers.files.input_file import InputFile, UndatedError
from spanwatch.readers.strain.channel_arrays import ChannelArrays, Clock
from spanwatch.readers.strain.channels import Channel
from spanwatch.readers.strain.tdms_segments import Window, segment_ends
from spanwatch.readers.text import cells
from spanwatch.readers.timestamps.numeric import by_numbers, by_rate, evenly, start_ns
from spanwatch.readers.timestamps.rows import LATEST_TIME, NO_TIME

_FIRST_SEGMENTS = 20

log_manager.set_level(logging.CRITICAL)  # its warnings name no file, and Spanwatch gives its own


class Tdms(ChannelArrays):
    name = "TDMS"

    def __init__(self, file: InputFile, stream: IO[bytes]) -> None:
        super().__init__(file)
        ends = list(segment_ends(file, stream))
        if not (size := ends[-1] if ends else 0):
            raise file.error("is TDMS, but ends or is damaged in its first header")
        with self._faults():
            # npTDMS keeps the last value of a property, but a waveform begins at its first.
            self._starts = {
                track.path: track.properties["wf_start_time"]
                for end in reversed(ends[:_FIRST_SEGMENTS])
                for group in TdmsFile.read_metadata(Window(stream, end)).groups()
                for track in group.channels()
                if "wf_start_time" in track.properties
            }
            self._tdms = TdmsFile.open(Window(stream, size))
            self._tracks = [track for group in self._tdms.groups() for track in group.channels()]
            file.check_channels(len(self._tracks))
            if any(len(track) > size for track in self._tracks):
                raise ValueError("a channel has more values than the file has bytes")
            kinds = [track.dtype.kind for track in self._tracks]
        self._timers = [
            column
            for column, track in enumerate(self._tracks)
            if kinds[column] == "M" or (kinds[column] in "fiu" and cells.names_time(track.name))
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
            if kinds[column] in "fiu" and column not in self._timers
        ]

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # npTDMS has no error type of its own
            raise self._file.error(f"is a damaged TDMS file ({error!s:.200})") from error

    def _unit(self, column: int) -> str:
        track = self._tracks[column]
        return str(track.properties.get("unit_string") or cells.split_unit(track.name)[1])

    def _length(self, channel: Channel) -> int:
        return len(self._tracks[channel.column])

    def _read(self, channel: Channel, start: int, end: int) -> Floats:
        return np.asarray(self._raw(channel.column, start, end), np.float64)

    def _raw(self, column: int, start: int, end: int) -> np.ndarray:
        with self._faults():
            return np.asarray(self._tracks[column].read_data(start, end - start))

    def _clock(self, channel: Channel) -> tuple[Hashable, Clock]:
        """A time channel with dates comes first, as a waveform's properties may be unset."""
        track = self._tracks[channel.column]
        last = track.properties.get("wf_start_time")
        first_ns, last_ns = map(_start_ns, (self._starts.get(track.path, last), last))
        step_s = track.properties.get("wf_increment")
        step_ns = (
            step_s * SECOND if isinstance(step_s, float | int) and 1e-7 <= step_s <= 1e6 else 0
        )
        if (timer := self._timer_of(channel.column)) is not None:
            try:
                return timer, self._by_timer(timer)
            except UndatedError:
                if not first_ns or not step_ns:
                    raise
        if not step_ns:
            times_of = by_rate(self._file)
            return None, lambda a, b: times_of(np.arange(a, b))
        if first_ns and not 0 <= last_ns - first_ns <= len(track) * step_ns:
            raise self._file.error(
                f"channel {channel.name!r} holds recordings with gaps between them, and no time "
                "channel. Write each to a file of its own"
            )
        first_ns = first_ns or start_ns(self._file, f"channel {channel.name!r} has no start time")
        offset_s = track.properties.get("wf_start_offset", 0)
        if isinstance(offset_s, float | int) and abs(offset_s) < 1e8:
            first_ns += round(offset_s * SECOND)
        return (first_ns, step_ns), lambda a, b: evenly(first_ns, step_ns, np.arange(a, b))

    def _timer_of(self, column: int) -> int | None:
        """The nearest before it in its group, else the file's only one. It must be as long."""
        track, cut = self._tracks[column], bool(self._file.warnings)
        timers = [n for n in self._timers if self._tracks[n].group_name == track.group_name]
        if not timers and len(self._timers) == 1 and "wf_increment" not in track.properties:
            timers = self._timers
        timers = [n for n in timers if cut or len(self._tracks[n]) == len(track)]
        return max((n for n in timers if n < column), default=next(iter(timers), None))

    def _by_timer(self, timer: int) -> Clock:
        track = self._tracks[timer]
        if track.dtype.kind == "M":
            return lambda a, b: _nanoseconds(self._raw(timer, a, b))
        some = self._raw(timer, 0, 400).astype(np.float64)
        convert = by_numbers(self._file, track.name, self._unit(timer), some)
        return lambda a, b: convert(self._raw(timer, a, b).astype(np.float64))


def _start_ns(start: object) -> int:
    """0 where it is unset, which LabVIEW writes as 1904."""
    time_ns = int(_nanoseconds(np.array([start]))[0]) if isinstance(start, np.datetime64) else 0
    return time_ns if time_ns > YEAR else 0


def _nanoseconds(stamps: np.ndarray) -> Ints:
    micros = stamps.astype("M8[us]").astype(np.int64)
    return np.where((micros > 0) & (micros < LATEST_TIME // 1000), micros * 1000, NO_TIME)
