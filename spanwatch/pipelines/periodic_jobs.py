"""Slow work beside the stream: forecasts, reports, checks of the ledger, and backups."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.errors import StoreError
from spanwatch.results.forecasts import Forecast
from spanwatch.store.backup import Rotation
from spanwatch.store.ledger import open_ledger

ROUND_S = 60.0
_BACKUP_RETRY_S = 900.0


@dataclass(frozen=True)
class PeriodicJob:
    """Work that is looked at once a minute. `/health` lists a fault under its name."""

    name: str
    run: Callable[[], None]


@contextmanager
def running_periodically(jobs: Sequence[PeriodicJob], telemetry: Telemetry) -> Iterator[None]:
    """Run the jobs in a thread. It is not waited for: what it leaves is due at the next start."""
    stopping = threading.Event()

    def serve() -> None:
        while not stopping.wait(ROUND_S):
            for job in jobs:
                try:
                    job.run()
                except Exception as error:  # noqa: BLE001  (it is tried again)
                    telemetry.problem(job.name, f"{job.name}: {str(error) or repr(error)}")
                else:
                    telemetry.problem(job.name, None)

    threading.Thread(target=serve, daemon=True).start()
    try:
        yield
    finally:
        stopping.set()


def forecast_job(renew: Callable[[], Iterable[Forecast]]) -> PeriodicJob:
    """Return the job that calls `renew`, and logs each forecast that it has made."""

    def run() -> None:
        for forecast in renew():
            level = logging.WARNING if forecast.error else logging.INFO
            message = forecast.error or "the forecast is renewed"
            log_event(level, "forecast", message, bridge=forecast.bridge, section=forecast.section)

    return PeriodicJob("forecasts", run)


def ledger_check_job(store: Path) -> PeriodicJob:
    """Return the job that looks for damage that has arisen since the ledger was opened."""

    def run() -> None:
        with open_ledger(store) as db:
            db.check_tables()

    return PeriodicJob("ledger check", run)


def backup_job(store: Path, rotation: Rotation) -> PeriodicJob:
    """Return the job that makes each backup that is due."""
    retry_at, failure = 0.0, ""

    def run() -> None:
        nonlocal retry_at, failure
        if time.monotonic() < retry_at:  # each attempt may copy the whole ledger
            raise StoreError(failure)
        try:
            made = rotation.back_up_if_due(store, datetime.now(UTC))
        except StoreError as error:
            retry_at = time.monotonic() + min(_BACKUP_RETRY_S, 3600 * rotation.interval_h)
            failure = str(error)
            raise
        if made:
            log_event(logging.INFO, "backup", f"copied the ledger to {made}", file=str(made))

    return PeriodicJob("backup", run)


def report_job(store: Path, folder: Path, period: Literal["monthly", "yearly"]) -> PeriodicJob:
    """Return the job that writes the report of each month or year that has ended."""

    def run() -> None:
        from spanwatch.views.reports.schedule import make_due_reports  # imports Matplotlib

        for path in make_due_reports(store, folder, "month" if period == "monthly" else "year"):
            log_event(logging.INFO, "report", f"wrote {path}", file=str(path))

    return PeriodicJob(f"{period} report", run)
