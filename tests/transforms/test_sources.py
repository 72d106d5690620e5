"""The live sources in a user's pipeline, with no store."""

from contextlib import closing

import numpy as np
import pytest

from spanwatch.connectors.sources.live_reader import LiveReader, LiveSettings
from spanwatch.connectors.telemetry import Telemetry
from spanwatch.transforms import ComputeDamage, CountCycles, ReadFromFolders, ReadFromKafka
from tests.support.beam_jobs import Collected, counters, increments, local_pipeline
from tests.support.kafka import Topics
from tests.support.live import block
from tests.support.reference import close_to, damage_of_strain
from tests.support.site import STRAIN_BRIDGE, strain_text

pytestmark = pytest.mark.ordeal

SIGNAL = np.random.default_rng(3).integers(0, 9, 600) * 100.0


def drain(site, source):
    """Run a source until it is idle, and return the rows and the dead letters."""
    with local_pipeline() as pipeline:
        counts = pipeline | source | CountCycles()
        rows = Collected(counts | ComputeDamage(site.folder / "bridge.toml"), site.folder)
        refused = Collected(counts.dead_letters, site.folder)
    assert counters(pipeline.result)["damage_rows"] == len(list(rows))
    return list(rows), list(refused)


def test_a_folder_is_read_to_its_end(site):
    path = site.file(STRAIN_BRIDGE, "bridge.toml")
    site.file(strain_text(3300 + np.arange(400), S1=SIGNAL[:400]), "inbox/a.csv")
    site.file(strain_text(3600 + np.arange(300), S1=SIGNAL[300:]), "inbox/b.csv")
    site.file("time,other\n2026-03-02T08:00:00,2\n", "inbox/c.csv")
    rows, refused = drain(site, ReadFromFolders(path, site.folder / "inbox", max_idle_s=3))
    assert sum(increments(rows).values()) == close_to(damage_of_strain(SIGNAL), 1e-6)
    assert ["c.csv: has no column of a gauge" in letter.reason for letter in refused] == [True]


def test_a_source_whose_store_gets_nothing_keeps_warning(site, caplog):
    path = site.file(STRAIN_BRIDGE, "bridge.toml")
    settings = LiveSettings([path], store=site.store, receipt_warning_s=0)
    with closing(LiveReader(settings, Telemetry())) as reader:
        while not reader.next_batch(1):
            pass
        reader.collect_receipts()
        reader.collect_receipts()
    assert caplog.text.count("end the pipeline with WriteToLedger on this store") == 2


def test_kafka_records_count_once_and_their_offsets_are_committed(site, kafka):
    path, topics = site.file(STRAIN_BRIDGE, "bridge.toml"), Topics(kafka).make()
    for start in (200, 0, 400, 150):
        topics.send("strip", "strain", block(start, 1, S1=SIGNAL[start : start + 200]))
    topics.send("strip", "strain", b"{no json")
    topics.flush()
    rows, (letter,) = drain(site, ReadFromKafka(path, topics.settings, max_idle_s=10))
    assert increments(rows) == {0: close_to(damage_of_strain(SIGNAL), 1e-6)}
    assert (letter.bridge, letter.element) == ("strip", b"{no json")
    assert topics.committed("strip") == 5
