"""Daily sums and peaks of a bar's hours, cached so that years of data are read only once."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.fatigue.sn_curves import SNCurve
from spanwatch.models.section.member import SPECTRUM_EDGES_MPA
from spanwatch.store.damage_series import HourColumns, cache_key, hour_columns
from spanwatch.views.queries.bridge_view import SectionView
from spanwatch.views.queries.period import DateRange

_CHUNK_DAYS = 32
_CACHE_BYTES = 128 << 20
_CLASS_LOWS_MPA = np.array(SPECTRUM_EDGES_MPA, np.float64)
_CLASS_HIGHS_MPA = np.append(_CLASS_LOWS_MPA[1:], np.inf)


@dataclass(frozen=True)
class DailyRollup:
    """A bar's figures by day. Each array has a row for each day with data."""

    days: Ints
    cycles: Floats
    damage: Floats
    """Like `cycles`, by class of stress range."""
    worst_hour: Floats
    """The day's highest hourly damage."""
    largest_range_mpa: Floats

    def columns(self) -> list[np.ndarray]:
        """Return the arrays in the order of the fields."""
        return [getattr(self, column.name) for column in fields(self)]


class _CacheEntry(NamedTuple):
    stamp: object
    rollup: DailyRollup | None
    size_bytes: int


class _RollupCache:
    """The most recently used chunks of days. One is read again when its stamp has changed."""

    def __init__(self) -> None:
        self._entries: OrderedDict[object, _CacheEntry] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def chunk(self, section: SectionView, bar_column: int, first_day: int) -> DailyRollup | None:
        series = section.series
        days = first_day, first_day + _CHUNK_DAYS - 1
        key = series.db.store, series.bridge, series.section, bar_column, days
        current = cache_key(series, *days)
        with self._lock:
            entry = self._entries.get(key, _CacheEntry(None, None, 0))
            if entry.stamp != current:
                stored = hour_columns(series, *days)
                rollup = _roll_up(stored, section, bar_column) if stored else None
                size = 2048 + (sum(column.nbytes for column in rollup.columns()) if rollup else 0)
                self._bytes += size - entry.size_bytes
                entry = _CacheEntry(current, rollup, size)
            self._entries[key] = entry
            self._entries.move_to_end(key)
            while self._bytes > _CACHE_BYTES:
                _, oldest = self._entries.popitem(last=False)
                self._bytes -= oldest.size_bytes
        return entry.rollup


_cache = _RollupCache()


def load_rollup(section: SectionView, bar_column: int, period: DateRange) -> DailyRollup | None:
    """Return a bar's figures for each day of a period, or `None` if it has no data."""
    if (record := section.bridge_view.record()) is None:
        return None
    first, last = max(period.days[0], record.days[0]), min(period.days[1], record.days[1] + 1)
    starts = range(first // _CHUNK_DAYS * _CHUNK_DAYS, last + 1, _CHUNK_DAYS)
    chunks = [
        chunk.columns() for start in starts if (chunk := _cache.chunk(section, bar_column, start))
    ]
    if not chunks:
        return None
    columns = [np.concatenate(pieces) for pieces in zip(*chunks, strict=True)]
    inside = (first <= columns[0]) & (columns[0] <= last)
    return DailyRollup(*(column[inside] for column in columns)) if inside.any() else None


def _roll_up(stored: HourColumns, section: SectionView, column: int) -> DailyRollup:
    bar = section.status.bars[column]
    number = section.status.layers.index(bar.layer)
    damage, largest = stored.damage[:, column], stored.largest_range_mpa[:, column]
    cycles, class_damage = np.zeros((2, len(stored.hours), len(_CLASS_LOWS_MPA)))
    periods = section.periods_at(stored.hours)
    for period in np.unique(periods).tolist():
        layer = section.history.periods[period].member.layers[number]
        own, (kinds, places) = layer.bars.index(bar.id), layer.kinds
        rows = (periods == period) & (largest > 0)
        if not rows.any():
            continue
        cycles[rows] = stored.cycles[rows, number]
        if places[own] != places.max():
            leading = stored.largest_range_mpa[rows, column - own + int(places.argmax())]
            # The leading bar has no figures for the time before it was replaced.
            by_factors = largest[rows] * kinds[-1, 0] / kinds[places[own], 0]
            leading = np.where(leading > 0, leading, by_factors)
            cycles[rows] = _rescaled(cycles[rows], leading, largest[rows])
        curve = layer.curve.scaled(layer.knees_mpa[own] / layer.curve.knee_mpa)
        class_damage[rows] = _apportion_damage(curve, cycles[rows], largest[rows], damage[rows])
    days, starts = np.unique(stored.hours // 24, return_index=True)
    return DailyRollup(
        days=days,
        cycles=np.add.reduceat(cycles, starts),
        damage=np.add.reduceat(class_damage, starts),
        worst_hour=np.maximum.reduceat(damage, starts),
        largest_range_mpa=np.maximum.reduceat(largest, starts),
    )


def _class_of(ranges_mpa: Floats) -> Ints:
    return np.searchsorted(_CLASS_LOWS_MPA, ranges_mpa, "right") - 1


def _rescaled(cycles: Floats, leading_mpa: Floats, own_mpa: Floats) -> Floats:
    """Turn each hour's classes of a layer's most stressed bar into those of another, by our rule.

    Ranges scale as the two bars' largest ranges do. One cycle is the largest, and the others lie
    evenly in their class, below that.
    """
    hours, others = np.arange(len(cycles)), cycles.copy()
    largest_cycle = np.minimum(cycles[hours, _class_of(leading_mpa)], 1)
    others[hours, _class_of(leading_mpa)] -= largest_cycle
    ratios = (own_mpa / leading_mpa)[:, None]
    lows = np.minimum(ratios * _CLASS_LOWS_MPA, own_mpa[:, None])
    widths = np.maximum(np.minimum(ratios * _CLASS_HIGHS_MPA, own_mpa[:, None]) - lows, 1e-9)
    below = np.clip((_CLASS_HIGHS_MPA - lows[:, :, None]) / widths[:, :, None], 0, 1)
    rescaled: Floats = np.einsum("hc,hcn->hn", others, np.diff(below, axis=2, prepend=0))
    rescaled[hours, _class_of(own_mpa)] += largest_cycle
    return rescaled


def _apportion_damage(
    curve: SNCurve, cycles: Floats, largest_mpa: Floats, damage: Floats
) -> Floats:
    """Share each hour's exact damage among its coarse classes of range, by our own rule.

    One cycle has the hour's largest range. The others do what cycles in the middle of their class
    would, scaled so that the sum is right.
    """
    hours, top_class = np.arange(len(cycles)), _class_of(largest_mpa)
    weights = cycles * curve.damage_per_cycle(
        (_CLASS_LOWS_MPA + np.minimum(_CLASS_HIGHS_MPA, _CLASS_LOWS_MPA[-1])) / 2
    )
    largest_cycle = np.minimum(cycles[hours, top_class], 1)
    its_damage = np.minimum(largest_cycle * curve.damage_per_cycle(largest_mpa), damage)
    others = curve.damage_per_cycle((_CLASS_LOWS_MPA[top_class] + largest_mpa) / 2)
    weights[hours, top_class] = (cycles[hours, top_class] - largest_cycle) * others
    total = weights.sum(axis=1)
    shared = (
        weights * np.divide(damage - its_damage, total, out=0 * total, where=total > 0)[:, None]
    )
    shared[hours, top_class] += np.where(total > 0, its_damage, damage)
    return np.asarray(shared)
