"""The keys under `[input.wim]`, which map the columns of a table of vehicles."""

from typing import Annotated

from pydantic import AfterValidator, Field

from spanwatch.config.schema.fields import Names, SettingsTable
from spanwatch.config.schema.units import KMH_IN, KN_IN, METRES_IN, Sizes, unit_size


def _unit_among(sizes: Sizes) -> AfterValidator:
    def check(unit: str) -> str:
        if unit_size(unit, sizes) is None:
            raise ValueError(f"found {unit!r}; choose from {', '.join(sizes)}")
        return unit

    return AfterValidator(check)


class WimColumns(SettingsTable):
    """The columns and units of a WIM table. A name may hold `*`, as in a file pattern."""

    time: Names | None = Field(default=None, min_length=1, max_length=2)
    lane: str | None = None
    direction: str | None = None
    speed: str | None = None
    gross: str | None = None
    axles: str | None = None
    loads: Names | None = Field(default=None, min_length=1)
    spacings: Names | None = None
    load_unit: Annotated[str, _unit_among(KN_IN)] | None = None
    gross_unit: Annotated[str, _unit_among(KN_IN)] | None = None
    spacing_unit: Annotated[str, _unit_among(METRES_IN)] | None = None
    speed_unit: Annotated[str, _unit_among(KMH_IN)] | None = None
