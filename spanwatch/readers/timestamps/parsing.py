"""Converting a file's times to nanoseconds: from text in any common spelling, or from numbers.

Numbers count from an epoch, or from a start that the user gives.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spanwatch.config.schema.units import SECONDS_IN, unit_size
from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.time import HOUR, SECOND, YEAR, to_ns
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.text import cells
from spanwatch.readers.timestamps.rows import NO_TIME, wall_to_utc

_ENGLISH = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_GERMAN = {"mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12}
_MONTHS = {name: number for number, name in enumerate(_ENGLISH, 1)} | _GERMAN
_FROM_1904_NS = -2_082_844_800 * SECOND
_NS_IN = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_DIGITS_OF_CODE = {"%Y": r"\d{4}", "%f": r"\d{1,6}", "%j": r"\d{3}", "%b": r"\w{3}"}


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
        self.date_order = self.file.read_options.settings.date_order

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


def given_start_ns(file: InputFile, why_needed: str) -> int:
    """Return the start that the user gave, or that the file's name holds.

    `why_needed` says why the file needs one, for the error that is raised if there is none.
    """
    start, pattern = file.read_options.start, file.read_options.settings.start_in_name
    if start is None and pattern:
        start = _start_in_name(file.location.file_name, pattern)
        why_needed += f", and its name has no {pattern}"
    if start is None:
        raise file.undated_error(
            f"{why_needed}. Give its start with --start, or start_in_name under [input]"
        )
    if not 1971 <= start.year < 2200:
        raise file.error(f"its start, {start}, does not lie from 1971 to 2199")
    file.start_was_given = True
    return to_ns(start) if start.tzinfo else wall_to_utc(file, to_ns(start.replace(tzinfo=UTC)))


def _start_in_name(name: str, pattern: str) -> datetime | None:
    """Find a time in a file's name, by a pattern of `strptime`."""
    parts = re.split("(%.)", pattern)
    shape = "".join(
        _DIGITS_OF_CODE.get(part, r"\d\d") if part.startswith("%") else re.escape(part)
        for part in parts
    )
    for match in re.finditer(rf"(?<!\d)(?=({shape})(?!\d))", name):
        with suppress(ValueError):
            return datetime.strptime(match[1], pattern)
    return None


def rate_converter(file: InputFile) -> Callable[[Ints], Ints]:
    """Return a function from sample indices to times, by the start and rate that the user gave."""
    rate_hz = file.read_options.rate_hz or file.read_options.settings.rate_hz
    if rate_hz is None:
        raise file.undated_error(
            "has no time column. Give --start and --rate, or start_in_name and rate_hz "
            "under [input]"
        )
    first_ns = given_start_ns(file, "has no time column")
    return lambda indices: evenly(first_ns, SECOND / rate_hz, indices)


def evenly(first_ns: int, step_ns: float, indices: Ints) -> Ints:
    """Return the times of the samples with these indices, at a constant interval."""
    return first_ns + np.asarray((indices * step_ns).clip(0, 50 * YEAR).round(), np.int64)


def ticks_to_ns(ticks: Ints, unit: str) -> Ints:
    """Convert seconds, ms, us or ns since 1970 to ns, with `NO_TIME` for what is out of range."""
    size = _NS_IN[unit]
    return np.where((ticks > 0) & (ticks < 2**63 // size - 1), ticks * size, NO_TIME)


def number_converter(
    file: InputFile,
    name: str,
    unit: str,
    first_values: Floats,
    stated_start: Callable[[], int] | None = None,
) -> Callable[[Floats], Ints]:
    """Return a function from the numbers of a time column to times.

    The size of the column's first values shows their epoch and unit. Numbers too small for any
    epoch count from the `stated_start` of the file's header, or else from the user's.
    """
    first_values = first_values[np.isfinite(first_values)]
    typical = float(np.median(first_values)) if len(first_values) else 0.0
    for unit_ns in (SECOND, 1_000_000, 1000, 1):
        if 20 * YEAR < typical * unit_ns < 100 * YEAR:
            return lambda values: _since(0, unit_ns, values)
    if 100 * YEAR <= typical * SECOND < 166 * YEAR:  # LabVIEW's epoch
        return lambda values: _since(_FROM_1904_NS, SECOND, values)
    if (
        36_526 < typical < 73_051
        and len(first_values) > 1
        and np.median(np.diff(first_values)) < 2e-5
    ):
        raise file.undated_error(
            f"{name!r} holds a spreadsheet's day numbers; format them as dates"
        )
    why_needed = f"{name!r} holds numbers like {typical:g}, which give no date"
    first_ns = stated_start() if stated_start else given_start_ns(file, why_needed)
    seconds = unit_size(unit if unit not in ("", "-") else "s", SECONDS_IN)
    if seconds is None:
        raise file.error(f"{name!r} is in {unit!r}, which is none of {', '.join(SECONDS_IN)}")
    return lambda values: _since(first_ns, seconds * SECOND, values)


def _since(origin_ns: int, unit_ns: float, values: Floats) -> Ints:
    valid = np.abs(values) < 170 * YEAR / unit_ns
    micros = np.where(valid, values, 0) * (unit_ns / 1000)  # a float has no room for nanoseconds
    return np.where(valid, origin_ns + micros.round().astype(np.int64) * 1000, NO_TIME)
