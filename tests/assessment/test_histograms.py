"""Damage, verdicts and caveats from the rainflow histograms that a logger has counted itself."""

import numpy as np
import pytest

import spanwatch
from spanwatch.results.caveats import section_caveats
from tests.support import road
from tests.support.histograms import binned, damage_of, table, toa5
from tests.support.live import WatchInThread
from tests.support.reference import close_to, strip_mpa_per_knm
from tests.support.road import Lorries
from tests.support.site import STRAIN_BRIDGE, edited, measured, strain_text

HOURLY = "histogram = { interval_s = 3600 }\n"
EXACT = STRAIN_BRIDGE + "histogram = { bin_width = 0 }\n"
CAMPBELL = road.bridge(wim=False, keys=HOURLY)
WIDTH, BINS = 50, 30
LIMITS = 0, WIDTH * BINS


def caveats(result):
    return [caveat.code for caveat in result.bridge.sections[0].coded_caveats]


def reasons(result, gauge=0):
    return {verdict.reason for verdict in result.bridge.gauges[gauge].verdicts}


def rules(result):
    return {alert.rule for alert in result.bridge.alerts}


def damage_of_records(records):
    totals = np.sum(list(records.values()), axis=0)
    return damage_of({WIDTH * (n + 1): count for n, count in enumerate(totals)})


def test_a_histogram_does_the_damage_of_its_upper_edges_and_says_what_it_cannot_show(site):
    result = site.run(CAMPBELL, toa5({9: [400, 20, 0], 10: [900, 45, 0]}, (-600, 600)))
    section, (gauge,) = result.bridge.sections[0], result.bridge.gauges
    bar, damage = section.bars[0], damage_of({400: 1300, 800: 65})
    assert bar.measured_damage == close_to(damage)
    assert bar.damage_per_year == close_to(damage / 2 * 8766, 1e-3)
    assert bar.largest_range_mpa == close_to(0.205 * 800)
    assert bar.peak_stress_mpa == close_to(50 * strip_mpa_per_knm() + 0.205 * 800, 1e-6)
    assert bar.gated_damage_bound == 0
    assert (section.covered_hours, gauge.rate_hz, gauge.verdict) == (2, None, "believed")
    assert caveats(result) == ["caveat.histograms", "caveat.short_record"]
    assert "fatigue_limit" in rules(result)


def test_cycles_lie_on_the_side_to_which_traffic_moves_an_inverted_gauge(site):
    text, inverted = table((8, 9, 700, 10)), edited(EXACT, "unit =", "inverted = true\nunit =")
    bar = site.run(inverted, text).bridge.sections[0].bars[0]
    assert bar.peak_stress_mpa == close_to(50 * strip_mpa_per_knm() + 0.205 * 700, 1e-6)
    with pytest.raises(spanwatch.BridgeFileError, match=r"the other way.*--recount"):
        site.run(EXACT)
    assert measured(site.run(EXACT, text, recount=["S1"]).bridge)["lower-1"] == close_to(
        damage_of({700: 10})
    )


def test_a_mean_counts_where_the_gauges_zero_is_known(site):
    text = table((8, 9, 200, 500, 10), names="start,end,range,mean,cycles")
    bar = site.run(EXACT, text).bridge.sections[0].bars[0]
    assert bar.peak_stress_mpa == close_to(50 * strip_mpa_per_knm() + 0.205 * 600, 1e-6)


@pytest.mark.parametrize("runs", [[[0, 1, 2, 0]], [[2], [1], [0], [1]]], ids=["at once", "in turn"])
def test_each_record_counts_once_in_any_order_and_a_cut_one_is_made_whole(site, runs):
    rows = [(8, 9, 300, 50), (8, 9, 700, 2), (9, 10, 300, 70), (9, 10, 900, 1), (11, 12, 300, 5)]
    files = table(*rows[:4]), table(*rows[2:]), table(*rows[:3])
    for numbers in runs:
        result = site.run(EXACT, *(files[number] for number in numbers))
    assert measured(result.bridge)["lower-1"] == close_to(damage_of({300: 125, 700: 2, 900: 1}))
    assert result.bridge.sections[0].covered_hours == 3


def test_a_long_record_fills_only_the_time_that_shorter_ones_leave(site):
    result = site.run(EXACT, table((0, 24, 400, 240)), table((8, 14, 500, 30)))
    assert measured(result.bridge)["lower-1"] == close_to(damage_of({400: 180, 500: 30}))
    assert "in proportion" in result.files[0].warnings[0]


def test_a_histogram_and_the_gauges_own_signal_never_count_the_same_time(site):
    signal = strain_text(np.arange(1800), S1=np.tile([0, 500], 900))
    histogram, raw = table((8, 9, 600, 100)), damage_of({500: 899.5})
    both = site.damage(EXACT, histogram, signal)
    assert both == close_to(raw + damage_of({600: 50}))
    site.new_store().run(EXACT, histogram)
    later = site.run(EXACT, signal)
    assert measured(later.bridge)["lower-1"] == close_to(damage_of({600: 100}))
    assert "histograms have counted their time" in later.files[0].warnings[0]


def test_watch_makes_whole_a_record_that_it_read_while_it_was_written(site):
    rows = [(8, 9, size, 10) for size in range(100, 900, 20)]
    with WatchInThread(site, EXACT) as watch:
        for upto in (25, 40):
            (watch.inbox / "counts.csv").write_text(table(*rows[:upto]))
            watch.reaches(close_to(damage_of({size: 10 for _, _, size, _ in rows[:upto]})))


def test_the_time_between_histograms_is_a_gap_even_beside_a_triggered_logger(site):
    bridge = EXACT + "[input]\ntriggered = true\n"
    result = site.run(bridge, table((8, 9, 300, 5), (20, 21, 300, 5)))
    assert result.bridge.sections[0].covered_hours == 2


def test_a_record_in_the_future_is_refused(site):
    site.run(EXACT, table((8, 9, 300, 5)))
    (report,) = site.run(EXACT, table((10**6, 10**6 + 1, 300, 5))).files
    assert "future" in report.error


def test_cycles_in_an_open_highest_bin_count_and_raise_an_alert(site):
    result = site.run(CAMPBELL, toa5({9: [400, 20, 0], 10: [900, 45, 2]}))
    assert measured(result.bridge)["lower-1"] == close_to(damage_of({100: 1300, 200: 65, 300: 2}))
    assert "caveat.highest_bin" in caveats(result)
    assert result.bridge.gauges[0].reason == "has its peaks cut off"
    assert "sensor" in rules(result)


@pytest.mark.parametrize(("form", "is_held"), [("010", False), ("011", True)])
def test_a_closed_form_gets_a_caveat_and_resolves_no_alert(site, form, is_held):
    """One heavy hour makes the estimate for sixty years too high, until lighter ones follow."""
    assert "damage_limit" in rules(site.run(CAMPBELL, toa5({9: [0, 60, 0]}, (0, 900), form)))
    lighter = {hour: [0, 1, 0] for hour in range(10, 60)}
    result = site.run(CAMPBELL, toa5(lighter, (0, 900), form))
    assert max(bar.damage for bar in result.bridge.sections[0].bars) < 0.3
    assert ("caveat.closed_bins" in caveats(result)) == is_held
    assert ("damage_limit" in rules(result)) == is_held


@pytest.mark.parametrize("hours", [1, 24])
def test_a_sound_gauge_is_believed_and_only_hourly_records_see_the_hours_of_the_week(site, hours):
    lorries = Lorries.draw(8, an_hour=8, week=road.LORRY_BAN)
    records = binned(lorries, WIDTH, BINS, hours, noise=500)
    bridge = road.bridge(keys=f"histogram = {{ interval_s = {3600 * hours} }}")
    result = site.run(bridge, toa5(records, LIMITS), lorries.wim)
    section = result.bridge.sections[0]
    assert reasons(result) == {""}
    assert not rules(result) & {"sensor", "unseen_hours"}
    assert measured(result.bridge)["lower-1"] == close_to(damage_of_records(records))
    assert measured(result.bridge)["lower-1"] > lorries.damage
    assert section.week_coverage == (hours == 1)
    assert ("caveat.long_records" in caveats(result)) == (hours > 1)
    assert (section.bars[0].damage_per_year_interval is None) == (hours > 1)


@pytest.mark.parametrize(("noise", "hours"), [(0, 1), (5000, 1), (5000, 24)])
def test_a_loose_gauge_does_not_displace_wim(site, noise, hours):
    lorries = Lorries.draw(2, an_hour=10, week=np.ones(168))
    sound = lorries.between(0, 1)
    records = binned(sound, WIDTH, BINS, hours, noise)
    bridge = road.bridge(keys=f"histogram = {{ interval_s = {3600 * hours} }}")
    result = site.run(bridge, toa5(records, LIMITS), lorries.wim)
    first_day = {end: counts for end, counts in records.items() if end <= 24}
    expected = damage_of_records(first_day) + lorries.between(1, 2).damage
    assert measured(result.bridge)["lower-1"] == close_to(expected, 1e-3)
    assert "Gauge S1 is not counted" in " ".join(section_caveats(result.bridge, "midspan"))
    assert "sensor" in rules(result)


def test_a_gauge_that_was_always_in_its_lowest_bin_does_not_displace_wim(site):
    lorries = Lorries.draw(1, an_hour=10, week=np.ones(168))
    text = toa5({hour: [5000, 0] for hour in range(1, 25)}, (0, 4000))
    result = site.run(road.bridge(keys=HOURLY), text, lorries.wim)
    assert reasons(result) == {"has not shown any traffic"}
    assert measured(result.bridge)["lower-1"] == close_to(lorries.damage, 1e-3)


def test_a_loose_gauge_with_no_wim_clears_no_alert_and_lowers_no_rate(site):
    lorries = Lorries.draw(10, an_hour=60, week=np.ones(168))
    records = binned(lorries.between(0, 3), WIDTH, BINS, noise=300)
    records = {end: [50 * count for count in counts] for end, counts in records.items()}
    early = {end: counts for end, counts in records.items() if end <= 72}
    before = site.run(CAMPBELL, toa5(early, LIMITS))
    after = site.run(CAMPBELL, toa5(records, LIMITS))
    assert "damage_limit" in rules(before)
    assert rules(before) | {"sensor"} <= rules(after)
    rates = [result.bridge.sections[0].bars[0].damage_per_year for result in (before, after)]
    assert rates[1] == close_to(rates[0], 0.01)


def test_histograms_cast_no_false_doubt_on_a_neighbour(site):
    lorries = Lorries.draw(3, an_hour=20, week=road.LORRY_BAN)
    bridge = road.bridge(wim=False, gauges=0) + road.gauge() + HOURLY
    bridge += road.gauge("S2", "lower-2") + "histogram = { interval_s = 86400 }"
    daily = toa5(binned(lorries, 300, 6, 24, noise=900), (0, 1800), field="S2_RFH")
    result = site.run(bridge, toa5(binned(lorries, WIDTH, BINS), LIMITS), daily)
    assert reasons(result, 0) == reasons(result, 1) == {""}
