"""Recording or withdrawing an event, in one commit with the reassessment that it causes."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from spanwatch.config.event_checks import completed
from spanwatch.config.history import EventError
from spanwatch.config.schema import BridgeFile
from spanwatch.errors import SpanwatchError
from spanwatch.event_results import Event, Withdrawal
from spanwatch.pipelines.keeper import Keeper
from spanwatch.pipelines.revisions import stored_bridge
from spanwatch.progress import Progress
from spanwatch.results import BridgeStatus, EventResult
from spanwatch.store import events, reassessments, records
from spanwatch.store.account import Account
from spanwatch.store.ledger import Database, writing
from spanwatch.transforms.step import in_place


def record(
    db: Database,
    bridge: str | None,
    make: Callable[[int, BridgeFile, datetime | None], Event],
    progress: Progress | None,
) -> EventResult:
    """`make` gives the event, from its id, the settings and the end of the data."""
    with writing(db):
        before = records.one_status(db, bridge)
        keeper = _keeper_of(db, before)
        settings, others = keeper.bridge.settings, events.of_bridge(db, before.id)
        try:
            given = make(events.next_id(db), settings, before.data_until)
            event = completed(given, settings, others, before.data_until)
        except ValueError as error:
            raise SpanwatchError(f"nothing was recorded: {error}") from None
        return _commit(keeper, before, event, progress)


def withdraw(
    db: Database, number: int, withdrawal: Withdrawal, progress: Progress | None
) -> EventResult:
    with writing(db):
        event = events.get(db, number)
        if event.withdrawal:
            raise SpanwatchError(f"event {number} was withdrawn on {event.withdrawal.at:%Y-%m-%d}")
        before = records.one_status(db, event.bridge)
        return _commit(
            _keeper_of(db, before), before, replace(event, withdrawal=withdrawal), progress
        )


def _keeper_of(db: Database, status: BridgeStatus) -> Keeper:
    return Keeper(Account(db, status.id), stored_bridge(db, status.id), in_place, False)


def _commit(
    keeper: Keeper, before: BridgeStatus, event: Event, progress: Progress | None
) -> EventResult:
    db, verb = keeper.account.db, "withdrawn" if event.withdrawal else "recorded"
    events.put(db, event)
    try:
        keeper.follow_events(f"event {event.id} of {event.date:%Y-%m-%d} {verb}: {event.summary}")
    except EventError as error:
        other = f"event {error.event.id} would no longer hold: " * (error.event.id != event.id)
        raise SpanwatchError(f"nothing was {verb}: {other}{error}") from None
    status = keeper.settle(before, progress)
    (change,) = reassessments.of_bridge(db, status.id, reassessments.last_id(db, status.id))
    return EventResult(bridge=status, files=(), reassessed=True, event=event, reassessment=change)
