"""Fehlmann's test frame, section 4.2.5. Its actions are the thesis's own."""

import pytest

from spanwatch.models.codes import sia_262
from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.fatigue.sn_curves import sia
from tests.support.reference import close_to


@pytest.mark.parametrize(
    ("range_mpa", "limit", "equivalent"), [(215, 0.63, 0.66), (167, 0.81, 0.85)], ids=["R1", "R2"]
)
def test_fehlmann_table_4_11_reinforcement(range_mpa, limit, equivalent):
    assert round(sia_262.fatigue_limit(range_mpa, 170).compliance, 2) == limit
    assert round(sia_262.equivalent_range(range_mpa, 1.2, 170).compliance, 2) == equivalent


@pytest.mark.parametrize(
    ("least", "most", "resistance", "compliance"),
    [(3.6, 13.2, 20.6, 1.56), (3.2, 11.9, 20.4, 1.71)],
    ids=["R1", "R2"],
)
def test_fehlmann_table_4_11_compression_zone(least, most, resistance, compliance):
    check = sia_262.concrete_in_compression(least, most, 38)
    assert round(check.resistance, 1) == resistance
    assert check.compliance == pytest.approx(compliance, abs=0.01)


@pytest.mark.parametrize(
    ("low", "high", "resistance", "compliance"), [(25, 120, 157.1, 1.31), (40, 190, 163.8, 0.86)]
)
def test_fehlmann_table_4_11_shear(low, high, resistance, compliance):
    for check in (sia_262.slab_shear(low, high, 291.6), sia_262.slab_shear(-high, -low, 291.6)):
        assert check.resistance == pytest.approx(resistance, abs=0.051)
        assert round(check.compliance, 2) == compliance
        assert check.met == (compliance > 1)


def test_a_high_lower_stress_allows_no_more_than_nine_tenths():
    assert sia_262.concrete_in_compression(36, 37, 38).resistance == close_to(34.2)


def test_shear_that_changes_its_sign_can_fail_but_not_pass():
    check = sia_262.slab_shear(-10, 50, 300)
    assert (check.met, check.compliance) == (None, None)
    assert "sign" in check.note
    assert sia_262.slab_shear(-10, 151, 300).met is False


@pytest.mark.parametrize(
    ("diameter", "detail", "strength"),
    [
        (20, "straight", 145),
        (22, "straight", 120),
        (12, "stirrup", 135),
        (12, "welded", 55),
        (30, "coupler", 55),
    ],
)
def test_sia_262_design_strengths_and_their_limits(diameter, detail, strength):
    assert sia_262.design_strength_mpa(diameter, detail) == strength
    assert sia_262.fatigue_limit(1, strength).resistance == close_to(0.8 * strength, 0.01)


def test_a_bar_over_40_mm_has_no_strength():
    with pytest.raises(OutOfRangeError, match="40 mm"):
        sia_262.design_strength_mpa(50, "straight")


def test_two_million_equal_cycles_are_their_own_equivalent_range():
    damage = (215 / 170) ** 4
    assert sia_262.range_of_damage_mpa(damage, sia(20, "straight")) == close_to(215)
