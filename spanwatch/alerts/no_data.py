"""The rule for sensors that have stopped sending."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from spanwatch.alerts.rules import Finding
from spanwatch.config.build.bridge import Bridge
from spanwatch.models.time import HOUR, SECOND, format_time
from spanwatch.store.repository import WIM


@dataclass(frozen=True)
class NoDataRule:
    bridge: Bridge
    last_received: Mapping[str, int]
    """When each sensor last brought new data."""
    listening_ns: int | None
    """Since when `watch` has run. A bounded run cannot tell that a sensor has fallen silent."""

    def findings(self, standing: Collection[str], now_ns: int) -> Iterator[Finding]:
        """`standing` are the sections that have this alert already."""
        for member in self.bridge.members:
            since_ns = 0 if member.id in standing else self.listening_ns
            if since_ns is None:
                continue
            silent = [x for x, due_ns in self._due(member.id, since_ns).items() if due_ns <= now_ns]
            if silent:
                message = (
                    f"No new data has come from {', '.join(map(self._spelled, silent))}. Check "
                    "the logger and its link. Damage in the meantime is not seen."
                )
                yield Finding("silent", member.id, "", len(silent), 1, "sensors", message)

    def next_due_ns(self, now_ns: int) -> int | None:
        times = (self._due(each.id, self.listening_ns or 0) for each in self.bridge.members)
        return min((ns for due in times for ns in due.values() if ns > now_ns), default=None)

    def _due(self, section: str, since_ns: int) -> dict[str, int]:
        settings = self.bridge.settings
        limit_ns = round(settings.alerts.silent_s * SECOND)
        limits = {gauge.id: limit_ns for gauge in settings.gauges if gauge.section == section}
        if section in list(self.bridge.load_models)[:1] and (
            WIM in self.last_received or not settings.gauges
        ):
            limits[WIM] = max(limit_ns, round(settings.traffic.longest_headway_hours * HOUR))
        return {
            name: max(self.last_received.get(name, 0), since_ns) + ns for name, ns in limits.items()
        }

    def _spelled(self, sensor: str) -> str:
        when = (
            f"since {format_time(self.last_received[sensor])}"
            if sensor in self.last_received
            else "at all"
        )
        return f"the WIM station {when}" if sensor == WIM else f"gauge {sensor} {when}"
