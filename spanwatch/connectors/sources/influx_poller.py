"""Asking an InfluxDB bucket again and again for the new strain of a live bridge."""

import logging
import threading
from collections.abc import Callable

from spanwatch.config.build.bridge import Bridge
from spanwatch.config.schema.fields import time_zone
from spanwatch.connectors.sources.influx_reader import InfluxReader
from spanwatch.connectors.sources.influx_source import InfluxSource
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.ingest.batches import KnownSegments
from spanwatch.ingest.windows import Window
from spanwatch.readers.files.input_file import ReadOptions

POLL_S = 10.0


class InfluxPoller:
    """Offers one window at a time, from a thread of its own, so that a slow server delays no file.

    Each poll goes on from the stored time. So a window that was not stored simply comes again.
    `on_window` is called with the bridge's id when a window is waiting.
    """

    def __init__(
        self, source: InfluxSource, telemetry: Telemetry, on_window: Callable[[str], None]
    ) -> None:
        self._source, self._telemetry, self._on_window = source, telemetry, on_window
        self._changed = threading.Condition()
        self._bridge: Bridge | None = None
        self._known: KnownSegments = {}
        self._offered: tuple[Bridge, Window] | None = None
        self._is_stored: bool | None = None
        """What became of the last window. It is `None` until that is known."""
        self._is_stopped = False
        self._warned = set[str]()

    def start(self) -> None:
        """Begin to poll once there is a bridge to follow, and return at once."""
        self._telemetry.pending("source", f"{self._source.url}: has not answered yet")
        threading.Thread(target=self._run, name="influx source", daemon=True).start()

    def stop(self) -> None:
        """End the polling. An answer that is still on its way is dropped."""
        with self._changed:
            self._is_stopped = True
            self._changed.notify_all()

    def follow(self, bridge: Bridge, known: KnownSegments) -> None:
        """Set the bridge file that is in force, and its newest stored time."""
        with self._changed:
            self._bridge, self._known = bridge, known
            self._changed.notify_all()

    def take(self, bridge: Bridge) -> Window | None:
        """Return the waiting window, which must be settled. One of an older file is dropped."""
        with self._changed:
            offered, self._offered = self._offered, None
            if offered and offered[0] is not bridge:
                self.settle(is_stored=False)
                return None
        return offered[1] if offered else None

    def settle(self, is_stored: bool) -> None:
        """Say what became of the window that was taken."""
        with self._changed:
            self._is_stored = is_stored
            self._changed.notify_all()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._bridge or self._is_stopped)
                bridge, known = self._bridge, self._known
            if self._is_stopped or not bridge:
                return
            try:
                self._poll(bridge, known)
            except Exception as error:  # noqa: BLE001  (no answer may end the polling)
                self._telemetry.problem("source", f"{self._source.name}: {error!r}. Trying again")
            with self._changed:
                self._changed.wait_for(lambda: self._is_stopped, POLL_S)

    def _poll(self, bridge: Bridge, known: KnownSegments) -> None:
        options = ReadOptions(time_zone(bridge.settings.timezone), bridge.settings.input)
        reader = InfluxReader(self._source, bridge.settings.gauges, options, always_resumes=True)
        for window in reader.windows(known):
            if not self._offer(bridge, window):
                return
        report = reader.report([])
        self._telemetry.problem("source", report.error)
        for warning in set(report.warnings) - self._warned:
            log_event(logging.WARNING, "bad input", f"{report.path}: {warning}")
        self._warned = set(report.warnings)

    def _offer(self, bridge: Bridge, window: Window) -> bool:
        """Wait until a window has been dealt with, and return whether it is stored."""
        with self._changed:
            self._offered, self._is_stored = (bridge, window), None
        self._on_window(bridge.settings.id)
        with self._changed:
            self._changed.wait_for(lambda: self._is_stored is not None or self._is_stopped)
            return bool(self._is_stored) and not self._is_stopped
