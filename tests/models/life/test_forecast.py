import math
from statistics import NormalDist

import numpy as np
import pytest

from spanwatch.models.life.cascade import Realisations
from spanwatch.models.life.history import FractureInspection, Future, LoadPeriod
from spanwatch.models.life.spectrum import Spectrum
from spanwatch.models.life.timeline import build_timeline
from spanwatch.models.section.periods import Condition
from spanwatch.results.wording import word
from tests.support.members import forecast, slab, strengths, twin
from tests.support.plain_life import plain_life
from tests.support.reference import close_to, sia_life

LAYER = 8, 20, 400
STEEL, PLAIN = slab(LAYER, permanent_moment_knm=50), twin(LAYER)
ROWS = [(50, 190, 2e4), (50, 120, 5e5)]
YEAR = Spectrum.from_rows(ROWS)
UNIT_MPA = PLAIN.mpa_per_knm(PLAIN.areas)[0]
EXACT = {"mean_mpa": 198, "sd_mpa": 0}
LIFE = 1 / sum(n / sia_life((high - low) * UNIT_MPA, 198) for low, high, n in ROWS)


def years(start, end, **options):
    return LoadPeriod(start, end, YEAR.times(end - start), **options)


def alike(history, future, layers=(LAYER,), **keys):
    """The forecast for bars that all have the mean strength."""
    steel = slab(*layers, permanent_moment_knm=50, bar_strength=EXACT, **keys)
    return forecast(*steel, history, future, runs=100)


def test_corrosion_a_broken_bar_and_added_bars_act_from_their_dates():
    layers, drawn = (LAYER, (3, 16, 430)), strengths(20, 11)
    absent = {"b-1": 0, "b-2": 0, "b-3": 0}
    rusty = Condition(absent | {"a-1": 0.8}, {"a-1": 1 / 1.35})
    mended = Condition({"a-1": 0.8}, {"a-1": 1 / 1.35}, ["a-8"])
    history = [years(0, 20, condition=Condition(absent)), years(20, 45, condition=rusty)]
    timeline = build_timeline(*slab(*layers), history, Future(YEAR, condition=mended), [])
    lives = Realisations(timeline.shape, drawn)
    for stage in (*(stage for stage, _ in timeline.past), timeline.future):
        lives.go_through(stage)
    pits = np.array([1 / 1.35] + [1] * 10)
    periods = [
        (20, ROWS, np.array([1] * 8 + [0] * 3), 1),
        (25, ROWS, np.array([0.8] + [1] * 7 + [0] * 3), pits),
        (math.inf, ROWS, np.array([0.8] + [1] * 6 + [0, 1, 1, 1]), pits),
    ]
    assert lives.failed == close_to([plain_life(twin(*layers), x, periods)[1] for x in drawn], 1e-8)


def test_replaced_bars_start_with_no_damage():
    new = Condition(replaced={f"a-{n}": 30 for n in range(1, 9)})
    found = alike([years(0, 30), years(30, 40, condition=new)], Future(YEAR))
    assert (found.first_fracture.p50, found.failure.p50) == close_to((30 + LIFE,) * 2)
    assert "share the permanent load" in word(found.warnings[-1])


def test_a_bar_follows_its_own_gauge():
    found = alike(
        [years(0, 10, damage_factors={"a-2": 3})], Future(YEAR, damage_factors={"a-2": 2})
    )
    assert found.first_fracture.p50 == close_to(10 + (LIFE - 30) / 2)


@pytest.mark.parametrize("growth", [0.02, -0.001])
def test_traffic_grows_from_the_coming_year(growth):
    expected = 10 + math.log(1 + (LIFE - 10) * growth) / math.log(1 + growth)
    assert alike([years(0, 10)], Future(YEAR, growth)).failure.p50 == close_to(expected)


def test_growth_within_a_period_is_that_of_its_single_years():
    """5.9 million at 2 % make 239.4 million in 30 years (Fehlmann 2012, section 6.2.2)."""
    whole = [LoadPeriod(0, 30, YEAR.times(2 * 239.4 / 5.9), growth_per_year=0.02)]
    single = [LoadPeriod(n, n + 1, YEAR.times(2 * 1.02**n)) for n in range(30)]
    one, many = (
        forecast(*STEEL, x, Future(YEAR), [FractureInspection(12.5, 0.5)]) for x in (whole, single)
    )
    assert one.first_fracture.p05 < 30
    assert one.first_fracture.p05 == close_to(many.first_fracture.p05, 0.002)


def test_dying_traffic_or_none_never_fails_the_section():
    for future in (Future(YEAR, -0.05), Future(Spectrum.from_rows([]))):
        found = alike([years(0, 10)], future)
        assert found.failure.p05 == found.residual_years.p05 == math.inf
        assert found.inspection_interval(0.9, 0.95) == close_to(100)


def test_yearly_probabilities_and_their_errors_match_the_closed_form_for_one_bar():
    plain = twin((1, 20, 400))
    spectrum = Spectrum.from_rows([(0, 250 / plain.mpa_per_knm(plain.areas)[0], 2e4)])
    found = forecast(*slab((1, 20, 400)), [LoadPeriod(0, 20, spectrum.times(20))], Future(spectrum))

    def broken(year):
        return NormalDist(198, 33.5).cdf(250 * (year / 100) ** 0.25)

    assert found.evidence == close_to(1 - broken(20), 0.015)
    for year in found.years(30)[::7]:
        by = (broken(year.end) - broken(20)) / (1 - broken(20))
        within = (broken(year.end) - broken(year.end - 1)) / (1 - broken(year.end - 1))
        assert year.failure_by.error == close_to(math.sqrt(by * (1 - by) / 8200), 0.1)
        assert year.failure_by.value == pytest.approx(by, abs=3.5 * year.failure_by.error)
        assert year.failure_in.value == pytest.approx(within, abs=3.5 * year.failure_in.error)
        index = -NormalDist().inv_cdf(within)
        assert year.failure_in.index == pytest.approx(index, abs=3.5 * year.failure_in.index_error)


def test_what_the_runs_cannot_resolve_is_a_bound():
    found = forecast(*STEEL, [years(0, 1)], Future(YEAR))
    soon, late = found.failure_before(2), found.failure_before(1e6)
    assert (soon.bound, soon.error, soon.index_error) == ("at most", None, None)
    assert soon.value == close_to(1.96**2 / (10_000 + 1.96**2))
    assert (late.bound, late.value) == ("at least", close_to(1 - soon.value))
    assert len(found.years(5000)) < 5000


def test_the_same_seed_gives_the_same_forecast():
    one, again, other = (forecast(*STEEL, [years(0, 40)], Future(YEAR), seed=n) for n in (1, 1, 2))
    assert one == again != other


def test_few_runs_are_said_to_be_few():
    found = forecast(*STEEL, [years(0, 80)], Future(YEAR), [FractureInspection(60, 0.5)], runs=300)
    assert found.effective_runs < 300
    assert f"count as only {found.effective_runs:.0f} independent" in word(found.warnings[0])


def test_a_coming_load_past_yield_is_immediate_failure():
    found = forecast(*STEEL, [years(0, 10)], Future(Spectrum.from_rows([(50, 600, 1)])))
    assert (found.failure.p95, found.years(5)[0].failure_in.bound) == (10, "at least")
    assert "failure is immediate" in word(found.warnings[0])
    assert found.inspection_interval(1, 0.5) is None


def test_a_past_load_beyond_yield_is_taken_as_survived():
    found = alike(
        [LoadPeriod(0, 9, Spectrum.from_rows([(50, 600, 0)])), years(9, 10)], Future(YEAR)
    )
    assert found.failure.p50 == close_to(9 + LIFE)
    assert "spared that moment" in word(found.warnings[0])


def test_creep_raises_only_the_permanent_stress():
    keys = {"concrete": {"strength_mpa": 38}, "creep": {"humidity_percent": 40}}
    assert alike([years(0, 10)], Future(YEAR), **keys).failure.p50 == close_to(LIFE)
    near_yield = Future(Spectrum.from_rows([*ROWS, (50, 499 / UNIT_MPA, 0)]))
    assert alike([years(0, 10)], near_yield).failure.p50 == close_to(LIFE)
    assert alike([years(0, 10)], near_yield, **keys).failure.p50 == 10


def test_the_concrete_has_its_own_damage_sum():
    found = alike([years(0, 4), years(4, 10)], Future(YEAR), concrete={"strength_mpa": 12})
    force = UNIT_MPA * PLAIN.areas.sum()
    level = 2 * force / (1000 * 3 * (400 - 1e6 / force)) / 12
    yearly = sum(n / 10 ** ((1 - level * b) / (0.0685 * (1 - a / b))) for a, b, n in ROWS)
    assert found.concrete_per_year.aas_jakobsen == close_to(yearly, 1e-6)
    assert found.concrete.aas_jakobsen == close_to(10 * yearly, 1e-6)
    assert "concrete's damage sum has reached 1" in word(found.warnings[-1])


@pytest.mark.parametrize(
    ("history", "inspections", "message"),
    [
        ([], [], "needs a history"),
        ([years(0, 5), years(6, 9)], [], "ends at 5, but the next begins at 6"),
        ([years(0, 9, condition=Condition(broken=["a-9"]))], [], 'no bar "a-9"'),
        ([years(0, 9, condition=Condition({"a-1": -1}))], [], "share or factor of -1"),
        ([years(0, 9, condition=Condition(replaced={"a-1": 4}))], [], '"a-1" was replaced'),
        ([years(0, 9, growth_per_year=2)], [], "0.02 is 2 %"),
        ([years(0, 9)], [FractureInspection(10, 0.9)], "not within 0.00 to 9.00"),
        ([years(0, 9)], [FractureInspection(5, 0.9, bars=["x"])], 'no bar "x"'),
        (
            [years(0, 9)],
            [FractureInspection(n, 0.9, bars=["a-1"]) for n in (4, 5)],
            "found broken twice",
        ),
        ([years(0, 9)], [FractureInspection(5, 0.9, found=10)], "no bar strengths explain"),
    ],
)
def test_impossible_input_is_named(history, inspections, message):
    with pytest.raises(ValueError, match=message):
        forecast(*STEEL, history, Future(YEAR), inspections, runs=200)
