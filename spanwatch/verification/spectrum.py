"""Miner's sum and the code checks for one bar under a given table of stress ranges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.codes import din_1045_1 as din
from spanwatch.models.fatigue.sn_curves import SNCurve
from spanwatch.results.status import MinerSum
from spanwatch.verification.steel import BY_CODE, BarDemand, Detail
from spanwatch.verification.verdicts import build_checks


@dataclass(frozen=True)
class StressBlocks:
    """A table of stress ranges with their cycles, and their means if those are known."""

    ranges_mpa: Floats
    cycles: Floats
    means_mpa: Floats | None
    corroded: bool

    def counting_mpa(self, curve: SNCurve) -> Floats:
        """Return the ranges that count on this curve, which may be only their tensile part."""
        if self.means_mpa is None or not curve.tension_only:
            return self.ranges_mpa
        half = self.ranges_mpa / 2
        return din.tensile_range_mpa(self.means_mpa - half, self.means_mpa + half)


def miner_sum(code: str, curve: SNCurve, detail: Detail, parts: Sequence[StressBlocks]) -> MinerSum:
    """Return the damage sum of a bar and its checks under a code.

    Each part counts on its own curve, corroded or not, and the sums add up (ISB sheet 9, 7.3).
    """
    curves = [din.corroded(curve) if part.corroded else curve for part in parts]
    damage = largest = cycles = 0.0
    for part, own in zip(parts, curves, strict=True):
        ranges = part.counting_mpa(own)
        damage += float(part.cycles @ own.damage_per_cycle(ranges))
        largest = max(largest, float(np.max(ranges, where=part.cycles > 0, initial=0)))
        cycles += float(part.cycles.sum())
    corrosive = any(part.corroded for part in parts)
    steel = BarDemand("", detail, curves[0], largest, damage, cycles=cycles, corrosive=corrosive)
    return MinerSum(
        damage=damage,
        equivalent_range_mpa=curves[0].equivalent_range_mpa(damage),
        reference_cycles=curve.knee_cycles,
        design_strength_mpa=curve.knee_mpa,
        checks=tuple(build_checks(code, "given", list(BY_CODE[code](steel)))),
    )
