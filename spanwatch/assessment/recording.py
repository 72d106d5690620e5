"""Recording or withdrawing an event, in one commit with the reassessment that it causes."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from spanwatch.assessment.revisions import stored_bridge
from spanwatch.assessment.update import BridgeUpdater
from spanwatch.config.history.periods import EventError
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.config.validation.events import complete_event
from spanwatch.errors import SpanwatchError
from spanwatch.models.time import DAY, format_time, to_datetime, to_ns
from spanwatch.progress import Progress
from spanwatch.results.events import Event, Withdrawal
from spanwatch.results.status import BridgeStatus, EventResult
from spanwatch.store import events, reassessments, records
from spanwatch.store.ledger import Database, write_transaction
from spanwatch.store.repository import BridgeRepository


def record(
    db: Database,
    bridge: str | None,
    make: Callable[[int, BridgeFile, datetime | None], Event],
    progress: Progress | None,
) -> EventResult:
    """Record an event. `make` builds it from its id, the settings and the end of the data."""
    with write_transaction(db):
        before = records.one_status(db, bridge)
        updater = _updater_for(db, before)
        settings, others = updater.bridge.settings, events.for_bridge(db, before.id)
        try:
            given = make(events.next_id(db), settings, before.data_until)
            event = complete_event(given, settings, others, before.data_until)
            if event.kind == "confirmed-gauge":
                event = _with_data_until(event, updater.repository)
        except ValueError as error:
            raise SpanwatchError(f"nothing was recorded: {error}") from None
        return _commit(updater, before, event, progress)


def _with_data_until(event: Event, repository: BridgeRepository) -> Event:
    """Tie a confirmation to the readings that there are. Raises `ValueError` if there are none."""
    source = repository.gauges.get(event.gauge)
    if source is None or not source.segments:
        raise ValueError(f'gauge "{event.gauge}" has no data yet, so there is nothing to confirm')
    first_ns, last_ns = source.segments[0].first_ns, source.segments[-1].last_ns
    if to_ns(event.date) < first_ns - DAY:
        raise ValueError(
            f'the data of gauge "{event.gauge}" begins at {format_time(first_ns)}. Give a date on '
            "which it read what you confirm"
        )
    return replace(event, data_until=to_datetime(last_ns))


def withdraw(
    db: Database, number: int, withdrawal: Withdrawal, progress: Progress | None
) -> EventResult:
    """Withdraw the event with this id."""
    with write_transaction(db):
        event = events.get(db, number)
        if event.withdrawal:
            raise SpanwatchError(f"event {number} was withdrawn on {event.withdrawal.at:%Y-%m-%d}")
        before = records.one_status(db, event.bridge)
        return _commit(
            _updater_for(db, before), before, replace(event, withdrawal=withdrawal), progress
        )


def _updater_for(db: Database, status: BridgeStatus) -> BridgeUpdater:
    return BridgeUpdater(BridgeRepository(db, status.id), stored_bridge(db, status.id))


def _commit(
    updater: BridgeUpdater, before: BridgeStatus, event: Event, progress: Progress | None
) -> EventResult:
    db, verb = updater.repository.db, "withdrawn" if event.withdrawal else "recorded"
    events.put(db, event)
    try:
        updater.follow_events(f"event {event.id} of {event.date:%Y-%m-%d} {verb}: {event.summary}")
    except EventError as error:
        is_other = error.event.id != event.id
        other = f"event {error.event.id} would no longer hold: " if is_other else ""
        raise SpanwatchError(f"nothing was {verb}: {other}{error}") from None
    status = updater.reassess(before, progress)
    (change,) = reassessments.for_bridge(db, status.id, reassessments.last_id(db, status.id))
    return EventResult(bridge=status, files=(), reassessed=True, event=event, reassessment=change)
