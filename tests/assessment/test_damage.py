"""From a signal or a vehicle to each bar, against closed forms."""

import numpy as np
import pytest

from tests.support import reference
from tests.support.reference import close_to, sia_life, strip_mpa_per_knm
from tests.support.site import (
    GAUGE,
    STRAIN_BRIDGE,
    WIM_BRIDGE,
    edited,
    measured,
    strain_text,
    vehicles_text,
)

AXLE = (0, 1, 72, [100], [])
AXLE_MPA = 100 * 2 * 0.1 * 1.15 * strip_mpa_per_knm()
LOWER = "depth_mm = 400"
SIMPLE_SPAN = 'kind = "simple_span"\nspan_m = 8.0\nposition_m = 4.0'


def one_cycle(microstrain, **others):
    channels = {"S1": microstrain} | others
    return strain_text(range(3), **{name: [0, size, 0] for name, size in channels.items()})


def ranges(result):
    return {bar.id: bar.largest_range_mpa for bar in result.bridge.sections[0].bars}


def test_each_layer_gets_its_own_range_from_the_strain_plane(site):
    found = ranges(site.run(STRAIN_BRIDGE, one_cycle(400)))
    assert found["lower-7"] == close_to(82)
    assert found["upper-1"] == close_to(82 * strip_mpa_per_knm(340) / strip_mpa_per_knm(400))


def test_factors_are_relative_to_the_gauged_bar(site):
    bridge = edited(STRAIN_BRIDGE, LOWER, f"{LOWER}\nfactors = [0.8, 1, 1, 1.2, 1, 1, 0.4]")
    found = ranges(site.run(bridge, one_cycle(400)))
    assert [found[f"lower-{n}"] for n in (1, 4, 7)] == close_to([82, 123, 41])


@pytest.mark.parametrize("depth", [0, 450])
def test_a_gauge_on_the_concrete_gives_the_stress_of_the_bars(depth, site):
    bridge = edited(STRAIN_BRIDGE, 'bar = "lower-1"', f"depth_mm = {depth}")
    reading = 82 * strip_mpa_per_knm(depth) / strip_mpa_per_knm(400) / 0.205
    assert site.damage(bridge, one_cycle(reading)) == close_to(1 / sia_life(82))


@pytest.mark.parametrize(("unit", "reading"), [("millistrain", 0.4), ("strain", 4e-4)])
def test_units_of_strain(unit, reading, site):
    bridge = edited(STRAIN_BRIDGE, "microstrain", unit)
    assert site.damage(bridge, one_cycle(reading)) == close_to(1 / sia_life(82))


@pytest.mark.parametrize(
    ("old", "new", "life"),
    [
        ("partial_factor = 1.0", "", sia_life(82, 170 / 1.15)),
        (LOWER, f"{LOWER}\nmandrel_mm = 120", sia_life(82, 170 * 0.506)),
        (LOWER, f'{LOWER}\nsn_curve = "en-1992"\ndetail = "welded"', 1e7 * (58.5 / 82) ** 3),
        ('"sia"', "{ strength_mpa = 100, cycles = 1e6, slope = 3 }", 1e6 * (100 / 82) ** 3),
    ],
)
def test_partial_factor_bend_weld_and_own_curve(old, new, life, site):
    assert site.damage(edited(STRAIN_BRIDGE, old, new), one_cycle(400)) == close_to(1 / life)


def test_under_din_a_bar_in_compression_takes_no_damage(site):
    on_top = edited(STRAIN_BRIDGE, "depth_mm = 340", "depth_mm = 30")
    assert site.damage(on_top, one_cycle(400), bar="upper-1") > 0
    result = site.run(edited(on_top, '"sia"', '"din-1045-1"'))
    assert measured(result.bridge)["upper-1"] == 0
    assert measured(result.bridge)["lower-1"] == close_to((82 / 175) ** 9 / 1e6)


def test_a_section_stays_uncracked_until_a_load_cracks_it_and_then_stays_cracked(site):
    bridge = edited(WIM_BRIDGE, "tensile_mpa = 0", "tensile_mpa = 4.6")
    result = site.run(bridge, vehicles_text([AXLE]))
    assert not result.bridge.sections[0].cracked
    assert ranges(result)["lower-1"] < AXLE_MPA / 5
    heavy = (7200, 1, 72, [200], [])
    result = site.run(bridge, vehicles_text([heavy]))
    assert result.bridge.sections[0].cracked
    expected = reference.damage_of_vehicles([AXLE, heavy])
    assert measured(result.bridge)["lower-1"] == close_to(expected)


def test_a_bar_follows_its_own_gauge_and_the_others_the_worst(site):
    bridge = STRAIN_BRIDGE + GAUGE.replace("S1", "S2").replace("lower-1", "lower-2")
    damage = measured(site.run(bridge, one_cycle(300, S2=400)).bridge)
    expected = [1 / sia_life(61.5), 1 / sia_life(82), 1 / sia_life(82)]
    assert [damage[f"lower-{n}"] for n in (1, 2, 3)] == close_to(expected)


def test_wim_fills_only_the_time_that_no_gauge_covers(site):
    strain = strain_text(range(100, 200), S1=[0] * 50 + [400] + [0] * 49)
    weighed = vehicles_text([(time, *AXLE[1:]) for time in (50, 150, 250)])
    damage = site.damage(WIM_BRIDGE + GAUGE, strain, weighed)
    assert damage == close_to(1 / sia_life(82) + 2 / sia_life(AXLE_MPA))


@pytest.mark.parametrize("speed", [3, 72, 247])
def test_no_speed_clips_the_peak(speed, site):
    weighed = vehicles_text([(3599.9, 1, speed, [100], [])])
    assert site.damage(WIM_BRIDGE, weighed) == close_to(1 / sia_life(AXLE_MPA), 1e-6)


def test_vehicles_side_by_side_add_up_across_files_and_runs(site):
    site.run(WIM_BRIDGE, vehicles_text([AXLE]))
    damage = site.damage(WIM_BRIDGE, vehicles_text([(0, 2, 72, [100], [])]))
    assert damage == close_to(1 / sia_life(2 * AXLE_MPA))


def test_each_lane_has_its_share(site):
    bridge = edited(WIM_BRIDGE, "share = 0.1", "share = { 1 = 0.1, 2 = 0.05 }")
    damage = site.damage(bridge, vehicles_text([AXLE, (0, 2, 72, [100], [])]))
    assert damage == close_to(1 / sia_life(1.5 * AXLE_MPA))
    result = site.run(bridge, vehicles_text([(9, 3, 72, [100], [])]))
    assert "lane 3 has vehicles but no share" in result.files[0].error
    assert result.bridge.vehicles == 2


def test_a_reverse_lane_meets_the_line_from_its_far_end(site):
    lorry = (0, 2, 50, [150, 60, 90], [1.3, 3.2])
    bridge = edited(WIM_BRIDGE, "position_m = 4.0", "position_m = 2.0")
    mirrored = reference.damage_of_vehicles([lorry], line=((0, 6, 8), (0, 1.5, 0)))
    assert site.damage(bridge, vehicles_text([lorry])) != close_to(mirrored, 0.05)
    assert site.damage(bridge + "[traffic]\nreverse_lanes = [2]") == close_to(mirrored, 1e-6)


@pytest.mark.parametrize("source", ["points = [[10, 0], [14, 2], [18, 0]]", 'file = "line.csv"'])
def test_a_table_serves_as_influence_line(source, site):
    site.file("position_m;ordinate_m\n0;0\n4,0;2,0\n8;0\n", "line.csv")
    bridge = edited(WIM_BRIDGE, SIMPLE_SPAN, f'kind = "table"\n{source}')
    assert site.damage(bridge, vehicles_text([AXLE])) == close_to(1 / sia_life(AXLE_MPA))


def test_a_cantilever_loads_the_top_bars_when_the_axle_steps_off_its_tip(site):
    upside_down = [LOWER, "depth_mm = 50", "= 340", "= 110", "= 50.0", "= -50.0"]
    line = 'kind = "cantilever"\nspan_m = 2.0\nposition_m = 0'
    bridge = edited(WIM_BRIDGE, *upside_down, SIMPLE_SPAN, line)
    assert site.damage(bridge, vehicles_text([AXLE])) == close_to(1 / sia_life(AXLE_MPA), 1e-6)


def test_a_continuous_beam_swings_from_sagging_to_hogging(site):
    line = 'kind = "continuous"\nspans_m = [8, 8]\nposition_m = 4'
    result = site.run(edited(WIM_BRIDGE, SIMPLE_SPAN, line), vehicles_text([AXLE]))
    ordinates = 13 / 64 * 8 + 8 / (12 * 3**0.5)
    assert ranges(result)["lower-1"] == close_to(AXLE_MPA / 2 * ordinates, 2e-4)


def test_gaps_and_the_years_before_stand_apart_from_what_was_measured(site):
    seconds = np.append(np.arange(0, 3600, 10), np.arange(3 * 3600, 4 * 3600, 10))
    bridge = "opened = 2016-03-02\n" + STRAIN_BRIDGE + "[traffic]\ngrowth_per_year = 0.03"
    section = site.run(bridge, strain_text(seconds, S1=[0, 400] * 360)).bridge.sections[0]
    bar, damage = section.bars[0], 359.5 / sia_life(82)
    rate = damage / 2 * 8766
    assert section.coverage == 0.5
    assert bar.measured_damage == close_to(damage)
    assert bar.gap_damage == close_to(damage, 1e-4)
    assert bar.prior_damage == close_to(rate * (1 - 1.03**-10) / np.log(1.03), 1e-3)
    assert bar.damage == close_to(bar.measured_damage + bar.gap_damage + bar.prior_damage)
    assert bar.damage_per_year == close_to(rate, 1e-4)
    assert bar.years_left == close_to((1 - bar.damage) / rate, 1e-4)


def test_a_changed_bridge_file_reassesses_the_history_without_its_files(site):
    site.run(WIM_BRIDGE, vehicles_text([AXLE]))
    assert not site.run(WIM_BRIDGE + "# a comment").reassessed
    result = site.run(edited(WIM_BRIDGE, "share = 0.1", "share = 0.2"))
    assert (result.reassessed, result.bridge.revision) == (True, 2)
    assert measured(result.bridge)["lower-1"] == close_to(1 / sia_life(2 * AXLE_MPA))


def test_sections_and_bars_may_come_and_go(site):
    section = WIM_BRIDGE[WIM_BRIDGE.index("[[sections]]") :]
    second = edited(section, "midspan", "edge", "share = 0.1", "share = 0.2")
    site.run(WIM_BRIDGE + GAUGE, one_cycle(400), vehicles_text([(60, *AXLE[1:])]))
    sections = site.run(WIM_BRIDGE + second + GAUGE).bridge.sections
    expected = [1 / sia_life(82) + 1 / sia_life(AXLE_MPA), 1 / sia_life(2 * AXLE_MPA)]
    assert [each.bars[0].measured_damage for each in sections] == close_to(expected)
    result = site.run('id = "strip"\n' + edited(second, "count = 3", "count = 4"))
    assert len(measured(result.bridge)) == len(site.table("damage")) == 11
    assert any('no longer has gauge "S1"' in note for note in result.bridge.notes)
    assert site.damage(WIM_BRIDGE + GAUGE) == close_to(expected[0])


def test_bridges_share_a_store_and_nothing_else(site):
    site.run(STRAIN_BRIDGE, one_cycle(400))
    other = edited(STRAIN_BRIDGE, '"strip"', '"other"')
    assert site.damage(other, one_cycle(300)) == close_to(1 / sia_life(61.5))
    assert site.damage(STRAIN_BRIDGE) == close_to(1 / sia_life(82))
