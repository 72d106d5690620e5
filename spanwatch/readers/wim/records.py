"""Reading delimited records with no header, whose length depends on the number of axles.

These are TMG weight records with bars between the fields, and SiWIM's NSWD text. Fields count
from 0. Neither format has been checked against a real file.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.parsing import TimeParser, from_calendar
from spanwatch.readers.timestamps.rows import NO_TIME, TimestampedRows, drop_undated
from spanwatch.readers.wim.fixed_width import TMG, TMG_DIRECTIONS, note_stations
from spanwatch.readers.wim.siwim import DASHED_TIME, hex_flags, in_iso_form
from spanwatch.readers.wim.vehicle_batch import BLOCK_BYTES, WimReader

_MOST_AXLES = 99
_FIRST_LINES = 20
_NUMBER = r"^[-+]?(\d{1,20}(\.\d{0,20})?|\.\d{1,20})([eE][-+]?\d\d?)?$"
# A spreadsheet may have put another separator in the place of the format's own.
_TMG_WEIGHT = re.compile(r'"?[Ww]"? *([|,;\t]) *"?\d\d?"? *\1(?:[^|,;\t]*\1){7}')
_TMG_PER_VEHICLE = re.compile(r"I\d\d\w{6}\d{18}[VTCWZ]|I\|\d\d?\|\w+\|\d\|\d\|\d{4}\|")
_NSWD = re.compile(rf'"?(?:{DASHED_TIME}|\d{{4}}-\d\d-\d\d[ T][\d:.]+)"?(?P<separator>[\t;, ])')


def open_records(text: TextFile) -> WimReader | None:
    """Return the reader for TMG with bars or for SiWIM's text, or `None` for any other text."""
    lines = [line.strip() for line in text.head[:_FIRST_LINES] if line.strip(" \t\r,;|")]
    lines = [line for line in lines if not line.startswith("#")]
    weights = [match[1] for line in lines if (match := _TMG_WEIGHT.match(line))]
    if weights and 2 * len(weights) >= len(lines):
        return TmgWithBars(text, weights[0])
    if 2 * sum(bool(_TMG_PER_VEHICLE.match(line)) for line in lines) > len(lines):
        raise text.file.error(
            "holds TMG's individual vehicle records (I), which are not read. "
            "Export weight records (W), or a table with a header"
        )
    separators = [separator for line in lines if (separator := _nswd_separator(line))]
    has_header = bool(lines) and re.search(r"(?i)\blane\b.*\bv\b", " ".join(lines[:5]))
    if 2 * len(separators) > len(lines) and not has_header:
        return SiwimText(text, separators[0])
    return None


def _nswd_separator(line: str) -> str | None:
    """Return the separator of a line whose spacings add up as those of an NSWD record do."""
    if not (match := _NSWD.match(line)):
        return None
    separator = match["separator"]
    rest = line[match.end() :].split(None if separator == " " else separator, 2 * _MOST_AXLES + 11)
    fields = ["", *(field.strip('" ').replace(",", ".") for field in rest)]
    with suppress(ValueError, IndexError, OverflowError):
        axles = int(float(fields[7]))
        length, *spacings = map(float, fields[11 + axles : 11 + 2 * axles])
        if axles == len(spacings) + 1 and length > 1 and abs(sum(spacings) - length) < 0.1:
            return separator
    return None


class _Records:
    """The filled lines of one block, split into fields."""

    def __init__(self, block: str, first_line: int, separator: str) -> None:
        texts = pc.split_pattern(pa.array([block.replace('"', "")]), "\n").flatten()
        texts = pc.utf8_trim(texts, " \r\x1a\0\ufeff")
        is_filled = pc.match_substring_regex(texts, r"^[\s,;|]*[^\s,;|#]")
        self.lines = first_line + np.flatnonzero(np.asarray(is_filled))
        self.unterminated = self.lines == first_line + block.count("\n")
        """Marks the file's last line, if it has no line ending."""
        texts = texts.filter(is_filled)
        if separator == " ":
            rows = pc.utf8_split_whitespace(texts)
        else:
            rows = pc.split_pattern(texts, separator)
        self.widths = np.asarray(pc.list_value_length(rows), np.int64)
        self._starts = np.cumsum(self.widths) - self.widths
        self._fields = pc.utf8_trim_whitespace(rows.flatten())
        numbers = pc.replace_substring(self._fields, ",", ".")
        numbers = pc.if_else(pc.match_substring_regex(numbers, _NUMBER), numbers, "nan")
        self._numbers = np.asarray(numbers.cast(pa.float64()))

    def _places(self, field: int | Ints) -> Ints:
        return np.asarray(self._starts + np.minimum(field, self.widths - 1))

    def text(self, field: int) -> pa.Array:
        """Return one field of each record, or an empty text where the record is shorter."""
        return pc.if_else(field < self.widths, self._fields.take(self._places(field)), "")

    def number(self, field: int | Ints) -> Floats:
        """Return one field of each record, or NaN where that is no number."""
        return np.where(field < self.widths, self._numbers[self._places(field)], np.nan)

    def whole(self, field: int, highest: int) -> Ints:
        """Return one field of each record, or -1 where that is no whole number up to `highest`."""
        values = self.number(field)
        fits = (values >= 0) & (values <= highest) & (values == values.round())
        return np.where(fits, values, -1).astype(np.int64)

    def axles(
        self, counts: Ints, first_load: int, first_spacing: int | Ints, step: int
    ) -> tuple[Floats, Floats, Flags]:
        """Return loads and spacings with a row for each axle, and which records have them all."""
        most = int(np.minimum(counts, self.widths).max(initial=1))
        places = np.arange(most)[:, np.newaxis]
        loads = np.array([self.number(first_load + step * axle) for axle in range(most)])
        spacings = np.array([self.number(first_spacing + step * axle) for axle in range(most)])
        loads[places >= counts] = np.nan
        spacings[places + 1 >= counts] = np.nan
        found = (~np.isnan(loads)).sum(axis=0) + (~np.isnan(spacings)).sum(axis=0)
        return loads, spacings, found == 2 * counts - 1


def _blocks(text: TextFile, separator: str) -> Iterator[_Records]:
    text.block_bytes = min(text.block_bytes, BLOCK_BYTES)
    first = text.first_line(0)
    for block in text.blocks(0):
        records = _Records(block.decode(text.block_encoding, "replace"), first, separator)
        first += block.count(b"\n")
        text.file.lines += block.count(b"\n")
        if len(records.lines):
            yield records


def _note_broken(text: TextFile, name: str, lines: Ints) -> None:
    if len(lines):
        text.file.bad_rows.add(int(lines[0]), f"is no whole {name} record", len(lines))


def _in_turn(loads: Floats, spacings: Floats) -> list[Floats]:
    return [column for axle in zip(loads, spacings, strict=True) for column in axle]


class TmgWithBars:
    """Reads TMG weight records whose fields are separated, in lb and tenths of a foot.

    The fields are W, state, station, direction, lane, year, month, day, hour, class, an open one,
    gross weight and axles, and then weights and spacings in turn.
    """

    name = "TMG with bars"
    by_the_hour = True

    def __init__(self, text: TextFile, separator: str) -> None:
        self._text, self._separator = text, separator

    def rows(self) -> Iterator[TimestampedRows]:
        """Yield the vehicles in the columns that `WimReader.rows` describes."""
        stations = set[str]()
        directions = np.array([*TMG_DIRECTIONS.values(), np.nan])
        for records in _blocks(self._text, self._separator):
            year, month, day, hour = (records.whole(field, 9999) for field in range(5, 9))
            times = from_calendar(year, month, day, hour, np.zeros_like(hour))
            gross, axles = records.number(11), records.whole(12, _MOST_AXLES)
            loads, spacings, valid = records.axles(axles, 13, 14, step=2)
            valid &= (times != NO_TIME) & np.asarray(pc.equal(pc.utf8_upper(records.text(0)), "W"))
            valid &= ~(np.concatenate([loads, spacings]) % 1 > 0).any(axis=0)  # TMG has no decimals
            # Only the gross weight can show that the file was cut within its last weight.
            valid &= ~(records.unterminated & (np.nansum(loads, axis=0) < 0.99 * gross))
            marks_hour = np.asarray(pc.match_substring_regex(records.text(9), "^[mdMD]$"))
            _note_broken(self._text, "TMG", records.lines[~valid & ~marks_hour])
            valid &= ~marks_hour
            stations.update(records.text(2).filter(valid).unique().to_pylist())
            columns = [records.number(4), directions[records.whole(3, 9)], gross * np.nan]
            columns += [gross * TMG.kn, axles.astype(np.float64)]
            columns += _in_turn(loads * TMG.kn, spacings * TMG.metres)
            yield TimestampedRows(records.lines, times, np.ones(len(times), bool), columns)[valid]
        note_stations(self._text.file, stations)


class SiwimText:
    """Reads SiWIM's NSWD text, in m/s, kN and m.

    The fields are time, offset, site, stage trace, flags, lane, speed, axles, class, axle groups
    and gross weight. Then come all loads, the sum of the spacings, and all spacings.
    """

    name = "SiWIM text"
    by_the_hour = False
    has_flags = True

    def __init__(self, text: TextFile, separator: str) -> None:
        self._text, self._separator = text, separator
        self.divisible = text.is_plain

    def rows(self) -> Iterator[TimestampedRows]:
        """Yield the station's flags, then the columns that `WimReader.rows` describes."""
        file = self._text.file
        self._text.mark_resumable()
        parser = TimeParser(file)
        for records in _blocks(self._text, self._separator):
            axles = records.whole(7, _MOST_AXLES)
            loads, spacings, valid = records.axles(axles, 11, 12 + axles, step=1)
            length = records.number(11 + axles)
            valid &= np.abs(np.nansum(spacings, axis=0) - length) <= 0.02 * axles
            _note_broken(self._text, "SiWIM", records.lines[~valid])
            marks = records.text(4).dictionary_encode()
            flags = np.array([hex_flags(mark) for mark in marks.dictionary.to_pylist()])
            columns = [flags[np.asarray(marks.indices)], records.number(5), np.ones(len(axles))]
            columns += [3.6 * records.number(6), records.number(10), axles.astype(np.float64)]
            columns += _in_turn(loads, spacings)
            stamps = in_iso_form(pa.chunked_array([records.text(0).filter(valid)]))
            times, local = parser.parse(stamps)
            columns = [column[valid] for column in columns]
            yield drop_undated(file, records.lines[valid], times, local, columns, stamps)
