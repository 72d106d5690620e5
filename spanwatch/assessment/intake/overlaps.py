"""Resolving overlaps among the inputs of a batch, and with the ledger, before the commit.

Inputs are counted side by side, so two of them may bring the same time. The longer one stands, and
the other is counted again without that time. One that has readings which another lacks goes first.
Nothing here writes, so it needs no lock.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from spanwatch.assessment.intake.dating import refused_as_ahead
from spanwatch.ingest.batches import CycleCounts, InputBatch, KnownSegments, count_batch
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.sharding import merge_pieces, split_batch
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.cycle_count import CycleCount, Segment, counted_time, overlapping
from spanwatch.models.rainflow.spot_readings import SPOT_NS, Excerpt
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.readers.files.finder import natural_order
from spanwatch.store import records
from spanwatch.store.repository import BridgeRepository
from spanwatch.store.vehicle_log import VehicleLog
from spanwatch.workers import WorkerPool


@dataclass
class ResolvedCounts:
    """The counts of all inputs of a batch, in which no time of a gauge stands twice."""

    known: KnownSegments
    """The stored time, which the counts leave out."""
    accepted: dict[int, CountedFile] = field(default_factory=dict)
    refused: dict[int, CountedFile] = field(default_factory=dict)
    folds: dict[str, bool] = field(default_factory=dict)
    """By fingerprint, whether a file was put in the second pass of a repeated hour."""

    @property
    def files(self) -> dict[int, CountedFile]:
        return self.accepted | self.refused

    def cycle_counts(self, gauge: str) -> list[CycleCount]:
        """Return all that is new for a gauge."""
        files = self.accepted.values()
        return [file.cycle_counts[gauge] for file in files if gauge in file.cycle_counts]

    def known_afterwards(self) -> KnownSegments:
        """Return the time that is counted once the accepted inputs are stored."""
        known = dict(self.known)
        for gauge in {name for file in self.accepted.values() for name in file.cycle_counts}:
            new = [
                Segment(segment.first_ns, segment.last_ns, segment.interval_ns, segment.ends)
                for cycle_count in self.cycle_counts(gauge)
                for segment in cycle_count.segments
            ]
            known[gauge] = sorted([*known.get(gauge, ()), *new], key=lambda part: part.first_ns)
        return known


def known_segments(repository: BridgeRepository, recount: Collection[str] = ()) -> KnownSegments:
    """Return the stored time of each gauge, but for those that are about to be counted anew."""
    return {
        name: store.segments for name, store in repository.gauges.items() if name not in recount
    }


def resolve_overlaps(
    repository: BridgeRepository, counts: CycleCounts, pool: WorkerPool
) -> ResolvedCounts:
    """Decide which counts of a batch stand, and count the other inputs again."""
    batch = counts.batch
    resolved = ResolvedCounts(known_segments(repository, batch.recount))
    counted = counts.counted
    whole = batch.inputs.keys() - counted.keys()  # their shards did not fit together
    if is_stale(counted.values(), batch.known, resolved.known):
        counted = {}
    known = resolved.known
    while True:
        refused = refused_as_ahead(repository, {**resolved.accepted, **counted})
        resolved.refused |= {number: refused[number] for number in counted if number in refused}
        resolver = _OverlapResolver(repository, known, resolved.folds)
        dated = {number: file for number, file in counted.items() if number not in refused}
        resolved.accepted.update(resolver.accept(dated))
        done = resolved.files
        waiting = {number: source for number, source in batch.inputs.items() if number not in done}
        if not waiting:
            return resolved
        known = resolved.known_afterwards()
        counted = _count_again(replace(batch, inputs=waiting, known=known), pool, whole)
        whole |= waiting.keys() - counted.keys()


def is_stale(files: Iterable[CountedFile], then: KnownSegments, now: KnownSegments) -> bool:
    """Return whether the stored time within any of these files has changed since their count."""
    for file in files:
        for option in filter(None, (file, file.second_fold)):
            for gauge, (first_ns, last_ns) in _extents(option).items():
                before = overlapping(then.get(gauge, ()), first_ns, last_ns)
                after = overlapping(now.get(gauge, ()), first_ns, last_ns)
                if _times(before, first_ns, last_ns) != _times(after, first_ns, last_ns):
                    return True
    return False


def _extents(file: CountedFile) -> dict[str, tuple[int, int]]:
    """Return each gauge's first and last time. Messages have no `spans`, only what was counted."""
    counted = {
        gauge: (
            min(segment.first_ns for segment in count.segments),
            max(segment.last_ns for segment in count.segments),
        )
        for gauge, count in file.cycle_counts.items()
        if gauge not in file.spans and count.segments
    }
    return {**counted, **file.spans}


def _times(segments: Iterable[Segment], first_ns: int, last_ns: int) -> list[tuple[int, int]]:
    return [(max(part.first_ns, first_ns), min(part.last_ns, last_ns)) for part in segments]


def _count_again(
    batch: InputBatch, pool: WorkerPool, whole: Collection[int]
) -> Mapping[int, CountedFile]:
    pieces = list(split_batch(batch, pool.size, whole))
    results = [pool.submit(count_batch, piece) for piece in pieces]
    return merge_pieces(
        CycleCounts(piece, result()) for piece, result in zip(pieces, results, strict=True)
    ).counted


def _holes_filled(files: Mapping[int, CountedFile]) -> Counter[int]:
    """Count each input's spot readings at times for which another has only missing values."""
    filled = Counter[int]()
    if len(files) < 2 or not any(file.report.missing for file in files.values()):
        return filled
    by_gauge = defaultdict[str, list[tuple[int, Excerpt]]](list)
    for number, file in files.items():
        for excerpt in file.excerpts:
            by_gauge[excerpt.gauge].append((number, excerpt))
    for excerpts in by_gauge.values():
        owners = np.concatenate([np.full(len(part.spots), number) for number, part in excerpts])
        slots = np.concatenate([part.times_ns for _, part in excerpts]) // SPOT_NS
        is_missing = np.isnan(np.concatenate([part.spots for _, part in excerpts]))
        filled.update(owners[~is_missing & np.isin(slots, slots[is_missing])].tolist())
    return filled


class _OverlapResolver:
    """Picks, from inputs that were counted side by side, those whose times do not overlap."""

    def __init__(
        self, repository: BridgeRepository, known: KnownSegments, folds: dict[str, bool]
    ) -> None:
        self._repository, self._known, self._folds = repository, known, folds
        self._cycle_counts: dict[str, list[CycleCount]] = defaultdict(list)
        self._taken: dict[str, IntervalSet] = defaultdict(lambda: IntervalSet.from_pairs([]))

    def accept(self, files: Mapping[int, CountedFile]) -> Iterator[tuple[int, CountedFile]]:
        """Yield the inputs that stand. There is at least one, if any is given.

        Those that fill the holes of others come first, and then the longest.
        A file that begins in the hour that autumn repeats waits until all others have their place.
        """
        ambiguous = {number: file for number, file in sorted(files.items()) if file.second_fold}
        clashed, series = False, defaultdict[int, list[int]](list)
        for number in sorted(files.keys() - ambiguous):
            first = files[number].counted_with
            series[number if first is None else first].append(number)
        filled = _holes_filled(files)
        for number in sorted(series, key=lambda n: (-filled[n], -files[n].report.samples, n)):
            if self._add(files[number]):
                yield from ((member, files[member]) for member in series[number])
            else:
                clashed = True
        for number in [number for number, file in ambiguous.items() if file.vehicle_batches]:
            yield number, ambiguous.pop(number)
        while ambiguous and not clashed:
            *_, number, second = min(
                (*self._rank(file, second), natural_order(file.report.path), number, second)
                for number, file in ambiguous.items()
                for second in (False, True)
            )
            file = ambiguous.pop(number)
            if self._add(chosen := _in_pass(file, second)):
                self._folds.setdefault(file.fingerprint, second)
                yield number, chosen

    def _overlaps(self, file: CountedFile) -> bool:
        cycle_counts = file.cycle_counts.items()
        return any(
            counted_time(cycle_count.segments).overlaps(self._taken[name])
            for name, cycle_count in cycle_counts
        )

    def _add(self, file: CountedFile) -> bool:
        if self._overlaps(file):
            return False
        for gauge, cycle_count in file.cycle_counts.items():
            self._taken[gauge] = IntervalSet.union(
                [self._taken[gauge], counted_time(cycle_count.segments)]
            )
            self._cycle_counts[gauge].append(cycle_count)
        return True

    def _rank(self, file: CountedFile, second: bool) -> tuple[bool, bool, bool]:
        """Rank a pass of the repeated hour for a file. The lowest rank is the best.

        That is the pass that the file had before, then a free one, then one that it continues.
        """
        before = records.load_fold(self._repository.db, self._repository.bridge, file.fingerprint)
        if before is None:
            before = self._folds.get(file.fingerprint)
        option = _in_pass(file, second)
        continues = any(
            earlier.last_ns < later.first_ns and earlier.leads_into(later)
            for gauge, cycle_count in option.cycle_counts.items()
            for other in self._segments(gauge)
            for earlier, later in (
                (other, cycle_count.segments[0]),
                (cycle_count.segments[-1], other),
            )
        )
        taken_already = option.report.repeats > 0 or self._overlaps(option)
        return before not in (None, second), taken_already, not continues

    def _segments(self, gauge: str) -> Iterator[Segment]:
        yield from self._known.get(gauge, ())
        for cycle_count in self._cycle_counts.get(gauge, ()):
            yield from cycle_count.segments


def _in_pass(file: CountedFile, second: bool) -> CountedFile:
    chosen = file.second_fold if second and file.second_fold else file
    note = (
        "begins in the hour that the clocks repeat, and was put in its "
        f"{'second' if second else 'first'} pass"
    )
    report = replace(chosen.report, warnings=(*chosen.report.warnings, note))
    return replace(chosen, report=report, second_fold=None)


def weighed_in_its_pass(log: VehicleLog, file: CountedFile) -> CountedFile:
    """Put a WIM file that begins in the repeated hour into one of its two passes.

    That is the pass that holds its vehicles already, or else the first that is free of others.
    """
    if not file.second_fold:
        return file

    def rank(option: CountedFile) -> tuple[bool, int]:
        vehicles = Vehicles.concatenate(
            [part.load().vehicles for part in option.vehicle_batches]
        ).distinct()
        stored = log.between(*vehicles.span_ns) if len(vehicles) else vehicles
        together = len(Vehicles.concatenate([stored, vehicles]).distinct())
        return 2 * (together - len(stored)) > len(vehicles), len(stored)

    return _in_pass(file, rank(file.second_fold) < rank(file))
