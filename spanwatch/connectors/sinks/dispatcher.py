"""Delivery beside the stream. Each target has a thread, so that none holds up another."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.models.time import SECOND, to_ns
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import BridgeStatus
from spanwatch.store import records
from spanwatch.store.ledger import Database, open_ledger, store_errors

_ROUND_S = 0.25  # at least, so that one request carries many commits
_LOOK_S = 2.0  # for what another process has written, such as an acknowledgement
_LONGEST_REST_S = 20.0
_LULL_S = 3.0  # ends a backfill
_LONGEST_HOLD_S = 900.0
_GRAVE = LEVELS.index("critical")

DeliveryTask = Callable[[Database], str | None]


@dataclass
class _Flow:
    """How one bridge's data has been coming in."""

    until_ns: int = 0
    grew_at: float = -math.inf
    rush_ends: float = 0.0
    gravest: int = 0


class OutboxDispatcher:
    def __init__(
        self,
        store: Path,
        influx: Influx | None,
        recipients: Sequence[Recipient],
        telemetry: Telemetry,
    ) -> None:
        self._store, self._influx, self._telemetry = store, influx, telemetry
        self._flows: dict[str, _Flow] = {}
        self._stopping = threading.Event()
        errands: dict[str, DeliveryTask] = {"influxdb": self._publish} if influx else {}
        for number, recipient in enumerate(recipients, 1):
            errands[f"recipient {number}"] = _AlertNotifier(recipient, self._holds, self._flows)
        self._calls = {name: threading.Event() for name in errands}
        self._threads = [
            threading.Thread(target=partial(self._serve, *errand), daemon=True)
            for errand in errands.items()
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """After a last round. What that leaves waits in the outbox."""
        self._stopping.set()
        self._call()
        deadline = time.monotonic() + 10
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))

    def begin(self, bridge: str) -> None:
        """A turn, which may be long."""
        if (flow := self._flows.get(bridge)) and flow.rush_ends > time.monotonic():
            flow.rush_ends = math.inf

    def end(self, status: BridgeStatus, backlog: bool) -> None:
        now, until_ns = time.monotonic(), to_ns(status.data_until) if status.data_until else 0
        flow = self._flows.get(status.id) or _Flow(until_ns)
        grown_s = (until_ns - flow.until_ns) / SECOND
        rushes = grown_s > max(60, 10 * min(now - flow.grew_at, 3600))  # old data, and fast
        if backlog or rushes or flow.rush_ends == math.inf:
            flow.rush_ends = math.inf if backlog else now + _LULL_S * rushes
        if grown_s:
            flow.until_ns, flow.grew_at = until_ns, now
        levels = (LEVELS.index(alert.level) for alert in status.alerts if alert.state == "open")
        flow.gravest, self._flows[status.id] = max(levels, default=0), flow
        self._call()

    def _holds(self, bridge: str) -> bool:
        return self._flows[bridge].rush_ends > time.monotonic() and not self._stopping.is_set()

    def _call(self) -> None:
        for call in self._calls.values():
            call.set()

    def _serve(self, name: str, errand: DeliveryTask) -> None:
        rest_s, call = 0.0, self._calls[name]
        with open_ledger(self._store) as db:
            while True:
                last = self._stopping.is_set()
                call.clear()
                try:
                    with store_errors(db.store):
                        fault = errand(db)
                except Exception as error:  # noqa: BLE001  (a dead thread would lose alerts)
                    fault = str(error) or repr(error)
                self._telemetry.problem(name, fault)
                if last:
                    return
                rest_s = min(max(2 * rest_s, 1), _LONGEST_REST_S) if fault else 0
                if not self._stopping.wait(rest_s or _ROUND_S) and not fault:
                    call.wait(_LOOK_S)

    def _publish(self, db: Database) -> str | None:
        from spanwatch.connectors.sinks import outbox

        assert self._influx
        fault = None
        if self._influx.republish or outbox.waiting(db, self._influx):
            fault = outbox.publish(db, self._influx).error
            self._influx = replace(self._influx, republish=False)
        self._telemetry.outbox_waiting.set(outbox.waiting(db, self._influx))
        return fault


class _AlertNotifier:
    """In a backfill it waits to send one summary, unless an alert turns grave."""

    def __init__(
        self, recipient: Recipient, holds: Callable[[str], bool], flows: dict[str, _Flow]
    ) -> None:
        self._recipient, self._holds, self._flows = recipient, holds, flows
        self._seen, self._told, self._news = 0, dict[str, int](), dict[str, float]()

    def __call__(self, db: Database) -> str | None:
        from spanwatch.connectors.sinks.notifications import notify

        changed, self._seen = records.bridges_with_alerts_after(db, self._seen)
        flows, now, failure = dict(self._flows), time.monotonic(), None
        for bridge in changed | (flows.keys() - self._told.keys()):
            self._news.setdefault(bridge, now)
        for bridge in sorted(self._news.keys() & flows, key=lambda x: -flows[x].gravest):
            gravest = flows[bridge].gravest
            urgent = gravest >= _GRAVE and gravest > self._told.setdefault(bridge, 0)
            if self._holds(bridge) and not urgent and now - self._news[bridge] < _LONGEST_HOLD_S:
                continue
            (sent,) = notify(db, bridge, [self._recipient])
            if sent.error:
                failure = sent.error
                continue
            del self._news[bridge]
            self._told[bridge] = gravest
            if sent.alerts:
                log_event(
                    logging.INFO, "notified", sent.recipient, bridge=bridge, alerts=sent.alerts
                )
        return failure
