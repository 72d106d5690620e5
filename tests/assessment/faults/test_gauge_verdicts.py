"""Gauges that lie, against the damage of the lorries in closed form."""

import io
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pyarrow import parquet

import spanwatch
from tests.support import road
from tests.support.reference import close_to
from tests.support.road import LORRY_BAN, Lorries, bridge, days, from_day, logged
from tests.support.site import edited, vehicles_text

MONDAY = datetime(2026, 3, 2, tzinfo=UTC)
TWO_DAYS = Lorries.draw(2)
EIGHT_DAYS = Lorries.draw(8)
KEYS = "[alerts]\noverweight_axle_kn = 500\ndamage_warning = 0.01\ndamage_limit = 0.02\n"


def section(result):
    assert result.ok, result.files
    return result.bridge.sections[0]


def worst(result):
    return max(section(result).bars, key=lambda bar: bar.damage)


def on_the_data(result):
    """Each alert on the data, as its rule and its gauge."""
    rules = "sensor", "suspected_fracture", "unseen_bars", "unseen_hours", "wim_sensor", "input"
    return {(alert.rule, alert.gauge) for alert in result.bridge.alerts if alert.rule in rules}


def alert(result, rule="sensor"):
    (found,) = [alert for alert in result.bridge.alerts if alert.rule == rule]
    return found


def verdicts(result, gauge=0):
    return [verdict.verdict for verdict in result.bridge.gauges[gauge].verdicts]


def resolved(site):
    history = spanwatch.list_alerts(store=site.store, history=True)
    return [change.rule for change in history if change.state == "resolved"]


def is_met(site):
    return spanwatch.check(store=site.store)[0].met


def record(site, kind, day, **keys):
    date = MONDAY + timedelta(day)
    return spanwatch.record_event(kind, date, store=site.store, renew=False, **keys)


def confirm(site, day):
    return record(site, "confirmed-gauge", day, gauge="S1", by="Engineer", note="Load test")


@pytest.mark.parametrize("wim", [True, False])
@pytest.mark.parametrize("week", [road.WEEK, LORRY_BAN])
def test_a_sound_gauge_is_believed_through_nights_and_a_weekend(wim, week, site):
    lorries = Lorries.draw(8, week=week, load_kn=150)
    result = site.run(bridge(wim), logged(S1=lorries.strain()), *([lorries.wim] if wim else []))
    assert (verdicts(result), on_the_data(result)) == (["believed"], set())
    assert worst(result).measured_damage == close_to(lorries.damage, 0.06)
    assert (section(result).caveats, section(result).days_needed, is_met(site)) == ((), 0, True)
    assert result.bridge.gauges[0].ratio_to_wim == (close_to(1, 0.02) if wim else None)


@pytest.mark.parametrize("fault", ["loose", "loose and noisy", "one reading in ten minutes"])
def test_a_gauge_that_does_not_answer_never_displaces_wim(fault, site):
    before = site.run(bridge(keys=KEYS), TWO_DAYS.wim)
    assert alert(before, "damage_limit")
    strain = {
        "loose": lambda: logged(S1=0 * TWO_DAYS.strain()),
        "loose and noisy": lambda: logged(S1=0 * TWO_DAYS.strain(), noise=25),
        "one reading in ten minutes": lambda: logged(slice(0, None, 6000), S1=TWO_DAYS.strain()),
    }[fault]()
    result = site.run(bridge(keys=KEYS), strain)
    assert worst(result).measured_damage == close_to(TWO_DAYS.damage, 0.005)
    assert worst(result).damage == close_to(worst(before).damage, 0.02)
    assert (on_the_data(result), resolved(site)) == ({("sensor", "S1")}, [])
    assert "believed" not in verdicts(result)
    assert site.table("coverage").gauged_s.sum() == 0


@pytest.mark.parametrize("order", [1, -1])
def test_a_gauge_that_reads_30_percent_shows_both_figures_until_it_is_confirmed(order, site):
    for file in [EIGHT_DAYS.wim, logged(S1=0.3 * EIGHT_DAYS.strain())][::order]:
        result = site.run(bridge(keys=KEYS), file)
    bar, gauge = worst(result), result.bridge.gauges[0]
    assert (gauge.verdict, gauge.ratio_to_wim) == ("unconfirmed", close_to(0.3, 0.02))
    assert bar.measured_damage == close_to(EIGHT_DAYS.damage, 0.005)
    assert f"{bar.damage:.3g} without" in alert(result).message
    assert f"{bar.unconfirmed_damage:.3g} at their rate" in alert(result).message
    assert "30 % of what WIM gives" in section(result).caveats[0]
    assert (alert(result, "damage_limit").state, resolved(site), is_met(site)) == (
        "open",
        [],
        None,
    )

    confirmed = confirm(site, 8)
    scaled = Lorries(EIGHT_DAYS.seconds, 0.3 * EIGHT_DAYS.loads_kn, 8)
    assert worst(confirmed).measured_damage == close_to(scaled.damage, 0.06)
    assert worst(confirmed).damage == close_to(bar.unconfirmed_damage, 0.01)
    assert (verdicts(confirmed), on_the_data(confirmed), is_met(site)) == (
        ["believed"],
        set(),
        True,
    )

    again = spanwatch.withdraw_event(1, by="Engineer", reason="Wrong gauge", store=site.store)
    assert (worst(again).damage, verdicts(again)) == (close_to(bar.damage, 1e-6), ["unconfirmed"])


def test_a_confirmed_gauge_is_doubted_again_if_it_falls_further(site):
    lorries = Lorries.draw(3)
    signal = from_day(2.5, 0.6 * lorries.strain(), 0.6)
    site.run(bridge(), lorries.wim, logged(days(0, 2), S1=signal))
    assert verdicts(confirm(site, 2)) == ["believed"]
    result = site.run(bridge(), logged(days(2, 3), S1=signal))
    assert (verdicts(result), on_the_data(result)) == (
        ["believed", "unconfirmed"],
        {("sensor", "S1")},
    )


def test_a_confirmation_does_not_revive_a_dead_gauge(site):
    site.run(bridge(), TWO_DAYS.wim, logged(S1=0 * TWO_DAYS.strain()))
    assert verdicts(confirm(site, 2)) == ["not counted"]


@pytest.mark.parametrize("factor", [0, 0.5])
def test_the_time_of_a_lone_gauge_that_fades_on_day_9_is_a_gap(factor, site):
    lorries = Lorries.draw(16, week=LORRY_BAN)
    result = site.run(bridge(wim=False), logged(S1=from_day(9, lorries.strain(), factor)))
    first_days = lorries.between(0, 9)
    assert worst(result).measured_damage == close_to(first_days.damage, 0.03)
    assert worst(result).damage_per_year == close_to(lorries.between(0, 7).damage * 365.25 / 7, 0.1)
    assert section(result).covered_hours == pytest.approx(9 * 24, abs=6)
    assert on_the_data(result) == {("sensor", "S1")}
    assert section(result).caveats


def test_holidays_on_a_road_with_a_lorry_ban_raise_no_alert_and_lower_no_rate(site):
    lorries = Lorries.draw(16, week=LORRY_BAN)
    easter = (lorries.seconds > 11 * road.DAY_S) & (lorries.seconds < 15 * road.DAY_S)
    result = site.run(bridge(wim=False), logged(S1=lorries.where(~easter).strain()))
    assert on_the_data(result) == set()
    assert worst(result).damage_per_year == close_to(lorries.between(0, 7).damage * 365.25 / 7, 0.1)


@pytest.mark.parametrize("factor", [0, 0.6])
@pytest.mark.parametrize("day", [0, 1.4])
def test_a_faulty_gauge_gives_way_to_its_neighbour(day, factor, site):
    signal = TWO_DAYS.strain()
    result = site.run(bridge(False, 2), logged(S1=from_day(day, signal, factor), S2=signal))
    assert section(result).bars[0].measured_damage == close_to(TWO_DAYS.damage, 0.05)
    assert (on_the_data(result), verdicts(result, 1)) == ({("sensor", "S1")}, ["believed"])


def test_a_gauge_is_not_doubted_because_its_neighbour_has_risen(site):
    signal = Lorries.draw(3).strain()
    result = site.run(bridge(False, 2), logged(S1=signal, S2=from_day(2, signal, 1.2)))
    assert verdicts(result) == ["believed"]


def test_later_data_overturns_a_verdict(site):
    signal = from_day(1.5, TWO_DAYS.strain(), 0)
    assert verdicts(site.run(bridge(), logged(S1=signal))) == ["believed", "not counted"]
    only_cars = TWO_DAYS.between(1.5, 2)
    wim = (
        TWO_DAYS.between(0, 1.5).wim,
        Lorries(only_cars.seconds, 0 * only_cars.loads_kn + 12, 2).wim,
    )
    assert verdicts(site.run(bridge(), *wim)) == ["believed"]


def test_an_overload_counts_even_on_a_gauge_that_is_not_believed(site):
    signal = 0.3 * TWO_DAYS.strain()
    signal[1_000_000:1_000_041] += 2300 * np.hanning(41)
    result = site.run(bridge(), TWO_DAYS.wim, logged(S1=signal))
    assert (verdicts(result), alert(result, "yield").level) == (["unconfirmed"], "emergency")


def test_no_alert_closes_while_a_gauge_is_in_doubt(site):
    """The gauge reads a fifth more than WIM, until WIM shows that it has the wrong sign."""
    text = edited(bridge(keys="[alerts]\ndamage_limit = 1e6\n"), "= 50.0", "= 150.0")
    by_wim = worst(site.run(text, TWO_DAYS.wim)).damage
    text += f"damage_warning = {1.3 * by_wim}\n"
    reversed_line = edited(text, "share = 0.1", "share = { 1 = 0.1, 2 = -0.1 }")
    before = site.new_store().run(reversed_line, logged(S1=-1.2 * TWO_DAYS.strain()))
    result = site.run(reversed_line, TWO_DAYS.wim)
    assert worst(result).damage < 0.9 * 1.3 * by_wim < worst(before).damage
    assert "Held open while the data is in doubt" in alert(result, "damage_warning").message
    assert "damage_warning" not in resolved(site)


@pytest.mark.parametrize("wim", [True, False])
def test_a_gauge_on_the_compression_face_that_is_wired_the_other_way_round(wim, site):
    text = edited(bridge(wim), 'bar = "lower-1"', "depth_mm = 0")
    top_by_bar = road.strip_mpa_per_knm(0) / road.strip_mpa_per_knm()
    files = logged(S1=-top_by_bar * TWO_DAYS.strain()), *([TWO_DAYS.wim] if wim else [])
    result = site.run(text, *files)
    assert result.bridge.gauges[0].reason == "reads with the wrong sign"
    assert "`inverted`" in alert(result).message
    result = site.run(edited(text, "depth_mm = 0", "depth_mm = 0\ninverted = true"))
    assert (verdicts(result), on_the_data(result)) == (["believed"], set())
    assert worst(result).measured_damage == close_to(TWO_DAYS.damage, 0.06)


def reversing(wim):
    """A section with no permanent moment, which lorries first sag and then hog twice as much."""
    line = 'kind = "table"\npoints = [[0, 0], [2, 1], [4, 0], [6, -2], [8, 0]]'
    text = edited(bridge(wim), "= 50.0", "= 0.0", "depth_mm = 340", "depth_mm = 50")
    old = 'kind = "simple_span"\nspan_m = 8.0\nposition_m = 4.0'
    return edited(text, old, line) if wim else text


def test_a_gauge_counts_only_for_the_bars_that_it_can_see(site):
    lorries = Lorries.draw(2, load_kn=200)
    by_wim = {bar.id: bar for bar in section(site.run(reversing(True), lorries.wim)).bars}
    peak = by_wim["lower-1"].largest_range_mpa / 0.205 / lorries.strain().max()
    strain = logged(S1=0.95 * peak * lorries.strain((0, 1, 0, 0, 0)))
    result = site.run(reversing(True), strain)
    bars = {bar.id: bar for bar in section(result).bars}
    assert verdicts(result) == ["believed"]
    assert bars["lower-1"].measured_damage < 0.8 * by_wim["lower-1"].measured_damage
    assert bars["upper-1"].largest_range_mpa == close_to(by_wim["upper-1"].largest_range_mpa, 0.001)
    assert bars["upper-1"].damage == close_to(by_wim["upper-1"].damage, 0.02)

    result = site.new_store().run(reversing(False), strain)
    assert on_the_data(result) == {("unseen_bars", "")}
    assert 'the bars of "upper"' in section(result).caveats[0]


def test_bars_that_only_wim_can_see_take_their_rate_from_its_time(site):
    lorries = Lorries.draw(4, load_kn=200, week=np.ones(168))
    by_wim = section(site.run(reversing(True), lorries.wim)).bars
    peak = by_wim[0].largest_range_mpa / 0.205 / lorries.strain().max()
    strain = logged(S1=peak * lorries.strain((0, 1, 0, 0, 0)))
    result = site.new_store().run(reversing(True), strain, lorries.between(0, 1).wim)
    assert section(result).bars[-1].damage_per_year == close_to(by_wim[-1].damage_per_year, 0.15)


@pytest.mark.parametrize("hours_after", [0.4, 3, 30])
def test_a_response_that_collapses_with_a_step_is_a_suspected_fracture(hours_after, site):
    signal = from_day(1.4, Lorries.draw(3, an_hour=60).strain(), 0.05, -580)
    result = site.run(bridge(wim=False), logged(days(0, 1.4 + hours_after / 24), S1=signal))
    fracture = alert(result, "suspected_fracture")
    assert (fracture.level, fracture.bar, fracture.unconfirmed) == ("critical", "lower-1", True)
    assert "2026-03-03 09:00 UTC" in fracture.message
    recorded = record(site, "broken-bar", 1.4, bars="lower-1")
    assert "suspected_fracture" not in [alert.rule for alert in recorded.bridge.alerts]
    assert alert(recorded, "broken_bar").level == "critical"


@pytest.mark.parametrize(("rise", "rule"), [(7 / 6, "suspected_fracture"), (1, "sensor")])
def test_a_collapse_is_a_suspected_fracture_only_if_a_neighbour_rises(rise, rule, site):
    signal = Lorries.draw(3, an_hour=60).strain()
    strain = logged(S1=from_day(2, signal, 0.05), S2=from_day(2, signal, rise))
    assert on_the_data(site.run(bridge(False, 2), strain)) == {(rule, "S1")}


def test_a_step_that_leaves_the_response_is_no_fracture(site):
    result = site.run(bridge(wim=False), logged(S1=from_day(1.4, TWO_DAYS.strain(), 1, -580)))
    assert "suspected_fracture" not in [alert.rule for alert in result.bridge.alerts]
    assert verdicts(result) == ["believed"]


def test_a_replaced_gauge_begins_with_a_clean_record(site):
    lorries = Lorries.draw(3)
    signal = lorries.strain()
    signal[days(1, 2)] = 0
    assert on_the_data(site.run(bridge(), lorries.wim, logged(days(0, 2), S1=signal)))
    assert on_the_data(record(site, "replaced-gauge", 2, gauge="S1")) == set()
    result = site.run(bridge(), logged(days(2, 3), S1=signal))
    assert (verdicts(result), on_the_data(result)) == (
        ["believed", "not counted", "believed"],
        set(),
    )


def test_the_verdicts_do_not_depend_on_the_order_of_the_files(site):
    lorries = Lorries.draw(3)
    signal = lorries.strain()
    channels = {"S1": from_day(1.5, signal, 0.5), "S2": from_day(2.2, signal, 0)}
    whole = site.run(bridge(gauges=2), lorries.wim, logged(**channels))
    files = [logged(days(day, day + 1), **channels) for day in (2, 0, 1)]
    site.new_store()
    for file in [
        files[0],
        lorries.between(1, 3).wim,
        files[1],
        lorries.between(0, 1).wim,
        files[2],
    ]:
        result = site.run(bridge(gauges=2), file)
    assert [x.verdicts for x in result.bridge.gauges] == [x.verdicts for x in whole.bridge.gauges]
    assert worst(result).damage == close_to(worst(whole).damage, 0.002)


def test_the_thresholds_are_settings(site):
    files = TWO_DAYS.wim, logged(S1=0.7 * TWO_DAYS.strain())
    assert verdicts(site.run(bridge(), *files)) == ["unconfirmed"]
    assert verdicts(site.run(bridge(keys="[verdicts]\nleast_share = 0.6"))) == ["believed"]


def test_a_gauge_under_one_train_in_two_hours_is_believed(site):
    trains = Lorries.draw(6, an_hour=0.5, week=np.ones(168))
    result = site.run(bridge(), trains.wim, logged(S1=trains.strain(), noise=0.5))
    assert (verdicts(result), result.bridge.gauges[0].ratio_to_wim) == (
        ["believed"],
        close_to(1, 0.02),
    )


def test_a_gauge_that_reads_far_more_than_wim_counts_and_is_reported(site):
    result = site.run(bridge(), TWO_DAYS.wim, logged(S1=2 * TWO_DAYS.strain()))
    doubled = Lorries(TWO_DAYS.seconds, 2 * TWO_DAYS.loads_kn, 2)
    assert worst(result).measured_damage == close_to(doubled.damage, 0.02)
    assert "reads 200 % of what WIM gives" in alert(result).message


@pytest.mark.parametrize(
    ("factor", "reason"),
    [(0.8, "reads less than it used to"), (1.6, "reads much more than it used to")],
)
def test_a_lone_gauge_whose_gain_changes_is_reported_after_two_working_days(factor, reason, site):
    signal = from_day(2, Lorries.draw(4, an_hour=40, load_kn=200).strain(), factor)
    result = site.run(bridge(wim=False), logged(S1=signal))
    assert (result.bridge.gauges[0].reason, on_the_data(result)) == (reason, {("sensor", "S1")})


def test_a_lone_gauge_that_has_always_clipped_is_reported(site):
    table = parquet.read_table(io.BytesIO(logged(S1=TWO_DAYS.strain(), noise=0.5)))
    clipped = table.set_column(1, "S1", [np.minimum(table["S1"].to_numpy(), 1900)])
    parquet.write_table(clipped, site.folder / "clipped.parquet")
    result = site.run(bridge(wim=False), site.folder / "clipped.parquet")
    assert "Gauge S1 has its peaks cut off" in alert(result).message


@pytest.mark.parametrize(("wim", "why"), [(True, "that WIM saw"), (False, "against the way")])
def test_a_burst_on_a_lone_slow_gauge_counts_but_its_alerts_are_unconfirmed(wim, why, site):
    signal = TWO_DAYS.strain()
    signal[1_000_000:1_000_030] += 1100 * np.sin(np.linspace(0, 6 * np.pi, 30))
    result = site.run(bridge(wim, keys=KEYS), logged(S1=signal), *([TWO_DAYS.wim] if wim else []))
    assert why in alert(result, "fatigue_limit").message
    assert alert(result, "fatigue_limit").unconfirmed
    assert alert(result, "damage_limit").unconfirmed
    assert "swings that may be faults" in section(result).caveats[0]


def test_a_lorry_that_the_two_clocks_put_in_different_hours_is_no_missed_vehicle(site):
    lorries = Lorries.draw(2, week=LORRY_BAN)
    cars = 86_400 + np.arange(100.0, 3500, 100)
    seconds = np.concatenate([lorries.seconds, cars, [86_400 + 3590]])
    loads = np.concatenate([lorries.loads_kn, np.full(len(cars), 12), [300]])
    weighed, felt = Lorries(seconds, loads, 2), Lorries(seconds + 20, loads, 2)
    assert verdicts(site.run(bridge(), weighed.wim, logged(S1=felt.strain()))) == ["believed"]


def test_a_gauge_that_misses_one_overload_does_not_resolve_the_emergency(site):
    seconds = np.append(TWO_DAYS.seconds, [131_407.0] * 2)
    loads = np.append(TWO_DAYS.loads_kn, [495, 495])
    overload = Lorries(seconds + np.append(0 * TWO_DAYS.seconds, [0, 0.01]), loads, 2)
    text = edited(bridge(), "yield_mpa = 500", "yield_mpa = 250")
    assert not alert(site.run(text, overload.wim), "yield").unconfirmed
    result = site.run(text, logged(S1=TWO_DAYS.strain()))
    assert "did not show a heavy load" in alert(result, "yield").message
    assert (resolved(site), on_the_data(result)) == ([], set())


def test_no_alert_closes_and_no_check_is_met_on_a_station_that_weighs_light(site):
    lorries = Lorries.draw(80, an_hour=10, week=np.ones(168), scatter=0.05, load_kn=360)

    def weighed(part, factor):
        rows = zip(part.seconds, factor * part.loads_kn, strict=True)
        return vehicles_text([(time, 1, 72, [load, 20], [9]) for time, load in rows])

    text = bridge(gauges=0, keys=KEYS)
    assert alert(site.run(text, weighed(lorries.between(0, 12), 1)), "damage_limit")
    result = site.run(text, weighed(lorries.between(12, 80), 0.7))
    assert "WIM station that has an alert" in section(result).caveats[0]
    assert worst(result).damage < 0.9 * 0.02
    assert (alert(result, "damage_limit").state, is_met(site)) == ("open", None)


def test_a_confirmation_before_the_data_is_refused(site):
    site.run(bridge(), TWO_DAYS.wim, logged(S1=0.3 * TWO_DAYS.strain()))
    with pytest.raises(spanwatch.SpanwatchError, match="begins at 2026-03-02 00:00:00"):
        confirm(site, -365)


@pytest.mark.parametrize("wim", [True, False])
def test_a_confirmation_does_not_vouch_for_data_that_comes_later(wim, site):
    lorries = Lorries.draw(5, an_hour=40)
    signal = from_day(3, from_day(0 if wim else 1, lorries.strain(), 0.7), 0.5)
    site.run(bridge(wim), logged(days(0, 3), S1=signal), *([lorries.wim] if wim else []))
    assert verdicts(confirm(site, 100)) == ["believed"]
    result = site.run(bridge(wim), logged(days(3, 5), S1=signal))
    assert verdicts(result) == ["believed", "unconfirmed"]


def test_taking_the_gauge_out_of_the_bridge_file_closes_no_alert(site):
    signal = from_day(1.4, TWO_DAYS.strain(), 0.05, -580)
    site.run(bridge(False, keys=KEYS), logged(S1=signal))
    with pytest.raises(spanwatch.BridgeFileError, match="suspects a fracture"):
        site.run(bridge(False, gauges=0, keys=KEYS))
    confirm(site, 2)
    assert alert(site.run(bridge(False, gauges=0, keys=KEYS)), "damage_limit").state == "open"


@pytest.mark.parametrize(("gain", "verdict"), [(0.4, "unconfirmed"), (1, "believed")])
@pytest.mark.parametrize("before", ["WIM", "gauge"])
def test_a_gauge_is_held_against_the_source_that_it_follows(before, gain, verdict, site):
    lorries, text = Lorries.draw(4), bridge(before == "WIM")
    signal = from_day(2, lorries.strain(), gain)
    site.run(text, lorries.between(0, 2).wim if before == "WIM" else logged(days(0, 2), S1=signal))
    if before == "gauge":
        record(site, "replaced-gauge", 2, gauge="S1")
    result = site.run(text, logged(days(2, 4), S1=signal))
    assert result.bridge.gauges[0].verdict == verdict
    assert worst(result).damage_per_year == close_to(lorries.damage * 365.25 / 4, 0.25)


def test_a_gauge_that_halves_over_its_first_weekend_lowers_no_alert(site):
    signal = Lorries.draw(5, week=np.ones(168), first_day=3).strain()
    before = worst(site.run(bridge(False), logged(days(3, 5), S1=signal))).damage
    text = bridge(False, keys=f"[alerts]\ndamage_warning = 1e-9\ndamage_limit = {0.95 * before}")
    assert alert(site.run(text), "damage_limit").level == "critical"
    result = site.run(text, logged(days(5, 7), S1=signal / 2))
    assert worst(result).damage < 0.8 * before
    assert alert(result, "damage_limit").level == "critical"


def test_other_traffic_is_told_from_a_repeat_after_more_than_a_day(site):
    signal, morning = TWO_DAYS.strain(), days(0.3, 0.4)
    signal[round(0.35 * road.DAY_S * road.RATE_HZ) :: 5000][:5] += 900  # spikes
    site.run(bridge(False), logged(S1=signal))
    assert site.run(bridge(False), logged(morning, S1=signal)).files[0].warnings == ()
    result = site.run(bridge(False), logged(morning, S1=Lorries.draw(1, seed=1).strain()))
    assert "Was the clock set back?" in result.files[0].warnings[0]
    assert ("input", "S1") in on_the_data(result)
