"""Slow work beside the stream: forecasts that have grown stale, and reports that are due."""

import logging
import threading
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

from spanwatch.api.live import Period
from spanwatch.connectors.telemetry import Telemetry, log_event

ROUND_S = 60.0


class PeriodicJobs:
    def __init__(
        self, store: Path, periods: Sequence[Period], folder: Path, telemetry: Telemetry
    ) -> None:
        self._store, self._folder, self._telemetry = store, folder, telemetry
        self._chores: dict[str, Callable[[], None]] = {"forecasts": self._forecast}
        self._chores |= {f"{each} report": partial(self._report, each) for each in periods}
        self._stopping = threading.Event()

    def start(self) -> None:
        """The thread is not waited for at the end. What it leaves is due at the next start."""
        threading.Thread(target=self._serve, daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _serve(self) -> None:
        while not self._stopping.wait(ROUND_S):
            for name, chore in self._chores.items():
                try:
                    chore()
                except Exception as error:  # noqa: BLE001  (it is tried again)
                    self._telemetry.problem(name, f"{name}: {str(error) or repr(error)}")
                else:
                    self._telemetry.problem(name, None)

    def _forecast(self) -> None:
        from spanwatch.api.forecasts import renew_forecasts

        for each in renew_forecasts(store=self._store):
            level = logging.WARNING if each.error else logging.INFO
            place = {"bridge": each.bridge, "section": each.section}
            log_event(level, "forecast", each.error or "the forecast is renewed", **place)

    def _report(self, period: Period) -> None:
        from spanwatch.views.reports.schedule import make_due_reports

        every: Literal["month", "year"] = "month" if period == "monthly" else "year"
        for path in make_due_reports(self._store, self._folder, every):
            log_event(logging.INFO, "report", f"wrote {path}", file=str(path))
