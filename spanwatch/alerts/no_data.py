"""The check on sensors that have stopped sending."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from spanwatch.alerts.context import BridgeContext, Finding
from spanwatch.config.build.bridge import Bridge
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.time import HOUR, SECOND, to_datetime
from spanwatch.models.traffic.vehicles import WIM


@dataclass(frozen=True)
class NoDataRule:
    """The times at which a bridge's sensors count as silent, unless they send again."""

    bridge: Bridge
    last_received: Mapping[str, int]
    """When each sensor last brought new data."""
    listening_ns: int | None
    """Since when `watch` has run."""

    def next_due_ns(self, now_ns: int) -> int | None:
        """Return when the next sensor falls silent, if any still can."""
        later = [
            due_ns
            for member in self.bridge.members
            for due_ns in self.deadlines(member.id, self.listening_ns or 0).values()
            if due_ns > now_ns
        ]
        return min(later, default=None)

    def deadlines(self, section: str, since_ns: int) -> dict[str, int]:
        """Return when each sensor of a section falls silent, counting no time before `since_ns`."""
        settings = self.bridge.settings
        silent_ns = round(settings.alerts.silent_s * SECOND)
        limits = {gauge.id: silent_ns for gauge in settings.gauges if gauge.section == section}
        has_station = section == next(iter(self.bridge.load_models), None)
        if has_station and (WIM in self.last_received or not settings.gauges):
            limits[WIM] = max(silent_ns, round(settings.traffic.longest_headway_hours * HOUR))
        return {
            sensor: max(self.last_received.get(sensor, 0), since_ns) + limit_ns
            for sensor, limit_ns in limits.items()
        }


def check_silence(context: BridgeContext) -> Iterator[Finding]:
    """Report each section with silent sensors. A bounded run can only keep or end this alert."""
    rule = NoDataRule(context.bridge, context.last_received, context.listening_ns)
    for member in context.bridge.members:
        since_ns = 0 if ("silent", member.id) in context.active_rules else context.listening_ns
        if since_ns is None:
            continue
        silent = [
            _describe_sensor(sensor, context.last_received.get(sensor))
            for sensor, due_ns in rule.deadlines(member.id, since_ns).items()
            if due_ns <= context.now_ns
        ]
        if silent:
            yield Finding(
                section=member.id,
                figure=len(silent),
                threshold=1,
                unit="sensors",
                message=sentences(*silent, coded("silent.advice")),
            )


def _describe_sensor(sensor: str, last_ns: int | None) -> CodedText:
    if last_ns is None and sensor == WIM:
        return coded("silent.station_ever")
    if last_ns is None:
        return coded("silent.gauge_ever", gauge=sensor)
    if sensor == WIM:
        return coded("silent.station_since", time=to_datetime(last_ns))
    return coded("silent.gauge_since", gauge=sensor, time=to_datetime(last_ns))
