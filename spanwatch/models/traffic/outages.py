"""The times in which a WIM station was down, told from the traffic around them.

Traffic is measured in busy minutes, those with a vehicle. So a platoon, or a train that is given
axle by axle, counts about once. The limits are our own defaults.
"""

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR, SECOND
from spanwatch.models.traffic.vehicles import Vehicles

ACTIVITY = [
    (name, np.int64)
    for name in ("first_ns", "wait_from_ns", "wait_until_ns", "end_ns", "busy_before", "busy_after")
]
"""An hour's traffic as two spells, before and after its longest wait."""

_MINUTE = 60 * SECOND
SHORTEST_OUTAGE_NS = 5 * _MINUTE
_LONG_FLANK, _SHORT_FLANK = 20, 4  # busy minutes, which give the rate on either side of a wait
_MOST_BUSY = 0.9  # share of the minutes
_MOST_PAUSES_A_DAY = 3
_CYCLE_HOURS = 0.5, 12.0  # the shortest and the longest cycle of failures that is looked for
_CYCLE_RECORD_HOURS = 14 * 24
_MOST_SPARSE_MINUTES = 12  # busy minutes an hour; with more, the outages themselves show
_LEAST_CONCENTRATION = 0.4  # as for a station that is down for a third of each cycle
_LEAST_RAYLEIGH = 25  # chance gives it with a probability of e^-25 for each frequency


def hourly_activity(vehicles: Vehicles) -> tuple[int, ...]:
    """Return the fields of `ACTIVITY` for one hour's vehicles, which are in order."""
    (first_ns, end_ns), times = vehicles.span_ns, vehicles.times_ns
    if not vehicles.speeds_m_s.all():  # only the hour is known, so no wait can be judged
        return first_ns, end_ns, end_ns, end_ns, 0, 0
    if len(times) == 1:
        return first_ns, end_ns, end_ns, end_ns, 1, 0
    row = int(np.diff(times).argmax()) + 1
    begins_minute = np.diff(times // _MINUTE, prepend=0) > 0
    before, after = int(begins_minute[:row].sum()), int(begins_minute[row:].sum())
    return first_ns, int(times[row - 1]) + 1, int(times[row]), end_ns, before, after


def outages(hours: np.ndarray, least_vehicles: float) -> IntervalSet:
    """Return the waits in which `least_vehicles` were expected, and which do not recur regularly.

    The expected number follows from the lighter of the traffic just before and just after. So the
    waits of a quiet night or a holiday, which have light traffic on one side at least, are not
    outages.
    """
    starts = np.column_stack([hours["first_ns"], hours["wait_until_ns"]]).ravel()
    ends = np.column_stack([hours["wait_from_ns"], hours["end_ns"]]).ravel()
    busy = np.column_stack([hours["busy_before"], hours["busy_after"]]).ravel()
    waits = np.flatnonzero(starts[1:] - ends[:-1] >= SHORTEST_OUTAGE_NS)  # the spell before each
    if not len(waits):
        return IntervalSet.from_pairs([])
    total = np.append(0, np.cumsum(busy))

    def slower_flank(minutes: int) -> Floats:
        so_far = total[waits + 1]
        first = np.maximum(total.searchsorted(so_far - minutes, "right") - 1, 0)
        last = np.minimum(total.searchsorted(so_far + minutes), len(busy)) - 1
        before = _per_minute(so_far - total[first], ends[waits] - starts[first], minutes)
        after = _per_minute(total[last + 1] - so_far, ends[last] - starts[waits + 1], minutes)
        return np.minimum(before, after)

    # In the night, a long flank reaches into the day. A short one does not, but it scatters.
    rates = np.minimum(slower_flank(_LONG_FLANK), 2 * slower_flank(_SHORT_FLANK))
    silences = IntervalSet(ends[waits], starts[waits + 1])
    due = rates * (silences.ends - silences.starts) / _MINUTE
    suspect = IntervalSet(
        silences.starts[due >= least_vehicles], silences.ends[due >= least_vehicles]
    )
    down = ~_is_regular_pause(suspect, silences, int(starts[0]), int(ends[-1]))
    return IntervalSet(suspect.starts[down], suspect.ends[down])


def failure_cycle_s(hours: np.ndarray) -> float | None:
    """Return the period with which sparse traffic comes and goes, if no timetable can have it.

    A timetable repeats each day, so its periods divide 24 h. Another one points to a station that
    keeps failing and restarting. This is Rayleigh's test on the arrivals of the last two weeks.
    """
    hours = hours[-_CYCLE_RECORD_HOURS:]
    busy = hours["busy_before"] + hours["busy_after"]
    if len(hours) < 48 or not busy.all() or busy.mean() > _MOST_SPARSE_MINUTES:
        return None
    hours = hours[hours["first_ns"] > hours["end_ns"][-1] - _CYCLE_RECORD_HOURS * HOUR]
    arrivals = np.unique(np.append(hours["first_ns"], hours["wait_until_ns"]) // _MINUTE) / 60
    span_h = arrivals[-1] - arrivals[0]
    if span_h < 72:
        return None
    per_hour = np.arange(1 / _CYCLE_HOURS[1], 1 / _CYCLE_HOURS[0] + 1 / span_h, 0.25 / span_h)
    phases = 2 * np.pi * np.outer(per_hour, arrivals - arrivals[0])
    concentration = np.hypot(np.cos(phases).mean(axis=1), np.sin(phases).mean(axis=1))
    peak = int(concentration.argmax())
    per_day = 24 * per_hour[peak]
    if abs(per_day - round(per_day)) < 12 / span_h:  # within half the resolution of the record
        return None
    least = max(_LEAST_CONCENTRATION, np.sqrt(_LEAST_RAYLEIGH / len(arrivals)))
    return float(3600 / per_hour[peak]) if concentration[peak] >= least else None


def _per_minute(busy: Ints, elapsed_ns: Ints, wanted: int) -> Floats:
    """Return the Poisson rate that leaves so many minutes busy, or 0 if they are too few."""
    share = (busy - 1) * float(_MINUTE) / np.maximum(elapsed_ns, _MINUTE)
    return np.where(2 * busy >= wanted, -np.log1p(-share.clip(0, _MOST_BUSY)), 0.0)


def _is_regular_pause(
    suspect: IntervalSet, silences: IntervalSet, first_ns: int, end_ns: int
) -> Flags:
    """Flag the waits that recur on other days or in other weeks, as under a timetable or a ban.

    Traffic that stops many times a day, each time at full flow, follows neither.
    """
    middles = suspect.starts + (suspect.ends - suspect.starts) // 2
    lengths = (suspect.ends - suspect.starts)[:, np.newaxis]
    recurs = np.zeros(len(suspect), bool)
    for days in ([-3, -2, -1, 1, 2, 3], [-14, -7, 7, 14]):
        then = middles[:, np.newaxis] + np.array(days) * DAY
        place = np.maximum(silences.starts.searchsorted(then, "right") - 1, 0)
        start, end = silences.starts[place], silences.ends[place]
        inside = (start <= then) & (then < end)
        in_long_gap = inside & (end - start > lengths + 2 * DAY)
        known = (first_ns <= then) & (then < end_ns) & ~in_long_gap
        known &= ~(inside & (start == suspect.starts[:, np.newaxis]))  # the wait itself
        silent = known & inside & (2 * (end - start) >= lengths)
        recurs |= silent.any(axis=1) & (2 * silent.sum(axis=1) >= known.sum(axis=1))
    number = middles.searchsorted
    in_a_day = np.maximum(
        number(middles + DAY * 9 // 10) - number(middles),
        number(middles, "right") - number(middles - DAY * 9 // 10),
    )
    return np.asarray(recurs & (in_a_day <= _MOST_PAUSES_A_DAY))
