"""The envelope of a section's moment: the lowest and highest that any of its sources has shown."""

from typing import TYPE_CHECKING

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.fatigue.envelope import Envelope
from spanwatch.models.section.periods import FIRST_HOUR, ConfigurationPeriod
from spanwatch.store.hourly_blocks import hourly_extremes

if TYPE_CHECKING:
    from spanwatch.assessment.damage.sections import SectionRecord


def update_envelope(section: "SectionRecord", known: Envelope | None) -> Envelope:
    """Return the section's envelope, given the one that is `known` from the last commit.

    Without events, prestress or thermometers, the overall extremes are enough. Otherwise it goes
    hour by hour, and only the stale hours and later ones are read again.
    """
    member, periods = section.member, section.history.periods
    if len(periods) == 1 and not member.prestress and not section.gradients.thermometers:
        by_source: dict[str | None, tuple[float, float]] = {
            name: gauge.extremes() for name, gauge in section.gauges.items()
        }
        if section.traffic and (traffic := section.traffic.blocks.extremes())[0] <= traffic[1]:
            by_source[None] = traffic
        ends = [
            member.equivalent_moments(name, np.array(extremes))
            for name, extremes in by_source.items()
        ]
        return Envelope.overall(np.concatenate([[0.0], *ends]))
    if known and not section.stale:
        return known
    since = min(section.stale) if known else FIRST_HOUR
    parts = [part for period in periods for part in _hourly_moments(section, period, since)]
    return (known or Envelope.empty(len(member.variants))).renewed(since, parts)


def _hourly_moments(
    section: "SectionRecord", period: ConfigurationPeriod, since: int
) -> list[tuple[Ints, Floats]]:
    """Return each source's hours in a period, from `since` on, with their extreme moments."""
    hour_range, parts = (max(since, period.first_hour), period.end_hour - 1), []
    by_source: dict[str | None, tuple[Ints, Floats]] = {
        name: hourly_extremes(gauge.source.blocks, *hour_range, gauge.real)
        for name, gauge in section.gauges.items()
        if name in period.member.responses()
    }
    if section.traffic:
        by_source[None] = hourly_extremes(section.traffic.blocks, *hour_range)
    for name, (hours, ends) in by_source.items():
        restraint = section.gradients.restraint_knm(hours)
        moments = [
            variant.equivalent_moments(name, ends + variant.thermal_offset(name, restraint))
            for variant in period.member.variants
        ]
        parts.append((hours, np.sort(moments, axis=1)))
    return parts
