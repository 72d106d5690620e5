"""Judging a section's gauges from the ledger, and storing the verdicts."""

from collections.abc import Collection

import numpy as np

from spanwatch.assessment.damage.responses import (
    UNSETTLED_HOURS,
    Responses,
    levels_weighed_elsewhere,
    members_as_built,
    renewed_responses,
)
from spanwatch.assessment.damage.sections import Judgement, SectionRecord
from spanwatch.assessment.damage.sensors import GaugeRecord
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.build.directions import expected_lean
from spanwatch.config.history.periods import History, hour_number
from spanwatch.config.schema.fields import time_zone
from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.conditioning.observations import Kind
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import HOUR, SECOND, YEAR
from spanwatch.models.traffic.load_model import TrafficLoadModel
from spanwatch.models.verdicts import responses
from spanwatch.models.verdicts.evidence import GaugeHours, GaugeStep, Limits
from spanwatch.models.verdicts.judge import judge
from spanwatch.models.week import local_hours
from spanwatch.progress import Progress
from spanwatch.store import verdicts
from spanwatch.store.vehicle_log import VehicleLog
from spanwatch.workers import MapFn

_MINUTE = 60 * SECOND
_SPEED_M_S = 25.0
_SAMPLES_A_PULSE = 3
_LEAST_RATE_HZ = 9.0  # with no influence line, that for a span of 8 m
_BRIEF_RECORD_NS, _VERY_BRIEF_RECORD_NS, _MANY_RECORDS = 5 * _MINUTE, 20 * SECOND, 20


def judge_gauges(
    log: VehicleLog,
    bridge: Bridge,
    section: SectionRecord,
    vehicle_hours: Collection[int],
    model_changed: bool,
    map_fn: MapFn,
    progress: Progress | None,
) -> None:
    """Renew the section's verdicts if they are due, and mark the hours that this changes."""
    if not (measured := IntervalSet.union(gauge.covered for gauge in section.gauges.values())):
        return
    steps = sum(len(gauge.steps()) for gauge in section.gauges.values())
    basis = int(measured.ends[-1]), measured.duration_ns, section.weighed.duration_ns, steps
    changed = section.stale.union(vehicle_hours)
    if not (model_changed or _is_due(section.judgement, *basis, changed)):
        return
    # Cracks that only WIM suggests would make a sound gauge seem to read too little.
    history = section.history.with_cracks(section.is_cracked(by_gauges_alone=True))
    load_model = bridge.load_models.get(history.settings.id)
    found = renewed_responses(
        section, history, log, load_model, changed, model_changed, map_fn, progress
    )
    elsewhere = levels_weighed_elsewhere(section, history, log, bridge, found)
    gauges = {
        name: _evidence(bridge, history, section.gauges[name], own, elsewhere.get(name))
        for name, own in found.items()
    }
    judged = judge(gauges, section.weighed.duration_ns / HOUR)
    for name, judgement in judged.items():
        if judgement.stretches != section.verdicts[name]:
            source = section.gauges[name].source
            verdicts.put_stretches(source.db, source.id, judgement.stretches)
    counted = section.counted
    section.judgement = Judgement(judged, *basis)
    section.follow(
        section.verdicts | {name: judgement.stretches for name, judgement in judged.items()}
    )
    for name, spans in section.counted.items():
        section.stale |= spans.differing(counted[name]).hours()


def _is_due(
    last: Judgement | None,
    until_ns: int,
    measured_ns: int,
    weighed_ns: int,
    steps: int,
    changed_hours: Collection[int],
) -> bool:
    """Tell whether enough has changed to judge again, which reads the whole record."""
    if last is None or steps != last.steps:
        return True
    if changed_hours and min(changed_hours) <= last.until_ns // HOUR - UNSETTLED_HOURS + 1:
        return True
    longest_ns = HOUR if measured_ns > YEAR else 10 * _MINUTE
    wait_ns = min(max(measured_ns // 10, _MINUTE), longest_ns)
    return max(measured_ns - last.measured_ns, weighed_ns - last.weighed_ns) >= wait_ns


def _evidence(
    bridge: Bridge, history: History, gauge: GaugeRecord, own: Responses, elsewhere: Floats | None
) -> GaugeHours:
    """Gather all that the verdicts on one gauge rest on."""
    settings, gauge_settings, hours = bridge.settings, gauge.settings, own.hours
    limits, load_model = settings.verdicts, bridge.load_models.get(history.settings.id)

    def events(*kinds: str) -> list[int]:
        ours = (
            event
            for event in history.events
            if event.kind in kinds and event.gauge in ("", gauge_settings.id)
        )
        return [hour_number(min(event.date, event.data_until or event.date)) for event in ours]

    members = members_as_built(history)
    placed = {
        hour: placement
        for hour, member in members.items()
        for placement in member.gauges
        if placement.id == gauge_settings.id
    }
    depths = {placement.depth_mm for placement in placed.values()}
    placing = np.searchsorted(list(placed), hours, side="right") - 1
    rate_hz = _least_rate_hz(load_model) if limits.least_rate_hz is None else limits.least_rate_hz
    gate = gauge_settings.conditioning.gate_microstrain if gauge_settings.conditioning else 0
    histograms = gauge.source.histograms
    binned = histograms.by_hour(hours, gauge.measured, own.table[responses.LARGEST])
    other_bins = hours[1:][np.diff(binned.bin_width) != 0].tolist()
    return GaugeHours(
        limits=Limits(
            least_share=limits.least_share,
            largest_drop=limits.largest_drop,
            quiet_share=limits.quiet_share,
            longest_quiet_hours=limits.longest_quiet_hours,
            fracture_step=limits.fracture_step_microstrain,
        ),
        hours=hours,
        local_hours=local_hours(hours, time_zone(settings.timezone)),
        interval_s=_intervals_s(gauge, hours),
        seems_triggered=_seems_triggered(gauge, hours) & (not settings.input.triggered),
        ceilings=_ceilings(gauge, hours),
        responses=histograms.with_spread_traffic(hours, own.table),
        quiet_microstrain=max(limits.quiet_microstrain, gate),
        longest_interval_s=1.001 / rate_hz if rate_hz else np.inf,
        is_raw=gauge_settings.conditioning is None,
        expected_lean=expected_lean(
            history.settings, members[max(placed)], gauge_settings.id, load_model
        ),
        histograms=binned,
        depth_mm=depths.pop()
        if gauge_settings.traits.follows == "strain" and len(depths) == 1
        else None,
        factors=np.array([placement.factor for placement in placed.values()])[placing],
        weighed_elsewhere=elsewhere,
        replaced=events("replaced-gauge"),
        confirmed=events("confirmed-gauge"),
        changes=[*events("added-bars", "repair", "restriction"), *other_bins],
        steps=[
            GaugeStep(step.time_ns // HOUR, step.size_microstrain, step.response_after)
            for step in gauge.steps()
        ],
    )


def _intervals_s(gauge: GaugeRecord, hours: Ints) -> Floats:
    """Return the sampling interval of the stretch that is under way in the middle of each hour."""
    times = gauge.source.times[gauge.source.times[:, 2] > 0]
    if not len(times):
        return np.full(len(hours), 3600.0)
    places = np.minimum(times[:, 1].searchsorted(hours * HOUR + HOUR // 2), len(times) - 1)
    begins_later = (times[places, 0] >= (hours + 1) * HOUR) & (places > 0)
    return np.asarray(times[places - begins_later, 2] / SECOND)


def _ceilings(gauge: GaugeRecord, hours: Ints) -> Floats:
    """Return the level at which the gauge's peaks are flat in each hour, or NaN."""
    flat = {seen.hour: seen.size for seen in gauge.source.observations.by_kind(Kind.FLAT_PEAKS)}
    ceilings, is_flat = np.full(len(hours), np.nan), np.isin(hours, list(flat))
    ceilings[is_flat] = [flat[hour] for hour in hours[is_flat].tolist()]
    return ceilings


def _seems_triggered(gauge: GaugeRecord, hours: Ints) -> Flags:
    """Flag the hours that hold mostly brief records, which no timer has started."""
    starts, ends = gauge.measured.starts, gauge.measured.ends
    durations, pauses = ends - starts, np.append(starts[1:] - ends[:-1], HOUR)
    is_brief = (durations < _BRIEF_RECORD_NS) & (pauses > durations / 2)
    if is_brief.sum() < _MANY_RECORDS:
        return np.zeros(len(hours), bool)
    periods = np.diff(starts[is_brief])
    is_timed = np.median(np.abs(periods - np.median(periods))) < 0.05 * np.median(periods)
    if is_timed and np.median(durations[is_brief]) >= _VERY_BRIEF_RECORD_NS:
        return np.zeros(len(hours), bool)
    brief = IntervalSet(starts[is_brief], ends[is_brief])
    return 2 * brief.by_hour(hours) > gauge.measured.by_hour(hours)


def _least_rate_hz(load_model: TrafficLoadModel | None) -> float:
    """Return the rate that puts three samples on the pulse of an axle at 90 km/h."""
    if load_model is None:
        return _LEAST_RATE_HZ
    line = load_model.line
    places = np.linspace(0, line.length_m, 2001)
    ordinates = np.abs(np.interp(places, line.positions_m, line.ordinates_m))
    pulse_m = 2 * line.length_m * np.mean(ordinates >= ordinates.max() / 2)
    return float(_SAMPLES_A_PULSE * _SPEED_M_S / pulse_m)
