"""How far `watch` has read each file. It only saves work: what is read twice counts once."""

import os
from dataclasses import astuple, dataclass

from spanwatch.store.ledger import Database


@dataclass(frozen=True, slots=True)
class FileOffset:
    size: int
    changed_ns: int
    resume: int = 0
    line: int = 0
    digest: int = 0


def of_bridge(db: Database, bridge: str) -> dict[str, FileOffset]:
    rows = db.execute("SELECT * FROM bookmarks WHERE bridge = ?", [bridge])
    return {os.fsdecode(path): FileOffset(*mark) for _, path, *mark in rows}


def put(db: Database, bridge: str, path: str, mark: FileOffset | None) -> None:
    key = [bridge, os.fsencode(path)]
    if mark:
        query = "INSERT OR REPLACE INTO bookmarks VALUES (?, ?, ?, ?, ?, ?, ?)"
        db.execute(query, [*key, *astuple(mark)])
    else:
        db.execute("DELETE FROM bookmarks WHERE bridge = ? AND path = ?", key)


def clear(db: Database, bridge: str) -> None:
    db.execute("DELETE FROM bookmarks WHERE bridge = ?", [bridge])
