"""Bonded tendons in a section (König and Sturm 1989).

A tendon is steel of the section like any other. The force that it has while the concrete beside
it is unstressed acts on the section from outside, so the strain plane needs nothing new.
"""

from dataclasses import dataclass, replace

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.codes.koenig_sturm import Chord
from spanwatch.models.section.cross_section import Section, StrainPlane


@dataclass(frozen=True)
class Tendons:
    """One layer of bonded tendons."""

    layer: int
    """Its place in the section's steel, where its area is scaled to the bars' modulus."""
    stress_mpa: float
    modular_ratio: float
    """Its modulus divided by that of the bars."""
    bond_per_mm: float | None
    """ζ / d_p. `None` for a bond as good as the bars'."""


@dataclass(frozen=True)
class Prestress:
    """The tendons of a section, and what decides how they share force with its bars."""

    tendons: tuple[Tendons, ...]
    bars_mm: tuple[float, ...]
    """The diameter in each layer of bars. They come first in the section's steel."""
    tensile_mpa: float
    secondary_knm: float
    factors: tuple[float, ...]
    """The factors on the prestress that are tried. The worst result counts."""

    def times(self, factor: float) -> "Prestress":
        """Return the prestress multiplied by `factor`, with no further factors to try."""
        tendons = tuple(
            replace(tendon, stress_mpa=factor * tendon.stress_mpa) for tendon in self.tendons
        )
        return replace(
            self, tendons=tendons, secondary_knm=factor * self.secondary_knm, factors=(1.0,)
        )

    def actions(self, section: Section) -> tuple[float, float]:
        """Return the normal force in kN and the moment in kNm that it puts on the section."""
        normal = 0.0
        moment = self.secondary_knm
        for tendon in self.tendons:
            steel = section.steel[tendon.layer]
            force = tendon.stress_mpa * steel.area_mm2 / tendon.modular_ratio / 1e3
            normal -= force
            moment -= force * (steel.depth_mm - section.centroid_mm) / 1e3
        return normal, moment

    def stresses_mpa(self, section: Section, plane: StrainPlane) -> list[Floats]:
        """Return the stress in each layer of steel, at a crack."""
        stresses = [section.steel_modulus_mpa * plane.at(steel.depth_mm) for steel in section.steel]
        if section.cracked:
            self._split(section, below=True, stresses=stresses)
            self._split(section, below=False, stresses=stresses)
        for tendon in self.tendons:
            stresses[tendon.layer] = (
                tendon.stress_mpa + tendon.modular_ratio * stresses[tendon.layer]
            )
        return stresses

    def _split(self, section: Section, below: bool, stresses: list[Floats]) -> None:
        """Move force between the bars and the tendons on one side of the centroid.

        The paper has one level for all. With several, each keeps its share of the plane (ours).
        """
        areas, depths = np.array([(steel.area_mm2, steel.depth_mm) for steel in section.steel]).T
        areas *= (depths > section.centroid_mm) == below
        first = len(self.bars_mm)
        bars_mm2, tendons_mm2 = areas[:first].sum(), areas[first:].sum()
        if not bars_mm2 or not tendons_mm2:
            return
        bar_mm = bars_mm2 / (areas[:first] / self.bars_mm).sum()
        ratios = [
            1 if tendon.bond_per_mm is None else tendon.bond_per_mm * bar_mm
            for tendon in self.tendons
        ]
        depth = float(np.average(depths, weights=areas))
        cover = section.height_mm - depth if below else depth
        top, bottom = (depth - 2 * cover, np.inf) if below else (0, 3 * cover)
        concrete_mm2 = sum(
            part.width_mm * max(0, min(part.bottom_mm, bottom) - max(part.top_mm, top))
            for part in section.concrete
        )
        ratio = float(np.average(ratios, weights=areas[first:]))
        force = np.tensordot(areas, stresses, 1)
        chord = Chord(bars_mm2, tendons_mm2, ratio, self.tensile_mpa, concrete_mm2)
        split = chord.stresses_mpa(force)
        for layer in np.flatnonzero(areas):
            stresses[layer] = stresses[layer] + split[int(layer >= first)] - force / areas.sum()
