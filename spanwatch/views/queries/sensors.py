"""The health of a bridge's gauges and of its WIM station."""

from dataclasses import dataclass
from datetime import datetime

from spanwatch.config.schema import bridge_file
from spanwatch.models.time import to_datetime, to_ns
from spanwatch.results.status import GaugeStatus, SetAsideTotal
from spanwatch.store import lookups
from spanwatch.views.queries.bridge_view import BridgeView, SectionView


@dataclass(frozen=True)
class Sensor:
    """A gauge or the WIM station, with its health and its record."""

    name: str
    place: str
    health: str
    """`sound`, `faulty` while it has an alert, `silent`, `lost` with its bar, or `no data`.

    A gauge that is unconfirmed or not counted has that verdict for `sound` or `faulty`.
    """
    last: datetime | None
    coverage: float | None
    set_aside: tuple[SetAsideTotal, ...]


def list_sensors(view: BridgeView, now: datetime) -> list[Sensor]:
    """Return the bridge's gauges, and then its WIM station if it has or needs one."""
    last_samples = lookups.last_sample_ns(view.db, view.status.id)
    sensors = [
        _gauge_sensor(section, gauge, last_samples.get(gauge.id), now)
        for section in view.sections
        for gauge in section.gauges
    ]
    if view.status.vehicles or (not view.settings.gauges and view.bridge.load_models):
        sensors.append(_wim_sensor(view, now))
    return sensors


def _gauge_sensor(
    section: SectionView, gauge: bridge_file.GaugeSettings, last_ns: int | None, now: datetime
) -> Sensor:
    bridge = section.bridge_view.status
    status = next((stored for stored in bridge.gauges if stored.id == gauge.id), None)
    faulty = any(alert.rule == "sensor" and alert.gauge == gauge.id for alert in bridge.alerts)
    health = _health(last_ns, now, section.bridge_view.settings.alerts.silent_s, faulty)
    verdict = status.verdict if status else None
    if health in ("sound", "faulty") and verdict and verdict != "believed":
        health = verdict
    as_drawn = {placed.id for placed in section.history.drawn.gauges}
    today = {placed.id for placed in section.member.gauges}
    if gauge.id in as_drawn - today:
        health = "lost"
    return Sensor(
        name=gauge.id,
        place=_describe_place(gauge, status),
        health=health,
        last=None if last_ns is None else to_datetime(last_ns),
        coverage=status.coverage if status else None,
        set_aside=status.set_aside if status else (),
    )


def _wim_sensor(view: BridgeView, now: datetime) -> Sensor:
    status, settings = view.status, view.settings
    last_ns = lookups.last_vehicle_ns(view.db, status.id)
    quiet_s = max(settings.alerts.silent_s, 3600 * settings.traffic.longest_headway_hours)
    faulty = any(alert.rule == "wim_sensor" for alert in status.alerts)
    return Sensor(
        name="WIM station",
        place=f"{status.vehicles:,} vehicles",
        health=_health(last_ns, now, quiet_s, faulty),
        last=None if last_ns is None else to_datetime(last_ns),
        coverage=None,
        set_aside=status.vehicles_set_aside,
    )


def _health(last_ns: int | None, now: datetime, longest_quiet_s: float, faulty: bool) -> str:
    if faulty:
        return "faulty"
    if last_ns is None:
        return "no data"
    return "silent" if to_ns(now) - last_ns > longest_quiet_s * 1e9 else "sound"


def _describe_place(gauge: bridge_file.GaugeSettings, status: GaugeStatus | None) -> str:
    phrases = [f"{gauge.kind} gauge", f"section {gauge.section}"]
    if gauge.traits.follows == "strain":
        phrases.append(f"bar {gauge.bar}" if gauge.bar else f"{gauge.depth_mm or 0:g} mm deep")
    if status and status.stress_range_mpa:
        sizes = dict.fromkeys(f"{end:.0f}" for end in sorted(status.stress_range_mpa))
        phrases.append(f"largest range in the bars {' to '.join(sizes)} MPa")
    return ", ".join(phrases)
