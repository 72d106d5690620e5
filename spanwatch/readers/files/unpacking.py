"""Decompressing gzip files and members of zip archives, with limits against decompression bombs."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from spanwatch.readers.files.finder import ZIP_STARTS, InputRef

LARGEST_UNPACKED = 256 << 30
_MOST_RATIO = 200  # measurements pack 3 to 30 times, and a stuck channel with times about 100
ANY_RATIO_UP_TO = 32 << 20
_GZIP = b"\x1f\x8b\x08"
PACKED_SUFFIXES = (".gz", ".zip")


class UnreadableError(Exception):
    """The bytes of a file cannot be read. The message is worded to follow the file's name."""


class _MeteredStream(io.RawIOBase):
    """A stream that reports the size of each read, and ends after `limit` bytes."""

    def __init__(self, stream: Any, on_read: Callable[[int], None], limit: int = 2**62) -> None:
        self._stream, self._on_read, self._left = stream, on_read, limit

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._stream.readinto(memoryview(buffer)[: self._left])
        self._left -= size
        self._on_read(size)
        return size


def check_size(unpacked: int, packed: int) -> None:
    """Raise `UnreadableError` if so many packed bytes should not unpack to so many."""
    if unpacked > LARGEST_UNPACKED or unpacked > max(ANY_RATIO_UP_TO, _MOST_RATIO * packed):
        raise UnreadableError(
            f"unpacks to more than {_MOST_RATIO} times its size, or to more than "
            f"{LARGEST_UNPACKED >> 30} GB. If it really holds measurements, unpack it first"
        )


@contextmanager
def unpacked(
    location: InputRef, on_read: Callable[[int], None], start: int = 0
) -> Iterator[io.BufferedReader]:
    """Open an input, decompressed. `on_read` is told how many bytes are taken from the disk.

    `start` is the first byte to read of a growing file. Raises `UnreadableError`.
    """
    path, packed_bytes, unpacked_bytes = location.path, 0, 0

    def count_packed(size: int) -> None:
        nonlocal packed_bytes
        packed_bytes += size
        on_read(size)

    def count_unpacked(size: int) -> None:
        nonlocal unpacked_bytes
        unpacked_bytes += size
        check_size(unpacked_bytes, packed_bytes)

    try:
        with ExitStack() as stack:
            if isinstance(path, Path) and path.exists() and not (path.is_file() or path.is_dir()):
                raise UnreadableError("is a pipe or a device; save its content to a file")
            stream: Any = stack.enter_context(path.open("rb", buffering=0))
            if location.part:
                stream.seek(start)
                stream = io.BufferedReader(
                    _MeteredStream(stream, count_packed, location.part[2] - start)
                )
            elif location.member is None:
                stream = io.BufferedReader(_MeteredStream(stream, count_packed))
            else:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                entry = archive.infolist()[location.member]
                if entry.flag_bits & 1:
                    raise UnreadableError("is encrypted; unpack it first")
                check_size(entry.file_size, entry.compress_size)
                ratio = entry.compress_size / max(entry.file_size, 1)
                member = stack.enter_context(archive.open(entry))
                stream = io.BufferedReader(
                    _MeteredStream(member, lambda n: count_packed(round(ratio * n)))
                )
            if stream.peek(3).startswith(_GZIP):
                stream = io.BufferedReader(
                    _MeteredStream(gzip.GzipFile(fileobj=stream), count_unpacked)
                )
            yield stream
    except EOFError:
        raise UnreadableError("is compressed and cut short; copy it again") from None
    except (
        gzip.BadGzipFile,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        NotImplementedError,
        UnicodeDecodeError,
    ) as error:
        raise UnreadableError(f"cannot be unpacked ({error})") from None
    except OSError as error:
        raise UnreadableError(str(error.strerror or error)) from None


def starts_packed(head: bytes) -> bool:
    """Return whether the first bytes of a file on disk are those of gzip or zip."""
    return head.startswith((_GZIP, *ZIP_STARTS))


def is_packed(location: InputRef) -> bool:
    """Return whether an input is a gzip file or a member of a zip archive."""
    with location.path.open("rb") as file:
        return location.member is not None or file.read(3) == _GZIP
