"""König and Sturm 1989: bond, fretting, and the three levels proposed for Model Code 90."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.codes.comparison import Comparison, OutOfRangeError, Rule
from spanwatch.models.fatigue.sn_curves import SNCurve

Surface = Literal["strand", "smooth", "ribbed"]
TendonDetail = Literal["pretensioned", "plastic-duct", "steel-duct", "coupler"]

_SOURCE = "König and Sturm 1989"
_LEVEL_1 = Rule("Level 1: endurance", "MPa", "γ_Sd max Δσ ≤ Δσ_R / γ_M", f"{_SOURCE}, 5.1")
LEVEL_2 = Rule("Level 2: finite life", "MPa", "γ_Sd max Δσ ≤ Δσ_R(n) / γ_M", f"{_SOURCE}, 5.2")
LEVEL_3 = Rule("Level 3: damage sum", "", "D = Σ n / N ≤ D_lim", f"{_SOURCE}, 5.3")

_ENDLESS_CYCLES = 1e8
PRESTRESS_FACTORS = (0.9, 1.1)
FRETTING_RATIO: dict[Surface, float] = {"ribbed": 0.70, "smooth": 0.44, "strand": 0.64}
"""The strength in a curved steel duct, over that of the free steel (table 1).

The table's two smooth wires have 0.44 and 0.46.
"""

_BOND = {
    ("smooth", False): 0.2,
    ("strand", False): 0.4,
    ("ribbed", False): 0.6,
    ("strand", True): 0.6,
    ("ribbed", True): 0.8,
}
_CURVES: dict[TendonDetail, tuple[float, float]] = {
    "pretensioned": (185.0, 9),
    "plastic-duct": (150.0, 10),
    "steel-duct": (120.0, 7),
    "coupler": (80.0, 5),
}


def tendon_curve(detail: TendonDetail) -> SNCurve:
    """Return a tendon's S-N curve, which includes fretting.

    The paper gives no curves. These are those of EN 1992-1-1, second-hand.
    """
    strength_mpa, second_slope = _CURVES[detail]
    return SNCurve(strength_mpa, 1e6, 5, 1e6, second_slope)


def bundle_diameter_mm(area_mm2: float) -> float:
    """Return the equivalent diameter of a bundle of this area."""
    return 1.6 * math.sqrt(area_mm2)


def bond_ratio(surface: Surface, pretensioned: bool, bar_mm: float, tendon_mm: float) -> float:
    """Return ζ₁ = ζ d_s / d_p, the bond of a tendon relative to a bar's (section 4)."""
    if (surface, pretensioned) not in _BOND:
        raise OutOfRangeError("König and Sturm give no bond for smooth pretensioned steel")
    return _BOND[surface, pretensioned] * bar_mm / tendon_mm


@dataclass(frozen=True)
class Chord:
    """Bars and tendons that share a tensile force."""

    bars_mm2: float
    tendons_mm2: float
    bond_ratio: float
    tensile_mpa: float
    concrete_mm2: float
    """A_b,eff = 3 b (h − d)."""

    def stresses_mpa(self, force_n: Floats) -> tuple[Floats, Floats]:
        """The bars' stress and the tendons' gain in stress, at a crack (eqs. 1 and 2).

        The equations move a fixed force from the tendons to the bars, and so hold only once the
        crack pattern is complete. Under a smaller force they would relieve the tendons by more
        than they carry. There we take a lone crack, whose stresses are as 1 to √ζ₁.
        """
        bars, tendons, zeta = self.bars_mm2, self.tendons_mm2, self.bond_ratio
        complete = 0.3 * self.tensile_mpa * self.concrete_mm2 * (1 - zeta) / (bars + zeta * tendons)
        root = math.sqrt(zeta)
        lone = np.maximum(force_n, 0) * (1 - root) / (bars + root * tendons)
        gap = np.where(np.abs(lone) < abs(complete), lone, complete)
        steel = bars + tendons
        return (force_n + tendons * gap) / steel, (force_n - bars * gap) / steel


def endurance(range_mpa: float, design: SNCurve, cycles: float | None = None) -> Comparison:
    """Check the largest range against the endurance limit (level 1).

    The paper leaves its values open: γ_Sd is 1 here, and γ_M is in the design curve. No curve has a
    cut-off, so the limit is ours. It is never above that of level 2.
    """
    lasting = max(cycles or 0, _ENDLESS_CYCLES)
    note = f"Δσ_R is the range that lasts {lasting:.3g} cycles (ours)."
    return _LEVEL_1.compare(range_mpa, design.range_at_mpa(lasting), note)


def finite_life(range_mpa: float, cycles: float, design: SNCurve) -> Comparison:
    """Check the largest range against the strength at the given cycles (level 2)."""
    return LEVEL_2.compare(range_mpa, design.range_at_mpa(cycles), f"n = {cycles:.3g}.")
