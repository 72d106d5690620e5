"""Every alert rule, with its level, its measures and its check.

The wording of each rule is in `results/wording.toml`. `docs/alerts.md` says how to add one.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from spanwatch.alerts import code_checks, damage, doubts, inputs, life, no_data, sensors, trends
from spanwatch.alerts.context import BridgeContext, Finding, RuleContext
from spanwatch.alerts.inspection_hint import inspection_hint
from spanwatch.config.schema.alerts import AlertSettings
from spanwatch.models.coded_text import sentences
from spanwatch.models.codes.sia_269 import IF_NOT_VERIFIED, INVESTIGATIONS, RESTRICTIONS, Measure
from spanwatch.results.status import SectionStatus


@dataclass(frozen=True, kw_only=True)
class AlertRule:
    """What all kinds of rule have: a name, a level, measures, and how their alerts behave."""

    name: str
    level: str
    measures: tuple[Measure, ...]
    shared_cause: str | None = None
    """Rules with the same cause share one alert. The first of them that holds gives it."""
    is_on_data: bool = False
    """Whether it is about the data itself, and not about the bridge or its loads."""
    ends_in_doubt: bool = False
    """Whether its alert may end while the section's data is in doubt. One on the data may."""
    proves_loads: bool = False
    """Whether only measured loads can raise it, so that it must outlast the loss of all data."""
    doubts_forecast: bool = False
    """Whether it keeps the alerts of the section's forecast from ending."""
    is_debounced: bool = True
    """Whether a change of its alert has to last, under `watch`."""
    figure_grows: bool = False
    """Whether its figure grows by itself, so that growth does not void an acknowledgement."""
    counts_defects: bool = False
    """Whether its figure counts defects, so that each one more opens its alert again."""

    @property
    def cause(self) -> str:
        """The name under which its alerts are told apart from others of the section."""
        return self.shared_cause or self.name


@dataclass(frozen=True, kw_only=True)
class SectionRule(AlertRule):
    """A rule that is checked for each section, at each commit."""

    check: Callable[[RuleContext], Iterable[Finding]]


@dataclass(frozen=True, kw_only=True)
class ForecastRule(AlertRule):
    """A rule on a section's outlook. It is checked at each commit, and after each forecast."""

    check: Callable[[SectionStatus, AlertSettings], Iterable[Finding]]


@dataclass(frozen=True, kw_only=True)
class BridgeRule(AlertRule):
    """A rule that is checked once for the whole bridge, at each commit."""

    check: Callable[[BridgeContext], Iterable[Finding]]


RULES: tuple[AlertRule, ...] = (
    SectionRule(
        name="fatigue_limit",
        level="notice",
        measures=(Measure.MONITOR_USE,),
        check=damage.check_fatigue_limit,
        proves_loads=True,
    ),
    SectionRule(
        name="damage_limit",
        level="critical",
        measures=IF_NOT_VERIFIED,
        check=damage.check_damage_limit,
        shared_cause="damage",
        proves_loads=True,
        figure_grows=True,
    ),
    SectionRule(
        name="damage_warning",
        level="warning",
        measures=INVESTIGATIONS,
        check=damage.check_damage_warning,
        shared_cause="damage",
        proves_loads=True,
        figure_grows=True,
    ),
    SectionRule(
        name="damage_forecast",
        level="warning",
        measures=INVESTIGATIONS,
        check=damage.check_damage_forecast,
        shared_cause="damage",
        proves_loads=True,
        figure_grows=True,
    ),
    SectionRule(
        name="yield",
        level="emergency",
        measures=(Measure.EMERGENCY_MEASURES, Measure.ALARM_DISPOSITIONS, Measure.EVACUATION_PLAN),
        check=damage.check_yield,
        proves_loads=True,
    ),
    SectionRule(
        name="overweight_axle",
        level="warning",
        measures=(Measure.LIMIT_LIVE_LOADS,),
        check=damage.check_overweight_axle,
        ends_in_doubt=True,
        is_debounced=False,
    ),
    SectionRule(
        name="broken_bar",
        level="critical",
        measures=IF_NOT_VERIFIED,
        check=life.check_broken_bars,
        counts_defects=True,
        ends_in_doubt=True,
    ),
    ForecastRule(
        name="failure_probability",
        level="critical",
        measures=(*RESTRICTIONS, Measure.INSPECT, Measure.EMERGENCY_MEASURES),
        check=life.check_failure_probability,
    ),
    ForecastRule(
        name="inspection_interval",
        level="warning",
        measures=INVESTIGATIONS,
        check=life.check_inspection_interval,
    ),
    SectionRule(
        name="damage_rate",
        level="warning",
        measures=(Measure.MONITOR_USE, Measure.CONTROL_MEASUREMENT),
        check=trends.check_damage_rate,
    ),
    SectionRule(
        name="strain_step",
        level="critical",
        measures=(*INVESTIGATIONS, Measure.LIMIT_LIVE_LOADS),
        check=trends.check_strain_step,
        shared_cause="strain_per_load",
    ),
    SectionRule(
        name="strain_drift",
        level="warning",
        measures=INVESTIGATIONS,
        check=trends.check_strain_drift,
        shared_cause="strain_per_load",
    ),
    SectionRule(
        name="minimum_reinforcement",
        level="emergency",
        measures=(
            Measure.RESTRICT_USE,
            Measure.LIMIT_LIVE_LOADS,
            Measure.AUTOMATIC_WARNING,
            Measure.EMERGENCY_MEASURES,
            Measure.ALARM_DISPOSITIONS,
        ),
        check=code_checks.check_minimum_reinforcement,
        ends_in_doubt=True,
    ),
    SectionRule(
        name="decompression",
        level="warning",
        measures=(*INVESTIGATIONS, Measure.MONITOR_USE),
        check=code_checks.check_decompression,
    ),
    SectionRule(  # after the rules that may have reported the same cause
        name="verification",
        level="critical",
        measures=IF_NOT_VERIFIED,
        check=code_checks.check_verification,
    ),
    SectionRule(
        name="sensor",
        level="warning",
        measures=(Measure.CONTROL_MEASUREMENT,),
        check=sensors.check_gauges,
        is_on_data=True,
        doubts_forecast=True,
        figure_grows=True,
    ),
    SectionRule(
        name="suspected_fracture",
        level="critical",
        measures=(Measure.RESTRICT_USE, Measure.LIMIT_LIVE_LOADS, *INVESTIGATIONS),
        check=doubts.check_suspected_fracture,
        is_on_data=True,
        doubts_forecast=True,
    ),
    SectionRule(
        name="unseen_bars",
        level="warning",
        measures=(Measure.CONTROL_MEASUREMENT,),
        check=doubts.check_unseen_bars,
        is_on_data=True,
        doubts_forecast=True,
    ),
    SectionRule(
        name="unseen_hours",
        level="notice",
        measures=(Measure.MONITOR_USE,),
        check=doubts.check_unseen_hours,
        is_on_data=True,
    ),
    BridgeRule(
        name="wim_sensor",
        level="warning",
        measures=(Measure.CONTROL_MEASUREMENT,),
        check=inputs.check_station,
        is_on_data=True,
        doubts_forecast=True,
        figure_grows=True,
    ),
    BridgeRule(
        name="input",
        level="warning",
        measures=(Measure.CONTROL_MEASUREMENT,),
        check=inputs.check_inputs,
        is_on_data=True,
    ),
    BridgeRule(
        name="silent",
        level="warning",
        measures=(Measure.CONTROL_MEASUREMENT,),
        check=no_data.check_silence,
        is_on_data=True,
        is_debounced=False,
    ),
)
"""They are checked in this order, which is also that of the alerts within one level."""

RULE_BY_NAME = {rule.name: rule for rule in RULES}

Raised = tuple[AlertRule, Finding]
"""A rule that holds, with what its check has found."""


def evaluate_section(context: RuleContext) -> list[Raised]:
    """Check the rules on a section and its outlook, and add hints where an inspection is due."""
    raised: list[Raised] = []
    for rule in RULES:
        if isinstance(rule, SectionRule):
            findings = rule.check(context)
        elif isinstance(rule, ForecastRule):
            findings = rule.check(context.section, context.settings.alerts)
        else:
            continue
        for finding in findings:
            raised.append((rule, finding))
            if finding.can_open:
                context.raised.add(rule.name)
    return [(rule, _with_hint(rule, finding, context)) for rule, finding in _by_alert(raised)]


def evaluate_forecast(section: SectionStatus, limits: AlertSettings) -> list[Raised]:
    """Check only the rules on a section's outlook."""
    rules = (rule for rule in RULES if isinstance(rule, ForecastRule))
    return _by_alert((rule, finding) for rule in rules for finding in rule.check(section, limits))


def evaluate_bridge(context: BridgeContext) -> list[Raised]:
    """Check the rules on the whole bridge."""
    rules = (rule for rule in RULES if isinstance(rule, BridgeRule))
    return _by_alert((rule, finding) for rule in rules for finding in rule.check(context))


def _by_alert(raised: Iterable[Raised]) -> list[Raised]:
    """Keep one finding for each cause, section and gauge.

    The first gives the rule and the figures. Further findings of that rule add their messages.
    """
    kept: dict[tuple[str, str, str], Raised] = {}
    for rule, finding in raised:
        key = rule.cause, finding.section, finding.gauge
        if key not in kept:
            kept[key] = rule, finding
        elif kept[key][0] is rule:
            first = kept[key][1]
            kept[key] = rule, replace(first, message=sentences(first.message, finding.message))
    return list(kept.values())


def _with_hint(rule: AlertRule, finding: Finding, context: RuleContext) -> Finding:
    if rule.is_on_data or Measure.INSPECT not in rule.measures:
        return finding
    hint = inspection_hint(context.section.cracking, bool(context.verifier.settings.tendons))
    return replace(finding, message=sentences(finding.message, *hint))
