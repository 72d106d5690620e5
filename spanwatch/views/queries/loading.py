"""What did a bar's damage in a period: the stress ranges, the hours and the vehicles."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.section.member import SPECTRUM_EDGES_MPA
from spanwatch.models.time import HOUR, to_datetime
from spanwatch.results.status import BarStatus
from spanwatch.store.hour_columns import hour_columns
from spanwatch.views.queries.bridge_view import SectionView
from spanwatch.views.queries.daily_rollup import DailyRollup, digest_of
from spanwatch.views.queries.period import Period
from spanwatch.views.queries.vehicles import Crossing, worst_crossings

_LISTED = 10
_HOURS_SEARCHED = 20


@dataclass(frozen=True, kw_only=True)
class Block:
    from_mpa: float
    to_mpa: float | None
    cycles: float
    share: float
    """Of the damage. Each hour's damage is apportioned among its classes."""


@dataclass(frozen=True, kw_only=True)
class Hour:
    start: datetime
    damage: float
    largest_range_mpa: float
    peak_stress_mpa: float


@dataclass(frozen=True, kw_only=True)
class Loading:
    largest_range_mpa: float = 0.0
    spectrum: tuple[Block, ...] = ()
    """Of the most stressed bar in the same layer."""
    hours: tuple[Hour, ...] = ()
    vehicles: tuple[Crossing, ...] = ()


def loading_of(part: SectionView, bar: BarStatus, period: Period) -> Loading:
    if (digest := digest_of(part, period)) is None:
        return Loading()
    column = part.column_of(bar)
    by_damage, by_range = (
        sorted(_hours(part, digest, peaks[:, column], column), key=key, reverse=True)
        for peaks, key in (
            (digest.worst_hour, lambda hour: hour.damage),
            (digest.largest_range_mpa, lambda hour: hour.largest_range_mpa),
        )
    )
    searched = {hour.start for each in (by_damage, by_range) for hour in each[:_HOURS_SEARCHED]}
    return Loading(
        largest_range_mpa=float(digest.largest_range_mpa[:, column].max()),
        spectrum=_spectrum(digest, part.status.layers.index(bar.layer)),
        hours=tuple(by_damage[:_LISTED]),
        vehicles=tuple(worst_crossings(part, column, period, searched, _LISTED)),
    )


def _spectrum(digest: DailyRollup, layer: int) -> tuple[Block, ...]:
    cycles, damage = (each[:, layer].sum(axis=0) for each in (digest.cycles, digest.damage))
    shares, edges = damage / (damage.sum() or 1), SPECTRUM_EDGES_MPA
    return tuple(
        Block(from_mpa=low, to_mpa=high, cycles=float(count), share=float(share))
        for low, high, count, share in zip(edges, (*edges[1:], None), cycles, shares, strict=True)
        if count
    )


def _hours(part: SectionView, digest: DailyRollup, peaks: Floats, column: int) -> list[Hour]:
    """Those of the days with the highest peaks, which hold as many of the highest hours."""
    days = digest.days[np.argsort(-peaks, kind="stable")[:_HOURS_SEARCHED]].tolist()
    return [
        Hour(
            start=to_datetime(hour * HOUR),
            damage=damage,
            largest_range_mpa=float(stored.largest_range_mpa[row, column]),
            peak_stress_mpa=float(stored.peak_stress_mpa[row, column]),
        )
        for day in days
        if (stored := hour_columns(part.series, day, day))
        for row, hour in enumerate(stored.hours.tolist())
        if (damage := float(stored.damage[row, column])) > 0
    ]
