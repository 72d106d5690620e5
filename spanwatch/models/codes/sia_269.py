"""The supplementary safety measures of SIA 269, 7.5.2, and SIA 269/2, 4.5.8.3.

They are taken from Fehlmann 2012. The standards list the measures but give no thresholds, so
which finding calls for which measure is our own default.
"""

MONITOR_USE = "Monitor the use, permanently or periodically"
INSPECT = "Intermediate inspection, with a record of the crack pattern"
CONTROL_MEASUREMENT = "Control measurement of the structural behaviour"
RESTRICT_USE = "Restrict the use"
LIMIT_LIVE_LOADS = "Limit the live loads"
LIMIT_LIFE = "Limit the remaining service life"
AUTOMATIC_WARNING = "Automatic warning and safety installations"
EMERGENCY_MEASURES = "Prepare emergency measures"
ALARM_DISPOSITIONS = "Alarm dispositions"
EVACUATION_PLAN = "Evacuation plan"

_RESTRICTIONS = (RESTRICT_USE, LIMIT_LIVE_LOADS, LIMIT_LIFE, AUTOMATIC_WARNING)

CAUSE_OF = dict.fromkeys(("damage_forecast", "damage_warning", "damage_limit"), "damage")
CAUSE_OF |= dict.fromkeys(("strain_drift", "strain_step"), "strain_per_load")
"""Any other rule is a cause of its own."""

CAUSES_IN_THE_DATA = frozenset(
    ("input", "sensor", "silent", "suspected_fracture", "unseen_bars", "unseen_hours", "wim_sensor")
)
"""The alerts on the data itself. All others are on the bridge and its loads."""

LEVEL_AND_MEASURES = {
    "fatigue_limit": ("notice", (MONITOR_USE,)),
    "damage_warning": ("warning", (INSPECT, CONTROL_MEASUREMENT)),
    "damage_forecast": ("warning", (INSPECT, CONTROL_MEASUREMENT)),
    "damage_limit": ("critical", (*_RESTRICTIONS, INSPECT, CONTROL_MEASUREMENT)),
    "broken_bar": ("critical", (*_RESTRICTIONS, INSPECT, CONTROL_MEASUREMENT)),
    "failure_probability": ("critical", (*_RESTRICTIONS, INSPECT, EMERGENCY_MEASURES)),
    "inspection_interval": ("warning", (INSPECT, CONTROL_MEASUREMENT)),
    "yield": ("emergency", (EMERGENCY_MEASURES, ALARM_DISPOSITIONS, EVACUATION_PLAN)),
    "overweight_axle": ("warning", (LIMIT_LIVE_LOADS,)),
    "damage_rate": ("warning", (MONITOR_USE, CONTROL_MEASUREMENT)),
    "strain_drift": ("warning", (INSPECT, CONTROL_MEASUREMENT)),
    "strain_step": ("critical", (INSPECT, CONTROL_MEASUREMENT, LIMIT_LIVE_LOADS)),
    "verification": ("critical", (*_RESTRICTIONS, INSPECT, CONTROL_MEASUREMENT)),
    "decompression": ("warning", (INSPECT, CONTROL_MEASUREMENT, MONITOR_USE)),
    "minimum_reinforcement": (
        "emergency",
        (RESTRICT_USE, LIMIT_LIVE_LOADS, AUTOMATIC_WARNING, EMERGENCY_MEASURES, ALARM_DISPOSITIONS),
    ),
    "silent": ("warning", (CONTROL_MEASUREMENT,)),
    "sensor": ("warning", (CONTROL_MEASUREMENT,)),
    "suspected_fracture": (
        "critical",
        (RESTRICT_USE, LIMIT_LIVE_LOADS, INSPECT, CONTROL_MEASUREMENT),
    ),
    "unseen_bars": ("warning", (CONTROL_MEASUREMENT,)),
    "unseen_hours": ("notice", (MONITOR_USE,)),
    "input": ("warning", (CONTROL_MEASUREMENT,)),
    "wim_sensor": ("warning", (CONTROL_MEASUREMENT,)),
}
