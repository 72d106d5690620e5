"""Splitting samples at gaps, and counting those that were not counted before."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.conditioning.boundary_buffer import BoundaryBuffer
from spanwatch.models.conditioning.cells import Samples
from spanwatch.models.conditioning.set_aside import BRIDGED_NS
from spanwatch.models.rainflow.blocks import FINE_FROM_MICROSTRAIN, Blocks, blocks_by_hour
from spanwatch.models.rainflow.counting import Residue, count_piece, join
from spanwatch.models.rainflow.counts import Counts
from spanwatch.models.rainflow.cycle_count import GAP_TOLERANCE, CycleCount, Segment, counted_time
from spanwatch.models.time import HOUR

_UNSTEADY = 100  # a clock with more holes than this in one segment is unsteady
_IMPOSSIBLE_MICROSTRAIN = 1e6  # 100 % strain: an overflow code


@dataclass(frozen=True)
class Sampling:
    """The usual step of a segment's rising times, and the rows that follow a hole."""

    interval_ns: int
    breaks: Ints
    long_breaks: Ints
    """Those of them that are too long to count across."""

    @classmethod
    def unbroken(cls, interval_ns: int) -> "Sampling":
        """Describe samples at a steady interval with no gap."""
        return cls(interval_ns, np.empty(0, np.int64), np.empty(0, np.int64))

    @classmethod
    def from_times(cls, times: Ints) -> "Sampling":
        """Find the sampling interval and the gaps in rising times."""
        steps = np.diff(times)
        some = np.sort(steps[:: len(steps) // 1000 + 1])
        interval = int(some[(len(some) - 1) // 2]) if len(steps) > 1 else 0  # one may be a hole
        if not 0 < interval <= HOUR:  # readings so far apart cover none of the time between
            return cls(0, np.arange(1, len(times)), np.arange(1, len(times)))
        breaks = np.flatnonzero(steps > int(GAP_TOLERANCE * interval))
        long = breaks[steps[breaks] > BRIDGED_NS]
        return cls(interval, (long if len(breaks) > _UNSTEADY else breaks) + 1, long + 1)


@dataclass
class SampleIntake:
    """How many samples were counted, repeated or missing, and the count of the new ones."""

    cycle_count: CycleCount
    counted: int
    repeated: int
    missing: int
    contradiction_ns: int | None
    """A time at which the repeats differ from what was counted before."""


def take_samples(
    samples: Samples, sampling: Sampling, known: Sequence[Segment], conditioned: bool
) -> SampleIntake:
    """Count the samples outside the `known` segments, or buffer them for conditioning."""
    times = samples.times
    interval = sampling.interval_ns
    seen = counted_time(known)
    edges = np.searchsorted(times, np.concatenate([seen.starts, seen.ends]))
    breaks = sampling.long_breaks if conditioned else sampling.breaks
    cuts = np.unique(np.concatenate([[0, len(times)], breaks, edges]))
    intake = SampleIntake(
        CycleCount(),
        counted=0,
        repeated=0,
        missing=0,
        contradiction_ns=_contradiction(samples, interval, known),
    )
    for (a, b), repeats in zip(pairwise(cuts), seen.contains(times[cuts[:-1]]), strict=True):
        new = samples[a:b]
        if repeats:
            intake.repeated += int(b - a)
        elif conditioned:
            first_ns, last_ns = _bounds(new.times)
            segment = Segment(
                first_ns, last_ns, interval, _ends(new.values), buffer=BoundaryBuffer(new)
            )
            intake.cycle_count.segments.append(segment)
            intake.counted += int(np.count_nonzero(new.values == new.values))
        else:
            for when, values in _readable(new.times, new.values, interval):
                intake.cycle_count.segments.append(
                    _count(when, values, interval, intake.cycle_count.counts)
                )
                intake.counted += len(values)
    intake.missing = len(times) - intake.counted - intake.repeated
    return intake


def _bounds(times: Ints) -> tuple[int, int]:
    return int(times[0]), int(times[-1])


def _ends(values: Floats) -> tuple[float, float]:
    return float(values[0]), float(values[-1])


def is_readable(values: Floats) -> bool:
    """Tell whether no value is missing or an overflow code."""
    return bool(values.min() > -_IMPOSSIBLE_MICROSTRAIN and values.max() < _IMPOSSIBLE_MICROSTRAIN)


def _readable(times: Ints, values: Floats, interval_ns: int) -> Iterator[tuple[Ints, Floats]]:
    """Leave out the missing values, and split where they are missing for long."""
    if is_readable(values):
        yield times, values
        return
    present = np.abs(values) < _IMPOSSIBLE_MICROSTRAIN
    if present.any():
        times, values = times[present], values[present]
        cuts = np.flatnonzero(np.diff(times) > max(BRIDGED_NS, GAP_TOLERANCE * interval_ns)) + 1
        yield from zip(np.split(times, cuts), np.split(values, cuts), strict=True)


def _count(times: Ints, values: Floats, interval_ns: int, counts: Counts) -> Segment:
    """Count unbroken samples hour by hour into `counts`, and return their segment."""
    residues = []
    start = 0
    while start < len(times):
        hour = int(times[start]) // HOUR
        end = int(np.searchsorted(times, (hour + 1) * HOUR))
        cycles, rest = count_piece(values[start:end])
        counts.add(
            Counts(
                {hour: Blocks.from_cycles(cycles, FINE_FROM_MICROSTRAIN, rest.min(), rest.max())}
            )
        )
        residues.append(Residue.in_hour(rest, hour))
        start = end
    closed, residue = join(residues)
    counts.add(Counts(blocks_by_hour(closed, FINE_FROM_MICROSTRAIN)))
    first_ns, last_ns = _bounds(times)
    return Segment(first_ns, last_ns, interval_ns, _ends(values), residue)


def _contradiction(samples: Samples, interval_ns: int, known: Sequence[Segment]) -> int | None:
    """Return a time at which repeats differ from a known segment's rate or end samples."""
    times = samples.times
    for segment in known:
        start, end = np.searchsorted(times, [segment.first_ns, segment.last_ns + 1])
        if end > start and 0 < GAP_TOLERANCE * interval_ns < segment.interval_ns:
            return int(times[start])
        for time, stored in zip((segment.first_ns, segment.last_ns), segment.ends, strict=True):
            row = min(int(np.searchsorted(times, time)), len(times) - 1)
            value = samples.values[row]
            if times[row] == time and value == value and not np.isclose(value, stored, 1e-3, 0.01):
                return time
    return None
