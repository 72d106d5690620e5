"""Three bridges, from their input files to damage and alerts."""

import math

import pandas as pd
import pytest

import spanwatch
from tests.support.reference import close_to

pytestmark = pytest.mark.ordeal


def example(site, name):
    (result,) = spanwatch.demo(example=name, store=site.store)
    assert result.ok
    return result.bridge, [(alert.rule, alert.section) for alert in result.bridge.alerts]


def test_the_railway_bridge_has_sound_chords_and_stirrups_that_fail_grobs_check(site):
    bridge, alerts = example(site, "railway")
    assert alerts == [(x, "north-web") for x in ("verification", "damage_warning", "fatigue_limit")]
    assert "Grob (1977 proposal)" in bridge.alerts[0].message
    chord, web = (section.bars[0] for section in bridge.sections)
    assert (web.kind, 0 < 10 * chord.damage < web.damage) == ("stirrup", True)
    trains = pd.read_csv(site.store / "demo" / "trains.csv")
    assert (set(trains.track), trains.load_240_kn.count() > 0) == ({1, 2}, True)


def test_the_prestressed_girder_is_decompressed_in_some_hours_and_its_couplers_suffer_most(site):
    bridge, alerts = example(site, "prestressed")
    assert ("decompression", "coupling-joint") in alerts
    damage = {bar.id: bar.damage for bar in bridge.sections[0].bars}
    assert 0 < 3 * damage["through-1"] < damage["coupled-1"]
    cool = (
        (site.store / "demo" / "prestressed.toml").read_text().replace("degree = 55", "degree = 0")
    )
    assert site.run(cool).bridge.sections[0].bars[0].damage < damage["lower-1"] / 3


def test_the_deck_with_crack_gauges_alone_brackets_the_stress_that_made_its_file(site):
    bridge, alerts = example(site, "cracked-deck")
    assert [rule for rule, _ in alerts] == ["verification", "damage_warning", "fatigue_limit"]
    assert "expect cracks" in bridge.alerts[1].message
    area = 205 / 33 * 7 * 81 * math.pi
    x = (math.sqrt(area**2 + 2000 * area * 310) - area) / 1000
    opening = pd.read_csv(site.store / "demo" / "cracks.csv")["W2 [mm]"]
    swing = (opening - opening.rolling(6000, center=True, min_periods=1).median()).max()
    true_mpa = swing / 130 * 205_000 * (310 - x) / (350 - x)
    unknown, measured = (gauge.stress_range_mpa for gauge in bridge.gauges)
    assert measured == close_to((true_mpa, true_mpa), 0.02)
    assert unknown[0] < true_mpa < unknown[1]


def test_an_example_runs_from_the_command_line(site):
    done = site.command("demo", "--example", "railway")
    assert (done.returncode, "CRITICAL verification, section north-web" in done.stdout) == (0, True)
    assert "Grob (1977 proposal)" in site.command("check", "--section", "north-web").stdout
    whole, stirrups = site.command("forecast"), site.command("forecast", "--section", "north-web")
    assert (whole.returncode, stirrups.returncode) == (0, 1)
    assert "First fracture" in whole.stdout
    assert '"north-web"' in whole.stderr
