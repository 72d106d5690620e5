"""A beam in sagging, uncracked and cracked, and the spacing and width of its cracks.

Forces are in N and lengths in mm, unless a name says otherwise. `spacing` is Kenel's λ: a crack
spacing as a share of the largest, from 0.5 to 1.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.section.cross_section import Rectangle, Section, Steel

CLOSEST, WIDEST = 0.5, 1.0


def tensile_strength_mpa(cylinder_mpa: float) -> float:
    """Return the concrete's tensile strength from its cylinder strength (eq. 2.60)."""
    return float(0.3 * cylinder_mpa ** (2 / 3))


def upside_down(section: Section) -> Section:
    """Mirror a section top to bottom, so that a hogging moment becomes a sagging one."""
    height = section.height_mm
    concrete = (
        Rectangle(height - part.bottom_mm, height - part.top_mm, part.width_mm)
        for part in section.concrete
    )
    steel = (replace(layer, depth_mm=height - layer.depth_mm) for layer in section.steel)
    return replace(section, concrete=tuple(concrete), steel=tuple(steel))


@dataclass(frozen=True)
class CrackedBeam:
    """A reinforced beam with its tension side below, as Kenel's equations take it."""

    section: Section
    chord: Steel
    """The bars in tension, lumped into one layer."""
    diameter_mm: float
    tensile_mpa: float
    yield_mpa: float
    normal_kn: float = 0.0
    fracture_energy_n_m: float = 160.0

    @property
    def is_rectangle(self) -> bool:
        """Whether the concrete has one width throughout."""
        return len({part.width_mm for part in self.section.concrete}) == 1

    @property
    def concrete_mm2(self) -> float:
        """The gross area of the concrete."""
        return sum(part.area_mm2 for part in self.section.concrete)

    @property
    def ratio(self) -> float:
        """The reinforcement ratio ρ, on the whole height (eq. 2.56)."""
        return self.chord.area_mm2 / self.concrete_mm2

    @property
    def depth_ratio(self) -> float:
        """ψ, the depth of the chord over the height (eq. 3.13)."""
        return self.chord.depth_mm / self.section.height_mm

    @property
    def modular_ratio(self) -> float:
        """n, the steel's modulus over the concrete's."""
        return self.section.steel_modulus_mpa / self.section.concrete_modulus_mpa

    @property
    def bond_mpa(self) -> float:
        """The bond stress τ_b0 of ribbed bars (eq. 2.58). It halves once they yield."""
        return 2 * self.tensile_mpa

    @property
    def brittleness(self) -> float:
        """The brittleness number h / l_ch (eq. 2.21)."""
        energy = self.section.concrete_modulus_mpa * self.fracture_energy_n_m / 1e3
        return self.section.height_mm * self.tensile_mpa**2 / energy

    def flexural_tensile_mpa(self, point_load: bool = False) -> float:
        """Return the flexural tensile strength, with its size effect.

        It holds under a constant moment (eq. 2.51), or with `point_load` under one load and with
        linear softening (eqs. 2.49 and 2.50).

        The text of eq. 2.51 has its last term under the root. Outside it, the strength tends to
        three times the tensile strength in a thin beam, as section 3.3.2 says it must.
        """
        if not point_load:
            eighth = 1 / (8 * self.brittleness)
            return self.tensile_mpa * (1 + math.sqrt(eighth**2 + 4 * eighth) - eighth)
        size = self.brittleness / 2  # eq. 2.27
        crack = 1 / (2.6 + 8.6 * size) + 1 / math.sqrt(4 + 80 * size)
        above = 1 + crack - 2 * crack**2 - 2 * crack**3 * size
        return self.tensile_mpa * max(above / (1 - crack + 2 * crack**2 * size), 1)

    @cached_property
    def _ideal(self) -> tuple[float, float, float]:
        """Area, depth of the centroid and second moment, uncracked (eqs. 4.1 to 4.3)."""
        parts = [
            (part.area_mm2, (part.top_mm + part.bottom_mm) / 2, part.bottom_mm - part.top_mm)
            for part in self.section.concrete
        ]
        parts += [
            ((self.modular_ratio - 1) * steel.area_mm2, steel.depth_mm, 0)
            for steel in self.section.steel
        ]
        total = sum(area for area, _, _ in parts)
        centroid = sum(area * depth for area, depth, _ in parts) / total
        second = sum(area * ((depth - centroid) ** 2 + h**2 / 12) for area, depth, h in parts)
        return total, centroid, second

    @property
    def uncracked_stiffness_nmm2(self) -> float:
        """The bending stiffness EI_I of the uncracked section (eq. 4.8)."""
        return self.section.concrete_modulus_mpa * self._ideal[2]

    def cracking_moment_knm(self, strength_mpa: float | None = None) -> float:
        """Return the moment that cracks the section, by default at `tensile_mpa` (eq. 4.9)."""
        area, centroid, second = self._ideal
        stress = (strength_mpa or self.tensile_mpa) - self.normal_kn * 1e3 / area
        return stress * second / (self.section.height_mm - centroid) / 1e6

    @cached_property
    def _cracked(self) -> tuple[float, float]:
        plane = replace(self.section, cracked=True).strain_plane(1.0)
        return float(-plane.top / plane.curvature_per_mm), float(1e6 / plane.curvature_per_mm)

    @property
    def compression_zone_mm(self) -> float:
        """The depth of the cracked compression zone in pure bending (eq. 4.30)."""
        return self._cracked[0]

    @property
    def cracked_stiffness_nmm2(self) -> float:
        """The bending stiffness EI_II, cracked and with no tension stiffening (eq. 4.68)."""
        return self._cracked[1]

    @property
    def stiffness_lost(self) -> float:
        """The share of the stiffness that cracking takes, 1 − EI_II / EI_I."""
        return 1 - self.cracked_stiffness_nmm2 / self.uncracked_stiffness_nmm2

    @property
    def chord_lever_mm(self) -> float:
        """The distance from the neutral axis to the chord."""
        return self.chord.depth_mm - self.compression_zone_mm

    @property
    def yield_moment_knm(self) -> float:
        """The moment at which the chord yields, in pure bending (eq. 4.78)."""
        curvature = self.yield_mpa / self.section.steel_modulus_mpa / self.chord_lever_mm
        return curvature * self.cracked_stiffness_nmm2 / 1e6

    def bar_stress_mpa(self, moment_knm: float) -> float:
        """Return the stress in the chord at a crack."""
        plane = replace(self.section, cracked=True).strain_plane(moment_knm, self.normal_kn)
        return self.section.steel_modulus_mpa * float(plane.at(self.chord.depth_mm))

    @cached_property
    def transfer_length_mm(self) -> float:
        """The length l₀ over which bond transfers the force at a crack to the concrete.

        It is eq. 4.34 for a rectangle in pure bending, and otherwise eq. 4.13 at the cracking
        moment.
        """
        if self.cracking_moment_knm() <= 0:
            raise OutOfRangeError("The normal force alone cracks the section, so it is no beam.")
        if self.is_rectangle and self.normal_kn == 0:
            steel = self.ratio * self.depth_ratio
            drop = self.tensile_mpa * (1 - self.modular_ratio * steel) / (5.5 * steel)
        else:
            area, centroid, second = self._ideal
            moment = self.cracking_moment_knm()
            between = self.normal_kn * 1e3 / area
            between += moment * 1e6 * (self.chord.depth_mm - centroid) / second
            drop = self.bar_stress_mpa(moment) - self.modular_ratio * between
        if drop <= 0:
            raise OutOfRangeError("The bars gain no stress at a crack, so they set no spacing.")
        return drop * self.diameter_mm / (4 * self.bond_mpa)

    def crack_spacing_mm(self, spacing: float) -> float:
        """Return the crack spacing for a value of λ (eq. 4.33)."""
        return 2 * spacing * self.transfer_length_mm

    def crack_width_mm(self, stress_mpa: float, spacing_mm: float) -> float:
        """Return the crack width at the bars, from their stress at the crack (eq. 4.81).

        Under a low stress, bond anchors the bars before the next crack.
        """
        if stress_mpa > self.yield_mpa:
            raise OutOfRangeError("The bars yield, and the crack width has no bound.")
        stress = max(stress_mpa, 0.0)
        slipping = min(spacing_mm, stress * self.diameter_mm / (2 * self.bond_mpa))
        mean_stress = stress - self.bond_mpa * slipping / self.diameter_mm
        return slipping * mean_stress / self.section.steel_modulus_mpa

    def stiffening_per_mm(self, spacing: float) -> float:
        """Δχ, the curvature that the concrete between the cracks takes away.

        For a rectangle by eqs. 4.69 to 4.71, else by eq. 4.65.
        """
        if not self.is_rectangle:
            stress = self.bond_mpa * self.crack_spacing_mm(spacing) / self.diameter_mm
            return stress / self.section.steel_modulus_mpa / self.chord_lever_mm
        psi = self.depth_ratio
        share = spacing / (11 * self.modular_ratio * self.ratio * psi * (2 * psi - 1) + 2)
        return share * self.cracking_moment_knm() * 1e6 / self.cracked_stiffness_nmm2
