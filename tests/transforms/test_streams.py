"""On a stream, an hour comes out when the watermark passes it, and late data corrects it."""

import json

import apache_beam as beam
import numpy as np
from apache_beam.testing import test_stream

from spanwatch.ingest.messages import Message, Messages
from spanwatch.transforms import ComputeDamage, CountCycles, CountTrafficCycles, InputBatch
from tests.support import signals
from tests.support.beam_jobs import (
    BEGIN,
    Collected,
    after,
    by_place,
    increments,
    overlapping_segments,
    segment,
    stream_pipeline,
    weighed,
)
from tests.support.live import block
from tests.support.reference import close_to, damage_of_strain, damage_of_vehicles
from tests.support.site import STRAIN_BRIDGE, WIM_BRIDGE, edited, strain_text


def play(site, bridge, *events, count=CountCycles):
    """Play elements, and watermarks as seconds. Return the rows and the dead letters."""
    stream = test_stream.TestStream()
    for event in events:
        if isinstance(event, int):
            stream.advance_watermark_to(after(event).timestamp())
        else:
            time = getattr(event, "start", None) or event.time
            stream.add_elements([beam.window.TimestampedValue(event, time.timestamp())])
    path, pipeline = site.file(bridge, "bridge.toml"), stream_pipeline()
    counts = pipeline | stream.advance_watermark_to_infinity() | count(path)
    rows = counts | ComputeDamage(path)
    refused = (counts.dead_letters, rows.dead_letters) | beam.Flatten()
    outputs = Collected(rows, site.folder), Collected(refused, site.folder)
    pipeline.run()
    return map(list, outputs)


def cycle(second, size):
    return segment(second, [0, size, 0])


def damage(*sizes):
    return close_to(sum(damage_of_strain([0, size, 0]) for size in sizes))


def test_an_hour_waits_for_the_watermark_and_late_data_corrects_only_that_hour(site):
    events = [cycle(10, 600), 1800, cycle(3700, 900), 3599, cycle(3000, 800), 3600]
    events += [7300, cycle(500, 700), 7400, cycle(10, 600), 7500, cycle(7600, 1000)]
    rows, refused = play(site, STRAIN_BRIDGE, *events)
    own = [((row.hour - BEGIN).seconds, row.increment) for row in rows if row.bar == "lower-1"]
    assert own == [
        (0, damage(600, 800)),
        (3600, damage(900)),
        (0, damage(600, 700, 800)),  # the late cycle; the late repeat changes nothing
        (7200, damage(1000)),  # the end of the stream
    ]
    assert increments(rows)[0] == damage(600, 700, 800)
    assert refused == []


def test_a_shuffled_stream_ends_with_the_rows_of_run(site):
    bridge, rate = edited(STRAIN_BRIDGE, "conditioning = false", ""), 20
    signal = signals.traffic(4500, rate) + signals.daily_swing(4500 * rate, rate)
    segments = overlapping_segments(signal, rate, second=3000)
    events = [*segments[:5], 3600, *segments[5:9], 7200, *segments[9:]]
    rows, refused = play(site, bridge, *events)
    site.run(bridge, strain_text(3000 + np.arange(len(signal)) / rate, S1=signal))
    latest = by_place(sorted(rows, key=lambda row: row.version))
    assert latest == close_to(by_place(site.table("damage")))
    assert refused == []


def test_wrong_and_contradicting_segments_do_not_end_the_stream(site):
    first, other = np.tile([0, 500.0], 20), np.tile([100, 900.0], 20)
    events = segment(0, first), segment(0, [1], gauge="S9"), 3600, segment(0, other)
    rows, refused = play(site, STRAIN_BRIDGE, *events)
    assert increments(rows) == {0: close_to(damage_of_strain(first))}
    assert "no such gauge" in refused[0].reason
    assert "other readings" in refused[1].reason


def test_a_late_vehicle_joins_the_one_beside_it(site):
    lorries = [(10, 1, 80, [60, 110, 90], [3.5, 1.3]), (10.1, 2, 70, [70, 120], [4.0])]
    first, second = (weighed(*row) for row in lorries)
    rows, _ = play(site, WIM_BRIDGE, first, 3600, second, first, count=CountTrafficCycles)
    assert [row.increment for row in rows if row.bar == "lower-1"] == [
        close_to(damage_of_vehicles(lorries[:1]), 1e-3),
        close_to(damage_of_vehicles(lorries), 1e-3),
    ]


def test_a_message_that_comes_again_in_another_batch_counts_once(site):
    path = site.file(STRAIN_BRIDGE, "bridge.toml")
    message = Message("spanwatch/strip/strain", json.dumps(block(0, 1, S1=[0, 900, 0])).encode())
    batches = [
        InputBatch(bridge=name, definition=None, inputs={0: Messages([message])})
        for name in ("strip", "strip", "unknown")
    ]
    with stream_pipeline() as pipeline:
        stream = test_stream.TestStream().add_elements(batches).advance_watermark_to_infinity()
        counts = pipeline | stream | CountCycles(path)
        rows = Collected(counts | ComputeDamage(path), site.folder)
        refused = Collected(counts.dead_letters, site.folder)
    assert increments(rows) == {0: damage(900)}
    assert [(letter.bridge, letter.element) for letter in refused] == [("unknown", message.payload)]
