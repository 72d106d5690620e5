"""The strain plane of a reinforced section (Fehlmann 2012, eqs. 5.9 and 5.10).

Depths run from the top fibre. Tension and a sagging moment are positive. The normal force acts
at the centroid of the concrete. Steel and concrete are linear, cracked concrete takes no tension,
and stresses are those at a crack, so there is no tension stiffening.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.models.arrays import Floats


@dataclass(frozen=True)
class Rectangle:
    """A part of the concrete: the whole of a slab, or the flange or web of a T-beam."""

    top_mm: float
    bottom_mm: float
    width_mm: float

    @property
    def area_mm2(self) -> float:
        """The area of the rectangle."""
        return (self.bottom_mm - self.top_mm) * self.width_mm


@dataclass(frozen=True)
class Steel:
    """A layer of steel, as its whole area at one depth."""

    depth_mm: float
    area_mm2: float


@dataclass(frozen=True)
class StrainPlane:
    """The strain at the top fibre and the curvature, for one plane or an array of them."""

    top: Floats
    curvature_per_mm: Floats

    def at(self, depth_mm: float) -> Floats:
        """Return the strain at a depth."""
        return self.top + self.curvature_per_mm * depth_mm


@dataclass(frozen=True)
class Section:
    """A cross-section of concrete rectangles and layers of steel."""

    concrete: tuple[Rectangle, ...]
    steel: tuple[Steel, ...]
    concrete_modulus_mpa: float
    steel_modulus_mpa: float
    cracked: bool = True
    net: bool = False
    """Whether the steel takes the place of concrete. That matters under prestress."""

    @property
    def height_mm(self) -> float:
        """The depth of the bottom fibre."""
        return max(part.bottom_mm for part in self.concrete)

    @property
    def centroid_mm(self) -> float:
        """The depth of the centroid of the concrete alone."""
        moment = sum(part.area_mm2 * (part.top_mm + part.bottom_mm) / 2 for part in self.concrete)
        return moment / sum(part.area_mm2 for part in self.concrete)

    def forces(self, plane: StrainPlane) -> tuple[Floats, Floats]:
        """Normal force in kN and moment in kNm that hold the section in `plane`."""
        normal, moment = np.zeros((2, *np.shape(plane.top)))
        centroid = self.centroid_mm
        for part in self.concrete:
            top, bottom = self._bearing(part, plane)
            middle, height = (top + bottom) / 2, bottom - top
            stiffness = self.concrete_modulus_mpa * part.width_mm * height
            force = stiffness * (plane.top + plane.curvature_per_mm * middle)
            normal += force
            moment += force * (middle - centroid)
            moment += stiffness * plane.curvature_per_mm * height**2 / 12
        for layer in self.steel:
            strain = plane.at(layer.depth_mm)
            force = self.steel_modulus_mpa * layer.area_mm2 * strain
            if self.net:
                displaced = np.minimum(strain, 0) if self.cracked else strain
                force = force - self.concrete_modulus_mpa * layer.area_mm2 * displaced
            normal += force
            moment += force * (layer.depth_mm - centroid)
        return normal / 1e3, moment / 1e6

    def _bearing(self, part: Rectangle, plane: StrainPlane) -> tuple[Floats, Floats]:
        """Return the depths between which `part` carries stress."""
        top, bottom = np.full_like(plane.top, part.top_mm), np.full_like(plane.top, part.bottom_mm)
        if not self.cracked:
            return top, bottom
        curvature = np.where(plane.curvature_per_mm == 0, 1e-100, plane.curvature_per_mm)
        axis = np.clip(-plane.top / curvature, top, bottom)
        return np.where(curvature > 0, top, axis), np.where(curvature > 0, axis, bottom)

    def strain_plane(self, moment_knm: ArrayLike, normal_kn: float = 0.0) -> StrainPlane:
        """The plane in equilibrium with the given actions.

        Forces grow in proportion to the plane, so only its direction is unknown: one angle
        between pure extension and pure curvature. The forces are the gradient of a convex energy.
        They turn with that angle and stay within 90° of it, so bisection cannot fail.
        """
        lever_m = self.height_mm / 1e3
        couple = np.asarray(moment_knm, np.float64) / lever_m
        low = np.arctan2(couple, normal_kn) - np.pi / 2
        for halving in range(1, 56):
            angle = low + np.pi / 2**halving
            normal, moment = self.forces(self._plane(angle, 1.0))
            low = np.where(normal * couple > moment / lever_m * normal_kn, angle, low)
        size = np.hypot(normal_kn, couple) / np.hypot(normal, moment / lever_m)
        return self._plane(angle, size)

    def _plane(self, angle: Floats, size: Floats | float) -> StrainPlane:
        curvature = size * np.sin(angle) / self.height_mm
        return StrainPlane(size * np.cos(angle) - curvature * self.centroid_mm, curvature)
