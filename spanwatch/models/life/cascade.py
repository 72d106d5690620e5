"""Monte Carlo runs of one member's life, each with its own random bar strengths."""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.life.cascade_kernels import BarArrays, Stage, advance
from spanwatch.models.life.materials import Materials
from spanwatch.models.life.planes import Shape, State
from spanwatch.models.section.member import Member


def build_bars(member: Member, materials: Materials) -> BarArrays:
    """Return a member's bars as drawn, as arrays for the kernels."""
    counts = np.array([len(layer.factors) for layer in member.layers])
    layers = np.repeat(np.arange(len(counts)), counts)
    areas = np.array([steel.area_mm2 for steel in member.section.steel]) / counts
    shapes = [strength.shape for strength in materials.strengths]
    return BarArrays(
        layers=layers,
        areas_mm2=summable(areas[layers]),
        factors=np.concatenate([layer.factors for layer in member.layers], dtype=np.float64),
        knee_shares=np.array([strength.knee_share for strength in materials.strengths])[layers],
        damage_factors=np.ones(len(layers)),
        yield_shares=np.ones(len(layers)),
        mean_factors=np.array([np.mean(layer.factors) for layer in member.layers]),
        curves=np.array(
            [(s.slope, s.slope_beyond_knee, s.knee_cycles) for s in shapes], np.float64
        ),
    )


def summable(areas_mm2: Floats) -> Floats:
    """Round areas so that they add up the same in any order, and runs can share their tables."""
    return np.round(areas_mm2 * 2.0**30) / 2.0**30


def state_in(stage: Stage, broken: Floats | None = None, time: float = 0.0) -> State:
    """Return the section's state in a stage, without the bars that a run has lost by `time`."""
    bars = stage.bars
    lost = np.zeros(len(bars.layers), bool) if broken is None else broken <= time
    areas = np.bincount(bars.layers, bars.areas_mm2 * ~lost, len(bars.mean_factors))
    return State(areas.astype(np.float64), stage.modulus_mpa, stage.cracked or bool(lost.any()))


@dataclass(frozen=True)
class Population:
    """The strength of each bar, as a function of a standard normal score."""

    means_mpa: Floats
    sds_mpa: Floats

    @classmethod
    def from_materials(cls, materials: Materials, layers: Ints) -> "Population":
        """Build the distributions of bars that lie in the given layers."""
        pairs = [(strength.mean_mpa, strength.sd_mpa) for strength in materials.strengths]
        means_mpa, sds_mpa = np.array(pairs, np.float64)[layers].T
        return cls(means_mpa, sds_mpa)

    def strengths(self, scores: Floats) -> Floats:
        """Convert standard normal scores to strengths in MPa."""
        return self.means_mpa + self.sds_mpa * scores

    def draw(self, runs: int, random: np.random.Generator) -> Floats:
        """Draw a score for each run and bar. One that gives no positive strength is redrawn."""
        scores = random.standard_normal((runs, len(self.means_mpa)))
        while (void := self.strengths(scores) <= 0).any():
            scores[void] = random.standard_normal(np.count_nonzero(void))
        return scores


class Realisations:
    """The damage and the times of fracture and failure in many runs.

    Arrays have a row for each run and a column for each bar. What has not happened has an infinite
    time.
    """

    def __init__(self, shape: Shape, strengths_mpa: Floats) -> None:
        self.shape = shape
        self.strengths_mpa = np.ascontiguousarray(strengths_mpa, np.float64)
        self.damage = np.zeros(strengths_mpa.shape)
        self.broken = np.full(strengths_mpa.shape, np.inf)
        self.failed = np.full(len(strengths_mpa), np.inf)

    def go_through(self, stage: Stage) -> None:
        """Advance every run through a stage, in place."""
        advance(self.shape, stage, self.strengths_mpa, self.damage, self.broken, self.failed)


def yields_at_once(shape: Shape, stage: Stage) -> bool:
    """Tell whether the stage's load yields the section before fatigue has broken any bar."""
    unbreakable = Realisations(shape, np.full((1, len(stage.bars.layers)), np.inf))
    unbreakable.go_through(stage)
    return bool(unbreakable.failed[0] < np.inf)


@dataclass(frozen=True)
class Percentiles:
    """The 5, 50 and 95 % points. Infinite where that share of the runs never gets there."""

    p05: float
    p50: float
    p95: float

    @classmethod
    def from_values(cls, values: Floats, weights: Floats | None = None) -> "Percentiles":
        """Take the quantiles of values, which may be weighted."""
        points = np.quantile(values, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
        p05, p50, p95 = map(float, points)
        return cls(p05, p50, p95)


def residual_phase(first: Floats, failed: Floats) -> Floats:
    """Return the time from the first fracture to failure, infinite if a run never fails."""
    return failed - np.where(failed < np.inf, first, 0.0)
