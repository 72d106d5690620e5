"""A member under constant or block loading, as in a fatigue test. Time is counted in cycles."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.life.cascade import Realisations, build_bars, state_in, yields_at_once
from spanwatch.models.life.cascade_kernels import Stage
from spanwatch.models.life.concrete import ConcreteDamage, face_damage
from spanwatch.models.life.materials import Materials, cycles_to_crack
from spanwatch.models.life.planes import Shape, State, build_shape, planes
from spanwatch.models.life.spectrum import Spectrum, build_load
from spanwatch.models.section.member import Member

PASSES_IN_ORDER = 100  # after them the blocks are mixed, which moves a time by about one pass
_CREEP_STEPS = np.geomspace(1e2, 1e13, 11 * 12 + 1).tolist()


@dataclass(frozen=True)
class Programme:
    """Blocks of cycles that are applied in order, again and again."""

    member: Member
    materials: Materials
    blocks: Spectrum
    frequency_hz: float

    def modulus_mpa(self, cycles: float) -> float:
        """Return the concrete's modulus after this many cycles.

        As in the thesis, the whole load causes creep, because it stays on throughout a test.
        """
        softening = self.materials.softening(cycles / self.frequency_hz / 86_400)
        return self.member.section.concrete_modulus_mpa * softening

    def _applied_blocks(self) -> Iterator[tuple[float, float, Spectrum]]:
        """Yield the first and last cycle of each block as applied, with one cycle's spectrum."""
        blocks = self.blocks
        start = 0.0
        rows = list(zip(blocks.low_knm, blocks.high_knm, blocks.cycles.tolist(), strict=True))
        in_order = rows * PASSES_IN_ORDER if len(rows) > 1 else []
        for low, high, cycles in in_order:
            yield start, start + cycles, Spectrum.from_rows([low, high, 1])
            start += cycles
        yield start, math.inf, blocks.times(1 / blocks.cycles.sum())

    def stages(self) -> Iterator[tuple[Stage, Spectrum]]:
        """Yield the stages. A new one begins with each block, each creep step and cracking."""
        member = self.member
        shape = build_shape(self.member)
        bars = build_bars(member, self.materials)
        cracked = member.tensile_mpa == 0
        steps = _CREEP_STEPS if self.materials.creep else []
        for first, last, spectrum in self._applied_blocks():
            load = build_load(shape, spectrum)
            inside = steps[bisect_right(steps, first) : bisect_left(steps, last)]
            for start, end in pairwise([first, *inside, last]):
                modulus = self.modulus_mpa((start + end) / 2)
                stage = Stage(start, end, 1.0, 0.0, load, bars, modulus, modulus, cracked)
                if not cracked:
                    extremes = np.array([load.least_knm, load.most_knm])
                    # Creep takes stress off the concrete, so a crack comes before it does.
                    state = state_in(stage)._replace(modulus_mpa=self.modulus_mpa(start))
                    tension = face_tension(shape, state, extremes).max()
                    tension *= max(1.0, bars.factors.max())
                    crack = cycles_to_crack(tension / member.tensile_mpa)
                    if cracked := bool(crack < end):
                        if crack > start:
                            yield stage._replace(end=float(crack)), spectrum
                        stage = stage._replace(start=float(max(start, crack)), cracked=True)
                yield stage, spectrum

    def run(self, strengths_mpa: Floats) -> Realisations:
        """Run the programme to failure, once for each row of bar strengths.

        Raises `ValueError` if the loads yield the section before any bar has broken.
        """
        shape = build_shape(self.member)
        realisations = Realisations(shape, strengths_mpa)
        for stage, _ in self.stages():
            if stage.start < self.blocks.cycles.sum() and yields_at_once(shape, stage):
                raise ValueError(
                    f"moments of {stage.load.least_knm:g} to {stage.load.most_knm:g} kNm yield the "
                    "steel with no bar broken; check their unit and sign (sagging is positive)"
                )
            realisations.go_through(stage)
            if realisations.failed.max() < math.inf:
                break
        return realisations

    def concrete_damage(self, broken: Floats, until: float) -> ConcreteDamage | None:
        """Return the concrete's damage up to `until`, in a run with these fracture times."""
        if not (strength := self.materials.concrete_mpa) or until == math.inf:
            return None
        shape = build_shape(self.member)
        total = np.zeros((2, 2))
        for stage, spectrum in self.stages():
            if stage.start >= until:
                break
            cuts = np.clip([stage.start, *broken, until], stage.start, min(stage.end, until))
            for start, end in pairwise(np.unique(cuts)):
                state = state_in(stage, broken, start)
                part = face_damage(shape, state, spectrum, strength, 1 / self.frequency_hz)
                total += (end - start) * part
        return ConcreteDamage.at_worse_face(total)


def face_tension(shape: Shape, state: State, moments_knm: Floats) -> Floats:
    """The stress at the more stretched face of the uncracked section, under each moment."""
    top, curvature = planes(shape, state._replace(cracked=False), moments_knm, shape.normal_kn)
    return state.modulus_mpa * np.maximum(top, top + curvature * shape.height_mm)  # type: ignore[no-any-return]
