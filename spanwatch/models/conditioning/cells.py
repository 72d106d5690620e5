"""The first stage of conditioning: samples are screened and reduced to ten-second cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints, inner, kernel, ragged_rows
from spanwatch.models.conditioning import screening
from spanwatch.models.conditioning.screening import MARGIN, VALID, Marks, is_code, screen
from spanwatch.models.conditioning.set_aside import Reason, SetAside, set_aside_records
from spanwatch.models.conditioning.settings import CELL, CELLS_AN_HOUR, Conditioning
from spanwatch.models.rainflow.counting_kernels import thin

LEVEL, CALM, JUMP, BEFORE_JUMP, JUMP_AT, SAMPLES, THERMAL, SHARPEST, REBOUND = range(9)
"""The columns of `Cells.table`:

- the mean and the range of the cell's quietest tenth;
- its largest step between two samples (infinite after a hole), the number of points before that
  step, and its time in the cell;
- its valid samples, and its thermal strain;
- its largest step between two valid samples, and the largest step the other way close to that.
  Both are 0 in a smooth cell.
"""
COLUMNS = 9
_REBOUND_SAMPLES = 8

_REASONS = {
    screening.MISSING: Reason.MISSING,
    screening.ERROR_CODE: Reason.ERROR_CODE,
    screening.OUT_OF_RANGE: Reason.OUT_OF_RANGE,
    screening.FROZEN: Reason.STUCK,
    screening.SPIKE: Reason.SPIKE,
}


@dataclass(frozen=True)
class Samples:
    """A gauge's readings in µε, with their rising times in nanoseconds."""

    times: Ints
    values: Floats
    thermal: Floats
    """Strain from temperature, to be subtracted. Empty for a gauge with no such channel."""

    @classmethod
    def concatenate(cls, parts: Sequence["Samples"]) -> "Samples":
        """Join parts that are in time order."""
        return cls(
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.thermal for part in parts]),
        )

    def __getitem__(self, rows: slice) -> "Samples":
        return Samples(self.times[rows], self.values[rows], self.thermal[rows])


@dataclass(frozen=True)
class Cells:
    """Ten-second cells in time order. A cell with no valid sample is absent."""

    index: Ints
    """Each cell's number, counted from 1970."""
    table: Floats
    sizes: Ints
    points: Floats
    """The thinned signal, `sizes` values a cell, with every range from the gate up."""

    @classmethod
    def merge(cls, parts: Sequence["Cells"]) -> "Cells":
        """Join parts that share no cell, in time order."""
        parts = sorted(filter(len, parts), key=lambda part: int(part.index[0]))
        if len(parts) < 2:
            return parts[0] if parts else NO_CELLS
        whole = cls(
            np.concatenate([part.index for part in parts]),
            np.concatenate([part.table for part in parts]),
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.points for part in parts]),
        )
        in_order = all(one.index[-1] < other.index[0] for one, other in pairwise(parts))
        return whole if in_order else whole[np.argsort(whole.index)]

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, which: Flags | Ints) -> "Cells":
        sizes = self.sizes[which]
        points = self.points[ragged_rows(self.firsts[which], sizes)]
        return Cells(self.index[which], self.table[which], sizes, points)

    def part(self, rows: slice) -> "Cells":
        """Return a slice of the cells as a view."""
        sizes = self.sizes[rows]
        first = self.sizes[: rows.start or 0].sum()
        points = self.points[first : first + sizes.sum()]
        return Cells(self.index[rows], self.table[rows], sizes, points)

    @cached_property
    def firsts(self) -> Ints:
        """Where each cell's values begin in `points`."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def own_extremes(self) -> tuple[Floats, Floats]:
        """The lowest and the highest reading of each cell."""
        return self.extremes(self.points)

    @cached_property
    def ranges(self) -> Floats:
        """The highest less the lowest reading of each cell."""
        low, high = self.own_extremes
        return high - low

    @cached_property
    def levels(self) -> Floats:
        """The mean of each cell's quietest tenth, without its thermal strain."""
        return self.table[:, LEVEL] - self.table[:, THERMAL]

    @cached_property
    def after_hole(self) -> Flags:
        """Whether the cell before each one is absent."""
        return np.concatenate([[False], self.index[1:] - self.index[:-1] > 1])

    def in_hour(self, hour: int) -> Flags:
        """Flag the cells of this hour."""
        return (self.index >= hour * CELLS_AN_HOUR) & (self.index < (hour + 1) * CELLS_AN_HOUR)

    def extremes(self, points: Floats) -> tuple[Floats, Floats]:
        """Return each cell's lowest and highest value in an array laid out like `points`."""
        firsts = self.firsts
        return np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)


NO_CELLS = Cells(np.empty(0, np.int64), np.empty((0, COLUMNS)), np.empty(0, np.int64), np.empty(0))


@inner
def _is_smooth(values: Floats, least: float, lowest: float, highest: float) -> bool:
    faults = 0
    for i in range(1, len(values)):  # no early exit, so that it compiles to vector instructions
        value = values[i]
        faults += not (abs(value - values[i - 1]) <= least) & (lowest <= value) & (value <= highest)
    return faults == 0 and bool(lowest <= values[0] <= highest)


@inner
def _describe(values: Floats, split: int, gate: float, row: Floats, points: Floats) -> int:
    """Fill in a cell's row and its points, and return their number."""
    parts = max(1, min(10, len(values) // 4))
    row[CALM], row[SAMPLES] = np.inf, len(values)
    for part in range(parts):
        start, end = part * len(values) // parts, (part + 1) * len(values) // parts
        low, high, total, taken = np.inf, -np.inf, 0.0, 0
        for i in range(start, end, (end - start) // 16 + 1):
            low, high = min(low, values[i]), max(high, values[i])
            total, taken = total + values[i], taken + 1
        if high - low < row[CALM]:
            row[LEVEL], row[CALM] = total / taken, high - low
    size = thin(values[:split], gate, points) if split else 0
    row[BEFORE_JUMP] = size
    return size + thin(values[split:], gate, points[size:])


@inner
def _rebound(values: Floats, marks: Marks, at: int, sign: float) -> float:
    """Return the largest step against `sign` near row `at`. Infinite if those rows are missing."""
    if not _REBOUND_SAMPLES < at < len(values) - _REBOUND_SAMPLES:
        return np.inf
    largest, previous = 0.0, np.nan
    for i in range(at - _REBOUND_SAMPLES - 1, at + _REBOUND_SAMPLES + 1):
        if marks[i] == VALID:
            if sign * (previous - values[i]) > largest:
                largest = sign * (previous - values[i])
            previous = values[i]
    return largest


@inner
def _screened(
    values: Floats, marks: Marks, start: int, end: int, row: Floats, kept: Floats
) -> tuple[int, int, int]:
    """Keep a cell's valid samples. Return their number, and the place and row of their jump."""
    previous, size, split, at, sharpest = np.nan, 0, 0, start, start
    for i in range(end):
        if marks[i] != VALID:
            continue
        if i >= start:
            jump = values[i] - previous if previous == previous else np.inf
            if abs(jump) > abs(row[JUMP]):
                row[JUMP], split, at = jump, size, i
            if abs(row[SHARPEST]) < abs(jump) < np.inf:
                row[SHARPEST], sharpest = jump, i
            kept[size] = values[i]
            size += 1
        previous = values[i]
    row[REBOUND] = _rebound(values, marks, sharpest, np.sign(row[SHARPEST]))
    return size, split, at


@kernel
def _reduce(
    times: Ints,
    values: Floats,
    edges: Ints,
    interval_ms: float,
    limits: tuple[float, float, float, float],
    codes: Floats,
    step: float,
    gate: float,
    out: tuple[Floats, Ints, Floats, Marks],
) -> int:
    """Screen and describe each cell between `edges`. Return the number of points written."""
    table, sizes, points, marks = out
    used = 0
    for cell in range(len(edges) - 1):
        start, end, row = edges[cell], edges[cell + 1], table[cell]
        valid, split = values[start:end], 0
        around = values[max(start - 1, 0) : end + 1]
        smooth = _is_smooth(around, min(limits[2], step, 20.0), limits[0], limits[1])
        if not smooth or is_code(values[start], codes):
            first = max(start - MARGIN, 0)
            around, valid = values[first : end + MARGIN], np.empty(end - start)
            found = np.empty(len(around), np.int8)
            screen(around, interval_ms, limits, codes, found)
            for i in range(start, end):
                marks[i] = found[i - first]
            size, split, at = _screened(around, found, start - first, end - first, row, valid)
            valid, row[JUMP_AT] = valid[:size], times[first + at] % CELL
        if len(valid):
            sizes[cell] = _describe(valid, split, gate, row, points[used:])
            used += sizes[cell]
    return used


def reduce(
    samples: Samples, first: int, end: int, interval_ns: int, conditioning: Conditioning
) -> tuple[Cells, list[SetAside]]:
    """Reduce the samples of cells `first` to `end`. Return the cells and the rejected time.

    The samples outside that range serve as the margin for screening.
    """
    times = samples.times
    index = np.arange(first, end + 1)
    edges = np.searchsorted(times, index * CELL)
    filled = edges[1:] > edges[:-1]
    index = index[:-1][filled]
    edges = np.append(edges[:-1][filled], edges[-1])
    table, sizes = np.zeros((len(index), COLUMNS)), np.zeros(len(index), np.int64)
    points = np.empty(edges[-1] - edges[0] + 6 * len(index))
    marks = np.zeros(len(times), np.int8)
    limits = conditioning.lowest, conditioning.highest, conditioning.spike, conditioning.plausible
    codes = np.array(conditioning.error_codes, np.float64)
    out = (table, sizes, points, marks)
    used = _reduce(
        times,
        samples.values,
        edges,
        interval_ns / 1e6,
        limits,
        codes,
        conditioning.step,
        conditioning.gate,
        out,
    )
    if len(samples.thermal):
        table[:, THERMAL] = samples.thermal[(edges[:-1] + edges[1:]) // 2]
    cells = Cells(index[sizes > 0], table[sizes > 0], sizes[sizes > 0], points[:used].copy())
    if not marks.any():
        return cells, []
    records = []
    for mark, reason in _REASONS.items():
        starts, ends = (
            np.flatnonzero(np.diff(marks == mark, prepend=False, append=False)).reshape(-1, 2).T
        )
        records += set_aside_records(times[starts], times[ends - 1] + interval_ns, reason)
    return cells, records
