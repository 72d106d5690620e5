"""Storing a bridge's weighed vehicles, hour by hour."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np

from spanwatch.config.schema.traffic import Traffic
from spanwatch.models.arrays import Ints
from spanwatch.models.conditioning.set_aside import Reason
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR, SECOND, to_datetime
from spanwatch.models.traffic.outages import SHORTEST_OUTAGE_NS, outages
from spanwatch.models.traffic.vehicles import Rejects, Vehicles
from spanwatch.models.wrong_dates import LONG_BREAK_NS, horizon_ns, islands_ahead
from spanwatch.results.status import SetAsideTotal
from spanwatch.store import records
from spanwatch.store.codec import pack, unpack
from spanwatch.store.hour_summaries import HourSummaries
from spanwatch.store.ledger import Database

_HOUR = np.dtype(
    [(name, np.int64) for name in ("hour", "count", "first_ns", "end_ns")]
    + [(name, np.float64) for name in ("slowest_m_s", "longest_m", "heaviest_axle_kn")]
)
_Recent = tuple[int, tuple[SetAsideTotal, ...]]


def unpacked(hours: Sequence[bytes]) -> Vehicles:
    """Unpack the blobs that `VehicleLog.packed` returns."""
    return Vehicles.concatenate([Vehicles(*unpack(blob)) for blob in hours])


def _stored_columns(vehicles: Vehicles) -> list[np.ndarray]:
    flags = vehicles.flags_or_zeros
    return [*vehicles.columns(), flags] if flags.any() else vehicles.columns()


def _are_equal(one: Vehicles, other: Vehicles) -> bool:
    ours, theirs = _stored_columns(one), _stored_columns(other)
    return len(ours) == len(theirs) and all(map(np.array_equal, ours, theirs))


class VehicleLog:
    """The vehicles of one bridge, and those that were set aside as implausible.

    It caches its list of hours, so it must be the only one to write them.
    """

    def __init__(self, db: Database, bridge: str) -> None:
        self.db, self.bridge = db, bridge
        self._rejected: dict[int, tuple[SetAsideTotal, ...]] = {}
        self._holes: IntervalSet | None = None
        self.summaries = HourSummaries(db, bridge, lambda hour: self.in_hours(hour, hour))
        self._outages: IntervalSet | None = None

    @cached_property
    def _hours(self) -> np.ndarray:
        query = (
            f"SELECT {', '.join(_HOUR.names or ())} FROM vehicles WHERE bridge = ? ORDER BY hour"
        )
        return np.array(self.db.execute(query, [self.bridge]).fetchall(), _HOUR)

    def packed(self, first: int, last: int) -> list[bytes]:
        """Return the blobs of the hours from `first` to `last`, for a worker to unpack."""
        rows = self.db.execute(
            "SELECT vehicles FROM vehicles WHERE bridge = ? AND hour BETWEEN ? AND ? ORDER BY hour",
            [self.bridge, first, last],
        )
        return [blob for (blob,) in rows]

    def in_hours(self, first: int, last: int) -> Vehicles:
        """Return the vehicles of the hours from `first` to `last`, both included."""
        return unpacked(self.packed(first, last))

    def between(self, start_ns: int, end_ns: int) -> Vehicles:
        """Return the vehicles from `start_ns` up to `end_ns`."""
        vehicles = self.in_hours(start_ns // HOUR, (end_ns - 1) // HOUR)
        return vehicles[(vehicles.times_ns >= start_ns) & (vehicles.times_ns < end_ns)]

    def add(self, vehicles: Vehicles, rejects: Rejects) -> tuple[int, set[int]]:
        """Store vehicles and rejects. Return how many vehicles were new, and the changed hours."""
        new, renewed, known = 0, {}, self._hours
        arrivals = vehicles.distinct().by_hour()
        stored = set(known["hour"][np.isin(known["hour"], list(arrivals))].tolist())
        for hour, after in arrivals.items():
            if hour in stored:
                before = self.in_hours(hour, hour)
                after = Vehicles.concatenate([before, after]).distinct()
                if _are_equal(before, after):
                    continue
                new -= len(before)
            new += len(after)
            renewed[hour] = after
        self._put(renewed)
        changed = set(renewed)
        reasons = [list(Reason)[index] for index in rejects.reasons]
        self.db.executemany(
            "INSERT OR IGNORE INTO vehicles_set_aside VALUES (?, ?, ?, ?, 0)",
            zip(repeat(self.bridge), rejects.times_ns.tolist(), rejects.lanes.tolist(), reasons),
        )
        for hour in changed.union((rejects.times_ns // HOUR).tolist()):
            self._renew_holes(hour)
        return new, changed

    def remove(self, spans: IntervalSet, lanes: Ints) -> int:
        """Delete the vehicles of these times and lanes, and return how many were plausible."""
        hours, removed = self._hours["hour"], 0
        for hour in hours[spans.by_hour(hours) > 0].tolist():
            before = self.in_hours(hour, hour)
            gone = spans.contains(before.times_ns) & np.isin(before.lanes, lanes)
            removed += int(gone.sum())
            self._put({hour: before[~gone]})
            self._renew_holes(hour)
        self.db.executemany(
            "DELETE FROM vehicles_set_aside "
            "WHERE bridge = ? AND time_ns >= ? AND time_ns < ? AND lane = ?",
            [(self.bridge, *span, lane) for span in spans.pairs() for lane in lanes.tolist()],
        )
        self._rejected, self._holes = {}, None
        return removed

    def _put(self, by_hour: Mapping[int, Vehicles]) -> None:
        """Overwrite hours, given in rising order. One with no vehicle is deleted."""
        known, rows = self._hours, []
        self.summaries.put(by_hour)
        for hour, vehicles in by_hour.items():
            if not len(vehicles):
                query = "DELETE FROM vehicles WHERE bridge = ? AND hour = ?"
                self.db.execute(query, [self.bridge, hour])
                continue
            speeds = vehicles.speeds_m_s[vehicles.speeds_m_s > 0]
            slowest = speeds.min() if len(speeds) else None
            extremes = slowest, vehicles.offsets_m.max(), vehicles.loads_kn.max()
            rows.append((hour, len(vehicles), *vehicles.span_ns, *extremes))
            self.db.execute(
                "INSERT OR REPLACE INTO vehicles VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [self.bridge, *rows[-1], pack(_stored_columns(vehicles))],
            )
        if by_hour:
            fresh, known = np.array(rows, _HOUR), known[~np.isin(known["hour"], list(by_hour))]
            self._hours = np.insert(known, known["hour"].searchsorted(fresh["hour"]), fresh)
            self._outages = None

    def _renew_holes(self, hour: int) -> None:
        """Update the time that each of an hour's rejects takes out of the coverage.

        That is the time until the next vehicle, which is on average one vehicle's share.
        """
        rows = self.db.execute(
            "SELECT rowid, time_ns FROM vehicles_set_aside "
            "WHERE bridge = ? AND time_ns >= ? AND time_ns < ?",
            [self.bridge, hour * HOUR, (hour + 1) * HOUR],
        ).fetchall()
        if rows:
            self._rejected, self._holes = {}, None
            times = np.append(self.in_hours(hour, hour).times_ns, (hour + 1) * HOUR)
            self.db.executemany(
                "UPDATE vehicles_set_aside SET until_ns = ? WHERE rowid = ?",
                [(int(times[np.searchsorted(times, time_ns)]), row) for row, time_ns in rows],
            )

    def set_aside(self) -> list[tuple[int, int, str]]:
        """Return for each reject its time, the end of the time that it voids, and the reason."""
        query = "SELECT time_ns, until_ns, reason FROM vehicles_set_aside WHERE bridge = ?"
        return self.db.execute(f"{query} ORDER BY time_ns", [self.bridge]).fetchall()

    def recent(self, hours: int) -> _Recent:
        """Return the number of vehicles in the record's last hours, and the rejects by reason."""
        query = "SELECT max(time_ns) FROM vehicles_set_aside WHERE bridge = ?"
        last_ns = self.db.execute(query, [self.bridge]).fetchone()[0] or 0
        rows = self._plausible_hours()
        since = max(0, int(rows["hour"].max(initial=last_ns // HOUR)) - hours)
        return int(self._hours["count"][self._hours["hour"] >= since].sum()), self.rejected(since)

    def rejected(self, since_hour: int = 0) -> tuple[SetAsideTotal, ...]:
        """Return the totals of rejects from an hour on, with the commonest reason first."""
        if since_hour not in self._rejected:
            rows = self.db.execute(
                "SELECT reason, total(until_ns - time_ns), count(*), max(time_ns) "
                "FROM vehicles_set_aside WHERE bridge = ? AND time_ns >= ? "
                "GROUP BY reason ORDER BY 3 DESC",
                [self.bridge, since_hour * HOUR],
            )
            self._rejected.pop(since_hour - 1, None)
            self._rejected[since_hour] = tuple(
                SetAsideTotal(
                    reason=reason, seconds=lost / SECOND, events=count, last=to_datetime(last)
                )
                for reason, lost, count, last in rows
            )
        return self._rejected[since_hour]

    def __len__(self) -> int:
        return int(self._hours["count"].sum())

    def hours(self) -> list[int]:
        """Return the hours that have vehicles, in order."""
        return self._hours["hour"].tolist()  # type: ignore[no-any-return]

    def presence(self, line_m: float, around: Collection[int] | None = None) -> dict[int, range]:
        """Return for each hour the hours in which its vehicles may be on a line of this length.

        With `around`, only the hours whose vehicles may meet those of the given hours are included.
        """
        rows = self._hours
        crossing_s = np.nan_to_num(np.ceil((line_m + rows["longest_m"]) / rows["slowest_m_s"]))
        firsts = rows["hour"]
        lasts = (rows["end_ns"] - 1 + crossing_s.astype(np.int64) * SECOND) // HOUR
        if around is not None:
            reach = 2 * int((lasts - firsts).max(initial=0)) + 1
            near = np.isin(firsts, np.add.outer(list(around), np.arange(-reach, reach + 1)))
            firsts, lasts = firsts[near], lasts[near]
        return {
            first: range(first, last + 1)
            for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
        }

    def spans(self) -> IntervalSet:
        """Return the time from the first to the last vehicle of each hour."""
        return IntervalSet(self._hours["first_ns"], self._hours["end_ns"])

    def period_ns(self) -> tuple[int, int]:
        """Return when the station's record begins and ends. Both are 0 if there is none."""
        rows = self._plausible_hours()
        return (int(rows["first_ns"][0]), int(rows["end_ns"][-1])) if len(rows) else (0, 0)

    def _plausible_hours(self) -> np.ndarray:
        """Return the hours, without a few that an earlier version stored with a date far ahead."""
        rows = self._hours
        if not len(rows) or rows["end_ns"][-1] <= horizon_ns():
            return rows
        ahead = islands_ahead(self.spans(), LONG_BREAK_NS)
        small = ahead.ends - ahead.starts < DAY
        return rows[~IntervalSet(ahead.starts[small], ahead.ends[small]).contains(rows["first_ns"])]

    @cached_property
    def _traffic(self) -> Traffic:
        """The settings under `[traffic]` of the bridge file in force."""
        settings = records.last_revision(self.db, self.bridge)[1] or {}
        return Traffic.model_validate(settings.get("traffic", {}))

    def outages(self) -> IntervalSet:
        """Return the waits that are too long for the traffic around them."""
        if self._outages is None:
            self._outages = outages(self.summaries.activity(), self._traffic.outage_vehicles)
        if not len(self._outages) or not len(holes := self._set_aside_spans()):
            return self._outages
        rest = self._outages.without(holes)  # a station that weighs wrongly is not down
        is_long = rest.ends - rest.starts >= SHORTEST_OUTAGE_NS
        return IntervalSet(rest.starts[is_long], rest.ends[is_long])

    def _set_aside_spans(self) -> IntervalSet:
        if self._holes is None:
            self._holes = IntervalSet.from_pairs((start, end) for start, end, _ in self.set_aside())
        return self._holes

    def coverage(self, longest_headway_hours: float) -> IntervalSet:
        """Return the time in which the station was working.

        It runs from vehicle to vehicle, without the time of rejects and without waits so long that
        the station was likely down.
        """
        rows, bridging = self._plausible_hours(), round(longest_headway_hours * HOUR)
        joined = IntervalSet.joined(rows["first_ns"], rows["end_ns"], bridging)
        return joined.without(self._set_aside_spans()).without(self.outages())

    def heaviest_axle(self) -> Vehicles | None:
        """Return the vehicle with the heaviest axle, or `None` if there are no vehicles.

        If the station flagged it, the unflagged vehicle with the heaviest axle follows.
        """
        if not len(self._hours):
            return None
        hour = int(self._hours["hour"][self._hours["heaviest_axle_kn"].argmax()])
        vehicles = self.in_hours(hour, hour)
        heaviest = vehicles[np.argmax(vehicles.heaviest_axles_kn, keepdims=True)]
        if not heaviest.flags_or_zeros.any():
            return heaviest
        if (unflagged_hour := self.summaries.hour_of_heaviest_unflagged()) is None:
            return heaviest
        vehicles = self.in_hours(unflagged_hour, unflagged_hour)
        vehicles = vehicles[vehicles.flags_or_zeros == 0]
        unflagged = vehicles[np.argmax(vehicles.heaviest_axles_kn, keepdims=True)]
        return Vehicles.concatenate([heaviest, unflagged])
