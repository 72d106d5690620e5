"""Reads what is wrong with a bridge's inputs and its WIM station, for alerts and notes."""

from collections.abc import Iterator, Sequence

from spanwatch.alerts.context import BridgeContext, LaneFault, OverlappedReadings, StationHealth
from spanwatch.alerts.inputs import describe_lane_fault, describe_overlap
from spanwatch.assessment.damage.sensors import RECENT_HOURS
from spanwatch.assessment.intake.dating import stored_record
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.history.periods import build_histories
from spanwatch.models.coded_text import CodedText, coded
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR, SECOND, to_datetime
from spanwatch.models.traffic.station_faults import (
    TrafficDrop,
    front_axle_step,
    gross_weight_step,
    silences,
    traffic_drop,
)
from spanwatch.models.wrong_dates import LONG_BREAK_NS, horizon_ns, islands_ahead, small_islands
from spanwatch.results.status import Alert
from spanwatch.store import dead_letters, events
from spanwatch.store.repository import BridgeRepository

_RECENT_NS = RECENT_HOURS * HOUR
_MOST_NOTES = 3  # of one kind


def bridge_context(
    repository: BridgeRepository,
    bridge: Bridge,
    alerts: Sequence[Alert],
    listening_ns: int | None,
    now_ns: int,
) -> BridgeContext:
    """Gather what the rules on the whole bridge see. `alerts` are those of the last commit."""
    db, name = repository.db, repository.bridge
    file_errors = list(dead_letters.files(db, name).values())
    messages, message_error = dead_letters.messages_since(db, name, now_ns - _RECENT_NS)
    far_ahead = islands_ahead(stored_record(repository), LONG_BREAK_NS)
    return BridgeContext(
        bridge=bridge,
        station=_station_health(repository, bridge) if bridge.load_models else None,
        overlaps={
            gauge: OverlappedReadings(
                lost_s=lost.lost_ns / SECOND,
                swing=lost.swing,
                time_ns=lost.time_ns,
                origin=lost.origin,
            )
            for gauge, lost in repository.overlaps.left_out().items()
        },
        refused_inputs=len(file_errors) + messages,
        last_refusal=file_errors[-1] if file_errors else message_error,
        far_ahead_ns=int(far_ahead.starts[0]) if len(far_ahead) else None,
        last_received=repository.last_received(),
        listening_ns=listening_ns,
        now_ns=now_ns,
        active_rules={(alert.rule, alert.section) for alert in alerts},
    )


def input_notes(repository: BridgeRepository, inputs: BridgeContext) -> Iterator[CodedText]:
    """Yield a note for each kind of input that adds nothing to the figures, or is in doubt."""
    if not inputs.bridge.load_models and len(repository.vehicles):
        yield coded("record_note.no_influence_line")
    if count := dead_letters.count(repository.db, repository.bridge):
        yield coded("record_note.dead_letters", count=count)
    for gauge, lost in inputs.overlaps.items():
        yield describe_overlap(gauge, lost)
    yield from _date_notes(repository, inputs)
    if inputs.station:
        past = [fault for fault in inputs.station.lane_faults if not fault.is_recent]
        yield from map(describe_lane_fault, past[-_MOST_NOTES:])


def _station_health(repository: BridgeRepository, bridge: Bridge) -> StationHealth:
    log = repository.vehicles
    section = next(iter(bridge.load_models))
    sound_vehicles, set_aside = log.recent(RECENT_HOURS)
    outages, period_ns = IntervalSet.from_pairs([]), 0
    if len(log):
        first_ns, end_ns = log.period_ns()
        period_ns = min(end_ns - first_ns, _RECENT_NS)
        outages = log.outages().within(end_ns - period_ns, end_ns)
    return StationHealth(
        section=section,
        sound_vehicles=sound_vehicles,
        set_aside=set_aside,
        outages=outages,
        period_ns=period_ns,
        lane_faults=_lane_faults(repository, bridge, section),
        traffic_drop=_traffic_drop(repository, bridge, section),
        failure_cycle_s=log.summaries.failure_cycle_s(),
    )


def _traffic_drop(repository: BridgeRepository, bridge: Bridge, section: str) -> TrafficDrop | None:
    """Return a fall in the traffic that no recorded restriction explains."""
    days = next(iter(repository.vehicles.summaries.lane_days().values()), None)
    if days is None or not (drop := traffic_drop(days)):
        return None
    last_day = int(days.days[-1])
    restrictions = _restricted_days(repository, bridge, section)
    is_explained = any(span.start <= last_day < span.stop + 14 for span in restrictions)
    return None if is_explained else drop


def _restricted_days(repository: BridgeRepository, bridge: Bridge, section: str) -> list[range]:
    """Return the days of each recorded lane closure and weight limit."""
    if not (recorded := events.for_bridge(repository.db, repository.bridge)):
        return []
    return [
        range(period.span_ns[0] // DAY, period.span_ns[1] // DAY + 1)
        for period in build_histories(bridge, recorded)[section].periods
        if period.restriction.closed_lanes or period.restriction.weight_limit_t
    ]


def _lane_faults(repository: BridgeRepository, bridge: Bridge, section: str) -> list[LaneFault]:
    """Return the lanes' silences and steps in weight that no recorded restriction explains."""
    log, limits = repository.vehicles, bridge.settings.traffic
    dated: list[tuple[int, LaneFault]] = []
    for lane, days in log.summaries.lane_days().items():
        for silence in silences(days):
            is_recent = log.period_ns()[1] - silence.last_day * DAY <= _RECENT_NS
            dated.append((silence.last_day, LaneFault(lane, silence, is_recent)))
        steps = (
            front_axle_step(days, limits.weight_drop),
            gross_weight_step(days, limits.gross_drop),
        )
        # A slipped calibration shows in both. One step is told, and one that lasts if any does.
        if step := max(filter(None, steps), key=lambda step: step.lasts, default=None):
            dated.append((step.day + 2, LaneFault(lane, step, step.lasts)))
    restrictions = _restricted_days(repository, bridge, section) if dated else []
    return [fault for day, fault in dated if not any(day in days for days in restrictions)]


def _date_notes(repository: BridgeRepository, inputs: BridgeContext) -> Iterator[CodedText]:
    """Yield the notes on data whose dates may be wrong."""
    record = stored_record(repository)
    if inputs.far_ahead_ns is not None:
        yield coded("input.far_ahead", start=to_datetime(inputs.far_ahead_ns))
        record = record.within(0, inputs.far_ahead_ns)
    if not len(record):
        return
    end_ns = int(record.ends[-1])
    if end_ns > horizon_ns():
        yield coded("record_note.ahead_of_today", end=to_datetime(end_ns))
    for first_ns, _ in small_islands(record).pairs()[:_MOST_NOTES]:
        yield coded("record_note.stray_data", start=to_datetime(first_ns))
    for gauge in inputs.bridge.settings.gauges:
        source = repository.gauges.get(gauge.id)
        if source and source.segments:
            last_ns = source.segments[-1].last_ns
            if (lag_ns := end_ns - last_ns) > DAY:
                yield coded(
                    "gauge_note.ends_early",
                    gauge=gauge.id,
                    end=to_datetime(last_ns),
                    lag_s=lag_ns / SECOND,
                )
