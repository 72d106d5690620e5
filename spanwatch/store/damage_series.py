"""Storing a section's hourly damage, and its cumulative state at the end of each day."""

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

_THIS_SECTION = "bridge = ? AND section = ?"


@dataclass(frozen=True)
class StoredHour:
    """One hour of a section: the time that gauges and that any source cover, and its damage."""

    hour: int
    gauged_ns: int
    covered_ns: int
    effect: HourlyDamage
    total: Floats
    """Each bar's measured damage up to the end of this hour."""


@dataclass(frozen=True)
class StoredDay:
    """One day of a section: the time that gauges and that any source cover."""

    day: int
    gauged_ns: int
    covered_ns: int
    standing: CumulativeState
    """The cumulative state at the end of the day."""


@dataclass(frozen=True)
class DamageSeries:
    """The stored damage of one section."""

    db: Database
    bridge: str
    section: str

    def put(self, hours: Ints, gauged_ns: Ints, covered_ns: Ints, blobs: Sequence[bytes]) -> None:
        """Store hours, with blobs from `pack_hourly_damage`. Call `update_days` afterwards."""
        rows = zip(hours.tolist(), gauged_ns.tolist(), covered_ns.tolist(), blobs, strict=True)
        self.db.executemany(
            "INSERT INTO damage VALUES (?1, ?2, ?3, ?4, ?5, ?6) "
            "ON CONFLICT DO UPDATE SET gauged_ns = ?4, covered_ns = ?5, effect = ?6",
            ((self.bridge, self.section, *row) for row in rows),
        )

    def worst_by_hour(self) -> tuple[Ints, Floats]:
        """Return the stored hours, and the most damage that each did to a bar."""
        hours, worst, rows = [np.empty(0, np.int64)], [np.empty(0)], self._rows(-(2**62))
        while page := rows.fetchmany(5000):
            hours.append(np.array([row[0] for row in page]))
            worst.append(_unpack_bars([row[-1] for row in page])[:, :, 0].max(axis=1))
        return np.concatenate(hours), np.concatenate(worst)

    def hours_in_day(self, day: int) -> list[StoredHour]:
        """Return the stored hours of a day."""
        if not (rows := self._rows(day * 24, day * 24 + 23).fetchall()):
            return []
        by_bar, spectra = zip(*(_unpack_hour(blob) for *_, blob in rows), strict=True)
        before = self.cumulative_state(day) or CumulativeState.new(len(by_bar[0]))
        totals = before.totals(np.array(by_bar)[:, :, 0])
        return [
            StoredHour(hour, gauged_ns, covered_ns, HourlyDamage(*bars.T, spectrum), total)  # type: ignore[call-arg]
            for (hour, gauged_ns, covered_ns, _), bars, spectrum, total in zip(
                rows, by_bar, spectra, totals, strict=True
            )
        ]

    def coverage(self) -> dict[int, tuple[int, int]]:
        """Return for each hour the nanoseconds that gauges cover, and that any source covers."""
        query = (
            f"SELECT hour, gauged_ns, covered_ns FROM damage WHERE {_THIS_SECTION} ORDER BY hour"
        )
        rows = self.db.execute(query, [self.bridge, self.section])
        return {hour: (gauged_ns, covered_ns) for hour, gauged_ns, covered_ns in rows}

    def cumulative_state(self, before_day: int = 2**62) -> CumulativeState | None:
        """Return the cumulative state before a day, by default the latest, if there is one."""
        query = (
            f"SELECT standing FROM damage_days WHERE {_THIS_SECTION} AND day < ? ORDER BY day DESC"
        )
        row = self.db.execute(query, [self.bridge, self.section, before_day]).fetchone()
        return _unpack_state(row[0]) if row else None

    def days(self, first: int = 0, last: int = 2**62) -> list[StoredDay]:
        """Return the stored days from `first` to `last`, both included."""
        rows = self.db.execute(
            "SELECT day, gauged_ns, covered_ns, standing FROM damage_days "
            f"WHERE {_THIS_SECTION} AND day BETWEEN ? AND ? ORDER BY day",
            [self.bridge, self.section, first, last],
        )
        return [
            StoredDay(day, gauged_ns, covered_ns, _unpack_state(blob))
            for day, gauged_ns, covered_ns, blob in rows
        ]

    def damage_before(self, hour: int) -> Floats | float:
        """Return each bar's measured damage before an hour, or 0 if nothing is stored before it."""
        standing = self.cumulative_state(hour // 24)
        of_day = [_unpack_hour(row[-1])[0][:, 0] for row in self._rows(hour // 24 * 24, hour - 1)]
        return sum(of_day, standing.damage if standing else 0.0)

    def update_days(self, since_hour: int, yield_mpa: Floats | float) -> None:
        """Recompute the daily cumulative states, from the day of this hour on."""
        standing = self.cumulative_state(since_hour // 24)
        for day, rows in groupby(self._rows(since_hour // 24 * 24), lambda row: row[0] // 24):
            hours, gauged_ns, covered_ns, blobs = zip(*rows, strict=True)
            by_bar = _unpack_bars(blobs)
            standing = standing or CumulativeState.new(by_bar.shape[1])
            standing = standing.after(np.array(hours), by_bar, yield_mpa)
            self.db.execute(
                "INSERT INTO damage_days VALUES (?1, ?2, ?3, ?4, ?5, ?6) "
                "ON CONFLICT DO UPDATE SET gauged_ns = ?4, covered_ns = ?5, standing = ?6",
                [
                    self.bridge,
                    self.section,
                    day,
                    sum(gauged_ns),
                    sum(covered_ns),
                    _pack_state(standing),
                ],
            )

    def queue(self, since_hour: int) -> None:
        """Queue this hour and all later ones in the outbox, as a change moves all their totals."""
        self.db.execute(
            "INSERT OR REPLACE INTO outbox SELECT NULL, bridge, 'hour', section, hour "
            f"FROM damage WHERE {_THIS_SECTION} AND hour >= ? ORDER BY hour",
            [self.bridge, self.section, since_hour],
        )

    def delete(self) -> None:
        """Delete the section's hours and days, and its entries in the outbox."""
        for table in ("damage", "damage_days", "outbox"):
            self.db.execute(
                f"DELETE FROM {table} WHERE {_THIS_SECTION}", [self.bridge, self.section]
            )

    def _rows(self, first: int, last: int = 2**62) -> Cursor:
        return self.db.execute(
            "SELECT hour, gauged_ns, covered_ns, effect FROM damage "
            f"WHERE {_THIS_SECTION} AND hour BETWEEN ? AND ? ORDER BY hour",
            [self.bridge, self.section, first, last],
        )


def pack_hourly_damage(effect: HourlyDamage) -> list[bytes]:
    """Pack the damage of some hours, as a blob for each."""
    by_bar = np.stack([effect.damage, effect.largest_range_mpa, effect.peak_stress_mpa], axis=2)
    parts = np.full(len(by_bar), by_bar.shape[1]), by_bar, effect.spectrum
    return list(map(deflate_row, np.hstack([part.reshape(len(by_bar), -1) for part in parts])))


def _unpack_hour(blob: bytes) -> tuple[Floats, Floats]:
    """Unpack an hour into its figures by bar and its spectrum."""
    numbers = inflate(blob)
    end = 1 + 3 * int(numbers[0])
    return numbers[1:end].reshape(-1, 3), numbers[end:].reshape(-1, len(SPECTRUM_EDGES_MPA))


def _unpack_bars(blobs: Sequence[bytes]) -> Floats:
    """Unpack the damage, largest range and peak stress, by hour and bar."""
    numbers = inflate_rows(blobs)
    return numbers[:, 1 : 1 + 3 * int(numbers[0, 0])].reshape(len(blobs), -1, 3)


def _pack_state(standing: CumulativeState) -> bytes:
    largest, peak = standing.largest_range_mpa, standing.peak_stress_mpa
    columns = standing.damage, largest.values, largest.hours, peak.values, peak.hours
    return deflate([standing.hours_at_yield], np.column_stack(columns))


def _unpack_state(blob: bytes) -> CumulativeState:
    numbers = inflate(blob)
    damage, *maxima = numbers[1:].reshape(-1, 5).T
    return CumulativeState(
        damage, RunningMax(*maxima[:2]), RunningMax(*maxima[2:]), int(numbers[0])
    )


@dataclass(frozen=True)
class HourColumns:
    """Many hours of a section's damage, with a row for each hour and a column for each bar."""

    hours: Ints
    damage: Floats
    largest_range_mpa: Floats
    peak_stress_mpa: Floats
    cycles: Floats
    """By hour, layer and class."""


def hour_columns(series: DamageSeries, first_day: int, last_day: int) -> HourColumns | None:
    """Return the stored hours of some days, both ends included, or `None` if there are none."""
    rows = series.db.execute(
        "SELECT hour, effect FROM damage "
        "WHERE bridge = ? AND section = ? AND hour BETWEEN ? AND ? ORDER BY hour",
        [series.bridge, series.section, 24 * first_day, 24 * last_day + 23],
    ).fetchall()
    if not rows:
        return None
    numbers = inflate_rows([blob for _, blob in rows])
    end = 1 + 3 * int(numbers[0, 0])
    damage, largest, peak = numbers[:, 1:end].reshape(len(rows), -1, 3).transpose(2, 0, 1)
    cycles = numbers[:, end:].reshape(len(rows), -1, len(SPECTRUM_EDGES_MPA))
    return HourColumns(np.array([hour for hour, _ in rows]), damage, largest, peak, cycles)


def cache_key(series: DamageSeries, first_day: int, last_day: int) -> tuple[object, ...]:
    """Return a cache key that changes whenever one of these days does.

    It relies on each hour that is written being queued in the outbox.
    """
    section_key = series.bridge, series.section
    queued = series.db.execute(
        "SELECT max(id), count(*) FROM outbox "
        "WHERE bridge = ? AND kind = 'hour' AND section = ? AND number BETWEEN ? AND ?",
        [*section_key, 24 * first_day, 24 * last_day + 23],
    ).fetchone()
    standing = series.db.execute(  # tells apart two stores that have had the same folder
        "SELECT standing FROM damage_days "
        "WHERE bridge = ? AND section = ? AND day <= ? ORDER BY day DESC LIMIT 1",
        [*section_key, last_day],
    ).fetchone()
    return *section_key, first_day, last_day, queued, standing
