"""Mean strains, curvature and deflection over the cycles (Fehlmann 2012, section 5.2)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spanwatch.models.arrays import Flags, Floats
from spanwatch.models.life.cascade import state_in
from spanwatch.models.life.materials import stiffening_share, tensile_share
from spanwatch.models.life.planes import Shape, State, build_shape, planes
from spanwatch.models.life.programme import Programme, face_tension

_SEGMENTS = 400
_SLIP_DIAMETERS = 40  # the length over which a broken bar is missed: our own default


@dataclass(frozen=True)
class StaticSystem:
    """A member of constant section, which lies at midspan or at the fixed end."""

    kind: Literal["simple_span", "cantilever", "fixed"]
    span_m: float
    load_at_m: float | None = None
    """The distance of two equal loads from their supports, or of one from the fixed end.

    `None` spreads the load evenly, as the permanent load always is.
    """

    def diagrams(self, distance_m: Floats) -> tuple[Floats, Floats, Floats]:
        """Return three moment diagrams at these distances from the section.

        The first two are the permanent and the varying moment, as shares of those at the section.
        The third is the moment in mm of a unit load at midspan or at the tip, counting both halves.
        """
        at = self.load_at_m
        rest_m = self.reach_m - distance_m
        if self.kind == "fixed":
            # Under a load at midspan it bends like two spans of half its length.
            return rest_m / self.reach_m, rest_m / self.reach_m, 2e3 * rest_m
        if self.kind == "cantilever":
            even = (rest_m / self.span_m) ** 2
            return even, np.maximum(1 - distance_m / at, 0) if at else even, -1e3 * rest_m
        even = 1 - (distance_m / self.reach_m) ** 2
        return even, np.minimum(rest_m / at, 1) if at else even, 1e3 * rest_m

    @property
    def reach_m(self) -> float:
        """The distance from the section to where its moment has fallen to zero."""
        return self.span_m / {"cantilever": 1, "simple_span": 2, "fixed": 4}[self.kind]


def stiffening_strain(
    shape: Shape, state: State, sign: float, tensile_mpa: float
) -> tuple[Flags, float]:
    """The layers of the tension chord, and their Δε for λ = 1 (eq. 3.26 put into eq. 3.25)."""
    chord = (sign * (shape.depths_mm - shape.centroid_mm) >= 0) & (state.areas_mm2 > 0)
    if not chord.any():
        return chord, 0.0
    unit = np.array([sign])
    pure = shape._replace(normal_kn=0.0)
    cracking_knm = tensile_mpa / face_tension(pure, state, unit)
    top, curvature = planes(shape, state._replace(cracked=True), unit * cracking_knm, 0.0)[:, 0]
    depth = np.average(shape.depths_mm[chord], weights=state.areas_mm2[chord])
    return chord, max(0.0, (top + curvature * depth - tensile_mpa / state.modulus_mpa) / 2)


def mean_planes(
    shape: Shape, state: State, moments_knm: Floats, cracked: Flags, bond_mpa: float
) -> Floats:
    """Top strain and curvature, as means between the cracks (eqs. 5.9 and 5.10).

    `bond_mpa` is λ × the tensile strength × the share of stiffening left. Stiffening never makes
    a cracked segment stiffer than an uncracked one, as it would under a small load (ours).
    """
    found = planes(shape, state._replace(cracked=False), moments_knm, shape.normal_kn)
    for sign in (1.0, -1.0):
        rows = np.flatnonzero(cracked & ((moments_knm >= 0) == (sign > 0)))
        if not len(rows):
            continue
        chord, strain = stiffening_strain(shape, state, sign, bond_mpa)
        forces_kn = chord * state.areas_mm2 * shape.steel_modulus_mpa * strain / 1e3
        relief_knm = forces_kn @ (shape.depths_mm - shape.centroid_mm) / 1e3
        normal_kn = float(shape.normal_kn - forces_kn.sum())
        opened = planes(
            shape, state._replace(cracked=True), moments_knm[rows] - relief_knm, normal_kn
        )
        softer = (sign * opened[1] > sign * found[1, rows]) | (strain == 0)
        found[:, rows[softer]] = opened[:, softer]
    return found


def deformations(
    programme: Programme, beam: StaticSystem | None, broken: Floats, cycles: Floats
) -> Iterator[Floats]:
    """Yield the deformations after each of the rising `cycles`.

    Each array has a row for the lower and for the upper load. Its columns are the deflection in mm
    (downward, by virtual work), the curvature per m, the strains at the top and at the bottom, and
    the largest steel stress at a crack in MPa. Without a beam the deflection is NaN.
    """
    member = programme.member
    shape = build_shape(programme.member)
    reach_m = beam.reach_m if beam else 1.0
    distance_m = np.append(0, (np.arange(_SEGMENTS) + 0.5) / _SEGMENTS * reach_m)
    if beam:
        even, loaded, virtual_mm = beam.diagrams(distance_m)
    else:
        distance_m = np.zeros(1)
        even, loaded, virtual_mm = np.ones((3, 1))
    cracked = np.full(len(distance_m), member.tensile_mpa == 0)

    def along(moment_knm: float) -> Floats:
        return shape.permanent_knm * even + (moment_knm - shape.permanent_knm) * loaded

    def crack(state: State, ends: list[float], cycle: float) -> None:
        for moment in ends:  # a crack that any load opened stays for every other
            strength = member.tensile_mpa * tensile_share(cycle)
            cracked[face_tension(shape, state, along(moment)) > strength] = True

    stages = (stage for stage, _ in programme.stages())
    stage = next(stages)
    for cycle in cycles.tolist():
        while cycle > stage.end:
            crack(state_in(stage), [stage.load.least_knm, stage.load.most_knm], stage.end)
            stage = next(stages)
        ends = sorted([stage.load.least_knm, stage.load.most_knm], key=abs)
        whole = state_in(stage)._replace(modulus_mpa=programme.modulus_mpa(cycle))
        left = state_in(stage, broken, cycle)._replace(modulus_mpa=whole.modulus_mpa)
        crack(whole, ends, cycle)
        cracked[0] |= left.cracked
        bond = programme.materials.crack_spacing * member.tensile_mpa * stiffening_share(cycle)
        diameter_mm = math.sqrt(4 / math.pi * stage.bars.areas_mm2[broken <= cycle].max(initial=0))
        slip_m = _SLIP_DIAMETERS * diameter_mm / 2e3  # to each side
        weak = np.clip((slip_m - distance_m) / reach_m * _SEGMENTS + 0.5, 0, 1) * (slip_m > 0)
        weak[0] = 1
        rows = []
        for moment in ends:
            sound = mean_planes(shape, whole, along(moment), cracked, bond)
            near = mean_planes(shape, left, along(moment), cracked | (slip_m > 0), bond)
            curvatures = sound[1] + weak * (near[1] - sound[1])
            work = (curvatures * virtual_mm)[1:].sum() * 1e3 * reach_m / _SEGMENTS
            top, curvature = near[:, 0]
            stress = steel_stresses(shape, left, moment)[left.areas_mm2 > 0].max(initial=-np.inf)
            bottom = top + curvature * shape.height_mm
            rows.append([work if beam else math.nan, curvature * 1e3, top, bottom, stress])
        yield np.array(rows)


def steel_stresses(shape: Shape, state: State, moment_knm: float) -> Floats:
    """Return each layer's stress in MPa, at a crack if there is one."""
    top, curvature = planes(shape, state, np.array([moment_knm]), shape.normal_kn)[:, 0]
    return shape.steel_modulus_mpa * (top + curvature * shape.depths_mm)  # type: ignore[no-any-return]
