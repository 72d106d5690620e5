"""The damage rate of a whole week, from a record that covers its hours unevenly.

The method is our own. Each hour of the week gets its own rate, and the week's is their mean. Its
interval comes from resampling the record's days (the bootstrap-t of Efron, on the logarithm).
"""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.week import HOURS_A_WEEK, POOLED_HOURS, hour_of_week, pooled_hour

_POOLED = pooled_hour(np.arange(HOURS_A_WEEK))
_LEAST_DAYS = 4
_LEAST_HOURS_A_DAY = 2
_RESAMPLES = 999
# No resample holds a vehicle heavier than those seen, so the upper bound is set further out.
_TAILS = (0.95, 0.03)
_WIDEST_FACTOR = 100.0


@dataclass(frozen=True)
class HourlyRecord:
    """Some hours of a section. All but the first two fields have a column for each bar."""

    local_hours: Ints
    covered_hours: Floats
    damage: Floats
    pace: Floats
    """The damage that the steel of that hour takes from a fixed traffic, in any unit."""
    seen: Flags
    """Whether a source that can see the bar has covered the hour."""


@dataclass(frozen=True)
class WeekSums:
    """A record's sums, by hour of the week and by bar. Those of two records add up."""

    damage: Floats
    exposure: Floats
    """Hours, each weighted by its `HourlyRecord.pace`."""
    hours: Floats
    all_damage: Floats
    """By bar only, and with the hours in which it was not seen."""
    all_exposure: Floats

    @classmethod
    def from_record(cls, record: HourlyRecord) -> "WeekSums":
        """Sum a record by hour of the week."""
        places = hour_of_week(record.local_hours)
        hours = record.covered_hours[:, np.newaxis] * (record.pace > 0)
        exposure = hours * record.pace
        counted = record.seen & (hours > 0)
        return cls(
            damage=_sum_by(places, record.damage * counted, HOURS_A_WEEK),
            exposure=_sum_by(places, exposure * counted, HOURS_A_WEEK),
            hours=_sum_by(places, hours * counted, HOURS_A_WEEK),
            all_damage=record.damage.sum(0),
            all_exposure=exposure.sum(0),
        )

    def __add__(self, other: "WeekSums") -> "WeekSums":
        return WeekSums(
            self.damage + other.damage,
            self.exposure + other.exposure,
            self.hours + other.hours,
            self.all_damage + other.all_damage,
            self.all_exposure + other.all_exposure,
        )

    def rates(self) -> Floats:
        """Return the damage per unit of exposure, by hour of the week and by bar.

        What an hour lacks of one full hour's data is filled in from the same time on like days,
        else from that time on working days, else from the whole record.
        """
        whole = _ratio(self.damage.sum(0), self.exposure.sum(0))
        sums = [
            _sum_by(_POOLED, values, POOLED_HOURS)
            for values in (self.damage, self.exposure, self.hours)
        ]
        own = _ratio(sums[0], sums[1])
        hours = sums[2]
        working = _filled(own[:24], hours[:24], whole)
        pooled = _filled(own, hours, np.tile(working, (3, 1)))
        pooled[:24] = working
        return _filled(_ratio(self.damage, self.exposure), self.hours, pooled[_POOLED])

    def week_by_plain_mean(self) -> Floats:
        """Return each bar's mean rate over the week, divided by the record's plain mean."""
        weekly = self.rates().mean(0)
        plain = _ratio(self.all_damage, self.all_exposure)
        return np.where((weekly > 0) & (plain > 0), _ratio(weekly, plain), 1.0)


def relative_traffic(rates: Floats, hours: Floats) -> Floats:
    """Return each bar's mean rate in the given hours of the week, over the whole week's."""
    mean = hours @ rates / hours.sum() if hours.any() else np.zeros(rates.shape[1])
    return np.where(rates.any(0) & hours.any(), _ratio(mean, rates.mean(0)), 1.0)


def rate_interval(record: HourlyRecord) -> Floats | None:
    """Return the factors on each bar's rate that bound its 90 % interval, as two rows.

    Each day is compared with what its hours do on like days. With under four days there is none.
    """
    exposure = record.covered_hours[:, np.newaxis] * record.pace * record.seen
    damage = record.damage * (exposure > 0)
    pooled = pooled_hour(hour_of_week(record.local_hours))
    rates = _ratio(*(_sum_by(pooled, values, POOLED_HOURS) for values in (damage, exposure)))
    _, days = np.unique(record.local_hours // 24, return_inverse=True)
    repeats = np.bincount(pooled, minlength=POOLED_HOURS)[pooled]
    # An hour that stands alone in its place equals its own mean, and says nothing of scatter.
    repeated = (repeats > 1)[:, np.newaxis]
    count = int(days.max(initial=-1)) + 1
    usable = np.bincount(days, record.covered_hours * repeated[:, 0], count) >= _LEAST_HOURS_A_DAY
    if usable.sum() < _LEAST_DAYS:
        return None
    observed = _sum_by(days, damage * repeated, count)[usable]
    expected = _sum_by(days, exposure * rates[pooled] * repeated, count)[usable]
    return _resampled_bounds(observed, expected)


def _resampled_bounds(observed: Floats, expected: Floats) -> Floats:
    """Return the bounds of Σ observed / Σ expected, as factors on it. Rows are days."""
    days = len(observed)
    scale = np.where(expected.any(0), expected.mean(0), 1)  # squares of 1e-200 would vanish
    observed, expected = observed / scale, expected / scale

    def log_ratio_and_error(weights: Floats) -> tuple[Floats, Floats]:
        total = weights @ observed
        ratio = total / (weights @ expected)
        squares = weights @ observed**2 - 2 * ratio * (weights @ (observed * expected))
        squares += ratio**2 * (weights @ expected**2)
        return np.log(ratio), np.sqrt(np.maximum(squares, 0) * days / (days - 1)) / total

    draws = np.random.default_rng(0).multinomial(days, np.full(days, 1 / days), _RESAMPLES)
    with np.errstate(all="ignore"):
        centre, error = log_ratio_and_error(np.ones((1, days)))
        centres, errors = log_ratio_and_error(draws.astype(np.float64))
        errors = np.fmax(errors, error / 3)  # a resample of equal days has no scatter of its own
        pivots = np.nan_to_num((centres - centre) / errors, nan=-np.inf).clip(-1e3, 1e3)
        reach = np.nan_to_num(-np.quantile(pivots, _TAILS, axis=0) * error)
    limit = np.log(_WIDEST_FACTOR)
    return np.asarray(np.exp([reach[0].clip(-limit, 0), reach[1].clip(0, limit)]))


def _sum_by(places: Ints, rows: Floats, size: int) -> Floats:
    sums = np.zeros((size, rows.shape[1]))
    np.add.at(sums, places, rows)
    return sums


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(above.shape), where=below > 0)


def _filled(rates: Floats, hours: Floats, otherwise: Floats) -> Floats:
    """Blend each rate with `otherwise`, as far as it rests on less than an hour of data."""
    share = np.minimum(hours, 1)
    return np.asarray(share * rates + (1 - share) * otherwise)
