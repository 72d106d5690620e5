"""Probabilities from weighted runs, with their sampling error."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Literal

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints

_FEWEST = 5  # effective runs with an outcome, for its probability to count as resolved
_Z = 1.96


@dataclass(frozen=True)
class ProbabilityEstimate:
    """A probability. It is never 0 or 1: what the runs cannot resolve is given as a bound."""

    value: float
    error: float | None
    """The standard error of sampling. `None` for a bound."""
    bound: Literal["at most", "at least"] | None = None
    """What `value` is, if a bound: an end of Wilson's 95 % interval."""

    @property
    def index(self) -> float:
        """The reliability index β. Where the probability is "at most", β is at least this."""
        return -NormalDist().inv_cdf(self.value)

    @property
    def index_error(self) -> float | None:
        """The standard error of the reliability index. `None` for a bound."""
        return self.error / NormalDist().pdf(self.index) if self.error else self.error


@dataclass(frozen=True)
class Sample:
    """When each run fails, with its weight. Runs of different groups are independent."""

    failed: Floats
    weights: Floats
    groups: Ints

    def mean(self, values: Floats | Flags, among: Flags) -> tuple[float, float]:
        """Return the weighted mean over the runs in `among`, and its standard error."""
        weights = self.weights * among / self.weights[among].sum()
        mean = float((weights * values).sum())
        parts = np.bincount(self.groups, weights * (values - mean))
        return mean, math.sqrt((parts**2).sum() * len(parts) / max(len(parts) - 1, 1))

    @cached_property
    def effective_runs(self) -> float:
        """The number of independent runs that would be as precise."""
        kish = float(1 / (self.weights**2).sum())
        if self.groups[-1] + 1 == len(self.groups):
            return kish
        ranks = np.searchsorted(np.sort(self.failed), self.failed).astype(np.float64)
        error = self.mean(ranks, self.weights > 0)[1]
        return min(kish, float(ranks.var()) / error**2) if error else kish

    def chance(self, happens: Flags, among: Flags) -> ProbabilityEstimate:
        """Estimate the probability that an outcome `happens`, given the runs in `among`."""
        share, error = self.mean(happens, among)
        runs = self.effective_runs * float(self.weights[among].sum())
        rarer = max(min(share, 1 - share), 0.0)
        if rarer * runs >= _FEWEST:
            return ProbabilityEstimate(share, max(error, math.sqrt(share * (1 - share) / runs)))
        reach = _Z * math.sqrt(rarer * (1 - rarer) * runs + _Z**2 / 4)
        bound = min((rarer * runs + _Z**2 / 2 + reach) / (runs + _Z**2), 1 - 1e-9)
        if share < 0.5:
            return ProbabilityEstimate(bound, None, "at most")
        return ProbabilityEstimate(1 - bound, None, "at least")
