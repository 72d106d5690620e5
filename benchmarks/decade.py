"""A ledger of ten years: its size, and how long `status` takes on it."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import spanwatch
from benchmarks import fleet
from benchmarks.result import Result, check_same
from spanwatch.models.rainflow.counting import NO_RESIDUE
from spanwatch.models.time import HOUR, SECOND
from spanwatch.store.codec import pack
from spanwatch.store.ledger import open_ledger, write_transaction

GAUGES, YEARS = 16, 10
_COUNTED_HOURS = 18


def compare(folder: Path) -> Iterator[Result]:
    store = long_history(folder / "lorries")
    took_s = float(np.median([_status_s(store) for _ in range(5)]))
    context = f"`status` on {YEARS} years of {GAUGES} gauges, beside 1 s"
    yield Result(context, f"{took_s:.2f} s, whole process", took_s, 1, at_most=True)
    noisy = long_history(folder / "noise", gauges=4, years=1, noise=20)
    for signal, each, gauge_years in (
        ("lorries", store, GAUGES * YEARS),
        ("white noise", noisy, 4),
    ):
        size = sum(file.stat().st_size for file in each.glob("ledger*")) / 1e6 / gauge_years
        context = f"Ledger for a gauge and year of {signal}, beside 10 MB"
        yield Result(context, f"{size:.1f} MB", size / 10, 1, at_most=True)


def long_history(folder: Path, gauges: int = GAUGES, years: int = YEARS, noise: float = 0) -> Path:
    """The store of the bridge `old.toml`, whose earlier hours are copies of a counted one."""
    bridge, store = fleet.bridge_file(folder, "old", gauges), folder / "store"
    random = np.random.default_rng(1)
    hour = {
        name: each + random.normal(0, noise, len(each))
        for name, each in fleet.channels(0, 3600, gauges).items()
    }
    files = [
        fleet.recording(folder / f"{n}.parquet", 3600 * n, hour) for n in range(_COUNTED_HOURS)
    ]
    spanwatch.run(bridge, files, store=store)
    counted = spanwatch.run(bridge, fleet.recording(files[0], 3600 * len(files), hour), store=store)
    for file in files:
        file.unlink()
    first, hours, step_ns = fleet.START_S // 3600, 8766 * years, SECOND // fleet.RATE_HZ
    with open_ledger(store) as db, write_transaction(db):
        db.executemany(
            "INSERT INTO archive SELECT source, ?, low, high, blocks FROM archive "
            "WHERE source IN (SELECT id FROM sources) AND hour = ?",
            ((each, first + 3) for each in range(first - hours, first)),
        )
        db.execute(
            "INSERT INTO stretches SELECT id, ?, ?, ?, 0, 0, 1, 0, ?, NULL FROM sources",
            [(first - hours) * HOUR, first * HOUR - step_ns, step_ns, _no_residue()],
        )
    bridge.write_text(bridge.read_text().replace("33000", "33001"))  # so that all is assessed
    whole = spanwatch.run(bridge, [], store=store).bridge
    rates = (x.sections[0].bars[0].damage_per_year for x in (whole, counted.bridge))
    check_same("damage a year", *rates, 0.02)
    check_same("hours", whole.sections[0].covered_hours, hours + len(files) + 1, 1e-9)
    return store


def _no_residue() -> bytes:
    return pack([NO_RESIDUE.values, NO_RESIDUE.hours])


def _status_s(store: Path) -> float:
    began, command = time.perf_counter(), [sys.executable, "-m", "spanwatch", "status"]
    subprocess.run([*command, "--store", store], check=True, capture_output=True)
    return time.perf_counter() - began
