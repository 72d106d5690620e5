"""Conditioning keeps real loads. The truth is the clean signal, counted by `rainflow`."""

import sqlite3
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

import spanwatch
from spanwatch.assessment.damage.sensors import GaugeRecord
from spanwatch.config.schema import bridge_file
from spanwatch.store.cycle_store import load_cycle_stores
from tests.support.reference import close_to, damage_of_strain
from tests.support.signals import bump, daily_swing, recorded, traffic
from tests.support.site import GAUGE, START, STRAIN_BRIDGE, edited, measured, strain_text

BRIDGE = edited(STRAIN_BRIDGE, "conditioning = false", "")
FOUR_GAUGES = BRIDGE + "".join(
    edited(GAUGE, "conditioning = false", "", "lower-1", f"lower-{n}").replace("S1", f"S{n}")
    for n in (2, 3, 4)
)
PERMANENT_MPA, MPA_A_MICROSTRAIN = 52, 0.205


def noise(seconds, rate, seed=9):
    return traffic(seconds, rate, seed, headway_s=1e9)


def clock(seconds, rate):
    return np.arange(seconds * rate) / rate


def first_bar(result):
    assert result.ok, result.files
    return result.bridge.sections[0].bars[0]


def peak_mpa(clean):
    return np.abs(PERMANENT_MPA + MPA_A_MICROSTRAIN * clean).max()


def notes(result):
    return " ".join(result.bridge.notes)


def set_aside(result):
    return {total.reason for total in result.bridge.gauges[0].set_aside}


def neighbours(clean, rate, shares=(0.9, 0.7, 0.5)):
    seconds = len(clean) // rate
    return {f"S{n}": x * clean + noise(seconds, rate, n) for n, x in enumerate(shares, 2)}


def alerts(result):
    assert result.ok, result.files
    return {alert.rule: alert for alert in result.bridge.alerts}


def stored_steps(site, bridge):
    keys = bridge_file.GaugeSettings(id="S1", section="a", bar="b", unit="microstrain")
    with closing(sqlite3.connect(site.store / "ledger.sqlite")) as db:
        return GaugeRecord.from_store(keys, load_cycle_stores(db, bridge.id, "gauge")["S1"]).steps()


@pytest.mark.parametrize(("lorry", "samples"), [(0, 1), (600, 1), (600, 5)])
def test_a_broken_bar_is_a_step_with_little_response_after_it(lorry, samples, site):
    clean = traffic(2400, 100, noise=0)
    clean[120_250:120_350] += bump(lorry, 100)
    broken = np.interp(np.arange(len(clean)), [120_300, 120_300 + samples], [0, 1])
    signal = clean * (1 - 0.95 * broken) - 580 * broken + traffic(2400, 100, headway_s=1e9)
    (step,) = stored_steps(site, site.run(BRIDGE, recorded(100, S1=signal)).bridge)
    assert (step.time_ns - START.astype("M8[ns]").astype(int)) / 1e9 == pytest.approx(1203, abs=0.1)
    assert step.size_microstrain == pytest.approx(-580, abs=2)
    assert step.response_after == close_to(0.05, 0.4)


def test_a_short_file_dated_far_ahead_does_not_hide_a_faulty_gauge(site):
    signal = traffic(1800, 20)
    signal[12_000:24_000] = np.nan
    ahead = strain_text(30 * 86_400 + np.arange(2400) / 20, S1=traffic(120, 20))
    assert "sensor" in alerts(site.run(BRIDGE, recorded(20, S1=signal), ahead))


def jam(minutes, rise_s=20, rate=20):
    """Return traffic with a jam of 1,300 µε, and a lorry of 1,000 µε in the middle of it."""
    seconds, end_s = 4800 + 60 * minutes, 2400 + 60 * minutes
    standing = np.interp(
        clock(seconds, rate), [2400, 2400 + rise_s, end_s, end_s + rise_s], [0, 1, 1, 0]
    )
    clean = 1300 * standing + traffic(seconds, rate, headway_s=40, noise=0) * (standing == 0)
    middle = rate * (2400 + 30 * minutes + 3)
    clean[middle : middle + 2 * rate] += bump(1000, 2 * rate)
    return clean + noise(seconds, rate)


@pytest.mark.parametrize(("minutes", "rise_s"), [(15, 20), (15, 240), (45, 20), (200, 20)])
def test_a_lorry_on_top_of_a_jam_reaches_yield(minutes, rise_s, site):
    clean = jam(minutes, rise_s)
    result = site.run(BRIDGE, recorded(20, S1=clean + daily_swing(len(clean), 20)))
    assert first_bar(result).peak_stress_mpa == close_to(peak_mpa(clean), 0.02)
    assert not alerts(result)["yield"].unconfirmed
    # A longer jam counts as it comes, as it goes, and with its highest peak.
    ratio = first_bar(result).measured_damage / damage_of_strain(clean)
    assert 0.95 < ratio < (1.3 if minutes > 30 else 1.05)
    assert "sensor" not in alerts(result)


def test_a_jam_that_comes_and_goes_at_once_reaches_yield_unconfirmed(site):
    clean = jam(15, rise_s=0.01)
    result = site.run(BRIDGE, recorded(20, S1=clean))
    assert first_bar(result).peak_stress_mpa == close_to(peak_mpa(clean), 0.02)
    assert first_bar(result).measured_damage == close_to(damage_of_strain(clean), 0.1)
    assert alerts(result)["yield"].unconfirmed


@pytest.mark.parametrize("others", ["agree", "deny", "are dead", "are absent"])
def test_a_large_step_that_stays_raises_an_alert(others, site):
    clean, step = traffic(1800, 20), 2300 * (clock(1800, 20) > 903.3)
    channels = {
        "agree": neighbours(clean + step, 20),
        "deny": neighbours(clean, 20),
        "are dead": neighbours(0 * clean, 20),
        "are absent": {},
    }[others]
    result = site.run(FOUR_GAUGES, recorded(20, S1=clean + step, **channels))
    found = alerts(result)
    assert "step of +" in found["sensor"].message
    if others == "deny":
        assert "yield" not in found
        assert first_bar(result).peak_stress_mpa == close_to(peak_mpa(clean), 0.01)
    else:
        assert found["yield"].unconfirmed
        assert first_bar(result).peak_stress_mpa == close_to(peak_mpa(clean + step), 0.01)
    with closing(sqlite3.connect(site.store / "ledger.sqlite")) as db:
        log = load_cycle_stores(db, result.bridge.id, "gauge")["S1"].set_aside
        assert len(log.lifted_hours()) == (others != "deny")


def congested(kind):
    """Return an hour of congestion between free traffic, at 20 Hz."""
    random, seconds = np.random.default_rng(1), clock(7200, 20)
    if kind == "stop and go":
        moves = np.cumsum(random.uniform(30, 150, 80))
        levels = np.repeat(random.uniform(0, 600, 80), 2)
        load = np.interp(seconds, np.ravel([moves, moves + 25], "F"), levels)
    else:
        load = np.interp(seconds, np.arange(0, 7200, 3), random.uniform(100, 700, 2400))
    inside = np.interp(seconds, [1800, 1810, 5400, 5410], [0, 1, 1, 0])
    return inside * load + (1 - inside) * traffic(7200, 20, noise=0) + noise(7200, 20)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", ["stop and go", "never rests"])
def test_congestion_keeps_its_peak_and_is_noted(kind, sign, site):
    clean = sign * congested(kind)
    result = site.run(BRIDGE, recorded(20, S1=clean + daily_swing(len(clean), 20)))
    assert first_bar(result).peak_stress_mpa == close_to(peak_mpa(clean), 0.1)
    # Each change of the zero widens or narrows the range in which it falls.
    assert 0.9 < first_bar(result).measured_damage / damage_of_strain(clean) < 1.25
    assert "stood or never came to rest" in notes(result)
    faults = [alert.message for alert in result.bridge.alerts if alert.rule == "sensor"]
    assert ["wrong sign" in message for message in faults] == ([] if sign > 0 else [True])


@pytest.mark.parametrize("shape", ["rounded", "triangle"])
@pytest.mark.parametrize("rate", [100, 200])
def test_axle_pulses_of_30_ms_stay(rate, shape, site):
    random, seconds, clean = np.random.default_rng(rate), clock(600, rate), noise(600, rate)
    for start_s in np.arange(5, 595, 13.7):
        for axle_s in (
            start_s + np.cumsum(random.choice([1.3, 3.2, 5.9], random.integers(2, 6))) / 20
        ):
            pulse = np.maximum(1 - np.abs(seconds - axle_s) / 0.015, 0)
            pulse = np.sin(np.pi / 2 * pulse) ** 2 if shape == "rounded" else pulse
            clean += random.uniform(100, 1200) * pulse
    result = site.run(FOUR_GAUGES, recorded(rate, S1=clean, **neighbours(clean, rate, [0.05])))
    assert first_bar(result).measured_damage == close_to(damage_of_strain(clean), 0.01)
    assert not set_aside(result)
    assert not any(alert.unconfirmed for alert in result.bridge.alerts)


def transient(kind, at_s, seconds=1200, rate=100):
    since = clock(seconds, rate) - at_s
    after = np.maximum(since, 0)
    shape = {
        "burst": np.random.default_rng(3).normal(0, 400, len(since)) * (since < 0.2),
        "small burst": np.random.default_rng(3).normal(0, 150, len(since)) * (since < 2),
        "hammer": 1500 * np.exp(-after / 0.1) * np.sin(2 * np.pi * 22 * after),
        "lightning": 3200 * np.exp(-after / 0.1),
        "offset": 900.0 * (since < 45),
    }[kind]
    return shape * (since >= 0)


@pytest.mark.parametrize(
    ("kind", "at_s"),
    [
        ("burst", 609.9),
        ("burst", "under a lorry"),
        ("small burst", 604),
        ("hammer", 609.9),
        ("hammer", "under a lorry"),
        ("offset", 604),
    ],
)
def test_a_transient_that_the_other_gauges_deny_is_set_aside(kind, at_s, site):
    clean = traffic(1200, 100)
    at_s = 400 + clean[40_000:80_000].argmax() / 100 + 1 if at_s == "under a lorry" else at_s
    faulty = clean + transient(kind, at_s)
    result = site.run(FOUR_GAUGES, recorded(100, S1=faulty, **neighbours(clean, 100)))
    # The lorries in its cells go with it, as a gap.
    assert 0.5 < first_bar(result).measured_damage / damage_of_strain(clean) < 1.05
    assert "transient" in set_aside(result)
    assert "fatigue_limit" not in alerts(result)
    assert kind == "offset" or "sensor" not in alerts(result)


def test_a_transient_is_unconfirmed_until_a_neighbours_file_denies_it(site):
    clean = traffic(1200, 100)
    faulty = clean + transient("hammer", 604)
    result = site.run(FOUR_GAUGES, recorded(100, S1=faulty))
    assert first_bar(result).measured_damage == close_to(damage_of_strain(faulty), 0.05)
    assert alerts(result)["fatigue_limit"].unconfirmed
    assert "may be faults" in notes(result)
    result = site.run(FOUR_GAUGES, recorded(100, **neighbours(clean, 100)))
    assert first_bar(result).measured_damage == close_to(damage_of_strain(clean), 0.1)
    assert "may be faults" not in notes(result)


def test_transients_that_keep_coming_raise_a_sensor_alert(site):
    clean = traffic(1200, 100, headway_s=40)
    faulty = clean + sum(transient("hammer", at_s) for at_s in range(54, 1200, 100))
    result = site.run(FOUR_GAUGES, recorded(100, S1=faulty, **neighbours(clean, 100)))
    assert set(alerts(result)) == {"sensor"}


@pytest.mark.parametrize("rate", [20, 100])
def test_lightning_on_all_gauges_opens_its_alerts_unconfirmed(rate, site):
    signal = traffic(1200, rate) + transient("lightning", 604, rate=rate)
    channels = neighbours(signal, rate, [1, 1, 1])
    found = alerts(site.run(FOUR_GAUGES, recorded(rate, S1=signal, **channels)))
    for rule in ("yield", "fatigue_limit"):
        assert found[rule].unconfirmed
        assert "no vehicle rises so fast" in found[rule].message


@pytest.mark.parametrize("other", ["distant", "in the other lane", "dead", "loose", "just loose"])
def test_a_neighbour_that_cannot_see_an_overload_does_not_deny_it(other, site):
    seconds, lane, other_lane = clock(2400, 20), traffic(2400, 20), traffic(2400, 20, seed=5)
    lane[np.abs(seconds - 1204) < 30] = other_lane[np.abs(seconds - 1204) < 30] = 0
    lane[24_060:24_100] += bump(3000, 40)
    clean = lane + 0.5 * other_lane + noise(2400, 20)
    neighbour = {
        "distant": 0.01 * clean,
        "in the other lane": other_lane + 0.015 * lane,
        "dead": 0 * clean,
        "loose": 10 * noise(2400, 20, seed=1),
        "just loose": np.where(seconds < 1100, clean, 4 * noise(2400, 20, seed=1)),
    }[other]
    result = site.run(FOUR_GAUGES, recorded(20, S1=clean, S2=neighbour + noise(2400, 20, seed=2)))
    assert first_bar(result).measured_damage == close_to(damage_of_strain(clean), 0.01)
    assert alerts(result)["yield"].unconfirmed


@pytest.mark.parametrize(
    ("rate", "hum_hz", "is_steady"),
    [(200, 50, True), (100, 60, True), (20, 49.3, True), (100, 50.02, False), (50, 50.02, False)],
)
def test_mains_hum_is_reported_however_it_is_aliased(rate, hum_hz, is_steady, site):
    hum = 40 * np.sin(2 * np.pi * hum_hz * clock(1200, rate) + 1)
    result = site.run(BRIDGE, recorded(rate, S1=traffic(1200, rate) + hum))
    assert "mains hum" in notes(result)
    assert not is_steady or "mains hum" in alerts(result)["sensor"].message


@pytest.mark.parametrize("per_minute", [15, 30, 55, 120])
def test_fast_sunshine_is_reported_and_up_to_60_microstrain_a_minute_removed(per_minute, site):
    clean = traffic(7200, 20, headway_s=30)
    clouds = np.interp(clock(7200, 20) % 1500, [0, 400, 700, 1100], [0, 400, 400, 0])
    result = site.run(BRIDGE, recorded(20, S1=clean + per_minute / 60 * clouds))
    assert "as in sunshine" in notes(result)
    if per_minute < 60:
        assert first_bar(result).measured_damage == close_to(damage_of_strain(clean), 0.2)


@pytest.mark.parametrize("noise_microstrain", [0, 0.15])
def test_a_coarse_noiseless_gauge_on_a_quiet_road_is_sound(noise_microstrain, site):
    seconds = 8 * 3600
    clean = traffic(seconds, 10, headway_s=1200, noise=0) * (clock(seconds, 10) > 5 * 3600)
    signal = (1500.1 + clean + 2 * noise_microstrain * noise(seconds, 10)).round()
    site.run(BRIDGE, recorded(10, slice(100_000), S1=signal))
    result = site.run(BRIDGE, recorded(10, S1=signal))
    assert (alerts(result), set_aside(result), result.bridge.gauges[0].coverage) == ({}, set(), 1)
    assert first_bar(result).measured_damage == close_to(damage_of_strain(signal), 0.02)


@pytest.mark.parametrize(("rate", "mode_hz"), [(10, 4.3), (20, 9), (50, 20), (200, 12)])
def test_vibration_after_vehicles_counts_and_raises_no_alert(rate, mode_hz, site):
    static, seconds = traffic(3600, rate, noise=0), clock(3600, rate)
    decay = np.exp(-clock(6, rate))
    ringing = np.convolve(static, decay / decay.sum())[: len(static)]
    clean = static + 0.6 * ringing * np.sin(2 * np.pi * mode_hz * seconds) + noise(3600, rate)
    result = site.run(FOUR_GAUGES, recorded(rate, S1=clean, **neighbours(static, rate, [0.5])))
    assert first_bar(result).measured_damage == close_to(damage_of_strain(clean), 0.02)
    assert ("sensor" in alerts(result), 'Gauge "S1"' in notes(result)) == (False, False)


def test_records_of_three_seconds_are_conditioned_about_their_own_rest(site):
    sizes = np.random.default_rng(0).uniform(100, 700, 40)
    clean = np.concatenate([np.pad(bump(size, 100), 100) for size in sizes]) + noise(120, 100)
    seconds = np.ravel(47.3 * np.arange(40)[:, np.newaxis] + clock(3, 100))
    result = site.run(BRIDGE, strain_text(seconds, S1=clean + 1500 + seconds / 20))
    assert first_bar(result).measured_damage == close_to(damage_of_strain(clean), 0.02)
    assert not set_aside(result)


@pytest.mark.parametrize("seed", range(2))
def test_loads_and_verdicts_do_not_depend_on_how_the_files_are_cut(seed, site):
    clean, random = jam(130), np.random.default_rng(seed)
    seconds = len(clean) // 20
    signal = clean + transient("burst", 1204, seconds, 20) + 700 * (clock(seconds, 20) > 12_000)
    channels = {"S1": signal} | neighbours(clean, 20, [0.6])
    whole = site.run(FOUR_GAUGES, recorded(20, **channels)).bridge
    cuts = sorted({0, len(clean), *random.integers(0, len(clean), 4)})
    files = [
        recorded(20, slice(*rows), **{name: values})
        for rows in pairwise(cuts)
        for name, values in channels.items()
    ]
    site.new_store()
    for numbers in np.array_split(random.permutation(len(files)), 5):
        site.run(FOUR_GAUGES, *(files[number] for number in numbers))
    (cut,) = spanwatch.status(store=site.store)
    assert measured(cut) == close_to(measured(whole))
    assert cut.sections[0].bars[0].peak_stress_mpa == close_to(
        whole.sections[0].bars[0].peak_stress_mpa
    )
    assert (cut.notes, cut.gauges[0].set_aside) == (whole.notes, whole.gauges[0].set_aside)
