"""Finding the time in a table of vehicles, and reading it beside columns of words."""

import re
from collections.abc import Iterator, Sequence

import pyarrow as pa

from spanwatch.models.time import SECOND
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout
from spanwatch.readers.text.table import TableReader
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.columns import RowTimer
from spanwatch.readers.timestamps.rows import TimestampedRows
from spanwatch.readers.wim.roles import SWISS, Roles, bare_name, named
from spanwatch.readers.wim.siwim import DASHED_TIME, in_iso_form

_COMPACT_DATE = r"(19|20|21)\d\d[01]\d[0-3]\d([.,]0*)?"
_EPOCH = r"\d{9,19}([.,]\d*)?"
_DIGITS = r"[\d.,]+"
_PARTS_OF_A_SECOND = {"hundredths|centiseconds?": 100, "ms|msec|millis|milliseconds?": 1000}
_ROWS_COMPARED = 20


def _mostly(layout: Layout, column: int, pattern: str) -> bool:
    """Return whether most of a column's first cells match a pattern."""
    texts = layout.column(column)[:_ROWS_COMPARED]
    fitting = sum(re.fullmatch(pattern, cells.respelled(text)) is not None for text in texts)
    return 2 * fitting > len(texts)


def time_candidates(layout: Layout, roles: Roles) -> list[list[int]]:
    """Return each column that can be the time, and each such pair of date and time of day.

    Of those that agree to the second, only the finest is returned. `T` may be a temperature or a
    code, so it counts only where nothing else can be the time, and never in a Swiss table.
    """
    free = sorted(set(range(len(layout.names))) - set(roles.used))
    by_name = [n for n in free if cells.is_time_name(layout.names[n])]
    if roles.dialect is SWISS or len(by_name) > 1:
        by_name = [n for n in by_name if bare_name(layout.names[n]) != "t"]
    if not layout.first_rows:
        return []
    free.sort(key=lambda n: n not in by_name)

    def holding(pattern: str, among: Sequence[int]) -> list[int]:
        return [n for n in among if _mostly(layout, n, pattern)]

    found = [[n] for n in holding(f"{cells.DATE_AND_CLOCK}|{DASHED_TIME}", free)]
    compact, clocks = holding(_COMPACT_DATE, by_name), holding(cells.CLOCK, free)
    epochs = holding(_EPOCH, by_name)
    numbers = [n for n in holding(_DIGITS, by_name) if n not in compact + epochs]
    found += [[date, clock] for date in holding(cells.DATE, free) for clock in clocks]
    found += [[date, clock] for date in compact for clock in clocks + numbers]
    if not any(n in by_name for columns in found for n in columns):
        found += [[n] for n in epochs]
    if not found and not compact:
        found = [[n] for n in [n for n in by_name if n not in holding(cells.DATE, [n])] or clocks]
    finest: dict[object, list[int]] = {}
    for columns in sorted(found, key=lambda columns: not _has_fractions(layout, columns[-1])):
        finest.setdefault(_to_the_second(layout, columns), columns)
    return list(finest.values())


def _to_the_second(layout: Layout, columns: Sequence[int]) -> object:
    """Return a key that is equal for columns that spell the same first times in two ways."""
    keys = []
    for row in layout.first_rows[:_ROWS_COMPARED]:
        texts = [row[n] if n < len(row) else "" for n in columns]
        if len(texts) == 2 and re.fullmatch(_DIGITS, texts[1]):
            texts[1] = _whole_part(texts[1]).zfill(6)
        numbers = list(map(int, re.findall(r"\d{1,19}", cells.respelled(" ".join(texts)))))
        keys.append((*sorted(numbers[:3]), *numbers[3:6]))
    return tuple(keys)


def _has_fractions(layout: Layout, column: int) -> bool:
    pattern = re.compile(r"(^\d+|:\d\d)[.,]0*[1-9]\d*($|[^.\d])|:\d\d:\d\d:\d|(-\d\d){5}-\d")
    return any(map(pattern.search, layout.column(column)[:_ROWS_COMPARED]))


def lacks_seconds(layout: Layout, column: int) -> bool:
    """Return whether a column's times end with the minute, as a spreadsheet saves them."""
    return _mostly(layout, column, r"[^:]*\d:\d\d(\s*[A-Za-z]+|[-+][\d:]+)?")


def fraction_column(layout: Layout, time_columns: Sequence[int]) -> tuple[int, int] | None:
    """Return the column with the parts of a second that the time lacks, and their size in ns.

    Beside `HHMMSS`, `HH` holds hundredths, unless it only repeats the hour.
    """
    clock = time_columns[-1]
    found = [(n, parts) for name, parts in _PARTS_OF_A_SECOND.items() for n in named(layout, name)]
    found = [(n, parts) for n, parts in found if _mostly(layout, n, r"\d{1,3}([.,]0*)?")]
    if named(layout, "hhmmss"):
        found += [(n, 100) for n in named(layout, "hh") if not _repeats_the_hour(layout, n)]
    found = [(n, SECOND // parts) for n, parts in found if n not in time_columns]
    return found[0] if found and not _has_fractions(layout, clock) else None


def _repeats_the_hour(layout: Layout, column: int) -> bool:
    clocks = layout.column(named(layout, "hhmmss")[0])
    hours = [_whole_part(clock).replace(":", "").zfill(6)[:2] for clock in clocks]
    values = [_whole_part(text).zfill(2) for text in layout.column(column)]
    return len(hours) > 1 and hours == values


def _whole_part(number: str) -> str:
    return re.split("[.,]", number)[0]


def timed_rows(
    text: TextFile,
    layout: Layout,
    time_columns: Sequence[int],
    number_columns: Sequence[int],
    word_columns: Sequence[int],
) -> Iterator[tuple[TimestampedRows, list[pa.ChunkedArray]]]:
    """Yield the rows that have a valid time with their numbers, and beside them their words."""
    timer = RowTimer(text.file, layout, time_columns)
    is_dashed = _mostly(layout, time_columns[0], DASHED_TIME)
    text.mark_resumable()
    numbers, texts = [*number_columns, *timer.number_columns], [*word_columns, *timer.text_columns]
    text_type = None if word_columns else timer.text_type  # it would apply to the words too
    for rows in TableReader(text, layout, numbers, texts, text_type, whole_rows=True):
        if is_dashed:
            rows.texts[-1] = in_iso_form(rows.texts[-1])
        block = timer.with_times(rows, rows.numbers[: len(number_columns)])
        words = rows.texts[: len(word_columns)]
        yield block, [column.take(rows.lines.searchsorted(block.lines)) for column in words]
