"""The keys of a bridge file. `docs/bridge-file.md` explains each."""

from datetime import UTC, datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from spanwatch.config.schema.alerts import AlertSettings
from spanwatch.config.schema.codes import (
    Actions,
    Checks,
    Gradient,
    PrestressSettings,
    Shear,
    Stirrups,
    TendonSettings,
    Torsion,
)
from spanwatch.config.schema.conditioning import ConditioningSettings
from spanwatch.config.schema.curves import Curve, CurveName, default_code
from spanwatch.config.schema.fields import (
    Day,
    Factor,
    Id,
    Millimetres,
    Positive,
    SettingsTable,
    WrongKeyError,
    ZoneName,
)
from spanwatch.config.schema.histograms import HistogramSettings
from spanwatch.config.schema.influence import Influence
from spanwatch.config.schema.inputs import Input
from spanwatch.config.schema.life import (
    BarStrength,
    CreepSettings,
    ForecastSettings,
    SpanSettings,
    yield_of_product,
)
from spanwatch.config.schema.traffic import Traffic
from spanwatch.config.schema.units import stored_per
from spanwatch.config.schema.verdicts import Verdicts
from spanwatch.models.section.gauge_kinds import GAUGE_KINDS, GaugeKind, GaugeKindName
from spanwatch.models.serviceability.beam import tensile_strength_mpa
from spanwatch.models.time import to_ns


class Bars(SettingsTable):
    """A layer of equal bars at one depth."""

    id: Id
    count: int = Field(ge=1, le=1000)
    diameter_mm: float = Field(ge=3, le=80)
    depth_mm: Positive
    factors: list[Factor] | None = None
    detail: Literal["straight", "welded", "coupler"] = "straight"
    mandrel_mm: Millimetres | None = None
    rebent: Literal["cold", "warm"] | None = None
    sn_curve: CurveName | Curve | None = None
    bar_strength: BarStrength | None = None
    yield_mpa: float | None = Field(default=None, ge=100, le=2500)

    @model_validator(mode="after")
    def _one_factor_a_bar(self) -> Self:
        if self.factors is not None and len(self.factors) != self.count:
            raise WrongKeyError("factors", f"has {len(self.factors)} values for {self.count} bars")
        return self


class Concrete(SettingsTable):
    """The concrete of a section."""

    modulus_mpa: float = Field(ge=3000, le=100_000)
    strength_mpa: float | None = Field(default=None, ge=5, le=250)
    tensile_mpa: float = Field(default=0, ge=0, le=20)
    crack_spacing: float = Field(default=1, ge=0.5, le=1)
    fracture_energy_n_m: float = Field(default=160, ge=20, le=1000)

    @property
    def known_tensile_mpa(self) -> float | None:
        """The tensile strength for bond and crack patterns: as given, or from `strength_mpa`.

        A `tensile_mpa` of 0 only says that the section is cracked.
        """
        if self.tensile_mpa:
            return self.tensile_mpa
        return None if self.strength_mpa is None else tensile_strength_mpa(self.strength_mpa)


class SteelSettings(SettingsTable):
    """The reinforcing steel of a section."""

    modulus_mpa: float = Field(default=205_000, ge=100_000, le=250_000)
    yield_mpa: float = Field(default=500, ge=100, le=2500)
    hardening: float = Field(default=1.08, ge=1.01, le=2)
    ultimate_strain: float = Field(default=0.05, ge=0.01, le=0.3)


class Flange(SettingsTable):
    """The flange at the top of a T-beam."""

    width_mm: Millimetres
    thickness_mm: Millimetres


def _in_lower_case(table: object) -> dict[str, Any] | None:
    """Return a table with plain keys. `None` leaves anything faulty to the usual checks."""
    if not isinstance(table, dict):
        return None
    plain = {key.strip().casefold(): value for key, value in table.items()}
    return plain if len(plain) == len(table) else None


def _with_product_yield(product: object, table: object) -> object:
    """Add the product's yield strength to a table that gives none."""
    keys = _in_lower_case(table)
    yield_mpa = yield_of_product(product)
    if keys is None or yield_mpa is None or "yield_mpa" in keys:
        return table
    return keys | {"yield_mpa": yield_mpa}


class SectionSettings(SettingsTable):
    """One monitored cross-section, with its steel, its loads and its checks."""

    id: Id
    width_mm: Millimetres
    height_mm: Millimetres
    flange: Flange | None = None
    permanent_moment_knm: float | None = Field(default=None, ge=-1e7, le=1e7)
    normal_force_kn: float = Field(default=0, ge=-1e7, le=1e7)
    sn_curve: CurveName | Curve = "sia"
    partial_factor: float = Field(default=1.15, ge=1, le=3)
    concrete: Concrete
    steel: SteelSettings = SteelSettings()
    bar_strength: BarStrength | None = None
    creep: CreepSettings | None = None
    beam: SpanSettings | None = None
    bars: list[Bars] = Field(default_factory=list)
    influence: Influence | None = None
    tendons: list[TendonSettings] = Field(default_factory=list)
    prestress: PrestressSettings = PrestressSettings()
    settlement_moment_knm: float = Field(default=0, ge=-1e7, le=1e7)
    temperature: Gradient | None = None
    stirrups: list[Stirrups] = Field(default_factory=list)
    shear: Shear | None = None
    torsion: Torsion | None = None
    checks: Checks = Checks()
    actions: Actions | None = None

    @model_validator(mode="before")
    @classmethod
    def _takes_the_yield_of_its_products(cls, table: Any) -> Any:
        """Fill in the yield strength of a named product, whose name the settings do not keep."""
        keys = _in_lower_case(table)
        if keys is None or "yield_mpa" in (_in_lower_case(keys.get("steel")) or {}):
            return table
        keys["steel"] = _with_product_yield(keys.get("bar_strength"), keys.get("steel", {}))
        if isinstance(keys.get("bars"), list):
            keys["bars"] = [
                _with_product_yield((_in_lower_case(bars) or {}).get("bar_strength"), bars)
                for bars in keys["bars"]
            ]
        return keys

    @property
    def layers(self) -> list[Bars | TendonSettings | Stirrups]:
        """All its layers: bars, then tendons, then stirrups."""
        return [*self.bars, *self.tendons, *self.stirrups]

    @property
    def lines(self) -> tuple[Influence | None, Influence | None, Influence | None]:
        """The influence lines for moment, shear and torsion. Each may be `None`."""
        shear = self.shear.influence if self.shear else None
        torsion = self.torsion.influence if self.torsion else None
        return self.influence, shear, torsion

    @property
    def lasting_knm(self) -> float:
        """The permanent moment, with that of settlement and of the assumed gradient."""
        heat = self.temperature
        from_heat = heat.moment_knm_per_degree * heat.gradient_c if heat else 0
        return (self.permanent_moment_knm or 0.0) + self.settlement_moment_knm + from_heat

    @property
    def codes(self) -> list[str]:
        """The codes to check: those given, or else the one that goes with its S-N curve."""
        given = self.checks.codes
        return [default_code(self.sn_curve)] if given is None else list(dict.fromkeys(given))


def _switch_or_table(value: object) -> object:
    if not isinstance(value, bool | dict | ConditioningSettings | None):
        raise ValueError(f"found {value!r:.60}; write true, false or a table")
    if isinstance(value, bool):
        return {} if value else None
    return value


class GaugeSettings(SettingsTable):
    """One gauge: where it sits, what it reads, and how its signal is conditioned."""

    id: Id
    column: str | None = Field(default=None, min_length=1)
    section: str
    kind: GaugeKindName = "strain"
    bar: str | None = None
    depth_mm: float | None = Field(default=None, ge=0)
    factor: Factor | None = None
    crack_spacing_mm: Millimetres | None = None
    inverted: bool | None = None
    unit: str
    conditioning: Annotated[ConditioningSettings | None, BeforeValidator(_switch_or_table)] = (
        ConditioningSettings()
    )
    histogram: HistogramSettings | None = None

    @property
    def traits(self) -> GaugeKind:
        """What its kind measures, and how."""
        return GAUGE_KINDS[self.kind]

    @property
    def column_name(self) -> str:
        """The name of its column in the data, which is its id unless `column` is given."""
        return self.column or self.id

    @property
    def microstrain_in_unit(self) -> float:
        """The factor from its unit to what the ledger stores."""
        return stored_per(self.unit, self.kind) or 1.0

    @model_validator(mode="before")
    @classmethod
    def _leaves_thermometers_unconditioned(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        given = {key.casefold(): value for key, value in table.items()}
        thermometers = [name for name, kind in GAUGE_KINDS.items() if kind.is_thermometer]
        is_thermometer = str(given.get("kind")).strip().casefold() in thermometers
        if is_thermometer and "conditioning" not in given:
            return table | {"conditioning": False}
        return table

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if stored_per(self.unit, self.kind) is None:
            raise WrongKeyError("unit", f"found {self.unit!r}; write {self.traits.unit_advice}")
        for key in self.traits.forbidden_keys:
            if getattr(self, key) is not None:
                raise WrongKeyError(key, f'does not belong to kind = "{self.kind}"')
        if self.histogram and self.traits.is_thermometer:
            raise WrongKeyError("histogram", f'does not belong to kind = "{self.kind}"')
        for key in self.traits.required_keys:
            if getattr(self, key) is None:
                raise WrongKeyError(key, f"is missing, and needed for a {self.traits.noun}")
        return self

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if self.traits.follows == "strain" and self.bar is None and self.depth_mm is None:
            raise WrongKeyError("bar", "is missing; name a bar, or give depth_mm on the concrete")
        for key in ("depth_mm", "factor"):
            if self.bar is not None and getattr(self, key) is not None:
                raise WrongKeyError(key, "is for a gauge on the concrete, but this one has a bar")
        return self


class BridgeFile(SettingsTable):
    """The whole of a bridge file."""

    id: Id
    name: str = Field(default="", max_length=500)
    timezone: ZoneName = "UTC"
    opened: Day | None = None
    traffic: Traffic = Traffic()
    input: Input = Input()
    alerts: AlertSettings = AlertSettings()
    verdicts: Verdicts = Verdicts()
    forecast: ForecastSettings = ForecastSettings()
    sections: list[SectionSettings] = Field(min_length=1)
    gauges: list[GaugeSettings] = Field(default_factory=list)

    @property
    def opened_ns(self) -> int | None:
        """The start of the opening day in UTC, if it is given."""
        return to_ns(datetime.combine(self.opened, time.min, UTC)) if self.opened else None
