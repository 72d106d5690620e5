"""The keys for tendons, stirrups, shear and the code checks. `docs/checks.md` leads to each."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from spanwatch.config.schema.curves import Curve, CurveName
from spanwatch.config.schema.fields import (
    Day,
    Id,
    Millimetres,
    Positive,
    SettingsTable,
    WrongKeyError,
)
from spanwatch.config.schema.influence import ShearInfluence
from spanwatch.models.codes.grob_1977 import FLATTEST_STRUT, STEEPEST_STRUT
from spanwatch.models.codes.koenig_sturm import PRESTRESS_FACTORS, Surface, TendonDetail

Action = Annotated[float, Field(ge=-1e7, le=1e7)]
TwoStates = Annotated[list[Action], Field(min_length=2, max_length=2)]
Code = Annotated[
    Literal["sia-269-2", "sia-262", "din-1045-1", "koenig-sturm", "grob-1977"],
    BeforeValidator(lambda name: name.strip().casefold() if isinstance(name, str) else name),
]


class TendonSettings(SettingsTable):
    """A layer of equal bonded tendons at one depth."""

    id: Id
    count: int = Field(ge=1, le=1000)
    area_mm2: float = Field(ge=10, le=20_000)
    depth_mm: Positive
    stress_mpa: float = Field(ge=100, le=2000)
    yield_mpa: float = Field(ge=500, le=2500)
    modulus_mpa: float = Field(default=195_000, ge=100_000, le=250_000)
    steel: Surface
    detail: TendonDetail
    diameter_mm: float | None = Field(default=None, ge=3, le=250)
    equal_bond: bool = False
    sn_curve: Curve | None = None

    @model_validator(mode="after")
    def _is_elastic(self) -> Self:
        if self.stress_mpa >= self.yield_mpa:
            raise WrongKeyError("stress_mpa", f"must be less than yield_mpa = {self.yield_mpa:g}")
        return self


class PrestressSettings(SettingsTable):
    """The factors on a section's prestress, and its secondary moment."""

    factors: list[Annotated[float, Field(ge=0.5, le=1.5)]] = Field(
        default=list(PRESTRESS_FACTORS), min_length=1, max_length=3
    )
    secondary_moment_knm: Action = 0


class Gradient(SettingsTable):
    """The assumed temperature gradient, and the restraint moment that one degree causes."""

    moment_knm_per_degree: float = Field(ge=-1e5, le=1e5)
    gradient_c: float = Field(ge=-40, le=40)


class Stirrups(SettingsTable):
    """A set of equal stirrups."""

    id: Id
    legs: int = Field(ge=1, le=100)
    diameter_mm: float = Field(ge=3, le=80)
    spacing_mm: Millimetres
    detail: Literal["straight", "welded"] = "straight"
    mandrel_mm: Millimetres | None = None
    sn_curve: CurveName | Curve | None = None


class TrussSettings(SettingsTable):
    """The truss model of a girder's web."""

    lever_mm: Millimetres
    strut_slope: float = Field(ge=FLATTEST_STRUT, le=STEEPEST_STRUT)
    haunch_deg: float = Field(default=0, ge=-30, le=30)
    prestress_kn: Action = 0
    at_moment_peak: bool = False


class Shear(SettingsTable):
    """The shear in a section: a truss for a girder, or a resistance for a slab."""

    permanent_kn: Action
    truss: TrussSettings | None = None
    resistance_kn: Positive | None = None
    influence: ShearInfluence | None = None

    @model_validator(mode="after")
    def _is_girder_or_slab(self) -> Self:
        if (self.truss is None) == (self.resistance_kn is None):
            cause = "give either this, for a girder with stirrups, or resistance_kn for a slab"
            raise WrongKeyError("truss", cause)
        return self


class Torsion(SettingsTable):
    """The torsion in a girder, and the core that carries it."""

    permanent_knm: Action = 0
    core_area_m2: float = Field(ge=0.01, le=500)
    core_perimeter_m: float = Field(ge=0.4, le=200)
    influence: ShearInfluence | None = None


class Checks(SettingsTable):
    """The codes that a section is checked under, and their parameters."""

    codes: list[Code] | None = None
    service_until: Day | None = None
    cycles: float | None = Field(default=None, ge=1, le=1e12)
    concrete_factor: float = Field(default=1.5, ge=1, le=3)
    corrosion_from: Day | None = None
    crack_width_mm: float | None = Field(default=None, ge=0.01, le=2)


class Actions(SettingsTable):
    """Given total actions in two states, between which the load cycles."""

    moments_knm: TwoStates | None = None
    shears_kn: TwoStates | None = None
    torsions_knm: TwoStates | None = None
    load_factor: float | None = Field(default=None, gt=0, le=10)
    span_m: float | None = Field(default=None, ge=0.1, le=500)
    track_ratio: float = Field(default=1, ge=0.5, le=1)
