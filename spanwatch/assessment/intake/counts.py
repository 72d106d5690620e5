"""Taking files and messages into the ledger, so that each sample and each vehicle counts once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from spanwatch.assessment.intake.dating import with_island_warnings
from spanwatch.assessment.intake.histograms import store_histograms
from spanwatch.assessment.intake.overlaps import ResolvedCounts, weighed_in_its_pass
from spanwatch.assessment.intake.reissues import refusal, reissues, with_note_on_unlike_repeats
from spanwatch.assessment.revisions import ingest_settings
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.build.gauges import build_conditioning
from spanwatch.ingest.counted import CountedFile
from spanwatch.models.rainflow.spot_readings import Overlap, Repeat
from spanwatch.models.time import HOUR, SECOND, format_duration, format_time
from spanwatch.models.traffic.load_model import lane_without_share
from spanwatch.models.traffic.vehicles import WIM
from spanwatch.store import records
from spanwatch.store.cycle_store import CycleStore
from spanwatch.store.repository import BridgeRepository

_HAS_OTHER_READINGS = "that time has other readings. Was the clock set back?"
_WAS_SET_ASIDE = (
    "that time is stored with missing or faulty readings. To count them, put them in the place "
    "of those, and run all of the gauge's files with --recount."
)


@dataclass
class Changes:
    """The hours whose damage is out of date."""

    everything: bool = False
    gauge_hours: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    vehicle_hours: set[int] = field(default_factory=set)


def store_counts(
    repository: BridgeRepository, bridge: Bridge, resolved: ResolvedCounts, changes: Changes
) -> dict[int, CountedFile]:
    """Store the cycles and vehicles of a batch. Return what became of each of its inputs."""
    for fingerprint, is_second in resolved.folds.items():
        records.put_fold(repository.db, repository.bridge, fingerprint, is_second)
    taken = {
        number: _add_vehicles(repository, bridge, file, changes)
        for number, file in resolved.accepted.items()
    }
    for gauge in bridge.settings.gauges:
        if cycle_counts := resolved.cycle_counts(gauge.id):
            stored = repository.gauges.get(gauge.id) or repository.gauge(
                gauge.id, ingest_settings(gauge)
            )
            changes.gauge_hours[gauge.id] |= stored.add(cycle_counts, build_conditioning(gauge))
            repository.mark_received(gauge.id)
    taken = store_histograms(repository, bridge, taken, changes.gauge_hours)
    for file in taken.values():
        _remember_readings(repository, file)
    taken = {number: _check_repeats(repository, file) for number, file in taken.items()}
    return with_island_warnings(repository, taken) | resolved.refused


def _remember_readings(repository: BridgeRepository, file: CountedFile) -> None:
    for excerpt in file.excerpts:
        if source := repository.gauges.get(excerpt.gauge):
            repository.overlaps.add_spots(source.id, excerpt.times_ns, excerpt.spots)
    for name, (_, last_ns) in file.spans.items():
        if source := repository.gauges.get(name):
            repository.overlaps.put_companions(source.id, last_ns, file.spans)


def _check_repeats(repository: BridgeRepository, file: CountedFile) -> CountedFile:
    """Record the rows that were left out as repeats but differ from what is stored, and warn."""
    found = defaultdict[tuple[str, str], list[Overlap]](list)
    for excerpt in file.excerpts:
        for repeat in excerpt.repeats:
            stored = repository.gauges[excerpt.gauge]
            for overlap, cause in _other_readings(repository, stored, repeat):
                names = [
                    origin.name
                    for origin in excerpt.origins
                    if origin.first_ns < overlap.last_ns and overlap.first_ns <= origin.last_ns
                ]
                repository.overlaps.add(stored.id, overlap, file.report.path)
                origin = f" They are from {names[0]}." if names else ""
                if len(names) > 1:
                    origin = f" They are from {names[0]}, and from {len(names) - 1:,} after it."
                found[excerpt.gauge, cause + origin].append(overlap)
    warned = len(file.report.warnings)
    for (gauge, cause), overlaps in found.items():
        lost_s = sum(overlap.last_ns - overlap.first_ns for overlap in overlaps) / SECOND
        file = file.with_warning(
            f'{format_duration(lost_s)} of gauge "{gauge}" from '
            f"{format_time(overlaps[0].first_ns)} are left out, as {cause}"
        )
    return replace(file, excerpts=(), contradictions=file.report.warnings[warned:])


def _other_readings(
    repository: BridgeRepository, stored: CycleStore, repeat: Repeat
) -> Iterator[tuple[Overlap, str]]:
    """Yield each part of a repeat that is none, with the reason why it does not count."""
    first_ns = int(repeat.starts_ns[0])
    spots = repository.overlaps.spots(stored.id, repeat.starts_ns)
    overlap = repeat.overlap(spots)
    if overlap is None and np.isnan(spots[1:]).any():  # it is older than the last day
        hours = range(first_ns // HOUR, repeat.last_ns // HOUR + 1)
        overlap = repeat.overlap_by_ranges(stored.activity.read(hours))
    if overlap:
        yield overlap, _HAS_OTHER_READINGS
    holes = stored.set_aside.holes_between(first_ns, repeat.last_ns)
    for part in repeat.in_holes(holes, overlap):
        yield part, _WAS_SET_ASIDE


def _add_vehicles(
    repository: BridgeRepository, bridge: Bridge, file: CountedFile, changes: Changes
) -> CountedFile:
    if not file.vehicle_batches:
        return replace(file, cycle_counts={})
    file, new, read = weighed_in_its_pass(repository.vehicles, file), 0, 0
    for spooled in file.vehicle_batches:
        vehicles = spooled.load().vehicles
        if fault := lane_without_share(bridge.load_models, vehicles):
            return _without_vehicles(file, f"{fault} in {bridge.path}")
        if reissue := next(reissues(repository.vehicles, vehicles), None):
            return _without_vehicles(file, refusal(reissue))
    for spooled in file.vehicle_batches:
        part = spooled.load()
        file = with_note_on_unlike_repeats(repository.vehicles, file, part.vehicles)
        added, hours = repository.vehicles.add(part.vehicles, part.rejects)
        new, read = new + added, read + len(part.vehicles)
        changes.vehicle_hours |= hours
    if new:
        repository.mark_received(WIM)
    report = replace(file.report, vehicles=new, repeats=file.report.repeats + read - new)
    return replace(file, report=report, cycle_counts={}, vehicle_batches=())


def _without_vehicles(file: CountedFile, cause: str) -> CountedFile:
    """Refuse a file, or of a batch of messages those that brought vehicles."""
    error = f"{file.report.path}: {cause}"
    if not file.vehicle_messages:
        return CountedFile(replace(file.report, error=error))
    unread = {**file.unread, **dict.fromkeys(file.vehicle_messages, error)}
    return replace(file, cycle_counts={}, vehicle_batches=(), unread=unread)
