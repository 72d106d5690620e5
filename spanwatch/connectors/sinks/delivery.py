"""Delivery after a commit: to people, and beside that to InfluxDB.

Apprise and the InfluxDB client are slow to import, so each is loaded only if it has a target.
"""

from collections.abc import Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from pathlib import Path

from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.progress import Progress
from spanwatch.results.status import Notification, RunResult
from spanwatch.store.ledger import open_ledger


def start_urgent_notifications(
    result: RunResult, store: Path, recipients: Sequence[Recipient]
) -> list[Future[Notification]]:
    """Begin to notify if a critical alert or an emergency is open, which no forecast may delay."""
    levels = {alert.level for alert in result.bridge.alerts if alert.state == "open"}
    return _start(result, store, recipients) if levels & {"critical", "emergency"} else []


def deliver(
    result: RunResult,
    store: Path,
    recipients: Sequence[Recipient],
    influx: Influx | None,
    progress: Progress | None,
    urgent: Sequence[Future[Notification]] = (),
) -> RunResult:
    """Notify the recipients and publish to InfluxDB, and add both outcomes to the result.

    `urgent` is what `start_urgent_notifications` has returned.
    """
    calls = _start(result, store, recipients)
    try:
        if influx:
            from spanwatch.connectors.sinks.outbox import publish

            with open_ledger(store) as db:
                result = replace(result, publication=publish(db, influx, progress))
    except Exception:
        wait([*urgent, *calls])  # or the process could end before people are told
        raise
    wait([*urgent, *calls])
    outcomes = [call.result() for call in calls]
    for index, call in enumerate(urgent):
        alerts = call.result().alerts + outcomes[index].alerts
        outcomes[index] = replace(outcomes[index], alerts=alerts)
    return replace(result, notifications=tuple(outcomes))


def _start(
    result: RunResult, store: Path, recipients: Sequence[Recipient]
) -> list[Future[Notification]]:
    if not recipients:
        return []
    from spanwatch.connectors.sinks.notifications import start_notifying

    return start_notifying(store, result.bridge.id, recipients)
