"""Damage in the time that was not measured. The method is our own.

The damage rate is taken to grow with the number of vehicles, by a fixed share a year, while their
weights stay as measured.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.models.arrays import Flags, Floats
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import HOUR, SECOND, WEEK, YEAR


def traffic_years(start_years: ArrayLike, end_years: ArrayLike, growth: float) -> float:
    """Return the traffic in the given periods, in years of the traffic at time zero."""
    start, end = np.asarray(start_years), np.asarray(end_years)
    if growth == 0:
        return float(np.sum(end - start))
    rate = math.log1p(growth)
    return float(np.sum(np.exp(rate * start) * np.expm1(rate * (end - start))) / rate)


@dataclass(frozen=True)
class Estimate:
    """The estimated damage of each bar: in gaps, before monitoring, and in a year from now on."""

    gaps: Floats
    before_monitoring: Floats
    rate_per_year: Floats
    """At the end of the record, from the section's last year of data."""
    mean_scale: Floats
    recent_scale: Floats
    """Measured damage over that from the `DamageRate`s: in all data, and in the last year."""


@dataclass(frozen=True)
class DamageRate:
    """Each bar's damage in a year of the measured traffic, with the steel of one period."""

    start_ns: int
    end_ns: int
    damage: Floats
    counted_bars: Flags
    """The bars to whose damage this period adds."""
    excess: Floats | float = 0.0
    """The damage that the period's own cycles did beyond that rate, as traffic varies."""


def estimate(
    damage: Floats,
    damage_before: Callable[[int], Floats | float],
    covered: IntervalSet,
    record_ns: tuple[int, int],
    opened_ns: int | None,
    growth: float,
    rates: Sequence[DamageRate] = (),
) -> Estimate | None:
    """Scale the measured `damage` to the rest of the time, given how much came before an hour.

    `rates` are needed where the steel or the traffic has changed. The last is that of today.
    With under a minute of covered time there is nothing to scale, and the result is `None`.
    """
    if covered.duration_ns < 60 * SECOND:
        return None
    first_ns, end_ns = record_ns
    opened_ns = first_ns if opened_ns is None else min(opened_ns, first_ns)
    rates = rates or [
        DamageRate(opened_ns, end_ns, np.ones(len(damage)), np.ones(len(damage), bool))
    ]

    def expected(spans: IntervalSet) -> tuple[Floats, Floats]:
        """Return each bar's damage by the rates, and the nanoseconds in which it takes any."""
        total, seen_ns = np.zeros((2, len(damage)))
        for period in rates:
            part = spans.within(period.start_ns, period.end_ns)
            yearly = period.damage * period.counted_bars
            years = (part.starts - end_ns) / YEAR, (part.ends - end_ns) / YEAR
            total += yearly * traffic_years(*years, growth)
            seen_ns += (yearly > 0) * part.duration_ns
        return total, seen_ns

    def scale(measured: Floats, spans: IntervalSet, excess: Floats | float = 0.0) -> Floats:
        """Return measured over expected damage. A briefly measured bar takes the worst bar's."""
        total, seen_ns = expected(spans)
        known = (seen_ns >= 0.99 * min(WEEK, spans.duration_ns)) & (total + excess > 1e-6 * total)
        ratios = np.divide(measured, total + excess, out=np.ones(len(total)), where=known)
        return np.where(known, ratios, ratios[np.argmax(np.where(known, measured, -1))])

    excess = np.sum([period.excess * period.counted_bars for period in rates], axis=0)
    recent_scale = mean_scale = scale(damage, covered, excess)
    since = (int(covered.ends[-1]) - YEAR) // HOUR
    recent = covered.within(since * HOUR, end_ns)
    if WEEK <= recent.duration_ns < covered.duration_ns:  # less would rest on a chance few lorries
        recent_scale = scale(np.maximum(damage - damage_before(since), 0), recent)
    gaps, _ = expected(covered.holes(first_ns, end_ns))
    before, _ = expected(IntervalSet.from_pairs([(opened_ns, first_ns)]))
    rate = recent_scale * rates[-1].damage
    return Estimate(mean_scale * gaps, mean_scale * before, rate, mean_scale, recent_scale)


def years_until(damage: float, rate_per_year: float, growth: float) -> float:
    """Return the years until the damage is 1, as the traffic grows. They may be infinite."""
    if damage >= 1:
        return 0.0
    if not rate_per_year:
        return math.inf
    years = (1 - damage) / rate_per_year
    rate = math.log1p(growth)
    if not rate:
        return years
    return math.log1p(rate * years) / rate if rate * years > -1 else math.inf
