"""From the blocks of many hours to the damage of each bar, by Miner's sum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints, inner, kernel, ragged_rows
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.blocks import Blocks
from spanwatch.models.section.member import SPECTRUM_EDGES_MPA, HourlyDamage, Member
from spanwatch.models.section.response import Response

_CLASS_OF_MPA = np.searchsorted(SPECTRUM_EDGES_MPA, range(SPECTRUM_EDGES_MPA[-1] + 1), "right") - 1


class BlockTable(NamedTuple):
    """The blocks of one source over many hours, as flat arrays for the kernels.

    The first four fields have a value for each hour, the others one for each block.
    """

    starts: Ints
    ends: Ints
    extremes: Floats
    """The lowest and the highest value, as two rows. They are 0 in an hour that has none."""
    present: Flags
    ranges: Floats
    means: Floats
    counts: Floats

    @classmethod
    def from_blocks(cls, hours: Sequence[Blocks | None]) -> "BlockTable":
        """Build the table from each hour's blocks. `None` is an hour with no data."""
        parts = [blocks or Blocks() for blocks in hours]
        edges = np.cumsum([0, *(len(part.sums) for part in parts)])
        extremes = [(part.low, part.high) if part.low <= part.high else (0, 0) for part in parts]
        whole = Blocks(sums=np.concatenate([Blocks().sums, *(part.sums for part in parts)]))
        return cls(
            starts=edges[:-1],
            ends=edges[1:],
            extremes=np.array(extremes, np.float64).reshape(-1, 2).T.copy(),
            present=np.array([blocks is not None for blocks in hours], bool),
            ranges=whole.ranges,
            means=whole.means,
            counts=whole.counts.copy(),
        )

    def only(self, hours: Flags) -> "BlockTable":
        """Return the table with nothing in the other hours."""
        ends = np.where(hours, self.ends, self.starts)
        extremes = self.extremes * hours
        return self._replace(ends=ends, extremes=extremes, present=self.present & hours)

    def closed_late(self) -> Flags:
        """Flag the blocks that exceed their hour's extremes, and so began in an earlier hour."""
        sizes = self.ends - self.starts
        flags = np.zeros(len(self.ranges), bool)
        rows = ragged_rows(self.starts, sizes)
        flags[rows] = self.ranges[rows] > 1.02 * (self.extremes[1] - self.extremes[0]).repeat(sizes)
        return flags

    def shifted(self, by_hour: Floats | float) -> "BlockTable":
        """Return the table with each hour's offset added to its signal. A float means none."""
        if isinstance(by_hour, float):
            return self
        sizes = self.ends - self.starts
        means = self.means.copy()
        means[ragged_rows(self.starts, sizes)] += by_hour.repeat(sizes)
        return self._replace(extremes=self.extremes + by_hour, means=means)


@dataclass(frozen=True)
class LoadSource:
    """The blocks of one load source, and the time that it covers.

    The source is a gauge, or with `gauge` as `None`, the WIM traffic that no gauge saw.
    """

    gauge: str | None
    table: BlockTable
    covered: IntervalSet
    restraint_knm: Floats | None = None
    """In each hour, the moment of the measured temperature gradient beyond the assumed one."""
    floor_for: Flags | None = None
    """Makes it a lower bound: in the flagged hours and bars, it counts if the others give less."""


@inner
def _value(nodes: Floats, values: Floats, slopes: Floats, signal: float) -> float:
    """Interpolate the response at `signal`, as `Response.strain` does."""
    left, size = 0, len(nodes) - 2
    while size:
        half = size >> 1
        left += (size - half) * (nodes[left + half + 1] < signal)
        size = half
    nearer = left + (nodes[left + 1] <= 0)
    return values[nearer] + slopes[left] * (signal - nodes[nearer])  # type: ignore[no-any-return]


@inner
def _terms(sizes: Floats, counts: Floats, used: int, slope: float, out: Floats) -> None:
    """Write count × size^slope. A whole slope is multiplied out, which vectorises."""
    whole = int(slope) == slope
    for i in range(used):
        out[i] = counts[i] if whole else counts[i] * sizes[i] ** slope
    for _ in range(int(slope) * whole):
        for i in range(used):
            out[i] *= sizes[i]


@kernel
def _sum_layer(
    table: BlockTable,
    line: tuple[Floats, Floats, Floats, Floats],
    curve: tuple[float, float, float, float],
    kinds: Floats,
    by_kind: Floats,
    spectrum: Floats,
) -> None:
    """Write the damage and the largest range of each hour and kind of bar, and the spectrum.

    `line` is the layer's change of stress over the signal, as `Response.line` gives it. `curve`
    has both slopes, the cycles at the knee, and the change of stress below which nothing counts.
    `kinds` has the rows of `Layer.kinds`, and the spectrum is that of the last.
    """
    (nodes, values, slopes, branches), (steep, flat, knee_cycles, floor) = line, curve
    room = 1
    for hour in range(len(table.starts)):
        room = max(room, (table.ends[hour] - table.starts[hour]) * branches.shape[1])
    firsts, lasts, counts = np.empty(room), np.empty(room), np.empty(room)
    sizes, by_steep, by_flat = np.empty(room), np.empty(room), np.empty(room)
    for hour in range(len(table.starts)):
        used = 0
        for branch in range(branches.shape[1]):
            start, end = branches[0, branch], branches[1, branch]
            for row in range(table.starts[hour], table.ends[hour]):
                low = max(table.means[row] - table.ranges[row] / 2, start)
                high = min(table.means[row] + table.ranges[row] / 2, end)
                if low < high:
                    firsts[used] = _value(nodes, values, slopes, low)
                    lasts[used] = _value(nodes, values, slopes, high)
                    counts[used] = table.counts[row]
                    used += 1
        largest = factor = 0.0
        for kind in range(len(kinds)):
            factor, knee = kinds[kind, 0], kinds[kind, 1]
            if kind == 0 or floor > -np.inf:
                least, largest = floor * kinds[kind, 2] / max(factor, 1e-9), 0.0
                for i in range(used):
                    sizes[i] = abs(max(lasts[i], least) - max(firsts[i], least))
                    largest = max(largest, sizes[i])
                _terms(sizes, counts, used, steep, by_steep)
                _terms(sizes, counts, used, flat, by_flat)
            scale, above, below = factor / knee, 0.0, 0.0
            for i in range(used):
                is_above = sizes[i] * scale > 1
                above += by_steep[i] if is_above else 0.0
                below += 0.0 if is_above else by_flat[i]
            by_kind[0, hour, kind] = (above * scale**steep + below * scale**flat) / knee_cycles
            by_kind[1, hour, kind] = factor * largest
        for i in range(used):
            whole_mpa = int(min(sizes[i] * factor, len(_CLASS_OF_MPA) - 1.0))
            spectrum[hour, _CLASS_OF_MPA[whole_mpa]] += counts[i] * (sizes[i] * factor > 0)


def damage_from_blocks(member: Member, whole: Response, table: BlockTable) -> HourlyDamage:
    """Return each bar's damage from one source's blocks, with a row for each hour."""
    modulus = member.section.steel_modulus_mpa
    hours = len(table.starts)
    by_layer = []
    spectrum = np.zeros((len(member.layers), hours, len(SPECTRUM_EDGES_MPA)))
    for layer, classes in zip(member.layers, spectrum, strict=True):
        kinds, kind_by_bar = layer.kinds
        curve = layer.curve
        response = whole.in_layer(layer.id)
        permanent = modulus * float(response.permanent.at(layer.depth_mm))
        floor = -permanent if curve.tension_only else -np.inf
        strains, slopes, branches = response.line(layer.depth_mm)
        line = response.signal.copy(), modulus * strains, modulus * slopes, branches[:, :, 0].copy()
        numbers = float(curve.slope), float(curve.slope_beyond_knee), float(curve.knee_cycles)
        by_kind = np.empty((3, hours, len(kinds)))
        _sum_layer(table, line, (*numbers, floor), kinds, by_kind, classes)
        changes = modulus * response.strain(layer.depth_mm, table.extremes)
        totals = permanent * kinds[:, 2] + changes[:, :, np.newaxis] * kinds[:, 0]
        peaks = np.abs(totals).max(axis=0)
        by_kind[2] = peaks * (kinds[:, 0] > 0) * table.present[:, np.newaxis]
        by_layer.append(by_kind[:, :, kind_by_bar])
    damage, largest, peak = np.concatenate(by_layer, axis=2)
    return HourlyDamage(damage, largest, peak, spectrum.swapaxes(0, 1))


def worst_damage(
    member: Member, gauge: str | None, table: BlockTable, restraint_knm: Floats | None = None
) -> HourlyDamage:
    """Return each hour's and bar's damage under the worst prestress and case of defects."""
    effects = [
        damage_from_blocks(
            case, case.responses()[gauge], table.shifted(case.thermal_offset(gauge, restraint_knm))
        )
        for variant in member.variants
        for case in variant.cases
    ]
    if len(effects) == 1:
        return effects[0]
    figures = np.array(
        [(effect.damage, effect.largest_range_mpa, effect.peak_stress_mpa) for effect in effects]
    )
    firsts = np.cumsum([0, *(len(layer.factors) for layer in member.layers[:-1])])
    worst = np.maximum.reduceat(figures[:, 0], firsts, axis=2).argmax(axis=0)
    spectra = np.array([effect.spectrum for effect in effects])
    spectrum = np.take_along_axis(spectra, worst[np.newaxis, :, :, np.newaxis], axis=0)[0]
    damage, largest, peak = figures.max(axis=0)
    return HourlyDamage(damage, largest, peak, spectrum)


def damage_under(member: Member, moments: Blocks) -> Floats:
    """Return each bar's damage under blocks of the traffic moment."""
    return np.asarray(worst_damage(member, None, BlockTable.from_blocks([moments])).damage[0])


def combined_damage(
    member: Member, hours: Ints, loadings: Sequence[LoadSource]
) -> tuple[HourlyDamage, Floats]:
    """Add up the sources, so that no time counts twice.

    Also return how much of each source counts, by source, hour and bar.
    """
    effects = [
        worst_damage(member, loading.gauge, loading.table, loading.restraint_knm)
        for loading in loadings
    ]
    shares = _shares(member, hours, loadings, effects)
    reaches = shares > 0
    for row, floor in enumerate(loadings):
        if floor.floor_for is not None:
            reaches[row] = floor.floor_for
            others = sum(
                share * effect.damage for effect, share in zip(effects, shares, strict=True)
            )
            is_worse = floor.floor_for & (effects[row].damage > others)
            shares[:row, is_worse], shares[row] = 0, is_worse
    leading = []
    first = 0
    for layer in member.layers:
        leading.append(first + int(layer.kinds[1].argmax()))
        first += len(layer.factors)
    damage, largest, peak = np.zeros((3, len(hours), first))
    spectrum = np.zeros((len(hours), len(member.layers), len(SPECTRUM_EDGES_MPA)))
    for effect, share, reach in zip(effects, shares, reaches, strict=True):
        damage += share * effect.damage
        largest = np.maximum(largest, reach * effect.largest_range_mpa)
        peak = np.maximum(peak, reach * effect.peak_stress_mpa)
        spectrum += share[:, leading, np.newaxis] * effect.spectrum
    return HourlyDamage(damage, largest, peak, spectrum), shares


def _shares(
    member: Member, hours: Ints, loadings: Sequence[LoadSource], effects: Sequence[HourlyDamage]
) -> Floats:
    """Return how much each source counts, by source, hour and bar.

    A bar follows its own gauge, or else the gauge that gives most damage. Each further gauge counts
    for the share of its time that those before it leave uncovered. WIM traffic is already cut to
    the gauges' gaps.
    """
    bars = member.bars
    shares = np.ones((len(loadings), len(hours), len(bars)))
    shares[[loading.floor_for is not None for loading in loadings]] = 0
    rows = [
        row
        for row, loading in enumerate(loadings)
        if loading.gauge is not None and loading.floor_for is None
    ]
    if len(rows) < 2:
        return shares
    gauged = [loadings[row] for row in rows]
    sits_on: dict[str | None, str | None] = {gauge.id: gauge.bar for gauge in member.gauges}
    foreign = np.array([[[sits_on[loading.gauge] != bar for bar in bars]] for loading in gauged])
    present = np.array([loading.table.present for loading in gauged])
    ranks = np.where(present[:, :, np.newaxis], foreign, 2)
    damage = np.array([effects[row].damage for row in rows])
    first = np.where(ranks == ranks.min(axis=0), damage, -1).argmax(axis=0)
    shares[rows] = np.arange(len(rows))[:, np.newaxis, np.newaxis] == first
    covered_ns = np.array([loading.covered.by_hour(hours) for loading in gauged])
    whole_ns = IntervalSet.union(loading.covered for loading in gauged).by_hour(hours)
    partly = np.take_along_axis(covered_ns.T, first, axis=1) < whole_ns[:, np.newaxis]
    for at in np.flatnonzero(partly.any(axis=1)):
        spans = [loading.covered.in_hour(int(hours[at])) for loading in gauged]
        orders = np.lexsort([-damage[:, at], ranks[:, at]], axis=0)[: present[:, at].sum()]
        by_order: dict[tuple[int, ...], list[float]] = {}
        for bar, order in enumerate(map(tuple, orders.T.tolist())):
            if order and order not in by_order:
                by_order[order] = _uncovered([spans[place] for place in order])
            shares[[rows[place] for place in order], at, bar] = by_order.get(order, [])
    return shares


def _uncovered(in_line: Sequence[IntervalSet]) -> list[float]:
    """Return the share of each set's time that the sets before it do not cover."""
    shares = [1.0]
    before = in_line[0]
    for spans in in_line[1:]:
        added = 0
        if spans.pairs() != before.pairs():
            together = IntervalSet.union([before, spans])
            added = together.duration_ns - before.duration_ns
            before = together
        shares.append(added / spans.duration_ns if added else 0.0)
    return shares
