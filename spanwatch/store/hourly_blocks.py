"""Storing the hourly stress-range blocks of one source."""

import json
import math
from collections.abc import Collection, Mapping

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.rainflow.blocks import Blocks
from spanwatch.store.blocks_codec import Row, as_row, merge_rows, pack_condensed, unpack_blocks
from spanwatch.store.ledger import Database

FINAL, OPEN, LONG_LOADS = 0, 1, 2
"""The parts of an hour: closed cycles, cycles in the residues, and peaks on top of long loads.

Any other part is the first time of a segment, and holds what its ends add for now.
"""
_UNSETTLED_HOURS = 4  # the newest hours change often, so their extremes are not cached


class HourlyBlocks:
    """The blocks of one source, by hour and part. Old final blocks move to the table `archive`.

    Doubtful blocks are swings that count only if other gauges confirm them.
    """

    def __init__(self, db: Database, source: int) -> None:
        self.db, self.source = db, source
        self._cached_extremes = 0, math.inf, -math.inf
        """An hour, and the lowest and highest value before it."""

    def hours(self) -> set[int]:
        """Return the hours that have blocks."""
        query = "SELECT hour FROM blocks WHERE source = ?1 "
        query += "UNION ALL SELECT hour FROM archive WHERE source = ?1"
        return {hour for (hour,) in self.db.execute(query, [self.source])}

    def doubtful_hours(self) -> list[int]:
        """Return the hours that have doubtful blocks, in order."""
        query = "SELECT DISTINCT hour FROM blocks WHERE source = ? AND doubtful ORDER BY hour"
        return [hour for (hour,) in self.db.execute(query, [self.source])]

    def get(self, hour: int, with_doubtful: bool) -> Blocks | None:
        """Return an hour's blocks with all parts merged, or `None` if it has none."""
        return merge_rows(self.rows(hour, with_doubtful))

    def rows(self, hour: int, with_doubtful: bool) -> list[Row]:
        """Return all parts of an hour, still packed."""
        return self.db.execute(
            "SELECT blocks, low, high FROM archive WHERE source = ?1 AND hour = ?2 UNION ALL "
            "SELECT blocks, low, high FROM blocks "
            "WHERE source = ?1 AND hour = ?2 AND doubtful <= ?3",
            [self.source, hour, with_doubtful],
        ).fetchall()

    def extremes_in(self, first: int, last: int, with_doubtful: bool) -> tuple[float, float]:
        """Return the lowest and highest value of some hours, or `(inf, -inf)` if they have none."""
        rows = "WHERE source = ?1 AND hour BETWEEN ?2 AND ?3"
        low, high = self.db.execute(
            f"SELECT min(low), max(high) FROM (SELECT low, high FROM archive {rows} "
            f"UNION ALL SELECT low, high FROM blocks {rows} AND doubtful <= ?4)",
            [self.source, first, last, with_doubtful],
        ).fetchone()
        return (math.inf, -math.inf) if low is None else (low, high)

    def counted_extremes(self, hour: int) -> tuple[float, float]:
        """Return an hour's extremes without doubtful blocks, and without the derived long loads."""
        rows = "WHERE source = ?1 AND hour = ?2"
        low, high = self.db.execute(
            f"SELECT min(low), max(high) FROM (SELECT low, high FROM archive {rows} UNION ALL "
            f"SELECT low, high FROM blocks {rows} AND NOT doubtful AND part != ?3)",
            [self.source, hour, LONG_LOADS],
        ).fetchone()
        return (math.inf, -math.inf) if low is None else (low, high)

    def extremes(self) -> tuple[float, float]:
        """Return the lowest and highest value of the whole record, without doubtful blocks."""
        query = "SELECT max(hour) FROM blocks WHERE source = ?"
        settled = (self.db.execute(query, [self.source]).fetchone()[0] or 0) - _UNSETTLED_HOURS
        since, low, high = self._cached_extremes
        if settled > since:
            lower, higher = self.extremes_in(since, settled - 1, False)
            self._cached_extremes = since, low, high = settled, min(low, lower), max(high, higher)
        lower, higher = self.extremes_in(since, 2**62, False)
        return min(low, lower), max(high, higher)

    def add(self, hour: int, part: int, blocks: Blocks, doubtful: bool = False) -> None:
        """Merge blocks into a part of an hour."""
        row = self.db.execute(
            "SELECT blocks, low, high FROM blocks "
            "WHERE source = ? AND hour = ? AND doubtful = ? AND part = ?",
            [self.source, hour, doubtful, part],
        ).fetchone()
        self.put(
            hour, part, Blocks.merge([unpack_blocks(*row), blocks]) if row else blocks, doubtful
        )

    def put(self, hour: int, part: int, blocks: Blocks, doubtful: bool = False) -> bool:
        """Overwrite a part of an hour, and return whether that has changed it."""
        return self.put_row(hour, part, as_row(blocks), doubtful)

    def put_row(self, hour: int, part: int, row: Row, doubtful: bool = False) -> bool:
        """Do as `put`, with blocks that are already packed."""
        changed = self.db.execute(
            "INSERT INTO blocks VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT DO UPDATE "
            "SET low = ?5, high = ?6, blocks = ?7 WHERE (low, high, blocks) IS NOT (?5, ?6, ?7)",
            [self.source, hour, doubtful, part, *row[1:], row[0]],
        ).rowcount
        if changed:
            self._invalidate_extremes(hour, part)
        return bool(changed)

    def replace(
        self,
        part: int,
        sound: Mapping[int, Blocks],
        doubtful: Mapping[int, Blocks] | None = None,
        since_hour: int = 0,
        also: Collection[int] = (),
    ) -> set[int]:
        """Replace a part from an hour on, and `also` in some earlier hours.

        Returns the hours in which it has changed.
        """
        query = "SELECT hour, doubtful FROM blocks WHERE source = ?1 AND part = ?2 AND hour"
        stored = self.db.execute(
            f"{query} >= ?3 UNION {query} IN (SELECT value FROM json_each(?4))",
            [self.source, part, since_hour, str(list(also))],
        )
        fresh, changed = (sound, doubtful or {}), set()
        for hour, doubt in stored.fetchall():
            if hour not in fresh[doubt]:
                self.db.execute(
                    "DELETE FROM blocks WHERE (source, hour, doubtful, part) = (?, ?, ?, ?)",
                    [self.source, hour, doubt, part],
                )
                self._invalidate_extremes(hour, part)
                changed.add(hour)
        for doubt, by_hour in enumerate(fresh):
            for hour, blocks in by_hour.items():
                if self.put(hour, part, blocks, bool(doubt)):
                    changed.add(hour)
        return changed

    def make_final(self, part: int) -> None:
        """Merge a provisional part into the final blocks."""
        query = "SELECT hour, doubtful, blocks, low, high FROM blocks WHERE source = ? AND part = ?"
        for hour, doubtful, *row in self.db.execute(query, [self.source, part]).fetchall():
            self.add(hour, FINAL, unpack_blocks(*row), doubtful)
        self.replace(part, {})

    def archive(self, before_hour: int, sparing: range) -> int:
        """Condense the final blocks of a gauge's older hours. Return the number of hours."""
        rows = "FROM blocks WHERE source = ? AND part = ? AND NOT doubtful AND hour < ?"
        rows += " AND hour NOT BETWEEN ? AND ?"
        which = [self.source, FINAL, before_hour, sparing.start, sparing.stop - 1]
        due = self.db.execute(f"SELECT hour, blocks, low, high {rows} ORDER BY hour", which)
        self.db.executemany(
            "INSERT INTO archive VALUES (?, ?, ?, ?, ?)",
            (
                (self.source, hour, low, high, pack_condensed(unpack_blocks(blob, low, high)))
                for hour, blob, low, high in due
            ),
        )
        return self.db.execute(f"DELETE {rows}", which).rowcount

    def _invalidate_extremes(self, hour: int, part: int) -> None:
        """Drop the cached extremes if a change in this hour may affect them."""
        if hour < self._cached_extremes[0] and part != OPEN:  # open cycles carry no extremes
            self._cached_extremes = 0, math.inf, -math.inf


def hourly_extremes(
    stored: HourlyBlocks, first: int, last: int, real: Collection[int] = ()
) -> tuple[Ints, Floats]:
    """Return the hours that have extremes, and a row each of their lowest and highest values.

    Doubtful swings count in the hours that are `real`.
    """
    where = "WHERE source = ?1 AND hour BETWEEN ?2 AND ?3 AND low IS NOT NULL"
    rows = stored.db.execute(
        f"SELECT hour, min(low), max(high) FROM (SELECT hour, low, high FROM archive {where} "
        f"UNION ALL SELECT hour, low, high FROM blocks {where} "
        "AND (NOT doubtful OR hour IN (SELECT value FROM json_each(?4)))) GROUP BY 1 ORDER BY 1",
        [stored.source, first, last, json.dumps(list(real))],
    ).fetchall()
    table = np.array(rows, np.float64).reshape(-1, 3).T
    return table[0].astype(np.int64), table[1:]
