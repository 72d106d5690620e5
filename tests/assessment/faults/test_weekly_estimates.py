"""Records that see the week unevenly, against the true rate of their traffic."""

import numpy as np
import pytest

import spanwatch
from spanwatch.models.fatigue.weighting import HourlyRecord, WeekSums, rate_interval
from tests.support import road
from tests.support.reference import close_to
from tests.support.road import DAY_S, RATE_HZ, Lorries, bridge, logged

WEEK = np.concatenate([np.tile(np.where(np.arange(24) >= 6, 10, 1), 5), np.ones(48, int)])
"""Lorries in each hour, each of 200 kN. None is left to chance."""
YEARLY = Lorries(np.zeros(1), np.array([200.0]), 0).damage * WEEK.sum() * 365.25 / 7


def timetable(first_day, end_day):
    hours = np.arange(24 * first_day, 24 * end_day)
    seconds = [
        3600 * (hour + (np.arange(n) + 0.5) / n) for hour in hours for n in [WEEK[hour % 168]]
    ]
    seconds = np.concatenate(seconds)
    return Lorries(seconds, np.full(len(seconds), 200.0), end_day)


def rules(result):
    return {alert.rule for alert in result.bridge.alerts}


@pytest.mark.parametrize(("first_day", "end_day"), [(5, 14), (4, 14), (0, 12)])
def test_the_rate_is_that_of_a_whole_week_however_many_weekends_the_record_has(
    first_day, end_day, site
):
    text = bridge(gauges=0, keys="[alerts]\noverweight_axle_kn = 500")
    section = site.run(text, timetable(first_day, end_day).wim).bridge.sections[0]
    assert section.bars[0].damage_per_year == close_to(YEARLY, 0.01)
    assert section.bars[0].damage == close_to(YEARLY * 60.2, 0.01)
    assert (section.week_coverage, section.caveats, section.days_needed) == (1, (), 0)
    assert spanwatch.check(store=site.store)[0].met


def test_a_gap_is_filled_at_the_rate_of_its_own_hours(site):
    lorries = timetable(0, 15)
    lost = (lorries.seconds >= 12 * DAY_S) & (lorries.seconds < 14 * DAY_S)
    bar = site.run(bridge(gauges=0), lorries.where(~lost).wim).bridge.sections[0].bars[0]
    assert bar.gap_damage == close_to(lorries.where(lost).damage, 0.05)


def test_no_check_is_met_from_nights_alone(site):
    lorries = timetable(0, 30)
    result = site.run(bridge(gauges=0), lorries.where(lorries.seconds % DAY_S < 6.99 * 3600).wim)
    section = result.bridge.sections[0]
    assert section.covered_hours > 168
    assert section.week_coverage == close_to(7 / 24)
    assert "119 of the 168 hours" in section.caveats[0]
    assert "unseen_hours" in rules(result)
    assert section.bars[0].damage_per_year_interval is None
    assert spanwatch.check(store=site.store)[0].met is None


def test_a_record_of_a_weekend_alone_has_an_alert_until_it_sees_a_working_day(site):
    assert "unseen_hours" in rules(site.run(bridge(gauges=0), timetable(5, 7).wim))
    assert "unseen_hours" not in rules(site.run(bridge(gauges=0), timetable(5, 8).wim))


def test_a_short_record_says_how_long_it_must_still_run(site):
    section = site.run(bridge(gauges=0), timetable(0, 3).wim).bridge.sections[0]
    assert (section.days_needed, section.week_coverage) == (pytest.approx(4, abs=0.11), 3 / 7)
    assert spanwatch.check(store=site.store)[0].met is None


def test_a_week_with_a_wide_scatter_has_an_interval_and_must_run_on(site):
    lorries = Lorries.draw(7.1, an_hour=13, scatter=0.35, load_kn=130)
    section = site.run(bridge(gauges=0), lorries.wim).bridge.sections[0]
    bar = section.bars[0]
    low, high = bar.damage_per_year_interval
    assert low < 0.9 * bar.damage_per_year < 1.25 * bar.damage_per_year < high
    assert bar.damage_interval[1] / bar.damage == close_to(high / bar.damage_per_year, 0.01)
    assert section.days_needed > 1


def test_a_check_is_not_met_while_its_interval_reaches_past_the_limit(site):
    lorries = Lorries.draw(7.1, an_hour=8, week=np.ones(168), scatter=0.3, load_kn=160)
    text = bridge(gauges=0, opened=1850, keys="[alerts]\noverweight_axle_kn = 500")
    total = site.run(text, lorries.wim).bridge.sections[0].checks[2]
    factor = 1
    for _ in range(3):  # steps at the flatter slope bring it up to 0.97, and never past
        factor *= (0.97 / total.action) ** (1 / 7)
        weaker = text.replace("partial_factor = 1.0", f"partial_factor = {factor}")
        total = site.run(weaker).bridge.sections[0].checks[2]
    assert (total.name, total.verdict, total.action < 1) == ("Damage sum", "met so far", True)
    assert "interval of the damage reaches" in total.note


@pytest.mark.parametrize("weeks", [1, 4])
@pytest.mark.parametrize("scatter", [0.12, 0.25])
def test_the_interval_holds_the_true_rate_nine_times_in_ten(weeks, scatter):
    """A lorry's damage is lognormal, so the true rate has a closed form."""
    random, hours, held = np.random.default_rng(1), np.arange(168 * weeks), 0
    lorries, ones = 13 * road.WEEK[hours % 168], np.ones((len(hours), 1))
    true = lorries.mean() * np.exp((7 * scatter) ** 2 / 2)
    for _ in range(300):
        at = np.repeat(hours, random.poisson(lorries))
        damage = np.bincount(at, np.exp(7 * scatter * random.normal(size=len(at))), len(hours))
        record = HourlyRecord(hours + 96, ones[:, 0], damage[:, np.newaxis], ones, ones > 0)
        low, high = WeekSums.from_record(record).rates().mean() * rate_interval(record)[:, 0]
        held += low <= true <= high
    assert held / 300 == pytest.approx(0.9, abs=0.05)


def triggered(lorries):
    """1.5 s either side of each lorry's peak."""
    peaks = np.rint((lorries.seconds + 1) * RATE_HZ).astype(int)
    return logged((peaks[:, np.newaxis] + np.arange(-15, 16)).ravel(), S1=lorries.strain())


def test_a_triggered_logger_gives_the_truth_with_the_key_and_no_estimate_without(site):
    lorries = Lorries.draw(0.5, an_hour=20, week=np.ones(168))
    result = site.run(bridge(wim=False), triggered(lorries))
    bar = result.bridge.sections[0].bars[0]
    assert (bar.damage_per_year, bar.damage) == (None, close_to(lorries.damage, 0.05))
    (alert,) = [alert for alert in result.bridge.alerts if alert.rule == "sensor"]
    assert "`triggered = true`" in alert.message

    result = site.run(bridge(wim=False, keys="[input]\ntriggered = true"))
    section = result.bridge.sections[0]
    hours = np.ptp(lorries.seconds) / 3600
    assert section.bars[0].damage_per_year == close_to(lorries.damage * 8766 / hours, 0.05)
    assert (section.coverage, "sensor" in rules(result)) == (1, False)


def test_a_triggered_logger_that_was_down_for_a_day_has_a_gap(site):
    lorries = Lorries.draw(3, an_hour=5, week=np.ones(168))
    down = (lorries.seconds > DAY_S) & (lorries.seconds < 2 * DAY_S)
    text = bridge(wim=False, keys="[input]\ntriggered = true")
    result = site.run(text, triggered(lorries.where(~down)))
    assert result.bridge.sections[0].coverage == pytest.approx(2 / 3, abs=0.03)
    assert "sensor" in rules(result)


def test_a_triggered_logger_that_stops_at_noon_each_day_is_in_doubt(site):
    lorries = Lorries.draw(4.5, an_hour=10, week=road.LORRY_BAN)
    text = bridge(wim=False, keys="[input]\ntriggered = true")
    is_morning = lorries.seconds % DAY_S < 13 * 3600
    status = site.run(text, triggered(lorries.where(is_morning))).bridge
    (alert,) = [alert for alert in status.alerts if alert.rule == "unseen_hours"]
    assert "on 3 of its last 3 working days" in alert.message
    assert alert.message in status.sections[0].caveats
    assert "unseen_hours" not in rules(site.run(text, triggered(lorries.where(~is_morning))))


def test_a_logger_on_a_timer_is_not_taken_for_a_triggered_one(site):
    lorries = Lorries.draw(1, an_hour=120, week=np.ones(168), scatter=0)
    rows = np.flatnonzero(np.arange(DAY_S * RATE_HZ) % (1800 * RATE_HZ) < 240 * RATE_HZ)
    bar = site.run(bridge(wim=False), logged(rows, S1=lorries.strain())).bridge.sections[0].bars[0]
    assert bar.damage_per_year == close_to(lorries.damage * 365.25, 0.15)


@pytest.mark.parametrize("wim", [True, False])
@pytest.mark.parametrize("kind", ["broken-bar", "corrosion"])
def test_a_defect_inside_an_uneven_record_lowers_no_bars_damage(kind, wim, site):
    lorries = Lorries.draw(2.5, first_day=3.5, an_hour=10, seed=3)
    data = lorries.wim if wim else logged(road.days(3.5, 6), S1=lorries.strain())
    before = site.run(bridge(wim, gauges=int(not wim)), data).bridge.sections[0].bars
    keys = {"area_loss": 0.1} if kind == "corrosion" else {}
    event = spanwatch.record_event(
        kind, "2026-03-06 18:00", bars="lower-7", store=site.store, renew=False, **keys
    )
    for old, new in zip(before, event.bridge.sections[0].bars, strict=True):
        if not new.broken:
            assert new.damage >= old.damage * (1 - 1e-6)
            assert new.damage_per_year >= old.damage_per_year * (1 - 1e-6)
