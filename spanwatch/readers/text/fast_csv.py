"""A compiled parser for the rows that loggers write: short decimals, and perhaps an ISO time.

It gives the same bits as `float`, as a whole number under 2⁵³ and a power of ten up to 10²² are
both exact. At anything else it gives up, and Arrow takes the block.

The helpers take a position `at` in the text. Most return the position after what they have read.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.models._numba.intrinsics import matches_in_64, trailing_zeros, word_at
from spanwatch.models.arrays import Floats, Ints, inlined, inner, no_alloc_kernel

Bytes = NDArray[np.uint8]
SKIP, TIME = -1, -2
"""The roles of a column that is ignored and of the time. Any other role is a row of the output."""

_POWERS = np.array([float(10**n) for n in range(23)])
_NEWLINE, _RETURN, _QUOTE, _PLUS, _MINUS, _POINT, _ZERO, _COLON = b'\n\r"+-.0:'
_SPACE, _HASH, _T, _Z, _SMALL_E, _E = b" #TZeE"
_U: Any = np.uint64
_ONES, _HIGH, _LOW = _U(0x0101010101010101), _U(0x8080808080808080), _U(0x7F7F7F7F7F7F7F7F)
"""Masks for all eight bytes of a word: their lowest bit, their highest, and all but the highest."""


@inner
def _byte(text: Bytes, at: int) -> int:
    """Return one byte. The index is unsigned, which spares Numba's check for a negative one."""
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]


@no_alloc_kernel
def count_lines(text: Bytes) -> int:
    """Count the line feeds."""
    lines, whole = 0, len(text) // 64 * 64
    for place in range(0, whole, 64):
        lines += matches_in_64(text, place, _NEWLINE)
    for place in range(whole, len(text)):
        lines += _byte(text, place) == _NEWLINE
    return lines


@inner
def _digits(text: Bytes, at: int, value: int) -> tuple[int, int]:
    """Read a run of digits, and append them to `value`."""
    while _ZERO <= _byte(text, at) <= _ZERO + 9:
        value = 10 * value + (_byte(text, at) - _ZERO)
        at += 1
    return at, value


@inlined
def _short_number(text: Bytes, at: int, decimal: int) -> tuple[int, float]:
    """Read an unsigned number of up to seven characters. The end is 0 for any other.

    It works on all eight bytes of a word at once (SWAR), so there is no branch to mispredict.
    """
    word = word_at(text, at) ^ (_ONES * _U(_ZERO))  # digits become the bytes 0 to 9
    marks = word ^ (_ONES * _U(decimal ^ _ZERO))
    marks = ~(((marks & _LOW) + _LOW) | marks) & _HIGH  # a bit at each decimal mark
    others = (((word & _LOW) + _ONES * _U(0x76)) | word) & _HIGH  # all but digits
    end = trailing_zeros(others & ~marks) >> _U(3)
    marks &= (_U(1) << (_U(8) * end & _U(63))) - _U(1)
    mark = min(trailing_zeros(marks) >> _U(3), end)
    before = (_U(1) << (_U(8) * mark & _U(63))) - _U(1)
    digits = end - _U(marks != 0)
    # Drop the mark and align the digits. Then join them in pairs, in fours and as a whole.
    word = ((word & before) | ((word >> _U(8)) & ~before)) << ((_U(64) - _U(8) * digits) & _U(63))
    word = (word * _U(10) + (word >> _U(8))) & _U(0x00FF00FF00FF00FF)
    word = (word * _U(100) + (word >> _U(16))) & _U(0x0000FFFF0000FFFF)
    word = (word * _U(10_000) + (word >> _U(32))) & _U(0xFFFFFFFF)
    stop = at + np.int64(end)
    valid = (end < _U(8)) & (digits > _U(0)) & (marks & (marks - _U(1)) == _U(0))
    if not (valid & (_byte(text, stop) | 32 != _SMALL_E)):  # type: ignore[arg-type]
        return 0, 0.0
    return stop, np.int64(word) / _POWERS[digits - mark]  # type: ignore[return-value]


@inner
def _number(text: Bytes, start: int, decimal: int) -> tuple[int, float]:
    """Read any unsigned number. The end is 0 if it cannot be read exactly."""
    at, whole = _digits(text, start, 0)
    digits, power = at - start, 0
    if _byte(text, at) == decimal:
        start = at + 1
        at, whole = _digits(text, start, whole)
        power = -(at - start)
        digits -= power
    if _byte(text, at) in (_SMALL_E, _E):
        is_negative = _byte(text, at + 1) == _MINUS
        start = at + 1 + (is_negative or _byte(text, at + 1) == _PLUS)
        at, exponent = _digits(text, start, 0)
        digits *= 0 < at - start < 4
        power += -exponent if is_negative else exponent
    if not 0 < digits <= 15 or abs(power) > 22:
        return 0, 0.0
    return at, whole / _POWERS[-power] if power <= 0 else whole * _POWERS[power]


@inner
def _pair(text: Bytes, at: int, below: int) -> int:
    """Read two digits that are less than `below`.

    Otherwise return a number so negative that any time made from it is negative too.
    """
    tens, units = _byte(text, at) - _ZERO, _byte(text, at + 1) - _ZERO
    value = 10 * tens + units
    return value if 0 <= tens < 10 and 0 <= units < 10 and value < below else -(10**12)


@inner
def _seconds(text: Bytes, at: int) -> int:
    """Convert `2026-03-02 08:00:00` to seconds since 1970.

    The result is negative for other text.
    """
    year = 100 * _pair(text, at, 22) + _pair(text, at + 2, 100)
    month, day = _pair(text, at + 5, 13), _pair(text, at + 8, 32)
    marks = _byte(text, at + 4) == _MINUS and _byte(text, at + 7) == _MINUS
    marks = marks and _byte(text, at + 10) in (_SPACE, _T)
    marks = marks and _byte(text, at + 13) == _COLON and _byte(text, at + 16) == _COLON
    leap = year % 4 == 0 and year != 2100
    length = 28 + leap if month == 2 else 30 + (month + (month > 7)) % 2
    if not marks or year < 1970 or month < 1 or not 1 <= day <= length:
        return -1
    since_march, year = (month + 9) % 12, year - (month < 3)
    days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * since_march + 2) // 5 + day
    minutes = 60 * _pair(text, at + 11, 24) + _pair(text, at + 14, 60)
    return (days - 719_469) * 86400 + 60 * minutes + _pair(text, at + 17, 60)


@inner
def _same_second(text: Bytes, at: int, earlier: int) -> bool:
    """Return whether the timestamps at two positions agree up to their whole seconds."""
    differ = word_at(text, at) ^ word_at(text, earlier)
    differ |= word_at(text, at + 8) ^ word_at(text, earlier + 8)
    return bool(differ | (word_at(text, at + 11) ^ word_at(text, earlier + 11)) == _U(0))


@inlined
def _time(text: Bytes, at: int, seconds: int, zoned: bool) -> tuple[int, int]:
    """Add a timestamp's fraction and zone to its `seconds`. The time is in ns, or -1 on a fault."""
    if seconds < 0:
        return at, -1
    at, fraction = at + 19, 0
    if _byte(text, at) == _POINT:
        start = at + 1
        at, fraction = _digits(text, start, 0)
        if not 0 < at - start <= 9:
            return at, -1
        fraction *= int(_POWERS[9 - (at - start)])
    if zoned and _byte(text, at) == _Z:
        at += 1
    elif zoned:
        sign = _byte(text, at)
        if at + 7 > len(text) or sign not in (_PLUS, _MINUS) or _byte(text, at + 3) != _COLON:
            return at, -1
        offset = 60 * _pair(text, at + 1, 24) + _pair(text, at + 4, 60)
        if offset < 0:
            return at, -1
        seconds += 60 * (offset if sign == _MINUS else -offset)
        at += 6
    return at, seconds * 1_000_000_000 + fraction


@no_alloc_kernel
def parse(
    text: Bytes, marks: tuple[int, int], roles: Ints, zoned: bool, numbers: Floats, times: Ints
) -> bool:
    """Parse rows into `numbers` and `times`, and return whether all of them could be read.

    `text` must end with a line feed. `marks` are the separator and the decimal mark. `roles` has an
    entry for each column. `zoned` says whether the timestamps end in a zone.
    """
    separator, decimal = marks
    at, stamp_at, seconds, last_word_at = 0, 0, 0, len(text) - 9
    for row in range(len(times)):
        if _byte(text, at) == _HASH:
            return False
        for column in range(len(roles)):
            role, quoted = roles[_U(column)], _byte(text, at) == _QUOTE
            at += quoted
            if role >= 0:
                negative = _byte(text, at) == _MINUS
                start = at + negative
                at, value = (
                    _short_number(text, start, decimal) if start < last_word_at else (0, 0.0)
                )
                if not at:
                    at, value = _number(text, start, decimal)
                    if not at:
                        return False
                numbers[_U(role), _U(row)] = value * (1 - 2 * negative)
            elif role == TIME:
                if at + 20 > len(text):
                    return False
                if row == 0 or not _same_second(text, at, stamp_at):
                    stamp_at, seconds = at, _seconds(text, at)
                at, times[row] = _time(text, at, seconds, zoned)
                if times[row] < 0:
                    return False
            else:
                while _byte(text, at) not in (separator, _NEWLINE, _RETURN, _QUOTE):
                    at += 1
            if quoted and _byte(text, at) != _QUOTE:
                return False
            at += quoted
            is_last = column == len(roles) - 1
            at += is_last and _byte(text, at) == _RETURN
            if _byte(text, at) != (_NEWLINE if is_last else separator):
                return False
            at += 1
    return True
