"""Large files are cut, small ones joined, and unchanged ones left shut. No result may show it."""

import gzip
import io
import os
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from pyarrow import parquet

from spanwatch.ingest import files as counted_file
from spanwatch.ingest import sharding, small_files
from spanwatch.pipelines import batch
from tests.support.formats import btls
from tests.support.reference import close_to, damage_of_strain, damage_of_vehicles
from tests.support.signals import daily_swing, recorded, traffic
from tests.support.site import (
    GAUGE,
    START,
    STRAIN_BRIDGE,
    WIM_BRIDGE,
    edited,
    measured,
    peak,
    strain_text,
    vehicles_text,
)

pytestmark = pytest.mark.ordeal

CLEAN = traffic(3 * 3600, 10).round(1)
SIGNAL = (CLEAN + daily_swing(len(CLEAN), 10)).round(1)
CONDITIONED = edited(STRAIN_BRIDGE, "conditioning = false", "")
HEAD, *ROWS = strain_text(np.arange(len(SIGNAL)) / 10, S1=SIGNAL).splitlines(True)
ONE, THREE = (["--direct_num_workers", n] for n in "13")


def text(rows=ROWS):
    return HEAD + "".join(rows)


def in_row_groups():
    file = io.BytesIO()
    parquet.write_table(parquet.read_table(io.BytesIO(recorded(10, S1=SIGNAL))), file, 9000)
    return file.getvalue()


def tdms():
    file, timing = io.BytesIO(), {"wf_start_time": START.astype("M8[us]"), "wf_increment": 0.1}
    with TdmsWriter(file) as writer:
        writer.write_segment([ChannelObject("deck", "S1", SIGNAL, timing)])
    return file.getvalue()


@pytest.fixture
def joins(monkeypatch):
    """For each file that was cut, whether its shards stood."""

    def joined(parts):
        whole = join_shards(parts)
        outcomes.extend([bool(whole and not whole.undivided)] * (len(parts) > 1))
        return whole

    outcomes, join_shards = [], sharding.join_shards
    monkeypatch.setattr(sharding, "LEAST_BYTES", 1)
    monkeypatch.setattr(sharding, "_PIECES_PER_WORKER", 4)
    monkeypatch.setattr(sharding, "join_shards", joined)
    return outcomes


BAD = [*ROWS[:50_000], "oops\n", "\n", *ROWS[50_000:100_000], "2026,1,2\n", *ROWS[100_000:]]
FILES = {
    "text": (text, True),
    "bad rows": (lambda: text(BAD), True),
    "parquet": (in_row_groups, True),
    "tdms": (tdms, True),
    "gzip": (lambda: gzip.compress(text().encode()), False),
    "out of order": (lambda: text(ROWS[60_000:] + ROWS[:60_000]), False),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_file_in_shards_counts_as_it_does_whole(site, joins, kind):
    content, stands = FILES[kind]
    file = site.file(content())
    whole = site.run(CONDITIONED, file, beam_options=ONE)
    cut = site.new_store().run(CONDITIONED, file, beam_options=THREE)
    assert joins == [stands]
    assert cut.files == whole.files
    assert measured(cut.bridge) == close_to(measured(whole.bridge))
    assert measured(cut.bridge)["lower-1"] == close_to(damage_of_strain(CLEAN), 0.005)
    if kind == "bad rows":
        assert [x.split(":")[0] for x in cut.files[0].bad_row_examples] == [
            "line 50002",
            "line 100004",
        ]


def lorries(seconds, loads=lambda n: [60, 100 + n % 50]):
    return [(each, 1 + n % 2, 72, loads(n), [4.5]) for n, each in enumerate(seconds)]


@pytest.mark.parametrize(
    ("write", "kn", "head"), [(vehicles_text, 1, 1), (partial(btls, "MON"), 0.981, 0)]
)
def test_vehicles_in_shards_count_as_they_do_whole(site, joins, write, kn, head):
    seconds = (np.arange(1200) ^ 1) * 2.5  # each pair is out of order
    rows = lorries(seconds.tolist(), lambda n: [60, 900 if n in (700, 1100) else 100 + n % 50])
    lines = site.file(write(rows)).read_text().splitlines(True)
    file = site.file("".join([*lines[:300], "\n", *lines[300:900], "oops\n", *lines[900:]]))
    whole = site.run(WIM_BRIDGE, file, beam_options=ONE)
    cut = site.new_store().run(WIM_BRIDGE, file, beam_options=THREE)
    assert (joins, cut.files, cut.files[0].vehicles) == ([True], whole.files, 1198)
    assert cut.files[0].warnings[0].startswith(f"2 vehicles set aside, first in line {702 + head}:")
    assert cut.files[0].bad_row_examples[0].startswith("line 902:")
    sound = [(*x[:3], [kn * load for load in x[3]], x[4]) for x in rows if x[3][1] < 900]
    assert measured(cut.bridge)["lower-1"] == close_to(damage_of_vehicles(sound), 0.005)


def test_vehicles_with_a_wrong_year_that_fill_a_shard_are_still_left_out(site, joins):
    seconds = 10 * np.arange(1200) + 3e8 * (np.arange(1200) // 300 == 2)
    result = site.run(WIM_BRIDGE, vehicles_text(lorries(seconds)), beam_options=THREE)
    assert (joins, result.files[0].vehicles, result.files[0].bad_rows) == ([False], 900, 300)


def test_a_fault_in_one_shard_keeps_the_whole_file_out(site, joins):
    broken = text([*ROWS[:90_000], "time,S2\n", *ROWS[90_000:]])
    result = site.run(CONDITIONED, broken, beam_options=THREE)
    assert "line 90002: the header changes" in result.files[0].error
    assert measured(result.bridge)["lower-1"] == 0


def test_a_shard_that_ends_in_autumns_repeated_hour(site, joins):
    seconds, start = np.arange(4 * 3600), np.datetime64("2025-10-26T01:00:00", "ms")
    signal = CLEAN[: len(seconds)]
    content = strain_text(seconds - 3600 * (seconds >= 7200), start, S1=signal)
    result = site.run(edited(STRAIN_BRIDGE, "UTC", "Europe/Zurich"), content, beam_options=THREE)
    assert (joins, result.bridge.sections[0].covered_hours) == ([False], 4)
    assert measured(result.bridge)["lower-1"] == close_to(damage_of_strain(signal), 0.005)


def test_the_work_of_a_process_that_dies_is_done_again(site, joins, monkeypatch):
    def count_file(*arguments):
        if os.getpid() != parent:
            (site.folder / "died").touch()
            os._exit(1)
        return counted_file.count_file(*arguments)

    parent = os.getpid()
    monkeypatch.setattr(small_files, "count_file", count_file)
    result = site.run(STRAIN_BRIDGE, text(), beam_options=THREE)
    assert (site.folder / "died").exists()
    assert measured(result.bridge)["lower-1"] == close_to(damage_of_strain(SIGNAL), 0.005)


@pytest.mark.parametrize("bridge", [STRAIN_BRIDGE, CONDITIONED], ids=["plain", "conditioned"])
def test_small_files_together_count_as_they_do_one_by_one(site, bridge):
    starts = [*range(0, 60_000, 6000), 30_000, *range(66_000, len(ROWS), 6000)]  # a copy, a gap
    files = [site.file(text(ROWS[start : start + 6000])) for start in starts]
    site.file(text([*ROWS[12_000:17_999], ROWS[17_999][:24] + "\n"]), files[2].name)
    files.insert(4, site.file("time,S9\n2026-03-02T08:00:00,1\n"))
    together = site.run(bridge, *files)
    site.new_store()
    alone = [site.run(bridge, file) for file in files]
    assert list(together.files) == [each.files[0] for each in alone]
    assert measured(together.bridge) == close_to(measured(alone[-1].bridge))
    assert together.bridge.sections[0].covered_hours == alone[-1].bridge.sections[0].covered_hours


@pytest.fixture
def opened(monkeypatch):
    def spying(path, *arguments, **options):
        if path.parent.name == "in":
            names.add(path.name)
        return real(path, *arguments, **options)

    names, real = set(), Path.open
    monkeypatch.setattr(Path, "open", spying)
    return names


def test_a_second_run_opens_only_what_has_changed(site, opened):
    for hour in range(3):
        site.file(peak(hour, 800), f"in/{hour}.csv")
    site.file("The key is at the depot.\n", "in/notes.txt")
    site.file("time,S9\n2026-03-02T08:00:00,1\n", "in/wrong.csv")
    with zipfile.ZipFile(site.folder / "in/more.zip", "w") as archive:
        for hour in (5, 6):
            archive.writestr(f"{hour}.csv", peak(hour, 800))
    first = site.run(STRAIN_BRIDGE, site.folder / "in")
    site.file(peak(1, 800) + peak(9, 800).partition("\n")[2], "in/1.csv")
    opened.clear()
    second = site.run(STRAIN_BRIDGE + "[alerts]\ndamage_warning = 0.4", site.folder / "in")
    assert opened == {"1.csv", "wrong.csv"}
    assert [file.path for file in second.files] == [file.path for file in first.files]
    assert second.files[0] == replace(first.files[0], samples=0, repeats=3, unchanged=True)
    assert [file.samples for file in second.files] == [0, 3, 0, 0, 0, 0, 0]


def test_a_new_gauge_or_a_recount_reads_the_files_again(site):
    file = site.file(strain_text(np.arange(3), S1=[0, 400, 0], S2=[0, 800, 0]))
    other, both = site.file(peak(5, 400)), STRAIN_BRIDGE + GAUGE.replace("S1", "S2")
    site.run(STRAIN_BRIDGE, file, other)
    assert [each.samples for each in site.run(both, file, other).files] == [3, 0]
    assert site.run(both, file, recount="S1").files[0].samples == 3
    assert [each.samples for each in site.run(both, file, other).files] == [0, 3]


def test_an_interrupted_run_goes_on_after_its_last_batch(site, opened, monkeypatch):
    def progress(task, done, total):
        if task == "Reading" and done > total * 0.6:
            raise ZeroDivisionError

    monkeypatch.setattr(batch, "_BATCH_FILES", 2)
    for hour in range(4):
        site.file(peak(hour, 800), f"in/{hour}.csv")
    with pytest.raises(ZeroDivisionError):
        site.run(STRAIN_BRIDGE, site.folder / "in", beam_options=ONE, progress=progress)
    opened.clear()
    damage = site.damage(STRAIN_BRIDGE, site.folder / "in")
    assert opened == {"2.csv", "3.csv"}
    assert damage == close_to(damage_of_strain([0, 800] * 4 + [0]))
