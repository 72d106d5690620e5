"""The transforms give the damage of `run` on Prism and on Dask, and so does the example."""

import runpy
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest

from spanwatch import Broker, Kafka
from spanwatch.transforms import ComputeDamage, CountCycles, CountTrafficCycles, ReadFromMqtt, live
from tests.support import kafka, prism, servers, signals
from tests.support.beam_jobs import (
    Collected,
    by_place,
    increments,
    local_pipeline,
    overlapping_segments,
    segment,
    weighed,
)
from tests.support.live import block, eventually, publisher
from tests.support.reference import close_to, damage_of_strain
from tests.support.site import GAUGE, STRAIN_BRIDGE, WIM_BRIDGE, edited, strain_text, vehicles_text

EXAMPLE = Path(__file__).parents[2] / "examples" / "beam" / "kafka_to_influxdb.py"
BRIDGE = WIM_BRIDGE + edited(GAUGE, "conditioning = false", "")
RATE, FROM_S = 20, 3000
SIGNAL = signals.traffic(1200, RATE) + signals.daily_swing(1200 * RATE, RATE)
STRAIN = strain_text(FROM_S + np.arange(len(SIGNAL)) / RATE, S1=SIGNAL)
LORRIES = [(9000, 1, 80, [60, 110, 90], [3.5, 1.3]), (9000.1, 2, 70, [70, 120], [4.0])]


def check_against_run(site, pipeline):
    path = site.file(BRIDGE, "bridge.toml")
    segments = [*overlapping_segments(SIGNAL, RATE, second=FROM_S), segment(0, [1], gauge="S9")]
    with pipeline:
        strain = pipeline | "Strain" >> beam.Create(segments) | CountCycles(path)
        lorries = pipeline | "WIM" >> beam.Create([weighed(*row) for row in LORRIES])
        counts = (strain, lorries | CountTrafficCycles(path)) | "Counts" >> beam.Flatten()
        rows = counts | ComputeDamage(path)
        # Dask computes only the last step, and what leads to it.
        collected = Collected((rows, strain.dead_letters) | beam.Flatten(), site.folder)
    (letter,) = (element for element in collected if hasattr(element, "reason"))
    found = [element for element in collected if not hasattr(element, "reason")]
    site.run(path, STRAIN, vehicles_text(LORRIES))
    assert by_place(found) == close_to(by_place(site.table("damage")))
    assert len(found) == 30  # three hours of ten bars
    assert "no such gauge" in letter.reason


@prism.isolated()
def test_bounded_input_on_prism(site):
    check_against_run(site, beam.Pipeline(argv=prism.flags()))


@pytest.mark.ordeal
def test_bounded_input_on_dask(site):
    with servers.dask(site.folder, 2) as (address, _):
        flags = ["--runner=apache_beam.runners.dask.dask_runner.DaskRunner"]
        flags += [f"--dask_client_address={address}", "--dask_npartitions=3"]
        pipeline = beam.Pipeline(argv=flags)
        check_against_run(site, pipeline)
        pipeline.result.client.close()  # Beam leaves it open


def check_live_hours(site, broker, pipeline, monkeypatch):
    """Send a cycle and wait for its row, then a late one and wait for the correction."""
    monkeypatch.setattr(live, "WATERMARK_LAG_S", 1)
    path = site.file(STRAIN_BRIDGE, "bridge.toml")
    counts = pipeline | ReadFromMqtt(path, Broker(broker), max_idle_s=10) | CountCycles()
    rows = Collected(counts | ComputeDamage(path), site.folder)

    def send_and_wait(send, second, size, expected):
        def has_come_out():
            # Sending again keeps the source from ending, and waits for it to subscribe.
            send("strip/strain", block(second, 1, S1=[0, size, 0]))
            time.sleep(0.5)
            return increments(rows) == {0: close_to(damage_of_strain(expected))}

        eventually(has_come_out, 60)

    with ThreadPoolExecutor(1) as logger, publisher(broker) as send:
        first = logger.submit(send_and_wait, send, 10, 800, [0, 800, 0])
        late = logger.submit(send_and_wait, send, 20, 900, [0, 800, 0, 900, 0])
        pipeline.run().wait_until_finish()
        first.result()
        late.result()
    assert len(list(rows)) == 20


@pytest.mark.ordeal
def test_hours_come_out_while_mqtt_runs_on_the_local_runner(site, broker, monkeypatch):
    check_live_hours(site, broker, local_pipeline(), monkeypatch)


@prism.isolated(lambda: servers._mosquitto_program("mosquitto", "sbin"))
def test_hours_come_out_while_mqtt_runs_on_prism(site, broker, monkeypatch):
    pipeline = beam.Pipeline(argv=[*prism.flags(), "--streaming"])
    check_live_hours(site, broker, pipeline, monkeypatch)


@prism.isolated(kafka.jars, servers.influxd)
def test_the_example_takes_kafka_to_influxdb_on_prism(site, influxdb, tmp_path_factory):
    path = site.file(BRIDGE, "bridge.toml")
    with kafka.broker(tmp_path_factory.mktemp("kafka")) as address:
        topics = kafka.Topics(address)
        topics.settings = Kafka(address)
        topics.make()
        for second in [*np.random.default_rng(0).permutation(range(0, 1200, 10)), 0, 595]:
            values = SIGNAL[second * RATE : (second + 10) * RATE]
            topics.send("strip", "strain", block(FROM_S + second, RATE, S1=values))
        topics.send("strip", "strain", b"{no json")
        topics.flush()
        main = runpy.run_path(str(EXAMPLE))["main"]
        main([str(path), address, influxdb, "--max-idle=15", *prism.flags()])
    points = servers.influx_rows(influxdb, "spanwatch", "SELECT * FROM spanwatch_damage")
    site.run(path, STRAIN)
    found = {(x["section"], x["bar"], x["time"] / 1e9): x["increment"] for x in points}
    assert found == close_to(by_place(site.table("damage")))
    assert len(found) == 20
    assert min(found.values()) > 0
