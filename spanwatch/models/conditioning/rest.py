"""The reading of the unloaded bridge under each cell of an hour, with standing loads kept."""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.conditioning import baseline
from spanwatch.models.conditioning.baseline_cache import BaselineCache
from spanwatch.models.conditioning.cells import BEFORE_JUMP, CALM, THERMAL, Cells
from spanwatch.models.conditioning.drift import follow_ramps
from spanwatch.models.conditioning.settings import NOISE, Conditioning
from spanwatch.models.conditioning.steps import find_steps

_SAME_LEVEL = 4.0  # µε from one cell to the next
_BEYOND_THE_HOUR = 30  # cells that may share a doubt with those of the hour


@dataclass(frozen=True)
class Rest:
    """The baseline of an hour's cells, in µε. Each array but `steps` has a value for each cell."""

    level: Floats
    """The reading at rest. Far from the hour it is only the cell's own level."""
    steps: Ints
    """The places of the cells with a zero step."""
    loaded: float
    """1 if traffic raises the reading, and −1 if it lowers it."""
    congested: Flags
    """Where traffic stands or never rests, so that the level is the least loaded one nearby."""
    drift: Floats
    """The part of the level that is fast drift."""
    ramp_rise: Floats
    ramp_rate: Floats
    """In µε a cell. Both are 0 outside a ramp of fast drift."""

    def under_points(self, cells: Cells) -> Floats:
        """Return the baseline under each of the cells' points, with zero steps inside a cell."""
        under = np.repeat(self.level, cells.sizes)
        for cell, first in zip(self.steps, cells.firsts[self.steps], strict=True):
            before = 0 if cells.after_hole[cell] else int(cells.table[cell, BEFORE_JUMP])
            under[first : first + before] = self.level[cell - 1]
        return under


def find_rest(
    cells: Cells, own: Flags, conditioning: Conditioning, baseline_cache: BaselineCache
) -> Rest:
    """Find the baseline of the cells that `own` flags, using all `cells` as context."""
    index = cells.index
    steps = find_steps(cells, conditioning)
    ramps = np.zeros((3, len(cells)))
    follow_ramps(index, cells.levels, ramps)
    drift, calm = ramps[0], cells.table[:, CALM]
    low, high = (extreme - cells.table[:, THERMAL] - drift for extreme in cells.own_extremes)
    rows = np.array([cells.levels - drift, calm, low, high])
    loaded = _direction_of_load(rows[0], low, high)
    wanted = np.flatnonzero(own)[[0, -1]] + np.array([-1, 1]) * _BEYOND_THE_HOUR
    rest = rows[0].copy()
    congested = np.zeros(len(cells), bool)
    for start, end in zip([0, *(steps + 1)], [*steps, len(cells)], strict=True):
        first, last = np.clip(wanted - start, 0, end - start).tolist()
        if last <= first:
            continue
        part = slice(start, end)
        between = rows[:, part].copy()
        if baseline.is_steady(between[0]):
            fitted = baseline_cache.baseline(index[part], between, conditioning.reach, first, last)
            rest[part][first:last] = fitted[0, first:last]
        else:
            fitted = baseline_cache.baseline(
                index[part], between, conditioning.reach, 0, end - start
            )
            limits = float(conditioning.hold), conditioning.plausible
            baseline.hold(index[part], between, fitted, loaded, limits, rest[part])
            congested[part] = (rest[part] != fitted[0]) | (fitted[1] > 0)
    rest += drift
    rest[steps] = rest[steps + 1]
    return Rest(rest, steps, loaded, congested, drift, ramp_rise=ramps[1], ramp_rate=ramps[2])


def _direction_of_load(level: Floats, low: Floats, high: Floats) -> float:
    """Return −1 if the vehicles that pass between two rests clearly lower the reading, else 1."""
    stays = np.abs(level[1:] - level[:-1]) < _SAME_LEVEL
    lean = (low + high - 2 * level)[1:-1][stays[1:] & stays[:-1]]
    return -1.0 if (lean < -NOISE).sum() > 2 * (lean > NOISE).sum() + 2 else 1.0
