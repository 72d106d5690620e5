"""The second stage: one hour of cells becomes counted cycles."""

from collections.abc import Iterator

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.blocks import FINE_FROM_MICROSTRAIN, Blocks
from spanwatch.models.conditioning import baseline
from spanwatch.models.conditioning.cells import (
    BEFORE_JUMP,
    CALM,
    SAMPLES,
    THERMAL,
    Cells,
)
from spanwatch.models.conditioning.recall import Recall
from spanwatch.models.conditioning.settings import CELL, CELLS_AN_HOUR, Conditioning
from spanwatch.models.conditioning.steps import describe_step, find_steps
from spanwatch.models.counting import Cycles, Residue, count_piece, finish
from spanwatch.models.counts import Counts
from spanwatch.models.set_aside import Reason, SetAside
from spanwatch.models.spans import Spans

_AROUND_A_SWING = 12  # cells that share its doubt, as a slow swing passes through sound values
_NOISY_CELLS = 6
_NOISE = 20.0  # µε: a quietest second that varies by more is load
_LEAST_STUCK_SAMPLES = 50


def count_hour(
    cells: Cells, hour: int, measured: Spans, how: Conditioning, recall: Recall
) -> tuple[Counts, Residue]:
    """`cells` must hold the hour's context, as far as it was `measured`."""
    first, end = hour * CELLS_AN_HOUR, (hour + 1) * CELLS_AN_HOUR
    cells = cells.part(slice(*cells.index.searchsorted([first - how.context, end + how.context])))
    counts, measured = Counts({hour: Blocks()}), measured.in_hour(hour)
    stuck = _stuck(cells, how)
    unknown = np.isnan(cells.table[:, THERMAL]) & ~stuck
    if (lost := stuck | unknown).any():
        counts.set_aside += _gaps(cells.index[stuck], measured, Reason.STUCK)
        counts.set_aside += _gaps(cells.index[unknown], measured, Reason.NO_TEMPERATURE)
        cells = cells[~lost]
    own = (cells.index >= first) & (cells.index < end)
    if not own.any():
        return counts, Residue.in_hour(np.empty(0), hour)
    points = cells.points - np.repeat(cells.table[:, THERMAL], cells.sizes)
    steps, rest = _rest(cells, own, how, recall)
    for cell in steps[own[steps]]:
        counts.observations.append(step := describe_step(cells, cell, how))
        time_ns = step.start_ns
        counts.set_aside.append(SetAside(time_ns, time_ns, Reason.ZERO_STEP, 0, 1, False))
    load = points - rest
    doubtful = own & _in_doubt(cells, load, how)
    if doubtful.any():
        counts.doubtful[hour] = _on_its_own(load[np.repeat(doubtful, cells.sizes)], how.gate)
        counts.set_aside += _gaps(cells.index[doubtful], measured, Reason.SWING)
    signal = load if how.zero is None else points - how.zero
    cycles, residue = count_piece(signal[np.repeat(own & ~doubtful, cells.sizes)], how.gate)
    extremes = residue.min(initial=np.inf), residue.max(initial=-np.inf)
    counts.sound[hour] = Blocks.of(cycles, FINE_FROM_MICROSTRAIN, *extremes)
    return counts, Residue.in_hour(residue, hour)


def _gaps(index: Ints, measured: Spans, reason: Reason) -> Iterator[SetAside]:
    if len(index) and len(measured):
        spans = Spans.of(zip(index * CELL, (index + 1) * CELL, strict=True))
        for start, end in spans.within(measured.starts[0], measured.ends[-1]).pairs():
            yield SetAside.gap(start, end, reason)


def _stuck(cells: Cells, how: Conditioning) -> Flags:
    """Runs of one value that last long, or fill the record, or interrupt a gauge's noise."""
    (low, high), stuck = cells.own_extremes, np.zeros(len(cells), bool)
    if (low < high).all():
        return stuck
    goes_on = np.append(False, (low == high)[1:] & (low[1:] == low[:-1]) & (low == high)[:-1])
    starts = np.flatnonzero((low == high) & ~goes_on)
    ends = np.flatnonzero((low == high) & ~np.append(goes_on[1:], False)) + 1
    noisy = (cells.table[:, CALM] > 0) & (cells.table[:, CALM] < _NOISE)
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        if end - start == 1 and (start == 0 or end == len(cells)):  # a cell that is not whole
            continue
        lasts = (
            end - start >= 3 and cells.index[end - 1] - cells.index[start] + 1 >= how.stuck_cells
        )
        if not lasts and cells.table[start:end, SAMPLES].sum() >= _LEAST_STUCK_SAMPLES:
            before = noisy[: max(start - 1, 0)][-_NOISY_CELLS:].sum()
            after = noisy[end + 1 :][:_NOISY_CELLS].sum()
            lasts = max(before, after) == _NOISY_CELLS or end - start == len(cells) > 2
        stuck[start:end] = lasts
    return stuck


def _rest(cells: Cells, own: Flags, how: Conditioning, recall: Recall) -> tuple[Ints, Floats]:
    """The cells with a zero step, and the baseline under each point in or near the hour."""
    index, table = cells.index, cells.table
    level, after_hole, steps = cells.levels, cells.after_hole, find_steps(cells, how)
    low, high = (each - table[:, THERMAL] for each in cells.own_extremes)
    rows, lean = np.array([level, table[:, CALM], low, high]), low + high - 2 * level
    loaded = -1.0 if (lean < -_NOISE).sum() > (lean > _NOISE).sum() + 4 else 1.0
    wanted = np.flatnonzero(own)[[0, -1]] + np.array([-1, 1]) * (baseline.HELD + _AROUND_A_SWING)
    rest = level.copy()
    for start, end in zip([0, *(steps + 1)], [*steps, len(cells)], strict=True):
        first, last = np.clip(wanted - start, 0, end - start).tolist()
        if last > first:
            part = slice(start, end)
            fitted = recall.baseline(index[part], rows[:, part].copy(), how.reach, first, last)
            baseline.hold(index[part], fitted, loaded, first, last, rest[part])
    rest[steps] = rest[steps + 1]
    under_points = np.repeat(rest, cells.sizes)
    for cell, first in zip(steps, cells.firsts[steps], strict=True):
        before = 0 if after_hole[cell] else int(table[cell, BEFORE_JUMP])
        under_points[first : first + before] = rest[cell - 1]
    return steps, under_points


def _in_doubt(cells: Cells, load: Floats, how: Conditioning) -> Flags:
    if load.max(initial=0) - load.min(initial=0) <= how.plausible:
        return np.zeros(len(cells), bool)
    low, high = cells.extremes(load)
    wild = cells.index[np.maximum(high, 0) - np.minimum(low, 0) > how.plausible]
    reached = np.searchsorted(wild, cells.index + _AROUND_A_SWING, side="right")
    return reached > np.searchsorted(wild, cells.index - _AROUND_A_SWING)


def _on_its_own(load: Floats, gate: float) -> Blocks:
    """Counted from rest to rest, so that leaving it out later changes no other cycle."""
    closed, residue = count_piece(np.concatenate([[0.0], load, [0.0]]), gate)
    cycles = Cycles.concatenate([closed, finish([Residue.in_hour(residue, 0)]).cycles])
    cycles = cycles[cycles.ranges >= gate]
    return Blocks.of(cycles, FINE_FROM_MICROSTRAIN, residue.min(), residue.max())
