"""A year of traffic, as blocks of the moment that it adds, from a sample of the stored hours."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from spanwatch.models.arrays import Floats, Ints, ragged_rows
from spanwatch.models.fatigue.miner import LoadSource, combined_damage, damage_under
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.blocks import Blocks
from spanwatch.models.rainflow.counting import Cycles, Residue, count_piece, finish
from spanwatch.models.section.member import Member
from spanwatch.models.traffic.load_model import TrafficLoadModel, moment_in_hour
from spanwatch.models.traffic.restriction import KN_A_TONNE, Restriction
from spanwatch.models.traffic.vehicles import Vehicles

MOST_HOURS = 1000
_FINE_FROM = 0.1  # of the largest range


def sample_weights(damage: Floats) -> Floats:
    """Choose a sample of hours, and return how many each stands for. The method is ours.

    An hour that is left out has the weight 0.

    An hour's chance is half by its damage and half even, and the hours are taken at equal steps
    through their ranking. So the worst are all in, and no chance is involved.
    """
    if len(damage) <= MOST_HOURS:
        return np.ones(len(damage))
    shares = damage / damage.sum() if damage.any() else damage
    chances = np.minimum(MOST_HOURS * (shares + 1 / len(damage)) / 2, 1)
    order = np.argsort(-damage, kind="stable")
    taken = np.empty(len(damage), bool)
    taken[order] = np.diff(np.floor(np.cumsum(chances[order]) + 0.5), prepend=0) > 0
    return np.asarray(taken / chances)


def measured_cycles(
    member: Member, hours: Ints, loadings: Sequence[LoadSource], weights: Floats
) -> list[Cycles]:
    """Return the moment cycles of each source, weighted as the most damaged bar counts them.

    Each hour's extremes are included with a count of 0.
    """
    effect, shares = combined_damage(member, hours, loadings)
    bar = int((weights @ effect.damage).argmax())
    parts = []
    for loading, share in zip(loadings, shares, strict=True):
        table = loading.table.shifted(member.thermal_offset(loading.gauge, loading.restraint_knm))
        counted = weights * share[:, bar]
        sizes = (table.ends - table.starts) * (counted > 0)
        rows = ragged_rows(table.starts, sizes)
        ends = table.means[rows] + np.array([[-0.5], [0.5]]) * table.ranges[rows]
        extremes = table.extremes[:, share.any(axis=1)]
        counts = np.append(table.counts[rows] * np.repeat(counted, sizes), extremes[0] * 0)
        low, high = member.equivalent_moments(loading.gauge, np.hstack([ends, extremes]))
        parts.append(Cycles(low, high, counts))
    return parts


def as_year(parts: Iterable[Cycles], years: float) -> Blocks:
    """Scale cycles that took `years` to the blocks of one year."""
    cycles = Cycles.concatenate(list(parts))
    ends = extreme_blocks(cycles)
    cycles = cycles[cycles.counts > 0]
    fine_from = _FINE_FROM * cycles.ranges.max(initial=1e-9)
    yearly = Cycles(cycles.starts, cycles.ends, cycles.counts / years)
    return Blocks.from_cycles(yearly, fine_from, ends.low, ends.high)


def extreme_blocks(cycles: Cycles) -> Blocks:
    """Return blocks that have the extremes of these cycles, and no cycles."""
    ends = np.concatenate([cycles.starts, cycles.ends, [0.0]])
    return Blocks(low=float(ends.min()), high=float(ends.max()))


def one_cycle(low: float, high: float) -> Blocks:
    """Return the blocks of a single cycle between two values."""
    return Blocks(sums=np.array([[1, (high - low) ** 5, (low + high) / 2]]), low=low, high=high)


def reread(
    cycles: Cycles, member: Member, gauge: str | None, losses: Mapping[str, float]
) -> Cycles:
    """Convert a gauge's `measured_cycles` to the moments that they imply with these losses."""
    if gauge is None or not losses:
        return cycles
    intact = member.intact.responses()[gauge]
    weakened = member.at_gauge(gauge, losses)
    response = weakened.response_to(gauge)
    starts, ends = (
        response.equivalent_moments(intact.signal_under(moments))
        for moments in (cycles.starts, cycles.ends)
    )
    return Cycles(starts, ends, cycles.counts)


def scaled(moments: Blocks, factor: float) -> Blocks:
    """Return the blocks with every moment multiplied by `factor`."""
    sums = moments.sums * [1, factor**5, factor]
    return Blocks(moments.keys, sums, factor * moments.low, factor * moments.high)


def reaching(moments: Blocks, others: Iterable[Blocks]) -> Blocks:
    """Return the blocks with their extremes widened to those of the others."""
    both = [moments, *others]
    return Blocks(
        moments.keys,
        moments.sums,
        min(blocks.low for blocks in both),
        max(blocks.high for blocks in both),
    )


def matching_factor(member: Member, computed: Blocks, measured: Blocks) -> float | None:
    """Find the factor on the computed moments that gives the measured damage.

    The result is `None` if it does not lie between 0.1 and 10.
    """
    target = damage_under(member, measured)
    bar = int(target.argmax())
    low = 0.1
    high = 10.0
    for _ in range(24):
        middle = (low * high) ** 0.5
        too_much = damage_under(member, scaled(computed, middle))[bar] >= target[bar]
        low, high = (low, middle) if too_much else (middle, high)
    return middle if low > 0.1 and high < 10 else None


class TrafficReplay:
    """Stored vehicles, to be sent over the influence line again."""

    def __init__(
        self,
        load_model: TrafficLoadModel,
        hours: Sequence[tuple[int, Vehicles, float]],
        years: float,
    ) -> None:
        """Each hour comes with its weight, and together they stand for so many years."""
        self._load_model = load_model
        self._hours = hours
        self._years = years
        self.factor = 1.0
        """The factor that scales the computed moments to what gauges have measured."""
        every = Vehicles.concatenate([vehicles for _, vehicles, _ in hours])
        self.heaviest_t = float(every.gross_kn.max()) / KN_A_TONNE if len(every) else 0.0
        self.lanes = {
            lane: int(np.bincount(every.directions[every.lanes == lane]).argmax())
            for lane in np.unique(every.lanes).tolist()
        }
        """The usual direction of each lane that has traffic."""

    def under(self, restriction: Restriction) -> tuple[Blocks, float]:
        """Return a year of moments under a restriction, and the share of vehicles left."""
        parts = []
        kept = 0.0
        total = 0.0
        for hour, vehicles, weight in self._hours:
            left = restriction.applied_to(vehicles, self.lanes)
            kept, total = kept + weight * len(left), total + weight * len(vehicles)
            closed, rest = count_piece(
                moment_in_hour(self._load_model, left, hour, IntervalSet.from_pairs([]))
            )
            for cycles in (closed, finish([Residue.in_hour(rest, hour)]).cycles):
                parts.append(Cycles(cycles.starts, cycles.ends, cycles.counts * weight))
        return scaled(as_year(parts, self._years), self.factor), kept / (total or 1)
