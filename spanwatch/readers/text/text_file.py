"""A text file of any size, encoding and line ending, as blocks of whole lines."""

import io
import re
from collections.abc import Iterator
from copy import copy
from dataclasses import replace

from spanwatch.readers.files.input_file import HEAD_BYTES, InputFile
from spanwatch.readers.files.unpacking import is_packed
from spanwatch.readers.text.encoding import detect_encoding

BLOCK_BYTES = 16 << 20
_HEAD_LINES = 400
LONGEST_LINE = HEAD_BYTES // 2
Block = bytes | bytearray


class TextFile:
    def __init__(self, file: InputFile) -> None:
        self.file, self.block_bytes = file, BLOCK_BYTES
        self.encoding = detect_encoding(file.head)
        text = file.head.decode(self.encoding, "replace")
        if len(re.findall("[\0-\x08\x0e-\x19]", text[:2000].rstrip("\0"))) > 2:
            raise file.foreign("is not text, nor a binary format that Spanwatch reads")
        self.is_plain = self.encoding in ("utf-8", "cp1252") and b"\n" in file.head
        self.block_encoding = self.encoding if self.is_plain else "utf-8"
        ending = "\r*\n" if self.is_plain else "\r\n?|\n"
        self.head = re.split(ending, text.rstrip("\0"), maxsplit=_HEAD_LINES)
        """The first lines, to tell the layout from."""
        for line, content in enumerate(self.head[:_HEAD_LINES], 1):
            if len(content) >= LONGEST_LINE:
                raise file.error(f"is longer than {LONGEST_LINE:,} bytes", line)
        if len(self.head) > _HEAD_LINES or (len(file.head) == HEAD_BYTES and self.head[1:]):
            self.head.pop()

    def shortened(self, lines: int) -> "TextFile":
        other = copy(self)
        other.head = self.head[:lines]
        return other

    def rows_stand_alone(self) -> None:
        """For a reader to say that each row has its own time."""
        self.file.resumable = self.is_plain

    def first_line(self, skip_lines: int) -> int:
        """The number of the line with which `blocks` begins."""
        return max(skip_lines, self.file.location.resumed[1]) + 1

    def blocks(self, skip_lines: int) -> Iterator[Block]:
        size = self.block_bytes
        if self.is_plain and not is_packed(self.file.location):  # a small buffer will do
            size = min(size, max(self.file.location.size + 1, HEAD_BYTES))
        if self.file.share != (0, 1):
            self._narrow_to_share(skip_lines)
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
                yield block

    def _narrow_to_share(self, skip_lines: int) -> None:
        """To the lines that begin in it. The last share has all that the file has gained since."""
        file, ends = self.file, []
        share = file.share_of(file.location.size)
        with file.seekable() as stream:
            for place in (share.start, share.stop):
                stream.seek(max(place - 1, 0))
                ahead = stream.read(LONGEST_LINE)
                if b"\n" not in ahead and len(ahead) == LONGEST_LINE:
                    raise file.error(f"has a line of more than {LONGEST_LINE:,} bytes")
                ends.append(place and place + (ahead + b"\n").index(b"\n"))
        end = ends[1] if share.stop < file.location.size else 2**62
        file.location = replace(file.location, part=(ends[0], skip_lines * bool(ends[0]), end))

    def _check_lines(self, block: Block) -> None:
        start = 0
        while len(block) - start >= LONGEST_LINE:
            end = block.rfind(b"\n", start, start + LONGEST_LINE)
            if end < 0:
                raise self.file.error(f"has a line of more than {LONGEST_LINE:,} bytes")
            start = end + 1


def _whole_lines(stream: io.BufferedReader, size: int) -> bytearray:
    """Into a buffer with room for the rest of its last line, which saves copying it."""
    block = bytearray(size + LONGEST_LINE)
    del block[stream.readinto(memoryview(block)[:size]) :]
    block += stream.readline(LONGEST_LINE)
    return block
