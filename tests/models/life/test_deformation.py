import math

import numpy as np
import pytest

from spanwatch.models.life.deformation import StaticSystem, deformations
from tests.support.members import programme, slab
from tests.support.reference import close_to

EC, ES, AREA = 33_000, 205_000, 7 * math.pi * 36
N = ES / EC
WHOLE = np.full(7, np.inf)
FOUR_POINT = StaticSystem("simple_span", 2.5, 0.625)

X_I = (60_000 * 75 + N * AREA * 124) / (60_000 + N * AREA)
I_I = 400 * 150**3 / 12 + 60_000 * (X_I - 75) ** 2 + N * AREA * (124 - X_I) ** 2


def cracked(area=AREA):
    x = (math.sqrt((N * area) ** 2 + 800 * N * area * 124) - N * area) / 400
    return x, 400 * x**3 / 3 + N * area * (124 - x) ** 2


def strip(rows, cycles, beam=FOUR_POINT, tensile=0, depth=124, broken=WHOLE, **keys):
    """By cycle, load (lower, upper) and figure (deflection, curvature, top, bottom, steel)."""
    keys["concrete"] = {"tensile_mpa": tensile, "strength_mpa": 35, **keys.get("concrete", {})}
    test = programme(slab((7, 12, depth), width=400, height=150, **keys), rows)
    return np.array(list(deformations(test, beam, broken, np.array(cycles, float))))


@pytest.mark.parametrize(
    ("beam", "share"),
    [
        (FOUR_POINT, (3 - 4 * 0.25**2) / 24),
        (StaticSystem("simple_span", 2.5, 1.25), 1 / 12),
        (StaticSystem("simple_span", 2.5), 5 / 48),
        (StaticSystem("cantilever", 2.5), 1 / 4),
        (StaticSystem("cantilever", 2.5, 1.5), 0.6 * (3 - 0.6) / 6),
    ],
)
def test_deflection_of_a_cracked_beam_is_the_textbook_one(beam, share):
    rows, depth = ([(-20, -5, 1)], 26) if beam.kind == "cantilever" else ([(5, 20, 1)], 124)
    expected = np.array([5e6, 20e6]) * share * 2500**2 / (EC * cracked()[1])
    assert strip(rows, [1], beam, depth=depth)[0, :, 0] == close_to(expected, 1e-4)


def test_the_permanent_part_of_the_moment_is_spread_evenly():
    found = strip([(5, 20, 1)], [1], StaticSystem("simple_span", 2.5, 1.25), permanent_moment_knm=5)
    expected = (5e6 * 5 / 48 + 15e6 / 12) * 2500**2 / (EC * cracked()[1])
    assert found[0, 1, 0] == close_to(expected, 1e-4)


@pytest.mark.parametrize(("cycles", "spacing", "left"), [(1, 1, 1), (1e3, 0.5, 0.5), (1e6, 1, 0)])
def test_tension_stiffening_lowers_the_mean_strain_but_not_the_stress_at_the_crack(
    cycles, spacing, left
):
    x, inertia = cracked()
    ratio = 1 / (N * I_I * (124 - x) / (inertia * (150 - X_I)) - N + 1)  # eq. 3.26
    relief = left * spacing * 2.5 * (1 - ratio) / (2 * ratio * ES)  # eq. 3.25
    found = strip([(8, 28, 1)], [cycles], tensile=2.5, concrete={"crack_spacing": spacing})
    _, curvature, top, _, steel = found[0, 1]
    force, axis = AREA * ES * (top + 0.124 * curvature + relief), -1e3 * top / curvature
    assert force == close_to(-top * EC * 400 * axis / 2, 1e-8)  # eq. 5.9
    assert force * (124 - axis / 3) == close_to(28e6, 1e-8)  # eq. 5.10
    assert steel == close_to(N * 28e6 * (124 - x) / inertia)


def test_cracks_spread_as_the_tensile_strength_falls():
    cracking_knm = 0.5 * 2.5 * I_I / (150 - X_I) / 1e6
    whole_mm, found = (
        1250 * cracking_knm / 3,
        strip([(1, 3, 1)], [1, 2e6], StaticSystem("simple_span", 2.5, 1.25), 2.5),
    )
    assert found[0, 1, 0] == close_to(3e6 * 2500**2 / (12 * EC * I_I), 1e-4)
    work = whole_mm**3 / I_I + (1250**3 - whole_mm**3) / cracked()[1]
    assert found[1, 1, 0] == close_to(3e6 / 1250 / 3 / EC * work, 3e-3)


def test_a_crack_stays_open_for_lower_loads():
    found = strip([(0.5, 20, 10), (0.5, 1, 1e7)], [2e6], tensile=2.5)
    assert found[0, :, 1] == close_to(np.array([0.5e9, 1e9]) / (EC * cracked()[1]))


def test_a_fracture_softens_forty_diameters_of_the_beam():
    before, after = strip([(5, 20, 1)], [99, 101], broken=np.array([100, *WHOLE[1:]]))[:, 1]
    added = 20e6 / EC * (1 / cracked(AREA * 6 / 7)[1] - 1 / cracked()[1])
    assert after[1] - before[1] == close_to(1e3 * added)
    assert after[0] - before[0] == close_to(added * 240 * (1250 - 120), 1e-3)


def test_young_or_soft_concrete_deflects_more_but_hardly_changes_the_stress_range():
    """Fehlmann 2012, section 5.4.2."""

    def late(age, modulus):
        creep = {"humidity_percent": 40, "age_days": age}
        lower, upper = strip([(8, 28, 1)], [1e6], creep=creep, concrete={"modulus_mpa": modulus})[0]
        return np.array([upper[0], upper[4] - lower[4]])

    for deflection, stress_range in (late(7, EC) / late(90, EC), late(90, 0.8 * EC) / late(90, EC)):
        assert deflection > 1.07
        assert 1 < stress_range < 1.02
