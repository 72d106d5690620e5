"""The commands, as processes."""

import os
import re
import signal
import subprocess
import sys

import pytest
from pypdf import PdfReader

from tests.support.fleet import ask
from tests.support.live import eventually


def started(site, *arguments):
    (scratch := site.folder / "scratch").mkdir()
    return subprocess.Popen(
        [sys.executable, "-m", "spanwatch", *map(str, arguments), "--port", "0"],
        cwd=site.folder,
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        text=True,
    )


def url_of(process):
    return next(found[0] for line in process.stdout if (found := re.search(r"http\S+", line)))


@pytest.mark.ordeal
def test_the_live_demo_moves_takes_an_acknowledgement_and_leaves_nothing(site):
    with started(site, "demo", "--serve") as demo:
        try:
            url = url_of(demo)

            def fleet():
                return {x["id"]: x for x in ask(url, "api/v1/fleet")[1]["bridges"]}

            def moves():
                before = fleet()["demo-slab"]["data_until"]
                return eventually(lambda: fleet()["demo-slab"]["data_until"] > before)

            assert moves()
            assert [each["stale"] for each in fleet().values()] == [False, False]
            assert min(each["age_s"] for each in fleet().values()) > -5  # a lorry's crossing
            alert = ask(url, "api/v1/alerts")[1]["alerts"][0]
            assert ask(url, f"api/v1/alerts/{alert['id']}/acknowledgement", {"by": "A"})[0] == 200
            assert moves()
            assert ask(url, "api/v1/alerts")[1]["alerts"][0]["state"] == "acknowledged"
            demo.send_signal(signal.SIGINT)
            assert demo.wait(120) == 0
        finally:
            demo.kill()
    assert [path.name for path in site.folder.rglob("*")] == ["scratch"]


def test_serve_runs_until_it_is_told_to_stop(site, store):
    with started(site, "serve", "--store", store) as server:
        try:
            assert len(ask(url_of(server), "api/v1/fleet")[1]["bridges"]) == 4
            server.terminate()
            assert server.wait(60) == 0
        finally:
            server.kill()


def test_report_and_grafana_write_their_files(site, store):
    done = site.command("report", "--store", store, "--bridge", "new", "--output", "ü.pdf")
    assert (done.returncode, done.stdout, done.stderr) == (0, "Wrote ü.pdf.\n", "")
    assert "Fatigue report" in PdfReader(site.folder / "ü.pdf").pages[0].extract_text()
    assert site.command("grafana").returncode == 0
    assert len(list(site.folder.glob("grafana/spanwatch-*.json"))) == 2


def test_the_live_demo_keeps_out_of_a_store_that_is_in_use(site, store):
    done = site.command("demo", "--serve", "--port", 0, "--store", store)
    assert (done.returncode, "needs a new store" in done.stderr) == (1, True)
    assert not (store / "demo").exists()
