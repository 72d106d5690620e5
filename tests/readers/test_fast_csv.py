"""The compiled parser against Python's own."""

import struct
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwatch.readers.text import fast_csv


def column(cells, role, zoned=False, tail="", marks=b",."):
    rows = "".join(f"x{marks.decode()[0]}{cell}{tail}\r\n" for cell in cells)
    text = np.frombuffer(rows.encode(), np.uint8)
    numbers, times = np.empty((1, len(cells))), np.empty(len(cells), np.int64)
    roles = np.array([fast_csv.SKIP, role] + [fast_csv.SKIP] * bool(tail))
    if fast_csv.parse(text, tuple(marks), roles, zoned, numbers, times):
        return (numbers[0] if role == 0 else times).tolist()
    return None


def parsed(cell, role, zoned=False):
    """A cell is read byte by byte at the end of a block, and as one word elsewhere."""
    last, inside = (column([cell], role, zoned, tail) for tail in ("", ",1234567890"))
    assert repr(last) == repr(inside)
    return last and last[0]


@settings(max_examples=500)
@given(st.from_regex(r"-?[0-9]{1,7}(\.[0-9]{0,8})?([eE][-+]?[0-9])?", fullmatch=True))
def test_a_short_decimal_gets_the_bits_of_float(cell):
    assert struct.pack("d", parsed(cell, 0)) == struct.pack("d", float(cell))


def test_numbers_of_each_short_form_with_either_decimal_mark():
    digits = ["".join(map(str, x)) for x in np.random.default_rng(1).integers(0, 10, (300, 9))]
    cells = [f"{x[:n]}.{x[n:m]}" for x in digits for m in range(1, 10) for n in range(m + 1)]
    cells += [x[:m] for x in digits for m in range(1, 10)]
    assert column(cells, 0) == list(map(float, cells))
    assert column([x.replace(".", ",") for x in cells], 0, marks=b";,") == list(map(float, cells))


@given(st.binary(max_size=300).map(lambda text: text.replace(b"\0", b"\n")))
def test_lines_are_counted(text):
    assert fast_csv.count_lines(np.frombuffer(text, np.uint8)) == text.count(b"\n")


@settings(max_examples=1000)
@given(st.text('0123456789.-+eE" x', max_size=25))
def test_any_other_cell_is_read_right_or_left_to_arrow(cell):
    number = parsed(cell, 0)
    assert number is None or number == float(cell.removeprefix('"').removesuffix('"'))


@settings(max_examples=500)
@given(st.datetimes(datetime(1971, 1, 1), datetime(2199, 12, 30)), st.integers(-720, 720))
def test_an_iso_time_is_that_of_datetime(moment, minutes):
    for zone in (None, timezone(timedelta(minutes=minutes))):
        since = moment.replace(tzinfo=zone or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
        found = parsed(moment.replace(tzinfo=zone).isoformat(), fast_csv.TIME, bool(zone))
        assert found == 1000 * (since // timedelta(microseconds=1))


def test_times_that_differ_in_any_one_digit_from_the_row_above():
    first = "2011-01-11 01:11:11.1"
    others = [first[:n] + "2" + first[n + 1 :] for n in (3, 6, 8, 9, 11, 12, 14, 15, 17, 18, 20)]
    others += ["2111" + first[4:], "2021" + first[4:], "2011-11" + first[7:]]
    cells = [cell for other in others for cell in (first, first, other)]
    assert column(cells, fast_csv.TIME) == np.array(cells, "M8[ns]").astype(int).tolist()


def test_a_time_that_does_not_exist_is_left_to_arrow():
    days = ("2026-02-29", "2100-02-29", "2026-04-31", "2026-13-01", "2026-00-10", "2026/03/02")
    cells = [f"{day} 08:00:00" for day in days]
    cells += [f"2026-03-02 {clock}" for clock in ("24:00:00", "08:60:00", "08:00", "08:00:00Z")]
    assert [parsed(cell, fast_csv.TIME) for cell in cells] == [None] * len(cells)
