import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwatch.models.life.cascade import Percentiles, Population
from spanwatch.models.life.planes import State, build_shape, planes
from spanwatch.models.section.cross_section import Steel
from tests.support.members import programme, slab, strengths, twin
from tests.support.plain_life import plain_life
from tests.support.reference import close_to, sia_life

LAYERS = (7, 20, 400), (3, 16, 340), (4, 12, 40)
T_BEAM, _ = slab(
    (6, 30, 840), (8, 16, 50), width=300, height=900, flange={"width_mm": 1500, "thickness_mm": 150}
)


@given(
    st.integers(-3000, 3000),
    st.sampled_from([0, -5000, -300, -1, 1, 800]),
    st.sampled_from([1, 0.01]),
    st.sampled_from([1, 0]),
    st.booleans(),
)
def test_the_compiled_plane_is_the_one_that_bisection_finds(moment, normal, lower, upper, cracked):
    areas = np.array([4000.0 * lower, 1600 * upper])
    section = replace(T_BEAM.section, steel=tuple(map(Steel, (840, 50), areas)), cracked=cracked)
    state = State(areas, 33_000.0, cracked)
    top, curvature = planes(build_shape(T_BEAM), state, np.array([float(moment)]), float(normal))[
        :, 0
    ]
    expected = section.strain_plane(moment, normal)
    faces = np.array([expected.at(0), expected.at(900)])
    assert [top, top + 900 * curvature] == pytest.approx(faces, abs=1e-7 * np.abs(faces).max())


@pytest.mark.parametrize("high", [130, 220, 400])
def test_every_fracture_comes_when_the_plain_twin_has_it(high):
    drawn = strengths(30, 14)
    lives = programme(slab(*LAYERS), [(50, high, 1)]).run(drawn)
    for run, each in enumerate(drawn):
        broken, failed = plain_life(twin(*LAYERS), each, [(math.inf, [(50, high, 1)])])
        assert [*lives.broken[run], lives.failed[run]] == close_to([*broken, failed], 1e-8)


def test_blocks_are_applied_in_their_order():
    rows, drawn = [(50, 300, 1e5), (50, 150, 3e6), (90, 220, 2e5)], strengths(10, 14)
    lives = programme(slab(*LAYERS), rows).run(drawn)
    periods = [(cycles, [(low, high, 1)]) for low, high, cycles in rows] * 99
    assert lives.failed == close_to([plain_life(twin(*LAYERS), each, periods)[1] for each in drawn])


def test_mixing_the_blocks_after_a_hundred_passes_moves_a_life_by_under_one_percent():
    rows, drawn = [(50, 260, 1e3), (50, 150, 3e4)], strengths(5, 14)
    lives = programme(slab(*LAYERS), rows).run(drawn)
    periods = [(cycles, [(low, high, 1)]) for low, high, cycles in rows] * 2000
    expected = [plain_life(twin(*LAYERS), each, periods)[1] for each in drawn]
    assert min(expected) > 100 * 31_000
    assert lives.failed == close_to(expected, 0.01)


@pytest.mark.parametrize(("bars", "range_mpa"), [(1, 200), (7, 200), (33, 150), (33, 70)])
def test_first_fracture_is_that_of_the_weakest_of_n(bars, range_mpa):
    member, materials = slab((bars, 20, 400))
    plain, runs = twin((bars, 20, 400)), 20_000
    test = programme((member, materials), [(0, range_mpa / plain.mpa_per_knm(plain.areas)[0], 1)])
    population = Population.from_materials(materials, np.zeros(bars, int))
    lives = test.run(population.strengths(population.draw(runs, np.random.default_rng(2))))
    for share in (0.05, 0.5, 0.95):
        weakest = NormalDist(198, 33.5).inv_cdf(1 - (1 - share) ** (1 / bars))
        found = (lives.broken.min(axis=1) <= sia_life(range_mpa, weakest)).mean()
        assert found == pytest.approx(share, abs=3.5 * math.sqrt(share * (1 - share) / runs))


def test_the_lower_tail_is_cut_at_zero_and_nowhere_else():
    population = Population(np.array([100.0]), np.array([50.0]))
    drawn = population.strengths(population.draw(200_000, np.random.default_rng(0)))
    cdf = NormalDist(100, 50).cdf
    assert drawn.min() > 0
    assert (drawn < 20).mean() == close_to((cdf(20) - cdf(0)) / (1 - cdf(0)), 0.04)


def test_a_bar_with_a_small_factor_takes_the_whole_force_once_it_is_alone():
    test = programme(slab((2, 20, 400, {"factors": [0.5, 1.5]})), [(0, 30, 1)])
    plain = twin((2, 20, 400))
    both, alone = (30 * plain.mpa_per_knm(plain.areas * [1, other])[0] for other in (1, 0))
    first = sia_life(1.5 * both, 200)
    second = first + (1 - first / sia_life(0.5 * both, 200)) * sia_life(alone, 200)
    assert test.run(np.full((1, 2), 200.0)).broken[0] == close_to([second, first], 1e-8)


def test_a_curve_of_your_own_gives_the_slopes():
    curve = {"strength_mpa": 100, "cycles": 1e6, "slope": 3.5}
    steel = slab((1, 20, 400), sn_curve=curve, bar_strength={"mean_mpa": 150, "sd_mpa": 0})
    plain = twin((1, 20, 400))
    expected = 2e6 * (150 / (10 * plain.mpa_per_knm(plain.areas)[0])) ** 3.5
    assert programme(steel, [(0, 10, 1)]).run(np.full((1, 1), 150.0)).failed == close_to([expected])


def test_the_section_cracks_when_its_tensile_strength_has_fallen_to_the_stress():
    n, area = 205 / 33, 3 * math.pi * 36
    centroid = (60_000 * 75 + n * area * 124) / (60_000 + n * area)
    inertia = 400 * 150**3 / 12 + 60_000 * (centroid - 75) ** 2 + n * area * (124 - centroid) ** 2
    moment = (1 - 0.0832 * 4) * 2.5 * inertia / (150 - centroid) / 1e6
    strip = slab((3, 12, 124), width=400, height=150, concrete={"tensile_mpa": 2.5})
    plain, drawn = twin((3, 12, 124), width=400), np.full((1, 3), 40.0)
    life = sia_life(moment * plain.mpa_per_knm(plain.areas)[0], 40)
    assert programme(strip, [(0, moment, 1)]).run(drawn).failed == close_to([1e4 + life], 1e-4)


def test_creep_agrees_with_small_steps_through_the_test():
    keys = {"concrete": {"strength_mpa": 35}, "creep": {"humidity_percent": 40, "age_days": 90}}
    member, materials = slab((7, 12, 124), width=400, height=150, **keys)
    plain, damage, cycles = twin((7, 12, 124), width=400), 0.0, 0
    while damage < 1:
        plain.modulus = 33_000 / (1 + materials.creep.coefficient((cycles + 100) / 4.5 / 86_400))
        damage += 200 / sia_life(20 * plain.mpa_per_knm(plain.areas)[0], 198)
        cycles += 200
    lives = programme((member, materials), [(8, 28, 1)], 4.5).run(np.full((1, 7), 198.0))
    assert lives.failed == close_to([cycles], 5e-4)


def test_a_spread_keeps_runs_that_never_get_there():
    assert Percentiles.from_values(np.array([1.0, 2, 3, np.inf])) == Percentiles(1, 2, math.inf)
