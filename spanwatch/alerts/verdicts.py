"""The rules on gauges that are not believed, and on what a record has not seen."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from spanwatch.alerts.rules import Finding
from spanwatch.config.schema import bridge_file
from spanwatch.models.time import HOUR, format_duration, to_datetime
from spanwatch.models.verdicts.judge import GaugeJudgement
from spanwatch.models.verdicts.stretches import Doubt
from spanwatch.results.status import SectionStatus

_CONFIRM = "If it reads truly, confirm it with `spanwatch event confirmed-gauge`."
_ADVICE = {
    Doubt.NO_RESPONSE: "Check the gauge, its cable and its bar, and the logger's clock.",
    Doubt.UNDER_WIM: f"Check the gauge, the station and the section's share. {_CONFIRM}",
    Doubt.UNDER_NEIGHBOURS: f"Check the gauge and the bars' factors. {_CONFIRM}",
    Doubt.OVER_WIM: f"Check the gauge, the station and the section's share. {_CONFIRM}",
    Doubt.DROP: f"Check its bond. {_CONFIRM}",
    Doubt.RISE: f"Check its amplifier, and the bars beside it. {_CONFIRM}",
    Doubt.CLIPPED: "Widen the range of its amplifier.",
    Doubt.UNDER_EARLIER: f"Check its bond. {_CONFIRM}",
    Doubt.SIGN: f"If it is wired the other way round, change its key `inverted`. {_CONFIRM}",
    Doubt.SLOW: f"Sample faster. {_CONFIRM}",
    Doubt.NO_TRAFFIC: f"Check the gauge and its unit. {_CONFIRM}",
    Doubt.TRIGGERED: f"If so, set `triggered = true` under [input]. {_CONFIRM}",
}


def spell_hour(hour: int) -> str:
    return f"{to_datetime(hour * HOUR):%Y-%m-%d %H:%M} UTC"


def doubt_sentence(gauge: str, judgement: GaugeJudgement) -> str:
    """Say what is doubted of a gauge that has a recent doubt, and since when."""
    assert judgement.recent
    recent, ratio = judgement.recent, judgement.ratio_to_wim
    sentence = f"Gauge {gauge} {recent.doubt.reason}"
    if not recent.is_current:
        period = f"{spell_hour(recent.first_hour)} to {spell_hour(recent.last_hour + 1)}"
        return f"{sentence}, from {period}."
    sentence += f", since {spell_hour(recent.first_hour)}."
    if recent.doubt in (Doubt.UNDER_WIM, Doubt.OVER_WIM) and ratio is not None:
        sentence += f" Of late it reads {100 * ratio:.0f} % of what WIM gives."
    return sentence


def verdict_findings(
    gauge: bridge_file.Gauge, judgement: GaugeJudgement, status: SectionStatus
) -> Iterator[Finding]:
    """Yield a suspected fracture, or else the sensor alert for a recent doubt."""
    section, bar = gauge.section, gauge.bar or ""
    if judgement.collapse:
        message = (
            f"{fracture_sentence(gauge, judgement)} The data cannot tell that from a failed gauge. "
            "Inspect the section, then record the broken bar, or the replaced or confirmed gauge."
        )
        yield Finding("suspected_fracture", section, bar, 1, 1, "bars", message, gauge.id, 0, True)
    elif recent := judgement.recent:
        effect = (
            f"Its {format_duration(3600 * recent.measured_hours)} of data there are not counted."
        )
        if recent.doubt is Doubt.TRIGGERED:
            effect = "Its cycles count, but give no estimate for any other time."
        elif recent.doubt is Doubt.OVER_WIM:
            effect = "It counts as it reads, and the time that only WIM covers may be too low."
        elif recent.doubt is Doubt.RISE:
            effect = "It counts as it reads. If it read too little before, the rate is too low."
        elif recent.doubt is Doubt.CLIPPED:
            effect = "It counts as it reads, so damage and peak stress are too low."
        elif recent.counts:
            effect = "The section has nothing better, so its figures rest on this gauge."
        elif recent.doubt.verdict == "unconfirmed":
            worst = max(status.bars, key=lambda bar: bar.damage)
            if worst.unconfirmed_damage is not None:
                effect += (
                    f" Bar {worst.id} has a damage of {worst.damage:.3g} without them, and would "
                    f"have {worst.unconfirmed_damage:.3g} at their rate."
                )
        message = f"{doubt_sentence(gauge.id, judgement)} {effect} {_ADVICE[recent.doubt]}"
        yield Finding("sensor", section, bar, recent.measured_hours, 0, "h", message, gauge.id)


def fracture_sentence(gauge: bridge_file.Gauge, judgement: GaugeJudgement) -> str:
    """Say why a fracture is suspected."""
    assert judgement.collapse
    collapse, sign = judgement.collapse, "with a step"
    if collapse.rise is not None:
        sign = f"while that of a neighbour rose by {100 * collapse.rise:.0f} %"
    elif collapse.step and collapse.step.size is not None:
        sign = f"with a step of {collapse.step.size:+.0f} µε".replace("-", "−")
    steel = f"Bar {gauge.bar}" if gauge.bar else f"A bar at gauge {gauge.id}"
    return (
        f"{steel} may have broken: the response of gauge {gauge.id} collapsed around "
        f"{spell_hour(collapse.hour)}, {sign}."
    )


def one_for_each_gauge(findings: Iterable[Finding]) -> list[Finding]:
    """Join the findings of one rule on one gauge. The first gives the figures."""
    joined: dict[tuple[str, str], Finding] = {}
    for finding in findings:
        first = joined.setdefault((finding.rule, finding.gauge), finding)
        if first is not finding:
            message = f"{first.message} {finding.message}"
            joined[finding.rule, finding.gauge] = replace(first, message=message)
    return list(joined.values())
