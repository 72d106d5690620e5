"""The check on gauges whose data has been set aside for long, is disturbed or is not believed."""

from collections.abc import Iterator
from dataclasses import replace

from spanwatch.alerts.context import Finding, Health, RuleContext
from spanwatch.alerts.doubts import describe_doubt
from spanwatch.config.schema.alerts import AlertSettings
from spanwatch.config.schema.bridge_file import GaugeSettings
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.conditioning.set_aside import Reason
from spanwatch.models.time import to_datetime
from spanwatch.models.verdicts.judge import RecentDoubt
from spanwatch.models.verdicts.stretches import Doubt
from spanwatch.results.status import BarStatus

_MANY_SPIKES = 500  # so many may be vehicles that the logger is too slow to follow
_MANY_TRANSIENTS = 10  # fewer, set aside, cost nothing and need no visit
_HUM_SHARE = 0.08  # of the largest range: it raises the damage by about half
_HUM_S = 1800  # longer than any train

_CONFIRM = coded("doubt_advice.confirm")
_ADVICE = {
    Doubt.NO_RESPONSE: (coded("doubt_advice.check_cable"),),
    Doubt.UNDER_WIM: (coded("doubt_advice.check_station"), _CONFIRM),
    Doubt.UNDER_NEIGHBOURS: (coded("doubt_advice.check_factors"), _CONFIRM),
    Doubt.OVER_WIM: (coded("doubt_advice.check_station"), _CONFIRM),
    Doubt.DROP: (coded("doubt_advice.check_bond"), _CONFIRM),
    Doubt.RISE: (coded("doubt_advice.check_amplifier"), _CONFIRM),
    Doubt.CLIPPED: (coded("doubt_advice.widen_range"),),
    Doubt.UNDER_EARLIER: (coded("doubt_advice.check_bond"), _CONFIRM),
    Doubt.SIGN: (coded("doubt_advice.invert"), _CONFIRM),
    Doubt.SLOW: (coded("doubt_advice.sample_faster"), _CONFIRM),
    Doubt.NO_TRAFFIC: (coded("doubt_advice.check_unit"), _CONFIRM),
    Doubt.TRIGGERED: (coded("doubt_advice.set_triggered"),),
}
_EFFECTS = {
    Doubt.TRIGGERED: coded("doubt_effect.no_estimate"),
    Doubt.OVER_WIM: coded("doubt_effect.wim_too_low"),
    Doubt.RISE: coded("doubt_effect.rate_too_low"),
    Doubt.CLIPPED: coded("doubt_effect.peaks_too_low"),
}
"""For the doubts under which a gauge always counts."""


def check_gauges(context: RuleContext) -> Iterator[Finding]:
    """Report the faults in each gauge's signal, and then each gauge with a recent doubt."""
    for health in context.health:
        found = _lost_data(health, context.settings.alerts), _large_step(health), _hum(health)
        if faults := [fault for fault in found if fault]:
            message = sentences(*(fault.message for fault in faults), coded("sensor.check"))
            yield replace(faults[0], message=message)
    for gauge, judgement in context.judgements:
        if (recent := judgement.recent) and not judgement.collapse:
            message = sentences(
                describe_doubt(gauge.id, judgement),
                _describe_effect(recent, context.most_damaged),
                *_ADVICE[recent.doubt],
            )
            yield _finding(gauge, message, figure=recent.measured_hours, threshold=0, unit="h")


def _finding(
    gauge: GaugeSettings, message: CodedText, *, figure: float, threshold: float, unit: str
) -> Finding:
    return Finding(
        section=gauge.section,
        bar=gauge.bar or "",
        gauge=gauge.id,
        figure=figure,
        threshold=threshold,
        unit=unit,
        message=message,
    )


def _describe_effect(recent: RecentDoubt, most_damaged: BarStatus) -> CodedText:
    """Say what a doubt means for the section's figures."""
    if recent.doubt in _EFFECTS:
        return _EFFECTS[recent.doubt]
    if recent.counts:
        return coded("doubt_effect.nothing_better")
    not_counted = coded("doubt_effect.not_counted", duration_s=3600 * recent.measured_hours)
    if recent.doubt.verdict != "unconfirmed" or most_damaged.unconfirmed_damage is None:
        return not_counted
    both_figures = coded(
        "doubt_effect.both_figures",
        bar=most_damaged.id,
        damage=most_damaged.damage,
        unconfirmed_damage=most_damaged.unconfirmed_damage,
    )
    return sentences(not_counted, both_figures)


def _large_step(health: Health) -> Finding | None:
    gauge, step = health.gauge, health.large_step
    if not (step and gauge.conditioning):
        return None
    message = coded(
        "sensor.denied_step" if health.step_denied else "sensor.counted_step",
        gauge=gauge.id,
        size_microstrain=step.size,
        time=to_datetime(step.start_ns),
    )
    limit = gauge.conditioning.large_step_microstrain
    return _finding(gauge, message, figure=abs(step.size), threshold=limit, unit="µε")


def _hum(health: Health) -> Finding | None:
    lasts = health.hum_s >= min(_HUM_S, max(0.9 * health.measured_s, _HUM_S / 3))
    if not (lasts and health.hum_share >= _HUM_SHARE):
        return None
    size = health.hum_microstrain
    message = coded(
        "sensor.hum", gauge=health.gauge.id, range_microstrain=size, duration_s=health.hum_s
    )
    limit = size * _HUM_SHARE / health.hum_share
    return _finding(health.gauge, message, figure=size, threshold=limit, unit="µε")


def _lost_data(health: Health, limits: AlertSettings) -> Finding | None:
    """Report the gravest kind of loss: a long gap, a large share, spikes, transients or steps."""
    gauge, totals = health.gauge, health.set_aside
    events = {total.reason: total.events for total in totals}
    last = max((total.last for total in totals), default=None)
    lost_s = min(sum(total.seconds for total in totals), health.measured_s)
    allowed_s = limits.sensor_share * health.measured_s
    if health.longest_gap_s >= limits.sensor_s:
        message = _describe_loss(health, lost_s)
        gap_s = health.longest_gap_s
        return _finding(gauge, message, figure=gap_s, threshold=limits.sensor_s, unit="s")
    if lost_s >= max(allowed_s, 1) or Reason.SWING in events:
        message = _describe_loss(health, lost_s)
        return _finding(gauge, message, figure=lost_s, threshold=min(allowed_s, lost_s), unit="s")
    if (count := events.get(Reason.SPIKE, 0)) >= _MANY_SPIKES:
        message = coded("sensor.spikes", gauge=gauge.id, count=count, last=last)
        return _finding(gauge, message, figure=count, threshold=_MANY_SPIKES, unit="spikes")
    if (count := events.get(Reason.TRANSIENT, 0)) >= _MANY_TRANSIENTS:
        message = coded("sensor.transients", gauge=gauge.id, count=count, last=last)
        return _finding(gauge, message, figure=count, threshold=_MANY_TRANSIENTS, unit="transients")
    keeps_steps = gauge.conditioning is not None and gauge.conditioning.drift == "keep"
    if keeps_steps and (count := events.get(Reason.ZERO_STEP, 0)):
        message = coded("sensor.kept_zero_step", gauge=gauge.id, last=last)
        return _finding(gauge, message, figure=count, threshold=1, unit="steps")
    return None


def _describe_loss(health: Health, lost_s: float) -> CodedText:
    gauge, totals = health.gauge.id, health.set_aside
    if not totals:
        return coded(
            "sensor.set_aside_untimed",
            gauge=gauge,
            lost_s=lost_s,
            measured_s=health.measured_s,
        )
    return coded(
        "sensor.set_aside",
        gauge=gauge,
        lost_s=lost_s,
        measured_s=health.measured_s,
        reasons=[total.reason for total in totals if total.seconds],
        last=max(total.last for total in totals),
    )
