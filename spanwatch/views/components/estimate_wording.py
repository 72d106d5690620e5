"""How sure a section's damage is, in words: its intervals, and what its record still lacks."""

import math

from spanwatch.results.status import SectionStatus
from spanwatch.views.components import formatting


def interval(ends: tuple[float, float] | None) -> str:
    """Spell an interval, with one power of ten for both ends where they are close. May be empty."""
    if ends is None:
        return ""
    low, high = ends
    if low <= high / 100 or 0.01 <= high < 999.5:
        return f"{formatting.figure(low)} to {formatting.figure(high)}"
    exponent = math.floor(math.log10(high))
    unit, power = 10.0**exponent, formatting.power_of_ten(exponent)
    return formatting.unbroken(f"({low / unit:.2f} to {high / unit:.2f}) × {power}")


def labelled_interval(section: SectionStatus, ends: tuple[float, float] | None) -> str:
    """Spell the interval of one of the section's figures, or say why it has none."""
    if ends is not None:
        return f"{formatting.unbroken('90 %')} interval {interval(ends)}"
    if section.week_coverage is None:
        return "no interval yet"
    return "record too short for an interval"


def has_intervals(section: SectionStatus) -> bool:
    """Tell whether any bar has a 90 % interval."""
    return any(bar.damage_interval or bar.damage_per_year_interval for bar in section.bars)


def has_unconfirmed(section: SectionStatus) -> bool:
    """Tell whether any bar has a second figure, from an unconfirmed gauge."""
    return any(bar.unconfirmed_damage is not None for bar in section.bars)


def record_length(section: SectionStatus) -> str:
    """Say how much of the week the record has seen, and how long the campaign must still run.

    Empty for a section with no data, or one that an earlier release assessed.
    """
    if section.week_coverage is None or not section.covered_hours:
        return ""
    seen = f"The record has seen {formatting.percent(section.week_coverage)} of the week’s hours"
    if section.days_needed is None:
        sentences = [f"{seen}. How long the campaign must still run is not known yet."]
    elif section.days_needed == 0:
        sentences = [f"{seen}, and is long enough."]
    else:
        days = formatting.count(math.ceil(section.days_needed), "more day")
        sentences = [f"{seen}. The campaign needs about {days}."]
    if not has_intervals(section):
        sentences.append("The record is too short for an interval.")
    return " ".join(sentences)
