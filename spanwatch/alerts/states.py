"""The life of an alert: it opens, may be acknowledged, escalates, and resolves."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from spanwatch.alerts.context import Finding
from spanwatch.alerts.debouncer import AlertDebouncer
from spanwatch.alerts.registry import RULE_BY_NAME, AlertRule, Raised
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.models.coded_text import coded, sentences
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert
from spanwatch.results.wording import word

_WORSE = 1.1  # times the figure that was announced or acknowledged
_WORSE_ON_DATA = 2.0  # for an open alert on the data, as a faulty logger can add to it every second


def reconcile(
    settings: BridgeFile,
    before: Iterable[Alert],
    raised: Iterable[Raised],
    new_ids: Iterator[int],
    now: datetime,
    debouncer: AlertDebouncer | None = None,
    held: Collection[str] = (),
    announced: Callable[[Alert], float] = lambda alert: alert.figure,
) -> tuple[list[Alert], list[Alert]]:
    """Bring the alerts from `before` in line with the rules that hold now.

    Return the unresolved alerts, gravest first, and the alerts whose state or rule has changed.
    In the sections that are `held`, no alert on the bridge resolves or falls to a lower level.
    `announced` gives the figure that an alert had at its last change of state.
    """
    unmatched = {(alert.section, alert.cause, alert.gauge): alert for alert in before}
    alerts, changed = [], []

    def waits(alert: Alert, rising: bool) -> bool:
        if debouncer is None or not RULE_BY_NAME[alert.rule].is_debounced:
            return False
        return debouncer.waits(alert.section, alert.cause, alert.gauge, rising)

    def is_held(alert: Alert) -> bool:
        rule = RULE_BY_NAME[alert.rule]
        return alert.section in held and not (rule.is_on_data or rule.ends_in_doubt)

    for rule, finding in raised:
        alert = _new_alert(settings, rule, finding, now)
        known = unmatched.pop((alert.section, alert.cause, alert.gauge), None)
        if known is None:
            if finding.can_open and not waits(alert, rising=True):
                alerts.append(replace(alert, id=next(new_ids)))
                changed.append(alerts[-1])
            continue
        if is_held(known) and LEVELS.index(alert.level) < LEVELS.index(known.level):
            alerts.append(_as_held(known))
            continue
        rising = finding.can_open and _opens_again(known, alert, announced)
        if (rising or known.rule != alert.rule) and waits(alert, rising):
            alerts.append(known)
            continue
        alert = _as_reopened(known, alert) if rising else _as_continued(known, alert)
        if alert.since != known.since:
            changed.append(alert)
        alerts.append(alert)
    for alert in unmatched.values():
        if is_held(alert):
            alerts.append(_as_held(alert))
        elif waits(alert, rising=False):
            alerts.append(alert)
        else:
            changed.append(replace(alert, state="resolved", since=now))
    return sorted(alerts, key=lambda alert: -LEVELS.index(alert.level)), changed


def _new_alert(settings: BridgeFile, rule: AlertRule, finding: Finding, now: datetime) -> Alert:
    """Return an open alert that has no id yet."""
    message = sentences(finding.message, finding.postscript)
    measures = tuple(measure.text for measure in rule.measures)
    return Alert(
        id=0,
        bridge=settings.id,
        cause=rule.cause,
        rule=rule.name,
        level=rule.level,
        state="open",
        section=finding.section,
        bar=finding.bar,
        gauge=finding.gauge,
        figure=finding.figure,
        threshold=finding.threshold,
        unit=finding.unit,
        message=word(message),
        measures=tuple(map(word, measures)),
        due=now.date() + timedelta(getattr(settings.alerts.due_days, rule.level)),
        hours=finding.hours,
        since=now,
        unconfirmed=finding.unconfirmed,
        coded_message=message,
        coded_measures=measures,
    )


def _as_continued(known: Alert, alert: Alert) -> Alert:
    """Return the alert with its new figures, in the state that it had."""
    return replace(
        alert,
        id=known.id,
        state=known.state,
        due=known.due,
        since=known.since if alert.rule == known.rule else alert.since,
        acknowledgement=known.acknowledgement,
    )


def _as_held(alert: Alert) -> Alert:
    """Return the alert with a remark that it is held. Its stored words stay as they are."""
    if alert.coded_message and alert.coded_message.code == "alert.held":
        return alert
    return replace(
        alert,
        message=word(coded("alert.held", message=alert.message)),
        coded_message=coded("alert.held", message=alert.coded_message or alert.message),
    )


def _opens_again(known: Alert, alert: Alert, announced: Callable[[Alert], float]) -> bool:
    """Tell whether the alert has become worse than what people were told, or have acknowledged."""
    if LEVELS.index(alert.level) > LEVELS.index(known.level):
        return True
    if known.unconfirmed and not alert.unconfirmed:
        return True
    rule, seen = RULE_BY_NAME[alert.rule], known.acknowledgement
    if alert.unit != known.unit:  # another fault, whose figure cannot be compared
        return seen is not None
    if rule.figure_grows:
        return False
    if rule.counts_defects:
        return alert.figure > known.figure
    if seen:
        return alert.figure > _WORSE * seen.figure or alert.hours > known.hours
    if alert.hours > known.hours and LEVELS.index(alert.level) >= LEVELS.index("critical"):
        return True
    if alert.figure <= known.figure:
        return False
    if rule.is_on_data:
        return alert.figure >= _WORSE_ON_DATA * announced(known)
    return alert.figure > _WORSE * announced(known)


def _as_reopened(known: Alert, alert: Alert) -> Alert:
    """Return the alert as open anew. One that nobody has acknowledged gains no time by that."""
    due = alert.due if known.acknowledgement else min(alert.due, known.due)
    return replace(alert, id=known.id, due=due)
