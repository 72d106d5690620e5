"""What loggers and uploads do to the files in a folder."""

import gzip
import os
import time
from itertools import pairwise

import numpy as np
import pytest

from spanwatch import SpanwatchError
from tests.support.live import WatchInThread, eventually
from tests.support.reference import close_to, damage_of_strain, damage_of_vehicles
from tests.support.signals import daily_swing, recorded, traffic
from tests.support.site import (
    STRAIN_BRIDGE,
    WIM_BRIDGE,
    edited,
    measured,
    strain_text,
    vehicles_text,
)

pytestmark = pytest.mark.ordeal

SIGNAL = traffic(300, 10).round(1)
HEAD, *ROWS = strain_text(np.arange(len(SIGNAL)) / 10, S1=SIGNAL).splitlines(True)
WHOLE = close_to(damage_of_strain(SIGNAL), 0.005)


def text(first=0, end=None):
    return HEAD + "".join(ROWS[first:end])


def append(path, content):
    with path.open("ab") as file:
        file.write(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_half_written_line_waits_for_its_end(site, encoding):
    last, content = "2026-03-02T08:05:00.000,1234.5\n", text().encode(encoding)
    rest = (text() + last).encode(encoding)[len(content) :]
    cut = len(rest) * 28 // len(last)  # it reads 1234, so far
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        append(file := watch.inbox / "a.csv", content + rest[:cut])
        watch.counts(len(SIGNAL))
        append(file, rest[cut:])
        watch.counts(len(SIGNAL) + 1)
        watch.reaches(close_to(damage_of_strain([*SIGNAL, 1234.5]), 0.005))
    assert file.read_bytes() == content + rest


def test_a_last_line_with_no_end_counts_once_the_file_is_old(site):
    file = site.file(text().rstrip(), "in/a.csv")
    os.utime(file, (0, time.time() - 3600))
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        watch.counts(len(SIGNAL))


def test_a_file_that_grows_by_any_pieces_counts_as_a_whole_one(site):
    content, random = text().encode(), np.random.default_rng(1)
    cuts = sorted({0, 3, 8, 20, 40, 70, len(content), *random.integers(0, len(content), 25)})
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        for start, end in pairwise(cuts):
            append(watch.inbox / "a.csv", content[start:end])
            if (rows := content[:end].count(b"\n") - 1) > 1:
                watch.counts(rows)
        watch.reaches(WHOLE)
        assert (watch.events("unread"), watch.events("bad input")) == ([], [])


def test_rotation_rename_truncation_and_a_second_upload(site):
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        file = site.file(text(0, 500), "in/now.csv")
        watch.counts(500)
        append(file, "".join(ROWS[500:700]))  # the last lines, just before the rotation
        file.rename(watch.inbox / "now.csv.1")
        file.write_text(text(700, 1000))
        watch.counts(1000)
        file.write_text(text(1000, 1100))  # truncated
        watch.counts(1100)
        file.write_text(text(1100, 2000))  # truncated, and longer than before when it is seen
        watch.counts(2000)
        site.file(text(1900), "in/deep/rest.csv.part").rename(watch.inbox / "deep/rest.csv")
        watch.counts(3000)
        site.file(gzip.compress(text().encode()), "in/again.csv.gz")
        eventually(lambda: any("again" in each["file"] for each in watch.events("read")))
        watch.counts(3000)
        watch.reaches(WHOLE)


def test_a_restart_reads_only_what_is_new(site):
    site.file(text(0, 1000), "in/old.csv")
    growing = site.file(text(1000, 2000), "in/new.csv")
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        watch.counts(2000)
    append(growing, "".join(ROWS[2000:2500]) + "2026-03-02T08:04:10.000,oops\n")
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        watch.counts(500)
        assert watch.events("read") == []
        assert "line 1502" in watch.events("bad input")[0]["message"]


def test_an_upload_in_progress_is_no_fault_and_a_broken_file_stops_nothing(site):
    content = recorded(10, S1=SIGNAL)
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        site.file(content[:-9], "in/broken.parquet")
        site.file("Ask for the key at the depot.\n", "in/notes.txt")
        (fault,) = eventually(lambda: watch.events("unread"))
        assert "broken.parquet" in fault["message"]
        # It is logged before its transaction commits.
        assert eventually(lambda: site.table("unread").reason.tolist()) == [fault["message"]]
        append(watch.inbox / "broken.parquet", content[-9:])
        watch.reaches(WHOLE)
        assert site.table("unread").empty


def test_conditioned_data_in_any_order_gives_the_damage_of_one_run(site):
    bridge = edited(STRAIN_BRIDGE, "conditioning = false", "")
    clean = traffic(3 * 3600, 10)
    signal = clean + daily_swing(len(clean), 10)
    signal[[5000, 70_000]] = -7999, 9000
    cuts = np.sort([0, len(signal), *np.random.default_rng(2).integers(1, len(signal), 11)])
    with WatchInThread(site, bridge) as watch:
        total = 0
        for n in np.random.default_rng(3).permutation(12):
            rows = slice(cuts[n], cuts[n + 1])
            site.file(
                strain_text(np.arange(len(signal))[rows] / 10, S1=signal[rows]), f"in/{n}.csv"
            )
            watch.counts(total := total + rows.stop - rows.start)
        live = measured(watch.status())["lower-1"]
    assert live == close_to(damage_of_strain(clean), 0.005)
    assert live == close_to(site.new_store().damage(bridge, recorded(10, S1=signal)))


def test_a_growing_file_passes_through_autumns_repeated_hour(site):
    bridge = edited(STRAIN_BRIDGE, '"UTC"', '"Europe/Zurich"')
    seconds, start = np.arange(0, 4 * 3600, 10), np.datetime64("2025-10-26T01:00:00", "ms")
    signal = np.random.default_rng(4).integers(0, 400, len(seconds))
    head, *rows = strain_text(seconds - 3600 * (seconds >= 7200), start, S1=signal).splitlines(True)
    with WatchInThread(site, bridge) as watch:
        for end in range(120, len(rows) + 1, 120):
            append(watch.inbox / "a.csv", head * (end == 120) + "".join(rows[end - 120 : end]))
            watch.counts(end)
        assert watch.status().sections[0].covered_hours == 4
        watch.reaches(close_to(damage_of_strain(signal), 0.005))


def test_a_growing_file_of_vehicles(site):
    lorries = [(1800 * n + 3599.9, 1, 72, [100 + n, 150], [3]) for n in range(60)]
    head, *rows = vehicles_text(lorries).splitlines(True)
    with WatchInThread(site, WIM_BRIDGE) as watch:
        for first, end in ((0, 1), (1, 2), (2, 40), (40, 41), (41, 60)):
            append(watch.inbox / "wim.csv", head * (first == 0) + "".join(rows[first:end]))
            watch.reaches(close_to(damage_of_vehicles(lorries[:end]), 0.005))
        assert watch.status().vehicles == 60


def test_each_bridge_of_a_fleet_has_its_subfolder(site):
    site.file(STRAIN_BRIDGE, "fleet/a.toml")
    with WatchInThread(site, site.folder / "fleet") as watch:
        site.file(text(0, 1500), "in/strip/a.csv")
        site.file(text(), "in/other/a.csv")
        site.file(edited(STRAIN_BRIDGE, "strip", "other"), "fleet/b.toml")
        eventually(lambda: watch.metric("spanwatch_samples_total") == 4500)
        watch.reaches(WHOLE, "other")
        watch.reaches(close_to(damage_of_strain(SIGNAL[:1500]), 0.005), "strip")


def test_a_missing_folder_is_refused(site):
    with pytest.raises(SpanwatchError, match="nowhere: is no folder"):
        WatchInThread(site, STRAIN_BRIDGE, folders=site.folder / "nowhere")
