"""The supplementary safety measures of SIA 269, 7.5.2, and SIA 269/2, 4.5.8.3.

They are taken from Fehlmann 2012. The standards list the measures but give no thresholds, so
which finding calls for which measure is our own default.
"""

from enum import StrEnum, auto

from spanwatch.models.coded_text import CodedText, coded


class Measure(StrEnum):
    """A supplementary safety measure. The ledger stores the values."""

    MONITOR_USE = auto()
    INSPECT = auto()
    CONTROL_MEASUREMENT = auto()
    RESTRICT_USE = auto()
    LIMIT_LIVE_LOADS = auto()
    LIMIT_LIFE = auto()
    AUTOMATIC_WARNING = auto()
    EMERGENCY_MEASURES = auto()
    ALARM_DISPOSITIONS = auto()
    EVACUATION_PLAN = auto()

    @property
    def text(self) -> CodedText:
        """The code of its wording."""
        return coded(f"measure.{self}")


RESTRICTIONS = (
    Measure.RESTRICT_USE,
    Measure.LIMIT_LIVE_LOADS,
    Measure.LIMIT_LIFE,
    Measure.AUTOMATIC_WARNING,
)
INVESTIGATIONS = (Measure.INSPECT, Measure.CONTROL_MEASUREMENT)
IF_NOT_VERIFIED = (*RESTRICTIONS, *INVESTIGATIONS)
"""What is due where the safety against fatigue is not verified."""
