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
    """Show the most severe alert. Having none is good news only on fresh data with no caveat."""
    if summary.level:
        seen = f"{summary.open_alerts} of {summary.alerts} open"
        return cell.text(summary.level.capitalize(), seen, summary.level)
    if summary.damage is None:
        return cell.text("Unknown", tone="stale")
    if summary.caveats:
        return cell.text("In doubt", "but no alert", "doubt")
    return cell.text("No alert", tone="stale" if summary.stale else "good")


def _damage(summary: Summary, view: BridgeView) -> Cell:
    lines = [estimate_wording.interval(summary.damage_interval)]
    if summary.unconfirmed_damage is not None:
        lines.append(f"{formatting.figure(summary.unconfirmed_damage)} unconfirmed")
    figure = cell.damage(summary.damage, view.settings.alerts)
    return replace(figure, detail="\n".join(filter(None, lines)))


def ranking(ranked: Sequence[tuple[Summary, BridgeView]]) -> Table:
    """List the ranked bridges, each with its alert level, its worst bar and its last data."""

    def row(rank: int, summary: Summary, view: BridgeView) -> list[Cell]:
        bar = (
            Place(summary.id, summary.section, summary.bar)
            if summary.section and summary.bar
            else None
        )
        broken = formatting.count(summary.broken_bars, "broken bar") if summary.broken_bars else ""
        since = formatting.timestamp(summary.data_until) if summary.data_until else ""
        age = formatting.age(summary)
        if summary.stale and (summary.age_s or 0) > 0:
            age = f"stale, {age}"
        return [
            replace(cell.number(rank), caveats=summary.caveats),
            cell.text(summary.id, summary.name, place=Place(summary.id)),
            level(summary),
            cell.text(summary.bar, summary.section or "", place=bar),
            _damage(summary, view),
            replace(cell.years(summary.years_left), detail=broken),
            cell.percent(summary.coverage),
            Cell(summary.data_until, age.capitalize(), since, "stale" if summary.stale else ""),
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


def _alert_level(alert: Alert) -> Cell:
    return cell.text(alert.level.capitalize(), f"alert {alert.id}", alert.level)


def _due(alert: Alert, today: date) -> Cell:
    due = cell.day(alert.due)
    return replace(due, detail="overdue", tone="critical") if alert.due < today else due


def _state(alert: Alert) -> Cell:
    detail = ""
    if alert.state == "acknowledged" and (seen := alert.acknowledgement):
        detail = f"{seen.by}, {seen.at:%Y-%m-%d}"
        if seen.note:
            detail += f": {seen.note}"
    return cell.text(alert.state.capitalize(), detail)


def actions(alerts: Sequence[Alert], names: Mapping[str, str], today: date) -> Table:
    """List what needs doing. A bridge's alerts of one level and due date share a row."""

    def joined(parts: Iterable[str]) -> str:
        return "; ".join(dict.fromkeys(parts))

    def row(group: list[Alert]) -> list[Cell]:
        first, states = group[0], {alert.state for alert in group}
        places = joined(
            " ".join(filter(None, (alert.section, alert.gauge or alert.bar))) for alert in group
        )
        name = names[first.bridge]
        return [
            replace(_alert_level(first), detail="open" if "open" in states else first.state),
            cell.text(name or first.bridge, f"{first.bridge}: {places}" if name else places),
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
    """List each alert with its SIA 269 measures and their due date."""
    return Table(
        "Measures",
        ("Level", "~Finding", "~SIA 269 measures", "Due", "~State"),
        [
            [
                _alert_level(alert),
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
    """List changes in the state of alerts."""
    return Table(
        title,
        ("Time", "Level", "~Finding", "~New state"),
        [
            [
                cell.timestamp(alert.since),
                _alert_level(alert),
                cell.text(formatting.title(alert), _where(alert), place=Place(alert.bridge)),
                _state(alert),
            ]
            for alert in changes
        ],
        details={"Level": "Alert", "Finding": "Place", "New state": "By"},
    )
