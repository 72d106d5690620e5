"""Parsing dates and times of day from text, in any common spelling."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spanwatch.models.arrays import Flags, Ints
from spanwatch.models.time import HOUR, SECOND
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.text import cells
from spanwatch.readers.timestamps.rows import NO_TIME

_ENGLISH = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_GERMAN = {"mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12}
_MONTHS = {name: number for number, name in enumerate(_ENGLISH, 1)} | _GERMAN


def from_calendar(year: Ints, month: Ints, day: Ints, hour: Ints, minute: Ints) -> Ints:
    """Return nanoseconds since 1970, or `NO_TIME` where there is no such minute."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    valid = (year >= 1970) & (year < 2200) & (month >= 1) & (month <= 12)
    valid &= (days.astype("M8[M]") == months) & (minute >= 0) & (minute < 60) & (hour >= 0)
    valid &= (hour < 24) | ((hour == 24) & (minute == 0))
    minutes = (days.astype(np.int64) * 24 + hour) * 60 + minute
    return np.where(valid, minutes * 60 * SECOND, NO_TIME)


@dataclass
class TimeParser:
    """Parses the timestamps of one file.

    It remembers the order of day and month once it is clear.
    """

    file: InputFile
    date_order: str | None = field(init=False)

    def __post_init__(self) -> None:
        self.date_order = self.file.reading.keys.date_order

    def parse(self, texts: pa.ChunkedArray) -> tuple[Ints, Flags]:
        """Return each time in ns, or `NO_TIME`, and whether it lacks a zone.

        Raises `UndatedError` if a date can be read in more than one way.
        """
        for stamp in (texts.type, pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
            if pa.types.is_timestamp(stamp):
                try:
                    times = texts.cast(stamp).cast(pa.int64()).fill_null(NO_TIME).to_numpy()
                except pa.ArrowInvalid:
                    continue
                return times, np.full(len(times), stamp.tz is None)
        pattern = rf"^\s*{cells.DATE_AND_CLOCK}\s*$"
        if (parts := pc.extract_regex(texts, pattern)).null_count > texts.null_count:
            respelled = texts
            for old, new in cells.RESPELLINGS:
                respelled = pc.replace_substring_regex(respelled, old, new)
            parts = pc.extract_regex(respelled, pattern)
        text = {part.name: pc.struct_field(parts, part.name).fill_null("") for part in parts.type}
        hour, am_pm = _to_ints(text["hour"]), pc.utf8_lower(text["half"])
        hour = np.where(_equals(am_pm, ""), hour, hour % 12 + 12 * _equals(am_pm, "pm"))
        times = from_calendar(*self._dates(texts, text), hour, _to_ints(text["minute"]))
        second = _to_ints(text["second"])
        within = second * SECOND + _to_ints(pc.utf8_rpad(text["fraction"], 9, "0"))
        zone = pc.replace_substring_regex(text["zone"], "[^0-9]", "")
        offset = _to_ints(pc.utf8_rpad(zone, 4, "0"))
        offset = offset // 100 * HOUR + offset % 100 * 60 * SECOND
        offset = np.where(pc.starts_with(text["zone"], "-").to_numpy(), -offset, offset)
        valid = (times != NO_TIME) & (second <= 60)
        return np.where(valid, times + within - offset, NO_TIME), _equals(text["zone"], "")

    def _dates(
        self, texts: pa.ChunkedArray, text: dict[str, pa.ChunkedArray]
    ) -> tuple[Ints, Ints, Ints]:
        """Return year, month and day from the three fields of each date, `a`, `b` and `c`."""
        initials = pc.utf8_lower(pc.utf8_slice_codeunits(text["b"], 0, 3))
        named = pc.index_in(initials, pa.array(list(_MONTHS))).fill_null(len(_MONTHS))
        month_name = np.array([*_MONTHS.values(), 0])[named.to_numpy()]
        a, c = _to_ints(text["a"]), _to_ints(text["c"])
        b = month_name + _to_ints(pc.replace_substring_regex(text["b"], "[^0-9]", ""))
        year_first = a > 99
        order_unknown = ~year_first & (month_name == 0) & ~_equals(text["mark"], ".") & (a > 0)
        if self.date_order is None and order_unknown.any():
            day_first, month_first = (
                (order_unknown & (a > 12)).any(),
                (order_unknown & (b > 12)).any(),
            )
            ambiguous = order_unknown & ((a != b) | (c < 100))
            if day_first != month_first and c[order_unknown].min() > 99:
                self.date_order = "day-first" if day_first else "month-first"
            elif ambiguous.any():
                raise self.file.undated_error(
                    f'"{texts[int(np.argmax(ambiguous))]}" can be read as more than one date; set '
                    'date_order = "day-first" or "month-first" under [input]'
                )
        swap = order_unknown & (self.date_order == "month-first")
        year = np.where(year_first, a, np.where(c < 100, c + 2000, c))
        return year, np.where(swap, a, b), np.where(year_first, c, np.where(swap, b, a))


def _to_ints(digits: pa.ChunkedArray) -> Ints:
    return np.asarray(pc.utf8_lpad(digits, 1, "0").cast(pa.int64()))


def _equals(texts: pa.ChunkedArray, value: str) -> Flags:
    return np.asarray(pc.equal(texts, value))
