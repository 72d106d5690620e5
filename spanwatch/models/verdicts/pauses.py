"""Whether a triggered logger stops each day, as when its memory is full.

Its pauses count as quiet time, and one that recurs at the same hours looks like a night. But a
bridge is seldom empty for hours of each working day. The limits are our own defaults.
"""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR
from spanwatch.models.week import DAYTIME, WORKING_HOURS, hour_of_week, local_hours

_RECENT_DAYS = 14
_LEAST_DAYS = 3
_LONGEST_USUAL_WAIT_NS = HOUR / 4  # sparser traffic leaves hours empty by chance or by timetable


class DailyPause(NamedTuple):
    """On how many of the recent working days with records the logger paused in the daytime."""

    days: int
    of_days: int


def daily_pause(records: IntervalSet, zone: tzinfo, longest_hours: int) -> DailyPause | None:
    """Find a pause of over `longest_hours` in the daytime of half the recent working days."""
    if len(records) < 2 or longest_hours >= DAYTIME.stop - DAYTIME.start:
        return None
    recent = records.within(int(records.ends[-1]) - _RECENT_DAYS * DAY, 2**62)
    waits_ns = recent.starts[1:] - recent.ends[:-1]
    if not len(waits_ns) or np.median(waits_ns) > _LONGEST_USUAL_WAIT_NS:
        return None
    hours = local_hours(recent.touched_hours(), zone)
    days, rows = np.unique(hours // 24, return_inverse=True)
    is_empty = np.ones((len(days), 24), bool)
    is_empty[rows, hours % 24] = False
    is_judged = hour_of_week(24 * days) < WORKING_HOURS
    is_judged[[0, -1]] = False  # the record begins and ends within these
    daytime = is_empty[is_judged, DAYTIME]
    windows = sliding_window_view(daytime, longest_hours + 1, axis=1)
    paused = sum(bool(of_day.all(axis=1).any()) for of_day in windows)
    judged = len(daytime)
    return DailyPause(paused, judged) if paused >= max(_LEAST_DAYS, judged / 2) else None
