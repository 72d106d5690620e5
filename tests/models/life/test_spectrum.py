import math
from dataclasses import replace

import numpy as np
import pytest

from spanwatch.models.fatigue.miner import damage_under
from spanwatch.models.life.cascade import Realisations
from spanwatch.models.life.history import Future, LoadPeriod
from spanwatch.models.life.spectrum import TOLERANCE, Spectrum, build_spectrum
from spanwatch.models.life.timeline import build_timeline
from spanwatch.models.rainflow.blocks import Blocks
from spanwatch.models.rainflow.counting import Cycles
from spanwatch.models.section.member import Gauge
from tests.support.members import slab, strengths, traffic, twin
from tests.support.plain_life import plain_life
from tests.support.reference import close_to

LAYERS = (7, 20, 400), (4, 16, 50)


def blocks_of(starts, ends, counts):
    extremes = min(*starts, *ends), max(*starts, *ends)
    return Blocks.from_cycles(
        Cycles(np.array(starts), np.array(ends), np.array(counts)), 0.0, *extremes
    )


def one_year(steel, spectrum):
    return build_timeline(*steel, [LoadPeriod(0, 1, spectrum)], Future(spectrum), [])


def test_a_gauge_reading_becomes_the_moment_that_causes_it():
    member, _ = slab(*LAYERS, permanent_moment_knm=50)
    plain = twin(*LAYERS)
    per_knm = 1.2 * plain.mpa_per_knm(plain.areas)[0] / 0.205
    gauged = replace(member, gauges=(Gauge("S1", 400, 1.2, None),))
    assert gauged.equivalent_moments("S1", np.array([-10, 300]) * per_knm) == close_to([-10, 300])


@pytest.mark.parametrize(("permanent", "normal"), [(60, 0), (10, 0), (80, -600), (10, 100)])
def test_a_bar_as_strong_as_the_design_curve_has_the_damage_of_the_account(permanent, normal):
    """With thousands of blocks, through reversals of the moment and past decompression."""
    keys = {"permanent_moment_knm": permanent, "normal_force_kn": normal, "partial_factor": 1}
    member, materials = slab(*LAYERS, **keys)
    low, high, cycles = traffic(3000, 0, 150, dip=0.4).T
    blocks = blocks_of(low, high, cycles / 100)
    repository = damage_under(member, blocks)
    timeline = one_year((member, materials), build_spectrum(permanent, blocks))
    lives = Realisations(timeline.shape, np.full((1, 11), 170.0))
    lives.go_through(timeline.past[0][0])
    assert len(timeline.future.load.cycles) < len(blocks.counts)
    assert lives.damage[0] == pytest.approx(repository, rel=0.003, abs=1e-5 * repository.max())


def test_lives_under_a_condensed_spectrum_are_within_its_tolerance():
    rows, drawn = traffic(4000, 60, 170), strengths(8, 11)
    timeline = one_year(slab(*LAYERS, permanent_moment_knm=60), Spectrum.from_rows(rows))
    lives = Realisations(timeline.shape, drawn)
    lives.go_through(timeline.past[0][0])
    lives.go_through(timeline.future)
    expected = [plain_life(twin(*LAYERS), each, [(math.inf, rows)])[1] for each in drawn]
    assert len(timeline.future.load.cycles) < 200
    assert 0 < timeline.condensing_error <= TOLERANCE
    assert lives.failed == close_to(expected, TOLERANCE)


@pytest.mark.parametrize("row", [(2, 1, 1), (1, 2, -1), (1, math.nan, 1)])
def test_an_impossible_block_is_refused(row):
    with pytest.raises(ValueError, match="a spectrum"):
        Spectrum.from_rows([row])
