"""Whether a gauge that follows the traffic reads less, or far more, than it should."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints, runs
from spanwatch.models.verdicts import responses
from spanwatch.models.verdicts.change_points import (
    ACCEPT,
    RESTART_IF_SOUND,
    below_reference,
    lasting,
)
from spanwatch.models.verdicts.evidence import GaugeHours, Neighbours, robust_scatter
from spanwatch.models.week import WORKING_HOURS

_SWITCH_COST = 4.0
_SCATTER = 0.1  # of an hour's level, for which a score is 1
_LEAST_EXCESS = math.log(1.25)  # vibration that the model leaves out can add so much
_TWO_WEEKS = 336
_BY_HOUR = (4, _TWO_WEEKS), (0.05, 3.0, 15.0)
_ESTABLISHED_HOURS = 16
_DAYS_BEFORE = 20
_HEAVIEST_ERROR = 0.12
_MIN_STANDARD_ERRORS = 5.0  # standard errors
_HOURS_FOR_A_COMPARISON, _OTHER_TRAFFIC = 20, 0.85
_HOLIDAY_SPREAD = 0.2
_LEAST_DAILY_ERROR = 0.02
_LEAST_HOURS_A_DAY, _BUSY_HOURS, _BUSY_CYCLES = 14, 6, 4
_LEAST_DAILY_DROP = 0.15
_ESTABLISHED_DAYS = 4  # working days, which is more than any holidays in a row


def lasting_runs(gauge: GaugeHours, scores: Floats) -> Flags:
    """Flag the runs in which the scores are mostly positive. A NaN goes with its neighbours."""
    flags = np.zeros(len(gauge), bool)
    for installation in gauge.installations:
        if (scores[installation] > 0).any():
            flags[installation] = lasting(
                np.nan_to_num(scores[installation], nan=1e-9), _SWITCH_COST
            )
    return flags


def wim_weights(gauge: GaugeHours) -> Floats:
    """Return how much each hour's comparison with WIM says, from 0 to 1."""
    vehicles = gauge.responses[responses.VEHICLES]
    return np.asarray(np.minimum(vehicles / 5, 1) * np.minimum(4 * gauge.measured_share, 1))


def under_share(gauge: GaugeHours, levels: Floats, weights: Floats | float) -> Flags:
    """Flag the time in which the gauge reads less than `least_share` of its reference.

    After a confirmation, that is a share of what it read then.
    """
    if gauge.limits.least_share == 0:
        return np.zeros(len(gauge), bool)
    limits = np.full(len(gauge), math.log(gauge.limits.least_share))
    for row in gauge.rows_at(gauge.confirmed):
        installation = next(
            installation for installation in gauge.installations if row < installation.stop
        )
        known = np.flatnonzero(~np.isnan(levels[installation])) + installation.start
        if len(nearest := known[known <= row][-24:] if (known <= row).any() else known[:24]):
            confirmed = min(float(np.median(levels[nearest])), 0)
            limits[row + 1 : installation.stop] = math.log(gauge.limits.least_share) + confirmed
    flags = lasting_runs(gauge, weights * np.clip((limits - levels) / _SCATTER, -3, 3))
    return _until_confirmed(gauge, flags, np.flatnonzero(~np.isnan(levels)))


def under_earlier_source(gauge: GaugeHours, usable: Flags) -> Flags:
    """Flag each gauge that reads far less than the source before it did in like working hours.

    That is WIM at another time, or the gauge that it has replaced. The traffic is not the same, so
    the margin is wider. A gauge that WIM has watched, or an engineer has confirmed, needs no test.
    """
    flags = np.zeros(len(gauge), bool)
    confirmed = gauge.rows_at(gauge.confirmed)
    levels = np.where(usable & (gauge.hour_of_week < WORKING_HOURS), gauge.level, np.nan)
    levels -= np.log(np.abs(gauge.factors))
    reference = gauge.weighed_elsewhere
    for installation in gauge.installations:
        rows = np.flatnonzero(~np.isnan(levels[installation])) + installation.start
        is_watched = np.count_nonzero(~np.isnan(gauge.level_by_wim[installation])) >= _BUSY_HOURS
        is_confirmed = any(installation.start <= row < installation.stop for row in confirmed)
        if reference is not None and not (is_watched or is_confirmed):
            first = rows[:_TWO_WEEKS]
            shares = np.exp(levels[first] - reference[gauge.pooled_hour[first]])
            if len(shares := shares[~np.isnan(shares)]) >= _HOURS_FOR_A_COMPARISON:
                flags[installation] = np.median(shares) < _OTHER_TRAFFIC * gauge.limits.least_share
        if (
            len(rows) >= _HOURS_FOR_A_COMPARISON
            and not flags[installation].any()
            and gauge.depth_mm is not None
        ):
            first = rows[:_TWO_WEEKS]
            reference = by_working_hour(gauge.pooled_hour[first], levels[first])
    return flags


def by_working_hour(pooled_hours: Ints, levels: Floats) -> Floats:
    """Return the median level of each of a working day's 24 hours, or NaN."""
    by_hour = (levels[pooled_hours == hour] for hour in range(24))
    return np.array([np.median(own) if len(own) else np.nan for own in by_hour])


def over_share(gauge: GaugeHours, by_wim: Floats) -> Flags:
    """Flag the time in which a strain gauge reads over WIM's figure by twice that margin."""
    if gauge.limits.least_share == 0 or gauge.depth_mm is None:
        return np.zeros(len(gauge), bool)
    limit = max(-2 * math.log(gauge.limits.least_share), _LEAST_EXCESS)
    return lasting_runs(gauge, wim_weights(gauge) * np.clip((by_wim - limit) / _SCATTER, -3, 3))


def drops_against_others(
    gauge: GaugeHours, neighbours: Neighbours, usable: Flags
) -> tuple[Flags, Flags]:
    """Flag the time in which it reads less than before, for the same vehicles or neighbours.

    Also flag the part of it that is established.
    """
    return _changes_against_others(gauge, neighbours, usable, -_least_drop(gauge))


def rises(gauge: GaugeHours, neighbours: Neighbours, usable: Flags) -> Flags:
    """Flag the time in which it reads far more than before, by others or by its mean vehicle."""
    least = max(2 * _least_drop(gauge), _LEAST_EXCESS)
    means, error = _WorkingDays.from_hours(gauge, usable).mean_vehicles()
    _, by_mean = _daily_drops(gauge, -means, least, error, 1)
    _, by_others = _changes_against_others(gauge, neighbours, usable, least)
    return by_others | (by_mean & (gauge.weighed_share < 0.5))


def _changes_against_others(
    gauge: GaugeHours, neighbours: Neighbours, usable: Flags, change: float
) -> tuple[Flags, Flags]:
    """Flag the time in which its level has moved past `change`, and the established part of it.

    A Sunday's vehicles can load two gauges in another ratio, so neighbours need a working day.
    """
    turned = np.where(usable & (gauge.measured_share >= 0.5), -np.sign(change), np.nan)
    flags = _drops(gauge, turned * gauge.level_by_wim, abs(change), *_BY_HOUR)
    is_established = flags.copy()
    by_neighbours = turned * (gauge.level - neighbours.level)
    for rows in flagged_runs(_drops(gauge, by_neighbours, abs(change), *_BY_HOUR)):
        own_change, _ = gauge.change(gauge.hours[rows.start], gauge.hours[rows.stop - 1] + 1)
        if not own_change / change < 0.5:  # or else it is the neighbours that moved
            compared = ~np.isnan(by_neighbours[rows]) & (gauge.hour_of_week[rows] < WORKING_HOURS)
            flags[rows] = True
            is_established[rows] |= compared.sum() >= _ESTABLISHED_HOURS
    return flags, is_established


def drops_in_own_history(gauge: GaugeHours, usable: Flags) -> tuple[Flags, Flags]:
    """Flag the days that read less than those before, and the runs that no holiday explains.

    A day as busy as ever is judged by its mean vehicle, and any day by its heaviest. Neither
    depends much on how many vehicles come.
    """
    days = _WorkingDays.from_hours(gauge, usable)
    least = _least_drop(gauge)
    means, error = days.mean_vehicles()
    by_mean, mean_is_sure = _daily_drops(gauge, means, least, error, 1)
    heaviest = days.heaviest_vehicles()
    least = max(least, _LEAST_DAILY_DROP)
    by_heaviest, is_sure = _daily_drops(gauge, heaviest, least, _HEAVIEST_ERROR, _ESTABLISHED_DAYS)
    flags = (by_mean | by_heaviest) & (gauge.weighed_share < 0.5)
    return flags, flags & (mean_is_sure | is_sure)


def _daily_drops(
    gauge: GaugeHours, levels: Floats, least: float, error: float, fewest_days: int
) -> tuple[Flags, Flags]:
    """Flag the runs of low days, and those of them that are too long and deep to be chance.

    A day's level is taken to scatter by `error`, until there are ten days to tell.
    """
    error = max(error, _LEAST_DAILY_ERROR)
    largest_score = 2.0 if fewest_days == 1 else 1.0
    flags = _drops(gauge, levels, least, (1, _DAYS_BEFORE), (error, largest_score, 1.5))
    is_sure = np.zeros(len(gauge), bool)
    is_known = ~np.isnan(levels)
    for run in flagged_runs(flags):
        low = levels[run][is_known[run]]
        before = levels[: run.start][(is_known & ~flags)[: run.start]][-_DAYS_BEFORE:]
        if len(low) >= fewest_days and len(before):
            scatter = error if len(before) < 10 else max(robust_scatter(before), error / 2)
            deciding = _MIN_STANDARD_ERRORS * scatter * math.sqrt(1 / len(low) + 1 / len(before))
            is_sure[run] = np.median(before) - low.mean() >= deciding
    return flags, is_sure


@dataclass(frozen=True)
class _WorkingDays:
    """A gauge's working days that it has mostly measured, and WIM has not."""

    gauge: GaugeHours
    rows: Ints
    """With a row for each day and a column for each of its hours: the gauge's row, or −1."""

    @classmethod
    def from_hours(cls, gauge: GaugeHours, usable: Flags) -> "_WorkingDays":
        """Arrange a gauge's usable hours by working day."""
        compared = usable & (gauge.hour_of_week < WORKING_HOURS) & (gauge.weighed_share < 0.5)
        own = np.flatnonzero(compared & (gauge.measured_share >= 0.5))
        days, places = np.unique(gauge.local_hours[own] // 24, return_inverse=True)
        rows = np.full((len(days), 24), -1)
        rows[places, gauge.local_hours[own] % 24] = own
        return cls(gauge, rows[(rows >= 0).sum(axis=1) >= _LEAST_HOURS_A_DAY])

    def heaviest_vehicles(self) -> Floats:
        """Return the level of each day's second to fourth largest hour. One may be a freak."""
        return self._at_first_hours(self._heaviest())

    def mean_vehicles(self) -> tuple[Floats, float]:
        """Return the level of each busy day's mean vehicle, and the usual error of that level."""
        gauge = self.gauge
        cycles = self._by_hour(gauge.responses[responses.LARGE_CYCLES] * gauge.shows_vehicle)
        sizes = self._by_hour(gauge.responses[responses.SIZE])
        is_busy = cycles >= _BUSY_CYCLES
        totals = cycles.sum(axis=1)
        busy_days = is_busy.sum(axis=1) >= _BUSY_HOURS
        if not busy_days.any():
            return np.full(len(gauge), np.nan), 0.0
        busy_days &= totals >= np.median(totals[busy_days]) / 2
        with np.errstate(all="ignore"):
            levels = np.where(is_busy, np.log(sizes / cycles**0.2), np.nan)[busy_days]
        medians = np.full(len(self.rows), np.nan)
        medians[busy_days] = np.nanmedian(levels, axis=1)
        scatter = 1.4826 * np.nanmedian(np.abs(levels - medians[busy_days, np.newaxis]))
        # A gain scales all vehicles alike. On a holiday, a few lorries tower over the cars.
        spreads = self._heaviest() - medians
        usual_spread = np.nanquantile(spreads, 0.5, method="lower")
        medians[spreads > usual_spread + _HOLIDAY_SPREAD] = np.nan
        error = 1.25 * scatter / np.sqrt(np.median(is_busy[busy_days].sum(axis=1)))
        return self._at_first_hours(medians), float(error)

    def _heaviest(self) -> Floats:
        heaviest = np.sort(self._by_hour(self.gauge.largest), axis=1)[:, -4:-1]
        floor = max(self.gauge.quiet_microstrain, 1e-6)
        return np.asarray(np.log(np.maximum(heaviest, floor)).mean(axis=1))

    def _by_hour(self, values: Floats) -> Floats:
        return np.where(self.rows >= 0, values[self.rows], 0)

    def _at_first_hours(self, by_day: Floats) -> Floats:
        """Put each day's value at its first hour, so that the whole of a low day is flagged."""
        levels = np.full(len(self.gauge), np.nan)
        levels[np.where(self.rows >= 0, self.rows, len(self.gauge)).min(axis=1)] = by_day
        return levels


def flagged_runs(flags: Flags) -> Iterator[slice]:
    """Yield the rows of each run of flags."""
    return (rows for is_flagged, rows in runs(flags.astype(np.int64)) if is_flagged)


def _least_drop(gauge: GaugeHours) -> float:
    """Return the smallest drop that matters, as a difference of logarithms."""
    return -math.log(max(1 - gauge.limits.largest_drop, 1e-12))


def _drops(
    gauge: GaugeHours,
    levels: Floats,
    least: float,
    window: tuple[int, int],
    scores: tuple[float, float, float],
) -> Flags:
    """Flag each run of low levels, with the hours up to the next level that is known."""
    flags = np.zeros(len(gauge), bool)
    for installation in gauge.installations:
        known = np.flatnonzero(~np.isnan(levels[installation])) + installation.start
        if len(known) > window[0] and np.ptp(levels[known]) > least:
            low = below_reference(levels[known], _restarts(gauge, known), least, window, scores)
            flags[known[0] : installation.stop] = np.repeat(
                low, np.diff(known, append=installation.stop)
            )
    return _until_confirmed(gauge, flags, np.flatnonzero(~np.isnan(levels)))


def _until_confirmed(gauge: GaugeHours, flags: Flags, known: Ints) -> Flags:
    """Clear each run that lasts to a confirmation, up to the next row whose level is known."""
    for row in gauge.rows_at(gauge.confirmed):
        installation = next(
            installation for installation in gauge.installations if row < installation.stop
        )
        if flags[row]:
            sound = np.flatnonzero(~flags[installation.start : row])
            start = installation.start + (int(sound[-1]) + 1 if len(sound) else 0)
            flags[start : known[known > row].min(initial=installation.stop)] = False
    return flags


def _restarts(gauge: GaugeHours, rows: Ints) -> Ints:
    """Return what happens to the reference at each row: see `below_reference`."""
    restarts = np.zeros(len(rows) + 1, np.int64)
    restarts[gauge.hours[rows].searchsorted(gauge.changes)] = RESTART_IF_SOUND
    restarts[rows.searchsorted(gauge.rows_at(gauge.confirmed), side="right")] = ACCEPT
    return restarts
