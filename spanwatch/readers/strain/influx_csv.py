"""Reading the CSV in which InfluxDB answers a Flux query, with or without its annotations.

It is a long table, but each series may come under a header of its own, with other tags.
"""

import re
from collections.abc import Iterator, Sequence

from spanwatch.readers.strain.column_roles import is_sensor_name, is_status_name
from spanwatch.readers.strain.long_table import LongLayout, LongReader
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout, detect_decimal, split, trimmed
from spanwatch.readers.text.sections import headers_and_rows
from spanwatch.readers.text.text_file import TextFile

_HEADER = re.compile(r'(?i)[" ]*[,;\t|]?[" ]*result[" ]*([,;\t|])[" ]*table\b.*\b_time\b')
_HEADER_START = rb'[",;\t| ]*(?:#|(?i:result\W+table|error\W+reference)\b)'
_OF_THE_QUERY = ("", "result", "table", "_start", "_stop", "_time")
_NUMBER_TYPES = ("double", "long", "unsignedlong")
_FIRST_ROWS = 50


def is_influx_csv(lines: Sequence[str]) -> bool:
    """Return whether a file's first lines hold the header of a Flux result."""
    return any(map(_HEADER.match, lines[:10]))


class InfluxCsv(LongReader):
    """Reads a channel for each series of a Flux result."""

    name = "InfluxDB CSV"

    def __init__(self, text: TextFile) -> None:
        super().__init__(text)
        self._first_line, self._separator = next(
            (line, match[1])
            for line, row in enumerate(text.head, 1)
            if (match := _HEADER.match(row))
        )

    def _tables(self, text: TextFile) -> Iterator[tuple[LongLayout, tuple[int, bytes]]]:
        names, types, coming_types = list[str](), list[str](), list[str]()
        table: LongLayout | None = None
        for line, content in headers_and_rows(text, _HEADER_START):
            if line == self._first_line and not isinstance(content, str):
                raise text.file.error("is no header of a Flux result", line)
            if isinstance(content, str):
                row = split(content, self._separator)
                if content.lstrip('" ').startswith("#"):
                    coming_types = row if row[0].casefold() == "#datatype" else coming_types
                    continue
                names, types, coming_types, table = list(trimmed(row)), coming_types, [], None
                if "_time" not in map(str.casefold, names):
                    raise text.file.error(
                        "a table has no _time. If it reports an error, the export is incomplete",
                        line,
                    )
            elif names:
                lines = content.split(b"\n", _FIRST_ROWS)[:_FIRST_ROWS]
                decoded = (each.decode(text.block_encoding, "replace") for each in lines)
                first_rows = [row for each in decoded if any(row := split(each, self._separator))]
                if first_rows:
                    table = table or self._long_layout(names, types, first_rows)
                if table and table.values:  # else it is a field of text
                    yield table, (line, content)

    def _long_layout(
        self, names: Sequence[str], types: Sequence[str], first_rows: Sequence[Sequence[str]]
    ) -> LongLayout:
        file, settings = self._text.file, self._text.file.read_options.settings
        file.check_channels(len(names))
        decimal = detect_decimal(file, first_rows, self._separator)
        units = [cells.split_unit(name)[1] for name in names]
        layout = Layout(self._separator, decimal, names, units, 0, first_rows)
        ignored, value = layout.find(settings.ignore_columns), layout.find(["_value"])
        others = [
            n
            for n, name in enumerate(names)
            if name.casefold() not in _OF_THE_QUERY and n not in ignored
        ]
        sensor = [n for n in layout.find(settings.sensor_column) if n in others]
        sensor = sensor or [n for n in others if is_sensor_name(names[n])]
        if len(sensor) > 1 and not layout.find(settings.sensor_column):
            found = " or ".join(repr(names[n]) for n in sensor[:5])
            raise file.error(f"the sensor can be {found}; set sensor_column under [input]")

        def holds_numbers(column: int) -> bool:
            if types[column:]:
                return types[column].casefold() in _NUMBER_TYPES
            return column in value or all(map(cells.is_number, layout.column(column)))

        values = [n for n in value or others if n not in sensor and holds_numbers(n)]
        labels = [n for n in others if n not in (*value, *values) and not is_status_name(names[n])]
        labels += [n for n in sensor if n not in labels]
        quantity = (
            next((n for n in layout.find(["_field"]) if n in labels), None) if value else None
        )
        sensor = [n for n in sensor if n != quantity]
        return LongLayout(layout, layout.find(["_time"]), values, sensor, labels, quantity)
