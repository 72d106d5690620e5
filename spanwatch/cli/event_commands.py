"""`spanwatch event`, with a command for each kind, and the record of what has changed."""

import functools
import inspect
from collections.abc import Callable
from itertools import groupby
from typing import Annotated, Any

import typer
from typer import Argument, Option

from spanwatch.api import events
from spanwatch.cli import views
from spanwatch.cli.command_classes import Command, Group
from spanwatch.cli.forecast_views import is_beyond_the_model, outlook_line
from spanwatch.cli.options import (
    Api,
    Bucket,
    Json,
    OneBridge,
    OneSection,
    OnlyBridge,
    Org,
    Store,
    Url,
    influx_from_flags,
)
from spanwatch.cli.terminal import (
    complain,
    new_table,
    out,
    plain,
    print_indented,
    print_json,
    progress_bars,
)
from spanwatch.connectors.sinks import recipients
from spanwatch.results.events import BarChange, Event, Reassessment
from spanwatch.results.status import EventResult
from spanwatch.views.components.formatting import bar_range, years

event = typer.Typer(
    cls=Group, no_args_is_help=True, help="Record what was found or done, from its date on."
)

Bars = Annotated[list[str], Argument(help="Bars like lower-3, or a layer for all of its bars.")]
_Details = Callable[..., dict[str, Any]]


def _commit(
    function: Callable[..., EventResult],
    store: Store = None,
    as_json: Json = False,
    influx_url: Url = None,
    influx_bucket: Bucket = "spanwatch",
    influx_org: Org = "",
    influx_api: Api = "auto",
    **details: Any,
) -> None:
    """Call the API function, and print its result. Every event command has these options."""
    influx = influx_from_flags(influx_url, influx_bucket, influx_org, influx_api, False)
    with progress_bars() as progress:
        notify = recipients.from_environment()
        result = function(**details, store=store, influx=influx, notify=notify, progress=progress)
    if as_json:
        print_json(result)
    else:
        _show_result(result)
    views.print_run_errors(result)
    if not result.ok:
        raise typer.Exit(3)


def _common_options(
    date: Annotated[str, Option("--date", help="When it was found or done.", metavar="DATE")],
    bridge: OneBridge = None,
    by: Annotated[str, Option(help="Who reports it.", metavar="NAME")] = "",
    note: Annotated[str, Option(help="Anything else.")] = "",
) -> None:
    """Declare the options that the kinds of event share. It is never called."""


def _collect_options(*functions: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Return the parameters of these functions by name, as keyword-only ones."""
    return {
        name: parameter.replace(kind=parameter.KEYWORD_ONLY)
        for function in functions
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in ("function", "details")
    }


def _add_command(
    function: Callable[..., EventResult], own: _Details, *shared: Callable[..., Any]
) -> None:
    """Add a command that calls `function`, and is named and documented like `own`.

    Its options are those of `own`, which turns them into keywords for `function`, and those of
    `shared` and `_commit`. Typer reads them from the signature that is built here.
    """
    options, names = _collect_options(own, *shared, _commit), _collect_options(own).keys()

    @functools.wraps(own)
    def command(**given: Any) -> None:
        details = own(**{name: given.pop(name) for name in names})
        _commit(function, **given, **details)

    command.__signature__ = inspect.Signature(list(options.values()))  # type: ignore[attr-defined]
    command.__annotations__ = {name: option.annotation for name, option in options.items()}
    event.command(cls=Command)(command)


def _event_kind(own: _Details) -> None:
    """Add the command for the kind of event that the decorated function is named for."""
    kind: Any = own.__name__.replace("_", "-")
    _add_command(functools.partial(events.record_event, kind), own, _common_options)


@_event_kind
def inspection(
    section: OneSection = None,
    broken: Annotated[list[str] | None, Option(help="A bar found broken.", metavar="BAR")] = None,
    fractures: Annotated[int, Option(help="New fractures in bars that cannot be named.")] = 0,
    detection: Annotated[
        float | None,
        Option(help="The probability of seeing a fracture.", show_default="the file's"),
    ] = None,
    crack_width: Annotated[float | None, Option(help="The widest crack.", metavar="MM")] = None,
    crack_spacing: Annotated[float | None, Option(help="Their spacing.", metavar="MM")] = None,
) -> dict[str, Any]:
    """An inspection, with the cracks and the new fractures that it found."""
    found = {"bars": broken or (), "fractures": fractures, "detection": detection}
    return found | {
        "section": section,
        "crack_width_mm": crack_width,
        "crack_spacing_mm": crack_spacing,
    }


@_event_kind
def broken_bar(
    bars: Bars,
    section: OneSection = None,
    other_cause: Annotated[bool, Option("--other-cause", help="It was not fatigue.")] = False,
) -> dict[str, Any]:
    """Bars that were found broken, outside an inspection."""
    return {"bars": bars, "section": section, "other_cause": other_cause}


@_event_kind
def corrosion(
    bars: Bars,
    section: OneSection = None,
    area_loss: Annotated[
        float | None, Option(help="Of the area as drawn. 0.2 is 20 %.", metavar="SHARE")
    ] = None,
    pits: Annotated[
        bool, Option("--pits", help="The loss is local, or may be. It also costs strength.")
    ] = False,
    onset: Annotated[
        str | None, Option(help="When it began.", metavar="DATE", show_default="its date")
    ] = None,
) -> dict[str, Any]:
    """Bars that have lost area, or have pits."""
    return {"bars": bars, "section": section, "area_loss": area_loss, "pits": pits, "onset": onset}


@_event_kind
def repair(bars: Bars, section: OneSection = None) -> dict[str, Any]:
    """Bars that were replaced by new ones, as drawn."""
    return {"bars": bars, "section": section}


@_event_kind
def added_bars(
    layer: Annotated[str, Argument(help="An id for the new layer.")],
    count: Annotated[int, Option(help="Its number of bars.")],
    diameter: Annotated[float, Option(help="Of each bar.", metavar="MM")],
    depth: Annotated[float, Option(help="From the top fibre.", metavar="MM")],
    section: OneSection = None,
) -> dict[str, Any]:
    """A new layer of bars."""
    return {
        "layer": layer,
        "count": count,
        "diameter_mm": diameter,
        "depth_mm": depth,
        "section": section,
    }


@_event_kind
def replaced_gauge(
    gauge: Annotated[str, Argument(help="Its id, which it keeps.")],
    bar: Annotated[
        str | None, Option("--bar", help="Its bar, if that is another.", metavar="BAR")
    ] = None,
    factor: Annotated[
        float | None, Option(help="Its reading by the true strain.", show_default="1")
    ] = None,
) -> dict[str, Any]:
    """A new gauge in the place of an old one."""
    return {"gauge": gauge, "bars": bar or (), "factor": factor}


@_event_kind
def restriction(
    weight_limit: Annotated[float | None, Option(help="On gross weight.", metavar="TONNES")] = None,
    close_lane: Annotated[list[int] | None, Option(help="A closed lane.", metavar="LANE")] = None,
    lift: Annotated[bool, Option("--lift", help="End all restrictions.")] = False,
) -> dict[str, Any]:
    """The weight limit and the closed lanes from now on. It replaces the last restriction."""
    if lift == (weight_limit is not None or bool(close_lane)):
        raise typer.BadParameter("give --weight-limit or --close-lane, or else --lift")
    return {"weight_limit_t": weight_limit, "closed_lanes": close_lane or ()}


def confirmed_gauge(
    gauge: Annotated[str, Argument(help="The gauge's id.")],
    by: Annotated[str, Option(help="Who checked it.", metavar="NAME")],
    note: Annotated[str, Option("--note", "--reason", help="Why it is known to read truly.")],
    date: Annotated[
        str | None,
        Option("--date", help="When it was checked.", metavar="DATE", show_default="now"),
    ] = None,
    bridge: OneBridge = None,
) -> dict[str, Any]:
    """A gauge that an engineer has checked, so that its unconfirmed readings are believed."""
    return {"gauge": gauge, "by": by, "note": note, "date": date, "bridge": bridge}


_add_command(functools.partial(events.record_event, "confirmed-gauge"), confirmed_gauge)


def withdraw(
    number: Annotated[int, Argument(help="The event's id.", metavar="ID")],
    by: Annotated[str, Option(help="Who withdraws it.", metavar="NAME")],
    reason: Annotated[str, Option(help="What was wrong.")],
) -> dict[str, Any]:
    """Take back a wrong entry. It stays on the record."""
    return {"event": number, "by": by, "reason": reason}


_add_command(events.withdraw_event, withdraw)


@event.command("list", cls=Command)
def list_events(store: Store = None, bridge: OnlyBridge = None, as_json: Json = False) -> None:
    """List the events, with those that were withdrawn."""
    found = events.list_events(bridge=bridge, store=store)
    if as_json:
        print_json({"events": found})
        return
    for recorded in found:
        _show_event(recorded)
    if not found:
        out.print("No events.")


def changes(store: Store = None, bridge: OnlyBridge = None, as_json: Json = False) -> None:
    """List what each event, and each change of a bridge file, did to the figures."""
    found = events.list_reassessments(bridge=bridge, store=store)
    if as_json:
        print_json({"reassessments": found})
        return
    for change in found:
        title = f"{change.bridge}, {change.at:%Y-%m-%d %H:%M} UTC, revision {change.revision}"
        out.print(plain(title, "bold"))
        for cause in change.causes:
            print_indented(cause)
        _show_reassessment(change)
        for verb, alerts in (
            ("Opened", change.alerts_opened),
            ("Resolved", change.alerts_resolved),
        ):
            for alert in alerts:
                out.print(plain(f"{verb}: {alert}"))
        out.print()
    if not found:
        out.print("Nothing has been reassessed.")


def _show_event(recorded: Event) -> None:
    title = f"Event {recorded.id}, {recorded.date:%Y-%m-%d}, {recorded.bridge}"
    if recorded.section:
        title += f", section {recorded.section}"
    out.print(plain(title, "bold"))
    lines = [recorded.summary, recorded.note]
    if recorded.by:
        lines.append(f"Reported by {recorded.by}")
    if withdrawal := recorded.withdrawal:
        who_and_when = f"{withdrawal.by} on {withdrawal.at:%Y-%m-%d}"
        lines.append(f"WITHDRAWN by {who_and_when}: {withdrawal.reason}")
    for line in filter(None, lines):
        print_indented(line)


def _figures(bar: BarChange) -> list[str]:
    damages = (
        "–" if damage is None else f"{damage:.3g}"
        for damage in (bar.damage_before, bar.damage_after)
    )
    left = (bar.years_left_before, bar.years_left_after)
    return [*damages, *map(years, left)]


def _names(bars: list[BarChange]) -> str:
    """List the bars, with neighbours in a layer joined as "lower-1 to 3"."""

    def run_key(placed: tuple[int, BarChange]) -> tuple[str, int]:
        place, change = placed
        layer, _, number = change.bar.rpartition("-")
        return layer, int(number) - place  # the same for consecutive numbers

    runs = (run for _, run in groupby(enumerate(bars), run_key))
    return ", ".join(bar_range([change.bar for _, change in run]) for run in runs)


def _show_reassessment(change: Reassessment) -> None:
    if not change.bars:
        out.print("No bar's damage has changed.")
        return
    table = new_table(
        "Bars", "Damage\nbefore", "Damage\nafter", "Years left\nbefore", "Years left\nafter"
    )
    several = len({bar.section for bar in change.bars}) > 1
    for (section, figures), alike in groupby(change.bars, lambda bar: (bar.section, _figures(bar))):
        names = _names(list(alike))
        table.add_row(plain(f"{section}: {names}" if several else names), *figures)
    out.print(table)


def _show_result(result: EventResult) -> None:
    _show_event(result.event)
    out.print()
    _show_reassessment(result.reassessment)
    out.print()
    for section in result.bridge.sections:
        if result.event.section not in ("", section.id):
            continue
        if section.outlook:
            out.print(plain(f"Section {section.id}. {outlook_line(section.outlook)}"))
        if section.no_outlook and not is_beyond_the_model(section):
            complain("warning", f'section "{section.id}" has no new forecast: {section.no_outlook}')
    for alert in result.bridge.alerts:
        views.show_alert(alert)
    for note in result.bridge.notes:
        out.print(plain(f"Note: {note}", "dim"))
