"""The life of an alert: it opens, may be acknowledged, escalates, and resolves."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import asdict, replace
from datetime import datetime, timedelta

from spanwatch.alerts.debouncer import AlertDebouncer
from spanwatch.alerts.rules import Finding
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.models.codes.sia_269 import CAUSE_OF, CAUSES_IN_THE_DATA, LEVEL_AND_MEASURES
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert

_WORSE = 1.1  # times the figure that was acknowledged
_HELD = "Held open while the data is in doubt or a defect is open. Its last figures were these. "
_NOT_HELD = CAUSES_IN_THE_DATA | {"broken_bar", "minimum_reinforcement", "overweight_axle"}


def reconcile(
    settings: BridgeFile,
    before: Iterable[Alert],
    findings: Iterable[Finding],
    new_ids: Iterator[int],
    now: datetime,
    debouncer: AlertDebouncer | None = None,
    held: Collection[str] = (),
) -> tuple[list[Alert], list[Alert]]:
    """The unresolved alerts, gravest first, and the alerts whose state or rule has changed.

    In the sections that are `held`, no alert on the bridge resolves or falls to a lower level.
    """
    unconfirmed = {(alert.section, alert.cause, alert.gauge): alert for alert in before}
    alerts, changed = [], []

    def waits(alert: Alert, rising: bool) -> bool:
        return bool(debouncer and debouncer.waits(alert.section, alert.cause, alert.gauge, rising))

    def is_held(alert: Alert) -> bool:
        return alert.section in held and alert.cause not in _NOT_HELD

    for finding in findings:
        cause = CAUSE_OF.get(finding.rule, finding.rule)
        known = unconfirmed.pop((finding.section, cause, finding.gauge), None)
        level, measures = LEVEL_AND_MEASURES[finding.rule]
        alert = Alert(
            **asdict(finding),
            id=known.id if known else 0,
            bridge=settings.id,
            cause=cause,
            level=level,
            state="open",
            measures=measures,
            due=now.date() + timedelta(getattr(settings.alerts.due_days, level)),
            since=now,
        )
        if known and is_held(known) and LEVELS.index(level) < LEVELS.index(known.level):
            alerts.append(_as_held(known))
            continue
        rising = not known or _opens_again(known, alert)
        if (rising or (known and known.rule != alert.rule)) and waits(alert, rising):
            alerts += [known] if known else []
            continue
        if not known:
            alert = replace(alert, id=next(new_ids))
        elif not rising:
            since = known.since if alert.rule == known.rule else now
            seen = known.acknowledgement
            alert = replace(
                alert, state=known.state, due=known.due, since=since, acknowledgement=seen
            )
        if not known or alert.since != known.since:
            changed.append(alert)
        alerts.append(alert)
    for alert in unconfirmed.values():
        if is_held(alert):
            alerts.append(_as_held(alert))
        elif waits(alert, rising=False):
            alerts.append(alert)
        else:
            changed.append(replace(alert, state="resolved", since=now))
    return sorted(alerts, key=lambda alert: -LEVELS.index(alert.level)), changed


def _as_held(alert: Alert) -> Alert:
    return replace(alert, message=_HELD + alert.message.removeprefix(_HELD))


def _opens_again(known: Alert, alert: Alert) -> bool:
    """An acknowledgement covers what was known then, and nothing worse."""
    if LEVELS.index(alert.level) > LEVELS.index(known.level):
        return True
    if known.acknowledgement and (
        alert.unit != known.unit or known.unconfirmed > alert.unconfirmed
    ):
        return True  # it has another fault now, or the doubt has gone
    if known.acknowledgement is None or alert.cause in ("damage", "sensor", "wim_sensor"):
        return False  # those figures grow by themselves
    return alert.figure > _WORSE * known.acknowledgement.figure or alert.hours > known.hours
