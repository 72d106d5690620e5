"""The cascade of fractures with no code of the product: a rectangle under sagging moments."""

import math
from dataclasses import dataclass

import numpy as np

STEEL_MPA = 205_000


@dataclass
class PlainSection:
    """A cracked rectangle with its bars."""

    width: float
    modulus: float
    depths: np.ndarray
    """The depth of each bar, in mm."""
    areas: np.ndarray
    yield_mpa: float = 500

    @classmethod
    def from_layers(cls, width, modulus, *layers, **options):
        """Build it from layers of (count, diameter, depth)."""
        counts, diameters, depths = np.transpose(layers)
        counts, areas = counts.astype(int), math.pi * diameters**2 / 4
        return cls(width, modulus, depths.repeat(counts), areas.repeat(counts), **options)

    def mpa_per_knm(self, areas):
        """Return each bar's stress per kNm, by the quadratic for the neutral axis."""
        n = STEEL_MPA / self.modulus
        area, moment = n * areas.sum(), n * areas @ self.depths
        x = (math.sqrt(area**2 + 2 * self.width * moment) - area) / self.width
        inertia = self.width * x**3 / 3 + n * areas @ (self.depths - x) ** 2
        return n * 1e6 * (self.depths - x) / inertia


def damage_per_cycle(range_mpa, strength_mpa):
    """Return the damage of one cycle on the SIA curve."""
    knee = strength_mpa * (2 / 5) ** 0.25
    steep, flat = (range_mpa / strength_mpa) ** 4 / 2e6, (range_mpa / knee) ** 7 / 5e6
    return np.where(range_mpa >= knee, steep, flat)


def plain_life(section, strengths, periods):
    """Return when each bar breaks, and when the section fails.

    A period is its length, rows of (low, high, cycles in a unit of time), and optionally the
    shares of area and of strength of each bar.
    """
    damage, broken, start = np.zeros(len(strengths)), np.full(len(strengths), np.inf), 0.0
    for length, rows, *shares in periods:
        low, high, cycles = np.transpose(rows)
        area_share, strength_share = shares or (1, 1)
        now, end = start, start + length
        while True:
            areas = section.areas * area_share * (broken == np.inf)
            if not areas.any():
                return broken, now
            unit = np.abs(section.mpa_per_knm(areas)) * (areas > 0)
            if unit.max() * high.max() >= section.yield_mpa:
                return broken, now
            ranges = np.outer(unit, high - low)
            per_cycle = damage_per_cycle(ranges, (strengths * strength_share)[:, None])
            rates = (per_cycle * cycles).sum(axis=1)
            left = np.divide(1 - damage, rates, out=np.full(len(rates), np.inf), where=rates > 0)
            step = min(left.min(), end - now)
            damage += rates * step
            if step < left.min():
                break
            now += step
            broken[left.argmin()] = now
        start = end
    return broken, math.inf
