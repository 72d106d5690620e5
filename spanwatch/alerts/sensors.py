"""The rule for sensors whose data has been set aside for long, or is disturbed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from spanwatch.alerts.rules import Finding
from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.alerts import Alerts
from spanwatch.models.conditioning.observations import Observation
from spanwatch.models.conditioning.set_aside import Reason
from spanwatch.models.time import format_duration, format_time
from spanwatch.results.status import SetAsideTotal

_MANY_SPIKES = 500  # so many may be vehicles that the logger is too slow to follow
_MANY_TRANSIENTS = 10  # fewer, set aside, cost nothing and need no visit
_HUM_SHARE = 0.08  # of the largest range: it raises the damage by about half
_HUM_S = 1800  # longer than any train


@dataclass(frozen=True)
class Health:
    """The last week of a gauge's record."""

    gauge: bridge_file.Gauge
    measured_s: float
    longest_gap_s: float
    set_aside: Sequence[SetAsideTotal]
    large_step: Observation | None = None
    """The largest."""
    step_denied: bool = False
    hum_microstrain: float = 0.0
    """The largest range of a steady oscillation."""
    hum_s: float = 0.0
    hum_share: float = 0.0
    """That range, by the largest range of the signal."""


def gauge_findings(health: Health, limits: Alerts) -> Iterator[Finding]:
    """Yield at most one finding, whose message has every cause."""
    found = [*_on_lost_data(health, limits), *_on_step(health), *_on_hum(health)]
    if found:
        message = " ".join(finding.message for finding in found)
        yield replace(found[0], message=f"{message} Check the gauge.")


def _finding(
    gauge: bridge_file.Gauge, figure: float, limit: float, unit: str, what: str
) -> Finding:
    message = f"Gauge {gauge.id} {what}."
    return Finding("sensor", gauge.section, gauge.bar or "", figure, limit, unit, message, gauge.id)


def _on_step(health: Health) -> Iterator[Finding]:
    step, keys = health.large_step, health.gauge.conditioning
    if step and keys:
        what = f"had a step of {step.size:+,.0f} µε at {format_time(step.start_ns)}, which "
        if health.step_denied:
            what += "the other gauges deny"
        else:
            what += "counts toward the peak stress, as it may be real"
        yield _finding(health.gauge, abs(step.size), keys.large_step_microstrain, "µε", what)


def _on_hum(health: Health) -> Iterator[Finding]:
    lasts = health.hum_s >= min(_HUM_S, max(0.9 * health.measured_s, _HUM_S / 3))
    if lasts and health.hum_share >= _HUM_SHARE:
        size = health.hum_microstrain
        what = (
            f"had a steady oscillation with a range of {size:.0f} µε for "
            f"{format_duration(health.hum_s)}, such as mains hum, which makes its damage too high"
        )
        yield _finding(health.gauge, size, size * _HUM_SHARE / health.hum_share, "µε", what)


def _on_lost_data(health: Health, limits: Alerts) -> Iterator[Finding]:
    gauge, totals = health.gauge, health.set_aside
    events = {total.reason: total.events for total in totals}
    lost_s = min(sum(total.seconds for total in totals), health.measured_s)
    lost = f"{format_duration(lost_s)} of its last {format_duration(health.measured_s)}"
    reasons = ", ".join(total.reason for total in totals if total.seconds)
    keeps_steps = gauge.conditioning is not None and gauge.conditioning.drift == "keep"
    if health.longest_gap_s >= limits.sensor_s:
        figures, what = (
            (health.longest_gap_s, limits.sensor_s, "s"),
            f"had {lost} set aside ({reasons})",
        )
    elif lost_s >= max(limits.sensor_share * health.measured_s, 1) or Reason.SWING in events:
        limit_s = min(limits.sensor_share * health.measured_s, lost_s)
        figures, what = (lost_s, limit_s, "s"), f"had {lost} set aside ({reasons})"
    elif (spikes := events.get(Reason.SPIKE, 0)) >= _MANY_SPIKES:
        figures = spikes, _MANY_SPIKES, "spikes"
        what = f"had {spikes:,} spikes set aside, which may be vehicles if it is sampled too slowly"
    elif (transients := events.get(Reason.TRANSIENT, 0)) >= _MANY_TRANSIENTS:
        figures = transients, _MANY_TRANSIENTS, "transients"
        what = f"had {transients:,} transients set aside, which the other gauges deny"
    elif keeps_steps and (steps := events.get(Reason.ZERO_STEP, 0)):
        figures, what = (
            (steps, 1, "steps"),
            'has a zero step, which drift = "keep" counts as stress',
        )
    else:
        return
    if totals:
        what += f", up to {max(total.last for total in totals):%Y-%m-%d %H:%M} UTC"
    yield _finding(gauge, *figures, what)
