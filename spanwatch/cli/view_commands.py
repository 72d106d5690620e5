"""The commands that show a store to people."""

import os
import sys
import threading
import webbrowser
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from spanwatch.api import views
from spanwatch.cli.live_commands import _stop_on_signals
from spanwatch.cli.options import OnlyBridge, Store
from spanwatch.cli.terminal import complain, out, plain, progress_bars
from spanwatch.connectors.sinks import recipients
from spanwatch.connectors.sinks.influx_target import Influx

Port = Annotated[int | None, Option(help="The dashboard's port.", show_default="8269, or else any")]


def serve(
    store: Store = None,
    host: Annotated[
        str,
        Option(
            help="Any but loopback needs accounts, or a token in SPANWATCH_DASHBOARD_TOKEN.",
            metavar="ADDRESS",
        ),
    ] = "127.0.0.1",
    port: Port = None,
    trusted_proxy: Annotated[
        list[str] | None,
        Option(help="A proxy that signs people in itself. It may be a network.", metavar="ADDRESS"),
    ] = None,
    user_header: Annotated[
        str, Option(help="Where that proxy sends the person's name.", metavar="NAME")
    ] = "X-Forwarded-User",
) -> None:
    """Serve the dashboard and its JSON API, until stopped."""
    from spanwatch.dashboard.auth import is_loopback  # loads FastAPI

    stop, notify = _stop_on_signals(), recipients.from_environment()
    with views.serve(
        store=store,
        host=host,
        port=port,
        notify=notify,
        trusted_proxies=trusted_proxy or (),
        user_header=user_header,
    ) as url:
        if not is_loopback(host):
            complain(
                "warning", "the token and passwords travel unencrypted, unless a proxy adds TLS"
            )
        _wait_until_stopped(url, stop)


def serve_demo(store: Path | None, port: int | None, influx: Influx | None) -> None:
    """Serve the dashboard on the demo's live traffic, until stopped.

    It never uses the default store, so that simulated traffic cannot mix with a real fleet's.
    """
    from spanwatch.cli.live_demo import live_traffic

    stop = _stop_on_signals()
    with ExitStack() as stack:
        store = store or Path(stack.enter_context(TemporaryDirectory(prefix="spanwatch-demo-")))
        url = stack.enter_context(views.serve(store=store, port=port))
        with progress_bars() as progress:
            stack.enter_context(live_traffic(store, influx, stop, progress))
        if out.is_terminal and _has_desktop():
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        _wait_until_stopped(url, stop)


def _has_desktop() -> bool:
    """Tell whether there is a desktop. Without one, Linux would start a text browser here."""
    return sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())


def _wait_until_stopped(url: str, stop: threading.Event) -> None:
    out.print(plain(f"The dashboard is at {url} until you press Ctrl+C."), soft_wrap=True)
    while not stop.wait(1):  # Windows interrupts no endless wait
        pass


def report(
    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            help="A .pdf, or a .xlsx for the tables. Give it twice for both.",
            metavar="FILE",
            show_default="report.pdf",
        ),
    ] = None,
    store: Store = None,
    bridge: OnlyBridge = None,
    period: Annotated[
        str | None,
        Option(help="Like 2026, 2026-03 or 2026-03-02..2026-03-15.", show_default="all data"),
    ] = None,
) -> None:
    """Write the report for the fleet, or for one bridge."""
    with progress_bars() as progress:
        paths = views.report(
            output or "report.pdf", store=store, bridge=bridge, period=period, progress=progress
        )
    out.print(plain(f"Wrote {' and '.join(map(str, paths))}."), soft_wrap=True)


def grafana(
    output: Annotated[
        Path, Option("--output", "-o", help="The folder to write to.", metavar="DIR")
    ] = Path("grafana"),
    datasource: Annotated[
        str, Option(help="Grafana's InfluxDB data source, with InfluxQL.", metavar="UID")
    ] = "spanwatch",
    silent_hours: Annotated[
        float, Option(help="Alert when nothing was published for so long.", metavar="HOURS")
    ] = 6.0,
) -> None:
    """Write a Grafana dashboard and alert rules for the InfluxDB series."""
    board, rules = views.grafana(output, datasource=datasource, silent_hours=silent_hours)
    out.print(plain(f"Import {board} under Dashboards in Grafana."), soft_wrap=True)
    out.print(plain(f"Copy {rules} to Grafana's provisioning/alerting."), soft_wrap=True)
