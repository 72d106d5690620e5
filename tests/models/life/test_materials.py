import math

import numpy as np
import pytest

from spanwatch.models.life.concrete import aas_jakobsen, hsu
from spanwatch.models.life.materials import (
    PRODUCTS,
    cycles_to_crack,
    stiffening_share,
    tensile_share,
)
from tests.support.members import programme, slab, twin
from tests.support.reference import close_to


@pytest.mark.parametrize(
    ("days", "humidity", "width", "height", "strength", "age", "expected"),
    [(10, 40, 400, 150, 35, 90, 0.8155), (10_000, 80, 1000, 400, 38, 28, 1.6914)],
)
def test_creep_by_model_code_1990(days, humidity, width, height, strength, age, expected):
    _, materials = slab(
        (3, 12, 124),
        width=width,
        height=height,
        concrete={"strength_mpa": strength},
        creep={"humidity_percent": humidity, "age_days": age},
    )
    assert materials.creep.coefficient(days) == pytest.approx(expected, abs=5e-5)
    assert materials.softening(days) == close_to(1 / (1 + expected), 1e-4)


def test_tensile_strength_and_stiffening_fall_with_the_logarithm_of_the_cycles():
    assert [tensile_share(n) for n in (0, 1, 1e3, 2e6)] == close_to([1, 1, 0.7504, 0.5])
    assert [stiffening_share(n) for n in (1, 1e3, 1e6, 1e7)] == pytest.approx([1, 0.5, 0, 0])
    assert [cycles_to_crack(share) for share in (1.2, 0.7504, 0.5)] == close_to([0, 1e3, math.inf])


def test_the_pooled_strength_is_the_mixture_of_the_first_six_products():
    means, sds = np.transpose(list(PRODUCTS.values())[:6])
    mixture = means.mean(), math.sqrt(means.var() + (sds**2).mean())
    assert PRODUCTS["pooled"] == pytest.approx(mixture, abs=0.1)


def test_a_product_a_bend_and_a_layer_of_its_own_set_the_strength():
    own = {"bar_strength": {"mean_mpa": 80, "sd_mpa": 8}, "detail": "welded"}
    layers = (3, 20, 400, {"mandrel_mm": 300}), (2, 20, 300, own)
    bent, welded = slab(*layers, bar_strength="Box ultra", sn_curve="en-1992")[1].strengths
    assert (bent.mean_mpa, bent.sd_mpa) == close_to((187 * 0.74, 15.2 * 0.74))
    assert (bent.shape.slope, bent.knee_share) == close_to((4, 0.4**0.25))
    assert (welded.mean_mpa, welded.shape.slope, welded.knee_share) == close_to(
        (80, 3, 0.2 ** (1 / 3))
    )


@pytest.mark.parametrize(("ratio", "period"), [(0, 1), (0.3, 0.25), (0.8, 10)])
def test_the_concrete_laws_return_the_cycles_that_their_equations_are_given(ratio, period):
    log_t = math.log10(period)
    assert aas_jakobsen(1 - 0.0685 * (1 - ratio) * 6, ratio) == close_to(6)
    many = 1 - 0.0662 * (1 - 0.556 * ratio) * 6 - 0.0294 * log_t
    few = 1.2 - 0.2 * ratio - 0.133 * (1 - 0.779 * ratio) * 2 - 0.053 * (1 - 0.445 * ratio) * log_t
    assert hsu(np.array([many, few]), ratio, period) == close_to([6, 2])


@pytest.mark.parametrize(("depth", "moments"), [(400, (60, 200)), (50, (-200, -60))])
def test_concrete_damage_follows_the_stress_at_the_compressed_face(depth, moments):
    plain = twin((7, 20, 400))
    steel_mpa = 200 * plain.mpa_per_knm(plain.areas)[0]
    force = steel_mpa * plain.areas.sum()
    level = 2 * force / (1000 * 3 * (400 - 200e6 / force)) / 25  # a triangle, from the lever arm
    test = programme(slab((7, 20, depth), concrete={"strength_mpa": 25}), [(*moments, 1)])
    found = test.concrete_damage(np.full(7, np.inf), 1e6)
    assert found.aas_jakobsen == close_to(1e6 / 10 ** ((1 - level) / (0.0685 * 0.7)), 1e-6)
    assert found.hsu == close_to(1e6 / 10 ** ((1 - level) / (0.0662 * (1 - 0.556 * 0.3))), 1e-6)
