import uuid
from pathlib import Path

import numpy as np
import pytest

import spanwatch
from spanwatch import BridgeFileError, Broker, Recipient
from spanwatch.assessment import update
from spanwatch.connectors.sinks import dispatcher, stream_writer
from spanwatch.pipelines import periodic_jobs
from tests.support import servers
from tests.support.live import Watch, WatchInThread, block, eventually, publisher
from tests.support.reference import close_to, sia_life
from tests.support.site import STRAIN_BRIDGE, edited, measured, peak, strain_text

pytestmark = pytest.mark.ordeal

CYCLE = 1 / sia_life(164)
WEAKER = edited(STRAIN_BRIDGE, "partial_factor = 1.0", "partial_factor = 1.2")


def test_the_command_from_start_to_sigterm(site):
    site.file(peak(0, 800), "in/a.csv")
    arguments = site.file(STRAIN_BRIDGE, "bridge.toml"), "--folder", "in"
    with Watch(site.folder, *arguments) as watch:
        watch.ready().reaches(close_to(CYCLE))
        assert watch.metric("spanwatch_damage") == close_to(CYCLE)
        assert watch.metric("spanwatch_alert_severity") == 1
        second = site.command("watch", *arguments, "--store", "store")
        assert (second.returncode, "another `spanwatch watch`" in second.stderr) == (1, True)
        assert watch.stop() == 0
    assert [each["event"] for each in watch.log] == ["started", "read", "alert", "stopped"]
    assert all({"time", "level", "message"} < each.keys() for each in watch.log)


def test_other_commands_work_beside_it(site, webhook):
    with WatchInThread(site, STRAIN_BRIDGE, notify=[Recipient(webhook.url, "notice")]) as watch:
        site.file(peak(0, 800), "in/a.csv")
        eventually(lambda: webhook.messages)
        spanwatch.backup(site.folder / "copy", store=site.store)
        spanwatch.acknowledge(watch.status().alerts[0].id, by="Operator", store=site.store)
        eventually(lambda: "Acknowledged by Operator" in webhook.messages[1]["message"])
        site.run(site.folder / "bridge.toml", peak(1, 800))
        site.file(peak(1, 800), "in/b.csv")
        site.file(peak(2, 800), "in/c.csv")
        watch.reaches(close_to(3 * CYCLE))
        assert [alert.state for alert in watch.status().alerts] == ["acknowledged"]
    assert measured(spanwatch.status(store=site.folder / "copy")[0])["lower-1"] == close_to(CYCLE)
    assert len(webhook.messages) == 2


def test_a_changed_bridge_file_is_taken_and_a_broken_one_is_reported(site):
    weaker = 1 / sia_life(164, 170 / 1.2)
    site.file(peak(0, 800), "in/a.csv")
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        watch.reaches(close_to(CYCLE))
        site.file(WEAKER, "bridge.toml")
        watch.reaches(close_to(weaker))
        site.file(edited(WEAKER, "count = 7", "count = -7"), "bridge.toml")
        (problem,) = eventually(watch.problems).values()
        assert all(part in problem for part in ("bridge.toml", "count", "stays in force"))
        site.file(peak(1, 800), "in/b.csv")
        watch.reaches(close_to(2 * weaker))
    with WatchInThread(site, site.folder / "bridge.toml") as watch:  # still broken
        site.file(peak(2, 800), "in/c.csv")
        watch.reaches(close_to(3 * weaker))
        site.file(STRAIN_BRIDGE, "bridge.toml")
        watch.ready().reaches(close_to(3 * CYCLE))


def test_it_renews_forecasts_and_writes_the_reports_that_are_due(site, monkeypatch):
    monkeypatch.setattr(periodic_jobs, "ROUND_S", 0.2)
    hours = np.arange(2 * 24 * 10) / 2
    site.file(strain_text(3600 * hours, S1=800 * (2 * hours % 2)), "in/a.csv")
    with WatchInThread(site, STRAIN_BRIDGE, reports=["monthly"]) as watch:
        eventually(lambda: spanwatch.stored_forecasts(store=site.store))
        pdf = eventually(lambda: [x["file"] for x in watch.events("report") if ".pdf" in x["file"]])
        assert Path(pdf[0]).read_bytes().startswith(b"%PDF")
        site.file(peak(500, 800), "in/b.csv")
        watch.counts(len(hours) + 3)
        assert not watch.problems()


def test_a_fleet_split_over_two_processes_is_one_view_in_influxdb(site, broker, influxdb):
    bucket = uuid.uuid4().hex
    options = "--mqtt", broker, "--influx-url", influxdb, "--influx-bucket", bucket
    a, b = (site.file(edited(STRAIN_BRIDGE, "strip", x), f"{x}.toml") for x in "ab")
    query = "SELECT last(damage), bridge FROM spanwatch_totals WHERE bar='lower-1' GROUP BY bridge"

    def totals():
        return {x["bridge"]: x["last"] for x in servers.influx_rows(influxdb, bucket, query)}

    with (
        Watch(site.folder, a, *options, store="one") as one,
        Watch(site.folder, b, *options, store="other") as other,
        publisher(broker) as send,
    ):
        one.ready(), other.ready()
        send("a/strain", block(0, 1, S1=[0, 800, 0]))
        send("b/strain", block(0, 1, S1=[0, 800, 0, 800, 0]))
        eventually(lambda: totals() == close_to({"a": CYCLE, "b": 2 * CYCLE}))


def test_with_no_good_bridge_file_it_does_not_start(site):
    with pytest.raises(BridgeFileError, match=r"bridge\.toml"):
        WatchInThread(site, "id = ")


def test_an_input_on_which_spanwatch_itself_fails_is_set_aside_alone(site, monkeypatch):
    def store_counts(repository, bridge, counted, changes):
        if any("poison" in each.report.path for each in counted.files.values()):
            raise ZeroDivisionError
        return real(repository, bridge, counted, changes)

    real = update.store_counts
    monkeypatch.setattr(update, "store_counts", store_counts)
    for hour, name in enumerate(("a", "poison", "z")):
        site.file(peak(hour, 800), f"in/{name}.csv")
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        watch.reaches(close_to(2 * CYCLE))
        (reason,) = site.table("unread").reason
        assert "poison.csv: Spanwatch failed on it: ZeroDivisionError" in reason


def test_a_bridge_that_cannot_be_assessed_holds_up_no_other(site, broker, monkeypatch):
    def assess(repository, bridge, *arguments):
        if bridge.settings.id in broken:
            raise ZeroDivisionError
        real(repository, bridge, *arguments)

    real, broken = update.assess, {"a"}
    monkeypatch.setattr(update, "assess", assess)
    monkeypatch.setattr(stream_writer, "BRIDGE_RETRY_S", 0.5)
    for name in "ab":
        site.file(edited(STRAIN_BRIDGE, "strip", name), f"fleet/{name}.toml")

    def damage(name):
        return measured(spanwatch.status(store=site.store, bridge=name)[0])["lower-1"]

    with (
        WatchInThread(site, site.folder / "fleet", broker=Broker(broker)) as watch,
        publisher(broker) as send,
    ):
        eventually(lambda: list(watch.problems()) == ["bridge a"])
        assert "ZeroDivisionError" in watch.problems()["bridge a"]
        for name in "ab":
            send(f"{name}/strain", block(0, 1, S1=[0, 800, 0]))
        eventually(lambda: damage("b") == close_to(CYCLE))
        eventually(lambda: watch.metric("spanwatch_latency_seconds_count") == 2)  # acknowledged
        broken.clear()
        eventually(lambda: not watch.problems() and damage("a") == close_to(CYCLE))


def test_delivery_goes_on_after_the_ledger_could_not_be_opened(site, webhook, monkeypatch):
    def open_ledger(store):
        if is_failing:
            raise spanwatch.StoreError("too many open files")
        return real(store)

    real, is_failing = dispatcher.open_ledger, True
    monkeypatch.setattr(dispatcher, "open_ledger", open_ledger)
    site.file(peak(0, 800), "in/a.csv")
    with WatchInThread(site, STRAIN_BRIDGE, notify=[Recipient(webhook.url, "notice")]) as watch:
        eventually(lambda: watch.problems().get("recipient 1") == "too many open files")
        is_failing = False
        eventually(lambda: webhook.messages and not watch.problems())


def test_a_backfill_is_one_summary(site, webhook):
    bridge = edited(STRAIN_BRIDGE, "partial_factor", "checks.codes = []\npartial_factor")
    bridge += "[alerts]\ndamage_warning = 2e-5\ndamage_limit = 1e6"
    for n in range(120):  # three turns, and a new alert in the first and in the last
        site.file(peak(200 * n, 800), f"in/{n}.csv")
    with WatchInThread(site, bridge, notify=[Recipient(webhook.url, "notice")]) as watch:
        eventually(lambda: webhook.messages)
        watch.counts(360)
    (message,) = webhook.messages
    assert message["title"] == "WARNING on strip: damage_warning, and 2 more"


def test_a_silent_logger_raises_an_alert_that_new_data_ends(site):
    with WatchInThread(site, STRAIN_BRIDGE + "[alerts]\nsilent_s = 2") as watch:
        site.file(peak(0, 100), "in/a.csv")
        (alert,) = eventually(lambda: watch.status().alerts)
        assert (alert.rule, "gauge S1 since" in alert.message) == ("silent", True)
        site.file(peak(1, 100), "in/b.csv")
        eventually(lambda: watch.events("alert")[1]["state"] == "resolved")


@pytest.mark.parametrize(("returns", "rules"), [(False, ["sensor"]), (True, ["fatigue_limit"])])
def test_an_alert_waits_to_see_whether_a_jump_is_a_load_or_a_new_zero(site, returns, rules):
    signal = np.random.default_rng(1).normal(1500, 0.5, 12_000)
    if returns:
        signal[10_800:10_840] += 900 * np.sin(np.linspace(0, np.pi, 40)) ** 2
    else:
        signal[10_820:] += 900
    with WatchInThread(site, edited(STRAIN_BRIDGE, "conditioning = false", "")) as watch:
        for first, end in [(0, 10_700), *((n, n + 100) for n in range(10_700, 12_000, 100))]:
            rows = np.arange(first, end)
            site.file(strain_text(rows / 10, S1=signal[rows]), f"in/{first}.csv")
            watch.counts(end)
        assert watch.rules() == rules
    assert [each["rule"] for each in watch.events("alert")] == rules
