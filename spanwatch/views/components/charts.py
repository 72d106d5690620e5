"""The charts of a bar and its section."""

import math

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.fatigue.estimates import traffic_years
from spanwatch.models.time import YEAR
from spanwatch.results.status import BarStatus
from spanwatch.views.components import forecast_charts, formatting
from spanwatch.views.components.chart import Axis, Chart, Label, Trace
from spanwatch.views.components.damage_tables import class_name, share_name
from spanwatch.views.components.scale import AMBER, BLUE, GREY, INK, PALE_BLUE, RED
from spanwatch.views.queries.bridge_view import SectionView
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.loading import Loading
from spanwatch.views.queries.period import Period

_POINTS = 400
_DARK_AMBER = "#8a5a00"
_YEARS_AHEAD = 10, 100


def _thinned(size: int) -> np.ndarray:
    """Rows enough for a line that only rises, with both of its ends."""
    return np.unique(np.linspace(0, size - 1, _POINTS).round().astype(int))


def life(course: DamageHistory, bar: BarStatus) -> Chart:
    """From the opening into the future. The axis is logarithmic where the limit is far off."""
    part, settings = course.part, course.part.dossier.settings
    column, alerts, until_ns = part.column_of(bar), settings.alerts, float(course.times_ns[-1])
    rate, growth = bar.damage_per_year or 0, settings.traffic.growth_per_year
    horizon, outlook = (
        1.5 * (alerts.damage_limit - bar.damage) / rate if rate else 0,
        part.status.outlook,
    )
    if outlook:
        horizon = max(
            horizon, 1.2 * (forecast_charts.time_ns(outlook.failure.p50) - until_ns) / YEAR
        )
    ahead = np.linspace(0, np.clip(horizon, *_YEARS_AHEAD), 100)
    level = bar.damage + rate * ahead
    grown = bar.damage + rate * np.array([traffic_years(0, each, growth) for each in ahead])
    future, rows = until_ns + ahead * YEAR, _thinned(len(course.times_ns))
    x = Axis("", "time", (course.opened_ns, future[-1]))
    if 0 < bar.damage < alerts.damage_limit / 50:
        lowest = 10.0 ** max(math.floor(math.log10(bar.damage)) - 1, -300)
        y = Axis("Damage (log scale)", "log", (lowest, 10 * alerts.damage_limit))
    else:
        y = Axis("Damage", "linear", (0, 1.4 * max(alerts.damage_limit, bar.damage)))
    traces = list(forecast_charts.bands(outlook, x, y)) if outlook else []
    if rate and growth:
        band = np.append(future, future[::-1]), np.append(grown, level[::-1])
        traces.append(Trace(f"With traffic growth of {100 * growth:g} %", "area", BLUE, *band, 0.2))
    if bar.prior_damage:
        times, prior = course.before()
        traces.append(Trace("Estimated before monitoring", "dash", GREY, times, prior[:, column]))
    totals = course.totals[rows, column]
    traces.append(Trace("Monitored", "solid", INK, course.times_ns[rows], totals, width=3))
    if rate:
        traces.append(Trace("At today’s traffic", "dot", BLUE, future, level))
    if bar.damage_interval:
        ends = np.clip(bar.damage_interval, *y.span)
        traces.append(Trace("90 % interval", "solid", GREY, [until_ns] * 2, ends, 0.6, width=5))
    traces.append(Trace("Last data", "point", INK, [until_ns], [bar.damage]))
    labels = []
    for name, value, colour, ink in (
        ("warning", alerts.damage_warning, AMBER, _DARK_AMBER),
        ("limit", alerts.damage_limit, RED, RED),
    ):
        fits = y.kind == "linear" or name == "limit"
        in_legend = "" if fits else f"Warning {value:g}"
        traces.append(Trace(in_legend, "solid", colour, x.span, [value, value], width=1.2))
        if fits:
            labels.append(Label(x.span[0], value, f"{name} {value:g}", ink, above=True))
    description = (
        f"Damage is {formatting.figure(bar.damage)} against a limit of {alerts.damage_limit:g}, "
        f"and grows by {formatting.figure(bar.damage_per_year)} a year."
    )
    return Chart("Damage over time", description, x, y, traces, labels)


def measured(course: DamageHistory, bar: BarStatus, period: Period) -> Chart | None:
    times, by_bar = course.measured_in(period)
    if len(times) < 2:
        return None
    rows, damage = _thinned(len(times)), by_bar[:, course.part.column_of(bar)]
    exponent = max(math.floor(math.log10(damage[-1])), -300) if 0 < damage[-1] < 0.01 else 0
    title = "Damage" + f" × {formatting.power_of_ten(exponent)}" * bool(exponent)
    scaled = damage[rows] / 10.0**exponent
    return Chart(
        "Measured damage in the period",
        f"It adds up to {formatting.figure(float(damage[-1]))}.",
        Axis("", "time", (times[0], times[-1])),
        Axis(title, "linear", (0, 1.1 * scaled[-1] or 1)),
        [Trace("", "solid", BLUE, times[rows], scaled)],
        [],
    )


def spectrum(part: SectionView, bar: BarStatus, loading: Loading) -> Chart | None:
    if not loading.spectrum:
        return None
    bar = part.leader_of(bar)
    curve, highest = part.curve_of(bar), loading.spectrum[-1]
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
        traces.append(Trace.box(name * (name in unnamed), colour, cycles, (low + gap, high - gap)))
        unnamed.discard(name)
        if block.share >= 0.005 and high - low >= y.span[1] / 22:
            labels.append(Label(cycles[1], (low + high) / 2, share_name(block), INK))
    ranges = np.union1d(np.linspace(y.span[1] / 50, y.span[1], 100), [curve.knee_mpa])
    limit = [bar.fatigue_limit_mpa] * 2
    traces.append(
        Trace("Design S-N curve", "solid", RED, 1 / curve.damage_per_cycle(ranges), ranges)
    )
    traces.append(Trace("Fatigue limit", "dash", GREY, x.span, limit, width=1.2))
    worst = max(loading.spectrum, key=lambda block: block.share)
    description = f"Ranges of {class_name(worst)} MPa do the most: {share_name(worst)}."
    return Chart("Spectrum and S-N curve", description, x, y, traces, labels).of(bar.id)


def coverage(course: DamageHistory, period: Period) -> Chart | None:
    days = course.days_in(period)
    if (count := days.stop - days.start) < 1:
        return None
    starts = np.arange(0, count, math.ceil(count / _POINTS))
    edges = course.times_ns[days.start + np.append(starts, count)]
    gauged, covered = (
        100 * np.add.reduceat(each[days], starts) / np.diff(edges)
        for each in (course.gauged_ns, course.covered_ns)
    )

    def steps(name: str, colour: str, heights: Floats) -> Trace:
        return Trace(name, "area", colour, edges.repeat(2), np.pad(heights.repeat(2), 1))

    traces = [steps("WIM station", PALE_BLUE, covered)] * bool((covered > gauged).any())
    traces += [steps("Gauges", BLUE, gauged)] * bool(gauged.any())
    share = course.covered_ns[days].sum() / (edges[-1] - edges[0])
    return Chart(
        "Coverage by day",
        f"Data covers {formatting.percent(share)} of these days.",
        Axis("", "time", (edges[0], edges[-1])),
        Axis("Time covered, %", "linear", (0, 100)),
        traces,
        [],
    )
