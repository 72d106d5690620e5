"""Detecting the separator, decimal mark and header of delimited text from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from spanwatch.config.schema.units import microstrain_in
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.text import cells
from spanwatch.readers.text.text_file import TextFile

_DECIDING_ROWS = 50
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Layout:
    """How a delimited text file is laid out."""

    separator: str
    """A space stands for any run of blanks."""
    decimal: str | None
    """The decimal mark, or `None` where the first lines have no fraction that shows it."""
    names: Sequence[str]
    units: Sequence[str]
    lines_above: int
    """The number of lines before the first row of data."""
    first_rows: Sequence[Sequence[str]]
    """The first rows of data."""

    def column(self, index: int) -> list[str]:
        """Return the values of one column in the first rows, without the missing ones."""
        return [
            row[index] for row in self.first_rows if row[index:] and row[index] not in cells.MISSING
        ]

    def find(self, names: Sequence[str]) -> list[int]:
        """Return the columns of these names, in their order, without those that the table lacks.

        Letter case counts for nothing, and a name may be given without its unit.
        """
        full = [cells.fold_name(name) for name in self.names]
        bare = [cells.split_unit(name)[0] for name in full]
        return [
            full.index(name) if name in full else bare.index(name)
            for name in map(cells.fold_name, names)
            if name in full or name in bare
        ]


def split(line: str, separator: str) -> list[str]:
    """Split a line into cells, with quotes and outer blanks removed."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        row = line.split(separator)
    return [cell.strip() for cell in row]


def trimmed(row: Sequence[str]) -> Sequence[str]:
    """Return a row without the empty cells that trailing separators leave."""
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]


def is_data(row: Sequence[str]) -> bool:
    """Return whether a row begins with a number or a time, or mostly holds such values."""
    filled = [cell for cell in row if cell not in cells.MISSING]
    if not filled or cells.is_comment(filled[0]) or any(map(cells.is_time_name, filled)):
        return False
    return cells.is_value(filled[0]) or 2 * sum(map(cells.is_value, filled)) > len(filled)


def _usual_width(rows: Iterable[Sequence[str]]) -> int:
    """Return the commonest number of cells in a row of data, or 0 if there is no such row."""
    widths = Counter(map(len, islice(filter(is_data, rows), _DECIDING_ROWS)))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def detect_layout(text: TextFile) -> Layout:
    """Detect the layout of a text. Raise an `InputError` if it is ambiguous or holds no table."""
    file, lines = text.file, text.head
    decimal = file.read_options.settings.decimal
    file.check_channels(max(line.count(mark) for line in lines for mark in "\t;,"))
    separator = _detect_separator(file, lines, decimal)
    rows = [split(line, separator) for line in lines]
    width = _usual_width(rows)
    if not width and sum(map(any, rows)) > 20:
        raise file.foreign_error("holds no table of numbers")
    file.check_channels(width - 1)
    first = _first_data_row(rows, width)
    names, units, lines_above = _detect_header(rows[:first], width)
    first_rows = [row for row in rows[lines_above:] if is_data(row)]
    if separator == " " and names and width == len(names) + 1:  # the time has a blank in it
        first_rows = [split(join_date_and_clock(line), " ") for line in lines[lines_above:]]
        first_rows = [row for row in first_rows if is_data(row)]
    if not names:
        names = [
            f"column {n + 1}" for n in range(max(map(len, map(trimmed, first_rows)), default=0))
        ]
    elif not names[0] and first_rows and len(names) < len(trimmed(first_rows[0])):
        names = names[1:]
    units = [
        (units[n].strip("[]() ") if units[n:] else "") or cells.split_unit(name)[1]
        for n, name in enumerate(names)
    ]
    return Layout(
        separator,
        detect_decimal(file, first_rows, separator),
        names,
        units,
        lines_above,
        first_rows,
    )


def _first_data_row(rows: Sequence[Sequence[str]], width: int) -> int:
    """Return the index of the first row of data.

    A title may begin with a date, or hold numbers. So the data begins below any row that names the
    time column.
    """
    data = (n for n, row in enumerate(rows) if is_data(row) and len(trimmed(row)) > (width > 1))
    early = list(islice(data, 5))
    above = rows[: early[-1]] if early else []
    header = next((n for n, row in enumerate(above) if is_header(row, width)), -1)
    return next((n for n in early if n > header), len(rows))


def is_header(row: Sequence[str], width: int) -> bool:
    """Return whether a row is a header that names the time column."""
    is_wide = width - 1 <= len(row) and len(trimmed(row)) > 1
    return is_wide and any(map(cells.is_time_name, row)) and not any(map(cells.is_value, row))


def join_date_and_clock(text: str) -> str:
    """Put a `T` between date and time of day, so that splitting at blanks keeps them together."""
    return re.sub(r"([-./]\d{1,4}) +(\d\d?:\d\d)", r"\1T\2", text)


def _detect_separator(file: InputFile, lines: Sequence[str], decimal: str | None) -> str:
    """Detect the separator. A single column gets one that its rows do not contain."""
    whole = "".join(lines)
    for separator in "\t;|":
        if separator in whole and _usual_width(split(line, separator) for line in lines) > 1:
            return separator
    rows = [split(line, ",") for line in lines]
    data = list(islice(filter(is_data, rows), _DECIDING_ROWS))
    spaced = [join_date_and_clock(line).split() for line in lines[-_DECIDING_ROWS:] if "," in line]
    by_blanks = all(
        len(row) > 1 and all(cells.is_value(cell) and cell[-1] != "," for cell in row)
        for row in spaced
    )
    if _usual_width(rows) > 1 and not by_blanks:
        above = [row for row in rows[: rows.index(data[0])] if any(row)]
        if not all(cells.is_number(",".join(row)) for row in data):
            return ","
        if not above and decimal is None:
            raise file.error(
                f'"{",".join(data[0])}" can be one number or two; add a header, or set decimal'
            )
        return "," if (len(above[-1]) > 1 if above else decimal == ".") else ";"
    rows = [split(join_date_and_clock(line), " ") for line in lines]
    if _usual_width(rows) > 1:
        return " "
    last = next((line for line in reversed(lines) if line.strip()), "")
    return ";" if _usual_width(rows) else next((mark for mark in "\t;|," if mark in last), ";")


def _detect_header(
    above: Sequence[list[str]], width: int
) -> tuple[Sequence[str], Sequence[str], int]:
    """Return the names, the units, and the number of lines before the data."""
    filled = [(n, trimmed(row)) for n, row in enumerate(above) if any(row) and not is_data(row)]
    wide = [(n, row) for n, row in filled if len(row) > 1 or width < 2] or filled
    uncommented = [(n, row) for n, row in wide if not row[0].startswith("#")]
    rows = uncommented or [(n, _uncommented(row)) for n, row in wide if 0 <= len(row) - width <= 1]
    rows = [(n, row) for n, row in rows if _may_be_names(row)] or rows
    if not rows:
        return [], [], len(above)
    line, last = rows[-1]
    named = [at for at, (_, row) in enumerate(rows) if is_header(row, width)]
    if named:  # below it may be rows of units and of descriptions
        at = next((at for at in reversed(named) if not _is_units(rows[at][1])), named[0])
        units = next((row for _, row in rows[at + 1 :] if _is_units(row)), [])
        return rows[at][1], units, line + 1
    if len(rows) > 1 and _is_units(last) and len(rows[-2][1]) >= len(last):
        return rows[-2][1], last, line + 1
    return last, [], line + 1


def _may_be_names(row: Sequence[str]) -> bool:
    """Return whether a row can be a header, and is not a faulty first row of data."""
    return any(map(cells.is_time_name, row)) or not any(map(cells.is_value, row))


def _uncommented(row: Sequence[str]) -> Sequence[str]:
    first = row[0].lstrip("# ")
    return [first, *row[1:]] if first else row[1:]


def _is_units(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell]
    if any(microstrain_in(cell.strip("[]() ")) for cell in filled if cell.casefold() != "strain"):
        return True
    units = sum(cells.is_unit(cell) or cell.strip("[]() ") == "-" for cell in filled)
    return not any(map(cells.is_time_name, filled)) and 2 * units >= len(filled)


def detect_decimal(
    file: InputFile, first_rows: Sequence[Sequence[str]], separator: str
) -> str | None:
    """Return the decimal mark, or `None` if no number shows it.

    Raises an `InputError` where the only marks could also stand between thousands, as in 1.234.
    """
    if file.read_options.settings.decimal:
        return file.read_options.settings.decimal
    numbers = [
        cells.strip_grouping(cell) for row in first_rows for cell in row if cells.is_number(cell)
    ]
    marked = {mark: [cell for cell in numbers if mark in cell] for mark in ".,"}
    certain = {
        mark: sum(not _MAY_BE_THOUSANDS.fullmatch(cell) for cell in found)
        for mark, found in marked.items()
    }
    if any(certain.values()):
        return max(".,", key=certain.__getitem__)
    if separator == "," and not marked[","]:
        return "."
    for mark, found in marked.items():
        if found and (len(found) < len(numbers) or len(found) < 3):
            raise file.error(
                f'in "{found[0]}", "{mark}" can mark decimals or thousands; '
                'set decimal to "." or ",", under [input] or with --decimal'
            )
    return next((mark for mark, found in marked.items() if found), None)
