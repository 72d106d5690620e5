"""The keys under `[input.wim]`, which map the columns of a table of vehicles."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from spanwatch.config.schema.fields import Names, SettingsTable, WrongKeyError
from spanwatch.config.schema.units import KMH_IN, KN_IN, METRES_IN, Sizes, unit_size


def _unit_among(sizes: Sizes) -> AfterValidator:
    def check(unit: str) -> str:
        if unit_size(unit, sizes) is None:
            raise ValueError(
                f"found {unit!r}; choose from {', '.join(sizes)}, "
                f'perhaps with a scale like "0.1 {next(iter(sizes))}"'
            )
        return unit

    return AfterValidator(check)


class WimColumns(SettingsTable):
    """The columns and units of a WIM table. A name may hold `*`, as in a file pattern."""

    time: Names | None = Field(default=None, min_length=1, max_length=2)
    lane: str | None = None
    lane_numbers: dict[str, Annotated[int, Field(ge=0, le=99)]] | None = None
    """The number of each lane that the table calls by a name."""
    direction: str | None = None
    speed: str | None = None
    gross: str | None = None
    axles: str | None = None
    loads: Names | None = Field(default=None, min_length=1)
    wheels: Names | None = Field(default=None, min_length=2)
    """A pattern for each side of the vehicle. An axle's load is the sum of its wheels."""
    spacings: Names | None = None
    flags: str | None = None
    """The station's own marks of doubt."""
    load_unit: Annotated[str, _unit_among(KN_IN)] | None = None
    gross_unit: Annotated[str, _unit_among(KN_IN)] | None = None
    spacing_unit: Annotated[str, _unit_among(METRES_IN)] | None = None
    speed_unit: Annotated[str, _unit_among(KMH_IN)] | None = None

    @model_validator(mode="after")
    def _has_one_kind_of_load(self) -> Self:
        if self.loads and self.wheels:
            raise WrongKeyError("wheels", "is given beside loads; keep one of the two")
        return self
