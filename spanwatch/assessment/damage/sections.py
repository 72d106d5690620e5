"""A section together with all that the ledger holds of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spanwatch.alerts.context import Health, Trends
from spanwatch.assessment.damage.gradients import Gradients
from spanwatch.assessment.damage.sensors import GaugeRecord
from spanwatch.assessment.damage.swings import judge_swings
from spanwatch.assessment.damage.weighting import SettledWeeks, WeightedRecord, Weighting
from spanwatch.assessment.intake.counts import Changes
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.history.periods import History
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.config.schema.fields import time_zone
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.coded_text import CodedText
from spanwatch.models.fatigue.envelope import Envelope
from spanwatch.models.fatigue.estimates import DamageRate, Estimate, estimate
from spanwatch.models.fatigue.miner import combined_damage
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.section.member import Member
from spanwatch.models.section.periods import ConfigurationPeriod
from spanwatch.models.time import DAY, HOUR
from spanwatch.models.traffic.load_model import TrafficLoadModel
from spanwatch.models.verdicts.judge import GaugeJudgement
from spanwatch.models.verdicts.sight import BlindSpot, blind_spots
from spanwatch.models.verdicts.stretches import Doubt, VerdictStretch, uncounted_time
from spanwatch.store.block_tables import PackedHours, StoredLoadings, StoredSource
from spanwatch.store.cycle_store import CycleStore
from spanwatch.store.damage_series import DamageSeries, hour_columns
from spanwatch.store.repository import BridgeRepository
from spanwatch.store.verdicts import load_stretches
from spanwatch.verification.verifier import Verifier

SLAB_SHEAR = "\\shear"
"""Follows a section's id in the name of the source with its shear. No id has a backslash."""
ALL_VEHICLES = "\\all"
"""The same for its moment under all vehicles, also those that a gauge has measured."""
_LONGEST_QUIET_NS = 30 * DAY  # between two records of a triggered logger
_SOURCE_HOURS_AT_ONCE = 4000
_WORKS = ("added-bars", "repair", "replaced-gauge", "restriction")
_NO_TIME = IntervalSet.from_pairs([])


@dataclass(frozen=True)
class PeriodRates:
    """A section's rates of damage in each of its periods, with notes on how they were found."""

    by_period: Sequence[DamageRate] = ()
    notes: Sequence[CodedText] = ()
    covered_ns: int = 0
    """How much data there was when they were found."""
    corroding: Floats | None = None
    """For each bar, today's rate on DIN 1045-1's curve for corrosion, divided by its usual one."""


@dataclass(frozen=True)
class Judgement:
    """The verdicts on a section's gauges, with how much data there was when they were found."""

    gauges: Mapping[str, GaugeJudgement]
    until_ns: int
    measured_ns: int
    weighed_ns: int
    steps: int
    unconfirmed_rates: list[Floats | None] = field(default_factory=list)
    """Empty until it is first asked for: each bar's damage a year if all were confirmed."""


@dataclass
class SectionRecord:
    """A section's sources, the time that they cover, and what one commit derives from them.

    Attributes:
        traffic: The moment cycles from WIM, if the section has an influence line.
        weighed: The time that WIM covers.
        gauged: The time in which at least one gauge counts.
        covered: The time that gauges or WIM cover.
    """

    history: History
    series: DamageSeries
    gauges: dict[str, GaugeRecord]
    traffic: CycleStore | None
    weighed: IntervalSet
    gradients: Gradients
    slab_shear: CycleStore | None
    verifier: Verifier
    all_vehicles: CycleStore | None
    """Only where vehicles may take the moment out of a gauge's sight."""
    load_model: TrafficLoadModel | None
    verdicts: dict[str, tuple[VerdictStretch, ...]] = field(default_factory=dict)
    counted: dict[str, IntervalSet] = field(default_factory=dict)
    """Each gauge's covered time, less that in which its verdict leaves it out."""
    gauged: IntervalSet = _NO_TIME
    covered: IntervalSet = _NO_TIME
    judgement: Judgement | None = None
    settled_weeks: SettledWeeks | None = None
    stale: set[int] = field(default_factory=set)
    """The hours whose damage is out of date."""
    trends: Trends = field(default_factory=Trends)
    period_rates: PeriodRates = field(default_factory=PeriodRates)
    envelope: Envelope = field(default_factory=lambda: Envelope.empty(1))

    @classmethod
    def for_update(
        cls,
        repository: BridgeRepository,
        bridge: Bridge,
        history: History,
        changes: Changes,
        earlier: "SectionRecord | None",
    ) -> "SectionRecord":
        """Load a section inside a write transaction, judge its swings and mark its stale hours.

        `earlier` is the section as the last commit left it, if that is still in memory.
        """
        member, gauges = history.periods[0].member, _load_gauges(repository, bridge, history)
        stale = {hour for gauge in member.gauges for hour in changes.gauge_hours[gauge.id]}
        judge_swings(member, gauges, earlier.gauges if earlier else {}, stale)
        section = cls._assemble(
            repository, bridge, history, gauges, earlier.verdicts if earlier else {}
        )
        for name in section.gradients.thermometers:
            stale |= {
                hour for hour in changes.gauge_hours[name] if len(section.covered.in_hour(hour))
            }
        section.stale = stale
        if earlier:
            section.verifier, section.judgement = earlier.verifier, earlier.judgement
        return section

    @classmethod
    def stored(
        cls, repository: BridgeRepository, bridge: Bridge, history: History
    ) -> "SectionRecord":
        """Load a section as the last commit left it, and write nothing."""
        gauges = _load_gauges(repository, bridge, history)
        for gauge in gauges.values():
            log = gauge.source.set_aside
            gauge.verdicts = dict.fromkeys(log.lifted_hours(), True)
            real = IntervalSet.from_pairs(
                (hour * HOUR, (hour + 1) * HOUR) for hour in gauge.verdicts
            )
            gauge.covered = gauge.readable.without(log.gaps(swings=True).without(real))
        return cls._assemble(repository, bridge, history, gauges, {})

    @classmethod
    def _assemble(
        cls,
        repository: BridgeRepository,
        bridge: Bridge,
        history: History,
        gauges: dict[str, GaugeRecord],
        known: Mapping[str, tuple[VerdictStretch, ...]],
    ) -> "SectionRecord":
        settings, name = bridge.settings, history.settings.id
        traffic, weighed = None, IntervalSet.from_pairs([])
        if name in bridge.load_models:
            traffic = repository.traffic(name)
            weighed = repository.vehicles.coverage(settings.traffic.longest_headway_hours)
        series = DamageSeries(repository.db, settings.id, name)
        own = [gauge for gauge in settings.gauges if gauge.section == name]
        thermometers = {
            gauge.id: GaugeRecord.from_store(gauge, repository.gauges[gauge.id])
            for gauge in own
            if gauge.traits.is_thermometer and gauge.id in repository.gauges
        }
        load_model = bridge.load_models.get(name)
        spots = (
            spot
            for period in history.periods
            for spot in blind_spots(period.member.with_cracks(True))
        )
        may_be_blind = load_model and any(spot.can_be_reached(load_model) for spot in spots)
        has_shear = name in bridge.slab_shears
        section = cls(
            history=history,
            series=series,
            gauges=gauges,
            traffic=traffic,
            weighed=weighed,
            gradients=Gradients(history.settings, thermometers),
            slab_shear=repository.traffic(name + SLAB_SHEAR) if has_shear else None,
            verifier=Verifier(history, own),
            all_vehicles=repository.traffic(name + ALL_VEHICLES) if may_be_blind else None,
            load_model=load_model,
        )
        section.follow(
            {
                gauge_id: known.get(gauge_id)
                or load_stretches(repository.db, gauges[gauge_id].source.id)
                for gauge_id in gauges
            }
        )
        return section

    def follow(self, verdicts: dict[str, tuple[VerdictStretch, ...]]) -> None:
        """Let each gauge cover only the time in which these verdicts count it."""
        self.verdicts = verdicts
        self.counted = {
            name: gauge.covered.without(uncounted_time(verdicts[name]))
            for name, gauge in self.gauges.items()
        }
        self.gauged = IntervalSet.union(self.counted.values())
        self.covered = IntervalSet.union([self.gauged, self.weighed])

    @property
    def member(self) -> Member:
        """The section before any event. It has the layers that were added later, with no area."""
        return self.history.periods[0].member

    @property
    def recorded(self) -> IntervalSet:
        """The covered time, and the time that its gauges had set aside."""
        return IntervalSet.union(
            [self.covered, *(gauge.measured for gauge in self.gauges.values())]
        )

    @property
    def spread(self) -> IntervalSet:
        """The covered time whose hours are not told apart, as only long histograms count in it."""
        long = {name: gauge.source.histograms.spread for name, gauge in self.gauges.items()}
        if not any(map(len, long.values())):
            return _NO_TIME
        resolved = (spans.without(long[name]) for name, spans in self.counted.items())
        return self.gauged.without(IntervalSet.union(resolved))

    def estimate(self, settings: BridgeFile, measured: Floats, until_ns: int) -> Estimate | None:
        """Scale the measured damage to the rest of the time, if the record stands for that."""
        if self.is_triggered():
            return None
        period = record_ns([self])[0], until_ns
        opened_ns, growth = settings.opened_ns, settings.traffic.growth_per_year
        before, period_rates = self.series.damage_before, self.period_rates.by_period
        plain = estimate(measured, before, self.covered, period, opened_ns, growth, period_rates)
        return plain and self.weighting(settings).applied_to(plain, until_ns)

    def weighting(self, settings: BridgeFile) -> Weighting:
        """Return the weights of the hours of the week, from the section's stored damage."""
        bars = self.member.bars
        seen = {
            tuple(map(bars.index, layer.bars)): spans
            for layer in self.member.layers
            if (spans := self.seen_time(layer.id)) is not None
        }
        zone, first_ns = time_zone(settings.timezone), record_ns([self])[0]
        read, period_rates = self._stored_damage, self.period_rates.by_period
        if len(self.history.periods) > 1 and not any(
            event.kind in _WORKS for event in self.history.events
        ):
            read, period_rates = self._damage_as_drawn, ()  # or a defect could lower a weight
        record = WeightedRecord(read, zone, self.covered, first_ns, period_rates, seen)
        weighting = Weighting.from_record(record, self.settled_weeks)
        self.settled_weeks = weighting.settled
        return weighting

    def _stored_damage(self, first_hour: int, end_hour: int) -> tuple[Ints, Floats]:
        stored = hour_columns(self.series, first_hour // 24, (end_hour - 1) // 24)
        if stored is None:
            return np.empty(0, np.int64), np.empty((0, len(self.member.bars)))
        inside = (stored.hours >= first_hour) & (stored.hours < end_hour)
        return stored.hours[inside], stored.damage[inside]

    def _damage_as_drawn(self, first_hour: int, end_hour: int) -> tuple[Ints, Floats]:
        hours = self.recorded.within(first_hour * HOUR, end_hour * HOUR).touched_hours()
        return hours, self.damage_in(hours, self.history.drawn)

    def damage_in(self, hours: Ints, member: Member | None = None) -> Floats:
        """Compute each bar's damage in ascending hours, for this member or else each period's."""
        parts = [np.empty((0, len(self.member.bars)))]
        for stored in self.loadings(hours):
            group = replace(
                stored, period=replace(stored.period, member=member or stored.period.member)
            )
            parts.append(
                combined_damage(group.period.member, group.hours, group.loadings())[0].damage
            )
        return np.vstack(parts)

    def is_triggered(self) -> bool:
        """Tell whether in a tenth of the hours the logger seems to skip the quiet time."""
        triggered = IntervalSet.from_pairs(
            stretch.span_ns
            for stretches in self.verdicts.values()
            for stretch in stretches
            if stretch.doubt is Doubt.TRIGGERED
        )
        if not len(triggered):
            return False
        triggered_hours = self.covered.common(triggered).touched_hours()
        return 10 * len(triggered_hours) >= len(self.covered.touched_hours())

    def seen_time(self, layer: str) -> IntervalSet | None:
        """Return the time in which some source could see a layer, or `None` if all could."""
        blind = {
            spot.gauge
            for member in {self.member, self.history.today.member}
            for spot in blind_spots(member)
            if layer in spot.layers and spot.gauge in self.gauges and self._reaches(member, spot)
        }
        if not blind:
            return None
        return IntervalSet.union(
            [self.weighed, *(spans for name, spans in self.counted.items() if name not in blind)]
        )

    def _reaches(self, member: Member, spot: BlindSpot) -> bool:
        """Tell whether the gauge, or WIM, has shown a moment at the edge of the gauge's sight."""
        if not spot.can_be_reached(self.load_model):
            return False
        readings = np.nan_to_num(
            self.gauges[spot.gauge].source.blocks.extremes(), posinf=0, neginf=0
        )
        moments = member.equivalent_moments(spot.gauge, readings)
        low, high = self.all_vehicles.blocks.extremes() if self.all_vehicles else (0, 0)
        return bool(spot.is_reached(min(low, *moments), max(high, *moments)))

    def health(self) -> Iterator[Health]:
        """Yield the health of each gauge that counts today, over the time in which it counted."""
        for name, gauge in self.gauges.items():
            blind = self.history.blind(name)
            if not len(blind):
                yield gauge.health()
            elif blind.ends[-1] < self.history.today.span_ns[1]:
                yield replace(gauge, measured=gauge.measured.without(blind)).health()

    def hours_with_other_coverage(self, earlier: "SectionRecord | None") -> set[int]:
        """Return the hours whose coverage differs from that of `earlier`, or else the ledger's."""
        if earlier:
            gauged = self.gauged.differing(earlier.gauged)
            return gauged.hours() | self.covered.differing(earlier.covered).hours()
        stored_ns = self.series.coverage()
        hours = np.fromiter(self.covered.hours() | stored_ns.keys(), np.int64)
        found = np.column_stack([hours, self.gauged.by_hour(hours), self.covered.by_hour(hours)])
        return {hour for hour, *ns in found.tolist() if stored_ns.get(hour) != tuple(ns)}

    def loadings(self, hours: Ints) -> Iterator[StoredLoadings]:
        """Yield the stored blocks of these ascending hours, in groups that lie in one period."""
        size = _SOURCE_HOURS_AT_ONCE // (len(self.gauges) + 1) + 1
        for period in self.history.periods:
            first, end = hours.searchsorted([period.first_hour, period.end_hour])
            for start in range(first, end, size):
                yield self._loadings(period, hours[start : min(start + size, end)])

    def _loadings(self, period: ConfigurationPeriod, hours: Ints) -> StoredLoadings:
        span, counting = (hours[0] * HOUR, (hours[-1] + 1) * HOUR), period.member.responses()
        sources = [
            StoredSource(
                name,
                PackedHours.read(gauge.source.blocks, hours, gauge.verdicts),
                self.counted[name].within(*span),
                uncounted_time(self.verdicts[name]).contains(hours * HOUR),
            )
            for name, gauge in self.gauges.items()
            if name in counting
        ]
        if self.traffic:
            packed = PackedHours.read(self.traffic.blocks, hours, {})
            sources.append(StoredSource(None, packed, self.covered.within(*span)))
        all_vehicles = None
        if self.all_vehicles:
            all_vehicles = PackedHours.read(self.all_vehicles.blocks, hours, {})
        return StoredLoadings(
            period, hours, sources, self.gradients.restraint_knm(hours), all_vehicles
        )

    def hours(self) -> set[int]:
        """Return all hours that have blocks or stored damage."""
        sources = [self.traffic, *(gauge.source for gauge in self.gauges.values())]
        with_blocks = {hour for source in sources if source for hour in source.blocks.hours()}
        return with_blocks.union(self.series.coverage())

    def is_cracked(self, by_gauges_alone: bool = False) -> bool:
        """Tell whether the section is cracked: by its settings, an event or the largest load."""
        if self.member.tensile_mpa == 0 or self.history.shows_cracks:
            return True
        low, high = self.traffic.blocks.extremes() if self.traffic else (0, 0)
        if by_gauges_alone:
            low = high = 0
        extremes: dict[str | None, Sequence[float]] = {None: (low, high) if low <= high else ()}
        extremes |= {name: gauge.extremes() for name, gauge in self.gauges.items()}
        if self.gradients.thermometers and not by_gauges_alone:
            extremes[None] = np.ravel(self.envelope.extremes).tolist()
        return any(period.member.cracks_under(extremes) for period in self.history.periods)


def record_ns(sections: Iterable[SectionRecord]) -> tuple[int, int]:
    """Return when the sections' data begins and ends. Both are 0 if there is none."""
    recorded = [spans for section in sections if len(spans := section.recorded)]
    from_ns = min((int(spans.starts[0]) for spans in recorded), default=0)
    return from_ns, max((int(spans.ends[-1]) for spans in recorded), default=0)


def _load_gauges(
    repository: BridgeRepository, bridge: Bridge, history: History
) -> dict[str, GaugeRecord]:
    gauges = {}
    for settings in bridge.settings.gauges:
        if (
            settings.section == history.settings.id
            and settings.id in repository.gauges
            and not settings.traits.is_thermometer
        ):
            gauge = gauges[settings.id] = GaugeRecord.from_store(
                settings, repository.gauges[settings.id]
            )
            if bridge.settings.input.triggered:
                _include_quiet_time(gauge)
            gauge.readable = gauge.covered = gauge.readable.without(history.blind(settings.id))
    return gauges


def _include_quiet_time(gauge: GaugeRecord) -> None:
    """Take the time between a triggered logger's records as measured. A histogram is none."""
    sampled = gauge.measured.without(gauge.source.histograms.time)
    whole = IntervalSet.joined(sampled.starts, sampled.ends, _LONGEST_QUIET_NS)
    whole = IntervalSet.union([whole, gauge.measured])
    gauge.readable = IntervalSet.union([gauge.readable, whole.without(gauge.measured)])
    gauge.measured = whole
