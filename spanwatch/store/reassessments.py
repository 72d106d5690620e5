"""Storing what each change of a bridge file, and each event, did to the figures."""

from pydantic import TypeAdapter

from spanwatch.results.events import Reassessment
from spanwatch.store.ledger import Database

_RECORD = TypeAdapter(Reassessment)


def add(db: Database, record: Reassessment) -> None:
    """Record a reassessment."""
    row = [record.bridge, _RECORD.dump_json(record).decode()]
    db.execute("INSERT INTO reassessments VALUES (NULL, ?, ?)", row)


def for_bridge(db: Database, bridge: str, since_id: int = 0) -> list[Reassessment]:
    """Return a bridge's reassessments, oldest first, from the number `since_id` on."""
    query = "SELECT reassessment FROM reassessments WHERE bridge = ? AND id >= ? ORDER BY id"
    return [_RECORD.validate_json(text) for (text,) in db.execute(query, [bridge, since_id])]


def last_id(db: Database, bridge: str) -> int:
    """Return the number of a bridge's last reassessment, or 0."""
    query = "SELECT ifnull(max(id), 0) FROM reassessments WHERE bridge = ?"
    return int(db.execute(query, [bridge]).fetchone()[0])
