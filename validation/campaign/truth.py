"""What the traffic really did to the bars: cycles by `rainflow`, on the SIA curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import rainflow

from validation.campaign.sites import Site

_STRENGTH_MPA = 170 / 1.15  # at two million cycles, for bars up to 20 mm
_KNEE_MPA = _STRENGTH_MPA * (2 / 5) ** 0.25


@dataclass(frozen=True)
class Stresses:
    """One layer's cycles and its highest stress in one day."""

    ranges_mpa: np.ndarray
    counts: np.ndarray
    peak_mpa: float

    def damage(self, scale: float = 1) -> float:
        relative = scale * self.ranges_mpa / _KNEE_MPA
        return float(self.counts @ np.where(relative >= 1, relative**4, relative**7)) / 5e6


@dataclass(frozen=True)
class Truth:
    """Of the worst bar."""

    layer: str
    damage_per_year: float
    damage: float
    peak_mpa: float


def reversal_rows(values: np.ndarray) -> np.ndarray:
    """Return the rows at which a series turns, and its two ends."""
    moves = np.flatnonzero(values[1:] != values[:-1])
    rises = values[moves + 1] > values[moves]
    return np.concatenate([[0], moves[1:][rises[1:] != rises[:-1]], [len(values) - 1]])


def count_stresses(stress_mpa: np.ndarray) -> Stresses:
    turns = stress_mpa[reversal_rows(stress_mpa)].tolist()
    cycles = np.array([(size, count) for size, _, count, _, _ in rainflow.extract_cycles(turns)])
    ranges, counts = cycles.reshape(-1, 2).T
    return Stresses(ranges, counts, max(turns))


def truth_of(site: Site, days: Sequence[dict[str, Stresses]], scale: float = 1) -> Truth:
    """Scale a record of a week or more to the bridge's life. Each weekday has the same weight."""
    rates = {}
    for layer in site.layers:
        daily = [day[layer].damage(scale) for day in days]
        rates[layer] = 365.25 * float(np.mean([np.mean(daily[first::7]) for first in range(7)]))
    worst = max(rates, key=rates.__getitem__)
    peak_mpa = scale * max(stresses.peak_mpa for day in days for stresses in day.values())
    return Truth(worst, rates[worst], rates[worst] * site.age_years, peak_mpa)


def scale_for_damage(site: Site, days: Sequence[dict[str, Stresses]], damage: float) -> float:
    """Find the factor on all stresses that gives this damage, by bisection."""
    low, high = 1e-4, 1e2
    for _ in range(14):
        middle = (low * high) ** 0.5
        if truth_of(site, days, middle).damage < damage:
            low = middle
        else:
            high = middle
    return float(f"{high:.4g}")
