"""The material laws of Fehlmann 2012, section 5.2.2."""

import math
from dataclasses import dataclass

from spanwatch.models.fatigue.sn_curves import SNCurve

PRODUCTS = {
    "torstahl-40": (233.0, 25.5),
    "box": (167.0, 13.3),
    "topar-r": (210.0, 33.2),
    "bsw-tempcore": (168.0, 8.8),
    "torstahl": (223.0, 23.3),
    "box-ultra": (187.0, 15.2),
    "torsteel": (208.0, 22.6),
    "square-twisted": (264.0, 47.2),
    "tempcore-400y-16": (236.0, 3.3),
    "tempcore-400y-32": (206.0, 7.8),
    "pooled": (198.0, 33.5),
}
"""Mean and standard deviation in MPa at 2·10⁶ cycles (Fehlmann 2012, table 4.2).

"pooled" is ours: the first six, on which the thesis bases its own distribution, weighted equally.
"""

YIELDS_MPA = {
    "torstahl-40": 414.0,
    "box": 351.0,
    "topar-r": 518.0,
    "bsw-tempcore": 544.0,
    "torstahl": 460.0,
    "box-ultra": 460.0,
    "tempcore-400y-16": 438.0,
    "tempcore-400y-32": 443.0,
}
"""The yield strength of the products for which table 4.2 gives one."""

_REFERENCE_CYCLES = 2e6


@dataclass(frozen=True)
class Strength:
    """The normal distribution, cut at zero, of the range that a bar stands 2·10⁶ times."""

    mean_mpa: float
    sd_mpa: float
    shape: SNCurve = SNCurve(1.0, _REFERENCE_CYCLES, 4, 5e6, 7)  # noqa: RUF009
    """Only its slopes and the cycles at its knee count. The default is eqs. 5.11 and 5.12."""

    @property
    def knee_share(self) -> float:
        """The range at the knee, as a share of the strength."""
        ratio = _REFERENCE_CYCLES / self.shape.knee_cycles
        return float(
            ratio ** (1 / (self.shape.slope if ratio < 1 else self.shape.slope_beyond_knee))
        )


@dataclass(frozen=True)
class Creep:
    """What the creep of the concrete depends on."""

    humidity_percent: float
    age_days: float
    """The age of the concrete when it is first loaded."""
    notional_size_mm: float
    """Twice the area over the perimeter that dries (eq. 5.5)."""
    strength_mpa: float

    def coefficient(self, days: float) -> float:
        """φ after so many days under load, by Model Code 1990 (Fehlmann 2012, eqs. 5.2 to 5.6)."""
        humidity, size = self.humidity_percent / 100, self.notional_size_mm / 100
        humidity_factor = 1 + (1 - humidity) / (0.46 * size ** (1 / 3))
        strength_factor = 5.3 / math.sqrt(self.strength_mpa / 10)
        age_factor = 1 / (0.1 + self.age_days**0.2)
        delay = min(150 * (1 + (1.2 * humidity) ** 18) * size + 250, 1500)
        time_factor = (1 - delay / (delay + days)) ** 0.3
        return float(humidity_factor * strength_factor * age_factor * time_factor)


@dataclass(frozen=True)
class Materials:
    """The material properties that a life model needs beyond the `Member`."""

    strengths: tuple[Strength, ...]
    """One for each layer."""
    concrete_mpa: float | None = None
    """The cylinder strength. Without it, the concrete gets no damage sum."""
    creep: Creep | None = None
    crack_spacing: float = 1.0
    """λ of the tension chord, from 0.5 to 1."""

    def softening(self, days: float) -> float:
        """The share of its modulus that creep leaves the concrete (eq. 5.1)."""
        return 1 / (1 + self.creep.coefficient(days)) if self.creep else 1.0


def tensile_share(cycles: float) -> float:
    """The share of the concrete's tensile strength that is left (eqs. 5.7 and 5.8)."""
    return 1 - 0.0832 * math.log10(max(cycles, 1)) if cycles <= 1e6 else 0.5


def cycles_to_crack(stress_share: float) -> float:
    """The cycles after which this share of the first tensile strength cracks the concrete."""
    if stress_share <= 0.5:
        return math.inf
    return 0.0 if stress_share >= 1 else min(10 ** ((1 - stress_share) / 0.0832), 1e6)


def stiffening_share(cycles: float) -> float:
    """The share of tension stiffening that is left: linear in log N, and none after 10⁶."""
    return max(0.0, 1 - math.log10(max(cycles, 1)) / 6)
