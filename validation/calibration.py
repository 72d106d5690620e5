"""Forecasts against simulated bridges, whose lives the plain twin of the tests computes."""

import math

import numpy as np

from spanwatch.models.life.history import FractureInspection, Future, LoadPeriod
from spanwatch.models.life.spectrum import Spectrum
from tests.support.members import forecast, slab, strengths, twin
from tests.support.plain_life import plain_life
from validation.tables import table

_LAYER, _ROWS = (8, 20, 400), [(50, 190, 2e4), (50, 120, 5e5)]
_BRIDGES, _NOW, _DETECTION = 12_000, 70, 0.7


def part() -> str:
    plain, year = twin(_LAYER), Spectrum.from_rows(_ROWS)
    lives = [
        plain_life(plain, each, [(math.inf, _ROWS)]) for each in strengths(_BRIDGES, 8, seed=7)
    ]
    broken, failed = map(np.array, zip(*lives, strict=True))
    seen = ((broken <= _NOW) & (np.random.default_rng(8).random(broken.shape) < _DETECTION)).sum(
        axis=1
    )
    cases = [("Nothing: the bridge is new", 1e-6, [], failed > 0)]
    cases += [(f"It stands after {_NOW} years", _NOW, [], failed > _NOW)]
    for count, found in enumerate(("no fracture", "one", "two")):
        look = FractureInspection(_NOW, _DETECTION, count)
        cases += [
            (
                f"And an inspection then finds {found}",
                _NOW,
                [look],
                (failed > _NOW) & (seen == count),
            )
        ]
    rows = []
    for name, now, looks, same in cases:
        result = forecast(*slab(_LAYER), [LoadPeriod(0, now, year.times(now))], Future(year), looks)
        held = (
            ((spread.p05 <= truth) & (truth <= spread.p95))[same].mean()
            for spread, truth in (
                (result.first_fracture, broken.min(axis=1)),
                (result.failure, failed),
            )
        )
        error = math.sqrt(0.09 / same.sum() + 0.09 / result.effective_runs)
        span = f"{result.failure.p05:.0f} to {result.failure.p95:.0f}"
        rows.append([name, f"{same.sum():,}", span, *(f"{100 * x:.1f} %" for x in (*held, error))])
    header = [
        "What is known",
        "Bridges",
        "Failure, years",
        "Holds the first fracture",
        "Holds the failure",
        "Standard error",
    ]
    return f"""
## The 90 % intervals

{_BRIDGES:,} simulated bridges of eight bars, with known strengths. A program that shares no code
with Spanwatch computes their lives, and an inspection sees a fracture with a probability of
{_DETECTION}. Each forecast is held against all bridges of which the same is known. This checks the
statistics, not the model.

{table(header, rows)}
"""
