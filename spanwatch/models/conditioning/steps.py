"""The zero steps in an hour's cells: where they are, their size, and the response around them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.conditioning import baseline
from spanwatch.models.conditioning.cells import CALM, JUMP, JUMP_AT, Cells
from spanwatch.models.conditioning.observations import Kind, Observation
from spanwatch.models.conditioning.settings import CELL, Conditioning
from spanwatch.models.rainflow.blocks import FINE_FROM_MICROSTRAIN, Blocks
from spanwatch.models.rainflow.counting import Cycles
from spanwatch.models.time import HOUR

_COMPARED = 90  # cells on either side of a step
_LEAST_AFTER = 60  # cells
_CLEAR_LOAD = 20.0  # µε
_OVER_NOISE = 10.0  # a clear load is this many times the range of a quiet second
_LEAST_LOADED_CELLS = 3  # more than one vehicle can touch


def find_steps(cells: Cells, conditioning: Conditioning) -> Ints:
    """Return the places of the cells that have a zero step."""
    jump = np.where(cells.after_hole, np.inf, cells.table[:, JUMP])
    misfit = baseline.zero_step_fits(
        cells.index, cells.levels, jump, conditioning.reach, conditioning.step
    )
    return 1 + np.flatnonzero((misfit[1:-1] < misfit[:-2]) & (misfit[1:-1] <= misfit[2:]))


def describe_step(cells: Cells, place: int, conditioning: Conditioning) -> Observation:
    """Measure the zero step in the cell at `place`: its time, size and the response after it."""
    time_ns = int(cells.index[place]) * CELL + int(cells.table[place, JUMP_AT])
    before, after = cells.levels[max(place - 3, 0) : place], cells.levels[place + 1 : place + 4]
    size = float(np.median(after) - np.median(before))
    response = _response_after(cells, place, conditioning)
    return Observation(Kind.STEP, time_ns // HOUR, time_ns, time_ns, size, response)


def excursion(peak: float, cycles: int) -> Blocks:
    """Return blocks whose extremes reach from rest to `peak`, with so many cycles of that range."""
    closed = Cycles.closed(np.zeros(cycles), np.full(cycles, peak))
    return Blocks.from_cycles(closed, FINE_FROM_MICROSTRAIN, min(peak, 0), max(peak, 0))


def large_steps(
    cells: Cells, load: Floats, steps: Ints, hour: int, valid: Flags, conditioning: Conditioning
) -> Iterator[tuple[Observation, Blocks]]:
    """Yield each large step that bears on this hour, with the peak if it was real strain.

    The peak includes the traffic on top. A step that a second one takes back adds a cycle.
    One across a hole is left out, as loggers find a new zero when they start.
    """
    found = [(place, describe_step(cells, place, conditioning)) for place in steps.tolist()]
    found = [(place, step) for place, step in found if abs(step.size) >= conditioning.large_step]
    found = [(place, step) for place, step in found if not cells.after_hole[place]]
    if not found:
        return
    low, high = cells.extremes(load)
    offset = 0.0
    own = cells.in_hour(hour)
    for number, (place, step) in enumerate(found):
        offset += step.size
        end, following = found[number + 1] if number + 1 < len(found) else (len(cells), None)
        if abs(offset) < conditioning.large_step or not own[place:end].any():
            continue
        on_top = (high if offset > 0 else -low)[place + 1 : end][valid[place + 1 : end]]
        peak = float(offset + np.sign(offset) * on_top.max(initial=0))
        returns = following is not None and abs(offset + following.size) < conditioning.large_step
        shifted = replace(step, kind=Kind.SHIFTED, hour=hour, detail=None)
        yield shifted, excursion(peak, cycles=int(returns and own[end - 1]))


def _response_after(cells: Cells, place: int, conditioning: Conditioning) -> float | None:
    """Return the largest range after a step over that before, if there was enough traffic."""
    apart = cells.index - cells.index[place]
    # The cells next to the step may hold a part of it.
    before, after = (apart < -1) & (apart >= -_COMPARED), (apart > 1) & (apart <= _COMPARED)
    if apart[-1] < min(_LEAST_AFTER, conditioning.context) or not before.any() or not after.any():
        return None
    ranges: Floats = cells.ranges
    clear = max(_CLEAR_LOAD, _OVER_NOISE * float(np.median(cells.table[before, CALM])))
    if (ranges[before] > clear).sum() < _LEAST_LOADED_CELLS:
        return None
    return float(ranges[after].max() / ranges[before].max())
