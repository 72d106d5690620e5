"""Grob's proposal of 1977 for railway bridges. Many were designed to it; it is no standard."""

import math
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.codes.comparison import Comparison, OutOfRangeError, Rule

STRESS = Rule(
    "Upper stress",
    "MPa",
    "σ(1.3 S, P) ≤ 220 MPa / (1 − 0.6 σ_min / σ_max) ≤ f_y",
    "Grob 1977, eqs. 8 and 9",
)
ACTION_FACTOR = 1.3
FLATTEST_STRUT, STEEPEST_STRUT = 0.6, 1.0
_GROUP_III_YIELD_MPA = 460.0


def strength_mpa(low_mpa: float, high_mpa: float, yield_mpa: float) -> float:
    """The upper stress that a bar of steel group III bears 2·10⁶ times (eq. 9)."""
    ratio = low_mpa / high_mpa if low_mpa > 0 else 0.0
    return min(220 / (1 - 0.6 * ratio), yield_mpa, _GROUP_III_YIELD_MPA)


def is_tight(mandrel_mm: float, diameter_mm: float, stirrup: bool) -> bool:
    """Tell whether a bend is tight enough to lower the fatigue strength (clause 3.2)."""
    return mandrel_mm < (8 if stirrup else 20) * diameter_mm


def upper_stress(low_mpa: float, high_mpa: float, yield_mpa: float, tight: bool) -> Comparison:
    """Check a cycle's upper stress. Both stresses are those under 1.3 times the actions."""
    strength = strength_mpa(low_mpa, high_mpa, yield_mpa) * (0.75 if tight else 1)
    note = "Three quarters, for a tight bend." if tight else ""
    return STRESS.compare(max(high_mpa, 0), strength, note)


def load_reduction(span_m: float, track_ratio: float = 1.0) -> float:
    """Return α_p, the factor on the nominal traffic load (clause 2.4, eq. 14).

    `track_ratio` is ψ: the stress from the more heavily loading track, over that from both.
    """
    if not 0.5 <= track_ratio <= 1:
        raise OutOfRangeError(f"ψ is {track_ratio:g}, and Grob's reduction holds from 0.5 to 1")
    one_track = min(0.40 + 3.30 / span_m, 0.80)
    return float(one_track * (track_ratio**3 + (1 - track_ratio) ** 3) ** (1 / 3))


@dataclass(frozen=True)
class Truss:
    """The web of a cracked girder. Under repeated load the concrete takes no shear (eq. 2)."""

    lever_mm: float
    """h₀, between the upper and the lower bars."""
    strut_slope: float
    """tan γ, as in the design for strength."""
    haunch_deg: float = 0.0
    prestress_kn: float = 0.0
    """P sin α, the part of the shear that inclined tendons carry."""
    core_area_mm2: float = math.inf
    """F₀, within the bars that take torsion."""
    core_perimeter_mm: float = 0.0

    def __post_init__(self) -> None:
        if not FLATTEST_STRUT <= self.strut_slope <= STEEPEST_STRUT:
            raise OutOfRangeError("Grob's truss holds for tan γ from 0.6 to 1")

    def shear_kn(self, moment_knm: Floats, shear_kn: Floats) -> Floats:
        """Return Q_eff, the shear less what inclined chords and tendons carry (eq. 11)."""
        chords = moment_knm * 1e3 / self.lever_mm * 2 * math.tan(math.radians(self.haunch_deg) / 2)
        return shear_kn - chords - self.prestress_kn

    def web_kn(self, moment_knm: Floats, shear_kn: Floats, torsion_knm: Floats) -> Floats:
        """The shear flow of eq. 10, times h₀. Positive torsion adds to positive shear."""
        from_torsion = torsion_knm * 1e3 * self.lever_mm / (2 * self.core_area_mm2)
        return self.shear_kn(moment_knm, shear_kn) + from_torsion

    def stirrup_mpa(self, web_kn: Floats, area_mm2_per_mm: float) -> Floats:
        """Return the stirrups' stress (eqs. 10 and 13).

        In service the struts are steeper than at failure.
        """
        slope = float(self.strut_slope ** (1 / 3))
        return np.abs(web_kn) * 1e3 / self.lever_mm / area_mm2_per_mm * slope

    def added_force_kn(
        self, moment_knm: Floats, shear_kn: Floats, torsion_knm: Floats, at_peak: bool
    ) -> Floats:
        """The tension that the struts put on the longitudinal steel (eq. 12).

        At a peak of the moment the struts fan out, and the shear adds none.
        """
        from_shear = np.abs(self.shear_kn(moment_knm, shear_kn)) * (not at_peak)
        around = self.core_perimeter_mm / (2 * self.core_area_mm2)
        return np.asarray((from_shear + np.abs(torsion_knm) * 1e3 * around) / self.strut_slope)
