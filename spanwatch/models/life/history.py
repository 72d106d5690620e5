"""The inputs of a forecast. Times are in years on any one scale, such as 2026.5."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from spanwatch.models.life.spectrum import Spectrum
from spanwatch.models.section.periods import Condition


@dataclass(frozen=True)
class LoadPeriod:
    """A part of the past. Each begins where the one before ends, and the last ends now."""

    start: float
    end: float
    spectrum: Spectrum
    """All the cycles of the period."""
    condition: Condition = field(default_factory=Condition)
    damage_factors: Mapping[str, float] = field(default_factory=dict)
    """A bar's damage as a multiple of the spectrum's, so that it can follow its own gauge."""
    growth_per_year: float = 0.0
    """How the cycles are spread over the period. It does not change their number."""

    def __post_init__(self) -> None:
        if not -math.inf < self.start < self.end < math.inf:
            raise ValueError(f"a period from {self.start:g} to {self.end:g} has no length")


@dataclass(frozen=True)
class Future:
    """The loads and the state of the steel from now on."""

    spectrum: Spectrum
    """The cycles of the coming year."""
    growth_per_year: float = 0.0
    """The yearly growth of the number of cycles, which never ends."""
    condition: Condition | None = None
    """`None` keeps that of the last period."""
    damage_factors: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class FractureInspection:
    """An inspection for fractures. It lists only those that no earlier one found."""

    year: float
    detection: float
    """The probability of finding each fracture. Give 0 for bars that were found by chance."""
    found: int = 0
    """New fractures in bars that are not named."""
    bars: Collection[str] = ()
    """The names of further bars that were newly found broken."""

    def __post_init__(self) -> None:
        if not 0 <= self.detection <= 1:
            raise ValueError(f"a probability of detection of {self.detection:g} is not from 0 to 1")
        if self.found < 0 or (self.found and not self.detection):
            cause = f"{self.found} fractures with a probability of detection of {self.detection:g}"
            raise ValueError(f"an inspection cannot find {cause}")
