"""The JSON API and its guard, on a real server."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

import spanwatch
from spanwatch import SpanwatchError
from tests.support.fleet import CYCLE, ODD_BAR, ODD_ID, ODD_SECTION, ask
from tests.support.live import eventually
from tests.support.reference import close_to

TOKEN = "a-token-of-some-length"
BAR = {"bridge": ODD_ID, "section": ODD_SECTION, "bar": ODD_BAR}
ACKNOWLEDGE = "api/v1/alerts/1/acknowledgement"
INSPECT, SEEN = "api/v1/inspections", {"bridge": "calm", "date": "2026-03-03", "by": "Ann"}


def states(store):
    return {alert.state for alert in spanwatch.list_alerts(store=store)}


def test_a_bar_has_its_history_and_its_loading(url):
    _, history = ask(url, "api/v1/history", **BAR)
    assert history["times"][:2] == ["2026-03-02T08:00:00Z", "2026-03-03T00:00:00Z"]
    assert history["measured_damage"][:3] == close_to([0, 100 * CYCLE, 150 * CYCLE])
    assert history["measured_damage"][-1] == close_to(160 * CYCLE)
    assert history["damage"][-1] == close_to(160 * CYCLE * (30 * 24 + 1) / 3)  # 3 hours covered
    _, loading = ask(url, "api/v1/loading", period="2026-03", **BAR)
    assert loading["spectrum"] == [{"from_mpa": 160, "to_mpa": 200, "cycles": 150, "share": 1}]
    assert [hour["damage"] for hour in loading["hours"]] == close_to([100 * CYCLE, 50 * CYCLE])


def test_after_an_inspection_people_are_told_and_the_forecast_is_renewed(store):
    told = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            told.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(200)
            self.end_headers()

    def outlook():
        return ask(url, "api/v1/forecasts", bridge="calm")[1]["forecasts"][0]["outlook"]

    with HTTPServer(("127.0.0.1", 0), Hook) as hook:
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        duty = spanwatch.Recipient(f"json://127.0.0.1:{hook.server_port}", "critical")
        with spanwatch.serve(store=store, port=0, notify=[duty]) as url:
            status, event = ask(url, INSPECT, SEEN | {"bars": ["lower-2"]})
            assert (status, ask(url, "api/v1/events", bridge="calm")[1]) == (
                201,
                {"events": [event]},
            )
            eventually(lambda: not outlook()["outdated"])
            assert outlook()["as_of"] == "2026-03-03"
            (first, *_) = ask(url, "api/v1/fleet")[1]["bridges"]
        hook.shutdown()
    assert (first["id"], first["level"], first["broken_bars"]) == ("calm", "critical", 1)
    assert first["years_left"] > 0
    assert "lower-2" in told[0]


def test_each_wrong_request_is_told_why(url, store):
    for path, body, query, code, cause in (
        ("api/v1/status", None, {"bridge": "clam"}, 404, 'did you mean "calm"?'),
        ("api/v1/status", None, {}, 422, "bridge: field required"),
        ("api/v1/history", None, BAR | {"section": "x"}, 404, 'no section "x"'),
        ("api/v1/loading", None, BAR | {"bar": "x"}, 404, 'no bar "x"'),
        ("api/v1/loading", None, BAR | {"period": "2026-13"}, 422, "write it like 2026"),
        ("api/v1/report", None, {"format": "doc"}, 422, "format: input should be"),
        ("api/v1/alerts/99/acknowledgement", {"by": "A"}, {}, 404, "resolved or unknown"),
        (INSPECT, SEEN | {"bridge": "x"}, {}, 404, 'no bridge "x"'),
        (INSPECT, SEEN | {"date": "yesterday"}, {}, 422, "write a date like"),
        (INSPECT, SEEN | {"bars": ["lower-8"]}, {}, 422, 'no bar "lower-8"'),
        (INSPECT, SEEN | {"detection": 80}, {}, 422, "0.8 is 80 %"),
        (ACKNOWLEDGE, {"by": "  "}, {}, 422, "by: string should have at least 1"),
        (ACKNOWLEDGE, {"by": "A", "nte": ""}, {}, 422, "nte: extra inputs"),
        (ACKNOWLEDGE, {"by": "\ud800"}, {}, 422, "by: "),
        (ACKNOWLEDGE, b'{"by": ', {}, 422, "JSON decode error"),
        (ACKNOWLEDGE, {"by": "A", "note": "x" * 70_000}, {}, 413, "at most 65536 bytes"),
    ):
        status, answer = ask(url, path, body, **query)
        assert (status, cause.lower() in answer["error"].lower()) == (code, True), answer
    status, page = ask(url, "bridge", bridge="<b>")
    assert (status, b"no bridge &#34;&lt;b&gt;&#34;" in page) == (404, True)
    assert states(store) == {"open"}


def test_a_write_must_be_json_from_these_pages_or_from_no_page(url, store):
    for headers, code in (
        ({"Origin": "http://localhost:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ):
        assert ask(url, ACKNOWLEDGE, {"by": "A"}, headers)[0] == code
    assert states(store) == {"open"}
    status, alert = ask(url, ACKNOWLEDGE, {"by": "A"}, {"Origin": url.rstrip("/")})
    assert (status, alert["state"]) == (200, "acknowledged")


def test_with_no_token_it_answers_only_to_the_names_of_loopback(url):
    hosts = "localhost:1", "[::1]:1", "127.0.0.1", "other.invalid", "localhost.invalid", "["
    codes = [ask(url, "api/v1/fleet", headers={"Host": host})[0] for host in hosts]
    assert codes == [200, 200, 200, 403, 403, 403]


def test_with_a_token_nothing_of_the_store_comes_without_it(store, monkeypatch):
    monkeypatch.setenv("SPANWATCH_DASHBOARD_TOKEN", TOKEN)
    right = {"Authorization": f"Bearer {TOKEN}", "Host": "bridges.invalid"}
    with spanwatch.serve(store=store, port=0) as url:
        status, spec = ask(url, "api/v1/openapi.json", headers=right)
        assert status == 200
        for path in ("/", "/alerts", "/report", "/bridge", "/bar", *spec["paths"]):
            for headers in ({}, {"Authorization": f"Bearer {TOKEN}ü"}):
                assert ask(url, path[1:], headers=headers)[0] == 401, path
        assert ask(url, ACKNOWLEDGE, {"by": "A"})[0] == 401
        assert ask(url, "static/../api.py")[0] == 404
        assert states(store) == {"open"}
        assert ask(url, ACKNOWLEDGE, {"by": "A"}, right)[0] == 200


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"host": "0.0.0.0"}, "needs a token in SPANWATCH_DASHBOARD_TOKEN"),
        ({"host": ""}, "needs a token"),
        ({"token": "short"}, "at least 16"),
        ({"port": 70_000}, "cannot serve on 127.0.0.1, port 70000"),
    ],
)
def test_it_refuses_to_start(options, cause, site):
    with pytest.raises(SpanwatchError, match=cause), spanwatch.serve(store=site.store, **options):
        pytest.fail("it is serving")


def test_a_taken_port_and_a_broken_ledger_are_told_of(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        serving = spanwatch.serve(store=site.store, port=taken.getsockname()[1])
        with pytest.raises(SpanwatchError, match="in use"), serving:
            pytest.fail("it is serving")
    with spanwatch.serve(store=site.store, port=0) as url:
        assert ask(url, "api/v1/fleet") == (200, {"bridges": []})
        site.file("no database " * 100, "store/ledger.sqlite")
        status, answer = ask(url, "api/v1/fleet")
    assert (status, "not a database" in answer["error"]) == (503, True)


def test_the_manual_lists_every_route(url):
    manual = (Path(__file__).parents[2] / "docs" / "dashboard.md").read_text()
    for path, methods in ask(url, "api/v1/openapi.json")[1]["paths"].items():
        for method in methods:
            assert f"`{method.upper()} {path.removeprefix('/api/v1/')}" in manual
