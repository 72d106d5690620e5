"""What gets worse is told, and what may not have got better does not resolve."""

from datetime import UTC, date, datetime, timedelta
from itertools import count
from types import SimpleNamespace

import pytest

import spanwatch
from spanwatch import Probability, Recipient
from spanwatch.alerts.context import Finding
from spanwatch.alerts.life import check_failure_probability
from spanwatch.alerts.registry import RULE_BY_NAME
from spanwatch.alerts.states import reconcile
from spanwatch.config.schema.alerts import AlertSettings
from spanwatch.models.coded_text import coded
from spanwatch.results.years_left import shown_years_left
from tests.alerts.test_states import OLD_BRIDGE, hour_of_cycles
from tests.support.site import STRAIN_BRIDGE, peak

SETTINGS = SimpleNamespace(id="strip", alerts=AlertSettings())


def changes(rule, steps):
    """Reconcile the findings of each day in turn, and return the changes of each."""
    alerts, told, ids, found = [], {}, count(1), []
    for day, findings in enumerate(steps):
        alerts, changed = reconcile(
            SETTINGS,
            alerts,
            [(RULE_BY_NAME[rule], finding) for finding in findings],
            ids,
            datetime(2026, 3, 2, tzinfo=UTC) + timedelta(day),
            announced=lambda alert: told[alert.id],
        )
        told.update({alert.id: alert.figure for alert in changed})
        found.append(changed[0] if changed else None)
    return found


def finding(figure, **more):
    return [Finding(section="s", figure=figure, threshold=1, message=coded("title.yield"), **more)]


@pytest.mark.parametrize(
    ("rule", "figures", "told"),
    [
        ("broken_bar", [11, 11, 12, 12], [11, 12]),
        ("yield", [500, 530, 560, 590, 400, 600], [500, 560]),
        ("input", [1, 2, 3, 4, 5, 6, 7, 8], [1, 2, 4, 8]),
        ("damage_limit", [1, 2, 3], [1]),
    ],
)
def test_an_open_alert_is_told_again_as_it_grows_and_gains_no_time(rule, figures, told):
    changed = list(filter(None, changes(rule, map(finding, figures))))
    assert [alert.figure for alert in changed] == told
    assert len({(alert.id, alert.state, alert.due) for alert in changed}) == 1


def test_an_open_emergency_is_told_again_when_it_is_confirmed_or_recurs():
    steps = [finding(500, hours=1, unconfirmed=True), *(finding(500, hours=n) for n in (1, 1, 2))]
    assert list(map(bool, changes("yield", steps))) == [True, True, False, True]


def test_a_second_broken_bar_is_told_and_outdates_what_a_page_shows(site, webhook):
    site.run(STRAIN_BRIDGE, peak(0, 100))
    options = {"store": site.store, "notify": [Recipient(webhook.url)], "renew": False}
    for bar in ("lower-1", "lower-2"):
        spanwatch.record_event("broken-bar", "2026-03-03", bars=bar, **options)
    history = spanwatch.list_alerts(store=site.store, history=True)
    first, second = (alert for alert in history if alert.rule == "broken_bar")
    assert (first.id, first.figure, second.figure) == (second.id, 1, 2)
    assert second.since > first.since  # by which the dashboard refuses a stale acknowledgement
    assert "2 bars" in webhook.messages[1]["message"]


def test_a_range_that_creeps_up_is_measured_against_what_was_told(site):
    for hour, size in enumerate((700, 740, 780)):
        site.run(STRAIN_BRIDGE, peak(hour, size))
    history = spanwatch.list_alerts(store=site.store, history=True)
    assert [alert.figure for alert in history] == pytest.approx([700 * 0.205, 780 * 0.205])


def forecast(value, error):
    chance = Probability(value=value, error=error, bound=None, reliability_index=3)
    outlook = SimpleNamespace(failure_before_inspection=chance, next_inspection=date(2031, 1, 1))
    bar = SimpleNamespace(id="lower-1", broken=False, damage=0.5)
    section = SimpleNamespace(id="s", outlook=outlook, bars=[bar])
    return check_failure_probability(section, SETTINGS.alerts)


def test_a_failure_probability_within_its_sampling_error_neither_opens_nor_resolves():
    close, over, clear = (9.5e-4, 3.1e-4), (2e-3, 4e-4), (4e-4, 2e-4)
    steps = [forecast(*chance) for chance in (close, over, close, clear)]
    states = [alert and alert.state for alert in changes("failure_probability", steps)]
    assert states == [None, "open", None, "resolved"]


def test_a_bar_past_a_lower_damage_limit_is_shown_with_no_years_left(site):
    settings = OLD_BRIDGE + "[alerts]\ndamage_warning = 0.3\ndamage_limit = 0.5"
    bridge = site.run(settings, hour_of_cycles(0, 590)).bridge
    bars = bridge.sections[0].bars
    worst, best = (pick(bars, key=lambda bar: bar.damage) for pick in (max, min))
    assert best.damage < 0.5 < worst.damage < 1
    assert worst.years_left == pytest.approx((1 - worst.damage) / worst.damage_per_year)
    assert shown_years_left(bridge, "midspan", worst) == 0
    assert shown_years_left(bridge, "midspan", best) == best.years_left
