"""Many lives of a large section, and the reassessment of ten years."""

import math
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import spanwatch
from benchmarks import decade
from benchmarks.result import Result, check_same
from spanwatch.assessment.forecast.inputs import ForecastInputs
from spanwatch.config.build.materials import build_materials
from spanwatch.config.history.periods import build_histories
from spanwatch.models.life.cascade import Population, Realisations
from spanwatch.models.life.history import Future, LoadPeriod
from spanwatch.models.life.spectrum import build_spectrum
from spanwatch.models.life.timeline import build_timeline
from spanwatch.readers.bridge import load_bridge
from spanwatch.store.ledger import open_ledger
from spanwatch.store.repository import BridgeRepository
from tests.support.plain_life import PlainSection, plain_life

_RUNS, _PLAIN_RUNS = 10_000, 30
_BRIDGE = """
id = "wide"
opened = 1970

[[sections]]
id = "midspan"
width_mm = 5000
height_mm = 450
permanent_moment_knm = 250
concrete = { modulus_mpa = 33000 }
bars = [{ id = "lower", count = 33, diameter_mm = 20, depth_mm = 400 }]
influence = { kind = "simple_span", span_m = 8, position_m = 4, share = 0.9 }
"""


def compare(folder: Path) -> Iterator[Result]:
    yield from _lives(folder)
    yield from _reassessment(folder / "decade")


def _lives(folder: Path) -> Iterator[Result]:
    """Under the spectrum that the ledger has of the demo's two weeks of lorries."""
    store, path = folder / "store", folder / "wide.toml"
    spanwatch.demo(store=folder / "demo")
    path.write_text(_BRIDGE)
    status = spanwatch.run(path, folder / "demo" / "demo" / "vehicles.csv", store=store).bridge
    bridge = load_bridge(path)
    history = build_histories(bridge, [])["midspan"]
    with open_ledger(store) as db:
        case = ForecastInputs.read(BridgeRepository(db, "wide"), bridge, history, status)
    year, materials = (
        build_spectrum(250, case.loads.by_period[-1]),
        build_materials(history.settings),
    )
    population = Population.from_materials(materials, np.zeros(33, int))
    strengths = population.strengths(population.draw(_RUNS, np.random.default_rng(1)))

    began = time.perf_counter()
    timeline = build_timeline(history.drawn, materials, [LoadPeriod(0, 1, year)], Future(year), [])
    lives = Realisations(timeline.shape, strengths)
    lives.go_through(timeline.past[0][0])
    lives.go_through(timeline.future)
    ours_s = time.perf_counter() - began

    rows = np.column_stack([year.low_knm, year.high_knm, year.cycles])
    plain, began = PlainSection.from_layers(5000, 33_000, (33, 20, 400)), time.perf_counter()
    failures = [plain_life(plain, each, [(math.inf, rows)])[1] for each in strengths[:_PLAIN_RUNS]]
    plain_s = (time.perf_counter() - began) * _RUNS / _PLAIN_RUNS
    for ours, theirs in zip(lives.failed, failures, strict=False):
        check_same("life", ours, theirs, 0.003)
    context = f"{_RUNS:,} lives of 33 bars under {len(rows):,} blocks"
    yield Result(
        f"{context}, beside the plain twin",
        f"{ours_s:.2f} s, {plain_s:.0f} s",
        plain_s / ours_s,
        100,
    )
    began = time.perf_counter()
    spanwatch.forecast(store=store)
    took_s = time.perf_counter() - began
    context = "Their whole forecast from the ledger, beside 2 s"
    yield Result(context, f"{took_s:.2f} s", took_s / 2, 1, at_most=True)


def _reassessment(folder: Path) -> Iterator[Result]:
    store, bridge = decade.long_history(folder), folder / "old.toml"
    before = spanwatch.status(store=store)[0]
    bridge.write_text(bridge.read_text().replace("33001", "33002"))
    began = time.perf_counter()
    command = [sys.executable, "-m", "spanwatch", "run", bridge, "--store", store]
    subprocess.run(command, check=True, capture_output=True)
    took_s, after = time.perf_counter() - began, spanwatch.status(store=store)[0]
    check_same("revision", after.revision, before.revision + 1, 0)
    check_same("damage", *(x.sections[0].bars[0].damage for x in (after, before)), 1e-6)
    context = (
        f"Reassess {decade.YEARS} years of {decade.GAUGES} gauges, with 4 forecasts, beside 30 s"
    )
    yield Result(context, f"{took_s:.1f} s, whole process", took_s / 30, 1, at_most=True)
