"""Reading a text file of any size, encoding and line ending as blocks of whole lines."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace

from spanwatch.readers.files.input_file import HEAD_BYTES, BadRows, InputFile
from spanwatch.readers.files.unpacking import is_packed

BLOCK_BYTES = 16 << 20
_HEAD_LINES = 400
LONGEST_LINE = HEAD_BYTES // 2
Block = bytes | bytearray
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """Return the encoding by a byte-order mark, else UTF-16 or UTF-8 if it fits, else Windows-1252.

    A wrong guess among the one-byte code pages can garble a name, but never a number.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2], head[1:2000:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and not odd.count(0):
        return "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return "cp1252" if 2 * text.count("\ufffd") > beyond_ascii else "utf-8"


class TextFile:
    """An input that is text. Raises `ForeignFileError` if it turns out to be binary."""

    def __init__(self, file: InputFile) -> None:
        self.file, self.block_bytes = file, BLOCK_BYTES
        self.check_block: Callable[[Block], None] = lambda block: None
        """It is shown each block before that is parsed, and may refuse the file."""
        self.encoding = detect_encoding(file.head)
        text = file.head.decode(self.encoding, "replace")
        if len(re.findall("[\0-\x08\x0e-\x19]", text[:2000].rstrip("\0"))) > 2:
            raise file.foreign_error("is not text, nor a binary format that Spanwatch reads")
        self.is_plain = self.encoding in ("utf-8", "cp1252") and b"\n" in file.head
        """Whether its bytes can be split at line feeds without decoding them."""
        self.block_encoding = self.encoding if self.is_plain else "utf-8"
        ending = "\r*\n" if self.is_plain else "\r\n?|\n"
        self.head = re.split(ending, text.rstrip("\0"), maxsplit=_HEAD_LINES)
        """The first lines, from which the layout is detected."""
        for line, content in enumerate(self.head[:_HEAD_LINES], 1):
            if len(content) >= LONGEST_LINE:
                raise file.error(f"is longer than {LONGEST_LINE:,} bytes", line)
        if len(self.head) > _HEAD_LINES or (len(file.head) == HEAD_BYTES and self.head[1:]):
            self.head.pop()

    def shortened(self, lines: int) -> "TextFile":
        """Return a copy whose `head` has only so many lines."""
        other = copy(self)
        other.head = self.head[:lines]
        return other

    def without_titles(self, lines: int) -> "TextFile":
        """Return a copy in whose `head` so many of the first lines are blank."""
        other = copy(self)
        other.head = [""] * lines + self.head[lines:]
        return other

    def for_extra_pass(self) -> "TextFile":
        """Return a copy whose reading reports neither progress nor bad rows a second time."""
        other = copy(self)
        file = other.file = copy(self.file)
        file.on_read, file.bad_rows, file.warnings = lambda size: None, BadRows(), []
        file.shard = (0, 1)  # a shard that is being read has narrowed its `location` already
        return other

    def mark_resumable(self) -> None:
        """Record that each row has its own time, so that appended rows can be read alone."""
        self.file.resumable = self.is_plain

    def first_line(self, skip_lines: int) -> int:
        """Return the number of the line with which `blocks` begins."""
        return max(skip_lines, self.file.location.resumed[1]) + 1

    def blocks(self, skip_lines: int) -> Iterator[Block]:
        """Yield blocks of whole lines in `block_encoding`, without the first `skip_lines`."""
        size = self.block_bytes
        if self.is_plain and not is_packed(self.file.location):  # a small buffer will do
            size = min(size, max(self.file.location.size + 1, HEAD_BYTES))
        if self.file.shard != (0, 1):
            self._narrow_to_shard(skip_lines)
        with self.file.open() as raw:
            text = None if self.is_plain else io.TextIOWrapper(raw, self.encoding, "replace")
            for _ in range(skip_lines - self.file.location.resumed[1]):
                (text or raw).readline()
            while True:
                if text is None:
                    block: Block = _whole_lines(raw, size)
                else:
                    block = (text.read(size) + text.readline(LONGEST_LINE)).encode()
                if not block:
                    return
                self._check_lines(block)
                self.check_block(block)
                yield block

    def _narrow_to_shard(self, skip_lines: int) -> None:
        """Limit the file to the lines that begin in its shard.

        The last shard also takes whatever was appended since the file was listed.
        """
        file, ends = self.file, []
        shard = file.shard_range(file.location.size)
        with file.seekable() as stream:
            for place in (shard.start, shard.stop):
                stream.seek(max(place - 1, 0))
                ahead = stream.read(LONGEST_LINE)
                if b"\n" not in ahead and len(ahead) == LONGEST_LINE:
                    raise file.error(f"has a line of more than {LONGEST_LINE:,} bytes")
                ends.append(place + (ahead + b"\n").index(b"\n") if place else 0)
        end = ends[1] if shard.stop < file.location.size else 2**62
        lines_before = skip_lines if ends[0] else 0
        file.location = replace(file.location, part=(ends[0], lines_before, end))

    def _check_lines(self, block: Block) -> None:
        start = 0
        while len(block) - start >= LONGEST_LINE:
            end = block.rfind(b"\n", start, start + LONGEST_LINE)
            if end < 0:
                raise self.file.error(f"has a line of more than {LONGEST_LINE:,} bytes")
            start = end + 1


def _whole_lines(stream: io.BufferedReader, size: int) -> bytearray:
    """Read `size` bytes and the rest of the last line, into one buffer to save a copy."""
    block = bytearray(size + LONGEST_LINE)
    del block[stream.readinto(memoryview(block)[:size]) :]
    block += stream.readline(LONGEST_LINE)
    return block
