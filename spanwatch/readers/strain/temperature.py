"""Reading the temperature channel by which a gauge is compensated.

It may have another rate than its gauge, and faults of its own.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats, Ints, runs
from spanwatch.models.conditioning.settings import CELL
from spanwatch.models.time import HOUR
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.registry import opened
from spanwatch.readers.strain.channels import Channel, channel_named, ordered_segments
from spanwatch.readers.wim.vehicle_batch import WimReader

_PLAUSIBLE_C = (-60, 100)
_REACH_NS = HOUR // 2


@dataclass(frozen=True)
class Temperatures:
    """A smoothed temperature: the median of each ten seconds, in °C."""

    times: Ints
    degrees: Floats

    @classmethod
    def from_readings(cls, blocks: Iterable[tuple[Ints, Floats]]) -> "Temperatures":
        """Smooth blocks of times and °C, leaving out implausible readings."""
        medians: dict[int, float] = {}
        for times, degrees in blocks:
            plausible = (degrees > _PLAUSIBLE_C[0]) & (degrees < _PLAUSIBLE_C[1])
            times, degrees = times[plausible], degrees[plausible]
            for _, rows in runs(times // CELL):
                medians[int(times[(rows.start + rows.stop) // 2])] = float(np.median(degrees[rows]))
        middles = sorted(medians)
        return cls(np.array(middles, np.int64), np.array([medians[time] for time in middles]))

    def at(self, times: Ints) -> Floats:
        """Interpolate at these times.

        The result is NaN where no reading lies within half an hour.
        """
        if not len(self.times):
            return np.full(len(times), np.nan)
        reached = np.searchsorted(self.times, times + _REACH_NS, side="right")
        near = reached > np.searchsorted(self.times, times - _REACH_NS)
        between = np.interp(times - times[0], self.times - times[0], self.degrees)
        return np.where(near, between, np.nan)


def check_celsius(file: InputFile, channel: Channel) -> None:
    """Raise an `InputError` if a temperature channel says that it is in °F or K."""
    if channel.unit.casefold().removeprefix("deg").strip("° ") in (
        "f",
        "k",
        "fahrenheit",
        "kelvin",
    ):
        raise file.error(f"{channel.name!r} is in {channel.unit}; a temperature must be in °C")


def read_temperatures(strain_file: InputFile, column: str, gauge: str) -> Temperatures:
    """Read a gauge's temperature column, in a separate pass over the file."""
    file = InputFile(
        strain_file.location, strain_file.read_options, use_second_fold=strain_file.use_second_fold
    )
    with opened(file) as reader:
        assert not isinstance(reader, WimReader)
        channel = channel_named(file, reader.channels, column)
        if channel is None:
            raise file.error(f'has no column {column!r}, the temperature of gauge "{gauge}"')
        check_celsius(file, channel)
        segments = ordered_segments(file, reader, [channel])
        return Temperatures.from_readings(
            (block.times, block.columns[0]) for _, block, _ in segments
        )
