"""Write the bridge files and measurements of `spanwatch demo`, as a user would have them.

All bridges, traffic and weather in them are invented.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from spanwatch.config.build.bridge import Bridge
from spanwatch.errors import SpanwatchError, StoreError
from spanwatch.examples.simulation import lorries, sampled_moment, trains
from spanwatch.models.arrays import Ints
from spanwatch.models.time import DAY, HOUR, SECOND, to_ns
from spanwatch.models.traffic.influence import simple_span
from spanwatch.models.traffic.load_model import TrafficLoadModel
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.readers.bridge import load_bridge
from spanwatch.store import records
from spanwatch.store.ledger import FILE_NAME, open_ledger

_DEMO_DAYS = 14
_GAUGED_NS = 2 * HOUR
_MORNING_END_NS = 10 * HOUR  # after midnight, in UTC

_EXAMPLE_START_NS = to_ns(datetime(2026, 6, 1, tzinfo=UTC))
_EXAMPLE_DAYS = 8
_TRUE_CRACK_SPACINGS_MM = {"W1": 110, "W2": 130}


def refuse_real_store(store: Path) -> None:
    """Raise `SpanwatchError` if the store holds a bridge that is not the demo's.

    Invented bridges would stay in its reports and alerts, and reach its InfluxDB.
    """
    if not (store / FILE_NAME).exists():
        return
    with open_ledger(store) as db:
        real = [bridge.id for bridge in records.statuses(db) if not bridge.id.startswith("demo-")]
    if real:
        raise SpanwatchError(
            f'{store}: holds the bridge "{real[0]}". Give the demo a store of its own, '
            "as with --store spanwatch-demo"
        )


def write_demo_files(
    folder: Path, until: datetime | None = None, *, live: bool = False
) -> dict[Path, list[Path]]:
    """Write the slab and the old deck, and return each bridge file with its input files.

    They have two weeks of lorries up to `until`, which is now by default. The slab's gauge has
    recorded the last morning from 08:00 to 10:00 UTC. With `live` it has recorded the last two
    hours, so that live data can go on from there.
    """
    end_ns = to_ns(until or datetime.now(UTC)) // SECOND * SECOND
    traffic = _two_weeks_of_lorries(end_ns)
    last_morning_end_ns = end_ns - (end_ns - _MORNING_END_NS) % DAY
    gauge_end_ns = end_ns if live else last_morning_end_ns
    vehicles_file = folder / "vehicles.csv"
    strain_file = folder / "slab-strain.csv"
    with _writing_into(folder):
        slab = _copy_bridge_file("slab", folder)
        deck = _copy_bridge_file("old-deck", folder)
        csv.write_csv(vehicle_table(traffic, int(traffic.axles.max())), vehicles_file)
        csv.write_csv(_strain_table(load_bridge(slab), traffic, gauge_end_ns), strain_file)
    return {slab: [strain_file, vehicles_file], deck: [vehicles_file]}


def write_example(name: str, folder: Path) -> dict[Path, list[Path]]:
    """Write one of the further examples, and return its bridge file with its input files.

    Its data has fixed dates, and is the same every time.
    """
    if name not in _EXAMPLE_TABLES:
        names = ", ".join(_EXAMPLE_TABLES)
        raise SpanwatchError(f'there is no example "{name}"; choose from {names}')
    with _writing_into(folder):
        bridge_file = _copy_bridge_file(name, folder)
        tables = _EXAMPLE_TABLES[name](load_bridge(bridge_file))
        for file_name, table in tables.items():
            csv.write_csv(table, folder / file_name)
    return {bridge_file: [folder / file_name for file_name in tables]}


def vehicle_table(vehicles: Vehicles, axles: int) -> pa.Table:
    """Return the vehicles in Spanwatch's own WIM format, with columns for `axles` axles."""
    columns = {
        "time": pa.array(vehicles.times_ns, pa.timestamp("ns", "UTC")),
        "lane": vehicles.lanes,
        "direction": vehicles.directions,
        "speed_kmh": (vehicles.speeds_m_s * 3.6).round(9),
    }

    def column(values_by_axle: np.ndarray, axle: int) -> pa.Array:
        cells = values_by_axle.take(vehicles.first_axles + axle, mode="clip")
        return pa.array(cells, mask=vehicles.axles <= axle)

    spacings = np.diff(vehicles.offsets_m, prepend=0).round(9)
    for axle in range(axles):
        columns[f"load_{axle + 1}_kn"] = column(vehicles.loads_kn, axle)
    for axle in range(1, axles):
        columns[f"spacing_{axle}_m"] = column(spacings, axle)
    return pa.table(columns)


@contextmanager
def _writing_into(folder: Path) -> Iterator[None]:
    """Create the folder, and turn a failure to write there into a `StoreError`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise StoreError(f"{folder}: {error.strerror or error}") from None


def _copy_bridge_file(name: str, folder: Path) -> Path:
    """Copy a bridge file from this package into the folder, and return its path."""
    path = folder / f"{name}.toml"
    path.write_bytes(files(__package__).joinpath(path.name).read_bytes())
    return path


def _time_column(times_ns: Ints) -> pa.Array:
    return pa.array(times_ns // 1_000_000, pa.timestamp("ms", "UTC"))


def _two_weeks_of_lorries(end_ns: int) -> Vehicles:
    """Return the lorries of the two weeks before `end_ns`, in order of time.

    The same traffic repeats every two weeks. So the demo shows the same lorries on any day, and
    a later demo in the same store agrees with what is there and adds only the time since.
    """
    traffic = lorries(seed=269, start_ns=0, days=_DEMO_DAYS, per_day=2000)
    period_ns = _DEMO_DAYS * DAY
    start_ns = end_ns - period_ns
    times_ns = start_ns + (traffic.times_ns - start_ns) % period_ns
    return replace(traffic, times_ns=times_ns)[np.argsort(times_ns, kind="stable")]


def _strain_table(bridge: Bridge, vehicles: Vehicles, end_ns: int) -> pa.Table:
    """Return two hours of the slab's gauge at 100 Hz, with noise, an offset, drift and spikes."""
    (member,) = bridge.members
    (gauge,) = member.gauges
    times = np.arange(end_ns - _GAUGED_NS, end_ns, SECOND // 100)
    moment = sampled_moment(bridge.load_models[member.id], vehicles, times)
    strain = 1e6 * member.responses()[None].strain(gauge.depth_mm, moment)
    random = np.random.default_rng(269)
    strain += random.normal(1500, 0.4, len(times)) + np.linspace(0, 60, len(times))
    strain[random.integers(0, len(times), 3)] += 4000
    return pa.table({"time": _time_column(times), gauge.id: strain.round(2)})


def _railway_tables(bridge: Bridge) -> dict[str, pa.Table]:
    """Return the trains on the railway bridge."""
    traffic = trains(seed=1977, start_ns=_EXAMPLE_START_NS, days=_EXAMPLE_DAYS, per_day=160)
    table = vehicle_table(traffic, int(traffic.axles.max()))
    return {"trains.csv": table.rename_columns({"lane": "track"})}


def _prestressed_tables(bridge: Bridge) -> dict[str, pa.Table]:
    """Return the girder's lorries and temperatures.

    The sun warms the deck each afternoon, most on the last days.
    """
    traffic = lorries(seed=1989, start_ns=_EXAMPLE_START_NS, days=_EXAMPLE_DAYS, per_day=2000)
    times = np.arange(_EXAMPLE_START_NS, _EXAMPLE_START_NS + _EXAMPLE_DAYS * DAY, HOUR // 6)
    days = (times - _EXAMPLE_START_NS) / DAY
    warmth = np.cos(2 * np.pi * (days - 15 / 24))
    bottom = 17 + 2 * warmth
    top = bottom + (2 + 5 * warmth) * (0.6 + days / _EXAMPLE_DAYS)
    degrees = {"time": _time_column(times), "T-top": top.round(2), "T-bottom": bottom.round(2)}
    return {
        "lorries.csv": vehicle_table(traffic, int(traffic.axles.max())),
        "temperatures.csv": pa.table(degrees),
    }


def _cracked_deck_tables(bridge: Bridge) -> dict[str, pa.Table]:
    """Return three hours of two crack gauges at 100 Hz.

    They have noise, and the cracks open slowly as the day warms.
    """
    (member,) = bridge.members
    times = np.arange(_EXAMPLE_START_NS + 7 * HOUR, _EXAMPLE_START_NS + 10 * HOUR, SECOND // 100)
    load_model = TrafficLoadModel(simple_span(6.5, 3.25), 0.16, 0.16, frozenset(), 1.2)
    traffic = lorries(seed=2002, start_ns=_EXAMPLE_START_NS, days=1, per_day=1200)
    moment = sampled_moment(load_model, traffic, times)
    strain = member.responses()[None].strain(member.section.height_mm, moment)
    random = np.random.default_rng(2002)
    columns = {"time": _time_column(times)}
    for name, spacing_mm in _TRUE_CRACK_SPACINGS_MM.items():
        rest_mm = random.normal(0.12, 1e-4, len(times)) + np.linspace(0, 0.01, len(times))
        columns[f"{name} [mm]"] = pa.array((rest_mm + spacing_mm * strain).round(4))
    return {"cracks.csv": pa.table(columns)}


_EXAMPLE_TABLES: dict[str, Callable[[Bridge], dict[str, pa.Table]]] = {
    "railway": _railway_tables,
    "prestressed": _prestressed_tables,
    "cracked-deck": _cracked_deck_tables,
}
"""For each further example, the function that returns its tables by file name."""
