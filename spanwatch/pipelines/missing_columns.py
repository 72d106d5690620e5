"""Warnings for strain files that have lost the column of a gauge."""

from collections.abc import Sequence

from spanwatch.config.bridge import Bridge
from spanwatch.models.tally import overlapping
from spanwatch.readers.counted import CountedFile
from spanwatch.store.account import Account


def with_column_warnings(
    account: Account, bridge: Bridge, files: Sequence[CountedFile]
) -> list[CountedFile]:
    """Warn of each stored file that lacks a gauge of its logger, if no other file has its time."""
    warned = list(files)
    for gauge in bridge.settings.gauges:
        source = account.gauges.get(gauge.id)
        if source is None or not source.stretches:
            continue
        companions = _companions(account, gauge.id)
        for number, file in enumerate(files):
            shared = companions & file.spans.keys()
            if not shared or gauge.id in file.spans:
                continue
            first_ns, last_ns = file.spans[min(shared)]
            was_installed = source.stretches[0].first_ns < first_ns
            if was_installed and not overlapping(source.stretches, first_ns + 1, last_ns - 1):
                warned[number] = warned[number].with_warning(
                    f'has no column "{gauge.column_name}" of gauge "{gauge.id}", which other '
                    "files of its logger have. The gauge has no data for this time"
                )
    return warned


def _companions(account: Account, name: str) -> set[str]:
    """Return the gauges that share their files with this one.

    An earlier version did not record them. Then they are those that began at the same instant.
    """
    source = account.gauges[name]
    if (recorded := account.overlaps.companions(source.id)) is not None:
        return recorded
    return {
        other_name
        for other_name, other in account.gauges.items()
        if other.stretches and other.stretches[0].first_ns == source.stretches[0].first_ns
    }
