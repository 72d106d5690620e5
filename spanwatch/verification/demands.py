"""The demands on a section's steel, from given actions or from measured ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.config.build.load_models import build_girder
from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.codes import Actions
from spanwatch.models.arrays import Floats
from spanwatch.models.codes import grob_1977
from spanwatch.models.fatigue.miner import BlockTable, worst_damage
from spanwatch.models.section.member import Member
from spanwatch.models.traffic.loads import one_cycle

Ends = tuple[float, float]


@dataclass(frozen=True)
class Extremes:
    """What traffic adds to the section's signal, at its lowest and its highest."""

    by_variant: Sequence[Ends]
    """The two ends for each factor on the prestress."""
    shear_kn: Ends | None
    """The lowest and the highest shear, including its permanent part."""
    nominal: tuple[Ends, float] | None = None
    """For given actions only: what 1.3 times the reduced ones add, and the reduction α_p."""


@dataclass(frozen=True)
class SteelDemand:
    """The largest stress range, the peak stress and the damage of each bar."""

    ranges_mpa: Floats
    peaks_mpa: Floats
    damage: Floats | None
    period: str
    """A sentence on what the damage covers, or on why there is none."""
    load_factor: float | None = None
    whole_life: bool = True
    """Whether the damage is that of the service life, from enough data."""


def at_rest(settings: bridge_file.SectionSettings) -> float:
    """Return the section's signal with no traffic and no prestress."""
    return girder.at_rest if (girder := build_girder(settings)) else settings.lasting_knm


def given_extremes(
    settings: bridge_file.SectionSettings, member: Member, actions: Actions
) -> Extremes:
    """Return the extremes of the signal under the actions given in the bridge file."""
    girder = build_girder(settings)
    permanent_knm = settings.permanent_moment_knm or 0.0
    permanent = np.array([girder.permanent if girder else (settings.lasting_knm, 0, 0)]).T
    moments = np.array(actions.moments_knm or [permanent_knm] * 2) - permanent_knm
    total = [permanent[0] + moments, actions.shears_kn or (0, 0), actions.torsions_knm or (0, 0)]

    def added(states: Floats) -> Ends:
        signal = girder.history(states - permanent) if girder else (states - permanent)[0]
        return float(signal.min()), float(signal.max())

    share = grob_1977.load_reduction(actions.span_m, actions.track_ratio) if actions.span_m else 1
    reduced = permanent + share * (np.array(total) - permanent)
    return Extremes(
        [added(np.array(total))] * len(member.variants),
        (min(actions.shears_kn), max(actions.shears_kn)) if actions.shears_kn else None,
        (added(grob_1977.ACTION_FACTOR * reduced), share),
    )


def given_on_steel(
    settings: bridge_file.SectionSettings, member: Member, ends: Ends, factor: float | None
) -> SteelDemand:
    """Return the demand on each bar under constant cycles between `ends`. `factor` is λ."""
    cycle = one_cycle(*ends)
    effect = worst_damage(member, None, BlockTable.from_blocks([cycle]))
    cycles = settings.checks.cycles
    damage = cycles * effect.damage[0] if cycles else None
    period = f"In {cycles:.3g} cycles." if cycles else ""
    return SteelDemand(
        effect.largest_range_mpa[0], effect.peak_stress_mpa[0], damage, period, factor
    )
