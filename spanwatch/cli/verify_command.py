"""The command `verify`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from spanwatch.api import integrity
from spanwatch.cli.options import Json, Store
from spanwatch.cli.terminal import out, plain, print_json
from spanwatch.results.integrity import LedgerCheck
from spanwatch.store.checksums import FIRST_FORMAT

_MOST_SHOWN = 30


def verify(
    folder: Annotated[
        Path | None, Argument(help="A backup to check in place of the store.", readable=False)
    ] = None,
    store: Store = None,
    as_json: Json = False,
) -> None:
    """Check the store or a backup, and name what is damaged. It changes nothing."""
    check = integrity.verify(store=folder or store)
    if as_json:
        print_json(check)
    else:
        for line in _describe(check):
            out.print(plain(line), soft_wrap=True)
    if not check.ok:
        raise typer.Exit(1)


def _describe(check: LedgerCheck) -> list[str]:
    if check.faults:
        lines = [f"  {fault.message}" for fault in check.faults[:_MOST_SHOWN]]
        if len(check.faults) > _MOST_SHOWN:
            lines.append(f"  and {len(check.faults) - _MOST_SHOWN:,} more, which --json lists")
        advice = "Restore a backup into an empty folder, and run the newer files on it."
        return [f"{check.path} is damaged:", *lines, advice]
    if (check.format or 0) < FIRST_FORMAT:
        return [
            f"{check.path} has sound pages and indexes.",
            f"Its values cannot be checked, as format {check.format} has no checksums.",
        ]
    return [f"{check.path} is sound: {check.checked_rows:,} rows agree with their checksums."]
