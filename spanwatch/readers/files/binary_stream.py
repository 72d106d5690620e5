"""Reading the fields and arrays of a binary file, never beyond its end."""

import io
import struct
from typing import IO, Any

import numpy as np

from spanwatch.errors import InputError
from spanwatch.models.arrays import Floats
from spanwatch.readers.files.input_file import InputFile

BLOCK_BYTES = 8 << 20


class BinaryStream:
    """A seekable file in which each size is checked before that much is read."""

    def __init__(self, file: InputFile, stream: IO[bytes], kind: str, order: str = "<") -> None:
        """Start at the first byte. `kind` is what messages call the file, like "an imc file"."""
        self._file, self._stream, self._kind = file, stream, kind
        self.order = order
        """The byte order, as `struct` writes it."""
        self.size = stream.seek(0, io.SEEK_END)
        stream.seek(0)

    @property
    def position(self) -> int:
        """The offset of the next byte."""
        return self._stream.tell()

    def seek(self, position: int) -> None:
        """Go to an offset, or to the end if that comes first."""
        self._stream.seek(min(position, self.size))

    def damaged(self, cause: str = "") -> InputError:
        """Return the error for a fault at the current offset."""
        return self._file.error(
            f"is {self._kind}, but is cut or damaged near byte {self.position:,}"
            + (f" ({cause})" if cause else "")
        )

    def read_up_to(self, size: int) -> bytes:
        """Read so many bytes, or all that are left."""
        return self._stream.read(max(0, min(size, self.size - self.position)))

    def read(self, size: int) -> bytes:
        """Read a part of a header, which has `BLOCK_BYTES` at most."""
        if not 0 <= size <= min(BLOCK_BYTES, self.size - self.position):
            raise self.damaged()
        return self._stream.read(size)

    def fields(self, fields: str) -> tuple[Any, ...]:
        """Read the next fields, given as a format of `struct`."""
        layout = struct.Struct(self.order + fields)
        return layout.unpack(self.read(layout.size))

    def numbers(self, offset: int, kind: np.dtype, stride: int, count: int) -> Floats:
        """Read `count` numbers that begin `stride` bytes apart."""
        values, step = np.empty(count), max(1, BLOCK_BYTES // stride)
        for start in range(0, count, step):
            size = min(step, count - start)
            self.seek(offset + start * stride)
            block = self.read((size - 1) * stride + kind.itemsize)
            values[start : start + size] = np.ndarray(size, kind, block, strides=stride)
        return values
