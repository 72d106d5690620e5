"""Parsing delimited text into blocks of columns.

A block is parsed at once, by the compiled parser or by Arrow, but only if all of it is valid. A
block that fails is halved until the faulty part is small. That part is read line by line, so that
each bad row is named.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pyarrow as pa
from pyarrow import csv

from spanwatch.models.arrays import Floats, Ints
from spanwatch.readers.text import cells, fast_csv, normalise
from spanwatch.readers.text.layout import Layout, split, trimmed
from spanwatch.readers.text.text_file import Block, TextFile

COMPILED_FROM_BYTES = 1 << 20  # smaller inputs do not repay loading the compiled parser
_BY_LINE_BYTES = 1 << 14
_GIVE_UP_ROWS = 50_000  # bad rows, after which the rest of a mostly bad file is not read
_NO_NUMBER = "is no number"
_T = TypeVar("_T")


@dataclass(frozen=True)
class ParsedRows:
    """Parsed rows, as columns. Numbers are NaN and texts are null where a cell is empty."""

    lines: Ints
    numbers: list[Floats]
    texts: list[pa.ChunkedArray]
    """Strings, or timestamps where all of them were ISO times."""


@dataclass
class _ParsedBlock:
    """The result of parsing one block: its good rows, and the line and cause of each bad one."""

    parts: list[ParsedRows] = field(default_factory=list)
    faults: list[tuple[int, str]] = field(default_factory=list)

    @property
    def is_mostly_bad(self) -> bool:
        return len(self.faults) > max(
            _GIVE_UP_ROWS, sum(len(part.lines) for part in self.parts) / 2
        )


@dataclass
class TableReader:
    """Iterates over some columns of a delimited text, block by block, and records the bad rows."""

    text: TextFile
    layout: Layout
    number_columns: Sequence[int]
    text_columns: Sequence[int] = ()
    text_type: pa.DataType | None = None
    """A timestamp type to try on the text columns first."""
    whole_rows: bool = False
    """Whether one bad cell drops its row. A row may then also be shorter than the header."""

    def __iter__(self) -> Iterator[ParsedRows]:
        is_small = self.text.file.location.size <= self.text.block_bytes
        for parsed in self._blocks() if is_small else _prefetch(self._blocks()):
            yield from self._good_rows(parsed)

    def read_lines(self, block: Block, first_line: int) -> Iterator[ParsedRows]:
        """Parse only these lines, for a format that has further headers among its rows."""
        return self._good_rows(self._parse_block(block, first_line)[0])

    def _good_rows(self, parsed: _ParsedBlock) -> Iterator[ParsedRows]:
        """Record the bad rows of a block, and yield the others if there are any."""
        file = self.text.file
        if parsed.is_mostly_bad:
            line, cause = parsed.faults[0]
            raise file.error(f"{cause}. {len(parsed.faults):,} more bad rows follow", line)
        for line, cause in parsed.faults:
            file.bad_rows.add(line, cause)
            file.bad_rows.not_numbers += cause.endswith(_NO_NUMBER)
        if parts := [part for part in parsed.parts if len(part.lines)]:
            yield parts[0] if len(parts) == 1 else _concatenate(parts)

    def _blocks(self) -> Iterator[_ParsedBlock]:
        first = line = self.text.first_line(self.layout.lines_above)
        for block in self.text.blocks(self.layout.lines_above):
            parsed, size = self._parse_block(block, line)
            line += size
            self.text.file.lines = line - first
            yield parsed

    def _parse_block(self, block: Block, line: int) -> tuple[_ParsedBlock, int]:
        """Parse a block that begins in this line. Also return its number of lines."""
        parsed = _ParsedBlock()
        if self.layout.separator == " ":
            block = normalise.single_spaced(bytes(block), self.layout)
        if not block.endswith(b"\n"):
            block = self._terminate_last_line(bytes(block).rstrip(b"\0\x1a"), line, parsed)
        if rows := self._parse_compiled(block, line):
            parsed.parts.append(rows)
            return parsed, len(rows.lines)
        block, lines, size = normalise.filled_lines(bytes(block), self.layout.separator)
        self._parse(block, line + lines, parsed)
        return parsed, size

    def _terminate_last_line(self, block: bytes, first: int, parsed: _ParsedBlock) -> bytes:
        """Terminate the file's last line, or drop it as a bad row if it was cut off."""
        if not normalise.ends_in_mid_number(block, self.layout.separator):
            return block + b"\n"
        parsed.faults.append((first + block.count(b"\n"), "the last line is cut short"))
        return block[: block.rfind(b"\n") + 1]

    @property
    def _width(self) -> int:
        """The number of cells in a row, with the empty ones that trailing separators leave."""
        return max(
            len(self.layout.names), len(self.layout.first_rows[-1]) if self.layout.first_rows else 0
        )

    def _parse_compiled(self, block: Block, line: int) -> ParsedRows | None:
        """Parse a block with `fast_csv`. Return `None` if that fails or is not worth loading."""
        named, wanted = len(self.layout.names), self.number_columns
        timed = len(self.text_columns) == 1 and self.text_type is not None
        is_supported = timed or (not self.text_columns and len(wanted) > 0)
        file = self.text.file
        total_bytes = max(
            len(block), file.location.size, file.layout_cache.size if file.layout_cache else 0
        )
        if (
            total_bytes < COMPILED_FROM_BYTES
            or not block
            or not is_supported
            or self._width > named
        ):
            return None
        roles = np.full(named, fast_csv.SKIP)
        roles[list(wanted)] = np.arange(len(wanted))
        roles[list(self.text_columns)] = fast_csv.TIME
        if (roles >= 0).sum() < len(wanted):
            return None
        text = np.frombuffer(block, np.uint8)
        size = fast_csv.count_lines(text)
        numbers, times = np.empty((len(wanted), size)), np.empty(size, np.int64)
        marks = ord(self.layout.separator), ord(self.layout.decimal or ".")
        zoned = timed and getattr(self.text_type, "tz", None) is not None
        if not fast_csv.parse(text, marks, roles, zoned, numbers, times):
            return None
        texts = [pa.chunked_array([pa.array(times).view(self.text_type)])] if timed else []
        return ParsedRows(np.arange(line, line + size), list(numbers), texts)

    def _parse(self, block: bytes, lines: Ints, parsed: _ParsedBlock) -> None:
        """Parse a block with Arrow, halving it until the bad rows are isolated."""
        if not len(lines) or (parsed.faults and parsed.is_mostly_bad):
            return
        for text_type in filter(None, [self.text_type, pa.string()]):
            if rows := self._parse_with_arrow(block, lines, text_type):
                parsed.parts.append(rows)
                return
        middle = block.find(b"\n", len(block) // 2) + 1
        if len(block) > _BY_LINE_BYTES and 0 < middle < len(block):
            half = block.count(b"\n", 0, middle)
            self._parse(block[:middle], lines[:half], parsed)
            self._parse(block[middle:], lines[half:], parsed)
        else:
            texts = block.decode(self.text.block_encoding, "replace").split("\n")[:-1]
            parsed.parts.append(self._parse_by_line(texts, lines, parsed.faults))

    def _parse_with_arrow(
        self, block: bytes, lines: Ints, text_type: pa.DataType
    ) -> ParsedRows | None:
        layout = self.layout
        types = {str(n): pa.null() for n in range(len(layout.names), self._width)}
        types |= {str(n): pa.float64() for n in self.number_columns}
        types |= {str(n): text_type for n in self.text_columns}
        try:
            table = csv.read_csv(
                pa.py_buffer(block),
                csv.ReadOptions(column_names=list(map(str, range(self._width)))),
                csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=sorted(cells.MISSING),
                    strings_can_be_null=True,
                    decimal_point=layout.decimal or ".",
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != len(lines):  # a stray quote or carriage return
            return None
        numbers = [table[str(n)].to_numpy() for n in self.number_columns]
        return ParsedRows(lines, numbers, [table[str(n)] for n in self.text_columns])

    def _parse_by_line(
        self, texts: Sequence[str], line_numbers: Ints, faults: list[tuple[int, str]]
    ) -> ParsedRows:
        names, lines, rows, numbers = list(self.layout.names), [], [], []
        for line, text in zip(line_numbers.tolist(), texts, strict=True):
            row = split(text.strip("\r\x1a\ufeff"), self.layout.separator)
            filled = trimmed(row)
            if not filled or cells.is_comment(text.lstrip('" ')) or filled == names:
                continue
            begins_like_header = bool(row[0]) and row[:1] == names[:1]
            if len(filled) > 1 and (begins_like_header or set(filled) == set(names)):
                raise self.text.file.error("the header changes; split the file here", line)
            if len(filled) > len(names) or (len(row) < len(names) and not self.whole_rows):
                faults.append((line, f"expected {len(names)} cells, found {len(row)}"))
                continue
            row += [""] * (len(names) - len(row))
            values = [cells.to_number(row[n], self.layout.decimal) for n in self.number_columns]
            if None in values:
                column = self.number_columns[values.index(None)]
                faults.append((line, f"{row[column]!r:.40} under {names[column]!r} {_NO_NUMBER}"))
                if self.whole_rows:
                    continue
            lines.append(line)
            rows.append([None if row[n] in cells.MISSING else row[n] for n in self.text_columns])
            numbers.append(values)
        columns = np.array(numbers, np.float64).reshape(len(lines), len(self.number_columns)).T
        return ParsedRows(
            np.array(lines, np.int64),
            list(columns.copy()),
            [
                pa.chunked_array([[row[n] for row in rows]], pa.string())
                for n in range(len(self.text_columns))
            ],
        )


def _concatenate(parts: Sequence[ParsedRows]) -> ParsedRows:
    texts = zip(*(part.texts for part in parts), strict=True)
    return ParsedRows(
        np.concatenate([part.lines for part in parts]),
        [np.concatenate(column) for column in zip(*(part.numbers for part in parts), strict=True)],
        [
            pa.chunked_array([chunk for part in column for chunk in part.cast(pa.string()).chunks])
            for column in texts
        ],
    )


def _prefetch(items: Iterator[_T]) -> Iterator[_T]:
    """Yield the items, each made on another thread while the caller works on the one before."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
