"""The keys that only simulations and forecasts use."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from spanwatch.config.schema.fields import (
    Metres,
    Millimetres,
    Positive,
    SettingsTable,
    WrongKeyError,
    hint,
)
from spanwatch.models.life.materials import PRODUCTS, YIELDS_MPA


class Normal(SettingsTable):
    """A normal distribution of the bars' fatigue strength at 2·10⁶ cycles."""

    mean_mpa: float = Field(ge=5, le=2000)
    sd_mpa: float = Field(ge=0)

    @model_validator(mode="after")
    def _is_mostly_positive(self) -> Self:
        if self.sd_mpa > self.mean_mpa / 2:
            raise WrongKeyError("sd_mpa", f"is more than half of mean_mpa = {self.mean_mpa:g}")
        return self


def _product_name(text: str) -> str:
    return text.strip().casefold().replace(" ", "-")


def yield_of_product(bar_strength: object) -> float | None:
    """Return the yield strength in MPa, if the value names a product that has one."""
    return YIELDS_MPA.get(_product_name(bar_strength)) if isinstance(bar_strength, str) else None


def _product_or_table(value: object) -> object:
    if not isinstance(value, str):
        return value
    if (name := _product_name(value)) not in PRODUCTS:
        raise ValueError(f'no product is named "{value}"; {hint(name, PRODUCTS)}')
    return dict(zip(("mean_mpa", "sd_mpa"), PRODUCTS[name], strict=True))


BarStrength = Annotated[Normal, BeforeValidator(_product_or_table)]


class CreepSettings(SettingsTable):
    """What the concrete's creep depends on."""

    humidity_percent: float = Field(ge=40, le=100)
    age_days: float = Field(default=28, ge=1, le=100_000)
    perimeter_mm: Millimetres | None = None


class SpanSettings(SettingsTable):
    """The span that a section belongs to, for its deflection."""

    kind: Literal["simple_span", "cantilever", "fixed"] = "simple_span"
    span_m: Metres
    load_at_m: Positive | None = None

    @model_validator(mode="after")
    def _holds_its_load(self) -> Self:
        if self.kind == "fixed" and self.load_at_m:
            raise WrongKeyError("load_at_m", 'does not belong to kind = "fixed", loaded at midspan')
        reach = self.span_m if self.kind == "cantilever" else self.span_m / 2
        if self.load_at_m and self.load_at_m > reach:
            end = "the tip" if self.kind == "cantilever" else "midspan"
            raise WrongKeyError("load_at_m", f"lies beyond {end}, which is at {reach:g} m")
        return self


class ForecastSettings(SettingsTable):
    """The number of runs in a forecast, and what it assumes about inspections."""

    runs: int = Field(default=10_000, ge=100, le=1_000_000)
    detection: float = Field(default=0.5, gt=0, le=1)
    confidence: float = Field(default=0.95, ge=0.5, le=0.999)
