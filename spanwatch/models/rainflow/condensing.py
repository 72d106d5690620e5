"""Fewer blocks that do the same damage, for hours that are kept for years. The method is our own.

Merging blocks to their fifth-power mean changes the damage by about 18 × the variance of their
log range, at a slope of 9. So groups are split until that variance, weighted by their share of
the damage, is small. The large cycles stay nearly single, and the many small ones merge.
"""

import math

import numpy as np

from spanwatch.models.arrays import Floats, Ints, inner, kernel
from spanwatch.models.rainflow.blocks import Blocks

_TOLERANCE = 2e-6
_WEIGHT_OF_MEAN = 0.25  # a mean matters only where a cycle crosses a kink of the response
_WIDEST = 0.15  # of a group's log ranges, so that a spectrum keeps its shape
_SHOWN_FROM = math.log(8.0)  # µε; anything smaller falls in a spectrum's first class


@inner
def _spread(values: Floats, weights: Floats, rows: Ints) -> tuple[float, float]:
    """Return the weighted mean of some rows, and the weighted sum of squares about it."""
    total, mean, squares = 0.0, 0.0, 0.0
    for row in rows:
        total += weights[row]
        mean += weights[row] * values[row]
    mean /= total
    for row in rows:
        squares += weights[row] * (values[row] - mean) ** 2
    return mean, squares


@inner
def _partition(values: Floats, pivot: float, rows: Ints) -> int:
    below = 0
    for place in range(len(rows)):
        if values[rows[place]] < pivot:
            rows[below], rows[place] = rows[place], rows[below]
            below += 1
    return below


@kernel
def _group(logs: Floats, means: Floats, weights: Floats, order: Ints, firsts: Ints) -> int:
    """Sort `order` into groups that begin at `firsts`, and return their number."""
    ends, depth, start, found = np.empty(len(order) + 1, np.int64), 1, 0, 0
    ends[0] = len(order)
    while depth:
        rows = order[start : ends[depth - 1]]
        size, by_size = _spread(logs, weights, rows)
        mean, by_mean = _spread(means, weights, rows)
        by_mean *= _WEIGHT_OF_MEAN * math.exp(-2 * size)
        low = high = logs[rows[0]]
        for row in rows:
            low, high = min(low, logs[row]), max(high, logs[row])
        cut = 0
        if high - low > _WIDEST and high > _SHOWN_FROM:
            cut = _partition(logs, (max(low, _SHOWN_FROM - _WIDEST) + high) / 2, rows)
        elif by_size + by_mean > _TOLERANCE and by_size > by_mean:
            cut = _partition(logs, size, rows)
        elif by_size + by_mean > _TOLERANCE:
            cut = _partition(means, mean, rows)
        if 0 < cut < len(rows):
            ends[depth] = start + cut
            depth += 1
        else:
            firsts[found], start = start, ends[depth - 1]
            found, depth = found + 1, depth - 1
    return found


def condensed(blocks: Blocks) -> Floats:
    """Merge similar blocks, and return rows of Σ n, Σ n·range⁵ and Σ n·mean by rising range.

    The largest block stays as it is.
    """
    ranges, counts = blocks.ranges, blocks.counts
    top = int(np.argmax(ranges))
    shares = [counts * (ranges / ranges[top]) ** slope for slope in (3, 9)]
    weights = np.maximum(*(share / share.sum() for share in shares)) + 1e-200
    order = np.delete(np.arange(len(ranges)), top)
    firsts = np.empty(len(ranges), np.int64)
    found = _group(np.log(ranges), blocks.means, weights, order, firsts)
    sums = np.add.reduceat(blocks.sums[order], firsts[:found])
    return np.vstack([sums[np.argsort(sums[:, 1] / sums[:, 0])], blocks.sums[top]])
