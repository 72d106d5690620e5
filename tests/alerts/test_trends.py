"""The rules on the damage rate, and on the strain per unit of load."""

import numpy as np
import pytest

from spanwatch.models.fatigue.trends import rate_jump, strain_drift, strain_steps
from tests.support.reference import close_to, strip_mpa_per_knm
from tests.support.site import GAUGE, STRAIN_BRIDGE, WIM_BRIDGE, strain_text, vehicles_text

DAYS = np.arange(3 * 365)
SEASONS = 1 + 0.04 * np.sin(2 * np.pi * DAYS / 365.25)


def days_of_peaks(microstrain):
    """A peak in each hour, of a size for each day."""
    signal = np.outer(np.repeat(microstrain, 24), [0, 1]).ravel()
    return strain_text(1800 * np.arange(len(signal)) - 8 * 3600, S1=signal)


@pytest.mark.parametrize(("days", "factor"), [(10, 1.2**7), (2, None)])
def test_a_damage_rate_that_stays_up_for_a_week(site, days, factor):
    status = site.run(STRAIN_BRIDGE, days_of_peaks([400] * 40 + [480] * days)).bridge
    found = [(alert.rule, alert.figure) for alert in status.alerts]
    assert found == ([("damage_rate", close_to(factor, 1e-6))] if factor else [])


def test_one_day_of_overloads_is_no_jump():
    rates = np.full((60, 1), 1e-3)
    rates[-2] = 1
    assert rate_jump(DAYS[:60], rates).factor == 1


@pytest.mark.parametrize("more", ["strain", "load"])
def test_more_strain_is_a_step_only_under_the_same_load(site, more):
    """A single axle crosses in each minute 10, 30 and 50, and the gauge reads its peak."""
    numbers = np.arange(45 * 72)
    stepped = np.where(numbers >= 36 * 72, 7 / 6, 1)
    loads = np.random.default_rng(1).uniform(60, 120, len(numbers)).round()
    peaks = loads * stepped * 2 * 0.115 * strip_mpa_per_knm() / 0.205
    loads = loads * stepped if more == "load" else loads
    start = -8 * 3600
    lorries = [(start + 1200 * n + 600, 1, 72, [loads[n], 5], [9]) for n in numbers]
    signal = np.outer(peaks, [0, 1]).ravel()
    strain = strain_text(start + 600 * np.arange(len(signal)), S1=signal)
    status = site.run(WIM_BRIDGE + GAUGE, strain, vehicles_text(lorries)).bridge
    ratios = site.table("strain-ratios").ratio
    assert ratios[:35].tolist() == close_to([1] * 35, 0.01)
    alerts = [alert for alert in status.alerts if alert.rule.startswith("strain")]
    if more == "strain":
        (alert,) = alerts
        assert (alert.rule, alert.level, alert.bar) == ("strain_step", "critical", "lower-1")
        assert alert.figure == close_to(1 / 6, 0.02)
        assert "around 2026-04-07" in alert.message
    else:
        assert alerts == []


def test_a_step_stays_until_one_down_takes_it_back():
    ratios = np.where(DAYS >= 100, 1.1, 1) * np.where(DAYS >= 500, 1.2, 1)
    rise = strain_steps(DAYS, ratios, 0.05)
    assert (rise.share, rise.day, rise.steps) == (close_to(1.1 * 1.2 - 1), 500, 2)
    assert strain_steps(DAYS, np.where((DAYS >= 100) & (DAYS < 200), 1.1, 1), 0.05) is None


def test_seasons_are_neither_step_nor_drift():
    assert strain_steps(DAYS, SEASONS, 0.05) is None
    for end in range(60, len(DAYS), 10):
        rise = strain_drift(DAYS[:end], SEASONS[:end], 0.05)
        assert rise.share < rise.limit


def test_a_drift_is_measured_against_the_same_season():
    rise = strain_drift(DAYS, SEASONS * 1.03 ** (DAYS / 365.25), 0.05)
    assert (rise.share, rise.limit) == (close_to(1.03**2 - 1, 0.01), 0.05)
