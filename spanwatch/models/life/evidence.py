"""How well each run agrees with survival so far and with the inspections."""

import math
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.life.cascade import Realisations
from spanwatch.models.life.timeline import InspectionData, Timeline

_LEAST_MISFIT = 0.01  # what any contradiction adds to the misfit, however narrow it is


@dataclass(frozen=True)
class HistoryFit:
    """Runs taken to the end of the history, and how well each fits the observations."""

    realisations: Realisations
    misfit: Floats
    """0 for a run that could have given the observations, and larger the further it is off."""
    log_likelihood: Floats
    """The log likelihood of the fractures found and missed, where the misfit is 0."""
    hidden: Flags
    """The columns in the section whose fracture is not known by name."""
    counted: Ints
    """How many fractures among the `hidden` columns have been found."""


def replay(timeline: Timeline, strengths_mpa: Floats) -> HistoryFit:
    """Run the history with these strengths, and compare each run with the observations.

    An inspection finds each fracture that is still unknown with its probability of detection.
    """
    realisations = Realisations(timeline.shape, strengths_mpa)
    runs = len(strengths_mpa)
    opened = timeline.past[0][0].start
    now = timeline.future.start
    misfit, log_likelihood = np.zeros((2, runs))
    to_name = np.zeros(strengths_mpa.shape[1], bool)
    for _, inspected in timeline.past:
        for inspection in inspected:
            to_name |= inspection.named
    nameless = ~to_name
    counted, seen = np.zeros(runs, np.int64), np.zeros(strengths_mpa.shape, bool)

    def early(times: Floats, year: float) -> Floats:
        """Return the misfit of events that a run has by `year`, when none was observed."""
        share = np.clip((times - opened) / (year - opened), 1e-300, 1)
        return np.where(times <= year, _LEAST_MISFIT - np.log(share), 0.0)

    def still_counted(present: Flags) -> Ints:
        """Return the found fractures that remain. A repair mends the found ones first."""
        return np.maximum(counted - seen[:, ~present].sum(axis=1), 0)  # type: ignore[no-any-return]

    for stage, inspected in timeline.past:
        realisations.go_through(stage)
        for inspection in inspected:
            to_name &= ~inspection.named
            pool = nameless & inspection.present
            counted = still_counted(pool)
            seen = (realisations.broken < np.inf) & pool
            unfound = seen.sum(axis=1) - counted
            counted = counted + inspection.found
            overlooked = realisations.broken[:, to_name & inspection.present]
            misfit += _lacking(realisations, inspection.named).sum(axis=1)
            if (unfound < inspection.found).any():
                nearest = np.sort(_lacking(realisations, pool), axis=1)
                misfit += (nearest * (np.arange(pool.sum()) < counted[:, None])).sum(axis=1)
                misfit += counted > pool.sum()
            if inspection.detection:
                log_likelihood += math.log(inspection.detection) * inspection.named.sum()
            if inspection.detection == 1:
                times = np.sort(realisations.broken[:, pool], axis=1)
                beyond = np.arange(pool.sum()) >= counted[:, None]
                misfit += (early(times, inspection.year) * beyond).sum(axis=1)
                misfit += early(overlooked, inspection.year).sum(axis=1)
            elif inspection.detection:
                log_likelihood += _log_binomial(inspection, np.maximum(unfound, inspection.found))
                log_likelihood += math.log1p(-inspection.detection) * (overlooked < np.inf).sum(
                    axis=1
                )
    misfit += early(realisations.failed, now)
    hidden = nameless & (timeline.future.bars.areas_mm2 > 0)
    return HistoryFit(realisations, misfit, log_likelihood, hidden, still_counted(hidden))


def _lacking(realisations: Realisations, columns: Flags) -> Floats:
    """Return how far each of these bars is from being broken, as a misfit."""
    short = _LEAST_MISFIT - np.log(np.clip(realisations.damage[:, columns], 1e-300, 1))
    return np.where(realisations.broken[:, columns] < np.inf, 0.0, short)


def _log_binomial(inspection: InspectionData, fractures: Ints) -> Floats:
    ways = [math.log(math.comb(n, inspection.found) or 1) for n in range(fractures.max() + 1)]
    missed = (fractures - inspection.found) * math.log1p(-inspection.detection)
    return np.asarray(
        np.take(ways, fractures) + inspection.found * math.log(inspection.detection) + missed
    )
