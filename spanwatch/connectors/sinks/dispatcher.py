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
from spanwatch.connectors.sinks.recipients import Recipient, labels
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.models.time import SECOND, to_ns
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import BridgeStatus, Notification
from spanwatch.store import records
from spanwatch.store.ledger import Database, open_ledger, store_errors

_MIN_INTERVAL_S = 0.25  # so that one request carries many commits
_POLL_S = 2.0  # for what another process has written, such as an acknowledgement
_MAX_BACKOFF_S = 20.0
_MAX_REFUSED_BACKOFF_S = 300.0  # services block clients that keep repeating what was refused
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
    grave_alerts: frozenset[tuple[int, str]] = frozenset()
    """The id and the level of each open alert that is critical or an emergency."""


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
        named = zip(recipients, labels(recipients), strict=True)
        for number, (recipient, label) in enumerate(named, 1):
            notifier = _AlertNotifier(recipient, label, self._is_backfilling, self._inflows)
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
        alerts = [alert for alert in status.alerts if alert.state == "open"]
        inflow.max_severity = max((LEVELS.index(alert.level) for alert in alerts), default=0)
        inflow.grave_alerts = frozenset(
            (alert.id, alert.level) for alert in alerts if LEVELS.index(alert.level) >= _CRITICAL
        )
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
                # A notifier times its own retries, and must wake for each new alert.
                backs_off = fault and not isinstance(task, _AlertNotifier)
                backoff_s = min(max(2 * backoff_s, 1), _MAX_BACKOFF_S) if backs_off else 0
                if not self._stopping.wait(backoff_s or _MIN_INTERVAL_S) and not backs_off:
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


@dataclass
class _Failure:
    """Why a recipient lacks some alerts of a bridge, and when they are sent again."""

    error: str
    backoff_s: float
    retry_at: float


class _AlertNotifier:
    """Notifies one recipient. A backfill gets one summary, unless an alert turns critical.

    What has failed is tried again at growing intervals. A new alert never waits for those.
    """

    def __init__(
        self,
        recipient: Recipient,
        label: str,
        is_backfilling: Callable[[str], bool],
        inflows: dict[str, _Inflow],
    ) -> None:
        self._recipient, self._label = recipient, label
        self._is_backfilling, self._inflows = is_backfilling, inflows
        self._last_entry = 0
        self._grave_alerts_tried: dict[str, frozenset[tuple[int, str]]] = {}
        self._changed_at: dict[str, float] = {}
        self._failures: dict[str, _Failure] = {}

    def __call__(self, db: Database) -> str | None:
        began = time.monotonic()
        while (bridge := self._most_urgent(db, began)) is not None:
            self._notify(db, bridge)
        return next((failure.error for failure in self._failures.values()), None)

    def _most_urgent(self, db: Database, retries_due_by: float) -> str | None:
        """Return the bridge to tell of next. It looks again each time, as a send can take long."""
        changed, self._last_entry = records.bridges_with_alerts_after(db, self._last_entry)
        inflows, now = dict(self._inflows), time.monotonic()
        for bridge in changed | (inflows.keys() - self._grave_alerts_tried.keys()):
            self._changed_at.setdefault(bridge, now)
        ranks = {}
        for bridge, inflow in inflows.items():
            tried = self._grave_alerts_tried.setdefault(bridge, frozenset())
            is_changed = bridge in self._changed_at
            is_urgent = is_changed and not inflow.grave_alerts <= tried
            is_overdue = is_changed and now - self._changed_at[bridge] >= _MAX_HOLD_S
            failure = self._failures.get(bridge)
            is_retry_due = failure is not None and failure.retry_at <= retries_due_by
            is_ready = is_changed and not self._is_backfilling(bridge)
            if is_urgent or is_overdue or is_retry_due or is_ready:
                ranks[bridge] = (is_urgent, inflow.max_severity, is_changed)
        return max(ranks, key=lambda bridge: ranks[bridge], default=None)

    def _notify(self, db: Database, bridge: str) -> None:
        from spanwatch.connectors.sinks.notifications import notify_one  # imports Apprise

        grave_alerts, earlier = self._inflows[bridge].grave_alerts, self._failures.get(bridge)
        retries = earlier is None or earlier.retry_at <= time.monotonic()
        try:
            with store_errors(db.store):
                sent, is_refused = notify_one(db, bridge, self._recipient, self._label, retries)
        except Exception as error:  # noqa: BLE001  (one bridge must not hold up the others)
            cause = f"{self._label} has to wait for the alerts of {bridge}: {error}"
            sent, is_refused = Notification(recipient=self._label, alerts=0, error=cause), False
        self._changed_at.pop(bridge, None)
        self._grave_alerts_tried[bridge] = grave_alerts
        if sent.alerts:
            log_event(logging.INFO, "notified", sent.recipient, bridge=bridge, alerts=sent.alerts)
        if not sent.error:
            self._failures.pop(bridge, None)
        elif earlier and not retries and is_refused:
            return  # nothing new has failed that a sooner retry could mend
        else:
            longest_s = _MAX_REFUSED_BACKOFF_S if is_refused else _MAX_BACKOFF_S
            backoff_s = min(2 * earlier.backoff_s if earlier else 1, longest_s)
            self._failures[bridge] = _Failure(sent.error, backoff_s, time.monotonic() + backoff_s)
