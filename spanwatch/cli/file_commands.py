"""The commands that work on files, with no store."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from spanwatch.api import files as files_api
from spanwatch.api._arguments import DateOrder
from spanwatch.cli import file_views
from spanwatch.cli.options import (
    Decimal,
    Json,
    Rate,
    Start,
)
from spanwatch.cli.terminal import complain, out, plain, print_json, progress_bars


def init(
    file: Annotated[
        Path | None,
        Argument(help="A file of strain or vehicles to draft from, or the .toml file to write."),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The file to write.", show_default="bridge.toml")
    ] = None,
    decimal: Decimal = None,
) -> None:
    """Write a commented bridge file to start from."""
    if file and not output and file.suffix.casefold() == ".toml":
        file, output = None, file
    with progress_bars() as progress:
        path = files_api.init(
            output or "bridge.toml", gauges_from=file, decimal=decimal, progress=progress
        )
    out.print(plain(f"Wrote {path}. Its section is invented: put in your bridge's values."))
    if file:
        out.print("Check the timezone, and each line that is marked as a guess.")
    out.print(plain(f"Then: spanwatch run {path} {file or 'FILE…'}"), soft_wrap=True)


def inspect(
    files: Annotated[list[Path], Argument(help="Files, folders or globs.", readable=False)],
    bridge_file: Annotated[
        Path | None, Option(help="Read as this bridge file says.", metavar="TOML")
    ] = None,
    timezone: Annotated[str | None, Option(help="Of times that carry no zone.")] = None,
    decimal: Decimal = None,
    date_order: Annotated[DateOrder | None, Option(help="For dates like 03/04.")] = None,
    start: Start = None,
    rate: Rate = None,
    as_json: Json = False,
) -> None:
    """Show what is understood of a file: format, channels, units, rate, span and gaps."""
    with progress_bars() as progress:
        found = files_api.inspect(
            files,
            bridge_file=bridge_file,
            timezone=timezone,
            decimal=decimal,
            date_order=date_order,
            start=start,
            rate_hz=rate,
            progress=progress,
        )
    if as_json:
        print_json({"files": found})
    for file in found:
        file_views.print_file_warnings(file)
        if file.error:
            complain("error", file.error)
        elif not as_json:
            file_views.show_info(file)
    if any(file.error for file in found):
        raise typer.Exit(1)


def count(
    files: Annotated[list[Path], Argument(help="Strain files, joined in turn.", readable=False)],
    gate: Annotated[float, Option(help="Leave out smaller ranges, in the file's unit.")] = 0.0,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Rainflow-count each channel of a file, as it is written."""
    with progress_bars() as progress:
        result = files_api.count(files, gate=gate, decimal=decimal, progress=progress)
    if as_json:
        print_json(result)
    else:
        file_views.show_count(result)
    file_views.print_file_warnings(result)
    for channel in result.channels:
        if channel.missing:
            gap = f"{channel.missing:,} missing in {channel.name!r}; it is counted across the gaps"
            complain("warning", f"{result.path}: {gap}")
