"""The registry of alert rules."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

from spanwatch.alerts import registry
from spanwatch.alerts.context import Finding
from spanwatch.alerts.states import reconcile
from spanwatch.models.coded_text import coded
from spanwatch.models.codes.sia_269 import Measure
from spanwatch.results.wording import catalogue, word
from spanwatch.views.components.formatting import title
from tests.support.site import STRAIN_BRIDGE, peak

MANUAL = Path(__file__).parents[2] / "docs" / "alerts.md"


def test_the_manual_lists_each_rule_with_its_level():
    rows = re.findall(
        r"^\| `(\w+)` \| (notice|warning|critical|emergency) \|", MANUAL.read_text("utf-8"), re.M
    )
    assert sorted(rows) == sorted((rule.name, rule.level) for rule in registry.RULES)


def test_a_new_rule_needs_only_its_entry_and_its_words(site, monkeypatch):
    def check_low_coverage(context):
        section = context.section
        if section.coverage < 0.5:
            message = coded("low_coverage.found", share=section.coverage)
            yield Finding(
                section=section.id, figure=section.coverage, threshold=0.5, message=message
            )

    rule = registry.SectionRule(
        name="low_coverage",
        level="notice",
        measures=(Measure.MONITOR_USE,),
        check=check_low_coverage,
        is_on_data=True,
    )
    monkeypatch.setattr(registry, "RULES", (*registry.RULES, rule))
    monkeypatch.setitem(registry.RULE_BY_NAME, rule.name, rule)
    monkeypatch.setitem(catalogue(), "title.low_coverage", "Little data")
    monkeypatch.setitem(catalogue(), "low_coverage.found", "The data covers {share:percent .0f}.")
    assert not site.run(STRAIN_BRIDGE, peak(0, 300)).bridge.alerts
    (alert,) = site.run(STRAIN_BRIDGE, peak(1, 300)).bridge.alerts
    assert (title(alert), alert.message) == ("Little data", "The data covers 0 %.")
    assert alert.due == alert.since.date() + timedelta(365)
    assert site.table("alerts").rule.tolist() == ["low_coverage"]


def test_an_alert_that_was_stored_without_a_code_keeps_its_text_while_it_is_held(site):
    (alert,) = site.run(STRAIN_BRIDGE, peak(0, 700)).bridge.alerts
    alerts = [replace(alert, message="As {it} was stored.", coded_message=None)]
    for _ in range(2):
        alerts, changed = reconcile(
            None, alerts, [], count(2), datetime.now(UTC), held=[alert.section]
        )
        assert changed == []
    (held,) = alerts
    assert held.message == word(held.coded_message)
    assert held.message.endswith("Its last figures were these. As {it} was stored.")
    assert held.message.count("Held open") == 1
