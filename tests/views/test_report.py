"""The PDF and the workbook, read back by other libraries."""

import html
import re
from collections import Counter
from datetime import UTC, datetime

import pytest
from openpyxl import load_workbook
from pypdf import PdfReader

import spanwatch
from spanwatch import Influx, SpanwatchError
from spanwatch.views.reports.schedule import make_due_reports
from tests.support.fleet import (
    CYCLE,
    ODD_BAR,
    ODD_BRIDGE,
    ODD_ID,
    ODD_NAME,
    ODD_SECTION,
    ONE_HZ,
    ask,
    cycles_in,
    named,
)
from tests.support.reference import close_to
from tests.support.servers import influx_rows
from tests.support.site import STRAIN_BRIDGE

NOTE = "=HYPERLINK(A1) #pagebreak() _für_ \x1b[31m"


def squeezed(text):
    return re.sub(r"[\s\u200b]", "", text)


def pages_of(path):
    return [squeezed(page.extract_text()) for page in PdfReader(path).pages]


def rows_of(path, sheet):
    head, *rows = load_workbook(path)[sheet].values
    return [dict(zip(head, row, strict=True)) for row in rows]


@pytest.fixture(scope="module")
def march(fleet_store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    spanwatch.backup(store := folder / "store", store=fleet_store)
    spanwatch.acknowledge(1, by="Zoë", note=NOTE, store=store)
    return spanwatch.report([folder / "r.pdf", folder / "r.XLSX"], store=store, period="2026-03")


def test_page_one_says_what_where_and_by_when(march, fleet_store):
    first, *_ = pages_of(march[0])
    assert "2of4bridgesneedmeasures" in first
    for alert in spanwatch.list_alerts(store=fleet_store):
        for fact in (alert.bridge, alert.bar, str(alert.due), *alert.measures):
            assert squeezed(fact) in first
    ranking = first.partition("Ranking")[2]
    places = [ranking.index(squeezed(name)) for name in (ODD_ID, "weighed", "new", "calm")]
    assert places == sorted(places)


def test_names_and_notes_stay_text_and_every_figure_can_be_traced(march):
    pdf, workbook = march
    text = "".join(pages_of(pdf))
    for fact in (
        f"{ODD_ID}: {ODD_NAME}",
        "=HYPERLINK(A1) #pagebreak() _für_ [31m",
        "supports the responsible engineer’s assessment and does not replace it",
        f"made by Spanwatch {spanwatch.__version__}",
        "10.3929/ethz-a-007216527",
        "There is no data yet",
    ):
        assert squeezed(fact) in text
    assert [ODD_BRIDGE.encode()] in [*PdfReader(pdf).attachments.values()]
    cells = [cell for sheet in load_workbook(workbook) for row in sheet for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    assert {ODD_ID, ODD_NAME, ODD_SECTION, ODD_BAR} <= {cell.value for cell in cells}


def test_the_period_has_measured_and_estimated_damage_apart(march):
    row = rows_of(march[1], "Damage in the period")[0]
    unseen = (16 + 29 * 24 - 2) * 160 * CYCLE / 3
    assert (row["Bar"], row["Measured"]) == (ODD_BAR, close_to(150 * CYCLE))
    assert (row["Estimated"], row["Total at its end"]) == close_to((unseen, unseen + 150 * CYCLE))
    assert "6.50×10⁻⁵" in "".join(pages_of(march[0]))
    assert sum(row["Vehicles"] for row in rows_of(march[1], "Vehicles in the period")) == 200


def test_status_dashboard_report_and_influxdb_agree(march, site, url, influxdb):
    target = Influx(influxdb, bucket="agreement")
    assert site.run(ODD_BRIDGE, influx=target).ok
    points = influx_rows(influxdb, target.bucket, "SELECT * FROM spanwatch_totals")
    published = {(x["bridge"], x["bar"]): x for x in points}
    sheet = {(x["Bridge"], x["Bar"]): x for x in rows_of(march[1], "Damage in total")}
    ranking = {each["id"]: each for each in ask(url, "api/v1/fleet")[1]["bridges"]}
    pdf, names = "".join(pages_of(march[0])), ("damage", "measured_damage", "years_left")
    measured = [each for each in spanwatch.status(store=site.store) if each.data_until]
    assert len(measured) == 3
    for bridge in measured:
        (section,) = bridge.sections
        served = ask(url, "api/v1/status", bridge=bridge.id)[1]["sections"][0]["bars"]
        page = squeezed(ask(url, "bridge", bridge=bridge.id)[1].decode())
        assert ranking[bridge.id]["damage"] == max(bar.damage for bar in section.bars)
        for bar, from_api in zip(section.bars, served, strict=True):
            figures, key = [getattr(bar, name) for name in names], (bridge.id, bar.id)
            assert [from_api[name] for name in names] == figures
            assert [published[key][name] for name in names] == close_to(figures, 1e-15)
            in_sheet = [sheet[key][name] for name in ("Total", "Measured", "Years left")]
            assert in_sheet == close_to(figures, 1e-15)
            for value in figures[:2]:
                assert printed(value) in page
                assert printed(value) in pdf


def printed(value):
    digits, exponent = f"{value:.2e}".split("e")
    raised = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{value:#.3g}" if 0.01 <= value < 100 else f"{digits}×10{raised}"


def test_the_forecast_and_the_inspections_are_those_of_the_store(site, store, url):
    event = spanwatch.record_event(
        "inspection", "2026-03-20", bridge=ODD_ID, note=NOTE, store=store
    )
    spanwatch.withdraw_event(event.event.id, by="Ann", reason="another bridge", store=store)
    (forecast,) = spanwatch.forecast(bridge=ODD_ID, store=store)
    pdf, book = spanwatch.report(
        [site.folder / "r.pdf", site.folder / "r.xlsx"], store=store, bridge=ODD_ID
    )
    dates = {row["Stage"]: row["50 % by"] for row in rows_of(book, "Forecast dates")}
    assert dates["Failure (yield)"].date() == forecast.outlook.failure.p50
    for row, year in zip(rows_of(book, "Forecast by year"), forecast.years, strict=True):
        chance, given = year.failure_by, row["Failure by then"]
        assert given[0] in "<>" if chance.bound else given == close_to(chance.value)
    page = squeezed(html.unescape(ask(url, "bridge", bridge=ODD_ID)[1].decode()))
    for text in ("".join(pages_of(pdf)), page):
        for fact in (
            str(forecast.years[9].fracture_by),
            "10,000 runs",
            "Withdrawn",
            "another bridge",
            "5 to 95 %",
            *forecast.outlook.warnings,
        ):
            assert squeezed(fact) in text


@pytest.mark.parametrize("example", ["railway", "prestressed", "cracked-deck"])
def test_tendons_stirrups_crack_gauges_and_code_checks_are_shown(example, site):
    (result,) = spanwatch.demo(example=example, store=site.store)
    pdf, book = spanwatch.report([site.folder / "r.pdf", site.folder / "r.xlsx"], store=site.store)
    sections, text = result.bridge.sections, "".join(pages_of(pdf))
    name, checks = result.bridge.id, [check for section in sections for check in section.checks]
    rows = rows_of(book, "Code checks")
    shown = [(x["Check"], x["Verdict"].lower(), f"{x['Compliance'] or 0:.9g}") for x in rows]
    stored = [(x.name, x.verdict, f"{x.compliance or 0:.9g}") for x in checks]
    assert sorted(shown) == sorted(stored) != []
    with spanwatch.serve(store=site.store, port=0) as url:
        for section in sections:
            page = html.unescape(ask(url, "bridge", bridge=name, section=section.id)[1].decode())
            for check in section.checks:
                assert squeezed(f"{check.name}<small>{check.code}") in squeezed(page)
                assert squeezed(check.name + check.code) in text
            fails = any(check.verdict == "failed" for check in section.checks)
            for verdict, count in Counter(check.verdict for check in section.checks).items():
                assert f" {count} {verdict}" in re.search(r'id="proof">(.*?)<', page)[1]
            assert ("Failed code checks" in page) == fails
            assert (squeezed(f"Section {section.id} does not pass") in text) == fails
            for bar in section.bars:
                assert f'aria-label="{bar.id}, damage' in page
            last = section.bars[-1]
            _, page = ask(url, "bar", bridge=name, section=section.id, bar=last.id)
            assert f"<h1>{last.kind.capitalize()} " in page.decode()


def test_page_one_stays_one_page_however_much_there_is_to_do(site):

    bridge = named(STRAIN_BRIDGE, "x" * 100, f'name = "{"Long name " * 50}"')
    for name in "xyz":
        result = site.run(
            bridge.replace("x" * 100, name * 100) + ONE_HZ + "[alerts]\ndamage_limit = 1e-6\n",
            cycles_in(0, 5, 2600),
        )
    first, *others = pages_of(
        *spanwatch.report(site.folder / "r.pdf", store=site.store, period="2020")
    )
    assert len(result.bridge.alerts) == 3
    assert (
        first.index("Evacuationplan") < first.index("morefollowoverleaf") < first.index("Ranking")
    )
    assert "Overview,continued" in others[0]


@pytest.mark.parametrize(
    ("output", "options", "cause"),
    [
        ("r.docx", {}, "must end in .pdf or .xlsx"),
        ("nowhere/r.pdf", {}, "there is no folder"),
        ("r.pdf", {"bridge": "clam"}, 'did you mean "calm"'),
        ("r.pdf", {"period": "2199"}, "has not begun"),
        ("folder.xlsx", {"bridge": "new"}, "Is a directory"),
    ],
)
def test_a_report_that_cannot_be_made_leaves_nothing(output, options, cause, fleet_store, tmp_path):
    (tmp_path / "folder.xlsx").mkdir()
    with pytest.raises(SpanwatchError, match=cause):
        spanwatch.report(tmp_path / output, store=fleet_store, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.xlsx"]


def test_a_typesetter_that_is_killed_ends_only_the_report(fleet_store, site, monkeypatch):
    script = site.file("import os; os.kill(os.getpid(), 9)", "killed.py")
    monkeypatch.setattr("spanwatch.views.reports.pdf._TYPESET", script)
    with pytest.raises(SpanwatchError, match="Typst was killed"):
        spanwatch.report(site.folder / "r.pdf", store=fleet_store, bridge="new")
    assert not (site.folder / "r.pdf").exists()


def test_reports_are_made_once_as_they_fall_due_and_none_is_missed(site):
    def made(every, *now):
        paths = make_due_reports(site.store, site.folder / "due", every, datetime(*now, tzinfo=UTC))
        return [path.name for path in paths if path.suffix == ".pdf"]

    site.run(STRAIN_BRIDGE, cycles_in(0, 5))
    assert made("month", 2026, 3, 20) == made("year", 2026, 3, 20) == []  # before the first data
    assert made("month", 2026, 4, 1, 5) == []
    assert made("month", 2026, 4, 1, 6) == ["report-2026-03.pdf"]
    assert made("month", 2026, 4, 30) == []
    assert made("month", 2026, 6, 2) == ["report-2026-04.pdf", "report-2026-05.pdf"]
    assert made("year", 2027, 1, 2) == ["report-2026.pdf"]
    sheets = (site.folder / "due" / f"report-2026-0{month}.xlsx" for month in (3, 4))
    measured = [rows_of(each, "Damage in the period")[0]["Measured"] for each in sheets]
    assert measured == close_to([5 * CYCLE, 0])
