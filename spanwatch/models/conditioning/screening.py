"""Compiled tests for samples that no strain can explain. Each marks a sample with a reason."""

import numpy as np
from numpy.typing import NDArray

from spanwatch.models._numba.order_statistics import median
from spanwatch.models.arrays import Floats, Ints, inner

Marks = NDArray[np.int8]
VALID, MISSING, ERROR_CODE, OUT_OF_RANGE, FROZEN, SPIKE = range(6)
MARGIN = 24
"""Samples on either side that a test may look at."""

_WIDEST = 16  # samples in a spike
_SHARP = 3.0  # a jump is this many times the changes beside it
_OVER_NOISE = 10.0  # and this many times the median change
_INSTANT_MS = 45  # about a metre of road, which is shorter than the pulse of any axle
_AXLES_MS = 700  # within this, an axle has another
_FAST_MS = 12.6  # at this interval or less, the pulse of an axle has two samples or more
_PULSE_MS = 40  # a sharp pulse has returned within this of its peak
_SHORTEST_PULSE_MS = 19
_CERTAIN_SPIKE = 1000.0  # µε: a spike this large may be longer, or in a slower signal


@inner
def is_code(value: float, codes: Floats) -> bool:
    """Tell whether a value equals one of the logger's error codes."""
    for code in codes:  # noqa: SIM110  (Numba has no `any` of a generator)
        if abs(value - code) <= 1e-7 * abs(code):  # it may have been stored in single precision
            return True
    return False


@inner
def _mark_invalid(
    values: Floats, lowest: float, highest: float, codes: Floats, least: float, marks: Marks
) -> None:
    """Mark the samples that are missing, an error code, or out of range."""
    start = 0
    while start < len(values):
        value, end, mark = values[start], start + 1, VALID
        while end < len(values) and values[end] == value:
            end += 1
        if value != value:
            mark = MISSING
        elif is_code(value, codes):  # unless the signal is passing through that value
            from_near = start > 0 and abs(values[start - 1] - value) <= least
            to_near = end < len(values) and abs(values[end] - value) <= least
            mark = VALID if from_near or to_near else ERROR_CODE
        if mark == VALID and not lowest <= value <= highest:
            mark = OUT_OF_RANGE
        marks[start:end] = mark
        start = end


@inner
def _keep_valid(values: Floats, marks: Marks, kept: Floats, rows: Ints) -> int:
    """Copy the unmarked samples and their rows to the front, and return their number."""
    size = 0
    for row in range(len(values)):
        kept[size], rows[size] = values[row], row
        size += marks[row] == VALID
    return size


@inner
def _leaves_noise(values: Floats, edge: int, outward: int, least: float) -> bool:
    """Tell whether the sample at `edge` jumps away from the noise that lies outward of it."""
    if not 0 <= edge + 7 * outward < len(values):
        return False
    rise = fall = 0.0
    for step in range(1, 7):
        change = values[edge + (step + 1) * outward] - values[edge + step * outward]
        rise, fall = max(rise, change), max(fall, -change)
    jump = abs(values[edge] - values[edge + outward])
    return min(rise, fall) > 0 and jump > max(least, _SHARP * max(rise, fall))


@inner
def _mark_frozen(values: Floats, rows: Ints, least: float, marks: Marks) -> None:
    """Mark jumps to a constant value: an unknown error code, or a dropout filled with zeros."""
    start = 0
    while start < len(values):
        end = start + 1
        while end < len(values) and values[end] == values[start]:
            end += 1
        if end - start >= 4 and (
            _leaves_noise(values, start, -1, least) or _leaves_noise(values, end - 1, 1, least)
        ):
            for place in range(start, end):
                marks[rows[place]] = FROZEN
        start = end


@inner
def _change(values: Floats, place: int, steps: int) -> float:
    """Return the change from `place` to the sample `steps` away, or 0 if there is none."""
    return float(values[place + steps] - values[place]) if 0 <= place + steps < len(values) else 0.0


@inner
def _may_be_an_axle(
    values: Floats, before: int, after: int, size: float, reach: int, least: float
) -> bool:
    """Tell whether a pulse has shoulders, or similar pulses within `reach` samples."""
    sign = 1.0 if values[before + 1] > values[before] else -1.0
    rise, fall = -sign * _change(values, before, -1), -sign * _change(values, after, 1)
    if max(rise, fall) > max(least / 4, size / 8) and min(rise, fall) > -least / 4:
        return True
    for step in range(min(reach, before)):
        if _SHARP * abs(_change(values, before - step, -1)) > size:
            return True
    for step in range(min(reach, len(values) - after)):
        if _SHARP * abs(_change(values, after + step, 1)) > size:
            return True
    return False


@inner
def _has_companion(values: Floats, peak: int, apart: int, reach: int, height: float) -> bool:
    """Tell whether the signal rises and falls by a quarter of `height` again, within `reach`."""
    for way in (-1, 1):
        for step in range(apart, reach):
            place = peak + way * step
            before, after = _change(values, place, -apart), _change(values, place, apart)
            if max(before / height, after / height) < -0.25:
                return True
    return False


@inner
def _is_axle_pulse(values: Floats, start: int, end: int, interval_ms: float) -> bool:
    """Tell whether a departure in a fast signal has the duration and the shape of an axle's pulse.

    It must be rounded, or else have another axle near it.
    """
    sign, peak = (1.0 if values[start] > values[start - 1] else -1.0), start
    for place in range(start, end):
        if sign * (values[place] - values[peak]) > 0:
            peak = place
    apart, left, right = int(_PULSE_MS / interval_ms), 0.0, 0.0
    for step in range(1, apart + 1):
        left = max(left, -sign * _change(values, peak, -step))
        right = max(right, -sign * _change(values, peak, step))
    height = min(left, right)
    if height <= 0:
        return False
    samples, flank, shoulders = 1, 0, 0.0
    for way in (-1, 1):
        for step in range(1, apart + 1):
            share = 1 + sign * _change(values, peak, way * step) / height
            if share < 0.08:
                break
            samples, flank = samples + 1, flank + (share < 0.9)
            shoulders += share if step == 1 else 0.0
    if samples * interval_ms < _SHORTEST_PULSE_MS or shoulders < 0.2:
        return False
    if flank >= 2 and shoulders >= 0.45:
        return True
    reach = int(_AXLES_MS / interval_ms)
    unseen = not reach <= peak < len(values) - reach  # the other axle may be in the next cell
    return (unseen and (samples == 2 or flank > 0)) or _has_companion(
        values, peak, apart, reach, sign * height
    )


@inner
def _is_spike(
    values: Floats, start: int, end: int, interval_ms: float, least: float, plausible: float
) -> bool:
    """Tell whether samples `start` to `end` leave the signal and return too fast for a load."""
    before, after, width = start - 1, end, end - start
    size, within = np.inf, 0.0
    for place in range(start, end):
        size = min(size, abs(values[place] - values[before]), abs(values[place] - values[after]))
        within = max(within, abs(values[place] - values[max(place - 1, start)]))
    across = abs(values[after] - values[before])
    if size <= least or across > size:
        return False
    duration_ms = width * interval_ms
    instant = duration_ms + interval_ms <= _INSTANT_MS
    giant = size > plausible and (width == 1 or (width <= 3 and duration_ms <= 350))
    large = size >= _CERTAIN_SPIKE and (width == 1 or (width <= 3 and duration_ms <= 160))
    following = abs(_change(values, after, 1))
    if giant or (large and instant):  # what follows may be the next spike
        following = min(following, abs(_change(values, after, 2)))
    beside = max(abs(_change(values, before, -1)), following, across / (width + 1))
    if size <= _SHARP * (beside if instant or giant else max(beside, within)):
        return False
    if interval_ms <= _FAST_MS and _is_axle_pulse(values, start, end, interval_ms):
        return False
    if giant or large:
        return True
    # Below 80 Hz, a crest of fast vibration is one sample too, but it has others around it.
    reach = (
        0 if instant and interval_ms <= _FAST_MS else min(int(_AXLES_MS / interval_ms), MARGIN - 4)
    )
    brief = duration_ms <= (110 if width == 1 else 65)
    return brief and not _may_be_an_axle(values, before, after, size, reach, least)


@inner
def _mark_spikes(
    values: Floats, rows: Ints, interval_ms: float, least: float, plausible: float, marks: Marks
) -> bool:
    """Mark and flatten the spikes, and tell whether any lay between the two end samples."""
    found, last = False, len(values) - 1
    for start in range(1, last):
        if abs(values[start] - values[start - 1]) > least:
            for end in range(start + 1, min(start + _WIDEST, last) + 1):
                if _is_spike(values, start, end, interval_ms, least, plausible):
                    for place in range(start, end):
                        marks[rows[place]], values[place], found = SPIKE, values[start - 1], True
                    break
    for edge, inward in ((0, 1), (last, -1)):  # seen from one side, so it takes more
        size = abs(_change(values, edge, inward))
        beside = abs(_change(values, edge + inward, inward))
        if size > max(least if interval_ms <= 25 else _CERTAIN_SPIKE, 10 * beside):
            marks[rows[edge]] = SPIKE
    return found


@inner
def screen(
    values: Floats,
    interval_ms: float,
    limits: tuple[float, float, float, float],
    codes: Floats,
    marks: Marks,
) -> None:
    """Write into `marks` why each sample is rejected, or `VALID`.

    `limits` are the lowest and highest reading, the least spike and the plausible swing.
    """
    lowest, highest, least, plausible = limits
    _mark_invalid(values, lowest, highest, codes, min(least, 20.0), marks)
    kept, rows = np.empty(len(values)), np.empty(len(values), np.int64)
    size = _keep_valid(values, marks, kept, rows)
    if size < 8:
        return
    _mark_frozen(kept[:size], rows, least, marks)
    stride = size // 100 + 1
    changes = np.empty((size - 1) // stride)
    for place in range(len(changes)):
        changes[place] = abs(kept[place * stride + 1] - kept[place * stride])
    least = max(least, _OVER_NOISE * median(changes))
    for _ in range(3):  # a large spike can hide a smaller one beside it
        size = _keep_valid(values, marks, kept, rows)
        if size < 8 or not _mark_spikes(kept[:size], rows, interval_ms, least, plausible, marks):
            break
