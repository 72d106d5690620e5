"""Bar strengths that agree with the observations, by Bayes' rule. The method is ours.

Runs drawn from the prior are weighted by their likelihood. Where that leaves too few, as after a
bar broke early, runs are led to the observations in steps (sequential Monte Carlo): weighted by a
tempered likelihood, resampled, and spread by Metropolis moves, until the true likelihood holds.
That is done in separate groups, whose differences give the sampling error.
"""

import math
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.life.cascade import Population
from spanwatch.models.life.evidence import HistoryFit, replay
from spanwatch.models.life.timeline import Timeline

_ENOUGH = 0.2  # of the runs, as effective runs after plain weighting
_GROUPS, _IN_A_GROUP = 20, 100
_ROUNDS, _LAST_ROUNDS = 4, 6  # of four moves each
_MOST_STEPS, _STALL_STEPS, _MOST_TEMPERING = 200, 20, 1e7


@dataclass(frozen=True)
class Posterior:
    """Weighted runs that agree with the observations."""

    replay: HistoryFit
    weights: Floats
    """The weight of each run. They add up to 1."""
    groups: Ints
    """Runs of different groups are independent."""
    evidence: float
    """The probability that the model gave the observations beforehand."""


def update(
    timeline: Timeline, population: Population, runs: int, random: np.random.Generator
) -> Posterior:
    """Draw runs from the posterior of the bar strengths.

    Raises `ValueError` if no strengths explain the observations.
    """
    prior = replay(timeline, population.strengths(population.draw(runs, random)))
    logs = _tempered(prior.misfit, prior.log_likelihood, math.inf)
    if _effective_share(logs) >= _ENOUGH:
        weights = np.exp(logs - logs.max())
        return Posterior(prior, weights / weights.sum(), np.arange(runs), np.exp(logs).mean())
    particles = _Particles(timeline, population, random)
    nearest = list[float]()
    for _ in range(_MOST_STEPS):
        final = particles.gain(math.inf)
        if (
            _effective_share(final) >= _ENOUGH
            and np.isfinite(final).reshape(_GROUPS, -1).any(axis=1).all()
        ):
            size = math.ceil(runs / _GROUPS)
            particles.step_to(math.inf, size, _LAST_ROUNDS)
            found = replay(timeline, population.strengths(particles.scores))
            groups = np.repeat(np.arange(_GROUPS), size)
            weights = np.full(len(groups), 1 / len(groups))
            return Posterior(found, weights, groups, np.exp(particles.log_evidence).mean())
        nearest.append(particles.fit[0].min())
        is_stuck = len(nearest) > _STALL_STEPS and nearest[-1] > 0.9 * nearest[-_STALL_STEPS]
        if is_stuck or particles.tempering >= _MOST_TEMPERING:
            break
        particles.step_to(particles.next_tempering(), _IN_A_GROUP, _ROUNDS)
    raise ValueError(
        "no bar strengths explain both the section's survival and what the inspections found, so "
        "the model does not describe this section; check the findings, the loads and the "
        "strengths, and whether a bar broke from another cause than fatigue"
    )


def _tempered(misfit: Floats, log_likelihood: Floats, tempering: float) -> Floats:
    """The log of a likelihood that is flat at tempering 0, and the true one at infinity."""
    if tempering == math.inf:
        return np.where(misfit > 0, -np.inf, log_likelihood)
    return min(tempering, 1) * log_likelihood - tempering * misfit


def _effective_share(log_weights: Floats) -> float:
    """Kish's effective sample size, as a share of the runs."""
    if log_weights.max() == -np.inf:
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / (weights**2).mean())


class _Particles:
    """The particles of sequential Monte Carlo, in independent groups."""

    def __init__(
        self, timeline: Timeline, population: Population, random: np.random.Generator
    ) -> None:
        self.timeline = timeline
        self.population = population
        self.random = random
        self.tempering = 0.0
        self.log_evidence = np.zeros(_GROUPS)
        self.scores = population.draw(_GROUPS * _IN_A_GROUP, random)
        self.fit = self._evaluate(self.scores)

    def _evaluate(self, scores: Floats) -> Floats:
        found = replay(self.timeline, self.population.strengths(scores))
        return np.array([found.misfit, found.log_likelihood])

    def _level(self, fit: Floats, tempering: float) -> Floats:
        return _tempered(fit[0], fit[1], tempering)

    def gain(self, tempering: float) -> Floats:
        """Return each particle's log weight for a step to this tempering."""
        return self._level(self.fit, tempering) - self._level(self.fit, self.tempering)

    def next_tempering(self) -> float:
        """Return the highest tempering that keeps half the effective runs."""
        low, high = max(self.tempering, 1e-6), _MOST_TEMPERING
        if _effective_share(self.gain(high)) >= 0.5:
            return high
        for _ in range(30):
            middle = math.sqrt(low * high)
            low, high = (
                (middle, high) if _effective_share(self.gain(middle)) >= 0.5 else (low, middle)
            )
        return high

    def step_to(self, tempering: float, size: int, rounds: int) -> None:
        """Resample each group to `size` at this tempering, then move the particles."""
        chosen = []
        for group, logs in enumerate(self.gain(tempering).reshape(_GROUPS, -1)):
            sums = np.cumsum(np.exp(logs - logs.max()))
            self.log_evidence[group] += logs.max() + math.log(sums[-1] / len(logs))
            marks = (np.arange(size) + 1 - self.random.random()) / size * sums[-1]
            chosen.append(group * len(logs) + np.searchsorted(sums, marks))
        rows = np.concatenate(chosen)
        self.scores = self.scores[rows]
        self.fit = self.fit[:, rows]
        self.tempering = tempering
        centre = self.scores.mean(axis=0)
        width = np.maximum(1.2 * self.scores.std(axis=0), 0.05)
        for _ in range(rounds):
            self._try(*self._perturbed(centre, width))
            self._try(*self._perturbed(0.0, 1.0))
            self._try(*self._one_nudged())
            self._try(*self._strong_redrawn())

    def _perturbed(self, centre: Floats | float, width: Floats | float) -> tuple[Floats, Floats]:
        """Propose scores with some bars partly redrawn, and return the proposal's log odds.

        They are drawn from a normal distribution: the prior, or the particles' own, which reaches a
        named bar far out in the tail.
        """
        random = self.random
        runs, bars = self.scores.shape
        some = random.random((runs, bars)) < bars ** -random.uniform(-0.3, 1, (runs, 1))
        step = some * np.minimum(20 ** -random.uniform(-0.5, 1, (runs, 1)), 1)
        old = (self.scores - centre) / width
        new = np.sqrt(1 - step**2) * old + step * random.standard_normal((runs, bars))
        return centre + width * new, (new**2 - old**2).sum(axis=1) / 2

    def _one_nudged(self) -> tuple[Floats, Floats]:
        """Propose a small move of one weak bar, which an unnamed fracture may have put far out.

        The bar must keep its rank, so that the reverse move is as likely.
        """
        random = self.random
        runs, bars = self.scores.shape
        ranks = ((bars + 1) ** random.random(runs) ** 2).astype(int) - 1
        rows = np.arange(runs)
        columns = np.argsort(self.scores, axis=1)[np.arange(runs), ranks]
        trial = self.scores.copy()
        trial[rows, columns] += 10 ** -random.random(runs) * random.standard_normal(runs)
        kept = (trial < trial[rows, columns, np.newaxis]).sum(axis=1) == ranks
        return trial, np.where(kept, 0.0, -np.inf)

    def _strong_redrawn(self) -> tuple[Floats, Floats]:
        """Propose new scores for the strong bars, of which the observations say little."""
        floor = self.random.uniform(-3.5, 0, (len(self.scores), 1))
        fresh = self.random.standard_normal(self.scores.shape)
        trial = np.where(np.minimum(fresh, self.scores) > floor, fresh, self.scores)
        return trial, (trial**2 - self.scores**2).sum(axis=1) / 2

    def _try(self, trial: Floats, log_odds: Floats) -> None:
        """Accept or reject trials by Metropolis–Hastings, running only those the prior allows."""
        odds = log_odds - (trial**2 - self.scores**2).sum(axis=1) / 2
        needed = (
            self._level(self.fit, self.tempering) - odds - self.random.exponential(size=len(odds))
        )
        rows = np.flatnonzero((needed < 0) & (self.population.strengths(trial) > 0).all(axis=1))
        if len(rows):
            fit = self._evaluate(trial[rows])
            taken = self._level(fit, self.tempering) > needed[rows]
            self.scores[rows[taken]] = trial[rows[taken]]
            self.fit[:, rows[taken]] = fit[:, taken]
