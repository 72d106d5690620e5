"""The cascade of fractures, from event to event (Fehlmann 2012, sections 5.2.4 and 5.2.5).

Between two fractures every bar gains damage at a constant rate, so the next one is found by a
division. The rate under a whole spectrum takes one search: with the ranges sorted, those on each
side of a bar's knee are a running sum. Runs that have lost the same steel share these sums.
"""

from typing import NamedTuple

import numpy as np

from spanwatch.models.arrays import Floats, Ints, inner, kernel
from spanwatch.models.life.planes import MOST_BRANCHES, Shape, State, plane, planes, stress_ranges
from spanwatch.models.life.spectrum import Load

_SLOTS = 1021  # states of the steel whose sums are kept


class BarArrays(NamedTuple):
    """The bars as arrays. The last two fields have a row for each layer, the rest for each bar."""

    layers: Ints
    areas_mm2: Floats
    """0 for a bar that is not there."""
    factors: Floats
    knee_shares: Floats
    """The range at the knee, as a share of the strength drawn."""
    damage_factors: Floats
    yield_shares: Floats
    """The stress at which the bar yields at its pits, as a share of its yield strength."""
    mean_factors: Floats
    """The mean factor of each layer as drawn. Its force is kept as bars corrode and break."""
    curves: Floats
    """The slope, the slope beyond the knee, and the cycles at the knee."""


class Stage(NamedTuple):
    """A time in which only fractures change anything, in years or in cycles."""

    start: float
    end: float
    pace: float
    """How often the load's cycles come in a unit of time, at the start."""
    growth: float
    """The pace grows as exp(growth × time)."""
    load: Load
    bars: BarArrays
    modulus_mpa: float
    lasting_modulus_mpa: float
    """The concrete's modulus under the permanent load, after creep."""
    cracked: bool


@inner
def _power(base: float, exponent: float) -> float:
    whole = int(exponent)
    return base**whole if whole == exponent else base**exponent


@inner
def _sort(rows: Floats, size: int) -> None:
    """Shell's sort of two rows by the first. NumPy's would take seconds to compile."""
    gap = size
    while gap > 1:
        gap = max(1, gap * 4 // 9)
        for i in range(gap, size):
            key, other, j = rows[0, i], rows[1, i], i
            while j >= gap and rows[0, j - gap] > key:
                rows[0, j], rows[1, j] = rows[0, j - gap], rows[1, j - gap]
                j -= gap
            rows[0, j], rows[1, j] = key, other


@inner
def _tabulate(shape: Shape, stage: Stage, state: State, sums: Floats, facts: Floats) -> None:
    """Write each layer's sorted ranges with running sums, and its area and stresses.

    A row of `facts` has the area, the number of ranges, the permanent stress, and the least and the
    most that traffic adds.
    """
    load, steel = stage.load, shape.steel_modulus_mpa
    found = planes(shape, state, load.moments_knm, shape.normal_kn)
    rest = plane(shape, state, shape.permanent_knm, shape.normal_kn)
    crept = State(state.areas_mm2, stage.lasting_modulus_mpa, state.cracked)
    lasting = plane(shape, crept, shape.permanent_knm, shape.normal_kn)
    stresses = np.empty(len(load.moments_knm))
    for layer, depth in enumerate(shape.depths_mm):
        least, most = np.inf, -np.inf
        for node, moment in enumerate(load.moments_knm):
            stresses[node] = steel * (found[0, node] - rest[0] + (found[1, node] - rest[1]) * depth)
            if load.least_knm <= moment <= load.most_knm:
                least, most = min(least, stresses[node]), max(most, stresses[node])
        rows = sums[layer]
        size = stress_ranges(stresses, load.lows, load.highs, load.cycles, rows)
        _sort(rows, size)
        above = below = rows[2, size] = 0.0
        for i in range(size - 1, -1, -1):
            above += rows[1, i] * _power(rows[0, i], stage.bars.curves[layer, 0])
            rows[2, i] = above
        for i in range(size):
            part = rows[1, i] * _power(rows[0, i], stage.bars.curves[layer, 1])
            rows[1, i], below = below, below + part
        rows[1, size] = below
        facts[layer, 0], facts[layer, 1] = state.areas_mm2[layer], size
        facts[layer, 2] = steel * (lasting[0] + lasting[1] * depth)
        facts[layer, 3], facts[layer, 4] = least, most


@kernel
def advance(
    shape: Shape, stage: Stage, strengths: Floats, damage: Floats, broken: Floats, failed: Floats
) -> None:
    """Take each run, a row, through the stage. Times of what has not happened are infinite."""
    layers, bar_areas, factors, knee_shares, damage_factors = stage.bars[:5]
    yield_shares, mean_factors, curves = stage.bars[5:]
    count, growth, length = len(mean_factors), stage.growth, stage.end - stage.start
    passes = stage.pace * (np.expm1(growth * length) / growth if growth else length)
    width = MOST_BRANCHES * len(stage.load.cycles) + 1
    slots = min(_SLOTS, 1 + 4_000_000 // (count * width))
    sums, facts = np.empty((slots, count, 3, width)), np.empty((slots, count, 5))
    for slot in range(slots):
        facts[slot, 0, 0] = -1.0
    areas, carried, rates = np.empty(count), np.empty(count), np.empty(len(layers))
    for run in range(len(failed)):
        done, now = 0.0, stage.start
        while failed[run] == np.inf:
            for layer in range(count):
                areas[layer] = carried[layer] = 0.0
            cracked = stage.cracked
            for bar, layer in enumerate(layers):
                if broken[run, bar] == np.inf:
                    areas[layer] += bar_areas[bar]
                    carried[layer] += bar_areas[bar] * factors[bar]
                elif bar_areas[bar]:
                    cracked = True
            key, known = 0.0, True
            for layer in range(count):
                key = key * 1.618 + areas[layer]
            slot = int(key * 4099) % slots
            for layer in range(count):
                known &= facts[slot, layer, 0] == areas[layer]
            if not known:
                state = State(areas, stage.modulus_mpa, cracked)
                _tabulate(shape, stage, state, sums[slot], facts[slot])
            step, weakest, holds = passes - done, -1, key > 0
            for bar, layer in enumerate(layers):
                rates[bar] = 0.0
                if broken[run, bar] < np.inf or not bar_areas[bar]:
                    continue
                factor = factors[bar] * mean_factors[layer] * areas[layer] / carried[layer]
                for end in range(3, 5):
                    stress = facts[slot, layer, 2] + factor * facts[slot, layer, end]
                    holds &= abs(stress) < shape.yields_mpa[layer] * yield_shares[bar]
                scale = factor / (strengths[run, bar] * knee_shares[bar])
                low, size = 0, int(facts[slot, layer, 1])
                while size:  # the first range above the knee, without a branch to mispredict
                    half = size >> 1
                    low += (size - half) * (sums[slot, layer, 0, low + half] * scale <= 1)
                    size = half
                rate = sums[slot, layer, 2, low] * _power(scale, curves[layer, 0])
                rate += sums[slot, layer, 1, low] * _power(scale, curves[layer, 1])
                rates[bar] = rate = rate * damage_factors[bar] / curves[layer, 2]
                if rate > 0 and 1 - damage[run, bar] < rate * step:
                    step, weakest = max(0.0, 1 - damage[run, bar]) / rate, bar
            if not holds:
                failed[run] = now
                break
            if step < np.inf:
                for bar in range(len(layers)):
                    damage[run, bar] += rates[bar] * step
            if weakest < 0:
                break
            done += step
            elapsed = done / stage.pace
            elapsed = np.log1p(growth * elapsed) / growth if growth else elapsed
            broken[run, weakest] = now = min(stage.start + elapsed, stage.end)
            damage[run, weakest] = 1.0
