"""Notes and alerts on what is wrong with a bridge's inputs and its WIM station."""

import time
from collections.abc import Iterator

from spanwatch.alerts import wim
from spanwatch.alerts.rules import Finding
from spanwatch.assessment.damage.sensors import RECENT_HOURS
from spanwatch.assessment.intake.dating import stored_record
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.history.periods import build_histories
from spanwatch.models.time import DAY, HOUR, SECOND, format_duration, format_time
from spanwatch.models.traffic.station_faults import silences, weight_step
from spanwatch.models.wrong_dates import LONG_BREAK_NS, horizon_ns, islands_ahead, small_islands
from spanwatch.store import dead_letters, events
from spanwatch.store.overlap_log import LeftOut
from spanwatch.store.repository import BridgeRepository

_RECENT_NS = RECENT_HOURS * HOUR


def input_findings(repository: BridgeRepository, bridge: Bridge) -> Iterator[Finding]:
    """Yield the findings on the WIM station and on data that is not counted."""
    for name in list(bridge.load_models)[:1]:
        yield from wim.as_one(list(_station_findings(repository, bridge, name)))
    yield from wim.as_one(list(_refused_findings(repository, bridge.members[0].id)))
    settings, left_out = bridge.settings, repository.overlaps.left_out()
    for gauge in (gauge for gauge in settings.gauges if gauge.id in left_out):
        lost, limit = left_out[gauge.id], settings.input.overlap_microstrain
        message = f"{_on_overlaps(gauge.id, lost)} Check the logger's clock, and that input."
        if gauge.kind == "strain" and lost.swing >= limit:
            figure, unit = lost.swing, "µε"
        elif lost.lost_ns >= settings.alerts.sensor_s * SECOND:
            figure, limit, unit = lost.lost_ns / SECOND, settings.alerts.sensor_s, "s"
        else:
            continue
        yield Finding("input", gauge.section, "", figure, limit, unit, message, gauge.id)


def input_notes(repository: BridgeRepository, bridge: Bridge) -> Iterator[str]:
    """Yield a note for each kind of input that adds nothing to the figures, or is in doubt."""
    if not bridge.load_models and len(repository.vehicles):
        yield "No section has an influence line, so the stored vehicles add no damage."
    if count := dead_letters.count(repository.db, bridge.settings.id):
        yield (
            f"Files or messages that `watch` could not read: {count:,}. "
            "`spanwatch export --table unread` lists them."
        )
    for gauge, lost in repository.overlaps.left_out().items():
        yield _on_overlaps(gauge, lost)
    yield from _on_dates(repository, bridge)
    for name in list(bridge.load_models)[:1]:
        past = [finding for finding, lasts in _lane_faults(repository, bridge, name) if not lasts]
        yield from (finding.message for finding in past[-3:])


def _station_findings(
    repository: BridgeRepository, bridge: Bridge, section: str
) -> Iterator[Finding]:
    log, limits = repository.vehicles, bridge.settings.alerts
    yield from wim.wim_findings(section, *log.recent(RECENT_HOURS), limits)
    if len(log):
        first_ns, end_ns = log.period_ns()
        first_ns = max(first_ns, end_ns - _RECENT_NS)
        outages = log.outages().within(first_ns, end_ns)
        yield from wim.outage_findings(section, outages, end_ns - first_ns, limits)
    yield from (finding for finding, lasts in _lane_faults(repository, bridge, section) if lasts)


def _lane_faults(
    repository: BridgeRepository, bridge: Bridge, section: str
) -> list[tuple[Finding, bool]]:
    """Return the faults that no recorded restriction explains, and whether each is recent."""
    faults, limit = [], bridge.settings.traffic.weight_drop
    for lane, days in repository.vehicles.summaries.lane_days().items():
        for silence in silences(days):
            lasts = (repository.vehicles.period_ns()[1] - silence.last_day * DAY) <= _RECENT_NS
            finding = wim.silent_lane_finding(section, lane, silence)
            faults.append((silence.last_day, finding, lasts))
        if step := weight_step(days, limit):
            finding = wim.weight_step_finding(section, lane, step, limit)
            faults.append((step.day + 2, finding, step.lasts))
    if faults and (recorded := events.of_bridge(repository.db, repository.bridge)):
        for period in build_histories(bridge, recorded)[section].periods:
            if period.restriction.closed_lanes or period.restriction.weight_limit_t:
                days_of_period = range(period.span_ns[0] // DAY, period.span_ns[1] // DAY + 1)
                faults = [fault for fault in faults if fault[0] not in days_of_period]
    return [(finding, lasts) for _, finding, lasts in faults]


def _refused_findings(repository: BridgeRepository, section: str) -> Iterator[Finding]:
    """Yield what `watch` has refused: files while they are there, and the last week's messages."""
    reasons = list(dead_letters.files(repository.db, repository.bridge).values())
    since_ns = time.time_ns() - _RECENT_NS
    messages, last_reason = dead_letters.messages_since(repository.db, repository.bridge, since_ns)
    if count := len(reasons) + messages:
        message = (
            f"Files or messages that are not counted: {count:,}. Loads in them are not seen. "
            f"One is {(reasons[-1] if reasons else last_reason).rstrip('.'):.400}."
        )
        yield Finding("input", section, "", count, 1, "inputs", message)
    for first_ns, _ in _far_ahead(repository)[:1]:
        yield Finding("input", section, "", 1, 1, "inputs", _on_far_ahead(first_ns))


def _on_overlaps(gauge: str, lost: LeftOut) -> str:
    return (
        f'Gauge "{gauge}" has {format_duration(lost.lost_ns / SECOND)} of readings that are not '
        f"counted, as their time already had others. They swing by up to {lost.swing:,.0f}, from "
        f"{format_time(lost.time_ns)} in {lost.origin}."
    )


def _far_ahead(repository: BridgeRepository) -> list[tuple[int, int]]:
    """Return the stored data that would be refused now for its date."""
    return islands_ahead(stored_record(repository), LONG_BREAK_NS).pairs()


def _on_far_ahead(first_ns: int) -> str:
    return (
        f"The store holds data from {format_time(first_ns)}, which lies in the future. A few such "
        "vehicles add no time to the record. For a gauge, run its sound files with --recount."
    )


def _on_dates(repository: BridgeRepository, bridge: Bridge) -> Iterator[str]:
    record = stored_record(repository)
    if not len(record):
        return
    if far := _far_ahead(repository):
        yield _on_far_ahead(far[0][0])
        record = record.within(0, far[0][0])
    if len(record) and record.ends[-1] > horizon_ns():
        yield (
            f"The data runs on to {format_time(int(record.ends[-1]))}, which lies ahead of today. "
            "Unless it is simulated, check the logger's clock."
        )
    for first_ns, _ in small_islands(record).pairs()[:3]:
        yield (
            f"A little data from {format_time(first_ns)} lies far from the rest of the record. If "
            "its date is wrong, so is the estimated damage."
        )
    for gauge in bridge.settings.gauges if len(record) else ():
        source = repository.gauges.get(gauge.id)
        if source and source.segments:
            last_ns = source.segments[-1].last_ns
            if (lag_ns := int(record.ends[-1]) - last_ns) > DAY:
                yield (
                    f'The data of gauge "{gauge.id}" ends at {format_time(last_ns)}, '
                    f"{format_duration(lag_ns / SECOND)} before the bridge's other data."
                )
