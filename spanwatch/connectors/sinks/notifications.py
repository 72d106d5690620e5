"""Telling recipients of the alerts in the outbox, through Apprise."""

from collections.abc import Sequence

import apprise

from spanwatch.connectors.sinks.message_text import compose
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert, BridgeStatus, Notification
from spanwatch.store import outbox, records
from spanwatch.store.ledger import Database, process_lock, read_snapshot, write_transaction

_TIMEOUT_S = 60


def notify(db: Database, bridge: str, recipients: Sequence[Recipient]) -> tuple[Notification, ...]:
    """Send each recipient one message with the bridge's alerts that have changed.

    What a recipient does not take stays queued for the next call, and holds up no other.
    """
    return tuple(_notify(db, bridge, recipient) for recipient in recipients)


def _notify(db: Database, bridge: str, recipient: Recipient) -> Notification:
    scheme = recipient.url.partition("://")[0] if "://" in recipient.url else "unknown"
    label = f"the {scheme:.20} recipient from level {recipient.from_level}"
    service = apprise.Apprise()
    if not service.add(recipient.url):
        return Notification(recipient=label, alerts=0, error=f"{label} has no valid Apprise URL")
    target = recipient.name_for(bridge)
    with process_lock(db, target):  # so that a second process cannot send the same
        with read_snapshot(db):
            (status,) = records.statuses(db, bridge)
            alerts, last = _pending_alerts(db, status, recipient)
        if alerts and not _send(service, status, alerts):
            error = (
                f"{label} was not reached: it refused the message, or did not answer. "
                "The alerts wait for the next try"
            )
            return Notification(recipient=label, alerts=0, error=error)
        with write_transaction(db):
            outbox.mark_delivered(db, target, last)
    return Notification(recipient=label, alerts=len(alerts))


def _pending_alerts(
    db: Database, status: BridgeStatus, recipient: Recipient
) -> tuple[list[Alert], int]:
    """Return the latest state of each alert that has changed, and the last outbox id read.

    A new recipient is told of the unresolved alerts, and not of all history.
    """
    delivered = outbox.last_delivered(db, recipient.name_for(status.id))
    entries = outbox.alert_entries(db, status.id)
    history = records.alert_history(db, status.id)
    unresolved = {alert.id: alert for alert in status.alerts}
    least = LEVELS.index(recipient.from_level)
    # Who was told of an alert also hears when it falls below their level.
    concerned = {alert.id for alert in history.values() if LEVELS.index(alert.level) >= least}
    if delivered is None:
        pending = [alert for alert in status.alerts if LEVELS.index(alert.level) >= least]
    else:
        changes = (history[entry.number] for entry in entries if entry.id > delivered)
        changed = {alert.id: alert for alert in changes}
        pending = [unresolved.get(key, alert) for key, alert in changed.items() if key in concerned]
    return pending, entries[-1].id if entries else 0


def _send(service: apprise.Apprise, status: BridgeStatus, alerts: Sequence[Alert]) -> bool:
    """Send the alerts, and return whether the recipient took the message."""
    title, body = compose(status, alerts)
    max_severity = max(
        (LEVELS.index(alert.level) for alert in alerts if alert.state == "open"), default=0
    )
    kind = ("info", "warning", "failure", "failure")[max_severity]
    result = service.notify(body, title, kind, apprise.NotifyFormat.TEXT, timeout=_TIMEOUT_S)
    return bool(result)
