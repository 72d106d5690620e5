"""The messages, in plain text, that tell of a bridge's alerts.

Each begins with what has happened and what to do, as a phone shows only the first lines.
"""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from spanwatch.results.caveats import section_caveats
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert, BridgeStatus

Fits = Callable[[str, str], bool]
"""Tells whether a service takes a message with this title and this body."""

_MAX_PARTS = 6  # for one alert, which matters where a message is an SMS
_CUT_SHORT = "... See `spanwatch alerts`."
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


class Message(NamedTuple):
    """What a recipient is sent in one request."""

    title: str
    body: str
    kind: Literal["info", "warning", "failure"] = "info"


def gravity(alert: Alert) -> int:
    """Return a rank by which any open alert is above all others, and then the higher level."""
    return LEVELS.index(alert.level) + (len(LEVELS) if alert.state == "open" else 0)


def compose(bridge: BridgeStatus, alerts: Sequence[Alert]) -> tuple[str, str]:
    """Return a message's title and body. Open alerts come first, the most severe leading."""
    alerts = sorted(alerts, key=gravity, reverse=True)
    title = f"{_heading(alerts[0])} on {bridge.id}: {rule_name(alerts[0])}"
    if len(alerts) > 1:
        title += f", and {len(alerts) - 1} more"
    paragraphs = ["\n".join(_lines(alert)) for alert in alerts]
    for section in bridge.sections:
        is_concerned = any(alert.section == section.id for alert in alerts)
        if is_concerned and (caveats := section_caveats(bridge, section.id)):
            paragraphs.append(
                " ".join([f"The figures of section {section.id} are in doubt.", *caveats])
            )
    source = f"Bridge {bridge.id} ({bridge.name})" if bridge.name else f"Bridge {bridge.id}"
    if bridge.data_until:
        source += f", with data up to {bridge.data_until:%Y-%m-%d %H:%M} UTC"
    return title, "\n\n".join([*paragraphs, source])


def compose_parts(bridge: BridgeStatus, alerts: Sequence[Alert], fits: Fits) -> list[Message]:
    """Return the message on these alerts, in numbered parts if it is too long for the service."""
    title, body = compose(bridge, alerts)
    level = max((LEVELS.index(alert.level) for alert in alerts if alert.state == "open"), default=0)
    whole = Message(title, body, "failure" if level > 1 else "warning" if level else "info")
    if fits(title, body):
        return [whole]
    # However long the bridge's id is, the title leaves half of the room to the body.
    title = _longest_start(title, lambda start: fits(f"{start} (1/2)", start))
    bodies = _split(body, lambda text: fits(f"{title} (1/2)", text))
    return [
        whole._replace(title=f"{title} ({number}/{len(bodies)})", body=text)
        for number, text in enumerate(bodies, 1)
    ]


def compose_trial(now: datetime) -> Message:
    """Return a message that nobody can take for an alert. It fits into one SMS."""
    return Message(
        "TEST from Spanwatch: not an alert",
        f"This is only a test, sent at {now:%Y-%m-%d %H:%M} UTC. It is about no bridge. "
        "There is nothing to do.",
    )


def rule_name(alert: Alert) -> str:
    """Return the name of an alert's rule, marked if the alert is unconfirmed."""
    return f"{alert.rule} (unconfirmed)" if alert.unconfirmed else alert.rule


def measures_line(alert: Alert) -> str:
    """Return the sentence that lists an alert's measures and their due date."""
    return f"SIA 269 measures, due by {alert.due}: {'; '.join(alert.measures)}."


def _heading(alert: Alert) -> str:
    return alert.level.upper() if alert.state == "open" else alert.state.capitalize()


def _lines(alert: Alert) -> Iterator[str]:
    doubt = " (unconfirmed)" if alert.unconfirmed else ""
    place = f"{_heading(alert)}{doubt} in section {alert.section}"
    if alert.state == "resolved":
        yield f"{place}. No longer holds: {alert.message}"
    else:
        what_happened, *details = _SENTENCE_END.split(alert.message, maxsplit=1)
        yield f"{place}: {what_happened}"
        yield measures_line(alert)
        yield from details
    if alert.state == "acknowledged" and (seen := alert.acknowledgement):
        note = f": {seen.note}" if seen.note else ""
        yield f"Acknowledged by {seen.by}{note}"
    yield f"Alert {alert.id}, {rule_name(alert)}"


def _split(text: str, fits: Callable[[str], bool]) -> list[str]:
    """Cut a text into parts that fit. If they are too many, the last says where the rest is."""
    parts: list[str] = []
    while not fits(text) and len(parts) < _MAX_PARTS - 1:
        parts.append(_longest_start(text, fits))
        text = text[len(parts[-1]) :].lstrip()
    if not fits(text):
        text = _longest_start(text, lambda start: fits(start + _CUT_SHORT)) + _CUT_SHORT
    return [*parts, text] if text else parts


def _longest_start(text: str, fits: Callable[[str], bool]) -> str:
    """Return as much of a text as fits, ending with a whole word if one ends in its second half."""
    if fits(text):
        return text
    length = bisect_left(range(1, len(text)), True, key=lambda end: not fits(text[:end]))
    blank = max(text.rfind(" ", 0, length + 1), text.rfind("\n", 0, length + 1))
    return text[: blank if blank > length // 2 else max(length, 1)].rstrip()
