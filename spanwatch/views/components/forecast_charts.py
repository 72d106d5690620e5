"""A forecast's part in the charts."""

import math
from collections.abc import Iterator
from datetime import date

from spanwatch.models.time import DAY
from spanwatch.results.forecasts import Forecast, Outlook, Probability
from spanwatch.views.components.chart import Axis, Chart, Trace
from spanwatch.views.components.life_tables import doubt
from spanwatch.views.components.scale import RED, VIOLET


def time_ns(day: date | None) -> float:
    """A date beyond the horizon is later than any chart reaches."""
    return float(DAY * ((day or date.max) - date(1970, 1, 1)).days)


def bands(outlook: Outlook, x: Axis, y: Axis) -> Iterator[Trace]:
    """Two strips along the foot of a chart over time, each with a dot at its median."""
    for name, dates, colour, level in (
        ("First fracture", outlook.first_fracture, VIOLET, 0.125),
        ("Failure", outlook.failure, RED, 0.05),
    ):
        early, median, late = map(time_ns, (dates.p05, dates.p50, dates.p95))
        if early < x.span[1]:
            span, heights = (early, min(late, x.span[1])), (y.at(level - 0.03), y.at(level + 0.03))
            legend = f"{name}{f' ({doubt(outlook)})' * bool(doubt(outlook))}, 5 to 95 % (● 50 %)"
            yield Trace.box(legend, colour, span, heights, 0.35 if colour == RED else 0.55)
            if median < x.span[1]:
                yield Trace("", "point", colour, [median], [y.at(level)])


def probabilities(forecast: Forecast) -> Chart | None:
    """Where they are large enough to be seen. An upper bound is left out, as it is no estimate."""

    def percent(chance: Probability) -> float:
        return math.nan if chance.bound == "at most" else 100 * chance.value

    if not (forecast.years and percent(forecast.years[-1].fracture_by) >= 1):
        return None
    if percent(forecast.years[0].fracture_by) > 99 and forecast.years[-1].failure_by.value < 0.01:
        return None  # two flat lines
    times, last = [time_ns(year.end) for year in forecast.years], forecast.years[-1]
    fracture = [percent(year.fracture_by) for year in forecast.years]
    failure = [percent(year.failure_by) for year in forecast.years]
    return Chart(
        "Probability by each date",
        f"By {last.end.year}: of a fracture {last.fracture_by}, and of failure {last.failure_by}.",
        Axis("", "time", (times[0], times[-1])),
        Axis("Probability, %", "linear", (0, min(1.2 * fracture[-1], 102))),
        [
            Trace("A fracture", "dash", VIOLET, times, fracture),
            Trace("Failure", "solid", RED, times, failure),
        ],
        [],
    )
