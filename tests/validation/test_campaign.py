"""A slice of the fault campaign through `spanwatch.run`, and checks of the campaign itself."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.support.reference import close_to, sia_life
from validation.campaign import judging, plan, results, sound
from validation.campaign.faults import KINDS
from validation.campaign.sites import DAY_S, Layout, draw_site
from validation.campaign.trial import Trial
from validation.campaign.truth import count_stresses

SITES = {
    "gauge": replace(draw_site(201, Layout("rail", 1, wim=False), days=7), target_damage=1.5),
    "both": replace(draw_site(202, Layout("long", 1, wim=True), days=7), target_damage=1.5),
    "wim": replace(draw_site(203, Layout("short", 0, wim=True), days=7), target_damage=1.5),
}
SLICE = [
    ("gauge", "loose gauge"),
    ("gauge", "fracture of the gauged bar"),
    ("gauge", "slow logger"),
    ("both", "sudden loss of gain"),
    ("both", "jam that hides a yield"),
    ("wim", "station outages"),
    ("wim", "reissued WIM files"),
]


@pytest.fixture(scope="module")
def trial_of(tmp_path_factory):
    trials = {}

    def get(name):
        if name not in trials:
            trials[name] = Trial(SITES[name], tmp_path_factory.mktemp(name), plain_from_day=2)
        return trials[name]

    return get


@pytest.mark.parametrize("site", SITES)
def test_a_sound_record_gives_the_truth_and_no_alert_on_the_data(trial_of, site):
    control = trial_of(site).control
    assert control.verdict == "harmless", control.description


@pytest.mark.parametrize(("site", "kind_name"), SLICE)
def test_an_early_fault_that_stays_is_told_or_does_no_harm(trial_of, site, kind_name):
    (kind,) = (kind for kind in KINDS if kind.name == kind_name)
    outcome = trial_of(site).run(plan.Case(1, kind, SITES[site], 2.4 * DAY_S, 7 * DAY_S))
    assert outcome.alert_was_due
    assert outcome.verdict in ("alerted", "harmless"), outcome.description


def test_the_plan_has_a_thousand_cases_that_can_be_seen_in_principle():
    cases = [case for case in plan.all_cases() if not case.kind.is_limit]
    assert len({case.seed for case in cases}) == len(cases) > 1000
    assert {len(case.site.gauges) for case in cases} >= {0, 1, 2, 4, 8}


def test_the_truth_sums_cycles_on_both_slopes_of_the_curve():
    stresses = count_stresses(np.array([0.0, 100, 200, 200, 50, 110, 0]))
    expected = 1 / sia_life(200, 170 / 1.15) + 1 / sia_life(60, 170 / 1.15)
    assert stresses.damage() == close_to(expected)
    assert stresses.peak_mpa == 200


@pytest.mark.parametrize(
    ("shares", "lost", "told", "ever_told", "verdict"),
    [
        ((1, 0.49), set(), False, False, "miss"),
        ((0.9, 0.9), {"yield"}, False, False, "miss"),
        ((0.1, 0.1), set(), False, True, "miss"),
        ((0.1, 0.1), {"yield"}, True, True, "alerted"),
        ((2.1, 2.1), set(), False, False, "overstated"),
        ((0.6, 0.6), set(), False, False, "harmless"),
    ],
)
def test_only_a_standing_alert_excuses_a_wrong_figure(shares, lost, told, ever_told, verdict):
    assert judging.verdict_of(shares, lost, told, ever_told) == verdict


def test_sound_data_through_the_code_of_watch_opens_no_alert(tmp_path):
    site = draw_site(204, Layout("rail", 2, wim=True), days=10)
    assert sound.run_sound(replace(site, overload_day=None), tmp_path).false_alerts == []


def test_the_figures_survive_their_file_and_keep_the_limit_apart(tmp_path):
    outcomes = [
        judging.Outcome(1, "loose gauge", "alerted", 10.0, True, "found"),
        judging.Outcome(2, "loose gauge", "miss", None, True, "not found"),
        judging.Outcome(3, "lone gauge, always low", "miss", None, False, "cannot be found"),
    ]
    runs = [sound.SoundRun("a site", 20.0, ["sensor S1"])]
    coverages = [sound.Coverage(200, 0.25, 1, 20, 17, 3, 0)]
    results.summarise(outcomes, runs, coverages).save(tmp_path / "results.json")
    text = results.figures_text(results.Results.load(tmp_path / "results.json"))
    assert "In **2 cases there were 1 misses**" in text
    assert "| Loose gauge | 2 | 2 | 1 | 0 | 0 | 1 | 10, 10 |" in text
    assert "- 2, loose gauge: not found" in text
    assert "0.5 in ten gauge-years" in text
    assert "85 % of 20 records" in text


def test_the_page_has_the_stored_figures():
    page = (Path(__file__).parents[2] / "docs" / "validation.md").read_text("utf-8")
    assert results.part() in page
    assert ("## The fault campaign" in page) == results.RESULTS_FILE.exists()
