"""From yield to failure: curvature, deflection and the rotation of the hinge (chapter 5)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.serviceability.beam import CrackedBeam
from spanwatch.models.serviceability.deflection import Span, elastic_part_mm

CRUSHING_STRAIN = 0.0035
_PROOF_STRAIN = 0.002


@dataclass(frozen=True)
class Ductility:
    """The properties of the concrete and the steel that decide the plastic deformation."""

    cylinder_mpa: float
    hardening: float = 1.08
    """f_u / f_y. Both defaults are those of class B."""
    ultimate_strain: float = 0.05


def mean_strain(
    beam: CrackedBeam, ductility: Ductility, stress_mpa: float, spacing_mm: float
) -> float:
    """Return the mean strain of cold-worked bars between two cracks (eqs. 5.7 to 5.9).

    `stress_mpa` is their stress at the cracks.

    The exponent of their law (eq. 2.63) is fitted to the proof stress and the strength.
    """
    modulus = beam.section.steel_modulus_mpa
    proof = beam.yield_mpa
    lasting = ductility.ultimate_strain - ductility.hardening * proof / modulus
    if lasting <= _PROOF_STRAIN:
        raise OutOfRangeError("The bars break before they reach their proof stress.")
    power = math.log(lasting / _PROOF_STRAIN) / math.log(ductility.hardening) + 1

    def integral(stress: float) -> float:
        plastic = _PROOF_STRAIN * proof * math.pow(max(stress, 0) / proof, power) / power
        return stress**2 / (2 * modulus) + plastic

    fall = 4 * beam.bond_mpa / beam.diameter_mm  # MPa a mm; half as much where the bar yields
    yielded_mm = min(max(stress_mpa - proof, 0) / (fall / 2), spacing_mm / 2)
    turn = stress_mpa - fall / 2 * yielded_mm
    least = turn - fall * (spacing_mm / 2 - yielded_mm)
    elongation = (2 * integral(stress_mpa) - integral(turn) - integral(least)) / fall
    return elongation / (spacing_mm / 2)


def stress_block(cylinder_mpa: float, strain: float) -> tuple[float, float]:
    """Return the compression zone's mean stress, and its centroid's share of its depth.

    These are eqs. 5.1 to 5.4, with `strain` at the top fibre.
    """
    power, used = 1 / (0.1 + cylinder_mpa / 400), strain / CRUSHING_STRAIN
    first, second = ((1 - math.pow(1 - used, power + n)) / (power + n) for n in (1, 2))
    mean = 1 - first / used
    return cylinder_mpa * mean, 1 - (0.5 + (second - first) / used**2) / mean


@dataclass(frozen=True)
class Hinge:
    """A plastic hinge: a power law of moment and curvature from yield to failure (eq. 5.13)."""

    beam: CrackedBeam
    spacing: float
    ultimate_knm: float
    ultimate_per_mm: float
    bars_break: bool
    """Whether it fails by the bars breaking, and not by the concrete crushing."""

    @property
    def yield_per_mm(self) -> float:
        """The mean curvature at yield, with tension stiffening."""
        bare = self.beam.yield_moment_knm * 1e6 / self.beam.cracked_stiffness_nmm2
        return bare - self.beam.stiffening_per_mm(self.spacing)

    @property
    def exponent(self) -> float:
        """The exponent K of the power law (eq. 5.15)."""
        moments = math.log(self.beam.yield_moment_knm / self.ultimate_knm)
        return moments / math.log(self.yield_per_mm / self.ultimate_per_mm)

    def deflection_mm(self, span: Span, moment_knm: float, shift_mm: float = 0.0) -> float:
        """Return the deflection at midspan between yield and failure (eq. 5.22).

        `shift_mm` is l_v, by which inclined cracks shift the force in the chord.
        """
        if not self.beam.yield_moment_knm <= moment_knm <= self.ultimate_knm:
            raise OutOfRangeError("The moment does not lie between yield and failure.")
        excess = moment_knm / self.beam.yield_moment_knm
        zone = span.zone_below(1 / excess)
        elastic = elastic_part_mm(self.beam, span, moment_knm, self.spacing, zone)
        if zone == 1:
            return elastic
        plastic, shifted = _plastic_levers(span, zone, excess, self.exponent)
        return elastic + self.yield_per_mm * (plastic + shifted * shift_mm)

    def rotation(self, span: Span, shift_mm: float = 0.0) -> float:
        """Return the plastic rotation Θ_pl in radians (eqs. 5.27 and 5.28).

        A uniform load is taken as a single one.
        """
        at_yield, at_failure = (
            self.deflection_mm(span, moment, shift_mm)
            for moment in (self.beam.yield_moment_knm, self.ultimate_knm)
        )
        arm = span.arm if span.loading == "four-point" else 1 / 4
        return (at_failure - at_yield) / (arm * span.length_mm)


def hinge(beam: CrackedBeam, ductility: Ductility, spacing: float) -> Hinge:
    """Find the hinge at failure, when bars break or concrete crushes (eqs. 5.10 to 5.12)."""
    if beam.normal_kn:
        raise OutOfRangeError("Kenel's plastic deformations hold for pure bending.")
    if beam.yield_moment_knm <= beam.cracking_moment_knm():
        raise OutOfRangeError("The bars yield at the first crack, so no hinge can form.")
    top = min(beam.section.concrete, key=lambda part: part.top_mm)
    depth, area = beam.chord.depth_mm, beam.chord.area_mm2
    spacing_mm = beam.crack_spacing_mm(spacing)
    strength = ductility.hardening * beam.yield_mpa

    def zone_mm(stress: float, strain: float) -> float:
        return depth * strain / (strain + mean_strain(beam, ductility, stress, spacing_mm))

    def surplus(stress: float, strain: float) -> float:
        mean, _ = stress_block(ductility.cylinder_mpa, strain)
        return stress * area - top.width_mm * zone_mm(stress, strain) * mean

    if bars_break := surplus(strength, CRUSHING_STRAIN) <= 0:
        stress = strength
        strain = root(lambda x: -surplus(strength, x), 1e-6, CRUSHING_STRAIN)
    else:
        strain = CRUSHING_STRAIN
        stress = root(lambda x: surplus(x, CRUSHING_STRAIN), beam.yield_mpa, strength)
    zone = zone_mm(stress, strain)
    moment = stress * area * (depth - zone * stress_block(ductility.cylinder_mpa, strain)[1]) / 1e6
    found = Hinge(beam, spacing, moment, strain / zone, bars_break)
    if zone > top.bottom_mm and not beam.is_rectangle:
        raise OutOfRangeError("At failure the compression zone is no rectangle.")
    if moment <= beam.yield_moment_knm or surplus(beam.yield_mpa, CRUSHING_STRAIN) >= 0:
        raise OutOfRangeError("Kenel's hinge is for light reinforcement; this beam has too much.")
    if not 0 < found.yield_per_mm < found.ultimate_per_mm:
        raise OutOfRangeError("The bars break with no plastic curvature to speak of.")
    return found


def root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Find by bisection where a rising function passes zero, between `low` and `high`."""
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (low, middle) if rising(middle) > 0 else (middle, high)
    return low


def _plastic_levers(span: Span, zone: float, excess: float, k: float) -> tuple[float, float]:
    """w_pl / χ_y and w_v / (χ_y l_v), with M_max / M_y as `excess` (eqs. 5.16 and 5.21 to 5.26)."""
    half = span.length_mm / 2
    if span.loading == "uniform":  # which has no closed form
        x = np.linspace(zone, 1, 2001)
        curvature = (excess * x * (2 - x)) ** (1 / k)
        shifted = curvature * 2 * (1 - x) / (k * (2 - x))
        plastic = half**2 * float(np.trapezoid(curvature * x, x))
        return plastic, half * float(np.trapezoid(shifted, x))
    peak = math.pow(excess, 1 / k)
    plastic = (zone * half) ** 2 * k / (2 * k + 1) * (peak * excess**2 - 1)
    if span.loading == "four-point":
        plastic += peak * (half**2 - (span.arm * span.length_mm) ** 2) / 2
    shift = zone * half / (k + 1) * (peak * excess - 1)
    return plastic / (2 if span.loading == "fixed" else 1), shift
