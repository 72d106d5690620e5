"""The zero steps in an hour's cells: where they are, their size, and the response around them."""

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.conditioning import baseline
from spanwatch.models.conditioning.cells import CALM, JUMP, JUMP_AT, Cells
from spanwatch.models.conditioning.settings import CELL, Conditioning
from spanwatch.models.observations import Kind, Observation

_COMPARED = 90  # cells on either side of a step
_LEAST_AFTER = 60  # cells
_CLEAR_LOAD = 20.0  # µε
_OVER_NOISE = 10.0  # a clear load is this many times the range of a quiet second
_LEAST_LOADED_CELLS = 3  # more than one vehicle can touch


def find_steps(cells: Cells, how: Conditioning) -> Ints:
    """Return the places of the cells that have a zero step."""
    jump = np.where(cells.after_hole, np.inf, cells.table[:, JUMP])
    misfit = baseline.zero_step_fits(cells.index, cells.levels, jump, how.reach, how.step)
    return 1 + np.flatnonzero((misfit[1:-1] < misfit[:-2]) & (misfit[1:-1] <= misfit[2:]))


def describe_step(cells: Cells, place: int, how: Conditioning) -> Observation:
    time_ns = int(cells.index[place]) * CELL + int(cells.table[place, JUMP_AT])
    before, after = cells.levels[max(place - 3, 0) : place], cells.levels[place + 1 : place + 4]
    size = float(np.median(after) - np.median(before))
    return Observation(Kind.STEP, time_ns, time_ns, size, _response_after(cells, place, how))


def _response_after(cells: Cells, place: int, how: Conditioning) -> float | None:
    apart = cells.index - cells.index[place]
    # The cells next to the step may hold a part of it.
    before, after = (apart < -1) & (apart >= -_COMPARED), (apart > 1) & (apart <= _COMPARED)
    if apart[-1] < min(_LEAST_AFTER, how.context) or not before.any() or not after.any():
        return None
    ranges: Floats = cells.ranges
    clear = max(_CLEAR_LOAD, _OVER_NOISE * float(np.median(cells.table[before, CALM])))
    if (ranges[before] > clear).sum() < _LEAST_LOADED_CELLS:
        return None
    return float(ranges[after].max() / ranges[before].max())
