"""Accounting for the header lines and the columns of a delimited table of signals.

Whatever could turn the rows into another signal than they seem is an error that names its setting:
a second table, a second time, or labels that may tell sensors apart.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

import numpy as np
import pyarrow.compute as pc

from spanwatch.errors import InputError
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout, detect_layout, is_data, is_header, split, trimmed
from spanwatch.readers.text.table import TableReader
from spanwatch.readers.text.text_file import Block, TextFile
from spanwatch.readers.timestamps.columns import time_candidates
from spanwatch.readers.timestamps.rows import TimestampedRows

_SENSOR_NAME = re.compile(r"(sensor|gauge|gage|channel|kanal|messstelle)_?(id|name|no|nr|number)?")
_ID_NAME = re.compile(r"(.*_)?(id|no|nr|node|device|address|port|point|ch|chan|sensor|series)")
_COUNTER_NAME = re.compile(
    r"(.*_)?id|no|nr|n|index|row|sample|scan|seq(uence)?|count(er)?|rec(ord)?(_?(no|nr|id))?"
)
_WHOLE_NUMBER = re.compile(r"\d{1,18}(\.0+)?", re.ASCII)
_STATUS_NAME = re.compile(
    r"(.*_)?(status|state|flags?|quality|qc|valid|error|alarm|diag|comments?|notes?|remarks?"
    r"|events?|message|kommentar|bemerkung)(_.*)?"
)
_STATUS_WORD = re.compile(
    r"(?i)[-+]?(ok|good|bad|true|false|yes|no|on|off|warn\w*|err\w*|fail\w*|fault|(in)?valid"
    r"|over(flow|load|range)?|under(flow|range)?|open|#.*)"
)
_NUMBER_WITH_TEXT = re.compile(r"\(\d|[-+]?\d+([.,]\d|\s)")
_WORD = re.compile(r"[^\W\d]\D*\d?\D*")
_PROBE_BYTES = 8192
_NAME_THE_TIME = "name the time column of the signals as time_column under [input]"


@dataclass(frozen=True)
class ColumnRoles:
    """The columns of a table that are no signals."""

    time: Sequence[int]
    """One column, or those of the date and the time of day, or none."""
    sensor: Sequence[int] = ()
    """The columns that name each row's sensor, in a long table."""
    ignored: Sequence[int] = ()
    constant: Sequence[int] = ()
    """Columns with one label or whole number in the first rows. It may name a first sensor."""


def is_sensor_name(name: str) -> bool:
    """Return whether a name is a usual one for the column that names each row's sensor."""
    return _SENSOR_NAME.fullmatch(cells.normalised_name(name)) is not None


def is_status_name(name: str) -> bool:
    """Return whether a name is a usual one for a column of flags or remarks."""
    return _STATUS_NAME.fullmatch(cells.normalised_name(name)) is not None


def is_counter_name(name: str) -> bool:
    """Return whether a name is a usual one for a column that numbers the rows."""
    return _COUNTER_NAME.fullmatch(cells.normalised_name(name)) is not None


def unit_columns(layout: Layout) -> list[int]:
    """Return the columns that give each row's unit. One of whole numbers names devices."""
    return [
        column
        for column, name in enumerate(layout.names)
        if name.casefold() in ("unit", "units", "einheit") and not _holds_ids(layout.column(column))
    ]


def labels_error(file: InputFile, name: str, finding: str, line: int | None = None) -> InputError:
    """Return the error for a column that may tell the rows of several sensors apart."""
    return file.error(
        f"{name!r} {finding}, so the rows may be from several sensors. Under [input], name it in "
        "sensor_column if they are, and else in ignore_columns",
        line,
    )


def checked_layout(text: TextFile, layout: Layout) -> Layout:
    """Return the layout of the signals' table. Raise an `InputError` at a header that is unclear.

    Where `time_column` is set, the header is the line that has it, and the data begins with the
    first row that has a time.
    """
    file, given = text.file, text.file.read_options.settings.time_column
    rows = [split(line, layout.separator) for line in text.head]
    if given and _second_header(rows, layout) is not None:
        wanted = cells.fold_name(given[0])
        headers = [n for n, row in enumerate(rows) if wanted in map(cells.fold_name, row)]
        if headers:
            layout = detect_layout(text.without_titles(headers[0]))
            rows = [split(line, layout.separator) for line in text.head]
    if (other := _second_header(rows, layout)) is not None:
        raise file.error(
            f"the header changes, to {', '.join(trimmed(rows[other])):.80}. Split the file here, "
            f"or if the lines above hold no signals, {_NAME_THE_TIME}",
            other + 1,
        )
    first_row = layout.first_rows[0] if layout.first_rows else ()
    if not any(_is_titled(first_row, column) for column in range(len(first_row))):
        return layout
    time = layout.find(given) or next(iter(time_candidates(layout)), [0])
    unknown = list(takewhile(lambda row: _is_titled(row, time[0]), layout.first_rows))
    rest = layout.first_rows[len(unknown) :]
    if not unknown or not rest or unknown[0] not in rows:
        return layout
    if layout.find(given):
        above = rows.index(list(unknown[-1]), layout.lines_above) + 1
        return replace(layout, lines_above=above, first_rows=rest)
    if any(_is_titled(row, time[0]) for row in rest):  # labels, or a logger's error text
        return layout
    raise file.error(
        f"{unknown[0][time[0]]!r:.40} begins a row of numbers that is neither a known header nor "
        f"data. To pass over such rows, {_NAME_THE_TIME}, or put a # before them",
        rows.index(list(unknown[0])) + 1,
    )


def _is_titled(row: Sequence[str], column: int) -> bool:
    """Return whether a row has a title like `Tare` or `X0` in this column."""
    cell = "".join(row[column : column + 1])
    is_word = _WORD.fullmatch(cell) is not None
    return is_word and cell not in cells.MISSING and not _STATUS_WORD.fullmatch(cell)


def _second_header(rows: Sequence[Sequence[str]], layout: Layout) -> int | None:
    """Return the index of a header below the first rows of data, unless it repeats the first."""
    above = {tuple(trimmed(row)) for row in rows[: layout.lines_above]}
    filled = [n for n in range(layout.lines_above, len(rows)) if any(rows[n])]
    for n, following in pairwise(filled):
        row = trimmed(rows[n])
        if len(row) < 2 or any(map(cells.is_value, row)) or cells.is_comment(row[0]):
            continue
        names_only = not any(cell in cells.MISSING or _STATUS_WORD.fullmatch(cell) for cell in row)
        heads_rows = is_data(rows[following]) and len(trimmed(rows[following])) >= len(row) - 1
        is_wide = len(row) >= len(layout.names)
        if tuple(row) not in above and (
            is_header(row, 0) or (names_only and heads_rows and is_wide)
        ):
            return n
    return None


def column_roles(file: InputFile, layout: Layout) -> ColumnRoles:
    """Find the time and the labels of a table. Raise an `InputError` where that needs a setting."""
    settings = file.read_options.settings
    ignored = layout.find(settings.ignore_columns)
    time = _time(file, layout, ignored)
    others = [n for n in range(len(layout.names)) if n not in (*time, *ignored)]
    sensor = [n for n in layout.find(settings.sensor_column) if n in others]
    sensor = sensor or _sensor_by_name(file, layout, others)
    if sensor:
        return ColumnRoles(time, sensor, ignored)
    constant = []
    for column in others:
        name, found = layout.names[column], layout.column(column)
        if is_status_name(name) or not found:
            continue
        is_label = holds_labels(found)
        may_be_id = len(others) > 1 and not layout.units[column] and _holds_ids(found)
        is_named_id = may_be_id and _ID_NAME.fullmatch(cells.normalised_name(name)) is not None
        if (is_label or may_be_id) and len(set(found)) == 1:
            constant.append(column)
        elif column in unit_columns(layout):
            continue  # `RemarkCheck` refuses a unit that changes
        elif is_label or (is_named_id and 2 * len(set(found)) <= len(found)):
            shown = ", ".join(list(dict.fromkeys(found))[:3])
            raise labels_error(file, name, f"holds labels ({shown:.60})")
        elif may_be_id and (period := _period_of_ids(layout, column, others)):
            raise labels_error(file, name, f"repeats itself every {period} rows")
    return ColumnRoles(time, (), ignored, constant)


def holds_labels(column: Sequence[str]) -> bool:
    """Return whether most cells are names, and no numbers, times or words like `OK`."""
    labels = sum(
        not (_NUMBER_WITH_TEXT.match(cell) or cells.is_value(cell) or _STATUS_WORD.fullmatch(cell))
        for cell in column[:40]
    )
    if 2 * labels <= len(column[:40]):
        return False
    return sum(cells.is_number(cell) and not cell.isdecimal() for cell in column) <= 2


def _holds_ids(column: Sequence[str]) -> bool:
    """Return whether nearly all cells are whole numbers. One garbled row must not hide that."""
    return 10 * sum(_WHOLE_NUMBER.fullmatch(cell) is not None for cell in column) > 8 * len(column)


def _time(file: InputFile, layout: Layout, ignored: Sequence[int]) -> list[int]:
    given = file.read_options.settings.time_column
    if given and len(found := layout.find(given)) == len(given):
        return found
    candidates = [each for each in time_candidates(layout) if not set(each) & set(ignored)]
    if len(candidates) > 1 and layout.first_rows:
        names = (" with ".join(repr(layout.names[n]) for n in each) for each in candidates[:5])
        raise file.error(f"the time can be {' or '.join(names)}; set time_column under [input]")
    return candidates[0] if candidates else []


def _sensor_by_name(file: InputFile, layout: Layout, others: Sequence[int]) -> list[int]:
    """Return the column that is named like `sensor` and holds names or ids, if there is one."""

    def names_sensors(column: int) -> bool:
        found, name = layout.column(column), cells.normalised_name(layout.names[column])
        if not found or not (match := _SENSOR_NAME.fullmatch(name)):
            return False
        is_repeated = 2 * len(set(found)) <= len(found)  # else `gauge` may name a signal
        return bool(match[2]) or holds_labels(found) or (_holds_ids(found) and is_repeated)

    found = list(filter(names_sensors, others)) if len(others) > 1 else []
    if len(found) > 1:
        names = " or ".join(repr(layout.names[n]) for n in found[:5])
        raise file.error(f"the sensor can be {names}; set sensor_column under [input]")
    return found


def _period_of_ids(layout: Layout, column: int, others: Sequence[int]) -> int | None:
    """Return the number of ids through which a column of whole numbers cycles, if it does.

    A test signal may cycle too. So the ids must be consecutive, or another column must be smoother
    from one cycle to the next than from row to row.
    """
    ids = [cell for cell in layout.column(column) if len(cell) < 19 and cell.isdecimal()]
    period = len(set(ids))
    if not 1 < period <= len(ids) / 3:
        return None
    successors = set(pairwise(ids))
    in_turn = sum(one == after for one, after in zip(ids, ids[period:], strict=False))
    if len(successors) > period and in_turn < 0.9 * (len(ids) - period):  # a few may be missing
        return None
    if len(set(ids[:period])) < period - 1 or ids[0] == ids[1]:
        return None
    if max(map(int, ids)) - min(map(int, ids)) == period - 1:
        return period
    for other in others:
        numbers = (cells.to_number(cell, None) for cell in layout.column(other))
        values = np.array([value for value in numbers if value is not None and abs(value) < 1e30])
        if other != column and len(values) > period:
            by_cycle = np.abs(values[period:] - values[:-period]).mean()
            if 0 < by_cycle < 0.5 * np.abs(np.diff(values)).mean():
                return period
    return None


def probed_lines(block: Block) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of one line in every few kilobytes."""
    for place in range(0, len(block), _PROBE_BYTES):
        start = block.find(b"\n", place) + 1
        end = block.find(b"\n", start)
        if 0 < start < end:
            yield start, end


class LabelCheck:
    """Refuses a table in which a label changes below the first rows.

    It looks at one row in every few kilobytes, as reading every label would slow the parser.
    """

    def __init__(self, text: TextFile, layout: Layout, columns: Sequence[int]) -> None:
        self._text, self._layout = text, layout
        self._labels = {column: layout.column(column)[0] for column in columns}
        self._others: set[str] = set()

    def __call__(self, block: Block) -> None:
        """Raise an `InputError` at a label that has been seen twice. One may be a garbled row."""
        encoding, layout = self._text.block_encoding, self._layout
        for column, label in self._labels.items():
            cell = re.escape(label.encode(encoding, "replace"))
            usual = re.compile(rb"(?<![\w.-])%b(?![\w.-])" % cell)
            for start, end in probed_lines(block):
                if usual.search(block, start, end):
                    continue
                row = split(block[start:end].decode(encoding, "replace"), layout.separator)
                other = "".join(row[column : column + 1])
                if other in cells.MISSING or not is_data(row) or not holds_labels([other]):
                    continue
                if other in self._others:
                    finding = f"holds labels ({label:.30}, {other:.30})"
                    raise labels_error(self._text.file, layout.names[column], finding)
                self._others.add(other)


def with_one_sensor(
    text: TextFile, layout: Layout, constant: Sequence[int], blocks: Iterable[TimestampedRows]
) -> Iterator[TimestampedRows]:
    """Pass on the blocks. Raise an `InputError` if the time goes back where a label first changes.

    Such a table is sorted by sensor. Its labels are read only once the time has gone back.
    """
    changes: dict[int, int] | None = None
    last_ns = 0
    for block in blocks:
        if constant and len(block):
            back = block.lines[1:][block.times[1:] <= block.times[:-1]].tolist()
            if block.times[0] <= last_ns:
                back.append(int(block.lines[0]))
            last_ns = int(block.times[-1])
            if back and changes is None:
                changes = _first_changes(text, layout, constant)
            for column, line in (changes or {}).items():
                if line in back:
                    name = layout.names[column]
                    raise labels_error(text.file, name, "changes where the time goes back", line)
        yield block


def _first_changes(text: TextFile, layout: Layout, columns: Sequence[int]) -> dict[int, int]:
    """Return the line in which each of these columns first changes, if it does."""
    firsts, changes = dict[int, object](), dict[int, int]()
    for rows in TableReader(text.for_extra_pass(), layout, [], columns):
        for column, texts in zip(columns, rows.texts, strict=True):
            labels = texts.fill_null("")
            first = firsts.setdefault(column, labels[0])
            if len(differing := np.flatnonzero(np.asarray(pc.not_equal(labels, first)))):
                changes.setdefault(column, int(rows.lines[differing[0]]))
    return changes
