"""The traffic of each era of a section: as measured, or else replayed from the stored vehicles."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from spanwatch.assessment.damage.sections import Paces, SectionRecord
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
    """Eras under one restriction."""

    periods: Sequence[ConfigurationPeriod]

    @property
    def restriction(self) -> Restriction:
        return self.periods[0].restriction

    def part_of(self, spans: IntervalSet) -> IntervalSet:
        return spans.within(self.periods[0].span_ns[0], self.periods[-1].span_ns[1])


class Loads:
    """Each is a year of the moment that traffic adds, with as many vehicles as at `until_ns`.

    A restriction's traffic counts as measured once it has a week of data. Until then it is that of
    the nearest time that has one, and if possible was no more restricted.
    """

    def __init__(
        self, log: VehicleLog, bridge: Bridge, section: SectionRecord, until_ns: int
    ) -> None:
        self._log, self._section, self._until_ns = log, section, until_ns
        self._load_model, self._growth = (
            bridge.load_models.get(section.member.id),
            bridge.settings.traffic.growth_per_year,
        )
        self._hours, self._damage = section.series.worst_by_hour()
        self._replays: dict[int, TrafficReplay | None] = {}
        self._regimes = [
            _Regime(list(periods))
            for _, periods in groupby(section.history.periods, lambda x: x.restriction)
        ]
        durations = [each.part_of(section.covered).duration_ns for each in self._regimes]
        self._cycles = defaultdict[int, list[tuple[str | None, Cycles]]](list)
        """Each with its gauge, by the first hour of their era."""
        self._measured: dict[int, Blocks] = {}
        self._reread: dict[Hashable, Blocks] = {}
        for number, (regime, duration) in enumerate(zip(self._regimes, durations, strict=True)):
            years = self._read_sample(regime)
            if duration >= min(WEEK, max(durations)):
                parts = (x for period in regime.periods for _, x in self._cycles[period.first_hour])
                self._measured[number] = loads.as_year(parts, years)
        self.notes = list[CodedText]()
        found = [self._of_regime(number) for number in range(len(self._regimes))]
        extremes = [loads.extreme_blocks(x) for parts in self._cycles.values() for _, x in parts]
        self.by_period = [
            loads.reaching(moments, extremes)
            for regime, moments in zip(self._regimes, found, strict=True)
            for _ in regime.periods
        ]
        """All have the largest moments that were ever measured, as not everyone obeys a limit."""

    def paces(self) -> Paces:
        paces = [
            self._pace(period, damage_under(period.member, moments) * self.relief(period))
            for period, moments in zip(self._section.history.periods, self.by_period, strict=True)
        ]
        corroding = None
        if self._section.history.settings.checks.corrosion_from:
            member, sound = self._section.history.today.member, paces[-1].damage
            corroded = damage_under(member.corroding(member.bars), self.by_period[-1])
            corroded *= self.relief(self._section.history.today)
            corroding = np.divide(corroded, sound, out=np.ones(len(sound)), where=sound > 0)
        return Paces(paces, self.notes, self._section.covered.duration_ns, corroding)

    def _pace(self, period: ConfigurationPeriod, yearly: Floats) -> DamageRate:
        parts = [cycles for _, cycles in self._cycles[period.first_hour]]
        own = slice(*self._hours.searchsorted([period.first_hour, period.end_hour]))
        is_missed = self._damage[own].any() and not any(x.counts.any() for x in parts)
        if len(self._section.history.periods) == 1 or not parts or is_missed:
            return DamageRate(*period.span_ns, yearly, period.counted_bars)
        usual = yearly * self._years_in(self._section.covered.within(*period.span_ns))
        return DamageRate(
            *period.span_ns, yearly, period.counted_bars, self._damage_of(period, [period]) - usual
        )

    def relief(self, period: ConfigurationPeriod) -> Floats:
        """For each bar, the share of the damage under `by_period` that the account charges.

        It is below 1 where gauges have measured with the era's fractures already. `by_period` takes
        their readings for those of the sound section, which would count the fractures twice.
        """
        ones = np.ones(len(period.member.bars))
        if len(period.member.cases) == 1 or not self._section.gauges:
            return ones
        regime = sum(x.periods[0].first_hour <= period.first_hour for x in self._regimes) - 1
        measured = self._regimes[self._donor(regime)].periods
        parts = (cycles for x in measured for _, cycles in self._cycles[x.first_hour])
        twice = damage_under(period.member, loads.as_year(parts, 1))
        return np.asarray(
            np.divide(self._damage_of(period, measured), twice, out=ones, where=twice > 0)
        )

    def _damage_of(
        self, period: ConfigurationPeriod, measured: Sequence[ConfigurationPeriod]
    ) -> Floats:
        """The damage that the cycles of some eras do with the steel of one.

        A gauge is taken to show only the fractures that are known in both. One that was found
        later may have come just before it was found, and one that was found earlier long before.
        As in the account, each source has its own worst case.
        """
        total = np.zeros(len(period.member.bars))
        for then in measured:
            for gauge in dict.fromkeys(gauge for gauge, _ in self._cycles[then.first_hour]):
                by_case = [
                    damage_under(x, self._moments(then, gauge, x)) for x in period.member.cases
                ]
                total += np.max(by_case, axis=0)
        return total

    def _moments(self, period: ConfigurationPeriod, gauge: str | None, case: Member) -> Blocks:
        """One source's cycles in an era, read with the fractures that it shares with a case."""
        then = period.member.seen_by_gauges if gauge else {}
        shared = {bar: min(x, then[bar]) for bar, x in case.seen_by_gauges.items() if bar in then}
        key = period.first_hour, gauge, tuple(shared.items())
        if key not in self._reread:
            own = [cycles for source, cycles in self._cycles[period.first_hour] if source == gauge]
            cycles = loads.reread(Cycles.concatenate(own), period.member, gauge, shared)
            self._reread[key] = loads.as_year([cycles], 1)
        return self._reread[key]

    @property
    def unseen_restriction(self) -> Restriction:
        """Today's, unless the traffic that stands for today was measured under it."""
        own, other = (self._regimes[x].restriction for x in (-1, self._donor(self._today)))
        return Restriction() if own | other == other else own

    @property
    def _today(self) -> int:
        return len(self._regimes) - 1

    def replay(self, regime: int | None = None) -> TrafficReplay | None:
        """Of the measured traffic that stands for a regime, by default for today's."""
        donor = self._donor(self._today if regime is None else regime)
        if donor not in self._replays:
            self._replays[donor] = self._new_replay(self._regimes[donor], self._measured[donor])
        return self._replays[donor]

    def _donor(self, regime: int) -> int:
        own = self._regimes[regime].restriction
        return min(
            self._measured,
            key=lambda x: (own | self._regimes[x].restriction != own, abs(x - regime)),
        )

    def _of_regime(self, number: int) -> Blocks:
        if number in self._measured:
            return self._measured[number]
        regime, donor = self._regimes[number], self._donor(number)
        own, other = regime.restriction, self._regimes[donor].restriction
        name, since = (
            self._section.member.id,
            to_datetime(max(regime.periods[0].span_ns[0], -(2**62))),
        )
        if own | other != own:
            self.notes.append(coded("event_note.short_without_restriction", section=name))
        if own | other == other:
            return self._measured[donor]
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
        return replay.under(own)[0] if replay else self._measured[donor]

    def _years_in(self, spans: IntervalSet) -> float:
        starts, ends = ((each - self._until_ns) / YEAR for each in (spans.starts, spans.ends))
        return traffic_years(starts, ends, self._growth)

    def _sample(self, spans: IntervalSet) -> tuple[Ints, Floats, float]:
        """The hours, their weights, and the years of traffic that they stand for."""
        inside = spans.by_hour(self._hours) > 0
        weights = loads.sample_weights(self._damage[inside])
        return self._hours[inside], weights, self._years_in(spans)

    def _read_sample(self, regime: _Regime) -> float:
        """Keep its cycles, and return the years of traffic that they stand for."""
        section = self._section
        hours, weights, years = self._sample(regime.part_of(section.covered))
        damage = self._damage[self._hours.searchsorted(hours)]
        for period in regime.periods:  # however few of its hours are taken, they do all its damage
            own = slice(*hours.searchsorted([period.first_hour, period.end_hour]))
            if sampled := weights[own] @ damage[own]:
                weights[own] *= damage[own].sum() / sampled
        standing = section.series.standing()
        taken = (weights > 0) | np.isin(hours, standing.peak_stress_mpa.hours if standing else [])
        for group in section.loadings(hours[taken]):
            counted = weights[hours.searchsorted(group.hours)]
            loadings = group.loadings()
            parts = loads.measured_cycles(group.period.member, group.hours, loadings, counted)
            gauges = [loading.gauge for loading in loadings]
            self._cycles[group.period.first_hour] += zip(gauges, parts, strict=True)
        return years

    def _new_replay(self, regime: _Regime, measured: Blocks) -> TrafficReplay | None:
        weighed = regime.part_of(self._section.weighed)
        if self._load_model is None or weighed.duration_ns < HOUR // 2:
            return None
        hours, weights, years = self._sample(weighed)
        taken = zip(hours[weights > 0].tolist(), weights[weights > 0].tolist(), strict=True)
        replay = TrafficReplay(
            self._load_model, [(x, self._log.in_hours(x, x), w) for x, w in taken], years
        )
        computed = replay.under(Restriction())[0]
        factor = loads.matching_factor(self._section.history.today.member, computed, measured)
        if factor is None:
            return None
        replay.factor = factor
        return replay
