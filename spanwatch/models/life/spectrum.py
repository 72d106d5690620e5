"""Cycles of the section's total moment, and their condensed form for the cascade."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.life.materials import Strength
from spanwatch.models.life.planes import MOST_BRANCHES, Shape, State, planes, stress_ranges
from spanwatch.models.rainflow.blocks import Blocks

TOLERANCE = 0.002  # of the rate of damage
_FEW_BLOCKS = 64


@dataclass(frozen=True)
class Spectrum:
    """Blocks of cycles between two total moments. One with no cycles still counts for yield."""

    low_knm: Floats
    high_knm: Floats
    cycles: Floats

    def __post_init__(self) -> None:
        if not np.isfinite([self.low_knm, self.high_knm, self.cycles]).all():
            raise ValueError("a spectrum holds a value that is not a finite number")
        if (self.low_knm > self.high_knm).any() or (self.cycles < 0).any():
            raise ValueError("a spectrum has a low moment above its high one, or negative cycles")

    @classmethod
    def from_rows(cls, rows: ArrayLike) -> "Spectrum":
        """Build a spectrum from rows of (low, high, cycles)."""
        low_knm, high_knm, cycles = np.array(rows, np.float64).reshape(-1, 3).T.copy()
        return cls(low_knm, high_knm, cycles)

    @classmethod
    def join(cls, parts: Sequence["Spectrum"]) -> "Spectrum":
        """Put the blocks of several spectra into one."""
        rows = (np.column_stack([part.low_knm, part.high_knm, part.cycles]) for part in parts)
        return cls.from_rows(np.vstack([np.empty((0, 3)), *rows]))

    def times(self, factor: float) -> "Spectrum":
        """Return the same loads with `factor` times the cycles."""
        return Spectrum(self.low_knm, self.high_knm, self.cycles * factor)


def build_spectrum(permanent_knm: float, added: Blocks) -> Spectrum:
    """Build the spectrum of the total moment from blocks of the moment that traffic adds."""
    low = np.append(added.means - added.ranges / 2, min(added.low, 0))
    high = np.append(added.means + added.ranges / 2, max(added.high, 0))
    return Spectrum(permanent_knm + low, permanent_knm + high, np.append(added.counts, 0.0))


class Load(NamedTuple):
    """A spectrum for the kernels: rising moments, and blocks that index them."""

    moments_knm: Floats
    lows: Ints
    highs: Ints
    cycles: Floats
    least_knm: float
    most_knm: float


def build_load(shape: Shape, spectrum: Spectrum, extreme_blocks: Spectrum | None = None) -> Load:
    """Convert a spectrum for the kernels. `extreme_blocks` may give the extremes instead."""
    whole = extreme_blocks or spectrum
    least, most = shape.permanent_knm, shape.permanent_knm
    if len(whole.cycles):
        least, most = float(whole.low_knm.min()), float(whole.high_knm.max())
    # A bar's stress can turn: at zero moment, or anywhere if there is a normal force.
    turns = np.linspace(least, most, 65) if shape.normal_kn else [least, 0.0, most]
    moments = np.unique(
        np.concatenate([spectrum.low_knm, spectrum.high_knm, turns, [shape.permanent_knm]])
    )
    lows, highs = np.searchsorted(moments, [spectrum.low_knm, spectrum.high_knm])
    return Load(moments, lows, highs, np.array(spectrum.cycles, np.float64), least, most)


def condense(
    shape: Shape, state: State, strengths: Sequence[Strength], spectrum: Spectrum
) -> tuple[Load, float]:
    """Return a load of few blocks that does the same damage, and the largest error in it.

    The classes are halved until the error is within `TOLERANCE`. It is measured in each layer,
    with all and with half of the steel, for bars of 0.3 to 1.5 times the mean strength.
    """
    whole = build_load(shape, spectrum)
    if np.count_nonzero(spectrum.cycles * (spectrum.high_knm - spectrum.low_knm)) > _FEW_BLOCKS:
        exact = _rates(shape, state, strengths, whole)
        scale = np.maximum(exact, 1e-3 * exact.max(axis=1, keepdims=True)) + 1e-300
        for fineness in (16, 32, 64, 128, 256):
            load = build_load(shape, _in_classes(shape, spectrum, fineness), spectrum)
            error = float((np.abs(_rates(shape, state, strengths, load) - exact) / scale).max())
            if error <= TOLERANCE:
                return load, error
    return whole, 0.0


def _in_classes(shape: Shape, spectrum: Spectrum, fineness: int) -> Spectrum:
    """Merge blocks into classes of range and level, by the fifth-power mean of their ranges."""
    ranges = spectrum.high_knm - spectrum.low_knm
    means = (spectrum.high_knm + spectrum.low_knm) / 2
    order = np.argsort(ranges)
    order = order[(spectrum.cycles * ranges**5)[order] > 0]
    ranges, means, cycles = ranges[order], means[order], spectrum.cycles[order]
    cubes = np.cumsum(cycles * ranges**3)
    per_octave = np.where(cubes < cubes[-1] / fineness**2, 2, fineness)  # noise needs few classes
    sizes = np.floor(np.log2(ranges) * per_octave) / per_octave
    if shape.normal_kn:
        levels = means
        core_knm = abs(shape.normal_kn) * shape.height_mm / 6e3
        places = np.floor(np.arcsinh(means / (2**sizes + core_knm)) * per_octave)
    else:  # only the part on each side of zero matters
        levels = np.clip(means / ranges, -0.5, 0.5)
        places = np.where(np.abs(levels) == 0.5, 1e3 * levels, np.floor(levels * per_octave))
    _, row = np.unique(sizes * 256 * 1e6 + places, return_inverse=True)
    weights = cycles * ranges**5
    counts, sums = np.bincount(row, cycles), np.bincount(row, weights)
    ranges, levels = (sums / counts) ** 0.2, np.bincount(row, weights * levels) / sums
    means = levels if shape.normal_kn else levels * ranges
    return Spectrum(means - ranges / 2, means + ranges / 2, counts.astype(np.float64))


def _rates(shape: Shape, state: State, strengths: Sequence[Strength], load: Load) -> Floats:
    """Damage by state of the steel, layer and strength."""
    rates = np.zeros((2, len(strengths), 7))
    cycles = np.empty((2, MOST_BRANCHES * len(load.cycles)))
    for row, variant in enumerate([state, State(state.areas_mm2 / 2, state.modulus_mpa, True)]):
        top, curvature = planes(shape, variant, load.moments_knm, shape.normal_kn)
        for layer, strength in enumerate(strengths):
            stresses = shape.steel_modulus_mpa * (top + curvature * shape.depths_mm[layer])
            used = stress_ranges(stresses, load.lows, load.highs, load.cycles, cycles)
            ranges, counts = cycles[:, :used]
            unit = strength.shape.knee_mpa / (strength.mean_mpa * strength.knee_share)
            for column, share in enumerate(np.linspace(0.3, 1.5, 7)):
                damage = strength.shape.damage_per_cycle(ranges * unit / share)
                rates[row, layer, column] = (damage * counts).sum()
    return rates
