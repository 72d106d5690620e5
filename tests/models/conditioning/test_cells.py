"""The first stage of conditioning, and its helpers, against plain twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwatch.config.build.gauges import build_conditioning
from spanwatch.config.schema import bridge_file
from spanwatch.models._numba.order_statistics import ranked
from spanwatch.models.conditioning.cells import CALM, LEVEL, Samples, reduce
from tests.support import reference
from tests.support.signals import traffic

DEFAULTS = build_conditioning(
    bridge_file.GaugeSettings(id="S1", section="a", bar="b", unit="microstrain")
)


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=40))
def test_selection_agrees_with_sorting(values):
    assert [ranked(np.array(values, float), n) for n in range(len(values))] == sorted(values)


@pytest.mark.parametrize("noise", [0.3, 3])
def test_cells_keep_the_quietest_second_and_every_range_from_the_gate_up(noise):
    signal = traffic(300, 15, noise=noise) / 3
    samples = Samples(np.arange(len(signal)) * 10**9 // 15, signal, np.empty(0))
    cells, set_aside = reduce(samples, 0, 30, 10**9 // 15, DEFAULTS)
    seconds = signal.reshape(30, 10, 15)
    quietest = seconds[np.arange(30), np.ptp(seconds, axis=2).argmin(axis=1)]
    assert (cells.index.tolist(), set_aside) == (list(range(30)), [])
    assert cells.table[:, LEVEL] == pytest.approx(quietest.mean(axis=1))
    assert cells.table[:, CALM] == pytest.approx(np.ptp(quietest, axis=1))
    kept, whole = (
        {size: n for size, n in reference.cycles(each).items() if size >= 5}
        for each in (cells.points, signal)
    )
    assert kept == whole
