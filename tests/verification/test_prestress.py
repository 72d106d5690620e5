import numpy as np
import pytest

import spanwatch
from spanwatch.readers.bridge import load_bridge
from tests.support.girder import BARS_MM2, BRIDGE, by_concreteproperties, by_fibres, by_spanwatch
from tests.support.live import WatchInThread, eventually
from tests.support.reference import close_to, sia_life
from tests.support.site import START, edited, measured, strain_text, vehicles_text

BOTH_FACTORS = edited(BRIDGE, "prestress = { factors = [1.0] }\n", "")
HEATED = edited(
    BRIDGE,
    "partial_factor",
    "temperature = { moment_knm_per_degree = 40, gradient_c = 2 }\npartial_factor",
)
THERMOMETERS = "".join(
    f'[[gauges]]\nid = "{name}"\nsection = "midspan"\nkind = "temperature"\n'
    f'depth_mm = {depth}\nunit = "°C"\n'
    for name, depth in (("top", 100), ("bottom", 1100))
)


def axles(*loads_kn):
    """One in the middle of each hour. Each adds five times its load to the moment."""
    return vehicles_text([(3600 * n + 1800, 1, 72, [load], []) for n, load in enumerate(loads_kn)])


def damage_between(low_knm, high_knm, **state):
    """Of a bar and a tendon, in one cycle."""
    bar, cable, *_ = by_fibres(high_knm, **state) - by_fibres(low_knm, **state)
    return np.array([1 / sia_life(bar), (cable / 120) ** (5 if cable > 120 else 7) / 1e6])


def found(result):
    damage = measured(result.bridge)
    return damage["lower-1"], damage["cable-2"]


def rules(result):
    return {alert.rule: alert for alert in result.bridge.alerts}


def stresses(site, bridge, moment_knm, cracked=True):
    member = load_bridge(site.file(bridge, "bridge.toml")).members[0]
    return by_spanwatch(member.with_cracks(cracked), moment_knm)


@pytest.mark.parametrize(("moment", "cracked"), [(1000, False), (2200, True), (2800, True)])
def test_at_equal_bond_the_section_agrees_with_concreteproperties(site, moment, cracked):
    ours, theirs = stresses(site, BRIDGE, moment, cracked), by_concreteproperties(moment, cracked)
    assert ours == close_to(theirs, 0.01)
    assert ours[1] - 1100 == close_to(theirs[1] - 1100, 0.01)


def test_poor_bond_moves_force_to_the_bars_as_koenig_and_sturm_have_it(site):
    one_level = edited(
        BRIDGE, "depth_mm = 1140", "depth_mm = 1060", "yield_mpa", "modulus_mpa = 205000\nyield_mpa"
    )
    equal = stresses(site, one_level, 2900)
    poor = stresses(site, edited(one_level, "equal_bond = true", ""), 2900)
    zeta, steel = 0.4 * 20 / (1.6 * 30), BARS_MM2 + 1800
    moved = 0.3 * 4.8 * (1 - zeta) / (BARS_MM2 + zeta * 1800) / steel * 3 * 400 * 140
    assert poor[:2] - equal[:2] == close_to([moved * 1800, -moved * BARS_MM2], 1e-6)


def test_each_tendon_has_its_own_damage_and_its_own_yield(site):
    result = site.run(BRIDGE, axles(60, 150, 220))
    expected = sum(damage_between(1400, 1400 + 5 * load) for load in (60, 150, 220))
    assert found(result) == close_to(expected, 0.005)
    cable = result.bridge.sections[0].bars[-1]
    assert (cable.kind, cable.yielded, "yield" in rules(result)) == ("tendon", False, False)
    assert cable.peak_stress_mpa == close_to(by_fibres(2500)[1], 1e-4)
    weak = site.run(edited(BRIDGE, "yield_mpa = 1550", "yield_mpa = 1200"))
    assert rules(weak)["yield"].bar == "cable-1"
    assert "tendons: Fehlmann's model" in spanwatch.forecast(store=site.store)[0].error


def test_the_worse_of_nine_and_eleven_tenths_of_the_prestress_counts(site):
    expected = 2 * damage_between(1400, 2150, prestress=0.9)
    assert found(site.run(BOTH_FACTORS, axles(150, 150))) == close_to(expected, 0.005)
    assert (expected > 10 * damage_between(1400, 2150)).all()


def test_settlement_secondary_moment_and_an_assumed_gradient_raise_the_mean(site):
    keys = "settlement_moment_knm = 100\nprestress = { factors = [0.9], secondary_moment_knm = 50 }"
    result = site.run(edited(HEATED, "prestress = { factors = [1.0] }", keys), axles(100, 100))
    rest = 1400 + 100 + 0.9 * 50 + 2 * 40
    assert found(result) == close_to(2 * damage_between(rest, rest + 500, prestress=0.9), 0.005)


def test_a_measured_gradient_counts_hour_by_hour_even_if_it_comes_late(site):
    bridge, seconds = HEATED + THERMOMETERS, np.arange(0, 3 * 3600, 600)
    assumed = site.run(bridge, axles(100, 100, 100, 100))
    assert found(assumed) == close_to(4 * damage_between(1480, 1980), 0.005)
    top = np.repeat([15.0, 25, -999], 6)  # 10 °C over 1,000 mm are 12 over the height
    late = site.run(bridge, strain_text(seconds, top=top, bottom=np.full(18, 15.0)))
    expected = sum(damage_between(rest, rest + 500) for rest in (1400, 1880, 1480, 1480))
    assert found(late) == close_to(expected, 0.005)
    assert rules(late)["decompression"].figure == close_to(2380)
    assert any("no plausible temperature gradient for 1 " in note for note in late.bridge.notes)


@pytest.mark.parametrize("conditioned", [True, False])
def test_a_gradient_is_added_only_to_a_gauge_whose_drift_is_removed(site, conditioned):
    gauge = '[[gauges]]\nid = "S1"\nsection = "midspan"\nbar = "lower-1"\nunit = "microstrain"\n'
    bridge = HEATED + THERMOMETERS + gauge + f"conditioning = {str(conditioned).lower()}\n"
    rest = 1880 if conditioned else 1480
    reading = (by_fibres(rest + 500)[0] - by_fibres(rest)[0]) / 0.205
    seconds = np.arange(0, 120, 0.02)
    pulse = reading * np.exp(-(((seconds - 60) / 0.5) ** 2))
    degrees = strain_text([0, 600], top=[25, 25], bottom=[15, 15])
    result = site.run(bridge, strain_text(seconds, S1=pulse), degrees)
    assert found(result) == close_to(damage_between(rest, rest + 500), 0.01)


def test_an_alert_opens_when_decompression_starts(site):
    ends = [by_fibres(moment, prestress=0.9, cracked=False)[3] for moment in (0, 1000)]
    limit = 1000 * ends[0] / (ends[0] - ends[1])
    light = edited(BOTH_FACTORS, "= 1400", "= 1200")
    load = (limit - 1200) / 5
    assert not rules(site.run(light, axles(load - 1, load - 1)))
    alert = rules(site.run(light, axles(load - 1, load - 1, load + 1)))["decompression"]
    assert (alert.figure, alert.threshold) == close_to((limit + 5, limit), 1e-4)
    assert "in 1 of 3 hours, first in that from 2026-03-02 10:00 UTC" in alert.message
    assert "expect no open crack" in alert.message


def test_the_face_away_from_the_tendons_alerts_once_traffic_opens_it(site):
    ends = [by_fibres(moment, prestress=1.1, cracked=False)[2] for moment in (0, 1000)]
    limit = 1000 * ends[0] / (ends[0] - ends[1])
    lifting = edited(BOTH_FACTORS, "= 1400", "= 1200", "share = 1", "share = { 1 = -1 }")
    load = (1200 - limit) / 5
    assert "decompression" not in rules(site.run(lifting, axles(load - 1, load - 1)))
    alert = rules(site.run(lifting, axles(load - 1, load - 1, load + 1)))["decompression"]
    assert (alert.figure, alert.threshold) == close_to((limit - 5, limit), 1e-3)
    assert "The top face was decompressed in 1 of 3 hours" in alert.message


def test_the_crack_after_a_tendons_fracture_spans_the_factors_on_the_prestress(site):
    seen = spanwatch.check(site.file(BOTH_FACTORS))[0].cracking.appearances[1]
    widths = []
    for factor in (1.1, 0.9):
        bars, _, top, bottom = by_fibres(1400, prestress=factor, tendons=1)
        to_face = bottom / (top + (bottom - top) * 1140 / 1200)
        widths.append(bars**2 * 20 / (4 * 9.6 * 205_000) * to_face)
    assert (seen.broken_bars, seen.crack_width_mm) == (1, close_to(widths, 0.002))


def test_fretting_and_couplers_weaken_a_tendon(site):
    own = "sn_curve = { strength_mpa = 250, cycles = 2e6, slope = 5 }\nequal_bond"
    size = by_fibres(2150)[1] - by_fibres(1400)[1]
    for change, life in (
        (("equal_bond", own), 2e6 * (0.64 * 250 / size) ** 5),
        (("equal_bond", own, "steel-duct", "plastic-duct"), 2e6 * (250 / size) ** 5),
        (("steel-duct", "coupler"), 1e6 * (80 / size) ** 5),
    ):
        assert found(site.run(edited(BRIDGE, *change), axles(150, 150)))[1] == close_to(
            2 / life, 0.005
        )


def test_a_broken_tendon_takes_its_force_with_it(site):
    site.run(edited(BRIDGE, "= 1400", "= 800"), axles(80, 80))
    result = spanwatch.record_event("broken-bar", "2026-01-01", bars="cable-1", store=site.store)
    assert found(result) == close_to(2 * damage_between(800, 1200, tendons=1), 0.005)
    assert "decompression" in rules(result)


def test_bars_can_be_added_beside_tendons(site):
    before = found(site.run(BRIDGE, axles(150, 150)))
    layer = {"layer": "new", "count": 4, "diameter_mm": 20, "depth_mm": 1170}
    later = spanwatch.record_event("added-bars", "2026-06-01", **layer, store=site.store)
    assert found(later) == close_to(before, 1e-6)
    rates = [{x.id: x.damage_per_year for x in each.sections[0].bars} for each in (later.bridge,)]
    assert 0 < rates[0]["cable-1"] < before[1] * 8766 / 2


def test_koenig_sturms_three_levels_under_given_moments(site):
    (result,) = spanwatch.check(site.file(BOTH_FACTORS), moments=(1400, 2300), cycles=1e5)
    size = by_fibres(2300, prestress=0.9)[1] - by_fibres(1400, prestress=0.9)[1]
    levels = [check for check in result.checks if check.code.startswith("König")]
    assert [check.verdict for check in levels] == ["superseded", "met", "met"]
    assert [check.action for check in levels] == close_to(
        [size, size, (size / 120) ** 5 / 10], 0.001
    )
    assert [check.resistance for check in levels] == close_to(
        [120 / 100 ** (1 / 7), 120 * 10**0.2, 1]
    )


def test_din_needs_no_more_of_a_weld_that_stays_compressed_with_three_quarters_of_p(site):
    welded = edited(
        BRIDGE,
        "partial_factor",
        'sn_curve = "din-1045-1"\npartial_factor',
        "count = 4",
        'count = 4\ndetail = "welded"',
    )
    for high, verdict in ((1200, "met"), (1500, "failed")):
        first = spanwatch.check(site.file(welded), moments=(900, high))[0].checks[0]
        assert (first.name, first.verdict) == ("Joint in compression", verdict)
        faces = [by_fibres(moment, 0.75, cracked=False)[2:] for moment in (900, high)]
        assert first.action == pytest.approx(np.max(faces), abs=5e-3)


def test_watch_comes_to_the_same_checks_and_alerts_piece_by_piece(site):
    bridge = (
        edited(HEATED, "prestress = { factors = [1.0] }\n", "", "= 1400", "= 1000") + THERMOMETERS
    )
    warm = strain_text([3600, 4200, 4800], top=[25] * 3, bottom=[15] * 3)
    pieces = axles(40, 40), axles(40, 40, 40, 120), warm
    whole = site.run(bridge, *pieces).bridge
    with WatchInThread(site.new_store(), bridge) as watch:
        for number, (piece, hours) in enumerate(zip(pieces, ("", "1 of 4", "2 of 4"), strict=True)):
            site.file(piece, f"in/{number}.csv")
            eventually(lambda: hours in "".join(x.message for x in watch.status().alerts))  # noqa: B023
        live = watch.status()
    assert [x.message for x in live.alerts] == [x.message for x in whole.alerts]
    ours, theirs = ([x.action or 0 for x in each.sections[0].checks] for each in (live, whole))
    assert ours == close_to(theirs, 1e-6)


def test_a_warm_day_is_no_rise_in_strain_per_load(site):
    gauge = '[[gauges]]\nid = "S1"\nsection = "midspan"\nbar = "lower-1"\nunit = "microstrain"\n'
    seconds = np.arange(0, 28 * 3600, 0.5)
    entries = np.arange(600, 28 * 3600, 600)
    loaded = 500 * np.clip(1 - np.abs(seconds % 600 - 10) / 10, 0, 1) * (seconds > 600)
    moments = np.linspace(0, 500, 21)
    stresses = [by_fibres(1880 + moment)[0] for moment in moments]
    reading = (np.interp(loaded, moments, stresses) - stresses[0]) / 0.205
    slow = np.arange(0, 28 * 3600, 600)
    site.run(
        HEATED + THERMOMETERS + gauge,
        strain_text(seconds, START - np.timedelta64(8, "h"), S1=reading + np.sin(seconds) / 10),
        strain_text(slow, START - np.timedelta64(8, "h"), top=slow * 0 + 25, bottom=slow * 0 + 15),
        vehicles_text([(time - 8 * 3600, 1, 3.6, [100], []) for time in entries]),
    )
    assert site.table("strain-ratios").ratio.tolist() == close_to([1], 0.02)


def test_a_hogging_girder_is_the_sagging_one_upside_down(site):
    sagging = edited(BOTH_FACTORS, "flange", "# ", "equal_bond = true\n", "")
    turned = ("= 1400", "= -1400", "= 1140", "= 60", "= 1060", "= 140")
    hogging = edited(sagging, *turned, "share = 1", "share = { 1 = -1 }")
    first, second = (site.new_store().run(x, axles(150, 90)).bridge for x in (sagging, hogging))
    assert measured(second) == close_to(measured(first), 1e-6)
    ours, theirs = ([x.compliance or 0 for x in y.sections[0].checks] for y in (first, second))
    assert ours == close_to(theirs, 1e-6)
    assert [x.figure for x in second.alerts] == close_to([x.figure for x in first.alerts], 1e-6)
    assert "decompression" in [x.rule for x in second.alerts]
