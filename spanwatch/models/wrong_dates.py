"""Parts of a record that lie so far from the rest that their date is in doubt.

The limits are our own defaults.
"""

import time

import numpy as np

from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR

SHORT_BREAK_NS = 3 * DAY
"""Data after today always continues a record across a break of up to this length."""
LONG_BREAK_NS = 45 * DAY
"""A longer break must be usual in the record, and what follows must be of its usual size."""


def horizon_ns() -> int:
    """Return the time after which a date lies in the future, in every time zone."""
    return time.time_ns() + DAY


def islands_ahead(record: IntervalSet, allowed_ns: int = SHORT_BREAK_NS) -> IntervalSet:
    """Return the parts of a record that lie in the future and do not continue the rest.

    A break may last `allowed_ns`, or half as long again as the record's longest so far.
    A record that lies wholly in the future is taken for a simulation, if it lasts an hour.
    """
    if not len(record):
        return record
    parts = IntervalSet.joined(record.starts, record.ends, SHORT_BREAK_NS)
    breaks = np.append(0, parts.starts[1:] - parts.ends[:-1])
    longest = np.append(0, np.maximum.accumulate(breaks)[:-1])
    lengths = (parts.ends - parts.starts).astype(float)
    is_small = 10 * lengths < np.maximum.accumulate(lengths)
    is_unusual = breaks > np.maximum(1.5 * longest, allowed_ns)
    too_long = is_unusual | (is_small & (breaks > LONG_BREAK_NS))
    too_long[0] = lengths[0] < HOUR
    ahead = np.logical_or.accumulate(too_long & (parts.starts > horizon_ns()))
    return IntervalSet(parts.starts[ahead], parts.ends[ahead])


def small_islands(record: IntervalSet) -> IntervalSet:
    """Return the parts under a day that lie a long break away from a far longer record."""
    parts = IntervalSet.joined(record.starts, record.ends, LONG_BREAK_NS)
    lengths = parts.ends - parts.starts
    small = (lengths < DAY) & (10 * lengths.astype(float) < lengths.max(initial=0))
    return IntervalSet(parts.starts[small], parts.ends[small])
