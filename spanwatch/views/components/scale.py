"""The classes of damage, with their colours. A grave class also has a sign."""

import math
from dataclasses import dataclass

from spanwatch.config.schema.alerts import Alerts
from spanwatch.views.components.formatting import power_of_ten

INK, GREY, BLUE, PALE_BLUE = "#17222e", "#66727f", "#1f5fa6", "#a9c9e8"
AMBER, RED, VIOLET, GREEN = "#e59a12", "#b3261e", "#6a4c9c", "#1d6b45"
_BLUES = {-9: "#eef4fb", -6: "#cadef2", -3: "#93bce3", -1: "#5594cf", 99: BLUE}


@dataclass(frozen=True)
class Grade:
    below: float
    colour: str
    label: str
    tone: str = ""


def grades(alerts: Alerts) -> list[Grade]:
    limit = alerts.damage_limit
    warning, found = min(alerts.damage_warning, limit), []
    for exponent, colour in _BLUES.items():
        if 10.0**exponent >= warning:
            found.append(Grade(warning, colour, f"< {warning:g}"))
            break
        label = "0.1" if exponent == -1 else power_of_ten(exponent)
        found.append(Grade(10.0**exponent, colour, f"< {label}"))
    if warning < limit:
        found.append(Grade(limit, AMBER, f"≥ {warning:g}", "warning"))
    return [*found, Grade(math.inf, RED, f"≥ {limit:g}", "critical")]


def grade_of(damage: float, alerts: Alerts) -> Grade:
    *lower, gravest = grades(alerts)
    return next((grade for grade in lower if damage < grade.below), gravest)
