"""Telling recipients of the alerts in the outbox, through Apprise."""

from collections.abc import Sequence

import apprise

from spanwatch.connectors.sinks.message_text import compose
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert, BridgeStatus, Notification
from spanwatch.store import records
from spanwatch.store.ledger import Database, process_lock, read_snapshot, write_transaction

_TIMEOUT_S = 60


def notify(db: Database, bridge: str, recipients: Sequence[Recipient]) -> tuple[Notification, ...]:
    """What a recipient does not take stays queued for the next call, and holds up no other."""
    return tuple(_notify(db, bridge, each) for each in recipients)


def _notify(db: Database, bridge: str, recipient: Recipient) -> Notification:
    scheme = recipient.url.partition("://")[0] if "://" in recipient.url else "unknown"
    label = f"the {scheme:.20} recipient from level {recipient.from_level}"
    service = apprise.Apprise()
    if not service.add(recipient.url):
        return Notification(recipient=label, alerts=0, error=f"{label} has no valid Apprise URL")
    with process_lock(
        db, recipient.name_for(bridge)
    ):  # so that a second process cannot send the same
        with read_snapshot(db):
            (status,) = records.statuses(db, bridge)
            alerts, last = _news(db, status, recipient)
        if alerts and not _send(service, status, alerts):
            error = (
                f"{label} was not reached: it refused the message, or did not answer. "
                "The alerts wait for the next try"
            )
            return Notification(recipient=label, alerts=0, error=error)
        with write_transaction(db):
            query = "INSERT OR REPLACE INTO targets VALUES (?, ?)"
            db.execute(query, [recipient.name_for(bridge), last])
    return Notification(recipient=label, alerts=len(alerts))


def _news(db: Database, status: BridgeStatus, recipient: Recipient) -> tuple[list[Alert], int]:
    """The latest state of each alert that has changed, and the end of the outbox.

    A new recipient is told of the unresolved alerts, and not of all history.
    """
    query = "SELECT published FROM targets WHERE name = ?"
    told = db.execute(query, [recipient.name_for(status.id)]).fetchone()
    query = "SELECT id, number FROM outbox WHERE bridge = ? AND kind = 'alert' ORDER BY id"
    entries = db.execute(query, [status.id]).fetchall()
    history = records.alert_history(db, status.id)
    unresolved = {alert.id: alert for alert in status.alerts}
    least = LEVELS.index(recipient.from_level)
    # Who was told of an alert also hears when it falls below their level.
    concerned = {alert.id for alert in history.values() if LEVELS.index(alert.level) >= least}
    if told is None:
        news = [alert for alert in status.alerts if LEVELS.index(alert.level) >= least]
    else:
        changed = {history[n].id: history[n] for entry, n in entries if entry > told[0]}
        news = [unresolved.get(key, alert) for key, alert in changed.items() if key in concerned]
    return news, entries[-1][0] if entries else 0


def _send(service: apprise.Apprise, status: BridgeStatus, alerts: Sequence[Alert]) -> bool:
    """Whether the recipient took the message."""
    title, body = compose(status, alerts)
    gravest = max(
        (LEVELS.index(alert.level) for alert in alerts if alert.state == "open"), default=0
    )
    kind = ("info", "warning", "failure", "failure")[gravest]
    result = service.notify(body, title, kind, apprise.NotifyFormat.TEXT, timeout=_TIMEOUT_S)
    return bool(result)
