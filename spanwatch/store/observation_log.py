"""Storing what conditioning has observed about a gauge's signal."""

from collections.abc import Sequence
from dataclasses import dataclass

from spanwatch.models.conditioning.observations import Kind, Observation
from spanwatch.store.ledger import Database

_COLUMNS = "kind, hour, start_ns, end_ns, size, detail"
_ALWAYS = range(2**62)


@dataclass(frozen=True)
class ObservationSummary:
    """Figures on all observations of one kind."""

    largest: float
    """The largest size, without its sign."""
    detail_sum: float
    detail_max: float
    last_ns: int


class ObservationLog:
    """The observations of one gauge, by part. Summaries are cached until an observation changes."""

    def __init__(self, db: Database, source: int) -> None:
        self.db, self.source = db, source
        self._summaries: dict[tuple[Kind, int], ObservationSummary | None] = {}

    def add(self, part: int, observations: Sequence[Observation]) -> set[int]:
        """Store observations, and return their hours."""
        if not observations:
            return set()
        self.db.executemany(
            f"INSERT INTO observations (source, part, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            [
                (
                    self.source,
                    part,
                    item.kind,
                    item.hour,
                    item.start_ns,
                    item.end_ns,
                    item.size,
                    item.detail,
                )
                for item in observations
            ],
        )
        self._summaries.clear()
        return {observation.hour for observation in observations}

    def replace(self, part: int, observations: Sequence[Observation]) -> set[int]:
        """Give a part new content, and return the hours that have changed."""
        differing = set(self._read("part = ?", part)).symmetric_difference(observations)
        if differing:
            query = "DELETE FROM observations WHERE source = ? AND part = ?"
            self.db.execute(query, [self.source, part])
            self.add(part, observations)
            self._summaries.clear()
        return {observation.hour for observation in differing}

    def by_kind(self, *kinds: Kind, hours: range = _ALWAYS) -> list[Observation]:
        """Return those that bear on these hours, in order of time."""
        condition = f"kind IN ({', '.join('?' * len(kinds))}) AND hour >= ? AND hour < ?"
        return self._read(condition, *kinds, hours.start, hours.stop)

    def summary(self, kind: Kind, since_hour: int = 0) -> ObservationSummary | None:
        """Sum up the observations of one kind. Return `None` if there are none."""
        if len(self._summaries) > 2 * len(Kind):  # `since_hour` advances, so keys pile up
            self._summaries.clear()
        if (kind, since_hour) not in self._summaries:
            largest, total, most, last_ns = self.db.execute(
                "SELECT max(abs(size)), total(detail), ifnull(max(detail), 0), max(end_ns) "
                "FROM observations WHERE source = ? AND kind = ? AND hour >= ?",
                [self.source, kind, since_hour],
            ).fetchone()
            found = None if largest is None else ObservationSummary(largest, total, most, last_ns)
            self._summaries[kind, since_hour] = found
        return self._summaries[kind, since_hour]

    def _read(self, condition: str, *values: int | str) -> list[Observation]:
        query = f"SELECT {_COLUMNS} FROM observations WHERE source = ? AND {condition}"
        found = [
            Observation(Kind(kind), hour, start_ns, end_ns, size, detail)
            for kind, hour, start_ns, end_ns, size, detail in self.db.execute(
                query, [self.source, *values]
            )
        ]
        return sorted(found, key=lambda observation: observation.start_ns)
