"""The files and messages that `watch` could not read. A message is kept whole."""

import hashlib
import time
import zlib
from collections.abc import Iterator

from spanwatch.store.ledger import Database


def keep(db: Database, bridge: str, origin: str, reason: str, payload: bytes | None = None) -> None:
    packed = None if payload is None else zlib.compress(payload, 1)
    db.execute(
        "INSERT INTO unread VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT DO UPDATE SET reason = ?5",
        [bridge, origin, _digest(payload), time.time_ns(), reason, packed],
    )


def drop(db: Database, bridge: str, origin: str, payload: bytes | None = None) -> None:
    query = "DELETE FROM unread WHERE bridge = ? AND origin = ? AND digest = ?"
    db.execute(query, [bridge, origin, _digest(payload)])


def count(db: Database, bridge: str) -> int:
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
    """Number, time of arrival, origin, reason and payload of each."""
    for *facts, payload in db.execute(
        "SELECT rowid, received_ns, origin, reason, payload FROM unread "
        "WHERE rowid > ? AND +bridge = ? ORDER BY rowid",
        [after, bridge],
    ):
        yield *facts, payload and zlib.decompress(payload)  # type: ignore[misc]


def _digest(payload: bytes | None) -> bytes:
    return b"" if payload is None else hashlib.sha256(payload).digest()[:16]
