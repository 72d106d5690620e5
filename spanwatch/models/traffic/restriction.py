"""What a weight limit and closed lanes leave of the traffic. The rules are ours."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from spanwatch.models.traffic.vehicles import Vehicles

KN_A_TONNE = 9.80665


@dataclass(frozen=True)
class Restriction:
    """A weight limit and closed lanes. `a | b` is both restrictions at once."""

    weight_limit_t: float | None = None
    closed_lanes: frozenset[int] = frozenset()

    def __or__(self, other: "Restriction") -> "Restriction":
        limits = filter(None, (self.weight_limit_t, other.weight_limit_t))
        return Restriction(min(limits, default=None), self.closed_lanes | other.closed_lanes)

    def applied_to(self, vehicles: Vehicles, directions: dict[int, int]) -> Vehicles:
        """Return the vehicles that still cross under this restriction.

        Heavier vehicles stay away, and those of a closed lane take the nearest open one.
        `directions` has the usual direction of each lane.
        """
        if self.weight_limit_t and len(vehicles):
            vehicles = vehicles[vehicles.gross_kn <= self.weight_limit_t * KN_A_TONNE * (1 + 1e-9)]
        if not self.closed_lanes:
            return vehicles
        if not (others := sorted(directions.keys() - self.closed_lanes)):
            return vehicles[np.zeros(len(vehicles), bool)]
        lanes, ways = vehicles.lanes.copy(), vehicles.directions.copy()
        for closed in self.closed_lanes:
            moved = vehicles.lanes == closed
            lane = _nearest(closed, others)
            lanes[moved] = lane
            ways[moved] = directions[lane]
        return replace(vehicles, lanes=lanes, directions=ways)


def _nearest(lane: int, others: Collection[int]) -> int:
    return min(others, key=lambda other: abs(other - lane))
