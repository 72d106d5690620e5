"""Storing the events of a bridge. An event can be withdrawn, but is never erased."""

from pydantic import TypeAdapter

from spanwatch.errors import StoreError
from spanwatch.results.events import Event
from spanwatch.store.ledger import Database

_EVENT = TypeAdapter(Event)


def for_bridge(db: Database, bridge: str) -> list[Event]:
    """Return a bridge's events by date, including those that were withdrawn."""
    rows = db.execute("SELECT event FROM events WHERE bridge = ? ORDER BY id", [bridge])
    return sorted((_EVENT.validate_json(text) for (text,) in rows), key=lambda event: event.date)


def get(db: Database, number: int) -> Event:
    """Return an event by its number. Raise `StoreError` if there is none."""
    row = None
    if 0 < number < 2**63:  # SQLite refuses larger integers
        row = db.execute("SELECT event FROM events WHERE id = ?", [number]).fetchone()
    if not row:
        raise StoreError(f"there is no event {number}. `spanwatch event list` lists them")
    return _EVENT.validate_json(row[0])


def next_id(db: Database) -> int:
    """Return the number for a new event."""
    return int(db.execute("SELECT ifnull(max(id), 0) + 1 FROM events").fetchone()[0])


def put(db: Database, event: Event) -> None:
    """Store a new event, or the withdrawal of an old one."""
    row = [event.id, event.bridge, _EVENT.dump_json(event).decode()]
    db.execute("INSERT OR REPLACE INTO events VALUES (?, ?, ?)", row)
