"""Readings for a time that another input has only as a hole never pass as repeats."""

import numpy as np
import pytest

from tests.support import signals
from tests.support.reference import close_to
from tests.support.site import STRAIN_BRIDGE, edited, measured, strain_text

BRIDGE = edited(STRAIN_BRIDGE, "conditioning = false", "")
SIGNAL = signals.traffic(900, 20)
SECONDS = np.arange(len(SIGNAL)) / 20
HOLE = slice(3000, 15_000)  # ten minutes


def text(rows=slice(None), hole=slice(0), value=np.nan):
    values = SIGNAL.copy()
    values[hole] = value
    return strain_text(SECONDS[rows], S1=values[rows])


def input_alerts(result):
    return [alert for alert in result.bridge.alerts if alert.rule == "input"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_shorter_file_fills_the_hole_of_another_in_its_run(site, order):
    whole = measured(site.run(BRIDGE, text()).bridge)
    result = site.new_store().run(
        BRIDGE, *[text(hole=slice(3000, 9000)), text(slice(3000, 9000))][::order]
    )
    assert measured(result.bridge) == close_to(whole)
    assert result.bridge.sections[0].covered_hours == close_to(0.25)
    assert not input_alerts(result)


@pytest.mark.parametrize(
    ("value", "is_old"), [(np.nan, False), (1e9, False), (-9999, True), (12.0, True)]
)
def test_readings_for_a_stored_hole_raise_an_alert_and_a_repeat_does_not(site, value, is_old):
    site.run(BRIDGE, text(hole=HOLE, value=value))
    if is_old:  # so that the spot readings are gone
        site.run(BRIDGE, strain_text(SECONDS[:600] + 30 * 3600, S1=SIGNAL[:600]))
    repeat = site.run(BRIDGE, text(slice(1, None), HOLE, value))
    assert (repeat.files[0].warnings, input_alerts(repeat)) == ((), [])
    result = site.run(BRIDGE, text(HOLE))
    assert any(
        "10 min" in warning and "left out" in warning for warning in result.files[0].warnings
    )
    assert input_alerts(result)


@pytest.mark.parametrize("hole", [slice(3010, 3050), slice(3010, 3011), [3010, 3030, 3050]])
def test_readings_for_a_short_stored_hole_give_a_warning(site, hole):
    site.run(BRIDGE, text(hole=hole))
    assert site.run(BRIDGE, text(slice(1, None), hole)).files[0].warnings == ()
    (warning,) = site.run(BRIDGE, text()).files[0].warnings
    assert "stored with missing or faulty readings" in warning
