"""From a load programme to the figures that a simulation reports."""

import math
from collections.abc import Iterator
from dataclasses import astuple
from itertools import islice

import numpy as np

from spanwatch.config.build.materials import assumptions_in
from spanwatch.config.schema import bridge_file
from spanwatch.models.arrays import Floats
from spanwatch.models.life.cascade import (
    Percentiles,
    Population,
    Realisations,
    build_bars,
    residual_phase,
)
from spanwatch.models.life.deformation import StaticSystem, deformations
from spanwatch.models.life.programme import Programme
from spanwatch.results.simulation import (
    ConcreteSum,
    Fracture,
    MedianRun,
    Quantiles,
    Simulation,
    Trace,
)
from spanwatch.results.wording import word

_LONGEST_TRACE = 1e9  # cycles shown of a run that never fails
_MOST_STAGES = 400  # whose steps are drawn


def run_simulation(
    bridge: str, keys: bridge_file.SectionSettings, programme: Programme, runs: int, seed: int
) -> Simulation:
    """Simulate `runs` lives under a load programme, and sum them up."""
    member, materials = programme.member, programme.materials
    population = Population.from_materials(materials, build_bars(member, materials).layers)
    lives = programme.run(population.strengths(population.draw(runs, np.random.default_rng(seed))))
    first = np.minimum(lives.broken.min(axis=1), lives.failed)
    crack = next((stage.start for stage, _ in programme.stages() if stage.cracked), None)
    beam = StaticSystem(**dict(keys.beam)) if keys.beam else None
    median = _median_run(programme, beam, lives)
    return Simulation(
        bridge=bridge,
        section=member.id,
        runs=runs,
        seed=seed,
        cracked_at_cycles=crack,
        stress_range_mpa=_largest_range(programme, crack is not None),
        first_fracture_cycles=_quantiles(first),
        failure_cycles=_quantiles(lives.failed),
        residual_cycles=_quantiles(residual_phase(first, lives.failed)),
        median_run=median,
        notes=(*map(word, assumptions_in(keys)), *_notes(runs, crack, median)),
    )


def _quantiles(cycles: Floats) -> Quantiles:
    return Quantiles(
        *(value if value < math.inf else None for value in astuple(Percentiles.from_values(cycles)))
    )


def _largest_range(programme: Programme, cracked: bool) -> float:
    """Return the largest stress range in any bar, in MPa."""
    member, blocks = programme.member.with_cracks(cracked), programme.blocks
    response = member.responses()[None]
    low, high = blocks.low_knm - member.permanent_knm, blocks.high_knm - member.permanent_knm
    strain = max(
        max(layer.factors)
        * np.abs(np.subtract(*response.strain_cycles(layer.depth_mm, low, high))).max()
        for layer in member.layers
    )
    return float(strain * member.section.steel_modulus_mpa)


def _median_run(programme: Programme, beam: StaticSystem | None, lives: Realisations) -> MedianRun:
    """Trace the run with the median life: its fractures, and its deformation over the cycles."""
    run = np.argsort(lives.failed, kind="stable")[(len(lives.failed) - 1) // 2]
    broken, failed, names = lives.broken[run], float(lives.failed[run]), programme.member.bars
    order = [bar for bar in np.argsort(broken, kind="stable") if broken[bar] < math.inf]
    end = failed if failed < math.inf else max([_LONGEST_TRACE, *(2 * broken[order])])
    end = max(end * (1 - 1e-9), 1.0)  # once the steel yields, elastic values mean nothing
    jumps = [*broken[order]]
    jumps += [stage.start for stage, _ in islice(programme.stages(), _MOST_STAGES)]
    steps = np.outer(jumps, [1 - 1e-9, 1 + 1e-9]).ravel()
    cycles = np.concatenate([np.geomspace(1, end, 60), np.linspace(1, end, 60), steps])
    cycles = np.unique(cycles[(cycles >= 1) & (cycles <= end)])
    lower, upper = np.stack(list(deformations(programme, beam, broken, cycles)), axis=-1)
    sums = [programme.concrete_damage(broken, until) for until in (min(*broken, failed), failed)]
    at_first, at_failure = (
        ConcreteSum(damage.aas_jakobsen, damage.hsu) if damage else None for damage in sums
    )
    return MedianRun(
        fractures=tuple(
            Fracture(names[bar], float(broken[bar]), float(lives.strengths_mpa[run, bar]))
            for bar in order
        ),
        concrete_at_first_fracture=at_first,
        concrete_at_failure=at_failure,
        cycles=tuple(cycles.tolist()),
        lower=_trace(lower, beam),
        upper=_trace(upper, beam),
    )


def _trace(rows: Floats, beam: StaticSystem | None) -> Trace:
    deflection, *others = map(tuple, (rows * np.array([[1], [1], [1e6], [1e6], [1]])).tolist())
    return Trace(deflection if beam else None, *others)


def _notes(runs: int, crack: float | None, median: MedianRun) -> Iterator[str]:
    if runs < 200:
        yield f"{runs} runs are too few for the 5 % and 95 % points."
    if crack is None:
        yield (
            "The loads do not crack the section, which alone gives it this life. "
            "If anything else may have cracked it, set tensile_mpa = 0."
        )
    if median.concrete_at_failure and max(astuple(median.concrete_at_failure)) >= 1:
        yield (
            "The concrete's damage sum reaches 1 before the steel fails, so the compression zone "
            "may fail first. The cycles above consider only the steel."
        )
