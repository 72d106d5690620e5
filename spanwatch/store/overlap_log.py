"""What the ledger keeps to tell whether the inputs of a gauge fit together."""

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
    """All overlaps of a gauge, with the time and the input of the one with the largest swing."""

    lost_ns: int
    swing: float
    time_ns: int
    origin: str


class OverlapLog:
    """Spot readings, the readings that were left out, and the gauges that share their files."""

    def __init__(self, db: Database, bridge: str) -> None:
        self._db, self._bridge = db, bridge
        self._begun = set[int]()
        """The sources that have begun a new hour of spot readings."""

    def add_spots(self, source: int, times_ns: Ints, spots: Floats) -> None:
        for hour, rows in runs(times_ns // HOUR):
            readings = self._spots_of(source, hour)
            if np.isnan(readings).all():
                self._begun.add(source)
            readings[times_ns[rows] % HOUR // SPOT_NS] = spots[rows]
            query = "INSERT OR REPLACE INTO spot_readings VALUES (?, ?, ?)"
            self._db.execute(query, [source, hour, readings.tobytes()])

    def spots(self, source: int, times_ns: Ints) -> Floats:
        """Return the stored spot readings for these times, NaN where there is none."""
        found = np.empty(len(times_ns))
        for hour, rows in runs(times_ns // HOUR):
            found[rows] = self._spots_of(source, hour)[times_ns[rows] % HOUR // SPOT_NS]
        return found

    def _spots_of(self, source: int, hour: int) -> np.ndarray:
        query = "SELECT readings FROM spot_readings WHERE source = ? AND hour = ?"
        if row := self._db.execute(query, [source, hour]).fetchone():
            return np.frombuffer(row[0], "<f4").copy()
        return np.full(HOUR // SPOT_NS, np.nan, "<f4")

    def age(self) -> None:
        """Delete the spot readings before the last day of each gauge."""
        for source in self._begun:
            self._db.execute(
                "DELETE FROM spot_readings WHERE source = ?1 "
                "AND hour < (SELECT max(hour) FROM spot_readings WHERE source = ?1) - ?2",
                [source, _KEPT_HOURS],
            )
        self._begun = set()

    def add(self, source: int, overlap: Overlap, origin: str) -> None:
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
        return {name: LeftOut(*facts) for name, *facts in rows}

    def put_companions(self, source: int, last_ns: int, gauges: Collection[str]) -> None:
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
