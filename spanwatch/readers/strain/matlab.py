"""Reading MATLAB's files of level 5, which `save` writes with -v6 and -v7.

SciPy is not used, as it loads each variable whole, by the sizes that the file claims.
"""

import math
import zlib
from contextlib import ExitStack
from tempfile import TemporaryFile

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.readers.files.binary_stream import BLOCK_BYTES, BinaryStream
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.libraries.arrays import DEEPEST_GROUP, MOST_ARRAYS, Array, unread_class
from spanwatch.readers.strain.named_arrays import Index, NamedArrays

_KIND = "a MATLAB file"
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8"}
_STRUCT, _OPAQUE, _NUMERIC = 2, 17, range(6, 16)
_UNREAD = {1: "cell array", _STRUCT: "array of structs", 3: "object", 5: "sparse matrix"}
_IS_LOGICAL, _IS_COMPLEX = 1 << 9, 1 << 11


class Matlab(NamedArrays):
    """Reads the numeric arrays of a MAT-file, also those in structs."""

    name = "MATLAB"

    def __init__(self, file: InputFile, stack: ExitStack) -> None:
        self._file, self._stack, self._variables = file, stack, 0
        self._places: dict[Array, tuple[BinaryStream, int, np.dtype]] = {}
        order = "<" if file.head[126:128] == b"IM" else ">"
        stream = BinaryStream(file, stack.enter_context(file.seekable()), _KIND, order)
        self._list_variables(stream)
        super().__init__(file, list(self._places), stream.size)

    def _list_variables(self, stream: BinaryStream) -> None:
        """Find the arrays. Compressed variables are unpacked into one temporary file."""
        copy = self._stack.enter_context(TemporaryFile())  # noqa: SIM115  (the stack closes it)
        stream.seek(_HEADER_BYTES)
        while stream.position < stream.size:
            kind, size, end = _read_tag(stream)
            self._count_variable()
            if kind == _COMPRESSED:
                end, start = stream.position + size, copy.seek(0, 2)
                inflater = zlib.decompressobj()
                while not inflater.eof:
                    left = min(BLOCK_BYTES // 8, end - stream.position)
                    packed = inflater.unconsumed_tail or stream.read_up_to(left)
                    try:
                        written = copy.write(inflater.decompress(packed, BLOCK_BYTES))
                    except zlib.error as error:
                        raise stream.damaged(str(error)) from None
                    if not packed and not written:
                        raise stream.damaged("a compressed variable has no end")
                    self._file.check_samples(copy.tell() // 8, stream.size)
                unpacked = BinaryStream(self._file, copy, _KIND, stream.order)
                unpacked.seek(start)
                self._read_matrix(unpacked, _read_tag(unpacked), None)
            else:
                self._read_matrix(stream, (kind, size, end), None)
            stream.seek(end)

    def _count_variable(self) -> None:
        self._variables += 1
        if self._variables > MOST_ARRAYS:
            raise self._file.error(f"has more than {MOST_ARRAYS:,} variables and fields")

    def _read_matrix(
        self, stream: BinaryStream, tag: tuple[int, int, int], path: str | None
    ) -> None:
        """Note a variable, or the field of a struct that has this `path`."""
        if tag[0] != _MATRIX:
            raise stream.damaged("no variable begins here")
        if not tag[1]:
            return
        flags = int(_read_integers(stream)[0])
        matlab_class = flags & 0xFF
        shape = () if matlab_class == _OPAQUE else tuple(_read_integers(stream))
        name = _read_element(stream).decode(errors="replace")
        if not (path := path or name):  # MATLAB's own data about objects has no name
            return
        if matlab_class == _OPAQUE:
            _read_element(stream)  # the system of classes
            class_name = _read_element(stream).decode(errors="replace")
            if class_name != "string":
                self._file.warn(unread_class(path, f"{class_name:.50}"))
        elif matlab_class == _STRUCT and math.prod(shape) == 1:
            self._read_struct(stream, path)
        elif matlab_class in _UNREAD or flags & _IS_COMPLEX:
            self._file.warn(unread_class(path, _UNREAD.get(matlab_class, "complex array")))
        elif matlab_class in _NUMERIC and not flags & _IS_LOGICAL:
            kind, size, _ = _read_tag(stream)
            if kind not in _TYPES or size != math.prod(shape) * np.dtype(_TYPES[kind]).itemsize:
                raise stream.damaged(f"{path!r:.50} has not the size that it claims")
            stored = np.dtype(stream.order + _TYPES[kind])
            self._places[Array(path, shape)] = stream, stream.position, stored

    def _read_struct(self, stream: BinaryStream, path: str) -> None:
        if path.count("/") >= DEEPEST_GROUP:
            raise self._file.error(f"nests more than {DEEPEST_GROUP} structs")
        width, names = max(1, _read_integers(stream)[0]), _read_element(stream)
        for start in range(0, len(names), width):
            self._count_variable()
            name = names[start : start + width].partition(b"\0")[0].decode(errors="replace")
            tag = _read_tag(stream)
            self._read_matrix(stream, tag, f"{path}/{name}")
            stream.seek(tag[2])

    def _read_array(self, array: Array, index: Index) -> Floats:
        stream, offset, stored = self._places[array]
        stride = step = stored.itemsize  # the first axis runs fastest
        count = 0
        for size, place in zip(array.shape, index, strict=True):
            if isinstance(place, slice):
                offset, step, count = (
                    offset + place.start * stride,
                    stride,
                    place.stop - place.start,
                )
            else:
                offset += place * stride
            stride *= size
        with np.errstate(all="ignore"):  # garbled bytes make any float
            return stream.numbers(offset, stored, step, count)


def _read_tag(stream: BinaryStream) -> tuple[int, int, int]:
    """Read the start of an element. Return its type, its size, and where the next begins."""
    (kind,) = stream.fields("I")
    if size := kind >> 16:  # up to four bytes share eight with their tag
        return kind & 0xFFFF, size, stream.position + 4
    (size,) = stream.fields("I")
    if stream.position + size > stream.size:
        raise stream.damaged(f"an element claims {size:,} bytes")
    return kind, size, stream.position + size + -size % 8


def _read_element(stream: BinaryStream) -> bytes:
    _, size, end = _read_tag(stream)
    content = stream.read(size)
    stream.seek(end)
    return content


def _read_integers(stream: BinaryStream) -> list[int]:
    content = _read_element(stream)
    if not 0 < len(content) <= 4 * DEEPEST_GROUP or len(content) % 4:
        raise stream.damaged()
    return list(np.frombuffer(content, f"{stream.order}u4").tolist())
