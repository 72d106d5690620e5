"""Rainflow histograms that a logger has counted itself, and the hourly blocks that they give.

A histogram does not say where in its bin a cycle lay, nor when in its time it came. Each cycle is
taken at the upper edge of its bin, and the cycles are spread evenly over the time.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.conditioning.observations import Kind, Observation
from spanwatch.models.rainflow.blocks import FINE_FROM_MICROSTRAIN, Blocks
from spanwatch.models.rainflow.counting import Cycles
from spanwatch.models.rainflow.counts import Counts
from spanwatch.models.rainflow.cycle_count import Segment
from spanwatch.models.time import HOUR, SECOND

HISTOGRAM_INTERVAL_NS = 1
"""The interval of a segment that holds a histogram, which has watched every instant of its time."""


@dataclass(frozen=True)
class Histogram:
    """One record of a logger: the cycles from its start to its end, in the bins that have any."""

    start_ns: int
    end_ns: int
    ranges: Floats
    """The upper edge of each bin."""
    counts: Floats
    bin_width: float
    """0 where the ranges are exact."""
    means: Floats = field(default_factory=lambda: np.empty(0))
    """The middle of each bin's means. It is empty if the logger does not sort by the mean."""
    mean_width: float = 0.0
    largest_range: float = np.inf
    """The upper edge of the highest bin."""
    is_closed: bool = False
    """Whether the logger leaves out cycles beyond its bins. Else the highest bin takes them."""

    @property
    def length_s(self) -> float:
        """The time that it stands for."""
        return (self.end_ns - self.start_ns) / SECOND

    @property
    def size(self) -> float:
        """(Σ n·range⁵)^⅕, by which two records of one time are compared."""
        return float((self.counts @ self.ranges**5) ** 0.2)

    def scaled(self, factor: float, zero: float | None) -> "Histogram":
        """Convert it to another unit, with its means from `zero`. With none, drop the means."""
        return replace(
            self,
            ranges=self.ranges * factor,
            bin_width=self.bin_width * factor,
            means=np.empty(0) if zero is None else self.means * factor - zero,
            mean_width=self.mean_width * factor,
            largest_range=self.largest_range * factor,
        )

    def cycles(self, loaded_sign: float) -> Cycles:
        """Return its cycles, on the side to which traffic moves the reading.

        A cycle with no mean begins at rest. One with a mean lies at the loaded edge of its bin.
        """
        if not len(self.means):
            return Cycles(np.zeros(len(self.ranges)), loaded_sign * self.ranges, self.counts)
        means = self.means + loaded_sign * self.mean_width / 2
        return Cycles(means - self.ranges / 2, means + self.ranges / 2, self.counts)

    def part(self, start_ns: int, end_ns: int, loaded_sign: float) -> tuple[Segment, Counts]:
        """Return the segment of some of its time, and that time's share of its cycles.

        Each hour gets its extremes, as the largest cycle may have come in any of them.
        """
        cycles = self.cycles(loaded_sign)
        levels = np.concatenate([cycles.starts, cycles.ends]) if len(cycles) else np.zeros(1)
        whole = Blocks.from_cycles(cycles, FINE_FROM_MICROSTRAIN, levels.min(), levels.max())
        counts = Counts(observations=self._observations(start_ns, end_ns))
        for hour in range(start_ns // HOUR, (end_ns - 1) // HOUR + 1):
            inside_ns = min(end_ns, (hour + 1) * HOUR) - max(start_ns, hour * HOUR)
            share = inside_ns / (self.end_ns - self.start_ns)
            counts.valid[hour] = replace(whole, sums=whole.sums * share)
        ends = self.size, self.length_s
        return Segment(start_ns, end_ns - 1, HISTOGRAM_INTERVAL_NS, ends), counts

    def _observations(self, start_ns: int, end_ns: int) -> list[Observation]:
        found = [(Kind.HISTOGRAM, self.bin_width, self.length_s)]
        largest = float(self.ranges.max(initial=0))
        if largest < 1.999 * self.bin_width or not largest:
            found.append((Kind.LOWEST_BIN_ONLY, largest, float(self.counts.sum())))
        in_highest = float(self.counts[self.ranges >= 0.999999 * self.largest_range].sum())
        if self.is_closed:
            found.append((Kind.CLOSED_BINS, self.largest_range, in_highest))
        elif in_highest:
            found.append((Kind.HIGHEST_BIN, self.largest_range, in_highest))
        return [
            Observation(kind, start_ns // HOUR, start_ns, end_ns, size, detail)
            for kind, size, detail in found
        ]


def is_histogram(segment: Segment) -> bool:
    """Tell whether a segment holds a histogram. Its `ends` are then that one's size and length."""
    return segment.interval_ns == HISTOGRAM_INTERVAL_NS
