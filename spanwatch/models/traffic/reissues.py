"""Recognising vehicles that a WIM station has exported again with other weights or times.

Two records are twins if they share lane, speed, axles and the distribution of their load. In a
reissue, most vehicles have a twin at one shift in time and one ratio of weights. The limits are our
own defaults.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.time import HOUR, SECOND
from spanwatch.models.traffic.vehicles import SAME_WEIGHT, Vehicles

SAMPLE = 40
"""The number of consecutive vehicles that is enough to recognise a reissue."""
FARTHEST_NS = 14 * HOUR + 600 * SECOND
"""The largest shift that is sought: that of any time zone."""
NEAR_NS = 2 * HOUR + 600 * SECOND
"""The largest shift that is sought when the new vehicles share no time with stored ones."""
_SHIFT_BIN_NS, _RATIO_BIN = 2 * SECOND, 0.06
_LEAST_UNSHIFTED, _LEAST_SHIFTED, _LEAST_APART = 3, 5, 20
_TOLERANCES = (0, 0.3, 0.02, 0.02, 0.5)
"""By how much two records of one vehicle can differ in each of the `_traits`."""


class Reissue(NamedTuple):
    """How the new vehicles differ from their stored twins."""

    time_ns: int
    """Of the first new vehicle that has a twin."""
    shift_ns: int
    weight_ratio: float


def are_repeats(new: Vehicles, stored: Vehicles) -> Flags:
    """Flag the new vehicles that `Vehicles.distinct` takes for one of the sorted `stored`."""
    repeats = np.zeros(len(new), bool)
    for _, is_repeat in _matches(new, stored):
        repeats |= is_repeat
    return repeats


def are_unlike_repeats(new: Vehicles, stored: Vehicles) -> Flags:
    """Flag the repeats whose speed, length or spread of load differs by more than rounding."""
    repeats, twins = np.zeros((2, len(new)), bool)
    traits = list(zip(_traits(new), _traits(stored), _TOLERANCES, strict=True))
    for row, is_repeat in _matches(new, stored):
        repeats |= is_repeat
        alike = [np.abs(ours - theirs[row]) <= tolerance for ours, theirs, tolerance in traits]
        twins |= is_repeat & np.all(alike, axis=0)
    return repeats & ~twins


def _matches(new: Vehicles, stored: Vehicles) -> Iterator[tuple[Ints, Flags]]:
    """Yield, for each new vehicle, the next stored row of its time, and whether it repeats that."""
    start, end = (stored.times_ns.searchsorted(new.times_ns, side) for side in ("left", "right"))
    gross_kn = new.gross_kn
    stored_kn = stored.gross_kn
    for step in range(int((end - start).max(initial=0))):
        row = np.minimum(start + step, len(stored) - 1)
        is_repeat = (
            (start + step < end)
            & (stored.lanes[row] == new.lanes)
            & (stored.directions[row] == new.directions)
            & (stored.axles[row] == new.axles)
            & (np.abs(stored_kn[row] - gross_kn) <= SAME_WEIGHT * np.fmax(stored_kn[row], gross_kn))
        )
        yield row, is_repeat


def find_reissue(sample: Vehicles, stored: Vehicles) -> Reissue | None:
    """Return how a sample of vehicles in a row repeats stored ones, if it does.

    Under a timetable, equal trains fit at several shifts. A reissue fits at one only.
    """
    if len(sample) < _LEAST_UNSHIFTED or not len(stored):
        return None
    times, stored_times = _comparable_times(sample), _comparable_times(stored)
    shares_time = (stored_times > times[0] - SECOND) & (stored_times < times[-1] + SECOND)
    overlaps = bool(np.isin(stored.lanes[shares_time], sample.lanes).any())
    ours, theirs = _look_alikes(sample, stored)
    shifts = times[ours] - stored_times[theirs]
    ratios = np.log(sample.gross_kn[ours] / stored.gross_kn[theirs])

    def found(pairs: Flags) -> Reissue:
        shift_ns = int(np.median(shifts[pairs]))
        ratio = float(np.exp(np.median(ratios[pairs])))
        return Reissue(int(times[ours[pairs]].min()), shift_ns, ratio)

    def vehicles_in(pairs: Flags) -> int:
        return min(len(np.unique(ours[pairs])), len(np.unique(theirs[pairs])))

    whole = sample.axles[ours] > 1  # a row for each axle follows the last within a second
    unshifted = whole & (np.abs(shifts) < SECOND) & (sample.speeds_m_s[ours] > 0)
    if vehicles_in(unshifted) >= max(_LEAST_UNSHIFTED, len(sample) / 2):
        return found(unshifted)
    sought = np.abs(shifts) <= FARTHEST_NS if overlaps else whole & (np.abs(shifts) <= NEAR_NS)
    best = _densest(shifts, ratios, sought)
    if vehicles_in(best) < (_LEAST_SHIFTED if overlaps else _LEAST_APART):
        return None
    reissue = found(best)
    rival = _densest(shifts, ratios, np.abs(shifts - reissue.shift_ns) > _SHIFT_BIN_NS)
    then = times - reissue.shift_ns
    possible = np.count_nonzero((then >= stored_times.min()) & (then <= stored_times.max()))
    stands_out = vehicles_in(best) > 2 * vehicles_in(rival)
    return reissue if stands_out and 4 * vehicles_in(best) >= possible else None


def _comparable_times(vehicles: Vehicles) -> Ints:
    return np.where(vehicles.speeds_m_s > 0, vehicles.times_ns, vehicles.times_ns // HOUR * HOUR)


def _look_alikes(sample: Vehicles, stored: Vehicles) -> tuple[Ints, Ints]:
    """Return the pairs of rows that could be one vehicle, allowing for rounding."""
    pairs = np.nonzero(
        (sample.lanes[:, np.newaxis] == stored.lanes)
        & (sample.axles[:, np.newaxis] == stored.axles)
    )
    for ours, theirs, tolerance in zip(_traits(sample), _traits(stored), _TOLERANCES, strict=True):
        close = np.abs(ours[pairs[0]] - theirs[pairs[1]]) <= tolerance
        pairs = pairs[0][close], pairs[1][close]
    return pairs[0], pairs[1]


def _traits(vehicles: Vehicles) -> list[np.ndarray]:
    gross_kn = vehicles.gross_kn
    return [
        vehicles.directions,
        vehicles.speeds_m_s,
        np.log(vehicles.lengths_m + 5),
        vehicles.loads_kn[vehicles.first_axles] / gross_kn,
        np.log(gross_kn),
    ]


def _densest(shifts: Ints, ratios: Floats, among: Flags) -> Flags:
    """Return the largest set of pairs that agree in shift and ratio."""
    best = np.zeros(len(shifts), bool)
    if not among.any():
        return best
    for shift_offset, ratio_offset in product((0, 0.5), repeat=2):
        shift_bins = np.floor(shifts / _SHIFT_BIN_NS + shift_offset)
        bins = 100 * shift_bins + np.floor(ratios / _RATIO_BIN + ratio_offset)
        values, counts = np.unique(bins[among], return_counts=True)
        if counts.max() > best.sum():
            best = among & (bins == values[counts.argmax()])
    return best
