"""Excel workbooks as people save them give the result of the same table as text."""

import io
import zipfile
from datetime import datetime

import pytest

import spanwatch
from tests.readers.test_binary_formats import assert_is_the_signal, read
from tests.support.binary_formats import ROWS, xls, xlsx
from tests.support.formats import IN_KN, zipped
from tests.support.site import STRAIN_BRIDGE, WIM_BRIDGE, vehicles_text

HEADER, *DATA = ROWS
NOTES = [["Bridge", "North ramp"], ["Span in m", 12.5], ["Checked", datetime(2026, 3, 9)]]
SAVED = {
    "titles": [["Load test"], ["North ramp, lane 1"], [], *ROWS],
    "a row of units": [HEADER, ["", "µm/m"], *DATA],
    "empty rows": [[], *ROWS[:20], [], [], *ROWS[20:], [], [" "]],
    "a margin": [[], *([None, None, *row] for row in ROWS)],
    "dates as text": [HEADER, *([f"{at:%d.%m.%Y %H:%M:%S.%f}", value] for at, value in DATA)],
    "date and time": [["Date", "Time", "S1"], *([at.date(), at.time(), x] for at, x in DATA)],
    "numbers as text": [HEADER, *([at, str(value)] for at, value in DATA)],
    "some with a comma": [*ROWS[:30], *([at, str(x).replace(".", ",")] for at, x in ROWS[30:])],
}


@pytest.mark.parametrize("writer", [xlsx, xls])
@pytest.mark.parametrize("way", SAVED)
def test_a_sheet_is_read_however_it_was_saved(way, writer, site):
    channels, warnings = read(site.file(writer({"Notes": NOTES, "Data": SAVED[way], "Empty": []})))
    assert_is_the_signal(channels["S1"])
    assert not warnings


def test_numbers_are_not_spoilt_by_the_decimal_mark_of_the_text_files(site):
    assert_is_the_signal(read(site.file(xlsx()), {"decimal": ","})[0]["S1"])


def test_a_formula_counts_by_its_stored_result(site):
    rows = [HEADER, *([at, (f"={value}*1", value)] for at, value in DATA)]
    assert_is_the_signal(read(site.file(xlsx({"Data": rows})))[0]["S1"])


def test_formulas_that_were_never_calculated_are_not_taken_for_zeros(site):
    rows = [HEADER, *([at, f"={value}*1"] for at, value in DATA)]
    assert "have no results" in spanwatch.inspect(site.file(xlsx({"Data": rows})))[0].error


@pytest.mark.parametrize("writer", [xlsx, xls])
def test_two_sheets_of_data_are_a_question(writer, site):
    path = site.file(writer({"Monday": ROWS[:9], "Tuesday": ROWS}))
    error = site.run(STRAIN_BRIDGE, path).files[0].error
    assert "'Monday', 'Tuesday'" in error
    assert 'sheet = "Tuesday" under [input]' in error
    assert_is_the_signal(read(path, {"sheet": "Tuesday"})[0]["S1"])
    with pytest.raises(spanwatch.InputError, match="has no sheet 'Friday'"):
        read(path, {"sheet": "Friday"})


def test_a_bad_cell_is_named_by_its_row_in_the_sheet(site):
    rows = [["Load test"], [], *ROWS[:10], [ROWS[10][0], "loose"], *ROWS[11:]]
    (info,) = spanwatch.inspect(site.file(xlsx({"Data": rows})))
    assert info.bad_row_examples == ("row 13: 'loose' under 'S1' is no number",)


@pytest.mark.parametrize("writer", [xlsx, xls])
def test_a_sheet_of_vehicles_gives_the_damage_of_its_text(writer, site):
    text = vehicles_text(IN_KN)
    header, *lines = (line.split(",") for line in text.splitlines())
    rows = [[datetime.fromisoformat(at), *(x and float(x) for x in rest)] for at, *rest in lines]
    expected = site.damage(WIM_BRIDGE, text)
    assert site.new_store().damage(WIM_BRIDGE, writer({"WIM": [header, *rows]})) == expected > 0


def with_sheet(change):
    """Return a workbook whose sheet's XML is changed."""
    with zipfile.ZipFile(io.BytesIO(xlsx())) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    assert change(members[name]) != members[name]
    return zipped(members | {name: change(members[name])})


def test_a_wrong_stated_size_hides_no_rows(site):
    content = with_sheet(lambda xml: xml.replace(b"A1:B61", b"A1:A5"))
    assert_is_the_signal(read(site.file(content))[0]["S1"])


def test_a_warning_of_openpyxl_reaches_the_user(site):
    content = with_sheet(lambda xml: xml.replace(b'"A9" s="1"><v>', b'"A9" s="1"><v>99999'))
    (warning,) = spanwatch.inspect(site.file(content))[0].warnings
    assert warning.startswith("makes openpyxl warn: Cell A9")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xml: xml + b" " * 40_000_000, "more than 200 times its size"),
        (lambda xml: xml.replace(b'r="B9"', b'r="XFD9"'), "the limit is 4,096"),
    ],
)
def test_a_workbook_past_a_limit_is_refused(change, cause, site):
    assert cause in spanwatch.inspect(site.file(with_sheet(change)))[0].error
