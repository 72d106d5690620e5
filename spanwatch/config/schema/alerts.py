"""The keys under `[alerts]`. `docs/alerts.md` explains each."""

from typing import Annotated

from pydantic import Field

from spanwatch.config.schema.fields import Day, Positive, SettingsTable

Days = Annotated[int, Field(ge=0, le=36_500)]


class DueDays(SettingsTable):
    """The days within which a measure is due, by the level of its alert."""

    notice: Days = 365
    warning: Days = 90
    critical: Days = 7
    emergency: Days = 0


class AlertSettings(SettingsTable):
    """The thresholds at which alerts open."""

    fatigue_limit_mpa: Positive | None = None
    damage_warning: Positive = 0.5
    damage_limit: Positive = 1.0
    next_inspection: Day | None = None
    inspection_interval_years: float = Field(default=5, gt=0, le=100)
    failure_probability: float = Field(default=1e-3, ge=1e-5, lt=1)
    share_of_yield: float = Field(default=1.0, gt=0, le=2)
    overweight_axle_kn: Positive = 160
    due_days: DueDays = DueDays()
    sensor_s: Positive = 60
    sensor_share: float = Field(default=0.05, gt=0, le=1)
    silent_s: float = Field(default=7200, ge=1, le=1e9)
    rate_jump: float = Field(default=2, gt=1, le=1e12)
    strain_rise: float = Field(default=0.05, ge=0.001, le=1e12)
    strain_since: Day | None = None
