"""A file as people really save it gives the same as the clean one, or says what is unclear."""

import re
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import spanwatch
from spanwatch.readers.text import table
from tests.support import reference
from tests.support.formats import CLEAN, SECONDS, STAMPS, VALUES
from tests.support.reference import close_to
from tests.support.site import GAUGE, STRAIN_BRIDGE, edited, measured, strain_text

HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EIGHT = pd.Timestamp("2026-03-02 08:00Z")


def timed(stamps, header="time"):
    return f"{header},S1\n" + "".join(f"{a},{b}\n" for a, b in zip(stamps, VALUES, strict=True))


def spelled(pattern, header="time"):
    return timed(STAMPS.strftime(pattern), header)


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "latin-1": f"time,S1 [µm/m]\n{BODY}".encode("latin-1"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   ").replace("T", " "),
    "padded": CLEAN.replace(",", " , "),
    "decimal comma": EUROPEAN,
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "letter case": f"TIME,s1\n{BODY}",
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n").replace("\n\n", "\n,\n", 9),
    "title": f"Bridge 12, north span\nExported 2026-03-03\n\n{CLEAN}",
    "title with a time": f"2026-03-02 07:00:00,export\nRate,20\n{CLEAN}",
    "rows of descriptions": f"{HEADER}\nClock,At midspan\ns,µm/m\nSmp,Smp\n{BODY}",
    "spaces and decimal comma": EUROPEAN.replace(";", " "),
    "DOS code page": f"time,S1 [µm/m]\n{BODY}".encode("cp850"),
    "basic ISO": spelled("%Y%m%dT%H%M%S.%f"),
    "colon before the fraction": spelled("%Y/%m/%d %H:%M:%S:%f"),
    "weekday": spelled('"%a, %d %b %Y %H:%M:%S.%f"'),
    "comments": f"# logger 7, 20 Hz\n{CLEAN}# end\n",
    "units row": f"{HEADER}\n,µε\n{BODY}",
    "units row of dashes": f"{HEADER}\n-,-\n{BODY}",
    "unit with a backslash": f"Time (-),S1 (um\\m)\n{BODY}",
    "header again": CLEAN + CLEAN,
    "newest first": "\n".join([HEADER, *BODY.split()[::-1]]),
    "exponents": timed(STAMPS).replace("\n", "E+00\n").replace("S1E+00", "S1"),
    "zone": timed(STAMPS.tz_localize("UTC").tz_convert("Asia/Kolkata")),
    "Z": spelled("%Y-%m-%dT%H:%M:%S.%fZ"),
    "fractions only where needed": timed(STAMPS),
    "day first": spelled("%d.%m.%Y %H:%M:%S.%f"),
    "two columns": spelled("%d.%m.%y,%H:%M:%S.%f", "Datum,Zeit"),
    "compact": spelled("%Y%m%d,%H%M%S.%f", "date,time"),
    "month by name": spelled("%d-%b-%Y %I:%M:%S.%f %p"),
    "month first by name": spelled('"%B %d, %Y %H:%M:%S.%f"'),
    "epoch seconds": timed(1772438400 + SECONDS),
    "epoch milliseconds": timed(STAMPS.as_unit("ms").astype("int64")),
    "epoch nanoseconds": timed(STAMPS.as_unit("ns").astype("int64"), "timestamp"),
}


def is_the_clean_result(result):
    (file,) = result.files
    assert (file.error, file.samples, file.bad_rows, file.missing) == (None, 60, 0, 0)
    assert (result.bridge.data_from, result.bridge.gauges[0].rate_hz) == (EIGHT, 20)
    return measured(result.bridge)["lower-1"] == close_to(reference.damage_of_strain(VALUES), 0.001)


@pytest.mark.parametrize("compiled_from", [0, 1 << 20], ids=["compiled", "arrow"])
@pytest.mark.parametrize("way", SAVED)
def test_saved_another_way(way, compiled_from, site, monkeypatch):
    monkeypatch.setattr(table, "COMPILED_FROM_BYTES", compiled_from)
    assert is_the_clean_result(site.run(STRAIN_BRIDGE, SAVED[way]))


def test_an_accent_matches_whether_it_is_one_character_or_two(site):
    bridge = edited(STRAIN_BRIDGE, 'n = "S1"', 'n = "Su\u0308d"')
    assert is_the_clean_result(site.run(bridge, f"time,S\u00fcd\n{BODY}"))


def test_with_no_header_columns_are_named_by_their_place(site):
    assert is_the_clean_result(site.run(edited(STRAIN_BRIDGE, 'n = "S1"', 'n = "column 2"'), BODY))


@pytest.mark.parametrize(
    ("content", "names", "setting"),
    [
        (spelled("%d/%m/%Y %H:%M:%S.%f"), "date_order", 'date_order = "day-first"'),
        (spelled("%m/%d/%Y %H:%M:%S.%f"), "date_order", 'date_order = "month-first"'),
        (timed(SECONDS, "Time [s]"), "--start", 'start_in_name = "%Y%m%d_%H%M"'),
        (timed(1000 * SECONDS, "time_ms"), "start_in_name", 'start_in_name = "%Y%m%d_%H%M"'),
        (
            "S1\n" + "\n\n".join(map(str, VALUES)),
            "--rate",
            'start_in_name = "%Y%m%d_%H%M"\nrate_hz = 20',
        ),
    ],
    ids=["day first", "month first", "seconds from 0", "milliseconds from 0", "no time"],
)
def test_what_is_unclear_names_the_setting_that_decides_it(content, names, setting, site):
    file = site.file(content, "logger7_20260302_0800.csv")
    assert names in site.run(STRAIN_BRIDGE, file).files[0].error
    assert is_the_clean_result(site.run(f"{STRAIN_BRIDGE}\n[input]\n{setting}", file))


def test_a_start_that_is_given_is_local_time_and_serves_one_file(site):
    bridge, start = edited(STRAIN_BRIDGE, "UTC", "Europe/Zurich"), datetime(2026, 3, 2, 9)
    first, other = ("S1\n" + "\n".join(map(str, sign * VALUES)) for sign in (1, -1))
    assert is_the_clean_result(site.run(bridge, first, start=start, rate_hz=20))
    assert "Check the start" in site.run(bridge, other, start=start, rate_hz=20).files[0].error


def test_a_mark_that_may_group_thousands_is_not_guessed(site):
    file = site.file("S1;S2\n0;0\n1.250;1\n0;0\n")
    with pytest.raises(spanwatch.InputError, match=r'"1\.250".*set decimal'):
        spanwatch.count(file)
    assert spanwatch.count(file, decimal=".").channels[0].cycles.tolist() == [[1.25, 1]]


@pytest.mark.parametrize("header", ["time,S1 (m/m)", "time,S1 [mV/V]", "time,S1\n,mm/m"])
def test_a_unit_that_contradicts_the_bridge_file_is_refused(header, site):
    assert 'has unit = "microstrain"' in site.run(STRAIN_BRIDGE, f"{header}\n{BODY}").files[0].error


def test_readings_that_lie_months_apart_cover_no_time(site):
    text = strain_text(np.arange(5) * 1e7, S1=[0, 9, 0, 9, 0])
    assert site.run(STRAIN_BRIDGE, text).bridge.sections[0].covered_hours == 0


def test_files_that_were_joined_with_other_columns_are_refused(site):
    parts = strain_text([0, 1], S1=[0, 1], S2=[5, 6]), strain_text([2, 3], S2=[5, 6], S1=[0, 1])
    assert "line 4: the header changes" in site.run(STRAIN_BRIDGE, "".join(parts)).files[0].error


def test_a_spreadsheets_day_numbers_are_not_taken_for_seconds(site):
    result = site.run(STRAIN_BRIDGE, timed(46083 + SECONDS / 86400), start=datetime(2026, 3, 2))
    assert "format them as dates" in result.files[0].error


def test_whole_numbers_with_a_space_after_the_comma(site):
    channels = spanwatch.count(site.file("A, B\n0, 1\n5, 3\n")).channels
    assert [(x.name, x.cycles.tolist()) for x in channels] == [("A", [[5, 0.5]]), ("B", [[2, 0.5]])]


def test_jitter_makes_no_gap(site):
    seconds = (np.arange(3000) * 10 + np.random.default_rng(0).integers(0, 2, 3000)) / 1000
    files = [strain_text(part, S1=np.zeros(1000)) for part in np.split(seconds, 3)]
    assert site.run(STRAIN_BRIDGE, *files).bridge.sections[0].coverage == 1


@pytest.mark.parametrize(
    "content", ["", "\n", "time,S1", "time,S1\n", BODY.split()[0], "S1\n4\n4\n"]
)
def test_no_sample_one_sample_or_a_constant_is_no_cycle_and_no_error(content, site):
    assert not any(len(channel.cycles) for channel in spanwatch.count(site.file(content)).channels)


@pytest.mark.parametrize("content", ["", "time,S1\n", strain_text([0], S1=[5])])
@pytest.mark.parametrize("conditioning", ["true", "false"])
def test_a_run_on_next_to_nothing_does_no_damage(content, conditioning, site):
    assert site.damage(edited(STRAIN_BRIDGE, "false", conditioning), content) == 0


@pytest.mark.parametrize("hole", ["NaN", "nan", "inf", "#N/A", "9.9e37"])
def test_a_range_survives_a_missing_value_and_the_gap_is_reported(hole, site):
    (channel,) = spanwatch.count(site.file(f"S1\n0\n10\n{hole}\n0\n1\n0\n")).channels
    assert (channel.cycles.tolist(), channel.samples, channel.missing) == ([[1, 1], [10, 1]], 5, 1)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2026-03-02T08:00:01.010,1O2", "'1O2' under 'S1' is no number"),
        ("2026-03-02T08:00:01.010,1,2", "expected 2 cells, found 3"),
        ("2026-02-30T08:00:01.010,1", "no time"),
        ("1970-01-01T00:00:00.000,1", "no time"),
        ("2062-03-02T08:00:01.010,1", "2062-03-02 lies far from the other rows"),
        ("2026-03-02T08:00:00.950,9", "a second, different row"),
    ],
)
def test_a_bad_row_is_named_and_the_rest_counts(row, cause, site):
    lines = CLEAN.split()
    result = site.run(STRAIN_BRIDGE, "\n".join([*lines[:21], row, *lines[21:]]))
    (example,) = result.files[0].bad_row_examples
    assert example.startswith(f"line 22: {cause}")
    assert measured(result.bridge)["lower-1"] == close_to(reference.damage_of_strain(VALUES), 0.001)
    assert (result.bridge.data_until - result.bridge.data_from).total_seconds() == 3


@pytest.mark.parametrize("rows", [slice(0, 1), slice(0, 20), slice(20, 40), slice(59, 60)])
def test_a_clock_that_is_years_off_for_a_while_makes_no_gap(rows, site):
    stamps = STAMPS.to_numpy().copy()
    stamps[rows] -= np.timedelta64(9000, "D")
    result = site.run(STRAIN_BRIDGE, timed(stamps))
    assert result.files[0].bad_rows == rows.stop - rows.start
    assert (result.bridge.data_until - result.bridge.data_from).total_seconds() <= 3


@pytest.mark.parametrize("number", ["1500.25", "-1500", "1.50E-03"])
def test_a_last_number_that_is_cut_short_is_not_counted(number, site):
    for size in range(1, len(number) + 1):
        result = spanwatch.count(site.file("S1\n" + f"{number}\n" * 30 + number[:size]))
        assert (len(result.channels[0].cycles), result.bad_rows) == (0, size < len(number))


@pytest.mark.parametrize("cell", ["12'500.5", "12 500.5", '"12,500.5"'])
def test_marks_between_thousands_are_read_where_they_are_certain(cell, site):
    (channel, _) = spanwatch.count(site.file(f"S1,S2\n0.5,0\n{cell},0\n0.5,0\n")).channels
    assert channel.cycles.tolist() == [[12_500, 1]]


def test_numbers_in_an_unknown_spelling_are_not_just_left_out(site):
    text = re.sub(r",-([\d.]+)", r",(\1)", CLEAN)
    assert "is no number. With" in site.run(STRAIN_BRIDGE, text).files[0].error


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "####", "about 250"])
def test_a_spectrum_with_an_unreadable_row_is_refused(cell, site):
    with pytest.raises(spanwatch.InputError, match="line 2"):
        spanwatch.miner(site.file(f"range_mpa,cycles\n{cell},9\n90,9\n80,9\n"), diameter_mm=20)


def test_a_file_of_mostly_bad_rows_stores_nothing(site):
    result = site.run(STRAIN_BRIDGE, CLEAN + "2026-03-02T09:00:00,1,2,3\n" * 59 + "x\n" * 5)
    assert "With 64 bad rows" in result.files[0].error
    assert result.bridge.data_from is None


@pytest.mark.parametrize("failing", [500, 4000])
def test_a_gauge_whose_column_begins_with_words_is_not_passed_over(site, failing):
    rows = strain_text(np.arange(4000), S1=np.zeros(4000), S2=np.ones(4000)).splitlines(True)
    rows[1 : failing + 1] = [row.replace(",1.0", ",OVER") for row in rows[1 : failing + 1]]
    (report,) = site.run(STRAIN_BRIDGE + GAUGE.replace("S1", "S2"), "".join(rows)).files
    if failing == 500:
        assert (report.samples, report.bad_rows) == (7500, 500)
    else:
        assert "line 2: 'OVER' under 'S2' is no number" in report.error
