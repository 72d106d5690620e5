"""All checks of one section."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from spanwatch.config.history.periods import History
from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.codes import Stirrups, TendonSettings
from spanwatch.models.codes.comparison import Comparison, Rule
from spanwatch.models.section.member import Member
from spanwatch.results.checks import Check, Cracking
from spanwatch.verification import brittleness, demands, levels
from spanwatch.verification.appearance import after_fractures, expected_cracking
from spanwatch.verification.demands import Extremes, SteelDemand
from spanwatch.verification.railway import GrobCheck
from spanwatch.verification.steel import BY_CODE, BarDemand, Detail
from spanwatch.verification.verdicts import Basis, Outcome, build_checks

_ELASTIC = Rule("Elastic limit", "MPa", "|σ| ≤ f_y", "the range of the section's model")
_YIELDED = "The other checks take the steel as elastic, so they do not hold."


class Verifier:
    """Runs the checks of one section, and caches those that new data cannot change."""

    def __init__(self, history: History, gauges: Sequence[bridge_file.GaugeSettings]) -> None:
        self.history = history
        self.settings = history.settings
        self.member = history.today.member
        self._gauges = [gauge for gauge in gauges if gauge.section == history.settings.id]
        self._last: tuple[Extremes, dict[str, list[Outcome]], float | None] | None = None

    def for_history(self, history: History) -> "Verifier":
        """Return a verifier for this history: itself, or a new one once the section has cracked."""
        return self if history is self.history else Verifier(history, self._gauges)

    @cached_property
    def weakened(self) -> Member:
        """Today's member, also without the broken bars that an inspection could not name."""
        return after_fractures(self.settings, self.member, self.history.unrepaired[1])

    @property
    def has_lost_steel(self) -> bool:
        """Whether corrosion or fractures have left a section in bending other steel than drawn."""
        return not self.settings.stirrups and self.weakened.section != self.history.drawn.section

    @cached_property
    def cracking(self) -> Cracking | None:
        """The cracks and the deflection to expect. `None` for a section of stirrups."""
        if self.settings.stirrups:
            return None
        spacings = [gauge.crack_spacing_mm for gauge in self._gauges if gauge.crack_spacing_mm]
        spacings += [
            event.crack_spacing_mm for event in self.history.events if event.crack_spacing_mm
        ][-1:]
        measured = (min(spacings), max(spacings)) if spacings else None
        return expected_cracking(
            self.settings, self.history.periods[0].member, self.weakened, measured
        )

    @cached_property
    def brittleness(self) -> Comparison | None:
        """The check of minimum reinforcement. `None` for a section of stirrups."""
        if self.settings.stirrups:
            return None
        return brittleness.against_brittleness(self.settings, self.weakened, self.history.drawn)

    @cached_property
    def section_checks(self) -> list[Check]:
        """The checks that need no traffic: minimum reinforcement and crack width."""
        found = [self.brittleness] if self.brittleness else []
        if found and (width_mm := self.settings.checks.crack_width_mm):
            found.append(brittleness.for_crack_width(self.settings, self.weakened, width_mm))
        return build_checks("kenel", "section", list(map(Outcome, found)))

    @cached_property
    def action_checks(self) -> list[Check]:
        """The checks under the actions that the bridge file gives, if it gives any."""
        settings = self.settings
        member = self.member.with_cracks(True)
        if settings.actions is None:
            return []
        if settings.checks.corrosion_from:
            member = member.corroding(member.bars)
        extremes = demands.given_extremes(settings, member, settings.actions)
        demand = demands.given_on_steel(
            settings, member, extremes.by_variant[0], settings.actions.load_factor
        )
        return self._checks(
            "given", member, demand, extremes, *self._stress_level_outcomes(member, extremes)
        )

    @cached_property
    def _grob(self) -> GrobCheck:
        return GrobCheck(self.settings, self.member)

    def measured_checks(self, demand: SteelDemand, extremes: Extremes) -> list[Check]:
        """Return the checks under the measured demand and extremes."""
        if self._last is None or self._last[0] != extremes:
            self._last = extremes, *self._stress_level_outcomes(self.member, extremes)
        demand = self._at_todays_pits(demand, extremes)
        return self._checks("measured", self.member, demand, *self._last)

    def _at_todays_pits(self, demand: SteelDemand, extremes: Extremes) -> SteelDemand:
        """Check pitted bars also under the loads from before their pits were found."""
        condition = self.history.today.condition
        pitted = np.array(
            [bar in condition.beside_pits and bar in condition.areas for bar in self.member.bars]
        )
        if not pitted.any():
            return demand
        ends = float(np.min(extremes.by_variant)), float(np.max(extremes.by_variant))
        today = demands.given_on_steel(self.settings, self.member, ends, None)
        return replace(
            demand,
            ranges_mpa=np.maximum(demand.ranges_mpa, today.ranges_mpa * pitted),
            peaks_mpa=np.maximum(demand.peaks_mpa, today.peaks_mpa * pitted),
        )

    def _stress_level_outcomes(
        self, member: Member, extremes: Extremes
    ) -> tuple[dict[str, list[Outcome]], float | None]:
        """Return the concrete's outcomes by code, and the tension at joints for DIN 1045-1."""
        settings = self.settings
        codes = self.settings.codes
        sia = [code for code in codes if code.startswith("sia")]
        if codes and settings.shear and settings.shear.resistance_kn:
            sia.append("sia-262")  # no other code here has a rule for shear in a slab
        found = {code: list(levels.concrete(settings, member, extremes)) for code in sia[:1]}
        if "din-1045-1" not in codes:
            return found, None
        return found, levels.tension_at_joints_mpa(member, extremes.by_variant)

    def _checks(
        self,
        basis: Basis,
        member: Member,
        demand: SteelDemand,
        extremes: Extremes,
        concrete_outcomes: dict[str, list[Outcome]],
        tension_mpa: float | None,
    ) -> list[Check]:
        by_layer = list(self._most_stressed(member, demand, tension_mpa, basis))
        checks = []
        codes = self.settings.codes
        whole = demand.whole_life
        for code in dict.fromkeys([*codes, "koenig-sturm", *concrete_outcomes]):
            for is_tendon, bars in by_layer:
                applies = code == "koenig-sturm" if is_tendon else code in codes
                if applies and code in BY_CODE:
                    by_rule = zip(*(BY_CODE[code](bar) for bar in bars), strict=True)
                    checks += build_checks(code, basis, list(map(_governing, by_rule)), whole)
            checks += build_checks(code, basis, concrete_outcomes.get(code, []))
            if code == "grob-1977":
                grob = list(self._grob.outcomes(extremes, demand))
                checks += build_checks(code, basis, grob, whole)
        if codes and (shares := demand.peaks_mpa / member.yields_mpa).max() > 1:
            worst = int(shares.argmax())
            found = _ELASTIC.compare(demand.peaks_mpa[worst], member.yields_mpa[worst], _YIELDED)
            checks += build_checks("own", basis, [Outcome(found, member.bars[worst])])
        return checks

    def _most_stressed(
        self, member: Member, demand: SteelDemand, tension_mpa: float | None, basis: Basis
    ) -> Iterator[tuple[bool, list[BarDemand]]]:
        """Yield for each layer whether it is of tendons, and the bars that can govern a check.

        Until it is repaired, a broken bar stays among them with the stresses that it has borne.
        """
        first = 0
        checks = self.settings.checks
        unrepaired = self.history.unrepaired[0]
        for settings, layer in zip(self.settings.layers, member.layers, strict=True):
            own = slice(first, first + len(layer.factors))
            first = first + len(layer.factors)
            ranges = demand.ranges_mpa[own]
            has_borne = np.array([bar in unrepaired for bar in layer.bars]) & (ranges > 0)
            counted = np.flatnonzero(np.logical_or(layer.factors, has_borne))
            damage = None if demand.damage is None else demand.damage[own]
            figures = ranges, ranges / layer.knees_mpa, ranges if damage is None else damage
            chosen = sorted(
                {int(counted[figure[counted].argmax()]) for figure in figures if len(counted)}
            )
            pits = layer.strengths or [1.0] * len(layer.factors)
            bars = [
                BarDemand(
                    bar=layer.bars[n],
                    detail=_build_detail(settings),
                    curve=layer.curve.scaled(pits[n]),
                    range_mpa=float(ranges[n]),
                    damage=None if damage is None else float(damage[n]),
                    period=demand.period,
                    load_factor=demand.load_factor,
                    cycles=checks.cycles,
                    corrosive=bool(checks.corrosion_from) or layer.corrodes,
                    pits=pits[n],
                    concrete_tension_mpa=tension_mpa,
                    constant=basis == "given",
                )
                for n in chosen
            ]
            yield isinstance(settings, TendonSettings), bars


def _governing(alike: tuple[Outcome, ...]) -> Outcome:
    """Return the worst of several bars' outcomes under one rule."""
    found = levels.worst([outcome.comparison for outcome in alike])
    return next(outcome for outcome in alike if outcome.comparison is found)


def _build_detail(settings: bridge_file.Bars | TendonSettings | Stirrups) -> Detail:
    if isinstance(settings, TendonSettings):
        return Detail(0, settings.detail)
    detail = Detail(settings.diameter_mm, settings.detail, settings.mandrel_mm)
    if isinstance(settings, Stirrups):
        return replace(detail, kind="stirrup") if settings.detail == "straight" else detail
    return replace(detail, rebent=settings.rebent is not None)
