"""A section's hourly damage in the ledger, and where it stood at the end of each day."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from sqlite3 import Cursor

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.fatigue.cumulative import CumulativeState, RunningMax
from spanwatch.models.section.member import SPECTRUM_EDGES_MPA, HourlyDamage
from spanwatch.store.codec import deflate, deflate_row, inflate, inflate_rows
from spanwatch.store.ledger import Database

_OWN = "bridge = ? AND section = ?"


@dataclass(frozen=True)
class StoredHour:
    hour: int
    gauged_ns: int
    covered_ns: int
    effect: HourlyDamage
    total: Floats


@dataclass(frozen=True)
class StoredDay:
    day: int
    gauged_ns: int
    covered_ns: int
    standing: CumulativeState
    """At its end."""


@dataclass(frozen=True)
class DamageSeries:
    db: Database
    bridge: str
    section: str

    def put(self, hours: Ints, gauged_ns: Ints, covered_ns: Ints, blobs: Sequence[bytes]) -> None:
        """With the blobs of `packed_effects`. Then `settle`."""
        rows = zip(hours.tolist(), gauged_ns.tolist(), covered_ns.tolist(), blobs, strict=True)
        self.db.executemany(
            "INSERT INTO damage VALUES (?1, ?2, ?3, ?4, ?5, ?6) "
            "ON CONFLICT DO UPDATE SET gauged_ns = ?4, covered_ns = ?5, effect = ?6",
            ((self.bridge, self.section, *row) for row in rows),
        )

    def worst_by_hour(self) -> tuple[Ints, Floats]:
        """The stored hours, and the most damage that each did to a bar."""
        hours, worst, rows = [np.empty(0, np.int64)], [np.empty(0)], self._rows(-(2**62))
        while page := rows.fetchmany(5000):
            hours.append(np.array([row[0] for row in page]))
            worst.append(_by_bar([row[-1] for row in page])[:, :, 0].max(axis=1))
        return np.concatenate(hours), np.concatenate(worst)

    def hours_of(self, day: int) -> list[StoredHour]:
        if not (rows := self._rows(day * 24, day * 24 + 23).fetchall()):
            return []
        by_bar, spectra = zip(*(_effect_in(blob) for *_, blob in rows), strict=True)
        before = self.standing(day) or CumulativeState.new(len(by_bar[0]))
        totals = before.totals(np.array(by_bar)[:, :, 0])
        return [
            StoredHour(hour, gauged_ns, covered_ns, HourlyDamage(*bars.T, spectrum), total)  # type: ignore[call-arg]
            for (hour, gauged_ns, covered_ns, _), bars, spectrum, total in zip(
                rows, by_bar, spectra, totals, strict=True
            )
        ]

    def coverage(self) -> dict[int, tuple[int, int]]:
        """For each stored hour, the nanoseconds that gauges cover, and that any source covers."""
        query = f"SELECT hour, gauged_ns, covered_ns FROM damage WHERE {_OWN} ORDER BY hour"
        rows = self.db.execute(query, [self.bridge, self.section])
        return {hour: (gauged_ns, covered_ns) for hour, gauged_ns, covered_ns in rows}

    def standing(self, before_day: int = 2**62) -> CumulativeState | None:
        query = f"SELECT standing FROM damage_days WHERE {_OWN} AND day < ? ORDER BY day DESC"
        row = self.db.execute(query, [self.bridge, self.section, before_day]).fetchone()
        return _standing_in(row[0]) if row else None

    def days(self, first: int = 0, last: int = 2**62) -> list[StoredDay]:
        rows = self.db.execute(
            "SELECT day, gauged_ns, covered_ns, standing FROM damage_days "
            f"WHERE {_OWN} AND day BETWEEN ? AND ? ORDER BY day",
            [self.bridge, self.section, first, last],
        )
        return [StoredDay(*times, _standing_in(blob)) for *times, blob in rows]  # type: ignore[call-arg]

    def damage_before(self, hour: int) -> Floats | float:
        standing = self.standing(hour // 24)
        of_day = [_effect_in(row[-1])[0][:, 0] for row in self._rows(hour // 24 * 24, hour - 1)]
        return sum(of_day, standing.damage if standing else 0.0)

    def settle(self, since_hour: int, yield_mpa: Floats | float) -> None:
        """Renew the days from an hour on."""
        standing = self.standing(since_hour // 24)
        for day, rows in groupby(self._rows(since_hour // 24 * 24), lambda row: row[0] // 24):
            hours, gauged_ns, covered_ns, blobs = zip(*rows, strict=True)
            by_bar = _by_bar(blobs)
            standing = standing or CumulativeState.new(by_bar.shape[1])
            standing = standing.after(np.array(hours), by_bar, yield_mpa)
            self.db.execute(
                "INSERT INTO damage_days VALUES (?1, ?2, ?3, ?4, ?5, ?6) "
                "ON CONFLICT DO UPDATE SET gauged_ns = ?4, covered_ns = ?5, standing = ?6",
                [self.bridge, self.section, day, sum(gauged_ns), sum(covered_ns), _blob(standing)],
            )

    def queue(self, since_hour: int) -> None:
        """For publication. A change in one hour moves the total of all later ones."""
        self.db.execute(
            "INSERT OR REPLACE INTO outbox SELECT NULL, bridge, 'hour', section, hour "
            f"FROM damage WHERE {_OWN} AND hour >= ? ORDER BY hour",
            [self.bridge, self.section, since_hour],
        )

    def delete(self) -> None:
        for table in ("damage", "damage_days", "outbox"):
            self.db.execute(f"DELETE FROM {table} WHERE {_OWN}", [self.bridge, self.section])

    def _rows(self, first: int, last: int = 2**62) -> Cursor:
        return self.db.execute(
            "SELECT hour, gauged_ns, covered_ns, effect FROM damage "
            f"WHERE {_OWN} AND hour BETWEEN ? AND ? ORDER BY hour",
            [self.bridge, self.section, first, last],
        )


def packed_effects(effect: HourlyDamage) -> list[bytes]:
    """A blob for each of its hours."""
    by_bar = np.stack([effect.damage, effect.largest_range_mpa, effect.peak_stress_mpa], axis=2)
    parts = np.full(len(by_bar), by_bar.shape[1]), by_bar, effect.spectrum
    return list(map(deflate_row, np.hstack([part.reshape(len(by_bar), -1) for part in parts])))


def _effect_in(blob: bytes) -> tuple[Floats, Floats]:
    numbers = inflate(blob)
    end = 1 + 3 * int(numbers[0])
    return numbers[1:end].reshape(-1, 3), numbers[end:].reshape(-1, len(SPECTRUM_EDGES_MPA))


def _by_bar(blobs: Sequence[bytes]) -> Floats:
    """For each hour and bar: damage, largest range and peak stress."""
    numbers = inflate_rows(blobs)
    return numbers[:, 1 : 1 + 3 * int(numbers[0, 0])].reshape(len(blobs), -1, 3)


def _blob(standing: CumulativeState) -> bytes:
    largest, peak = standing.largest_range_mpa, standing.peak_stress_mpa
    columns = standing.damage, largest.values, largest.hours, peak.values, peak.hours
    return deflate([standing.hours_at_yield], np.column_stack(columns))


def _standing_in(blob: bytes) -> CumulativeState:
    numbers = inflate(blob)
    damage, *records = numbers[1:].reshape(-1, 5).T
    return CumulativeState(
        damage, RunningMax(*records[:2]), RunningMax(*records[2:]), int(numbers[0])
    )
