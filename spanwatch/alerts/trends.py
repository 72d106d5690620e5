"""The rules on changes in a section's daily figures."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from spanwatch.alerts.rules import Finding
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.models.fatigue.trends import DamageRateChange, StrainRatioChange
from spanwatch.models.time import DAY, to_datetime
from spanwatch.results.status import SectionStatus

_RELEASE = 0.5  # of the excess that opened the alert


@dataclass(frozen=True)
class Trends:
    until: tuple[int, int] = (0, 0)
    """The first days that are left out: of the damage, and of the comparison with the loads."""
    jump: DamageRateChange | None = None
    rises: dict[str, StrainRatioChange] = field(default_factory=dict)
    """By gauge."""


def trend_findings(
    trends: Trends, section: SectionStatus, settings: BridgeFile, standing: Collection[str]
) -> Iterator[Finding]:
    jump, limit = trends.jump, settings.alerts.rate_jump
    if jump and jump.factor - 1 >= (limit - 1) * (_RELEASE if "damage_rate" in standing else 1):
        bar = section.bars[jump.bar].id
        message = (
            f"In its last week, bar {bar} took {jump.factor:.1f} times the damage a day of the "
            f"{jump.days_before} days before. The traffic, the bridge or a sensor has changed."
        )
        yield Finding("damage_rate", section.id, bar, jump.factor, limit, "", message)
    release = _RELEASE if "strain_drift" in standing else 1
    rises = {name: x for name, x in trends.rises.items() if x.share >= release * x.limit}
    if rises:
        name = max(rises, key=lambda name: (rises[name].steps > 0, rises[name].share))
        bar = next(gauge.bar or "" for gauge in settings.gauges if gauge.id == name)
        rule = "strain_step" if rises[name].steps else "strain_drift"
        message = _message(name, rises[name], [each for each in rises if each != name])
        yield Finding(rule, section.id, bar, rises[name].share, rises[name].limit, "", message)


def _message(gauge: str, rise: StrainRatioChange, others: list[str]) -> str:
    day, size = f"{to_datetime(rise.day * DAY):%Y-%m-%d}", f"{100 * rise.share:.0f} %"
    what = f"has drifted up by {size} since {day}"
    if rise.steps:
        when = f"in {rise.steps} steps, the last" if rise.steps > 1 else "in one step"
        what = f"rose by {size} {when} around {day}"
    also = f" It also rose at {', '.join(others)}." if others else ""
    return (
        f"The strain per unit of load at gauge {gauge} {what}.{also} A bar may have broken, "
        "or the WIM station weighs too light."
    )
