"""Faults of a WIM station that lower the damage: a silent lane, lost traffic, lighter weights.

The limits are our own defaults.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.models.week import WORKING_HOURS, hour_of_week

_LORRY_KN = 35.0
_LEAST_DAYS_BEFORE, _DAYS_BEFORE, _DAYS_AFTER = 3, 7, 5
_GROSS_POWER = 4
_SILENT_DAYS, _SILENT_VEHICLES = 3, 200
_LEAST_LORRIES = 30  # a day
_LEAST_SCATTER = 0.2  # of the logarithm of one weight
_STANDARD_ERRORS = 5
_BUSY_DAY = 0.7  # quantile of the days: a working day, even in a week with two holidays
_TRAFFIC_LEFT = 0.4  # the weeks around New Year keep about half

LANE_TOTALS = 5
"""The columns of `lane_totals`."""
Weighed = Literal["front axles", "lorries"]


class LaneDays(NamedTuple):
    """One lane on each day on which the station has weighed anything."""

    days: Ints
    vehicles: Floats
    lorries: Floats
    log_front_kn: Floats
    """The sum over the lorries of the logarithm of the front axle's load."""
    gross_powers: Floats
    """The sum over the lorries of the fourth power of the gross weight in kN."""
    all_vehicles: Floats
    """In all lanes."""


class SilentLane(NamedTuple):
    """Days on which a lane had no vehicle, with the number that was expected."""

    first_day: int
    last_day: int
    vehicles_due: float


class WeightStep(NamedTuple):
    """A sudden fall in the weights that a lane reports."""

    day: int
    drop: float
    """As a share of the weights before."""
    lasts: bool
    weighed: Weighed


class TrafficDrop(NamedTuple):
    """The vehicles on a busy day, earlier and in a recent week."""

    before: float
    now: float


def lane_totals(vehicles: Vehicles) -> Floats:
    """Return a row for each lane: its number, and the four sums of `LaneDays`."""
    front_kn = vehicles.loads_kn[vehicles.first_axles]
    is_lorry = (vehicles.axles > 1) & (vehicles.gross_kn >= _LORRY_KN) & (front_kn > 1)
    log_front_kn = np.log(np.where(is_lorry, front_kn, 1))
    gross_powers = np.where(is_lorry, vehicles.gross_kn, 0).astype(float) ** _GROSS_POWER
    counts = np.bincount(vehicles.lanes)
    sums = [np.bincount(vehicles.lanes, term) for term in (is_lorry, log_front_kn, gross_powers)]
    return np.column_stack([np.arange(len(counts)), counts, *sums])[counts > 0]


def lane_days(hours: Ints, totals: Floats) -> dict[int, LaneDays]:
    """Sum rows of `lane_totals`, each with its hour, by lane and day."""
    days, places = np.unique(hours // 24, return_inverse=True)
    everything = np.bincount(places, totals[:, 1]).astype(float)
    by_lane = {}
    for lane in np.unique(totals[:, 0]):
        own = totals[:, 0] == lane
        vehicles, lorries, logs, powers = (
            np.bincount(places[own], column, len(days)).astype(float)
            for column in totals[own, 1:].T
        )
        by_lane[int(lane)] = LaneDays(days, vehicles, lorries, logs, powers, everything)
    return by_lane


def silences(lane: LaneDays) -> Iterator[SilentLane]:
    """Yield the runs of days in which a lane in daily use had no vehicle, while others had."""
    edges = np.flatnonzero(np.diff(lane.vehicles == 0, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        if start == 0 or end - start < _SILENT_DAYS:
            continue
        before = slice(max(start - 2 * _DAYS_BEFORE, 0), start)
        others = lane.all_vehicles - lane.vehicles
        ratio = np.median(lane.vehicles[before] / np.maximum(others[before], 1))
        # On a holiday, what little traffic there is may well keep to one lane.
        is_working_day = others[start:end] >= np.median(others[before]) / 2
        due_a_day = np.minimum(ratio * others[start:end], lane.vehicles[before].max())
        due = float(due_a_day[is_working_day].sum())
        if due >= _SILENT_VEHICLES and is_working_day.sum() >= 2:
            yield SilentLane(int(lane.days[start]), int(lane.days[end - 1]), due)


def traffic_drop(lane: LaneDays) -> TrafficDrop | None:
    """Find a recent week in which the whole station weighed far fewer vehicles than before.

    On a quiet line, that is the only sign of outages that are each no longer than a usual wait.
    """
    for last_day in range(lane.days[-1], lane.days[-1] - 7, -1):
        days_ago = last_day - lane.days
        earlier = lane.all_vehicles[(days_ago >= 7) & (days_ago < 366)]
        week = lane.all_vehicles[(days_ago >= 0) & (days_ago < 7)]
        if len(earlier) < 3 or len(week) < 6:  # fewer days may be a long weekend
            continue
        before, now = _busy_day(earlier), _busy_day(week)
        error = 1.3 * np.sqrt(before / len(earlier) + now / len(week))  # of Poisson percentiles
        if now < _TRAFFIC_LEFT * before and before - now >= _STANDARD_ERRORS * error:
            return TrafficDrop(before, now)
    return None


def _busy_day(vehicles: Floats) -> float:
    return float(np.sort(vehicles)[int(_BUSY_DAY * len(vehicles))])


def front_axle_step(lane: LaneDays, least_drop: float) -> WeightStep | None:
    """Find a step down of the front axles, whose load depends little on the freight."""
    levels = lane.log_front_kn / np.maximum(lane.lorries, 1)
    return _step_down(lane, levels, least_drop, "front axles")


def gross_weight_step(lane: LaneDays, least_drop: float) -> WeightStep | None:
    """Find a step down of the lorries' weights, as when axles or the heaviest lorries are lost.

    The heavy lorries do the damage, so each day is taken at its fourth-power mean.
    """
    mean_power = np.maximum(lane.gross_powers / np.maximum(lane.lorries, 1), 1)
    return _step_down(lane, np.log(mean_power) / _GROSS_POWER, least_drop, "lorries")


def _step_down(
    lane: LaneDays, daily_levels: Floats, least_drop: float, weighed: Weighed
) -> WeightStep | None:
    """Find a step down in the logarithm of a daily weight.

    Only working days are compared. Of several steps, it gives the largest that lasts.
    """
    # A weekday may have lost its heavy half to the fault, and still counts. A holiday does not.
    least_share = np.where(hour_of_week(24 * lane.days) < WORKING_HOURS, 0.35, 0.6)
    usual = np.percentile(lane.lorries, 75)
    working = lane.lorries >= np.maximum(_LEAST_LORRIES, least_share * usual)
    if working.sum() < _LEAST_DAYS_BEFORE + _DAYS_AFTER:
        return None
    levels = daily_levels[working]
    # The record's first days stand in for those before it, so that an early step is found too.
    padding = np.full(_DAYS_BEFORE - _LEAST_DAYS_BEFORE, np.median(levels[:_LEAST_DAYS_BEFORE]))
    earlier = sliding_window_view(np.append(padding, levels[:-_DAYS_AFTER]), _DAYS_BEFORE)
    later = sliding_window_view(levels[_LEAST_DAYS_BEFORE:], _DAYS_AFTER)
    before = np.median(earlier, axis=1)
    drops = before - np.median(later, axis=1)
    scatter = max(
        1.05 * np.median(np.abs(np.diff(levels))),  # a robust standard deviation of one day
        _LEAST_SCATTER / np.sqrt(np.median(lane.lorries[working])),
    )
    days_before = np.minimum(_LEAST_DAYS_BEFORE + np.arange(len(drops)), _DAYS_BEFORE)
    error = 1.25 * scatter * np.sqrt(1 / days_before + 1 / _DAYS_AFTER)
    found = (-np.expm1(-drops) >= least_drop) & (drops >= _STANDARD_ERRORS * error)
    found &= later.max(axis=1) < before - drops / 2
    if not found.any():
        return None
    lasting = found & (np.median(levels[-_DAYS_AFTER:]) < before - drops / 2)
    candidates = lasting if lasting.any() else found
    # A median hides the first days after the step, so the day is told by the means.
    place = int(np.where(candidates, earlier.mean(axis=1) - later.mean(axis=1), -np.inf).argmax())
    day = int(lane.days[working][place + _LEAST_DAYS_BEFORE])
    return WeightStep(day, float(-np.expm1(-drops[place])), bool(lasting.any()), weighed)
