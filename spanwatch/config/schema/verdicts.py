"""The keys under `[verdicts]`. `docs/verdicts.md` explains each."""

from pydantic import Field

from spanwatch.config.schema.fields import SettingsTable


class Verdicts(SettingsTable):
    """The thresholds by which gauges and the record are judged. The defaults are our own."""

    least_share: float = Field(default=0.8, ge=0, le=1)
    largest_drop: float = Field(default=0.12, ge=0.01, le=1)
    quiet_share: float = Field(default=0.12, ge=0, le=0.5)
    quiet_microstrain: float = Field(default=10, ge=0, le=1000)
    longest_quiet_hours: float = Field(default=76, ge=1, le=1e6)
    longest_daytime_pause_hours: int = Field(default=3, ge=1, le=12)
    least_rate_hz: float | None = Field(default=None, ge=0, le=1e6)
    fracture_step_microstrain: float = Field(default=50, gt=0, le=1e12)
    precision: float = Field(default=0.25, ge=0.01, le=100)
