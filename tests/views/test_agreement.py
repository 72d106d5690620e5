"""One bridge whose gauge reads 30 % of what WIM gives, as every output shows it."""

import html
import json
import re
from datetime import datetime

import numpy as np
import pytest
from openpyxl import load_workbook
from pypdf import PdfReader

import spanwatch
from spanwatch import Influx
from spanwatch.views.components import formatting
from spanwatch.views.components.estimate_wording import interval
from tests.support.fleet import ask
from tests.support.reference import close_to
from tests.support.road import Lorries, bridge, days, logged
from tests.support.servers import influx_rows
from tests.support.site import Site

LORRIES = Lorries.draw(8, week=np.ones(168))
LOW = "reads much less than WIM gives"


@pytest.fixture(scope="module")
def low(tmp_path_factory, influxdb):
    """Eight days of WIM, and the last day of them from the gauge."""
    site = Site(tmp_path_factory.mktemp("low"))
    strain = logged(days(7, 8), S1=0.3 * LORRIES.strain())
    text = bridge(keys="[alerts]\noverweight_axle_kn = 500\n")
    assert site.run(text, LORRIES.wim, strain, influx=Influx(influxdb, bucket="low")).ok
    return site


@pytest.fixture(scope="module")
def status(low):
    """As the command prints it in JSON, after a check that it is the intended case."""
    (status,) = json.loads(low.command("status", "--json", "--store", low.store).stdout)["bridges"]
    (section,), (gauge,) = status["sections"], status["gauges"]
    bar = section["bars"][0]
    assert bar["measured_damage"] == close_to(LORRIES.damage, 0.005)
    assert bar["unconfirmed_damage"] < bar["damage"] / 100
    assert bar["damage_interval"][0] < bar["damage"] < bar["damage_interval"][1]
    assert (gauge["verdict"], gauge["reason"]) == ("unconfirmed", LOW)
    return status


@pytest.fixture
def bar(status):
    return status["sections"][0]["bars"][0]


@pytest.fixture
def caveat(status):
    (caveat,) = status["sections"][0]["caveats"]
    return caveat


def missing(text, *facts):
    """List the facts that are not in the text, whatever its line breaks."""
    squeezed = re.sub(r"[\s\u200b]", "", text)
    return [fact for fact in facts if re.sub(r"\s", "", fact) not in squeezed]


def figures(bar):
    damages = map(formatting.figure, (bar["damage"], bar["unconfirmed_damage"]))
    return *damages, interval(bar["damage_interval"])


def test_the_commands(low, bar, caveat):
    text = low.command("status", "--store", low.store).stdout
    row = re.search(r"Total by the.*\n.*confirmed.*\n─+\nlower-1 to 7 +(\S+) +(\S+)", text)
    assert list(map(float, row.groups())) == close_to(
        [bar["damage"], bar["unconfirmed_damage"]], 5e-3
    )
    ends = re.search(r"90 % interval.*\n─+\nlower-1 to 7 +(\S+) to (\S+)", text)
    assert list(map(float, ends.groups())) == close_to(bar["damage_interval"], 5e-3)
    assert missing(text.partition("Measured")[0], caveat) == []
    assert missing(text, f"Gauge S1: unconfirmed ({LOW})") == []
    assert missing(text, f"Note: {caveat}") != []
    assert missing(low.command("check", "--store", low.store).stdout, caveat) == []


def test_the_pages_and_the_api(low, status, bar, caveat):
    with spanwatch.serve(store=low.store, port=0) as url:
        answer = ask(url, "api/v1/status", bridge="strip")[1]
        (summary,) = ask(url, "api/v1/fleet")[1]["bridges"]
        pages = [
            ask(url, "")[1],
            ask(url, "bridge", bridge="strip")[1],
            ask(url, "bar", bridge="strip", section="midspan", bar="lower-1")[1],
        ]
    assert answer["sections"][0]["bars"] == status["sections"][0]["bars"]
    names = "damage", "damage_interval", "unconfirmed_damage"
    assert [summary[name] for name in names] == [bar[name] for name in names]
    assert summary["caveats"] == [caveat]
    for page in pages:
        text = html.unescape(re.sub(r"<[^>]*>", "", page.decode()))
        assert missing(text, caveat, *figures(bar)) == []


def test_the_report_and_the_workbook(low, bar, caveat):
    pdf, xlsx = spanwatch.report([low.folder / "r.pdf", low.folder / "r.xlsx"], store=low.store)
    first, *others = (page.extract_text() for page in PdfReader(pdf).pages)
    assert missing(first, caveat, *figures(bar)) == []
    assert missing("".join(others), "Verdicts over time", LOW) == []
    head, row, *_ = load_workbook(xlsx)["How sure the damage is"].values
    row = dict(zip(head, row, strict=True))
    names = "Total", "Total by the unconfirmed gauge", "Total, low", "Total, high"
    expected = [bar["damage"], bar["unconfirmed_damage"], *bar["damage_interval"]]
    assert ([row[name] for name in names], row["Caveats"]) == (close_to(expected, 1e-12), caveat)


def test_influxdb_and_the_exports(low, status, bar, caveat, influxdb):
    def last(series):
        return influx_rows(influxdb, "low", f"SELECT * FROM {series}")[-1]

    names = "damage", "unconfirmed_damage", "damage_low", "damage_high"
    expected = [bar["damage"], bar["unconfirmed_damage"], *bar["damage_interval"]]
    point, exported = last("spanwatch_totals WHERE bar = 'lower-1'"), low.table("bars").iloc[0]
    assert [point[name] for name in names] == [exported[name] for name in names] == expected
    assert (point["in_doubt"], last("spanwatch_sections")["caveats"]) == (1, caveat)
    assert exported.caveats == caveat
    gauge = last("spanwatch_gauges")
    assert (gauge["verdict"], gauge["ratio_to_wim"]) == ("unconfirmed", close_to(0.3, 0.02))
    (listed,), (row,) = status["gauges"][0]["verdicts"], low.table("verdicts").itertuples()
    assert (row.gauge, row.verdict, row.reason) == ("S1", "unconfirmed", LOW)
    assert [row.start, row.end] == [datetime.fromisoformat(listed[x]) for x in ("start", "end")]


def test_a_confirmation_is_listed_and_takes_the_caveat_away(low, site):
    spanwatch.backup(site.store, store=low.store)
    keys = {"gauge": "S1", "by": "Ada", "note": "Load test", "renew": False}
    event = spanwatch.record_event("confirmed-gauge", "2026-03-10", store=site.store, **keys).event
    with spanwatch.serve(store=site.store, port=0) as url:
        (listed,) = ask(url, "api/v1/events", bridge="strip")[1]["events"]
        page = html.unescape(ask(url, "bridge", bridge="strip")[1].decode())
    assert (listed["kind"], listed["gauge"]) == ("confirmed-gauge", "S1")
    assert event.summary in page
    assert 'id="doubts"' not in page
    assert "By the unconfirmed gauge" not in page
