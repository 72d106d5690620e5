"""Compiled loops of four-point rainflow counting. Signals must be finite.

Four neighbouring reversals a, b, c, d close the cycle b-c when b and c lie between a and d.
The test compares values, never differences, so rounding cannot decide a tie. Indices in the
hot loops are unsigned, which spares Numba's check for negative ones.
"""

import numpy as np

from spanwatch.models.arrays import Floats, Ints, inner, kernel

_CHUNK = 2048  # samples whose reversals stay in the first-level cache
_QUIET = 64  # samples that the noise gate passes over at once


@inner
def _closes(a: float, b: float, c: float, d: float) -> bool:
    return (min(b, c) >= min(a, d)) & (max(b, c) <= max(a, d))


@inner
def _reversals(signal: Floats, out: Floats) -> int:
    """Write the first sample, the reversals and the last sample, without a branch."""
    last, direction, top = signal[0], 0, np.uint64(0)
    out[0] = last
    for value in signal:
        step = np.int64(value > last) - np.int64(value < last)
        top += np.uint64((step != 0) & (step != direction))
        out[top] = value
        direction = step if step != 0 else direction  # type: ignore[assignment]
        last = value
    return np.int64(top) + 1  # type: ignore[return-value]


@inner
def _sweep(points: Floats, closing: Ints, starts: Floats, ends: Floats) -> int:
    """Take out, in place, the cycles that close now and do not touch. Return their number."""
    size = len(points)
    for i in range(size - 3):
        closing[i + 2] = _closes(points[i], points[i + 1], points[i + 2], points[i + 3])
    closing[size - 1] = closing[size] = 0
    kept, found, ending, one = np.uint64(0), np.uint64(0), np.uint64(0), np.uint64(1)
    for i in range(size - 1):
        value = points[i]
        starting = np.uint64(closing[i + 1] > closing[i])
        starts[found], ends[found], points[kept] = value, points[i + 1], value
        found += starting
        kept += one - (starting | ending)
        ending = starting
    points[kept] = points[size - 1]
    return np.int64(found)  # type: ignore[return-value]


@kernel
def close_in_order(points: Floats, first: Ints, second: Ints, stack: Ints) -> tuple[int, int]:
    """Count point by point, by index: cycles into `first` and `second`, the residue into `stack`.

    Returns the number of cycles and the length of the residue.
    """
    found, top = 0, 0
    for index in range(len(points)):
        d = points[index]
        if top >= 1 and d == points[stack[top - 1]]:
            continue
        if top >= 2:
            b, c = points[stack[top - 2]], points[stack[top - 1]]
            if (d > c) == (c > b):
                top -= 1
        while top >= 3 and _closes(
            points[stack[top - 3]], points[stack[top - 2]], points[stack[top - 1]], d
        ):
            first[found], second[found] = stack[top - 2], stack[top - 1]
            found += 1
            top -= 2
        stack[top] = index
        top += 1
    return found, top


@kernel
def close_inner(signal: Floats, starts: Floats, ends: Floats, rest: Floats) -> tuple[int, int]:
    """Close most cycles, chunk by chunk, and leave the points that remain in `rest`.

    A sweep has no branch to mispredict, which makes it several times faster than a stack. It
    stops paying once it finds little, so the few points left go to `close_in_order`.
    Returns the number of cycles and of points left.
    """
    closing = np.zeros(_CHUNK + 1, np.int64)
    found, left = 0, 0
    for offset in range(0, len(signal), _CHUNK):
        points = rest[left:]
        size = _reversals(signal[offset : offset + _CHUNK], points)
        while size >= 16:
            closed = _sweep(points[:size], closing, starts[found:], ends[found:])
            found += closed
            size -= 2 * closed
            if 16 * closed < size:
                break
        left += size
    return found, left


@kernel
def drop_small(starts: Floats, ends: Floats, gate: float) -> int:
    """Move the cycles with a range of `gate` or more to the front, and return their number."""
    kept = np.uint64(0)
    for i in range(len(starts)):
        start, end = starts[i], ends[i]
        starts[kept], ends[kept] = start, end
        kept += np.uint64(abs(end - start) >= gate)
    return np.int64(kept)  # type: ignore[return-value]


@inner
def _stays_within(block: Floats, low: float, high: float) -> bool:
    outside = 0
    for i in range(len(block)):  # no early exit, so that it compiles to vector instructions
        outside += (block[i] < low) | (block[i] > high)
    return outside == 0


@kernel
def thin(signal: Floats, gate: float, out: Floats) -> int:
    """Keep both ends and every reversal that can belong to a range of `gate` or more.

    Returns the number of points written to `out`, which needs three more places than `signal`.
    """
    lowest, highest, index = 0, 0, 0
    while index < len(signal) and signal[highest] - signal[lowest] < gate:
        if signal[index] < signal[lowest]:
            lowest = index
        elif signal[index] > signal[highest]:
            highest = index
        index += 1
    out[0], out[1], size = signal[0], signal[min(lowest, highest)], 2
    extreme = signal[max(lowest, highest)]
    sign = 1.0 if highest > lowest else -1.0
    for offset in range(index, len(signal), _QUIET):
        block = signal[offset : offset + _QUIET]
        # A margin, as rounding may put `back` a little beyond the gate.
        back = extreme - sign * gate * 0.999
        if _stays_within(block, min(extreme, back), max(extreme, back)):
            continue
        for value in block:
            retreat = sign * (extreme - value)
            if retreat >= gate:
                out[size] = extreme
                size += 1
                sign, extreme = -sign, value
            elif retreat < 0:
                extreme = value
    out[size], out[size + 1] = extreme, signal[-1]
    return size + 2
