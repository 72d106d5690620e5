"""Damage to a ledger is harmless or named, and never changes a figure in silence."""

import gzip
import json
import os
import random
import shutil
import sqlite3
import struct
import zlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import typer

import spanwatch
from spanwatch import StoreError
from spanwatch.api._arguments import build_read_options
from spanwatch.api.integrity import verify
from spanwatch.assessment.commit import commit_batch
from spanwatch.cli import verify_command
from spanwatch.ingest.batches import CycleCounts, InputBatch
from spanwatch.readers.bridge import load_bridge
from spanwatch.store import checksums, database, ledger
from spanwatch.store.ledger import open_ledger, write_transaction
from spanwatch.verification import verifier
from spanwatch.workers import WorkerPool
from tests.support.signals import recorded
from tests.support.site import (
    GAUGE,
    STRAIN_BRIDGE,
    WIM_BRIDGE,
    Site,
    edited,
    peak,
    vehicles_text,
)

BRIDGE = WIM_BRIDGE + edited(GAUGE, "conditioning = false", "")
WEAKER = edited(BRIDGE, "partial_factor = 1.0", "partial_factor = 1.2")
SECONDS = np.arange(12_000) / 10
SIGNAL = 300 * np.maximum(0, 1 - np.abs(SECONDS % 300 - 150)) + 0.5 * np.sin(SECONDS**2)
LORRIES = [(3600 * hour, 1, 72, [170, 100 + hour], [3]) for hour in (2, 3, 30)]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """The bytes of a small ledger with strain, vehicles, an alert and an event."""
    site = Site(tmp_path_factory.mktemp("sound"))
    signal = np.where(SECONDS == 777, -7999, SIGNAL)
    site.run(BRIDGE, recorded(10, slice(None), S1=signal), vehicles_text(LORRIES))
    spanwatch.record_event("inspection", "2026-03-03", store=site.store, renew=False)
    return (site.store / "ledger.sqlite").read_bytes()


def lay_down(site, content):
    shutil.rmtree(site.store, ignore_errors=True)
    return site.file(bytes(content), "store/ledger.sqlite")


def edit_behind_its_back(site, statement):
    with closing(sqlite3.connect(site.store / "ledger.sqlite")) as db, db:
        assert db.execute(statement).rowcount


def readers(site):
    """The ways in which figures leave a store. The last reassesses the whole history."""

    def export(table):
        spanwatch.export(site.folder / "table.csv", table=table, store=site.store)
        return (site.folder / "table.csv").read_bytes()

    bridge = load_bridge(site.file(WEAKER, "bridge.toml"))
    options = build_read_options(bridge.settings)
    batch = InputBatch(bridge=bridge.settings.id, definition=bridge, read_options=options)

    def reassess():  # as `run` does it, but for starting workers
        with open_ledger(site.store, create=True) as db:
            status = commit_batch(db, CycleCounts(batch), WorkerPool(), None).status
        alerts = [(alert.id, alert.rule, alert.figure) for alert in status.alerts]
        return status.sections, status.gauges, status.vehicles, alerts

    return [
        lambda: (spanwatch.status(store=site.store), spanwatch.list_events(store=site.store)),
        lambda: [export(table) for table in ("damage", "blocks", "vehicles", "set-aside")],
        reassess,
    ]


def garbled(sound, seed):
    """Cut the ledger, or flip a bit. Most of it is empty, so most flips aim at bytes in use."""
    draw, content = random.Random(seed), bytearray(sound)
    if seed % 10 == 0:
        pages = 4096 * draw.randrange(len(sound) // 4096)
        sizes = [pages, len(sound) - draw.randrange(1, 4096), draw.randrange(len(sound))]
        return content[: draw.choice(sizes)]
    if seed % 10 == 1:
        place = draw.randrange(len(sound))
    elif seed % 10 == 2:  # the file's header, or a page's with its first pointers
        headers = [draw.randrange(120), 4096 * draw.randrange(len(sound) // 4096)]
        place = draw.choice(headers) + draw.randrange(16)
    else:  # pages are drawn alike, so that small tables and indexes are hit as often as blobs
        used = []
        while not len(used):
            start = 4096 * draw.randrange(len(sound) // 4096)
            used = start + np.flatnonzero(np.frombuffer(sound, np.uint8, 4096, start))
        place = draw.choice(used.tolist())
    content[place] ^= 1 << draw.randrange(8)
    return content


@pytest.mark.parametrize(
    "seeds",
    [range(40), pytest.param(range(40, 1040), marks=pytest.mark.ordeal)],
    ids=["40", "1000"],
)
def test_each_flip_and_cut_is_harmless_or_named(seeds, sound, site, monkeypatch):
    # The expected cracks take most of a reassessment, and come from the bridge file alone.
    monkeypatch.setattr(verifier, "expected_cracking", lambda *arguments: None)
    lay_down(site, sound)
    reads = readers(site)
    expected = [read() for read in reads]
    outcomes = Counter()
    for seed in seeds:
        lay_down(site, garbled(sound, seed))
        try:
            is_named = not verify(store=site.store).ok
        except StoreError as error:
            is_named = "header is damaged" in str(error)
            assert is_named, seed
        # To save time, the long run takes the two slow readers in turn where damage is named.
        chosen = (0, 1 + seed // 10 % 2) if is_named and len(seeds) > 40 else (0, 1, 2)
        refusals = []
        for number in chosen:
            try:
                assert reads[number]() == expected[number], seed
            except StoreError as error:
                refusals.append(str(error))
        assert all("ledger.sqlite" in refusal for refusal in refusals), seed
        # A flip in the header can make the file read-only, with all that it holds intact.
        assert is_named or all("readonly" in refusal for refusal in refusals), (seed, refusals)
        outcomes["refused" if refusals else "named by verify" if is_named else "harmless"] += 1
    print(dict(outcomes))
    assert outcomes["refused"] > len(seeds) / 4


def test_the_encoding_of_a_row_never_changes():
    """Stored checksums depend on it. Long integers are in digits of 15 bits."""
    encoded = b"(" + struct.pack("<i", 5) + b"N" + b"i" + struct.pack("<i", -7)
    encoded += b"l" + struct.pack("<i3H", -3, 5, 0, 4) + b"g" + struct.pack("<d", 0.1)
    encoded += b"s" + struct.pack("<i", 2) + b"ab"
    assert checksums.row_checksum(None, -7, -(2**32 + 5), 0.1, b"ab") == zlib.crc32(encoded)


def test_every_kind_of_write_keeps_the_checksums(tmp_path):
    with open_ledger(tmp_path, create=True) as db:
        db.execute("BEGIN")
        db.execute("INSERT INTO targets VALUES ('undone', 1)")
        db.rollback()
        db.execute("INSERT INTO targets VALUES ('undone', 1)")
        with write_transaction(db):
            db.execute("INSERT INTO sources VALUES (NULL, 'brücke', 'gauge', 17, '{}')")
            db.execute("INSERT INTO sources VALUES (NULL, 'brücke', 'gauge', 'S2', '{}')")
            ratios = [-0.0, 3, 2.0, float("nan"), float("inf"), 5e-324, 2**62, "1.5"]
            rows = [(source, 3.0 * day - 9, x) for day, x in enumerate(ratios) for source in (1, 2)]
            for verb in ("INSERT", "INSERT OR REPLACE", "INSERT OR IGNORE"):
                db.executemany(f"{verb} INTO strain_ratios VALUES (?, ?, ?)", rows)
            db.execute("UPDATE strain_ratios SET day = 700, ratio = 4 WHERE day = 3")
            db.execute("INSERT INTO targets VALUES ('undone', 2) ON CONFLICT DO UPDATE SET name=1")
            db.execute("DELETE FROM sources WHERE id = 2")
    check = verify(store=tmp_path)
    assert (check.faults, check.checked_rows) == ((), 1 + 1 + len(ratios))


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE blocks SET high = high + 1e-9 WHERE source = {gauge}",
        "UPDATE blocks SET hour = hour + 4096 WHERE source = {gauge}",
        "DELETE FROM blocks WHERE source = {gauge}",
    ],
)
def test_damage_is_named_by_bridge_gauge_and_week(statement, sound, site, capsys):
    lay_down(site, sound)
    (bridge,) = spanwatch.status(store=site.store)
    edit_behind_its_back(site, statement.format(gauge="(SELECT id FROM sources WHERE name = 'S1')"))
    (fault,) = verify(store=site.store).faults
    assert (fault.table, fault.bridge, fault.source) == ("blocks", bridge.id, "S1")
    week = datetime(2026, 2, 26, tzinfo=UTC), datetime(2026, 3, 5, tzinfo=UTC)  # from Thursday
    assert (fault.start, fault.end) == week
    named = r"table blocks, .*gauge 'S1', the week from 2026-02-26"
    with pytest.raises(StoreError, match=named):
        site.run(WEAKER)
    with pytest.raises(StoreError, match=f"{named}.*Nothing was copied"):
        spanwatch.backup(site.folder / "copy", store=site.store)
    assert not list((site.folder / "copy").iterdir())
    assert spanwatch.status(store=site.store) == [bridge]
    for as_json in (False, True):
        with pytest.raises(typer.Exit) as ended:
            verify_command.verify(site.store, None, as_json)
        assert ended.value.exit_code == 1
    *text, line = capsys.readouterr().out.splitlines()
    assert fault.message in text[1]
    times = {"start": week[0].isoformat(), "end": week[1].isoformat()}
    assert json.loads(line)["faults"] == [asdict(fault) | times]


def test_overwriting_a_damaged_row_does_not_hide_the_damage(sound, site):
    lay_down(site, sound)
    with open_ledger(site.store) as db:
        db.execute("UPDATE damage SET covered_ns = 1")
        edit_behind_its_back(site, "UPDATE damage SET covered_ns = 3")
        db.execute("UPDATE damage SET covered_ns = covered_ns + 1")
    assert {fault.table for fault in verify(store=site.store).faults} == {"damage"}


def test_the_check_of_a_large_table_holds_for_a_while(sound, site, monkeypatch):
    lay_down(site, sound)
    monkeypatch.setattr(database, "LARGE_ROWS", 1)
    site.table("damage")
    edit_behind_its_back(site, "UPDATE damage SET covered_ns = 3")
    site.table("damage")
    assert not verify(store=site.store).ok
    monkeypatch.setattr(database, "LARGE_TRUST_S", 0)
    with pytest.raises(StoreError, match="table damage"):
        site.table("damage")


@pytest.mark.parametrize(("size", "cause"), [(0, "is empty"), (-100, "cut short")])
def test_a_cut_ledger_is_never_begun_anew(size, cause, sound, site):
    path = lay_down(site, sound[:size])
    for use in (lambda: site.run(BRIDGE), lambda: spanwatch.status(store=site.store)):
        with pytest.raises(StoreError, match=f"ledger.sqlite: .*{cause}.*Restore a backup"):
            use()
    assert cause in verify(store=site.store).faults[0].message
    assert path.read_bytes() == sound[:size]


def test_a_log_without_its_ledger_is_not_taken_for_a_new_store(site):
    site.file(b"the last commits", "store/ledger.sqlite-wal")
    with pytest.raises(StoreError, match="is missing, though its log is there"):
        site.run(STRAIN_BRIDGE)


def test_a_crash_during_creation_leaves_a_folder_that_works(site, monkeypatch):
    def crash(db, folder, name):
        real(db, folder, name)
        shutil.copytree(site.store, site.folder / "crashed", dirs_exist_ok=True)

    real = ledger.run_script
    monkeypatch.setattr(ledger, "run_script", crash)
    with open_ledger(site.store, create=True):
        monkeypatch.undo()
    site.store = site.folder / "crashed"
    assert site.run(STRAIN_BRIDGE, peak(0, 800)).ok


@pytest.mark.parametrize("has_links", [True, False])
def test_all_who_create_a_store_at_once_get_the_same(has_links, tmp_path, monkeypatch):
    def write(number):
        with open_ledger(tmp_path, create=True) as db, write_transaction(db):
            db.execute("INSERT INTO targets VALUES (?, 0)", [number])

    def refuse(*paths):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(write, range(6)))
    assert verify(store=tmp_path).checked_rows == 6


@pytest.mark.parametrize("version", range(1, 5))
def test_verify_leaves_an_older_ledger_as_it_is(version, site, capsys):
    stored = Path(__file__).with_name("ledgers") / f"format-{version}.sqlite.gz"
    content = gzip.decompress(stored.read_bytes())
    path = lay_down(site, content)
    verify_command.verify(None, site.store, False)
    assert f"format {version} has no checksums" in capsys.readouterr().out
    assert (list(site.store.iterdir()), path.read_bytes()) == ([path], content)
    spanwatch.status(store=site.store)
    check = verify(store=site.store)
    assert (check.ok, check.format, check.checked_rows > 10) == (True, 5, True)


def test_a_vacuum_by_hand_is_no_damage(sound, site):
    with closing(sqlite3.connect(lay_down(site, sound))) as other, open_ledger(site.store) as db:
        other.executescript("VACUUM; ANALYZE; PRAGMA wal_checkpoint(TRUNCATE)")
        db.check_file()
    assert verify(store=site.store).ok


def test_an_old_sqlite_is_named_with_the_least_version(site, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(StoreError, match=r"SQLite 3\.34\.1, and the ledger needs 3\.35\.0"):
        site.run(STRAIN_BRIDGE)
    assert not site.store.exists()
