"""The rule for sensors whose data has been set aside for long."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from spanwatch.alerts.rules import Finding
from spanwatch.config import schema
from spanwatch.config.alert_schema import Alerts
from spanwatch.models.clock import spell_duration
from spanwatch.models.set_aside import Reason
from spanwatch.results import SetAsideTotal

_MANY_SPIKES = 500  # so many may be vehicles that the logger is too slow to follow


@dataclass(frozen=True)
class Health:
    """The last week of a gauge's record."""

    gauge: schema.Gauge
    measured_s: float
    longest_gap_s: float
    set_aside: Sequence[SetAsideTotal]


def gauge_findings(health: Health, limits: Alerts) -> Iterator[Finding]:
    gauge, totals = health.gauge, health.set_aside
    events = {total.reason: total.events for total in totals}
    lost_s = min(sum(total.seconds for total in totals), health.measured_s)
    lost = f"{spell_duration(lost_s)} of its last {spell_duration(health.measured_s)}"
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
    elif keeps_steps and (steps := events.get(Reason.ZERO_STEP, 0)):
        figures, what = (
            (steps, 1, "steps"),
            'has a zero step, which drift = "keep" counts as stress',
        )
    else:
        return
    last = max(total.last for total in totals)
    message = f"Gauge {gauge.id} {what}, up to {last:%Y-%m-%d %H:%M} UTC. Check the gauge."
    yield Finding("sensor", gauge.section, gauge.bar or "", *figures, message, gauge.id)
