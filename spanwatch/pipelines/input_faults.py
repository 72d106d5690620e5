"""Notes and alerts on what is wrong with a bridge's inputs and its WIM station."""

import time
from collections.abc import Iterator

from spanwatch.alerts import wim
from spanwatch.alerts.rules import Finding
from spanwatch.config.bridge import Bridge
from spanwatch.config.history import histories_of
from spanwatch.models.clock import DAY, HOUR, SECOND, spell_duration, spell_time
from spanwatch.models.station_faults import silences, weight_step
from spanwatch.models.wrong_dates import LONG_BREAK_NS, horizon_ns, islands_ahead, small_islands
from spanwatch.pipelines.dating import stored_record
from spanwatch.pipelines.sensors import RECENT_HOURS
from spanwatch.store import events, unread
from spanwatch.store.account import Account
from spanwatch.store.overlap_log import LeftOut

_RECENT_NS = RECENT_HOURS * HOUR


def input_findings(account: Account, bridge: Bridge) -> Iterator[Finding]:
    """Yield the findings on the WIM station and on data that is not counted."""
    for name in list(bridge.roads)[:1]:
        yield from wim.as_one(list(_station_findings(account, bridge, name)))
    yield from wim.as_one(list(_refused_findings(account, bridge.members[0].id)))
    settings, left_out = bridge.settings, account.overlaps.left_out()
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


def input_notes(account: Account, bridge: Bridge) -> Iterator[str]:
    """Yield a note for each kind of input that adds nothing to the figures, or is in doubt."""
    if not bridge.roads and len(account.vehicles):
        yield "No section has an influence line, so the stored vehicles add no damage."
    if count := unread.count(account.db, bridge.settings.id):
        yield (
            f"Files or messages that `watch` could not read: {count:,}. "
            "`spanwatch export --table unread` lists them."
        )
    for gauge, lost in account.overlaps.left_out().items():
        yield _on_overlaps(gauge, lost)
    yield from _on_dates(account, bridge)
    for name in list(bridge.roads)[:1]:
        past = [finding for finding, lasts in _lane_faults(account, bridge, name) if not lasts]
        yield from (finding.message for finding in past[-3:])


def _station_findings(account: Account, bridge: Bridge, section: str) -> Iterator[Finding]:
    log, limits = account.vehicles, bridge.settings.alerts
    yield from wim.wim_findings(section, *log.recent(RECENT_HOURS), limits)
    if len(log):
        first_ns, end_ns = log.period_ns()
        first_ns = max(first_ns, end_ns - _RECENT_NS)
        outages = log.outages().within(first_ns, end_ns)
        yield from wim.outage_findings(section, outages, end_ns - first_ns, limits)
    yield from (finding for finding, lasts in _lane_faults(account, bridge, section) if lasts)


def _lane_faults(account: Account, bridge: Bridge, section: str) -> list[tuple[Finding, bool]]:
    """Return the faults that no recorded restriction explains, and whether each is recent."""
    faults, limit = [], bridge.settings.traffic.weight_drop
    for lane, days in account.vehicles.summaries.lane_days().items():
        for silence in silences(days):
            lasts = (account.vehicles.period_ns()[1] - silence.last_day * DAY) <= _RECENT_NS
            finding = wim.silent_lane_finding(section, lane, silence)
            faults.append((silence.last_day, finding, lasts))
        if step := weight_step(days, limit):
            finding = wim.weight_step_finding(section, lane, step, limit)
            faults.append((step.day + 2, finding, step.lasts))
    if faults and (recorded := events.of_bridge(account.db, account.bridge)):
        for era in histories_of(bridge, recorded)[section].eras:
            if era.restriction.closed_lanes or era.restriction.weight_limit_t:
                days_of_era = range(era.span_ns[0] // DAY, era.span_ns[1] // DAY + 1)
                faults = [fault for fault in faults if fault[0] not in days_of_era]
    return [(finding, lasts) for _, finding, lasts in faults]


def _refused_findings(account: Account, section: str) -> Iterator[Finding]:
    """Yield what `watch` has refused: files while they are there, and the last week's messages."""
    reasons = list(unread.files(account.db, account.bridge).values())
    since_ns = time.time_ns() - _RECENT_NS
    messages, last_reason = unread.messages_since(account.db, account.bridge, since_ns)
    if count := len(reasons) + messages:
        message = (
            f"Files or messages that are not counted: {count:,}. Loads in them are not seen. "
            f"One is {(reasons[-1] if reasons else last_reason).rstrip('.'):.400}."
        )
        yield Finding("input", section, "", count, 1, "inputs", message)
    for first_ns, _ in _far_ahead(account)[:1]:
        yield Finding("input", section, "", 1, 1, "inputs", _on_far_ahead(first_ns))


def _on_overlaps(gauge: str, lost: LeftOut) -> str:
    return (
        f'Gauge "{gauge}" has {spell_duration(lost.lost_ns / SECOND)} of readings that are not '
        f"counted, as their time already had others. They swing by up to {lost.swing:,.0f}, from "
        f"{spell_time(lost.time_ns)} in {lost.origin}."
    )


def _far_ahead(account: Account) -> list[tuple[int, int]]:
    """Return the stored data that would be refused now for its date."""
    return islands_ahead(stored_record(account), LONG_BREAK_NS).pairs()


def _on_far_ahead(first_ns: int) -> str:
    return (
        f"The store holds data from {spell_time(first_ns)}, which lies in the future. A few such "
        "vehicles add no time to the record. For a gauge, run its sound files with --recount."
    )


def _on_dates(account: Account, bridge: Bridge) -> Iterator[str]:
    record = stored_record(account)
    if not len(record):
        return
    if far := _far_ahead(account):
        yield _on_far_ahead(far[0][0])
        record = record.within(0, far[0][0])
    if len(record) and record.ends[-1] > horizon_ns():
        yield (
            f"The data runs on to {spell_time(int(record.ends[-1]))}, which lies ahead of today. "
            "Unless it is simulated, check the logger's clock."
        )
    for first_ns, _ in small_islands(record).pairs()[:3]:
        yield (
            f"A little data from {spell_time(first_ns)} lies far from the rest of the record. If "
            "its date is wrong, so is the estimated damage."
        )
    for gauge in bridge.settings.gauges if len(record) else ():
        source = account.gauges.get(gauge.id)
        if source and source.stretches:
            last_ns = source.stretches[-1].last_ns
            if (lag_ns := int(record.ends[-1]) - last_ns) > DAY:
                yield (
                    f'The data of gauge "{gauge.id}" ends at {spell_time(last_ns)}, '
                    f"{spell_duration(lag_ns / SECOND)} before the bridge's other data."
                )
