"""Recognising what one cell of a text file holds: a number, a time, a name or a unit."""

import math
import re
import unicodedata

from spanwatch.config.schema.units import microstrain_in

_WORDS = ("", "-", "--", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "inf", "-inf", "+inf")
MISSING = frozenset({*_WORDS, *(word.upper() for word in _WORDS), "NaN", "None", "Inf", "-Inf"})

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’ \xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
"""A number with marks between its thousands, like 1'234.5."""
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#+(?=[,;\t][-\d]))")

# The next four are also compiled by Arrow, so they keep to what RE2 knows.
DATE = r"(?P<a>\d{1,4})(?P<mark>[-./ ]) ?(?P<b>\d{1,2}|[A-Za-zä]{3,9})[-./ ] ?(?P<c>\d{1,4})"
CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,9})\d*)?)?"
    r"\s*(?P<half>[AaPp][Mm])?\s*(?P<zone>[Zz]|UTC|GMT|[-+]\d\d(?::?\d\d)?)?"
)
DATE_AND_CLOCK = rf"{DATE}[ Tt_,-]+{CLOCK}"

RESPELLINGS = (
    (r"^\s*(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? ", ""),
    (r"^\s*([A-Za-z]{3,9})\.? (\d{1,2}),? (\d{4})", r"\2 \1 \3"),
    (r"^(\d{8})[T_ ](\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{4})(\d\d)(\d\d)[T_ ]", r"\1-\2-\3 "),
)
"""Rewrite `Mon, Mar 2, 2026` and `20260302T080000` into forms that `DATE_AND_CLOCK` matches."""
_DATE_OR_CLOCK = re.compile(re.sub(r"\?P<\w+>", "?:", f"{DATE_AND_CLOCK}|{DATE}|{CLOCK}"))

_TIME_NAME = re.compile(
    r"(t|ts|(date|unix|utc|local|elapsed)?[ _]?time([ _]?stamp)?|date|epoch|seconds|zeit(stempel)?"
    r"|datum|uhrzeit|jjjjmmtt|yyyymmdd|hhmmss)([ _](s|ms|us|ns|utc|local))?|zeit +\d+ - .*"
)
_OTHER_UNITS = frozenset(
    ("s", "ms", "min", "n", "kn", "kg", "m", "cm", "mm", "°c", "degc", "mpa", "v", "mv", "mv/v")
) | {"km/h", "m/s", "hz", "knm", "knm/kn", "volts", "ohm", "g", "deg", "kpa", "lb", "ft", "mph"}
_OTHER_UNITS |= {"um", "μm", "micron", "inch", "inches", "mils"}  # µ folds to this μ
_OTHER_UNITS |= {"°f", "degf", "deg f", "℉", "deg c", "℃", "celsius", "fahrenheit", "kelvin"}
_SUFFIXED = re.compile(
    r"(?i)(.+?)[ _]+(microstrain|millistrain|ustrain|[uµμ][eε]|[uµμm]?m/m|ms|us|ns)"
)
_BRACKETED = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")


def strip_grouping(cell: str) -> str:
    """Remove thousands separators from a number, unless they could be a decimal mark."""
    cell = cell.strip().replace("−", "-")
    if len(cell) > 4 and (match := _GROUPED.fullmatch(cell)):
        mark = match[1]
        if mark not in ".," or (match[2] and match[2] != mark) or cell.count(mark) > 1:
            return cell.replace(mark, "")
    return cell


def is_comment(line: str) -> bool:
    """Return whether a line is a comment. A spreadsheet's `#N/A`, `#DIV/0!` or `####` is not."""
    return line.startswith("#") and not _SPREADSHEET_ERROR.match(line)


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    return len(cell) <= 400 and _NUMBER.fullmatch(strip_grouping(cell)) is not None


def to_number(cell: str, decimal: str | None) -> float | None:
    """Parse a number. Return NaN for a missing value, and `None` for a cell that is no number.

    With `decimal` set, a cell that has the other mark is no number.
    """
    cell = strip_grouping(cell)
    if cell in MISSING:
        return math.nan
    if (
        len(cell) > 400
        or not _NUMBER.fullmatch(cell)
        or (decimal and ("," if decimal == "." else ".") in cell)
    ):
        return None
    return float(cell.replace(",", "."))


def respelled(cell: str) -> str:
    """Rewrite an unusual spelling of a date, by `RESPELLINGS`."""
    for pattern, replacement in RESPELLINGS:
        cell = re.sub(pattern, replacement, cell)
    return cell


def is_value(cell: str) -> bool:
    """Return whether a cell is a number, a date or a time of day."""
    return bool(
        is_number(cell)
        or _DATE_OR_CLOCK.fullmatch(cell)
        or _DATE_OR_CLOCK.fullmatch(respelled(cell))
    )


def is_utc_name(name: str) -> bool:
    """Return whether the name of a time column says that its times are in UTC."""
    return re.search(r"(?i)(^|[\W_])(utc|gmt)\W?$", name) is not None


def is_time_name(cell: str) -> bool:
    """Return whether a cell is a usual name for a time column."""
    return cell[:1].isalpha() and _TIME_NAME.fullmatch(split_unit(cell)[0].casefold()) is not None


def is_unit(cell: str) -> bool:
    """Return whether a cell is a known unit, in brackets or not."""
    unit = cell.strip("[]() ")
    return microstrain_in(unit) is not None or unit.casefold() in _OTHER_UNITS


def without_unit(name: str) -> str:
    """Remove a known unit in brackets from a name. `S1 (north)` stays as it is."""
    bare, unit = split_unit(name)
    return bare if is_unit(unit) and name.endswith((")", "]")) else name


def fold_name(name: str) -> str:
    """Return a name in one letter case and one Unicode form, for comparing it with another.

    An `ü` may be one character or two, depending on the system that it was typed on.
    """
    return unicodedata.normalize("NFC", name.casefold())


def normalised_name(name: str) -> str:
    """Return a name in snake case, so that `Gross Weight` and `gross-weight` are equal."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def split_unit(name: str) -> tuple[str, str]:
    """Split `S1 [µm/m]` or `S1_microstrain` into the name and the unit, which may be empty."""
    match = len(name) < 500 and (_BRACKETED.fullmatch(name) or _SUFFIXED.fullmatch(name))
    return (match[1], match[2].strip()) if match and match[1] else (name, "")
