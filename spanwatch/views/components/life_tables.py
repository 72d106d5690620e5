"""The tables of a section's forecast, and of what has happened to the bridge."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from datetime import date

from spanwatch.results.events import Event, Reassessment
from spanwatch.results.forecasts import Forecast, Outlook, Probability
from spanwatch.views.components import forecast_wording as words
from spanwatch.views.components import formatting
from spanwatch.views.components import table as cell
from spanwatch.views.components.table import Cell, Table
from spanwatch.views.queries.bridge_view import SectionView


def caveat(section: SectionView) -> str:
    """Say why there is no forecast, or why it is not to be relied on. Empty if all is well."""
    outlook, fault = section.status.outlook, (section.status.no_outlook or "").rstrip(".")
    fault = fault.removeprefix(f'sections["{section.status.id}"].')
    if outlook is None and any(bar.kind != "bar" for bar in section.status.bars):
        return (
            "There is no forecast, as Fehlmann’s model is not for tendons or stirrups. The damage "
            "and the code checks cover them."
        )
    if outlook is None:
        fault = fault or "the first is made with a week of data"
        return f"There is no forecast. {fault[0].upper()}{fault[1:]}."
    cause = f"it could not be renewed: {fault}" if fault else "an event or a new file came after it"
    outdated = [f"The forecast is outdated, as {cause}."] if fault or outlook.outdated else []
    return " ".join([*outdated, *outlook.warnings])


def doubt(outlook: Outlook, caveats: Sequence[str] = ()) -> str:
    """Say in a word why the forecast is not to be relied on. Empty if all is well."""
    if outlook.outdated:
        return "outdated"
    return "in doubt" if caveats or outlook.warnings else ""


def chance(value: Probability) -> Cell:
    """Show a probability with its sampling error.

    A bound is text even in a spreadsheet, so that no one takes it for an estimate.
    """
    if value.error is None:
        small = f"< {formatting.scientific(value.value, 2)}"
        return cell.text(small if value.bound == "at most" and value.value < 0.01 else str(value))
    if value.value >= 0.01:
        return Cell(value.value, str(value))
    digits, power = formatting.scientific(value.value, 2).split(maxsplit=1)
    unit = 10.0 ** int(f"{value.value:.1e}".partition("e")[2])
    return Cell(value.value, f"({digits} ± {value.error / unit:.1f}) {power}")


def dates(forecast: Forecast, outlook: Outlook) -> Table:
    """List the forecast dates of the first fracture and of failure."""

    def when(day: date | None) -> Cell:
        text = words.when(day, outlook.as_of)
        return Cell(day or text, text)

    stages = {"First fracture": outlook.first_fracture}
    if forecast.next_fracture and forecast.next_fracture != outlook.first_fracture:
        stages["Next fracture"] = forecast.next_fracture
    stages["Failure (yield)"] = outlook.failure
    rows = [[cell.text(name), *map(when, astuple(days))] for name, days in stages.items()]
    residual = ((years, words.years(years)) for years in astuple(outlook.residual_years))
    rows.append(
        [
            cell.text("Residual phase, years"),
            *(Cell(text if years is None else years, text) for years, text in residual),
        ]
    )
    return Table(
        "Forecast dates",
        ("Stage", "#5 % by", "#50 % by", "#95 % by"),
        rows,
        "The dates by which that share of the simulated lives has reached the stage. A first "
        "fracture may lie in the past, found or not. The residual phase runs from it to failure.",
    )


def chances(forecast: Forecast, grouped: bool = True) -> Table:
    """List the probabilities by year: of a selection of years if `grouped`, and else of all."""

    def index(value: Probability) -> Cell:
        text = words.index(value)
        return Cell(text if value.bound else value.reliability_index, text)

    return Table(
        "Forecast by year",
        ("Year to", "#A fracture by then", "#Failure by then", "#Failure in that year",
         "#β of that year"),
        [
            [
                Cell(year.end, f"{year.end:%Y-%m}"),
                *map(chance, (year.fracture_by, year.failure_by, year.failure_in)),
                index(year.failure_in),
            ]
            for year in (words.some_years(forecast) if grouped else forecast.years)
        ],
        "Probabilities with their sampling error, or a bound where the runs cannot resolve them. "
        "β is the reliability index.",
    )  # fmt: skip


def conclusions(forecast: Forecast, outlook: Outlook) -> Iterator[str]:
    """Yield the sentences that sum up a forecast."""
    yield (
        f"The probability of failure before the next inspection ({outlook.next_inspection}) is "
        f"{formatting.unbroken(chance(outlook.failure_before_inspection).text)}."
    )
    yield words.advice(outlook)
    if concrete := forecast.concrete:
        sums = map(formatting.figure, (concrete.aas_jakobsen, concrete.hsu))
        yield "The concrete’s damage so far is {} by Aas-Jakobsen and {} by Hsu.".format(*sums)


def basis(forecast: Forecast, outlook: Outlook) -> str:
    """Say what a forecast rests on: its date, its runs and its assumptions."""
    runs = f"As of {outlook.as_of}, from {forecast.runs:,} runs with seed {forecast.seed}."
    return " ".join([runs, *(note for note in forecast.notes if note not in outlook.warnings)])


def events(record: Sequence[Event]) -> Table:
    """List the recorded events, newest first."""

    def state(event: Event) -> Cell:
        if withdrawal := event.withdrawal:
            return cell.text(
                "Withdrawn",
                f"{withdrawal.by}, {withdrawal.at:%Y-%m-%d}: {withdrawal.reason}",
                "stale",
            )
        return cell.text(event.by, f"event {event.id}")

    return Table(
        "Inspections and other events",
        ("Date", "Section", "~Finding", "~Recorded by"),
        [
            [
                cell.day(event.date.date()),
                cell.text(event.section or "all"),
                cell.text(event.summary, event.note),
                state(event),
            ]
            for event in reversed(record)
        ],
        "Of all time, newest first. The command “spanwatch event” records other kinds of "
        "event, and withdraws a wrong entry.",
        "None is on record.",
        {"Finding": "Note", "Recorded by": "Entry"},
    )


def reassessments(changes: Sequence[Reassessment]) -> Table:
    """List the reassessments, each with its cause and its effect on the worst bar."""

    def row(change: Reassessment) -> list[Cell]:
        damages = [(bar.damage_before, bar.damage_after) for bar in change.bars]
        before, after = max(damages, key=lambda pair: pair[1] or 0, default=(None, None))
        causes = "; ".join(change.causes[:5])
        if len(change.causes) > 5:
            causes += "; …"
        figures = cell.figure(before), cell.figure(after)
        return [
            cell.timestamp(change.at),
            cell.number(change.revision),
            cell.text(causes),
            *figures,
        ]

    return Table(
        "Reassessments",
        ("Time", "#Revision", "~Cause", "#Damage before", "#Damage after"),
        list(map(row, changes)),
        "The damage is that of the most damaged bar whose figures changed.",
    )
