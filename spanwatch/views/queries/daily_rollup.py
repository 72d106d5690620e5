"""A section's hours, boiled down to days and remembered, so that years are read only once."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, fields

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.fatigue.sn_curves import SNCurve
from spanwatch.models.section.member import SPECTRUM_EDGES_MPA
from spanwatch.store.hour_columns import HourColumns, hour_columns, stamp
from spanwatch.views.queries.bridge_view import SectionView
from spanwatch.views.queries.period import Period

_CHUNK_DAYS = 32
_REMEMBERED_BYTES = 128 << 20
_LOWS = np.array(SPECTRUM_EDGES_MPA, np.float64)
_HIGHS = np.append(_LOWS[1:], np.inf)


@dataclass(frozen=True)
class DailyRollup:
    """A row for each day with data."""

    days: Ints
    cycles: Floats
    damage: Floats
    """Both by layer and class of stress range, in the layer's most stressed bar."""
    worst_hour: Floats
    largest_range_mpa: Floats
    """Both by bar."""

    def columns(self) -> list[np.ndarray]:
        return [getattr(self, column.name) for column in fields(self)]


class _Memory:
    def __init__(self) -> None:
        self._digests: OrderedDict[object, tuple[object, DailyRollup | None, int]] = OrderedDict()
        self._bytes, self._lock = 0, threading.Lock()

    def chunk(self, part: SectionView, first_day: int) -> DailyRollup | None:
        series, days = part.series, (first_day, first_day + _CHUNK_DAYS - 1)
        key, now = (series.db.store, series.bridge, series.section, days), stamp(series, *days)
        with self._lock:
            then, digest, size = self._digests.get(key, (None, None, 0))
            if then != now:
                stored = hour_columns(series, *days)
                digest = _boiled_down(stored, part) if stored else None
                self._bytes -= size
                size = 2048 + (sum(each.nbytes for each in digest.columns()) if digest else 0)
                self._bytes += size
            self._digests[key] = now, digest, size
            self._digests.move_to_end(key)
            while self._bytes > _REMEMBERED_BYTES:
                self._bytes -= self._digests.popitem(last=False)[1][2]
        return digest


_memory = _Memory()


def digest_of(part: SectionView, period: Period) -> DailyRollup | None:
    if (record := part.dossier.record()) is None:
        return None
    first, last = max(period.days[0], record.days[0]), min(period.days[1], record.days[1] + 1)
    starts = range(first // _CHUNK_DAYS * _CHUNK_DAYS, last + 1, _CHUNK_DAYS)
    chunks = [chunk.columns() for start in starts if (chunk := _memory.chunk(part, start))]
    if not chunks:
        return None
    columns = [np.concatenate(each) for each in zip(*chunks, strict=True)]
    inside = (first <= columns[0]) & (columns[0] <= last)
    return DailyRollup(*(each[inside] for each in columns)) if inside.any() else None


def _boiled_down(stored: HourColumns, part: SectionView) -> DailyRollup:
    damage, periods = np.zeros_like(stored.cycles), part.periods_at(stored.hours)
    for period in np.unique(periods).tolist():
        rows, first = periods == period, 0
        for n, layer in enumerate(part.history.periods[period].member.layers):
            leading = int(layer.kinds[1].argmax())
            curve = layer.curve.scaled(layer.knees_mpa[leading] / layer.curve.knee_mpa)
            figures = (x[rows, first + leading] for x in (stored.largest_range_mpa, stored.damage))
            damage[rows, n] = _apportioned(curve, stored.cycles[rows, n], *figures)
            first += len(layer.factors)
    days, starts = np.unique(stored.hours // 24, return_index=True)
    sums = (np.add.reduceat(each, starts) for each in (stored.cycles, damage))
    peaks = (np.maximum.reduceat(x, starts) for x in (stored.damage, stored.largest_range_mpa))
    return DailyRollup(days, *sums, *peaks)


def _apportioned(curve: SNCurve, cycles: Floats, largest_mpa: Floats, damage: Floats) -> Floats:
    """Each hour's damage, which is exact, shared among its classes, which are coarse (ours).

    One cycle has the hour's largest range. The others do what cycles in the middle of their class
    would, scaled so that the sum is right.
    """
    hours, top = np.arange(len(cycles)), np.searchsorted(_LOWS, largest_mpa, "right") - 1
    weights = cycles * curve.damage_per_cycle((_LOWS + np.minimum(_HIGHS, _LOWS[-1])) / 2)
    one = np.minimum(cycles[hours, top], 1)
    known = np.minimum(one * curve.damage_per_cycle(largest_mpa), damage)
    others = curve.damage_per_cycle((_LOWS[top] + largest_mpa) / 2)
    weights[hours, top] = (cycles[hours, top] - one) * others
    total = weights.sum(axis=1)
    shared = weights * np.divide(damage - known, total, out=0 * total, where=total > 0)[:, None]
    shared[hours, top] += np.where(total > 0, known, damage)
    return np.asarray(shared)
