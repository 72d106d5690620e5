"""Packing columns of 8-byte numbers into a blob.

Byte 0 names the encoding, so that another can stand beside it. In encoding 1, byte 1 counts the
columns, and each has a type letter (`d` float64, `q` int64) and a length. A Zstandard frame
follows: the first byte of every number, then the second, and so on, which compresses better than
the numbers in a row. Encoding 2 is one short array of float64 in a raw Deflate stream. All is
little-endian.
"""

import struct
import zlib
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from spanwatch.errors import StoreError

_COLUMN = struct.Struct("<cI")
_TYPES = {b"d": "<f8", b"q": "<i8"}
_ZSTD = pa.Codec("zstd", 1)


def pack(columns: Sequence[np.ndarray]) -> bytes:
    """Pack columns of floats or integers, of any lengths, in encoding 1."""
    letters = [b"d" if column.dtype.kind == "f" else b"q" for column in columns]
    typed = list(zip(letters, columns, strict=True))
    head = b"".join(_COLUMN.pack(letter, len(column)) for letter, column in typed)
    numbers = b"".join(column.astype(_TYPES[letter]).tobytes() for letter, column in typed)
    planes = np.frombuffer(numbers, np.uint8).reshape(-1, 8).T.tobytes()
    return bytes([1, len(columns)]) + head + bytes(_ZSTD.compress(planes, asbytes=True))


def unpack(blob: bytes) -> list[np.ndarray]:
    """Return the columns of a blob in encoding 1. Raise `StoreError` if it is damaged."""
    try:
        if blob[0] != 1:
            raise ValueError(f"encoding {blob[0]} is unknown")
        body = 2 + blob[1] * _COLUMN.size
        shapes = list(_COLUMN.iter_unpack(blob[2:body]))
        planes = _ZSTD.decompress(blob[body:], 8 * sum(length for _, length in shapes))
        numbers = np.frombuffer(planes, np.uint8).reshape(8, -1).T.copy().ravel()
        columns, start = [], 0
        for letter, length in shapes:
            columns.append(numbers[start : start + 8 * length].view(_TYPES[letter]))
            start += 8 * length
    except (LookupError, OSError, ValueError, struct.error) as error:
        raise damaged_record(error) from None
    return columns


def deflate(*parts: ArrayLike) -> bytes:
    """Join arrays into one row of floats, and pack it in encoding 2."""
    return deflate_row(np.concatenate([np.ravel(part) for part in parts], dtype="<f8"))


def deflate_row(numbers: np.ndarray) -> bytes:
    """Pack one row of floats in encoding 2."""
    # Setting up zlib's usual window and tables would take far longer than packing the row.
    packer = zlib.compressobj(1, wbits=-10, memLevel=3)
    return b"\2" + packer.compress(numbers.astype("<f8", copy=False).tobytes()) + packer.flush()


def inflate(blob: bytes) -> np.ndarray:
    """Return the floats of a blob in encoding 2."""
    return inflate_rows([blob]).ravel()


def inflate_rows(blobs: Sequence[bytes]) -> np.ndarray:
    """Unpack blobs in encoding 2, all of one length, into a table with a row for each."""
    try:
        rows = [zlib.decompress(blob[1:], -12) for blob in blobs]
        if len(set(map(len, rows))) > 1:
            raise ValueError("its rows differ in length")
        return np.frombuffer(b"".join(rows), "<f8").reshape(len(rows), -1)
    except (ValueError, zlib.error) as error:
        raise damaged_record(error) from None


def damaged_record(error: Exception) -> StoreError:
    """Return the error for a blob that cannot be unpacked."""
    return StoreError(f"the ledger has a damaged record ({error}). Restore a backup")
