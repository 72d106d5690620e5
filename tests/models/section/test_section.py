import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import Polygon
from structuralcodes.geometry import SurfaceGeometry, add_reinforcement
from structuralcodes.materials.basic import ElasticMaterial, GenericMaterial
from structuralcodes.materials.constitutive_laws import UserDefined
from structuralcodes.sections import BeamSection

from spanwatch.models.section.cross_section import Rectangle, Section, Steel
from spanwatch.models.section.response import gauge_response, moment_response
from tests.support.reference import close_to


def area(count, diameter):
    return count * math.pi * diameter**2 / 4


def rectangle(width, height, depth, steel, concrete_mpa, steel_mpa=205_000, cracked=True):
    parts, layers = (Rectangle(0, height, width),), (Steel(depth, steel),)
    return Section(parts, layers, concrete_mpa, steel_mpa, cracked)


def stress(section, moment):
    return section.steel_modulus_mpa * section.strain_plane(moment).at(section.steel[0].depth_mm)


def axis(plane):
    return -plane.top / plane.curvature_per_mm


T_BEAM = Section(
    (Rectangle(0, 150, 1500), Rectangle(150, 900, 300)),
    (Steel(840, area(6, 30)), Steel(770, area(3, 26)), Steel(50, area(8, 16))),
    33_000,
    205_000,
)


@pytest.mark.parametrize(
    ("bars", "upper", "lower", "range_mpa", "axis_mm"),
    [(3, 18.5, 6.3, 197.9, 31.3), (6, 40, 12, 234.2, 41.7), (7, 45.7, 13.7, 231.3, 44.3)],
)
def test_schlaefli_slab_strips(bars, upper, lower, range_mpa, axis_mm):
    strip = rectangle(400, 150, 124, area(bars, 12), 33_000)
    found = stress(strip, 0.625 * upper) - stress(strip, 0.625 * lower)
    assert found == pytest.approx(range_mpa, abs=0.05)
    assert axis(strip.strain_plane(10)) == pytest.approx(axis_mm, abs=0.05)


@pytest.mark.parametrize(
    ("depth", "bars", "diameter", "modulus", "upper", "lower", "range_mpa"),
    [
        pytest.param(250, 4, 10, 25_200, 16.0, 5.7, 136.3, id="G.k"),
        pytest.param(225, 6, 16, 21_100, 39.4, 14.1, 106.7, id="L.k"),
        pytest.param(236, 5, 14, 23_500, 37.1, 15.5, 130.8, id="AII.c"),
        pytest.param(250, 2, 14, 23_700, 22.8, 8.1, 198.9, id="BI.d"),
        pytest.param(233, 8, 14, 25_900, 67.3, 21.0, 182.0, id="BIII.e"),
    ],
)
def test_lambotte_beams(depth, bars, diameter, modulus, upper, lower, range_mpa):
    beam = rectangle(150, 280, depth, area(bars, diameter), modulus)
    found = stress(beam, 0.933 * upper) - stress(beam, 0.933 * lower)
    assert found == pytest.approx(range_mpa, abs=0.1)


def test_warner_example_3_1():
    beam = rectangle(300, 450, 390, 1350, 30_100, 200_000)
    plane = beam.strain_plane(100)
    assert axis(plane) == pytest.approx(125, abs=1)  # the quadratic gives 125.7
    assert -30_100 * plane.top == pytest.approx(15.3, abs=0.1)
    assert stress(beam, 100) == pytest.approx(213, abs=0.5)


def test_an_uncracked_section_bends_about_its_transformed_centroid():
    added = 1350 * 205 / 30
    centroid = (300 * 450 * 225 + added * 390) / (300 * 450 + added)
    inertia = 300 * 450**3 / 12 + 300 * 450 * (centroid - 225) ** 2 + added * (390 - centroid) ** 2
    beam = rectangle(300, 450, 390, 1350, 30_000, cracked=False)
    assert stress(beam, 20) == close_to(205 / 30 * 20e6 * (390 - centroid) / inertia)


@pytest.mark.parametrize("moment", [1200, 150, -250])
@pytest.mark.parametrize("normal", [0, -900, 200])
def test_a_t_beam_agrees_with_structuralcodes(moment, normal):
    centroid = (150 * 1500 * 75 + 750 * 300 * 525) / (150 * 1500 + 750 * 300)
    right = [(750, 0), (750, 150), (150, 150), (150, 900)]
    outline = [(y, centroid - z) for y, z in right + [(-y, z) for y, z in right[::-1]]]
    concrete = GenericMaterial(2400, UserDefined([-1, 0, 1], [-33_000, 0, 0]))
    geometry = SurfaceGeometry(Polygon(outline), concrete, concrete=True)
    for layer in T_BEAM.steel:
        place, diameter = (0, centroid - layer.depth_mm), math.sqrt(4 * layer.area_mm2 / math.pi)
        geometry = add_reinforcement(geometry, place, diameter, ElasticMaterial(205_000, 7850))
    calculator = BeamSection(geometry).section_calculator
    theirs = calculator.calculate_strain_profile(normal * 1e3, -moment * 1e6, 0)
    ours = T_BEAM.strain_plane(moment, normal)
    for depth in (0, 900):
        assert ours.at(depth) == close_to(theirs.eps_a + theirs.chi_y * (centroid - depth), 1e-4)


@st.composite
def sections(draw):
    height, web = draw(st.integers(150, 2000)), draw(st.integers(150, 1000))
    flange, width = draw(st.integers(20, height // 2)), draw(st.integers(web, 4000))
    layer = st.builds(Steel, st.integers(25, height - 25), st.integers(200, 8000))
    parts = (Rectangle(0, flange, width), Rectangle(flange, height, web))
    layers = tuple(draw(st.lists(layer, min_size=1, max_size=4)))
    return Section(parts, layers, 33_000, 205_000, draw(st.booleans()))


@given(sections(), st.integers(-3000, 3000), st.integers(-5000, 2000))
def test_any_section_is_in_equilibrium_fibre_by_fibre(section, moment_knm, normal_kn):
    plane = section.strain_plane(moment_knm, normal_kn)
    fibres = (np.arange(50_000) + 0.5) / 50_000
    depths = np.concatenate(
        [part.top_mm + fibres * (part.bottom_mm - part.top_mm) for part in section.concrete]
    )
    areas = np.repeat([part.area_mm2 / len(fibres) for part in section.concrete], len(fibres))
    strains = np.minimum(plane.at(depths), 0 if section.cracked else np.inf)
    steel = [205_000 * each.area_mm2 * plane.at(each.depth_mm) for each in section.steel]
    forces = np.append(33_000 * strains * areas, steel) / 1e3
    levers = np.append(depths, [each.depth_mm for each in section.steel])
    levers = (levers - np.average(depths, weights=areas)) / 1e3
    tolerance = 1e-5 * np.abs(forces).sum() + 1e-9
    assert forces.sum() == pytest.approx(normal_kn, abs=tolerance)
    assert forces @ levers == pytest.approx(moment_knm, abs=tolerance)


@pytest.mark.parametrize("normal", [0, -900, 200])
def test_the_response_follows_the_solver_through_decompression_and_reversal(normal):
    moments = np.random.default_rng(4).uniform(-700, 1500, 300)
    exact = T_BEAM.strain_plane(300 + moments, normal).at(840)
    exact -= T_BEAM.strain_plane(300, normal).at(840)
    assert moment_response(T_BEAM, 300, normal).strain(840, moments) == close_to(exact, 1e-4)


@pytest.mark.parametrize("depth", [0, 770, 900])
def test_a_reading_at_any_depth_leads_back_to_the_strain_of_a_bar(depth):
    rest, loaded = T_BEAM.strain_plane(300, -900), T_BEAM.strain_plane(np.array([250, 900]), -900)
    readings = 1.2e6 * (loaded.at(depth) - rest.at(depth))
    by_moment = moment_response(T_BEAM, 300, -900)
    response = gauge_response(by_moment, 900, by_moment.change.at(depth), factor=1.2)
    assert response.strain(840, readings) == close_to(loaded.at(840) - rest.at(840), 1e-4)
