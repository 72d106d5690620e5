"""Bringing the hourly damage up to date with the measurements and the bridge file."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from spanwatch.assessment.damage.envelopes import update_envelope
from spanwatch.assessment.damage.loads import Loads
from spanwatch.assessment.damage.sections import ALL_VEHICLES, SLAB_SHEAR, SectionRecord, record_ns
from spanwatch.assessment.damage.tasks import count_traffic, sum_damage
from spanwatch.assessment.damage.trends import find_trends
from spanwatch.assessment.damage.verdicts import judge_gauges
from spanwatch.assessment.intake.counts import Changes
from spanwatch.config.build.bridge import Bridge
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR
from spanwatch.progress import Meter, Progress
from spanwatch.results.status import BridgeStatus
from spanwatch.store.repository import BridgeRepository
from spanwatch.store.vehicle_log import VehicleLog
from spanwatch.workers import MapFn

_HOURS_AT_ONCE = 168
Sections = Mapping[str, SectionRecord]


def assess(
    repository: BridgeRepository,
    bridge: Bridge,
    sections: Sections,
    changes: Changes,
    revised_from: Mapping[str, int],
    before: BridgeStatus | None,
    earlier: Sections,
    map_fn: MapFn,
    progress: Progress | None,
) -> None:
    """Bring the sections' stored hourly damage up to date, inside a write transaction.

    It judges the gauges, counts the traffic, sums the damage of the hours that have changed, and
    then renews what rests on that damage.

    Args:
        repository: The bridge's part of the ledger.
        bridge: The bridge file that is in force.
        sections: The sections by id. They are updated in place.
        changes: The hours that this commit's new data touches.
        revised_from: By section, the first hour that a bridge file or an event has changed.
        before: The status of the last commit, if there is one.
        earlier: The sections as that commit left them. With these, only what has changed is read.
        map_fn: Runs the heavy steps, here or in worker processes.
        progress: Called with a task's name, the amount done and the total.
    """
    log = repository.vehicles
    for name, section in sections.items():
        model_changed = changes.everything or name in revised_from
        judge_gauges(log, bridge, section, changes.vehicle_hours, model_changed, map_fn, progress)

    other_coverage = {
        name: section.hours_with_other_coverage(earlier.get(name))
        for name, section in sections.items()
    }
    for name in revised_from:  # a gauge may have ceased to count
        sections[name].stale |= other_coverage[name]
    _count_traffic(log, bridge, sections, earlier, changes, map_fn, progress)

    was_cracked = {section.id: section.cracked for section in before.sections} if before else {}
    touched = {}
    for name, section in sections.items():
        _follow_cracks(section, earlier.get(name))
        cracked = section.member.section.cracked
        if changes.everything or cracked != was_cracked.get(name):
            section.stale |= section.hours()
        section.stale |= other_coverage[name]
        touched[name] = section.stale | changes.vehicle_hours
        if name in revised_from and not changes.everything:
            section.stale |= {hour for hour in section.hours() if hour >= revised_from[name]}
    _sum_damage(sections, map_fn, progress)

    for name, section in sections.items():
        _renew_totals(bridge, section, earlier.get(name))
        known = earlier[name].trends if name in earlier else None
        section.trends = find_trends(repository.db, bridge, section, known, touched[name])
        _renew_rates(log, bridge, sections, section, earlier.get(name))


def _renew_totals(bridge: Bridge, section: SectionRecord, earlier: SectionRecord | None) -> None:
    """Renew the running totals from the first stale hour on, and queue them for publishing."""
    weeks = earlier.settled_weeks if earlier else None
    if weeks and weeks.end_hour <= min(section.stale, default=weeks.end_hour):
        section.settled_weeks = weeks
    if section.stale:
        yield_mpa = bridge.settings.alerts.share_of_yield * section.member.yields_mpa
        section.series.update_days(min(section.stale), yield_mpa)
        section.series.queue(min(section.stale))


def _renew_rates(
    log: VehicleLog,
    bridge: Bridge,
    sections: Sections,
    section: SectionRecord,
    earlier: SectionRecord | None,
) -> None:
    """Find the rates of damage by period, if they differ between periods or with corrosion.

    That is slow, so the last ones are kept until the data has grown by 5 %, or by a day.
    """
    rates_vary = len(section.history.periods) > 1 or section.history.settings.checks.corrosion_from
    if not (rates_vary and len(section.covered)):
        return
    if earlier:
        section.period_rates = earlier.period_rates
    then_ns = section.period_rates.covered_ns
    if section.covered.duration_ns > then_ns + min(then_ns // 20, DAY):
        until_ns = record_ns(sections.values())[1]
        section.period_rates = Loads(log, bridge, section, until_ns).period_rates()


def _follow_cracks(section: SectionRecord, earlier: SectionRecord | None) -> None:
    """Find a section's envelope and whether it is cracked. Each can depend on the other."""
    if not earlier:
        section.history = section.history.with_cracks(section.is_cracked())
    assumed = section.history
    stays = bool(section.gradients.thermometers) and assumed.drawn.section.cracked
    section.envelope = update_envelope(section, earlier.envelope if earlier else None)
    section.history = assumed.with_cracks(stays or section.is_cracked())
    if section.history is not assumed:
        section.envelope = update_envelope(section, None)
    section.verifier = section.verifier.for_history(section.history)


def _count_traffic(
    log: VehicleLog,
    bridge: Bridge,
    sections: Sections,
    earlier: Sections,
    changes: Changes,
    map_fn: MapFn,
    progress: Progress | None,
) -> None:
    """Count anew each hour with a new vehicle on the line, or with one that a gauge may now see."""
    sources = {}
    load_models = bridge.load_models | {
        name + SLAB_SHEAR: model for name, model in bridge.slab_shears.items()
    }
    for name, section in sections.items():
        if section.traffic:
            sources[name] = section.traffic
        if section.slab_shear:
            sources[name + SLAB_SHEAR] = section.slab_shear
        if section.all_vehicles:
            sources[name + ALL_VEHICLES] = section.all_vehicles
            load_models[name + ALL_VEHICLES] = bridge.load_models[name]
    earliest: dict[str, dict[int, int]] = {}  # for each hour, the first whose vehicles reach it
    for name, load_model in load_models.items():
        gauged = sections[name].stale if name in sections else set()  # no gauge measures shear
        if name in earlier:
            gauged = sections[name].gauged.differing(earlier[name].gauged).hours()
        touched = {hour + step for hour in gauged for step in (-1, 0, 1)}
        may_be_new = changes.everything or (name.endswith(ALL_VEHICLES) and not earlier)
        anew = may_be_new and not sources[name].blocks.hours()
        around = None if anew else touched | changes.vehicle_hours
        reached_from, stale = dict[int, int](), set[int]()
        for hour, present in reversed(log.presence(load_model.line.length_m, around).items()):
            reached_from |= dict.fromkeys(present, hour)
            if anew or hour in changes.vehicle_hours or touched.intersection(present):
                stale.update(present)
        earliest[name] = {hour: reached_from[hour] for hour in sorted(stale)}

    def groups() -> Iterator[tuple[Any, ...]]:
        for name, first_hours in earliest.items():
            gauged = sections[name].gauged if name in sections else IntervalSet.from_pairs([])
            for hours in _in_groups(list(first_hours)):
                traffic = [
                    (hour, log.packed(first_hours[hour], hour), _around(gauged, hour))
                    for hour in hours
                ]
                yield name, load_models[name], traffic

    meter = Meter(progress, "Counting traffic", sum(map(len, earliest.values())))
    changed = {name: set[int]() for name in sources}
    for name, counted in map_fn(count_traffic, groups()):
        changed[name] |= sources[name].replace_hours(counted)
        meter.advance(len(counted))
    for name, hours in earliest.items():
        if hours and not name.endswith(SLAB_SHEAR):
            renewed = changed[name] | sources[name].renew_open(min(hours))
            sections[name.removesuffix(ALL_VEHICLES)].stale |= renewed


def _around(spans: IntervalSet, hour: int) -> IntervalSet:
    """Clip spans to what this hour's slowest vehicle can reach on the longest line."""
    return spans.within((hour - 4) * HOUR, (hour + 5) * HOUR)


def _sum_damage(sections: Sections, map_fn: MapFn, progress: Progress | None) -> None:
    groups = (
        group
        for section in sections.values()
        for group in section.loadings(np.array(sorted(section.stale), np.int64))
    )
    meter = Meter(progress, "Assessing", sum(len(section.stale) for section in sections.values()))
    for name, hours, blobs in map_fn(sum_damage, groups):
        section = sections[name]
        gauged_ns, covered_ns = section.gauged.by_hour(hours), section.covered.by_hour(hours)
        section.series.put(hours, gauged_ns, covered_ns, blobs)
        meter.advance(len(hours))


def _in_groups(hours: Sequence[int]) -> Iterator[Sequence[int]]:
    return (hours[start : start + _HOURS_AT_ONCE] for start in range(0, len(hours), _HOURS_AT_ONCE))
