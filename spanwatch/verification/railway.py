"""Grob's verification of bars and stirrups. He holds that well-placed tendons do not govern."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spanwatch.config.build.load_models import build_girder
from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.codes import TendonSettings
from spanwatch.models.arrays import Floats
from spanwatch.models.codes import grob_1977
from spanwatch.models.codes.grob_1977 import ACTION_FACTOR
from spanwatch.models.section.member import Layer, Member
from spanwatch.verification.demands import Extremes, SteelDemand
from spanwatch.verification.levels import steel_stress_mpa, worst
from spanwatch.verification.verdicts import Outcome

_CYCLES = 2e6


class GrobCheck:
    """Grob's check of the upper stress in one section."""

    def __init__(self, settings: bridge_file.SectionSettings, member: Member) -> None:
        """Factor the permanent actions by 1.3, leaving the prestress as it is (eq. 8)."""
        cracked = member.with_cracks(True)
        girder = build_girder(settings)
        more_kn = (ACTION_FACTOR - 1) * settings.normal_force_kn
        self._settings = settings
        self._member = replace(cracked, normal_kn=cracked.normal_kn + more_kn)
        self._added_permanent = (ACTION_FACTOR - 1) * settings.lasting_knm
        if girder:
            self._added_permanent = (
                float(girder.signal(ACTION_FACTOR * np.array(girder.permanent))) - girder.at_rest
            )

    def outcomes(self, extremes: Extremes, demand: SteelDemand) -> Iterator[Outcome]:
        """Yield the check of the most stressed bar in each layer of bars or stirrups."""
        member = self._member
        first = 0
        for index, (settings, layer) in enumerate(
            zip(self._settings.layers, member.layers, strict=True)
        ):
            number = int(layer.kinds[1].argmax())
            place, first = first + number, first + len(layer.factors)
            if isinstance(settings, TendonSettings) or not layer.factors[number]:
                continue
            no_strength = grob_1977.STRESS.not_made("He gives no strength for joints or pits.")
            if settings.detail != "straight":
                found = no_strength
            elif (load := self._load(extremes, demand, layer, place)) is None:
                found = grob_1977.STRESS.not_made(demand.period)
            else:
                mandrel_mm = settings.mandrel_mm or np.inf
                yield_mpa = member.yields_mpa[place]
                tight = grob_1977.is_tight(
                    mandrel_mm, settings.diameter_mm, layer.kind == "stirrup"
                )
                by_case = [
                    self._stresses_mpa(case, case.layers[index], number, load[0])
                    for case in member.cases
                ]
                found = worst(
                    [grob_1977.upper_stress(low, high, yield_mpa, tight) for low, high in by_case]
                ).noting(load[1])
                if min(layer.strengths, default=1) < 1:
                    found = no_strength if found.met else found.noting("Pits make it worse still.")
            yield Outcome(found, layer.bars[number])

    def _load(
        self, extremes: Extremes, demand: SteelDemand, layer: Layer, bar: int
    ) -> tuple[Floats, str] | None:
        """Return what the factored actions add to the signal, and a note on their reduction.

        His α_p turns a nominal load into one that does the traffic's damage in 2·10⁶ cycles. For
        the heaviest measured load, the measured damage gives that factor itself (ours).
        """
        if extremes.nominal:
            return np.array(extremes.nominal[0]), f"α_p = {extremes.nominal[1]:.3g}."
        if demand.damage is None:
            return None
        damage = float(demand.damage[bar])
        equivalent_mpa = layer.curve.range_at_mpa(_CYCLES / damage) if damage else 0.0
        share = equivalent_mpa / demand.ranges_mpa[bar] if demand.ranges_mpa[bar] else 0.0
        ends = np.array([np.min(extremes.by_variant), np.max(extremes.by_variant)])
        note = f"In place of α_p, {share:.3g} × the heaviest load does the measured damage (ours)."
        return self._added_permanent + ACTION_FACTOR * share * ends, note

    def _stresses_mpa(
        self, member: Member, layer: Layer, bar: int, ends: Floats
    ) -> tuple[float, float]:
        """Return a bar's lowest and highest stress, which may occur between the ends."""
        factor = layer.factors[bar]
        net = layer.net_factors[bar] if layer.net_factors else 1.0
        unloaded = -(member.web.permanent_kn if member.web else member.permanent_knm)
        added = np.array(
            [self._added_permanent, np.clip(unloaded, *ends), *np.linspace(ends[0], ends[1], 33)]
        )
        rest, *loaded = steel_stress_mpa(member, layer, added)
        low, high = (net * (rest + factor * (end - rest)) for end in (min(loaded), max(loaded)))
        return low, high
