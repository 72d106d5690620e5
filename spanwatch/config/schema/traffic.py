"""The keys under `[traffic]`. `docs/bridge-file.md` explains each."""

from pydantic import Field

from spanwatch.config.schema.fields import Positive, SettingsTable


class Traffic(SettingsTable):
    """The growth of the traffic, and the limits by which WIM data is checked."""

    growth_per_year: float = Field(default=0, ge=-0.1, le=0.2)
    reverse_lanes: list[int] = Field(default_factory=list)
    longest_headway_hours: float = Field(default=3, ge=1, le=1000)
    outage_vehicles: float = Field(default=15, ge=5, le=1e9)
    weight_drop: float = Field(default=0.05, ge=0.01, le=1)
    gross_drop: float = Field(default=0.08, ge=0.01, le=1)
    heaviest_axle_kn: Positive = 500
    fastest_kmh: Positive = 250
    gross_tolerance: float = Field(default=0.1, gt=0, le=10)
