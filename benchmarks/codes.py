"""The prestressed section against `concreteproperties`."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.result import Result, check_same
from spanwatch.readers.bridge import load_bridge
from tests.support import girder

_MOMENTS = 10_000


def compare(folder: Path) -> Iterator[Result]:
    (folder / "girder.toml").write_text(girder.BRIDGE)
    member = load_bridge(folder / "girder.toml").members[0]
    section = girder.peer_section()
    moments = np.linspace(2000, 2800, _MOMENTS)
    start = time.process_time()
    ours = member.stresses_mpa(moments - 1400)
    middle = time.process_time()
    for moment in moments[:: _MOMENTS // 5]:
        theirs = section.calculate_cracked_stress(
            section.calculate_cracked_properties(moment * 1e6)
        )
    ours_s, theirs_s = (middle - start) / _MOMENTS, (time.process_time() - middle) / 5
    bar_mpa = float(np.interp(moment, moments, ours[0]))
    check_same("the bars' stress", bar_mpa, -theirs.lumped_reinforcement_stresses[0], 0.01)
    measured = f"{ours_s * 1e6:.0f} µs a moment, `concreteproperties` {theirs_s * 1e3:.0f} ms"
    yield Result("Cracked prestressed section, 10,000 moments", measured, theirs_s / ours_s, 100)
