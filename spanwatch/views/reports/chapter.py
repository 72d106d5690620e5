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
    formatting,
    life_tables,
    sensor_tables,
)
from spanwatch.views.components.forecast_wording import when
from spanwatch.views.components.section_drawing import CAPTION, section_svg
from spanwatch.views.components.table import Place
from spanwatch.views.queries.bridge_view import BridgeView, SectionView
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.fleet import Summary
from spanwatch.views.queries.freshness import section_freshness
from spanwatch.views.queries.loading import bar_loading
from spanwatch.views.queries.period import DateRange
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


def heading_text(summary: Summary) -> str:
    """Return a bridge's id, with its name if it has one."""
    return f"{summary.id}: {summary.name}" if summary.name else summary.id


def blocks(
    summary: Summary, view: BridgeView, asked: DateRange | None, now: datetime
) -> Iterator[Block]:
    """Yield a bridge's chapter, for the period that was `asked` for or else its whole record."""
    status, place, period = view.status, Place(summary.id), asked or view.record()
    histories = [DamageHistory.load(section) for section in view.sections]
    yield Heading(heading_text(summary), 1)
    yield from _opening_blocks(summary, view, period, now)
    yield Listing(fleet_tables.measures(status.alerts, now.date()), place)
    for section, history in zip(view.sections, histories, strict=True):
        yield from _section_blocks(section, history, period)
    if period and status.vehicles:
        overweight_kn = view.settings.alerts.overweight_axle_kn
        yield Heading("Traffic", 2)
        yield Listing(damage_tables.traffic(classes_in(view, period), overweight_kn), place)
    yield Heading("Record", 2)
    yield Listing(life_tables.events(view.events), place)
    if reassessed := [
        change for change in view.reassessments if not asked or change.at.date() in asked
    ]:
        yield Listing(life_tables.reassessments(reassessed), place)
    changes = [alert for alert in view.alert_history if not asked or alert.since.date() in asked]
    title = "Changes of alerts in the period" if asked else "Changes of alerts"
    yield Listing(fleet_tables.alert_changes(changes, title), place)
    yield Heading("Data quality", 2)
    if period:
        yield Listing(
            sensor_tables.coverage([history for history in histories if history], period), place
        )
    yield Listing(sensor_tables.sensors(view, now), place)
    if gauges := sensor_tables.judged_gauges(status):
        yield Listing(sensor_tables.verdicts(status), place)
        if any(gauge.verdicts for gauge in gauges):
            latest = sensor_tables.verdict_history(status)
            whole = sensor_tables.verdict_history(status, shortened=False)
            yield Listing(latest, place, whole)
    yield from (Paragraph(note, "item") for note in other_notes(status))


def _opening_blocks(
    summary: Summary, view: BridgeView, period: DateRange | None, now: datetime
) -> Iterator[Block]:
    status, record = view.status, view.record()
    for section in status.sections:
        if section.checks:
            style = "grave" if check_tables.failed(section.checks) else "plain"
            yield Paragraph(check_tables.outcome_sentence(section.id, section.checks), style)
    if summary.damage is None or not (record and status.data_until):
        yield Paragraph("There is no data yet, so nothing is known of its damage.", "stale")
        yield Caveats(summary.caveats)
        return
    figures = [formatting.figure(summary.damage)]
    if summary.damage_interval:
        interval = estimate_wording.interval(summary.damage_interval)
        figures.append(f"with a 90 % interval of {interval}")
    sentences = [
        f"The most damaged bar is {fleet_tables.worst_bar_name(summary, view)} in section "
        f"{summary.section}. Its damage is "
        f"{', '.join(figures)}."
    ]
    if summary.unconfirmed_damage is not None:
        second = formatting.figure(summary.unconfirmed_damage)
        sentences.append(f"By the unconfirmed gauge it would be {second}.")
    if life := view.shortest_life:
        which = f"{life.bar} in section {life.section}"
        sentences.append(
            f"At today’s traffic, {which} has the fewest years left until a damage of 1: "
            f"{formatting.years(life.years)}."
            if life.years
            else f"The damage limit is reached in {which}, so it has no years left."
        )
    sentences.append(
        f"The data runs from {record.first} to {formatting.timestamp(status.data_until)}."
    )
    yield Paragraph(" ".join(sentences))
    yield Caveats(summary.caveats)
    if (weakest := view.first_to_fail) and (outlook := weakest.status.outlook):
        early = when(outlook.failure.p05, outlook.as_of)
        median = when(outlook.failure.p50, outlook.as_of)
        text = (
            f"Forecast failure of section {weakest.status.id}: {early} with a chance of 5 %, and "
            f"{median} with one of 50 %."
        )
        if doubt := life_tables.doubt(outlook, weakest.caveats):
            text += f" The forecast is {doubt}."
        if view.not_forecast:
            text += f" There is no forecast for {', '.join(view.not_forecast)}."
        yield Paragraph(text)
    if summary.broken_bars:
        broken = formatting.count(summary.broken_bars, "bar")
        text = f"On record as broken: {broken}. The years left are those of whole bars."
        yield Paragraph(text, "grave")
    for name in summary.stale_sections:
        age = formatting.age(section_freshness(view, name, now))
        yield Paragraph(
            f"The data is stale in section {name} ({age}). What has happened since is not seen.",
            "stale",
        )
    if period and (period.last < record.first or record.last < period.first):
        yield Paragraph(f"There is no data from {period}.", "stale")


def _section_blocks(
    section: SectionView, history: DamageHistory | None, period: DateRange | None
) -> Iterator[Block]:
    place, bar = Place(section.bridge_view.status.id, section.status.id), section.bar()
    drawing = Drawing(section_svg(section), "Cross-section", CAPTION)
    yield Heading(f"Section {section.status.id}", 2)
    yield Pair(drawing, charts.life(history, bar).titled_for(bar.id) if history else Paragraph(""))
    yield Listing(
        damage_tables.totals(section), place, damage_tables.totals(section, grouped=False)
    )
    if section.has_data:
        yield Listing(
            damage_tables.certainty(section), place, damage_tables.certainty_in_full(section)
        )
    if history and period:
        short = damage_tables.in_period(section, history, period)
        full = damage_tables.in_period(section, history, period, grouped=False)
        yield Listing(short, place, full)
        yield from _forecast_blocks(section, place)
    if section.status.checks or section.status.cracking:
        yield Heading(f"Verification of {section.status.id}", 2)
    if section.status.checks:
        yield Listing(check_tables.checks(section.status.checks, caveats=section.caveats), place)
    if section.status.cracking:
        yield Listing(check_tables.expected_cracking(section.status.cracking), place)
    if history and period:
        yield from _loading_blocks(history, bar, period)


def _forecast_blocks(section: SectionView, place: Place) -> Iterator[Block]:
    outlook, forecast = section.status.outlook, section.forecast
    yield Heading(f"Forecast for {section.status.id}", 2)
    if caveat := life_tables.caveat(section):
        yield Paragraph(caveat, "stale" if outlook else "plain")
    if outlook and forecast:
        table = life_tables.dates(forecast, outlook)
        dates = Listing(table, place, replace(table, caveats=section.caveats))
        chart = charts.probabilities(forecast)
        yield Caveats(section.caveats)
        yield from (Paragraph(text, "item") for text in life_tables.conclusions(forecast, outlook))
        yield Pair(dates, chart) if chart else dates
        yield Listing(life_tables.chances(forecast), place, life_tables.chances(forecast, False))
        yield Paragraph(life_tables.basis(forecast, outlook), "note")


def _loading_blocks(history: DamageHistory, bar: BarStatus, period: DateRange) -> Iterator[Block]:
    section = history.section
    loading = bar_loading(section, bar, period)
    place = Place(section.bridge_view.status.id, section.status.id, bar.id)
    yield Heading(f"What loaded {bar.id} in the period", 2)
    short = damage_tables.spectrum(loading)
    full = damage_tables.spectrum(loading, grouped=False)
    if not (spectrum := charts.spectrum(section, bar, loading)):
        yield Listing(short, place)
        return
    yield Pair(spectrum, Listing(short, place, full))
    if measured := charts.measured(history, bar, period):
        yield Pair(measured, Listing(damage_tables.worst_hours(loading), place))
    if section.bridge_view.status.vehicles:
        yield Listing(damage_tables.worst_vehicles(section, loading), place)
        yield Listing(damage_tables.peak_vehicles(loading), place)
