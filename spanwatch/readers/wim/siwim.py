"""Reading the XML of SiWIM bridge weigh-in-motion systems. Units are taken as m/s, kN and m."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from xml.parsers import expat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spanwatch.models.time import to_ns
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.text import cells
from spanwatch.readers.text.text_file import detect_encoding
from spanwatch.readers.timestamps.rows import NO_TIME, TimestampedRows, drop_undated
from spanwatch.readers.wim.vehicle_batch import BLOCK_BYTES, MOST_AXLES

DEEPEST = 64
_LONGEST_VALUE = 200
_TO_SECOND = r"(\d{4}-\d\d-\d\d)-(\d\d)-(\d\d)-(\d\d)"
DASHED_TIME = rf"{_TO_SECOND}(?:-\d{{3}})?"
"""A time as SiWIM writes it."""
_STAMP = re.compile(r"(\d{4})\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)(?:\D(\d{3}))?", re.ASCII)
_FIELDS = {("ts",), ("lane",), ("v",), ("naxles",), ("gvw",), ("acws", "w"), ("ads", "d")}
_FIELDS |= {("flags",)}


def is_xml(head: bytes) -> bool:
    """Return whether a file's first bytes begin an XML document."""
    return re.match(r"\s*<[?!\w]", _decoded(head[:1000])) is not None


def is_siwim(head: bytes) -> bool:
    """Return whether a file's first bytes are XML with SiWIM's root element."""
    return is_xml(head) and re.search(r"(?i)<(\w+:)?swd[\s>]", _decoded(head)) is not None


def _decoded(head: bytes) -> str:
    return head.decode(detect_encoding(head), "replace")


class Siwim:
    """Reads the vehicles of a SiWIM export with a streaming parser, which expands no entities."""

    name = "SiWIM XML"
    by_the_hour = False
    has_flags = True

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._path: list[str] = []
        self._text, self._line, self._elements = "", 0, 0
        self._fields: dict[str, list[str]] = {}
        self._vehicles: list[tuple[int, int, list[float]]] = []
        # Override the declared encoding, which often stays as it was when a file is saved again.
        encoding = detect_encoding(file.head)
        self._parser = expat.ParserCreate(
            "iso-8859-1" if encoding == "cp1252" else "utf-16" if "16" in encoding else "utf-8"
        )
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._on_doctype
        self._parser.StartElementHandler = self._on_start
        self._parser.CharacterDataHandler = self._on_text
        self._parser.EndElementHandler = self._on_end

    def rows(self) -> Iterator[TimestampedRows]:
        """Yield the station's flags, then the columns that `WimReader.rows` describes."""
        with self._file.open() as stream:
            while True:
                block, before = stream.read(BLOCK_BYTES), self._elements
                try:
                    self._parser.Parse(block, not block)
                except expat.ExpatError as error:
                    if block or not self._path:
                        cause = f"is broken XML: {expat.ErrorString(error.code)}"
                        raise self._file.error(cause, error.lineno) from None
                    self._file.warnings.append("is cut short; only its whole vehicles are counted")
                if len(block) == BLOCK_BYTES and self._elements == before:
                    raise self._error_here(f"has an element of more than {BLOCK_BYTES:,} bytes")
                if self._vehicles:
                    yield self._take_rows()
                if not block:
                    return

    def _error_here(self, cause: str) -> Exception:
        return self._file.error(cause, self._parser.CurrentLineNumber)

    def _on_doctype(self, name: str, system: str | None, public: str | None, inner: bool) -> None:
        if name.casefold() != "swd":
            raise self._file.foreign_error(f"is XML of the type {name!r:.40}, and no SiWIM export")
        if inner or system or public:
            raise self._error_here("declares a DTD, whose entities are never expanded; remove it")

    def _on_start(self, name: str, attributes: dict[str, str]) -> None:
        self._path.append(name.rpartition(":")[2].casefold())
        self._text, self._elements = "", self._elements + 1
        if self._path[0] != "swd":
            raise self._file.foreign_error(f"is XML with the root {name!r:.40}; SiWIM's is 'swd'")
        if len(self._path) > DEEPEST:
            raise self._error_here(f"nests more than {DEEPEST} elements")
        if self._path[-2:] == ["vehicle", "wim"]:
            self._fields, self._line = {}, self._parser.CurrentLineNumber

    def _on_text(self, text: str) -> None:
        self._text = (self._text + text.strip())[:_LONGEST_VALUE]

    def _on_end(self, name: str) -> None:
        path = self._path
        if path[-2:] == ["vehicle", "wim"]:
            self._add_vehicle()
        elif "wim" in path and tuple(path[path.index("wim") + 1 :]) in _FIELDS:
            values = self._fields.setdefault(path[-1], [])
            values.append(self._text)
            if len(values) > MOST_AXLES:
                raise self._error_here(f"has a vehicle with more than {MOST_AXLES} axles")
        path.pop()

    def _add_vehicle(self) -> None:
        numbers = {
            name: [cells.to_number(text, None) for text in texts]
            for name, texts in self._fields.items()
            if name not in ("ts", "flags")
        }
        if unread := [name for name, values in numbers.items() if None in values]:
            self._file.bad_rows.add(self._line, f"<{unread[0]}> holds no number")
            return
        lane, speed, gross, axles = (
            numbers.get(name, [math.nan])[0] for name in ("lane", "v", "gvw", "naxles")
        )
        loads, spacings = numbers.get("w", []), numbers.get("d", [])
        flags = hex_flags(self._fields.get("flags", [""])[0])
        row = [flags, lane, 1.0, 3.6 * (speed or 0), gross, axles]
        for axle in range(max(len(loads), 1)):
            row.append(loads[axle] if axle < len(loads) else math.nan)
            row.append(spacings[axle] if axle < len(spacings) else math.nan)
        time_ns = _time_ns(self._fields.get("ts", [""])[0])
        self._vehicles.append((self._line, time_ns, row))  # type: ignore[arg-type]

    def _take_rows(self) -> TimestampedRows:
        """Return the vehicles parsed so far as rows, and forget them."""
        lines, times, rows = zip(*self._vehicles, strict=True)
        self._vehicles, width = [], max(map(len, rows))
        table = np.array([row + [math.nan] * (width - len(row)) for row in rows])
        return drop_undated(self._file, np.array(lines), np.array(times), True, list(table.T))


def hex_flags(text: str) -> float:
    """Read hexadecimal flags. Any that are not understood still mark the vehicle, as 1."""
    if re.fullmatch(r"(?i)(0x)?0*[\da-f]{1,13}", text):
        return float(int(text, 16))
    return float(bool(text) and cells.to_number(text, None) != 0)


def in_iso_form(stamps: pa.ChunkedArray) -> pa.ChunkedArray:
    """Respell SiWIM's times, like `2013-08-04-00-02-44-683`. Other texts stay as they are."""
    to_second = pc.replace_substring_regex(stamps, f"^{_TO_SECOND}", r"\1 \2:\3:\4")
    return pc.replace_substring_regex(to_second, r"^(\S+ [\d:]{8})-(\d{3})$", r"\1.\2")


def _time_ns(text: str) -> int:
    if match := _STAMP.fullmatch(text):
        year, month, day, hour, minute, second, millis = map(int, match.groups("0"))
        try:
            moment = datetime(year, month, day, hour, minute, second, 1000 * millis, UTC)
        except ValueError:
            return NO_TIME
        if 1970 < year < 2200:
            return to_ns(moment)
    return NO_TIME
