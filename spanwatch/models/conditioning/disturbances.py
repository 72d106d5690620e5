"""What makes an hour's count less certain: hum, flat peaks, fast drift, and traffic that stands."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from spanwatch.models.arrays import Flags, Floats
from spanwatch.models.conditioning.cells import CALM, LEVEL, SAMPLES, Cells
from spanwatch.models.conditioning.observations import Kind, Observation, observation_over
from spanwatch.models.conditioning.rest import Rest
from spanwatch.models.conditioning.settings import CELL, NOISE, Conditioning

_CELLS_A_MINUTE = 6
_NOTABLE_RATE = 10 / _CELLS_A_MINUTE  # µε a cell
_NOTABLE_RISE = 30.0  # µε
_QUIET = 12.0  # µε within the quietest second, and half of it from cell to cell
_WINDOW, _LEAST_WINDOW = 90, 18  # cells, of which a tenth must be quiet
_FLAT_PEAKS = 3  # cells
_STEADY = 0.7  # hum fills this share of a cell's range even in its quietest second


def find_disturbances(
    cells: Cells, load: Floats, rest: Rest, hour: int, valid: Flags, conditioning: Conditioning
) -> Iterator[Observation]:
    """Yield the observations of this hour. `valid` flags its cells that are not suspect."""
    yield from _unrest(cells, rest, hour, valid)
    yield from _flat_peaks(cells, hour, valid)
    if conditioning.zero is not None:  # drift and standing loads count as they are
        return
    if (ramps := valid & (rest.ramp_rate > _NOTABLE_RATE) & (rest.ramp_rise > _NOTABLE_RISE)).any():
        rise = rest.ramp_rise[ramps].max()
        rate = _CELLS_A_MINUTE * rest.ramp_rate[ramps].max()
        yield observation_over(Kind.FAST_DRIFT, hour, cells.index[ramps], rise, rate)
    if rest.congested.any():
        if (congested := rest.congested & valid).any():
            size = np.abs(cells.levels - rest.level)[congested].max()
            seconds = _seconds(congested)
            yield observation_over(Kind.CONGESTION, hour, cells.index[congested], size, seconds)
        yield from _levels(cells, load, rest, hour, valid)


def _flat_peaks(cells: Cells, hour: int, valid: Flags) -> Iterator[Observation]:
    """Yield the hour's highest or lowest reading, if several peaks have it in spite of noise."""
    loaded = valid & (cells.ranges > NOISE)
    if loaded.sum() < _FLAT_PEAKS or 2 * (cells.table[valid, CALM] > 0).sum() < valid.sum():
        return
    low, high = cells.own_extremes
    for extremes, furthest in ((high, high[valid].max()), (low, low[valid].min())):
        flat = loaded & (extremes == furthest) & (np.abs(extremes - cells.table[:, LEVEL]) > NOISE)
        if flat.sum() >= _FLAT_PEAKS:
            yield observation_over(Kind.FLAT_PEAKS, hour, cells.index[flat], furthest, flat.sum())
            return


def _seconds(flags: Flags) -> float:
    """Return the duration of the flagged cells."""
    return 60 * float(flags.sum()) / _CELLS_A_MINUTE


def _unrest(cells: Cells, rest: Rest, hour: int, valid: Flags) -> Iterator[Observation]:
    """Yield the time in which the signal is hardly ever quiet, as hum if it is steady."""
    calm = cells.table[:, CALM]
    ranges = cells.ranges
    window = min(_WINDOW, len(cells))
    # Hum near half the sampling rate beats, and so has quiet seconds between its reversals.
    reversals = cells.sizes / cells.table[:, SAMPLES]
    restless = (calm > _QUIET) | ((reversals > 0.5) & (ranges > NOISE))
    level = cells.levels - rest.drift
    moves = np.abs(level[1:] - level[:-1]) > _QUIET / 2
    restless[1:] |= moves
    restless[:-1] |= moves
    if window < _LEAST_WINDOW or restless.sum() < 0.9 * window:
        return
    within = np.ones(window)
    starts = np.convolve(restless, within, "valid") >= 0.9 * window
    if not (flagged := (np.convolve(starts, within) > 0) & valid).any():
        return
    floor = float(np.quantile(ranges[flagged], 0.1))
    steady = flagged & (ranges < floor / _STEADY) & ((calm > _STEADY * ranges) | (reversals > 0.9))
    kind = Kind.HUM if floor > _QUIET and 5 * steady.sum() > flagged.sum() else Kind.UNREST
    yield observation_over(kind, hour, cells.index[flagged], floor, _seconds(flagged))


def _levels(
    cells: Cells, load: Floats, rest: Rest, hour: int, valid: Flags
) -> Iterator[Observation]:
    """Yield the parts of the hour between the changes of its zero, if congestion makes any."""
    changes = np.diff(rest.level - rest.drift, prepend=rest.level[0] - rest.drift[0])
    changes[rest.steps] = 0
    beside = rest.congested | np.append(False, rest.congested[:-1])
    changes[~beside | (np.abs(changes) <= NOISE)] = 0
    own = np.flatnonzero(cells.in_hour(hour))
    if not changes[own].any():
        return
    low, high = cells.extremes(load)
    peaks = np.where(valid, high if rest.loaded > 0 else -low, 0)
    starts = np.union1d(own[:1], own[changes[own] != 0]).tolist()
    for start, end in pairwise([*starts, own[-1] + 1]):
        peak = rest.loaded * max(float(peaks[start:end].max()), 1.0)
        start_ns = int(cells.index[start]) * CELL
        end_ns = int(cells.index[end - 1] + 1) * CELL
        yield Observation(Kind.NEW_ZERO, hour, start_ns, end_ns, float(changes[start]), peak)
