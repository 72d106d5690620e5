import numpy as np
import pytest

from spanwatch.models.fatigue.sn_curves import STANDARD_CURVES, bend_factor, din_1045_1, mc2010, sia
from tests.support.reference import close_to


def life(curve, range_mpa):
    return 1 / curve.damage_per_cycle(range_mpa)


def test_lives_of_fehlmanns_frame():
    curve = sia(20, "straight")
    assert life(curve, [215, 167]) == close_to([782_000, 2_148_000], 5e-4)
    assert life(curve.scaled(0.5), 167) == close_to(134_000, 3e-3)


def test_isb_example_6_3():
    curve = din_1045_1(20, "straight").scaled(1 / 1.15)
    cycles = np.array([0.01, 0.05, 0.1, 0.8, 0.2]) * 1e6
    parts = cycles * curve.damage_per_cycle([250, 220, 200, 170, 140])
    assert parts == pytest.approx([0.1197, 0.3158, 0.3921, 1.3920, 0.0944], abs=1e-4)
    assert parts.sum() == pytest.approx(2.314, abs=5e-4)
    assert life(curve, 250) == close_to(83_560, 1e-4)


@pytest.mark.parametrize(
    ("name", "diameter", "detail", "strength", "cycles", "slopes"),
    [
        ("sia", 20, "straight", 170, 2e6, (4, 7)),
        ("sia", 22, "straight", 140, 2e6, (4, 7)),
        ("sia", 22, "welded", 55 * 1.15, 2e6, (4, 7)),
        ("en-1992", 20, "straight", 162.5, 1e6, (5, 9)),
        ("en-1992", 20, "welded", 58.5, 1e7, (3, 5)),
        ("en-1992", 20, "coupler", 35, 1e7, (3, 5)),
        ("din-1045-1", 28, "straight", 175, 1e6, (5, 9)),
        ("din-1045-1", 32, "straight", 145, 1e6, (5, 9)),
        ("din-1045-1", 20, "welded", 85, 1e6, (4, 5)),
        ("mc2010", 16, "straight", 210, 1e6, (5, 9)),
        ("mc2010", 40, "straight", 160, 1e6, (5, 9)),
    ],
)
def test_a_curve_has_its_published_strength_and_slopes(
    name, diameter, detail, strength, cycles, slopes
):
    curve = STANDARD_CURVES[name](diameter, detail)
    assert life(curve, strength) == close_to(cycles)
    assert life(curve, 300) / life(curve, 600) == close_to(2 ** slopes[0])
    assert life(curve, 5) / life(curve, 10) == close_to(2 ** slopes[1])


def test_the_sia_fatigue_limit_is_eight_tenths_of_the_strength():
    assert sia(20, "straight").fatigue_limit_mpa == close_to(0.8 * 170, 0.01)


def test_a_bend_weakens_a_bar_up_to_25_diameters():
    assert [bend_factor(mandrel, 20) for mandrel in (120, 500, 900)] == close_to([0.506, 1, 1])


def test_a_curve_refuses_what_its_source_does_not_cover():
    with pytest.raises(ValueError, match="up to 40 mm"):
        mc2010(50, "straight")
    with pytest.raises(ValueError, match="couplers"):
        din_1045_1(20, "coupler")
