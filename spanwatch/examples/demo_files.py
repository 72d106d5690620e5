"""The demo's bridge files and measurements, written as a user would have them."""

from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from spanwatch.config.build.bridge import Bridge
from spanwatch.errors import SpanwatchError, StoreError
from spanwatch.examples.simulation import lorries, sampled_moment
from spanwatch.models.time import DAY, HOUR, SECOND, to_ns
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.readers.bridge import load_bridge
from spanwatch.store import records
from spanwatch.store.ledger import FILE_NAME, open_ledger

_START_NS = to_ns(datetime(2026, 3, 2, tzinfo=UTC))
_DAYS = 14
_TIME = pa.timestamp("ms", "UTC")


def refuse_real_store(store: Path) -> None:
    """Invented bridges would stay in its reports and alerts, and reach its InfluxDB."""
    if not (store / FILE_NAME).exists():
        return
    with open_ledger(store) as db:
        if real := [x.id for x in records.statuses(db) if not x.id.startswith("demo-")]:
            raise SpanwatchError(
                f'{store}: holds the bridge "{real[0]}". Give the demo a store of its own, '
                "as with --store spanwatch-demo"
            )


def write_demo_files(folder: Path, until: datetime | None = None) -> dict[Path, list[Path]]:
    """Each bridge file with its inputs. They are the same every time, unless they end `until`."""
    slab, deck = folder / "slab.toml", folder / "old-deck.toml"
    weighed, strain = folder / "vehicles.csv", folder / "slab-strain.csv"
    if until is None:
        traffic = lorries(seed=269, start_ns=_START_NS, days=_DAYS, per_day=2000)
        gauged_ns = _START_NS + 8 * HOUR
    else:
        end_ns = to_ns(until) // SECOND * SECOND
        traffic = lorries(269, (end_ns // DAY - _DAYS) * DAY, days=_DAYS + 1, per_day=2000)
        traffic, gauged_ns = traffic[traffic.times_ns < end_ns], end_ns - 2 * HOUR
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in (slab, deck):
            path.write_bytes(files(__package__).joinpath(path.name).read_bytes())
        csv.write_csv(vehicle_table(traffic, int(traffic.axles.max())), weighed)
        csv.write_csv(_strain_table(load_bridge(slab), traffic, gauged_ns), strain)
    except OSError as error:
        raise StoreError(f"{folder}: {error.strerror or error}") from None
    return {slab: [strain, weighed], deck: [weighed]}


def vehicle_table(vehicles: Vehicles, axles: int) -> pa.Table:
    columns = {
        "time": pa.array(vehicles.times_ns, pa.timestamp("ns", "UTC")),
        "lane": vehicles.lanes,
        "direction": vehicles.directions,
        "speed_kmh": (vehicles.speeds_m_s * 3.6).round(9),
    }
    spacings = np.diff(vehicles.offsets_m, prepend=0).round(9)
    for name, values, first in (
        ("load_{}_kn", vehicles.loads_kn, 0),
        ("spacing_{}_m", spacings, 1),
    ):
        for axle in range(first, axles):
            cells = values.take(vehicles.first_axles + axle, mode="clip")
            columns[name.format(axle + 1 - first)] = pa.array(cells, mask=vehicles.axles <= axle)
    return pa.table(columns)


def _strain_table(bridge: Bridge, vehicles: Vehicles, start_ns: int) -> pa.Table:
    """Two hours at 100 Hz, with noise, an offset, drift and a few spikes."""
    (member,) = bridge.members
    (gauge,) = member.gauges
    times = np.arange(start_ns, start_ns + 2 * HOUR, SECOND // 100)
    moment = sampled_moment(bridge.load_models[member.id], vehicles, times)
    strain = 1e6 * member.responses()[None].strain(gauge.depth_mm, moment)
    random = np.random.default_rng(269)
    strain += random.normal(1500, 0.4, len(times)) + np.linspace(0, 60, len(times))
    strain[random.integers(0, len(times), 3)] += 4000
    return pa.table({"time": pa.array(times // 1_000_000, _TIME), gauge.id: strain.round(2)})
