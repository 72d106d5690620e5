"""The time that a bridge's sensors have lost: what was set aside, and what never arrived.

The export and the pages both read it here, so that they agree.
"""

import json
from dataclasses import dataclass
from typing import NamedTuple

from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR, SECOND
from spanwatch.results.status import BridgeStatus
from spanwatch.store import lookups
from spanwatch.store.ledger import Database
from spanwatch.store.vehicle_log import VehicleLog

NO_DATA = "no data"
_LONGEST_QUIET_NS = 30 * DAY  # between two records of a triggered logger, as in the assessment
_THIS_GAUGE = "source = (SELECT id FROM sources WHERE bridge = ? AND kind = 'gauge' AND name = ?)"


class Loss(NamedTuple):
    """A gap, a minute with brief events, or a rejected vehicle."""

    start_ns: int
    end_ns: int
    reason: str
    seconds: float
    events: int


@dataclass(frozen=True)
class SensorLosses:
    """What one sensor has lost between its first data and its last."""

    kind: str
    """`gauge` or `wim`."""
    name: str
    span_ns: tuple[int, int]
    losses: list[Loss]
    """In order of time."""


def sensor_losses(db: Database, bridge: BridgeStatus, since_ns: int = 0) -> list[SensorLosses]:
    """Return the losses that end after `since_ns`, for each gauge and then for the WIM station."""
    settings = json.loads(lookups.settings_json(db, bridge.id, bridge.revision))
    quiet_ns = _LONGEST_QUIET_NS if settings.get("input", {}).get("triggered") else 0
    sensors = []
    for name in sorted(lookups.last_sample_ns(db, bridge.id)):
        query = f"SELECT first_ns, last_ns + interval_ns FROM stretches WHERE {_THIS_GAUGE}"
        measured = IntervalSet.from_pairs(db.execute(query, [bridge.id, name]), quiet_ns)
        rows = db.execute(
            f"SELECT start_ns, end_ns, reason, lost_ns / {float(SECOND)}, events FROM set_aside "
            f"WHERE {_THIS_GAUGE} AND NOT lifted AND end_ns >= ?",
            [bridge.id, name, since_ns],
        )
        sensors.append(_with_gaps("gauge", name, measured, list(map(Loss._make, rows)), since_ns))
    log = VehicleLog(db, bridge.id)
    rejects = [
        Loss(start, end, reason, (end - start) / SECOND, 1)
        for start, end, reason in log.set_aside()
        if end >= since_ns
    ]
    weighed = log.coverage(settings["traffic"]["longest_headway_hours"])
    sensors.append(_with_gaps("wim", "", weighed, rejects, since_ns))
    return [sensor for sensor in sensors if sensor]


def _with_gaps(
    kind: str, name: str, seen: IntervalSet, set_aside: list[Loss], since_ns: int
) -> SensorLosses | None:
    """Add the time in which nothing arrived. Return `None` for a sensor with no record."""
    arrived = IntervalSet.union([seen, IntervalSet.from_pairs(loss[:2] for loss in set_aside)])
    if not len(arrived) and not set_aside:
        return None
    first_ns = int(arrived.starts[0]) if len(arrived) else set_aside[0].start_ns
    last_ns = int(arrived.ends[-1]) if len(arrived) else set_aside[-1].end_ns
    gaps = [
        Loss(start, end, NO_DATA, (end - start) / SECOND, 1)
        for start, end in arrived.holes(first_ns, last_ns).pairs()
        if end > since_ns
    ]
    return SensorLosses(kind, name, (first_ns, last_ns), sorted([*set_aside, *gaps]))


def last_counted_hour(db: Database, bridge: str, section: str) -> tuple[int, int, int] | None:
    """Return a section's last hour with counted data, and the ns that gauges and any cover."""
    row = db.execute(
        "SELECT hour, gauged_ns, covered_ns FROM damage "
        "WHERE bridge = ? AND section = ? AND covered_ns > 0 ORDER BY hour DESC LIMIT 1",
        [bridge, section],
    ).fetchone()
    return (row[0], row[1], row[2]) if row else None


def covered_hours(db: Database, bridge: str, section: str, hours: range) -> list[list[int]]:
    """Return each stored hour among these, with the ns that gauges and that any source cover."""
    rows = db.execute(
        "SELECT hour, gauged_ns, covered_ns FROM damage "
        "WHERE bridge = ? AND section = ? AND hour >= ? AND hour < ?",
        [bridge, section, hours.start, hours.stop],
    )
    return list(map(list, rows))


def readable_in_hour(db: Database, bridge: str, gauge: str, hour: int) -> IntervalSet:
    """Return the time of an hour in which a gauge has readings that were not set aside."""
    values = [bridge, gauge, (hour + 1) * HOUR, hour * HOUR]
    measured = db.execute(
        f"SELECT first_ns, last_ns + interval_ns FROM stretches WHERE {_THIS_GAUGE} "
        "AND first_ns < ? AND last_ns + interval_ns > ?",
        values,
    ).fetchall()
    lost = db.execute(
        f"SELECT start_ns, end_ns FROM set_aside WHERE {_THIS_GAUGE} "
        "AND start_ns < ? AND end_ns > ? AND is_gap AND NOT lifted",
        values,
    ).fetchall()
    return IntervalSet.from_pairs(measured).without(IntervalSet.from_pairs(lost)).in_hour(hour)
