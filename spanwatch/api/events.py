"""Recording, withdrawing and listing the events of a bridge."""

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
from spanwatch.store.ledger import open_ledger, read_snapshot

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
    """Record what was found or done, and reassess the stored history.

    Each kind takes only some of the details. `docs/events.md` lists them.

    Args:
        kind: The kind of event, like `inspection` or `corrosion`.
        date: When it was found or done. Only a `confirmed-gauge` may leave it out.
        bridge: The bridge's id, if the store has several.
        section: The section's id, if the bridge has several.
        by: Who reports it.
        note: Anything else to keep on record.
        bars: The bars concerned, like `lower-3`. A layer's id stands for all of its bars.
        fractures: New fractures that an inspection found in bars that it cannot name.
        detection: The probability that the inspection sees a fracture.
        crack_width_mm: The width of the widest crack.
        crack_spacing_mm: The spacing of the cracks.
        other_cause: The bars broke from something other than fatigue.
        area_loss: The share of the drawn area that corrosion has taken. 0.2 is 20 %.
        pits: The corrosion is local, and so also lowers the fatigue strength.
        onset: When the corrosion began. By default at `date`.
        layer: An id for a layer of added bars.
        count: The number of added bars.
        diameter_mm: Their diameter.
        depth_mm: Their depth from the top fibre.
        gauge: The id of the gauge that was replaced or confirmed.
        factor: A new gauge's reading divided by the true strain.
        weight_limit_t: A restriction's limit on gross weight, in tonnes.
        closed_lanes: The lanes that a restriction closes.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.
        renew: Renew the forecast at once. Otherwise it stays outdated until `renew_forecasts`.
        influx: An InfluxDB to publish to.
        notify: Who is notified of the alerts that change.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        The event, what it did to the figures, and the bridge's new status. A failed delivery raises
        nothing: see `EventResult.ok`.

    Raises:
        StoreError: The store cannot be written, or has no such bridge.
        SpanwatchError: The event does not fit its kind or the bridge. Nothing is recorded.
    """
    from spanwatch.assessment.recording import record
    from spanwatch.config.validation.events import date_of_event, parse_event_time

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
    """Reassess as if an event had never been recorded. It stays on the record, as withdrawn.

    Args:
        event: The event's id.
        by: Who withdraws it.
        reason: What was wrong with it.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.
        renew: Renew the forecast at once. Otherwise it stays outdated until `renew_forecasts`.
        influx: An InfluxDB to publish to.
        notify: Who is notified of the alerts that change.
        progress: Called with a task's name, the amount done and the total.

    Raises:
        SpanwatchError: The name or the reason is empty, or the event cannot be withdrawn.
    """
    from spanwatch.assessment.recording import withdraw

    if not by.strip() or not reason.strip():
        raise SpanwatchError("a withdrawal needs the name of the person who makes it, and a reason")
    withdrawal = Withdrawal(
        at=dt.datetime.now(dt.UTC), by=printable(by.strip()), reason=printable(reason)
    )
    with open_ledger(store_path(store)) as db:
        result = withdraw(db, event, withdrawal, progress)
    return after_commit(result, store, renew, influx, notify, progress)


def list_events(*, bridge: str | None = None, store: PathLike | None = None) -> list[Event]:
    """Return the events by bridge and date, including those that were withdrawn.

    Args:
        bridge: The id of one bridge. By default all.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.

    Raises:
        StoreError: The store cannot be read, or has no such bridge.
    """
    from spanwatch.store import events, records

    with open_ledger(store_path(store)) as db, read_snapshot(db):
        return [
            event
            for status in records.statuses(db, bridge)
            for event in events.for_bridge(db, status.id)
        ]


def list_reassessments(
    *, bridge: str | None = None, store: PathLike | None = None
) -> list[Reassessment]:
    """Return what each event and each changed bridge file did to the figures.

    They come by bridge, the oldest first.

    Args:
        bridge: The id of one bridge. By default all.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.

    Raises:
        StoreError: The store cannot be read, or has no such bridge.
    """
    from spanwatch.store import reassessments, records

    with open_ledger(store_path(store)) as db, read_snapshot(db):
        bridges = records.statuses(db, bridge)
        return [change for status in bridges for change in reassessments.for_bridge(db, status.id)]
