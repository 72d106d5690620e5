"""What InfluxDB 2 and proxies answer, from a mock."""

import threading
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest

from spanwatch import Influx, Recipient
from spanwatch.connectors.sinks import outbox
from spanwatch.connectors.sinks.influx_writer import (
    InfluxWriter,
    NotWrittenError,
    PartlyRefusedError,
)
from tests.support.live import eventually
from tests.support.mock_services import Influx2, serving
from tests.support.site import STRAIN_BRIDGE, peak, strain_text

LINES = [
    f"spanwatch_damage,bar=b{n} increment={value!r} {n}"
    for n, value in enumerate(np.random.default_rng(1).random(300).tolist())
]


def write(mock, lines=LINES, **settings):
    with (
        serving(mock) as url,
        closing(InfluxWriter(Influx(url, **{"org": "roads"} | settings))) as writer,
    ):
        writer.write(lines)


def test_a_request_is_compressed():
    write(mock := Influx2())
    assert mock.lines == LINES
    assert mock.sizes[0] < len("\n".join(LINES)) / 2


def test_a_request_that_is_too_large_is_split():
    write(mock := Influx2(max_bytes=1000))
    assert (mock.statuses[0], mock.lines) == (413, LINES)


def test_a_server_that_cannot_decompress_gets_plain_text():
    write(mock := Influx2(reads_gzip=False))
    assert mock.lines == LINES


@pytest.mark.parametrize("complaint", ["unable to parse '{}'", "Bad request"])
def test_bad_points_are_found_and_named_and_the_rest_are_stored(complaint):
    bad = {LINES[0], LINES[1], LINES[200]}
    mock = Influx2(is_bad=bad.__contains__)
    mock.complaint = complaint
    with pytest.raises(
        PartlyRefusedError, match="3 in all, the first being `spanwatch_damage,bar=b0 "
    ):
        write(mock)
    assert mock.lines == [line for line in LINES if line not in bad]


@pytest.mark.parametrize("lines", [LINES, LINES[:3]])
def test_no_point_is_given_up_if_the_server_rejects_all_and_blames_none(lines):
    mock = Influx2(is_bad=bool)
    mock.complaint = "Bad request"
    with pytest.raises(NotWrittenError, match="400"):
        write(mock, lines)
    assert len(mock.statuses) < 100


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"org": ""}, "needs the organisation: set --influx-org or SPANWATCH_INFLUX_ORG"),
        ({"org": "rails"}, "Check --influx-org"),
        ({"bucket": "other"}, "Create the bucket, or check --influx-bucket"),
    ],
)
def test_a_missing_organisation_or_bucket_names_its_option(settings, advice):
    with pytest.raises(NotWrittenError, match=advice):
        write(Influx2(), **settings)


def test_a_bad_point_is_reported_once_and_does_not_block_the_outbox(site):
    mock = Influx2(is_bad=lambda line: line.startswith("spanwatch_damage,bar=lower-2,"))
    with serving(mock) as url:
        target = Influx(url, org="roads")
        error = site.run(STRAIN_BRIDGE, peak(0, 2400), influx=target).publication.error
        assert "1 in all, the first being `spanwatch_damage,bar=lower-2," in error
        assert mock.lines[0].startswith("spanwatch_alerts,")
        assert sum(line.startswith("spanwatch_damage,") for line in mock.lines) == 9
        assert site.run(STRAIN_BRIDGE, influx=target).ok


def test_alerts_overtake_a_backlog(site, monkeypatch):
    monkeypatch.setattr(outbox, "_LINES", 30)
    hours = strain_text(np.arange(10) * 1800, S1=[0, 2400] * 5)
    with serving(mock := Influx2()) as url:
        assert site.run(STRAIN_BRIDGE, hours, influx=Influx(url, org="roads")).ok
    assert mock.lines[0].startswith("spanwatch_alerts,")
    assert sum(line.startswith("spanwatch_damage,") for line in mock.lines) == 50


def test_a_server_that_hangs_delays_no_notification(site, webhook):
    told_meanwhile = threading.Event()

    def hang(*_):
        eventually(lambda: webhook.messages)
        told_meanwhile.set()
        return 204, ""

    with serving(hang) as url:
        site.run(STRAIN_BRIDGE, peak(0, 2400), influx=Influx(url), notify=[Recipient(webhook.url)])
    assert told_meanwhile.is_set()


def test_the_transform_writes_the_rest_beside_a_bad_point(caplog):
    import apache_beam as beam

    from spanwatch.transforms import BarDamage, WriteToInflux

    figures = {"increment": 1e-6, "largest_range_mpa": 100, "peak_stress_mpa": 200, "covered_s": 60}
    place = {"bridge": "a", "section": "b", "hour": datetime(2026, 3, 2, tzinfo=UTC)}
    rows = [BarDamage(bar=f"b{n}", caveats=(), version=1, **place, **figures) for n in range(40)]
    mock = Influx2(max_bytes=250, is_bad=lambda line: ",bar=b7," in line)
    with serving(mock) as url, beam.Pipeline(runner="FnApiRunner") as pipeline:
        pipeline | beam.Create(rows) | WriteToInflux(Influx(url, org="roads"))
    bars = {line.split(",")[1] for line in mock.lines if line.startswith("spanwatch_damage,")}
    assert bars == {f"bar=b{n}" for n in range(40) if n != 7}
    assert 413 in mock.statuses
    assert "spanwatch_damage,bar=b7," in caplog.text
