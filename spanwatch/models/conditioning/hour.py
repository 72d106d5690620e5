"""The second stage of conditioning: one hour of cells becomes counted cycles."""

from collections.abc import Iterator

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.conditioning.activity import pack_activity
from spanwatch.models.conditioning.baseline_cache import BaselineCache
from spanwatch.models.conditioning.cells import THERMAL, Cells
from spanwatch.models.conditioning.disturbances import find_disturbances
from spanwatch.models.conditioning.observations import Kind, observation_over
from spanwatch.models.conditioning.rest import find_rest
from spanwatch.models.conditioning.set_aside import Reason, SetAside
from spanwatch.models.conditioning.settings import CELL, CELLS_AN_HOUR, Conditioning
from spanwatch.models.conditioning.steps import describe_step, large_steps
from spanwatch.models.conditioning.stuck import find_stuck, is_noiseless
from spanwatch.models.conditioning.transients import find_doubts
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.blocks import FINE_FROM_MICROSTRAIN, Blocks
from spanwatch.models.rainflow.counting import Cycles, Residue, count_piece, finish
from spanwatch.models.rainflow.counts import Counts


def count_hour(
    cells: Cells,
    hour: int,
    measured: IntervalSet,
    interval_ns: int,
    conditioning: Conditioning,
    baseline_cache: BaselineCache,
) -> tuple[Counts, Residue]:
    """Condition and count one hour. `cells` must hold its context, as far as it was `measured`."""
    first, end = hour * CELLS_AN_HOUR, (hour + 1) * CELLS_AN_HOUR
    cells = cells.part(
        slice(*cells.index.searchsorted([first - conditioning.context, end + conditioning.context]))
    )
    counts = Counts({hour: Blocks()})
    measured = measured.in_hour(hour)
    cells = _readable(cells, hour, measured, conditioning, counts)
    if not (own := cells.in_hour(hour)).any():
        return counts, Residue.in_hour(np.empty(0), hour)
    counts.activity[hour] = pack_activity(cells, hour)
    points = cells.points - np.repeat(cells.table[:, THERMAL], cells.sizes)
    rest = find_rest(cells, own, conditioning, baseline_cache)
    load = points - rest.under_points(cells)
    for cell in rest.steps[own[rest.steps]]:
        step = describe_step(cells, cell, conditioning)
        counts.observations.append(step)
        counts.set_aside.append(
            SetAside(
                step.start_ns, step.end_ns, Reason.ZERO_STEP, lost_ns=0, events=1, is_gap=False
            )
        )

    doubts = find_doubts(cells, load, rest, hour, interval_ns, conditioning)
    valid = own.copy()
    counts.observations += doubts.observations
    for reason, suspect in doubts.cells.items():
        counts.set_aside += _gaps(cells.index[suspect], measured, reason)
        valid &= ~suspect
    if (suspect := own & ~valid).any():
        counts.suspect[hour] = _count_separately(
            load[np.repeat(suspect, cells.sizes)], conditioning.gate
        )
    if conditioning.zero is None:
        for step, peak in large_steps(cells, load, rest.steps, hour, valid, conditioning):
            counts.add(Counts(suspect={hour: peak}, observations=[step]))
    counts.observations += find_disturbances(cells, load, rest, hour, valid, conditioning)

    signal = load if conditioning.zero is None else points - conditioning.zero
    cycles, residue = count_piece(signal[np.repeat(valid, cells.sizes)], conditioning.gate)
    low, high = residue.min(initial=np.inf), residue.max(initial=-np.inf)
    counts.valid[hour] = Blocks.from_cycles(cycles, FINE_FROM_MICROSTRAIN, low, high)
    return counts, Residue.in_hour(residue, hour)


def _readable(
    cells: Cells, hour: int, measured: IntervalSet, conditioning: Conditioning, counts: Counts
) -> Cells:
    """Return the cells that are not stuck and have a temperature. Add the others to `counts`."""
    if is_noiseless(cells):
        counts.observations.append(observation_over(Kind.NOISELESS, hour, cells.index, 0, 0))
        stuck: Flags = np.zeros(len(cells), bool)
    else:
        stuck = find_stuck(cells, conditioning)
    unknown = np.isnan(cells.table[:, THERMAL]) & ~stuck
    if not (lost := stuck | unknown).any():
        return cells
    counts.set_aside += _gaps(cells.index[stuck], measured, Reason.STUCK)
    counts.set_aside += _gaps(cells.index[unknown], measured, Reason.NO_TEMPERATURE)
    return cells[~lost]


def _gaps(index: Ints, measured: IntervalSet, reason: Reason) -> Iterator[SetAside]:
    """Yield the measured time of these cells as rejected for this reason."""
    if len(index) and len(measured):
        spans = IntervalSet.from_pairs(zip(index * CELL, (index + 1) * CELL, strict=True))
        for start, end in spans.within(measured.starts[0], measured.ends[-1]).pairs():
            yield SetAside.gap(start, end, reason)


def _count_separately(load: Floats, gate: float) -> Blocks:
    """Count a suspect load from rest to rest, so that dropping it changes no other cycle."""
    closed, residue = count_piece(np.concatenate([[0.0], load, [0.0]]), gate)
    cycles = Cycles.concatenate([closed, finish([Residue.in_hour(residue, 0)]).cycles])
    cycles = cycles[cycles.ranges >= gate]
    return Blocks.from_cycles(cycles, FINE_FROM_MICROSTRAIN, residue.min(), residue.max())
