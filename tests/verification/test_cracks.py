"""Crack and deflection gauges, hints for the inspector, and minimum reinforcement."""

import math

import numpy as np
import pytest

import spanwatch
from tests.support.reference import close_to, sia_life
from tests.support.site import edited, strain_text

DECK = """
id = "deck"

[[sections]]
id = "midspan"
width_mm = 1000
height_mm = 400
permanent_moment_knm = 100
partial_factor = 1.0
concrete = { strength_mpa = 27, modulus_mpa = 30000 }
beam = { span_m = 8 }

[[sections.bars]]
id = "lower"
count = 10
diameter_mm = 16
depth_mm = 360
"""
CRACK = (
    '[[gauges]]\nid = "W"\nsection = "midspan"\nkind = "crack"\nunit = "mm"\nconditioning = false\n'
)
DEFLECTION = edited(CRACK, "crack", "deflection")
N, BAR_MM2, BOND = 205 / 30, 64 * math.pi, 2 * 2.7
STEEL = 10 * BAR_MM2 / 400_000 * 0.9
CLOSEST = 16 * (1 - N * STEEL) / (44 * STEEL)


def cracked(bars=10):
    """The neutral axis, the stress by kNm, and the stiffness."""
    area = N * bars * BAR_MM2
    x = (math.sqrt(area**2 + 2000 * area * 360) - area) / 1000
    lever = bars * BAR_MM2 * (360 - x / 3)
    return x, 1e6 / lever, 205_000 * lever * (360 - x)


def uncracked():
    """The cracking moment, and the stiffness."""
    area = (N - 1) * 10 * BAR_MM2
    centroid = (400_000 * 200 + area * 360) / (400_000 + area)
    second = 1000 * (centroid**3 + (400 - centroid) ** 3) / 3 + area * (360 - centroid) ** 2
    return 2.7 * second / (400 - centroid) / 1e6, 30_000 * second


def opening_mm(range_mpa, spacing_mm):
    x = cracked()[0]
    return range_mpa / 205_000 * spacing_mm * (400 - x) / (360 - x)


def one_cycle(size, name="W"):
    return strain_text(np.arange(3), **{name: [0, size, 0]})


def rules(result):
    return {alert.rule: alert for alert in result.bridge.alerts}


def test_a_crack_gauge_gives_the_stress_for_the_closest_spacing_and_the_band_to_the_widest(site):
    result = site.run(DECK + CRACK, one_cycle(opening_mm(150, CLOSEST)))
    assert result.bridge.sections[0].bars[0].measured_damage == close_to(1 / sia_life(150), 1e-6)
    (gauge,) = result.bridge.gauges
    assert (gauge.kind, gauge.stress_range_mpa) == ("crack", close_to((75, 150), 1e-6))
    assert any("no factor from a calibration" in note for note in result.bridge.notes)


def test_a_measured_spacing_reassesses_the_stored_movements(site):
    site.run(DECK + CRACK, one_cycle(opening_mm(90, 250)))
    result = site.run(DECK + CRACK + "crack_spacing_mm = 250\nfactor = 0.9")
    assert result.bridge.gauges[0].stress_range_mpa == close_to((100, 100), 1e-6)
    assert any("outside the 78 to 156 mm of Kenel's model" in note for note in result.bridge.notes)
    assert not any("calibration" in note for note in result.bridge.notes)


def test_a_crack_gauge_in_micrometres_is_conditioned_like_any_other(site):
    seconds = np.arange(0, 300, 0.02)
    movement = 1e3 * opening_mm(150, CLOSEST) * np.exp(-((((seconds % 60) - 30) / 0.3) ** 2))
    movement += 210 + seconds / 100
    movement[4000] += 900
    bridge = DECK + edited(CRACK, '"mm"', '"µm"', "conditioning = false", "")
    damage = site.damage(bridge, strain_text(seconds, **{"W [µm]": movement}))
    assert damage == close_to(5 / sia_life(150), 0.01)
    (report,) = site.run(bridge, one_cycle(1, "W [mm]")).files
    assert 'is in mm, but gauge "W" has unit = "µm"' in report.error


@pytest.mark.parametrize("unit", ["in", "inches", "mils", "Deg F"])
def test_a_logger_that_states_another_unit_is_refused(site, unit):
    head = f'"TOA5","deck"\n"TIMESTAMP","W"\n"TS","{unit}"\n"","Smp"\n'
    (report,) = site.run(DECK + CRACK, head + '"2026-03-02 08:00:00",0.1\n').files
    assert f'is in {unit}, but gauge "W" has unit = "mm"' in report.error


def test_bars_that_are_added_later_do_not_move_the_cracks(site):
    before = site.damage(DECK + CRACK, one_cycle(0.05))
    layer = {"layer": "new", "count": 8, "diameter_mm": 10, "depth_mm": 380}
    later = spanwatch.record_event("added-bars", "2026-06-01", **layer, store=site.store)
    assert later.bridge.sections[0].bars[0].measured_damage == close_to(before, 1e-6)


def deflection_mm(moment_knm):
    """Under a load at midspan, by virtual work, with the cracks of the permanent load."""
    x = np.arange(0.5, 4000)
    is_cracked = 100 * (1 - (1 - x / 4000) ** 2) > uncracked()[0] / 2
    return (
        moment_knm * 1e6 * x / 4000 / np.where(is_cracked, cracked()[2], uncracked()[1]) * x
    ).sum()


def test_a_deflection_gauge_gives_the_moment_whatever_has_broken_since(site):
    damage = site.damage(DECK + DEFLECTION, one_cycle(deflection_mm(80)))
    assert damage == close_to(1 / sia_life(80 * cracked()[1]), 1e-3)
    result = spanwatch.record_event("broken-bar", "2026-01-01", bars="lower-1", store=site.store)
    assert result.bridge.sections[0].bars[1].largest_range_mpa == close_to(80 * cracked(9)[1], 1e-3)


def width_mm(bars, spacing_mm):
    x, per_knm, _ = cracked(bars)
    return spacing_mm / 205_000 * (100 * per_knm - BOND * spacing_mm / 16) * (400 - x) / (360 - x)


def test_an_inspection_alert_says_what_to_expect_sound_and_after_fractures(site):
    cycles = strain_text(np.arange(0, 3600, 10), W=[0, opening_mm(150, CLOSEST)] * 180)
    result = site.run(f"opened = 2024\n{DECK}{CRACK}", cycles)
    sound, one, last = result.bridge.sections[0].cracking.appearances
    assert 100 * cracked(3)[1] < 500 < 100 * cracked(2)[1]
    for seen, bars in ((sound, 10), (one, 9), (last, 3)):
        assert seen.broken_bars == 10 - bars
        assert seen.crack_width_mm == close_to([width_mm(bars, n * CLOSEST) for n in (1, 2)], 1e-6)
    turn = width_mm(9, CLOSEST) / (400 - cracked(9)[0]) - width_mm(10, CLOSEST) / (
        400 - cracked()[0]
    )
    assert one.deflection_mm[1] - sound.deflection_mm[1] == close_to(turn * 8000 / 4, 1e-6)
    assert sound.deflection_mm[1] < 5 / 48 * 1e8 * 8000**2 / cracked()[2]
    message = rules(result)["damage_limit"].message
    for seen in (sound, one, last):
        widths, sag = seen.crack_width_mm, seen.deflection_mm
        assert f"{widths[0]:.2f} to {widths[1]:.2f} mm wide." in message
        assert f"The deflection is then {sag[0]:.1f} to {sag[1]:.1f} mm." in message
    assert "expect" not in rules(result)["fatigue_limit"].message


LIGHT = edited(
    DECK, "= 100\n", "= 20\n", "count = 10", "count = 8", "diameter_mm = 16", "diameter_mm = 12"
)


@pytest.mark.parametrize("named", [True, False])
def test_fractures_that_leave_less_than_the_minimum_raise_an_emergency(site, named):
    needed = (
        0.175 / 0.9 * (3 - 2 / (1 + 30_000 * 0.16 / (400 * 2.7**2)) ** 0.25) * 2.7 / 500 * 400_000
    )
    assert 5 * 36 * math.pi < needed < 6 * 36 * math.pi

    def found(day, *bars):
        what = {"bars": bars} if named else {"fractures": len(bars)}
        return rules(spanwatch.record_event("inspection", day, **what, store=site.store))

    assert not rules(site.run(LIGHT))
    assert "minimum_reinforcement" not in found("2026-04-01", "lower-1", "lower-2")
    alerts = found("2026-05-01", "lower-3")
    assert alerts.keys() == {"minimum_reinforcement", "broken_bar"}
    alert = alerts["minimum_reinforcement"]
    assert (alert.level, alert.figure) == ("emergency", close_to(needed / (5 * 36 * math.pi)))
    assert "without warning" in alert.message
    assert not rules(
        spanwatch.record_event("repair", "2026-06-01", bars="lower-3", store=site.store)
    ).keys() - {"broken_bar"}


def test_a_section_that_was_built_with_too_little_fails_its_check(site):
    (alert,) = site.run(edited(LIGHT, "count = 8", "count = 5")).bridge.alerts
    assert (alert.rule, "minimum reinforcement" in alert.message) == ("verification", True)


def test_a_hogging_section_is_the_sagging_one_upside_down(site):
    widths = "checks = { crack_width_mm = 0.03 }\nbeam"
    sagging = edited(DECK, "beam", widths)
    hogging = edited(sagging, "= 100\n", "= -100\n", "depth_mm = 360", "depth_mm = 40")
    (first,), (second,) = (spanwatch.check(site.file(each)) for each in (sagging, hogging))
    assert [x.verdict for x in first.checks] == ["met", "failed"]
    assert [x.action for x in second.checks] == close_to([x.action for x in first.checks])
    assert second.cracking.appearances[1].crack_width_mm == close_to(
        first.cracking.appearances[1].crack_width_mm
    )


def test_a_t_beam_is_held_to_the_two_moments_and_says_so(site):
    flanged = edited(DECK, "beam", "flange = { width_mm = 1000.001, thickness_mm = 100 }\nbeam")
    (check,) = spanwatch.check(site.file(flanged))[0].checks
    assert check.resistance == close_to(500 / cracked()[1], 1e-5)
    assert 1.3 < check.action / uncracked()[0] < 1.7
    assert "only rectangles" in check.note


def test_what_lies_outside_kenels_model_is_said_and_left_out(site):
    cracking = spanwatch.check(site.file(edited(DECK, "beam", "normal_force_kn = -200\nbeam")))[
        0
    ].cracking
    assert (cracking.appearances[0].deflection_mm, cracking.hinge_rotation_mrad) == (None, None)
    assert "Kenel's deflections hold for pure bending." in cracking.notes
    (unknown,) = spanwatch.check(site.file(edited(DECK, "strength_mpa = 27, ", "")))
    assert (unknown.met, unknown.checks[0].verdict) == (None, "not made")


@pytest.mark.parametrize("gauge", [CRACK, DEFLECTION], ids=["crack", "deflection"])
def test_a_gauge_that_reads_the_other_way_is_noticed_and_can_be_inverted(site, gauge):
    seconds = np.arange(0, 300, 0.05)
    size = opening_mm(250, CLOSEST) if gauge is CRACK else deflection_mm(250 / cracked()[1])
    movement = -size * np.exp(-((((seconds % 60) - 30) / 0.5) ** 2)) + np.sin(seconds) * size / 1e4
    bridge = DECK + edited(gauge, "conditioning = false\n", "")
    wrong = site.run(bridge, strain_text(seconds, W=movement)).bridge
    right = site.run(bridge + "inverted = true").bridge
    assert [any("`inverted`" in note for note in x.notes) for x in (wrong, right)] == [True, False]
    assert right.sections[0].bars[0].measured_damage == close_to(5 / sia_life(250), 0.01)
    assert right.sections[0].bars[0].peak_stress_mpa == close_to(100 * cracked()[1] + 250, 0.01)


def test_fractures_of_every_bar_raise_the_emergency_too(site):
    site.run(LIGHT)
    result = spanwatch.record_event("inspection", "2026-04-01", fractures=8, store=site.store)
    assert "its reinforcement is 0 mm²" in rules(result)["minimum_reinforcement"].message


def test_unnamed_fractures_that_the_permanent_load_does_not_allow_raise_the_yield_alert(site):
    site.run(DECK)
    assert 100 * cracked(3)[1] < 500 < 100 * cracked(2)[1]
    for day, fractures, is_raised in (("2026-04-01", 7, False), ("2026-05-01", 1, True)):
        result = spanwatch.record_event("inspection", day, fractures=fractures, store=site.store)
        assert ("yield" in rules(result)) == is_raised


def test_a_section_away_from_midspan_has_no_deflection(site):
    line = 'influence = { kind = "simple_span", span_m = 8, position_m = 2, share = 1 }\nbeam'
    cracking = spanwatch.check(site.file(edited(DECK, "beam", line)))[0].cracking
    assert (cracking.appearances[0].deflection_mm, "midspan" in cracking.notes[0]) == (None, True)
