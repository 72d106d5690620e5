"""Rotating backups, restoring one, and a ledger that goes or breaks under `watch`."""

import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

import spanwatch
from spanwatch import Broker, SpanwatchError, StoreError
from spanwatch.api.integrity import verify
from spanwatch.pipelines import periodic_jobs
from spanwatch.store.backup import Rotation
from spanwatch.store.ledger import open_ledger, write_transaction
from tests.support.live import WatchInThread, block, eventually, publisher
from tests.support.reference import close_to, sia_life
from tests.support.site import STRAIN_BRIDGE, measured, peak

CYCLE = 1 / sia_life(164)
NOW = datetime(2026, 5, 1, tzinfo=UTC)


def rotate(site, *hours):
    """Let the rotation look at each of these hours, and return the folders that it then has."""
    rotation = Rotation(site.folder / "backups", interval_h=24, kept=2)
    for hour in hours:
        rotation.back_up_if_due(site.store, NOW + timedelta(hours=hour))
    return sorted(path.name for path in rotation.folder.iterdir())


def damage(store):
    with closing(sqlite3.connect(store / "ledger.sqlite")) as db, db:
        db.execute("UPDATE damage SET covered_ns = covered_ns + 1")


def test_the_newest_backups_are_kept_and_nothing_else_is_touched(site):
    site.run(STRAIN_BRIDGE, peak(0, 800))
    site.file("mine", "backups/notes.txt")
    site.file("broken off", "backups/2026-04-01T000000Z/.draft-1")
    assert rotate(site, 0, 23) == ["2026-05-01T000000Z", "notes.txt"]
    assert rotate(site, 24, 49) == ["2026-05-02T000000Z", "2026-05-03T010000Z", "notes.txt"]


def test_a_backup_dated_ahead_delays_no_other(site):
    site.run(STRAIN_BRIDGE)
    assert rotate(site, 8760, 0) == ["2026-05-01T000000Z", "2027-05-01T000000Z"]


def test_neither_a_damaged_nor_a_new_ledger_pushes_out_good_backups(site):
    site.run(STRAIN_BRIDGE, peak(0, 800))
    good = rotate(site, 0, 24)
    damage(site.store)
    with pytest.raises(StoreError, match=r"table damage.*Nothing was copied"):
        rotate(site, 48)
    assert rotate(site) == good
    shutil.rmtree(site.store)
    site.run(STRAIN_BRIDGE)
    assert rotate(site, 48, 72, 96) == [*good, "2026-05-04T000000Z", "2026-05-05T000000Z"]
    assert all(verify(store=site.folder / "backups" / name).ok for name in good)


def test_a_restored_backup_and_the_newer_files_give_the_same_figures(site, monkeypatch):
    monkeypatch.setattr(periodic_jobs, "ROUND_S", 0.2)
    site.run(STRAIN_BRIDGE, site.file(peak(0, 800), "in/a.csv"))
    with WatchInThread(site, STRAIN_BRIDGE, backup_folder=site.folder / "backups") as watch:
        (made,) = eventually(lambda: watch.events("backup"))
        newer = [site.file(peak(hour, 800), f"in/{hour}.csv") for hour in (1, 30)]
        watch.reaches(close_to(3 * CYCLE))
    original, table = watch.status(), site.table("damage")
    shutil.copytree(made["file"], site.new_store().store)
    assert measured(spanwatch.status(store=site.store)[0])["lower-1"] == close_to(CYCLE)
    restored = site.run(STRAIN_BRIDGE, *newer).bridge
    assert restored.sections[0].bars == original.sections[0].bars
    assert site.table("damage").equals(table)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"backups_kept": 0}, "0 backups"),
        ({"backup_interval_h": float("nan")}, "interval"),
        ({"backup_folder": "in/backups"}, "lies in the watched"),
        ({"backup_folder": "bridge.toml"}, "cannot hold backups"),
    ],
)
def test_wrong_settings_for_backups_are_refused(options, cause, site, monkeypatch):
    monkeypatch.chdir(site.folder)
    with pytest.raises(SpanwatchError, match=cause):
        spanwatch.watch(site.file(STRAIN_BRIDGE, "bridge.toml"), folders="in", **options)


@pytest.mark.parametrize(
    "mishap",
    [
        lambda ledger, copy: ledger.unlink(),
        lambda ledger, copy: ledger.with_name("ledger.sqlite-wal").unlink(),
        lambda ledger, copy: copy.replace(ledger),
        lambda ledger, copy: shutil.copyfile(copy, ledger),
        lambda ledger, copy: ledger.write_bytes(b""),
    ],
    ids=["deleted", "log deleted", "moved over", "copied over", "emptied"],
)
def test_nothing_is_committed_to_a_ledger_that_has_gone(mishap, site):
    site.run(STRAIN_BRIDGE)
    copy = spanwatch.backup(site.folder / "copy", store=site.store)
    with open_ledger(site.store) as db:
        mishap(site.store / "ledger.sqlite", copy / "ledger.sqlite")
        with pytest.raises(StoreError, match="while it was in use"), write_transaction(db):
            pytest.fail("the transaction began")


def test_watch_acknowledges_nothing_once_its_store_is_deleted(site, broker):
    source = Broker(broker)
    with WatchInThread(site, STRAIN_BRIDGE, broker=source) as watch, publisher(broker) as send:
        watch.ready()
        send("strip/strain", block(0, 1, S1=[0, 800, 0]))
        eventually(lambda: watch.metric("spanwatch_latency_seconds_count") == 1)
        copy = spanwatch.backup(site.folder / "copy", store=site.store)
        shutil.rmtree(site.store)
        eventually(lambda: "deleted" in watch.problems()["ledger"])
        send("strip/strain", block(3600, 1, S1=[0, 800, 0]))
        eventually(lambda: watch.metric("spanwatch_messages_waiting") == 1)
    assert any("deleted" in entry["message"] for entry in watch.events("problem"))
    copy.rename(site.store)
    with WatchInThread(site, STRAIN_BRIDGE, broker=source) as watch:
        watch.reaches(close_to(2 * CYCLE))  # the broker has kept the message


def test_watch_finds_damage_that_arises_and_builds_nothing_on_it(site, monkeypatch):
    monkeypatch.setattr(periodic_jobs, "ROUND_S", 0.2)
    site.file(peak(0, 800), "in/a.csv")
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        watch.reaches(close_to(CYCLE))
        damage(site.store)
        eventually(lambda: "table damage" in watch.problems()["ledger check"])
        site.file(peak(1, 800), "in/b.csv")
        eventually(lambda: "table damage" in watch.problems()["ledger"])
    assert measured(watch.status())["lower-1"] == close_to(CYCLE)
    assert site.table("unread").empty
