"""The life of an alert: it opens, may be acknowledged, escalates, and resolves."""

from collections.abc import Collection, Iterable, Iterator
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

_WORSE = 1.1  # times the figure that was acknowledged


def reconcile(
    settings: BridgeFile,
    before: Iterable[Alert],
    raised: Iterable[Raised],
    new_ids: Iterator[int],
    now: datetime,
    debouncer: AlertDebouncer | None = None,
    held: Collection[str] = (),
) -> tuple[list[Alert], list[Alert]]:
    """Bring the alerts from `before` in line with the rules that hold now.

    Return the unresolved alerts, gravest first, and the alerts whose state or rule has changed.
    In the sections that are `held`, no alert on the bridge resolves or falls to a lower level.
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
            if not waits(alert, rising=True):
                alerts.append(replace(alert, id=next(new_ids)))
                changed.append(alerts[-1])
            continue
        if is_held(known) and LEVELS.index(alert.level) < LEVELS.index(known.level):
            alerts.append(_as_held(known))
            continue
        rising = _opens_again(known, alert)
        if (rising or known.rule != alert.rule) and waits(alert, rising):
            alerts.append(known)
            continue
        alert = replace(alert, id=known.id) if rising else _as_continued(known, alert)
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


def _opens_again(known: Alert, alert: Alert) -> bool:
    """Tell whether the alert has become worse. An acknowledgement covers only what was known."""
    if LEVELS.index(alert.level) > LEVELS.index(known.level):
        return True
    if known.acknowledgement is None:
        return False
    has_another_fault = alert.unit != known.unit
    is_now_confirmed = known.unconfirmed and not alert.unconfirmed
    if has_another_fault or is_now_confirmed:
        return True
    if RULE_BY_NAME[alert.rule].figure_grows:
        return False
    return alert.figure > _WORSE * known.acknowledgement.figure or alert.hours > known.hours
