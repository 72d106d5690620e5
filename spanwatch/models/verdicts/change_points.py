"""Compiled searches for the stretches in which a series has changed for some time."""

import numpy as np

from spanwatch.models._numba.order_statistics import median, ranked
from spanwatch.models.arrays import Flags, Floats, Ints, inner, kernel

NO_RESTART, RESTART_IF_SOUND, ACCEPT = range(3)
"""What happens to the reference at a row. With `ACCEPT`, the low levels so far take its place."""
_LEAST_SCATTER = 0.05
_FORGOTTEN_DROP = 0.22  # the reference follows a slow fall only so far, which is to 80 %


@kernel
def lasting(scores: Floats, cost: float) -> Flags:
    """Flag the runs that give the highest sum of scores, where each start and end has a cost.

    This is Viterbi's algorithm for two states. A run from the first row costs half as much.
    """
    came_from_other = np.zeros((len(scores), 2), np.bool_)
    sound, flagged = 0.0, -cost / 2
    for row in range(len(scores)):
        came_from_other[row, 0] = flagged - cost > sound
        came_from_other[row, 1] = sound - cost > flagged
        sound, flagged = max(sound, flagged - cost), max(flagged, sound - cost) + scores[row]
    flags, state = np.empty(len(scores), np.bool_), flagged > sound
    for row in range(len(scores) - 1, -1, -1):
        flags[row] = state
        state = state != came_from_other[row, 1 if state else 0]
    return flags


@inner
def _reference(sound: Floats, assumed_scatter: float) -> tuple[float, float]:
    """Return the upper median and the scatter, which for few values is at least the assumed."""
    work = sound.copy()
    centre = ranked(work, len(work) // 2)
    for row in range(len(work)):
        work[row] = abs(work[row] - centre)
    scatter = 1.4826 * median(work)
    return centre, max(scatter, assumed_scatter if len(sound) < 10 else 0.0)


@kernel
def below_reference(
    levels: Floats,
    restarts: Ints,
    least_drop: float,
    window: tuple[int, int],
    scores: tuple[float, float, float],
) -> Flags:
    """Flag the runs in which levels lie below the median of the sound ones before them.

    This is Page's cumulative sum, once for the fall and once for the return. `window` has the least
    and the most values for that median. `scores` has the scatter that is assumed at first, the
    most that one value adds to the sum, and the sum that decides.
    """
    (fewest, most), (assumed_scatter, largest_score, deciding) = window, scores
    flags, sound = np.zeros(len(levels), np.bool_), np.empty(len(levels))
    size = size_at_reference = start = low_from = 0
    reference, highest, scatter, allowed, total, is_low = 0.0, -np.inf, 0.0, 0.0, 0.0, False
    for row in range(len(levels)):
        is_accepted = restarts[row] == ACCEPT and (is_low or total > 0)
        if is_accepted or (restarts[row] == RESTART_IF_SOUND and not is_low):
            first = (low_from if is_low else start) if is_accepted else row
            size, size_at_reference = row - first, 0
            sound[:size] = levels[first:row]
            highest, total, is_low = -np.inf, 0.0, False
        if total == 0:
            start = row
        if size >= fewest:
            if total == 0 and size - size_at_reference > min(size, most) // 16:
                size_at_reference, taken = size, min(size, most)
                reference, scatter = _reference(sound[size - taken : size], assumed_scatter)
                highest = max(highest, reference) if taken == most else highest
                reference = max(reference, highest - _FORGOTTEN_DROP)
                allowed = max(least_drop, 1.5 * scatter) + 2 * scatter / np.sqrt(taken)
            score = (reference - levels[row] - allowed) / max(scatter, _LEAST_SCATTER)
            score = min(max(score, -largest_score), largest_score)
            total = max(total + (-score if is_low else score), 0.0)
        flags[row] = is_low
        if total >= deciding:
            is_low, total, low_from = not is_low, 0.0, start
            flags[start : row + 1] = is_low
        elif total == 0 and not is_low:
            sound[size] = levels[row]
            size += 1
    return flags
