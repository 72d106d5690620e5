"""Holding the dates of new inputs against today's date and the rest of the record."""

from collections.abc import Mapping

from spanwatch.ingest.counted import CountedFile
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.cycle_count import counted_time
from spanwatch.models.time import DAY, format_time
from spanwatch.models.wrong_dates import horizon_ns, islands_ahead, small_islands
from spanwatch.results.status import FileReport
from spanwatch.store.repository import BridgeRepository


def stored_record(repository: BridgeRepository) -> IntervalSet:
    """Return the time in which the bridge has any data, with breaks of up to a day filled."""
    vehicles = repository.vehicles.spans()
    parts = [IntervalSet.joined(vehicles.starts, vehicles.ends, DAY)]
    for source in repository.gauges.values():
        parts.append(IntervalSet.joined(source.times[:, 0], source.times[:, 1] + 1, DAY))
    return IntervalSet.union(parts)


def refused_as_ahead(
    repository: BridgeRepository, files: Mapping[int, CountedFile]
) -> dict[int, CountedFile]:
    """Return an error for each file that has data in the future and continues no record."""
    horizon = horizon_ns()
    if not any(_may_reach(file, horizon) for file in files.values()):
        return {}
    times = {number: _covered_time(file) for number, file in files.items()}
    ahead = islands_ahead(IntervalSet.union([stored_record(repository), *times.values()]))
    refused = {}
    for number, file in files.items():
        if len(ahead) and len(own := times[number].within(int(ahead.starts[0]), 2**63 - 1)):
            error = (
                f"{file.report.path}: its data from {format_time(int(own.starts[0]))} lies in the "
                "future, and does not continue the record. Check the logger's clock"
            )
            report = FileReport(path=file.report.path, format=file.report.format, error=error)
            refused[number] = CountedFile(report)
    return refused


def with_island_warnings(
    repository: BridgeRepository, files: Mapping[int, CountedFile]
) -> dict[int, CountedFile]:
    """Warn of each stored file that begins or ends in a little data far from all the rest."""
    dated = {n: ends for n, file in files.items() if (ends := _end_times(file))}
    islands = small_islands(stored_record(repository)) if dated else IntervalSet.from_pairs([])
    warned = dict(files)
    for number, ends in dated.items():
        for start_ns, end_ns in islands.pairs():
            if any(start_ns <= time_ns <= end_ns for time_ns in ends):
                warned[number] = warned[number].with_warning(
                    f"its data from {format_time(start_ns)} lies far from the rest of the record, "
                    "and the damage between is estimated. Check its date"
                )
    return warned


def _end_times(file: CountedFile) -> list[int]:
    return [*(file.vehicle_span or ()), *(ns for span in file.spans.values() for ns in span)]


def _may_reach(file: CountedFile, time_ns: int) -> bool:
    """Whether a file may have data after this time. Messages are checked when they are read."""
    only_rejects = (
        bool(file.vehicle_batches) and not file.vehicle_span and not file.vehicle_messages
    )
    return only_rejects or max(_end_times(file), default=0) > time_ns


def _covered_time(file: CountedFile) -> IntervalSet:
    if file.counted_with is not None:
        return IntervalSet.from_pairs((first, last + 1) for first, last in file.spans.values())
    parts = [counted_time(cycle_count.segments) for cycle_count in file.cycle_counts.values()]
    for histograms in file.histograms.values():
        parts.append(IntervalSet.from_pairs((one.start_ns, one.end_ns) for one in histograms))
    for spooled in file.vehicle_batches:
        part = spooled.load()
        for times in (part.vehicles.times_ns, part.rejects.times_ns):
            parts.append(IntervalSet.joined(times, times + 1, DAY))
    return IntervalSet.union(parts)
