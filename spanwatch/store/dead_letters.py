"""The dead letters: files and messages that `watch` could not read, in the table `unread`.

A message is kept whole. Of a file, only the name is kept.
"""

import hashlib
import time
import zlib
from collections.abc import Iterator

from spanwatch.store.ledger import Database


def keep(db: Database, bridge: str, origin: str, reason: str, payload: bytes | None = None) -> None:
    """Record a dead letter. One that is already there only gets the new reason."""
    packed = None if payload is None else zlib.compress(payload, 1)
    db.execute(
        "INSERT INTO unread VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT DO UPDATE SET reason = ?5",
        [bridge, origin, _digest(payload), time.time_ns(), reason, packed],
    )


def drop(db: Database, bridge: str, origin: str, payload: bytes | None = None) -> None:
    """Remove a dead letter, if it is there."""
    query = "DELETE FROM unread WHERE bridge = ? AND origin = ? AND digest = ?"
    db.execute(query, [bridge, origin, _digest(payload)])


def count(db: Database, bridge: str) -> int:
    """Return the number of a bridge's dead letters."""
    return int(db.execute("SELECT count(*) FROM unread WHERE bridge = ?", [bridge]).fetchone()[0])


def files(db: Database, bridge: str) -> dict[str, str]:
    """Return the reason for each file, oldest first."""
    query = "SELECT origin, reason FROM unread WHERE bridge = ? AND digest = x'' ORDER BY rowid"
    return dict(db.execute(query, [bridge]))


def messages_since(db: Database, bridge: str, since_ns: int) -> tuple[int, str]:
    """Return how many messages have come since then, and the reason of the last."""
    number, _, reason = db.execute(
        "SELECT count(*), max(received_ns), reason FROM unread "
        "WHERE bridge = ? AND digest != x'' AND received_ns >= ?",
        [bridge, since_ns],
    ).fetchone()
    return number, reason or ""


def entries(
    db: Database, bridge: str, after: int = 0
) -> Iterator[tuple[int, int, str, str, bytes | None]]:
    """Yield the number, time of arrival, origin, reason and payload of each, oldest first.

    It begins after the number `after`. A file has no payload.
    """
    for number, received_ns, origin, reason, packed in db.execute(
        "SELECT rowid, received_ns, origin, reason, payload FROM unread "
        "WHERE rowid > ? AND +bridge = ? ORDER BY rowid",
        [after, bridge],
    ):
        payload = None if packed is None else zlib.decompress(packed)
        yield number, received_ns, origin, reason, payload


def _digest(payload: bytes | None) -> bytes:
    return b"" if payload is None else hashlib.sha256(payload).digest()[:16]
