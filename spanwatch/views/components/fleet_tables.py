"""The tables of the ranking and of alerts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date

from spanwatch.results.status import Alert
from spanwatch.views.components import estimate_wording, formatting
from spanwatch.views.components import table as cell
from spanwatch.views.components.table import Cell, Place, Table
from spanwatch.views.queries.bridge_view import BridgeView
from spanwatch.views.queries.fleet import Summary


def level(summary: Summary) -> Cell:
    """Show the gravest alert. Having none is good news only on fresh data with no caveat."""
    if summary.level:
        seen = f"{summary.open_alerts} of {summary.alerts} open"
        return cell.text(summary.level.capitalize(), seen, summary.level)
    if summary.damage is None:
        return cell.text("Unknown", tone="stale")
    if summary.caveats:
        return cell.text("In doubt", "but no alert", "doubt")
    return cell.text("No alert", tone="stale" if summary.stale else "good")


def _damage(summary: Summary, dossier: BridgeView) -> Cell:
    lines = [estimate_wording.interval(summary.damage_interval)]
    if summary.unconfirmed_damage is not None:
        lines.append(f"{formatting.figure(summary.unconfirmed_damage)} unconfirmed")
    figure = cell.damage(summary.damage, dossier.settings.alerts)
    return replace(figure, detail="\n".join(filter(None, lines)))


def ranking(ranked: Sequence[tuple[Summary, BridgeView]]) -> Table:
    def row(rank: int, each: Summary, dossier: BridgeView) -> list[Cell]:
        bar = Place(each.id, each.section, each.bar) if each.section and each.bar else None
        broken = formatting.count(each.broken_bars, "broken bar") * bool(each.broken_bars)
        since = formatting.moment(each.data_until) if each.data_until else ""
        age = "stale, " * (each.stale and (each.age_s or 0) > 0) + formatting.age(each)
        return [
            replace(cell.number(rank), caveats=each.caveats),
            cell.text(each.id, each.name, place=Place(each.id)),
            level(each),
            cell.text(each.bar, each.section or "", place=bar),
            _damage(each, dossier),
            replace(cell.years(each.years_left), detail=broken),
            cell.percent(each.coverage),
            Cell(each.data_until, age.capitalize(), since, "stale" * each.stale),
        ]

    return Table(
        "Ranking",
        ("#Rank", "~Bridge", "Alert level", "Worst bar", "#Damage", "#Years left", "#Coverage %",
         "Last data"),
        [row(rank, *pair) for rank, pair in enumerate(ranked, 1)],
        "Ranked by alert level, broken bars, years left and damage. Damage is Miner’s sum on the "
        "design curve, estimates included; at 1 the design life is used up. Under it stand its "
        "90 % interval, if the record is long enough, and the figure by any unconfirmed gauge. "
        "Years left are "
        "those of the worst whole bar, from the last data, at today’s traffic.",
        details={"Bridge": "Name", "Alert level": "Alerts", "Worst bar": "Section",
                 "Damage": "Interval and unconfirmed damage", "Years left": "Broken"},
    )  # fmt: skip


def _level_of(alert: Alert) -> Cell:
    return cell.text(alert.level.capitalize(), f"alert {alert.id}", alert.level)


def _due(alert: Alert, today: date) -> Cell:
    late = alert.due < today
    return replace(cell.day(alert.due), detail="overdue" * late, tone="critical" * late)


def _state(alert: Alert) -> Cell:
    seen = alert.acknowledgement if alert.state == "acknowledged" else None
    by = f"{seen.by}, {seen.at:%Y-%m-%d}" + f": {seen.note}" * bool(seen.note) if seen else ""
    return cell.text(alert.state.capitalize(), by)


def actions(alerts: Sequence[Alert], names: Mapping[str, str], today: date) -> Table:
    """A bridge's alerts of one level and due date share a row, which has each measure once."""

    def joined(parts: Iterable[str]) -> str:
        return "; ".join(dict.fromkeys(parts))

    def row(group: list[Alert]) -> list[Cell]:
        first, states = group[0], {alert.state for alert in group}
        places = joined(" ".join(filter(None, (x.section, x.gauge or x.bar))) for x in group)
        name = names[first.bridge]
        return [
            replace(_level_of(first), detail="open" if "open" in states else first.state),
            cell.text(name or first.bridge, f"{first.bridge}: " * bool(name) + places),
            cell.text(
                joined(measure for alert in group for measure in alert.measures),
                f"Why: {joined(map(formatting.title, group))}",
            ),
            _due(first, today),
        ]

    groups: dict[object, list[Alert]] = {}
    for alert in alerts:
        groups.setdefault((alert.bridge, alert.level, alert.due), []).append(alert)
    return Table(
        "What needs doing",
        ("Level", "~Where", "~What to do", "By when"),
        list(map(row, groups.values())),
        empty="No alert calls for a measure.",
        details={"Level": "State", "Where": "Place", "What to do": "Why", "By when": "Overdue"},
    )


def _where(alert: Alert) -> str:
    return f"{alert.bridge}, {formatting.place(alert)}"


def measures(alerts: Sequence[Alert], today: date) -> Table:
    return Table(
        "Measures",
        ("Level", "~Finding", "~SIA 269 measures", "Due", "~State"),
        [
            [
                _level_of(alert),
                cell.text(f"{formatting.title(alert)}, section {alert.section}", alert.message),
                cell.text("; ".join(alert.measures)),
                _due(alert, today),
                _state(alert),
            ]
            for alert in alerts
        ],
        "Acknowledged means that a person has seen the alert, not that its measures are done.",
        "No alert calls for a measure.",
        {"Level": "Alert", "Finding": "Message", "Due": "Overdue", "State": "By"},
    )


def alert_changes(changes: Sequence[Alert], title: str) -> Table:
    return Table(
        title,
        ("Time", "Level", "~Finding", "~New state"),
        [
            [
                cell.moment(alert.since),
                _level_of(alert),
                cell.text(formatting.title(alert), _where(alert), place=Place(alert.bridge)),
                _state(alert),
            ]
            for alert in changes
        ],
        details={"Level": "Alert", "Finding": "Place", "New state": "By"},
    )
