"""Cleaning a block of delimited text for a parser: blanks, empty rows and a cut-off last line."""

import re
from collections.abc import Sequence

import numpy as np

from spanwatch.models.arrays import Ints
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout, join_date_and_clock

_ROWS_COMPARED = 30


def single_spaced(block: bytes, layout: Layout) -> bytes:
    """Reduce each run of blanks to one space, in a block whose cells are separated by blanks."""
    text = re.sub(r"(?m)^ | (?=\r?$)", "", re.sub(r"[ \t]+", " ", block.decode("latin-1")))
    first = layout.first_rows[0] if layout.first_rows else ()
    joined = any(re.fullmatch(cells.DATE_AND_CLOCK, cell) for cell in first)
    return (join_date_and_clock(text) if joined else text).encode("latin-1")


def filled_lines(block: bytes, separator: str) -> tuple[bytes, Ints, int]:
    """Remove empty rows and comments.

    Returns the block, the former index of each line that is kept, and the former number of lines.
    """
    text = np.frombuffer(block, np.uint8)
    sizes = np.diff(np.flatnonzero(text == ord("\n")), prepend=-1)
    starts = np.cumsum(sizes) - sizes
    firsts, seconds = text[starts], text[starts + np.minimum(sizes - 1, 1)]
    keep = firsts != ord("#")
    for n in np.flatnonzero(~keep).tolist():
        keep[n] = not cells.is_comment(block[starts[n] : starts[n] + 20].decode("latin-1"))
    is_blank = np.isin(np.arange(256), list(b' \t\r\n"\x1a' + separator.encode()))
    if (is_blank[firsts] & is_blank[seconds]).any():
        keep &= ~np.logical_and.reduceat(is_blank[text], starts)
    kept = block if keep.all() else text[np.repeat(keep, sizes)].tobytes()
    return kept, np.flatnonzero(keep), len(keep)


def ends_in_mid_number(block: bytes, separator: str) -> bool:
    """Return whether an unterminated last line was cut while its last number was being written."""
    lines = block.rsplit(b"\n", _ROWS_COMPARED)[-_ROWS_COMPARED:]
    *above, last = (line.rstrip(b"\r").rpartition(separator.encode())[2] for line in lines)
    return len(above) >= 10 and not block.endswith(b"\r") and _looks_cut(last, above)


def _looks_cut(cell: bytes, above: Sequence[bytes]) -> bool:
    """Return whether a number lacks digits, decimals or an exponent that nearly all above have."""
    if not re.fullmatch(rb"[-\d.,]+([eE][-+]?\d*)?", cell):
        return False
    parts = (rb"^-?(\d*)", rb"([.,]\d*)", rb"([eE].*)")
    for part in parts:
        length, *others = (
            len(m[1]) if (m := re.search(part, text)) else 0 for text in (cell, *above)
        )
        is_last_part = part is not parts[0] or not re.search(rb"[.,eE]", cell)
        lacks_it = length == 0 and 10 * sum(map(bool, others)) >= 8 * len(others)
        if lacks_it or (is_last_part and length < min(others) == max(others)):
            return True
    return False
