"""The charts of a bar, its section and its forecast."""

import math
from collections.abc import Iterator
from datetime import date

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.fatigue.estimates import traffic_years
from spanwatch.models.time import DAY, YEAR
from spanwatch.results.forecasts import Forecast, Outlook, Probability
from spanwatch.results.status import BarStatus
from spanwatch.views.components import formatting
from spanwatch.views.components.chart import Axis, Chart, Label, Series
from spanwatch.views.components.damage_tables import class_name, share_name
from spanwatch.views.components.life_tables import doubt
from spanwatch.views.components.scale import AMBER, BLUE, GREY, INK, PALE_BLUE, RED, VIOLET
from spanwatch.views.queries.bridge_view import SectionView
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.loading import Loading
from spanwatch.views.queries.period import DateRange

_POINTS = 400
_HOURLY_COVERAGE_UP_TO_DAYS = 16
_DARK_AMBER = "#8a5a00"
_YEARS_AHEAD = 10, 100


def _thinned(size: int) -> np.ndarray:
    """Pick enough rows to draw a line that only rises, with both of its ends."""
    return np.unique(np.linspace(0, size - 1, _POINTS).round().astype(int))


def life(history: DamageHistory, bar: BarStatus) -> Chart:
    """Chart a bar's damage from the opening into the future.

    The axis is logarithmic where the limit is far off.
    """
    section, settings = history.section, history.section.bridge_view.settings
    column, alerts, until_ns = section.bar_column(bar), settings.alerts, float(history.times_ns[-1])
    rate, growth = bar.damage_per_year or 0, settings.traffic.growth_per_year
    horizon = 1.5 * (alerts.damage_limit - bar.damage) / rate if rate else 0
    outlook = section.status.outlook
    if outlook:
        horizon = max(horizon, 1.2 * (_time_ns(outlook.failure.p50) - until_ns) / YEAR)
    ahead = np.linspace(0, np.clip(horizon, *_YEARS_AHEAD), 100)
    steady = bar.damage + rate * ahead
    grown = bar.damage + rate * np.array([traffic_years(0, years, growth) for years in ahead])
    future, rows = until_ns + ahead * YEAR, _thinned(len(history.times_ns))
    x = Axis("", "time", (history.opened_ns, future[-1]))
    if 0 < bar.damage < alerts.damage_limit / 50:
        lowest = 10.0 ** max(math.floor(math.log10(bar.damage)) - 1, -300)
        y = Axis("Damage (log scale)", "log", (lowest, 10 * alerts.damage_limit))
    else:
        y = Axis("Damage", "linear", (0, 1.4 * max(alerts.damage_limit, bar.damage)))
    traces = list(_forecast_bands(outlook, x, y)) if outlook else []
    if rate and growth:
        band = np.append(future, future[::-1]), np.append(grown, steady[::-1])
        traces.append(
            Series(f"With traffic growth of {100 * growth:g} %", "area", BLUE, *band, 0.2)
        )
    if bar.prior_damage:
        times, prior = history.before_monitoring()
        traces.append(Series("Estimated before monitoring", "dash", GREY, times, prior[:, column]))
    totals = history.totals[rows, column]
    traces.append(Series("Monitored", "solid", INK, history.times_ns[rows], totals, width=3))
    if rate:
        traces.append(Series("At today’s traffic", "dot", BLUE, future, steady))
    if bar.damage_interval:
        ends = np.clip(bar.damage_interval, *y.span)
        traces.append(Series("90 % interval", "solid", GREY, [until_ns] * 2, ends, 0.6, width=5))
    traces.append(Series("Last data", "point", INK, [until_ns], [bar.damage]))
    labels = []
    for name, value, colour, ink in (
        ("warning", alerts.damage_warning, AMBER, _DARK_AMBER),
        ("limit", alerts.damage_limit, RED, RED),
    ):
        fits = y.kind == "linear" or name == "limit"
        in_legend = "" if fits else f"Warning {value:g}"
        traces.append(Series(in_legend, "solid", colour, x.span, [value, value], width=1.2))
        if fits:
            labels.append(Label(x.span[0], value, f"{name} {value:g}", ink, above=True))
    description = (
        f"Damage is {formatting.figure(bar.damage)} against a limit of {alerts.damage_limit:g}, "
        f"and grows by {formatting.figure(bar.damage_per_year)} a year."
    )
    return Chart("Damage over time", description, x, y, traces, labels)


def hides_record(chart: Chart, history: DamageHistory) -> bool:
    """Tell whether the record takes so little of a chart's time axis that it cannot be read."""
    return bool(np.ptp(history.times_ns) < (chart.x.span[1] - chart.x.span[0]) / 10)


def measured(history: DamageHistory, bar: BarStatus, period: DateRange) -> Chart | None:
    """Chart the damage measured in a period. `None` if the period has no data.

    It rises in steps, as the ledger does not know when within an hour the damage was done.
    """
    times, by_bar = history.measured_in(period)
    if len(times) < 2:
        return None
    rows, damage = _thinned(len(times)), by_bar[:, history.section.bar_column(bar)]
    exponent = max(math.floor(math.log10(damage[-1])), -300) if 0 < damage[-1] < 0.01 else 0
    title = f"Damage × {formatting.power_of_ten(exponent)}" if exponent else "Damage"
    scaled, end_ns = damage[rows] / 10.0**exponent, times[-1] + (times[-1] - times[0]) // 50
    steps = np.append(times[rows].repeat(2)[1:], end_ns), scaled.repeat(2)
    return Chart(
        "Measured damage in the period",
        f"It adds up to {formatting.figure(float(damage[-1]))}.",
        Axis("", "time", (times[0], end_ns)),
        Axis(title, "linear", (0, 1.1 * scaled[-1] or 1)),
        [Series("", "solid", BLUE, *steps)],
        [],
    )


def spectrum(section: SectionView, bar: BarStatus, loading: Loading) -> Chart | None:
    """Chart the spectrum of a bar against its S-N curve. `None` if it has no cycles."""
    if not loading.spectrum:
        return None
    curve, highest = section.sn_curve(bar), loading.spectrum[-1]
    top = highest.to_mpa or max(1.1 * highest.from_mpa, loading.largest_range_mpa)
    most = max(block.cycles for block in loading.spectrum)
    x = Axis("Cycles", "log", (0.1, max(1e9, 100 * most)))
    y = Axis("Stress range, MPa", "linear", (0, 1.15 * max(top, bar.fatigue_limit_mpa)))
    traces, labels, unnamed = [], [], {"5 % of the damage or more", "Less"}
    for block in sorted(loading.spectrum, key=lambda block: -block.share):
        name, colour = (
            ("5 % of the damage or more", BLUE) if block.share >= 0.045 else ("Less", PALE_BLUE)
        )
        low, high, gap = block.from_mpa, block.to_mpa or top, y.span[1] / 400
        cycles = x.span[0], max(block.cycles, x.span[0])
        legend = name if name in unnamed else ""  # each colour is listed once
        traces.append(Series.box(legend, colour, cycles, (low + gap, high - gap)))
        unnamed.discard(name)
        if block.share >= 0.005 and high - low >= y.span[1] / 22:
            labels.append(Label(cycles[1], (low + high) / 2, share_name(block), INK))
    ranges = np.union1d(np.linspace(y.span[1] / 50, y.span[1], 100), [curve.knee_mpa])
    limit = [bar.fatigue_limit_mpa] * 2
    traces.append(
        Series("Design S-N curve", "solid", RED, 1 / curve.damage_per_cycle(ranges), ranges)
    )
    traces.append(Series("Fatigue limit", "dash", GREY, x.span, limit, width=1.2))
    worst = max(loading.spectrum, key=lambda block: block.share)
    description = f"Ranges of {class_name(worst)} MPa do the most: {share_name(worst)}."
    return Chart("Spectrum and S-N curve", description, x, y, traces, labels).titled_for(bar.id)


def coverage(history: DamageHistory, period: DateRange) -> Chart | None:
    """Chart how much of each day, or of each hour of a short period, gauges and WIM cover."""
    days = history.days_in(period)
    if (count := days.stop - days.start) < 1:
        return None
    is_hourly = count <= _HOURLY_COVERAGE_UP_TO_DAYS
    if is_hourly:
        edges, gauged_ns, covered_ns = history.coverage_by_hour(period)
    else:
        starts = np.arange(0, count, math.ceil(count / _POINTS))
        edges = history.times_ns[days.start + np.append(starts, count)]
        gauged_ns = np.add.reduceat(history.gauged_ns[days], starts)
        covered_ns = np.add.reduceat(history.covered_ns[days], starts)
    gauged, covered = 100 * gauged_ns / np.diff(edges), 100 * covered_ns / np.diff(edges)

    def steps(name: str, colour: str, heights: Floats) -> Series:
        return Series(name, "area", colour, edges.repeat(2), np.pad(heights.repeat(2), 1))

    traces = []
    if (covered > gauged).any():
        traces.append(steps("WIM station", PALE_BLUE, covered))
    if gauged.any():
        traces.append(steps("Gauges", BLUE, gauged))
    share = history.covered_ns[days].sum() / (edges[-1] - edges[0])
    return Chart(
        "Coverage by hour" if is_hourly else "Coverage by day",
        f"Data covers {formatting.percent(share)} of these days.",
        Axis("", "time", (edges[0], edges[-1])),
        Axis("Time covered, %", "linear", (0, 100)),
        traces,
        [],
    )


def _time_ns(day: date | None) -> float:
    """Return a date's place on a time axis. `None` lies beyond the end of any chart."""
    return float(DAY * ((day or date.max) - date(1970, 1, 1)).days)


def _forecast_bands(outlook: Outlook, x: Axis, y: Axis) -> Iterator[Series]:
    """Yield strips for the first fracture and for failure, each with a dot at its median."""
    for name, dates, colour, level in (
        ("First fracture", outlook.first_fracture, VIOLET, 0.125),
        ("Failure", outlook.failure, RED, 0.05),
    ):
        early, median, late = map(_time_ns, (dates.p05, dates.p50, dates.p95))
        if early < x.span[1]:
            span, heights = (early, min(late, x.span[1])), (y.at(level - 0.03), y.at(level + 0.03))
            remark = f" ({doubt(outlook)})" if doubt(outlook) else ""
            legend = f"{name}{remark}, 5 to 95 % (● 50 %)"
            yield Series.box(legend, colour, span, heights, 0.35 if colour == RED else 0.55)
            if median < x.span[1]:
                yield Series("", "point", colour, [median], [y.at(level)])


def probabilities(forecast: Forecast) -> Chart | None:
    """Chart the probabilities of a fracture and of failure, if they are large enough to see.

    An upper bound is left out, as it is no estimate.
    """

    def percent(chance: Probability) -> float:
        return math.nan if chance.bound == "at most" else 100 * chance.value

    if not (forecast.years and percent(forecast.years[-1].fracture_by) >= 1):
        return None
    if percent(forecast.years[0].fracture_by) > 99 and forecast.years[-1].failure_by.value < 0.01:
        return None  # two flat lines
    times, last = [_time_ns(year.end) for year in forecast.years], forecast.years[-1]
    fracture = [percent(year.fracture_by) for year in forecast.years]
    failure = [percent(year.failure_by) for year in forecast.years]
    return Chart(
        "Probability by each date",
        f"By {last.end.year}: of a fracture {last.fracture_by}, and of failure {last.failure_by}.",
        Axis("", "time", (times[0], times[-1])),
        Axis("Probability, %", "linear", (0, min(1.2 * fracture[-1], 102))),
        [
            Series("A fracture", "dash", VIOLET, times, fracture),
            Series("Failure", "solid", RED, times, failure),
        ],
        [],
    )
