"""The dashboard, the report and Grafana's files, as functions."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from spanwatch.api._arguments import PathLike, Paths, as_paths, store_path
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.progress import Progress
from spanwatch.views.queries.period import DateRange


@contextmanager
def serve(
    *,
    store: PathLike | None = None,
    host: str = "127.0.0.1",
    port: int | None = None,
    token: str | None = None,
    notify: Iterable[Recipient] = (),
    trusted_proxies: str | Iterable[str] = (),
    user_header: str = "X-Forwarded-User",
) -> Iterator[str]:
    """Serve the dashboard while the `with` block runs, and yield its URL.

    Args:
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.
        host: The address to listen on. Any but loopback needs a token, accounts or a proxy.
        port: By default 8269, or any free port if that is taken.
        token: What lets in a request with no account. By default `SPANWATCH_DASHBOARD_TOKEN`.
        notify: Who is notified of the alerts that a write from the page changes.
        trusted_proxies: The addresses or networks of proxies that sign people in themselves.
        user_header: The header in which those proxies send the person's name.

    Raises:
        StoreError: The store cannot be read. It need not exist yet.
        SpanwatchError: The token is missing or weak, a proxy is not valid, or the port is taken.
    """
    from spanwatch.dashboard.auth import TOKEN_VARIABLE
    from spanwatch.dashboard.server import serving
    from spanwatch.dashboard.users import TrustedProxies

    token = (os.environ.get(TOKEN_VARIABLE) or None) if token is None else token
    addresses = [trusted_proxies] if isinstance(trusted_proxies, str) else trusted_proxies
    proxies = TrustedProxies.parse(addresses, user_header)
    with serving(store_path(store), host, port, token, proxies, list(notify)) as url:
        yield url


def report(
    output: Paths = "report.pdf",
    *,
    store: PathLike | None = None,
    bridge: str | None = None,
    period: str | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Write the report, and return the paths. All files show the same state of the store.

    Args:
        output: A `.pdf` file, a `.xlsx` file for the tables, or several such files.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.
        bridge: The id of one bridge. By default the whole fleet.
        period: Like `2026`, `2026-03` or `2026-03-02..2026-03-15`. By default all the data.
        progress: Called with a task's name, the amount done and the total.

    Raises:
        StoreError: The store cannot be read, is empty, or has no such bridge.
        SpanwatchError: The period is not valid or has not begun, or a file cannot be written.
    """
    from spanwatch.views.reports.files import write_report

    days = None if period is None else DateRange.parse(period)
    return write_report(store_path(store), as_paths(output), bridge, days, progress)


def grafana(
    output: PathLike = "grafana", *, datasource: str = "spanwatch", silent_hours: float = 6.0
) -> list[Path]:
    """Write a Grafana dashboard and alert rules for the InfluxDB series.

    Args:
        output: The folder to write to. It is created if need be.
        datasource: The UID of Grafana's InfluxDB data source, which must use InfluxQL.
        silent_hours: A rule fires when nothing has been published for so long.

    Returns:
        The path of the dashboard, and that of the rules.

    Raises:
        SpanwatchError: The UID or the hours are not valid, or the folder cannot be written.
    """
    from spanwatch.views.grafana.files import write_files

    return write_files(Path(output), datasource, silent_hours)
