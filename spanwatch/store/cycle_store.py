"""Storing the counted cycles of a gauge, or of the traffic on a section.

A segment is an unbroken run of samples, and a row of the table `stretches`. New data can join a
segment at either end. So what its ends add is stored as a provisional part, and replaced when they
change. A sealed segment joins no more data.
"""

import json
import math
import time
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from spanwatch.models.arrays import Ints
from spanwatch.models.conditioning import observations
from spanwatch.models.conditioning.baseline_cache import BaselineCache
from spanwatch.models.conditioning.boundary_buffer import BoundaryBuffer
from spanwatch.models.conditioning.long_loads import LONGEST_HOURS, long_loads
from spanwatch.models.conditioning.settings import Conditioning
from spanwatch.models.rainflow.blocks import FINE_FROM_KNM, FINE_FROM_MICROSTRAIN
from spanwatch.models.rainflow.counting import NO_RESIDUE, Residue
from spanwatch.models.rainflow.counts import Counts
from spanwatch.models.rainflow.cycle_count import (
    CycleCount,
    Segment,
    chains,
    counted_time,
    provisional,
)
from spanwatch.models.time import DAY, HOUR
from spanwatch.models.verdicts.histograms import KINDS, HistogramRecord
from spanwatch.store.activity_log import ActivityLog
from spanwatch.store.blocks_codec import Row
from spanwatch.store.boundary_buffers import BoundaryBuffers
from spanwatch.store.codec import pack, unpack
from spanwatch.store.hourly_blocks import FINAL, LONG_LOADS, OPEN, HourlyBlocks
from spanwatch.store.ledger import Database
from spanwatch.store.observation_log import ObservationLog
from spanwatch.store.open_cycles import OpenCycles
from spanwatch.store.set_aside_log import SetAsideLog

Kind = Literal["gauge", "traffic"]

_EXACT_HOURS = 12  # older blocks are condensed
_HELD_NS = 30 * DAY  # how long the ends of a segment stay open for late data


class CycleStore:
    """The segments, blocks and logs of one source.

    It caches what it has read, so it must be the only one to write its rows.
    """

    def __init__(
        self, db: Database, number: int, kind: Kind, stored_settings: dict[str, Any]
    ) -> None:
        self.db, self.id, self.stored_settings = db, number, stored_settings
        self.blocks, self.set_aside = HourlyBlocks(db, number), SetAsideLog(db, number)
        self.observations, self.activity = ObservationLog(db, number), ActivityLog(db, number)
        fine_from = FINE_FROM_MICROSTRAIN if kind == "gauge" else FINE_FROM_KNM
        self._open, self._buffers = OpenCycles(self.blocks, fine_from), BoundaryBuffers(db, number)
        self._last_put: tuple[int, BoundaryBuffer | None, BaselineCache] = 0, None, BaselineCache()
        self._newest_ns = self._compacted_ns = 0

    @cached_property
    def segments(self) -> list[Segment]:
        """All segments in order, with only their times and their end readings."""
        return self._load_segments("")

    @cached_property
    def times(self) -> Ints:
        """A row for each segment, with its first time, its last time and its interval."""
        return _segment_times(self.segments)

    @cached_property
    def histograms(self) -> HistogramRecord:
        """What is known of the time that a logger has counted itself."""
        return HistogramRecord(self.observations.by_kind(*KINDS))

    def put_histogram(self, segment: Segment, counts: Counts) -> set[int]:
        """Store a histogram's segment, which joins no other. Return the hours that have changed.

        Its blocks stay a part of their own, as condensing would round their shares of a cycle.
        """
        self._put(segment)
        query = "UPDATE stretches SET sealed = 1 WHERE source = ? AND first_ns = ?"
        self.db.execute(query, [self.id, segment.first_ns])
        for hour, blocks in counts.valid.items():
            self.blocks.put(hour, segment.first_ns, blocks)
        self.observations.add(segment.first_ns, counts.observations)
        self._forget_segments()
        return set(counts.valid)

    def drop_histogram(self, segment: Segment) -> set[int]:
        """Delete a histogram's segment, and return the hours that have changed."""
        self._forget_segments()
        return self._delete(segment.first_ns)

    def _forget_segments(self) -> None:
        for cached in ("segments", "times", "histograms"):
            vars(self).pop(cached, None)

    def add(
        self, cycle_counts: Sequence[CycleCount], conditioning: Conditioning | None
    ) -> set[int]:
        """Merge in the counts of time that was not yet counted.

        Return the hours that have changed.
        """
        new = CycleCount(
            [segment for cycle_count in cycle_counts for segment in cycle_count.segments]
        )
        for cycle_count in cycle_counts:
            new.counts.add(cycle_count.counts)
        span = counted_time(new.segments)
        self._newest_ns, changed = int(span.ends[-1]), span.hours()
        near = self._near(int(span.starts[0]), self._newest_ns)
        since_ns = self.segments[near.start].first_ns if self.segments[near] else 2**62
        until_ns = self.segments[near.stop - 1].first_ns if self.segments[near] else 0
        joinable = self._load_segments(
            "AND NOT sealed AND first_ns BETWEEN ? AND ?", since_ns, until_ns
        )
        fresh, touched = set(map(id, new.segments)), CycleCount()
        for chain in chains([*joinable, *new.segments]):
            if len(chain) > 1:
                touched.segments += [
                    self._load_in_full(old) for old in chain if id(old) not in fresh
                ]
        gone = {segment.first_ns for segment in touched.segments}
        touched.add(new, conditioning)
        for doubtful, by_hour in ((False, touched.counts.valid), (True, touched.counts.suspect)):
            for hour, blocks in by_hour.items():
                self.blocks.add(hour, FINAL, blocks, doubtful)
        changed |= touched.counts.valid.keys() | self.set_aside.add(FINAL, touched.counts.set_aside)
        changed |= self.observations.add(FINAL, touched.counts.observations)
        self.activity.add(FINAL, touched.counts.activity)
        for first_ns in gone - {segment.first_ns for segment in touched.segments}:
            changed |= self._delete(first_ns)
        for segment in touched.segments:
            changed |= self._put_with_ends(segment, conditioning)
        if conditioning:
            changed |= self._renew_long_loads(min(changed)) | self.set_aside.lift_quiet_time(
                changed
            )
        kept = [segment for segment in self.segments[near] if segment.first_ns not in gone]
        self._splice(near, [*kept, *touched.segments])
        return changed | self._open.renew(
            touched.segments[0].first_ns, conditioning.gate if conditioning else 0
        )

    def replace_hours(self, hours: Iterable[tuple[Segment, Row]]) -> set[int]:
        """Overwrite hours that were counted again, each as one segment. Return those that changed.

        Call `renew_open` afterwards.
        """
        changed = set[int]()
        for segment, row in hours:
            self._put(segment)
            if self.blocks.put_row(hour := segment.first_ns // HOUR, FINAL, row):
                changed.add(hour)
        return changed

    def renew_open(self, since_hour: int) -> set[int]:
        """Count the open cycles again from an hour on, and return the hours that have changed."""
        return self._open.renew(since_hour * HOUR, 0)

    def seal(self, **stored_settings: Any) -> None:
        """Make all that is provisional final, and record the settings that apply to new data."""
        self._finalise_boundaries(time.time_ns() + _HELD_NS, 2**62)
        self.blocks.make_final(OPEN)
        self._open.forget()
        query = "UPDATE stretches SET sealed = 1, residue = ? WHERE source = ?"
        self.db.execute(query, [_pack_residue(NO_RESIDUE), self.id])
        self.record_settings(**stored_settings)

    def record_settings(self, **stored_settings: Any) -> None:
        """Add to the settings that have shaped the stored data."""
        self.stored_settings |= stored_settings
        query = "UPDATE sources SET taken_as = ? WHERE id = ?"
        self.db.execute(query, [json.dumps(self.stored_settings), self.id])

    def compact(self) -> int:
        """Seal old segments and condense old blocks. Return the number of hours condensed.

        Call it only after the new data has been assessed.
        """
        if not self._newest_ns:
            return 0
        last, newest, now_ns = self.segments[-1], self._newest_ns // HOUR, time.time_ns()
        if now_ns - self._compacted_ns > DAY:
            self._compacted_ns = now_ns
            self._finalise_boundaries(now_ns - _HELD_NS, last.first_ns)
        recent_hours, self._newest_ns = range(newest - _EXACT_HOURS, newest + _EXACT_HOURS), 0
        return self.blocks.archive(last.last_ns // HOUR - _EXACT_HOURS, recent_hours)

    def delete(self) -> None:
        """Delete the source with all its rows."""
        self.db.execute("DELETE FROM sources WHERE id = ?", [self.id])

    def _renew_long_loads(self, since_hour: int) -> set[int]:
        """Derive the peaks on top of long loads from an hour on. Return the hours that differ."""
        hours = range(since_hour - LONGEST_HOURS, 2**62)
        zeros = self.observations.by_kind(observations.Kind.NEW_ZERO, hours=hours)
        peaks = long_loads(zeros, since_hour, cache(self.blocks.counted_extremes))
        return self.blocks.replace(LONG_LOADS, peaks, since_hour=since_hour)

    def _finalise_boundaries(self, written_before_ns: int, begun_before_ns: int) -> None:
        """Seal the segments that were written and that begin before these times."""
        for (first_ns,) in self.db.execute(
            "UPDATE stretches SET sealed = 1, edges = NULL WHERE source = ? "
            "AND edges IS NOT NULL AND written_ns < ? AND first_ns < ? RETURNING first_ns",
            [self.id, written_before_ns, begun_before_ns],
        ).fetchall():
            self._buffers.delete(first_ns)
            self.blocks.make_final(first_ns)

    def _load_segments(self, condition: str, *values: int) -> list[Segment]:
        rows = self.db.execute(
            "SELECT first_ns, last_ns, interval_ns, first_value, last_value FROM stretches "
            f"WHERE source = ? {condition} ORDER BY first_ns",
            [self.id, *values],
        )
        return [
            Segment(first_ns, last_ns, interval_ns, (_or_nan(first_value), _or_nan(last_value)))
            for first_ns, last_ns, interval_ns, first_value, last_value in rows
        ]

    def _near(self, first_ns: int, end_ns: int) -> slice:
        """Return the segments that data of this time may join, with one more on either side."""
        known = self.segments
        start, stop = (
            bisect_left(known, ns, key=lambda segment: segment.first_ns)
            for ns in (first_ns, end_ns)
        )
        start, stop = max(start - 1, 0), min(stop + 1, len(known))
        while start > 0 and not (known[start].interval_ns and known[start - 1].interval_ns):
            start -= 1  # a lone sample may now get an interval, and so reach the next
        while stop < len(known) and not (known[stop - 1].interval_ns and known[stop].interval_ns):
            stop += 1
        return slice(start, stop)

    def _splice(self, near: slice, segments: list[Segment]) -> None:
        """Replace a slice of the cached segments."""
        bare = [replace(segment, residue=NO_RESIDUE, buffer=None) for segment in segments]
        bare.sort(key=lambda segment: segment.first_ns)
        times = self.times
        self.times = np.concatenate([times[: near.start], _segment_times(bare), times[near.stop :]])
        self.segments = [*self.segments[: near.start], *bare, *self.segments[near.stop :]]

    def _load_in_full(self, segment: Segment) -> Segment:
        """Return a segment with its residue and its boundary buffer."""
        first_ns, edges, _ = self._last_put
        if edges and first_ns == segment.first_ns:
            return replace(segment, buffer=edges)
        query = "SELECT residue, edges FROM stretches WHERE source = ? AND first_ns = ?"
        residue, blob = self.db.execute(query, [self.id, segment.first_ns]).fetchone()
        edges = blob and self._buffers.get(segment.first_ns, blob)
        return replace(segment, residue=Residue(*unpack(residue)), buffer=edges)

    def _put_with_ends(self, segment: Segment, conditioning: Conditioning | None) -> set[int]:
        """Store a segment and what its ends add for now. Return the hours that have changed."""
        first_ns = segment.first_ns
        baseline_cache = self._last_put[2] if self._last_put[0] == first_ns else BaselineCache()
        counts, residue = provisional(segment, conditioning, baseline_cache)
        self._put(replace(segment, residue=residue))
        self._last_put = first_ns, segment.buffer, baseline_cache
        return self._replace_part(first_ns, counts)

    def _replace_part(self, first_ns: int, counts: Counts) -> set[int]:
        """Store what the ends of a segment add, and return the hours that have changed."""
        changed = self.blocks.replace(first_ns, counts.valid, counts.suspect)
        changed |= self.observations.replace(first_ns, counts.observations)
        changed |= self.activity.replace(first_ns, counts.activity)
        return changed | self.set_aside.replace(first_ns, counts.set_aside)

    def _put(self, segment: Segment) -> None:
        times = segment.first_ns, segment.last_ns, segment.interval_ns
        edges = segment.buffer and self._buffers.put(segment.first_ns, segment.buffer)
        self.db.execute(
            "INSERT OR REPLACE INTO stretches VALUES (?, ?, ?, ?, ?, ?, 0, ?, ?, ?)",
            [self.id, *times, *segment.ends, time.time_ns(), _pack_residue(segment.residue), edges],
        )

    def _delete(self, first_ns: int) -> set[int]:
        query = "DELETE FROM stretches WHERE source = ? AND first_ns = ?"
        self.db.execute(query, [self.id, first_ns])
        self._buffers.delete(first_ns)
        return self._replace_part(first_ns, Counts())


def _segment_times(segments: Iterable[Segment]) -> Ints:
    times = [(segment.first_ns, segment.last_ns, segment.interval_ns) for segment in segments]
    return np.array(times, np.int64).reshape(-1, 3)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _pack_residue(residue: Residue) -> bytes:
    return pack([residue.values, residue.hours])


def load_cycle_stores(db: Database, bridge: str, kind: Kind) -> dict[str, CycleStore]:
    """Return a bridge's sources of one kind, by name."""
    query = "SELECT id, name, taken_as FROM sources WHERE bridge = ? AND kind = ? ORDER BY name"
    return {
        name: CycleStore(db, number, kind, json.loads(stored_settings))
        for number, name, stored_settings in db.execute(query, [bridge, kind])
    }


def new_cycle_store(
    db: Database, bridge: str, kind: Kind, name: str, **stored_settings: Any
) -> CycleStore:
    """Create a source, with the settings that shape its samples."""
    (number,) = db.execute(
        "INSERT INTO sources VALUES (NULL, ?, ?, ?, ?) RETURNING id",
        [bridge, kind, name, json.dumps(stored_settings)],
    ).fetchone()
    return CycleStore(db, number, kind, stored_settings)
