"""Cells whose load is in doubt: beyond the plausible, or too abrupt for a vehicle."""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints, runs
from spanwatch.models.conditioning.cells import JUMP_AT, REBOUND, SHARPEST, Cells
from spanwatch.models.conditioning.observations import Kind, Observation, observation_over
from spanwatch.models.conditioning.rest import Rest
from spanwatch.models.conditioning.set_aside import Reason
from spanwatch.models.conditioning.settings import CELL, Conditioning
from spanwatch.models.time import SECOND

_AROUND_A_SWING = 12  # cells that share its doubt, as a slow swing passes through valid values
_RINGS_NS = 2 * SECOND  # a transient so near the edge of its cell reaches into the next
_MIN_TRANSIENT_RATIO = 0.6  # of the largest ordinary range. Less does under a tenth of its damage
_BOTH_SIDES = 0.35  # ringing goes this share of its peak to the other side of rest
_RINGING_HZ = 8.0  # and is faster than this
_AT_ONCE = 0.8  # share of its peak that an impulse reaches from one sample to the next
_AT_ONCE_IF_FAST, _FAST_NS = 0.5, SECOND // 40  # the rest of the peak may be a lorry's
_NO_REBOUND = 0.45  # of that rise. The pulse of an axle falls as fast as it has risen
_SLOW_NS, _TOO_SLOW_NS = SECOND // 15, SECOND // 8  # intervals at which vehicles too are abrupt
_MAX_ABRUPT_CELLS = 30  # abrupt cells around an hour. With more, that is how this gauge responds


@dataclass(frozen=True)
class Doubts:
    """The suspect cells of an hour, and the observations that make them suspect."""

    cells: dict[Reason, Flags]
    """The cells that count only if the section's gauges do not deny them."""
    observations: list[Observation]


def find_doubts(
    cells: Cells, load: Floats, rest: Rest, hour: int, interval_ns: int, conditioning: Conditioning
) -> Doubts:
    """Find the suspect cells that reach into this hour. `load` is the points less the baseline."""
    sharpest = np.abs(cells.table[:, SHARPEST])
    least_share = min(_ringing_share(interval_ns), _AT_ONCE_IF_FAST)
    # A cell's peak is at least half its range.
    may_be_abrupt = (
        2 * sharpest > least_share * np.maximum(cells.ranges, conditioning.transient)
    ).any()
    if not may_be_abrupt and load.max(initial=0) - load.min(initial=0) <= conditioning.plausible:
        return Doubts({}, [])
    low, high = cells.extremes(load)
    low, high = np.minimum(low, 0), np.maximum(high, 0)
    sizes = high - low
    own = cells.in_hour(hour)
    abrupt = _is_abrupt(cells, low, high, interval_ns) & (sizes > conditioning.transient)
    abrupt[rest.steps] = False
    implausible = sizes > conditioning.plausible
    observations = []
    if not (abrupt | implausible).any():
        return Doubts({}, [])
    ordinary = cells.ranges[~abrupt & ~implausible].max(initial=0)
    least = ordinary * _least_by_ordinary(interval_ns)
    if (abrupt & (sizes > least)).sum() > _MAX_ABRUPT_CELLS:
        usual = abrupt & (sizes > least) & own
        least = 2 * np.sort(sizes[abrupt])[-_MAX_ABRUPT_CELLS]
        if (usual := usual & (sizes <= least)).any():
            size = sizes[usual].max()
            times = float(usual.sum())
            observations.append(
                observation_over(Kind.VIBRATION, hour, cells.index[usual], size, times)
            )
    abrupt &= implausible | (sizes > least)
    swung = _near(cells.index, implausible, _AROUND_A_SWING)
    shaken = (
        _extent(cells, abrupt, np.abs(cells.levels - rest.level), sizes, conditioning.reach)
        & ~swung
    )
    for is_suspect, run in runs((swung | shaken).astype(np.int64)):
        if is_suspect and own[run].any():
            cores = np.where(abrupt | implausible, sizes, 0)[run]
            largest = run.start + int(cores.argmax())
            kind = Kind.TRANSIENT if abrupt[largest] else Kind.SWING
            core = cells.index[run][cores >= cores.max() / 2]
            size = high[run].max() - low[run].min()
            observations.append(observation_over(kind, hour, core, size, sharpest[largest]))
    return Doubts({Reason.SWING: swung & own, Reason.TRANSIENT: shaken & own}, observations)


def _least_by_ordinary(interval_ns: int) -> float:
    """Return the smallest transient, over the largest vehicle. Slow sampling raises it."""
    if interval_ns <= _FAST_NS:
        return _MIN_TRANSIENT_RATIO
    return 1.2 if interval_ns <= _SLOW_NS else 2.0


def _ringing_share(interval_ns: int) -> float:
    """Return the least share of its peak by which ringing changes from one sample to the next."""
    return min(2 * np.pi * _RINGING_HZ * interval_ns / SECOND, _AT_ONCE)


def _is_abrupt(cells: Cells, low: Floats, high: Floats, interval_ns: int) -> Flags:
    """Flag the cells that ring about their rest, or rise at once and fall back slowly."""
    if interval_ns > _TOO_SLOW_NS:
        return np.zeros(len(cells), bool)
    sharpest = np.abs(cells.table[:, SHARPEST])
    peak = np.maximum(high, -low)
    share_a_sample = _ringing_share(interval_ns)
    rings = (np.minimum(high, -low) > _BOTH_SIDES * peak) & (sharpest > share_a_sample * peak)
    at_once = _AT_ONCE if interval_ns > _FAST_NS else _AT_ONCE_IF_FAST
    impulse = (sharpest > at_once * peak) & (cells.table[:, REBOUND] < _NO_REBOUND * sharpest)
    return np.asarray(rings | impulse)


def _near(index: Ints, flagged: Flags, cells: int) -> Flags:
    """Flag the cells within `cells` of a flagged one."""
    reached = np.searchsorted(index[flagged], index + cells, side="right")
    return reached > np.searchsorted(index[flagged], index - cells)


def _extent(cells: Cells, abrupt: Flags, offsets: Floats, sizes: Floats, reach: int) -> Flags:
    """Flag each transient with the cells that it reaches into, or in which its offset stays."""
    flags = abrupt.copy()
    for cell in np.flatnonzero(abrupt).tolist():
        at_ns = cells.table[cell, JUMP_AT]
        for way, spills in ((-1, at_ns < _RINGS_NS), (1, at_ns > CELL - _RINGS_NS)):
            for apart in range(1, reach):
                other = cell + way * apart
                if not 0 <= other < len(cells):
                    break
                stays = offsets[other] > sizes[cell] / 2
                if not (stays or (spills and apart == 1)):
                    break
                flags[other] |= abs(cells.index[other] - cells.index[cell]) == apart
    return flags
