"""What a gauge has measured: hourly blocks, and one residue for each unbroken segment of time.

Counts of different times merge in any order to the same result. A sample is identified by its time:
one that falls inside a segment has been counted, and is never counted again.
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
"""A time step longer than this many sampling intervals means that a row is missing."""


@dataclass(frozen=True)
class Segment:
    """Unbroken time from its first to its last sample. An interval of 0 is unknown."""

    first_ns: int
    last_ns: int
    interval_ns: int
    ends: tuple[float, float] = (0.0, 0.0)
    """Its first and last reading, which tell a repeat from other data for the same time."""
    residue: Residue = NO_RESIDUE
    buffer: BoundaryBuffer | None = None
    """The unfinished ends of a conditioned gauge, which replace the residue."""

    def leads_into(self, other: "Segment") -> bool:
        """Tell whether `other` follows with no gap, at about the same sampling rate."""
        known = [interval for interval in (self.interval_ns, other.interval_ns) if interval]
        if not known:
            return False
        return max(other.first_ns - self.last_ns, *known) <= GAP_TOLERANCE * min(known)


def counted_time(segments: Iterable[Segment]) -> IntervalSet:
    """Return the time that the segments cover, in which a further sample is a repeat."""
    return IntervalSet.from_pairs((segment.first_ns, segment.last_ns + 1) for segment in segments)


def overlapping(segments: Sequence[Segment], first_ns: int, last_ns: int) -> list[Segment]:
    """Return those of the sorted segments that overlap this time."""
    start = bisect_left(segments, first_ns, key=lambda segment: segment.last_ns)
    end = bisect_right(segments, last_ns, key=lambda segment: segment.first_ns)
    return list(segments[start:end])


@dataclass
class CycleCount:
    """The counted segments of one source, and the cycles found in them."""

    segments: list[Segment] = field(default_factory=list)
    counts: Counts = field(default_factory=Counts)

    def add(self, other: "CycleCount", conditioning: Conditioning | None) -> None:
        """Merge in the count of other times, and count across segments that now touch."""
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
                [segment.buffer for segment in chain if segment.buffer], interval, conditioning
            )
            self.counts.add(counts)
            return replace(whole, buffer=buffer)
        closed, residue = join([segment.residue for segment in chain])
        self.counts.add(Counts(blocks_by_hour(closed, FINE_FROM_MICROSTRAIN)))
        return replace(whole, residue=residue)


def provisional(
    segment: Segment, conditioning: Conditioning | None, baseline_cache: BaselineCache
) -> tuple[Counts, Residue]:
    """Count a segment's unfinished ends as if no data followed. Also return its residue."""
    if conditioning is None or segment.buffer is None:
        return Counts(), segment.residue
    buffer, counts = advance([segment.buffer], segment.interval_ns, conditioning, baseline_cache)
    return counts, buffer.residue


def chains(segments: Iterable[Segment]) -> list[list[Segment]]:
    """Group the segments that touch. One with no sampling interval takes its neighbour's."""
    groups: list[list[Segment]] = []
    for segment in sorted(segments, key=lambda segment: segment.first_ns):
        chain = [segment]
        while groups and _with_interval(groups[-1], -1).leads_into(_with_interval(chain, 0)):
            chain, later = groups.pop(), chain
            chain += later
        groups.append(chain)
    return groups


def _with_interval(chain: Sequence[Segment], side: int) -> Segment:
    """Return the first (0) or last (−1) segment, with the nearest known interval."""
    if chain[side].interval_ns:
        return chain[side]
    inward = reversed(chain) if side else chain
    interval = next((segment.interval_ns for segment in inward if segment.interval_ns), 0)
    return replace(chain[side], interval_ns=interval)
