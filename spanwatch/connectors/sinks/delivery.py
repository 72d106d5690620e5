"""Delivery after a commit: first to people, then to InfluxDB.

Apprise and the InfluxDB client are slow to import, so each is loaded only if it has a target.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.progress import Progress
from spanwatch.results.status import RunResult
from spanwatch.store.ledger import open_ledger


def deliver(
    result: RunResult,
    store: Path,
    recipients: Sequence[Recipient],
    influx: Influx | None,
    progress: Progress | None,
) -> RunResult:
    """Notify the recipients and publish to InfluxDB, and add both outcomes to the result."""
    if not recipients and not influx:
        return result
    with open_ledger(store) as db:
        if recipients:
            from spanwatch.connectors.sinks.notifications import notify

            result = replace(result, notifications=notify(db, result.bridge.id, recipients))
        if influx:
            from spanwatch.connectors.sinks.outbox import publish

            result = replace(result, publication=publish(db, influx, progress))
    return result
