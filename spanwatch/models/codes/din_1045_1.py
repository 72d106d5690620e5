"""DIN 1045-1, 10.8, for reinforcing steel, as ISB sheet 9 (2009) reports it."""

from dataclasses import replace

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.codes.comparison import Comparison, Rule
from spanwatch.models.fatigue.sn_curves import SNCurve

_SIMPLIFIED = Rule("Simplified limit", "MPa", "Δσ ≤ 70 MPa", "ISB sheet 9, 4.3")
_JOINT = Rule("Joint in compression", "MPa", "σ_c ≤ 0 with 0.75 P", "ISB sheet 9, 4.3")
EQUIVALENT_RANGE = Rule("Equivalent range", "MPa", "Δσ_equ ≤ Δσ_Rsk(N*) / γ", "ISB sheet 9, 4.2")
DAMAGE_SUM = Rule("Damage sum", "", "D = Σ n / N ≤ 1", "ISB sheet 9, 4.1")
_LARGEST = Rule("Cap on the range", "MPa", "Δσ ≤ Δσ_Rsk(5·10⁴) / γ", "ISB sheet 9, 7.5")
_REBENT = Rule("Rebent bar", "MPa", "Δσ ≤ 50 MPa", "ISB sheet 9, 5.2")
JOINT_PRESTRESS_FACTOR = 0.75


def tensile_range_mpa(low_mpa: Floats, high_mpa: Floats) -> Floats:
    """Return the part of each cycle that lies in tension, which alone counts (section 1)."""
    return np.asarray(np.maximum(high_mpa, 0.0) - np.maximum(low_mpa, 0.0))


def corroded(curve: SNCurve) -> SNCurve:
    """Return the curve of corroding steel, whose second slope is 5 (3.3, note c, and 7.3)."""
    return replace(curve, slope_beyond_knee=min(curve.slope_beyond_knee, 5))


def simplified(range_mpa: float, *, plain: bool, corrosive: bool) -> Comparison:
    """Check a range against the simplified limit. `plain` bars are straight and unjointed."""
    if not plain or corrosive:
        why = "It holds only for straight, unjointed bars with no risk of corrosion."
        return _SIMPLIFIED.not_made(why, range_mpa)
    return _SIMPLIFIED.compare(range_mpa, 70)


def joint_in_compression(concrete_tension_mpa: float) -> Comparison:
    """Check that the section stays compressed, so that a joint needs no further check."""
    return _JOINT.compare(concrete_tension_mpa, 0)


def equivalent_range(damage: float, curve: SNCurve) -> Comparison:
    """Check the damage-equivalent range against the strength at the knee."""
    return EQUIVALENT_RANGE.compare(curve.equivalent_range_mpa(damage), curve.knee_mpa)


def largest_range(range_mpa: float, curve: SNCurve) -> Comparison:
    """Check a range against the strength at 5·10⁴ cycles.

    This is the sheet's recommendation, not the standard's rule.
    """
    return _LARGEST.compare(range_mpa, curve.range_at_mpa(5e4))


def rebent(range_mpa: float) -> Comparison:
    """Check the range in a bar that was rebent cold."""
    return _REBENT.compare(range_mpa, 50)


def fault_in_cold_rebending(diameter_mm: float, mandrel_mm: float | None) -> str | None:
    """Return why a bar may not be rebent cold, or `None` if it may (section 5.2)."""
    if diameter_mm > 14:
        return "DIN 1045-1 lets only bars of up to 14 mm be rebent cold"
    if mandrel_mm is None or mandrel_mm < 15 * diameter_mm:
        return (
            "DIN 1045-1 lets a bar under fatigue be rebent cold only from a mandrel of "
            f"15 diameters, here {15 * diameter_mm:g} mm"
        )
    return None
