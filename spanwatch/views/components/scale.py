"""The palette, and the classes of damage with their colours."""

import math
from dataclasses import dataclass

from spanwatch.config.schema.alerts import AlertSettings
from spanwatch.views.components.formatting import power_of_ten

INK, GREY, BLUE, PALE_BLUE = "#17222e", "#66727f", "#1f5fa6", "#a9c9e8"
AMBER, RED, VIOLET, GREEN = "#e59a12", "#b3261e", "#6a4c9c", "#1d6b45"
_BLUES = {-9: "#eef4fb", -6: "#cadef2", -3: "#93bce3", -1: "#5594cf", 99: BLUE}


@dataclass(frozen=True)
class DamageClass:
    """The damages below a bound. A class at a threshold also has a `tone`, shown as a sign."""

    below: float
    colour: str
    label: str
    tone: str = ""


def damage_classes(alerts: AlertSettings) -> list[DamageClass]:
    """Return the classes in rising order: blues by decade, then the warning and the limit."""
    limit = alerts.damage_limit
    warning, classes = min(alerts.damage_warning, limit), []
    for exponent, colour in _BLUES.items():
        if 10.0**exponent >= warning:
            classes.append(DamageClass(warning, colour, f"< {warning:g}"))
            break
        label = "0.1" if exponent == -1 else power_of_ten(exponent)
        classes.append(DamageClass(10.0**exponent, colour, f"< {label}"))
    if warning < limit:
        classes.append(DamageClass(limit, AMBER, f"≥ {warning:g}", "warning"))
    return [*classes, DamageClass(math.inf, RED, f"≥ {limit:g}", "critical")]


def classify_damage(damage: float, alerts: AlertSettings) -> DamageClass:
    """Return the class that a damage falls into."""
    *lower, highest = damage_classes(alerts)
    return next((candidate for candidate in lower if damage < candidate.below), highest)
