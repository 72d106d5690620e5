"""Reading the outbox, and how far each target has taken it.

A target is an InfluxDB server, or a recipient together with one bridge. While a recipient has
taken only some of what waits, further rows of `targets` are its receipts.
"""

import hashlib
from collections.abc import Iterable
from typing import Literal, NamedTuple

from spanwatch.store.ledger import Database


class Entry(NamedTuple):
    """A reference to something in the ledger that is to be delivered."""

    id: int
    bridge: str
    kind: Literal["hour", "status", "alert"]
    section: str
    number: int
    """The hour, or the id in the alert history."""


def last_delivered(db: Database, target: str) -> int | None:
    """Return the id of the last entry that a target has taken, or `None` for a new target."""
    row = db.execute("SELECT published FROM targets WHERE name = ?", [target]).fetchone()
    return int(row[0]) if row else None


def mark_delivered(db: Database, target: str, entry_id: int) -> None:
    """Record that a target has taken all entries up to this one."""
    db.execute("INSERT OR REPLACE INTO targets VALUES (?, ?)", [target, entry_id])


def last_id(db: Database) -> int:
    """Return the id of the newest entry, or 0 if there is none."""
    return int(db.execute("SELECT ifnull(max(id), 0) FROM outbox").fetchone()[0])


def count_after(db: Database, entry_id: int) -> int:
    """Count the entries that follow this one."""
    return int(db.execute("SELECT count(*) FROM outbox WHERE id > ?", [entry_id]).fetchone()[0])


def entries_after(db: Database, entry_id: int, limit: int) -> list[Entry]:
    """Return up to `limit` entries that follow this one, oldest first."""
    query = "SELECT id, bridge, kind, section, number FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
    return [Entry._make(row) for row in db.execute(query, [entry_id, limit])]


def alert_entries(db: Database, bridge: str) -> list[Entry]:
    """Return the entries for all changes of a bridge's alerts, oldest first."""
    query = (
        "SELECT id, bridge, kind, section, number FROM outbox "
        "WHERE bridge = ? AND kind = 'alert' ORDER BY id"
    )
    return [Entry._make(row) for row in db.execute(query, [bridge])]


def alert_entries_after(db: Database, entry_id: int) -> list[Entry]:
    """Return the entries for changes of alerts that follow this one, oldest first."""
    query = (
        "SELECT id, bridge, kind, section, number FROM outbox "
        "WHERE id > ? AND kind = 'alert' ORDER BY id"
    )
    return [Entry._make(row) for row in db.execute(query, [entry_id])]


def receipts(db: Database, target: str) -> list[tuple[int, str]]:
    """Return what was noted for a target since it last took everything: alert ids with a note."""
    prefix = _receipt_prefix(target)
    rows = db.execute("SELECT published, name FROM targets WHERE name GLOB ?", [f"{prefix}*"])
    return [(alert, name.removeprefix(f"{prefix}{alert} ")) for alert, name in rows]


def add_receipts(db: Database, target: str, notes: Iterable[tuple[int, str]]) -> None:
    """Note how far some alerts have got to a target that has not taken all of them."""
    prefix = _receipt_prefix(target)
    rows = [(f"{prefix}{alert} {note}", alert) for alert, note in notes]
    db.executemany("INSERT OR IGNORE INTO targets VALUES (?, ?)", rows)


def delete_receipts(db: Database, target: str) -> None:
    """Forget a target's receipts, once it has taken everything."""
    db.execute("DELETE FROM targets WHERE name GLOB ?", [f"{_receipt_prefix(target)}*"])


def _receipt_prefix(target: str) -> str:
    return f"receipt {hashlib.sha256(target.encode(errors='replace')).hexdigest()[:32]} "
