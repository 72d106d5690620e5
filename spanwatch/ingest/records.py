"""Readings that each carry their own time, and come a few at once: finding their unbroken runs."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile

import numpy as np

from spanwatch.models.arrays import Ints
from spanwatch.models.conditioning.cells import Samples
from spanwatch.models.rainflow.cycle_count import GAP_TOLERANCE, Segment
from spanwatch.models.rainflow.sampling import Sampling
from spanwatch.models.time import HOUR

_LOOK_BACK = 8  # stored segments
_LIKE = 0.1  # the share by which two steps may differ, if they are to show a rate


def usual_interval_ns(parts: Sequence[Ints], known: Sequence[Segment]) -> int:
    """Return the sampling interval of some groups of times, or 0 if they do not show it.

    The steps within the groups decide. Single readings are held against each other, and against
    the newest `known` ones that still stand alone. With 0, a reading takes its neighbour's.
    """
    steps = np.concatenate([np.diff(times) for times in parts])
    if len(steps := np.sort(steps[steps > 0])) > 1:
        interval_ns = int(steps[(len(steps) - 1) // 2])
        return interval_ns if interval_ns <= HOUR else 0
    alone = takewhile(lambda segment: not segment.interval_ns, reversed(known[-_LOOK_BACK:]))
    stored = np.array([segment.last_ns for segment in alone], np.int64)
    times = np.unique(np.concatenate([stored, *parts]))
    interval_ns = Sampling.from_times(times).interval_ns
    like_steps = np.abs(np.diff(times) - interval_ns) <= _LIKE * interval_ns
    return interval_ns if like_steps.sum() > 1 else 0


def unbroken_runs(samples: Samples, interval_ns: int) -> Iterator[Samples]:
    """Cut readings, in the order of their arrival, at each gap and each step back in time."""
    steps = np.diff(samples.times)
    breaks = np.flatnonzero((steps <= 0) | (steps > GAP_TOLERANCE * interval_ns)) + 1
    for start, end in pairwise([0, *breaks.tolist(), len(samples.times)]):
        yield samples[start:end]
