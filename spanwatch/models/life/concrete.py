"""Fatigue of the concrete in compression, at the faces of the section (Fehlmann 2012, 3.1)."""

import math
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.life.planes import Shape, State, planes
from spanwatch.models.life.spectrum import Spectrum


def aas_jakobsen(level: Floats, ratio: Floats) -> Floats:
    """log N at σmax / fc = `level` and σmin / σmax = `ratio` (eq. 3.6, with β = 0.0685)."""
    return (1 - level) / (0.0685 * np.maximum(1 - ratio, 1e-12))


def hsu(level: Floats, ratio: Floats, period_s: float) -> Floats:
    """log N for cycles that each last `period_s` (eqs. 3.7 to 3.9)."""
    log_t = math.log10(period_s)
    many = (1 - level - 0.0294 * log_t) / (0.0662 * (1 - 0.556 * ratio))
    few = 1.2 - 0.2 * ratio - level - 0.053 * (1 - 0.445 * ratio) * log_t
    return np.where(many >= 3 - 0.353 * log_t, many, few / (0.133 * (1 - 0.779 * ratio)))


@dataclass(frozen=True)
class ConcreteDamage:
    """Miner's sum at the worse face, by each of two laws. No partial factor is in it."""

    aas_jakobsen: float
    hsu: float

    @property
    def worst(self) -> float:
        """The larger of the two sums."""
        return max(self.aas_jakobsen, self.hsu)

    @classmethod
    def at_worse_face(cls, by_law_and_face: Floats) -> "ConcreteDamage":
        """Take the worse face for each law, from what `face_damage` returns."""
        by_aas_jakobsen, by_hsu = map(float, by_law_and_face.max(axis=1))
        return cls(by_aas_jakobsen, by_hsu)


def face_damage(
    shape: Shape, state: State, spectrum: Spectrum, strength_mpa: float, period_s: float
) -> Floats:
    """Damage by law and face. Tension counts as no stress, and no life is under one cycle."""
    faces = np.array([[0.0], [shape.height_mm]])
    ends = (
        planes(shape, state, np.ascontiguousarray(moments, np.float64), shape.normal_kn)
        for moments in (spectrum.low_knm, spectrum.high_knm)
    )
    strains = np.array([top + curvature * faces for top, curvature in ends])
    least, most = np.sort(np.maximum(-strains * state.modulus_mpa / strength_mpa, 0), axis=0)
    ratio = least / np.maximum(most, 1e-300)
    log_lives = np.array([aas_jakobsen(most, ratio), hsu(most, ratio, period_s)])
    damage = 10.0 ** -np.clip(log_lives, 0, 300) * (most > least) * spectrum.cycles
    return np.asarray(damage.sum(axis=2))
