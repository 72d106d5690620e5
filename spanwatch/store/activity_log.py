"""Storing how much a gauge moved in each ten seconds."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass

from spanwatch.models.conditioning.activity import Activity
from spanwatch.store.codec import damaged_record
from spanwatch.store.ledger import Database


@dataclass(frozen=True)
class ActivityLog:
    """The activity of one gauge, by hour and by part. `schema/cycles.sql` explains the parts."""

    db: Database
    source: int

    def add(self, part: int, by_hour: Mapping[int, bytes]) -> None:
        """Store packed activity by hour."""
        rows = [(self.source, hour, part, blob) for hour, blob in by_hour.items()]
        self.db.executemany("INSERT OR REPLACE INTO activity VALUES (?, ?, ?, ?)", rows)

    def replace(self, part: int, by_hour: Mapping[int, bytes]) -> set[int]:
        """Replace a segment's provisional part, and return the hours that have changed."""
        rows = "FROM activity WHERE source = ? AND part = ? AND part > 0"
        before = dict(self.db.execute(f"SELECT hour, cells {rows}", [self.source, part]))
        for hour in before.keys() - by_hour.keys():
            self.db.execute(f"DELETE {rows} AND hour = ?", [self.source, part, hour])
        differing = {hour: blob for hour, blob in by_hour.items() if before.get(hour) != blob}
        self.add(part, differing)
        return differing.keys() | (before.keys() - by_hour.keys())

    def read(self, hours: range) -> Activity:
        """Return the activity of these hours, with all parts together."""
        query = "SELECT hour, cells FROM activity WHERE source = ? AND hour >= ? AND hour < ?"
        rows = self.db.execute(query, [self.source, hours.start, hours.stop]).fetchall()
        try:
            return Activity.unpack(hours, rows)
        except (ValueError, zlib.error) as error:
            raise damaged_record(error) from None
