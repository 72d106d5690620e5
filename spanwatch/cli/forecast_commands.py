"""The commands that forecast the remaining life of a monitored section."""

from typing import Annotated

import typer
from typer import Option

from spanwatch.api import core, forecasts
from spanwatch.cli.forecast_views import is_beyond_the_model, show_forecast, show_what_if
from spanwatch.cli.options import Json, OneBridge, OneSection, OnlyBridge, Store
from spanwatch.cli.terminal import complain, out, print_json, progress_bars
from spanwatch.results.caveats import section_caveats

Runs = Annotated[
    int | None, Option(help="Lives, each with its own bar strengths.", show_default="the file's")
]
Seed = Annotated[int, Option(help="The same seed gives the same lives.")]


def forecast(
    store: Store = None,
    bridge: OnlyBridge = None,
    section: Annotated[str | None, Option(help="Only this section.", metavar="ID")] = None,
    runs: Runs = None,
    seed: Seed = 0,
    every_year: Annotated[bool, Option("--every-year", help="List all 100 years.")] = False,
    as_json: Json = False,
) -> None:
    """Say when the first bar will break, when the section will fail, and how often to inspect."""
    with progress_bars() as progress:
        results = forecasts.forecast(
            bridge=bridge, section=section, runs=runs, seed=seed, store=store, progress=progress
        )
    if as_json:
        print_json({"forecasts": results})
    elif not results:
        out.print("The store holds no bridge yet. Add one with `spanwatch run`.")
    failed = {(result.bridge, result.section) for result in results if result.error}
    if failed and any(result.outlook for result in results):
        failed -= _beyond_the_model(store)
    for result in results:
        if result.error:
            kind = "error" if (result.bridge, result.section) in failed else "warning"
            complain(kind, f'bridge "{result.bridge}", section "{result.section}": {result.error}')
        elif result.outlook and not as_json:
            show_forecast(
                result, result.outlook, every_year, _caveats(store, result.bridge, result.section)
            )
    if failed:
        raise typer.Exit(1)


def _caveats(store: Store, bridge: str, section: str) -> tuple[str, ...]:
    (status,) = core.status(store=store, bridge=bridge)
    return section_caveats(status, section)


def _beyond_the_model(store: Store) -> set[tuple[str, str]]:
    """Return the bridge and section ids that the model of remaining life does not cover.

    They only warn, so that one prestressed bridge does not fail each forecast of its fleet.
    """
    bridges = core.status(store=store)
    return {
        (bridge.id, section.id)
        for bridge in bridges
        for section in bridge.sections
        if is_beyond_the_model(section)
    }


def what_if(
    store: Store = None,
    bridge: OneBridge = None,
    section: OneSection = None,
    weight_limit: Annotated[
        float | None, Option(help="Heavier vehicles stay away.", metavar="TONNES")
    ] = None,
    close_lane: Annotated[
        list[int] | None, Option(help="Its vehicles take the nearest open lane.", metavar="LANE")
    ] = None,
    growth: Annotated[
        float | None, Option(help="From now on. 0.02 is 2 % a year.", metavar="SHARE")
    ] = None,
    add_bars: Annotated[
        tuple[int, float, float] | None,
        Option(help="A new layer, with its sizes in mm.", metavar="COUNT DIAMETER DEPTH"),
    ] = None,
    target_life: Annotated[
        float | None,
        Option(help="Find the highest weight limit that gives it with 95 %.", metavar="YEARS"),
    ] = None,
    runs: Runs = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Show the years that a restriction, other growth or more steel would gain."""
    result = forecasts.what_if(
        bridge=bridge,
        section=section,
        weight_limit_t=weight_limit,
        closed_lanes=close_lane or (),
        growth_per_year=growth,
        added_bars=add_bars,
        target_years=target_life,
        runs=runs,
        seed=seed,
        store=store,
    )
    if as_json:
        print_json(result)
    else:
        show_what_if(result, target_life, _caveats(store, result.bridge, result.section))
