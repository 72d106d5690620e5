"""Figures and rules in words. The rounding is that of `spanwatch status`."""

import re
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from spanwatch.models.time import format_duration
from spanwatch.results.status import Alert

if TYPE_CHECKING:
    from spanwatch.views.queries.fleet import Summary

UNKNOWN = "–"
DISCLAIMER = "supports the responsible engineer’s assessment and does not replace it."

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_RULES = {
    "fatigue_limit": "Stress range above the fatigue limit",
    "damage_warning": "Damage at the warning threshold",
    "damage_forecast": "Damage limit expected by the next inspection",
    "damage_limit": "Damage at the limit",
    "yield": "Stress at yield",
    "overweight_axle": "Overweight axle",
    "damage_rate": "Damage is growing faster",
    "strain_drift": "Strain per load is rising",
    "strain_step": "Strain per load has jumped",
    "silent": "Sensor is silent",
    "sensor": "Gauge is faulty or in doubt",
    "wim_sensor": "Faulty WIM station",
    "suspected_fracture": "Suspected fracture",
    "unseen_bars": "Bars that no sensor sees",
    "unseen_hours": "Hours of the week never seen",
    "input": "Input is in doubt",
    "failure_probability": "Failure is too likely",
    "inspection_interval": "Inspections are too far apart",
    "verification": "Code check failed",
    "decompression": "Prestressed section is decompressed",
    "minimum_reinforcement": "Under minimum reinforcement",
}


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_RAISED)


def unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def scientific(value: float, digits: int = 3) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return unbroken(f"{mantissa} × {power_of_ten(int(exponent))}")


def figure(value: float | None) -> str:
    """Three digits, at any size."""
    if not value:
        return UNKNOWN if value is None else "0"
    return f"{value:#.3g}".rstrip(".") if 0.01 <= abs(value) < 999.5 else scientific(value)


def years(value: float | None) -> str:
    """Rounded down."""
    if value is None:
        return UNKNOWN
    return "> 1000" if value > 1000 else str(int(value) if value >= 10 else int(value * 10) / 10)


def percent(share: float | None) -> str:
    """Rounded down, so that only all of it is 100 %."""
    if share is None:
        return UNKNOWN
    text = "< 0.1" if 0 < share < 0.001 else f"{int(share * 1000 + 1e-9) / 10:g}"
    return unbroken(f"{text} %")


def ratio(value: float) -> str:
    """Spell a ratio in whole per cent. It may be negative, or more than 1."""
    return f"{round(100 * value):,} %".replace("-", "−")


def moment(time: datetime, seconds: bool = False) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M{':%S' * seconds}}"


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def age(summary: "Summary") -> str:
    if summary.age_s is None:
        return "no data"
    if summary.age_s < 0 and summary.stale:
        return f"{format_duration(-summary.age_s)} ahead: check the clock"
    if summary.age_s < 120:
        return "just now"
    size, unit = format_duration(summary.age_s).split()
    return f"{int(float(size))} {unit} ago"


def title(alert: Alert) -> str:
    name = _RULES.get(alert.rule) or alert.rule.replace("_", " ").capitalize()
    return f"{name} (unconfirmed)" if alert.unconfirmed else name


def place(alert: Alert) -> str:
    parts = ("section", alert.section), ("bar", alert.bar), ("gauge", alert.gauge)
    return ", ".join(f"{kind} {name}" for kind, name in parts if name)


def legible(text: str) -> str:
    """With each control character as a blank, so that none hides or turns the text after it."""
    return _CONTROLS.sub(" ", text)
