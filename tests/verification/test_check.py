import json

import numpy as np
import pytest

import spanwatch
from tests.support.girder import BRIDGE as GIRDER
from tests.support.reference import close_to, sia_life, strip_mpa_per_knm
from tests.support.site import (
    GAUGE,
    STRAIN_BRIDGE,
    WIM_BRIDGE,
    edited,
    peak,
    strain_text,
    vehicles_text,
)

YEAR_HOURS = 365.25 * 24
SLAB_SHEAR = """
[sections.shear]
permanent_kn = 40
resistance_kn = 291.6
influence = { kind = "simple_span", span_m = 8, position_m = 0, share = 0.5 }
"""


def with_keys(bridge, keys):
    return edited(bridge, "partial_factor", f"{keys}\npartial_factor")


def by_name(checks, basis, bar=("lower-1", "")):
    return {x.name: x for x in checks if x.basis == basis and x.bar in bar}


def stored(site, basis="measured"):
    return by_name(spanwatch.check(store=site.store)[0].checks, basis)


def rules(result):
    return [alert.rule for alert in result.bridge.alerts]


def steady(range_mpa, hours=1):
    """Six cycles an hour."""
    return strain_text(
        np.arange(12 * hours + 1) * 300, S1=np.arange(12 * hours + 1) % 2 * range_mpa / 0.205
    )


def test_fehlmanns_frame_from_the_command_line(site):
    frame = edited(
        WIM_BRIDGE[: WIM_BRIDGE.index('[[sections.bars]]\nid = "upper"')],
        *("1000", "1500", "450", "200", "50.0", "18.1", "33000", "31200", "205000", "198000"),
        *("count = 7", "count = 18", "diameter_mm = 20", "diameter_mm = 10", "400", "180"),
    )
    frame = with_keys(frame, "checks = { concrete_factor = 1 }") + SLAB_SHEAR.split("influence")[0]
    given = [
        "check",
        site.file(frame),
        "--moments",
        18.1,
        67.3,
        "--shears",
        40,
        190,
        "--load-factor",
        1.2,
    ]
    (section,) = json.loads(site.command(*given, "--json").stdout)["sections"]
    found = {check["name"]: check["compliance"] for check in section["checks"]}
    thesis = {"Fatigue limit": 0.63, "Equivalent range": 0.66, "Concrete in compression": 1.56}
    # The thesis takes 0.9 d as the lever, where this section has 0.925 d.
    assert [found[name] for name in thesis] == close_to(list(thesis.values()), 0.03)
    assert (round(found["Shear without stirrups"], 2), section["met"]) == (0.86, False)
    printed = " ".join(site.command(*given).stdout.split())
    for part in (
        "190.0 kN 163.8 kN 0.86 failed",
        "λ Δσ ≤ Δσ_fat (Fehlmann 2012, eq. 4.5)",
        "Limit the live loads",
    ):
        assert part in printed
    assert not (site.folder / "spanwatch-store").exists()


def test_under_given_actions_any_level_is_enough(site):
    def verdicts(range_mpa, **options):
        moments = 50, 50 + range_mpa / strip_mpa_per_knm()
        (found,) = spanwatch.check(site.file(WIM_BRIDGE), moments=moments, **options)
        return [x.verdict for x in found.checks if x.bar == "lower-1"], found.met

    assert verdicts(130, load_factor=1.5) == (["met", "superseded", "not made"], True)
    assert verdicts(140) == (["failed", "not made", "not made"], False)
    assert verdicts(140, load_factor=1.2) == (["superseded", "met", "not made"], True)
    assert verdicts(140, load_factor=1.1, codes="sia-262") == (["failed", "failed"], False)
    assert verdicts(140, cycles=sia_life(140) * 1.01)[0] == ["failed"] * 3


def test_the_stored_spectrum_is_checked_to_the_end_of_service(site):
    def bridge(year):
        return "opened = 2026-03-02\n" + with_keys(
            STRAIN_BRIDGE, f"checks = {{ service_until = {year}-03-02 }}"
        )

    assert rules(site.run(bridge(2076), steady(140))) == ["fatigue_limit"]
    checks, damage = stored(site), 6 * YEAR_HOURS * 50 / sia_life(140)
    assert [check.verdict for check in checks.values()] == [
        "superseded",
        *["met so far"] * 3,
    ]
    assert checks["Damage sum"].action == close_to(damage * 12 / 13, 1e-3)  # a sample lasts 300 s
    assert checks["Equivalent range"].action == close_to(170 * (damage * 12 / 13) ** 0.25, 1e-3)
    result = site.run(bridge(2126))
    assert rules(result) == ["verification", "fatigue_limit"]
    assert result.bridge.alerts[0].figure == close_to(2 * damage * 12 / 13, 1e-3)
    assert "Limit the live loads" in result.bridge.alerts[0].measures
    assert rules(site.run(bridge(2076))) == ["fatigue_limit"]


def test_a_damage_of_one_raises_one_alert_and_not_two(site):
    assert rules(site.run(f"opened = 1900\n{STRAIN_BRIDGE}", steady(150)))[0] == "damage_limit"
    assert stored(site)["Damage sum"].verdict == "failed"
    assert "verification" not in rules(site.run(f"opened = 1900\n{STRAIN_BRIDGE}"))
    assert "verification" in rules(
        site.run(f"opened = 1900\nalerts.damage_limit = 9\n{STRAIN_BRIDGE}")
    )


def test_fehlmanns_second_phase_lifts_a_failed_screening_after_a_week_of_data(site):
    keys = "checks = { service_until = 2070 }\n"
    keys += "actions = { moments_knm = [50, 190], load_factor = 1.2 }"
    bridge = "opened = 1970\n" + with_keys(STRAIN_BRIDGE, keys)
    assert rules(site.run(bridge)) == ["verification"]
    assert rules(site.run(bridge, steady(60, hours=160))) == ["verification"]
    assert rules(site.run(bridge, steady(60, hours=180))) == []  # past the weekend, and Monday
    assert stored(site, "given")["Equivalent range"].verdict == "superseded"


def test_the_concrete_is_checked_between_the_measured_extremes(site):
    site.run(STRAIN_BRIDGE, peak(0, 600), peak(1, -100))
    top_per_knm = -strip_mpa_per_knm(0) * 33 / 205
    least, most = top_per_knm * (50 + np.array([-100, 600]) * 0.205 / strip_mpa_per_knm())
    check = stored(site)["Concrete in compression"]
    assert (check.action, check.resistance) == close_to((most, 38 / 3 + 0.45 * least), 1e-6)
    assert rules(site.run(STRAIN_BRIDGE, peak(2, 1900)))[0] == "verification"


def test_a_slabs_shear_comes_from_the_vehicles_even_where_a_gauge_counts(site):
    bridge, gauged = WIM_BRIDGE + SLAB_SHEAR + GAUGE, strain_text(np.arange(60), S1=np.zeros(60))
    site.run(bridge, gauged)
    assert stored(site)["Shear without stirrups"].verdict == "not made"
    result = site.run(
        bridge, vehicles_text([(10, 1, 72, [150, 150], [1.6]), (50, 1, 72, [90], [])])
    )
    check = stored(site)["Shear without stirrups"]
    assert (check.action, check.resistance) == close_to((40 + 75 * 1.8, 163.8), 1e-6)
    assert rules(result) == ["verification"]
    site.run(edited(bridge, "share = 0.5", "share = 0.25"))
    assert stored(site)["Shear without stirrups"].action == close_to(40 + 37.5 * 1.8, 1e-6)


DIN = "opened = 2006-03-02\n" + edited(STRAIN_BRIDGE, '"sia"', '"din-1045-1"')


@pytest.mark.parametrize("onset", [2016, 2046])
def test_din_takes_two_spectra_around_the_expected_onset_of_corrosion(site, onset):
    keys = f"checks = {{ service_until = 2056-03-02, corrosion_from = {onset}-03-02 }}"
    site.run(with_keys(DIN, keys), steady(100))
    yearly = 6 * YEAR_HOURS * 12 / 13 / 1e6
    expected = yearly * ((onset - 2006) * (100 / 175) ** 9 + (2056 - onset) * (100 / 175) ** 5)
    assert stored(site)["Damage sum"].action == close_to(expected, 0.002)
    assert stored(site)["Simplified limit"].verdict == "not made"


def test_under_din_recorded_corrosion_changes_the_account_from_its_onset(site):
    site.run(DIN, steady(100))
    found = {"bars": "lower-7", "area_loss": 1e-6, "onset": "2016-03-02", "store": site.store}
    bar = spanwatch.record_event("corrosion", "2026-01-01", **found).bridge.sections[0].bars[0]
    assert bar.measured_damage == close_to(6 * (100 / 175) ** 5 / 1e6, 1e-3)
    expected = 60 * YEAR_HOURS * 12 / 13 / 1e6 * ((100 / 175) ** 9 + (100 / 175) ** 5)
    assert bar.damage == close_to(expected, 0.002)


def test_the_bar_with_the_highest_factor_governs_and_a_rebent_one_has_50_mpa(site):
    layer = 'count = 3\nfactors = [1, 1.2, 1]\nrebent = "warm"'
    result = site.run(edited(DIN, "count = 3", layer), steady(55))
    check = by_name(result.bridge.sections[0].checks, "measured", ["upper-2"])["Rebent bar"]
    assert check.action == close_to(1.2 * 55 * strip_mpa_per_knm(340) / strip_mpa_per_knm(), 1e-6)
    assert [(x.rule, x.bar) for x in result.bridge.alerts] == [("verification", "upper-2")]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"moments": (0, float("nan"))}, "actions.moments_knm: found nan"),
        ({"moments": (0, 90), "shears": (0, 9)}, r"needs the table \[sections.shear\]"),
        ({"load_factor": 1.2}, "moments_knm: is missing"),
        ({"moments": (0, 90), "codes": ["din-1045-1"]}, 'sn_curve = "din-1045-1"'),
        ({"moments": (0, 90), "codes": ["grob-1977"]}, "span_m: is missing"),
        ({"section": "midspam"}, 'did you mean "midspan"'),
        ({"store": "somewhere"}, "not both"),
    ],
)
def test_impossible_actions_are_refused(site, options, cause):
    with pytest.raises(spanwatch.SpanwatchError, match=cause):
        spanwatch.check(site.file(WIM_BRIDGE), **options)


def gauge(kind, keys='unit = "mm"'):
    return f'\n[[gauges]]\nid = "G"\nsection = "midspan"\nkind = "{kind}"\n{keys}\n'


STIRRUPS = '[[sections.stirrups]]\nid = "leg"\nlegs = 2\ndiameter_mm = 12\nspacing_mm = 150\n'
TRUSS = edited(SLAB_SHEAR, "resistance_kn = 291.6", "truss = { lever_mm = 300, strut_slope = 0.8 }")


@pytest.mark.parametrize(
    ("bridge", "cause"),
    [
        (WIM_BRIDGE + STIRRUPS + TRUSS, "stirrups: follow the shear"),
        (WIM_BRIDGE + edited(TRUSS, "0.8", "0.5"), "strut_slope: found 0.5"),
        (WIM_BRIDGE + edited(TRUSS, "span_m = 8", "span_m = 9"), "is 9 m long"),
        (WIM_BRIDGE + edited(TRUSS, "300", "900"), "lever_mm: must be less"),
        (WIM_BRIDGE + TRUSS.split("influence")[0], "the truss needs the vehicles' shear"),
        (WIM_BRIDGE + edited(SLAB_SHEAR, "0.5", "{ 1 = 0.5 }"), "must cover every lane"),
        (WIM_BRIDGE + gauge("crack", 'unit = "microstrain"'), 'write "mm" or "µm"'),
        (WIM_BRIDGE + gauge("crack", 'unit = "mm"\ndepth_mm = 0'), "keeps a crack shut"),
        (WIM_BRIDGE + gauge("deflection", 'unit = "mm"\nbar = "lower-1"'), "does not belong"),
        (STRAIN_BRIDGE + gauge("deflection"), "given as `beam`"),
        (WIM_BRIDGE + gauge("temperature", 'unit = "°C"\ndepth_mm = 0'), "needs `temperature`"),
        (GIRDER + gauge("crack"), "not for tendons"),
        (GIRDER + gauge("strain", 'unit = "microstrain"\nbar = "cable-1"'), "is a tendon"),
        (edited(GIRDER, "= 1100", "= 1600"), "must be less than yield_mpa"),
        (edited(GIRDER, '"cable"', '"lower"'), "used twice"),
        (edited(GIRDER, "= 1400", "= 9000"), "past yield"),
        (
            edited(GIRDER, "equal_bond = true", "sn_curve = { slope = 5 }"),
            r"sn_curve.cycles: is missing",
        ),
        (with_keys(WIM_BRIDGE, "checks = { corrosion_from = 2040 }"), "a rule of DIN"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_bridge_file_outside_the_models_names_its_fault(site, bridge, cause):
    with pytest.raises(spanwatch.BridgeFileError, match=cause):
        spanwatch.check(site.file(bridge))


def test_actions_that_make_the_steel_yield_fail_however_small_their_range(site):
    (found,) = spanwatch.check(site.file(edited(WIM_BRIDGE, "= 38", "= 120")), moments=(540, 545))
    (failed,) = (check for check in found.checks if check.verdict == "failed")
    assert (failed.name, failed.action) == (
        "Elastic limit",
        close_to(545 * strip_mpa_per_knm()),
    )


def test_only_a_week_of_data_and_the_whole_service_life_make_a_proof(site):
    def outcome(bridge, *inputs):
        site.run(bridge, *inputs)
        return stored(site)["Damage sum"].verdict, spanwatch.check(store=site.store)[0].met

    dated = "opened = 1970\n" + with_keys(STRAIN_BRIDGE, "checks = { service_until = 2070 }")
    assert outcome(dated, steady(60, hours=160)) == ("met so far", None)
    assert outcome(dated, steady(60, hours=170)) == ("met", True)
    assert outcome(dated.replace("opened", "# ")) == ("met so far", None)
    assert outcome(dated.replace("checks =", "# ")) == ("met so far", None)


def test_a_check_that_cannot_be_made_leaves_the_proof_open(site):
    slab = site.file(WIM_BRIDGE + SLAB_SHEAR)
    assert spanwatch.check(slab, moments=(50, 60))[0].met is None
    assert spanwatch.check(slab, moments=(50, 60), shears=(40, 90))[0].met is True


def test_a_slabs_shear_is_checked_to_sia_262_under_any_code(site):
    slab = site.file(edited(WIM_BRIDGE, '"sia"', '"din-1045-1"') + SLAB_SHEAR)
    (found,) = spanwatch.check(slab, moments=(50, 60), shears=(40, 190))
    failed = [(x.code, x.name) for x in found.checks if x.verdict == "failed"]
    assert failed == [("SIA 262", "Shear without stirrups")]


def test_sia_262_takes_the_knee_of_its_own_strength(site):
    keys = 'checks = { codes = ["sia-262"], cycles = 5e6 }\n'
    keys += f"actions = {{ moments_knm = [50, {50 + 125 / strip_mpa_per_knm()}] }}"
    site.run(with_keys(STRAIN_BRIDGE, keys), steady(100))
    assert stored(site, "given")["Equivalent range"].action == close_to(125 * 2.5**0.25)
    expected = 145 * (6 / sia_life(100, 145)) ** 0.25
    assert stored(site)["Equivalent range"].action == close_to(expected, 1e-6)


def test_a_truss_leaves_the_moments_of_minimum_reinforcement_as_they_are(site):
    flanged = with_keys(WIM_BRIDGE, "flange = { width_mm = 2000, thickness_mm = 100 }")
    plain, trussed = (spanwatch.check(site.file(flanged + x))[0].checks[0] for x in ("", TRUSS))
    assert (trussed.action, trussed.resistance) == close_to((plain.action, plain.resistance), 1e-6)


def test_the_chords_force_is_least_where_the_given_shear_passes_zero(site):
    (found,) = spanwatch.check(site.file(WIM_BRIDGE + TRUSS), moments=(60, 60), shears=(-80, 80))
    assert found.checks[0].action == close_to(80 / 0.8 * 0.15 * strip_mpa_per_knm(), 1e-6)


@pytest.mark.parametrize("force", [1e-13, 1e-4])
def test_a_trace_of_normal_force_changes_nothing_when_the_moment_reverses(site, force):
    files = (site.file(with_keys(WIM_BRIDGE, f"normal_force_kn = {x}")) for x in (0, force))
    plain, traced = (spanwatch.check(x, moments=(-5, 90))[0].checks[0].action for x in files)
    assert traced == close_to(plain, 1e-4)
