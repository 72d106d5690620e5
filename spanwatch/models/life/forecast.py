"""The remaining life of a monitored section. Start with `forecaster`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.life.cascade import Percentiles, Population, residual_phase, yields_at_once
from spanwatch.models.life.chances import ProbabilityEstimate, Sample
from spanwatch.models.life.concrete import ConcreteDamage
from spanwatch.models.life.history import FractureInspection, Future, LoadPeriod
from spanwatch.models.life.materials import Materials
from spanwatch.models.life.timeline import Timeline, build_timeline
from spanwatch.models.life.updating import Posterior, update
from spanwatch.models.section.member import Member

_FEW_RUNS = 500
_SURPRISING, _INCREDIBLE = 1e-3, 1e-6
_INTERVALS = np.geomspace(1 / 365.25, 100, 216)  # years, each 5 % above the one before


@dataclass(frozen=True)
class Year:
    """The probabilities of failure for one coming year."""

    end: float
    failure_by: ProbabilityEstimate
    """The probability of failure between now and the year's end."""
    failure_in: ProbabilityEstimate
    """The probability of failure within the year, if the section stands at its start."""


@dataclass(frozen=True, kw_only=True)
class LifeForecast:
    """When a section's bars break and when it fails.

    Years are on the history's scale, and infinite for what never happens.
    """

    now: float
    first_fracture: Percentiles
    """Among the bars that the section has now. It may lie in the past, found or not."""
    next_fracture: Percentiles
    failure: Percentiles
    """When a remaining bar yields under the largest moment of the spectrum."""
    residual_years: Percentiles
    """From the first fracture to failure."""
    concrete: ConcreteDamage | None
    """So far, with the steel as it is known. `None` without a concrete strength."""
    concrete_per_year: ConcreteDamage | None
    effective_runs: float
    evidence: float
    """The probability that the model gave to survival and the findings beforehand."""
    condensing_error: float
    """The largest relative error in a rate of damage that was found in a condensed spectrum."""
    warnings: tuple[CodedText, ...]
    """What a reader must be told with these figures."""
    _sample: Sample = field(repr=False, compare=False)
    _first: Floats = field(repr=False, compare=False)
    _fractures: Floats = field(repr=False, compare=False)
    _hidden: Floats = field(repr=False, compare=False)
    _counted: Ints = field(repr=False, compare=False)

    def failure_before(self, year: float) -> ProbabilityEstimate:
        """Estimate the probability that the section has failed by this year."""
        sample = self._sample
        return sample.chance(sample.failed <= year, sample.weights > 0)

    def fracture_before(self, year: float) -> ProbabilityEstimate:
        """Estimate the probability that a bar has broken by this year."""
        return self._sample.chance(self._first <= year, self._sample.weights > 0)

    def broken_bars(self, year: float) -> Percentiles:
        """Return the number of broken bars by this year. A failed run keeps its last number."""
        return Percentiles.from_values((self._fractures <= year).sum(axis=1), self._sample.weights)

    def years(self, count: int) -> list[Year]:
        """Return the coming years, ending early once too few runs survive to say more."""
        sample = self._sample
        found = list[Year]()
        for end in (self.now + np.arange(1, count + 1)).tolist():
            standing = (sample.failed > end - 1 if found else True) & (sample.weights > 0)
            if found and sample.weights[standing].sum() * self.effective_runs < 50:
                break
            within = sample.chance(sample.failed <= end, standing)
            found.append(Year(end, self.failure_before(end), within))
        return found

    def inspection_interval(self, detection: float, confidence: float) -> float | None:
        """Years between inspections, from now on, that find a new fracture before failure.

        Each finds each fracture with the probability `detection`. This interval and all shorter
        ones succeed in the share `confidence` of the lives that fail, less two standard errors.
        Only failures within 100 years count, or the earliest 2 % if they are fewer. With none, it
        is 100 years. `None` says that not even daily inspection would do.
        """
        if not 0 < detection <= 1 or not 0 < confidence < 1:
            raise ValueError("the probability of detection and the confidence lie between 0 and 1")
        sample = self._sample
        best = None
        horizon = self.now + _INTERVALS[-1]
        possible = sample.weights > 0
        if sample.failed[possible].min() > horizon:
            return float(_INTERVALS[-1])
        early = np.quantile(sample.failed, 0.02, weights=sample.weights, method="inverted_cdf")
        fails = (sample.failed <= max(horizon, early)) & (sample.failed < np.inf) & possible
        rows, columns = np.nonzero((self._hidden < np.inf) & fails[:, None])
        since = np.maximum(self._hidden[rows, columns] - self.now, 0)
        new = np.bincount(rows, minlength=len(fails)) - self._counted
        left = np.where(fails, sample.failed - self.now, 0)
        for interval in _INTERVALS:
            before_failure = np.maximum(np.ceil(left / interval) - 1, 0)
            too_soon = np.minimum(np.floor(since / interval), before_failure[rows])
            tries = new * before_failure - np.bincount(rows, too_soon, len(fails))
            missed, error = sample.mean((1 - detection) ** tries, fails)
            if missed + 2 * error > 1 - confidence:
                break
            best = float(interval)
        return best


def forecaster(
    member: Member,
    materials: Materials,
    history: Sequence[LoadPeriod],
    future: Future,
    inspections: Sequence[FractureInspection] = (),
    *,
    runs: int = 10_000,
    seed: int = 0,
) -> Callable[[Future], LifeForecast]:
    """Follow `runs` lives from the opening until now, given that the section stands.

    The function returned takes the same lives on to failure, in `future` or in any other that
    replaces the same bars. `member` has every layer that the section ever has, added ones too.
    Its design curves and partial factor play no part. Strengths are independent and normal, and
    the lower tail is cut only at zero. The time taken grows with the number of periods.
    Raises `ValueError`, with a message for the user, on what the model cannot hold.
    """
    if not history or runs < 100 or seed < 0:
        raise ValueError("a forecast needs a history, 100 runs or more, and a seed from 0 up")
    timeline = build_timeline(member, materials, history, future, inspections)
    population = Population.from_materials(materials, timeline.future.bars.layers)
    posterior, spared = _explained(
        timeline,
        lambda variant: update(variant, population, runs, np.random.default_rng(seed)),
        any(inspection.found or inspection.bars for inspection in inspections),
    )

    def forecast(scenario: Future) -> LifeForecast:
        if scenario is future:
            return _forecast(timeline, posterior, spared)
        other = build_timeline(member, materials, history, scenario, inspections)
        return _forecast(other, posterior, spared)

    return forecast


def _explained(
    timeline: Timeline, updated: Callable[[Timeline], Posterior], has_fractures: bool
) -> tuple[Posterior, bool]:
    """Return the posterior, and whether it assumes that the largest moment never came.

    That is assumed if the fractures cannot be explained otherwise. Such a section is about to fail,
    so it must not be left without a forecast.
    """
    try:
        posterior = updated(timeline)
    except ValueError:
        if not has_fractures:
            raise
        return updated(timeline.spared()), True
    if has_fractures and posterior.evidence < _INCREDIBLE:
        with suppress(ValueError):
            if _SURPRISING * (other := updated(timeline.spared())).evidence > posterior.evidence:
                return other, True
    return posterior, False


def _forecast(timeline: Timeline, posterior: Posterior, spared: bool) -> LifeForecast:
    realisations = deepcopy(posterior.replay.realisations)
    weights = posterior.weights
    now = timeline.future.start
    realisations.go_through(timeline.future)
    fractures = np.minimum(realisations.broken, timeline.broken_since)[:, timeline.standing]
    first = np.minimum(fractures.min(axis=1), realisations.failed)
    coming = np.minimum(
        np.where(fractures > now, fractures, np.inf).min(axis=1), realisations.failed
    )
    sample = Sample(realisations.failed, weights, posterior.groups)
    concrete, concrete_per_year = timeline.concrete or (None, None)
    return LifeForecast(
        now=now,
        first_fracture=Percentiles.from_values(first, weights),
        next_fracture=Percentiles.from_values(coming, weights),
        failure=Percentiles.from_values(realisations.failed, weights),
        residual_years=Percentiles.from_values(residual_phase(first, realisations.failed), weights),
        concrete=concrete,
        concrete_per_year=concrete_per_year,
        effective_runs=sample.effective_runs,
        evidence=float(posterior.evidence),
        condensing_error=timeline.condensing_error,
        warnings=tuple(_warnings(timeline, sample, posterior.evidence, spared)),
        _sample=sample,
        _first=first,
        _fractures=fractures,
        _hidden=realisations.broken[:, posterior.replay.hidden],
        _counted=posterior.replay.counted,
    )


def _warnings(
    timeline: Timeline, sample: Sample, evidence: float, spared: bool
) -> Iterator[CodedText]:
    if yields_at_once(timeline.shape, timeline.future):
        yield coded("forecast_warning.immediate_failure")
    if spared:
        yield coded("forecast_warning.spared_so_far")
    elif timeline.overloaded:
        yield coded("forecast_warning.spared_in_the_past")
    if sample.effective_runs < _FEW_RUNS:
        yield coded(
            "forecast_warning.few_independent_runs",
            count=len(sample.failed),
            independent=sample.effective_runs,
        )
    if evidence < _SURPRISING:
        if evidence > _INCREDIBLE:
            chance = coded("forecast_warning.surprising", probability=evidence)
        else:
            chance = coded("forecast_warning.incredible", probability=_INCREDIBLE)
        yield sentences(chance, coded("forecast_warning.explained_by_chance"))
    stages = [stage for stage, _ in timeline.past] + [timeline.future]
    if any(
        ((stage.bars.areas_mm2 > 0) & (stages[0].bars.areas_mm2 == 0)).any() for stage in stages
    ):
        yield coded("forecast_warning.new_bars")
    if timeline.concrete and timeline.concrete[0].worst >= 1:
        yield coded("forecast_warning.concrete")
