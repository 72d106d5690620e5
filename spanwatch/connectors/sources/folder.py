"""One bridge's watched files: which have changed, and when each is ready to be read."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from spanwatch.config.build.bridge import Bridge
from spanwatch.connectors.sources.file_slice import FileSlice, slice_file
from spanwatch.errors import printable
from spanwatch.readers.files.finder import InputRef, is_wanted, natural_order
from spanwatch.store.file_offsets import FileOffset

FINISHED_S = 600
"""A file that is unchanged for so long is finished, and a last line with no end counts."""
UPLOAD_S = 3
"""A file that cannot be read may just be incomplete, so it is tried again after this time."""
# A file that must be read from its start waits until it has been unchanged, but not for ever.
_UNCHANGED_S, _LONGEST_WAIT_S = 1, 30
_SMALL_BYTES = 4 << 20
_FILES_PER_BATCH, _BYTES_PER_BATCH = 50, 64 << 20
_UPLOADING = ("*.part", "*.partial", "*.filepart", "*.tmp", "*.crdownload")

Stamp = tuple[int, int]
"""A file's size, and the time of its last change in nanoseconds."""


@dataclass
class _Change:
    """A change of a file that has not been read yet. Times are seconds since 1970."""

    first: float
    last: float
    """When the file last changed, as far as is known."""
    due: float = 0.0


class Folder:
    """Tracks the files of one bridge, in one or more folders. Any thread may report a change."""

    def __init__(
        self,
        roots: Sequence[Path],
        bridge: Bridge,
        store: Path,
        offsets: dict[str, FileOffset],
        on_change: Callable[[], None],
    ) -> None:
        self.roots = [str(root) for root in roots]
        self.offsets = offsets
        self._on_change = on_change
        self._ignore = [*bridge.settings.input.ignore, *_UPLOADING]
        self._barred = {os.path.realpath(path) for path in (store, *bridge.own_files)}
        self._stamps = {path: (offset.size, offset.changed_ns) for path, offset in offsets.items()}
        self._lock = threading.Lock()
        self._changes: dict[str, _Change] = {}
        self._deleted: set[str] = set()
        self._is_scanned = False

    def scan(self) -> None:
        """Look at every file for changes."""
        found = set[str]()
        for root in self.roots:
            for path, stamp in self._walk(root, set()):
                found.add(path)
                if self._stamps.get(path) != stamp:
                    self._note(path, stamp)
        self._is_scanned = True
        if found:  # or else the mount may be gone
            for path in set(self._stamps) - found:
                self.look_at(path)

    def note_missing(self, names: Iterable[str]) -> None:
        """After a scan, note which of these files have been deleted or are ignored by now."""
        with self._lock:
            self._deleted |= set(names) - set(map(printable, self._stamps))

    def look_at(self, path: str) -> None:
        """Look at one file for a change."""
        root = next((root for root in self.roots if path.startswith(root + os.sep)), path)
        inside = [Path(path), *Path(path).parents][: path.count(os.sep, len(root))]
        if all(self._wants(part.name, part) for part in inside):
            try:
                stat = Path(path).stat()
                stamp = (stat.st_size, stat.st_mtime_ns) if Path(path).is_file() else None
            except OSError:
                stamp = None
            if self._stamps.get(path) != stamp:
                self._note(path, stamp)

    def read_again(self, path: str, after_s: float = 0, changed: float | None = None) -> None:
        """Have a file read again, even if it does not change."""
        now = time.time()
        with self._lock:
            self._changes.setdefault(path, _Change(0, changed or now, now + after_s))

    def take(self) -> tuple[list[FileSlice], set[str]]:
        """Return a batch of the slices that are ready, and the files that have been deleted."""
        with self._lock:
            due = [path for path, change in self._changes.items() if change.due <= time.time()]
            deleted, self._deleted = self._deleted, set()
        slices, size = list[FileSlice](), 0
        for path in sorted(due, key=natural_order):
            if len(slices) == _FILES_PER_BATCH or size >= _BYTES_PER_BATCH:
                break
            with self._lock:
                change = self._changes.pop(path, None)
            if change and (part := self._slice_if_ready(path, change)):
                slices.append(part)
                size += part.end - part.start.resume
        return slices, deleted

    def next_due_s(self) -> float:
        """Return the seconds until the next file is ready."""
        with self._lock:
            due = min((change.due for change in self._changes.values()), default=math.inf)
        return due - time.time()

    def _slice_if_ready(self, path: str, change: _Change) -> FileSlice | None:
        now = time.time()
        try:
            is_finished = now - change.last >= FINISHED_S
            part = slice_file(path, self.offsets.get(path), is_finished, self._ignore)
        except FileNotFoundError:
            return None
        except OSError as error:
            unreadable = InputRef(Path(path), fault=error.strerror)
            return FileSlice(path, [unreadable], FileOffset(0, 0), end=0, digest=0, is_text=False)
        is_cheap = part.is_text and (part.start.resume or part.end < _SMALL_BYTES)
        due = min(change.last + _UNCHANGED_S, change.first + _LONGEST_WAIT_S)
        if not is_cheap and now < due:
            with self._lock:
                last = self._changes.get(path, change).last
                self._changes[path] = _Change(change.first, last, due)
            return None
        if part.end < part.start.size:  # its last line has no end yet
            self.read_again(path, change.last + FINISHED_S - now, change.last)
        return part if part.end > part.start.resume else None

    def _note(self, path: str, stamp: Stamp | None) -> None:
        now = time.time()
        with self._lock:
            if stamp is None:
                self._stamps.pop(path, None)
                self._changes.pop(path, None)
                self._deleted.add(path)
            else:
                # A file server's clock may be wrong, so a file's own time is used only for a
                # change that was not seen happening.
                was_seen = self._is_scanned and path in self._stamps
                last = now if was_seen else min(now, stamp[1] / 1e9)
                known = self._changes.get(path)
                self._changes[path] = _Change((known and known.first) or now, last)
                self._stamps[path] = stamp
                self._deleted.discard(path)
        self._on_change()

    def _wants(self, name: str, path: str | Path) -> bool:
        return is_wanted(name, self._ignore) and os.path.realpath(path) not in self._barred

    def _walk(self, folder: str, seen: set[str]) -> Iterator[tuple[str, Stamp]]:
        if (real := os.path.realpath(folder)) in seen:  # a link may lead back
            return
        seen.add(real)
        try:
            entries = list(os.scandir(folder))
        except OSError:
            return
        for entry in entries:
            try:
                if entry.path not in self._stamps and not self._wants(entry.name, entry.path):
                    continue
                if entry.is_dir():
                    yield from self._walk(entry.path, seen)
                elif entry.is_file():
                    stat = entry.stat()
                    yield entry.path, (stat.st_size, stat.st_mtime_ns)
            except OSError:  # it has just gone
                continue
