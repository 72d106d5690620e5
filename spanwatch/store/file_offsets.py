"""Storing how far `watch` has read each file. This only saves work: data read twice counts once."""

import os
from dataclasses import astuple, dataclass

from spanwatch.store.ledger import Database


@dataclass(frozen=True, slots=True)
class FileOffset:
    """A file's size and time of change when it was last read, and where to go on."""

    size: int
    changed_ns: int
    resume: int = 0
    """The byte from which to read on."""
    line: int = 0
    """The number of lines before that byte."""
    digest: int = 0
    """A checksum of the first bytes and those before `resume`, to notice a rewritten file."""


def for_bridge(db: Database, bridge: str) -> dict[str, FileOffset]:
    """Return the offsets of a bridge's files, by path."""
    rows = db.execute("SELECT * FROM bookmarks WHERE bridge = ?", [bridge])
    return {os.fsdecode(path): FileOffset(*offset) for _, path, *offset in rows}


def has(db: Database, bridge: str, path: str) -> bool:
    """Return whether a file has been read before."""
    query = "SELECT 1 FROM bookmarks WHERE bridge = ? AND path = ?"
    return db.execute(query, [bridge, os.fsencode(path)]).fetchone() is not None


def put(db: Database, bridge: str, path: str, offset: FileOffset | None) -> None:
    """Store a file's offset, or with `None` delete it."""
    key = [bridge, os.fsencode(path)]
    if offset:
        query = "INSERT OR REPLACE INTO bookmarks VALUES (?, ?, ?, ?, ?, ?, ?)"
        db.execute(query, [*key, *astuple(offset)])
    else:
        db.execute("DELETE FROM bookmarks WHERE bridge = ? AND path = ?", key)


def clear(db: Database, bridge: str) -> None:
    """Delete all of a bridge's offsets, so that its files are read again."""
    db.execute("DELETE FROM bookmarks WHERE bridge = ?", [bridge])
