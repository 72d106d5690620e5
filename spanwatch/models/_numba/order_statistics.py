"""Order statistics for kernels. NumPy's own take Numba several seconds to compile."""

import numpy as np

from spanwatch.models.arrays import Floats, inlined, inner


@inlined
def _to_front(values: Floats, low: int, high: int, pivot: float, equal_too: bool) -> int:
    """Move the values below the pivot to the front of a range, and return where they end."""
    front = np.uint64(low)
    for place in range(low, high):
        value = values[np.uint64(place)]
        values[np.uint64(place)] = values[front]
        values[front] = value
        front += np.uint64(value <= pivot if equal_too else value < pivot)
    return np.int64(front)  # type: ignore[return-value]


@inner
def ranked(values: Floats, rank: int) -> float:
    """Return the value that has `rank` smaller ones, by branch-free quickselect.

    It reorders `values`.
    """
    low, high = 0, len(values)
    while high - low > 1:
        a, b, c = values[low], values[(low + high) // 2], values[high - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        below = _to_front(values, low, high, pivot, False)
        if rank < below:
            high = below
        elif below > low:
            low = below
        else:
            low = max(low + 1, _to_front(values, low, high, pivot, True))
            if rank < low:
                return float(pivot)
    return float(values[rank])


@inner
def median(values: Floats) -> float:
    """Return the median, or the lower of two middle values. It reorders `values`."""
    return ranked(values, (len(values) - 1) // 2)
