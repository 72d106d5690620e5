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
    """The detailing of a bar that bears on its fatigue strength."""

    diameter_mm: float
    kind: str = "straight"
    """`straight`, `welded`, `coupler`, `stirrup`, or the detail of a tendon."""
    mandrel_mm: float | None = None
    rebent: bool = False

    @property
    def has_joint(self) -> bool:
        """Whether it is welded or has a coupler."""
        return self.kind in ("welded", "coupler")

    @property
    def bend(self) -> float:
        """The share of its fatigue strength that its bend leaves, or 1 with no bend."""
        return bend_factor(self.mandrel_mm, self.diameter_mm) if self.mandrel_mm else 1.0


@dataclass(frozen=True)
class BarDemand:
    """One bar with its resistance and the demand on it: all that a code's rules need."""

    bar: str
    detail: Detail
    curve: SNCurve
    """The design curve."""
    range_mpa: float
    """The largest stress range."""
    damage: float | None = None
    period: str = ""
    """What the damage covers, or why there is none."""
    load_factor: float | None = None
    cycles: float | None = None
    corrosive: bool = False
    pits: float = 1.0
    """The share of its strength that pits leave it. The curve has that already."""
    concrete_tension_mpa: float | None = None
    """The concrete's largest tension in a prestressed section, at 0.75 of the prestress."""
    constant: bool = False
    """Whether all its cycles have the largest range."""

    def damage_sum(self, rule: Rule) -> Comparison:
        """Compare its damage with 1 under this rule, if the damage is known."""
        if self.damage is None:
            return rule.not_made(self.period or _NO_CYCLES)
        return rule.compare(self.damage, 1, self.period)

    def levels(self, *comparisons: Comparison) -> Iterator[Outcome]:
        """Attach this bar's name to each comparison."""
        return (Outcome(comparison, self.bar) for comparison in comparisons)


def _range_of_damage_mpa(steel: BarDemand, damage: float, strength_mpa: float) -> float:
    """Return the damage-equivalent range on the curve through `strength_mpa`.

    That curve's knee may lie under the knee of the curve that gave the damage. For a spectrum the
    result is then an upper bound, which is exact if all ranges are under both knees.
    """
    share = strength_mpa / steel.curve.range_at_mpa(2e6)
    curve = steel.curve.scaled(share)
    if steel.constant and steel.cycles:
        damage = steel.cycles * float(curve.damage_per_cycle(steel.range_mpa))
    else:
        damage *= max(share**-curve.slope, share**-curve.slope_beyond_knee)
    return sia_262.range_of_damage_mpa(damage, curve)


def _sia_levels(steel: BarDemand, strength_mpa: float) -> Iterator[Outcome]:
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


def _sia_269_2(steel: BarDemand) -> Iterator[Outcome]:
    yield from _sia_levels(steel, steel.curve.range_at_mpa(2e6))
    yield from steel.levels(steel.damage_sum(sia_262.DAMAGE_SUM))


def _sia_262(steel: BarDemand) -> Iterator[Outcome]:
    detail = steel.detail
    bent_leg = detail.kind == "stirrup" and detail.mandrel_mm
    try:
        strength = sia_262.design_strength_mpa(
            detail.diameter_mm, "straight" if bent_leg else detail.kind
        )
    except OutOfRangeError as error:
        return steel.levels(sia_262.EQUIVALENT_RANGE.not_made(str(error)))
    return _sia_levels(steel, strength * detail.bend * steel.pits)


def _din_1045_1(steel: BarDemand) -> Iterator[Outcome]:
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


def _koenig_sturm(steel: BarDemand) -> Iterator[Outcome]:
    finite = koenig_sturm.LEVEL_2.not_made(_NO_CYCLES)
    if steel.cycles:
        finite = koenig_sturm.finite_life(steel.range_mpa, steel.cycles, steel.curve)
    endless = koenig_sturm.endurance(steel.range_mpa, steel.curve, steel.cycles)
    return steel.levels(endless, finite, steel.damage_sum(koenig_sturm.LEVEL_3))


BY_CODE: dict[str, Callable[[BarDemand], Iterator[Outcome]]] = {
    "sia-269-2": _sia_269_2,
    "sia-262": _sia_262,
    "din-1045-1": _din_1045_1,
    "koenig-sturm": _koenig_sturm,
}
"""For each code, the function that checks one bar, from the roughest level to the finest."""
