"""One message, in plain text, for all that has changed on a bridge."""

from collections.abc import Iterator, Sequence

from spanwatch.results.caveats import section_caveats
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert, BridgeStatus

_IN_FULL = 20


def compose(bridge: BridgeStatus, alerts: Sequence[Alert]) -> tuple[str, str]:
    """Title and body. Open alerts come first, and the gravest of them leads."""
    alerts = sorted(alerts, key=lambda alert: (alert.state != "open", -LEVELS.index(alert.level)))
    first, rest = alerts[0], alerts[_IN_FULL:]
    title = f"{_heading(first)} on {bridge.id}: {rule_name(first)}"
    title += f", and {len(alerts) - 1} more" * (len(alerts) > 1)
    parts = [f"Bridge {bridge.id}" + f" ({bridge.name})" * bool(bridge.name)]
    if bridge.data_until:
        parts[0] += f", with data up to {bridge.data_until:%Y-%m-%d %H:%M} UTC"
    parts += ["\n".join(_lines(alert)) for alert in alerts[:_IN_FULL]]
    if rest:
        parts.append(f"{len(rest)} more are listed by `spanwatch alerts --history`.")
    for section in bridge.sections:
        is_concerned = any(alert.section == section.id for alert in alerts)
        if is_concerned and (caveats := section_caveats(bridge, section.id)):
            parts.append(" ".join([f"The figures of section {section.id} are in doubt.", *caveats]))
    return title, "\n\n".join(parts)


def rule_name(alert: Alert) -> str:
    return f"{alert.rule} (unconfirmed)" if alert.unconfirmed else alert.rule


def measures_line(alert: Alert) -> str:
    return f"SIA 269 measures, due by {alert.due}: {'; '.join(alert.measures)}."


def _heading(alert: Alert) -> str:
    return alert.level.upper() if alert.state == "open" else alert.state.capitalize()


def _lines(alert: Alert) -> Iterator[str]:
    yield f"{_heading(alert)}: alert {alert.id}, {rule_name(alert)}, section {alert.section}"
    yield f"No longer holds: {alert.message}" if alert.state == "resolved" else alert.message
    if alert.state != "resolved":
        yield measures_line(alert)
    if alert.state == "acknowledged" and (seen := alert.acknowledgement):
        yield f"Acknowledged by {seen.by}" + f": {seen.note}" * bool(seen.note)
