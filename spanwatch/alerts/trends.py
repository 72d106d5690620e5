"""The checks on changes in a section's daily figures."""

from collections.abc import Iterator

from spanwatch.alerts.context import Finding, RuleContext
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.fatigue.trends import StrainRatioChange
from spanwatch.models.time import DAY, to_datetime

_HYSTERESIS = 0.5
"""An alert on a trend ends under this share of the excess that opens it."""


def check_damage_rate(context: RuleContext) -> Iterator[Finding]:
    """Report a week whose damage a day is `rate_jump` times that of the time before."""
    jump, limit = context.trends.jump, context.settings.alerts.rate_jump
    share = _HYSTERESIS if "damage_rate" in context.active_rules else 1
    if jump and jump.factor - 1 >= (limit - 1) * share:
        bar = context.section.bars[jump.bar].id
        yield Finding(
            section=context.section.id,
            bar=bar,
            figure=jump.factor,
            threshold=limit,
            message=coded(
                "damage_rate.jumped", bar=bar, factor=jump.factor, count=jump.days_before
            ),
        )


def check_strain_step(context: RuleContext) -> Iterator[Finding]:
    """Report the gauge whose strain per unit of load has stepped up most."""
    return _largest_rise(context, in_steps=True)


def check_strain_drift(context: RuleContext) -> Iterator[Finding]:
    """Report the gauge whose strain per unit of load has crept up most."""
    return _largest_rise(context, in_steps=False)


def _largest_rise(context: RuleContext, in_steps: bool) -> Iterator[Finding]:
    share = _HYSTERESIS if "strain_drift" in context.active_rules else 1
    rises = {
        name: rise
        for name, rise in context.trends.rises.items()
        if rise.share >= share * rise.limit
    }
    candidates = [name for name, rise in rises.items() if (rise.steps > 0) == in_steps]
    if not candidates:
        return
    name = max(candidates, key=lambda name: rises[name].share)
    others = [other for other in rises if other != name]
    yield Finding(
        section=context.section.id,
        bar=next(gauge.bar or "" for gauge in context.settings.gauges if gauge.id == name),
        figure=rises[name].share,
        threshold=rises[name].limit,
        message=sentences(
            _describe_rise(name, rises[name]),
            coded("strain_per_load.other_gauges", gauges=others) if others else None,
            coded("strain_per_load.causes"),
        ),
    )


def _describe_rise(gauge: str, rise: StrainRatioChange) -> CodedText:
    day = to_datetime(rise.day * DAY).date()
    if rise.steps:
        return coded(
            "strain_per_load.steps", gauge=gauge, rise=rise.share, count=rise.steps, day=day
        )
    return coded("strain_per_load.drift", gauge=gauge, rise=rise.share, day=day)
