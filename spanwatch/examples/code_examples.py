"""Input files for the railway bridge, the prestressed girder and the deck with crack gauges.

All traffic and weather in them is invented, and the same every time.
"""

from collections.abc import Callable
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from spanwatch.config.build.bridge import Bridge
from spanwatch.errors import SpanwatchError, StoreError
from spanwatch.examples.demo_files import vehicle_table
from spanwatch.examples.simulation import lorries, sampled_moment
from spanwatch.models.time import DAY, HOUR, SECOND, to_ns
from spanwatch.models.traffic.influence import simple_span
from spanwatch.models.traffic.load_model import TrafficLoadModel
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.readers.bridge import load_bridge

_START_NS = to_ns(datetime(2026, 6, 1, tzinfo=UTC))
_DAYS = 8
_TRUE_SPACINGS_MM = {"W1": 110, "W2": 130}

# Share of the trains, km/h, wagons, the load of a wagon's axle in kN, and a wagon's spacings in m.
_TRAINS = (
    (0.55, 140, (6, 14), (110, 140), (4.9, 2.5, 16.5, 2.5)),
    (0.30, 90, (25, 45), (60, 225), (3.3, 1.8, 9.1, 1.8)),
    (0.15, 80, (40, 60), (205, 225), (3.2, 1.8, 5.7, 1.8)),
)
_ENGINE_KN, _ENGINE_M = 210.0, (0, 2.8, 8.2, 2.8)


def trains(seed: int, start_ns: int, days: int, per_day: int) -> Vehicles:
    """On two tracks, with 28 to 244 axles each. Those on one track keep five minutes apart."""
    random, count = np.random.default_rng(seed), days * per_day
    slots = np.sort(random.choice(2 * days * 240, count, replace=False))
    times = start_ns + (slots // 2 * 360 + random.integers(0, 60, count)) * SECOND
    speeds, loads, offsets = [], [], []
    for kind in random.choice(len(_TRAINS), count, p=[each[0] for each in _TRAINS]):
        _, kmh, (fewest, most), (lightest, heaviest), spacings = _TRAINS[kind]
        wagons = int(random.integers(fewest, most + 1))
        by_wagon = np.append(_ENGINE_KN, random.uniform(lightest, heaviest, wagons))
        speeds.append(kmh / 3.6)
        loads.append(by_wagon.repeat(4).round(1))
        offsets.append(np.cumsum([*_ENGINE_M, *spacings * wagons]))
    return Vehicles(
        *(times, 1 + slots % 2, np.ones(count, np.int64), np.array(speeds)),
        np.array([len(each) for each in loads]),
        np.concatenate(loads),
        np.concatenate(offsets),
    )


def _times(times_ns: np.ndarray) -> pa.Array:
    return pa.array(times_ns // 1_000_000, pa.timestamp("ms", "UTC"))


def _railway(bridge: Bridge) -> dict[str, pa.Table]:
    traffic = trains(seed=1977, start_ns=_START_NS, days=_DAYS, per_day=160)
    table = vehicle_table(traffic, int(traffic.axles.max()))
    return {"trains.csv": table.rename_columns({"lane": "track"})}


def _prestressed(bridge: Bridge) -> dict[str, pa.Table]:
    """The sun warms the deck each afternoon, most on the last days."""
    traffic = lorries(seed=1989, start_ns=_START_NS, days=_DAYS, per_day=2000)
    times = np.arange(_START_NS, _START_NS + _DAYS * DAY, HOUR // 6)
    days = (times - _START_NS) / DAY
    warmth = np.cos(2 * np.pi * (days - 15 / 24))
    bottom = 17 + 2 * warmth
    top = bottom + (2 + 5 * warmth) * (0.6 + days / _DAYS)
    degrees = {"time": _times(times), "T-top": top.round(2), "T-bottom": bottom.round(2)}
    return {
        "lorries.csv": vehicle_table(traffic, int(traffic.axles.max())),
        "temperatures.csv": pa.table(degrees),
    }


def _cracked_deck(bridge: Bridge) -> dict[str, pa.Table]:
    """Three hours at 100 Hz, with noise and the slow opening of the cracks as the day warms."""
    (member,) = bridge.members
    times = np.arange(_START_NS + 7 * HOUR, _START_NS + 10 * HOUR, SECOND // 100)
    load_model = TrafficLoadModel(simple_span(6.5, 3.25), 0.16, 0.16, frozenset(), 1.2)
    moment = sampled_moment(load_model, lorries(2002, _START_NS, days=1, per_day=1200), times)
    strain = member.responses()[None].strain(member.section.height_mm, moment)
    random, columns = np.random.default_rng(2002), {"time": _times(times)}
    for name, spacing_mm in _TRUE_SPACINGS_MM.items():
        rest_mm = random.normal(0.12, 1e-4, len(times)) + np.linspace(0, 0.01, len(times))
        columns[f"{name} [mm]"] = pa.array((rest_mm + spacing_mm * strain).round(4))
    return {"cracks.csv": pa.table(columns)}


_INPUTS: dict[str, Callable[[Bridge], dict[str, pa.Table]]] = {
    "railway": _railway,
    "prestressed": _prestressed,
    "cracked-deck": _cracked_deck,
}
"""For each example's bridge, its tables by file name."""


def write_example(name: str, folder: Path) -> dict[Path, list[Path]]:
    """Its bridge file, with its inputs."""
    if name not in _INPUTS:
        raise SpanwatchError(f'there is no example "{name}"; choose from {", ".join(_INPUTS)}')
    bridge_file = folder / f"{name}.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        bridge_file.write_bytes(files(__package__).joinpath(bridge_file.name).read_bytes())
        tables = {folder / x: table for x, table in _INPUTS[name](load_bridge(bridge_file)).items()}
        for path, table in tables.items():
            csv.write_csv(table, path)
    except OSError as error:
        raise StoreError(f"{folder}: {error.strerror or error}") from None
    return {bridge_file: list(tables)}
