"""The bars that a gauge cannot see.

A gauge on the lower bars lies near the neutral axis once the moment hogs. Its reading then stands
still while the upper bars are stretched.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.section.member import Member
from spanwatch.models.section.response import Response
from spanwatch.models.traffic.load_model import TrafficLoadModel

_NEAR = 0.9  # a reading levels off as it nears the edge, and never quite shows it
_MIN_STRAIN_SHARE = 0.3  # of the strain in the most stretched layer


@dataclass(frozen=True)
class BlindSpot:
    """The moments beyond an edge, under which a gauge misses the strain of some layers."""

    gauge: str
    side: int
    """1 if they lie above the edge, and −1 if below."""
    edge_knm: float
    """The traffic moment at which the gauge stops following those layers."""
    layers: frozenset[str]

    def is_reached(self, low_knm: Floats | float, high_knm: Floats | float) -> Flags:
        """Tell whether traffic with these extremes comes to the edge."""
        furthest = high_knm if self.side > 0 else low_knm
        return np.greater_equal(self.side * furthest, _NEAR * abs(self.edge_knm))

    def can_be_reached(self, load_model: TrafficLoadModel | None) -> bool:
        """Tell whether vehicles can move the moment that way. With no load model, they may."""
        if load_model is None:
            return True
        sagging, hogging = influence_reach(load_model)
        return (sagging if self.side > 0 else hogging) > 0.01 * max(sagging, hogging)


def influence_reach(load_model: TrafficLoadModel) -> tuple[float, float]:
    """Return the largest sagging and hogging moment under 1 kN in any lane, both as positive."""
    shares = [
        share
        for given in (load_model.shares, load_model.reverse_shares)
        for share in (given.values() if isinstance(given, Mapping) else [given])
    ]
    moments = np.outer(shares, load_model.line.ordinates_m)
    return float(moments.max(initial=0)), -float(moments.min(initial=0))


@lru_cache(maxsize=4096)
def blind_spots(member: Member) -> tuple[BlindSpot, ...]:
    """Return the blind spots of all gauges of a section."""
    if member.web:
        return ()
    spots = []
    traffic = member.responses()[None]
    for gauge in member.gauges:
        response = member.responses()[gauge.id]
        for side in (-1, 1):
            edge, outermost = (
                side * (side * source.moments).max() for source in (response, traffic)
            )
            if side * edge >= side * outermost:
                continue
            moments = np.array([edge, outermost])
            readings = member.readings(gauge, moments)
            true = _strain_changes(member, traffic, moments)
            seen = _strain_changes(member, response, readings)
            is_missed = (true > 2 * np.abs(seen)) & (true >= _MIN_STRAIN_SHARE * true.max())
            layers = [
                layer.id for layer, missed in zip(member.layers, is_missed, strict=True) if missed
            ]
            if layers:
                spots.append(BlindSpot(gauge.id, side, float(edge), frozenset(layers)))
    return tuple(spots)


def _strain_changes(member: Member, response: Response, ends: Floats) -> Floats:
    """Return each layer's change of strain between two values of a response's signal."""
    strains = (response.in_layer(layer.id).strain(layer.depth_mm, ends) for layer in member.layers)
    return np.array([np.diff(pair)[0] for pair in strains])


def unseen_bars(
    member: Member, hours: Ints, covered: Mapping[str, IntervalSet], moments: Floats
) -> Flags:
    """Flag each hour and bar in which vehicles counted only through gauges that were blind to it.

    `covered` is each gauge's time, and `moments` has each hour's lowest and highest as two rows.
    """
    gauged_ns = IntervalSet.union(covered.values()).by_hour(hours)
    columns = []
    for layer in member.layers:
        spots = [spot for spot in blind_spots(member) if layer.id in spot.layers]
        blind = {spot.gauge for spot in spots}
        seeing = (spans for name, spans in covered.items() if name not in blind)
        seen_ns = IntervalSet.union(seeing).by_hour(hours)
        reached = np.any([spot.is_reached(*moments) for spot in spots], axis=0)
        columns += [reached & (seen_ns < 0.9 * gauged_ns)] * len(layer.factors)
    return np.column_stack(columns)
