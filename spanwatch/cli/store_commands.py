"""The commands that work on a store."""

import gc
import shlex
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from spanwatch.api import core
from spanwatch.api._arguments import ExampleName, RunnerName, TableName, store_path
from spanwatch.cli import source_options, views
from spanwatch.cli.command_classes import BEAM_OPTIONS
from spanwatch.cli.options import (
    Api,
    Bucket,
    Json,
    OnlyBridge,
    Org,
    Rate,
    Republish,
    Start,
    Store,
    Url,
    UrlByFlagOnly,
    influx_from_flags,
)
from spanwatch.cli.terminal import err, out, plain, print_json, progress_bars
from spanwatch.cli.view_commands import Port, serve_demo
from spanwatch.connectors.sinks import recipients
from spanwatch.results.status import RunResult


def _exit_on_errors(results: list[RunResult]) -> None:
    """Print the errors, and exit with 1 for a file that failed, or 3 for a failed delivery."""
    for result in results:
        views.print_run_errors(result)
    if any(file.error for result in results for file in result.files):
        raise typer.Exit(1)
    if not all(result.ok for result in results):
        raise typer.Exit(3)


def demo(
    example: Annotated[
        ExampleName | None, Option(help="Run this bridge in place of the two.")
    ] = None,
    store: Store = None,
    as_json: Json = False,
    serve: Annotated[
        bool,
        Option(
            "--serve",
            help="Open the dashboard on live traffic. With no --store, nothing is kept.",
        ),
    ] = False,
    port: Port = None,
    # Not from the environment, so that simulated data never reaches a real server by chance.
    influx_url: UrlByFlagOnly = None,
    influx_bucket: Bucket = "spanwatch",
    influx_org: Org = "",
    influx_api: Api = "auto",
) -> None:
    """Run two invented bridges on simulated traffic."""
    influx = influx_from_flags(influx_url, influx_bucket, influx_org, influx_api, False)
    if (serve and (as_json or example)) or (port is not None and not serve):
        raise typer.BadParameter("--serve goes with --port, and not with --json or --example")
    invented = (
        "The bridge is invented, and its" if example else "Both bridges are invented, and their"
    )
    (err if as_json else out).print(f"{invented} traffic is simulated.\n")
    if serve:
        serve_demo(store, port, influx)
        return
    with progress_bars() as progress:
        results = core.demo(example=example, store=store, influx=influx, progress=progress)
    if as_json:
        print_json({"bridges": [result.bridge for result in results]})
    else:
        for result in results:
            views.show_bridge(result.bridge)
        folder = store_path(store)
        out.print(plain(f"The demo's files are in {folder / 'demo'}."))
        named = f" --store {shlex.quote(str(store))}" if store else ""
        others = "`report` or `serve`" if example else "`forecast`, `report` or `serve`"
        out.print(plain(f"Try `spanwatch check{named}`, or {others}."))
        out.print("To see the dashboard on live traffic, run `spanwatch demo --serve`.")
        out.print("To describe your own bridge, start with `spanwatch init`.")
        if not store:
            out.print(plain(f"Delete {folder} first, or what is invented stays in your fleet."))
    _exit_on_errors(results)


def run(
    context: typer.Context,
    bridge_file: Annotated[Path, Argument(help="The bridge, in TOML.", readable=False)],
    files: Annotated[
        list[Path] | None,
        Argument(help="Strain and WIM files, folders or globs, in any order.", readable=False),
    ] = None,
    store: Store = None,
    start: Start = None,
    rate: Rate = None,
    recount: Annotated[
        list[str] | None,
        Option(help="Replace all stored data of this gauge by these files.", metavar="GAUGE"),
    ] = None,
    replace: Annotated[
        bool,
        Option("--replace", help="Let these WIM files replace the vehicles of their time."),
    ] = False,
    runner: Annotated[
        RunnerName, Option(help="Where files are counted. Beam's own options pass through.")
    ] = "local",
    as_json: Json = False,
    source_url: source_options.Url = None,
    source_bucket: source_options.Bucket = None,
    source_measurement: source_options.Measurement = None,
    source_tag: source_options.Tag = None,
    source_field: source_options.Field = None,
    source_where: source_options.Where = None,
    source_since: source_options.Since = None,
    source_until: source_options.Until = None,
    influx_url: Url = None,
    influx_bucket: Bucket = "spanwatch",
    influx_org: Org = "",
    influx_api: Api = "auto",
    republish: Republish = False,
) -> None:
    """Take in measurements, and bring damage and alerts up to date."""
    gc.set_threshold(2_000_000, 20, 20)  # more objects than its imports make: see `cli.main`
    influx = influx_from_flags(influx_url, influx_bucket, influx_org, influx_api, republish)
    source = source_options.source_from_flags(
        source_url,
        source_bucket,
        source_measurement,
        tag=source_tag,
        field=source_field,
        where=source_where,
        since=source_since,
        until=source_until,
    )
    with progress_bars() as progress:
        result = core.run(
            bridge_file,
            files or [],
            source=source,
            store=store,
            influx=influx,
            notify=recipients.from_environment(),
            start=start,
            rate_hz=rate,
            recount=recount or [],
            replace=replace,
            runner=runner,
            beam_options=context.meta[BEAM_OPTIONS],
            progress=progress,
        )
    if as_json:
        print_json(result)
    else:
        views.show_run(result)
    _exit_on_errors([result])


def status(store: Store = None, bridge: OnlyBridge = None, as_json: Json = False) -> None:
    """Show each bar's damage, and the unresolved alerts."""
    bridges = core.status(store=store, bridge=bridge)
    if as_json:
        print_json({"bridges": bridges})
        return
    for bridge_status in bridges:
        views.show_bridge(bridge_status)
    if not bridges:
        out.print("The store holds no bridge yet. Add one with `spanwatch run`.")


def export(
    output: Annotated[Path, Option("--output", "-o", help="A .csv or .parquet file to write.")],
    table: Annotated[TableName, Option(help="What to export.")] = "damage",
    store: Store = None,
    bridge: OnlyBridge = None,
) -> None:
    """Write a table from the store as CSV or Parquet."""
    with progress_bars() as progress:
        rows = core.export(output, table=table, store=store, bridge=bridge, progress=progress)
    out.print(plain(f"Wrote {rows:,} rows of {table} to {output}."))


def alerts(
    store: Store = None,
    bridge: OnlyBridge = None,
    history: Annotated[bool, Option("--history", help="List every change of an alert.")] = False,
    acknowledge: Annotated[int | None, Option(help="Acknowledge this alert.", metavar="ID")] = None,
    by: Annotated[str, Option(help="Who acknowledges it.", metavar="NAME")] = "",
    note: Annotated[str, Option(help="What was decided.")] = "",
    as_json: Json = False,
) -> None:
    """List the unresolved alerts, or acknowledge one."""
    if (acknowledge is None and (by or note)) or (acknowledge is not None and not by):
        raise typer.BadParameter("--acknowledge and --by go together")
    if acknowledge is None:
        found = core.list_alerts(store=store, bridge=bridge, history=history)
    else:
        with progress_bars():  # so that the user hears of a wait for another writer
            found = [core.acknowledge(acknowledge, by=by, note=note, store=store)]
    if as_json:
        print_json({"alerts": found})
        return
    for alert in found:
        views.show_alert(alert, with_place=True)
    if not found:
        out.print("No alerts.")


def backup(
    folder: Annotated[Path, Argument(help="A new folder for the copy.")], store: Store = None
) -> None:
    """Copy the store, even while it is being written."""
    core.backup(folder, store=store)
    out.print(plain(f"Copied to {folder}. To use the copy: --store {folder}"), soft_wrap=True)
