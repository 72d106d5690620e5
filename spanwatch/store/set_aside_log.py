"""What was set aside of one gauge, in the ledger."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar, cast

from spanwatch.models.clock import HOUR, SECOND, to_datetime
from spanwatch.models.set_aside import Reason, SetAside
from spanwatch.models.spans import Spans
from spanwatch.results import SetAsideTotal
from spanwatch.store.ledger import Database

_T = TypeVar("_T")


class SetAsideLog:
    """Its sums are kept until a record changes."""

    def __init__(self, db: Database, source: int) -> None:
        self.db, self.source = db, source
        self._sums: dict[object, Any] = {}

    def add(self, part: int, records: Sequence[SetAside]) -> set[int]:
        """Return the hours that they touch."""
        if not records:
            return set()
        self.db.executemany(
            "INSERT INTO set_aside VALUES (?, ?, ?, ?, ?, ?, ?, ?, 0)",
            [
                (self.source, part, x.start_ns, x.end_ns, x.reason, x.lost_ns, x.events, x.is_gap)
                for x in records
            ],
        )
        self._sums.clear()
        return _hours_of(records)

    def replace(self, part: int, records: Sequence[SetAside]) -> set[int]:
        """Return the hours that have changed."""
        before = set(self._records("part = ?", part))
        if differing := before.symmetric_difference(records):
            query = "DELETE FROM set_aside WHERE source = ? AND part = ?"
            self.db.execute(query, [self.source, part])
            self.add(part, records)
            self._sums.clear()
        return _hours_of(differing)

    def gaps(self, swings: bool) -> Spans:
        """The time under doubt for a swing, lifted or not, or else the time lost for good."""
        query = "SELECT start_ns, end_ns FROM set_aside WHERE source = ? AND is_gap"
        query += " AND (reason = ?) = ?"
        values = [self.source, Reason.SWING, swings]
        return self._kept(("gaps", swings), lambda: Spans.of(self.db.execute(query, values)))

    def lift(self, hours: set[int]) -> None:
        """Mark the swings in these hours, and no others, as real."""
        if self._sums.get("lifted") == hours:
            return
        query = "SELECT rowid, start_ns, lifted FROM set_aside WHERE source = ? AND reason = ?"
        for row, start_ns, lifted in self.db.execute(query, [self.source, Reason.SWING]).fetchall():
            if lifted != (start_ns // HOUR in hours):
                self.db.execute("UPDATE set_aside SET lifted = NOT lifted WHERE rowid = ?", [row])
                self._sums.clear()
        self._sums["lifted"] = set(hours)

    def lifted_hours(self) -> set[int]:
        query = "SELECT start_ns FROM set_aside WHERE source = ? AND lifted"
        return {start_ns // HOUR for (start_ns,) in self.db.execute(query, [self.source])}

    def step_times(self) -> list[int]:
        query = "SELECT start_ns FROM set_aside WHERE source = ? AND reason = ? ORDER BY 1"
        values = [self.source, Reason.ZERO_STEP]
        return self._kept("steps", lambda: [ns for (ns,) in self.db.execute(query, values)])

    def brief_ns(self) -> int:
        query = "SELECT total(lost_ns) FROM set_aside WHERE source = ? AND NOT is_gap"
        return self._kept("brief", lambda: int(self.db.execute(query, [self.source]).fetchone()[0]))

    def totals(self, since_hour: int = 0) -> tuple[SetAsideTotal, ...]:
        """By reason, with the most time first."""
        if len(self._sums) > 20:  # the hour moves on
            self._sums.clear()
        return self._kept(since_hour, lambda: self._totals(since_hour * HOUR))

    def _kept(self, key: object, find: Callable[[], _T]) -> _T:
        if key not in self._sums:
            self._sums[key] = find()
        return cast(_T, self._sums[key])

    def _totals(self, since_ns: int) -> tuple[SetAsideTotal, ...]:
        rows = "FROM set_aside WHERE source = ? AND NOT lifted AND end_ns >= ?"
        sums = "reason, total(lost_ns), total(events * (1 - is_gap)), max(end_ns)"
        totals = []
        for reason, lost_ns, brief, last_ns in self.db.execute(
            f"SELECT {sums} {rows} GROUP BY reason ORDER BY 2 DESC", [self.source, since_ns]
        ).fetchall():
            query = f"SELECT start_ns, end_ns {rows} AND is_gap AND reason = ?"
            gaps = Spans.of(self.db.execute(query, [self.source, since_ns, reason]))
            events, last = int(brief) + len(gaps), to_datetime(last_ns)
            totals.append(
                SetAsideTotal(reason=reason, seconds=lost_ns / SECOND, events=events, last=last)
            )
        return tuple(totals)

    def records(self) -> Iterator[SetAside]:
        return self._records("NOT lifted")

    def _records(self, condition: str, *values: int) -> Iterator[SetAside]:
        rows = self.db.execute(
            "SELECT start_ns, end_ns, reason, lost_ns, events, is_gap FROM set_aside "
            f"WHERE source = ? AND {condition} ORDER BY start_ns",
            [self.source, *values],
        )
        return (SetAside(a, b, Reason(why), *rest) for a, b, why, *rest in rows)


def _hours_of(records: Iterable[SetAside]) -> set[int]:
    return {hour for x in records for hour in range(x.start_ns // HOUR, (x.end_ns - 1) // HOUR + 1)}
