"""Telling from one record to the next whether a logger adds up its counts, or is stuck.

The limits are our own.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from spanwatch.models.rainflow.histograms import Histogram
from spanwatch.readers.histograms.reader import by_range

MANY_RECORDS = 12
_STEPS_PER_RESTART = 20  # so that hourly counts which begin anew each day are found too


def are_cumulative(records: Sequence[Histogram]) -> bool:
    """Return whether hardly any of many records has a bin that falls, and most totals rise."""
    steps = [(one, later) for one, later in pairwise(records) if later.start_ns > one.start_ns]
    rises = sum(later.counts.sum() > one.counts.sum() for one, later in steps)
    if len(steps) < MANY_RECORDS - 1 or 2 * rises <= len(steps):
        return False
    return sum(_falls(one, later) for one, later in steps) <= len(steps) // _STEPS_PER_RESTART


def longest_repetition(records: Sequence[Histogram]) -> Sequence[Histogram]:
    """Return the longest run of records that have cycles, and all the very same."""
    first, longest = 0, range(0)
    for last, (one, later) in enumerate(pairwise(records), 1):
        is_same = np.array_equal(one.counts, later.counts) and np.array_equal(
            one.ranges, later.ranges
        )
        if not (is_same and len(one.counts)):
            first = last
        longest = max(longest, range(first, last + 1), key=len)
    return records[longest.start : longest.stop]


def _falls(one: Histogram, later: Histogram) -> bool:
    """Tell whether any range has fewer cycles in the later record."""
    ranges, lost = np.append(one.ranges, later.ranges), np.append(one.counts, -later.counts)
    return len(by_range(ranges, lost)) > 0
