"""Wrong clocks, wrong dates, reissued WIM files and a failing station never pass in silence."""

import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import spanwatch
from spanwatch import Broker, InputError
from spanwatch.assessment.intake import overlaps
from spanwatch.ingest import sharding
from spanwatch.readers.text import text_file
from spanwatch.store.ledger import open_ledger
from tests.support.formats import siwim
from tests.support.live import WatchInThread, block, eventually, lorry, publisher
from tests.support.reference import close_to, damage_of_strain, damage_of_vehicles
from tests.support.signals import bump, traffic
from tests.support.site import (
    GAUGE,
    START,
    STRAIN_BRIDGE,
    WIM_BRIDGE,
    edited,
    measured,
    strain_text,
    vehicles_text,
)

HOUR, DAY = 3600, 86400
RATE = 20
SIGNAL = traffic(600, RATE, headway_s=10).round(2)
SECONDS = np.arange(len(SIGNAL)) / RATE
TRUTH = damage_of_strain(SIGNAL)
CONDITIONED = edited(STRAIN_BRIDGE, "conditioning = false", "")
TWO_GAUGES = STRAIN_BRIDGE + GAUGE.replace("S1", "S2").replace("lower-1", "lower-2")
TODAY = (np.datetime64(datetime.now(UTC).date(), "ms") - START) / np.timedelta64(1, "s")


def set_back(by_s, at_s=300):
    return SECONDS - by_s * (at_s <= SECONDS)


def alerts(status, rule):
    return [alert for alert in status.alerts if alert.rule == rule]


def with_overload(at_s):
    signal = SIGNAL.copy()
    signal[at_s * RATE : (at_s + 1) * RATE] += bump(2600, RATE).round(2)
    return signal


@pytest.mark.parametrize("block_bytes", [3000, 1 << 20])
@pytest.mark.parametrize("by_s", [0.203, 2.003, 10, 280, 400.013, 2 * HOUR])
def test_a_clock_that_is_set_back_in_a_file_gives_the_truth(site, monkeypatch, by_s, block_bytes):
    monkeypatch.setattr(text_file, "BLOCK_BYTES", block_bytes)
    text = strain_text(set_back(by_s), S1=SIGNAL)
    result = site.run(STRAIN_BRIDGE, text)
    assert (result.files[0].samples, len(result.files[0].warnings)) == (len(SIGNAL), 1)
    assert result.files[0].warnings[0].startswith("line 6002: the ")
    assert measured(result.bridge)["lower-1"] == close_to(TRUTH, 0.02)
    again = site.run(STRAIN_BRIDGE, text)
    assert (again.files[0].samples, again.bridge.alerts) == (0, result.bridge.alerts)


def test_steps_in_shares_and_on_a_conditioned_gauge(site, monkeypatch):
    monkeypatch.setattr(sharding, "LEAST_BYTES", 1)
    text = strain_text(set_back(20.003, 100) - 3 * (SECONDS >= 130), S1=SIGNAL)
    result = site.run(CONDITIONED, text, beam_options=["--direct_num_workers=2"])
    assert [warning.split(":")[0] for warning in result.files[0].warnings] == [
        "line 2002",
        "line 2602",
    ]
    assert measured(result.bridge)["lower-1"] == close_to(TRUTH, 0.02)


ROWS = np.arange(len(SIGNAL))
ORDERS = {
    "at random": np.random.default_rng(1).permutation(ROWS),
    "nearby": np.argsort(ROWS + np.random.default_rng(1).normal(0, 0.4, len(ROWS))),
    "in passages": np.random.default_rng(1).permutation(ROWS.reshape(60, -1)).ravel(),
    "with a passage twice": np.append(ROWS[:7000], ROWS[6000:]),
}


@pytest.mark.parametrize("order", ORDERS)
def test_shuffled_rows_are_sorted(site, order):
    rows = ORDERS[order]
    result = site.run(STRAIN_BRIDGE, strain_text(SECONDS[rows], S1=SIGNAL[rows]))
    assert (result.files[0].samples, result.files[0].warnings) == (len(SIGNAL), ())
    assert measured(result.bridge)["lower-1"] == close_to(TRUTH, 0.005)


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("by_s", [2.003, 10, 200])
def test_an_overload_that_a_step_between_files_hides_opens_an_alert(site, by_s, together):
    seconds, signal = set_back(by_s, 400), with_overload(400)
    cuts = slice(0, 8000), slice(8000, 9000), slice(9000, None)
    files = [strain_text(seconds[rows], S1=signal[rows]) for rows in cuts]
    if not together:
        site.run(STRAIN_BRIDGE, files.pop(0))
    result = site.run(STRAIN_BRIDGE, *files)
    assert "left out" in result.files[-2].warnings[-1]
    (alert,) = alerts(result.bridge, "input")
    assert (alert.gauge, alert.figure > 2500) == ("S1", True)
    assert result.files[-2].path in alert.message
    assert not alerts(site.run(STRAIN_BRIDGE, files[-1], recount="S1").bridge, "input")


def test_a_growing_file_keeps_an_overload_in_its_overlap(site):
    signal = with_overload(303)
    head, *rows = strain_text(set_back(10), S1=signal).splitlines(True)
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        done = 0
        for end in (5000, 6000, 6300, 6900, 8000, len(rows)):
            with (watch.inbox / "a.csv").open("a") as file:
                file.write((head if not done else "") + "".join(rows[done:end]))
            watch.counts(done := end)
        watch.reaches(close_to(damage_of_strain(signal), 0.005))
        assert ("yield" in watch.rules(), "input" in watch.rules()) == (True, False)
        assert "set back by 10 s" in watch.events("bad input")[0]["message"]


def test_messages_after_a_step_lose_no_overload_in_silence(site, broker):
    seconds, signal = set_back(60), with_overload(325)
    watch = WatchInThread(site, STRAIN_BRIDGE, broker=Broker(broker))
    with watch, publisher(broker) as send:
        watch.ready()
        for rows in ROWS.reshape(60, -1):
            send("strip/strain", block(seconds[rows[0]], RATE, S1=signal[rows]))
        watch.counts(540 * RATE)
        assert eventually(lambda: alerts(watch.status(), "input"))[0].figure > 2500
        send("strip/vehicles", lorry(36 * 365 * DAY, 1, 72, [100], []))
        eventually(lambda: any("ahead" in x.message for x in alerts(watch.status(), "input")))


def test_a_refused_file_shows_in_health_and_as_an_alert_while_it_is_there(site):
    site.file(strain_text(SECONDS, S1=SIGNAL), "in/now.csv")
    ahead = site.file(strain_text(TODAY + 120 * DAY + SECONDS, S1=SIGNAL), "in/ahead.csv")
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        assert "ahead.csv" in eventually(lambda: watch.problems()["files of strip"])
        assert "ahead.csv" in alerts(watch.status(), "input")[0].message
    ahead.unlink()
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        watch.ready()
        eventually(lambda: not alerts(watch.status(), "input"))


def lorries(seconds, seed=0, lane=None):
    random = np.random.default_rng(seed)
    return [
        (
            round(time_s, 3),
            lane or int(random.integers(1, 3)),
            int(random.integers(60, 90)),
            random.uniform(40, 120, axles).round(1).tolist(),
            random.choice([1.3, 3.2, 5.9], axles - 1).tolist(),
        )
        for time_s, axles in zip(seconds, random.integers(2, 6, len(seconds)), strict=True)
    ]


LORRIES = lorries(np.sort(np.random.default_rng(5).uniform(0, 4 * HOUR, 240)))
IN_2062 = lorries([36 * 365.25 * DAY])


@pytest.mark.parametrize("together", [False, True])
def test_files_dated_in_the_future_are_refused_by_name(site, together):
    bridge, sound = WIM_BRIDGE + GAUGE, [vehicles_text(LORRIES), strain_text(SECONDS, S1=SIGNAL)]
    before = site.run(bridge, *sound).bridge
    if together:
        site.new_store()
    ahead = site.file(strain_text(TODAY + 120 * DAY + SECONDS, S1=SIGNAL), "ahead.csv")
    result = site.run(bridge, ahead, vehicles_text(IN_2062), *sound)
    assert "ahead.csv: its data from" in result.files[0].error
    assert "2062-03-02" in result.files[1].error
    assert (result.bridge.data_until, result.bridge.sections) == (
        before.data_until,
        before.sections,
    )
    assert not site.new_store().run(bridge, vehicles_text(IN_2062)).ok


@pytest.mark.parametrize("days", [10, 120, 13_000])
def test_one_vehicle_in_the_future_is_a_bad_row(site, days):
    recent = [(TODAY - DAY + seconds, *rest) for seconds, *rest in LORRIES]
    (file,) = site.run(WIM_BRIDGE, vehicles_text(recent + lorries([TODAY + days * DAY]))).files
    assert (file.vehicles, file.bad_rows) == (240, 1)
    assert file.bad_row_examples[0].startswith("line 242: 20")


def test_a_record_that_runs_on_past_today_is_taken_with_a_note(site):
    days = [lorries(TODAY + DAY * n + np.arange(0, DAY, HOUR), n + 2) for n in range(-2, 8)]
    result = site.run(WIM_BRIDGE, *map(vehicles_text, days[::-1]))
    assert (result.ok, result.bridge.vehicles) == (True, 240)
    assert any("ahead of today" in note for note in result.bridge.notes)


def test_a_small_island_in_the_past_is_named(site):
    result = site.run(WIM_BRIDGE, vehicles_text(LORRIES), vehicles_text(lorries([-100 * DAY])))
    assert result.files[0].warnings == ()
    assert "2025-11-22 08:00:00 UTC lies far from the rest" in result.files[1].warnings[0]


def test_a_future_vehicle_that_an_earlier_version_stored_is_held_apart(site, monkeypatch):
    before = site.run(WIM_BRIDGE, vehicles_text(LORRIES)).bridge
    monkeypatch.setattr(overlaps, "refused_as_ahead", lambda repository, files: {})
    site.run(WIM_BRIDGE, vehicles_text(IN_2062))
    with open_ledger(site.store) as db:
        db.execute("DELETE FROM vehicle_summaries")
    status = site.run(WIM_BRIDGE).bridge
    assert (status.vehicles, status.data_until) == (241, before.data_until)
    assert "2062-03-02" in alerts(status, "input")[0].message


def reissued(vehicles, factor=1.0, later_s=0, whole_seconds=False):
    return [
        (
            np.floor(seconds + later_s) if whole_seconds else seconds + later_s,
            lane,
            speed,
            [round(factor * load, 1) for load in loads],
            spacings,
        )
        for seconds, lane, speed, loads, spacings in vehicles
    ]


REISSUES = {
    "8 % lighter": reissued(LORRIES, 0.92),
    "2.2 min later": reissued(LORRIES, later_s=130),
    "other times": reissued(LORRIES, whole_seconds=True),
    "60 min earlier": reissued(LORRIES, later_s=-HOUR),
    "8 % lighter and 62.2 min later": reissued(LORRIES, 0.92, HOUR + 130, True),
}


@pytest.mark.parametrize("how", REISSUES)
def test_a_reissued_file_is_refused_and_can_replace_the_first(site, how):
    first, second = vehicles_text(LORRIES), site.file(vehicles_text(REISSUES[how]))
    for result in (site.run(WIM_BRIDGE, first, second), site.run(WIM_BRIDGE, second)):
        assert how in result.files[-1].error
        assert "--replace" in result.files[-1].error
        assert measured(result.bridge)["lower-1"] == close_to(damage_of_vehicles(LORRIES), 0.005)
    replaced = site.run(WIM_BRIDGE, second, replace=True)
    assert how in replaced.files[0].warnings[-1]
    (change,) = spanwatch.list_reassessments(store=site.store)
    assert change.causes == ("stored vehicles were replaced",)
    status = replaced.bridge
    fresh = site.new_store().run(WIM_BRIDGE, second).bridge
    assert (status.vehicles, status.data_from) == (240, fresh.data_from)
    assert status.sections[0].covered_hours == fresh.sections[0].covered_hours
    assert measured(status)["lower-1"] == close_to(damage_of_vehicles(REISSUES[how]), 0.005)


def test_a_reissue_that_overlaps_in_part_replaces_only_that_part(site):
    site.run(WIM_BRIDGE, vehicles_text(LORRIES[:150]))
    later = reissued(LORRIES[130:], 0.92, 130)
    assert "same traffic" in site.run(WIM_BRIDGE, vehicles_text(later)).files[0].error
    files = site.file(WIM_BRIDGE), site.file(vehicles_text(later))
    done = site.command("run", *files, "--replace", "--store", site.store, "--json")
    assert json.loads(done.stdout)["bridge"]["vehicles"] == 240
    assert site.damage(WIM_BRIDGE) == close_to(damage_of_vehicles(LORRIES[:130] + later), 0.005)


def test_a_replacement_with_half_the_vehicles_says_so(site):
    site.run(WIM_BRIDGE, vehicles_text(LORRIES[:101]))
    half = vehicles_text(reissued(LORRIES[:101:2], 1.02, 0))
    (warning,) = site.run(WIM_BRIDGE, half, replace=True).files[0].warnings
    assert "101 stored vehicles" in warning
    assert "has only 51" in warning


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (strain_text(range(9), S1=range(9)), "--recount GAUGE"),
        ("time,lane\n1,2\n", "nothing was replaced"),
        (vehicles_text(REISSUES["2.2 min later"]), "same traffic"),
    ],
)
def test_a_replacement_is_all_or_nothing(site, other, cause):
    before = site.damage(WIM_BRIDGE + GAUGE, vehicles_text(LORRIES))
    with pytest.raises(InputError, match=cause):
        site.run(WIM_BRIDGE + GAUGE, vehicles_text(REISSUES["8 % lighter"]), other, replace=True)
    assert site.damage(WIM_BRIDGE + GAUGE) == before


def test_watch_refuses_a_reissue_until_it_has_replaced_the_first(site):
    site.file(vehicles_text(LORRIES), "in/a.csv")
    second = site.file(vehicles_text(REISSUES["8 % lighter"]), "in/b.csv")
    with WatchInThread(site, WIM_BRIDGE) as watch:
        assert "--replace" in eventually(lambda: alerts(watch.status(), "input"))[0].message
        assert watch.status().vehicles == 240
    assert not alerts(site.run(WIM_BRIDGE, second, replace=True).bridge, "input")


def trains(seconds):
    return [(time_s, 1, 90, [150] * 8, [2.5, 12] * 3 + [2.5]) for time_s in seconds]


OTHER_TRAFFIC = {
    "another lane": (lorries(range(0, 9000, 60), lane=1), lorries(range(0, 9000, 60), lane=2)),
    "other lorries": (LORRIES, lorries(range(7, 4 * HOUR, 60), seed=9)),
    "trains between": (trains(range(0, DAY, 1800)), trains(range(900, DAY, 1800))),
    "the next trains": (trains(range(0, 7200, 180)), trains(range(7200, 14400, 180))),
    "the same each day": (LORRIES, reissued(LORRIES, later_s=DAY)),
}


@pytest.mark.parametrize("kind", OTHER_TRAFFIC)
def test_other_vehicles_and_exact_repeats_are_taken(site, kind):
    first, second = OTHER_TRAFFIC[kind]
    result = site.run(WIM_BRIDGE, *map(vehicles_text, (first, second, first + second)))
    assert (result.ok, result.bridge.vehicles) == (True, len(first) + len(second))


def load_model(days, an_hour=lambda hours: 60, seed=0):
    """Random lorries from Monday 00:00, at a rate by the hour since then."""
    random, hours = np.random.default_rng(seed), np.arange(24 * days)
    counts = random.poisson(an_hour(hours), len(hours))
    seconds = np.sort(HOUR * (np.repeat(hours, counts) + random.random(counts.sum())))
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2026-03-02") + pd.to_timedelta(seconds.round(3), "s"),
            "lane": random.choice([1, 2], len(seconds), p=[0.7, 0.3]),
            "speed_kmh": random.integers(60, 90, len(seconds)),
            "load_1_kn": random.normal(60, 8, len(seconds)).round(1),
            "load_2_kn": random.uniform(40, 120, len(seconds)).round(1),
            "spacing_1_m": 4.5,
        }
    ).set_index(seconds / HOUR)


def csv(table):
    return table.to_csv(index=False)


def week_with_holiday(hours):
    quiet = (hours // 24 % 7 >= 5) | (hours // 24 == 11) | (hours // 24 == 14)
    return np.where((hours % 24 < 5) | (hours % 24 >= 22), 3, np.where(quiet, 4, 40))


@pytest.mark.parametrize(("down_h", "every_h"), [(2.5, 4), (0.6, 3)])
def test_short_outages_are_gaps_in_any_order(site, down_h, every_h):
    whole = load_model(4)
    seen = whole[whole.index % every_h >= down_h]
    status = site.run(WIM_BRIDGE, csv(seen)).bridge
    assert status.sections[0].coverage == pytest.approx(1 - down_h / every_h, abs=0.02)
    assert "was down" in alerts(status, "wim_sensor")[0].message
    site.new_store().run(WIM_BRIDGE, csv(seen[1000:]))
    assert site.run(WIM_BRIDGE, csv(seen[:1000])).bridge.sections[0].coverage == close_to(
        status.sections[0].coverage
    )
    truth = site.new_store().damage(WIM_BRIDGE, csv(whole))
    assert status.sections[0].bars[0].damage == close_to(truth, 0.15)


def test_nights_weekends_holidays_and_timetables_are_no_outages(site):
    bridge = WIM_BRIDGE + "[traffic]\nlongest_headway_hours = 8\n"
    times = [time_s for time_s in range(0, 4 * DAY, 180) if time_s % DAY < 19 * HOUR]
    for text in (csv(load_model(21, week_with_holiday)), vehicles_text(trains(times))):
        status = site.new_store().run(bridge, text).bridge
        assert (status.sections[0].coverage, alerts(status, "wim_sensor")) == (1, [])


QUIET_LINE = WIM_BRIDGE + "[traffic]\nlongest_headway_hours = 24\n"


def test_a_quiet_line_that_loses_most_of_its_traffic_opens_an_alert(site):
    table = load_model(14, lambda hours: 4)
    assert not alerts(site.run(QUIET_LINE, csv(table)).bridge, "wim_sensor")
    seen = table[(table.index < 6 * 24) | (np.arange(len(table)) % 5 == 0)]
    (alert,) = alerts(site.new_store().run(QUIET_LINE, csv(seen)).bridge, "wim_sensor")
    assert "on a busy day of a recent week" in alert.message


@pytest.mark.parametrize(("every_h", "is_a_fault"), [(1.7, True), (2, False)])
def test_a_cycle_in_sparse_traffic_is_a_fault_unless_it_divides_the_day(site, every_h, is_a_fault):
    table = load_model(10, lambda hours: 4)
    seen = table[table.index / every_h % 1 >= 0.6]
    found = alerts(site.run(QUIET_LINE, csv(seen)).bridge, "wim_sensor")
    assert ["come and go every 102 min" in alert.message for alert in found] == [True] * is_a_fault


def test_repeated_gaps_of_a_logger_open_an_alert_though_the_week_is_whole(site):
    seconds = np.arange(0, 14 * DAY, 60)
    seconds = seconds[(seconds < 9 * DAY) | (seconds >= 13 * DAY) | (seconds % DAY < 12 * HOUR)]
    status = site.run(STRAIN_BRIDGE, strain_text(seconds, S1=100 * (seconds // 60 % 2))).bridge
    (alert,) = alerts(status, "unseen_hours")
    assert "4 gaps in their last week" in alert.message
    assert alert.figure == pytest.approx(48, abs=0.1)


def test_a_silent_lane_opens_an_alert(site):
    table = load_model(12, week_with_holiday)
    table = table[(table.lane == 2) | (table.index < 7 * 24)]
    (alert,) = alerts(site.run(WIM_BRIDGE, csv(table)).bridge, "wim_sensor")
    assert "no vehicle in lane 1 from 2026-03-09" in alert.message


def test_weights_that_step_down_open_an_alert(site):
    table = load_model(25, week_with_holiday)
    table.loc[table.index >= 15 * 24, ["load_1_kn", "load_2_kn"]] *= 0.9
    (alert,) = alerts(site.run(WIM_BRIDGE, csv(table)).bridge, "wim_sensor")
    assert "lighter around 2026-03-17" in alert.message
    assert alert.figure == pytest.approx(0.1, abs=0.02)


def test_weights_that_step_down_after_three_days_open_an_alert(site):
    table = load_model(9)
    table.loc[table.index >= 3 * 24, ["load_1_kn", "load_2_kn"]] *= 0.85
    (alert,) = alerts(site.run(WIM_BRIDGE, csv(table)).bridge, "wim_sensor")
    assert alert.figure == pytest.approx(0.15, abs=0.02)


def without_last_axle(table):
    return table.assign(load_3_kn=np.nan, spacing_2_m=np.nan)


def without_heaviest_half(table):
    return table[table.load_3_kn < table.load_3_kn.median()]


@pytest.mark.parametrize("fault", [without_last_axle, without_heaviest_half])
def test_a_station_that_loses_axles_or_heavy_lorries_opens_an_alert(site, fault):
    table = load_model(23, week_with_holiday)
    freight_kn = np.random.default_rng(1).uniform(20, 150, len(table)).round()
    table = table.assign(load_3_kn=freight_kn, spacing_2_m=1.3)
    is_later = table.index >= 14 * 24
    assert not alerts(site.run(WIM_BRIDGE, csv(table)).bridge, "wim_sensor")
    faulty = pd.concat([table[~is_later], fault(table[is_later])])
    status = site.new_store().run(WIM_BRIDGE, csv(faulty)).bridge
    (alert,) = alerts(status, "wim_sensor")
    assert "lorries in lane 1 became" in alert.message
    assert "They may be too low" in status.sections[0].caveats[0]


def test_an_overweight_vehicle_that_the_station_doubts_hides_no_other(site):
    flagged = siwim([(0, 1, 72, [60, 250], [4])])
    (alert,) = alerts(site.run(WIM_BRIDGE, flagged).bridge, "overweight_axle")
    assert (alert.figure, alert.unconfirmed) == (250, True)
    assert "the station doubts that vehicle (flags C0)" in alert.message
    sound = siwim([(60, 1, 72, [60, 180], [4])]).replace(b"00C0", b"0000")
    (alert,) = alerts(site.run(WIM_BRIDGE, sound).bridge, "overweight_axle")
    assert (alert.figure, alert.unconfirmed, "250.0 kN" in alert.message) == (180, False, True)


def day_of(day, *gauges):
    return strain_text(day * DAY + np.arange(3), **{name: [0, 100, 0] for name in gauges})


@pytest.mark.parametrize("together", [False, True])
def test_a_column_that_vanishes_is_reported(site, together):
    files = [day_of(0, "S1", "S2"), *(day_of(day, "S1") for day in range(1, 5))]
    if not together:
        site.run(TWO_GAUGES, files.pop(0))
    result = site.run(TWO_GAUGES, *files)
    assert all('no column "S2"' in file.warnings[0] for file in result.files[-4:])
    assert any('gauge "S2" ends at 2026-03-02' in note for note in result.bridge.notes)


def test_loggers_with_their_own_files_lack_no_column(site):
    site.run(TWO_GAUGES, day_of(0, "S1"), day_of(0, "S2"))
    assert site.run(TWO_GAUGES, day_of(1, "S1")).files[0].warnings == ()
