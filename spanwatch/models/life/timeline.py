"""From periods, a future and inspections to the stages of the cascade.

A bar and the one that replaces it are two columns, each with its own strength and damage.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from spanwatch.models.arrays import Flags, Floats
from spanwatch.models.fatigue.miner import BlockTable, damage_from_blocks, worst_damage
from spanwatch.models.life.cascade import build_bars, state_in, summable, yields_at_once
from spanwatch.models.life.cascade_kernels import BarArrays, Stage
from spanwatch.models.life.concrete import ConcreteDamage, face_damage
from spanwatch.models.life.history import FractureInspection, Future, LoadPeriod
from spanwatch.models.life.materials import Materials
from spanwatch.models.life.planes import Shape, build_shape
from spanwatch.models.life.spectrum import Spectrum, build_load, condense
from spanwatch.models.section.member import Member
from spanwatch.models.section.periods import Condition, in_condition
from spanwatch.models.traffic.loads import one_cycle

_PASSAGE_S = 1.0  # the length of a traffic cycle in Hsu's law: our own default


@dataclass(frozen=True)
class InspectionData:
    """An inspection, with its bars as columns."""

    year: float
    detection: float
    found: int
    named: Flags
    present: Flags


@dataclass(frozen=True)
class Timeline:
    """A section's past and future as stages of the cascade, with its inspections."""

    shape: Shape
    past: list[tuple[Stage, list[InspectionData]]]
    """Each stage with the inspections at its end."""
    future: Stage
    standing: Flags
    """The columns that are the section's bars now, broken or not."""
    broken_since: Floats
    """From when each column is known to carry nothing."""
    overloaded: bool
    """Whether, in a part of the past, the known steel alone could not bear the largest moment."""
    condensing_error: float
    concrete: tuple[ConcreteDamage, ConcreteDamage] | None
    """The concrete's damage so far, and that in the coming year."""

    def spared(self) -> "Timeline":
        """Return the timeline in which only the permanent load could cause yield in the past."""
        past = [(_spared(self.shape, stage), inspected) for stage, inspected in self.past]
        return replace(self, past=past)


def _spared(shape: Shape, stage: Stage) -> Stage:
    rest = shape.permanent_knm
    return stage._replace(load=stage.load._replace(least_knm=rest, most_knm=rest))


class _Columns:
    """The columns of the cascade's arrays: one for each bar, and one for each replacement."""

    def __init__(self, member: Member, materials: Materials, periods: Sequence[LoadPeriod]) -> None:
        self.member = member
        self.drawn = build_bars(member, materials)
        self.keys = list(
            dict.fromkeys(key for period in periods for key in self._keys(period.condition))
        )
        self.names = [name for name, _ in self.keys]

    def _keys(self, condition: Condition) -> list[tuple[str, float | None]]:
        return [(name, condition.replaced.get(name)) for name in self.member.bars]

    def standing(self, condition: Condition) -> Flags:
        """Flag the columns that are the section's bars under this condition."""
        keys = set(self._keys(condition))
        return np.array([key in keys for key in self.keys])

    def values(self, by_bar: Mapping[str, float], default: float = 1.0) -> Floats:
        """Spread values given by bar name over the columns, after checking them."""
        bars = self.member.bars
        for name, value in by_bar.items():
            if name not in bars:
                raise ValueError(f'there is no bar "{name}"')
            if not 0 <= value < math.inf:
                raise ValueError(f'bar "{name}" is given a share or factor of {value:g}')
        return np.array([by_bar.get(name, default) for name in self.names], np.float64)

    def among(self, names: Sequence[str], condition: Condition) -> Flags:
        """Flag the columns of the named bars under this condition."""
        return self.standing(condition) & (self.values(dict.fromkeys(names, 1.0), 0.0) > 0)

    def bars(self, period: LoadPeriod, is_future: bool) -> BarArrays:
        """Return the bars of one period.

        Yield at a pit counts only in the future, because the section has stood until now.
        """
        condition = period.condition
        drawn = self.drawn
        bars = self.member.bars
        self.values(dict.fromkeys(condition.replaced, 1.0))
        if not all(condition.strengths.values()):
            raise ValueError("a bar is given no fatigue strength; name it as broken")
        rows = np.array([bars.index(name) for name in self.names])
        layers, factors = drawn.layers[rows], drawn.factors[rows]
        areas = drawn.areas_mm2[rows] * self.values(condition.areas) * self.standing(condition)
        at_pits = _rise_at_pits(self.member, period)[rows]
        return BarArrays(
            layers=layers,
            areas_mm2=summable(areas * ~self.among(list(condition.broken), condition)),
            factors=factors,
            knee_shares=drawn.knee_shares[rows] * self.values(condition.strengths) / at_pits,
            damage_factors=self.values(period.damage_factors),
            yield_shares=1 / at_pits if is_future else np.ones(len(rows)),
            mean_factors=drawn.mean_factors,
            curves=drawn.curves,
        )


def _rise_at_pits(drawn: Member, period: LoadPeriod) -> Floats:
    """For each bar, the stress at its pits as a multiple of that in the cascade's strain plane.

    That plane has lost the pits' area already, so this is less than the loss alone would give.
    """
    rises = np.ones(len(drawn.bars))
    condition = period.condition
    if not condition.beside_pits:
        return rises
    member = in_condition(replace(drawn, gauges=()), condition)
    spectrum = period.spectrum
    added = np.concatenate([spectrum.low_knm, spectrum.high_knm]) - drawn.permanent_knm
    table = BlockTable.from_blocks([one_cycle(added.min(initial=0), added.max(initial=0))])
    in_plane = damage_from_blocks(member, member.responses()[None], table).largest_range_mpa[0]
    at_worst = worst_damage(member, None, table).largest_range_mpa[0]
    pitted = np.array([bar in condition.beside_pits for bar in drawn.bars])
    np.divide(at_worst, in_plane, out=rises, where=pitted & (in_plane > 0))
    return rises


def build_timeline(
    member: Member,
    materials: Materials,
    history: Sequence[LoadPeriod],
    future: Future,
    inspections: Sequence[FractureInspection],
) -> Timeline:
    """Turn a history, a future and inspections into stages.

    Raises `ValueError`, with a message for the user, if they contradict each other.
    """
    opened = history[0].start
    now = history[-1].end
    condition = future.condition or history[-1].condition
    coming = LoadPeriod(
        now, now + 1, future.spectrum, condition, future.damage_factors, future.growth_per_year
    )
    periods = [*history, coming]
    _check(periods, inspections)
    shape = build_shape(member)
    columns = _Columns(member, materials, periods)
    modulus = float(member.section.concrete_modulus_mpa)
    cracked = _is_cracked(member, periods, inspections)
    past: list[tuple[Stage, list[InspectionData]]] = []
    errors = []
    concrete = []
    overloaded = False
    for period in periods:
        start = float(period.start)
        end = float(period.end)
        growth = math.log1p(period.growth_per_year)
        pace = growth / math.expm1(growth * (end - start)) if growth else 1 / (end - start)
        days = math.inf if period is coming else 365.25 * (end - opened)
        lasting = modulus * materials.softening(days)
        idle = build_load(shape, Spectrum.from_rows([]))
        stage = Stage(
            start=start,
            end=end,
            pace=pace,
            growth=growth,
            load=idle,
            bars=columns.bars(period, period is coming),
            modulus_mpa=modulus,
            lasting_modulus_mpa=lasting,
            cracked=cracked,
        )
        state = state_in(stage)
        load, error = condense(shape, state, materials.strengths, period.spectrum)
        stage = stage._replace(load=load)
        if period is not coming and yields_at_once(shape, stage):
            stage = _spared(shape, stage)
            overloaded = True
        errors.append(error)
        if strength := materials.concrete_mpa:
            concrete.append(face_damage(shape, state, period.spectrum, strength, _PASSAGE_S))
        if period is not coming:
            past += _split(stage, period.condition, columns, inspections)
    sums = None
    if concrete:
        sums = (
            ConcreteDamage.at_worse_face(np.sum(concrete[:-1], 0)),
            ConcreteDamage.at_worse_face(concrete[-1]),
        )
    named = sum(
        (inspection.named for _, inspected in past for inspection in inspected),
        np.zeros(len(columns.names)),
    )
    if named.max() > 1:
        raise ValueError(f'bar "{columns.names[named.argmax()]}" is found broken twice')
    known = [
        np.where(columns.among([*period.condition.broken], period.condition), period.start, np.inf)
        for period in periods
    ]
    last = stage._replace(end=math.inf)
    standing = columns.standing(condition)
    return Timeline(
        shape=shape,
        past=past,
        future=last,
        standing=standing,
        broken_since=np.min(known, axis=0),
        overloaded=overloaded,
        condensing_error=max(errors),
        concrete=sums,
    )


def _check(periods: Sequence[LoadPeriod], inspections: Sequence[FractureInspection]) -> None:
    opened = periods[0].start
    now = periods[-1].start
    for name, year in periods[0].condition.replaced.items():
        if year > opened:
            raise ValueError(f'bar "{name}" was replaced in {year}, but no period begins then')
    for before, after in pairwise(periods):
        if before.end != after.start:
            raise ValueError(f"a period ends at {before.end}, but the next begins at {after.start}")
        was = before.condition.replaced
        has = after.condition.replaced
        for name in {*was, *has}:
            if has.get(name) not in (was.get(name), after.start):
                cause = f"is {was.get(name)} before {after.start}, and {has.get(name)} from then"
                raise ValueError(f'the year in which bar "{name}" was replaced {cause}')
    for period in periods:
        if not -1 < period.growth_per_year <= 1:
            raise ValueError(f"a growth of {period.growth_per_year:g} a year; 0.02 is 2 %")
    for inspection in inspections:
        if not opened < inspection.year <= now:
            raise ValueError(
                f"an inspection in {inspection.year:.2f} is not within {opened:.2f} to {now:.2f}"
            )


def _is_cracked(
    member: Member, periods: Sequence[LoadPeriod], inspected: Sequence[FractureInspection]
) -> bool:
    """Tell whether the section ever cracks. If so, it counts as cracked all its life."""
    if member.section.cracked or any(
        inspection.found or inspection.bars for inspection in inspected
    ):
        return True
    rest = member.permanent_knm
    least = min(period.spectrum.low_knm.min(initial=rest) for period in periods)
    most = max(period.spectrum.high_knm.max(initial=rest) for period in periods)
    broken = any(period.condition.broken for period in periods)
    return broken or member.cracks_under({None: [least - rest, most - rest]})


def _split(
    stage: Stage, condition: Condition, columns: _Columns, inspections: Sequence[FractureInspection]
) -> list[tuple[Stage, list[InspectionData]]]:
    """Cut a stage at its inspections. One at its very end sees the steel before any change."""
    present = stage.bars.areas_mm2 > 0
    inspected = [
        InspectionData(
            inspection.year,
            inspection.detection,
            inspection.found,
            columns.among([*inspection.bars], condition),
            present,
        )
        for inspection in inspections
        if stage.start < inspection.year <= stage.end
    ]
    parts = []
    for start, end in pairwise(
        sorted({stage.start, stage.end, *(float(inspection.year) for inspection in inspected)})
    ):
        pace = stage.pace * math.exp(stage.growth * (start - stage.start))
        part = stage._replace(start=start, end=end, pace=pace)
        parts.append((part, [inspection for inspection in inspected if inspection.year == end]))
    return parts
