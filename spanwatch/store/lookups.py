"""Single facts for the views, read without loading a bridge's repository."""

from dataclasses import dataclass
from datetime import datetime

from spanwatch.models.time import to_datetime
from spanwatch.store.ledger import Database


@dataclass(frozen=True)
class Revision:
    """One stored version of a bridge file."""

    number: int
    recorded_at: datetime
    software: str
    """The version of Spanwatch that recorded it."""
    text: str
    """The file as written."""


def load_revision(db: Database, bridge: str, number: int) -> Revision:
    """Return a revision of a bridge file."""
    query = "SELECT recorded_ns, software, text FROM revisions WHERE bridge = ? AND number = ?"
    recorded_ns, software, text = db.execute(query, [bridge, number]).fetchone()
    return Revision(number, to_datetime(recorded_ns), software, text)


def settings_json(db: Database, bridge: str, revision: int) -> str:
    """Return a revision's settings as stored, which can serve as the key of a cache."""
    query = "SELECT settings FROM revisions WHERE bridge = ? AND number = ?"
    return str(db.execute(query, [bridge, revision]).fetchone()[0])


def bridge_ids(db: Database) -> list[str]:
    """Return the ids of the store's bridges, sorted."""
    return [bridge for (bridge,) in db.execute("SELECT bridge FROM statuses ORDER BY bridge")]


def last_sample_ns(db: Database, bridge: str) -> dict[str, int | None]:
    """Return the time of each stored gauge's last sample, or `None` if it has no sample."""
    query = (
        "SELECT name, (SELECT last_ns FROM stretches WHERE source = id ORDER BY first_ns DESC) "
        "FROM sources WHERE bridge = ? AND kind = 'gauge'"
    )
    return dict(db.execute(query, [bridge]))


def last_vehicle_ns(db: Database, bridge: str) -> int | None:
    """Return when the record of weighed vehicles ends, or `None` if there is none."""
    query = "SELECT end_ns FROM vehicles WHERE bridge = ? ORDER BY hour DESC"
    row = db.execute(query, [bridge]).fetchone()
    return int(row[0]) if row else None


def hours_with_heaviest_axles(db: Database, bridge: str, hours: range, limit: int) -> list[int]:
    """Return up to `limit` of these hours, those with the heaviest axle first."""
    rows = db.execute(
        "SELECT hour FROM vehicles WHERE bridge = ? AND hour >= ? AND hour < ? "
        "ORDER BY heaviest_axle_kn DESC LIMIT ?",
        [bridge, hours.start, hours.stop, limit],
    )
    return [hour for (hour,) in rows]
