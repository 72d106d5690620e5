"""Recording a defect never improves a figure, and a pit and a product count in full."""

import numpy as np
import pytest

import spanwatch
from spanwatch import SpanwatchError
from tests.support.members import twin
from tests.support.reference import close_to, sia_life
from tests.support.site import GAUGE, STRAIN_BRIDGE, WIM_BRIDGE, edited, strain_text, vehicles_text

PLAIN = twin((8, 20, 400), (3, 16, 340))
UNIT_MPA = PLAIN.mpa_per_knm(PLAIN.areas)[0]
PERMANENT_MPA, KNM_PER_KN = 50 * UNIT_MPA, 2 * 0.4 * 1.15
BEFORE, INSIDE, AFTER = "2020-01-01", "2026-03-02T10:00", "2026-04-01"
FIGURES = "damage", "measured_damage", "prior_damage", "gap_damage", "damage_per_year"
FIGURES += "largest_range_mpa", "peak_stress_mpa"


def with_eight_bars(bridge):
    return edited(bridge, "count = 7", "count = 8", '"UTC"', '"UTC"\nopened = 2006-03-02')


GAUGED = with_eight_bars(STRAIN_BRIDGE)
WEIGHED = edited(with_eight_bars(WIM_BRIDGE), "share = 0.1", "share = 0.4")


def passages(*ranges_mpa):
    """One an hour from 8 o'clock, each in a file of 100 seconds."""
    return [
        strain_text(3600 * hour + np.arange(100), S1=[0, size / 0.205] + [0] * 98)
        for hour, size in enumerate(ranges_mpa)
    ]


def axles(*ranges_mpa):
    loads = np.array(ranges_mpa) / UNIT_MPA / KNM_PER_KN
    return vehicles_text([(1800 + 3600 * n, 1, 72, [load], []) for n, load in enumerate(loads)])


def start(site, source, size=132, *edits):
    """Run four equal passages, as a gauge on lower-1 or as weighed axles."""
    if source == "gauge":
        return site.run(edited(GAUGED, *edits), *passages(*[size] * 4))
    return site.run(edited(WEIGHED, *edits), axles(*[size] * 4))


def record(site, kind, date, **details):
    return spanwatch.record_event(kind, date, store=site.store, renew=False, **details)


def build_bars(result):
    return {bar.id: bar for bar in result.bridge.sections[0].bars}


def build_checks(result):
    return {
        (check.code, check.name, check.basis, check.bar.rpartition("-")[0]): check
        for check in result.bridge.sections[0].checks
    }


def rules(result):
    return {alert.rule for alert in result.bridge.alerts}


def improvements(before, after, slack=1e-6):
    """The figures of whole bars, and the checks that they governed, that have become better."""
    found = []
    for old, new in zip(build_bars(before).values(), build_bars(after).values(), strict=True):
        if not new.broken:
            pairs = {name: (getattr(old, name), getattr(new, name)) for name in FIGURES}
            pairs["years_left"] = new.years_left or 0, old.years_left or 0
            found += [(new.id, name, a, b) for name, (a, b) in pairs.items() if b < a * (1 - slack)]
    checks = build_checks(after)
    for key, old in build_checks(before).items():
        new = checks.get(key, old)
        if old.bar and build_bars(after)[old.bar].broken:
            continue
        if old.verdict == "failed" and new.verdict != "failed":
            found.append((key, old.verdict, new.verdict))
        elif old.compliance and new.compliance and new.compliance > old.compliance * (1 + slack):
            found.append((key, old.compliance, new.compliance))
    return found


def rise(*areas):
    """Of the stress in the lower bars, with these shares of area in the last of them."""
    return PLAIN.mpa_per_knm(PLAIN.areas * [*[1] * (8 - len(areas)), *areas, 1, 1, 1])[0] / UNIT_MPA


@pytest.mark.parametrize("source", ["gauge", "wim"])
def test_corrosion_and_a_fracture_improve_nothing_whenever_they_are_found(site, source):
    before = start(site, source)
    for date in (BEFORE, INSIDE, AFTER):
        for kind, details in [
            ("corrosion", {"bars": "lower", "area_loss": 0.24}),
            ("broken-bar", {"bars": "lower-8"}),
        ]:
            after = record(site, kind, date, **details)
            assert improvements(before, after) == []
            undone = spanwatch.withdraw_event(
                after.event.id, by="Ueli", reason="Test", store=site.store, renew=False
            )
            assert undone.bridge.sections == before.bridge.sections


@pytest.mark.parametrize("source", ["gauge", "wim"])
@pytest.mark.parametrize("pits", [False, True])
def test_corrosion_of_all_bars_may_lie_away_from_the_gauge_and_counts_once(site, source, pits):
    start(site, source)
    bar = build_bars(record(site, "corrosion", BEFORE, bars="lower", area_loss=0.24, pits=pits))
    size = 132 / 0.76 if pits else 132 * rise(*[0.76] * 8)
    assert bar["lower-1"].largest_range_mpa == close_to(size, 1e-6)
    life = sia_life(size, 170 / 1.35 if pits else 170)
    assert bar["lower-1"].measured_damage == close_to(4 / life, 1e-5)


def test_a_gauge_shows_a_fracture_that_may_be_as_old_as_the_bridge(site):
    before = build_bars(start(site, "gauge"))["lower-1"]
    after = build_bars(record(site, "broken-bar", BEFORE, bars="lower-8"))["lower-1"]
    assert after.largest_range_mpa == close_to(132)
    assert after.peak_stress_mpa == close_to(132 + PERMANENT_MPA * rise(0))
    for name in ("measured_damage", "prior_damage", "damage_per_year"):
        assert getattr(after, name) == close_to(getattr(before, name), 1e-6)


def test_a_fracture_that_the_gauge_saw_happen_counts_once(site):
    higher = 132 * rise(0)
    site.run(GAUGED, *passages(132, 132, higher, higher))
    after = build_bars(record(site, "broken-bar", INSIDE, bars="lower-8"))
    hours = after["lower-1"].damage_per_year * sia_life(higher) * 100 / 3600
    assert hours == close_to(8766, 0.011)  # a file's last sample covers its interval
    assert after["lower-8"].measured_damage == close_to(2 / sia_life(132))
    assert (after["lower-8"].damage_per_year, after["lower-8"].years_left) == (0, 0)


def test_a_fracture_after_the_record_raises_the_rate_that_a_gauge_gave(site):
    before = build_bars(start(site, "gauge"))
    after = build_bars(record(site, "broken-bar", AFTER, bars="lower-8"))
    assert after["lower-1"].damage_per_year / before["lower-1"].damage_per_year == close_to(
        sia_life(132) / sia_life(132 * rise(0)), 1e-6
    )
    assert after["lower-8"].damage == close_to(before["lower-8"].damage, 1e-6)


def test_the_time_after_the_gauged_bar_broke_is_a_gap_and_no_relief(site):
    before = site.run(GAUGED, *passages(132, 132, 6, 6))
    after = record(site, "broken-bar", INSIDE, bars="lower-1")
    assert after.bridge.sections[0].covered_hours == close_to(200 / 3600)
    assert {found[1] for found in improvements(before, after)} <= {"measured_damage"}
    assert (
        build_bars(after)["lower-2"].damage_per_year > build_bars(before)["lower-2"].damage_per_year
    )


def test_the_fracture_of_the_worst_bar_mends_no_check(site):
    factors = "count = 8", "count = 8\nfactors = [1, 1, 1, 1, 1, 1, 1, 1.5]"
    before = build_checks(start(site, "gauge", 100, *factors))
    after = build_checks(record(site, "broken-bar", AFTER, bars="lower-8"))
    for name in ("Fatigue limit", "Damage sum"):
        key = "SIA 269/2", name, "measured", "lower"
        assert (after[key].bar, after[key].action) == (
            "lower-8",
            close_to(before[key].action, 1e-6),
        )


def random_site(site, random):
    """Three layers, of which one is compressed, under a gauge, vehicles, or both."""
    top = '[[sections.bars]]\nid = "top"\ncount = 4\ndiameter_mm = 12\ndepth_mm = 40\n\n'
    keys = 'checks = { codes = ["sia-269-2", "sia-262", "koenig-sturm", "grob-1977"] }\n'
    keys += "actions = { moments_knm = [50, 150], span_m = 8 }\n"
    factors = random.choice([0.9, 1.0, 1.1], 8).tolist() if random.random() < 0.5 else [1.0] * 8
    bridge = edited(WEIGHED, "count = 8", f"count = 8\nfactors = {factors}")
    bridge = edited(bridge, "[[sections.bars]]", keys + top + "[[sections.bars]]")
    places = [('bar = "lower-1"', 1), ('bar = "upper-1"', 0.8), ("depth_mm = 0", -0.3)]
    place, gain = places[random.integers(3)]
    gauged = passages(*gain * random.uniform(60, 140, 4))
    weighed = [axles(*random.uniform(60, 140, 4))]
    inputs = [gauged, weighed, gauged + weighed][random.integers(3)]
    return site.run(bridge + edited(GAUGE, 'bar = "lower-1"', place), *inputs)


def random_defects(random, count):
    """They spare the gauged bars from fractures, and a bar breaks only once."""
    breakable = [f"lower-{n}" for n in range(2, 9)] + ["upper-2", "upper-3", "top-1", "top-2"]
    for bar in random.choice(breakable, count, replace=False).tolist():
        date = str(random.choice([BEFORE, "2026-03-02T09:00", INSIDE, AFTER]))
        if random.random() < 0.4:
            yield "broken-bar", date, {"bars": bar}
        else:
            found = {"area_loss": random.uniform(0.02, 0.45), "pits": bool(random.random() < 0.5)}
            found["bars"] = str(random.choice([bar, "lower", "upper", "lower-1", "lower-2"]))
            yield "corrosion", date, found | {"onset": random.choice([None, "2012-01-01"])}


def is_a_documented_exception(subject, *_):
    """A further defect can take back a part of what an earlier one did to these."""
    return "top" in subject or subject[0].startswith("Grob")


@pytest.mark.parametrize("seed", range(4))
def test_no_random_defect_improves_a_figure_and_withdrawing_restores_them(site, seed):
    random = np.random.default_rng(seed)
    results = [random_site(site, random)]
    for kind, date, details in random_defects(random, 4):
        results.append(record(site, kind, date, **details))
        assert improvements(results[0], results[-1], 1e-3) == [], results[-1].event
        for found in improvements(results[-2], results[-1], 1e-3):
            assert is_a_documented_exception(*found), (found, results[-1].event)
    for earlier, result in zip(results[-2::-1], results[:0:-1], strict=True):
        why = {"by": "Ueli", "reason": "Test", "store": site.store, "renew": False}
        undone = spanwatch.withdraw_event(result.event.id, **why)
        assert improvements(earlier, undone) == improvements(undone, earlier) == []


@pytest.mark.parametrize("source", ["gauge", "wim"])
def test_a_pit_is_stressed_in_its_net_section_with_the_factor_for_pits_on_top(site, source):
    start(site, source)
    result = record(site, "corrosion", BEFORE, bars="lower-8", area_loss=0.4, pits=True)
    pitted, neighbour = build_bars(result)["lower-8"], build_bars(result)["lower-2"]
    assert pitted.largest_range_mpa == close_to(220, 1e-6)
    assert pitted.peak_stress_mpa == close_to(220 + PERMANENT_MPA / 0.6, 1e-6)
    assert pitted.measured_damage == close_to(4 / sia_life(220, 100), 1e-5)
    assert neighbour.largest_range_mpa == close_to(132 * rise(0.6), 1e-6)
    limit = build_checks(result)["SIA 269/2", "Fatigue limit", "measured", "lower"]
    assert (limit.bar, limit.action) == ("lower-8", close_to(220, 1e-6))


def test_a_pit_found_after_the_record_is_checked_under_the_loads_before(site):
    start(site, "gauge")
    result = record(site, "corrosion", AFTER, bars="lower-8", area_loss=0.4, pits=True)
    limit = build_checks(result)["SIA 269/2", "Fatigue limit", "measured", "lower"]
    assert (limit.bar, limit.action) == ("lower-8", close_to(220, 1e-6))


def test_a_pit_that_yields_under_the_permanent_load_is_recorded_and_told(site):
    start(site, "wim")
    result = record(site, "corrosion", BEFORE, bars="lower-8", area_loss=0.92, pits=True)
    assert [bar.id for bar in build_bars(result).values() if bar.yielded] == ["lower-8"]
    assert "yield" in rules(result)
    with pytest.raises(SpanwatchError, match="past yield"):
        record(site, "corrosion", BEFORE, bars=["lower", "upper"], area_loss=0.92)


def steady(site, source, size, strength):
    """A cycle every minute for an hour, on a bridge that is 20 years old."""
    keys = "partial_factor", f"bar_strength = {strength}\npartial_factor"
    if source == "gauge":
        signal = np.tile([0, size / 0.205] + [0] * 58, 60)
        return site.run(edited(GAUGED, *keys), strain_text(np.arange(3600), S1=signal))
    rows = [(60 * n, 1, 72, [size / UNIT_MPA / KNM_PER_KN], []) for n in range(60)]
    return site.run(edited(WEIGHED, *keys), vehicles_text([*rows, (3599, 1, 72, [5], [])]))


def forecast_of(site):
    (found,) = spanwatch.forecast(store=site.store, runs=2000)
    assert found.error is None
    return found


@pytest.mark.parametrize("source", ["gauge", "wim"])
def test_corrosion_and_a_fracture_bring_the_forecast_forward(site, source):
    steady(site, source, 85, '"pooled"')
    before = forecast_of(site)
    for kind, details in [
        ("corrosion", {"bars": "lower", "area_loss": 0.24}),
        ("broken-bar", {"bars": "lower-8"}),
    ]:
        event = record(site, kind, BEFORE, **details).event
        after = forecast_of(site)
        for name in ("p05", "p50"):
            assert getattr(after.outlook.failure, name) < getattr(before.outlook.failure, name)
            assert getattr(after.next_fracture, name) < getattr(before.next_fracture, name)
        spanwatch.withdraw_event(event.id, by="Ueli", reason="Test", store=site.store, renew=False)


def test_the_forecast_breaks_a_pitted_bar_by_its_net_stress(site):
    steady(site, "gauge", 30, "{ mean_mpa = 198, sd_mpa = 0 }")
    record(site, "corrosion", "2026-03-02T08:00", bars="lower-8", area_loss=0.4, pits=True)
    found = forecast_of(site)
    a_year = 8766 * 60
    years = (1 - 20 * a_year / sia_life(30, 198)) * sia_life(50, 198 / 1.7) / a_year
    assert (found.next_fracture.p50 - found.outlook.as_of).days / 365.25 == close_to(years, 0.002)


def test_the_forecast_fails_a_section_when_a_pit_yields(site):
    steady(site, "gauge", 60, '"pooled"')
    record(site, "corrosion", "2026-03-02T09:00", bars="lower-8", area_loss=0.85, pits=True)
    outlook = forecast_of(site).outlook
    assert outlook.failure.p95 == outlook.as_of


NO_YIELD = ", yield_mpa = 500", ""


@pytest.mark.parametrize(
    ("edits", "yielded"),
    [
        ((*NO_YIELD, "sn_curve", 'bar_strength = "box"\nsn_curve'), True),
        ((*NO_YIELD, "count = 8", 'count = 8\nBar_Strength = "Box"'), True),
        (("count = 8", "count = 8\nyield_mpa = 351"), True),
        (("sn_curve", 'bar_strength = "box"\nsn_curve'), False),
        (("count = 8", 'count = 8\nbar_strength = "box"'), False),
        ((*NO_YIELD, "count = 3", 'count = 3\nbar_strength = "box"'), False),
        ((*NO_YIELD, "sn_curve", 'bar_strength = "torsteel"\nsn_curve'), False),
    ],
)
def test_a_product_brings_its_yield_strength_unless_the_file_gives_one(site, edits, yielded):
    first = start(site, "gauge", 377 - PERMANENT_MPA, *edits)
    again = site.run(edited(GAUGED, *edits))
    from_the_store = record(site, "inspection", AFTER)
    for result in (first, again, from_the_store):
        bar = build_bars(result)["lower-1"]
        assert (bar.peak_stress_mpa, bar.yielded) == (close_to(377), yielded)
        assert ("yield" in rules(result), result.bridge.revision) == (yielded, 1)


def test_the_forecast_takes_the_yield_strength_of_a_layer(site):
    layer = "count = 8", "count = 8\nyield_mpa = 150"
    strength = "partial_factor", "bar_strength = { mean_mpa = 198, sd_mpa = 0 }\npartial_factor"
    signal = np.tile([0, 110 / 0.205] + [0] * 58, 60)
    site.run(edited(GAUGED, *layer, *strength), strain_text(np.arange(3600), S1=signal))
    outlook = forecast_of(site).outlook
    assert 110 + PERMANENT_MPA > 150
    assert outlook.failure.p95 == outlook.as_of
