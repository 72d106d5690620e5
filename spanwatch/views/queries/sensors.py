"""The health of a bridge's gauges and of its WIM station."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from spanwatch.config.schema import bridge_file
from spanwatch.models.time import to_datetime, to_ns
from spanwatch.results.status import GaugeStatus, SetAsideTotal
from spanwatch.views.queries.bridge_view import BridgeView


@dataclass(frozen=True)
class Sensor:
    name: str
    place: str
    health: str
    """`sound`, `faulty` while it has an alert, `silent`, `lost` with its bar, or `no data`.

    A gauge that is unconfirmed or not counted has that verdict for `sound` or `faulty`.
    """
    last: datetime | None
    coverage: float | None
    set_aside: tuple[SetAsideTotal, ...]


def sensors_of(dossier: BridgeView, now: datetime) -> Iterator[Sensor]:
    status, settings, db = dossier.status, dossier.settings, dossier.db

    def health(last_ns: int | None, quiet_s: float, faulty: bool) -> tuple[str, datetime | None]:
        if last_ns is None:
            return "faulty" if faulty else "no data", None
        silent = to_ns(now) - last_ns > quiet_s * 1e9
        return "faulty" if faulty else "silent" if silent else "sound", to_datetime(last_ns)

    query = (
        "SELECT name, (SELECT last_ns FROM stretches WHERE source = id ORDER BY first_ns DESC) "
        "FROM sources WHERE bridge = ? AND kind = 'gauge'"
    )
    lasts, known = dict(db.execute(query, [status.id])), {x.id: x for x in status.gauges}
    for part, gauge in ((each, gauge) for each in dossier.parts for gauge in each.gauges):
        faulty = any(x.rule == "sensor" and x.gauge == gauge.id for x in status.alerts)
        state, seen = (
            health(lasts.get(gauge.id), settings.alerts.silent_s, faulty),
            known.get(gauge.id),
        )
        verdict = seen.verdict if seen else None
        if state[0] in ("sound", "faulty") and verdict and verdict != "believed":
            state = verdict, state[1]
        record = (seen.coverage, seen.set_aside) if seen else (None, ())
        then, today = ({x.id for x in each.gauges} for each in (part.history.drawn, part.member))
        state = ("lost", state[1]) if gauge.id in then - today else state
        yield Sensor(gauge.id, _place_of(gauge, seen), *state, *record)
    if status.vehicles or (not settings.gauges and dossier.bridge.load_models):
        query = "SELECT end_ns FROM vehicles WHERE bridge = ? ORDER BY hour DESC"
        (last_ns,) = db.execute(query, [status.id]).fetchone() or (None,)
        quiet_s = max(settings.alerts.silent_s, 3600 * settings.traffic.longest_headway_hours)
        state = health(last_ns, quiet_s, any(x.rule == "wim_sensor" for x in status.alerts))
        weighed = f"{status.vehicles:,} vehicles"
        yield Sensor("WIM station", weighed, *state, None, status.vehicles_set_aside)


def _place_of(gauge: bridge_file.Gauge, seen: GaugeStatus | None) -> str:
    where = f"bar {gauge.bar}" if gauge.bar else f"{gauge.depth_mm or 0:g} mm deep"
    parts = [f"{gauge.kind} gauge", f"section {gauge.section}", *[where] * (gauge.kind == "strain")]
    if seen and (ends := seen.stress_range_mpa):
        sizes = dict.fromkeys(f"{each:.0f}" for each in sorted(ends))
        parts.append(f"largest range in the bars {' to '.join(sizes)} MPa")
    return ", ".join(parts)
