"""How long the dashboard takes to answer, on a large fleet and on a long record."""

import http.client
import json
import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

import spanwatch
from benchmarks import decade, fleet
from benchmarks.result import Result, check_same

BRIDGES, GOAL_S = 200, 0.5


def compare(folder: Path) -> Iterator[Result]:
    yield from on_fleet(large_fleet(folder / "fleet"))
    yield from on_decade(decade.long_history(folder / "decade"))


def on_fleet(store: Path) -> Iterator[Result]:
    pages = {"Fleet": "", "Alerts": "alerts", "Bridge": "bridge?bridge=b100"}
    yield from _timed(store, f"{BRIDGES} bridges", pages)


def on_decade(store: Path) -> Iterator[Result]:
    pages = {
        "Fleet": "",
        "Bridge": "bridge?bridge=old&section=s0",
        "Bar": "bar?bridge=old&section=s1&bar=lower-2",
        "Bar, whole record": "bar?bridge=old&section=s2&bar=lower-2&days=0",
    }
    yield from _timed(store, f"{decade.YEARS} years of {decade.GAUGES} gauges", pages)


def large_fleet(folder: Path) -> Path:
    """Each bridge has two sections of ten bars, and four alerts."""
    folder.mkdir(parents=True)
    data = fleet.recording(folder / "data.parquet", 0, fleet.channels(0, 120))
    for number in range(BRIDGES):
        bridge = fleet.bridge_file(folder, f"b{number}")
        limits = "[alerts]\nfatigue_limit_mpa = 0.01\ndamage_warning = 1e-40\n"
        bridge.write_text(bridge.read_text() + limits)
        alerts = spanwatch.run(bridge, data, store=folder / "store").bridge.alerts
        check_same("alerts", len(alerts), 4, 0)
    return folder / "store"


def _timed(store: Path, subject: str, pages: dict[str, str]) -> Iterator[Result]:
    """The first answer of a new server counts, as later ones use what it has remembered.

    Its start, in which it compiles its templates and reads each bridge's settings, is not timed.
    """
    with spanwatch.serve(store=store, port=0) as url:
        for name, path in pages.items():
            first_s, *later = (_get(url, path)[0] for _ in range(6))
            measured = f"{first_s:.2f} s at first, then {statistics.median(later):.2f} s"
            context = f"{name} page, {subject}, beside {GOAL_S} s"
            yield Result(context, measured, first_s / GOAL_S, 1, at_most=True)
        shown = max(x["damage"] for x in json.loads(_get(url, "api/v1/fleet")[1])["bridges"])
    sections = (section for each in spanwatch.status(store=store) for section in each.sections)
    check_same("damage", shown, max(bar.damage for x in sections for bar in x.bars), 0)


def _get(url: str, path: str) -> tuple[float, bytes]:
    connection, began = http.client.HTTPConnection(urlsplit(url).netloc), time.perf_counter()
    connection.request("GET", f"/{path}")
    answer = connection.getresponse()
    content, took_s = answer.read(), time.perf_counter() - began
    connection.close()
    check_same(f"status of /{path}", answer.status, 200, 0)
    return took_s, content
