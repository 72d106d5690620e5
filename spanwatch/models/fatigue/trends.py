"""Changes in a bridge's daily figures. The methods are our own.

All rest on medians of days, as one overloaded lorry can do a week's damage.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spanwatch.models.arrays import Floats, Ints, runs
from spanwatch.models.verdicts.responses import EXPECTED_SIZE, SIZE, VEHICLES

LEAST_COVERED_SHARE = 0.9
"""Of an hour, by the gauge and by the station."""
_LEAST_VEHICLES = 3
_LEAST_HOURS = 6

WEEK, MONTH, YEAR = 7, 28, 364
_LEAST_RATE = 1e-6  # damage a year; less is a gauge's noise
_MIN_STANDARD_ERRORS = 4.0  # standard errors
_MIN_DEVIATIONS = 3.5  # standard deviations
_MAD_TO_SD = 1.4826  # a standard deviation, by the median deviation
_SEASONS = 3.0  # times the limit that a drift must reach while there is no earlier year


@dataclass(frozen=True)
class DamageRateChange:
    """The factor by which a bar's damage rate in the last week exceeds its usual one."""

    bar: int
    factor: float
    days_before: int


def rate_jump(days: Ints, rates: Floats) -> DamageRateChange | None:
    """Compare the last week's damage rate with that of the days before, for the worst bar.

    `rates` is in damage a year, by day and bar. The result is `None` with too few days.
    """
    if len(days) < WEEK + MONTH or days[-1] - days[-WEEK] >= 2 * WEEK:
        return None
    now = np.median(rates[-WEEK:], axis=0)
    bar = int(now.argmax())
    usual = max(float(np.median(rates[:-WEEK, bar])), _LEAST_RATE)
    return DamageRateChange(bar, float(now[bar]) / usual, len(days) - WEEK)


@dataclass(frozen=True)
class StrainRatioChange:
    """A change in a gauge's strain per load, as a share, with the limit for an alert."""

    share: float
    limit: float
    day: int
    """The day of the last step, or the day with which a drift is compared."""
    steps: int = 0


def ratio_of_day(responses: Floats) -> float | None:
    """Return a gauge's strain on a day, divided by what the weighed vehicles should have caused.

    It is the median over the day's hours, which are the columns of `verdicts.responses`. With too
    few hours there is none.
    """
    usable = responses[VEHICLES] >= _LEAST_VEHICLES
    usable &= (responses[SIZE] > 0) & (responses[EXPECTED_SIZE] > 0)
    ratios = responses[SIZE, usable] / responses[EXPECTED_SIZE, usable]
    return float(np.median(ratios)) if len(ratios) >= _LEAST_HOURS else None


def step_windows(days: Ints, ratios: Floats, limit: float) -> tuple[Ints, Floats, Floats, Floats]:
    """Find the five-week windows in which the strain ratio steps up.

    Return their places, and for all windows the log ratios, the level before and the change.

    A step is a week's median against that of the four weeks before it. It must stand out from
    the scatter of those days, and from the changes of the year before, as weather lasts.
    """
    windows = sliding_window_view(np.log(ratios), MONTH + WEEK)
    before, after = np.median(windows[:, :MONTH], axis=1), np.median(windows[:, MONTH:], axis=1)
    scatter = _MAD_TO_SD * np.median(np.abs(windows[:, :MONTH] - before[:, np.newaxis]), axis=1)
    error = 1.253 * scatter * math.sqrt(1 / WEEK + 1 / MONTH)
    unbroken = days[MONTH + WEEK - 1 :] - days[: len(windows)] < 2 * MONTH  # or a season has passed
    change = np.where(unbroken, after - before, 0)

    def is_unusual(window: int) -> bool:
        earlier = np.abs(change[max(0, window - YEAR) : max(0, window - 2 * WEEK)])
        return len(earlier) < 2 * MONTH or change[
            window
        ] >= _MIN_DEVIATIONS * _MAD_TO_SD * np.median(earlier)

    found = np.flatnonzero(change >= np.maximum(math.log1p(limit), _MIN_STANDARD_ERRORS * error))
    return np.fromiter(filter(is_unusual, found.tolist()), np.int64), windows, before, change


def strain_steps(days: Ints, ratios: Floats, limit: float) -> StrainRatioChange | None:
    """Add up the rises of the strain ratio that no fall has undone. A broken bar does not heal."""
    if len(days) < MONTH + WEEK:
        return None
    found, windows, before, change = step_windows(days, ratios, limit)
    after = before + change
    total, day, steps = 0.0, 0, 0
    for _, rows in runs(np.cumsum(np.diff(found, prepend=0) > 2 * WEEK)):
        first = found[rows][change[found[rows]].argmax()]
        half = change[first] / 2
        if not ((change[first:] < -half) & (after[first:] < before[first] + half)).any():
            passed = np.cumsum(windows[first] - before[first] - half)
            total = total + 2 * half
            day = days[first + passed[:-1].argmin() + 1]
            steps = steps + 1
    return StrainRatioChange(math.expm1(total), limit, int(day), steps) if steps else None


def strain_drift(days: Ints, ratios: Floats, limit: float) -> StrainRatioChange | None:
    """Compare the last four weeks' strain ratio with the same season of the first year.

    With under a year of data, compare it with the first four weeks, against a wider limit.
    """
    if len(days) < 2 * MONTH or days[-1] - days[-MONTH] >= 2 * MONTH:
        return None
    now = float(np.median(ratios[-MONTH:]))
    for years in range(int(days[-1] - days[0]) // 365, 0, -1):
        shifted = days + round(365.25 * years)
        then = (shifted >= days[-MONTH]) & (shifted <= days[-1])
        if then.sum() >= 3 * WEEK:
            share = now / float(np.median(ratios[then])) - 1
            return StrainRatioChange(share, limit, int(days[then][0]))
    share = now / float(np.median(ratios[:MONTH])) - 1
    return StrainRatioChange(share, _SEASONS * limit, int(days[0]))
