"""Figures and rules in words. The rounding is that of `spanwatch status`."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from spanwatch.models.coded_text import coded
from spanwatch.models.time import format_duration
from spanwatch.results.status import Alert, SetAsideTotal
from spanwatch.results.wording import word

if TYPE_CHECKING:
    from spanwatch.views.queries.fleet import Summary
    from spanwatch.views.queries.freshness import Freshness

UNKNOWN = "–"
DISCLAIMER = "supports the responsible engineer’s assessment and does not replace it."

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(exponent: int) -> str:
    """Spell a power of ten with a raised exponent, like 10⁻³."""
    return "10" + str(exponent).translate(_RAISED)


def unbroken(text: str) -> str:
    """Keep text on one line, with no-break spaces."""
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def scientific(value: float, digits: int = 3) -> str:
    """Spell a number like 1.23 × 10⁻⁴."""
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return unbroken(f"{mantissa} × {power_of_ten(int(exponent))}")


def figure(value: float | None) -> str:
    """Spell a number of any size with three significant digits."""
    if not value:
        return UNKNOWN if value is None else "0"
    return f"{value:#.3g}".rstrip(".") if 0.01 <= abs(value) < 999.5 else scientific(value)


def years(value: float | None) -> str:
    """Spell the years left, rounded down."""
    if value is None:
        return UNKNOWN
    return "> 1000" if value > 1000 else str(int(value) if value >= 10 else int(value * 10) / 10)


def percent(share: float | None) -> str:
    """Spell a share in per cent, rounded down so that only the whole is 100 %."""
    if share is None:
        return UNKNOWN
    text = "< 0.1" if 0 < share < 0.001 else f"{int(share * 1000 + 1e-9) / 10:g}"
    return unbroken(f"{text} %")


def ratio(value: float) -> str:
    """Spell a ratio in whole per cent. It may be negative, or more than 1."""
    return f"{round(100 * value):,} %".replace("-", "−")


def timestamp(time: datetime, seconds: bool = False) -> str:
    """Spell a time in UTC, to the minute or the second."""
    return time.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S" if seconds else "%Y-%m-%d %H:%M")


def count(number: int, thing: str) -> str:
    """Spell a count with its noun, like "1 bar" or "2 bars"."""
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def age(summary: "Summary | Freshness") -> str:
    """Say how old the last counted data is."""
    if summary.age_s is None:
        return "no data"
    if summary.age_s < 0 and summary.stale:
        return f"{format_duration(-summary.age_s)} ahead: check the clock"
    if summary.age_s < 120:
        return "just now"
    size, unit = format_duration(summary.age_s).split()
    return f"{int(float(size))} {unit} ago"


def title(alert: Alert) -> str:
    """Return an alert's title, marked if the alert is unconfirmed."""
    name = word(coded(f"title.{alert.rule}"))
    return f"{name} (unconfirmed)" if alert.unconfirmed else name


def place(alert: Alert) -> str:
    """Name the section, bar and gauge of an alert."""
    parts = ("section", alert.section), ("bar", alert.bar), ("gauge", alert.gauge)
    return ", ".join(f"{kind} {name}" for kind, name in parts if name)


def legible(text: str) -> str:
    """Replace control characters by blanks, so that none hides or reverses the text after it."""
    return _CONTROLS.sub(" ", text)


def describe_set_aside(totals: Sequence[SetAsideTotal]) -> str:
    """Say how often, and for how long, data was set aside for each reason."""
    phrases = []
    for total in totals:
        duration = f" ({format_duration(total.seconds)})" if total.seconds >= 1 else ""
        phrases.append(f"{total.reason} {total.events:,} ×{duration}")
    return ", ".join(phrases)


def bar_range(ids: Sequence[str]) -> str:
    """Name neighbouring bars of a layer, like "lower-1 to 3"."""
    return f"{ids[0]} to {ids[-1].rpartition('-')[2]}" if len(ids) > 1 else ids[0]
