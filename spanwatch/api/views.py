"""The dashboard, the report and Grafana's files, as functions."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from spanwatch.api._arguments import PathLike, Paths, as_paths, store_path
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.progress import Progress


@contextmanager
def serve(
    *,
    store: PathLike | None = None,
    host: str = "127.0.0.1",
    port: int | None = None,
    token: str | None = None,
    notify: Iterable[Recipient] = (),
) -> Iterator[str]:
    """Serve the dashboard while the `with` block runs, and give its URL.

    Any `host` but loopback needs a token: this one, or else `SPANWATCH_DASHBOARD_TOKEN`.
    Those in `notify` hear of the alerts that a write from the page changes.
    """
    from spanwatch.dashboard.auth import TOKEN_VARIABLE
    from spanwatch.dashboard.server import serving

    token = (os.environ.get(TOKEN_VARIABLE) or None) if token is None else token
    with serving(store_path(store), host, port, token, list(notify)) as url:
        yield url


def report(
    output: Paths = "report.pdf",
    *,
    store: PathLike | None = None,
    bridge: str | None = None,
    period: str | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Write the report as `.pdf`, its tables as `.xlsx`, or both, from one state of the store.

    A period is like `2026`, `2026-03` or `2026-03-02..2026-03-15`. By default it is all the data.
    """
    from spanwatch.views.queries.period import DateRange
    from spanwatch.views.reports.files import write_report

    days = None if period is None else DateRange.parse(period)
    return write_report(store_path(store), as_paths(output), bridge, days, progress)


def grafana(
    output: PathLike = "grafana", *, datasource: str = "spanwatch", silent_hours: float = 6.0
) -> list[Path]:
    """Write a dashboard and alert rules for the InfluxDB data source with this UID."""
    from spanwatch.views.grafana.files import write_files

    return write_files(Path(output), datasource, silent_hours)
