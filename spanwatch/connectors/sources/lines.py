"""Finding line ends in a text file that may be growing."""

import hashlib
from typing import BinaryIO

from spanwatch.readers.registry import is_read_whole

_BLOCK = 1 << 16


def detect_line_end(file: BinaryIO) -> bytes | None:
    """Return the bytes that end a file's lines, or `None` if it is not read by the line."""
    file.seek(0)
    head = file.read(_BLOCK)
    if is_read_whole(head):
        return None
    head = head.rstrip(b"\0")  # a logger may reserve room with zeros
    if wide := {b"\xff\xfe": b"\n\0", b"\xfe\xff": b"\0\n"}.get(head[:2]):
        return wide
    if b"\0" in head[:2000]:
        return None
    return b"\r" if b"\n" not in head and head.count(b"\r") > 1 else b"\n"


def after_line(file: BinaryIO, before: int, line_end: bytes, back: int = 0) -> int:
    """Return the offset after the last line that ends by `before`, or so many lines `back`."""
    while before >= len(line_end):
        start = max(0, before - _BLOCK)
        file.seek(start)
        block = file.read(before - start)
        place = len(block)
        while (place := block.rfind(line_end, 0, place)) >= 0:
            if not back:
                return start + place + len(line_end)
            back -= 1
        before = start + len(line_end) - 1 if start else 0
    return 0


def count_lines(file: BinaryIO, start: int, end: int) -> int:
    """Return the number of line ends between two offsets."""
    file.seek(start)
    sizes = (min(1 << 20, end - place) for place in range(start, end, 1 << 20))
    return sum(file.read(size).count(b"\n") for size in sizes)


def digest(file: BinaryIO, end: int) -> int:
    """Hash the first bytes and those before `end`, to tell whether a file was written anew."""
    hashed = hashlib.blake2b(digest_size=7)
    for start in (0, max(0, end - 4096)):
        file.seek(start)
        hashed.update(file.read(min(4096, end)))
    return int.from_bytes(hashed.digest())
