"""Telling a repeat from other readings for the same time, as after a clock was set back.

The ledger keeps no raw signal. For the last day of a gauge it keeps spot readings: the first of
each five seconds. Older data is compared by its range in each ten seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.conditioning.activity import Activity
from spanwatch.models.conditioning.settings import CELL
from spanwatch.models.rainflow.cycle_count import GAP_TOLERANCE, Segment, counted_time
from spanwatch.models.time import SECOND

SPOT_NS = 5 * SECOND
_LEAST_ROWS = 3  # blocks whose starts jitter overlap by a row or two
_ROUNDING_NS, _ROUNDING = SECOND // 1000, 0.006  # between two exports of one reading
_OVERFLOW = 1e6
_LOADED_MICROSTRAIN = 20.0  # a range that noise and the rounding of stored ranges cannot give
_LEAST_CELLS = 3


class Overlap(NamedTuple):
    """Readings that were left out because their time was counted, although their values differ."""

    first_ns: int
    last_ns: int
    swing: float


@dataclass(frozen=True)
class Repeat:
    """Rows whose time was counted before, in pieces that each begin at a spot reading."""

    starts_ns: Ints
    last_ns: int
    spots: Floats
    """NaN for a first piece that begins between two."""
    lows: Floats
    highs: Floats
    differs_at_end: bool
    """Whether it differs from the first or the last reading of the segment that it repeats."""

    def overlap(self, stored: Floats) -> Overlap | None:
        """Return the part that differs from the `stored` spot readings, which may be NaN."""
        compared = np.isfinite(stored) & np.isfinite(self.spots)
        differing = np.flatnonzero(compared & _differ(self.spots, stored))
        if len(differing):  # out to the nearest spot readings that agree
            agreeing = np.setdiff1d(np.flatnonzero(compared), differing)
            first = int(agreeing[agreeing < differing[0]].max(initial=0))
            end = int(agreeing[agreeing > differing[-1]].min(initial=len(stored)))
        elif self.differs_at_end and compared.sum() < _LEAST_ROWS:
            first, end = 0, len(stored)
        else:
            return None
        swing = np.fmax.reduce(self.highs[first:end]) - np.fmin.reduce(self.lows[first:end])
        last_ns = int(self.starts_ns[end]) if end < len(stored) else self.last_ns
        return Overlap(int(self.starts_ns[first]), last_ns, float(np.nan_to_num(swing)))

    def overlap_by_ranges(self, stored: Activity) -> Overlap | None:
        """Return the part that has its loads at other times than the stored data has them.

        It must both add loads and lack some. A repeat can do one of the two, as it still has the
        spikes that were set aside, or may be an export at a lower rate.
        """
        cells, firsts = np.unique(self.starts_ns // CELL, return_index=True)
        ranges = np.fmax.reduceat(self.highs, firsts) - np.fmin.reduceat(self.lows, firsts)
        cells, ranges = cells[1:-1], ranges[1:-1]  # those at the ends may be incomplete
        before = stored.ranges[cells - stored.first_cell]
        added = (ranges > _LOADED_MICROSTRAIN) & (ranges > 2 * before)
        lacking = (before > _LOADED_MICROSTRAIN) & (before > 2 * ranges)
        if min(added.sum(), lacking.sum()) < _LEAST_CELLS:
            return None
        first, last = cells[added | lacking][[0, -1]].tolist()
        return Overlap(first * CELL, (last + 1) * CELL, float(ranges[added].max()))


@dataclass(frozen=True)
class Excerpt:
    """The spot readings of a gauge's new rows, and a summary of its repeated rows."""

    gauge: str
    times_ns: Ints
    spots: Floats
    repeats: Sequence[Repeat]


def take_excerpt(
    gauge: str, times: Ints, values: Floats, interval_ns: int, known: Sequence[Segment]
) -> Excerpt:
    """Take the spot readings of rising `times`, some of which `known` segments may cover."""
    rows = _spot_rows(times, interval_ns)
    repeats = []
    for segment in known:
        start, end = times.searchsorted([segment.first_ns, segment.last_ns + 1]).tolist()
        if end - start >= _LEAST_ROWS:
            own = rows[slice(*rows.searchsorted([start, end]))] - start
            differs = _differs_at_end(times, values, interval_ns, segment)
            repeats.append(_repeat(times[start:end], values[start:end], own, differs))
    if known:
        rows = rows[~counted_time(known).contains(times[rows])]
    return Excerpt(gauge, times[rows], _readable(values[rows]), repeats)


def _spot_rows(times: Ints, interval_ns: int) -> Ints:
    first, last = -(-int(times[0]) // SPOT_NS), int(times[-1]) // SPOT_NS
    if last - first < len(times):
        rows = np.unique(times.searchsorted(np.arange(first, last + 1) * SPOT_NS))
    else:
        rows = np.flatnonzero(np.diff(times // SPOT_NS, prepend=first - 1))
    return np.asarray(rows[times[rows] % SPOT_NS <= interval_ns])  # or else it follows a hole


def _repeat(times: Ints, values: Floats, spot_rows: Ints, differs_at_end: bool) -> Repeat:
    starts = np.union1d([0], spot_rows)
    values = _readable(values)
    spots = np.where(np.isin(starts, spot_rows), values[starts], np.nan)
    lows, highs = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    return Repeat(times[starts], int(times[-1]), spots, lows, highs, differs_at_end)


def _differs_at_end(times: Ints, values: Floats, interval_ns: int, segment: Segment) -> bool:
    """Compare the nearest rows with the two end readings of a segment of the same rate."""
    shorter, longer = sorted([interval_ns, segment.interval_ns])
    if longer > GAP_TOLERANCE * shorter:
        return False
    for time_ns, stored in zip((segment.first_ns, segment.last_ns), segment.ends, strict=True):
        row = min(int(times.searchsorted(time_ns - interval_ns // 2)), len(times) - 1)
        apart_ns = abs(int(times[row]) - time_ns)
        differs = apart_ns > _ROUNDING_NS or abs(float(values[row]) - stored) > _ROUNDING
        if differs and apart_ns <= interval_ns // 2:
            return True
    return False


def _differ(one: Floats, other: Floats) -> Flags:
    """Compare readings, allowing for an export with one decimal. NaN differs from nothing."""
    with np.errstate(all="ignore"):
        return np.abs(one - other) > 0.06 + 1e-5 * np.abs(other)


def _readable(values: Floats) -> Floats:
    return np.where(np.abs(values) < _OVERFLOW, values, np.nan)
