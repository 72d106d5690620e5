"""The keys under `[input]`, which tell the readers what a data file leaves open."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from spanwatch.config.schema.fields import SettingsTable
from spanwatch.config.schema.units import KMH_IN, KN_IN, METRES_IN, Sizes, unit_size


def _unit_among(sizes: Sizes) -> AfterValidator:
    def check(unit: str) -> str:
        if unit_size(unit, sizes) is None:
            raise ValueError(f"found {unit!r}; choose from {', '.join(sizes)}")
        return unit

    return AfterValidator(check)


def _start_pattern(pattern: str) -> str:
    example = datetime(2026, 3, 2, 8)
    try:
        read = datetime.strptime(example.strftime(pattern), pattern)
    except Exception:  # noqa: BLE001  (a repeated code is an error of `re`)
        read = None
    if read is None or read.date() != example.date():
        raise ValueError(f'found {pattern!r}; write the date and time like "%Y%m%d_%H%M%S"')
    return pattern


Names = Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]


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


class Input(SettingsTable):
    """How the bridge's data files are read."""

    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    rate_hz: float | None = Field(default=None, ge=1e-5, le=1e6)
    start_in_name: Annotated[str, AfterValidator(_start_pattern)] | None = None
    triggered: bool = False
    overlap_microstrain: float = Field(default=100, gt=0, le=1e6)
    ignore: Names = Field(default_factory=list)
    wim: WimColumns = WimColumns()
