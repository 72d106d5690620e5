"""Compiled loops that find the reading of the unloaded bridge from the levels of cells."""

import numpy as np

from spanwatch.models._numba.order_statistics import median, ranked
from spanwatch.models.arrays import Floats, Ints, inner, kernel

_MINUTE = 6  # cells
_FASTEST_DRIFT = 4.0  # µε a cell. Slower change is drift; a daily swing of ±200 µε has 0.15
_AT_REST = 10.0  # µε from the fitted line
_SUDDEN = 20.0  # µε: a change of the baseline that drift does not explain
_CERTAIN_STEP = 400.0  # µε: a shift whose sharpest part is not that of a passing axle
_BLOCK = 3 * _MINUTE


@inner
def _range_median(level: Floats, start: int, end: int) -> float:
    return median(level[start:end].copy())


@inner
def _lasts(level: Floats, start: int, end: int, own: float, other: float) -> bool:
    """Tell whether three quarters of these cells are nearer to `own` than to `other`."""
    outliers = 0
    for cell in range(start, end):
        outliers += abs(level[cell] - other) < abs(level[cell] - own)
    return 4 * outliers <= end - start


@kernel
def zero_step_fits(index: Ints, level: Floats, jump: Floats, reach: int, least: float) -> Floats:
    """Score each cell's jump as a zero step: 0 is a perfect fit, infinity is none.

    The score is how far the jump differs from the lasting shift of the level. A zero step is
    instant and stays. A load takes time to rise, or goes again within `reach` cells.
    """
    misfit = np.full(len(index), np.inf)
    for cell in range(2, len(index) - 2):
        if abs(jump[cell]) < least / 2:
            continue
        start, end = cell - 2, cell + 3
        while start > 0 and index[cell] - index[start - 1] <= reach:
            start -= 1
        while end < len(index) and index[end] - index[cell] <= reach:
            end += 1
        old = _range_median(level, max(start, cell - 3), cell)
        new = _range_median(level, cell + 1, min(end, cell + 4))
        shift, after_hole = new - old, jump[cell] == np.inf
        # A logger's filter spreads a step over some samples.
        share = 0.15 if abs(shift) > _CERTAIN_STEP else 0.3
        if abs(shift) < least or not (after_hole or jump[cell] / shift > share):
            continue
        if (level[cell + 1] - level[cell - 1]) / shift < 0.75:  # it happens in another cell
            continue
        far_old = _range_median(level, start, min(start + 3, cell))
        far_new = _range_median(level, max(end - 3, cell + 1), end)
        stays = abs(far_old - old) < abs(far_old - new) and abs(far_new - new) < abs(far_new - old)
        if (
            stays
            and _lasts(level, start, cell, old, new)
            and _lasts(level, cell + 1, end, new, old)
        ):
            misfit[cell] = 0.5 if after_hole else abs(jump[cell] / shift - 1)
    return misfit


@inner
def _line(x: Floats, y: Floats, slope: float, work: Floats) -> tuple[float, float]:
    """Fit a median line of this slope. Return its value at zero and its median deviation."""
    for i in range(len(x)):
        work[i] = y[i] - slope * x[i]
    middle = median(work[: len(x)])
    for i in range(len(x)):
        work[i] = abs(work[i] - middle)
    return middle, median(work[: len(x)])


@inner
def _follow(x: Floats, y: Floats, value: float, slope: float, work: Floats) -> tuple[float, float]:
    """Refit the line to the cells at rest near zero: those on it, or reached by slow drift."""
    at_rest = work
    for i in range(len(x)):
        at_rest[i] = abs(y[i] - value - slope * x[i]) < _AT_REST
    for first, end, step in ((0, len(x), 1), (len(x) - 1, -1, -1)):
        last = -1
        for i in range(first, end, step):
            if last >= 0 and abs(y[i] - y[last]) < _FASTEST_DRIFT * min(abs(x[i] - x[last]), 3):
                at_rest[i] = True
            last = i if at_rest[i] else last
    near = 0
    for i in range(len(x)):
        x[near], y[near] = x[i], y[i]
        near += at_rest[i] > 0 and abs(x[near]) <= 1.5 * _MINUTE
    if near < _MINUTE:
        return value, slope
    slope = _slope(x[:near], y[:near], 3, work)
    return _line(x[:near], y[:near], slope, work)[0], slope


@inner
def _slope(x: Floats, y: Floats, lag: int, work: Floats) -> float:
    """Return the median slope between points `lag` apart, limited to what drift can do."""
    for i in range(len(x) - lag):
        work[i] = (y[i + lag] - y[i]) / (x[i + lag] - x[i])
    return min(max(median(work[: len(x) - lag]), -_FASTEST_DRIFT), _FASTEST_DRIFT)


@inner
def _fit(x: Floats, y: Floats, work: Floats) -> tuple[float, float]:
    """Return the value at zero and the slope of a line that ignores up to half the points."""
    slope = 0.0
    value, spread = _line(x, y, slope, work)
    if len(x) >= 2 * _MINUTE:
        trial = _slope(x, y, _MINUTE, work)
        sloped, sloped_spread = _line(x, y, trial, work)
        if sloped_spread < spread:
            value, slope = sloped, trial
    return _follow(x, y, value, slope, work)


@inner
def _never_rests(low: Floats, high: Floats, quiet_levels: Floats, work: Floats) -> bool:
    """Tell whether the signal keeps swinging, so that it is quiet only at its turns."""
    active, size = 0, len(quiet_levels)
    for i in range(len(low)):
        active += high[i] - low[i] > _SUDDEN
    if 4 * active < 3 * len(low):
        return False
    for i in range(size):
        work[i] = quiet_levels[i]
    return (
        ranked(work[:size], size - 1 - size // 10) - ranked(work[:size], size // 10) > 3 * _SUDDEN
    )


@kernel
def fit_baseline(index: Ints, cells: Floats, reach: int, first: int, end: int, out: Floats) -> None:
    """Write the baseline as the first row of `out`, for the cells `first` to `end`.

    The second row is 1 where the signal never rests, and the baseline is only its mean.
    The rows of `cells` are level, calm, low and high. Each minute gets a line through the quiet
    cells within `reach`.
    """
    level, calm, low, high, size = cells[0], cells[1], cells[2], cells[3], len(index)
    x, y, work = np.empty(size), np.empty(size), np.empty(size)
    # A recording that an event has triggered is mostly load, but begins and ends at rest.
    by_ends = index[-1] - index[0] <= 2 * reach and abs(level[-1] - level[0]) < _SUDDEN
    minute, centre, value, slope, restless = -1, 0.0, 0.0, 0.0, False
    for cell in range(first, end):
        if index[cell] // _MINUTE != minute:
            minute = index[cell] // _MINUTE
            centre = (minute + 0.5) * _MINUTE - 0.5
            middle = max(min(centre, index[-1] - reach), index[0] + reach)
            start, stop, taken, total = size, 0, 0, 0.0
            for i in range(size):
                if abs(index[i] - middle) <= reach + _MINUTE / 2:
                    start, stop, total = min(start, i), i + 1, total + (low[i] + high[i]) / 2
                    work[taken], x[taken] = calm[i], i
                    taken += not by_ends or abs(level[i] - level[0]) < _SUDDEN
            quiet, kept = 2 * ranked(work[:taken], taken // 5) + 2, 0
            for place in range(taken):
                i = int(x[place])
                x[kept], y[kept] = index[i] - centre, level[i]
                kept += calm[i] <= quiet
            restless = _never_rests(low[start:stop], high[start:stop], y[:kept], work)
            if restless:
                value, slope = total / (stop - start), 0.0
            else:
                value, slope = _fit(x[:kept], y[:kept], work)
        out[0, cell], out[1, cell] = value + slope * (index[cell] - centre), restless


@kernel
def is_steady(level: Floats) -> bool:
    """Tell quickly that no load stands: in each three minutes, most cells are near one level."""
    previous, work = _range_median(level, 0, min(_BLOCK, len(level))), np.empty(_BLOCK)
    for start in range(0, len(level), _BLOCK):
        block = level[start : start + _BLOCK]
        for i in range(len(block)):
            work[i] = block[i]
        middle, outliers = median(work[: len(block)]), 0
        for value in block:
            outliers += abs(value - middle) > _SUDDEN
        if abs(middle - previous) > _SUDDEN or 2 * outliers > len(block):
            return False
        previous = middle
    return True


@inner
def _slow_drift(index: Ints, level: Floats, calm: Floats) -> float:
    """Return the median change of the level from one still cell to the next."""
    changes, size = np.empty(len(level)), 0
    for cell in range(1, len(level)):
        changes[size] = level[cell] - level[cell - 1]
        still = max(calm[cell], calm[cell - 1]) < _AT_REST and abs(changes[size]) < _FASTEST_DRIFT
        size += still and index[cell] - index[cell - 1] == 1
    return median(changes[:size]) if 4 * size > len(level) else 0.0


@kernel
def hold(
    index: Ints,
    cells: Floats,
    fitted: Floats,
    loaded: float,
    limits: tuple[float, float],
    out: Floats,
) -> None:
    """Write the baseline, with the least loaded level nearby wherever traffic may have moved it.

    That is near a sudden change of the `fitted` baseline, and near a signal that never rests.
    `loaded` is 1 if traffic raises the reading, and −1 if it lowers it. `limits` are the cells
    that are near, and the plausible swing.
    """
    (near, plausible), level, size = limits, cells[0], len(index)
    slope = _slow_drift(index, level, cells[1])
    loads, moved = np.empty(size), np.zeros(size + 1, np.int64)
    for cell in range(size):
        wild = max(cells[3, cell], fitted[0, cell]) - min(cells[2, cell], fitted[0, cell])
        believed = fitted[0, cell] if wild > plausible else level[cell]
        loads[cell] = loaded * (believed - slope * (index[cell] - index[0]))
        sudden = abs(fitted[0, cell] - fitted[0, max(cell - 1, 0)]) > _SUDDEN
        moved[cell + 1] = moved[cell] + (sudden or fitted[1, cell] > 0)
    start = end = 0
    for cell in range(size):
        while index[cell] - index[start] > near:
            start += 1
        while end < size and index[end] - index[cell] <= near:
            end += 1
        out[cell] = fitted[0, cell]
        if moved[end] > moved[start]:
            least = np.inf
            for other in range(start, end):
                least = min(least, loads[other])
            floor = loaded * least + slope * (index[cell] - index[0])
            if loaded * (fitted[0, cell] - floor) > _SUDDEN:
                out[cell] = floor
