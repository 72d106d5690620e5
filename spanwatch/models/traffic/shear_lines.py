"""Influence lines for shear and torsion. A position that stands twice is a jump.

Shear is positive next to the first support. A line for torsion is that of a torque of 1 kNm.
"""

from collections.abc import Sequence

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.traffic.influence import InfluenceLine, continuous_beam


def held_span(spans_m: Sequence[float], position_m: float) -> InfluenceLine:
    """Build the line for shear in a simple span, or torsion between supports that hold twist.

    A section on an inner support belongs to the span that follows.
    """
    supports, own = _supports(spans_m, position_m)
    start, end = supports[own : own + 2]
    along = (position_m - start) / (end - start)
    points = [(0, 0), (start, 0), (position_m, -along), (position_m, 1 - along), (end, 0)]
    return _distinct([*points, (supports[-1], 0)])


def cantilever(length_m: float, position_m: float) -> InfluenceLine:
    """Build the line for shear or torsion in a cantilever that is fixed at 0."""
    return _distinct([(0, 0), (position_m, 0), (position_m, 1), (length_m, 1)])


def continuous_shear(spans_m: Sequence[float], position_m: float) -> InfluenceLine:
    """Build the line for shear in a continuous beam.

    It is that of the simple span, plus the slope between the moments at the span's two supports.
    """
    supports, own = _supports(spans_m, position_m)
    inner = [(n, sign) for n, sign in ((own, -1), (own + 1, 1)) if 0 < n < len(spans_m)]
    moments = [continuous_beam(spans_m, supports[n]) for n, _ in inner]
    free, *moments = on_common_nodes([held_span(spans_m, position_m), *moments])
    slope = sum(sign * line.ordinates_m for (_, sign), line in zip(inner, moments, strict=True))
    return InfluenceLine(free.positions_m, free.ordinates_m + slope / spans_m[own])


def on_common_nodes(lines: Sequence[InfluenceLine]) -> list[InfluenceLine]:
    """Resample lines of one length so that each has the corners and jumps of all."""
    every = [line.positions_m.round(6) for line in lines]
    nodes = np.unique(np.concatenate(every))
    jumps = np.isin(
        nodes, np.concatenate([positions[1:][np.diff(positions) == 0] for positions in every])
    )
    kept = np.column_stack([np.ones_like(jumps), jumps])

    def on_both_sides(positions: Floats, ordinates: Floats) -> Floats:
        before = np.interp(-nodes, -positions[::-1], ordinates[::-1])
        return np.asarray(np.column_stack([before, np.interp(nodes, positions, ordinates)])[kept])

    return [
        InfluenceLine(nodes.repeat(1 + jumps), on_both_sides(positions, line.ordinates_m))
        for positions, line in zip(every, lines, strict=True)
    ]


def _supports(spans_m: Sequence[float], position_m: float) -> tuple[Floats, int]:
    supports = np.append(0.0, np.cumsum(spans_m)).round(9)
    return supports, min(int(supports.searchsorted(position_m, "right")), len(spans_m)) - 1


def _distinct(points: Sequence[tuple[float, float]]) -> InfluenceLine:
    positions, ordinates = np.array(list(dict.fromkeys(points)), np.float64).T
    return InfluenceLine(positions, ordinates)
