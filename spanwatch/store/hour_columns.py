"""Many hours of a section's damage at once, as arrays."""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.section.member import SPECTRUM_EDGES_MPA
from spanwatch.store.codec import inflate_rows
from spanwatch.store.damage_series import DamageSeries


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


def stamp(series: DamageSeries, first_day: int, last_day: int) -> tuple[object, ...]:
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
