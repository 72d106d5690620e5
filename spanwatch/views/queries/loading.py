"""What caused a bar's damage in a period: the stress ranges, the hours and the vehicles."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.section.member import SPECTRUM_EDGES_MPA
from spanwatch.models.time import HOUR, to_datetime
from spanwatch.results.status import BarStatus
from spanwatch.store.damage_series import hour_columns
from spanwatch.views.queries.bridge_view import SectionView
from spanwatch.views.queries.daily_rollup import DailyRollup, load_rollup
from spanwatch.views.queries.period import DateRange
from spanwatch.views.queries.vehicles import Crossing, Peak, largest_moment_in, worst_crossings

_LISTED = 10
_HOURS_SEARCHED = 20


@dataclass(frozen=True, kw_only=True)
class Block:
    """The cycles in one class of stress range."""

    from_mpa: float
    to_mpa: float | None
    cycles: float
    share: float
    """Its share of the damage. Each hour's damage is apportioned among its classes."""


@dataclass(frozen=True, kw_only=True)
class Hour:
    """What one hour did to a bar."""

    start: datetime
    damage: float
    largest_range_mpa: float
    peak_stress_mpa: float
    largest_moment: Peak | None = None
    """`None` where no vehicle was weighed and timed."""


@dataclass(frozen=True, kw_only=True)
class Loading:
    """What loaded a bar in a period."""

    largest_range_mpa: float = 0.0
    spectrum: tuple[Block, ...] = ()
    """The bar's own. It is scaled from the classes of its layer's most stressed bar."""
    hours: tuple[Hour, ...] = ()
    vehicles: tuple[Crossing, ...] = ()


def bar_loading(section: SectionView, bar: BarStatus, period: DateRange) -> Loading:
    """Return a bar's spectrum in a period, and the hours and vehicles that damaged it most."""
    column = section.bar_column(bar)
    if (rollup := load_rollup(section, column, period)) is None:
        return Loading()
    by_damage = _hours_of_peak_days(section, rollup, rollup.worst_hour, column)
    by_damage.sort(key=lambda hour: hour.damage, reverse=True)
    by_range = _hours_of_peak_days(section, rollup, rollup.largest_range_mpa, column)
    by_range.sort(key=lambda hour: hour.largest_range_mpa, reverse=True)
    searched = {hour.start for hour in by_damage[:_HOURS_SEARCHED] + by_range[:_HOURS_SEARCHED]}
    return Loading(
        largest_range_mpa=float(rollup.largest_range_mpa.max()),
        spectrum=_spectrum(rollup),
        hours=tuple(
            replace(hour, largest_moment=largest_moment_in(section, hour.start))
            for hour in by_damage[:_LISTED]
        ),
        vehicles=tuple(worst_crossings(section, column, period, searched, _LISTED)),
    )


def _spectrum(rollup: DailyRollup) -> tuple[Block, ...]:
    cycles = rollup.cycles.sum(axis=0)
    damage = rollup.damage.sum(axis=0)
    shares, edges = damage / (damage.sum() or 1), SPECTRUM_EDGES_MPA
    return tuple(
        Block(from_mpa=low, to_mpa=high, cycles=float(count), share=float(share))
        for low, high, count, share in zip(edges, (*edges[1:], None), cycles, shares, strict=True)
        if count
    )


def _hours_of_peak_days(
    section: SectionView, rollup: DailyRollup, peaks: Floats, column: int
) -> list[Hour]:
    """Return the hours of the N days with the highest peaks. The N highest hours are among them."""
    days = rollup.days[np.argsort(-peaks, kind="stable")[:_HOURS_SEARCHED]].tolist()
    return [
        Hour(
            start=to_datetime(hour * HOUR),
            damage=damage,
            largest_range_mpa=float(stored.largest_range_mpa[row, column]),
            peak_stress_mpa=float(stored.peak_stress_mpa[row, column]),
        )
        for day in days
        if (stored := hour_columns(section.series, day, day))
        for row, hour in enumerate(stored.hours.tolist())
        if (damage := float(stored.damage[row, column])) > 0
    ]
