"""Reading ASAM MDF files of versions 3 and 4, through asammdf."""

from collections import Counter
from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import SECOND, YEAR
from spanwatch.readers.files.input_file import CUT_SHORT, InputFile
from spanwatch.readers.libraries.client import Library, opened_by
from spanwatch.readers.strain.channel_arrays import ChannelArrays, Clock
from spanwatch.readers.strain.channels import Channel
from spanwatch.readers.timestamps.parsing import number_converter, rate_converter
from spanwatch.readers.timestamps.rows import LATEST_TIME, NO_TIME, wall_to_utc

_ASAMMDF = Library(
    "asammdf", "mdf", "an MDF file", "spanwatch.readers.libraries.mdf_file", "MdfFile"
)


@dataclass(frozen=True)
class _Signal:
    """Where a channel is in the file."""

    group: int
    index: int
    length: int
    is_timed: bool


class Mdf(ChannelArrays):
    """Reads the channels of an MDF file, as physical values."""

    name = "MDF"

    def __init__(self, file: InputFile, stack: ExitStack) -> None:
        super().__init__(file)
        self._mdf = stack.enter_context(opened_by(_ASAMMDF, file))
        groups = self._mdf.call("groups")
        file.check_channels(sum(channels for _, _, channels, _ in groups))
        file.check_samples(sum(length * count for _, length, count, _ in groups), self._mdf.size)
        self._signals: list[_Signal] = []
        names = []
        for group, (group_name, length, _, is_timed) in enumerate(groups):
            for index, name, unit, is_number in self._mdf.call("signals", group) if length else ():
                if is_number:
                    self._signals.append(_Signal(group, index, length, is_timed))
                    names.append((name, unit, f"{group_name}/{name}"))
        uses = Counter(name for name, _, _ in names)
        self.channels = [
            Channel(name if uses[name] == 1 else full_name, unit, column, full_name)
            for column, (name, unit, full_name) in enumerate(names)
        ]
        if not self.channels:
            raise file.error("is an MDF file, but has no channel with numbers")

    def _length(self, channel: Channel) -> int:
        return self._signals[channel.column].length

    def _read(self, channel: Channel, start: int, end: int) -> Floats:
        signal = self._signals[channel.column]
        values: Floats = self._mdf.call("values", signal.group, signal.index, start, end)
        if len(values) < end - start:
            self._file.warn(CUT_SHORT)
        return values

    def _clock(self, channel: Channel) -> tuple[Hashable, Clock]:
        signal = self._signals[channel.column]
        if not signal.is_timed:
            to_times = rate_converter(self._file)
            return None, lambda start, end: to_times(np.arange(start, end))

        def seconds(start: int, end: int) -> Floats:
            return np.asarray(self._mdf.call("seconds", signal.group, start, end))

        first_ns, is_local = self._mdf.call("start")
        if not YEAR < first_ns < LATEST_TIME:
            convert = number_converter(self._file, "time", "s", seconds(0, min(400, signal.length)))
            return signal.group, lambda start, end: convert(seconds(start, end))
        if is_local:
            first_ns = wall_to_utc(self._file, first_ns)
        return signal.group, lambda start, end: _after(first_ns, seconds(start, end))


def _after(first_ns: int, seconds: Floats) -> Ints:
    valid = np.abs(seconds) < 50 * YEAR / SECOND
    micros = (np.where(valid, seconds, 0) * 1e6).round().astype(np.int64)
    return np.where(valid, first_ns + micros * 1000, NO_TIME)
