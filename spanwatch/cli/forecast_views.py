"""Forecasts as tables for people."""

from collections.abc import Sequence
from dataclasses import astuple

from spanwatch.cli.terminal import new_table, out, plain, show_caveats
from spanwatch.results.forecasts import HORIZON_YEARS, Dates, Forecast, Outlook, WhatIf
from spanwatch.results.status import SectionStatus
from spanwatch.views.components.forecast_wording import advice, index, some_years, when, years


def outlook_line(outlook: Outlook) -> str:
    """Sum up a forecast in a line, followed by its warnings."""

    def spell(dates: Dates) -> str:
        return f"{when(dates.p50, outlook.as_of)} (5 %: {when(dates.p05, outlook.as_of)})"

    label = "Forecast (outdated)" if outlook.outdated else "Forecast"
    dates = f"first fracture {spell(outlook.first_fracture)}, failure {spell(outlook.failure)}"
    return " ".join([f"{label}: {dates}.", *outlook.warnings])


def is_beyond_the_model(section: SectionStatus) -> bool:
    """Tell whether a section has tendons or stirrups, so that having no forecast is no fault."""
    return section.outlook is None and any(bar.kind != "bar" for bar in section.bars)


def show_forecast(
    result: Forecast, outlook: Outlook, every_year: bool, caveats: Sequence[str]
) -> None:
    """Print a forecast's dates, its probabilities by year and its advice on inspections."""
    out.print(plain(f"{result.bridge}, section {result.section}", "bold"))
    out.print(f"As of {outlook.as_of}, from {result.runs:,} runs with seed {result.seed}")
    show_caveats(caveats)
    out.print()
    table = new_table("", "5 %", "50 %", "95 %")
    first, coming, failure = (
        [when(day, outlook.as_of) for day in astuple(dates or outlook.first_fracture)]
        for dates in (outlook.first_fracture, result.next_fracture, outlook.failure)
    )
    table.add_row("First fracture", *first)
    if coming != first:
        table.add_row("Next fracture", *coming)
    table.add_row("Failure (yield)", *failure)
    table.add_row("Residual phase, years", *map(years, astuple(outlook.residual_years)))
    out.print(table)
    out.print()
    _show_years(result, every_year)
    chance = outlook.failure_before_inspection
    out.print(f"\nFailure before the next inspection ({outlook.next_inspection}): {chance}")
    out.print(advice(outlook))
    if concrete := result.concrete:
        laws = f"{concrete.aas_jakobsen:.2g} (Aas-Jakobsen), {concrete.hsu:.2g} (Hsu)"
        out.print(f"Concrete damage so far: {laws}")
    _show_notes(result.notes)


def _show_years(result: Forecast, every_year: bool) -> None:
    table = new_table(
        "Year to",
        "A fracture\nby then",
        "Failure\nby then",
        "Failure\nin that year",
        "β of\nthat year",
    )
    for year in result.years if every_year else some_years(result):
        chances = year.fracture_by, year.failure_by, year.failure_in
        table.add_row(f"{year.end:%Y-%m}", *map(str, chances), index(year.failure_in))
    out.print(table)


def _show_notes(notes: tuple[str, ...]) -> None:
    for note in notes:
        out.print(plain(f"Note: {note}", "dim"))
    out.print()


def show_what_if(result: WhatIf, target: float | None, caveats: Sequence[str]) -> None:
    """Print the years of life as it is and as changed. `target` is in years."""
    out.print(plain(f"{result.bridge}, section {result.section}", "bold"))
    show_caveats(caveats)
    if target and result.weight_limit_t:
        limit = f"{result.weight_limit_t:g} t is the highest weight limit"
        out.print(f"{limit} with which 95 % of the lives last {target:g} years.")
    elif target:
        out.print(f"95 % of the lives last {target:g} years with no further weight limit.")
    if result.vehicles_kept is not None:
        out.print(f"{100 * result.vehicles_kept:.1f} % of the vehicles still cross.")
    out.print()
    old, new = result.unchanged, result.changed
    rows = [("Damage sum reaches 1", old.account_years, new.account_years)]
    for name, old_years, new_years in (
        ("Next fracture", old.next_fracture_years, new.next_fracture_years),
        ("Failure", old.failure_years, new.failure_years),
    ):
        points = (f"{name}, {share} %" for share in (5, 50, 95))
        rows += zip(points, astuple(old_years), astuple(new_years), strict=True)
    table = new_table(f"Years from {result.as_of}", "As it is", "Changed", "Gained")
    for name, before, after in rows:
        if before is None:
            gain = "–"
        else:
            gain = f"> {HORIZON_YEARS - before:.0f}" if after is None else years(after - before)
        table.add_row(name, years(before), years(after), gain)
    out.print(table)
    out.print()
    _show_notes(result.notes)
