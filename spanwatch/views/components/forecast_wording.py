"""A forecast's figures in words."""

from collections.abc import Sequence
from datetime import date

from spanwatch.results.forecasts import (
    HORIZON_YEARS,
    Forecast,
    ForecastYear,
    Outlook,
    Probability,
    spell_interval,
)

_SHOWN_YEARS = 1, 2, 3, 5, 10, 15, 20, 30, 40, 50, 75, 100


def when(day: date | None, as_of: date) -> str:
    """Spell a forecast date: by month within ten years, and else by year."""
    if day is None:
        return f"after {as_of.year + HORIZON_YEARS}"
    return f"{day:%Y-%m}" if abs(day.year - as_of.year) <= 10 else str(day.year)


def years(value: float | None) -> str:
    """Spell a number of years. `None` lies beyond the forecast's horizon."""
    if value is None:
        return f"> {HORIZON_YEARS}"
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.1f}"


def index(chance: Probability) -> str:
    """Spell the reliability index β, with a sign if the probability is only a bound."""
    sign = {"at most": "> ", "at least": "< "}.get(chance.bound or "", "")
    return f"{sign}{chance.reliability_index:.2f}"


def advice(outlook: Outlook) -> str:
    """Say how often to inspect, so that a fracture is found before failure."""
    interval = outlook.inspection_interval_years
    if (interval or 0) > 99:
        return "Fatigue sets no limit to the interval between inspections."
    how = (
        f"Inspections every {spell_interval(interval)}"
        if interval
        else "Not even daily inspections"
    )
    return (
        f"{how} find a fracture before failure with a confidence of {100 * outlook.confidence:g} "
        f"%, if each fracture is seen with a probability of {outlook.detection:g}."
    )


def is_eventful(forecast: Forecast) -> bool:
    """Tell whether the runs resolve any fracture within the horizon."""
    return bool(forecast.years) and forecast.years[-1].fracture_by.bound != "at most"


def some_years(forecast: Forecast) -> Sequence[ForecastYear]:
    """Pick the years to list: a dozen, or only the first and the last if nothing happens."""
    shown = 1, len(forecast.years), *(_SHOWN_YEARS if is_eventful(forecast) else ())
    return [year for number, year in enumerate(forecast.years, 1) if number in shown]
