"""Strain straight from a real InfluxDB."""

import json
import uuid
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from typer.testing import CliRunner

import spanwatch
from spanwatch import InfluxSource, SpanwatchError
from spanwatch.cli.commands import app
from spanwatch.connectors.sources import influx_poller, influx_reader
from spanwatch.readers.bridge import load_bridge
from spanwatch.readers.files.input_file import ReadOptions
from tests.support import servers
from tests.support.live import WatchInThread, eventually
from tests.support.reference import close_to, damage_of_strain
from tests.support.signals import traffic
from tests.support.site import GAUGE, STRAIN_BRIDGE, at, edited, measured, strain_text

pytestmark = pytest.mark.ordeal

SIGNAL = traffic(300, 10).round(1)
SECONDS = np.arange(len(SIGNAL)) / 10
CONDITIONED = edited(STRAIN_BRIDGE, "conditioning = false", "")
SECOND_GAUGE = GAUGE.replace("S1", "S2").replace("lower-1", "lower-2")


def write(source, series, seconds, login=(), **fields):
    """Write points. `series` is a measurement with its tags, in line protocol."""
    times = at(seconds).astype("M8[ns]").astype(np.int64)
    lines = [
        f"{series} {','.join(f'{name}={values[row]}' for name, values in fields.items())} {time}"
        for row, time in enumerate(times)
    ]
    body = "\n".join(lines).encode()
    servers.fetch(f"{source.url}/write", "POST", body, db=source.bucket, **dict(login))


@pytest.fixture
def source(influxdb):
    bucket = f"b{uuid.uuid4().hex}"
    servers.influx_rows(influxdb, bucket, f"CREATE DATABASE {bucket}")
    return InfluxSource(influxdb, bucket, "strain")


def test_windows_of_a_bucket_give_the_damage_of_the_same_data_as_a_file(site, source, monkeypatch):
    monkeypatch.setattr(influx_reader, "WINDOW_POINTS", 2200)
    monkeypatch.setattr(influx_reader, "_PAGE_POINTS", 400)
    compensated = '[gauges.conditioning.temperature]\ncolumn = "T"\nmicrostrain_per_degree = 10\n'
    bridge = CONDITIONED + compensated + SECOND_GAUGE
    degrees = (20 + SECONDS / 100).round(3)
    channels = {"S1": SIGNAL + 10 * degrees, "S2": SIGNAL[::-1], "T": degrees}
    write(source, "strain,site=north", SECONDS, **channels)
    result = site.run(bridge, source=source)
    assert result.ok, result.files
    assert [(file.format, file.samples, file.warnings) for file in result.files] == [
        ("InfluxDB", 6000, ())
    ]
    from_file = measured(site.new_store().run(bridge, strain_text(SECONDS, **channels)).bridge)
    assert measured(result.bridge) == close_to(from_file, 1e-6)
    assert from_file["lower-1"] > 0


def test_a_window_is_bounded_and_ends_at_one_time_for_all_gauges(site, source, monkeypatch):
    monkeypatch.setattr(influx_reader, "WINDOW_POINTS", 200)
    write(source, "strain", SECONDS, S1=SIGNAL)
    write(source, "strain", SECONDS[::7], S2=SIGNAL[::7])
    bridge = load_bridge(site.file(STRAIN_BRIDGE + SECOND_GAUGE))
    reader = influx_reader.InfluxReader(source, bridge.settings.gauges, ReadOptions())
    windows = [window.samples.load() for window in reader.windows({})]
    times = [np.sort(np.concatenate([part.times for part in one.values()])) for one in windows]
    assert max(map(len, times)) <= 200
    assert (np.diff(np.concatenate(times)) >= 0).all()
    assert np.concatenate([one["S1"].values for one in windows]).tolist() == SIGNAL.tolist()


def test_each_run_goes_on_from_the_store_and_fills_recent_gaps(site, source):
    def run(rows, source=source):
        if len(rows):
            write(source, "strain", SECONDS[rows], S1=SIGNAL[rows])
        result = site.run(STRAIN_BRIDGE, source=source)
        assert result.ok, result.files
        return result.files[0].samples, result.files[0].repeats

    assert run(np.r_[0:500, 900:1500]) == (1100, 0)
    assert run([1500]) == (1, 0)
    assert run(np.r_[500:900, 1501:3000]) == (1899, 0)
    assert run([]) == (0, 0)
    assert run([], replace(source, since=datetime(2026, 3, 2, 8, 4))) == (0, 600)
    assert site.damage(STRAIN_BRIDGE) == close_to(damage_of_strain(SIGNAL), 0.005)


def test_watch_polls_a_bucket_and_names_its_faults(site, source, monkeypatch):
    monkeypatch.setattr(influx_poller, "POLL_S", 0.1)
    monkeypatch.setattr(influx_reader, "WINDOW_POINTS", 1000)
    with WatchInThread(site, STRAIN_BRIDGE, folders=(), source=source) as watch:
        eventually(lambda: "has no point of 'S1'" in watch.problems()["source"])
        for rows, total in ((np.r_[0:500, 900:2000], 1600), (np.r_[500:900, 2000:2500], 2500)):
            write(source, "strain", SECONDS[rows], S1=SIGNAL[rows])
            watch.counts(total)
        watch.ready()
    write(source, "strain", SECONDS[2500:], S1=SIGNAL[2500:])
    with WatchInThread(site, STRAIN_BRIDGE, source=source) as watch:
        watch.counts(500)
        watch.reaches(close_to(damage_of_strain(SIGNAL), 0.005))


def test_the_flags_with_names_that_would_break_a_query(site, source, monkeypatch):
    column = "S'1\\x\" OR 1=1 --"
    bridge = edited(STRAIN_BRIDGE, '"UTC"', '"+01:00"', 'n = "S1"', f"n = {json.dumps(column)}")
    escaped = column.replace(" ", "\\ ").replace("=", "\\=")
    series = f'my\\ "deck";,the\\ "id"={escaped},site='
    write(source, series + "it's", SECONDS, reading=SIGNAL)
    write(source, series + "other", SECONDS + 0.05, reading=-SIGNAL)
    words = ["run", str(site.file(bridge)), "--store", str(site.store), "--json"]
    monkeypatch.setattr("gc.set_threshold", lambda *limits: None)
    flags = {"url": source.url, "bucket": source.bucket, "measurement": 'my "deck";'}
    flags |= {"tag": 'the "id"', "field": "reading", "where": "site=it's"}
    flags |= {"since": "2026-03-02T09:01:00", "until": "2026-03-02T08:03:00Z"}
    done = CliRunner().invoke(app, words + [f"--source-{key}={flags[key]}" for key in flags])
    assert done.exit_code == 0, done.output
    damage = measured(spanwatch.status(store=site.store)[0])["lower-1"]
    assert damage == close_to(damage_of_strain(SIGNAL[600:1800]), 0.005)
    assert CliRunner().invoke(app, [*words, "--source-tag", "id"]).exit_code == 2


def test_several_series_are_refused_and_the_other_gauge_counts(site, source):
    write(source, "strain,logger=a", [0, 1, 2], S1=[0, 400, 0], S2=[0, 300, 0])
    write(source, "strain,logger=b", [0.5, 1.5], S1=[900, 900])
    (report,) = site.run(STRAIN_BRIDGE + SECOND_GAUGE, source=source).files
    assert "'S1' has several series" in report.error
    assert "--source-where logger=" in report.error
    assert report.samples == 3
    write(source, "strain,logger=c", [3, 4], S2=[900, 900])
    (report,) = site.run(STRAIN_BRIDGE + SECOND_GAUGE, source=source).files
    assert "'S2' has several series" in report.error
    assert report.samples == 0


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"bucket": "none"}, "database not found"),
        ({"measurement": "stress"}, "measurements are 'strain'"),
        ({}, "Its fields are 'note', 'value', and its tags are 'id', 'unit'. If a tag"),
        ({"tag": "unit"}, "'unit' has the values 'mV/V'"),
        ({"tag": "id"}, "'S1' is in mV/V"),
        ({"tag": "id", "field": "note", "where": {"unit": ""}}, "'S1' holds 'x', which is no num"),
    ],
)
def test_a_wrong_setting_adds_nothing_and_says_why(site, source, settings, fault):
    write(source, "strain,id=S1,unit=mV/V", [0, 1], value=[0, 1])
    write(source, "strain,id=S1", [0], note=['"x"'])
    result = site.run(STRAIN_BRIDGE, source=replace(source, **settings))
    assert not result.ok
    assert fault in result.files[0].error
    assert result.files[0].samples == 0


def test_wrong_dates_are_left_out_and_a_clock_set_back_is_warned_of(site, source):
    write(source, "strain", [-8e8, *SECONDS, 3e9], S1=[1, *SIGNAL, 1])
    write(source, "strain", SECONDS[1000:1020] + 0.003, S1=SIGNAL[:20])
    (report,) = site.run(STRAIN_BRIDGE, source=source).files
    assert (report.samples, report.bad_rows) == (3020, 1)
    assert "twice its usual rate" in report.warnings[0]


def test_only_the_sources_own_token_is_sent(site, monkeypatch):
    with servers.influxdb(site.folder, auth=True) as url:
        login, source = {"u": "reader", "p": "secret"}, InfluxSource(url, "logger", "strain")
        servers.influx_rows(
            url, "", "CREATE USER reader WITH PASSWORD 'secret' WITH ALL PRIVILEGES"
        )
        servers.influx_rows(url, "", "CREATE DATABASE logger", **login)
        write(source, "strain", [0, 1, 2], login, S1=[0, 400, 0])
        monkeypatch.setenv("SPANWATCH_INFLUX_TOKEN", "reader:secret")
        error = site.run(STRAIN_BRIDGE, source=source).files[0].error
        assert "401" in error
        assert "SPANWATCH_SOURCE_TOKEN" in error
        monkeypatch.setenv("SPANWATCH_SOURCE_TOKEN", "reader:secret")
        assert site.run(STRAIN_BRIDGE, source=source).files[0].samples == 3
    assert "no answer" in site.run(STRAIN_BRIDGE, source=source).files[0].error


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"url": "http://user:secret@127.0.0.1"}, "holds a login"),
        ({"url": "127.0.0.1:8086"}, "no InfluxDB URL"),
        ({"measurement": "a\nb"}, "no name for the source's measurement"),
        ({"field": "value"}, "goes with its tag"),
        ({"tag": "id", "where": {"id": "S1"}}, "names the gauges"),
        ({"since": datetime(1, 1, 1)}, "from 1971"),
    ],
)
def test_settings_that_cannot_be_right_are_refused(settings, fault):
    with pytest.raises(SpanwatchError, match=fault):
        replace(InfluxSource("http://127.0.0.1", "bucket", "strain"), **settings)
