"""The tables of how far the data can be trusted."""

from collections.abc import Sequence
from datetime import datetime

from spanwatch.models.time import DAY, HOUR, format_duration
from spanwatch.results.status import SetAsideTotal
from spanwatch.views.components import table as cell
from spanwatch.views.components import verdict_tables
from spanwatch.views.components.table import Cell, Table
from spanwatch.views.queries.bridge_view import BridgeView
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.period import Period
from spanwatch.views.queries.sensors import list_sensors

_TONES = {"sound": "good", "faulty": "warning"} | verdict_tables.TONES


def _set_aside(totals: Sequence[SetAsideTotal]) -> Cell:
    parts = (
        f"{total.reason} {total.events:,} ×"
        + f" ({format_duration(total.seconds)})" * (total.seconds >= 1)
        for total in totals
    )
    return cell.text(", ".join(parts) or "nothing")


def sensors(dossier: BridgeView, now: datetime) -> Table:
    rows = [
        [
            cell.text(each.name, each.place),
            cell.text(each.health.capitalize(), tone=_TONES.get(each.health, "stale")),
            cell.moment(each.last),
            cell.percent(each.coverage),
            _set_aside(each.set_aside),
        ]
        for each in list_sensors(dossier, now)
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


def coverage(courses: Sequence[DamageHistory], period: Period) -> Table:
    def row(course: DamageHistory) -> list[Cell]:
        days, (first, last) = course.days_in(period), period.days
        gauged, covered = (float(x[days].sum()) for x in (course.gauged_ns, course.covered_ns))
        return [
            cell.text(course.part.status.id),
            *(cell.number(ns / HOUR, ",.1f") for ns in (gauged, covered - gauged)),
            cell.percent(covered / ((last + 1 - first) * DAY), meter=True),
            cell.percent(course.part.status.coverage),
        ]

    return Table(
        "Coverage",
        ("~Section", "#Hours by gauges", "#Hours by WIM", "#Of the period %", "#Of the record %"),
        list(map(row, courses)),
        f"The period is {period}. Where both cover a section, its believed gauges count.",
        "There is no data yet.",
    )
