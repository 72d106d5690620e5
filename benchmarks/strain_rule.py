"""What the rules on strain per unit of load find in simulated years, and their false alarms."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.result import Result
from spanwatch.examples.simulation import lorries
from spanwatch.models.arrays import Floats
from spanwatch.models.fatigue.trends import ratio_of_day, step_windows, strain_drift
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR
from spanwatch.models.verdicts.responses import EXPECTED, ROWS, SIZE, expected_responses
from spanwatch.readers.bridge import load_bridge
from tests.support.site import GAUGE, WIM_BRIDGE

_LIMIT, _TRIALS, _YEARS = 0.05, 200, 5
# Standard deviations, all invented: of a lorry's weight, of an axle's, and of the dynamic effect.
_WEIGHT, _AXLE, _DYNAMIC = 0.05, 0.07, 0.05
# Lorries a day; the amplitude of the seasons; and the weather's deviation, which lasts five days.
_SITES = {"steady": (1000, 0.03, 0.01), "restless": (200, 0.06, 0.02)}


def compare(folder: Path) -> Iterator[Result]:
    for name, (per_day, season, weather) in _SITES.items():
        random = np.random.default_rng(269)
        days = _daily_ratios(folder, per_day, random)
        series = [_years(days, season, weather, random) for _ in range(_TRIALS)]
        for rule, alarms in (("strain_step", _steps), ("strain_drift", _drifts)):
            count = sum(_openings(alarms(each, range(len(each)))) for each in series[:100])
            context = f"False `{rule}` alarms a year, {name} site"
            yearly = count / (100 * _YEARS)
            yield Result(context, f"{count} in {100 * _YEARS} years", yearly, 0.1, at_most=True)
        starts = random.integers(365, 730, _TRIALS)
        for context, finds in (
            ("step found in 14 days", _finds_step),
            ("drift found", _finds_drift),
        ):
            for size in range(1, 50):
                found = [finds(x, n, size / 100) for x, n in zip(series, starts, strict=True)]
                if np.mean(found) >= 0.95:
                    break
            context = f"Smallest {context}, {name} site, beside one bar of 7"
            measured = f"{size} %, in {sum(found)} of {_TRIALS} trials"
            yield Result(context, measured, size / 100 * 6, 1, at_most=True)


def _daily_ratios(folder: Path, per_day: int, random: np.random.Generator) -> Floats:
    """For 200 days, the product's comparison of the true strain with badly weighed lorries."""
    (path := folder / "strip.toml").write_text(WIM_BRIDGE + GAUGE)
    bridge = load_bridge(path)
    (member,), load_model, ratios = bridge.members, bridge.load_models["midspan"], []
    for day in range(200):
        true, hours = lorries(day, day * DAY, 1, per_day), []
        for hour in range(24 * day, 24 * day + 24):
            some = true[np.flatnonzero(true.times_ns // HOUR == hour)]
            errors = np.repeat(random.normal(1, _WEIGHT, len(some)), some.axles)
            errors *= random.normal(1, _AXLE, len(errors))
            dynamic = np.repeat(random.normal(1, _DYNAMIC, len(some)), some.axles)
            felt = replace(some, loads_kn=some.loads_kn * dynamic)
            if len(some):
                weighed = replace(some, loads_kn=some.loads_kn * errors)
                column, whole = (
                    np.zeros(ROWS),
                    {"S1": IntervalSet.from_pairs([(hour * HOUR, 2**62)])},
                )
                column[SIZE] = expected_responses(member, load_model, felt, hour, whole)["S1"][0]
                column[EXPECTED] = expected_responses(member, load_model, weighed, hour, whole)[
                    "S1"
                ]
                hours.append(column)
        ratios.append(ratio_of_day(np.column_stack(hours)))
    return np.array(ratios)


def _years(days: Floats, season: float, weather: float, random: np.random.Generator) -> Floats:
    size, fading = 365 * _YEARS, np.exp(-np.arange(50) / 5)
    wander = np.convolve(random.normal(0, 1, size + 49), fading / np.linalg.norm(fading), "valid")
    seasons = np.sin(2 * np.pi * (np.arange(size) / 365.25 + random.random()))
    return random.choice(days, size) * (1 + season * seasons + weather * wander)


def _steps(ratios: Floats, days: range) -> list[bool]:
    """Whether the five weeks up to each day show a step. No later day has a say in that."""
    found = step_windows(np.arange(days.stop), ratios[: days.stop], _LIMIT)[0]
    return np.isin(days, found + 34).tolist()


def _drifts(ratios: Floats, days: range) -> list[bool]:
    rises = (strain_drift(np.arange(day + 1), ratios[: day + 1], _LIMIT) for day in days)
    return [rise is not None and rise.share >= rise.limit for rise in rises]


def _openings(holds: list[bool]) -> int:
    """Those of one fortnight are one alarm."""
    return int((np.diff(np.flatnonzero(holds), prepend=-99) > 14).sum())


def _finds_step(ratios: Floats, day: int, size: float) -> bool:
    return any(_steps(ratios * (1 + size * (np.arange(len(ratios)) >= day)), range(day, day + 14)))


def _finds_drift(ratios: Floats, day: int, size: float) -> bool:
    """By the time that it has built up evenly over two years."""
    risen = ratios * (1 + size * np.clip((np.arange(len(ratios)) - day) / 730, 0, 1))
    return any(_drifts(risen, range(day, day + 731, 10)))
