"""Sets of time intervals, with union, difference and intersection."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Flags, Ints, ragged_rows
from spanwatch.models.time import HOUR


@dataclass(frozen=True)
class IntervalSet:
    """Sorted, disjoint spans [start, end) in nanoseconds."""

    starts: Ints
    ends: Ints

    @classmethod
    def from_pairs(cls, pairs: Iterable[tuple[int, int]], bridging: int = 0) -> "IntervalSet":
        """Build the union of (start, end) pairs, closing gaps of up to `bridging` ns."""
        table = np.array(list(pairs), np.int64).reshape(-1, 2)
        return cls.joined(table[:, 0], table[:, 1], bridging)

    @classmethod
    def union(cls, sets: Iterable["IntervalSet"]) -> "IntervalSet":
        """Return the time that any of the sets covers."""
        if len(parts := [part for part in sets if len(part)]) < 2:
            return parts[0] if parts else cls.from_pairs([])
        starts, ends = [part.starts for part in parts], [part.ends for part in parts]
        return cls.joined(np.concatenate(starts), np.concatenate(ends))

    @classmethod
    def joined(cls, starts: Ints, ends: Ints, bridging: int = 0) -> "IntervalSet":
        """Build a set from unsorted starts and ends, closing gaps of up to `bridging` ns."""
        if len(starts) < 2 and (ends > starts).all():
            return cls(starts, ends)
        order = np.argsort(starts, kind="stable")
        starts, ends = starts[order], np.maximum.accumulate(ends[order])
        opens = np.ones(len(starts), bool)
        opens[1:] = starts[1:] - ends[:-1] > bridging
        starts, ends = starts[opens], ends[np.roll(opens, -1)]
        return cls(starts[ends > starts], ends[ends > starts])

    def pairs(self) -> list[tuple[int, int]]:
        """Return the intervals as (start, end) pairs."""
        return list(zip(self.starts.tolist(), self.ends.tolist(), strict=True))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def duration_ns(self) -> int:
        """The total length of the intervals."""
        return int((self.ends - self.starts).sum())

    def within(self, start: int, end: int) -> "IntervalSet":
        """Return the part of this set between `start` and `end`."""
        first = self.ends.searchsorted(start, side="right")
        last = self.starts.searchsorted(end) if end > start else first
        return IntervalSet(
            np.maximum(self.starts[first:last], start), np.minimum(self.ends[first:last], end)
        )

    def in_hour(self, hour: int) -> "IntervalSet":
        """Return the part of this set in one hour."""
        return self.within(hour * HOUR, (hour + 1) * HOUR)

    def by_hour(self, hours: Ints) -> Ints:
        """Return how many nanoseconds of each hour this set covers."""
        edges = np.array([hours, hours + 1]) * HOUR
        begun = np.searchsorted(self.starts, edges)
        whole = np.append(0, np.cumsum(self.ends - self.starts))[begun]
        before = whole - np.maximum(np.append(0, self.ends)[begun] - edges, 0)
        return np.asarray(before[1] - before[0])

    def holes(self, start: int, end: int) -> "IntervalSet":
        """Return the time from `start` to `end` that this set does not cover."""
        inner = self.within(start, end)
        starts, ends = np.append(start, inner.ends), np.append(inner.starts, end)
        return IntervalSet(starts[ends > starts], ends[ends > starts])

    def without(self, other: "IntervalSet") -> "IntervalSet":
        """Return the time that this set covers and `other` does not."""
        if not len(self) or not len(other):
            return self
        start, end = int(self.starts[0]), int(self.ends[-1])
        return IntervalSet.union([self.holes(start, end), other]).holes(start, end)

    def common(self, other: "IntervalSet") -> "IntervalSet":
        """Return the time that both sets cover."""
        return self.without(self.without(other))

    def touched_hours(self) -> Ints:
        """Return every hour that this set touches, in order."""
        firsts, lasts = self.starts // HOUR, (self.ends - 1) // HOUR
        return np.unique(ragged_rows(firsts, lasts - firsts + 1))

    def differing(self, other: "IntervalSet") -> "IntervalSet":
        """Return the time that exactly one of the two sets covers."""
        edges = np.setxor1d([self.starts, self.ends], [other.starts, other.ends])
        return IntervalSet(edges[::2], edges[1::2])

    def overlaps(self, other: "IntervalSet") -> bool:
        """Tell whether the two sets share any time."""
        begun = np.searchsorted(other.starts, self.ends)
        return bool((begun > np.searchsorted(other.ends, self.starts, side="right")).any())

    def contains(self, times: Ints) -> Flags:
        """Flag the times that lie in this set."""
        started = np.searchsorted(self.starts, times, side="right")
        return started > np.searchsorted(self.ends, times, side="right")

    def hours(self) -> set[int]:
        """Return every hour that this set touches, as a Python set."""
        return {
            hour
            for start, end in self.pairs()
            for hour in range(start // HOUR, (end - 1) // HOUR + 1)
        }
