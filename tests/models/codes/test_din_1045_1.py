import numpy as np
import pytest

from spanwatch.models.codes import din_1045_1 as din
from spanwatch.models.fatigue.sn_curves import din_1045_1
from tests.support.reference import close_to

LIVES = [1e5, 1e6, 2e6, 5e6, 1e7, 1e8, 1e9, 1e10]


@pytest.mark.parametrize(
    ("diameter", "detail", "corroded", "row"),
    [
        (28, "straight", False, [277, 175, 162, 146, 135, 105, 81, 63]),
        (28, "straight", True, [277, 175, 152, 127, 110, 70, 44, 28]),
        (32, "straight", False, [230, 145, 134, 121, 112, 87, 67, 52]),
        (32, "straight", True, [230, 145, 126, 105, 91, 58, 36, 23]),
        (12, "welded", False, [151, 85, 74, 62, 54, 34, 21, 13]),
    ],
)
def test_isb_table_3_3(diameter, detail, corroded, row):
    curve = din_1045_1(diameter, detail)
    curve = din.corroded(curve) if corroded else curve
    assert [round(curve.range_at_mpa(life)) for life in LIVES] == row


def test_isb_example_6_2():
    curve = din_1045_1(20, "straight").scaled(1 / 1.15)
    cycles = np.array([0.01, 0.05, 0.1, 0.8, 0.2]) * 1e6
    check = din.equivalent_range(cycles @ curve.damage_per_cycle([250, 220, 200, 170, 140]), curve)
    assert (round(check.action, 2), round(check.resistance, 1)) == (167.04, 152.2)
    assert check.met is False


@pytest.mark.parametrize(
    ("diameter", "detail", "cap"),
    [(28, "straight", 320), (32, "straight", 264), (8, "welded", 180)],
)
def test_isb_7_5_largest_ranges(diameter, detail, cap):
    assert din.largest_range(1, din_1045_1(diameter, detail)).resistance == close_to(cap, 0.005)


def test_isb_4_3_holds_only_for_plain_bars_away_from_corrosion():
    verdicts = [din.simplified(size, plain=True, corrosive=False).met for size in (70, 70.1)]
    assert verdicts == [True, False]
    assert din.simplified(10, plain=False, corrosive=False).met is None
    assert din.simplified(10, plain=True, corrosive=True).met is None


def test_isb_5_2_rebent_bars():
    assert [din.rebent(size).met for size in (50, 51)] == [True, False]
    assert din.fault_in_cold_rebending(14, 210) is None
    assert "14 mm" in din.fault_in_cold_rebending(16, 400)
    assert "210 mm" in din.fault_in_cold_rebending(14, 200)


def test_only_tension_counts():
    cycles = [(20, 120), (-40, 60), (-90, -10)]
    assert [din.tensile_range_mpa(*cycle) for cycle in cycles] == [100, 60, 0]
