"""Telling a repeat from other readings for the same time, as after a clock was set back.

The ledger keeps no raw signal. For the last day of a gauge it keeps spot readings: the first of
each five seconds. Older data is compared by its range in each ten seconds. Where the stored
readings were set aside, sound ones are no repeat at any age.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.conditioning.activity import Activity
from spanwatch.models.conditioning.cells import Samples
from spanwatch.models.conditioning.set_aside import Reason, SetAside
from spanwatch.models.conditioning.settings import CELL, Conditioning
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.cycle_count import GAP_TOLERANCE, Segment, counted_time
from spanwatch.models.time import SECOND

SPOT_NS = 5 * SECOND
_LEAST_ROWS = 3  # blocks whose starts jitter overlap by a row or two
_ROUNDING_NS, _ROUNDING = SECOND // 1000, 0.006  # between two exports of one reading
_OVERFLOW = 1e6
_LOADED_MICROSTRAIN = 20.0  # a range that noise and the rounding of stored ranges cannot give
_LEAST_CELLS = 3
_NO_READING = Reason.MISSING, Reason.ERROR_CODE, Reason.OUT_OF_RANGE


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
    sound: IntervalSet
    """Each unbroken run of its rows that are not missing, an error code or out of range."""
    interval_ns: int
    """Its sampling interval or that of the segment, whichever is longer."""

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

    def in_holes(self, stored: Iterable[SetAside], known: Overlap | None) -> list[Overlap]:
        """Return the parts with sound readings where the `stored` ones were set aside.

        The time of an overlap that is `known` already is left out.
        """
        parts = IntervalSet.from_pairs(part for record in stored for part in self._filling(record))
        if known:
            told = known.first_ns, known.last_ns + self.interval_ns
            parts = parts.without(IntervalSet.from_pairs([told]))
        found = []
        for first_ns, end_ns in parts.pairs():
            first = max(int(self.starts_ns.searchsorted(first_ns, side="right")) - 1, 0)
            end = max(int(self.starts_ns.searchsorted(end_ns)), first + 1)
            swing = np.fmax.reduce(self.highs[first:end]) - np.fmin.reduce(self.lows[first:end])
            found.append(Overlap(first_ns, end_ns, float(np.nan_to_num(swing))))
        return found

    def _filling(self, record: SetAside) -> Iterator[tuple[int, int]]:
        """Yield the times in which it has the readings that a record says were lost."""
        last_ns = record.end_ns - self.interval_ns  # of the record's last row
        sound = self.sound.within(record.start_ns, last_ns + 1)
        runs = [(first_ns, end_ns - 1 + self.interval_ns) for first_ns, end_ns in sound.pairs()]
        if record.reason in _NO_READING and record.events == 1:
            yield from runs
        elif record.reason in _NO_READING:  # of several brief holes, only the outer are located
            is_as_fast = record.lost_ns >= record.events * self.interval_ns / GAP_TOLERANCE
            if is_as_fast and sound.contains(np.array([record.start_ns, last_ns])).any():
                yield runs[0][0], min(runs[0][0] + record.lost_ns, runs[-1][1])
        elif record.reason == Reason.NO_TEMPERATURE:  # one row decides on a whole cell
            yield from (run for run in runs if run[1] - run[0] > 2 * CELL)
        elif record.reason == Reason.STUCK and record.is_gap:
            yield from (run for run in runs if self._moves(*run))

    def _moves(self, first_ns: int, end_ns: int) -> bool:
        """Tell whether it has a load in this time, and noise or loads in most of it.

        A repeat of stuck readings has at most a spike here and there.
        """
        first, end = self.starts_ns.searchsorted([first_ns, end_ns - SPOT_NS]).tolist()
        ranges = self.highs[first:end] - self.lows[first:end]
        return bool((ranges > _LOADED_MICROSTRAIN).any() and np.mean(ranges > 0) > 0.5)


class Origin(NamedTuple):
    """A named part of an input, such as one `StrainSegment` among those of a gauge."""

    first_ns: int
    last_ns: int
    name: str


@dataclass(frozen=True)
class Excerpt:
    """The spot readings of a gauge's new rows, and a summary of its repeated rows."""

    gauge: str
    times_ns: Ints
    spots: Floats
    repeats: Sequence[Repeat]
    origins: Sequence[Origin] = ()
    """The parts of its input that the rows come from, if those have names of their own."""


def take_excerpt(
    gauge: str,
    samples: Samples,
    interval_ns: int,
    known: Sequence[Segment],
    conditioning: Conditioning | None,
) -> Excerpt:
    """Take the spot readings of samples, some of which `known` segments may cover."""
    times, values = samples.times, samples.values
    rows = _spot_rows(times, interval_ns)
    repeats = []
    for segment in known:
        start, end = times.searchsorted([segment.first_ns, segment.last_ns + 1]).tolist()
        if end - start >= _LEAST_ROWS:
            own = rows[slice(*rows.searchsorted([start, end]))] - start
            differs = _differs_at_end(times, values, interval_ns, segment)
            repeated, longer_ns = samples[start:end], max(interval_ns, segment.interval_ns)
            sound = _sound_runs(repeated, interval_ns, conditioning)
            repeats.append(_repeat(repeated, own, differs, sound, longer_ns))
    if known:
        rows = rows[~counted_time(known).contains(times[rows])]
    return Excerpt(gauge, times[rows], _readable(values[rows]), repeats)


def _spot_rows(times: Ints, interval_ns: int) -> Ints:
    first, last = -(-int(times[0]) // SPOT_NS), int(times[-1]) // SPOT_NS
    if last - first < len(times):
        rows = times.searchsorted(np.arange(first, last + 1) * SPOT_NS)
        rows = rows[np.diff(rows, prepend=-1) > 0]
    else:
        rows = np.flatnonzero(np.diff(times // SPOT_NS, prepend=first - 1))
    return np.asarray(rows[times[rows] % SPOT_NS <= interval_ns])  # or else it follows a hole


def _sound_runs(
    samples: Samples, interval_ns: int, conditioning: Conditioning | None
) -> IntervalSet:
    """Return each unbroken run of usable readings, from its first row to its last."""
    if conditioning is None:  # then nothing is set aside, and a long hole ends the segment
        return IntervalSet.from_pairs([])
    times, values = samples.times, samples.values
    is_sound = (values >= conditioning.lowest) & (values <= conditioning.highest)
    for code in conditioning.error_codes:  # with the tolerance of `is_code`
        is_sound &= (values < code - 1e-7 * abs(code)) | (values > code + 1e-7 * abs(code))
    if len(samples.thermal):
        is_sound &= np.isfinite(samples.thermal)
    joins = is_sound[:-1] & is_sound[1:] & (np.diff(times) <= int(GAP_TOLERANCE * interval_ns))
    firsts, lasts = is_sound & ~np.append(False, joins), is_sound & ~np.append(joins, False)
    return IntervalSet(times[firsts], times[lasts] + 1)


def _repeat(
    samples: Samples, spot_rows: Ints, differs_at_end: bool, sound: IntervalSet, interval_ns: int
) -> Repeat:
    starts = np.union1d([0], spot_rows)
    times, values = samples.times, _readable(samples.values)
    spots = np.where(np.isin(starts, spot_rows), values[starts], np.nan)
    lows, highs = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    return Repeat(
        times[starts], int(times[-1]), spots, lows, highs, differs_at_end, sound, interval_ns
    )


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
