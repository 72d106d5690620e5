"""The published tests and the thesis's examples, as the validation page has them."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spanwatch
from tests.support.members import twin
from tests.support.reference import close_to, sia_life
from validation import beams, bridges, parameter_study
from validation.specimens import lives_of


@pytest.mark.parametrize(("name", "thousands"), [("V3.1", 386), ("V3.2", 662), ("V3.3", 880)])
def test_schlaefli_first_fractures_are_those_recomputed_from_the_thesis_equations(name, thousands):
    """Those are medians, and given as "about"."""
    first = np.median(lives_of(beams.strip(name)).broken.min(axis=1))
    assert first == close_to(1e3 * thousands, 0.07)


@pytest.mark.parametrize("module", [beams, parameter_study])
def test_the_page_is_up_to_date(module):
    page = (Path(__file__).parents[2] / "docs" / "validation.md").read_text("utf-8")
    assert module.part().strip() in page


def test_both_bridges_take_the_damage_of_their_axles(tmp_path):
    slab, cantilever = bridges.run_examples(tmp_path)
    axles = 2 * pd.read_csv(tmp_path / "axles.csv").load_1_kn.to_numpy()
    assert ((axles > 25) & (axles < 75)).mean() == pytest.approx(0.75, abs=0.015)
    for bar, layer, width, lever_m in (
        (slab, (33, 26, 547), 5000, (12 - 1.2) / 4),
        (cantilever, (36, 20, 320), 5600, 2 / 2),
    ):
        plain = twin(layer, width=width)
        plain.modulus = 40_000
        ranges = 1.4 * axles * lever_m * plain.mpa_per_knm(plain.areas)[0]
        expected = math.fsum(1 / np.vectorize(sia_life)(ranges, 198)) * 5.9e6 / len(axles)
        assert bar.damage_per_year == close_to(expected, 0.005)
    assert all(each.outlook for each in spanwatch.stored_forecasts(store=tmp_path / "store"))
