"""The events of a bridge. Like those of `spanwatch.api`, each function imports what it needs."""

import datetime as dt
from collections.abc import Iterable
from typing import TYPE_CHECKING

from spanwatch.api._arguments import PathLike, store_path
from spanwatch.api.core import after_commit
from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.errors import SpanwatchError, printable
from spanwatch.progress import Progress
from spanwatch.results.events import Event, EventKind, Reassessment, Withdrawal
from spanwatch.results.status import EventResult

if TYPE_CHECKING:
    from spanwatch.config.schema.bridge_file import BridgeFile


def record_event(
    kind: EventKind,
    date: dt.date | str | None = None,
    *,
    bridge: str | None = None,
    section: str | None = None,
    by: str = "",
    note: str = "",
    bars: str | Iterable[str] = (),
    fractures: int = 0,
    detection: float | None = None,
    crack_width_mm: float | None = None,
    crack_spacing_mm: float | None = None,
    other_cause: bool = False,
    area_loss: float | None = None,
    pits: bool = False,
    onset: dt.date | str | None = None,
    layer: str = "",
    count: int | None = None,
    diameter_mm: float | None = None,
    depth_mm: float | None = None,
    gauge: str = "",
    factor: float | None = None,
    weight_limit_t: float | None = None,
    closed_lanes: Iterable[int] = (),
    store: PathLike | None = None,
    renew: bool = True,
    influx: Influx | None = None,
    notify: Iterable[Recipient] = (),
    progress: Progress | None = None,
) -> EventResult:
    """Record what happened, and reassess the stored history. `docs/events.md` has each kind's keys.

    The only bridge, and its only section, need no name. Among `bars`, a layer stands for all of
    its own. Without `renew`, the forecast stays outdated until `renew_forecasts`. Only a
    `confirmed-gauge` may leave out its date.
    """
    from spanwatch.assessment.recording import record
    from spanwatch.config.validation.events import date_of_event, parse_event_time
    from spanwatch.store.ledger import open_ledger

    def make(number: int, settings: "BridgeFile", data_until: dt.datetime | None) -> Event:
        return Event(
            id=number,
            bridge=settings.id,
            kind=kind,
            date=date_of_event(kind, date, settings, data_until),
            recorded_at=dt.datetime.now(dt.UTC),
            section=section or "",
            by=printable(by.strip()),
            note=printable(note),
            bars=(bars,) if isinstance(bars, str) else tuple(bars),
            fractures=fractures,
            detection=detection,
            crack_width_mm=crack_width_mm,
            crack_spacing_mm=crack_spacing_mm,
            other_cause=other_cause,
            area_loss=area_loss,
            pits=pits,
            onset=None if onset is None else parse_event_time(onset, settings),
            layer=printable(layer),
            count=count,
            diameter_mm=diameter_mm,
            depth_mm=depth_mm,
            gauge=gauge,
            factor=factor,
            weight_limit_t=weight_limit_t,
            closed_lanes=tuple(sorted(set(closed_lanes))),
        )

    with open_ledger(store_path(store)) as db:
        result = record(db, bridge, make, progress)
    return after_commit(result, store, renew, influx, notify, progress)


def withdraw_event(
    event: int,
    *,
    by: str,
    reason: str,
    store: PathLike | None = None,
    renew: bool = True,
    influx: Influx | None = None,
    notify: Iterable[Recipient] = (),
    progress: Progress | None = None,
) -> EventResult:
    """Reassess as if the event with this id had never been recorded. It stays on the record."""
    from spanwatch.assessment.recording import withdraw
    from spanwatch.store.ledger import open_ledger

    if not by.strip() or not reason.strip():
        raise SpanwatchError("a withdrawal needs the name of the person who makes it, and a reason")
    why = Withdrawal(at=dt.datetime.now(dt.UTC), by=printable(by.strip()), reason=printable(reason))
    with open_ledger(store_path(store)) as db:
        result = withdraw(db, event, why, progress)
    return after_commit(result, store, renew, influx, notify, progress)


def list_events(*, bridge: str | None = None, store: PathLike | None = None) -> list[Event]:
    """By bridge and date, with those that were withdrawn."""
    from spanwatch.store import events, records
    from spanwatch.store.ledger import open_ledger, read_snapshot

    with open_ledger(store_path(store)) as db, read_snapshot(db):
        return [x for each in records.statuses(db, bridge) for x in events.of_bridge(db, each.id)]


def list_reassessments(
    *, bridge: str | None = None, store: PathLike | None = None
) -> list[Reassessment]:
    """What each changed bridge file and each event did to the figures, by bridge and in turn."""
    from spanwatch.store import reassessments, records
    from spanwatch.store.ledger import open_ledger, read_snapshot

    with open_ledger(store_path(store)) as db, read_snapshot(db):
        bridges = records.statuses(db, bridge)
        return [x for each in bridges for x in reassessments.of_bridge(db, each.id)]
