"""Which counted files can enter the ledger together, and in which pass of a repeated hour."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from spanwatch.ingest.counted import CountedFile
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.cycle_count import CycleCount, Segment, counted_time
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.readers.files.finder import natural_order
from spanwatch.store import records
from spanwatch.store.ledger import Database
from spanwatch.store.vehicle_log import VehicleLog


class OverlapResolver:
    """Gathers tallies whose times do not overlap."""

    def __init__(self, db: Database, bridge: str, known: Mapping[str, Sequence[Segment]]) -> None:
        self._db, self._bridge, self._known = db, bridge, known
        self.cycle_counts: dict[str, list[CycleCount]] = defaultdict(list)
        self._taken: dict[str, IntervalSet] = defaultdict(lambda: IntervalSet.from_pairs([]))

    def accept(self, files: Mapping[int, CountedFile]) -> Iterator[tuple[int, CountedFile]]:
        """At least one. Files whose hour is in doubt wait until all others have their place."""
        doubtful = {number: file for number, file in sorted(files.items()) if file.second_fold}
        clashed, series = False, defaultdict[int, list[int]](list)
        for number in sorted(files.keys() - doubtful):
            first = files[number].counted_with
            series[number if first is None else first].append(number)
        for number in sorted(series, key=lambda n: (-files[n].report.samples, n)):
            if self._add(files[number]):
                yield from ((each, files[each]) for each in series[number])
            else:
                clashed = True
        for number in [number for number, file in doubtful.items() if file.weighed]:
            yield number, doubtful.pop(number)
        while doubtful and not clashed:
            *_, number, second = min(
                (*self._misfit(file, second), natural_order(file.report.path), number, second)
                for number, file in doubtful.items()
                for second in (False, True)
            )
            file = doubtful.pop(number)
            if self._add(chosen := _in_pass(file, second)):
                records.put_fold(self._db, self._bridge, file.fingerprint, second)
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
            self.cycle_counts[gauge].append(cycle_count)
        return True

    def _misfit(self, file: CountedFile, second: bool) -> tuple[bool, bool, bool]:
        """Best is the pass that the file had before, then a free one, then one that it touches."""
        before = records.load_fold(self._db, self._bridge, file.fingerprint)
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
        for cycle_count in self.cycle_counts.get(gauge, ()):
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
    """The pass that holds its vehicles already, else the first that is free of others."""
    if not file.second_fold:
        return file

    def misfit(option: CountedFile) -> tuple[bool, int]:
        vehicles = Vehicles.concatenate(
            [part.load().vehicles for part in option.weighed]
        ).distinct()
        stored = log.between(*vehicles.span_ns) if len(vehicles) else vehicles
        together = len(Vehicles.concatenate([stored, vehicles]).distinct())
        return 2 * (together - len(stored)) > len(vehicles), len(stored)

    return _in_pass(file, misfit(file.second_fold) < misfit(file))
