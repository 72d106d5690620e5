"""Recording or withdrawing an event, in one commit with the reassessment that it causes."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from spanwatch.config.event_checks import completed
from spanwatch.config.history import EventError
from spanwatch.config.schema import BridgeFile
from spanwatch.errors import SpanwatchError
from spanwatch.event_results import Event, Withdrawal
from spanwatch.models.clock import DAY, spell_time, to_datetime, to_ns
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
            if event.kind == "confirmed-gauge":
                event = _with_data_until(event, keeper.account)
        except ValueError as error:
            raise SpanwatchError(f"nothing was recorded: {error}") from None
        return _commit(keeper, before, event, progress)


def _with_data_until(event: Event, account: Account) -> Event:
    """Tie a confirmation to the readings that there are. Raises `ValueError` if there are none."""
    source = account.gauges.get(event.gauge)
    if source is None or not source.stretches:
        raise ValueError(f'gauge "{event.gauge}" has no data yet, so there is nothing to confirm')
    first_ns, last_ns = source.stretches[0].first_ns, source.stretches[-1].last_ns
    if to_ns(event.date) < first_ns - DAY:
        raise ValueError(
            f'the data of gauge "{event.gauge}" begins at {spell_time(first_ns)}. Give a date on '
            "which it read what you confirm"
        )
    return replace(event, data_until=to_datetime(last_ns))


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
