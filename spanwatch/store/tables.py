"""The ledger as flat tables, for export. `docs/commands.md` describes the columns."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spanwatch.models.intervals import IntervalSet
from spanwatch.models.section.member import SPECTRUM_EDGES_MPA
from spanwatch.models.time import DAY, HOUR, SECOND
from spanwatch.models.verdicts.stretches import listed
from spanwatch.results.caveats import section_caveats
from spanwatch.results.status import BarStatus, BridgeStatus, SectionStatus
from spanwatch.results.wording import word
from spanwatch.store import dead_letters, records, strain_ratios, verdicts
from spanwatch.store.cycle_store import load_cycle_stores
from spanwatch.store.damage_series import DamageSeries, StoredHour
from spanwatch.store.data_losses import sensor_losses
from spanwatch.store.ledger import Database
from spanwatch.store.vehicle_log import VehicleLog

Part = dict[str, Any]
"""Some rows, as columns. A single value stands for all of them."""

_TYPES = {
    "text": pa.string(),
    "time": pa.timestamp("ns", "UTC"),
    "whole": pa.int64(),
    "flag": pa.bool_(),
    "": pa.float64(),
}


@dataclass(frozen=True)
class FlatTable:
    """One exported table: its columns, and the function that yields a bridge's rows."""

    columns: str
    """The names, each with its type after a colon unless it is a float."""
    parts: Callable[[Database, BridgeStatus], Iterator[Part]]

    @property
    def schema(self) -> pa.Schema:
        """The Arrow schema, which begins with the column `bridge`."""
        named = (column.partition(":") for column in ["bridge:text", *self.columns.split()])
        return pa.schema((name, _TYPES[kind]) for name, _, kind in named)


def _hours(db: Database, bridge: BridgeStatus) -> Iterator[tuple[Part, SectionStatus, StoredHour]]:
    for section in bridge.sections:
        series = DamageSeries(db, bridge.id, section.id)
        for day in series.days():
            for stored in series.hours_in_day(day.day):
                yield {"section": section.id, "hour": stored.hour * HOUR}, section, stored


def _damage(db: Database, bridge: BridgeStatus) -> Iterator[Part]:
    for place, section, stored in _hours(db, bridge):
        yield place | {
            "bar": [bar.id for bar in section.bars],
            "increment": stored.effect.damage,
            "measured_total": stored.total,
            "largest_range_mpa": stored.effect.largest_range_mpa,
            "peak_stress_mpa": stored.effect.peak_stress_mpa,
        }


def _spectrum(db: Database, bridge: BridgeStatus) -> Iterator[Part]:
    for place, section, stored in _hours(db, bridge):
        layers, classes = np.nonzero(stored.effect.spectrum)
        yield place | {
            "layer": np.array(section.layers)[layers],
            "from_mpa": np.array(SPECTRUM_EDGES_MPA, float)[classes],
            "cycles": stored.effect.spectrum[layers, classes],
        }


def _coverage(db: Database, bridge: BridgeStatus) -> Iterator[Part]:
    for place, _, stored in _hours(db, bridge):
        yield place | {
            "covered_s": stored.covered_ns / SECOND,
            "gauged_s": stored.gauged_ns / SECOND,
        }


def estimate_figures(bar: BarStatus) -> dict[str, float | None]:
    """Name a bar's intervals and unconfirmed figures, as the export and InfluxDB have them."""
    damage = bar.damage_interval or (None, None)
    rate = bar.damage_per_year_interval or (None, None)
    return {
        "damage_low": damage[0],
        "damage_high": damage[1],
        "damage_per_year_low": rate[0],
        "damage_per_year_high": rate[1],
        "unconfirmed_damage": bar.unconfirmed_damage,
        "unconfirmed_damage_per_year": bar.unconfirmed_damage_per_year,
    }


def _bars(db: Database, bridge: BridgeStatus) -> Iterator[Part]:
    for section in bridge.sections:
        of_section = {
            "section": section.id,
            "week_coverage": section.week_coverage,
            "days_needed": section.days_needed,
            "caveats": " ".join(section_caveats(bridge, section.id)),
        }
        for bar in section.bars:
            yield of_section | {"bar": bar.id} | asdict(bar) | estimate_figures(bar)


def _blocks(db: Database, bridge: BridgeStatus) -> Iterator[Part]:
    for kind, unit in (("gauge", "microstrain"), ("traffic", "kNm")):
        for name, source in load_cycle_stores(db, bridge.id, kind).items():  # type: ignore[arg-type]
            real = source.set_aside.lifted_hours()
            for hour in sorted(source.blocks.hours()):
                if blocks := source.blocks.get(hour, with_doubtful=hour in real):
                    place = {"kind": kind, "source": name, "unit": unit, "hour": hour * HOUR}
                    yield place | {
                        "range": blocks.ranges,
                        "mean": blocks.means,
                        "cycles": blocks.counts,
                    }


def _vehicles(db: Database, bridge: BridgeStatus) -> Iterator[Part]:
    log = VehicleLog(db, bridge.id)
    for hour in log.hours():
        vehicles = log.in_hours(hour, hour)
        of_axle = np.repeat(np.arange(len(vehicles)), vehicles.axles)
        yield {
            "time": np.where(vehicles.speeds_m_s > 0, vehicles.times_ns, hour * HOUR)[of_axle],
            "lane": vehicles.lanes[of_axle],
            "direction": vehicles.directions[of_axle],
            "speed_kmh": (vehicles.speeds_m_s * 3.6).round(9)[of_axle],
            "axle": np.arange(len(of_axle)) - vehicles.first_axles[of_axle] + 1,
            "load_kn": vehicles.loads_kn,
            "offset_m": vehicles.offsets_m.round(9),
        }


def _set_aside(db: Database, bridge: BridgeStatus) -> Iterator[Part]:
    names = "start", "end", "reason", "seconds", "events"
    for sensor in sensor_losses(db, bridge):
        if sensor.losses:
            columns = dict(zip(names, map(list, zip(*sensor.losses, strict=True)), strict=True))
            yield {"kind": sensor.kind, "source": sensor.name} | columns


def _alerts(db: Database, bridge: BridgeStatus) -> Iterator[Part]:
    for alert in records.alert_history(db, bridge.id).values():
        acknowledgement = alert.acknowledgement
        yield asdict(alert) | {
            "time": alert.since,
            "measures": "; ".join(alert.measures),
            "due": alert.due.isoformat(),
            "acknowledged_by": acknowledgement and acknowledgement.by,
            "note": acknowledgement and acknowledgement.note,
        }


def _strain_ratios(db: Database, bridge: BridgeStatus) -> Iterator[Part]:
    for name, source in load_cycle_stores(db, bridge.id, "gauge").items():
        days, ratios = strain_ratios.series(db, source.id)
        yield {"gauge": name, "day": days * DAY, "ratio": ratios}


def _verdicts(db: Database, bridge: BridgeStatus) -> Iterator[Part]:
    sources = load_cycle_stores(db, bridge.id, "gauge")
    for gauge in (gauge for gauge in bridge.gauges if gauge.verdicts):
        source = sources[gauge.id]
        first, last, interval = source.times.T
        measured = IntervalSet.joined(first, last + interval)
        readable = measured.without(source.set_aside.gaps(swings=False))
        for start_ns, end_ns, doubt in listed(verdicts.load_stretches(db, source.id), readable):
            place = {"section": gauge.section, "gauge": gauge.id, "start": start_ns, "end": end_ns}
            reason = word(doubt.reason) if doubt.reason else ""
            yield place | {"verdict": doubt.verdict, "reason": reason}


def _dead_letters(db: Database, bridge: BridgeStatus) -> Iterator[Part]:
    for _, time_ns, origin, reason, payload in dead_letters.entries(db, bridge.id):
        text = None if payload is None else payload.decode(errors="backslashreplace")
        yield {"time": time_ns, "origin": origin, "reason": reason, "payload": text}


TABLES = {
    "damage": FlatTable(
        "section:text bar:text hour:time increment measured_total largest_range_mpa "
        "peak_stress_mpa",
        _damage,
    ),
    "bars": FlatTable(
        "section:text bar:text measured_damage gap_damage prior_damage damage gated_damage_bound "
        "damage_per_year years_left largest_range_mpa fatigue_limit_mpa peak_stress_mpa "
        "yielded:flag damage_low damage_high damage_per_year_low damage_per_year_high "
        "unconfirmed_damage unconfirmed_damage_per_year week_coverage days_needed caveats:text",
        _bars,
    ),
    "spectrum": FlatTable("section:text layer:text hour:time from_mpa cycles", _spectrum),
    "blocks": FlatTable("kind:text source:text hour:time unit:text range mean cycles", _blocks),
    "coverage": FlatTable("section:text hour:time covered_s gauged_s", _coverage),
    "vehicles": FlatTable(
        "time:time lane:whole direction:whole speed_kmh axle:whole load_kn offset_m", _vehicles
    ),
    "set-aside": FlatTable(
        "kind:text source:text start:time end:time reason:text seconds events:whole", _set_aside
    ),
    "alerts": FlatTable(
        "time:time id:whole section:text rule:text level:text state:text bar:text gauge:text "
        "figure threshold unit:text message:text measures:text due:text "
        "acknowledged_by:text note:text unconfirmed:flag",
        _alerts,
    ),
    "strain-ratios": FlatTable("gauge:text day:time ratio", _strain_ratios),
    "verdicts": FlatTable(
        "section:text gauge:text start:time end:time verdict:text reason:text", _verdicts
    ),
    "unread": FlatTable("time:time origin:text reason:text payload:text", _dead_letters),
}
