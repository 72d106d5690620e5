"""Loads that stand for so long that an hour's own neighbourhood no longer shows the zero."""

from collections.abc import Callable, Iterator, Sequence

from spanwatch.models.conditioning.observations import Observation
from spanwatch.models.conditioning.settings import NOISE
from spanwatch.models.conditioning.steps import excursion
from spanwatch.models.rainflow.blocks import Blocks

LONGEST_HOURS = 12
"""A load that stays longer is taken as the new zero."""
_LEFT = 0.1  # share of a standing load that may remain as drift once it has gone
_HIGHER = 1.15  # a peak so far above all those counted does twice their damage, and adds a cycle


def long_loads(
    zeros: Sequence[Observation],
    since_hour: int,
    extremes_in: Callable[[int], tuple[float, float]],
) -> dict[int, Blocks]:
    """Return, by hour from `since_hour` on, the peak of the traffic on top of a standing load.

    `zeros` are the `NEW_ZERO` observations from `LONGEST_HOURS` before that, in order.
    `extremes_in` gives an hour's lowest and highest value as it was counted.
    """
    hours = {zero.hour + later for zero in zeros for later in range(LONGEST_HOURS)}
    found = {}
    for hour in sorted(hour for hour in hours if hour >= since_hour):
        recent = [zero for zero in zeros if hour - LONGEST_HOURS < zero.hour <= hour]
        sign = 1.0 if (recent[0].detail or 0) > 0 else -1.0
        counted = highest = 0.0
        for when, standing, peak in _parts(recent, hour, sign, extremes_in):
            if when == hour and standing:
                highest, counted = max(highest, standing + peak), max(counted, peak)
            elif when >= hour - 1 or standing:
                counted = max(counted, standing + peak)
        if highest:
            found[hour] = excursion(sign * highest, cycles=int(highest > _HIGHER * counted))
    return found


def _parts(
    zeros: Sequence[Observation],
    last_hour: int,
    sign: float,
    extremes_in: Callable[[int], tuple[float, float]],
) -> Iterator[tuple[int, float, float]]:
    """Yield each measured part's hour, the load hidden in its zero, and its peak above that."""
    standing = most = 0.0
    for hour in range(zeros[0].hour, last_hour + 1):
        parts = [zero for zero in zeros if zero.hour == hour]
        for zero in parts:
            standing += sign * zero.size
            most = max(most, standing)
            if standing < max(NOISE, _LEFT * most):
                standing = most = 0.0
            yield hour, standing, max(sign * (zero.detail or 0), 0)
        if standing and not parts:
            low, high = extremes_in(hour)
            if low > high:  # in a gap, the load may have gone unseen
                standing = most = 0.0
            else:
                yield hour, standing, max(sign * low, sign * high)
