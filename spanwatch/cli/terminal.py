"""Results go to standard output; progress, warnings and errors go to standard error."""

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, is_dataclass
from datetime import date
from typing import Any

import rich.progress
from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from spanwatch.progress import Progress

out = Console(highlight=False, markup=False, emoji=False)
err = Console(highlight=False, markup=False, emoji=False, stderr=True)


def plain(text: str, style: str = "") -> Text:
    """Wrap a user's text, with each character that a terminal would obey escaped."""
    return Text("".join(char if char.isprintable() else repr(char)[1:-1] for char in text), style)


def new_table(first: str, *numbers: str) -> Table:
    """Return a table with a column of labels, and right-aligned columns of numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for name in numbers:
        table.add_column(name, justify="right", overflow="fold")
    return table


def print_indented(line: str, style: str = "") -> None:
    """Print a user's text two columns in, also where it wraps."""
    out.print(Padding(plain(line, style), (0, 0, 0, 2), expand=False))


def show_caveats(caveats: Iterable[str]) -> None:
    """Print why the figures beside them are in doubt."""
    grid = Table.grid(padding=(0, 1))
    grid.add_column(style="bold yellow", no_wrap=True)
    grid.add_column(style="yellow", overflow="fold")
    for caveat in caveats:
        grid.add_row("Caveat:", plain(caveat))
    if grid.row_count:
        out.print(grid)


def complain(kind: str, message: str) -> None:
    """Print an `error` or a `warning` on standard error."""
    label = (f"{kind}: ", "bold red" if kind == "error" else "bold yellow")
    err.print(Text.assemble(label, plain(message)), soft_wrap=True)


def print_json(value: Any) -> None:
    """Print a result as one line of JSON."""

    def encode(item: Any) -> Any:
        if isinstance(item, date):
            return item.isoformat()
        return asdict(item) if is_dataclass(item) and not isinstance(item, type) else item.tolist()

    print(json.dumps(value, default=encode, allow_nan=False))


class _WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain("warning", record.getMessage())


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Yield a callback that draws progress bars on a terminal, and print logged warnings."""
    bars = rich.progress.Progress(console=err, transient=True, disable=not err.is_terminal)
    tasks: dict[str, rich.progress.TaskID] = {}

    def update(task: str, done: int, total: int) -> None:
        if task not in tasks:
            tasks[task] = bars.add_task(task)
        bars.update(tasks[task], completed=done, total=total)

    log, handler = logging.getLogger("spanwatch"), _WarningHandler()
    log.addHandler(handler)
    log.propagate = False
    try:
        with bars if err.is_terminal else nullcontext():
            yield update
    finally:
        log.removeHandler(handler)
