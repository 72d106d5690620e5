"""The files that were read to their end, each with the reports that reading it again would give."""

import json
from typing import Any

from spanwatch.store.ledger import Database


def load(db: Database, bridge: str, path: bytes, stamp: bytes) -> list[dict[str, Any]] | None:
    """Return a file's reports, unless it is new or its stamp has changed."""
    query = "SELECT reports FROM read_files WHERE bridge = ? AND path = ? AND stamp = ?"
    row = db.execute(query, [bridge, path, stamp]).fetchone()
    return json.loads(row[0]) if row else None


def put(
    db: Database, bridge: str, path: bytes, stamp: bytes, reports: list[dict[str, Any]]
) -> None:
    query = "INSERT OR REPLACE INTO read_files VALUES (?, ?, ?, ?)"
    db.execute(query, [bridge, path, stamp, json.dumps(reports)])


def clear(db: Database, bridge: str) -> None:
    db.execute("DELETE FROM read_files WHERE bridge = ?", [bridge])
