"""Whole processes, timed from start to exit."""

import json
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.result import Result, check_same

CHANNELS = [f"S{n + 1}" for n in range(8)]
SECTION = """
id = "benchmark"
timezone = "UTC"
[[sections]]
id = "midspan"
width_mm = 1000
height_mm = 450
permanent_moment_knm = 50.0
partial_factor = 1.0
concrete = { modulus_mpa = 33000, tensile_mpa = 0 }
bars = [{ id = "lower", count = 8, diameter_mm = 20, depth_mm = 400 }]
"""
GAUGED = SECTION + "".join(
    f'[[gauges]]\nid = "{name}"\nsection = "midspan"\nbar = "lower-{n}"\nunit = "microstrain"\n'
    for n, name in enumerate(CHANNELS, 1)
)


@dataclass(frozen=True, order=True)
class Run:
    seconds: float
    megabytes: float
    output: Any


def _resident_kb(pid: int) -> int:
    """Of a process and its children. A page that they share counts once."""
    try:
        rollup = Path(f"/proc/{pid}/smaps_rollup").read_text()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return int(rollup.split("Pss:")[1].split()[0]) + sum(_resident_kb(int(x)) for x in children)
    except (OSError, IndexError):  # it has just ended
        return 0


def python(*arguments: str | Path, weighed: bool = False) -> Run:
    """Weighing it slows it a little, and needs Linux."""
    start, peak_kb = time.perf_counter(), 0
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as process:
        while True:
            try:
                output = process.communicate(timeout=0.05 if weighed else None)[0]
                break
            except subprocess.TimeoutExpired:
                peak_kb = max(peak_kb, _resident_kb(process.pid))
    if process.returncode:
        raise SystemExit(f"{arguments} has failed")
    return Run(time.perf_counter() - start, peak_kb * 1024 / 1e6, output)


def peer(name: str, *arguments: str | Path) -> Run:
    run = python(Path(__file__).parent / "peers" / f"{name}.py", *arguments)
    return Run(run.seconds, run.megabytes, json.loads(run.output.splitlines()[-1]))


def spanwatch(
    data: Path, *options: str, bridge: str = GAUGED, again: bool = False, weighed: bool = False
) -> Run:
    """Into a new store, unless `again`. Its output is each bar's damage."""
    file, store = data.with_name("bridge.toml"), data.with_name("store")
    file.write_text(bridge)
    if not again:
        shutil.rmtree(store, ignore_errors=True)
    command = "-m", "spanwatch", "run", file, data, "--store", store, "--json", *options
    run = python(*command, weighed=weighed)
    bars = json.loads(run.output)["bridge"]["sections"][0]["bars"]
    return Run(run.seconds, run.megabytes, [bar["measured_damage"] for bar in bars])


def medians(*jobs: Callable[[], Run]) -> list[Run]:
    """Of three turns each, in alternation. The first may have kernels to compile."""
    turns = [[context() for context in jobs] for _ in range(3)]
    return [sorted(runs)[1] for runs in zip(*turns, strict=True)]


def beside(context: str, ours: Run, theirs: Run, goal: float | None) -> Result:
    times = f"{ours.seconds:.1f} s against {theirs.seconds:.1f} s"
    return Result(context, times, theirs.seconds / ours.seconds, goal)


def check_damage(ours: Run, theirs: list[float], tolerance: float) -> None:
    for own, other in zip(ours.output, theirs, strict=True):
        check_same("damage", own, other, tolerance)
