"""Storing a few figures on each hour's vehicles, by which the WIM station is judged."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from spanwatch.models.traffic.outages import ACTIVITY, failure_cycle_s, hourly_activity
from spanwatch.models.traffic.station_faults import LANE_TOTALS, LaneDays, lane_days, lane_totals
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.store.ledger import Database

_ROW = np.dtype([("hour", np.int64), *ACTIVITY, ("unflagged_axle_kn", np.float64)])
_Summary = tuple[tuple[float, ...], bytes]


def _summary(hour: int, vehicles: Vehicles) -> _Summary:
    unflagged_kn = vehicles.heaviest_axles_kn[vehicles.flags_or_zeros == 0].max(initial=0)
    row = hour, *hourly_activity(vehicles), float(unflagged_kn)
    return row, lane_totals(vehicles).astype("<f4").tobytes()


class HourSummaries:
    """The hourly summaries of one bridge's vehicles.

    It caches its rows, so it must be the only one to write them.
    """

    def __init__(self, db: Database, bridge: str, vehicles_in: Callable[[int], Vehicles]) -> None:
        self._db, self._bridge, self._vehicles_in = db, bridge, vehicles_in
        self._lane_days: dict[int, LaneDays] | None = None
        self._failure_cycle: list[float | None] = []

    @cached_property
    def _missing(self) -> list[_Summary]:
        """The summaries of hours that an earlier version stored without one."""
        hours = self._db.execute(
            "SELECT hour FROM vehicles WHERE bridge = ?1 "
            "EXCEPT SELECT hour FROM vehicle_summaries WHERE bridge = ?1",
            [self._bridge],
        ).fetchall()
        return [_summary(hour, self._vehicles_in(hour)) for (hour,) in hours]

    @cached_property
    def _rows(self) -> np.ndarray:
        query = f"SELECT {', '.join(_ROW.names or ())} FROM vehicle_summaries WHERE bridge = ?"
        stored = self._db.execute(query, [self._bridge]).fetchall()
        rows = np.array([*stored, *(row for row, _ in self._missing)], _ROW)
        return rows[np.argsort(rows["hour"], kind="stable")]

    def save_missing(self) -> None:
        """Store the summaries that an earlier version did not write."""
        self._write(self._missing)
        self._missing = []

    def put(self, by_hour: Mapping[int, Vehicles]) -> None:
        """Renew hours, given in rising order. One with no vehicle is deleted."""
        if not by_hour:
            return
        known = self._rows
        self.save_missing()
        query = "DELETE FROM vehicle_summaries WHERE bridge = ? AND hour = ?"
        self._db.executemany(query, [(self._bridge, hour) for hour in by_hour])
        summaries = [
            _summary(hour, vehicles) for hour, vehicles in by_hour.items() if len(vehicles)
        ]
        self._write(summaries)
        if not summaries or list(by_hour) != known["hour"][-1:].tolist():
            self._lane_days, self._failure_cycle = None, []
        fresh = np.array([row for row, _ in summaries], _ROW)
        known = known[~np.isin(known["hour"], list(by_hour))]
        self._rows = np.insert(known, known["hour"].searchsorted(fresh["hour"]), fresh)

    def _write(self, summaries: list[_Summary]) -> None:
        self._db.executemany(
            "INSERT INTO vehicle_summaries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            [(self._bridge, *row, lanes) for row, lanes in summaries],
        )

    def activity(self) -> np.ndarray:
        """Return a row for each hour, with the fields of `ACTIVITY`."""
        return self._rows

    def failure_cycle_s(self) -> float | None:
        """Return the period with which the station seems to fail, by all but the newest hour."""
        if not self._failure_cycle:
            self._failure_cycle.append(failure_cycle_s(self._rows[:-1]))
        return self._failure_cycle[0]

    def hour_of_heaviest_unflagged(self) -> int | None:
        """Return the hour with the heaviest axle on a vehicle that has no flag, if any."""
        loads_kn = self._rows["unflagged_axle_kn"]
        return int(self._rows["hour"][loads_kn.argmax()]) if loads_kn.any() else None

    def lane_days(self) -> dict[int, LaneDays]:
        """Return the daily totals by lane, without the newest hour, which may still be filling."""
        if self._lane_days is None:
            query = "SELECT hour, lanes FROM vehicle_summaries WHERE bridge = ?"
            stored = self._db.execute(query, [self._bridge]).fetchall()
            rows = sorted([*stored, *((row[0], lanes) for row, lanes in self._missing)])[:-1]
            totals = np.frombuffer(b"".join(lanes for _, lanes in rows), "<f4").reshape(
                -1, LANE_TOTALS
            )
            hours = np.array([hour for hour, _ in rows], np.int64)
            sizes = np.array([len(lanes) // (4 * LANE_TOTALS) for _, lanes in rows], np.int64)
            self._lane_days = lane_days(np.repeat(hours, sizes), totals.astype(float))
        return self._lane_days
