"""Telling recipients of the alerts in the outbox.

The gravest alert goes first, and a message that fails holds up no other. Receipts in the ledger
say which target has which part of which alert, so that a retry repeats nothing.
"""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from spanwatch.connectors.sinks.background import in_background
from spanwatch.connectors.sinks.channel import Channel, Outcome
from spanwatch.connectors.sinks.message_text import compose, compose_parts, gravity
from spanwatch.connectors.sinks.recipients import Recipient, labels
from spanwatch.errors import StoreError
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert, BridgeStatus, Notification
from spanwatch.store import outbox, records
from spanwatch.store.ledger import (
    Database,
    open_ledger,
    process_lock,
    read_snapshot,
    write_transaction,
)

_RETRY_BUDGET_S = 10.0
"""Once failures have taken so long, a round sends only what has never been tried."""
_DELIVERED, _TRIED = "delivered", "tried"


class Round(NamedTuple):
    """What one attempt to bring a recipient up to date has achieved."""

    notification: Notification
    is_refused: bool = False
    """Whether all that failed was refused, so that an early retry is of no use."""


def notify(db: Database, bridge: str, recipients: Sequence[Recipient]) -> tuple[Notification, ...]:
    """Tell all recipients, side by side, of the bridge's alerts that have changed.

    What a recipient does not take stays queued for the next call.
    """
    return tuple(call.result() for call in start_notifying(db.store, bridge, recipients))


def start_notifying(
    store: Path, bridge: str, recipients: Sequence[Recipient]
) -> list[Future[Notification]]:
    """Begin what `notify` does, and return the future outcome for each recipient."""

    def tell(recipient: Recipient, label: str) -> Notification:
        try:
            with open_ledger(store) as db:
                return notify_one(db, bridge, recipient, label).notification
        except StoreError as error:
            return Notification(recipient=label, alerts=0, error=f"{label} has to wait: {error}")

    named = zip(recipients, labels(recipients), strict=True)
    return [in_background(partial(tell, recipient, label)) for recipient, label in named]


def notify_one(
    db: Database, bridge: str, recipient: Recipient, label: str, retries: bool = True
) -> Round:
    """Tell one recipient. Without `retries`, alerts that have failed before go on waiting."""
    channel = Channel(recipient)
    if not channel.is_valid:
        error = f"{label} {channel.invalid_cause}"
        return Round(Notification(recipient=label, alerts=0, error=error), is_refused=True)
    target = recipient.name_for(bridge)
    with process_lock(db, target):  # so that a second process cannot send the same
        with read_snapshot(db):
            (status,) = records.statuses(db, bridge)
            receipts = _Receipts(db, target)
            alerts, last = _pending_alerts(db, status, recipient, receipts)
        failures = _send_all(channel, status, alerts, receipts, retries)
        waiting = [alert for alert in alerts if _DELIVERED not in receipts.of(alert)]
        if not waiting:
            with write_transaction(db):
                outbox.mark_delivered(db, target, last)
                outbox.delete_receipts(db, target)
            return Round(Notification(recipient=label, alerts=len(alerts)))
    cause = failures[0].cause if failures else "has not taken an earlier message"
    ids = ", ".join(str(number) for number in sorted(alert.id for alert in waiting))
    error = f"{label} {cause}. These alerts of {bridge} wait for the next try: {ids}"
    sent = Notification(recipient=label, alerts=len(alerts) - len(waiting), error=error)
    return Round(sent, is_refused=all(failure.is_refused for failure in failures))


class _Receipts:
    """Notes on how far each change of an alert has got to one recipient."""

    def __init__(self, db: Database, target: str) -> None:
        self._db, self._target = db, target
        self._notes: dict[tuple[int, str], set[str]] = {}
        for alert_id, text in outbox.receipts(db, target):
            since, _, note = text.partition(" ")
            self._notes.setdefault((alert_id, since), set()).add(note)

    @property
    def alert_ids(self) -> set[int]:
        return {alert_id for alert_id, _ in self._notes}

    def of(self, alert: Alert) -> frozenset[str]:
        return frozenset(self._notes.get((alert.id, alert.since.isoformat()), ()))

    def add(self, alerts: Iterable[Alert], notes: Iterable[str]) -> None:
        """Note the same for each of the alerts. `save` makes it last."""
        notes = set(notes)
        for alert in alerts:
            self._notes.setdefault((alert.id, alert.since.isoformat()), set()).update(notes)

    def save(self) -> None:
        rows = [
            (alert_id, f"{since} {note}")
            for (alert_id, since), notes in self._notes.items()
            for note in notes
        ]
        with write_transaction(self._db):
            outbox.add_receipts(self._db, self._target, rows)


def _pending_alerts(
    db: Database, status: BridgeStatus, recipient: Recipient, receipts: _Receipts
) -> tuple[list[Alert], int]:
    """Return the latest state of each alert that is still to be told, and the last outbox id read.

    A new recipient is told of the unresolved alerts, and not of all history.
    """
    delivered = outbox.last_delivered(db, recipient.name_for(status.id))
    entries = outbox.alert_entries(db, status.id)
    history = records.alert_history(db, status.id)
    latest = {alert.id: alert for alert in (*history.values(), *status.alerts)}
    least = LEVELS.index(recipient.from_level)
    if delivered is None:
        ids = {alert.id for alert in status.alerts if LEVELS.index(alert.level) >= least}
        ids |= receipts.alert_ids
    else:
        ids = {history[entry.number].id for entry in entries if entry.id > delivered}
        # Who was told of an alert also hears when it falls below their level.
        ids &= {alert.id for alert in history.values() if LEVELS.index(alert.level) >= least}
    pending = [alert for alert in latest.values() if alert.id in ids]
    pending = [alert for alert in pending if _DELIVERED not in receipts.of(alert)]
    return pending, entries[-1].id if entries else 0


def _send_all(
    channel: Channel,
    status: BridgeStatus,
    alerts: Sequence[Alert],
    receipts: _Receipts,
    retries: bool,
) -> list[Outcome]:
    """Send the alerts in as few messages as the service allows, and return what has failed."""
    due = [alert for alert in alerts if retries or _TRIED not in receipts.of(alert)]
    queue = deque(_batches(channel, status, due, receipts))
    failures, failed_s = [], 0.0
    while queue:
        batch = queue.popleft()
        if _TRIED in receipts.of(batch[0]) and failed_s > _RETRY_BUDGET_S:
            continue
        began = time.monotonic()
        if failure := _send_batch(channel, status, batch, receipts):
            failures.append(failure)
            failed_s += time.monotonic() - began
            if len(batch) > 1 and not failure.is_busy:  # one of them may be to blame
                queue.extendleft([alert] for alert in reversed(batch))
    # Only now, as the ledger may be busy for minutes, and no message must wait for it.
    if any(_DELIVERED not in receipts.of(alert) for alert in alerts):
        receipts.save()
    return failures


def _batches(
    channel: Channel, status: BridgeStatus, alerts: Sequence[Alert], receipts: _Receipts
) -> list[list[Alert]]:
    """Return the alerts of each message, the gravest first, and of equals the untried first.

    Alerts share a message only if the same targets still lack them.
    """
    ordered = sorted(alerts, key=lambda alert: (-gravity(alert), sorted(receipts.of(alert))))
    batches: list[list[Alert]] = []
    for _, (first, *others) in groupby(ordered, receipts.of):
        batches.append([first])
        for alert in others:
            if channel.fits(*compose(status, [*batches[-1], alert])):
                batches[-1].append(alert)
            else:
                batches.append([alert])
    return batches


def _send_batch(
    channel: Channel, status: BridgeStatus, batch: Sequence[Alert], receipts: _Receipts
) -> Outcome | None:
    """Send each part of one message to the targets that lack it, and return the first failure."""
    failure = None
    for number, part in enumerate(compose_parts(status, batch, channel.fits), 1):
        prefix = f"part {number} "
        notes = receipts.of(batch[0])
        taken_by = {note.removeprefix(prefix) for note in notes if note.startswith(prefix)}
        outcome = channel.send(part, taken_by)
        receipts.add(batch, (prefix + target for target in outcome.taken_by))
        if not outcome.is_delivered:
            failure = failure or outcome
            if not (outcome.is_refused or outcome.taken_by):
                break  # nobody listens
    receipts.add(batch, [_TRIED if failure else _DELIVERED])
    return failure
