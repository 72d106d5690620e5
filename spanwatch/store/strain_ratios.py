"""Storing each gauge's daily ratio of measured strain to that expected from the vehicles."""

from collections.abc import Collection, Mapping

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.store.ledger import Database


def drop_stale_days(db: Database, sources: Collection[int], stale: Collection[int]) -> set[int]:
    """Delete the stale days, and return the days that all these sources still have."""
    rows = [(source, day) for source in sources for day in stale]
    db.executemany("DELETE FROM strain_ratios WHERE source = ? AND day = ?", rows)
    query = "SELECT day FROM strain_ratios WHERE source = ?"
    return set.intersection(
        *({day for (day,) in db.execute(query, [source])} for source in sources)
    )


def put(db: Database, day: int, by_source: Mapping[int, float | None]) -> None:
    """Store one day's ratios. `None` marks a day with too little data."""
    rows = [(source, day, ratio) for source, ratio in by_source.items()]
    db.executemany("INSERT OR REPLACE INTO strain_ratios VALUES (?, ?, ?)", rows)


def series(db: Database, source: int, first: int = 0, end: int = 2**62) -> tuple[Ints, Floats]:
    """Return a gauge's days that have a ratio, from `first` up to `end`, and their ratios."""
    rows = db.execute(
        "SELECT day, ratio FROM strain_ratios "
        "WHERE source = ? AND day >= ? AND day < ? AND ratio IS NOT NULL ORDER BY day",
        [source, first, end],
    )
    days, ratios = np.array(rows.fetchall()).reshape(-1, 2).T
    return days.astype(np.int64), ratios
