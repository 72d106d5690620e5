"""Converting times that are numbers: since an epoch, or since a start that the user gives."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from spanwatch.config.schema.units import SECONDS_IN, unit_size
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import SECOND, YEAR, to_ns
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.timestamps.rows import NO_TIME, wall_to_utc

_FROM_1904_NS = -2_082_844_800 * SECOND
_NS_IN = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_DIGITS_OF_CODE = {"%Y": r"\d{4}", "%f": r"\d{1,6}", "%j": r"\d{3}", "%b": r"\w{3}"}


def given_start_ns(file: InputFile, why_needed: str) -> int:
    """Return the start that the user gave, or that the file's name holds.

    `why_needed` says why the file needs one, for the error that is raised if there is none.
    """
    start, pattern = file.reading.start, file.reading.keys.start_in_name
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
    rate_hz = file.reading.rate_hz or file.reading.keys.rate_hz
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
    file: InputFile, name: str, unit: str, first_values: Floats
) -> Callable[[Floats], Ints]:
    """Return a function from the numbers of a time column to times.

    The size of the column's first values shows their epoch and unit. Numbers too small for any
    epoch count from the start that the user gave.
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
    first_ns = given_start_ns(file, f"{name!r} holds numbers like {typical:g}, which give no date")
    seconds = unit_size(unit if unit not in ("", "-") else "s", SECONDS_IN)
    if seconds is None:
        raise file.error(f"{name!r} is in {unit!r}, which is none of {', '.join(SECONDS_IN)}")
    return lambda values: _since(first_ns, seconds * SECOND, values)


def _since(origin_ns: int, unit_ns: float, values: Floats) -> Ints:
    valid = np.abs(values) < 170 * YEAR / unit_ns
    micros = np.where(valid, values, 0) * (unit_ns / 1000)  # a float has no room for nanoseconds
    return np.where(valid, origin_ns + micros.round().astype(np.int64) * 1000, NO_TIME)
