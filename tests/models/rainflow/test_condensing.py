"""Old hours are stored in fewer blocks, and must do the same damage under any later bridge file."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
import rainflow

from tests.support.reference import close_to, sia_life
from tests.support.signals import recorded, traffic
from tests.support.site import STRAIN_BRIDGE, edited, peak

SIGNALS = {
    "traffic": traffic(2 * 3600, 10),
    "noise": np.random.default_rng(1).normal(0, 100, 72_000),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_condensed_hours_do_the_damage_of_their_cycles(site, name):
    site.run(STRAIN_BRIDGE, recorded(10, S1=SIGNALS[name]))
    site.run(STRAIN_BRIDGE, peak(48, 0.001))
    with closing(sqlite3.connect(site.store / "ledger.sqlite")) as db:
        sizes = [size for (size,) in db.execute("SELECT length(blocks) FROM archive")]
    assert len(sizes) == 2
    assert max(sizes) < 2000
    cycles = rainflow.count_cycles(0.205 * np.append(SIGNALS[name], 0))
    for factor in (1.1, 2.0, 3.0):  # which moves the knee through the spectrum
        bridge = edited(STRAIN_BRIDGE, "partial_factor = 1.0", f"partial_factor = {factor}")
        expected = sum(count / sia_life(size, 170 / factor) for size, count in cycles)
        assert site.damage(bridge) == close_to(expected, 0.002)
