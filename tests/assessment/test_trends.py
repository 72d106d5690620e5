"""The trends of the parameter study in Fehlmann 2012, section 5.3."""

import math

import numpy as np
import pytest

from tests.support.reference import close_to
from validation.parameter_study import KNEE_MPA, lives, middle_half
from validation.specimens import residual_share


def test_life_goes_with_the_fourth_power_of_the_strength():
    weak, strong = (
        lives(300, strength={"mean_mpa": 198 * share, "sd_mpa": 20 * share}).failed
        for share in (0.75, 1.25)
    )
    assert strong == close_to(weak * (1.25 / 0.75) ** 4)


def test_the_product_decides_the_life():
    names = "box", "box-ultra", "topar-r", "torstahl", "torstahl-40"
    medians = [np.median(lives(strength=name).failed) for name in names]
    assert medians == sorted(medians)
    assert medians[-1] > 2 * medians[0]


def test_the_slope_of_the_lives_changes_around_the_knee():
    def slope(level):
        low, high = (lives(level * share * KNEE_MPA).failed.mean() for share in (1, 1.1))
        return math.log(low / high) / math.log(1.1)

    assert slope(0.4) == pytest.approx(7, abs=0.05)
    assert slope(1.8) == pytest.approx(4, abs=0.05)


def test_the_residual_share_is_level_at_low_stress_and_falls_above():
    levels = 0.3, 0.5, 0.9, 1.2, 1.8, 2.4
    shares = [residual_share(lives(level * KNEE_MPA, yield_mpa=500)) for level in levels]
    assert shares[0] == pytest.approx(shares[1], abs=0.01)
    assert shares[1:] == sorted(shares[1:], reverse=True)
    assert shares[-1] < 0.8 * shares[1]


def test_more_bars_scatter_less_and_give_more_warning_ever_more_slowly():
    counts = 1, 2, 6, 12, 24, 30
    found = [lives(bars=bars) for bars in counts]
    spreads, shares = list(map(middle_half, found)), list(map(residual_share, found))
    assert spreads == sorted(spreads, reverse=True)
    assert [spreads[0], spreads[2]] == close_to([1.7e6, 0.5e6], 0.15)  # of the thesis's 100 runs
    gains = (np.diff(shares) / np.diff(counts)).tolist()
    assert shares[0] == 0
    assert gains == sorted(gains, reverse=True)
    assert gains[-1] > 0
