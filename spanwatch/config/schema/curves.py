"""The keys of an S-N curve."""

from typing import Literal, Self

from pydantic import Field, model_validator

from spanwatch.config.schema.fields import SettingsTable, WrongKeyError

CurveName = Literal["sia", "en-1992", "din-1045-1", "mc2010"]


class Curve(SettingsTable):
    """An S-N curve of the user's own."""

    strength_mpa: float = Field(ge=5, le=2000)
    cycles: float = Field(ge=1e3, le=1e10)
    slope: float = Field(ge=1, le=20)
    knee_cycles: float | None = Field(default=None, ge=1e3, le=1e10)
    slope_beyond_knee: float | None = Field(default=None, ge=1, le=20)
    tension_only: bool = False

    @model_validator(mode="after")
    def _knee_follows(self) -> Self:
        if self.knee_cycles is not None and self.knee_cycles < self.cycles:
            raise WrongKeyError("knee_cycles", f"lies before cycles = {self.cycles:g}")
        return self


def default_code(name: object) -> str:
    """Return the code that goes with a curve. König and Sturm's levels hold for any other."""
    return {"sia": "sia-269-2", "din-1045-1": "din-1045-1"}.get(str(name), "koenig-sturm")
