"""The lowest and highest signal of a section, from all its sources."""

from typing import TYPE_CHECKING

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.fatigue.envelope import Envelope
from spanwatch.models.section.periods import FIRST_HOUR, ConfigurationPeriod
from spanwatch.store.extremes import hourly_extremes

if TYPE_CHECKING:
    from spanwatch.assessment.damage.sections import SectionRecord


def update_envelope(section: "SectionRecord", known: Envelope | None) -> Envelope:
    """Hour by hour only where that matters. Then just the stale hours and later ones are read."""
    member, periods = section.member, section.history.periods
    if len(periods) == 1 and not member.prestress and not section.gradients.thermometers:
        found: dict[str | None, tuple[float, float]] = {
            name: gauge.extremes() for name, gauge in section.gauges.items()
        }
        if section.traffic and (traffic := section.traffic.blocks.extremes())[0] <= traffic[1]:
            found[None] = traffic
        ends = [member.equivalent_moments(name, np.array(each)) for name, each in found.items()]
        return Envelope.overall(np.concatenate([[0.0], *ends]))
    if known and not section.stale:
        return known
    since = min(section.stale) if known else FIRST_HOUR
    parts = [part for period in periods for part in _in_period(section, period, since)]
    return (known or Envelope.empty(len(member.variants))).renewed(since, parts)


def _in_period(
    section: "SectionRecord", period: ConfigurationPeriod, since: int
) -> list[tuple[Ints, Floats]]:
    hour_range, parts = (max(since, period.first_hour), period.end_hour - 1), []
    found: dict[str | None, tuple[Ints, Floats]] = {
        name: hourly_extremes(gauge.source.blocks, *hour_range, gauge.real)
        for name, gauge in section.gauges.items()
        if name in period.member.responses()
    }
    if section.traffic:
        found[None] = hourly_extremes(section.traffic.blocks, *hour_range)
    for name, (hours, ends) in found.items():
        restraint = section.gradients.restraint_knm(hours)
        moments = [
            each.equivalent_moments(name, ends + each.thermal_offset(name, restraint))
            for each in period.member.variants
        ]
        parts.append((hours, np.sort(moments, axis=1)))
    return parts
