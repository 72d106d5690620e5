"""Warnings for strain files that have lost the column of a gauge."""

from collections.abc import Sequence

from spanwatch.config.build.bridge import Bridge
from spanwatch.ingest.counted import CountedFile
from spanwatch.models.rainflow.cycle_count import overlapping
from spanwatch.store.repository import BridgeRepository


def with_column_warnings(
    repository: BridgeRepository, bridge: Bridge, files: Sequence[CountedFile]
) -> list[CountedFile]:
    """Warn of each stored file that lacks a gauge of its logger, if no other file has its time."""
    warned = list(files)
    for gauge in bridge.settings.gauges:
        source = repository.gauges.get(gauge.id)
        if source is None or not source.segments:
            continue
        companions = _companions(repository, gauge.id)
        for number, file in enumerate(files):
            shared = companions & file.spans.keys()
            if not shared or gauge.id in file.spans:
                continue
            first_ns, last_ns = file.spans[min(shared)]
            was_installed = source.segments[0].first_ns < first_ns
            if was_installed and not overlapping(source.segments, first_ns + 1, last_ns - 1):
                warned[number] = warned[number].with_warning(
                    f'has no column "{gauge.column_name}" of gauge "{gauge.id}", which other '
                    "files of its logger have. The gauge has no data for this time"
                )
    return warned


def _companions(repository: BridgeRepository, name: str) -> set[str]:
    """Return the gauges that share their files with this one.

    An earlier version did not record them. Then they are those that began at the same instant.
    """
    source = repository.gauges[name]
    if (recorded := repository.overlaps.companions(source.id)) is not None:
        return recorded
    return {
        other_name
        for other_name, other in repository.gauges.items()
        if other.segments and other.segments[0].first_ns == source.segments[0].first_ns
    }
