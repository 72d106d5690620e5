"""Forecasts against bridges whose strengths are known, and whose lives the plain twin computes."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
import pytest

from spanwatch.models.life.history import FractureInspection, Future, LoadPeriod
from spanwatch.models.life.spectrum import Spectrum
from spanwatch.models.section.periods import Condition
from spanwatch.results.wording import word
from tests.support.members import forecast, slab, strengths, twin
from tests.support.plain_life import plain_life
from tests.support.reference import close_to

LAYER, ROWS = (8, 20, 400), [(50, 190, 2e4), (50, 120, 5e5)]
BRIDGES, NOW, DETECTION = 12_000, 70, 0.7


def outlook(now, *inspections):
    year = Spectrum.from_rows(ROWS)
    return forecast(*slab(LAYER), [LoadPeriod(0, now, year.times(now))], Future(year), inspections)


@cache
def bridges():
    """When each bar breaks, when the bridge fails, and the bars found at 50 years and now."""
    plain, random = twin(LAYER), np.random.default_rng(8)
    lives = [plain_life(plain, each, [(math.inf, ROWS)]) for each in strengths(BRIDGES, 8, seed=7)]
    broken, failed = map(np.array, zip(*lives, strict=True))
    early = (broken <= 50) & (random.random(broken.shape) < DETECTION)
    late = (broken <= NOW) & ~early & (random.random(broken.shape) < DETECTION)
    return broken, failed, early, late


def check_shares(truth, spread, runs):
    for share, point in ((0.05, spread.p05), (0.5, spread.p50), (0.95, spread.p95)):
        error = math.sqrt(share * (1 - share) * (1 / len(truth) + 1 / runs))
        assert (truth <= point).mean() == pytest.approx(share, abs=3.5 * error)


def test_the_intervals_hold_nine_in_ten_before_updating():
    (broken, failed, *_), found = bridges(), outlook(1e-6)
    check_shares(broken.min(axis=1), found.first_fracture, 10_000)
    check_shares(failed, found.failure, 10_000)
    check_shares(failed - broken.min(axis=1), found.residual_years, 10_000)


@pytest.mark.parametrize(("before", "now"), [(0, 0), (0, 1), (1, 0), (1, 1), (0, 2)])
def test_the_intervals_hold_nine_in_ten_after_two_inspections(before, now):
    broken, failed, early, late = bridges()
    same = (failed > NOW) & (early.sum(axis=1) == before) & (late.sum(axis=1) == now)
    found = outlook(
        NOW, FractureInspection(50, DETECTION, before), FractureInspection(NOW, DETECTION, now)
    )
    assert same.sum() > 200
    assert found.evidence == close_to(same.mean(), 0.07 + 3 / math.sqrt(same.sum()))
    check_shares(broken[same].min(axis=1), found.first_fracture, found.effective_runs)
    check_shares(failed[same], found.failure, found.effective_runs)


def test_the_intervals_hold_after_a_named_bar_follows_a_nameless_one():
    _, failed, early, late = bridges()
    same = (failed > NOW) & (early.sum(axis=1) == 1) & (late.sum(axis=1) == 1)
    found = outlook(
        NOW, FractureInspection(50, DETECTION, 1), FractureInspection(NOW, DETECTION, bars=["a-3"])
    )
    assert found.evidence == close_to(same.mean() / 8, 0.2)
    check_shares(failed[same], found.failure, found.effective_runs)


def test_the_intervals_hold_for_a_bridge_that_has_outlived_most():
    _, failed, *_ = bridges()
    now = np.quantile(failed, 0.95)
    found = outlook(now)
    assert found.evidence == close_to(0.05, 0.2)
    check_shares(failed[failed > now], found.failure, found.effective_runs)


@pytest.mark.parametrize("found_before", [0, 1])
def test_the_interval_finds_a_fracture_in_time_as_often_as_it_says(found_before):
    broken, failed, early, _ = bridges()
    same = (failed > 50) & (early.sum(axis=1) == found_before)
    interval = outlook(50, FractureInspection(50, DETECTION, found_before)).inspection_interval(
        0.6, 0.9
    )

    def caught(step):
        random, dates = np.random.default_rng(3), 50 + step * np.arange(1, 600 // step)
        there = (np.where(early, np.inf, broken)[same, :, None] <= dates) & (
            dates < failed[same, None, None]
        )
        return (there & (random.random(there.shape) < 0.6)).any(axis=(1, 2)).mean()

    assert caught(interval) > 0.9 - 2 * math.sqrt(0.09 / same.sum())
    assert caught(1.5 * interval) < 0.9


def weakest_at(year):
    """The strength that lasts so long under the one range of `one_range`."""
    return 250 * (year / 100) ** 0.25


def one_range(bars, periods, *inspections, **keys):
    plain = twin((bars, 20, 400))
    year = Spectrum.from_rows([(0, 250 / plain.mpa_per_knm(plain.areas)[0], 2e4)])
    history = [LoadPeriod(a, b, year.times(b - a), *more) for a, b, *more in periods]
    return forecast(*slab((bars, 20, 400), **keys), history, Future(year), inspections, runs=4000)


def normal_below(score):
    return math.erfc(-score / math.sqrt(2)) / 2


@pytest.mark.parametrize(("product", "mean", "sd"), [("pooled", 198, 33.5), ("box", 167, 13.3)])
def test_a_bar_that_broke_far_too_early_still_gives_a_forecast_and_a_warning(product, mean, sd):
    now = 0.2
    found = one_range(
        12, [(0, now)], FractureInspection(now, 0, bars=["a-5"]), bar_strength=product
    )
    prior = normal_below((weakest_at(now) - mean) / sd)
    assert prior < 1e-5
    assert math.log(found.evidence) == close_to(math.log(prior), 0.05)
    assert found.effective_runs > 1000
    assert "does not hold" in word(found.warnings[0])
    median = normal_below((weakest_at(found.first_fracture.p50) - mean) / sd)
    assert median / prior == pytest.approx(0.5, abs=0.05)
    others = twin((12, 20, 400))
    unit = others.mpa_per_knm(others.areas * (np.arange(12) > 0)) / others.mpa_per_knm(others.areas)
    weakest = NormalDist(mean, sd).inv_cdf(1 - 0.5 ** (1 / 11))
    assert found.next_fracture.p50 == close_to(100 * (weakest / 250 / unit[0]) ** 4, 0.05)


@pytest.mark.parametrize("count", [1, 3])
def test_nameless_fractures_far_too_early_have_the_probability_of_the_closed_form(count):
    """So many bars that a fracture hardly loads the others."""
    found = one_range(45, [(0, 0.5)], FractureInspection(0.5, 1, found=count))
    prior = math.comb(45, count) * normal_below((weakest_at(0.5) - 198) / 33.5) ** count
    assert 0.6 < found.evidence / prior < 1.7
    assert found.effective_runs > 1000


def test_no_fracture_long_after_one_was_due_makes_every_bar_strong():
    found = one_range(12, [(0, 60)], FractureInspection(60, 1))

    def all_whole(year):
        return normal_below((198 - weakest_at(year)) / 33.5) ** 12

    assert all_whole(60) < 1e-7
    assert 0.5 < found.evidence / all_whole(60) < 2
    assert all_whole(found.first_fracture.p50) / all_whole(60) == pytest.approx(0.5, abs=0.06)


def test_a_found_fracture_that_is_repaired_is_no_longer_counted():
    new = Condition(replaced={f"a-{n}": 10 for n in range(1, 13)})
    looks = FractureInspection(10, 1, found=1), FractureInspection(12, 1)
    found = one_range(12, [(0, 10), (10, 12, new)], *looks)
    weakest = NormalDist(198, 33.5).inv_cdf(
        1 - 0.5 ** (1 / 12) * normal_below((198 - weakest_at(2)) / 33.5)
    )
    assert found.first_fracture.p50 == close_to(10 + 100 * (weakest / 250) ** 4, 0.03)
