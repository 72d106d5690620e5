"""A year of traffic for each period of a section: measured, or replayed from stored vehicles."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from spanwatch.assessment.damage.sections import PeriodRates, SectionRecord
from spanwatch.config.build.bridge import Bridge
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.coded_text import CodedText, coded
from spanwatch.models.fatigue.estimates import DamageRate, traffic_years
from spanwatch.models.fatigue.miner import damage_under
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.blocks import Blocks
from spanwatch.models.rainflow.counting import Cycles
from spanwatch.models.section.member import Member
from spanwatch.models.section.periods import ConfigurationPeriod
from spanwatch.models.time import HOUR, WEEK, YEAR, to_datetime
from spanwatch.models.traffic import loads
from spanwatch.models.traffic.loads import TrafficReplay
from spanwatch.models.traffic.restriction import Restriction
from spanwatch.store.vehicle_log import VehicleLog


@dataclass(frozen=True)
class _Regime:
    """Consecutive periods under one traffic restriction."""

    periods: Sequence[ConfigurationPeriod]

    @property
    def restriction(self) -> Restriction:
        return self.periods[0].restriction

    def clip(self, spans: IntervalSet) -> IntervalSet:
        return spans.within(self.periods[0].span_ns[0], self.periods[-1].span_ns[1])


class Loads:
    """For each period of a section, a year of the moment cycles that traffic adds.

    Each year has as many vehicles as at `until_ns`. A restriction's traffic counts as measured once
    it has a week of data. Until then it is taken from the nearest time that has a week, and that
    was no more restricted if there is such a time.

    Attributes:
        by_period: The cycles of each period. All reach the largest moments that were ever measured,
            as not everyone obeys a limit.
        notes: Where the data was too short, and what was done about it.
    """

    def __init__(
        self, log: VehicleLog, bridge: Bridge, section: SectionRecord, until_ns: int
    ) -> None:
        self._log = log
        self._section = section
        self._until_ns = until_ns
        self._load_model = bridge.load_models.get(section.member.id)
        self._growth = bridge.settings.traffic.growth_per_year
        self._hours, self._damage = section.series.worst_by_hour()
        self._regimes = [
            _Regime(list(periods))
            for _, periods in groupby(section.history.periods, lambda period: period.restriction)
        ]
        # By the first hour of a period: its sampled cycles, each with its gauge, or None for WIM.
        self._cycles = defaultdict[int, list[tuple[str | None, Cycles]]](list)
        # By the number of a regime, for those that have enough data.
        self._measured: dict[int, Blocks] = {}
        self._replays: dict[int, TrafficReplay | None] = {}
        self._reread: dict[Hashable, Blocks] = {}
        self.notes: list[CodedText] = []

        durations = [regime.clip(section.covered).duration_ns for regime in self._regimes]
        for number, (regime, duration) in enumerate(zip(self._regimes, durations, strict=True)):
            years = self._read_sample(regime)
            if duration >= min(WEEK, max(durations)):
                self._measured[number] = loads.as_year(self._cycles_in(regime.periods), years)
        yearly = [self._yearly_moments(number) for number in range(len(self._regimes))]
        extremes = [
            loads.extreme_blocks(cycles)
            for by_source in self._cycles.values()
            for _, cycles in by_source
        ]
        self.by_period = [
            loads.reaching(moments, extremes)
            for regime, moments in zip(self._regimes, yearly, strict=True)
            for _ in regime.periods
        ]

    def _cycles_in(self, periods: Sequence[ConfigurationPeriod]) -> list[Cycles]:
        return [cycles for period in periods for _, cycles in self._cycles[period.first_hour]]

    def period_rates(self) -> PeriodRates:
        """Return each bar's damage a year in each period."""
        period_rates = [
            self._rate(period, damage_under(period.member, moments) * self.relief(period))
            for period, moments in zip(self._section.history.periods, self.by_period, strict=True)
        ]
        corroding = None
        if self._section.history.settings.checks.corrosion_from:
            member, sound = self._section.history.today.member, period_rates[-1].damage
            corroded = damage_under(member.corroding(member.bars), self.by_period[-1])
            corroded *= self.relief(self._section.history.today)
            corroding = np.divide(corroded, sound, out=np.ones(len(sound)), where=sound > 0)
        return PeriodRates(period_rates, self.notes, self._section.covered.duration_ns, corroding)

    def _rate(self, period: ConfigurationPeriod, yearly: Floats) -> DamageRate:
        """Return a period's rate, with the damage that its own cycles did beyond it."""
        sampled = self._cycles_in([period])
        own = slice(*self._hours.searchsorted([period.first_hour, period.end_hour]))
        is_missed = self._damage[own].any() and not any(cycles.counts.any() for cycles in sampled)
        if len(self._section.history.periods) == 1 or not sampled or is_missed:
            return DamageRate(*period.span_ns, yearly, period.counted_bars)
        usual = yearly * self._years_in(self._section.covered.within(*period.span_ns))
        return DamageRate(
            *period.span_ns,
            yearly,
            period.counted_bars,
            self._cross_damage(period, [period]) - usual,
        )

    def relief(self, period: ConfigurationPeriod) -> Floats:
        """Return the share of each bar's damage under `by_period` that really counts.

        It is below 1 where gauges have measured with the period's fractures already there.
        `by_period` takes their readings for those of the sound section, which would count the
        fractures twice.
        """
        ones = np.ones(len(period.member.bars))
        if len(period.member.cases) == 1 or not self._section.gauges:
            return ones
        begun = sum(regime.periods[0].first_hour <= period.first_hour for regime in self._regimes)
        measured = self._regimes[self._stand_in(begun - 1)].periods
        twice = damage_under(period.member, loads.as_year(self._cycles_in(measured), 1))
        return np.asarray(
            np.divide(self._cross_damage(period, measured), twice, out=ones, where=twice > 0)
        )

    def _cross_damage(
        self, period: ConfigurationPeriod, measured: Sequence[ConfigurationPeriod]
    ) -> Floats:
        """Return the damage that the cycles of the `measured` periods do to the steel of `period`.

        A gauge is taken to show only the fractures that are known in both. One that was found later
        may have come just before it was found, and one that was found earlier long before. As in
        the hourly damage, each source has its own worst case.
        """
        total = np.zeros(len(period.member.bars))
        for then in measured:
            for gauge in dict.fromkeys(gauge for gauge, _ in self._cycles[then.first_hour]):
                by_case = [
                    damage_under(case, self._moments(then, gauge, case))
                    for case in period.member.cases
                ]
                total += np.max(by_case, axis=0)
        return total

    def _moments(self, period: ConfigurationPeriod, gauge: str | None, case: Member) -> Blocks:
        """Return one source's cycles in a period, read with the fractures it shares with `case`."""
        then = period.member.seen_by_gauges if gauge else {}
        shared = {
            bar: min(area, then[bar]) for bar, area in case.seen_by_gauges.items() if bar in then
        }
        key = period.first_hour, gauge, tuple(shared.items())
        if key not in self._reread:
            own = [cycles for source, cycles in self._cycles[period.first_hour] if source == gauge]
            cycles = loads.reread(Cycles.concatenate(own), period.member, gauge, shared)
            self._reread[key] = loads.as_year([cycles], 1)
        return self._reread[key]

    @property
    def unseen_restriction(self) -> Restriction:
        """Today's restriction, or none if the traffic taken for today was measured under it."""
        own = self._regimes[self._today].restriction
        other = self._regimes[self._stand_in(self._today)].restriction
        return Restriction() if own | other == other else own

    @property
    def _today(self) -> int:
        return len(self._regimes) - 1

    def replay(self, regime: int | None = None) -> TrafficReplay | None:
        """Return the weighed vehicles that stand for a regime, by default for today's."""
        stand_in = self._stand_in(self._today if regime is None else regime)
        if stand_in not in self._replays:
            self._replays[stand_in] = self._new_replay(
                self._regimes[stand_in], self._measured[stand_in]
            )
        return self._replays[stand_in]

    def _stand_in(self, regime: int) -> int:
        """Return the measured regime that stands for this one: no stricter, and then nearest."""
        own = self._regimes[regime].restriction
        return min(
            self._measured,
            key=lambda number: (
                own | self._regimes[number].restriction != own,
                abs(number - regime),
            ),
        )

    def _yearly_moments(self, number: int) -> Blocks:
        """Return a year of a regime's moments, with a note if they were not measured."""
        if number in self._measured:
            return self._measured[number]
        regime, stand_in = self._regimes[number], self._stand_in(number)
        own, other = regime.restriction, self._regimes[stand_in].restriction
        name = self._section.member.id
        since = to_datetime(max(regime.periods[0].span_ns[0], -(2**62)))
        if own | other != own:
            self.notes.append(coded("event_note.short_without_restriction", section=name))
        if own | other == other:
            return self._measured[stand_in]
        replay = self.replay(number)
        self.notes.append(
            coded(
                "event_note.restriction_replayed" if replay else "event_note.restriction_ignored",
                section=name,
                since=since.date(),
            )
        )
        for lane in sorted(own.closed_lanes - other.closed_lanes):
            if replay and lane not in replay.lanes:
                self.notes.append(coded("event_note.unused_lane", lane=lane, since=since.date()))
        return replay.under(own)[0] if replay else self._measured[stand_in]

    def _years_in(self, spans: IntervalSet) -> float:
        starts, ends = (
            (times_ns - self._until_ns) / YEAR for times_ns in (spans.starts, spans.ends)
        )
        return traffic_years(starts, ends, self._growth)

    def _sample(self, spans: IntervalSet) -> tuple[Ints, Floats, float]:
        """Return the hours in `spans`, their sampling weights, and their years of traffic."""
        inside = spans.by_hour(self._hours) > 0
        weights = loads.sample_weights(self._damage[inside])
        return self._hours[inside], weights, self._years_in(spans)

    def _read_sample(self, regime: _Regime) -> float:
        """Read a sample of a regime's cycles, and return the years of traffic it stands for."""
        section = self._section
        hours, weights, years = self._sample(regime.clip(section.covered))
        damage = self._damage[self._hours.searchsorted(hours)]
        for period in regime.periods:  # however few of its hours are taken, they do all its damage
            own = slice(*hours.searchsorted([period.first_hour, period.end_hour]))
            if sampled := weights[own] @ damage[own]:
                weights[own] *= damage[own].sum() / sampled
        standing = section.series.cumulative_state()
        taken = (weights > 0) | np.isin(hours, standing.peak_stress_mpa.hours if standing else [])
        for group in section.loadings(hours[taken]):
            counted = weights[hours.searchsorted(group.hours)]
            loadings = group.loadings()
            parts = loads.measured_cycles(group.period.member, group.hours, loadings, counted)
            gauges = [loading.gauge for loading in loadings]
            self._cycles[group.period.first_hour] += zip(gauges, parts, strict=True)
        return years

    def _new_replay(self, regime: _Regime, measured: Blocks) -> TrafficReplay | None:
        weighed = regime.clip(self._section.weighed)
        if self._load_model is None or weighed.duration_ns < HOUR // 2:
            return None
        hours, weights, years = self._sample(weighed)
        taken = zip(hours[weights > 0].tolist(), weights[weights > 0].tolist(), strict=True)
        replay = TrafficReplay(
            self._load_model,
            [(hour, self._log.in_hours(hour, hour), weight) for hour, weight in taken],
            years,
        )
        computed = replay.under(Restriction())[0]
        factor = loads.matching_factor(self._section.history.today.member, computed, measured)
        if factor is None:
            return None
        replay.factor = factor
        return replay
