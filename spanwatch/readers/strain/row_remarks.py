"""Heeding what a table's rows say about their readings: their unit, and flags like `BAD`."""

import re
from collections.abc import Iterator, Sequence

from spanwatch.config.schema.units import microstrain_in
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.strain.column_roles import is_status_name, probed_lines, unit_columns
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout, is_data, split
from spanwatch.readers.text.text_file import Block, TextFile

_SOUND = re.compile(r"(?i)ok|good|valid")
_UNSOUND = re.compile(
    r"(?i)(bad|invalid|fault|fail|err|suspect|uncertain|(over|under)(flow|load|range))\w*|over"
)
_SOUGHT = (b"BAD", b"Bad", b"bad", b"INVALID", b"Invalid", b"invalid")


def check_same_unit(
    file: InputFile, first: str, unit: str, sensor: str = "", line: int | None = None
) -> None:
    """Raise an `InputError` unless two units are the same, however they are spelled."""
    if (microstrain_in(first) or first) != (microstrain_in(unit) or unit):
        whose = f" of {sensor!r}" if sensor else ""
        raise file.error(
            f"the unit{whose} changes from {first!r:.30} to {unit!r:.30}. Split the file where "
            "it changes, or convert its readings to one unit",
            line,
        )


def flag_columns(layout: Layout, ignored: Sequence[int]) -> list[int]:
    """Return the columns of words that are named like a flag, or begin with one like `OK`."""
    return [
        column
        for column, name in enumerate(layout.names)
        if column not in ignored
        and not any(map(cells.is_number, first := layout.column(column)[:1]))
        and (is_status_name(name) or any(map(_SOUND.fullmatch, first)))
    ]


def _lines_with_sought_words(block: Block) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of the first line with each of the commonest flags."""
    for word in _SOUGHT:
        initial = block.find(word[:1])  # far quicker than the word, and most blocks have none
        if initial >= 0 and (place := block.find(word, initial)) >= 0:
            end = block.find(b"\n", place)
            yield block.rfind(b"\n", 0, place) + 1, end if end >= 0 else len(block)


class RemarkCheck:
    """Warns of rows that are flagged as bad, and refuses a unit that changes.

    It looks at the first rows, at one row in every few kilobytes, and at rows that say `BAD`.
    """

    def __init__(
        self, text: TextFile, layout: Layout, flags: Sequence[int], units: Sequence[int] = ()
    ) -> None:
        self._text, self._layout = text, layout
        self._flags, self._units = list(flags), units
        self._first_units: dict[int, str] = {}
        for row in layout.first_rows if flags or units else ():
            self._check(row)

    @classmethod
    def of_wide_table(
        cls, text: TextFile, layout: Layout, ignored: Sequence[int]
    ) -> "RemarkCheck | None":
        """Return the check for a table with a column for each channel, if it needs one."""
        flags, units = flag_columns(layout, ignored), unit_columns(layout)
        return cls(text, layout, flags, units) if flags or units else None

    def __call__(self, block: Block) -> None:
        """Look at a few rows of a block."""
        lines = list(probed_lines(block)) if self._flags or self._units else []
        if self._flags:
            lines += _lines_with_sought_words(block)
        for start, end in lines:
            line = block[start:end].decode(self._text.block_encoding, "replace")
            self._check(split(line, self._layout.separator))

    def _check(self, row: Sequence[str]) -> None:
        file, names = self._text.file, self._layout.names
        for column in [n for n in self._flags if row[n:] and _UNSOUND.fullmatch(row[n])]:
            self._flags.remove(column)
            file.warn(
                f"has rows flagged {row[column]!r:.30} under {names[column]!r}. "
                "Flags are not obeyed: these rows count like the others"
            )
        for column in self._units:
            unit = "".join(row[column : column + 1])
            if unit not in cells.MISSING and unit != names[column] and is_data(row):
                check_same_unit(file, self._first_units.setdefault(column, unit), unit)
