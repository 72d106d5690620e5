"""Whether a gauge has lost its response because the steel under it has broken.

A bar that breaks sheds its strain at once, and its neighbours take its load. A gauge that comes
loose leaves them as they were. A bar does not heal, so the loss must last to the end of the record.
"""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Flags
from spanwatch.models.verdicts.evidence import GaugeHours, GaugeStep, Neighbours
from spanwatch.models.verdicts.quiet import missed_vehicles

_COLLAPSE = 0.5  # of the response before
_SUDDEN_COLLAPSE = 0.15  # in the minutes after a step
_WEEK = 168
_DAYS_APART = 72  # hours: a low day after a weekend may be the first sign of a step on Friday
_LEAST_RISE = 0.05
_MIN_STANDARD_ERRORS = 4.0  # standard errors


@dataclass(frozen=True)
class Collapse:
    """A lasting loss of a gauge's response, with the evidence that a bar has broken."""

    row: int
    """The first of the gauge's hours that lies wholly after it. It may lie past the last."""
    hour: int
    step: GaugeStep | None = None
    rise: float | None = None
    """The share by which a neighbour's response has grown."""


def suspected_fracture(gauge: GaugeHours, neighbours: Neighbours, is_low: Flags) -> Collapse | None:
    """Return the collapse of today's gauge, unless an engineer has confirmed the gauge since.

    `is_low` flags the hours that have been found to lack their response.
    """
    installation = gauge.installations[-1]
    since_hour = max([gauge.hours[installation.start], *(hour + 1 for hour in gauge.confirmed)])
    sound = np.flatnonzero(~is_low[installation])
    low_from = installation.start + (int(sound[-1]) + 1 if len(sound) else 0)
    for step in gauge.steps:
        is_large = step.size is None or abs(step.size) >= gauge.limits.fracture_step
        if is_large and since_hour <= step.hour:
            row = int(gauge.hours.searchsorted(step.hour, side="right"))
            if _collapses_with(gauge, neighbours, step, row, low_from):
                return Collapse(row, step.hour, step)
    if low_from == installation.stop or gauge.hours[low_from] < since_hour:
        return None
    if not _has_collapsed(gauge, low_from):
        return None
    hour = int(gauge.hours[low_from])
    changes = (other.change(hour, hour + _WEEK) for other in neighbours.gauges)
    rises = [
        rise for rise, error in changes if rise >= max(_LEAST_RISE, _MIN_STANDARD_ERRORS * error)
    ]
    return Collapse(low_from, hour, rise=float(np.expm1(max(rises)))) if rises else None


def _has_collapsed(gauge: GaugeHours, row: int, skipped: int = 0) -> bool:
    """Tell whether the busy hours from a row on show less than half of those before."""
    before = slice(max(row - _WEEK, gauge.installations[-1].start), row - skipped)
    if not gauge.shows_vehicle[before].any():
        return False
    then, now = (np.quantile(gauge.largest[rows], 0.95) for rows in (before, slice(row, None)))
    return bool(now < _COLLAPSE * then)


def _collapses_with(
    gauge: GaugeHours, neighbours: Neighbours, step: GaugeStep, row: int, low_from: int
) -> bool:
    """Tell whether the gauge lost its response at this step."""
    is_sudden = step.response_after is not None and step.response_after <= _SUDDEN_COLLAPSE
    if row == len(gauge):
        return is_sudden
    # The hour of the step holds the step itself, unless it is the only one before.
    if not _has_collapsed(gauge, row, skipped=int(row - gauge.installations[-1].start > 1)):
        return False
    if low_from < len(gauge) and gauge.hours[low_from] <= step.hour + _DAYS_APART:
        return is_sudden or bool(gauge.hours[low_from] >= step.hour - 24)
    if is_sudden or neighbours.are_busy[row:].any() or missed_vehicles(gauge)[row:].any():
        return not gauge.is_busy[row:].any()
    # With nothing else to go by: every hour before it had traffic, and none after.
    quiet_hours = gauge.measured_share[row:].sum()
    return bool(
        gauge.shows_vehicle[:row].all() and not gauge.shows_vehicle[row:].any() and quiet_hours >= 1
    )
