"""The account after events, against the plain section of the tests."""

import numpy as np
import pytest

import spanwatch
from spanwatch import SpanwatchError
from tests.support.members import twin
from tests.support.reference import close_to, sia_life
from tests.support.site import (
    GAUGE,
    STRAIN_BRIDGE,
    WIM_BRIDGE,
    edited,
    measured,
    strain_text,
    vehicles_text,
)

OPENED = 'timezone = "UTC"\nopened = 2006-03-02T00:00:00'
WEIGHED = edited(WIM_BRIDGE, 'timezone = "UTC"', OPENED)
PLAIN = twin((7, 20, 400), (3, 16, 340), (2, 20, 430))
DRAWN = [1] * 10 + [0, 0]
MOMENT = 500 * 2 * 0.1 * 1.15
AXLES = vehicles_text([(1800 + 3600 * hour, 1, 72, [500], []) for hour in range(4)])
"""At half past 8, 9, 10 and 11 o'clock."""
TEN = "2026-03-02T10:00"


def per_axle(areas=DRAWN, bar=0, strength=170):
    return 1 / sia_life(MOMENT * PLAIN.mpa_per_knm(PLAIN.areas * areas)[bar], strength)


def without(*bars, left=0):
    return [left if n in bars else each for n, each in enumerate(DRAWN)]


def record(site, kind, date=TEN, **details):
    return spanwatch.record_event(kind, date, store=site.store, renew=False, **details)


def build_bars(result):
    return {bar.id: bar for bar in result.bridge.sections[0].bars}


def rules(result):
    return [alert.rule for alert in result.bridge.alerts]


def passage(hour, **peaks):
    channels = {name: [0, peak] + [0] * 98 for name, peak in peaks.items()}
    return strain_text(3600 * hour + np.arange(100), **channels)


@pytest.fixture
def weighed(site):
    site.first = site.run(WEIGHED, AXLES)
    return site


def test_a_broken_bar_takes_no_more_damage_and_the_others_take_its_load(weighed):
    result = record(weighed, "broken-bar", bars="lower-2")
    whole, broken = build_bars(result)["lower-1"], build_bars(result)["lower-2"]
    assert whole.measured_damage == close_to(2 * per_axle() + 2 * per_axle(without(1)))
    assert broken.measured_damage == close_to(2 * per_axle())
    assert (broken.broken, broken.damage_per_year, broken.years_left) == (True, 0, 0)
    before = build_bars(weighed.first)["lower-1"]
    assert whole.prior_damage == close_to(before.prior_damage, 1e-6)
    assert whole.damage_per_year / before.damage_per_year == close_to(
        per_axle(without(1)) / per_axle(), 1e-6
    )
    assert "broken_bar" in rules(result)


def test_a_fracture_leaves_the_years_before_it_whatever_traffic_follows(site):
    axles = [
        (1800 + 3600 * hour, 1, 72, [load], []) for hour, load in enumerate([500, 500, 90, 90])
    ]
    before = build_bars(site.run(WEIGHED, vehicles_text(axles)))
    after = build_bars(record(site, "broken-bar", bars=["lower-2", "lower-3"]))
    for bar in ("lower-1", "lower-2", "upper-1"):
        assert after[bar].prior_damage == close_to(before[bar].prior_damage, 1e-6)


def test_an_event_after_the_data_changes_only_the_rate(weighed):
    before = build_bars(weighed.first)["lower-1"]
    after = build_bars(record(weighed, "broken-bar", "2026-04-01", bars=["lower-2", "lower-3"]))[
        "lower-1"
    ]
    assert after.damage == close_to(before.damage, 1e-6)
    assert after.damage_per_year / before.damage_per_year == close_to(
        per_axle(without(1, 2)) / per_axle(), 1e-6
    )


@pytest.mark.parametrize(
    ("loss", "pits", "divisor"), [(0.2, False, 1), (0.25, True, 1.35), (0.3, True, 1.7)]
)
def test_corrosion_costs_area_and_pits_cost_strength(weighed, loss, pits, divisor):
    found = build_bars(record(weighed, "corrosion", bars="lower-1", area_loss=loss, pits=pits))
    rusty = without(0, left=1 - loss)
    at_the_pit = per_axle(DRAWN, 0, 170 / divisor * (1 - loss))
    assert found["lower-1"].measured_damage == close_to(
        2 * per_axle() + 2 * (at_the_pit if pits else per_axle(rusty))
    )
    assert found["lower-2"].measured_damage == close_to(2 * per_axle() + 2 * per_axle(rusty))
    assert (found["lower-1"].area_loss, found["lower-1"].pits) == (loss, pits)


def test_corrosion_grows_from_its_onset_through_the_years_before_monitoring(weighed):
    result = record(
        weighed, "corrosion", "2022-03-02", onset="2014-03-02", bars="lower", area_loss=0.2
    )
    rates = [per_axle(without(*range(7), left=1 - loss)) for loss in (0, 0.05, 0.1, 0.15, 0.2)]
    expected = np.dot([8, 2, 2, 2, 6], rates) / (20 * rates[0])
    prior = [build_bars(each)["lower-1"].prior_damage for each in (result, weighed.first)]
    assert prior[0] / prior[1] == close_to(expected, 1e-3)


def test_a_new_bar_starts_its_own_account_and_ends_the_alert(weighed):
    record(weighed, "corrosion", "2020-01-01", bars="lower-2", pits=True)
    record(weighed, "broken-bar", "2026-03-02T09:00", bars="lower-2")
    result = record(weighed, "repair", bars="lower-2")
    new, old = build_bars(result)["lower-2"], build_bars(result)["lower-1"]
    assert (new.damage, new.prior_damage, new.broken, new.pits) == (
        close_to(2 * per_axle()),
        0,
        False,
        False,
    )
    assert old.measured_damage == close_to(3 * per_axle() + per_axle(without(1)))
    assert new.damage_per_year == close_to(old.damage_per_year)
    assert result.reassessment.alerts_resolved.count("broken_bar, section midspan") == 1
    totals = weighed.table("damage").groupby("bar").measured_total.last()
    assert totals.to_dict() == close_to(measured(result.bridge))


def test_added_bars_relieve_the_others_from_their_date(weighed):
    result = record(weighed, "added-bars", layer="new", count=2, diameter_mm=20, depth_mm=430)
    found = measured(result.bridge)
    assert found["lower-1"] == close_to(2 * per_axle() + 2 * per_axle([1] * 12))
    assert found["new-2"] == close_to(2 * per_axle([1] * 12, 11))
    assert build_bars(result)["new-2"].prior_damage == 0


@pytest.mark.parametrize("found", [{"bars": ["lower-1", "lower-2"]}, {"fractures": 2}])
def test_added_bars_end_the_alert_only_with_as_much_steel_on_the_same_side(weighed, found):
    def broken(layer, count, diameter_mm, depth_mm):
        keys = {"count": count, "diameter_mm": diameter_mm, "depth_mm": depth_mm}
        alerts = record(weighed, "added-bars", layer=layer, **keys).bridge.alerts
        return sum(alert.figure for alert in alerts if alert.rule == "broken_bar")

    record(weighed, "inspection", "2026-03-02T09:00", **found)
    assert broken("top", 4, 20, 40) == 2
    assert broken("thin", 3, 12, 430) == 1
    assert broken("thick", 1, 20, 420) == 0


def test_data_that_comes_after_the_event_gives_the_same_account(weighed):
    expected = measured(record(weighed, "broken-bar", bars="lower-2").bridge)
    weighed.new_store().run(WEIGHED)
    record(weighed, "broken-bar", bars="lower-2")
    assert measured(weighed.run(WEIGHED, AXLES).bridge) == close_to(expected)


def test_a_withdrawn_event_stays_on_record_and_leaves_no_trace_in_the_figures(weighed):
    first = record(weighed, "added-bars", layer="new", count=2, diameter_mm=20, depth_mm=430)
    second = record(weighed, "broken-bar", bars="new-1", note="<b>=1</b>")
    why = {"by": "Ueli", "reason": "Wrong bridge", "store": weighed.store, "renew": False}
    with pytest.raises(SpanwatchError, match=r'event 2 would no longer hold: .* no bar "new-1"'):
        spanwatch.withdraw_event(first.event.id, **why)
    spanwatch.withdraw_event(second.event.id, **why)
    result = spanwatch.withdraw_event(first.event.id, **why)
    assert result.bridge.sections == weighed.first.bridge.sections
    assert rules(result) == rules(weighed.first)
    listed = spanwatch.list_events(store=weighed.store)
    assert [(x.note, x.withdrawal.reason) for x in listed] == [
        ("", "Wrong bridge"),
        ("<b>=1</b>", "Wrong bridge"),
    ]
    with pytest.raises(SpanwatchError, match="event 1 was withdrawn"):
        spanwatch.withdraw_event(1, **why)


def test_a_gauge_on_a_broken_bar_gives_way_to_the_vehicles(site):
    site.run(WEIGHED + GAUGE, AXLES, strain_text(7200 + np.arange(7200), S1=np.zeros(7200)))
    result = record(site, "broken-bar", bars="lower-1")
    assert measured(result.bridge)["lower-2"] == close_to(2 * per_axle() + 2 * per_axle(without(0)))
    assert any('"S1" no longer counts' in note for note in result.bridge.notes)
    assert "sensor" not in rules(result)


def test_a_replaced_gauge_counts_again_on_its_new_bar_with_its_own_factor(site):
    site.run(STRAIN_BRIDGE, *(passage(hour, S1=800) for hour in range(3)))
    record(site, "broken-bar", "2026-03-02T09:00", bars="lower-1")
    with pytest.raises(SpanwatchError, match='its bar "lower-1" is broken'):
        record(site, "replaced-gauge", gauge="S1")
    result = record(site, "replaced-gauge", gauge="S1", bars="lower-5", factor=0.8)
    assert measured(result.bridge)["lower-2"] == close_to(1 / sia_life(164) + 1 / sia_life(205))
    assert result.bridge.sections[0].covered_hours == close_to(200 / 3600)


@pytest.mark.parametrize("place", ['bar = "lower-1"', "depth_mm = 0"])
def test_an_inverted_strain_gauge_gives_the_same_account_through_events(site, place):
    sign, found = (1 if "bar" in place else -0.25), []
    for key, wiring in [("", 1), ("\ninverted = true", -1)]:
        bridge = edited(STRAIN_BRIDGE, 'bar = "lower-1"', place + key)
        site.new_store().run(bridge, *(passage(n, S1=800 * sign * wiring) for n in range(4)))
        record(site, "broken-bar", "2026-03-02T09:00", bars="lower-7")
        result = record(site, "replaced-gauge", gauge="S1", factor=0.8)
        found.append([(x.damage, x.peak_stress_mpa) for x in build_bars(result).values()])
    assert np.array(found[1]) == close_to(np.array(found[0]))
    assert found[0][0][0] > 0


def test_a_confirmed_gauge_needs_a_name_and_a_reason_and_changes_no_figure(site):
    before = site.run(STRAIN_BRIDGE, passage(0, S1=800)).bridge
    who = {"gauge": "S1", "by": "Ueli", "note": "Load test"}
    for wrong, message in [
        ({"by": " "}, "needs the name"),
        ({"note": " "}, "needs the name"),
        ({"gauge": "S2"}, 'no gauge "S2"'),
        ({"gauge": "S2", "section": "midspan"}, 'no gauge "S2"'),
    ]:
        with pytest.raises(SpanwatchError, match=message):
            record(site, "confirmed-gauge", **who | wrong)
    with pytest.raises(SpanwatchError, match="date is missing"):
        record(site, "inspection", None)
    result = record(site, "confirmed-gauge", None, **who)
    assert result.event.date >= max(before.data_until, before.assessed_at)
    assert measured(result.bridge) == close_to(measured(before))
    arguments = "S1", "--by", "Vreni", "--reason", "Shunt", "--store", site.store
    done = site.command("event", "confirmed-gauge", *arguments)
    assert "Gauge S1 confirmed to read truly" in done.stdout, done.stderr
    spanwatch.withdraw_event(2, by="Vreni", reason="Other gauge", store=site.store, renew=False)
    listed = spanwatch.list_events(store=site.store)
    assert [(x.note, bool(x.withdrawal)) for x in listed] == [("Load test", False), ("Shunt", True)]


def test_cracks_that_an_inspection_finds_make_the_section_cracked(site):
    bridge = edited(STRAIN_BRIDGE, "tensile_mpa = 0", "tensile_mpa = 9")
    assert not site.run(bridge, passage(0, S1=20)).bridge.sections[0].cracked
    assert not record(site, "inspection").bridge.sections[0].cracked
    assert record(site, "inspection", crack_width_mm=0.2).bridge.sections[0].cracked


def test_a_changed_bridge_file_records_its_keys_and_what_they_did(weighed):
    weighed.run(edited(WEIGHED, "partial_factor = 1.0", "partial_factor = 1.25"))
    (change,) = spanwatch.list_reassessments(store=weighed.store)
    assert change.causes == ('sections["midspan"].partial_factor: from 1 to 1.25',)
    bar = change.bars[0]
    assert bar.damage_after / bar.damage_before == close_to(per_axle(strength=136) / per_axle())


def test_a_bridge_file_that_drops_a_recorded_bar_is_refused(weighed):
    record(weighed, "broken-bar", bars="lower-7")
    with pytest.raises(spanwatch.BridgeFileError, match=r'contradicts event 1.*no bar "lower-7"'):
        weighed.run(edited(WEIGHED, "count = 7", "count = 6"))
    assert spanwatch.status(store=weighed.store)[0].revision == 1


def test_a_day_begins_in_the_time_zone_of_the_bridge(site):
    site.run(edited(WEIGHED, '"UTC"', '"Europe/Zurich"'))
    assert (
        record(site, "inspection", "1.07.2025").event.date.isoformat()
        == "2025-07-01T00:00:00+02:00"
    )


def test_impossible_events_are_named_and_change_nothing(weighed):
    record(weighed, "broken-bar", bars="lower-7")
    stored = spanwatch.status(store=weighed.store), spanwatch.list_events(store=weighed.store)
    layer = {"layer": "new", "count": 2, "diameter_mm": 20}
    for kind, details, message in [
        ("broken-bar", {"bars": "lower-9"}, 'no bar "lower-9"; it has lower-1 to lower-7, upper'),
        ("broken-bar", {"bars": "lower-7"}, "recorded already, as event 1"),
        ("inspection", {"bars": "lower-7", "date": "2026-05-01"}, "recorded as broken by then"),
        (
            "broken-bar",
            {"bars": [*(f"lower-{n}" for n in range(1, 7)), "upper-1", "upper-2"]},
            "past yield",
        ),
        ("broken-bar", {"bars": [*(f"lower-{n}" for n in range(1, 7)), "upper"]}, "finds no bar"),
        ("broken-bar", {}, "bars is missing"),
        ("broken", {}, 'did you mean "broken-bar"'),
        ("inspection", {"fractures": 11}, "only 10 bars"),
        ("inspection", {"detection": 80}, "0.8 is 80 %"),
        ("inspection", {"detection": float("nan")}, "detection is nan"),
        ("inspection", {"pits": True}, "pits does not belong"),
        ("inspection", {"date": "2199-01-01"}, "lies ahead"),
        ("inspection", {"date": "1999-01-01"}, "before the bridge was opened"),
        ("inspection", {"date": "3/2/26"}, "write a date like"),
        ("inspection", {"section": "midspam"}, 'did you mean "midspan"'),
        ("inspection", {"bridge": "other"}, 'no bridge "other"'),
        ("corrosion", {"bars": "lower", "area_loss": 20}, "0.2 is 20 %"),
        ("corrosion", {"bars": "lower"}, "loss of area, or pits"),
        ("corrosion", {"bars": "lower", "pits": True, "onset": "2026-06-01"}, "after the finding"),
        ("added-bars", layer | {"depth_mm": 500}, "outside the section"),
        ("added-bars", layer | {"depth_mm": 400, "layer": "upper"}, "used twice"),
        ("added-bars", layer | {"depth_mm": 400, "count": 0}, "count: "),
        ("replaced-gauge", {"gauge": "S1"}, "the bridge has none"),
        ("restriction", {"weight_limit_t": 0}, "weight_limit_t is 0"),
    ]:
        with pytest.raises(SpanwatchError, match=message):
            record(weighed, kind, **details)
    assert (
        spanwatch.status(store=weighed.store),
        spanwatch.list_events(store=weighed.store),
    ) == stored
