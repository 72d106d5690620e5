"""Range-mean blocks: the form in which counted cycles are kept.

Class edges are fixed binary fractions, so they never move with the data and a range has one
class on every machine. A block keeps sums, which add up in any order. Its range is the fifth-power
mean of its cycles: exact for a single amplitude, and within 0.5 % in damage for slopes 3 to 9.

Ranges from `fine_from` up have 256 classes an octave, narrow enough for the knee of an S-N
curve, and mean classes of 1/32 to 1/64 of the range. Smaller ranges, mostly noise, have 32
classes an octave and mean classes of four times `fine_from`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from spanwatch.models.arrays import Floats, Ints, inner, kernel, runs
from spanwatch.models.rainflow.counting import Cycles, DatedCycles

FINE_FROM_MICROSTRAIN = 16.0
FINE_FROM_KNM = 0.0  # a computed moment has no noise

_MEAN_BITS = 40


@inner
def _class_key(size: float, mean: float, fine_from: float) -> int:
    """Return the key of a cycle's class: range in the high bits, mean in the low ones."""
    bits = np.float64(size).view(np.int64)
    if size >= fine_from:
        range_class = bits >> 44
        per_unit = np.int64((2046 + 5 - (bits >> 52)) << 52).view(np.float64)  # 32 / octave's foot
    else:
        range_class = (bits >> 47) << 3
        per_unit = np.float64(0.25 / fine_from)
    half = 1 << (_MEAN_BITS - 1)
    mean_class = math.floor(min(max(mean * per_unit, -half), half - 1))
    return (range_class << _MEAN_BITS) | (mean_class + half)  # type: ignore[return-value]


@kernel
def _gather(
    starts: Floats, ends: Floats, counts: Floats, fine_from: float, keys: Ints, sums: Floats
) -> int:
    """Sum cycles by class, through an open-addressing hash table. Return the number of classes."""
    bits = 2
    while 1 << bits < 2 * len(starts):
        bits += 1
    slots = np.full(1 << bits, -1, np.int32)
    used = 0
    for i in range(len(starts)):
        size, mean = abs(ends[i] - starts[i]), 0.5 * (starts[i] + ends[i])
        if size < 1e-60:  # its fifth power is not a number that a float can hold
            continue
        key = _class_key(size, mean, fine_from)
        slot = np.int64((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - bits))
        while slots[slot] >= 0 and keys[slots[slot]] != key:
            slot = (slot + 1) & ((1 << bits) - 1)
        if slots[slot] < 0:
            slots[slot], keys[used] = used, key
            sums[used] = 0.0
            used += 1
        row = slots[slot]
        sums[row, 0] += counts[i]
        sums[row, 1] += counts[i] * size**5
        sums[row, 2] += counts[i] * mean
    return used


@kernel
def _merged(keys: Ints, sums: Floats, split: int) -> tuple[Ints, Floats]:
    """Merge two sorted tables, which lie before and after `split`, adding up equal keys."""
    all_keys, all_sums = np.empty(len(keys), np.int64), np.zeros((len(keys), 3))
    left, right, used = 0, split, 0
    for _ in range(len(keys)):
        from_left = right == len(keys) or (left < split and keys[left] <= keys[right])
        row = left if from_left else right
        left, right = left + from_left, right + (not from_left)
        used += used == 0 or all_keys[used - 1] != keys[row]
        all_keys[used - 1] = keys[row]
        for column in range(3):
            all_sums[used - 1, column] += sums[row, column]
    return all_keys[:used], all_sums[:used]


@dataclass(frozen=True)
class Blocks:
    """The cycles of one source and hour, with the lowest and highest value of its signal."""

    keys: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    sums: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """For each block: Σ n, Σ n·range⁵ and Σ n·mean."""
    low: float = math.inf
    high: float = -math.inf

    @classmethod
    def from_cycles(
        cls, cycles: Cycles, fine_from: float, low: float = math.inf, high: float = -math.inf
    ) -> "Blocks":
        """Sort cycles into blocks. `low` and `high` are the extremes of the signal."""
        keys, sums = np.empty(len(cycles), np.int64), np.empty((len(cycles), 3))
        used = _gather(cycles.starts, cycles.ends, np.array(cycles.counts), fine_from, keys, sums)
        order = np.argsort(keys[:used])
        return cls(keys[order], sums[order], low, high)

    @classmethod
    def from_sums(cls, sums: Floats, fine_from: float, low: float, high: float) -> "Blocks":
        """Rebuild blocks from stored rows of sums, such as `condensed` returns."""
        unsorted = cls(sums=sums)
        means = unsorted.means
        halves = unsorted.ranges / 2
        return cls.from_cycles(
            Cycles(means - halves, means + halves, sums[:, 0]), fine_from, low, high
        )

    @classmethod
    def merge(cls, parts: Sequence["Blocks"]) -> "Blocks":
        """Add up the blocks of several parts of a signal."""
        if len(parts) == 1:
            return parts[0]
        keys, sums = parts[0].keys, parts[0].sums
        for part in parts[1:]:
            both = np.concatenate([keys, part.keys]), np.concatenate([sums, part.sums])
            keys, sums = _merged(*both, len(keys))
        return cls(keys, sums, min(part.low for part in parts), max(part.high for part in parts))

    @property
    def counts(self) -> Floats:
        """The number of cycles in each block."""
        return self.sums[:, 0]

    @cached_property
    def ranges(self) -> Floats:
        """The fifth-power mean of the ranges in each block."""
        return (self.sums[:, 1] / self.counts) ** 0.2

    @property
    def means(self) -> Floats:
        """The average of the cycles' means in each block."""
        return self.sums[:, 2] / self.counts


def blocks_by_hour(dated: DatedCycles, fine_from: float, gate: float = 0.0) -> dict[int, Blocks]:
    """Sort dated cycles into the blocks of each hour, dropping ranges below `gate`."""
    order = np.argsort(dated.hours, kind="stable")
    order = order[dated.cycles.ranges[order] >= gate]
    return {
        hour: Blocks.from_cycles(dated.cycles[order[place]], fine_from)
        for hour, place in runs(dated.hours[order])
    }
