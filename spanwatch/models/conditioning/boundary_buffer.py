"""The two ends of a segment, held back until the signal beyond them is known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Ints
from spanwatch.models.conditioning.baseline_cache import BaselineCache
from spanwatch.models.conditioning.cells import NO_CELLS, Cells, Samples, reduce
from spanwatch.models.conditioning.hour import count_hour
from spanwatch.models.conditioning.screening import MARGIN
from spanwatch.models.conditioning.settings import CELL, CELLS_AN_HOUR, Conditioning
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.blocks import FINE_FROM_MICROSTRAIN, blocks_by_hour
from spanwatch.models.rainflow.counting import NO_RESIDUE, Residue, join
from spanwatch.models.rainflow.counts import Counts

Range = tuple[int, int]
_NOTHING = (0, 0)
_LARGE_BUFFER_SAMPLES = 100_000


@dataclass(frozen=True)
class BoundaryBuffer:
    """The unfinished ends of a conditioned segment.

    From either end inward it holds raw samples, then cells, then the residue of the counted hours.
    """

    samples: Samples
    cells: Cells = NO_CELLS
    reduced: Range = _NOTHING
    """The cells whose first stage is done."""
    counted: Range = _NOTHING
    """The hours whose second stage is done."""
    residue: Residue = NO_RESIDUE


def advance(
    chain: Sequence[BoundaryBuffer],
    interval_ns: int,
    conditioning: Conditioning,
    baseline_cache: BaselineCache | None = None,
) -> tuple[BoundaryBuffer, Counts]:
    """Join the buffers of touching segments, and count what now has its full neighbourhood.

    With a `baseline_cache`, which it reads and fills, the count is provisional: the ends are
    counted too, with whatever neighbourhood they have.
    """
    counts = Counts()
    chain = [_reduced_inside(buffer, interval_ns, conditioning, counts) for buffer in chain]
    samples = Samples.concatenate([buffer.samples for buffer in chain])
    times = samples.times
    if baseline_cache:
        reduced = int(times[0]) // CELL, int(times[-1]) // CELL + 1
        counted = reduced[0] // CELLS_AN_HOUR, -(-reduced[1] // CELLS_AN_HOUR)
    elif len(times) > 2 * MARGIN:
        reduced = _with_margins(times)
        first, end = reduced[0] + conditioning.context, reduced[1] - conditioning.context
        counted = _range(-(-first // CELLS_AN_HOUR), end // CELLS_AN_HOUR)
    else:
        reduced = counted = _NOTHING
    parts = [buffer.cells for buffer in chain]
    for first, end in _undone(reduced, [buffer.reduced for buffer in chain]):
        part, set_aside = reduce(samples, first, end, interval_ns, conditioning)
        parts.append(part)
        counts.set_aside += set_aside
    cells = Cells.merge(parts)
    residues = {buffer.counted[0]: buffer.residue for buffer in chain if buffer.counted != _NOTHING}
    measured = IntervalSet(times[:1], times[-1:] + interval_ns)
    known = baseline_cache or BaselineCache()
    for first, end in _undone(counted, [buffer.counted for buffer in chain]):
        for hour in range(first, end):
            found = known.hours.get(hour) or count_hour(
                cells, hour, measured, interval_ns, conditioning, known
            )
            if (
                baseline_cache
                and (hour + 1) * CELLS_AN_HOUR + conditioning.context <= chain[0].reduced[1]
            ):
                baseline_cache.hours[hour] = found
            hour_counts, residues[hour] = found
            counts.add(hour_counts)
    residue = next(iter(residues.values()), NO_RESIDUE)
    if len(residues) > 1:
        closed, residue = join([residues[hour] for hour in sorted(residues)])
        counts.add(Counts(blocks_by_hour(closed, FINE_FROM_MICROSTRAIN, conditioning.gate)))
    whole = BoundaryBuffer(samples, cells, reduced, counted, residue)
    return (whole if baseline_cache else _held_back(whole, conditioning)), counts


def _with_margins(times: Ints) -> Range:
    """Return the cells that have a full margin of samples on both sides."""
    return _range(int(times[MARGIN - 1]) // CELL + 1, int(times[-MARGIN]) // CELL)


def _reduced_inside(
    buffer: BoundaryBuffer, interval_ns: int, conditioning: Conditioning, counts: Counts
) -> BoundaryBuffer:
    """Reduce the interior of a large new buffer, so that joining copies only its ends."""
    if buffer.reduced != _NOTHING or len(buffer.samples.times) < _LARGE_BUFFER_SAMPLES:
        return buffer
    if (inside := _with_margins(buffer.samples.times)) == _NOTHING:
        return buffer
    cells, set_aside = reduce(buffer.samples, *inside, interval_ns, conditioning)
    counts.set_aside += set_aside
    return _held_back(BoundaryBuffer(buffer.samples, cells, inside), conditioning)


def _range(first: int, end: int) -> Range:
    return (first, end) if end > first else _NOTHING


def _undone(wanted: Range, done: Sequence[Range]) -> list[Range]:
    """Return the parts of `wanted` that are not done. The `done` ranges lie in it, in order."""
    limits = [wanted[0], *(end for part in done if part != _NOTHING for end in part), wanted[1]]
    gaps = zip(limits[::2], limits[1::2], strict=True)
    return [(first, end) for first, end in gaps if end > first]


def _held_back(whole: BoundaryBuffer, conditioning: Conditioning) -> BoundaryBuffer:
    """Drop the interior samples and cells, which no later count needs."""
    samples, cells = whole.samples, whole.cells
    start, end = np.searchsorted(samples.times, np.array(whole.reduced) * CELL)
    if end - start > 2 * MARGIN:
        samples = Samples.concatenate([samples[: start + MARGIN], samples[end - MARGIN :]])
    first, last = np.array(whole.counted) * CELLS_AN_HOUR
    kept = (cells.index < first + conditioning.context) | (
        cells.index >= last - conditioning.context
    )
    cells = cells if kept.all() else cells[kept]
    return BoundaryBuffer(samples, cells, whole.reduced, whole.counted, whole.residue)
