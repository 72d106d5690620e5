"""Each query of the dashboard and the rules, on a real InfluxDB. Grafana itself is not run."""

import json
import operator
import re

import pytest

import spanwatch
from spanwatch import Influx, SpanwatchError
from spanwatch.results.caveats import bridge_caveats
from tests.support.fleet import CYCLE, ODD_BAR, ODD_BRIDGE, ODD_ID, ODD_LAYER, ODD_SECTION
from tests.support.reference import close_to
from tests.support.servers import fetch
from tests.support.site import Site

CHOSEN = {"bridge": ODD_ID, "section": ODD_SECTION, "layer": ODD_LAYER}
MARCH = "time >= '2026-03-01T00:00:00Z' AND time < '2026-04-01T00:00:00Z'"


@pytest.fixture(scope="module")
def published(fleet_store, influxdb, tmp_path_factory):
    """The fleet, in which the alert on the odd bridge's fatigue limit has resolved."""
    site = Site(tmp_path_factory.mktemp("grafana"))
    spanwatch.backup(site.store, store=fleet_store)
    bridge = ODD_BRIDGE + "fatigue_limit_mpa = 200\n"
    assert site.run(bridge, influx=Influx(influxdb, bucket="grafana")).ok
    return site


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    paths = spanwatch.grafana(tmp_path_factory.mktemp("files"), datasource="our-influx")
    return [json.loads(path.read_text()) for path in paths]


def answer(influxdb, query, time=MARCH, database="grafana"):
    """With the variables put in as Grafana's manual describes."""
    for name, value in CHOSEN.items():
        query = query.replace(
            f"${{{name}:regex}}", re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value)
        )
    query = query.replace("$timeFilter", time).replace("$__interval", "1h")
    (result,) = json.loads(fetch(f"{influxdb}/query", "POST", db=database, q=query))["results"]
    assert "error" not in result, (query, result)
    return [
        series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
        for series in result.get("series", [])
        for row in series["values"]
    ]


def test_every_panel_and_variable_has_the_figures_of_the_store(published, files, influxdb):
    board, bridges = files[0], spanwatch.status(store=published.store)
    queries = {x["title"]: x["targets"][0]["query"] for x in board["panels"] if "targets" in x}

    def rows(title, **options):
        found = answer(influxdb, queries.pop(title), **options)
        return [
            row for row in found if title.startswith("Most") or row.get("bar", ODD_BAR) == ODD_BAR
        ]

    worst = {x.id: max(bar.damage for bar in x.sections[0].bars) for x in bridges}
    assert {x["bridge"]: x["damage"] for x in rows("Most damaged bar of each bridge")} == worst
    listed = {(x["bridge"], x["level"], x["message"]) for x in rows("Unresolved alerts")}
    assert listed == {(x.bridge, x.level, x.message) for each in bridges for x in each.alerts}
    (ahead,), outlook = (
        rows("Forecast, in years from the last data"),
        bridges[1].sections[0].outlook,
    )
    chance = outlook.failure_before_inspection.value
    assert (ahead["bridge"], ahead["failure_probability"], ahead["is_bound"]) == ("calm", chance, 1)
    (bar,) = rows("Bars")
    assert (bar["damage"], bar["measured_damage"]) == (worst[ODD_ID], close_to(160 * CYCLE))
    totals = rows("Damage with its estimates, at each assessment", time="time > now() - 1d")
    assert totals[-1]["last"] == worst[ODD_ID]
    assert [x["last"] for x in rows("Measured damage")] == close_to([100 * CYCLE, 150 * CYCLE])
    assert [x["max"] for x in rows("Largest stress range")] == close_to([164, 164])
    (classes,) = rows("Cycles in the layer’s most stressed bar")
    assert {name: n for name, n in classes.items() if n and "MPa" in name} == {"from 160 MPa": 150}
    assert [x["by gauges"] for x in rows("Hours covered")[:4]] == [0, 1, 1, 0]
    assert [(x["gauge"], x["covered_s"]) for x in rows("Gauges")] == [("S1", 3 * 3600)]
    doubted = {x["bridge"]: x["caveats"] for x in rows("Figures in doubt")}
    assert doubted == {x.id: " ".join(bridge_caveats(x)) for x in bridges if bridge_caveats(x)}
    assert ODD_ID in doubted  # three hours of data
    assert not queries, "these panels were not tried"

    source, *variables = board["templating"]["list"]
    assert source["current"]["value"] == "our-influx"
    choices = [{x["value"] for x in answer(influxdb, each["query"])} for each in variables]
    assert choices == [set(worst), {ODD_SECTION}, {ODD_LAYER, "upper"}]


def test_the_rules_fire_for_the_unresolved_alerts_and_for_silence(published, files, influxdb):
    (group,) = files[1]["groups"]
    tests = {"within_range": lambda x, low, high: low < x < high, "lt": operator.lt}
    firing = set()
    for rule in group["rules"]:
        query, _, threshold = rule["data"]
        assert query["datasourceUid"] == "our-influx"
        evaluator = threshold["model"]["conditions"][0]["evaluator"]
        rows = answer(influxdb, query["model"]["query"])
        assert rows
        for row in rows:
            if tests[evaluator["type"]](row.get("last", row.get("count")), *evaluator["params"]):
                firing.add((row.get("bridge"), row.get("cause"), rule["labels"]["severity"]))
    alerts = spanwatch.list_alerts(store=published.store)
    assert firing == {(alert.bridge, alert.cause, alert.level) for alert in alerts}
    assert (ODD_ID, "fatigue_limit", "notice") not in firing

    silent = group["rules"][-1]
    fetch(f"{influxdb}/query", "POST", q="CREATE DATABASE stopped")
    fetch(f"{influxdb}/write", "POST", b"spanwatch_totals damage=0.5 1", db="stopped")
    found = answer(influxdb, silent["data"][0]["model"]["query"], database="stopped")
    assert (found, silent["noDataState"]) == ([], "Alerting")


def test_a_name_in_place_of_the_uid_is_refused(tmp_path):
    with pytest.raises(SpanwatchError, match="give its UID"):
        spanwatch.grafana(tmp_path, datasource="My InfluxDB")
    assert not list(tmp_path.iterdir())
