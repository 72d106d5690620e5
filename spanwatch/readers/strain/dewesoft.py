"""Reading text exports of Dewesoft: lines about the recording, a table of events, then the data."""

import re
from collections.abc import Iterator, Sequence

import pyarrow as pa

from spanwatch.readers.strain.column_roles import checked_layout, column_roles
from spanwatch.readers.strain.delimited import StrainText
from spanwatch.readers.text.layout import detect_layout
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.columns import read_timestamped
from spanwatch.readers.timestamps.parsing import TimeParser
from spanwatch.readers.timestamps.rows import LATEST_TIME, TimestampedRows, wall_to_utc

_TITLE = re.compile(r"(?i)\W*Data info\W*$")
_DATA_TITLE = re.compile(r"(?i)\W*Data ?\d*\W*$")
_START = re.compile(r"(?i)\W*Start time\W+(.*?)\W*$")


def is_dewesoft_text(lines: Sequence[str]) -> bool:
    """Return whether a file's first lines have the title and the start of a Dewesoft export."""
    return any(map(_TITLE.match, lines[:10])) and any(map(_START.match, lines[:20]))


class DewesoftText(StrainText):
    """Reads the channels of a Dewesoft text export."""

    name = "Dewesoft text"

    def __init__(self, text: TextFile) -> None:
        title = next((n for n, line in enumerate(text.head, 1) if _DATA_TITLE.match(line)), None)
        if title is None:
            raise text.file.error('is Dewesoft text with no line "Data1" among its first lines')
        self._start = next(
            (n, match[1]) for n, line in enumerate(text.head, 1) if (match := _START.match(line))
        )
        text = text.without_titles(title)
        layout = checked_layout(text, detect_layout(text))
        roles = column_roles(text.file, layout)
        if roles.sensor:
            raise text.file.error("is Dewesoft text, but has no column for each channel", title + 1)
        super().__init__(text, layout, roles)

    def _timestamped(self, columns: Sequence[int]) -> Iterator[TimestampedRows]:
        return read_timestamped(
            self._text, self._layout, self._time_columns, columns, False, self._start_ns
        )

    def _start_ns(self) -> int:
        file, (line, start) = self._text.file, self._start
        times, local = TimeParser(file).parse(pa.chunked_array([[start]]))
        if not 0 < times[0] < LATEST_TIME:
            raise file.error(f"the start time is no time: {start!r:.60}", line)
        return wall_to_utc(file, int(times[0]), line) if local[0] else int(times[0])
