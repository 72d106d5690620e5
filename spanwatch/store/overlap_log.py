"""Storing what is needed to tell whether the inputs of a gauge contradict each other."""

import json
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from spanwatch.models.arrays import Floats, Ints, runs
from spanwatch.models.rainflow.spot_readings import SPOT_NS, Overlap
from spanwatch.models.time import HOUR
from spanwatch.store.ledger import Database

_KEPT_HOURS = 26


class LeftOut(NamedTuple):
    """All overlaps of a gauge: the time lost, and the largest swing with its time and its input."""

    lost_ns: int
    swing: float
    time_ns: int
    origin: str


class OverlapLog:
    """A bridge's spot readings, its overlaps, and which gauges come in the same files.

    A spot reading is the first of each five seconds. An overlap is readings that were left out
    because their time already had others.
    """

    def __init__(self, db: Database, bridge: str) -> None:
        self._db, self._bridge = db, bridge
        self._with_new_hour = set[int]()
        """The sources that have begun a new hour of spot readings."""

    def add_spots(self, source: int, times_ns: Ints, spots: Floats) -> None:
        """Store spot readings at their times."""
        for hour, rows in runs(times_ns // HOUR):
            readings = self._load_spots(source, hour)
            if np.isnan(readings).all():
                self._with_new_hour.add(source)
            readings[times_ns[rows] % HOUR // SPOT_NS] = spots[rows]
            query = "INSERT OR REPLACE INTO spot_readings VALUES (?, ?, ?)"
            self._db.execute(query, [source, hour, readings.tobytes()])

    def spots(self, source: int, times_ns: Ints) -> Floats:
        """Return the stored spot readings for these times, NaN where there is none."""
        found = np.empty(len(times_ns))
        for hour, rows in runs(times_ns // HOUR):
            found[rows] = self._load_spots(source, hour)[times_ns[rows] % HOUR // SPOT_NS]
        return found

    def _load_spots(self, source: int, hour: int) -> np.ndarray:
        query = "SELECT readings FROM spot_readings WHERE source = ? AND hour = ?"
        if row := self._db.execute(query, [source, hour]).fetchone():
            return np.frombuffer(row[0], "<f4").copy()
        return np.full(HOUR // SPOT_NS, np.nan, "<f4")

    def compact(self) -> None:
        """Delete the spot readings before the last day of each gauge."""
        for source in self._with_new_hour:
            self._db.execute(
                "DELETE FROM spot_readings WHERE source = ?1 "
                "AND hour < (SELECT max(hour) FROM spot_readings WHERE source = ?1) - ?2",
                [source, _KEPT_HOURS],
            )
        self._with_new_hour = set()

    def add(self, source: int, overlap: Overlap, origin: str) -> None:
        """Record an overlap from the input `origin`, merged with any other of its hour."""
        self._db.execute(
            "INSERT INTO overlaps VALUES (?1, ?2, ?3, ?4, ?4 - ?3, ?5, ?6) "
            "ON CONFLICT (source, hour) DO UPDATE SET "
            "first_ns = min(first_ns, ?3), last_ns = max(last_ns, ?4), "
            "lost_ns = min(lost_ns + ?4 - ?3, max(last_ns, ?4) - min(first_ns, ?3)), "
            "origin = CASE WHEN ?5 > swing THEN ?6 ELSE origin END, swing = max(swing, ?5)",
            [source, overlap.first_ns // HOUR, *overlap, origin],
        )

    def left_out(self) -> dict[str, LeftOut]:
        """Return the overlaps by gauge."""
        rows = self._db.execute(  # beside max(), SQLite takes the other columns from that row
            "SELECT name, sum(lost_ns), max(swing), first_ns, origin "
            "FROM sources JOIN overlaps ON source = id WHERE bridge = ? GROUP BY name",
            [self._bridge],
        )
        return {
            name: LeftOut(lost_ns, swing, first_ns, origin)
            for name, lost_ns, swing, first_ns, origin in rows
        }

    def put_companions(self, source: int, last_ns: int, gauges: Collection[str]) -> None:
        """Record the gauges of a file that has this one, unless a later file is on record."""
        self._db.execute(
            "INSERT INTO gauge_companions VALUES (?1, ?2, ?3) ON CONFLICT (source) "
            "DO UPDATE SET last_ns = ?2, gauges = ?3 WHERE ?2 > last_ns",
            [source, last_ns, json.dumps(sorted(gauges))],
        )

    def companions(self, source: int) -> set[str] | None:
        """Return the gauges of the latest file that had this one, if that is known."""
        query = "SELECT gauges FROM gauge_companions WHERE source = ?"
        row = self._db.execute(query, [source]).fetchone()
        return set(json.loads(row[0])) if row else None
