"""Binary formats that keep each channel as an array of its own, with a clock of its own."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.strain.channels import Channel, Segment
from spanwatch.readers.timestamps.rows import dated

BLOCK_VALUES = 2_000_000
Clock = Callable[[int, int], Ints]
"""The times, in UTC, of the samples from one number up to another."""


class ChannelArrays(ABC):
    channels: Sequence[Channel]
    divisible = True

    def __init__(self, file: InputFile) -> None:
        self._file = file
        file.row_word = "sample"

    @abstractmethod
    def _length(self, channel: Channel) -> int: ...

    @abstractmethod
    def _read(self, channel: Channel, start: int, end: int) -> Floats: ...

    @abstractmethod
    def _clock(self, channel: Channel) -> tuple[Hashable, Clock]:
        """With a key that channels on the same clock share."""

    def values(self) -> Iterator[list[Floats]]:
        for start, end in self._blocks(self.channels, 1):
            yield [self._part(channel, start, end) for channel in self.channels]

    def segments(self, channels: Sequence[Channel]) -> Iterator[Segment]:
        groups: dict[Hashable, list[Channel]] = defaultdict(list)
        clocks = {}
        for channel in filter(self._length, channels):
            key, clock = self._clock(channel)
            groups[key, self._length(channel)].append(channel)
            clocks[channel] = clock
        for group in groups.values():
            for start, end in self._blocks(group, len(group) / len(channels)):
                times = clocks[group[0]](start, end)
                columns = [self._part(channel, start, end) for channel in group]
                size = min(len(times), *map(len, columns))  # less only where a file is cut
                lines, columns = np.arange(start, start + size) + 1, [x[:size] for x in columns]
                yield group, dated(self._file, lines, times[:size], False, columns)

    def _part(self, channel: Channel, start: int, end: int) -> Floats:
        end = min(end, self._length(channel))
        with np.errstate(all="ignore"):  # garbled bytes make any float
            return self._read(channel, start, end) if end > start else np.empty(0)

    def _blocks(self, channels: Sequence[Channel], share: float) -> Iterator[tuple[int, int]]:
        length = max(map(self._length, channels), default=0)
        step = max(1, BLOCK_VALUES // max(1, len(channels)))
        for start in (own := self._file.share_of(length))[::step]:
            end = min(start + step, own.stop)
            yield start, end
            self._file.on_read(round(share * self._file.location.size * (end - start) / length))
