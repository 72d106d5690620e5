"""Signals that lie, against the damage of the clean signal by `rainflow`."""

import sqlite3
from contextlib import closing
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import spanwatch
from tests.support.reference import close_to, damage_of_strain, damage_of_vehicles, sia_life
from tests.support.signals import bump, daily_swing, recorded, traffic
from tests.support.site import GAUGE, STRAIN_BRIDGE, WIM_BRIDGE, edited, measured, vehicles_text

pytestmark = pytest.mark.ordeal

SWITCH = "conditioning = false"
BRIDGE = edited(STRAIN_BRIDGE, SWITCH, "")
SECOND_GAUGE = edited(GAUGE, SWITCH, "").replace("S1", "S2").replace("lower-1", "lower-2")
EIGHT = pd.Timestamp("2026-03-02 08:00Z")


def conditioned(keys):
    return f"{BRIDGE}\nconditioning = {{ {keys} }}"


def lying(clean, rate, seed=0):
    random = np.random.default_rng(seed)
    signal = clean + daily_swing(len(clean), rate, phase=seed)

    def some(count):
        return random.integers(0, len(signal) - 3 * rate, count)

    signal[some(30)] += random.choice([-1, 1], 30) * random.uniform(1200, 9000, 30)
    signal[some(20)] = random.choice([-7999, 9999, -99999, -1e6, np.inf], 20)
    signal[some(200)] = np.nan
    for start, code in zip(some(2), (np.nan, -9999), strict=True):
        signal[start : start + 2 * rate] = code
    return signal


def rules(result):
    """Without the forecast, which one overload in a record of minutes sets off."""
    return {alert.rule for alert in result.bridge.alerts} - {"damage_forecast"}


def aside(result, gauge=0):
    return {total.reason: total for total in result.bridge.gauges[gauge].set_aside}


def damage(result, bar="lower-1"):
    assert result.ok, result.files
    return measured(result.bridge)[bar]


@pytest.mark.parametrize(
    ("hours", "rate", "headway_s"),
    [(26, 20, 60), (3, 100, 20), (1, 50, 4), (6, 10, 300), (0.1, 100, 10)],
)
def test_offset_drift_spikes_codes_and_nan_leave_the_damage_within_5_percent(
    hours, rate, headway_s, site
):
    clean = traffic(round(3600 * hours), rate, seed=rate, headway_s=headway_s)
    result = site.run(BRIDGE, recorded(rate, S1=lying(clean, rate)))
    assert damage(result) == close_to(damage_of_strain(clean), 0.05)
    assert {"spike", "error code", "missing"} <= set(aside(result))
    assert "yield" not in rules(result)


@pytest.mark.parametrize("seed", range(5))
def test_any_cut_order_and_overlap_gives_the_same_damage(seed, site):
    random, rate = np.random.default_rng(seed), 20
    clean = traffic(4 * 3600, rate, seed)
    signal = lying(clean, rate, seed)
    signal[100_000:] += 300
    signal[200_000:205_000] = 1400
    whole = site.run(BRIDGE, recorded(rate, S1=signal))
    spike, lorry = np.nanargmax(np.where(signal < 9e3, signal, 0)), np.argmax(clean)
    cuts = {0, len(signal), *random.integers(0, len(signal), 12), spike, spike + 1, 100_000}
    cuts |= {lorry, lorry + 2, np.flatnonzero(np.isnan(signal))[9]}
    pieces = [slice(*pair) for pair in pairwise(sorted(cuts))]
    pieces += [slice(start, start + 9000) for start in random.integers(0, len(signal), 2)]
    site.new_store()
    for run in np.array_split(random.permutation(pieces), 4):
        result = site.run(BRIDGE, *(recorded(rate, rows, S1=signal) for rows in run))
    assert measured(result.bridge) == close_to(measured(whole.bridge))
    assert result.bridge.gauges[0].coverage == close_to(whole.bridge.gauges[0].coverage, 1e-3)
    assert aside(result)["spike"] == aside(whole)["spike"]


@pytest.mark.parametrize("noise", [0, 0.5, 4])
@pytest.mark.parametrize("rate", [20, 200])
def test_a_sound_signal_loses_nothing(rate, noise, site):
    clean = traffic(1800, rate, noise=noise)
    result = site.run(BRIDGE, recorded(rate, S1=clean))
    assert damage(result) == close_to(damage_of_strain(clean), 0.01)
    assert (aside(result), result.bridge.gauges[0].coverage) == ({}, 1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("ripple", [0, 30])
@pytest.mark.parametrize(("before_s", "train_s"), [(1500, 240), (1500, 540), (5, 90)])
def test_a_long_train_stays_whole(before_s, train_s, ripple, sign, site):
    seconds = np.arange((2 * before_s + train_s) * 20) / 20 - before_s
    load = np.interp(seconds, [0, 3, train_s - 3, train_s], [0, 1, 1, 0])
    clean = sign * load * (400 + ripple * np.sin(5 * seconds)) + traffic(
        len(load) // 20, 20, 0, 1e9
    )
    bar = site.run(BRIDGE, recorded(20, S1=clean + daily_swing(len(clean), 20))).bridge
    bar = bar.sections[0].bars[0]
    assert bar.largest_range_mpa == close_to(0.205 * np.ptp(clean), 0.005)
    assert bar.measured_damage == close_to(damage_of_strain(clean), 0.04)
    assert bar.peak_stress_mpa == pytest.approx(52 + 0.205 * clean.max(), abs=2)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_load_that_stays_for_half_an_hour_counts_as_it_comes_and_as_it_goes(sign, site):
    seconds = np.arange(5400 * 20) / 20
    parked = np.interp(seconds, [1823, 1828, 3650, 3655], [0, 500, 500, 0])
    lorries = traffic(5400, 20, headway_s=30) / 10
    result = site.run(BRIDGE, recorded(20, S1=1500 + sign * (parked + lorries)))
    assert 500 <= result.bridge.sections[0].bars[0].largest_range_mpa / 0.205 <= 560
    assert 2 / sia_life(0.205 * 500) <= damage(result) <= 2 / sia_life(0.205 * 560)


@pytest.mark.parametrize("period_s", [0.5, 10, 47, 120])
def test_a_load_that_never_rests_keeps_its_range(period_s, site):
    clean = 200 * np.sin(2 * np.pi * np.arange(144_000) / 20 / period_s) + traffic(7200, 20, 0, 1e9)
    result = site.run(BRIDGE, recorded(20, S1=clean + daily_swing(len(clean), 20)))
    assert damage(result) == close_to(damage_of_strain(clean), 0.02)


@pytest.mark.parametrize("step", [60, -400, 5000])
@pytest.mark.parametrize(("seconds", "at_s"), [(3600, 1234.56), (240, 100)])
def test_a_zero_step_does_no_damage_and_is_recorded(seconds, at_s, step, site):
    clean = traffic(seconds, 50, seed=3)
    signal = clean + daily_swing(len(clean), 50) + step * (np.arange(len(clean)) >= at_s * 50)
    result = site.run(BRIDGE, recorded(50, S1=signal))
    assert damage(result) == close_to(damage_of_strain(clean), 0.02)
    (row,) = site.table("set-aside").itertuples()
    assert (row.reason, (row.start - EIGHT).total_seconds()) == ("zero step", close_to(at_s, 1e-3))


def test_a_gauge_that_is_zeroed_during_a_dropout_does_no_damage(site):
    clean = traffic(3600, 20)
    clean[30_000:30_700] = np.nan
    signal = clean + 1500 * (np.arange(len(clean)) < 30_300)
    expected = damage_of_strain(clean[~np.isnan(clean)])
    assert damage(site.run(BRIDGE, recorded(20, S1=signal))) == close_to(expected, 0.02)


@pytest.mark.parametrize("stuck_at", [None, 0, 4000])
@pytest.mark.parametrize("stuck_s", [3, 14, 130, 2400])
def test_a_stuck_channel_is_not_covered_and_raises_an_alert_if_it_lasts(stuck_s, stuck_at, site):
    clean, rows = traffic(5400, 20, seed=1), slice(20_070, 20_070 + 20 * stuck_s)
    clean[rows.start - 200 : rows.stop + 200] = traffic(stuck_s + 20, 20, headway_s=1e9)
    signal = clean + 1500
    signal[rows] = signal[rows.start] if stuck_at is None else stuck_at
    result = site.run(BRIDGE, recorded(20, S1=signal))
    assert damage(result) == close_to(damage_of_strain(clean), 0.01)
    lost_s = 5400 - 3600 * result.bridge.sections[0].covered_hours
    assert lost_s == pytest.approx(stuck_s, abs=20 if stuck_at is None else 0.5)
    assert rules(result) == ({"sensor"} if stuck_s > 60 else set())


def test_a_channel_that_never_moves_covers_nothing(site):
    result = site.run(BRIDGE, recorded(100, S1=np.full(18_000, 12.5)))
    (alert,) = result.bridge.alerts
    assert (alert.rule, alert.gauge, alert.bar, alert.figure) == ("sensor", "S1", "lower-1", 180)
    assert "stuck" in alert.message
    assert (result.bridge.sections[0].coverage, result.bridge.gauges[0].coverage) == (0, 0)
    assert result.bridge.sections[0].bars[0].years_left is None


def test_a_coarse_gauge_at_rest_is_not_stuck(site):
    signal = (traffic(3600, 20, headway_s=90, noise=0.15) + 1500.1).round()
    assert not aside(site.run(BRIDGE, recorded(20, S1=signal)))


def wild(kind):
    seconds = np.arange(6000) / 20
    return {
        "one swing": np.append(bump(17_000, 40), np.zeros(5960)),
        "fast": 8500 * np.sin(3 * seconds),
        "slow": 8500 * np.sin(2 * np.pi * seconds / 150),
        "noise": np.random.default_rng(0).uniform(-8500, 8500, 6000),
    }[kind]


@pytest.mark.parametrize("neighbour", ["in the file", "later", "none"])
@pytest.mark.parametrize("kind", ["one swing", "fast", "slow", "noise"])
def test_a_gauge_that_swings_17000_alone_raises_an_alert_and_does_no_damage(kind, neighbour, site):
    clean = traffic(3000, 20) / 2
    faulty, bridge = clean + 1500, BRIDGE + SECOND_GAUGE
    faulty[30_000:36_000] += wild(kind)
    channels = {"S1": faulty} | ({"S2": clean} if neighbour == "in the file" else {})
    result = site.run(bridge, recorded(20, **channels))
    if neighbour == "later":
        result = site.run(bridge, recorded(20, S2=clean))
    assert [(alert.rule, alert.gauge) for alert in result.bridge.alerts] == [("sensor", "S1")]
    assert "implausible swing" in aside(result)
    assert 0.5 < damage(result) / damage_of_strain(clean) < 1.25
    assert result.bridge.gauges[0].coverage < 0.95


@pytest.mark.parametrize("neighbour", [None, 0.5, 1])
@pytest.mark.parametrize(("size", "samples"), [(1200, 15), (2400, 40), (4000, 100)])
def test_a_real_overload_counts_in_full(size, samples, neighbour, site):
    clean = traffic(1200, 100)
    clean[59_990 : 59_990 + samples] += bump(size, samples)
    others = {} if neighbour is None else {"S2": neighbour * clean - 300}
    result = site.run(BRIDGE + SECOND_GAUGE, recorded(100, S1=clean + 1500, **others))
    assert damage(result) == close_to(damage_of_strain(clean), 0.01)
    assert rules(result) - {"verification"} == {"fatigue_limit"} | (
        {"yield"} if size > 2200 else set()
    )
    assert not aside(result)


def test_a_neighbour_that_arrives_later_overturns_the_verdict(site):
    quiet, bridge = traffic(600, 20), BRIDGE + SECOND_GAUGE
    swing = np.pad(bump(1, 40), 5980)
    assert "yield" in rules(site.run(bridge, recorded(20, S1=quiet + 6000 * swing)))
    assert rules(site.run(bridge, recorded(20, S2=quiet))) == {"sensor"}
    site.new_store()
    assert rules(site.run(bridge, recorded(20, S1=quiet + 15_000 * swing))) == {"sensor"}
    result = site.run(bridge, recorded(20, S2=quiet + 2000 * swing))
    assert rules(result) == {"yield", "fatigue_limit"}
    assert result.bridge.sections[0].bars[0].largest_range_mpa == close_to(3075, 0.02)


@pytest.mark.parametrize(("rate", "width", "size"), [(100, 1, 90), (100, 3, 600), (1000, 12, 300)])
def test_a_spike_on_all_gauges_is_still_a_spike(rate, width, size, site):
    signal = traffic(120, rate, headway_s=1e9)
    signal[60 * rate - 1 : 60 * rate - 1 + width] += size
    result = site.run(BRIDGE + SECOND_GAUGE, recorded(rate, S1=signal, S2=signal))
    assert result.bridge.sections[0].bars[0].largest_range_mpa < 0.205 * 6
    rows = site.table("set-aside").query("source == 'S2'")
    assert (set(rows.reason), rows.seconds.sum()) == ({"spike"}, close_to(width / rate))
    assert rows.start.min() == EIGHT + pd.Timedelta(milliseconds=60_000 - 1000 // rate)


def test_a_slow_logger_keeps_its_single_samples_and_says_that_it_is_slow(site):
    signal = traffic(1800, 1, headway_s=1e9)
    signal[100::100] += 300
    result = site.run(BRIDGE, recorded(1, S1=signal))
    assert damage(result) == close_to(damage_of_strain(signal), 0.01)
    assert any("sampled at 1 Hz" in note for note in result.bridge.notes)


@pytest.mark.parametrize("size", [1e-6, 1e-3, 1e3])
def test_a_file_in_another_unit_that_states_none_does_not_pass_in_silence(size, site):
    result = site.run(BRIDGE, recorded(100, S1=size * traffic(300, 100)))
    noted = any("Check that its files are in unit" in note for note in result.bridge.notes)
    assert (noted, "sensor" in rules(result)) == (size < 1, size > 1)


def test_a_reading_that_passes_through_an_error_code_is_kept(site):
    signal = (traffic(300, 100) - 999).round()
    assert not aside(site.run(BRIDGE, recorded(100, S1=signal)))


def test_own_error_codes_and_limits(site):
    signal = traffic(300, 100) + 1500
    signal[1000:1002], signal[5000:5300] = 1234, np.linspace(3100, 3200, 300)
    result = site.run(
        conditioned("error_codes = [1234], highest_microstrain = 3000"), recorded(100, S1=signal)
    )
    seconds = {reason: total.seconds for reason, total in aside(result).items()}
    assert seconds == {"error code": 0.02, "out of range": 3}
    assert result.bridge.gauges[0].coverage == close_to(1 - 3.02 / 300)


def test_the_gate_leaves_out_no_more_than_its_bound(site):
    signal = np.tile([0.0, 24], 3000) + np.random.default_rng(0).uniform(0, 0.4, 6000)
    result = site.run(conditioned("gate_microstrain = 25"), recorded(100, S1=signal))
    bar = result.bridge.sections[0].bars[0]
    assert bar.measured_damage == 0
    assert bar.gated_damage_bound == close_to(3000 / sia_life(0.205 * 25))
    assert 0.7 < damage_of_strain(signal) / bar.gated_damage_bound < 1


def test_the_slow_part_is_kept_on_request(site):
    clean = traffic(86_400, 2, headway_s=1e9) + daily_swing(2 * 86_400, 2)
    result = site.run(conditioned('drift = "keep", zero_microstrain = 1500'), recorded(2, S1=clean))
    assert damage(result) == close_to(damage_of_strain(clean), 0.005)
    assert result.bridge.sections[0].bars[0].peak_stress_mpa == pytest.approx(52 + 41, abs=2)
    assert damage(site.new_store().run(BRIDGE, recorded(2, S1=clean))) < 1e-9 * damage(result)


def test_a_temperature_channel_takes_out_its_part_and_leaves_restraint(site):
    seconds = np.arange(4 * 3600 * 10) / 10
    clean = traffic(4 * 3600, 10, headway_s=200) + 150 * np.sin(seconds / 2000)
    degrees = 20 + 15 * np.sin(seconds / 5000)
    signal = clean + 1500 + 12 * (degrees - 20)
    degrees[np.arange(len(degrees)) % 600 > 0], degrees[6000] = np.nan, -7999
    keys = 'drift = "keep", zero_microstrain = 1500, '
    bridge = conditioned(keys + 'temperature = { column = "T", microstrain_per_degree = 12 }')
    result = site.run(bridge, recorded(10, S1=signal, T=degrees))
    assert damage(result) == close_to(damage_of_strain(clean), 0.01)
    assert "has no column 'T'" in site.run(bridge, recorded(10, S1=signal)).files[0].error
    degrees[36_000:] = np.nan
    result = site.new_store().run(bridge, recorded(10, S1=signal, T=degrees))
    assert aside(result)["no temperature"].seconds == pytest.approx(2.5 * 3600, abs=70)


def test_wim_fills_the_time_that_was_set_aside(site):
    signal = traffic(1800, 20, headway_s=1e9)
    signal[12_000:24_000] = -9999
    lorries = [(seconds, 1, 72, [100, 120], [3]) for seconds in (100, 900, 1700)]
    bridge = WIM_BRIDGE + edited(GAUGE, SWITCH, "")
    site.run(bridge, vehicles_text(lorries))
    result = site.run(bridge, recorded(20, S1=signal))
    assert damage(result) == close_to(damage_of_vehicles(lorries[1:2]), 0.001)
    assert (result.bridge.sections[0].coverage, rules(result)) == (1, {"sensor"})


def test_without_wim_the_time_set_aside_is_estimated(site):
    signal = traffic(1800, 20)
    signal[:12_000] = np.nan
    bar = site.run(BRIDGE, recorded(20, S1=signal)).bridge.sections[0].bars[0]
    assert bar.gap_damage == close_to(bar.measured_damage / 2)


def test_a_sensor_alert_resolves_after_a_sound_week(site):
    signal = traffic(8 * 86_400, 1, headway_s=600) / 2
    signal[:3600] = 0
    bridge = f"{BRIDGE}\n[verdicts]\nleast_rate_hz = 0.5\n"
    assert rules(site.run(bridge, recorded(1, slice(86_400), S1=signal))) == {"sensor"}
    result = site.run(bridge, recorded(1, S1=signal))
    assert (rules(result), aside(result)["stuck"].seconds) == (set(), 3600)


def test_the_ledger_holds_back_only_the_ends_of_a_stretch(site):
    site.run(BRIDGE, recorded(20, S1=traffic(86_400, 20, headway_s=60)))
    with closing(sqlite3.connect(site.store / "ledger.sqlite")) as db:
        assert db.execute("SELECT sum(length(edges)) FROM stretches").fetchone()[0] < 100_000


def test_new_settings_apply_to_new_data_until_the_gauge_is_recounted(site):
    clean = traffic(1200, 20)
    first, second = (
        recorded(20, half, S1=clean + 1500) for half in (slice(12_000), slice(12_000, None))
    )
    site.run(STRAIN_BRIDGE, first)
    result = site.run(BRIDGE, first, second)
    halves = damage_of_strain(clean[:12_000]) + damage_of_strain(clean[12_000:])
    assert damage(result) == close_to(halves, 0.01)
    assert any("--recount" in note for note in result.bridge.notes)
    assert result.bridge.sections[0].bars[0].peak_stress_mpa > 350  # with the offset
    for files in ([], [first, b"\0\1\2\3"]):
        with pytest.raises(spanwatch.InputError, match="nothing was recounted"):
            site.run(BRIDGE, *files, recount="S1")
        assert spanwatch.status(store=site.store) == [result.bridge]
    result = site.run(BRIDGE, first, second, recount="S1")
    assert result.bridge.sections[0].bars[0].peak_stress_mpa < 150
    assert not any("--recount" in note for note in result.bridge.notes)
