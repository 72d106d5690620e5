"""What a gauge has measured: hourly blocks, and one residue for each unbroken stretch of time.

Tallies of different times merge in any order to the same result. A sample is known by its time:
one that falls inside a stretch has been counted, and is never counted again.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from spanwatch.models.conditioning.baseline_cache import BaselineCache
from spanwatch.models.conditioning.boundary_buffer import BoundaryBuffer, advance
from spanwatch.models.conditioning.settings import Conditioning
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.blocks import FINE_FROM_MICROSTRAIN, blocks_by_hour
from spanwatch.models.rainflow.counting import NO_RESIDUE, Residue, join
from spanwatch.models.rainflow.counts import Counts

GAP_TOLERANCE = 1.5
"""A step of more intervals than this has lost a row."""


@dataclass(frozen=True)
class Segment:
    """Unbroken time from its first to its last sample. An interval of 0 is unknown."""

    first_ns: int
    last_ns: int
    interval_ns: int
    ends: tuple[float, float] = (0.0, 0.0)
    """Its first and last reading, by which a repeat is told from other data for the same time."""
    residue: Residue = NO_RESIDUE
    edges: BoundaryBuffer | None = None
    """In place of the residue, where the gauge is conditioned."""

    def leads_into(self, other: "Segment") -> bool:
        known = [interval for interval in (self.interval_ns, other.interval_ns) if interval]
        if not known:
            return False
        return max(other.first_ns - self.last_ns, *known) <= GAP_TOLERANCE * min(known)


def counted_time(segments: Iterable[Segment]) -> IntervalSet:
    """The times at which a further sample would be a repeat."""
    return IntervalSet.of((segment.first_ns, segment.last_ns + 1) for segment in segments)


def overlapping(segments: Sequence[Segment], first_ns: int, last_ns: int) -> list[Segment]:
    """Of stretches that are in order, those that have a part of this time."""
    start = bisect_left(segments, first_ns, key=lambda segment: segment.last_ns)
    return list(segments[start : bisect_right(segments, last_ns, key=lambda x: x.first_ns)])


@dataclass
class CycleCount:
    segments: list[Segment] = field(default_factory=list)
    counts: Counts = field(default_factory=Counts)

    def add(self, other: "CycleCount", conditioning: Conditioning | None) -> None:
        """Take in a tally of other times, and count across the stretches that now touch."""
        self.counts.add(other.counts)
        new = set(map(id, other.segments))
        joined = []
        for chain in chains([*self.segments, *other.segments]):
            untouched = len(chain) == 1 and (conditioning is None or id(chain[0]) not in new)
            joined.append(chain[0] if untouched else self._join(chain, conditioning))
        self.segments = joined

    def _join(self, chain: Sequence[Segment], conditioning: Conditioning | None) -> Segment:
        first, last = chain[0], chain[-1]
        interval = _with_interval(chain, -1).interval_ns
        whole = Segment(first.first_ns, last.last_ns, interval, (first.ends[0], last.ends[1]))
        if conditioning:
            buffer, counts = advance(
                [segment.edges for segment in chain if segment.edges], interval, conditioning
            )
            self.counts.add(counts)
            return replace(whole, edges=buffer)
        closed, residue = join([segment.residue for segment in chain])
        self.counts.add(Counts(blocks_by_hour(closed, FINE_FROM_MICROSTRAIN)))
        return replace(whole, residue=residue)


def provisional(
    segment: Segment, conditioning: Conditioning | None, baseline_cache: BaselineCache
) -> tuple[Counts, Residue]:
    """What the edges add, and the residue of the whole, if nothing ever touches the stretch."""
    if conditioning is None or segment.edges is None:
        return Counts(), segment.residue
    buffer, counts = advance([segment.edges], segment.interval_ns, conditioning, baseline_cache)
    return counts, buffer.residue


def chains(segments: Iterable[Segment]) -> list[list[Segment]]:
    """Group stretches that touch. One with no interval borrows that of its neighbour."""
    groups: list[list[Segment]] = []
    for segment in sorted(segments, key=lambda segment: segment.first_ns):
        chain = [segment]
        while groups and _with_interval(groups[-1], -1).leads_into(_with_interval(chain, 0)):
            chain, later = groups.pop(), chain
            chain += later
        groups.append(chain)
    return groups


def _with_interval(chain: Sequence[Segment], side: int) -> Segment:
    if chain[side].interval_ns:
        return chain[side]
    inward = reversed(chain) if side else chain
    interval = next((segment.interval_ns for segment in inward if segment.interval_ns), 0)
    return replace(chain[side], interval_ns=interval)
