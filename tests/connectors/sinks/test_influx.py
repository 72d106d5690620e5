"""Points go to real servers, and are read back."""

import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from spanwatch import Influx, SpanwatchError
from tests.support import servers
from tests.support.reference import close_to, sia_life
from tests.support.servers import influx_rows, victoria_series
from tests.support.site import CASES, STRAIN_BRIDGE, edited, strain_text

EXPECTED = json.loads((CASES / "expected.json").read_text())
EIGHT_O_CLOCK_NS = 1_772_438_400 * 10**9
CYCLE = 1 / sia_life(164)


def cycle_in_hour(hour):
    return strain_text(hour * 3600 + np.arange(3), S1=[0, 800, 0])


@pytest.fixture
def target(influxdb):
    return Influx(influxdb, bucket=f"test {uuid.uuid4().hex}")


def rows(target, query):
    return influx_rows(target.url, target.bucket, query)


def lower_1(target):
    return rows(target, "SELECT * FROM spanwatch_damage WHERE bar = 'lower-1'")


@pytest.mark.parametrize("case", [case for case in EXPECTED if "../data/" in case])
def test_real_files_reach_both_servers_from_the_command_line(
    case, site, public_data, target, victoria_metrics
):
    bridge, name = case.split(" + ../data/")
    # VictoriaMetrics has no buckets, so the bridge's id keeps the tests apart.
    bridge = site.file(edited((CASES / bridge).read_text(), "strip", target.bucket))
    for url in (target.url, victoria_metrics):
        flags = ["--influx-url", url, "--influx-bucket", target.bucket]
        done = site.command("run", bridge, public_data / name, *flags)
        assert done.returncode == 0, done.stderr
    expected = close_to(EXPECTED[case]["lower"], 0.005)
    assert sum(row["increment"] for row in lower_1(target)) == expected
    assert lower_1(target)[-1]["measured_total"] == expected
    selector = f'spanwatch_damage_increment{{bar="lower-1",bridge="{target.bucket}"}}'
    (series,) = victoria_series(victoria_metrics, selector)
    assert sum(series["values"]) == expected


def test_every_series_is_published(site, target):
    result = site.run(STRAIN_BRIDGE, cycle_in_hour(0), influx=target)
    assert result.ok
    (damage,) = lower_1(target)
    assert (damage["time"], damage["increment"]) == (EIGHT_O_CLOCK_NS, close_to(CYCLE))
    assert (damage["bridge"], damage["section"]) == ("strip", "midspan")
    (blocks,) = rows(target, "SELECT * FROM spanwatch_blocks WHERE layer = 'lower'")
    assert {name: n for name, n in blocks.items() if "from" in name and n} == {"from_160_mpa": 1}
    assert rows(target, "SELECT * FROM spanwatch_coverage")[0]["covered_s"] == 3
    totals = rows(target, "SELECT * FROM spanwatch_totals")
    assert (len(totals), totals[0]["damage"]) == (10, close_to(CYCLE))
    assert "years_left" not in totals[0]  # three seconds give no rate, and NaN is no field
    (alert,) = rows(target, "SELECT * FROM spanwatch_alerts")
    assert (alert["rule"], alert["state"], alert["severity"]) == ("fatigue_limit", "open", 1)
    assert alert["measures"].startswith("Monitor the use")


def test_a_faulty_gauge_is_published_with_its_alert(site, target):
    stuck = strain_text(np.arange(3000) / 10, S1=np.ones(3000))
    assert site.run(edited(STRAIN_BRIDGE, "false", "true"), stuck, influx=target).ok
    (gauge,), (alert,) = (
        rows(target, f"SELECT * FROM spanwatch_{x}") for x in ("gauges", "alerts")
    )
    assert (gauge["gauge"], gauge["coverage"], gauge["set_aside_s"]) == ("S1", 0, 300)
    assert (alert["rule"], alert["gauge"], alert["severity"]) == ("sensor", "S1", 2)


def test_late_data_corrects_the_totals_of_later_hours(site, target):
    site.run(STRAIN_BRIDGE, cycle_in_hour(2), influx=target)
    site.run(STRAIN_BRIDGE, cycle_in_hour(0), influx=target)
    assert [row["measured_total"] for row in lower_1(target)] == close_to([CYCLE, 2 * CYCLE])


def test_a_reassessment_rewrites_the_points_and_resolves_the_alert(site, target):
    site.run(STRAIN_BRIDGE, cycle_in_hour(0), influx=target)
    site.run(edited(STRAIN_BRIDGE, '"sia"', '"mc2010"'), influx=target)
    (damage,) = lower_1(target)
    strength = 210 - 50 * 4 / 24
    assert (damage["revision"], damage["increment"]) == (2, close_to((164 / strength) ** 9 / 1e6))
    assert rows(target, "SELECT * FROM spanwatch_alerts")[-1]["state"] == "resolved"


def test_points_wait_in_the_outbox_while_the_server_is_down(site, tmp_path):
    port = servers.free_port()
    target = Influx(f"http://127.0.0.1:{port}")
    bridge, strain = site.file(STRAIN_BRIDGE), site.file(cycle_in_hour(0))
    done = site.command("run", bridge, strain, "--store", site.store, "--influx-url", target.url)
    assert done.returncode == 3
    assert "wait for the next try" in done.stderr
    with servers.influxdb(tmp_path, port):
        assert site.run(STRAIN_BRIDGE, influx=target).ok
        assert lower_1(target)[0]["increment"] == close_to(CYCLE)
        assert rows(target, "SELECT * FROM spanwatch_alerts")[0]["state"] == "open"


def test_republishing_refills_a_server_that_lost_its_data(site, target):
    site.run(STRAIN_BRIDGE, cycle_in_hour(0), influx=target)
    rows(target, "DROP MEASUREMENT spanwatch_damage")
    site.run(STRAIN_BRIDGE, influx=target)
    assert not lower_1(target)
    site.run(STRAIN_BRIDGE, influx=Influx(target.url, target.bucket, republish=True))
    assert len(lower_1(target)) == 1


def test_more_points_than_one_request_holds_all_arrive(site, target):
    strain = strain_text(np.arange(1000) * 1800, S1=[0, 100] * 500)
    assert site.run(STRAIN_BRIDGE, strain, influx=target).publication.points > 5000
    assert rows(target, "SELECT count(increment) FROM spanwatch_damage")[0]["count"] == 5000


def test_users_text_stays_text(site, target, victoria_metrics):
    name = 'Brücke, "A 1" x=1 #'
    bridge = edited(STRAIN_BRIDGE, '"strip"', f"'{name}'").replace('"lower', '"a \\"b\\", c=')
    for each in (target, Influx(victoria_metrics)):
        assert site.run(bridge, cycle_in_hour(0), influx=each).ok
    (alert,) = rows(target, "SELECT * FROM spanwatch_alerts")
    assert (alert["bridge"], alert["bar"]) == (name, 'a "b", c=-1')
    (series,) = victoria_series(victoria_metrics, 'spanwatch_alerts_severity{bridge=~"Br.*"}')
    assert (series["metric"]["bridge"], series["values"][-1]) == (name, 1)


def test_the_login_comes_from_the_environment_and_is_never_shown(site, tmp_path, monkeypatch):
    with servers.influxdb(tmp_path, auth=True) as url:
        influx_rows(url, "", "CREATE USER owner WITH PASSWORD 'right' WITH ALL PRIVILEGES")
        monkeypatch.setenv("SPANWATCH_INFLUX_TOKEN", "owner:mistaken")
        error = site.run(STRAIN_BRIDGE, cycle_in_hour(0), influx=Influx(url)).publication.error
        assert "401" in error
        assert "mistaken" not in error
        monkeypatch.setenv("SPANWATCH_INFLUX_TOKEN", "owner:right")
        assert site.run(STRAIN_BRIDGE, influx=Influx(url)).ok
        query = "SELECT * FROM spanwatch_damage"
        assert len(influx_rows(url, "spanwatch", query, u="owner", p="right")) == 10


def test_points_older_than_the_retention_are_reported_and_hold_up_no_alert(site, target):
    rows(target, f'CREATE DATABASE "{target.bucket}" WITH DURATION 1d')
    old = strain_text(range(3), np.datetime64("2020-01-01", "ms"), S1=[0, 800, 0])
    assert "retention" in site.run(STRAIN_BRIDGE, old, influx=target).publication.error
    assert len(rows(target, "SELECT * FROM spanwatch_alerts")) == 1
    assert site.run(STRAIN_BRIDGE, influx=target).ok


def test_a_point_that_is_refused_for_good_does_not_block_the_rest(site, target):
    rows(target, f'CREATE DATABASE "{target.bucket}"')
    other = f'spanwatch_coverage covered_s="text" {EIGHT_O_CLOCK_NS}'.encode()
    servers.fetch(f"{target.url}/write", "POST", other, db=target.bucket)
    result = site.run(STRAIN_BRIDGE, cycle_in_hour(0), influx=target)
    assert "field type conflict" in result.publication.error
    assert (len(lower_1(target)), len(rows(target, "SELECT * FROM spanwatch_alerts"))) == (1, 1)
    assert site.run(STRAIN_BRIDGE, influx=target).ok


def test_the_2x_request_carries_token_and_org_and_is_retried_when_busy(site, monkeypatch):
    """Debian has no InfluxDB 2, and VictoriaMetrics ignores both. So this server only listens."""
    requests = []

    class Busy(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            requests.append((self.path, self.headers["Authorization"]))
            self.send_response(204 if len(requests) > 1 else 503)
            self.end_headers()

    monkeypatch.setenv("SPANWATCH_INFLUX_TOKEN", "abc==")
    with HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        target = Influx(f"http://127.0.0.1:{server.server_port}", "b", "roads")
        assert site.run(STRAIN_BRIDGE, cycle_in_hour(0), influx=target).ok
        server.shutdown()
    assert requests == [("/api/v2/write?org=roads&bucket=b&precision=ns", "Token abc==")] * 2


@pytest.mark.parametrize("url", ["localhost:8086", "http://", "http://me:secret@localhost"])
def test_a_wrong_url_is_refused_without_showing_a_secret(url):
    with pytest.raises(SpanwatchError, match="URL") as caught:
        Influx(url)
    assert "me:secret" not in str(caught.value)
