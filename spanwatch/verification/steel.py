"""The checks of one bar, stirrup or tendon, code by code."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from spanwatch.models.codes import din_1045_1 as din
from spanwatch.models.codes import koenig_sturm, sia_262
from spanwatch.models.codes.comparison import Comparison, OutOfRangeError, Rule
from spanwatch.models.fatigue.sn_curves import SNCurve, bend_factor
from spanwatch.verification.verdicts import Outcome

_NO_CYCLES = "It needs the number of cycles."
_NO_FACTOR = "It needs the load factor λ, or the number of cycles."


@dataclass(frozen=True)
class Detail:
    diameter_mm: float
    kind: str = "straight"
    """Or `welded`, `coupler`, `stirrup`, or the detail of a tendon."""
    mandrel_mm: float | None = None
    rebent: bool = False

    @property
    def has_joint(self) -> bool:
        return self.kind in ("welded", "coupler")

    @property
    def bend(self) -> float:
        return bend_factor(self.mandrel_mm, self.diameter_mm) if self.mandrel_mm else 1.0


@dataclass(frozen=True)
class Stressed:
    bar: str
    detail: Detail
    curve: SNCurve
    """The design curve."""
    range_mpa: float
    """The largest."""
    damage: float | None = None
    period: str = ""
    """What the damage covers, or why there is none."""
    load_factor: float | None = None
    cycles: float | None = None
    corrosive: bool = False
    pits: float = 1.0
    """The share of its strength that pits leave it. The curve has that already."""
    concrete_tension_mpa: float | None = None
    """The largest in a prestressed section, with three quarters of the prestress."""
    constant: bool = False
    """Whether all its cycles have the largest range."""

    def damage_sum(self, rule: Rule) -> Comparison:
        if self.damage is None:
            return rule.not_made(self.period or _NO_CYCLES)
        return rule.compare(self.damage, 1, self.period)

    def levels(self, *comparisons: Comparison) -> Iterator[Outcome]:
        return (Outcome(comparison, self.bar) for comparison in comparisons)


def _range_of_damage_mpa(steel: Stressed, damage: float, strength_mpa: float) -> float:
    """On the curve through this strength, whose knee may lie under that of the damage's curve.

    For a spectrum it is then an upper bound, which is exact if all ranges are under both knees.
    """
    share = strength_mpa / steel.curve.range_at_mpa(2e6)
    curve = steel.curve.scaled(share)
    if steel.constant and steel.cycles:
        damage = steel.cycles * float(curve.damage_per_cycle(steel.range_mpa))
    else:
        damage *= max(share**-curve.slope, share**-curve.slope_beyond_knee)
    return sia_262.range_of_damage_mpa(damage, curve)


def _sia_levels(steel: Stressed, strength_mpa: float) -> Iterator[Outcome]:
    equivalent = sia_262.EQUIVALENT_RANGE.not_made(steel.period or _NO_FACTOR)
    factor = steel.load_factor
    if factor is not None:
        equivalent = sia_262.equivalent_range(steel.range_mpa, factor, strength_mpa)
    elif steel.damage is not None:
        size = _range_of_damage_mpa(steel, steel.damage, strength_mpa)
        note = f"λ = {size / steel.range_mpa:.3g}, from the damage." if steel.range_mpa else ""
        equivalent = sia_262.EQUIVALENT_RANGE.compare(size, strength_mpa, note)
        equivalent = equivalent.noting(steel.period)
    return steel.levels(sia_262.fatigue_limit(steel.range_mpa, strength_mpa), equivalent)


def _sia_269_2(steel: Stressed) -> Iterator[Outcome]:
    yield from _sia_levels(steel, steel.curve.range_at_mpa(2e6))
    yield from steel.levels(steel.damage_sum(sia_262.DAMAGE_SUM))


def _sia_262(steel: Stressed) -> Iterator[Outcome]:
    detail = steel.detail
    bent_leg = detail.kind == "stirrup" and detail.mandrel_mm
    try:
        strength = sia_262.design_strength_mpa(
            detail.diameter_mm, "straight" if bent_leg else detail.kind
        )
    except OutOfRangeError as error:
        return steel.levels(sia_262.EQUIVALENT_RANGE.not_made(str(error)))
    return _sia_levels(steel, strength * detail.bend * steel.pits)


def _din_1045_1(steel: Stressed) -> Iterator[Outcome]:
    detail, size = steel.detail, steel.range_mpa
    if detail.has_joint and steel.concrete_tension_mpa is not None:
        yield from steel.levels(din.joint_in_compression(steel.concrete_tension_mpa))
    plain = detail.kind == "straight" and detail.bend == 1 and not detail.rebent
    equivalent = din.EQUIVALENT_RANGE.not_made(steel.period or _NO_FACTOR)
    if steel.load_factor is not None:
        note = f"λ = {steel.load_factor:.3g}."
        equivalent = din.EQUIVALENT_RANGE.compare(
            steel.load_factor * size, steel.curve.knee_mpa, note
        )
    elif steel.damage is not None:
        equivalent = din.equivalent_range(steel.damage, steel.curve).noting(steel.period)
    yield from steel.levels(
        din.simplified(size, plain=plain, corrosive=steel.corrosive),
        equivalent,
        steel.damage_sum(din.DAMAGE_SUM),
    )
    yield Outcome(din.largest_range(size, steel.curve), steel.bar)
    if detail.rebent:
        yield Outcome(din.rebent(size), steel.bar)


def _koenig_sturm(steel: Stressed) -> Iterator[Outcome]:
    finite = koenig_sturm.LEVEL_2.not_made(_NO_CYCLES)
    if steel.cycles:
        finite = koenig_sturm.finite_life(steel.range_mpa, steel.cycles, steel.curve)
    endless = koenig_sturm.endurance(steel.range_mpa, steel.curve, steel.cycles)
    return steel.levels(endless, finite, steel.damage_sum(koenig_sturm.LEVEL_3))


BY_CODE: dict[str, Callable[[Stressed], Iterator[Outcome]]] = {
    "sia-269-2": _sia_269_2,
    "sia-262": _sia_262,
    "din-1045-1": _din_1045_1,
    "koenig-sturm": _koenig_sturm,
}
