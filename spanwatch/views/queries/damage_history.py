"""How the damage of a section's bars grew, day by day."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import DAY, HOUR, YEAR
from spanwatch.store.damage_series import hour_columns
from spanwatch.store.data_losses import covered_hours
from spanwatch.views.queries.bridge_view import SectionView
from spanwatch.views.queries.period import DateRange

_STEPS_BEFORE = 24
_HOURLY_UP_TO_DAYS = 31


@dataclass(frozen=True)
class DamageHistory:
    """The damage of each bar at the first data, at each midnight, and at the last data.

    The last row equals the status. That has only the sums of the estimates, so here they are spread
    over the time that they stand for, in proportion to the traffic that each bar then bore.
    """

    section: SectionView
    times_ns: Ints
    measured: Floats
    """A row for each time, and a column for each bar."""
    gaps: Floats
    gauged_ns: Floats
    covered_ns: Floats
    """The time with gauges, and with any source, between each time and the next."""

    @classmethod
    def load(cls, section: SectionView) -> "DamageHistory | None":
        """Read a section's history from the ledger. `None` if it has no data."""
        if section.record_ns is None:
            return None
        (first_ns, until_ns), bars = section.record_ns, section.status.bars
        first_day, last_day = first_ns // DAY, (until_ns - 1) // DAY
        times = np.clip(DAY * np.arange(first_day, last_day + 2), first_ns, until_ns)
        measured, seen = np.zeros((len(times), len(bars))), np.zeros((2, len(times) - 1))
        for stored in section.series.days():
            row = min(max(stored.day, first_day), last_day) - first_day
            measured[row + 1] = stored.standing.damage
            seen[:, row] += stored.gauged_ns, stored.covered_ns
        unseen = np.maximum(1 - seen[1] / np.maximum(np.diff(times), 1), 0)
        so_far = np.diff(_traffic_borne(section, times), axis=0) * unseen[:, np.newaxis]
        so_far = np.vstack([np.zeros(len(bars)), so_far.cumsum(axis=0)])
        gaps = _shares(so_far) * [bar.gap_damage for bar in bars]
        return cls(section, times, np.maximum.accumulate(measured), gaps, seen[0], seen[1])

    @property
    def opened_ns(self) -> int:
        """When the bridge was opened, or else when its data begins."""
        first_ns, opened_ns = int(self.times_ns[0]), self.section.bridge_view.settings.opened_ns
        return first_ns if opened_ns is None else min(opened_ns, first_ns)

    def prior(self, times_ns: ArrayLike) -> Floats:
        """Return each bar's estimated damage from before monitoring, up to each time."""
        span = self.opened_ns, self.times_ns[0]
        times = np.concatenate([span[:1], np.clip(np.asarray(times_ns, float), *span), span[1:]])
        shares = _shares(_traffic_borne(self.section, times))[1:-1]
        return np.asarray(shares * [bar.prior_damage for bar in self.section.status.bars])

    def before_monitoring(self) -> tuple[Floats, Floats]:
        """Return times from the opening to the first data, and each bar's damage at them."""
        times = np.linspace(self.opened_ns, self.times_ns[0], _STEPS_BEFORE)
        return times, self.prior(times)

    @property
    def totals(self) -> Floats:
        """The measured and the estimated damage together, by time and bar."""
        return self.measured + self.gaps + self.prior(self.times_ns[:1])

    def at(self, midnight_ns: int) -> tuple[Floats, Floats]:
        """Return each bar's measured and estimated damage at a midnight."""
        row = min(int(self.times_ns.searchsorted(midnight_ns)), len(self.times_ns) - 1)
        # The estimate for the time before the data ends with the day before.
        then_ns = self.times_ns[0] if midnight_ns + DAY > self.times_ns[0] else midnight_ns
        return self.measured[row], self.gaps[row] + self.prior([then_ns])[0]

    def within(self, period: DateRange) -> tuple[Floats, Floats]:
        """Return the measured and the estimated damage that a period added to each bar."""
        start_ns, end_ns = period.span_ns
        (measured, estimated), (measured_then, estimated_then) = self.at(end_ns), self.at(start_ns)
        return measured - measured_then, estimated - estimated_then

    def days_in(self, period: DateRange) -> slice:
        """Return the slice of `gauged_ns` and `covered_ns` that lies in a period."""
        start, end = np.searchsorted(self.times_ns[:-1], period.span_ns)
        return slice(int(start), int(end))

    def measured_in(self, period: DateRange) -> tuple[Ints, Floats]:
        """Return times, and the damage measured since the period began: hourly if it is short."""
        days = self.days_in(period)
        rows = slice(days.start, days.stop + 1)
        times, measured = self.times_ns[rows], self.measured[rows]
        short = 1 < len(times) <= 1 + _HOURLY_UP_TO_DAYS
        if not (short and (stored := hour_columns(self.section.series, *period.days))):
            return times, measured - measured[0]
        hours = np.arange(times[0] // HOUR, (times[-1] - 1) // HOUR + 2)
        damage = np.zeros((len(hours), measured.shape[1]))
        np.add.at(damage, np.clip(stored.hours - hours[0] + 1, 1, len(hours) - 1), stored.damage)
        return np.clip(hours * HOUR, times[0], times[-1]), damage.cumsum(axis=0)

    def coverage_by_hour(self, period: DateRange) -> tuple[Ints, Floats, Floats]:
        """Return the edges of a period's hours, and the time with gauges and with any source."""
        days, series = self.days_in(period), self.section.series
        start_ns, end_ns = int(self.times_ns[days.start]), int(self.times_ns[days.stop])
        hours = range(start_ns // HOUR, (end_ns - 1) // HOUR + 1)
        seen = np.zeros((2, len(hours)))
        for hour, *seen_ns in covered_hours(series.db, series.bridge, series.section, hours):
            seen[:, hour - hours.start] = seen_ns
        edges = np.clip(HOUR * np.arange(hours.start, hours.stop + 1), start_ns, end_ns)
        return edges, seen[0], seen[1]


def _traffic_borne(section: SectionView, times_ns: ArrayLike) -> Floats:
    """Return the years of traffic that each bar has carried between the first time and each."""
    times = np.asarray(times_ns, np.float64)
    rate = math.log1p(section.bridge_view.settings.traffic.growth_per_year)
    borne = np.zeros((len(times), len(section.status.bars)))
    for period in section.history.periods:
        start_ns, end_ns = map(float, period.span_ns)
        years = (np.clip(times, start_ns, end_ns) - times[-1]) / YEAR
        traffic = (
            np.expm1(rate * (years - years[0])) * math.exp(rate * years[0]) / rate
            if rate
            else years - years[0]
        )
        carrying = np.concatenate([layer.factors for layer in period.member.layers]) > 0
        borne += np.outer(traffic, carrying & period.counted_bars)
    return borne


def _shares(so_far: Floats) -> Floats:
    """Divide cumulative rows by the last. The last share is 1, even where its value is 0."""
    shares: Floats = np.divide(so_far, so_far[-1], out=np.zeros_like(so_far), where=so_far[-1] > 0)
    shares[-1] = 1
    return shares
