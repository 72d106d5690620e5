"""One bridge's files: which have changed, and when each is ready to be read."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from spanwatch.config.build.bridge import Bridge
from spanwatch.connectors.sources.file_slice import FileSlice
from spanwatch.errors import printable
from spanwatch.readers.files.finder import InputRef, is_wanted, natural_order
from spanwatch.store.file_offsets import FileOffset

FINISHED_S = 600
"""A file that is still for so long is finished, and a last line with no end counts."""
_STILL_S, _AT_LATEST_S = 1, 30  # for files that cannot be read on from a place
_SMALL_BYTES = 4 << 20
_FILES_A_TURN, _BYTES_A_TURN = 50, 64 << 20
_UPLOADING = ("*.part", "*.partial", "*.filepart", "*.tmp", "*.crdownload")

Stamp = tuple[int, int]


@dataclass
class _Change:
    first: float
    last: float
    """When the file last changed, as far as is known."""
    due: float = 0.0


class Folder:
    def __init__(
        self,
        roots: Sequence[Path],
        bridge: Bridge,
        store: Path,
        marks: dict[str, FileOffset],
        wake: Callable[[], None],
    ) -> None:
        self.roots, self.marks, self._wake = [str(root) for root in roots], marks, wake
        self._ignore = [*bridge.settings.input.ignore, *_UPLOADING]
        self._barred = {os.path.realpath(path) for path in (store, *bridge.own_files)}
        self._stamps: dict[str, Stamp] = {x: (m.size, m.changed_ns) for x, m in marks.items()}
        self._lock, self._changes, self._gone = threading.Lock(), dict[str, _Change](), set[str]()
        self.scanned = False

    def scan(self) -> None:
        found = set[str]()
        for root in self.roots:
            for path, stamp in self._walk(root, set()):
                found.add(path)
                if self._stamps.get(path) != stamp:
                    self._note(path, stamp)
        self.scanned = True
        if found:  # or else the mount may be gone
            for path in set(self._stamps) - found:
                self.look_at(path)

    def check_gone(self, names: Iterable[str]) -> None:
        """After a scan, note which of these files have been deleted or are ignored by now."""
        with self._lock:
            self._gone |= set(names) - set(map(printable, self._stamps))

    def look_at(self, path: str) -> None:
        root = next((each for each in self.roots if path.startswith(each + os.sep)), path)
        inside = [Path(path), *Path(path).parents][: path.count(os.sep, len(root))]
        if all(self._wants(each.name, each) for each in inside):
            try:
                facts = Path(path).stat()
                stamp = (facts.st_size, facts.st_mtime_ns) if Path(path).is_file() else None
            except OSError:
                stamp = None
            if self._stamps.get(path) != stamp:
                self._note(path, stamp)

    def again(self, path: str, after_s: float = 0, changed: float | None = None) -> None:
        now = time.time()
        with self._lock:
            self._changes.setdefault(path, _Change(0, changed or now, now + after_s))

    def take(self, most: int = _FILES_A_TURN) -> tuple[list[FileSlice], set[str]]:
        """The passages that are ready, and the files that are gone."""
        with self._lock:
            due = [path for path, change in self._changes.items() if change.due <= time.time()]
            gone, self._gone = self._gone, set()
        passages, size = list[FileSlice](), 0
        for path in sorted(due, key=natural_order):
            if len(passages) == most or size >= _BYTES_A_TURN:
                break
            with self._lock:
                change = self._changes.pop(path, None)
            if change and (passage := self._passage(path, change)):
                passages.append(passage)
                size += passage.end - passage.start.resume
        return passages, gone

    def next_due_s(self) -> float:
        with self._lock:
            return min((x.due for x in self._changes.values()), default=math.inf) - time.time()

    def _passage(self, path: str, change: _Change) -> FileSlice | None:
        now = time.time()
        try:
            finished = now - change.last >= FINISHED_S
            passage = FileSlice.of(path, self.marks.get(path), finished, self._ignore)
        except FileNotFoundError:
            return None
        except OSError as error:
            fault = InputRef(Path(path), fault=error.strerror)
            return FileSlice(path, [fault], FileOffset(0, 0), 0, 0, False)
        quick = passage.by_the_line and (passage.start.resume or passage.end < _SMALL_BYTES)
        if not quick and now < (due := min(change.last + _STILL_S, change.first + _AT_LATEST_S)):
            with self._lock:
                last = self._changes.get(path, change).last
                self._changes[path] = _Change(change.first, last, due)
            return None
        if passage.end < passage.start.size:
            self.again(path, change.last + FINISHED_S - now, change.last)
        return passage if passage.end > passage.start.resume else None

    def _note(self, path: str, stamp: Stamp | None) -> None:
        now = time.time()
        with self._lock:
            if stamp is None:
                self._stamps.pop(path, None)
                self._changes.pop(path, None)
                self._gone.add(path)
            else:
                # A share's clock may be wrong, so its word counts only for the time before us.
                last = now if self.scanned and path in self._stamps else min(now, stamp[1] / 1e9)
                known = self._changes.get(path)
                self._changes[path] = _Change((known and known.first) or now, last)
                self._stamps[path] = stamp
                self._gone.discard(path)
        self._wake()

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
                    yield entry.path, ((facts := entry.stat()).st_size, facts.st_mtime_ns)
            except OSError:  # it has just gone
                continue
