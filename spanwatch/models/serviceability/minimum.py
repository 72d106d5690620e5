"""Minimum reinforcement: against failure at the first crack, and to limit the crack width."""

import math

from spanwatch.models.codes.comparison import Comparison, OutOfRangeError, Rule
from spanwatch.models.serviceability.beam import CrackedBeam

AGAINST_BRITTLENESS = Rule(
    "Minimum reinforcement",
    "mm²",
    "0.175 / ψ · (3 − 2 (1 − ν) / (1 + l_ch / h)^¼) · f_ct / f_y · b h ≤ A_s",
    "Kenel 2002, eqs. 3.14 and 3.24",
)
_BY_MOMENTS = Rule(
    "Minimum reinforcement",
    "kNm",
    "M_r(f_ctb) ≤ M_y",
    "Our own, from Kenel 2002, eqs. 2.49, 3.10 and 4.9",
)
FOR_CRACK_WIDTH = Rule(
    "Reinforcement for crack width", "mm²", "ρ_min(σ_s, w_adm) b h ≤ A_s", "Kenel 2002, eq. 4.82"
)
_MOST_COMPRESSION = -0.5  # ν: his figures end here, where a deep beam needs no steel


def least_ratio(beam: CrackedBeam) -> float:
    """Return ρ_min, at which a rectangle's bars carry the moment that cracks it (eq. 3.24)."""
    normal = beam.normal_kn * 1e3 / (beam.concrete_mm2 * beam.tensile_mpa)
    if not beam.is_rectangle or not _MOST_COMPRESSION <= normal <= 0:
        raise OutOfRangeError("Eq. 3.24 holds for a rectangle with ν from −0.5 to 0.")
    size = 3 - 2 * (1 - normal) / math.sqrt(math.sqrt(1 + 1 / beam.brittleness))
    return 0.175 / beam.depth_ratio * size * beam.tensile_mpa / beam.yield_mpa


def against_brittleness(beam: CrackedBeam) -> Comparison:
    """Check the chord's area against the minimum that prevents brittle failure."""
    return AGAINST_BRITTLENESS.compare(least_ratio(beam) * beam.concrete_mm2, beam.chord.area_mm2)


def by_moments(cracking_knm: float, yield_knm: float) -> Comparison:
    """Check that the yield moment reaches the cracking moment.

    This is the condition behind eq. 3.24, for the sections that the equation does not cover.
    """
    note = "Eq. 3.24 covers only rectangles with little normal force."
    return _BY_MOMENTS.compare(cracking_knm, yield_knm, note)


def least_ratio_for_width(beam: CrackedBeam, stress_mpa: float, width_mm: float) -> float:
    """Return ρ_min, at which cracks at the widest spacing stay within a width (eq. 4.82)."""
    if not beam.is_rectangle or beam.normal_kn:
        raise OutOfRangeError("Eq. 4.82 holds for a rectangle in pure bending.")
    tensile, n, psi = beam.tensile_mpa, beam.modular_ratio, beam.depth_ratio
    slip = beam.section.steel_modulus_mpa * beam.bond_mpa * width_mm / beam.diameter_mm
    if stress_mpa**2 < 4 * slip:  # even a lone crack stays narrower
        return 0.0
    above = stress_mpa + n * tensile / 5.5 + math.sqrt(stress_mpa**2 - 4 * slip)
    return above / (psi * (22 * slip / tensile + 2 * n * stress_mpa + n**2 * tensile / 5.5))


def for_crack_width(beam: CrackedBeam, stress_mpa: float, width_mm: float) -> Comparison:
    """Check the chord's area against the minimum for this crack width."""
    needed = least_ratio_for_width(beam, max(stress_mpa, 0), width_mm) * beam.concrete_mm2
    note = f"For {width_mm:g} mm at the bars, under the permanent load."
    return FOR_CRACK_WIDTH.compare(needed, beam.chord.area_mm2, note)
