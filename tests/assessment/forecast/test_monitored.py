"""Forecasts and what-ifs from the ledger, against closed forms for bars of known strength."""

import json
import math
import uuid
from datetime import date, timedelta
from statistics import NormalDist

import numpy as np
import pytest

import spanwatch
from spanwatch import SpanwatchError
from spanwatch.models.traffic.loads import MOST_HOURS, sample_weights
from tests.support.members import strengths, twin
from tests.support.plain_life import plain_life
from tests.support.reference import close_to, sia_life
from tests.support.servers import influx_rows
from tests.support.site import GAUGE, WIM_BRIDGE, edited, strain_text, vehicles_text

PLAIN = twin((7, 20, 400), (3, 16, 340))
UNIT_MPA = PLAIN.mpa_per_knm(PLAIN.areas)[0]
SHARES = {1: 0.2, 2: 0.1}
KINDS = [(1, 330), (1, 250), (2, 330), (1, 150)]
"""Lanes and axle loads, which come in turn."""
HEADWAY_S, AGE = 300, 30
EXACT = "bar_strength = { mean_mpa = 198, sd_mpa = 0 }"


def bridge(strength="", top="", growth=0):
    top = f'timezone = "UTC"\nopened = 1996-03-03\n{top}\n[traffic]\ngrowth_per_year = {growth}'
    shares = "share = { 1 = 0.2, 2 = 0.1 }"
    return edited(
        WIM_BRIDGE,
        'timezone = "UTC"',
        top,
        "partial_factor",
        f"{strength}\npartial_factor",
        "share = 0.1",
        shares,
    )


def lorries(hours=16, kinds=KINDS, first_hour=0):
    """The last one, which does no harm, ends the record."""
    count, start = 3600 * hours // HEADWAY_S, 3600 * first_hour
    rows = [
        (start + HEADWAY_S * n, kinds[n % 4][0], 72, [kinds[n % 4][1]], []) for n in range(count)
    ]
    return vehicles_text([*rows, (start + 3600 * hours - 1, 1, 72, [5], [])])


def rows_of(kinds=KINDS, times=1.0):
    yearly = 8766 * 3600 / HEADWAY_S / 4
    return [(50, 50 + times * 2 * 1.15 * SHARES[lane] * load, yearly) for lane, load in kinds]


def rate(kinds=KINDS, strength=198, times=1.0):
    return sum(
        n / sia_life((high - low) * UNIT_MPA, strength) for low, high, n in rows_of(kinds, times)
    )


def years_to(day, outlook):
    return (day - outlook.as_of).days / 365.25


def outlook_of(site, **options):
    (found,) = spanwatch.forecast(store=site.store, **options)
    assert found.error is None
    return found.outlook


def record(site, kind, day="2026-03-03", **details):
    return spanwatch.record_event(kind, day, store=site.store, **details)


def rules(site):
    return {alert.rule for alert in spanwatch.list_alerts(store=site.store)}


@pytest.mark.parametrize("growth", [0, 0.02])
def test_bars_of_one_strength_break_when_their_sum_since_the_opening_is_one(site, growth):
    site.run(bridge(EXACT, growth=growth), lorries())
    outlook, g = outlook_of(site), math.log1p(growth)
    expected = math.log(g / rate() + math.exp(-g * AGE)) / g if g else 1 / rate() - AGE
    assert outlook.as_of == date(2026, 3, 3)
    assert years_to(outlook.first_fracture.p50, outlook) == close_to(expected, 0.002)


def test_the_dates_hold_the_lives_of_simulated_bridges_before_and_after_an_inspection(site):
    site.run(bridge(), lorries())
    lives = [plain_life(PLAIN, each, [(math.inf, rows_of())]) for each in strengths(2500, 10)]
    broken, failed = (np.array(each) - AGE for each in zip(*lives, strict=True))
    missed = (np.random.default_rng(4).random(broken.shape) > 0.9) | (broken > 0)
    before = outlook_of(site)
    after = record(site, "inspection", detection=0.9).bridge.sections[0].outlook
    assert after.first_fracture.p05 > before.first_fracture.p05 + timedelta(1500)
    for outlook, same in ((before, failed > 0), (after, (failed > 0) & missed.all(axis=1))):
        for dates, truth in (
            (outlook.failure, failed),
            (outlook.first_fracture, broken.min(axis=1)),
        ):
            low, high = (years_to(day, outlook) for day in (dates.p05, dates.p95))
            assert ((low < truth) & (truth < high))[same].mean() == pytest.approx(0.9, abs=0.025)


def test_the_first_fracture_is_that_of_the_weakest_of_seven(site):
    site.run(edited(bridge(), "opened = 1996-03-03", ""), lorries())
    (found,) = spanwatch.forecast(store=site.store)
    weakest = NormalDist(198, 33.5).inv_cdf(1 - 0.5 ** (1 / 7))
    assert (
        0.85
        < years_to(found.outlook.first_fracture.p50, found.outlook) * rate(strength=weakest)
        < 1.02
    )
    assert any('no "opened"' in note for note in found.notes)


def test_a_bar_follows_its_own_gauge_into_the_forecast(site):
    second = edited(GAUGE, '"S1"', '"S2"', '"S1"', '"S2"', "lower-1", "lower-2")
    pulses = (np.arange(3600) % 600 == 300) * 1.0
    site.run(
        bridge(EXACT) + GAUGE + second,
        strain_text(np.arange(3600), S1=600 * pulses, S2=400 * pulses),
    )
    outlook = outlook_of(site)
    expected = sia_life(600 * 0.205, 198) / (6 * 8766) - AGE
    assert years_to(outlook.first_fracture.p50, outlook) == close_to(expected, 0.002)


def test_a_forecast_is_stored_with_its_alerts_and_renewed_after_an_event(site):
    site.run(bridge(top="forecast.runs = 2000"), lorries())
    assert (
        spanwatch.stored_forecasts(store=site.store)
        == spanwatch.renew_forecasts(store=site.store)
        == []
    )
    spanwatch.forecast(store=site.store, seed=1)
    assert spanwatch.stored_forecasts(store=site.store) == []
    made = spanwatch.forecast(store=site.store)
    assert spanwatch.stored_forecasts(store=site.store) == made
    assert spanwatch.renew_forecasts(store=site.store) == []
    result = record(site, "broken-bar", bars=["lower-1", "lower-2", "lower-3"], renew=False)
    assert result.bridge.sections[0].outlook.outdated
    (renewed,) = spanwatch.renew_forecasts(store=site.store)
    assert renewed.outlook.failure.p50 < made[0].outlook.failure.p05
    assert renewed.years[0].broken_bars.p05 == 3
    assert {"broken_bar", "failure_probability", "inspection_interval"} <= rules(site)
    assert {"failure_probability", "inspection_interval"} <= {
        x.rule for x in site.run(bridge(top="forecast.runs = 2000")).bridge.alerts
    }
    record(site, "repair", bars=["lower", "upper"])
    assert not {"broken_bar", "failure_probability"} & rules(site)


@pytest.mark.parametrize("found", [{"bars": [f"lower-{n}" for n in range(1, 8)]}, {"fractures": 8}])
def test_fractures_that_the_section_should_not_have_survived_mean_failure_now(site, found):
    left_mpa = max(PLAIN.mpa_per_knm(PLAIN.areas * ([0] * 7 + [1] * 3)))
    assert 50 * left_mpa < 500 < rows_of()[0][1] * left_mpa
    site.run(bridge(top="forecast.runs = 1000"), lorries())
    record(site, "inspection", **found, renew=False)
    outlook = outlook_of(site)
    assert outlook.failure.p95 == outlook.as_of
    assert any("spared that moment so far" in each for each in outlook.warnings)
    assert "failure_probability" in rules(site)


def test_a_closed_lane_that_no_vehicle_took_is_questioned(site):
    site.run(bridge(), lorries())
    notes = record(site, "restriction", closed_lanes=[2, 7]).bridge.notes
    assert ["lane 7" in each for each in notes if "Check its number" in each] == [True]


def test_a_forecast_that_fails_keeps_the_last_one_and_its_alerts(site):
    site.run(bridge(), lorries())
    record(site, "broken-bar", bars=["lower-1", "lower-2", "lower-3"], other_cause=True)
    outlook = outlook_of(site)
    (section,) = site.run(
        edited(bridge(), "depth_mm = 340", 'depth_mm = 340\ndetail = "welded"')
    ).bridge.sections
    assert 'bars["upper"].bar_strength: is missing' in section.no_outlook
    assert (section.outlook.outdated, section.outlook.failure) == (True, outlook.failure)
    assert "failure_probability" in rules(site)


def test_a_week_of_data_brings_a_forecast_by_itself(site):
    assert site.run(bridge(EXACT), lorries(160)).bridge.sections[0].outlook is None
    outlook = site.run(bridge(EXACT), lorries(16, first_hour=160)).bridge.sections[0].outlook
    assert years_to(outlook.first_fracture.p50, outlook) == close_to(1 / rate() - AGE, 0.002)


def test_too_little_data_is_said_and_changes_nothing(site):
    before = site.run(
        bridge(), vehicles_text([(60 * n, 1, 72, [100], []) for n in range(4)])
    ).bridge
    (found,) = spanwatch.forecast(store=site.store)
    assert "only 3 min of data, too little for a rate" in found.error
    assert spanwatch.status(store=site.store) == [before]


def test_a_restriction_is_replayed_until_it_is_measured_and_leaves_the_past_as_it_was(site):
    light = [(1, 150), (1, 250), (1, 150), (1, 150)]
    first = site.run(bridge(EXACT), lorries(184)).bridge.sections[0].bars[0]
    result = record(site, "restriction", "2026-03-10", weight_limit_t=30)
    bar = result.bridge.sections[0].bars[0]
    assert bar.damage_per_year == close_to(rate([(1, 250), (1, 150)], 170), 0.003)
    (section,) = site.run(bridge(EXACT), lorries(170, light, 184)).bridge.sections
    # Half a cycle of a heavy lorry stays open, and so falls in the last hour.
    assert section.bars[0].damage_per_year == close_to(rate(light, 170), 0.005)
    assert section.bars[0].prior_damage == close_to(first.prior_damage, 0.001)
    expected = (1 - AGE * rate()) / rate(light)
    assert years_to(section.outlook.first_fracture.p50, section.outlook) == close_to(expected, 0.01)
    lifted = record(site, "restriction", "2026-03-18").bridge.sections[0]
    assert lifted.bars[0].damage_per_year == close_to(rate(strength=170), 0.005)


def test_a_limit_that_is_ignored_gains_nothing_until_it_is_enforced(site):
    site.run(bridge(EXACT), lorries())
    record(site, "restriction", "2026-03-01", weight_limit_t=30, renew=False)
    found = spanwatch.what_if(store=site.store, runs=100, weight_limit_t=30)
    left = 1 - AGE * rate()
    assert found.unchanged.next_fracture_years.p50 == close_to(left / rate(), 0.003)
    obeying = rate([(1, 250), (1, 150)])
    assert found.changed.next_fracture_years.p50 == close_to(left / obeying, 0.003)


def test_the_moment_of_a_measured_temperature_gradient_counts_for_yield(site):
    """It is as good as the same moment in the permanent load."""
    thermometers = "".join(
        f'[[gauges]]\nid = "{name}"\nsection = "midspan"\nkind = "temperature"\n'
        f'depth_mm = {depth}\nunit = "°C"\n'
        for name, depth in (("top", 0), ("bottom", 450))
    )
    heated = bridge("temperature = { moment_knm_per_degree = 10, gradient_c = 0 }") + thermometers
    seconds = np.arange(0, 17 * 3600, 600)
    site.run(heated, lorries(), strain_text(seconds, top=25 + 0 * seconds, bottom=10 + 0 * seconds))
    found = outlook_of(site, runs=500)
    site.new_store().run(edited(bridge(), "moment_knm = 50", "moment_knm = 200"), lorries())
    expected = outlook_of(site, runs=500)
    assert found.residual_years.p50 == close_to(expected.residual_years.p50, 0.01)


def test_fractures_from_before_all_known_traffic_are_said_to_be_left_out(site):
    site.run(edited(bridge(), "opened = 1996-03-03", ""), lorries())
    record(site, "inspection", "2020-01-01", fractures=1)
    assert any("2020-01-01 are left out" in x for x in outlook_of(site, runs=100).warnings)


@pytest.mark.parametrize(
    ("change", "kinds", "kept"),
    [
        ({"weight_limit_t": 30}, [(1, 250), (1, 150)], 0.5),
        ({"closed_lanes": [2]}, [(1, load) for _, load in KINDS], 1),
    ],
)
def test_what_if_replays_the_vehicles(site, change, kinds, kept):
    before = site.run(bridge(EXACT), lorries()).bridge
    found = spanwatch.what_if(store=site.store, runs=100, **change)
    left = 1 - AGE * rate()
    assert found.unchanged.next_fracture_years.p50 == close_to(left / rate(), 0.003)
    assert found.changed.next_fracture_years.p50 == close_to(left / rate(kinds), 0.003)
    assert found.changed.account_years == close_to(
        (1 - AGE * rate(strength=170)) / rate(kinds, 170), 0.003
    )
    assert found.years_gained.p50 == close_to(left / rate(kinds) - left / rate(), 0.05)
    assert found.vehicles_kept == close_to(kept, 0.01)
    assert spanwatch.status(store=site.store) == [before]


def test_what_if_tries_growth_and_added_steel(site):
    site.run(bridge(EXACT), lorries())
    left, options = 1 - AGE * rate(), {"store": site.store, "runs": 100}
    growing = spanwatch.what_if(growth_per_year=0.03, **options).changed.next_fracture_years.p50
    assert growing == close_to(math.log1p(math.log(1.03) * left / rate()) / math.log(1.03), 0.003)
    more = twin((7, 20, 400), (3, 16, 340), (2, 20, 390))
    times = more.mpa_per_knm(more.areas)[0] / UNIT_MPA
    found = spanwatch.what_if(added_bars=(2, 20, 390), **options)
    assert found.changed.next_fracture_years.p50 == close_to(left / rate(times=times), 0.003)
    assert found.unchanged.next_fracture_years.p50 == close_to(left / rate(), 0.003)


def test_the_highest_limit_is_the_last_tonne_under_the_vehicles_that_must_go(site):
    site.run(bridge(EXACT), lorries())
    left = 1 - AGE * rate()
    lives = [left / rate(), left / rate([(1, 250), (1, 150)])]
    targets = 0.9 * lives[0], 1.2 * lives[0], 1.2 * lives[1]
    found = [
        spanwatch.what_if(store=site.store, runs=100, target_years=min(x, 1000)) for x in targets
    ]
    assert [each.weight_limit_t for each in found] == [None, 330 // 9.81, 250 // 9.81]


def test_replayed_vehicles_are_scaled_to_what_the_gauge_has_measured(site):
    seconds = np.arange(16 * 3600)
    loads = np.array([2 * 1.15 * SHARES[lane] * load for lane, load in KINDS])[
        seconds // HEADWAY_S % 4
    ]
    strain = 0.9 * loads * UNIT_MPA / 0.205 * (seconds % HEADWAY_S == 1)
    site.run(bridge(EXACT) + GAUGE, lorries(), strain_text(seconds, S1=strain))
    found = spanwatch.what_if(store=site.store, runs=100, growth_per_year=0.02, closed_lanes=[2])
    assert found.unchanged.next_fracture_years.p50 == close_to(1 / rate(times=0.9) - AGE, 0.003)
    assert any("scaled by 0.90" in note for note in found.notes)


def test_impossible_trials_are_named(site):
    site.run(bridge(), lorries())
    for options, message in [
        ({}, "give a weight limit"),
        ({"closed_lanes": [3]}, "lane 3 has no traffic; these do: 1, 2"),
        ({"growth_per_year": 2}, "0.02 is 2 %"),
        ({"weight_limit_t": 30, "target_years": 50}, "only one of the two"),
        ({"added_bars": (2, 20, 900)}, "outside the section"),
        ({"weight_limit_t": 30, "runs": 5}, "runs must lie from 100"),
        ({"weight_limit_t": 30, "section": "x"}, 'no section "x"'),
    ]:
        with pytest.raises(SpanwatchError, match=message):
            spanwatch.what_if(store=site.store, **options)
    site.new_store().run(bridge() + GAUGE, strain_text(np.arange(3600), S1=np.arange(3600) % 2))
    with pytest.raises(SpanwatchError, match="needs WIM data"):
        spanwatch.what_if(store=site.store, weight_limit_t=30)


def test_a_sample_of_hours_stands_for_all_and_has_the_worst():
    damage = np.random.default_rng(2).lognormal(0, 2.5, 80_000)
    weights = sample_weights(damage)
    assert np.count_nonzero(weights) <= MOST_HOURS
    assert weights[damage.argmax()] == 1
    for power in (0, 0.5, 1, 1.5):
        assert weights @ damage**power == close_to((damage**power).sum(), 0.005)


def test_a_sampled_record_keeps_its_past_when_a_bar_breaks_near_its_end(site):
    loads = np.random.default_rng(5).lognormal(5.3, 0.25, 3 * MOST_HOURS // 2).round()
    rows = [(1800 + 3600 * hour, 1, 72, [load], []) for hour, load in enumerate(loads)]
    before = site.run(bridge(EXACT), vehicles_text(rows)).bridge.sections[0].bars
    broken = {"bars": ["lower-2", "lower-3"], "renew": False}
    after = record(site, "broken-bar", "2026-04-20", **broken).bridge.sections[0].bars
    for old, new in zip(before, after, strict=True):
        assert new.prior_damage == close_to(old.prior_damage, 0.002)


def test_a_back_dated_event_rewrites_the_hours_and_the_forecast_in_influxdb(site, influxdb):
    influx = spanwatch.Influx(influxdb, f"life {uuid.uuid4().hex}")
    site.run(bridge(), lorries(), influx=influx)
    spanwatch.forecast(store=site.store)
    found = record(
        site, "broken-bar", "2026-03-02T16:00", bars="lower-1", other_cause=True, influx=influx
    )

    def rows(query):
        return influx_rows(influxdb, influx.bucket, query)

    hours = rows("SELECT increment FROM spanwatch_damage WHERE bar = 'lower-1'")
    assert [row["increment"] > 0 for row in hours] == [True] * 8 + [
        False
    ] * 9  # the last lorry leaves late
    assert rows("SELECT last(broken) FROM spanwatch_totals WHERE bar = 'lower-1'")[0]["last"] == 1
    outlook, point = found.bridge.sections[0].outlook, rows("SELECT * FROM spanwatch_forecast")[-1]
    assert point["failure_years_p50"] == close_to(years_to(outlook.failure.p50, outlook))
    assert (point["failure_probability"], point["outdated"]) == (
        outlook.failure_before_inspection.value,
        0,
    )


def test_the_commands_record_forecast_and_try(site):
    site.run(bridge(), lorries())

    def command(*arguments):
        done = site.command(*arguments, "--store", site.store)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "Inspections every" in command("forecast")
    shown = command(
        "event", "corrosion", "lower-1", "--pits", "--date", "2026-01-01", "--note", "[red]x"
    )
    assert "Corrosion with pits of lower-1" in shown
    assert "[red]x" in command("event", "list")
    assert "event 1 of 2026-01-01 recorded" in command("changes")
    assert json.loads(command("what-if", "--weight-limit", 30, "--json"))["years_gained"]["p05"] > 0


def test_a_fracture_that_the_model_cannot_account_for_puts_the_outlook_in_doubt(site):
    site.run(bridge('bar_strength = "box"'), lorries(kinds=[(1, 100)] * 4))
    assert len(outlook_of(site).warnings) == 1  # on the short record
    (section,) = record(site, "broken-bar", bars="lower-4").bridge.sections
    assert "this forecast does not hold" in section.outlook.warnings[0]
