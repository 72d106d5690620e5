"""Kenel's worked figures are nearly all in plots. These are the ones that his text states."""

import math
from dataclasses import replace

import numpy as np
import pytest

from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.section.cross_section import Rectangle, Section, Steel
from spanwatch.models.serviceability import minimum, plastic
from spanwatch.models.serviceability.beam import CrackedBeam, tensile_strength_mpa, upside_down
from spanwatch.models.serviceability.deflection import Span, deflection_mm
from tests.support.reference import close_to

LOADINGS = ["uniform", "three-point", "four-point", "fixed"]
CLASS_B = plastic.Ductility(30)


def slab(ratio=0.005, height=400, psi=0.9, diameter=14, tensile=2.5, modulus=31_000, **rest):
    chord = Steel(psi * height, ratio * 1000 * height)
    section = Section((Rectangle(0, height, 1000),), (chord,), modulus, 205_000)
    return CrackedBeam(section, chord, diameter, tensile, rest.pop("yield_mpa", 500), **rest)


def barely_flanged(beam):
    concrete = Rectangle(0, 100, 1000.001), Rectangle(100, beam.section.height_mm, 1000)
    return replace(beam, section=replace(beam.section, concrete=concrete))


def test_kenel_3_4_concrete():
    beam = slab(tensile=4, modulus=30_000)  # and 160 N/m, so that K_cr = f_ct √l_ch
    assert 4 * math.sqrt(0.4 / beam.brittleness) == pytest.approx(2.19, abs=0.005)
    assert tensile_strength_mpa(27) == close_to(2.7)


def test_kenel_2_49_to_2_51_fall_from_about_three_times_the_tensile_strength_to_once():
    for point_load, thin in ((False, 3), (True, 2.77)):
        sizes = (1e-4, 100, 400, 2000, 1e9)
        ratios = [slab(height=h).flexural_tensile_mpa(point_load) / 2.5 for h in sizes]
        assert ratios == sorted(ratios, reverse=True)
        assert (ratios[0], ratios[-1]) == close_to((thin, 1), 0.005)


def test_kenel_3_14_limits_and_3_25():
    def scaled(height, normal=0.0):
        beam = slab(height=height, psi=1, normal_kn=normal * 2.5 * height)
        return minimum.least_ratio(beam) * 500 / 2.5

    assert scaled(1e-9) == close_to(3 / (6 * 0.95), 0.005)
    assert [scaled(1e9, normal) for normal in (0, -0.2, -0.4)] == close_to(
        [0.175, 0.105, 0.035], 1e-4
    )
    assert scaled(1e9, -0.5) == pytest.approx(0, abs=1e-6)


def test_kenel_3_14_with_the_materials_of_section_3_4():
    # l_ch = 300 mm, so a height of 20 mm makes the fourth root 2.
    beam = slab(height=20, psi=0.875, tensile=4, modulus=30_000, yield_mpa=480)
    assert minimum.least_ratio(beam) == close_to(0.2 * 2 * 4 / 480)


def test_kenel_3_24_agrees_with_the_condition_behind_it():
    beam = slab(minimum.least_ratio(slab()))
    cracking = beam.cracking_moment_knm(beam.flexural_tensile_mpa(point_load=True))
    assert beam.yield_moment_knm == close_to(cracking, 0.15)


@pytest.mark.parametrize("ratio", [0.002, 0.005, 0.01])
def test_kenel_4_4_4_10_4_30_4_68_and_4_78(ratio):
    beam, n = slab(ratio), 205 / 31
    xi = n * ratio / 0.9 * (math.sqrt(1 + 1.8 / (n * ratio)) - 1)
    assert beam.compression_zone_mm == close_to(xi * 360)
    cracked = 205e6 * 400**3 * ratio * 0.81 * (1 - xi / 3) * (1 - xi)
    assert beam.cracked_stiffness_nmm2 == close_to(cracked)
    assert beam.yield_moment_knm == close_to(ratio * 4e5 * 500 * 360 * (1 - xi / 3) / 1e6)
    steel = ratio * (n - 1) * 0.8**2
    assert beam.uncracked_stiffness_nmm2 == close_to(31e6 * 400**3 / 12 * (1 + 3 * steel), 0.01)
    assert beam.cracking_moment_knm() == close_to(400**2 / 6e3 * 2.5 * (1 + 4 * steel), 0.01)


@pytest.mark.parametrize("ratio", [0.002, 0.005, 0.01])
def test_kenel_4_34_and_4_69_are_close_to_the_equations_that_they_simplify(ratio):
    beam = slab(ratio)
    by_4_34 = 14 * (1 - 205 / 31 * ratio * 0.9) / (44 * ratio * 0.9)
    assert (beam.crack_spacing_mm(0.5), beam.crack_spacing_mm(1)) == close_to(
        (by_4_34, 2 * by_4_34)
    )
    assert barely_flanged(beam).transfer_length_mm == close_to(by_4_34, 0.06)
    assert barely_flanged(beam).stiffening_per_mm(1) == close_to(beam.stiffening_per_mm(1), 0.06)


def test_kenel_4_82_gives_the_width_of_4_81():
    for stress, width in ((300, 0.15), (400, 0.3), (250, 0.1)):
        beam = slab(minimum.least_ratio_for_width(slab(), stress, width))
        assert beam.crack_width_mm(stress, beam.crack_spacing_mm(1)) == close_to(width)
    assert minimum.least_ratio_for_width(slab(), 100, 0.15) == 0


def test_kenel_3_2_is_the_width_of_a_lone_crack():
    assert slab().crack_width_mm(80, 300) == close_to(14 * 80**2 / (4 * 205_000 * 5))


def by_virtual_work(beam, loading, peak_knm, curvature_of, shift_mm=0.0):
    """Over a span of 8 m. With fixed ends it is two simple spans of 4 m."""
    half = 2000 if loading == "fixed" else 4000
    x = (np.arange(400_000) + 0.5) / 400_000
    shape = {"uniform": x * (2 - x), "four-point": np.minimum(1.5 * x, 1)}.get(loading, x)
    moment = peak_knm * shape
    curvature = curvature_of(moment)
    step = curvature_of(moment * (1 + 1e-9)) - curvature
    yielded = moment > beam.yield_moment_knm
    curvature += yielded * step / (1e-9 * moment) * np.gradient(moment, x * half) * shift_mm
    return np.mean(curvature * x) * half**2 * (2 if loading == "fixed" else 1)


def elastic(beam, moment):
    cracked = moment * 1e6 / beam.cracked_stiffness_nmm2 - beam.stiffening_per_mm(1)
    uncracked = moment * 1e6 / beam.uncracked_stiffness_nmm2
    return np.where(moment > beam.cracking_moment_knm(), cracked, uncracked)


@pytest.mark.parametrize("loading", LOADINGS)
@pytest.mark.parametrize("moment", [40, 90, 300])
def test_kenel_table_4_1_against_virtual_work(loading, moment):
    beam = slab()
    expected = by_virtual_work(beam, loading, moment, lambda each: elastic(beam, each))
    assert deflection_mm(beam, Span(8000, loading), moment, 1) == close_to(expected, 1e-4)


@pytest.mark.parametrize(
    ("loading", "factor"), list(zip(LOADINGS, [0.12, 0.15, 0.12, 0.15], strict=True))
)
def test_kenel_4_79_and_4_80(loading, factor):
    beam, span = slab(0.004), Span(8000, loading)
    bare = span.per_curvature_mm2 * beam.yield_moment_knm * 1e6 / beam.cracked_stiffness_nmm2
    reduction = 1 - deflection_mm(beam, span, beam.yield_moment_knm, 1) / bare
    assert reduction == close_to(factor / 0.004 * 2.5 / 500, 0.15)


@pytest.mark.parametrize("stress", [480, 560, 590, 600, 680])
def test_kenel_5_7_to_5_9_with_the_steel_of_his_beams(stress):
    k, power, spacing, diameter, tau0, tau1, es = 784.54, 20.0, 100, 10, 5.0, 2.5, 205_000
    fy, fu = k * 0.002 ** (1 / power), 690
    ductility = plastic.Ductility(30, fu / fy, fu / es + (fu / k) ** power)

    def up(value):
        return value ** (power + 1) / ((power + 1) * k**power)

    if fy < stress < fy + 2 * tau1 * spacing / diameter:
        least = fy + 2 * (stress - fy) - 2 * tau0 * spacing / diameter
        inner = -((stress - fy) ** 2) + 2 * es * (up(stress) - up(fy) / 2 - up(least) / 2)
        expected = diameter / (4 * es * tau1 * spacing) * inner
        expected += 2 * (stress - fy / 2) / es - tau0 * spacing / (es * diameter)
    else:
        fall = 2 * (tau0 if stress < fy else tau1) * spacing / diameter
        expected = (stress - fall / 2) / es + (up(stress) - up(stress - fall)) / fall
    beam = slab(diameter=diameter, yield_mpa=fy)
    assert plastic.mean_strain(beam, ductility, stress, spacing) == close_to(expected)


def test_kenel_5_3_to_5_6():
    power = 1 / (0.1 + 30 / 400)
    expected = 30 * power / (power + 1), (power + 1) / (power + 2) / 2
    assert plastic.stress_block(30, 0.0035) == close_to(expected)
    share = (np.arange(10_000) + 0.5) / 10_000
    stress = 30 * (1 - (1 - share * 0.4) ** power)
    expected = stress.mean(), 1 - np.average(share, weights=stress)
    assert plastic.stress_block(30, 0.0014) == close_to(expected, 1e-6)


def test_the_bars_break_in_a_light_beam_and_the_concrete_fails_in_a_heavy_one():
    light, heavy = (plastic.hinge(slab(ratio), CLASS_B, 1) for ratio in (0.003, 0.012))
    assert (light.bars_break, heavy.bars_break) == (True, False)
    force = 1200 * 540
    assert light.ultimate_knm == close_to(force * (360 - force / 60_000) / 1e6, 0.01)


@pytest.mark.parametrize("loading", LOADINGS)
@pytest.mark.parametrize("shift", [0, 160])
def test_kenel_5_16_to_5_28_against_virtual_work(loading, shift):
    beam, span = slab(), Span(8000, loading)
    hinge = plastic.hinge(beam, CLASS_B, 1)

    def curvature(moment):
        beyond = hinge.ultimate_per_mm * (moment / hinge.ultimate_knm) ** (1 / hinge.exponent)
        return np.where(moment > beam.yield_moment_knm, beyond, elastic(beam, moment))

    expected = by_virtual_work(beam, loading, hinge.ultimate_knm, curvature, shift)
    assert hinge.deflection_mm(span, hinge.ultimate_knm, shift) == close_to(expected, 1e-3)
    gained = expected - by_virtual_work(
        beam, loading, beam.yield_moment_knm * (1 - 1e-9), curvature
    )
    arm = 8000 / 3 if loading == "four-point" else 2000
    assert hinge.rotation(span, shift) == close_to(gained / arm, 2e-3)


def rotation(loading="three-point", spacing=1, ductility=CLASS_B, **beam):
    return plastic.hinge(slab(0.003, **beam), ductility, spacing).rotation(Span(8000, loading), 160)


def test_kenel_5_6_trends():
    assert rotation(spacing=0.5) > rotation()
    assert rotation("fixed") < rotation() < rotation("four-point") / 2
    assert rotation(ductility=plastic.Ductility(30, 1.15, 0.075)) > 2 * rotation()


@pytest.mark.parametrize(
    ("ask", "why"),
    [
        (lambda: minimum.least_ratio(slab(normal_kn=50)), "from −0.5 to 0"),
        (lambda: minimum.least_ratio(barely_flanged(slab())), "rectangle"),
        (lambda: minimum.least_ratio_for_width(slab(normal_kn=-50), 300, 0.2), "pure bending"),
        (lambda: slab().crack_width_mm(501, 200), "yield"),
        (lambda: slab(normal_kn=2000).transfer_length_mm, "alone cracks"),
        (lambda: deflection_mm(slab(), Span(8000, "uniform"), 400, 1), "yield"),
        (lambda: plastic.hinge(slab(0.0005), CLASS_B, 1), "first crack"),
        (lambda: plastic.hinge(slab(0.05), CLASS_B, 1), "too much"),
    ],
)
def test_a_formula_refuses_what_lies_outside_its_range(ask, why):
    with pytest.raises(OutOfRangeError, match=why):
        ask()


def test_a_section_upside_down_bears_the_opposite_moment_alike():
    section = barely_flanged(slab()).section
    plane, turned = section.strain_plane(100), upside_down(section).strain_plane(-100)
    assert turned.at(40) == close_to(plane.at(360))
