"""Delivering the outbox beside the stream. Each target has a thread, so none holds up another."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.models.time import SECOND, to_ns
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import BridgeStatus
from spanwatch.store import records
from spanwatch.store.ledger import Database, open_ledger, store_errors

_MIN_INTERVAL_S = 0.25  # so that one request carries many commits
_POLL_S = 2.0  # for what another process has written, such as an acknowledgement
_MAX_BACKOFF_S = 20.0
_BACKFILL_IDLE_S = 3.0  # with no old data for so long, a backfill has ended
_MAX_HOLD_S = 900.0
_STOP_WAIT_S = 10.0
_CRITICAL = LEVELS.index("critical")

DeliveryTask = Callable[[Database], str | None]
"""Delivers what waits for one target, and returns the fault if there is one."""


@dataclass
class _Inflow:
    """How one bridge's data has been coming in."""

    data_until_ns: int = 0
    grew_at: float = -math.inf
    backfill_ends: float = 0.0
    max_severity: int = 0


class OutboxDispatcher:
    """Sends committed points to InfluxDB and alerts to their recipients, and retries for ever."""

    def __init__(
        self,
        store: Path,
        influx: Influx | None,
        recipients: Sequence[Recipient],
        telemetry: Telemetry,
    ) -> None:
        self._store, self._influx, self._telemetry = store, influx, telemetry
        self._inflows: dict[str, _Inflow] = {}
        self._stopping = threading.Event()
        tasks: dict[str, DeliveryTask] = {"influxdb": self._publish} if influx else {}
        for number, recipient in enumerate(recipients, 1):
            notifier = _AlertNotifier(recipient, self._is_backfilling, self._inflows)
            tasks[f"recipient {number}"] = notifier
        self._wake_ups = {name: threading.Event() for name in tasks}
        self._threads = [
            threading.Thread(target=self._serve, args=(name, task), daemon=True)
            for name, task in tasks.items()
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Stop after a last round of deliveries. What that leaves waits in the outbox."""
        self._stopping.set()
        self._wake_all()
        deadline = time.monotonic() + _STOP_WAIT_S
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))

    def on_commit(self, status: BridgeStatus, has_backlog: bool) -> None:
        """Have what a commit has left in the outbox delivered."""
        now, until_ns = time.monotonic(), to_ns(status.data_until) if status.data_until else 0
        inflow = self._inflows.get(status.id) or _Inflow(until_ns)
        grown_s = (until_ns - inflow.data_until_ns) / SECOND
        outruns_the_clock = grown_s > max(60, 10 * min(now - inflow.grew_at, 3600))
        if has_backlog:
            inflow.backfill_ends = math.inf
        elif outruns_the_clock:
            inflow.backfill_ends = now + _BACKFILL_IDLE_S
        elif inflow.backfill_ends == math.inf:
            inflow.backfill_ends = now
        if grown_s:
            inflow.data_until_ns, inflow.grew_at = until_ns, now
        levels = (LEVELS.index(alert.level) for alert in status.alerts if alert.state == "open")
        inflow.max_severity = max(levels, default=0)
        self._inflows[status.id] = inflow
        self._wake_all()

    def _is_backfilling(self, bridge: str) -> bool:
        """Return whether a backfill runs. One lasts as long as a batch that began during it."""
        at = self._telemetry.batch_began.get(bridge, time.monotonic())
        return self._inflows[bridge].backfill_ends > at and not self._stopping.is_set()

    def _wake_all(self) -> None:
        for wake_up in self._wake_ups.values():
            wake_up.set()

    def _serve(self, name: str, task: DeliveryTask) -> None:
        backoff_s, wake_up, db = 0.0, self._wake_ups[name], None
        with ExitStack() as stack:
            while True:
                is_last_round = self._stopping.is_set()
                wake_up.clear()
                try:
                    db = db or stack.enter_context(open_ledger(self._store))
                    with store_errors(self._store):
                        fault = task(db)
                except Exception as error:  # noqa: BLE001  (a dead thread would lose alerts)
                    fault = str(error) or repr(error)
                self._telemetry.problem(name, fault)
                if is_last_round:
                    return
                backoff_s = min(max(2 * backoff_s, 1), _MAX_BACKOFF_S) if fault else 0
                if not self._stopping.wait(backoff_s or _MIN_INTERVAL_S) and not fault:
                    wake_up.wait(_POLL_S)

    def _publish(self, db: Database) -> str | None:
        from spanwatch.connectors.sinks import outbox  # imports the InfluxDB client

        assert self._influx
        fault = None
        if self._influx.republish or outbox.waiting(db, self._influx):
            fault = outbox.publish(db, self._influx).error
            self._influx = replace(self._influx, republish=False)
        self._telemetry.outbox_waiting.set(outbox.waiting(db, self._influx))
        return fault


class _AlertNotifier:
    """Notifies one recipient. A backfill gets one summary, unless an alert turns critical."""

    def __init__(
        self,
        recipient: Recipient,
        is_backfilling: Callable[[str], bool],
        inflows: dict[str, _Inflow],
    ) -> None:
        self._recipient, self._is_backfilling, self._inflows = recipient, is_backfilling, inflows
        self._last_entry = 0
        self._notified_severity: dict[str, int] = {}
        self._waiting_since: dict[str, float] = {}

    def __call__(self, db: Database) -> str | None:
        from spanwatch.connectors.sinks.notifications import notify  # imports Apprise

        changed, self._last_entry = records.bridges_with_alerts_after(db, self._last_entry)
        inflows, now, failure = dict(self._inflows), time.monotonic(), None
        for bridge in changed | (inflows.keys() - self._notified_severity.keys()):
            self._waiting_since.setdefault(bridge, now)
        waiting = self._waiting_since.keys() & inflows
        for bridge in sorted(waiting, key=lambda name: -inflows[name].max_severity):
            severity = inflows[bridge].max_severity
            has_risen = severity > self._notified_severity.setdefault(bridge, 0)
            is_urgent = severity >= _CRITICAL and has_risen
            is_overdue = now - self._waiting_since[bridge] >= _MAX_HOLD_S
            if self._is_backfilling(bridge) and not (is_urgent or is_overdue):
                continue
            (sent,) = notify(db, bridge, [self._recipient])
            if sent.error:
                failure = sent.error
                continue
            del self._waiting_since[bridge]
            self._notified_severity[bridge] = severity
            if sent.alerts:
                log_event(
                    logging.INFO, "notified", sent.recipient, bridge=bridge, alerts=sent.alerts
                )
        return failure
