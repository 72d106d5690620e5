"""One message, in plain text, for all that has changed on a bridge."""

from collections.abc import Iterator, Sequence

from spanwatch.results.caveats import section_caveats
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert, BridgeStatus

_IN_FULL = 20


def compose(bridge: BridgeStatus, alerts: Sequence[Alert]) -> tuple[str, str]:
    """Return a message's title and body. Open alerts come first, the most severe leading."""
    alerts = sorted(alerts, key=lambda alert: (alert.state != "open", -LEVELS.index(alert.level)))
    first, rest = alerts[0], alerts[_IN_FULL:]
    title = f"{_heading(first)} on {bridge.id}: {rule_name(first)}"
    if len(alerts) > 1:
        title += f", and {len(alerts) - 1} more"
    paragraphs = [f"Bridge {bridge.id} ({bridge.name})" if bridge.name else f"Bridge {bridge.id}"]
    if bridge.data_until:
        paragraphs[0] += f", with data up to {bridge.data_until:%Y-%m-%d %H:%M} UTC"
    paragraphs += ["\n".join(_lines(alert)) for alert in alerts[:_IN_FULL]]
    if rest:
        paragraphs.append(f"{len(rest)} more are listed by `spanwatch alerts --history`.")
    for section in bridge.sections:
        is_concerned = any(alert.section == section.id for alert in alerts)
        if is_concerned and (caveats := section_caveats(bridge, section.id)):
            paragraphs.append(
                " ".join([f"The figures of section {section.id} are in doubt.", *caveats])
            )
    return title, "\n\n".join(paragraphs)


def rule_name(alert: Alert) -> str:
    """Return the name of an alert's rule, marked if the alert is unconfirmed."""
    return f"{alert.rule} (unconfirmed)" if alert.unconfirmed else alert.rule


def measures_line(alert: Alert) -> str:
    """Return the sentence that lists an alert's measures and their due date."""
    return f"SIA 269 measures, due by {alert.due}: {'; '.join(alert.measures)}."


def _heading(alert: Alert) -> str:
    return alert.level.upper() if alert.state == "open" else alert.state.capitalize()


def _lines(alert: Alert) -> Iterator[str]:
    yield f"{_heading(alert)}: alert {alert.id}, {rule_name(alert)}, section {alert.section}"
    yield f"No longer holds: {alert.message}" if alert.state == "resolved" else alert.message
    if alert.state != "resolved":
        yield measures_line(alert)
    if alert.state == "acknowledged" and (seen := alert.acknowledgement):
        note = f": {seen.note}" if seen.note else ""
        yield f"Acknowledged by {seen.by}{note}"
