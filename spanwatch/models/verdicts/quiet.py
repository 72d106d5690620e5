"""Whether a gauge that shows no vehicle has failed, or the bridge was empty."""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.verdicts import responses
from spanwatch.models.verdicts.evidence import GaugeHours, Neighbours
from spanwatch.models.week import POOLED_HOURS, WORKING_HOURS

_MISSED_VEHICLES, _MANY_MISSED_VEHICLES = 3, 10
_MISSED_HOURS, _MANY_MISSED_HOURS = 3, 6
_SURPRISE = 12.0  # −ln of the chance that so many hours are quiet, by their place in the week
_MOST_SURPRISE_AN_HOUR = 3.0
_SHORTEST_FAILURE_HOURS = 6
_ABOVE_LOWEST_BIN = 1.25
_BY_LONGEST_QUIET = 4  # Christmas is about so many Sundays


@dataclass(frozen=True)
class QuietHours:
    """The findings on a gauge's quiet hours, with a value for each of its hours."""

    has_failed: Flags
    """Whether it is quiet, and lies in a run of quiet hours in which there should be traffic."""
    is_established: Flags
    """Whether no holiday explains that run."""


def missed_vehicles(gauge: GaugeHours) -> Floats:
    """Return the vehicles that WIM saw in each quiet hour, if the gauge must have shown one."""
    expected = gauge.usual_share_of_wim * gauge.responses[responses.EXPECTED_LARGEST]
    is_missed = ~gauge.shows_vehicle & (expected > 2 * gauge.quiet_limit)
    is_missed &= expected > _ABOVE_LOWEST_BIN * gauge.histograms.hidden_range
    return np.where(is_missed, gauge.responses[responses.VEHICLES], 0)


def judge_quiet_hours(gauge: GaugeHours, neighbours: Neighbours) -> QuietHours:
    """Compare each run of quiet hours with WIM, the neighbours and the gauge's own weeks."""
    has_failed, is_established = np.zeros((2, len(gauge)), bool)
    missed, others_are_busy = (
        missed_vehicles(gauge),
        neighbours.are_busy & ~gauge.may_hide_busy_hour,
    )
    for installation in gauge.installations:
        rows = np.flatnonzero(~gauge.shows_vehicle[installation]) + installation.start
        if len(rows):
            has_failed[rows], is_established[rows] = _judge_runs(
                gauge, installation, rows, missed[rows], others_are_busy[rows]
            )
    return QuietHours(has_failed, is_established)


def _judge_runs(
    gauge: GaugeHours, installation: slice, rows: Ints, missed: Floats, others_are_busy: Flags
) -> tuple[Flags, Flags]:
    """Flag the quiet rows in which the gauge has failed, and those where that is established."""
    run = np.cumsum(np.diff(rows, prepend=-2) > 1) - 1
    shares = gauge.measured_share[rows]
    # Where WIM has watched and expected nothing, the bridge was empty.
    unexplained = shares * (gauge.weighed_share[rows] < 0.9)

    def by_run(values: Floats | Flags) -> Floats:
        return np.bincount(run, values).astype(np.float64)

    vehicles = by_run(missed)
    by_neighbours = by_run(shares * (shares >= 0.5) * others_are_busy)
    is_working_day = gauge.hour_of_week[rows] < WORKING_HOURS
    too_long = by_run(unexplained * is_working_day) >= gauge.limits.longest_quiet_hours
    witnessed = (vehicles >= _MISSED_VEHICLES) | (by_neighbours >= _MISSED_HOURS)
    surprise = by_run(unexplained * _surprise(gauge, installation, rows, run, witnessed | too_long))
    has_failed = witnessed | too_long | (surprise >= _SURPRISE)

    is_established = too_long | (by_neighbours >= _MANY_MISSED_HOURS)
    is_established |= vehicles >= _MANY_MISSED_VEHICLES
    is_established |= witnessed & (by_run(missed > 0) >= 3)
    durations = by_run(shares)
    longest_usual = durations[~has_failed].max(initial=0)
    sound = np.setdiff1d(np.arange(installation.start, installation.stop), rows[has_failed[run]])
    knows_sundays = (gauge.hour_of_week[sound] >= WORKING_HOURS + 24).sum() >= 20
    never_rests = len(sound) >= 24 and durations[~has_failed].sum() <= 0.02 * len(sound)
    if knows_sundays or never_rests:
        allowed = max(_SHORTEST_FAILURE_HOURS, _BY_LONGEST_QUIET * longest_usual)
        is_established |= has_failed & (durations >= allowed)
    return has_failed[run], (has_failed & is_established)[run]


def _surprise(
    gauge: GaugeHours, installation: slice, rows: Ints, run: Ints, failed: Flags
) -> Floats:
    """Return −ln of each quiet hour's chance, from like hours outside its run and failed ones."""
    places = gauge.pooled_hour[rows]
    answered = np.bincount(
        gauge.pooled_hour[installation][gauge.shows_vehicle[installation]], minlength=POOLED_HOURS
    )
    # A brief record is often quiet, and says little of its hour.
    weights = gauge.measured_share[rows] * ~failed[run]
    quiet = np.bincount(places, weights, POOLED_HOURS)
    _, groups = np.unique(run * POOLED_HOURS + places, return_inverse=True)
    elsewhere = np.maximum(quiet[places] - np.bincount(groups, weights)[groups], 0)
    chances = (elsewhere + 0.25) / (elsewhere + answered[places] + 0.25)
    return np.asarray(np.minimum(-np.log(chances), _MOST_SURPRISE_AN_HOUR))
