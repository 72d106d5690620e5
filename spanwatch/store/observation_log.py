"""What conditioning has noted about one gauge, in the ledger."""

from collections.abc import Sequence

from spanwatch.models.clock import HOUR
from spanwatch.models.observations import Kind, Observation
from spanwatch.store.ledger import Database

_COLUMNS = "kind, start_ns, end_ns, size, detail"


class ObservationLog:
    def __init__(self, db: Database, source: int) -> None:
        self.db, self.source = db, source

    def add(self, part: int, observations: Sequence[Observation]) -> set[int]:
        """Store observations, and return their hours."""
        self.db.executemany(
            f"INSERT INTO observations (source, part, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)",
            [
                (self.source, part, x.kind, x.start_ns, x.end_ns, x.size, x.detail)
                for x in observations
            ],
        )
        return {observation.start_ns // HOUR for observation in observations}

    def replace(self, part: int, observations: Sequence[Observation]) -> set[int]:
        """Give a part new content, and return the hours that have changed."""
        differing = set(self._read("part = ?", part)).symmetric_difference(observations)
        if differing:
            query = "DELETE FROM observations WHERE source = ? AND part = ?"
            self.db.execute(query, [self.source, part])
            self.add(part, observations)
        return {observation.start_ns // HOUR for observation in differing}

    def of_kind(self, *kinds: Kind, since_ns: int = 0, until_ns: int = 2**62) -> list[Observation]:
        """Return those that start in this time, in order."""
        places = ", ".join("?" * len(kinds))
        condition = f"kind IN ({places}) AND start_ns >= ? AND start_ns < ?"
        return self._read(condition, *kinds, since_ns, until_ns)

    def _read(self, condition: str, *values: int | str) -> list[Observation]:
        query = f"SELECT {_COLUMNS} FROM observations WHERE source = ? AND {condition}"
        rows = sorted(self.db.execute(query, [self.source, *values]), key=lambda row: row[1])
        return [
            Observation(Kind(kind), start_ns, end_ns, size, detail)
            for kind, start_ns, end_ns, size, detail in rows
        ]
