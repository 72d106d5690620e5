"""One input while it is read: its bytes, the user's options, and the faults found so far."""

import io
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from pathlib import Path
from tempfile import SpooledTemporaryFile, TemporaryDirectory
from typing import IO

from spanwatch.config.schema.inputs import Input
from spanwatch.errors import InputError, printable
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.unpacking import (
    ANY_RATIO_UP_TO,
    LARGEST_UNPACKED,
    UnreadableError,
    check_size,
    is_packed,
    unpacked,
)
from spanwatch.readers.plugins import installed_plugins

HEAD_BYTES = 1 << 18
MOST_CHANNELS = 4096
CUT_SHORT = "is cut short; only the samples that it holds are counted"
EXAMPLES = 5
_IN_MEMORY_BYTES = 64 << 20
_MOST_WARNINGS = 20
_MOST_SAMPLES_IN_BYTE = 1100  # deflate packs a constant about 1,030 times


class ForeignFileError(InputError):
    """The file holds no measurements at all, so it may be skipped in a folder."""


class PluginError(InputError):
    """A plug-in has failed on the file, or has read it and found a fault. It is never skipped."""


class UndatedError(InputError):
    """The file is readable, but does not say when it was measured."""


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading the inputs of a run."""

    zone: tzinfo = UTC
    """The time zone of timestamps that state none."""
    settings: Input = field(default_factory=Input)
    """The table `[input]` of the bridge file."""
    start: datetime | None = None
    """The time of the first sample, for a file that has no dates."""
    rate_hz: float | None = None
    plugins: tuple[str, ...] = field(default_factory=installed_plugins)
    """The format plug-ins where the run was started. Each worker must have the same."""


@dataclass
class BadRows:
    """How many rows could not be read, and the first few with their causes."""

    count: int = 0
    not_numbers: int = 0
    """How many of them have text where a number should be."""
    first: list[tuple[int, str]] = field(default_factory=list)

    def add(self, line: int, cause: str, rows: int = 1) -> None:
        """Record `rows` bad rows, of which the first is in `line`."""
        self.count += rows
        self.first = sorted([*self.first, (line, cause)])[:EXAMPLES]


@dataclass
class LayoutCache:
    """What a series of files has in common, so that it is worked out only once."""

    size: int
    """The bytes of all files in the series."""
    layout: tuple[int, object] | None = None
    """The `signature` of the last delimited strain file."""


@dataclass
class InputFile:
    """An input that is being read. Its reader records here what it finds out about the file."""

    location: InputRef
    read_options: ReadOptions = field(default_factory=ReadOptions)
    on_read: Callable[[int], None] = lambda size: None
    """It is called with the number of bytes just read, to show progress."""
    use_second_fold: bool = False
    """Whether to put times in the later of the two hours that a daylight-saving change repeats.

    It applies only where nothing in the file decides that.
    """
    layout_cache: LayoutCache | None = None
    shard: tuple[int, int] = (0, 1)
    """The index of the shard that a `divisible` reader is to read, and the number of shards."""
    lines: int = 0
    """The lines of text read so far, without the header."""
    ends_in_ambiguous_hour: bool = False
    """Whether the last rows lie in the hour that a daylight-saving change repeats."""
    clock_went_back: bool = False
    """Whether the clock was set back. Only a read of the whole file can correct that."""
    fold_is_unknown: bool = False
    """Whether the reader had to rely on `use_second_fold`."""
    resumable: bool = False
    """Whether lines that are appended later can be read with only the header before them."""
    has_local_times: bool = False
    start_was_given: bool = False
    """Whether the start time came from the user or the file's name, and not from its content."""
    row_word: str = "line"
    """What messages call a row of this format."""
    plugin: str = ""
    """The label of the plug-in that reads it, if any."""
    first_reject: tuple[int, str] = (0, "")
    """The line of the first vehicle that was set aside, and the cause."""
    bad_rows: BadRows = field(default_factory=BadRows)
    warnings: list[str] = field(default_factory=list)
    converted: InputRef | None = None
    """A temporary file that is read in its place, such as a workbook's sheet as text."""

    def warn(self, warning: str) -> None:
        """Add a warning, unless the file has it already, or has too many to read."""
        if len(self.warnings) >= _MOST_WARNINGS:
            warning = "has more warnings, which are not shown"
        if (warning := printable(warning)) not in self.warnings:
            self.warnings.append(warning)

    def warn_for_library(self, library: str, warning: str) -> None:
        """Pass on what a library has said about the file."""
        self.warn(f"makes {library} warn: {' '.join(warning.split()):.200}")

    def error(self, cause: str, line: int | None = None) -> InputError:
        """Return an error that names the file, the line if one is given, and the cause."""
        place = f", {self.row_word} {line}" if line else ""
        message = f"{self.location.name}{place}: {cause}"
        if self.plugin:
            return PluginError(printable(f"{message}. It was read by {self.plugin}"))
        return InputError(printable(message))

    def foreign_error(self, cause: str) -> InputError:
        """Return the error for a file that holds no measurements."""
        return ForeignFileError(*self.error(cause).args)

    def undated_error(self, cause: str) -> InputError:
        """Return the error for a file that does not say when it was measured."""
        return UndatedError(*self.error(cause).args)

    @property
    def bad_row_examples(self) -> tuple[str, ...]:
        """The first bad rows, each as its place and its cause."""
        return tuple(f"{self.row_word} {line}: {cause}" for line, cause in self.bad_rows.first)

    def shard_range(self, amount: int) -> range:
        """Return this shard's part of so many bytes, samples or row groups."""
        number, count = self.shard
        return range(amount * number // count, amount * (number + 1) // count)

    def check_mostly_read(self, good_rows: int) -> None:
        """Refuse the whole file if so many rows are bad that its layout was likely misread."""
        bad = self.bad_rows
        if bad.count > good_rows or bad.not_numbers > max(10, good_rows / 4):
            line, cause = bad.first[0]
            raise self.error(f"{cause}. With {bad.count:,} bad rows, none is trusted", line)

    def check_channels(self, count: int) -> None:
        """Refuse the file if it has more than `MOST_CHANNELS` channels."""
        if count > MOST_CHANNELS:
            raise self.error(f"has {count:,} channels; the limit is {MOST_CHANNELS:,}")

    def check_samples(self, count: int, size: int) -> None:
        """Refuse a file of `size` bytes that claims more samples than it or the limit can hold."""
        most = min(LARGEST_UNPACKED // 8, max(ANY_RATIO_UP_TO // 8, _MOST_SAMPLES_IN_BYTE * size))
        if count > most:
            raise self.error(f"claims {count:,} samples; the limit for its size is {most:,}")

    def check_unpacked(self, size: int, packed_size: int = LARGEST_UNPACKED) -> None:
        """Refuse the file if its content is larger than that of a compressed file may be."""
        try:
            check_size(size, packed_size)
        except UnreadableError as error:
            raise self.error(str(error)) from None

    def read_instead(self, path: Path) -> None:
        """From now on, take the content from a converted copy. Messages still name the input."""
        self.converted = InputRef(path, size=path.stat().st_size)
        del self.head
        self.on_read(self.location.size)  # converting it was most of the work
        self.on_read = lambda size: None

    @cached_property
    def head(self) -> bytes:
        """The first bytes of the file, decompressed, from which its format is detected."""
        if self.location.fault:
            raise self.error(self.location.fault)
        packed: list[int] = []
        with self._open(packed.append) as stream:
            head = stream.read(HEAD_BYTES)
            if 10 * sum(packed) < len(head):  # read on, to refuse a decompression bomb at once
                for _ in range(2 * ANY_RATIO_UP_TO // HEAD_BYTES):
                    stream.read(HEAD_BYTES)
        return head

    def open(self) -> AbstractContextManager[io.BufferedReader]:
        """Open the part to read as a stream of decompressed bytes."""
        return self._open(self.on_read, self.location.resumed[0])

    @contextmanager
    def _open(self, on_read: Callable[[int], None], start: int = 0) -> Iterator[io.BufferedReader]:
        try:
            with unpacked(self.converted or self.location, on_read, start) as stream:
                yield stream
        except UnreadableError as error:
            raise self.error(str(error)) from None

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """Open the whole file for random access. A compressed one is first copied out."""
        location = self.converted or self.location
        try:
            if not is_packed(location):
                with location.path.open("rb") as plain:
                    yield plain
                return
            with SpooledTemporaryFile(_IN_MEMORY_BYTES) as copy:
                with self._open(lambda size: None) as stream:
                    shutil.copyfileobj(stream, copy)
                copy.seek(0)
                yield copy
        except OSError as error:
            raise self.error(str(error.strerror or error)) from None

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """Yield an absolute path to the content. A compressed or remote file is first copied."""
        try:
            if isinstance(self.location.path, Path) and not is_packed(self.location):
                yield self.location.path.absolute()
                return
            with TemporaryDirectory(prefix="spanwatch-") as folder:
                path = Path(folder) / "input"
                with self._open(lambda size: None) as stream, path.open("wb") as copy:
                    shutil.copyfileobj(stream, copy)
                yield path
        except OSError as error:
            raise self.error(str(error.strerror or error)) from None
