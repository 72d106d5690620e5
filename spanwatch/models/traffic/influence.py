"""Influence lines for the bending moment, as polylines. Sagging is positive."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanwatch.models.arrays import Floats

_TOLERANCE = 1e-4  # of the largest ordinate: under 0.1 % in damage at slope 9


@dataclass(frozen=True)
class InfluenceLine:
    """Moment in kNm under 1 kN at each position. Beyond them it is zero.

    Positions rise from 0. One that stands twice is a jump, as in a line for shear.
    """

    positions_m: Floats
    ordinates_m: Floats

    @property
    def length_m(self) -> float:
        """The distance from its first to its last position."""
        return float(self.positions_m[-1])

    def mirrored(self) -> "InfluenceLine":
        """Return the line as a vehicle from the far end meets it."""
        return InfluenceLine(self.length_m - self.positions_m[::-1], self.ordinates_m[::-1])

    @cached_property
    def steps(self) -> Floats:
        """For each direction of travel: the nodes' positions, changes of slope, and jumps."""
        return np.array([self._steps(), self.mirrored()._steps()])

    def _steps(self) -> list[Floats]:
        runs, rises = np.diff(self.positions_m), np.diff(self.ordinates_m)
        kinks = np.diff(rises / np.where(runs > 0, runs, np.inf), prepend=0, append=0)
        jumps = np.append(self.ordinates_m[0], rises * (runs == 0))
        jumps[-1] -= self.ordinates_m[-1]
        return [self.positions_m, kinks, jumps]


def table(points: Sequence[tuple[float, float]]) -> InfluenceLine:
    """Build a line from (position, ordinate) points in metres, shifted to begin at 0."""
    positions, ordinates = np.array(points, np.float64).T
    return InfluenceLine(positions - positions[0], ordinates)


def simple_span(span_m: float, position_m: float) -> InfluenceLine:
    """Build the line for the moment at `position_m` in a simply supported span."""
    peak = position_m * (span_m - position_m) / span_m
    return table([(0, 0), (position_m, peak), (span_m, 0)])


def cantilever(length_m: float, position_m: float) -> InfluenceLine:
    """Build the line for a cantilever that is fixed at 0 and free at `length_m`."""
    positions = np.unique([0.0, position_m, length_m])
    return InfluenceLine(positions, np.minimum(0.0, position_m - positions))


def continuous_beam(spans_m: Sequence[float], position_m: float) -> InfluenceLine:
    """Build the line for a continuous beam, by Clapeyron's three-moment equation.

    The stiffness is constant and the supports are rigid.
    """
    spans = np.array(spans_m, np.float64)
    supports = np.append(0.0, np.cumsum(spans))
    own = min(int(np.searchsorted(supports, position_m, side="right")) - 1, len(spans) - 1)
    along = (position_m - supports[own]) / spans[own]
    flexibility = np.diag(2 * (spans[:-1] + spans[1:]))
    flexibility += np.diag(spans[1:-1], 1) + np.diag(spans[1:-1], -1)
    # The section's moment is a mix of the two support moments beside it.
    mix = np.zeros(len(supports))
    mix[own : own + 2] = 1 - along, along
    weights = np.pad(np.linalg.solve(flexibility, mix[1:-1]), 1)

    def ordinate(x: Floats) -> Floats:
        span = np.clip(np.searchsorted(supports, x) - 1, 0, len(spans) - 1)
        a = (x - supports[span]) / spans[span]
        b = 1 - a
        left, right = weights[span] * (1 + b), weights[span + 1] * (1 + a)
        free = spans[own] * np.minimum(a * (1 - along), b * along) * (span == own)
        return free - spans[span] ** 2 * a * b * (left + right)  # type: ignore[no-any-return]

    corners = np.unique(np.append(supports, position_m).round(9))
    return _polyline(ordinate, corners)


def _polyline(ordinate: Callable[[Floats], Floats], corners: Floats) -> InfluenceLine:
    """Halve each segment until its chord follows the curve."""
    nodes = corners
    while True:
        values = ordinate(nodes)
        thirds = np.array([[1 / 3], [2 / 3]])  # a cubic can cross its chord in the middle
        curve = ordinate(nodes[:-1] + thirds * np.diff(nodes))
        error = np.abs(curve - values[:-1] - thirds * np.diff(values)).max(axis=0)
        coarse = error > _TOLERANCE * max(np.abs(curve).max(), np.abs(values).max())
        if not coarse.any():
            return InfluenceLine(nodes, values)
        nodes = np.sort(np.append(nodes, (nodes[:-1] + nodes[1:])[coarse] / 2))
