"""Counting an array that is already in memory, on one thread."""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

os.environ["RAYON_NUM_THREADS"] = "1"  # typhoon's

import fatpack
import numpy as np
import rfcnt
import typhoon
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

from benchmarks.result import Result, check_same
from benchmarks.signals import each_kind
from spanwatch.models.arrays import Floats
from spanwatch.models.rainflow.counting import count_piece

_SAMPLES = 10_000_000
_CLASSES = 1000  # for the peers that need some; rfcnt takes at most 1024
Count = Callable[[], object]
Ranges = Callable[[], tuple[Floats, Floats]]


def _peers(signal: Floats, gate: float) -> dict[str, tuple[Count, Ranges]]:
    """What is timed, and how to get ranges and counts from it. Two have no gate."""
    single, width = signal.astype(np.float32), np.ptp(signal) / (_CLASSES - 1)

    def by_pylife() -> LoopValueRecorder:
        return FourPointDetector(recorder=LoopValueRecorder()).process(signal).recorder

    def by_fatpack() -> Floats:
        return fatpack.find_rainflow_cycles(fatpack.find_reversals(signal, _CLASSES)[0])[0]

    def once(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        return np.abs(ends - starts), np.ones(len(starts))

    def of_typhoon() -> tuple[Floats, Floats]:
        rows = np.array([(abs(a - b), n) for (a, b), n in by_typhoon()[0].items()])
        return rows[:, 0], rows[:, 1]

    by_typhoon = partial(typhoon.rainflow, single, bin_size=width, threshold=gate)
    by_rfcnt = partial(
        rfcnt.rfc,
        signal,
        class_width=width,
        class_count=_CLASSES,
        class_offset=signal.min() - width / 2,
        hysteresis=gate,
        residual_method=rfcnt.ResidualMethod.NONE,
        spread_damage=rfcnt.SDMethod.NONE,
    )
    return {
        "pyLife": (by_pylife, lambda: once((x := by_pylife()).values_from, x.values_to)),
        "typhoon": (by_typhoon, of_typhoon),
        "rfcnt": (by_rfcnt, lambda: tuple(by_rfcnt()["rp"].T)),
        "fatpack": (by_fatpack, lambda: once(*by_fatpack().T)),
    }


def _seconds(count: Count) -> float:
    start = time.perf_counter()
    count()
    return time.perf_counter() - start


def _race(context: str, goal: float, ours: Count, peer: Count) -> Result:
    """The best of seven turns each, taken in alternation."""
    best = np.min([(_seconds(ours), _seconds(peer)) for _ in range(7)], axis=0)
    speeds = " against ".join(f"{_SAMPLES / seconds / 1e6:,.0f}" for seconds in best)
    return Result(context, f"{speeds} million samples/s", best[1] / best[0], goal)


def compare(folder: Path) -> Iterator[Result]:
    for kind, signal, noise in each_kind(_SAMPLES):
        for context, gate, goal in (("Every cycle", 0.0, 3), ("Gated", noise, 8)):
            ours, peers = partial(count_piece, signal, gate), _peers(signal, gate)
            own = ours()[0].ranges
            for name, (_, found) in peers.items():
                ranges, counts = found()
                theirs = (counts * (ranges >= gate)) @ ranges**4
                check_same(
                    f"{kind}, {name}", (own**4).sum(), theirs, 1e-9 if name == "pyLife" else 0.01
                )
            fastest = min(peers, key=lambda x: min(_seconds(peers[x][0]) for _ in range(3)))
            yield _race(f"{context}, {kind}, beside {fastest}", goal, ours, peers[fastest][0])
        yield _race(f"Gated, {kind}, beside a sum of the array", 0.25, ours, signal.sum)
