"""`spanwatch event`, with a command for each kind, and the record of what has changed."""

import functools
import inspect
from collections.abc import Callable
from itertools import groupby
from typing import Annotated, Any

import typer
from rich.padding import Padding
from typer import Argument, Option

from spanwatch.api import events
from spanwatch.cli import views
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
from spanwatch.cli.plain_flags import Command, Group
from spanwatch.cli.terminal import complain, new_table, out, plain, print_json, progress_bars
from spanwatch.connectors.sinks import recipients
from spanwatch.results.events import BarChange, Event, Reassessment
from spanwatch.results.status import EventResult
from spanwatch.views.components.formatting import years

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
    influx = influx_from_flags(influx_url, influx_bucket, influx_org, influx_api, False)
    with progress_bars() as progress:
        notify = recipients.from_environment()
        result = function(**details, store=store, influx=influx, notify=notify, progress=progress)
    (print_json if as_json else _show_result)(result)
    views.print_run_errors(result)
    if not result.ok:
        raise typer.Exit(3)


def _of_any_event(
    date: Annotated[str, Option("--date", help="When it was found or done.", metavar="DATE")],
    bridge: OneBridge = None,
    by: Annotated[str, Option(help="Who reports it.", metavar="NAME")] = "",
    note: Annotated[str, Option(help="Anything else.")] = "",
) -> None:
    """Only its options count."""


def _options_of(*functions: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return {
        name: each.replace(kind=each.KEYWORD_ONLY)
        for function in functions
        for name, each in inspect.signature(function).parameters.items()
        if name not in ("function", "details")
    }


def _command(
    function: Callable[..., EventResult], own: _Details, *shared: Callable[..., Any]
) -> None:
    """A command with the options of `own`, which turns them into keywords, and the shared ones."""
    options, names = _options_of(own, *shared, _commit), _options_of(own).keys()

    @functools.wraps(own)
    def command(**given: Any) -> None:
        details = own(**{name: given.pop(name) for name in names})
        _commit(function, **given, **details)

    command.__signature__ = inspect.Signature(list(options.values()))  # type: ignore[attr-defined]
    command.__annotations__ = {name: each.annotation for name, each in options.items()}
    event.command(cls=Command)(command)


def _kind(own: _Details) -> None:
    kind: Any = own.__name__.replace("_", "-")
    _command(functools.partial(events.record_event, kind), own, _of_any_event)


@_kind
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


@_kind
def broken_bar(
    bars: Bars,
    section: OneSection = None,
    other_cause: Annotated[bool, Option("--other-cause", help="It was not fatigue.")] = False,
) -> dict[str, Any]:
    """Bars that were found broken, outside an inspection."""
    return {"bars": bars, "section": section, "other_cause": other_cause}


@_kind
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


@_kind
def repair(bars: Bars, section: OneSection = None) -> dict[str, Any]:
    """Bars that were replaced by new ones, as drawn."""
    return {"bars": bars, "section": section}


@_kind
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


@_kind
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


@_kind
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


_command(functools.partial(events.record_event, "confirmed-gauge"), confirmed_gauge)


def withdraw(
    number: Annotated[int, Argument(help="The event's id.", metavar="ID")],
    by: Annotated[str, Option(help="Who withdraws it.", metavar="NAME")],
    reason: Annotated[str, Option(help="What was wrong.")],
) -> dict[str, Any]:
    """Take back a wrong entry. It stays on the record."""
    return {"event": number, "by": by, "reason": reason}


_command(events.withdraw_event, withdraw)


@event.command("list", cls=Command)
def list_events(store: Store = None, bridge: OnlyBridge = None, as_json: Json = False) -> None:
    """List the events, with those that were withdrawn."""
    found = events.list_events(bridge=bridge, store=store)
    if as_json:
        print_json({"events": found})
        return
    for each in found:
        _show_event(each)
    if not found:
        out.print("No events.")


def changes(store: Store = None, bridge: OnlyBridge = None, as_json: Json = False) -> None:
    """List what each event, and each change of a bridge file, did to the figures."""
    found = events.list_reassessments(bridge=bridge, store=store)
    if as_json:
        print_json({"reassessments": found})
        return
    for each in found:
        title = f"{each.bridge}, {each.at:%Y-%m-%d %H:%M} UTC, revision {each.revision}"
        out.print(plain(title, "bold"))
        for cause in each.causes:
            _show_indented(cause)
        _show_reassessment(each)
        for verb, alerts in (("Opened", each.alerts_opened), ("Resolved", each.alerts_resolved)):
            for alert in alerts:
                out.print(plain(f"{verb}: {alert}"))
        out.print()
    if not found:
        out.print("Nothing has been reassessed.")


def _show_event(each: Event) -> None:
    place = each.bridge + f", section {each.section}" * bool(each.section)
    out.print(plain(f"Event {each.id}, {each.date:%Y-%m-%d}, {place}", "bold"))
    lines = [each.summary, each.note, f"Reported by {each.by}" * bool(each.by)]
    if gone := each.withdrawal:
        lines.append(f"WITHDRAWN by {gone.by} on {gone.at:%Y-%m-%d}: {gone.reason}")
    for line in filter(None, lines):
        _show_indented(line)


def _show_indented(line: str) -> None:
    out.print(Padding(plain(line), (0, 0, 0, 2), expand=False))


def _figures(bar: BarChange) -> list[str]:
    damages = ("–" if x is None else f"{x:.3g}" for x in (bar.damage_before, bar.damage_after))
    left = (bar.years_left_before, bar.years_left_after)
    return [*damages, *map(years, left)]


def _names(bars: list[BarChange]) -> str:
    """Neighbours in a layer as "lower-1 to 3"."""

    def run_of(placed: tuple[int, str]) -> tuple[str, int]:
        layer, _, number = placed[1].rpartition("-")
        return layer, int(number) - placed[0]

    runs = ([name for _, name in run] for _, run in groupby(enumerate(x.bar for x in bars), run_of))
    return ", ".join(x[0] + f" to {x[-1].rpartition('-')[2]}" * (len(x) > 1) for x in runs)


def _show_reassessment(change: Reassessment) -> None:
    if not change.bars:
        out.print("No bar's damage has changed.")
        return
    table = new_table(
        "Bars", "Damage\nbefore", "Damage\nafter", "Years left\nbefore", "Years left\nafter"
    )
    several = len({bar.section for bar in change.bars}) > 1
    for (section, figures), alike in groupby(change.bars, lambda x: (x.section, _figures(x))):
        table.add_row(plain(f"{section}: " * several + _names(list(alike))), *figures)
    out.print(table)


def _show_result(result: EventResult) -> None:
    _show_event(result.event)
    out.print()
    _show_reassessment(result.reassessment)
    out.print()
    for section in (x for x in result.bridge.sections if result.event.section in ("", x.id)):
        if section.outlook:
            out.print(plain(f"Section {section.id}. {outlook_line(section.outlook)}"))
        if section.no_outlook and not is_beyond_the_model(section):
            complain("warning", f'section "{section.id}" has no new forecast: {section.no_outlook}')
    for alert in result.bridge.alerts:
        views.show_alert(alert)
    for note in result.bridge.notes:
        out.print(plain(f"Note: {note}", "dim"))
