"""The application. Each command is a few lines around a function of `spanwatch.api`."""

from collections.abc import Callable, Sequence
from typing import Annotated

import typer
from typer import Option

from spanwatch._version import __version__
from spanwatch.cli.account_commands import account
from spanwatch.cli.check_commands import check, miner
from spanwatch.cli.command_classes import Command, Group, WithBeamOptions
from spanwatch.cli.event_commands import changes, event
from spanwatch.cli.file_commands import count, init, inspect
from spanwatch.cli.forecast_commands import forecast, what_if
from spanwatch.cli.live_commands import replay, watch
from spanwatch.cli.simulate_command import simulate
from spanwatch.cli.store_commands import alerts, backup, demo, export, run, status
from spanwatch.cli.trial_alert_command import test_alert
from spanwatch.cli.verify_command import verify
from spanwatch.cli.view_commands import grafana, report, serve

app = typer.Typer(
    cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"spanwatch {__version__}")
        raise typer.Exit


@app.callback()
def _spanwatch(
    version: Annotated[
        bool, Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Fatigue damage of each reinforcing bar in a monitored concrete bridge."""


_GROUPS: dict[str, Sequence[Callable[..., None]]] = {
    "Begin": (demo, init, inspect, replay),
    "Monitor": (run, watch, status, alerts, test_alert, export, backup, verify),
    "Show": (serve, report, grafana),
    "Remaining life": (forecast, what_if, changes),
    "Calculate": (check, count, miner, simulate),
}
for panel, commands in _GROUPS.items():
    for command in commands:
        command_class = WithBeamOptions if command is run else Command
        app.command(cls=command_class, rich_help_panel=panel)(command)
app.add_typer(account, name="account", rich_help_panel="Show")
app.add_typer(event, name="event", rich_help_panel="Remaining life")
