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
    if summary.stale:
        return cell.text("No alert", "but stale data", "stale")
    return cell.text("No alert", tone="good")


def worst_bar_name(summary: Summary, view: BridgeView) -> str:
    """Name the most damaged bar, and say if it is broken."""
    if not (summary.section and summary.bar):
        return formatting.UNKNOWN
    is_broken = view.section(summary.section).bar(summary.bar).broken
    return f"{summary.bar} (broken)" if is_broken else summary.bar


def years_left(summary: Summary, view: BridgeView) -> Cell:
    """Show the fewest years left with their bar, and its section if the worst bar is elsewhere."""
    if (life := view.shortest_life) is None:
        return cell.years(None)
    elsewhere = "" if life.section == summary.section else f"\nin {life.section}"
    return replace(cell.years(life.years), detail=f"of {life.bar}{elsewhere}")


def last_data(summary: Summary, view: BridgeView) -> Cell:
    """Show the age of the counted data. Where some sections differ, it names the stalest."""
    age = formatting.age(summary)
    if summary.stale and (summary.age_s or 0) > 0:
        age = f"stale, {age}"
    lines = [formatting.timestamp(summary.counted_until)] if summary.counted_until else []
    if summary.stale and summary.data_until and len(view.sections) > 1:
        lines.append(f"in {summary.stale_sections[0]}")
    tone = "stale" if summary.stale else ""
    return Cell(summary.counted_until, age.capitalize(), "\n".join(lines), tone)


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
        worst = Cell(summary.bar, worst_bar_name(summary, view), summary.section or "", place=bar)
        return [
            replace(cell.number(rank), caveats=summary.caveats),
            replace(cell.text(summary.id, summary.name, place=Place(summary.id)), finding=broken),
            level(summary),
            worst,
            _damage(summary, view),
            years_left(summary, view),
            cell.percent(summary.coverage),
            last_data(summary, view),
        ]

    return Table(
        "Ranking",
        ("#Rank", "~Bridge", "Alert level", "Worst bar", "#Damage", "#Years left", "#Coverage %",
         "Last data"),
        [row(rank, *pair) for rank, pair in enumerate(ranked, 1)],
        "Ranked by alert level, broken bars, years left and damage. Damage is Miner’s sum on the "
        "design curve, estimates included; at 1 the design life is used up. Under it stand its "
        "90 % interval, if the record is long enough, and the figure by any unconfirmed gauge. "
        "Years left are the fewest of any whole bar, from the last data, at today’s traffic. "
        "Last data is the last that counted, in the stalest section.",
        details={"Bridge": "Name", "Alert level": "Alerts", "Worst bar": "Section",
                 "Damage": "Interval and unconfirmed damage", "Years left": "Whose years"},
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
