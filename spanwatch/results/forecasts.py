"""What a forecast returns. The same fields make up the JSON of `forecast` and `what-if`."""

from dataclasses import dataclass
from datetime import date, datetime

from spanwatch.models.coded_text import CodedText, coded
from spanwatch.results.simulation import ConcreteSum, Quantiles
from spanwatch.results.wording import word

HORIZON_YEARS = 1000


@dataclass(frozen=True)
class Dates:
    """The 5, 50 and 95 % points of a date. `None` is more than 1,000 years ahead."""

    p05: date | None
    p50: date | None
    p95: date | None


@dataclass(frozen=True, kw_only=True)
class Probability:
    """A probability from the runs. It is never 0 or 1: what they cannot resolve is a bound."""

    value: float
    error: float | None
    """The standard error of sampling. `None` for a bound."""
    bound: str | None
    """`at most` or `at least`, if `value` is an end of the 95 % interval and no estimate."""
    reliability_index: float
    """β. Where the probability is "at most", β is at least this."""

    def __str__(self) -> str:
        return word(coded_probability(self))


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """The main figures of a section's forecast, given that it stands at `as_of`."""

    as_of: date
    """The end of the data, or the last event if that is later."""
    first_fracture: Dates
    """It may lie in the past, found or not."""
    failure: Dates
    """When a remaining bar yields under the largest measured moment."""
    residual_years: Quantiles
    inspection_interval_years: float | None
    """The longest that finds a fracture before failure, up to 100. `None` if none would."""
    detection: float
    confidence: float
    """The two probabilities behind the interval."""
    next_inspection: date
    failure_before_inspection: Probability
    computed_at: datetime
    warnings: tuple[str, ...] = ()
    """What puts these figures in doubt. They are also the first of the forecast's notes."""
    outdated: bool = False
    """Whether it is still to be renewed after an event or a change of the bridge file."""
    coded_warnings: tuple[CodedText, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ForecastYear:
    """Where a section is expected to stand at the end of one coming year."""

    end: date
    damage: float
    """The damage sum of the most damaged bar in the section, if no bar breaks."""
    broken_bars: Quantiles
    fracture_by: Probability
    failure_by: Probability
    failure_in: Probability
    """Within this year, if the section stands at its start."""


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """A section's forecast in full: its outlook, the coming years, and its assumptions."""

    bridge: str
    section: str
    revision: int
    computed_at: datetime
    runs: int
    seed: int
    outlook: Outlook | None = None
    error: str | None = None
    """Why there is no outlook."""
    next_fracture: Dates | None = None
    years: tuple[ForecastYear, ...] = ()
    concrete: ConcreteSum | None = None
    """So far. `None` without a concrete strength."""
    concrete_per_year: ConcreteSum | None = None
    notes: tuple[str, ...] = ()
    """What a reader must be told with these figures."""
    coded_notes: tuple[CodedText, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Prospect:
    """The life that one scenario leaves, in years from `as_of`. `None` is more than 1,000."""

    account_years: float | None
    """Until the most damaged bar has a damage of 1 on the design curve, with growth."""
    next_fracture_years: Quantiles
    failure_years: Quantiles


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    """A section's remaining life as it is, beside that under a change."""

    bridge: str
    section: str
    as_of: date
    weight_limit_t: float | None
    """As given, or the highest that reaches the target. `None` if the target needs none."""
    vehicles_kept: float | None
    """The share of the stored vehicles that still cross, where they were replayed."""
    unchanged: Prospect
    changed: Prospect
    years_gained: Quantiles
    """Between the dates of failure. `None` where either is more than 1,000 years ahead."""
    notes: tuple[str, ...]


def coded_probability(probability: Probability) -> CodedText:
    """Return a probability with its error, or as a bound."""
    value = probability.value
    is_small = value < 0.01
    if probability.error is not None:
        return coded(
            "probability.small" if is_small else "probability.large",
            value=value,
            error=probability.error,
        )
    if probability.bound == "at most":
        return coded(
            "probability.small_at_most" if is_small else "probability.large_at_most", value=value
        )
    return coded("probability.at_least", value=int(1e4 * value) / 1e4)


def round_interval(years: float) -> tuple[float, str]:
    """Return an interval in `years`, `months` or `days`, rounded down, but to one day at least."""
    for count, unit in ((years, "years"), (12 * years, "months")):
        if count >= 10:
            return int(count + 1e-6), unit
        if count >= 2:
            return int(count * 10 + 1e-6) / 10, unit
    return max(int(365.25 * years + 1e-6), 1), "days"


def spell_interval(years: float) -> str:
    """Return the words that follow "every", for an interval that is rounded down."""
    count, unit = round_interval(years)
    return "day" if count == 1 else f"{count:g} {unit}"
