"""Runs of one value: a channel that has stuck, or a noiseless gauge at rest."""

import numpy as np

from spanwatch.models.arrays import Flags
from spanwatch.models.conditioning.cells import CALM, SAMPLES, Cells
from spanwatch.models.conditioning.settings import NOISE, Conditioning

_NOISY_CELLS = 6
_LEAST_SAMPLES = 50
_LEAST_PASSAGES = 2


def is_noiseless(cells: Cells) -> bool:
    """Tell whether the gauge rests on one value between its movements, as a coarse one does.

    A gauge that sticks now and then shows its noise in between.
    """
    flat = cells.ranges == 0
    if not flat.any():
        return False
    calm = cells.table[:, CALM]
    ranges = cells.ranges
    flickers = (calm == ranges) & (ranges < NOISE) & (cells.table[:, SAMPLES] >= _LEAST_SAMPLES)
    still = ((calm == 0) | flickers)[~flat]
    comes_to_rest = (flat[1:] & ~flat[:-1]).any() and (~flat[1:] & flat[:-1]).any()
    moved = comes_to_rest or (still.sum() > _LEAST_PASSAGES and still.all())
    return bool(moved and 2 * still.sum() > len(still))


def find_stuck(cells: Cells, conditioning: Conditioning) -> Flags:
    """Flag runs of one value that last long, or fill the record, or interrupt a gauge's noise."""
    low, high = cells.own_extremes
    stuck = np.zeros(len(cells), bool)
    if (low < high).all():
        return stuck
    goes_on = np.append(False, (low == high)[1:] & (low[1:] == low[:-1]) & (low == high)[:-1])
    starts = np.flatnonzero((low == high) & ~goes_on)
    ends = np.flatnonzero((low == high) & ~np.append(goes_on[1:], False)) + 1
    noisy = (cells.table[:, CALM] > 0) & (cells.table[:, CALM] < NOISE)
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        if end - start == 1 and (start == 0 or end == len(cells)):  # a cell that is not whole
            continue
        lasts = (
            end - start >= 3
            and cells.index[end - 1] - cells.index[start] + 1 >= conditioning.stuck_cells
        )
        if not lasts and cells.table[start:end, SAMPLES].sum() >= _LEAST_SAMPLES:
            before = noisy[: max(start - 1, 0)][-_NOISY_CELLS:].sum()
            after = noisy[end + 1 :][:_NOISY_CELLS].sum()
            lasts = max(before, after) == _NOISY_CELLS or end - start == len(cells) > 2
        stuck[start:end] = lasts
    return stuck
