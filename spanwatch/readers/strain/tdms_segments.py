"""How much of a TDMS file is whole."""

import io
import struct
from collections.abc import Iterator
from typing import IO, Any

from spanwatch.readers.files.input_file import CUT_SHORT, InputFile

_LEAD_IN = 28
_BIG_ENDIAN = 1 << 6
_UNFINISHED = 2**64 - 1


class Window(io.RawIOBase):
    """The first bytes of a stream."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._stream, self._size = stream, size
        stream.seek(0)

    def tell(self) -> int:
        return self._stream.tell()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self.tell(), io.SEEK_END: self._size}[whence]
        return self._stream.seek(origin + offset)

    def read(self, size: int = -1) -> bytes:
        left = max(0, self._size - self.tell())
        return self._stream.read(left if size < 0 else min(size, left))

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        part = self.read(len(view))
        view[: len(part)] = part
        return len(part)


def segment_ends(file: InputFile, stream: IO[bytes]) -> Iterator[int]:
    """Up to the last segment whose header is whole. A power failure may leave zeros behind it."""
    size, start = stream.seek(0, io.SEEK_END), 0
    while start < size:
        stream.seek(start)
        lead_in = stream.read(_LEAD_IN).ljust(_LEAD_IN, b"\0")
        length, header = struct.unpack(">QQ" if lead_in[4] & _BIG_ENDIAN else "<QQ", lead_in[12:])
        if lead_in[:4] != b"TDSm" or start + _LEAD_IN + header > size or header > length:
            file.warnings.append(f"is cut or damaged at byte {start:,}; what follows is left out")
            return
        start += _LEAD_IN + length
        if start > size:
            file.warnings.append(CUT_SHORT)
            yield _without_padding(stream, size) if length == _UNFINISHED else size
        else:
            yield start


def _without_padding(stream: IO[bytes], size: int) -> int:
    """A file that was never closed can end in space that was reserved but not written."""
    end = size
    while end > 0:
        start = stream.seek(max(0, end - (1 << 20)))
        end = start + len(stream.read(end - start).rstrip(b"\0"))
        if end > start:
            break
    return end if size - end >= 64 else size
