"""The hours of the week, in a bridge's local time. Hour 0 begins on Monday at midnight."""

from datetime import tzinfo

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR, to_datetime

HOURS_A_WEEK = 168
WORKING_HOURS = 120
"""The hours from Monday to Friday, which are the first of the week."""
POOLED_HOURS = 72
"""The hours of one working day, of Saturday and of Sunday."""
DAYTIME = slice(6, 18)
"""The local hours of a day in which heavy traffic is expected."""
_THURSDAY = 72  # the hour of the week with which 1970 began


def local_hours(hours: Ints, zone: tzinfo) -> Ints:
    """Shift hours since 1970 UTC by the zone's offset at noon of their day, in whole hours."""
    days, places = np.unique(hours // 24, return_inverse=True)
    noons = (to_datetime(day * DAY + 12 * HOUR).astimezone(zone) for day in days.tolist())
    offsets = [
        offset.total_seconds() // 3600 if (offset := noon.utcoffset()) else 0 for noon in noons
    ]
    return hours + np.array(offsets, np.int64)[places]


def hour_of_week(local: Ints) -> Ints:
    """Return each local hour's place in its week, from 0 to 167."""
    return (local + _THURSDAY) % HOURS_A_WEEK


def pooled_hour(of_week: Ints) -> Ints:
    """Map each hour of the week to 0–71, with the five working days pooled into one."""
    return np.where(of_week < WORKING_HOURS, of_week % 24, of_week - WORKING_HOURS + 24)


def hours_by_hour_of_week(spans: IntervalSet, zone: tzinfo) -> Floats:
    """Return how many hours of this time fall in each hour of the week."""
    if not len(spans):
        return np.zeros(HOURS_A_WEEK)
    hours = np.arange(spans.starts[0] // HOUR, (spans.ends[-1] - 1) // HOUR + 1)
    places = hour_of_week(local_hours(hours, zone))
    return np.bincount(places, spans.by_hour(hours) / HOUR, HOURS_A_WEEK).astype(np.float64)
