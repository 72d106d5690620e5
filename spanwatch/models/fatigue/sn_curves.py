"""S-N curves of reinforcing steel. No standard was read first-hand: each curve names its source."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.models.arrays import Floats

Detail = Literal["straight", "welded", "coupler"]


@dataclass(frozen=True)
class SNCurve:
    """A bilinear S-N curve with no cut-off.

    The range `strength_mpa` lasts `cycles`, and the slope changes at `knee_cycles`.
    """

    strength_mpa: float
    cycles: float
    slope: float
    knee_cycles: float
    slope_beyond_knee: float
    tension_only: bool = False

    @property
    def knee_mpa(self) -> float:
        """The stress range at the knee."""
        return float(self.strength_mpa * (self.cycles / self.knee_cycles) ** (1 / self.slope))

    @property
    def fatigue_limit_mpa(self) -> float:
        """The range that lasts 5·10⁶ cycles, or the knee if that comes later.

        On the SIA curve this is the standard's limit (Fehlmann 2012, eq. 4.4). On the others it
        is our own default.
        """
        return self.range_at_mpa(max(5e6, self.knee_cycles))

    def range_at_mpa(self, cycles: float) -> float:
        """Return the stress range that lasts this many cycles."""
        slope = self.slope if cycles < self.knee_cycles else self.slope_beyond_knee
        return float(self.knee_mpa * (self.knee_cycles / cycles) ** (1 / slope))

    def scaled(self, factor: float) -> "SNCurve":
        """Return the curve with its strength multiplied by `factor`."""
        return replace(self, strength_mpa=self.strength_mpa * factor)

    def damage_per_cycle(self, range_mpa: ArrayLike) -> Floats:
        """1 / N, a term of Miner's sum (Fehlmann 2012, eqs. 5.11 to 5.13)."""
        ratio = np.asarray(range_mpa, np.float64) / self.knee_mpa
        return ratio ** np.where(ratio > 1, self.slope, self.slope_beyond_knee) / self.knee_cycles

    def equivalent_range_mpa(self, damage: float) -> float:
        """The range that does this damage at the knee's cycles (ISB sheet 9, 4.2 and 6.2).

        The sheet takes the second slope, even for a range above the knee.
        """
        return float(self.knee_mpa * damage ** (1 / self.slope_beyond_knee))


def bend_factor(mandrel_mm: float, diameter_mm: float) -> float:
    """Share of its fatigue strength that a bar keeps in a bend (Fehlmann 2012, eq. 4.7)."""
    return min(1.0, 0.35 + 0.026 * mandrel_mm / diameter_mm)


def sia(diameter_mm: float, detail: Detail) -> SNCurve:
    """SIA D 0133, from Fehlmann 2012, table 3.1 and section 4.2.5.

    For welds and couplers only SIA 262's design strength of 55 MPa is at hand. Taking it times
    1.15, on the slopes of the straight bar, is our own default.
    """
    straight = 170.0 if diameter_mm <= 20 else 140.0
    return SNCurve(straight if detail == "straight" else 55 * 1.15, 2e6, 4, 5e6, 7)


def en_1992(diameter_mm: float, detail: Detail) -> SNCurve:
    """EN 1992-1-1. Bars from Fehlmann 2012, table 3.1; welds and couplers second-hand."""
    if detail == "straight":
        return SNCurve(162.5, 1e6, 5, 1e6, 9)
    return SNCurve(58.5 if detail == "welded" else 35.0, 1e7, 3, 1e7, 5)


def din_1045_1(diameter_mm: float, detail: Detail) -> SNCurve:
    """DIN 1045-1, from ISB sheet 9 (2009), sections 1, 3.3 and 7.2. Only tension counts."""
    if detail == "coupler":
        raise ValueError("DIN 1045-1 leaves couplers to their technical approval")
    if detail == "welded":
        return SNCurve(85.0, 1e6, 4, 1e6, 5, tension_only=True)
    return SNCurve(175.0 if diameter_mm <= 28 else 145.0, 1e6, 5, 1e6, 9, tension_only=True)


def mc2010(diameter_mm: float, detail: Detail) -> SNCurve:
    """fib Model Code 2010, from Fehlmann 2012, table 3.1."""
    if detail != "straight" or diameter_mm > 40:
        raise ValueError("Spanwatch has the MC2010 curve only for unjointed bars up to 40 mm")
    return SNCurve(float(np.interp(diameter_mm, [16, 40], [210, 160])), 1e6, 5, 1e6, 9)


STANDARD_CURVES: dict[str, Callable[[float, Detail], SNCurve]] = {
    "sia": sia,
    "en-1992": en_1992,
    "din-1045-1": din_1045_1,
    "mc2010": mc2010,
}
