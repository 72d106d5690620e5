"""Reading a text that has further headers among its rows of data."""

import re
from collections.abc import Iterator

from spanwatch.readers.text.text_file import TextFile


def headers_and_rows(text: TextFile, header_start: bytes) -> Iterator[tuple[int, str | bytes]]:
    """Yield each header line as text, and the rows between them as blocks of bytes.

    Each comes with the number of its first line. `header_start` is a pattern for the beginning of
    a header line.
    """
    header_line = re.compile(rb"\n(?=%b)([^\n]*)" % header_start)
    line = 1
    for block in text.blocks(0):
        block = b"\n" + block  # a pattern that begins with a literal is searched for faster
        done = 1
        for match in header_line.finditer(block):
            if rows := block[done : match.start(1)]:
                yield line, rows
                line += rows.count(b"\n")
            yield line, match[1].decode(text.block_encoding, "replace").strip("\r\0")
            line, done = line + 1, match.end() + 1
        if rows := block[done:]:
            yield line, rows
            line += rows.count(b"\n")
