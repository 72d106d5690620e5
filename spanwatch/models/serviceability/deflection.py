"""The short-term deflection at midspan, up to yield (table 4.1, eq. 4.77).

A zone is the share of the span next to the points of zero moment, Kenel's ζ.
"""

import math
from dataclasses import dataclass
from typing import Literal

from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.serviceability.beam import CrackedBeam

Loading = Literal["uniform", "three-point", "four-point", "fixed"]


@dataclass(frozen=True)
class Span:
    """A simple span, or with `fixed` one held at both ends under a load in the middle."""

    length_mm: float
    loading: Loading
    load_at: float = 1 / 3
    """a / l, from each support to one of the loads of four-point bending."""

    @property
    def arm(self) -> float:
        """The loads' distance from the supports as a / l. One load at midspan counts as two."""
        return self.load_at if self.loading == "four-point" else 0.5

    @property
    def per_curvature_mm2(self) -> float:
        """The deflection per unit of curvature at midspan, with one stiffness throughout."""
        coefficient = {"uniform": 5 / 48, "fixed": 1 / 24}.get(self.loading)
        return (coefficient or (3 - 4 * self.arm**2) / 24) * self.length_mm**2

    def zone_below(self, share_of_peak: float) -> float:
        """The zone in which the moment is under this share of that at midspan."""
        if share_of_peak >= 1:
            return 1.0
        if self.loading == "uniform":
            return 1 - math.sqrt(1 - share_of_peak)
        return share_of_peak * 2 * self.arm

    def share_from(self, zone: float) -> float:
        """The share of the deflection that a zone causes, with one stiffness throughout."""
        if zone > 2 * self.arm:  # it reaches in between the loads
            return 1 - self.per_even_curvature_mm2(zone, 1) / self.per_curvature_mm2
        if self.loading == "uniform":
            return zone**3 * (8 - 3 * zone) / 5
        return zone**3 / (self.arm * (3 - 4 * self.arm**2))

    def per_even_curvature_mm2(self, inner_zone: float, outer_zone: float) -> float:
        """Return the deflection per unit of a constant curvature between two zones' ends."""
        lever = self.length_mm**2 / (16 if self.loading == "fixed" else 8)
        return (outer_zone**2 - inner_zone**2) * lever


def elastic_part_mm(
    beam: CrackedBeam, span: Span, moment_knm: float, spacing: float, zone: float = 1.0
) -> float:
    """Return the deflection from an unyielded zone: w_m1 − Δw_m0 − Δw_m1 (tables 4.1, 5.1)."""
    if beam.normal_kn:
        raise OutOfRangeError("Kenel's deflections hold for pure bending.")
    all_cracked = span.per_curvature_mm2 * moment_knm * 1e6 / beam.cracked_stiffness_nmm2
    cracking = beam.cracking_moment_knm()
    uncracked = span.zone_below(cracking / max(moment_knm, cracking))
    share = span.share_from(zone) - beam.stiffness_lost * span.share_from(uncracked)
    stiffening = beam.stiffening_per_mm(spacing) * span.per_even_curvature_mm2(uncracked, zone)
    return all_cracked * share - stiffening


def deflection_mm(beam: CrackedBeam, span: Span, moment_knm: float, spacing: float) -> float:
    """Return the deflection at midspan on first loading, with no creep or shrinkage."""
    if moment_knm > beam.yield_moment_knm:
        raise OutOfRangeError("The bars yield under this moment.")
    return elastic_part_mm(beam, span, moment_knm, spacing)
