"""The tables of how far the data can be trusted: sensors, coverage and verdicts on gauges."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR, format_duration, to_datetime
from spanwatch.results.caveats import NOT_JUDGED, verdict_of
from spanwatch.results.status import BridgeStatus, GaugeStatus
from spanwatch.store.data_losses import NO_DATA, SensorLosses
from spanwatch.views.components import formatting
from spanwatch.views.components import table as cell
from spanwatch.views.components.table import Cell, Table, TimelineSpan
from spanwatch.views.queries.bridge_view import BridgeView
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.period import DateRange
from spanwatch.views.queries.sensors import list_sensors

_TONES = {
    "sound": "good",
    "faulty": "warning",
    "believed": "good",
    "unconfirmed": "doubt",
    "not counted": "warning",
    NOT_JUDGED: "doubt",
}
_LATEST = 8
_LOSSES_LISTED = 30
_MARKS_PER_TIMELINE = 400


def sensors(view: BridgeView, now: datetime) -> Table:
    """List each sensor with its health, its coverage and what was set aside."""
    rows = [
        [
            cell.text(sensor.name, sensor.place),
            cell.text(sensor.health.capitalize(), tone=_TONES.get(sensor.health, "stale")),
            cell.timestamp(sensor.last),
            cell.percent(sensor.coverage),
            cell.text(formatting.describe_set_aside(sensor.set_aside) or "nothing"),
        ]
        for sensor in list_sensors(view, now)
    ]
    return Table(
        "Sensors",
        ("~Sensor", "Health", "Last data", "#Coverage %", "~Set aside"),
        rows,
        "Over the whole record. Coverage is the share of the time since a sensor’s first data in "
        "which it counted.",
        "The bridge file names no gauge and no influence line.",
        {"Sensor": "Place"},
    )


def _sensor_name(sensor: SensorLosses) -> Cell:
    return cell.text(sensor.name or "WIM station")


def loss_timelines(sensors: Sequence[SensorLosses], period: DateRange) -> Table:
    """Draw each sensor's gaps, and what was set aside, on an axis that all share."""
    start = max(period.span_ns[0], min(sensor.span_ns[0] for sensor in sensors))
    end = max(start + 1, *(sensor.span_ns[1] for sensor in sensors))

    def marks(pairs: Sequence[tuple[int, int]], tone: str) -> list[TimelineSpan]:
        spans = IntervalSet.from_pairs(
            ((first, max(last, first + 1)) for first, last in pairs),
            (end - start) // _MARKS_PER_TIMELINE,
        )
        return [
            TimelineSpan((first - start) / (end - start), (last - start) / (end - start), tone)
            for first, last in spans.within(start, end).pairs()
        ]

    def row(sensor: SensorLosses) -> list[Cell]:
        gaps = [loss for loss in sensor.losses if loss.reason == NO_DATA]
        set_aside = [loss for loss in sensor.losses if loss.reason != NO_DATA]
        timeline = (
            *marks([sensor.span_ns], "good"),
            *marks([loss[:2] for loss in set_aside], "warning"),
            *marks([loss[:2] for loss in gaps], "stale"),
        )
        phrases = [
            f"{format_duration(sum(loss.seconds for loss in losses))} {what}"
            for what, losses in (("with no data", gaps), ("set aside", set_aside))
            if losses
        ]
        text = ", ".join(phrases) or "Nothing lost between its first data and its last"
        return [_sensor_name(sensor), replace(cell.text(text), timeline=timeline)]

    since, until = (formatting.timestamp(to_datetime(time_ns)) for time_ns in (start, end))
    return Table(
        "Gaps and what was set aside",
        ("Sensor", "~Over time"),
        list(map(row, sensors)),
        f"The timelines run from {since} to {until}. They are low and green where there is data, "
        "higher and amber where some was set aside, and highest and grey where none came.",
    )


def loss_list(sensors: Sequence[SensorLosses]) -> Table:
    """List the longest gaps and the like, newest first."""
    losses = [(sensor, loss) for sensor in sensors for loss in sensor.losses]
    longest = sorted(losses, key=lambda pair: -pair[1].seconds)[:_LOSSES_LISTED]
    rows = [
        [
            _sensor_name(sensor),
            cell.timestamp(to_datetime(loss.start_ns), seconds=True),
            cell.timestamp(to_datetime(loss.end_ns), seconds=True),
            cell.text(loss.reason.capitalize()),
            Cell(loss.seconds, format_duration(loss.seconds)),
            cell.number(loss.events),
        ]
        for sensor, loss in sorted(longest, key=lambda pair: -pair[1].start_ns)
    ]
    note = "The command “spanwatch export --table set-aside” gives the whole record."
    if len(rows) < len(losses):
        note = f"Only the longest {len(rows)} of {len(losses):,} are listed. {note}"
    columns = "Sensor", "From", "Until", "Reason", "#Time lost", "#Events"
    return Table("Gaps", columns, rows, note, "Nothing was lost in this period.")


def coverage(histories: Sequence[DamageHistory], period: DateRange) -> Table:
    """List how much of a period each section's gauges and WIM cover."""

    def row(history: DamageHistory) -> list[Cell]:
        days, (first, last) = history.days_in(period), period.days
        gauged, covered = (float(ns[days].sum()) for ns in (history.gauged_ns, history.covered_ns))
        return [
            cell.text(history.section.status.id),
            *(cell.number(ns / HOUR, ",.1f") for ns in (gauged, covered - gauged)),
            cell.percent(covered / ((last + 1 - first) * DAY), meter=True),
            cell.percent(history.section.status.coverage),
        ]

    return Table(
        "Coverage",
        ("~Section", "#Hours by gauges", "#Hours by WIM", "#Of the period %", "#Of the record %"),
        list(map(row, histories)),
        f"The period is {period}. Where both cover a section, its believed gauges count.",
        "There is no data yet.",
    )


def judged_gauges(bridge: BridgeStatus) -> list[GaugeStatus]:
    """Return the gauges that have a verdict, or are waiting for one."""
    return [gauge for gauge in bridge.gauges if verdict_of(gauge)]


def _verdict(verdict: str, reason: str) -> Cell:
    return cell.text(verdict.capitalize(), reason, _TONES[verdict])


def _timeline(gauge: GaugeStatus, start: datetime, end: datetime) -> Cell:
    if not gauge.verdicts or start == end:
        return cell.text(None)
    stretches = tuple(
        TimelineSpan(
            (stretch.start - start) / (end - start),
            (stretch.end - start) / (end - start),
            _TONES[stretch.verdict],
        )
        for stretch in gauge.verdicts
    )
    last = gauge.verdicts[-1]
    since, until = formatting.timestamp(last.start), formatting.timestamp(last.end)
    return replace(cell.text(f"Latest: {last.verdict} from {since} to {until}"), timeline=stretches)


def verdicts(bridge: BridgeStatus) -> Table:
    """List each gauge with its verdict, and with a timeline on an axis that all share."""
    gauges = judged_gauges(bridge)
    stretches = [stretch for gauge in gauges for stretch in gauge.verdicts]
    start = min((stretch.start for stretch in stretches), default=bridge.assessed_at)
    end = max((stretch.end for stretch in stretches), default=bridge.assessed_at)

    def row(gauge: GaugeStatus) -> list[Cell]:
        reason = gauge.reason if gauge.verdict else "the next “spanwatch run” judges it"
        ratio = gauge.ratio_to_wim
        return [
            cell.text(gauge.id, f"section {gauge.section}"),
            _verdict(gauge.verdict or NOT_JUDGED, reason),
            cell.figure(None) if ratio is None else Cell(100 * ratio, formatting.ratio(ratio)),
            _timeline(gauge, start, end),
        ]

    note = (
        f"The timelines run from {formatting.timestamp(start)} to {formatting.timestamp(end)}. "
        "They are tall and green where the gauge is believed, lower and violet where it is "
        "unconfirmed, and lowest and amber where it is not counted."
    )
    return Table(
        "Verdicts on the gauges",
        ("Gauge", "~Verdict", "#Response against WIM %", "~Over time"),
        list(map(row, gauges)),
        note if stretches else "",
        details={"Gauge": "Section", "Verdict": "Reason"},
    )


def verdict_history(bridge: BridgeStatus, shortened: bool = True) -> Table:
    """List each gauge's stretches of time, newest first. If `shortened`, only the latest."""
    gauges = judged_gauges(bridge)
    most = _LATEST if shortened else None
    rows = [
        [
            cell.text(gauge.id),
            cell.timestamp(stretch.start),
            cell.timestamp(stretch.end),
            _verdict(stretch.verdict, stretch.reason),
        ]
        for gauge in gauges
        for stretch in gauge.verdicts[::-1][:most]
    ]
    note = "The command “spanwatch export --table verdicts” gives the whole record."
    if len(rows) < sum(len(gauge.verdicts) for gauge in gauges):
        note = f"Only the latest {_LATEST} of each gauge are listed. {note}"
    columns = "Gauge", "From", "Until", "~Verdict"
    return Table("Verdicts over time", columns, rows, note, details={"Verdict": "Reason"})
