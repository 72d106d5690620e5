"""Notes and alerts on what is wrong with a bridge's inputs and its WIM station."""

from collections.abc import Iterator

from spanwatch.alerts.rules import Finding
from spanwatch.alerts.wim import wim_findings
from spanwatch.config.bridge import Bridge
from spanwatch.pipelines.sensors import RECENT_HOURS
from spanwatch.store import unread
from spanwatch.store.account import Account


def input_findings(account: Account, bridge: Bridge) -> Iterator[Finding]:
    """Yield the findings on the WIM station, under the first section that it loads."""
    for name in list(bridge.roads)[:1]:
        yield from wim_findings(
            name, *account.vehicles.recent(RECENT_HOURS), bridge.settings.alerts
        )


def input_notes(account: Account, bridge: Bridge) -> Iterator[str]:
    """Yield a note for each kind of input that adds nothing to the figures."""
    if not bridge.roads and len(account.vehicles):
        yield "No section has an influence line, so the stored vehicles add no damage."
    if count := unread.count(account.db, bridge.settings.id):
        yield (
            f"Files or messages that `watch` could not read: {count:,}. "
            "`spanwatch export --table unread` lists them."
        )
