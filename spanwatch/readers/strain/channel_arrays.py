"""The base of binary formats that keep each channel as an array of its own, with its own clock."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.strain.channels import Channel, ChannelBlock
from spanwatch.readers.timestamps.rows import TimestampedRows, drop_undated, in_utc

BLOCK_VALUES = 2_000_000
Clock = Callable[[int, int], Ints]
"""A function that returns the times of the samples from one index up to another."""


class ChannelArrays(ABC):
    """A `StrainReader` for formats in which any range of a channel can be read directly."""

    channels: Sequence[Channel]
    divisible = True

    def __init__(self, file: InputFile) -> None:
        self._file = file
        file.row_word = "sample"

    @abstractmethod
    def _length(self, channel: Channel) -> int:
        """Return the number of a channel's samples."""

    @abstractmethod
    def _read(self, channel: Channel, start: int, end: int) -> Floats:
        """Read a channel's samples from `start` up to `end`."""

    @abstractmethod
    def _clock(self, channel: Channel) -> tuple[Hashable, Clock]:
        """Return a key that is equal for channels on the same clock, and that clock."""

    def _is_local(self, channel: Channel) -> bool:
        """Return whether a channel's clock gives local times, and not UTC."""
        return False

    def values(self) -> Iterator[list[Floats]]:
        """Yield every channel, block by block."""
        for start, end in self._blocks(self.channels, 1):
            yield [self._part(channel, start, end) for channel in self.channels]

    def segments(self, channels: Sequence[Channel]) -> Iterator[ChannelBlock]:
        """Yield these channels with their times in UTC, grouped by their clocks."""
        groups: dict[Hashable, list[Channel]] = defaultdict(list)
        clocks = {}
        for channel in filter(self._length, channels):
            key, clock = self._clock(channel)
            groups[key, self._length(channel)].append(channel)
            clocks[channel] = clock
        for group in groups.values():
            blocks = self._timestamped(group, clocks[group[0]], len(group) / len(channels))
            for block in in_utc(self._file, blocks) if self._is_local(group[0]) else blocks:
                yield group, block

    def _timestamped(
        self, group: Sequence[Channel], clock: Clock, fraction: float
    ) -> Iterator[TimestampedRows]:
        for start, end in self._blocks(group, fraction):
            times, columns = clock(start, end), [self._part(each, start, end) for each in group]
            size = min(len(times), *map(len, columns))  # less only where a file is cut
            lines, columns = np.arange(size) + start + 1, [column[:size] for column in columns]
            yield drop_undated(self._file, lines, times[:size], self._is_local(group[0]), columns)

    def _part(self, channel: Channel, start: int, end: int) -> Floats:
        end = min(end, self._length(channel))
        with np.errstate(all="ignore"):  # garbled bytes make any float
            return self._read(channel, start, end) if end > start else np.empty(0)

    def _blocks(self, channels: Sequence[Channel], fraction: float) -> Iterator[tuple[int, int]]:
        """Yield ranges of samples, and report progress through this `fraction` of the file."""
        length = max(map(self._length, channels), default=0)
        step = max(1, BLOCK_VALUES // max(1, len(channels)))
        shard = self._file.shard_range(length)
        for start in shard[::step]:
            end = min(start + step, shard.stop)
            yield start, end
            self._file.on_read(round(fraction * self._file.location.size * (end - start) / length))
