"""The pages of one bridge."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from spanwatch.results.caveats import other_notes
from spanwatch.results.status import BarStatus
from spanwatch.views.components import (
    charts,
    check_tables,
    damage_tables,
    estimate_wording,
    fleet_tables,
    forecast_charts,
    formatting,
    life_tables,
    sensor_tables,
    verdict_tables,
)
from spanwatch.views.components.forecast_wording import when
from spanwatch.views.components.section_drawing import CAPTION, section_svg
from spanwatch.views.components.table import Place
from spanwatch.views.queries.bridge_view import BridgeView, SectionView
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.fleet import Summary
from spanwatch.views.queries.loading import loading_of
from spanwatch.views.queries.period import Period
from spanwatch.views.queries.vehicles import classes_in
from spanwatch.views.reports.document import (
    Block,
    Caveats,
    Drawing,
    Heading,
    Listing,
    Pair,
    Paragraph,
)


def title_of(summary: Summary) -> str:
    return f"{summary.id}: {summary.name}" if summary.name else summary.id


def blocks(
    summary: Summary, dossier: BridgeView, asked: Period | None, now: datetime
) -> Iterator[Block]:
    status, place, period = dossier.status, Place(summary.id), asked or dossier.record()
    courses = [DamageHistory.of(part) for part in dossier.parts]
    yield Heading(title_of(summary), 1)
    yield from _opening(summary, dossier, period)
    yield Listing(fleet_tables.measures(status.alerts, now.date()), place)
    for part, course in zip(dossier.parts, courses, strict=True):
        yield from _section(part, course, period)
    if period and status.vehicles:
        overweight_kn = dossier.settings.alerts.overweight_axle_kn
        yield Heading("Traffic", 2)
        yield Listing(damage_tables.traffic(classes_in(dossier, period), overweight_kn), place)
    yield Heading("Record", 2)
    yield Listing(life_tables.events(dossier.events), place)
    if reassessed := [x for x in dossier.reassessments if not asked or x.at.date() in asked]:
        yield Listing(life_tables.reassessments(reassessed), place)
    changes = [x for x in dossier.alert_history if not asked or x.since.date() in asked]
    yield Listing(
        fleet_tables.alert_changes(changes, "Changes of alerts" + " in the period" * bool(asked)),
        place,
    )
    yield Heading("Data quality", 2)
    if period:
        yield Listing(sensor_tables.coverage([x for x in courses if x], period), place)
    yield Listing(sensor_tables.sensors(dossier, now), place)
    if gauges := verdict_tables.judged_gauges(status):
        yield Listing(verdict_tables.verdicts(status), place)
        if any(gauge.verdicts for gauge in gauges):
            latest, whole = (verdict_tables.verdict_history(status, x) for x in (True, False))
            yield Listing(latest, place, whole)
    yield from (Paragraph(note, "item") for note in other_notes(status))


def _opening(summary: Summary, dossier: BridgeView, period: Period | None) -> Iterator[Block]:
    status, record = dossier.status, dossier.record()
    for section in status.sections:
        if section.checks:
            style = "grave" if check_tables.failed(section.checks) else "plain"
            yield Paragraph(check_tables.standing(section.id, section.checks), style)
    if summary.damage is None or not (record and status.data_until):
        yield Paragraph("There is no data yet, so nothing is known of its damage.", "stale")
        yield Caveats(summary.caveats)
        return
    figures = [formatting.figure(summary.damage)]
    if summary.damage_interval:
        interval = estimate_wording.interval(summary.damage_interval)
        figures.append(f"with a 90 % interval of {interval}")
    sentences = [
        f"The most damaged bar is {summary.bar} in section {summary.section}. Its damage is "
        f"{', '.join(figures)}."
    ]
    if summary.unconfirmed_damage is not None:
        second = formatting.figure(summary.unconfirmed_damage)
        sentences.append(f"By the unconfirmed gauge it would be {second}.")
    if summary.years_left is not None:
        left = formatting.years(summary.years_left)
        sentences.append(f"Years left until a damage of 1, at today’s traffic: {left}.")
    sentences.append(
        f"The data runs from {record.first} to {formatting.moment(status.data_until)}."
    )
    yield Paragraph(" ".join(sentences))
    yield Caveats(summary.caveats)
    if (weakest := dossier.first_to_fail) and (outlook := weakest.status.outlook):
        early, median = (when(x, outlook.as_of) for x in (outlook.failure.p05, outlook.failure.p50))
        doubt = (
            f" The forecast is {word}."
            if (word := life_tables.doubt(outlook, weakest.caveats))
            else ""
        )
        yield Paragraph(
            f"Forecast failure of section {weakest.status.id}: {early} with a chance of 5 %, and "
            f"{median} with one of 50 %.{doubt}"
            + f" There is no forecast for {', '.join(dossier.not_forecast)}."
            * bool(dossier.not_forecast)
        )
    if summary.broken_bars:
        broken = formatting.count(summary.broken_bars, "bar")
        yield Paragraph(f"On record as broken: {broken}. The years left are those of whole bars.")
    if summary.stale:
        yield Paragraph(
            f"The data is stale ({formatting.age(summary)}). The figures hold for the time of the "
            "last data.",
            "stale",
        )
    if period and (period.last < record.first or record.last < period.first):
        yield Paragraph(f"There is no data from {period}.", "stale")


def _section(
    part: SectionView, course: DamageHistory | None, period: Period | None
) -> Iterator[Block]:
    place, bar = Place(part.dossier.status.id, part.status.id), part.bar()
    drawing = Drawing(section_svg(part), "Cross-section", CAPTION)
    yield Heading(f"Section {part.status.id}", 2)
    yield Pair(drawing, charts.life(course, bar).of(bar.id) if course else Paragraph(""))
    yield Listing(damage_tables.totals(part), place, damage_tables.totals(part, grouped=False))
    if part.has_data:
        yield Listing(damage_tables.certainty(part), place, damage_tables.certainty_in_full(part))
    if course and period:
        short, full = (damage_tables.in_period(part, course, period, x) for x in (True, False))
        yield Listing(short, place, full)
        yield from _forecast(part, place)
    if part.status.checks or part.status.cracking:
        yield Heading(f"Verification of {part.status.id}", 2)
    if part.status.checks:
        yield Listing(check_tables.checks(part.status.checks, caveats=part.caveats), place)
    if part.status.cracking:
        yield Listing(check_tables.appearances(part.status.cracking), place)
    if course and period:
        yield from _loading(course, bar, period)


def _forecast(part: SectionView, place: Place) -> Iterator[Block]:
    outlook, forecast = part.status.outlook, part.forecast
    yield Heading(f"Forecast for {part.status.id}", 2)
    if caveat := life_tables.caveat(part):
        yield Paragraph(caveat, "stale" if outlook else "plain")
    if outlook and forecast:
        table = life_tables.dates(forecast, outlook)
        dates = Listing(table, place, replace(table, caveats=part.caveats))
        chart = forecast_charts.probabilities(forecast)
        yield Caveats(part.caveats)
        yield from (Paragraph(x, "item") for x in life_tables.conclusions(forecast, outlook))
        yield Pair(dates, chart) if chart else dates
        yield Listing(life_tables.chances(forecast), place, life_tables.chances(forecast, False))
        yield Paragraph(life_tables.basis(forecast, outlook), "note")


def _loading(course: DamageHistory, bar: BarStatus, period: Period) -> Iterator[Block]:
    part = course.part
    loading, place = (
        loading_of(part, bar, period),
        Place(part.dossier.status.id, part.status.id, bar.id),
    )
    yield Heading(f"What loaded {bar.id} in the period", 2)
    short, full = (damage_tables.spectrum(loading, grouped) for grouped in (True, False))
    if not (spectrum := charts.spectrum(part, bar, loading)):
        yield Listing(short, place)
        return
    yield Pair(spectrum, Listing(short, place, full))
    if measured := charts.measured(course, bar, period):
        yield Pair(measured, Listing(damage_tables.worst_hours(loading), place))
    if part.dossier.status.vehicles:
        yield Listing(damage_tables.worst_vehicles(part, loading), place)
