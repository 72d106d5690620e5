"""All checks of one section."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from spanwatch.config.history.periods import History
from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.codes import Stirrups, Tendons
from spanwatch.models.codes.comparison import Comparison, Rule
from spanwatch.models.section.member import Member
from spanwatch.results.checks import Check, Cracking
from spanwatch.verification import brittleness, demands, levels
from spanwatch.verification.appearance import after_fractures, expected_cracking
from spanwatch.verification.demands import Extremes, SteelDemand
from spanwatch.verification.railway import GrobCheck
from spanwatch.verification.steel import BY_CODE, Detail, Stressed
from spanwatch.verification.verdicts import Basis, Outcome, checks_of

_ELASTIC = Rule("Elastic limit", "MPa", "|σ| ≤ f_y", "the range of the section's model")
_YIELDED = "The other checks take the steel as elastic, so they do not hold."


class Verifier:
    """It keeps what new data cannot change, so that a commit costs little."""

    def __init__(self, history: History, gauges: Sequence[bridge_file.Gauge]) -> None:
        self.history, self.keys, self.member = history, history.keys, history.today.member
        self._gauges = [each for each in gauges if each.section == history.keys.id]
        self._last: tuple[Extremes, dict[str, list[Outcome]], float | None] | None = None

    def of(self, history: History) -> "Verifier":
        """For the same section, once it has cracked."""
        return self if history is self.history else Verifier(history, self._gauges)

    @cached_property
    def weakened(self) -> Member:
        """Also without the bars whose fracture an inspection found but could not place."""
        return after_fractures(self.keys, self.member, self.history.unrepaired[1])

    @property
    def has_lost_steel(self) -> bool:
        return not self.keys.stirrups and self.weakened.section != self.history.drawn.section

    @cached_property
    def cracking(self) -> Cracking | None:
        if self.keys.stirrups:
            return None
        spacings = [x.crack_spacing_mm for x in self._gauges if x.crack_spacing_mm]
        spacings += [x.crack_spacing_mm for x in self.history.events if x.crack_spacing_mm][-1:]
        measured = (min(spacings), max(spacings)) if spacings else None
        return expected_cracking(self.keys, self.history.periods[0].member, self.weakened, measured)

    @cached_property
    def brittleness(self) -> Comparison | None:
        if self.keys.stirrups:
            return None
        return brittleness.against_brittleness(self.keys, self.weakened, self.history.drawn)

    @cached_property
    def of_section(self) -> list[Check]:
        found = [self.brittleness] if self.brittleness else []
        if found and (width_mm := self.keys.checks.crack_width_mm):
            found.append(brittleness.for_crack_width(self.keys, self.weakened, width_mm))
        return checks_of("kenel", "section", list(map(Outcome, found)))

    @cached_property
    def of_actions(self) -> list[Check]:
        keys, member = self.keys, self.member.with_cracks(True)
        if keys.actions is None:
            return []
        if keys.checks.corrosion_from:
            member = member.corroding(member.bars)
        extremes = demands.given_extremes(keys, member, keys.actions)
        on_steel = demands.given_on_steel(
            keys, member, extremes.by_variant[0], keys.actions.load_factor
        )
        return self._checks(
            "given", member, on_steel, extremes, *self._stress_level_outcomes(member, extremes)
        )

    @cached_property
    def _grob(self) -> GrobCheck:
        return GrobCheck(self.keys, self.member)

    def of_measurements(self, on_steel: SteelDemand, extremes: Extremes) -> list[Check]:
        if self._last is None or self._last[0] != extremes:
            self._last = extremes, *self._stress_level_outcomes(self.member, extremes)
        on_steel = self._at_todays_pits(on_steel, extremes)
        return self._checks("measured", self.member, on_steel, *self._last)

    def _at_todays_pits(self, on_steel: SteelDemand, extremes: Extremes) -> SteelDemand:
        """Check pitted bars also under the loads from before their pits were found."""
        condition = self.history.today.condition
        pitted = np.array(
            [x in condition.beside_pits and x in condition.areas for x in self.member.bars]
        )
        if not pitted.any():
            return on_steel
        ends = float(np.min(extremes.by_variant)), float(np.max(extremes.by_variant))
        today = demands.given_on_steel(self.keys, self.member, ends, None)
        return replace(
            on_steel,
            ranges_mpa=np.maximum(on_steel.ranges_mpa, today.ranges_mpa * pitted),
            peaks_mpa=np.maximum(on_steel.peaks_mpa, today.peaks_mpa * pitted),
        )

    def _stress_level_outcomes(
        self, member: Member, extremes: Extremes
    ) -> tuple[dict[str, list[Outcome]], float | None]:
        keys, codes = self.keys, self.keys.codes
        sia = [code for code in codes if code.startswith("sia")]
        if codes and keys.shear and keys.shear.resistance_kn:  # no other code here has that rule
            sia.append("sia-262")
        found = {code: list(levels.concrete(keys, member, extremes)) for code in sia[:1]}
        if "din-1045-1" not in codes:
            return found, None
        return found, levels.tension_at_joints_mpa(member, extremes.by_variant)

    def _checks(
        self,
        basis: Basis,
        member: Member,
        on_steel: SteelDemand,
        extremes: Extremes,
        of_levels: dict[str, list[Outcome]],
        tension_mpa: float | None,
    ) -> list[Check]:
        by_layer = list(self._most_stressed(member, on_steel, tension_mpa, basis))
        checks, codes, whole = [], self.keys.codes, on_steel.whole_life
        for code in dict.fromkeys([*codes, "koenig-sturm", *of_levels]):
            for is_tendon, bars in by_layer:
                applies = code == "koenig-sturm" if is_tendon else code in codes
                if applies and code in BY_CODE:
                    by_rule = zip(*(BY_CODE[code](bar) for bar in bars), strict=True)
                    checks += checks_of(code, basis, list(map(_governing, by_rule)), whole)
            checks += checks_of(code, basis, of_levels.get(code, []))
            if code == "grob-1977":
                grob = list(self._grob.outcomes(extremes, on_steel))
                checks += checks_of(code, basis, grob, whole)
        if codes and (shares := on_steel.peaks_mpa / member.yields_mpa).max() > 1:
            worst = int(shares.argmax())
            found = _ELASTIC.compare(on_steel.peaks_mpa[worst], member.yields_mpa[worst], _YIELDED)
            checks += checks_of("own", basis, [Outcome(found, member.bars[worst])])
        return checks

    def _most_stressed(
        self, member: Member, on_steel: SteelDemand, tension_mpa: float | None, basis: Basis
    ) -> Iterator[tuple[bool, list[Stressed]]]:
        """In each layer, the bars that can govern a check.

        Until it is repaired, a broken bar stays among them with what it has borne.
        """
        first, checks, unrepaired = 0, self.keys.checks, self.history.unrepaired[0]
        for keys, layer in zip(self.keys.layers, member.layers, strict=True):
            own, first = slice(first, first + len(layer.factors)), first + len(layer.factors)
            ranges = on_steel.ranges_mpa[own]
            has_borne = np.array([bar in unrepaired for bar in layer.bars]) & (ranges > 0)
            counted = np.flatnonzero(np.logical_or(layer.factors, has_borne))
            damage = None if on_steel.damage is None else on_steel.damage[own]
            figures = ranges, ranges / layer.knees_mpa, ranges if damage is None else damage
            chosen = sorted({int(counted[x[counted].argmax()]) for x in figures if len(counted)})
            pits = layer.strengths or [1.0] * len(layer.factors)
            bars = [
                Stressed(
                    bar=layer.bars[n],
                    detail=_build_detail(keys),
                    curve=layer.curve.scaled(pits[n]),
                    range_mpa=float(ranges[n]),
                    damage=None if damage is None else float(damage[n]),
                    period=on_steel.period,
                    load_factor=on_steel.load_factor,
                    cycles=checks.cycles,
                    corrosive=bool(checks.corrosion_from) or layer.corrodes,
                    pits=pits[n],
                    concrete_tension_mpa=tension_mpa,
                    constant=basis == "given",
                )
                for n in chosen
            ]
            yield isinstance(keys, Tendons), bars


def _governing(alike: tuple[Outcome, ...]) -> Outcome:
    found = levels.worst([each.comparison for each in alike])
    return next(each for each in alike if each.comparison is found)


def _build_detail(keys: bridge_file.Bars | Tendons | Stirrups) -> Detail:
    if isinstance(keys, Tendons):
        return Detail(0, keys.detail)
    detail = Detail(keys.diameter_mm, keys.detail, keys.mandrel_mm)
    if isinstance(keys, Stirrups):
        return replace(detail, kind="stirrup") if keys.detail == "straight" else detail
    return replace(detail, rebent=keys.rebent is not None)
