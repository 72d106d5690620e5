"""A bridge's status and a run's result, as tables for people."""

from collections.abc import Iterator
from dataclasses import astuple, replace
from itertools import chain, groupby
from pathlib import Path

from rich.text import Text

from spanwatch.cli.file_views import print_file_warnings
from spanwatch.cli.forecast_views import is_beyond_the_model, outlook_line
from spanwatch.cli.terminal import complain, new_table, out, plain, print_indented, show_caveats
from spanwatch.connectors.sinks.message_text import measures_line, rule_name
from spanwatch.models.time import format_duration
from spanwatch.results.caveats import bridge_caveats, other_notes, section_caveats, verdict_of
from spanwatch.results.status import (
    Alert,
    BarStatus,
    BridgeStatus,
    FileReport,
    GaugeStatus,
    RunResult,
    SectionStatus,
)
from spanwatch.results.years_left import shown_years_left
from spanwatch.views.components import estimate_wording
from spanwatch.views.components.formatting import bar_range, count, describe_set_aside, ratio, years

_COLOURS = {"notice": "cyan", "warning": "yellow", "critical": "red", "emergency": "reverse red"}
_FILES_LISTED = 20


def _figure(value: float | None) -> str:
    if not value:
        return "–" if value is None else "0"
    return f"{value:#.3g}".rstrip(".") if 0.01 <= value < 999.5 else f"{value:.2e}"


def show_bridge(bridge: BridgeStatus) -> None:
    """Print a bridge's sections, gauges, alerts and notes."""
    name = f"  {bridge.name}" if bridge.name else ""
    out.print(Text.assemble(plain(bridge.id, "bold"), plain(name)))
    if bridge.data_from and bridge.data_until:
        span = f"{bridge.data_from:%Y-%m-%d %H:%M} to {bridge.data_until:%Y-%m-%d %H:%M} UTC"
        vehicles = f", {bridge.vehicles:,} vehicles" if bridge.vehicles else ""
        out.print(f"Data from {span}{vehicles}")
    for section in bridge.sections:
        out.print()
        _show_section(bridge, section)
    out.print()
    _show_sensors(bridge)
    for alert in bridge.alerts:
        show_alert(alert)
    if not bridge.alerts and bridge_caveats(bridge):
        out.print("No alerts, but the figures are in doubt: see the caveats.", style="yellow")
    elif not bridge.alerts:
        out.print("No alerts.", style="green" if bridge.data_from else None)
    for note in other_notes(bridge):
        out.print(plain(f"Note: {note}", "dim"))
    out.print()


def _alike_bars(section: SectionStatus) -> Iterator[tuple[str, BarStatus]]:
    """Join neighbours that have the same figures, under a name like "lower-1 to 7"."""
    for _, group in groupby(section.bars, _but_for_rounding):
        alike = list(group)
        yield bar_range([bar.id for bar in alike]), alike[0]


def _but_for_rounding(bar: BarStatus) -> list[object]:
    """Return a bar's figures to nine digits, as sums of equal terms differ in the last few."""
    values = astuple(replace(bar, id=""))
    flat = chain.from_iterable(value if isinstance(value, tuple) else [value] for value in values)
    return [f"{value:.8e}" if isinstance(value, float) else value for value in flat]


def _interval(ends: tuple[float, float] | None) -> str:
    return "–" if ends is None else " to ".join(map(_figure, ends))


def _show_intervals(section: SectionStatus) -> None:
    table = new_table("90 % interval", "Total damage", "Damage a year")
    for name, bar in _alike_bars(section):
        intervals = bar.damage_interval, bar.damage_per_year_interval
        table.add_row(plain(name), *map(_interval, intervals))
    out.print()
    out.print(table)


def _show_unconfirmed(section: SectionStatus) -> None:
    table = new_table(
        "Bars",
        "Total\ndamage",
        "Total by the\nunconfirmed gauge",
        "Damage\na year",
        "A year by the\nunconfirmed gauge",
    )
    for name, bar in _alike_bars(section):
        damages = bar.damage, bar.unconfirmed_damage
        rates = bar.damage_per_year, bar.unconfirmed_damage_per_year
        table.add_row(plain(name), *map(_figure, (*damages, *rates)))
    out.print()
    out.print(table)


def _show_section(bridge: BridgeStatus, section: SectionStatus) -> None:
    facts = "cracked" if section.cracked else "uncracked"
    if section.coverage is not None:
        facts += f", {format_duration(section.covered_hours * 3600)} of data"
        facts += f", {_percent(section.coverage)} of the time covered"
    out.print(plain(f"Section {section.id}: {facts}"))
    show_caveats(section_caveats(bridge, section.id))
    table = new_table(
        "Bars",
        "Measured\ndamage",
        "Gaps\n(est.)",
        "Before\n(est.)",
        "Total\ndamage",
        "Damage\na year",
        "Years\nleft",
        "Range\nMPa",
    )
    for name, bar in _alike_bars(section):
        damages = bar.measured_damage, bar.gap_damage, bar.prior_damage, bar.damage
        table.add_row(
            plain(name + _remarks(bar)),
            *map(_figure, (*damages, bar.damage_per_year)),
            years(shown_years_left(bridge, section.id, bar)),
            f"{bar.largest_range_mpa:.1f}",
        )
    out.print(table)
    if estimate_wording.has_unconfirmed(section):
        _show_unconfirmed(section)
    if estimate_wording.has_intervals(section):
        _show_intervals(section)
    if record_length := estimate_wording.record_length(section):
        out.print(record_length)
    if bound := max(bar.gated_damage_bound for bar in section.bars):
        out.print(f"Ranges under the noise gate could add at most {bound:.0e}.", style="dim")
    if section.outlook:
        out.print(outlook_line(section.outlook))
    if is_beyond_the_model(section):
        out.print("No forecast: Fehlmann's model is for bars in bending.", style="dim")
    elif section.no_outlook:
        out.print(plain(f"No new forecast: {section.no_outlook}.", "yellow"))


def _remarks(bar: BarStatus) -> str:
    marks = {"broken": bar.broken, "corroded": bar.area_loss or bar.pits, "yielded": bar.yielded}
    return "".join(f" ({name})" for name, holds in marks.items() if holds)


def _percent(share: float) -> str:
    """Spell a share in per cent, rounded down so that only the whole is 100 %."""
    return f"{int(share * 1000 + 1e-9) / 10:g} %"


def _verdict(gauge: GaugeStatus) -> list[str]:
    """Say how far the gauge is believed, since when, and how it compares with WIM."""
    verdict = verdict_of(gauge)
    if verdict is None:
        return []
    text = verdict
    if len(gauge.verdicts) > 1 and gauge.verdicts[-1].verdict == verdict:
        text += f" since {gauge.verdicts[-1].start:%Y-%m-%d %H:%M} UTC"
    if gauge.reason:
        text += f" ({gauge.reason})"
    if gauge.ratio_to_wim is None:
        return [text]
    return [text, f"{ratio(gauge.ratio_to_wim)} of WIM’s strain"]


def _show_sensors(bridge: BridgeStatus) -> None:
    for gauge in bridge.gauges:
        facts = [*_verdict(gauge), f"{_percent(gauge.coverage or 0)} of the time covered"]
        if band := gauge.stress_range_mpa:
            sizes = " to ".join(dict.fromkeys(f"{size:.0f}" for size in band))
            facts.append(f"its largest swing means {sizes} MPa in the bars")
        if gauge.set_aside:
            facts.append(f"set aside: {describe_set_aside(gauge.set_aside)}")
        style = "" if verdict_of(gauge) in (None, "believed") else "yellow"
        out.print(plain(f"Gauge {gauge.id}: {'; '.join(facts)}", style))
    if bridge.vehicles_set_aside:
        parts = [f"{total.reason} {total.events:,} ×" for total in bridge.vehicles_set_aside]
        out.print(f"Vehicles set aside: {', '.join(parts)}")
    if bridge.gauges or bridge.vehicles_set_aside:
        out.print()


def show_alert(alert: Alert, with_place: bool = False) -> None:
    """Print an alert with its measures. `with_place` adds its bridge and its time."""
    level = (alert.level.upper(), f"bold {_COLOURS[alert.level]}")
    place = f"section {alert.section}"
    state = f"alert {alert.id}, {alert.state}"
    if with_place:
        place = f"bridge {alert.bridge}, {place}"
        state += f" {alert.since:%Y-%m-%d %H:%M} UTC"
    out.print(Text.assemble(level, plain(f" {rule_name(alert)}, {place}", "bold"), f" ({state})"))
    lines = [alert.message]
    if alert.state != "resolved":
        lines.append(measures_line(alert))
    if seen := alert.acknowledgement:
        note = f": {seen.note}" if seen.note else ""
        lines.append(f"Acknowledged by {seen.by} on {seen.at:%Y-%m-%d}{note}")
    for line in lines:
        print_indented(line)


def print_run_errors(result: RunResult) -> None:
    """Print the warnings and errors of a run's files and deliveries."""
    for file in result.files:
        print_file_warnings(file)
        if file.missing:
            complain("warning", f"{file.path}: {file.missing:,} samples are missing or overflowed")
        if file.skipped:
            complain("warning", f"skipped {file.skipped}")
        if file.error:
            complain("error", file.error)
    for delivery in (*result.notifications, result.publication):
        if delivery and delivery.error:
            complain("error", delivery.error)


def show_run(result: RunResult) -> None:
    """Print what a run took in, the bridge's new status, and what was delivered."""
    files = result.files
    if files:
        table = new_table("File", "Format", "New\nsamples", "New\nvehicles", "Repeats", "Bad\nrows")
        for file in files[:_FILES_LISTED]:
            table.add_row(plain(Path(file.path).name), _format_or_outcome(file), *_sums(file))
        if rest := files[_FILES_LISTED:]:
            failed = sum(file.error is not None for file in rest)
            table.add_row(
                f"{len(rest):,} more", f"{failed:,} failed" if failed else "", *_sums(*rest)
            )
        out.print(table)
        out.print()
    if result.reassessed:
        out.print(
            f"The bridge file has changed: reassessed as revision {result.bridge.revision}.\n"
        )
    show_bridge(result.bridge)
    for sent in result.notifications:
        if sent.alerts:
            out.print(plain(f"Told {sent.recipient} of {count(sent.alerts, 'alert')}."))
    if result.publication and result.publication.points:
        out.print(f"Published {result.publication.points:,} points.")


def _sums(*files: FileReport) -> list[str]:
    names = ("samples", "vehicles", "repeats", "bad_rows")
    return [f"{sum(getattr(file, name) for file in files):,}" for name in names]


def _format_or_outcome(file: FileReport) -> str | None:
    if file.unchanged and not file.skipped:
        return "unchanged"
    if file.error:
        return "failed"
    return "skipped" if file.skipped else file.format
