"""Storing the readings of a gauge that were set aside, with the reasons.

A record is lifted when a later judgement finds that its readings were real. It stays in the ledger,
as that judgement may be withdrawn.
"""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from spanwatch.models.arrays import Ints
from spanwatch.models.conditioning.observations import Kind
from spanwatch.models.conditioning.set_aside import Reason, SetAside
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import HOUR, SECOND, to_datetime
from spanwatch.results.status import SetAsideTotal
from spanwatch.store.ledger import Database

_T = TypeVar("_T")
_IN_DOUBT = f"reason IN ('{Reason.SWING}', '{Reason.TRANSIENT}')"
_STUCK = f"reason = '{Reason.STUCK}' AND is_gap"
_QUIET_HOURS = 72  # a road may have no vehicle over a long weekend


class SetAsideLog:
    """The set-aside records of one gauge, by part. Results are cached until a record changes."""

    def __init__(self, db: Database, source: int) -> None:
        self.db, self.source = db, source
        self._cache: dict[object, Any] = {}

    def add(self, part: int, records: Sequence[SetAside]) -> set[int]:
        """Store records, and return the hours that they touch."""
        if not records:
            return set()
        self.db.executemany(
            "INSERT INTO set_aside VALUES (?, ?, ?, ?, ?, ?, ?, ?, 0)",
            [
                (
                    self.source,
                    part,
                    record.start_ns,
                    record.end_ns,
                    record.reason,
                    record.lost_ns,
                    record.events,
                    record.is_gap,
                )
                for record in records
            ],
        )
        self._cache.clear()
        return _hours_touched(records)

    def replace(self, part: int, records: Sequence[SetAside]) -> set[int]:
        """Replace the records of a part, and return the hours that have changed."""
        before = set(self._records("part = ?", part))
        if differing := before.symmetric_difference(records):
            query = "DELETE FROM set_aside WHERE source = ? AND part = ?"
            self.db.execute(query, [self.source, part])
            self.add(part, records)
            self._cache.clear()
        return _hours_touched(differing)

    def gaps(self, swings: bool) -> IntervalSet:
        """Return the time lost for good, or with `swings` that of all swings and transients.

        Swings and transients are included whether or not they are lifted.
        """
        query = "SELECT start_ns, end_ns FROM set_aside WHERE source = ? AND is_gap AND "
        query += _IN_DOUBT if swings else f"NOT lifted AND NOT {_IN_DOUBT}"
        return self._cached(
            ("gaps", swings), lambda: IntervalSet.from_pairs(self.db.execute(query, [self.source]))
        )

    def lift(self, hours: set[int]) -> None:
        """Mark the swings, transients and large steps in these hours, and no others, as real."""
        is_real = "(hour IN (SELECT value FROM json_each(?3)))"
        self.db.execute(
            f"UPDATE observations SET lifted = {is_real} "
            f"WHERE source = ?1 AND kind = ?2 AND lifted != {is_real}",
            [self.source, Kind.SHIFTED, json.dumps(sorted(hours))],
        )
        if self._cache.get("lifted") == hours:
            return
        query = f"SELECT rowid, start_ns, lifted FROM set_aside WHERE source = ? AND {_IN_DOUBT}"
        for row, start_ns, lifted in self.db.execute(query, [self.source]).fetchall():
            if lifted != (start_ns // HOUR in hours):
                self.db.execute("UPDATE set_aside SET lifted = NOT lifted WHERE rowid = ?", [row])
                self._cache.clear()
        self._cache["lifted"] = set(hours)

    def lifted_hours(self) -> set[int]:
        """Return the hours whose doubtful blocks counted at the last assessment."""
        rows = self.db.execute(
            f"SELECT start_ns / {HOUR} FROM set_aside WHERE source = ?1 AND lifted AND {_IN_DOUBT} "
            "UNION SELECT hour FROM observations WHERE source = ?1 AND kind = ?2 AND lifted",
            [self.source, Kind.SHIFTED],
        )
        return {hour for (hour,) in rows}

    def lift_quiet_time(self, changed: Collection[int]) -> set[int]:
        """Lift the stuck time of a gauge that was seen to be noiseless at about that time.

        An hour of one value cannot itself tell a quiet road from a fault. Look only around the
        `changed` hours, and return the hours that now differ.
        """
        hour = f"set_aside.start_ns / {HOUR}"
        is_noiseless = (
            "EXISTS (SELECT 1 FROM observations WHERE source = ?1 AND kind = ?2 "
            f"AND hour BETWEEN {hour} - ?3 AND {hour} + ?3)"
        )
        first_ns = (min(changed) - _QUIET_HOURS) * HOUR
        end_ns = (max(changed) + _QUIET_HOURS + 1) * HOUR
        rows = self.db.execute(
            f"UPDATE set_aside SET lifted = NOT lifted WHERE source = ?1 AND {_STUCK} "
            f"AND start_ns >= ?4 AND start_ns < ?5 AND lifted != {is_noiseless} "
            "RETURNING start_ns, end_ns",
            [self.source, Kind.NOISELESS, _QUIET_HOURS, first_ns, end_ns],
        ).fetchall()
        if rows:
            self._cache.clear()
        return IntervalSet.from_pairs(rows).hours()

    def step_times(self) -> list[int]:
        """Return the times of the steps in the gauge's zero, in order."""
        query = "SELECT start_ns FROM set_aside WHERE source = ? AND reason = ? ORDER BY 1"
        values = [self.source, Reason.ZERO_STEP]
        return self._cached("steps", lambda: [ns for (ns,) in self.db.execute(query, values)])

    def brief_ns(self) -> int:
        """Return the time lost to brief events, such as spikes, that make no gap."""
        query = "SELECT total(lost_ns) FROM set_aside WHERE source = ? AND NOT is_gap"
        return self._cached(
            "brief", lambda: int(self.db.execute(query, [self.source]).fetchone()[0])
        )

    def totals(self, since_hour: int = 0) -> tuple[SetAsideTotal, ...]:
        """Return the totals by reason from an hour on, with the most time first."""
        if len(self._cache) > 20:  # `since_hour` advances, so keys pile up
            self._cache.clear()
        return self._cached(since_hour, lambda: self._totals(since_hour * HOUR))

    def _cached(self, key: object, compute: Callable[[], _T]) -> _T:
        if key not in self._cache:
            self._cache[key] = compute()
        return cast(_T, self._cache[key])

    def _totals(self, since_ns: int) -> tuple[SetAsideTotal, ...]:
        rows = "FROM set_aside WHERE source = ? AND NOT lifted AND end_ns >= ?"
        sums = "reason, total(lost_ns), total(events * (1 - is_gap)), max(end_ns)"
        totals = []
        for reason, lost_ns, brief, last_ns in self.db.execute(
            f"SELECT {sums} {rows} GROUP BY reason ORDER BY 2 DESC", [self.source, since_ns]
        ).fetchall():
            query = f"SELECT start_ns, end_ns {rows} AND is_gap AND reason = ?"
            gaps = IntervalSet.from_pairs(self.db.execute(query, [self.source, since_ns, reason]))
            events, last = int(brief) + len(gaps), to_datetime(last_ns)
            totals.append(
                SetAsideTotal(reason=reason, seconds=lost_ns / SECOND, events=events, last=last)
            )
        return tuple(totals)

    def records(self) -> Iterator[SetAside]:
        """Yield the records that are not lifted, in order of time."""
        return self._records("NOT lifted")

    def holes_between(self, first_ns: int, last_ns: int) -> list[SetAside]:
        """Return the records that touch this time, but for spikes and those that are lifted."""
        # The table has no index by time, and a batch may ask for each of many files.
        holes, starts, ends = self._cached("holes", self._holes)
        return [holes[row] for row in np.flatnonzero((ends > first_ns) & (starts <= last_ns))]

    def _holes(self) -> tuple[list[SetAside], Ints, Ints]:
        holes = list(self._records(f"NOT lifted AND reason != '{Reason.SPIKE}'"))
        starts = np.array([hole.start_ns for hole in holes], np.int64)
        return holes, starts, np.array([hole.end_ns for hole in holes], np.int64)

    def _records(self, condition: str, *values: int) -> Iterator[SetAside]:
        rows = self.db.execute(
            "SELECT start_ns, end_ns, reason, lost_ns, events, is_gap FROM set_aside "
            f"WHERE source = ? AND {condition} ORDER BY start_ns",
            [self.source, *values],
        )
        return (
            SetAside(start_ns, end_ns, Reason(reason), lost_ns, events, is_gap)
            for start_ns, end_ns, reason, lost_ns, events, is_gap in rows
        )


def _hours_touched(records: Iterable[SetAside]) -> set[int]:
    return {
        hour
        for record in records
        for hour in range(record.start_ns // HOUR, (record.end_ns - 1) // HOUR + 1)
    }
