"""Weighting a section's estimates by the hour of the week, from its stored hours."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.fatigue.estimates import DamageRate, Estimate
from spanwatch.models.fatigue.weighting import (
    HourlyRecord,
    WeekSums,
    rate_interval,
    relative_traffic,
)
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR, WEEK, YEAR
from spanwatch.models.week import hours_by_hour_of_week, local_hours

_OPEN_HOURS = 3  # at the end of the record, which nearly every commit changes


@dataclass(frozen=True)
class WeightedRecord:
    """What the weighting reads of a section."""

    read_damage: Callable[[int, int], tuple[Ints, Floats]]
    """From a first and an end hour to the hours with data, and each bar's damage in them."""
    zone: tzinfo
    covered: IntervalSet
    first_ns: int
    period_rates: Sequence[DamageRate]
    seen: Mapping[tuple[int, ...], IntervalSet]
    """For the places of bars that some gauge cannot see, the time in which a source could."""

    def hourly(self, first_hour: int, end_hour: int) -> HourlyRecord:
        """Read the stored hours of a period."""
        hours, damage = self.read_damage(first_hour, end_hour)
        pace, seen = np.ones(damage.shape), np.ones(damage.shape, bool)
        for period in self.period_rates:
            pace[slice(*(hours * HOUR).searchsorted([period.start_ns, period.end_ns]))] = (
                period.damage * period.counted_bars
            )
        covered_ns = self.covered.by_hour(hours)
        for bars, spans in self.seen.items():
            if len(spans):
                seen[:, bars] = (spans.by_hour(hours) >= 0.9 * covered_ns)[:, np.newaxis]
        return HourlyRecord(local_hours(hours, self.zone), covered_ns / HOUR, damage, pace, seen)


@dataclass(frozen=True)
class SettledWeeks:
    """The sums of a record up to an hour. They stay valid until an earlier hour changes."""

    end_hour: int
    period_rates: Sequence[DamageRate]
    unseen_bars: tuple[tuple[int, ...], ...]
    sums: WeekSums
    """The sums over the last year."""
    interval: Floats | None
    covered_hours: Floats
    """By hour of the week, over the whole record, like `missing_hours`."""
    missing_hours: Floats


@dataclass(frozen=True)
class Weighting:
    """The weights of the hours of the week in a section's estimates."""

    record: WeightedRecord
    settled: SettledWeeks | None
    """`None` for a record of under a day, which is not weighted."""

    @classmethod
    def from_record(cls, record: WeightedRecord, known: SettledWeeks | None) -> "Weighting":
        """Sum up a record by hour of the week, or reuse the `known` sums if they still hold."""
        covered, unseen = record.covered, tuple(record.seen)
        if not len(covered) or (covered.duration_ns < DAY and not unseen):
            return cls(record, None)
        end_hour = (int(covered.ends[-1]) - 1) // HOUR + 1 - _OPEN_HOURS
        is_same = known and (known.end_hour, known.unseen_bars) == (end_hour, unseen)
        if (
            known
            and is_same
            and (
                known.period_rates is record.period_rates
                or not (known.period_rates or record.period_rates)
            )
        ):
            return cls(record, known)
        end_ns, first_hour = end_hour * HOUR, (int(covered.ends[-1]) - YEAR) // HOUR
        if covered.within(first_hour * HOUR, 2**62).duration_ns < WEEK:
            first_hour = int(covered.starts[0]) // HOUR
        hourly = record.hourly(first_hour, end_hour)
        span = record.first_ns, end_ns
        settled = SettledWeeks(
            end_hour=end_hour,
            period_rates=record.period_rates,
            unseen_bars=unseen,
            sums=WeekSums.from_record(hourly),
            interval=rate_interval(hourly),
            covered_hours=hours_by_hour_of_week(covered.within(*span), record.zone),
            missing_hours=hours_by_hour_of_week(covered.holes(*span), record.zone),
        )
        return cls(record, settled)

    def covered_hours(self) -> Floats:
        """Return how many of each hour of the week the section's data covers."""
        covered, zone = self.record.covered, self.record.zone
        if self.settled is None:
            return hours_by_hour_of_week(covered, zone)
        recent = covered.within(self.settled.end_hour * HOUR, 2**62)
        return self.settled.covered_hours + hours_by_hour_of_week(recent, zone)

    def applied_to(self, plain: Estimate, until_ns: int) -> Estimate:
        """Turn an estimate at the record's mean rate into one at the rate of each hour."""
        if (settled := self.settled) is None:
            return plain
        record, end_hour = self.record, settled.end_hour
        sums = settled.sums + WeekSums.from_record(record.hourly(end_hour, end_hour + _OPEN_HOURS))
        holes = record.covered.holes(max(end_hour * HOUR, record.first_ns), until_ns)
        missing = settled.missing_hours + hours_by_hour_of_week(holes, record.zone)
        rates, recent = sums.rates(), sums.week_by_plain_mean()
        whole = recent.copy()
        if record.covered.duration_ns > 1.001 * HOUR * sums.hours.sum(axis=0).max():
            overall = relative_traffic(rates, self.covered_hours())
            whole *= relative_traffic(rates, sums.hours.max(axis=1)) / overall
        factors = np.array([recent, whole, whole * relative_traffic(rates, missing)])
        # A bar with less data than the others, like one just added, takes the worst bar's weights.
        is_new = sums.hours.sum(axis=0) < 0.99 * min(sums.hours.sum(axis=0).max(), WEEK / HOUR)
        for bars in record.seen:
            is_new[list(bars)] = False
        worst = int(np.where(is_new, -1, plain.rate_per_year).argmax())
        factors[:, is_new] = factors[:, [worst]]
        rate, gaps = plain.rate_per_year * factors[0], plain.gaps * factors[2]
        for bars, seen in record.seen.items():
            if len(seen):
                gaps[list(bars)] += (
                    rate[list(bars)] * record.covered.without(seen).duration_ns / YEAR
                )
        return replace(
            plain,
            gaps=gaps,
            before_monitoring=plain.before_monitoring * factors[1],
            rate_per_year=rate,
            mean_scale=plain.mean_scale * factors[1],
            recent_scale=plain.recent_scale * factors[0],
        )
