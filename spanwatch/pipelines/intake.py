"""Taking files and messages into the ledger, so that each sample and each vehicle counts once."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from spanwatch.config.bridge import Bridge
from spanwatch.config.conditioning import conditioning_of
from spanwatch.models.traffic import lane_without_share
from spanwatch.objects import Place
from spanwatch.pipelines.placement import Placement, weighed_in_its_pass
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
    taken = {
        number: _add_vehicles(account, bridge, file, changes)
        for number, file in placement.accept(counted)
    }
    for gauge in bridge.settings.gauges:
        if tallies := placement.tallies.get(gauge.id):
            stored = account.gauges.get(gauge.id) or account.gauge(gauge.id, taken_as(gauge))
            changes.gauge_hours[gauge.id] |= stored.add(tallies, conditioning_of(gauge))
            account.hear(gauge.id)
    return taken


def _add_vehicles(
    account: Account, bridge: Bridge, file: CountedFile, changes: Changes
) -> CountedFile:
    if not file.weighed:
        return replace(file, tallies={})
    file, new, read = weighed_in_its_pass(account.vehicles, file), 0, 0
    for spooled in file.weighed:
        if fault := lane_without_share(bridge.roads, spooled.load().vehicles):
            error = f"{file.report.path}: {fault} in {bridge.path}"
            return CountedFile(replace(file.report, error=error))
    for spooled in file.weighed:
        part = spooled.load()
        added, hours = account.vehicles.add(part.vehicles, part.rejects)
        new, read = new + added, read + len(part.vehicles)
        changes.vehicle_hours |= hours
    if new:
        account.hear(WIM)
    report = replace(file.report, vehicles=new, repeats=file.report.repeats + read - new)
    return replace(file, report=report, tallies={}, weighed=())
