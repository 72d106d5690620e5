"""Noticing files: at once by the system's events, and by scans where it sends none."""

import logging
import os
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from watchdog import events
from watchdog.observers import Observer

from spanwatch.connectors.sources.folder import Folder
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.errors import SpanwatchError

_PAUSE_PER_SCAN = 200  # times as long as a scan took, so that scans take 0.5 % of a core
_EVENTS: list[type[events.FileSystemEvent]] = [
    *(events.FileCreatedEvent, events.FileModifiedEvent, events.FileMovedEvent),
    *(events.FileDeletedEvent, events.DirCreatedEvent, events.DirMovedEvent),
]


class FolderWatcher(events.FileSystemEventHandler):
    """Tells each bridge's `Folder` of the files that change in it."""

    def __init__(self, roots: Sequence[Path], is_fleet: bool, telemetry: Telemetry) -> None:
        self._is_fleet = is_fleet
        self._roots, self._telemetry = [root.absolute() for root in roots], telemetry
        for root in roots:
            if not root.is_dir():
                raise SpanwatchError(f"{root}: is no folder. Make it, or check its name")
        self.folders: dict[str, Folder] = {}
        self._observer, self._urgent, self._stopping = Observer(), threading.Event(), False

    def bridge_folders(self, bridge: str) -> list[Path]:
        """Return the folders of a bridge. In a fleet, they are subfolders named by its id."""
        name = bridge.replace("%", "%25").replace("/", "%2F")
        name = quote(name).replace(".", "%2E") if name in (".", "..") else name
        return [root / name if self._is_fleet else root for root in self._roots]

    def follow(self, bridge: str, folder: Folder | None) -> None:
        """Watch a bridge's folder, or with `None` stop watching it."""
        # A new dict each time, as other threads go through it.
        others = {name: other for name, other in self.folders.items() if name != bridge}
        self.folders = others | ({bridge: folder} if folder else {})

    def start(self) -> None:
        self._observer.start()
        for root in self._roots:
            try:
                self._observer.schedule(self, str(root), recursive=True, event_filter=_EVENTS)
            except OSError as error:
                log_event(logging.WARNING, "no events", f"{root}: is only scanned ({error})")
        threading.Thread(target=self._scan, daemon=True).start()

    def stop(self) -> None:
        self._stopping = True
        self._urgent.set()
        self._observer.stop()

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        if event.is_directory:
            self._urgent.set()
            return
        for path in map(os.fsdecode, filter(None, (event.src_path, event.dest_path))):
            for folder in self.folders.values():
                if any(path.startswith(root + os.sep) for root in folder.roots):
                    folder.look_at(path)

    def _scan(self) -> None:
        while not self._stopping:
            self._urgent.clear()
            began = time.thread_time()
            for root in self._roots:
                readable = os.access(root, os.R_OK | os.X_OK)
                self._telemetry.problem(str(root), None if readable else f"{root}: cannot be read")
            for folder in self.folders.values():
                folder.scan()
            self._urgent.wait(max(1.0, _PAUSE_PER_SCAN * (time.thread_time() - began)))
