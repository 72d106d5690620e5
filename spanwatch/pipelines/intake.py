"""Taking files and messages into the ledger, so that each sample and each vehicle counts once."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from spanwatch.config.bridge import Bridge
from spanwatch.config.conditioning import conditioning_of
from spanwatch.models.clock import SECOND, spell_duration, spell_time
from spanwatch.models.spot_readings import Overlap
from spanwatch.models.traffic import lane_without_share
from spanwatch.objects import Place
from spanwatch.pipelines.dating import refused_as_ahead, with_island_warnings
from spanwatch.pipelines.placement import Placement, weighed_in_its_pass
from spanwatch.pipelines.reissues import refusal, reissues
from spanwatch.pipelines.revisions import taken_as
from spanwatch.readers.counted import CountedFile
from spanwatch.readers.counted_file import Job
from spanwatch.readers.input_file import Reading
from spanwatch.store.account import WIM, Account


@dataclass
class Changes:
    """The hours that are out of date."""

    everything: bool = False
    gauge_hours: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    vehicle_hours: set[int] = field(default_factory=set)


def job_for(account: Account, bridge: Bridge, reading: Reading, spool: Place | None) -> Job:
    known = {name: gauge.stretches for name, gauge in account.gauges.items()}
    return Job(bridge.settings, bridge.roads, reading, known, spool)


def take_in(
    account: Account, bridge: Bridge, counted: Mapping[int, CountedFile], changes: Changes
) -> dict[int, CountedFile]:
    """Store inputs that were counted side by side against this account, and return those stored.

    Inputs that turn out to overlap each other cannot all be right. The longest stands, and the
    others must be counted again.
    """
    known = {name: gauge.stretches for name, gauge in account.gauges.items()}
    placement = Placement(account.db, account.bridge, known)
    refused = refused_as_ahead(account, counted)
    dated = {number: file for number, file in counted.items() if number not in refused}
    taken = {
        number: _add_vehicles(account, bridge, file, changes)
        for number, file in placement.accept(dated)
    }
    for gauge in bridge.settings.gauges:
        if tallies := placement.tallies.get(gauge.id):
            stored = account.gauges.get(gauge.id) or account.gauge(gauge.id, taken_as(gauge))
            changes.gauge_hours[gauge.id] |= stored.add(tallies, conditioning_of(gauge))
            account.hear(gauge.id)
    for file in taken.values():
        _remember_readings(account, file)
    taken = {number: _check_repeats(account, file) for number, file in taken.items()}
    return with_island_warnings(account, taken) | refused


def _remember_readings(account: Account, file: CountedFile) -> None:
    for excerpt in file.excerpts:
        if source := account.gauges.get(excerpt.gauge):
            account.overlaps.add_spots(source.id, excerpt.times_ns, excerpt.spots)
    for name, (_, last_ns) in file.spans.items():
        if source := account.gauges.get(name):
            account.overlaps.put_companions(source.id, last_ns, file.spans)


def _check_repeats(account: Account, file: CountedFile) -> CountedFile:
    """Record the rows that were left out as repeats but differ from what is stored, and warn."""
    found = defaultdict[str, list[Overlap]](list)
    for excerpt in file.excerpts:
        for repeat in excerpt.repeats:
            source = account.gauges[excerpt.gauge].id
            if overlap := repeat.overlap(account.overlaps.spots(source, repeat.starts_ns)):
                account.overlaps.add(source, overlap, file.report.path)
                found[excerpt.gauge].append(overlap)
    for gauge, overlaps in found.items():
        lost_s = sum(overlap.last_ns - overlap.first_ns for overlap in overlaps) / SECOND
        file = file.with_warning(
            f'{spell_duration(lost_s)} of gauge "{gauge}" from {spell_time(overlaps[0].first_ns)} '
            "are left out, as that time has other readings. Was the clock set back?"
        )
    return replace(file, excerpts=())


def _add_vehicles(
    account: Account, bridge: Bridge, file: CountedFile, changes: Changes
) -> CountedFile:
    if not file.weighed:
        return replace(file, tallies={})
    file, new, read = weighed_in_its_pass(account.vehicles, file), 0, 0
    for spooled in file.weighed:
        vehicles = spooled.load().vehicles
        if fault := lane_without_share(bridge.roads, vehicles):
            return _without_vehicles(file, f"{fault} in {bridge.path}")
        if reissue := next(reissues(account.vehicles, vehicles), None):
            return _without_vehicles(file, refusal(reissue))
    for spooled in file.weighed:
        part = spooled.load()
        added, hours = account.vehicles.add(part.vehicles, part.rejects)
        new, read = new + added, read + len(part.vehicles)
        changes.vehicle_hours |= hours
    if new:
        account.hear(WIM)
    report = replace(file.report, vehicles=new, repeats=file.report.repeats + read - new)
    return replace(file, report=report, tallies={}, weighed=())


def _without_vehicles(file: CountedFile, cause: str) -> CountedFile:
    """Refuse a file, or of a batch of messages those that brought vehicles."""
    error = f"{file.report.path}: {cause}"
    if not file.vehicle_messages:
        return CountedFile(replace(file.report, error=error))
    unread = {**file.unread, **dict.fromkeys(file.vehicle_messages, error)}
    return replace(file, tallies={}, weighed=(), unread=unread)
