"""The lowest and highest value of a source, hour by hour."""

import json
from collections.abc import Collection

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.store.hourly_blocks import HourlyBlocks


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
