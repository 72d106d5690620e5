"""Storing a gauge's hourly responses, and the verdicts on whether it can be believed."""

from collections.abc import Collection, Sequence

import numpy as np

from spanwatch.models.arrays import Floats, Ints, runs
from spanwatch.models.verdicts.responses import ROWS
from spanwatch.models.verdicts.stretches import BELIEVED, Doubt, VerdictStretch
from spanwatch.models.week import HOURS_A_WEEK
from spanwatch.store.codec import pack, unpack
from spanwatch.store.ledger import Database


def load_responses(
    db: Database, source: int, first_hour: int = -(2**62), last_hour: int = 2**62
) -> tuple[Ints, Floats]:
    """Return the stored hours of a period, and their responses with a column for each."""
    rows = db.execute(
        "SELECT responses FROM responses WHERE source = ? AND week BETWEEN ? AND ? ORDER BY week",
        [source, first_hour // HOURS_A_WEEK, last_hour // HOURS_A_WEEK],
    )
    weeks = [unpack(blob) for (blob,) in rows]
    hours = np.concatenate([np.empty(0, np.int64), *(week[0] for week in weeks)])
    table = np.hstack([np.empty((ROWS, 0)), *(week[1].reshape(ROWS, -1) for week in weeks)])
    inside = (hours >= first_hour) & (hours <= last_hour)
    return hours[inside], table[:, inside]


def put_responses(
    db: Database, source: int, hours: Ints, table: Floats, changed_hours: Collection[int]
) -> None:
    """Store the weeks that hold a changed hour, from all the gauge's hours."""
    changed = {hour // HOURS_A_WEEK for hour in changed_hours}
    db.executemany(
        "DELETE FROM responses WHERE source = ? AND week = ?", [(source, week) for week in changed]
    )
    db.executemany(
        "INSERT INTO responses VALUES (?, ?, ?)",
        (
            (source, week, pack([hours[columns], table[:, columns].ravel()]))
            for week, columns in runs(hours // HOURS_A_WEEK)
            if week in changed
        ),
    )


def load_stretches(db: Database, source: int) -> tuple[VerdictStretch, ...]:
    """Return a gauge's verdicts, in order of time."""
    rows = db.execute(
        "SELECT first_hour, end_hour, doubt, counts, is_established FROM verdicts "
        "WHERE source = ? ORDER BY first_hour",
        [source],
    )
    stretches = tuple(
        VerdictStretch(first_hour, end_hour, Doubt[doubt], bool(counts), bool(is_established))
        for first_hour, end_hour, doubt, counts, is_established in rows
    )
    return stretches or BELIEVED


def put_stretches(db: Database, source: int, stretches: Sequence[VerdictStretch]) -> None:
    """Replace all of a gauge's verdicts."""
    db.execute("DELETE FROM verdicts WHERE source = ?", [source])
    db.executemany(
        "INSERT INTO verdicts VALUES (?, ?, ?, ?, ?, ?)",
        [
            (
                source,
                stretch.first_hour,
                stretch.end_hour,
                stretch.doubt.name,
                stretch.counts,
                stretch.is_established,
            )
            for stretch in stretches
        ],
    )
