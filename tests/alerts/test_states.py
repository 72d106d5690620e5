import json
from datetime import timedelta

import numpy as np
import pytest

import spanwatch
from spanwatch.results.wording import word
from tests.support.reference import close_to, sia_life
from tests.support.site import STRAIN_BRIDGE, edited, peak, strain_text

OLD_BRIDGE = f"opened = 2022-03-02\n{STRAIN_BRIDGE}"


def hour_of_cycles(hour, microstrain, seconds=3600):
    times = 3600 * hour + np.arange(0, seconds, 10)
    return strain_text(times, S1=[0, microstrain] * (len(times) // 2))


def history(site):
    return [(x.id, x.rule, x.state) for x in spanwatch.list_alerts(store=site.store, history=True)]


def test_one_alert_on_damage_escalates_and_then_needs_a_new_acknowledgement(site):
    (first,) = site.run(OLD_BRIDGE, hour_of_cycles(0, 590)).bridge.alerts
    spanwatch.acknowledge(first.id, by="Operator", note="Inspection ordered", store=site.store)
    (second,) = site.run(OLD_BRIDGE, hour_of_cycles(1, 600)).bridge.alerts
    assert (second.state, second.acknowledgement.note) == ("acknowledged", "Inspection ordered")
    assert second.due == first.due == first.since.date() + timedelta(90)
    (third,) = site.run(edited(OLD_BRIDGE, "2022", "2010")).bridge.alerts
    assert (third.acknowledgement, third.due) == (None, third.since.date() + timedelta(7))
    assert history(site) == [
        (1, "damage_warning", "open"),
        (1, "damage_warning", "acknowledged"),
        (1, "damage_limit", "open"),
    ]


def test_an_estimate_that_wavers_about_its_threshold_does_not_flap(site):
    bridge = OLD_BRIDGE + "[alerts]\ndamage_warning = 0.57\ndamage_limit = 9"
    at_first = 4 * 8766 * 179.5 / sia_life(590 * 0.205)  # 0.58
    site.run(bridge, hour_of_cycles(0, 590))
    (alert,) = site.run(bridge, hour_of_cycles(1, 0, 180)).bridge.alerts
    assert alert.figure == close_to(at_first / 1.05, 0.005)
    assert "still close to 0.57" in alert.message
    assert not site.run(bridge, hour_of_cycles(1, 0)).bridge.alerts
    assert history(site) == [(1, "damage_warning", "open"), (1, "damage_warning", "resolved")]


def test_an_acknowledged_range_opens_again_only_if_it_gets_worse(site):
    site.run(STRAIN_BRIDGE, peak(0, 700))
    spanwatch.acknowledge(1, by="Operator", store=site.store)
    states = [
        site.run(STRAIN_BRIDGE, peak(hour, size)).bridge.alerts[0].state
        for hour, size in ((1, 700), (2, 740), (3, 780))
    ]
    assert states == ["acknowledged", "acknowledged", "open"]


def test_yield_opens_again_each_time_it_is_reached(site):
    emergency = site.run(STRAIN_BRIDGE, peak(0, 2400)).bridge.alerts[0]
    assert emergency.due == emergency.since.date()
    spanwatch.acknowledge(emergency.id, by="Operator", store=site.store)
    assert site.run(STRAIN_BRIDGE, peak(1, 2000)).bridge.alerts[0].state == "acknowledged"
    again = site.run(STRAIN_BRIDGE, peak(2, 2300)).bridge.alerts[0]
    assert (again.id, again.state) == (emergency.id, "open")
    assert "2 different hours" in again.message


def test_listing_and_acknowledging_from_the_command_line(site):
    site.run(STRAIN_BRIDGE, peak(0, 700))
    site.run(edited(STRAIN_BRIDGE, "strip", "other"), peak(0, 2400))
    store = ["--store", site.store]
    assert site.command("alerts", "--acknowledge", 1, *store).returncode == 2
    done = site.command("alerts", "--acknowledge", 1, "--by", "Operator", "--note", "=[b]", *store)
    assert "Acknowledged by Operator" in done.stdout
    assert "=[b]" in done.stdout
    listed = json.loads(site.command("alerts", "--json", *store).stdout)["alerts"]
    assert [(x["id"], x["bridge"], x["state"]) for x in listed] == [
        (3, "other", "open"),
        (2, "other", "open"),
        (1, "strip", "acknowledged"),
    ]
    assert site.table("alerts").note.dropna().tolist() == ["=[b]"]
    with pytest.raises(spanwatch.StoreError, match="alert 9 is resolved or unknown"):
        spanwatch.acknowledge(9, by="Operator", store=site.store)


def test_alerts_and_notes_are_stored_with_the_codes_that_give_their_words(site):
    site.run(STRAIN_BRIDGE, peak(0, 700))
    (status,) = spanwatch.status(store=site.store)
    (alert,) = spanwatch.list_alerts(store=site.store, history=True)
    assert alert.coded_message.code == "fatigue_limit.exceeded"
    assert alert.coded_message.values["range_mpa"] == close_to(700 * 0.205)
    assert word(alert.coded_message) == alert.message
    assert [text.code for text in alert.coded_measures] == ["measure.monitor_use"]
    assert "record_note.no_opening" in [text.code for text in status.coded_notes]
    assert tuple(map(word, status.coded_notes)) == status.notes
    assert [text.code for text in status.sections[0].coded_caveats] == ["caveat.short_record"]
    printed = json.loads(site.command("alerts", "--json", "--store", site.store).stdout)
    assert printed["alerts"][0]["coded_message"]["values"]["bar"] == "lower-1"
