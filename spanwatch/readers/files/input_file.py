"""One input while it is read: its bytes, what the user says of it, and what is wrong with it."""

import io
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from tempfile import SpooledTemporaryFile
from typing import IO

from spanwatch.config.schema.inputs import Input
from spanwatch.errors import InputError, printable
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.unpacking import ANY_RATIO_UP_TO, UnreadableError, is_packed, unpacked
from spanwatch.readers.plugins import installed_plugins

HEAD_BYTES = 1 << 18
MOST_CHANNELS = 4096
CUT_SHORT = "is cut short; only the samples that it holds are counted"
EXAMPLES = 5
_IN_MEMORY_BYTES = 64 << 20


class ForeignFileError(InputError):
    """It is in no format of measurements at all."""


class PluginError(InputError):
    """A plug-in has failed on the file, or has read it and found a fault. It is never skipped."""


class UndatedError(InputError):
    """The file is sound, but does not say when it was measured."""


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about the inputs of a run."""

    zone: tzinfo = UTC
    keys: Input = field(default_factory=Input)
    start: datetime | None = None
    rate_hz: float | None = None
    plugins: tuple[str, ...] = field(default_factory=installed_plugins)
    """The format plug-ins where the run was started. Each worker must have the same."""


@dataclass
class BadRows:
    """How many rows could not be read, and the first few with their causes."""

    count: int = 0
    unread_numbers: int = 0
    first: list[tuple[int, str]] = field(default_factory=list)

    def add(self, line: int, cause: str, rows: int = 1) -> None:
        self.count += rows
        self.first = sorted([*self.first, (line, cause)])[:EXAMPLES]


@dataclass
class LayoutCache:
    """What files that are read one after another have in common."""

    size: int
    layout: tuple[int, object] | None = None
    """The `shape` of the last strain text."""


@dataclass
class InputFile:
    location: InputRef
    reading: ReadOptions = field(default_factory=ReadOptions)
    on_read: Callable[[int], None] = lambda size: None
    second_pass: bool = False
    """Where nothing in the file tells, which pass of autumn's repeated hour it lies in."""
    layout_cache: LayoutCache | None = None
    share: tuple[int, int] = (0, 1)
    """Which of how many parts a `divisible` reader is to read."""
    lines: int = 0
    ends_in_ambiguous_hour: bool = False
    steps_back: bool = False
    """Set by a reader whose clock went back, which only the whole file can put right."""
    pass_is_open: bool = False
    """Set by a reader that had to rely on `second_pass`."""
    resumable: bool = False
    """Set by a reader whose later rows need none of these, but only the head."""
    has_local_times: bool = False
    start_was_given: bool = False
    row_word: str = "line"
    plugin: str = ""
    """The label of the plug-in that reads it, if any."""
    first_reject: tuple[int, str] = (0, "")
    """The line of the first vehicle that was set aside, and the cause."""
    bad_rows: BadRows = field(default_factory=BadRows)
    warnings: list[str] = field(default_factory=list)

    def error(self, cause: str, line: int | None = None) -> InputError:
        place = f", {self.row_word} {line}" if line else ""
        message = f"{self.location.name}{place}: {cause}"
        if self.plugin:
            return PluginError(printable(f"{message}. It was read by {self.plugin}"))
        return InputError(printable(message))

    def foreign(self, cause: str) -> InputError:
        return ForeignFileError(*self.error(cause).args)

    def undated(self, cause: str) -> InputError:
        return UndatedError(*self.error(cause).args)

    @property
    def bad_row_examples(self) -> tuple[str, ...]:
        return tuple(f"{self.row_word} {line}: {cause}" for line, cause in self.bad_rows.first)

    def share_of(self, amount: int) -> range:
        number, count = self.share
        return range(amount * number // count, amount * (number + 1) // count)

    def check_mostly_read(self, good_rows: int) -> None:
        """A file with so many bad rows was misunderstood, so none of its rows is trusted."""
        bad = self.bad_rows
        if bad.count > good_rows or bad.unread_numbers > max(10, good_rows / 4):
            line, cause = bad.first[0]
            raise self.error(f"{cause}. With {bad.count:,} bad rows, none is trusted", line)

    def check_channels(self, count: int) -> None:
        if count > MOST_CHANNELS:
            raise self.error(f"has {count:,} channels; the limit is {MOST_CHANNELS:,}")

    @cached_property
    def head(self) -> bytes:
        if self.location.fault:
            raise self.error(self.location.fault)
        packed: list[int] = []
        with self._open(packed.append) as stream:
            head = stream.read(HEAD_BYTES)
            if 10 * sum(packed) < len(head):  # so tightly packed that it may pass the limit
                for _ in range(2 * ANY_RATIO_UP_TO // HEAD_BYTES):
                    stream.read(HEAD_BYTES)
        return head

    def open(self) -> AbstractContextManager[io.BufferedReader]:
        return self._open(self.on_read, self.location.resumed[0])

    @contextmanager
    def _open(self, on_read: Callable[[int], None], start: int = 0) -> Iterator[io.BufferedReader]:
        try:
            with unpacked(self.location, on_read, start) as stream:
                yield stream
        except UnreadableError as error:
            raise self.error(str(error)) from None

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """For formats that are not read from front to back."""
        try:
            if not is_packed(self.location):
                with self.location.path.open("rb") as plain:
                    yield plain
                return
            with SpooledTemporaryFile(_IN_MEMORY_BYTES) as copy:
                with self._open(lambda size: None) as stream:
                    shutil.copyfileobj(stream, copy)
                copy.seek(0)
                yield copy
        except OSError as error:
            raise self.error(str(error.strerror or error)) from None
