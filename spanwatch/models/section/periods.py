"""The times in which a section's steel, its gauges and the rules for its traffic stay the same."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from spanwatch.models.arrays import Flags
from spanwatch.models.section.defects import EVERY_LOSS, Defects
from spanwatch.models.section.member import Member
from spanwatch.models.time import HOUR
from spanwatch.models.traffic.restriction import Restriction

FIRST_HOUR, LAST_HOUR = -2_000_000, 2_500_000  # before and after any date of a bridge file


@dataclass(frozen=True)
class Condition:
    """The state of the steel, by the names of `Member.bars`. A bar not named is as drawn."""

    areas: Mapping[str, float] = field(default_factory=dict)
    """The share of its area that a bar has. A bar that is added later has 0 until then."""
    strengths: Mapping[str, float] = field(default_factory=dict)
    """The share of its fatigue strength that a bar keeps, such as 1 / 1.35 for pits."""
    broken: frozenset[str] = frozenset()
    """Bars that carry nothing."""
    replaced: Mapping[str, float] = field(default_factory=dict)
    """The year in which a bar was last replaced. Each new year here is a new, undamaged bar."""
    beside_pits: Mapping[str, float] = field(default_factory=dict)
    """For each bar with pits, the share of its area beside them. `areas` has that at the pit."""


@dataclass(frozen=True)
class ConfigurationPeriod:
    """Hours in which a section's steel, gauges and traffic restrictions do not change."""

    first_hour: int
    end_hour: int
    member: Member
    """The member with the steel of that time, and the gauges that counted then."""
    condition: Condition = field(default_factory=Condition)
    retired: frozenset[str] = frozenset()
    """Bars that are replaced later. Damage is kept only for the bars that are there today."""
    restriction: Restriction = field(default_factory=Restriction)

    @property
    def span_ns(self) -> tuple[int, int]:
        """The period's start and end."""
        return self.first_hour * HOUR, self.end_hour * HOUR

    @property
    def counted_bars(self) -> Flags:
        """Whether each bar's damage in this period counts towards today's bar."""
        return np.array([bar not in self.retired for bar in self.member.bars])

    def counts_same_bars(self, other: "ConfigurationPeriod") -> bool:
        """Tell whether the same readings do the same damage in both periods."""
        return (self.member, self.retired) == (other.member, other.retired)


def pit_factor(area_loss: float) -> float:
    """Return the divisor on the fatigue strength of a pitted bar (Fehlmann 2012, 3.2)."""
    return 1.35 if area_loss <= 0.25 else 1.7


def in_condition(drawn: Member, condition: Condition) -> Member:
    """Apply a condition to a member. A bar that carries nothing has the factor 0."""
    layers, steel = [], []
    for layer, part in zip(drawn.layers, drawn.section.steel, strict=True):
        strengths = tuple(condition.strengths.get(bar, 1.0) for bar in layer.bars)
        areas = tuple(condition.areas.get(bar, 1.0) for bar in layer.bars)
        broken = tuple(bar in condition.broken for bar in layer.bars)
        factors = layer.factors
        defects = None
        share = 1.0
        if not any(areas):
            factors = areas
            share = 0.0
        elif any(broken) or min(areas) < 1:
            defects = Defects(
                sound_factors=layer.factors,
                sound_mm2=part.area_mm2,
                broken=broken,
                areas=areas,
                beside_pits=tuple(map(condition.beside_pits.get, layer.bars)),
                seen_by_gauges=tuple(np.where(broken, areas, 0.0).tolist()),
            )
            left = defects.stiff_areas(EVERY_LOSS)
            factors = defects.factors_with(left)
            share = float(left.mean())
        layers.append(replace(layer, factors=factors, strengths=strengths, defects=defects))
        steel.append(replace(part, area_mm2=part.area_mm2 * share))
    return replace(drawn.with_steel(steel), layers=tuple(layers))
