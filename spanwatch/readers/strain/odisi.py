"""Reading text exports of Luna's ODiSI, which measures strain all along an optical fibre.

Each row is a scan: its time, two words, and a value for each position. The values have their tare
taken off already.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spanwatch.models.time import SECOND
from spanwatch.readers.strain.column_roles import ColumnRoles
from spanwatch.readers.strain.delimited import StrainText
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout, detect_decimal, split, trimmed
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.rows import TimestampedRows

_PRODUCT = re.compile(r"(?i)\W*(Product|File Type)\W+ODiSI")
_POSITIONS = re.compile(r'(?i)[" ]*x-axis[" ]*([,;\t|])')
_ZONE = re.compile(r"(?i)(?:UTC|GMT) ?(?:([-+])(1?\d|0\d)(?::?([0-5]\d))?)?")
_LEADING_COLUMNS = ("time", "record", "quantity")


def is_odisi_text(lines: Sequence[str]) -> bool:
    """Return whether a file's first lines name an ODiSI."""
    return any(map(_PRODUCT.match, lines[:10]))


class OdisiText(StrainText):
    """Reads a channel for each named gauge of an ODiSI export, or else for each position."""

    name = "ODiSI text"

    def __init__(self, text: TextFile) -> None:
        file, leading = text.file, len(_LEADING_COLUMNS)
        match = next(filter(None, map(_POSITIONS.match, text.head)), None)
        if match is None:
            raise file.error('is ODiSI text with no row "x-axis" among its first lines')
        separator = match[1]
        rows = [split(line, separator) or [""] for line in text.head]
        scans = [n for n, row in enumerate(rows) if "measurement" in map(str.casefold, row[1:2])]
        above = scans[0] if scans else len(rows)
        header = {row[0].rstrip(": ").casefold(): row[1:] for row in rows[:above]}
        positions = trimmed(header.get("x-axis", [])[leading - 1 :])
        if not positions or not all(map(cells.is_number, positions)):
            raise file.error('has no positions in the row "x-axis" above its first measurement')
        file.check_channels(len(positions))
        names = trimmed(header.get("gage/segment name", [])[leading - 1 :])
        if names and len(names) != len(positions):
            raise file.error(f"has {len(names)} names of gauges for {len(positions)} positions")
        names = names or [f"{cells.to_number(position, None):.10g}" for position in positions]
        first_rows = [rows[n] for n in scans]
        layout = Layout(
            separator,
            detect_decimal(file, [positions, *first_rows[:5]], separator),
            [*_LEADING_COLUMNS, *names],
            [""] * leading + ["".join(header.get("units", [])[:1])] * len(names),
            above,
            first_rows,
        )
        super().__init__(text, layout, ColumnRoles([0], ignored=range(1, leading)))
        self._zone = "".join(header.get("timezone", [])[:1])

    def _timestamped(self, columns: Sequence[int]) -> Iterator[TimestampedRows]:
        if not self._zone:
            yield from super()._timestamped(columns)
            return
        zone = _ZONE.fullmatch(self._zone)
        if zone is None:
            raise self._text.file.error(f'its Timezone is {self._zone!r:.40}, not like "UTC+1"')
        minutes = 60 * int(zone[2] or 0) + int(zone[3] or 0)
        offset_ns = (-60 if zone[1] == "-" else 60) * minutes * SECOND
        for block in super()._timestamped(columns):
            times = block.times - offset_ns * block.local
            yield replace(block, times=times, local=np.zeros(len(block), bool))
