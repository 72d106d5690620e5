"""Shear and torsion under trains, against statics at small steps."""

import numpy as np
import pytest

from spanwatch.models.codes.grob_1977 import Truss
from spanwatch.models.rainflow.counting import count_piece
from spanwatch.models.section.girder import Girder
from spanwatch.models.time import SECOND
from spanwatch.models.traffic import influence, shear_lines
from spanwatch.models.traffic.load_model import TrafficLoadModel, TrussLoadModel, moment_history
from spanwatch.models.traffic.vehicles import Vehicles
from tests.support.reference import close_to, cycles


def at(line, positions):
    return np.interp(positions, line.positions_m, line.ordinates_m)


def test_shear_in_a_simple_span_and_a_cantilever():
    assert at(shear_lines.held_span([20], 5), [2, 4.999, 5.001, 15]) == close_to(
        [-0.1, -0.24995, 0.74995, 0.25]
    )
    assert at(shear_lines.held_span([20], 0), [0.001, 10]) == close_to([0.99995, 0.5])
    assert at(shear_lines.held_span([20], 20), [10, 19.999]) == close_to([-0.5, -0.99995])
    assert at(shear_lines.cantilever(3, 1), [0.5, 1.01, 3]).tolist() == [0, 1, 1]


def test_torsion_stays_in_its_span():
    assert at(shear_lines.held_span([10, 20, 10], 12), [5, 11, 20, 35]) == pytest.approx(
        [0, -0.05, 0.5, 0]
    )


def test_shear_in_two_equal_spans_has_the_textbook_reactions():
    # A load at midspan gives 13/32, 22/32 and −3/32.
    assert at(shear_lines.continuous_shear([8, 8], 0), [4, 12]) == close_to(
        [13 / 32, -3 / 32], 1e-3
    )
    assert at(shear_lines.continuous_shear([8, 8], 8), [4, 12]) == close_to([3 / 32, 19 / 32], 1e-3)


def trains():
    """Two of 240 axles, which meet on the bridge."""
    random = np.random.default_rng(1)
    offsets = np.cumsum(np.append(0, np.resize([1.8, 9.1, 1.8, 3.3], 239)))
    speeds, loads = np.array([25.0, 31.0]), random.uniform(60, 225, 480)
    ones = np.array([1, 2])
    return Vehicles(ones * SECOND, ones, ones, speeds, np.full(2, 240), loads, np.tile(offsets, 2))


def by_statics(vehicles, eccentricities):
    """Moment, shear and torsion at 5 m of a span of 20 m."""
    seconds = np.arange(0, 45, 2e-4)
    actions = np.zeros((3, len(seconds)))
    for axle, (load, offset) in enumerate(zip(vehicles.loads_kn, vehicles.offsets_m, strict=True)):
        train = axle // 240
        way = (seconds - train - 1) * vehicles.speeds_m_s[train] - offset
        on = slice(*way.searchsorted([0, 20]))
        x = 20 - way[on] if train else way[on]
        reaction = load * (1 - x / 20)
        shear = reaction - load * (x < 5)
        moment = reaction * 5 - load * np.maximum(5 - x, 0)
        actions[:, on] += [moment, shear, shear * eccentricities[train]]
    return actions


@pytest.mark.parametrize("for_stirrups", [True, False])
def test_two_trains_give_the_cycles_of_grobs_truss(for_stirrups):
    def load_model(line, shares=1.0):
        return TrafficLoadModel(line, shares, shares, frozenset(), 1.0)

    shear = shear_lines.held_span([20], 5)
    load_models = [
        load_model(influence.simple_span(20, 5)),
        load_model(shear),
        load_model(shear, {1: 2.0, 2: -2.0}),
    ]
    truss = Truss(1500, 0.75, core_area_mm2=6e6, core_perimeter_mm=11_000)
    way = TrussLoadModel.combine(load_models, Girder(truss, (3000, 40, 0), for_stirrups))
    found = moment_history(way, trains(), 0, 50 * SECOND)
    moment, shear, torsion = by_statics(trains(), (2, -2))
    expected = shear + torsion * 1.5 / 12
    if not for_stirrups:
        expected = moment + (np.abs(shear + 40) - 40 + np.abs(torsion) * 11 / 12) / 0.75 * 1.5 / 2
    assert (found.min(), found.max()) == pytest.approx((expected.min(), expected.max()), abs=2)

    def fifth_power(signal):
        return sum(count * size**5 for size, count in cycles(signal).items())

    assert fifth_power(found) == close_to(fifth_power(expected), 0.005)
    assert len(count_piece(found)[0]) > 100
