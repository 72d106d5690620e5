"""Fast drift, as when sunshine reaches a gauge: a level that moves one way, smoothly."""

import numpy as np

from spanwatch.models._numba.order_statistics import median
from spanwatch.models.arrays import Floats, Ints, inner, kernel

FASTEST_REMOVED = 10.0
"""µε a cell, on average over a ramp. A faster one counts as load."""
_SLOWEST = 1.0  # µε a cell. The baseline follows slower drift with no help
_SMOOTH = 40.0  # µε: a larger change from one cell to the next ends a ramp
_STILL = 0.3  # µε: a smaller change has no direction
_LEAST_CELLS = 6
_CALM_AROUND = 30  # cells
_LONGEST_PAUSE = 2  # cells


@inner
def _without_vehicles(level: Floats) -> Floats:
    """Return the running median of five levels, which leaves a ramp as it is."""
    smooth, five = level.copy(), np.empty(5)
    for cell in range(2, len(level) - 2):
        for place in range(5):
            five[place] = level[cell - 2 + place]
        smooth[cell] = median(five)
    return smooth


@inner
def _end_of_ramp(index: Ints, level: Floats, start: int) -> int:
    """Return the last cell up to which the level moves one way from `start`."""
    sign, last = (1.0 if level[start + 1] > level[start] else -1.0), start
    for cell in range(start + 1, len(level)):
        change = sign * (level[cell] - level[cell - 1])
        if index[cell] - index[cell - 1] > 1 or not -_STILL <= change <= _SMOOTH:
            break
        if change > _STILL:
            last = cell
        elif last == start or cell - last > _LONGEST_PAUSE:
            break
    return last


@inner
def _is_smooth(level: Floats, start: int, last: int) -> bool:
    """Tell whether a ramp moves evenly, with no sudden change near it, unlike a queue."""
    rate, even = abs(level[last] - level[start]) / (last - start), 0
    for cell in range(max(start - _CALM_AROUND, 0) + 1, min(last + _CALM_AROUND, len(level))):
        change = abs(level[cell] - level[cell - 1])
        if change > _SMOOTH:
            return False
        even += start < cell <= last and change > rate / 3
    return 3 * even >= 2 * (last - start)


@kernel
def follow_ramps(index: Ints, levels: Floats, out: Floats) -> None:
    """Write three rows for each cell: the drift so far, and the rise and the rate of its ramp.

    `out` must hold zeros.
    """
    level, start = _without_vehicles(levels), 0
    while start < len(level) - 1:
        last = _end_of_ramp(index, level, start)
        rise, cells = abs(level[last] - level[start]), last - start
        if cells >= _LEAST_CELLS and rise >= _SLOWEST * cells and _is_smooth(level, start, last):
            for cell in range(start + 1, last + 1):
                out[1, cell], out[2, cell] = rise, rise / cells
                if rise <= FASTEST_REMOVED * cells:
                    out[0, cell] = level[cell] - level[cell - 1]
        start = max(last, start + 1)
    for cell in range(1, len(level)):
        out[0, cell] += out[0, cell - 1]
