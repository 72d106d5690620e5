import numpy as np
import pytest

from spanwatch.models.traffic import influence


def ordinates(line, positions):
    return np.interp(positions, line.positions_m, line.ordinates_m)


def test_a_simple_span_peaks_at_a_b_over_l():
    assert ordinates(influence.simple_span(10, 3), [0, 3, 6.5, 10]).tolist() == [0, 2.1, 1.05, 0]


def test_a_cantilever_hogs_by_the_lever_arm():
    assert ordinates(influence.cantilever(4, 1), [0, 1, 2.5, 4]).tolist() == [0, 0, -1.5, -3]


def test_the_support_moment_of_two_equal_spans_has_its_closed_form():
    x = np.linspace(0, 10, 101)
    line = influence.continuous_beam([10, 10], 10)
    assert ordinates(line, x) == pytest.approx(-x * (100 - x**2) / 400, abs=2e-4)
    assert ordinates(line, 20 - x) == pytest.approx(ordinates(line, x), abs=2e-4)


@pytest.mark.parametrize("position", [2.5, 6, 11, 19])
def test_unequal_spans_agree_with_the_force_method(position):
    """One long beam, whose inner supports push its deflection back to zero."""
    length, supports = 22, np.array([6.0, 15])

    def deflection(x, load):
        near, far = min(x, load), length - max(x, load)
        return near * far * (length**2 - near**2 - far**2)

    def moment(load):
        return min(position, load) * (length - max(position, load)) / length

    flexibility = [[deflection(x, load) for load in supports] for x in supports]
    line = influence.continuous_beam([6, 9, 7], position)
    for load in np.linspace(0, length, 45):
        reactions = np.linalg.solve(flexibility, [deflection(x, load) for x in supports])
        expected = moment(load) - reactions @ list(map(moment, supports))
        assert ordinates(line, load) == pytest.approx(expected, abs=3e-4)
