"""How `watch` says how it is doing: log events, standing problems and Prometheus metrics."""

import logging
import time

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from spanwatch.results.levels import LEVELS
from spanwatch.results.status import BridgeStatus

_STALLED_S = 900
_log = logging.getLogger("spanwatch")


def log_event(level: int, event: str, message: str, **fields: object) -> None:
    """Log a message, with the name of its event and its fields for structured logs."""
    _log.log(level, message, extra={"event": event, "fields": fields})


class Telemetry:
    """The standing problems and the metrics of one live pipeline. Any thread may report to it."""

    def __init__(self) -> None:
        self.problems: dict[str, str] = {}
        self._pending = {"start": "the bridges are still being opened"}
        self.url: str | None = None
        """Where `/health` and `/metrics` are served."""
        self.heartbeat = time.monotonic()
        """When the source was last asked for a batch."""
        self.batch_began: dict[str, float] = {}
        """For each bridge with a batch in flight, when that was emitted."""
        self.registry = own = CollectorRegistry()
        ProcessCollector(registry=own)

        def counter(name: str, text: str) -> Counter:
            return Counter(f"spanwatch_{name}", text, ["bridge"], registry=own)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"spanwatch_{name}", text, labels, registry=own)

        self.commits = counter("commits", "Transactions")
        self.samples = counter("samples", "New samples counted")
        self.vehicles = counter("vehicles", "New vehicles stored")
        self.unread = counter("unread", "Files and messages that could not be read")
        self.messages_waiting = gauge("messages_waiting", "Messages received and not yet stored")
        self.outbox_waiting = gauge("outbox_waiting", "Entries that InfluxDB has not taken yet")
        self._damage = gauge("damage", "Of the most damaged bar, with estimates", "bridge")
        self._severity = gauge("alert_severity", "0 for no alert, to 4 for an emergency", "bridge")
        self._until = gauge("data_until_timestamp_seconds", "The end of the data", "bridge")
        gauge("problems", "Those that /health lists").set_function(lambda: len(self.health()))
        self.latency = Histogram(
            "spanwatch_latency_seconds",
            "From the arrival of a message to its commit",
            buckets=(0.05, 0.1, 0.25, 0.5, 1, 2, 5, 15, 60, 300),
            registry=own,
        )

    def problem(self, key: str, text: str | None) -> None:
        """Set a part's problem, or end it with `None`. Only a change is logged."""
        self._pending.pop(key, None)
        if text is None and key in self.problems:
            self.problems.pop(key, "")
            log_event(logging.INFO, "recovered", f"{key}: the problem has ended", part=key)
        elif text is not None and self.problems.get(key) != text:
            self.problems[key] = text
            log_event(logging.ERROR, "problem", text, part=key)

    def pending(self, key: str, text: str) -> None:
        """Say that a part is not ready yet, which is no fault."""
        self._pending[key] = text

    def health(self) -> dict[str, str]:
        """Return the problem of each part that has one."""
        oldest = min([self.heartbeat, *self.batch_began.copy().values()])
        stalled = time.monotonic() - oldest > _STALLED_S
        stall = {"pipeline": f"one batch has taken over {_STALLED_S // 60} min"} if stalled else {}
        return self._pending | self.problems | stall

    def forget_bridge(self, bridge: str) -> None:
        """End the problems of a bridge that is no longer watched."""
        self.problem(f"files of {bridge}", None)
        self.problem(f"bridge {bridge}", None)

    def show(self, status: BridgeStatus) -> None:
        """Set a bridge's gauges from its status."""
        bars = (bar for section in status.sections for bar in section.bars)
        self._damage.labels(status.id).set(max(bar.damage for bar in bars))
        levels = (1 + LEVELS.index(alert.level) for alert in status.alerts)
        self._severity.labels(status.id).set(max(levels, default=0))
        if status.data_until:
            self._until.labels(status.id).set(status.data_until.timestamp())
