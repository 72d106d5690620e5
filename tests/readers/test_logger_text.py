"""Long tables, InfluxDB's CSV, LabVIEW, Dewesoft and ODiSI give each sensor's own signal."""

import json
import os
import tracemalloc
from contextlib import suppress
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import spanwatch
from spanwatch.ingest import sharding
from spanwatch.readers.text import table, text_file
from tests.readers.test_bad_files import garbled
from tests.support import reference
from tests.support.live import WatchInThread
from tests.support.reference import close_to
from tests.support.site import CASES, GAUGE, STRAIN_BRIDGE, at, edited, measured

A = np.array([0, 40, 10, 90, 20, 60, 0, 70, 5, 30, 0, 0])
B = np.array([500, 510, 502, 520, 504, 512, 500, 516, 501, 508, 500, 500])
SUM_A, SUM_B = 93_380_625, 236_129
"""Σ n·range⁴. That of A is 90⁴ + 70⁴ + 40⁴ + 30⁴ + 25⁴."""
EIGHT = pd.Timestamp("2026-03-02 08:00Z")
MONTH_FIRST = '\n[input]\ndate_order = "month-first"\n'
FILES = {
    "long-staggered.csv": {"S1": SUM_A, "S2": SUM_B},
    "long-same-time.csv": {"S1": SUM_A, "S2": SUM_B},
    "long-numeric-id.csv": {"1": SUM_A, "2": SUM_B},
    "influx-one-series.csv": {"S1": SUM_A},
    "influx-two-series.csv": {"S1": SUM_A, "S2": SUM_B},
    "labview-no-x.lvm": {"S1": SUM_B, "S2": SUM_A},
    "labview-one-x.lvm": {"S1": SUM_B, "S2": SUM_A},
    "dewesoft.txt": {"S1": SUM_A, "S2": SUM_B},
    "odisi.tsv": {"0.08": SUM_A, "0.0826": SUM_B, "0.0852": 0},
}
ONE_OF_EACH = [
    "long-staggered.csv",
    "influx-two-series.csv",
    "labview-no-x.lvm",
    "dewesoft.txt",
    "odisi.tsv",
]


def case(name):
    return (CASES / "misread" / name).read_bytes().decode()


def sums(file):
    channels = spanwatch.count(file).channels
    return {each.name: each.cycles[:, 1] @ each.cycles[:, 0] ** 4 for each in channels}


def bridge_on_a(name):
    column = next(column for column, total in FILES[name].items() if total == SUM_A)
    return edited(STRAIN_BRIDGE, 'n = "S1"', f'n = "{column}"') + MONTH_FIRST


def inspected(site, content, bridge=STRAIN_BRIDGE):
    (info,) = spanwatch.inspect(site.file(content), bridge_file=site.file(bridge, "bridge.toml"))
    return info


def long_rows(stamps, **sensors):
    """Return the rows of a long table, sorted by sensor."""
    return [
        f"{stamp},{sensor},{value}\n"
        for sensor, values in sensors.items()
        for stamp, value in zip(stamps, values, strict=True)
    ]


def segment(clock, rows, x0=0, samples=(6, 6), step=(0.1, 0.1), date="2026/03/02"):
    """Return a LabVIEW segment with a header, of channels S1 and S2."""
    tags = {"Samples": samples, "Date": [date] * 2, "Time": [clock] * 2, "X0": [x0] * 2}
    lines = [[""], ["Channels", 2], *([tag, *row] for tag, row in tags.items()), ["Delta_X", *step]]
    lines += [["***End_of_Header***"], ["X_Value", "S1", "S2", "Comment"], *rows]
    return "".join("\t".join(map(str, line)) + "\r\n" for line in lines)


def labview(x_columns, *segments):
    return f"LabVIEW Measurement\r\nX_Columns\t{x_columns}\r\n***End_of_Header***\r\n" + "".join(
        segments
    )


@pytest.mark.parametrize("block_bytes", [100, 1 << 20])
@pytest.mark.parametrize("name", FILES)
def test_each_sensor_has_its_own_cycles_and_times(name, block_bytes, site, monkeypatch):
    monkeypatch.setattr(text_file, "BLOCK_BYTES", block_bytes)
    assert sums(CASES / "misread" / name) == FILES[name]
    info = inspected(site, case(name), bridge_on_a(name))
    assert (info.start, info.bad_rows, info.warnings) == (EIGHT, 0, ())
    assert {(each.rate_hz, each.samples + each.missing) for each in info.channels} == {(10, 12)}


@pytest.mark.parametrize("name", FILES)
def test_a_run_gives_the_damage_of_the_gauges_own_signal(name, site):
    assert site.damage(bridge_on_a(name), case(name)) == close_to(
        reference.damage_of_strain(A), 0.005
    )


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_saved_again_it_gives_the_same(name, site):
    text = case(name).replace("\r\n", "\n")
    european = text.replace("\t" if "\t" in text else ",", ";").replace(".", ",")
    ways = [
        "\ufeff" + text,
        text.encode("utf-16"),
        text.replace("\n", "\r"),
        text.rstrip(),
        european,
    ]
    ways += [text.replace("\n", "\n\n"), f"Bridge 12\n\n{text}"]
    for content in ways:
        assert sums(site.file(content)) == FILES[name]
        info = inspected(site, content, bridge_on_a(name))
        assert (info.start, info.bad_rows) == (EIGHT, 0)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_garbled_or_cut_file_gives_a_result_or_an_error_that_names_it(name, site):
    random, content = np.random.default_rng(list(name.encode())), case(name).encode()
    rounds = int(os.environ.get("GARBLED_FILES", 30))
    files = [site.file(garbled(content, random)) for _ in range(rounds)]
    files += [site.file(content[:end]) for end in random.integers(len(content), size=rounds // 3)]
    result = site.run(bridge_on_a(name), *files)
    assert len(result.files) == len(files)
    assert all(str(site.folder) in file.error for file in result.files if file.error)
    for info in spanwatch.inspect(files):
        json.dumps(asdict(info), default=str, allow_nan=False)
    for file in files:
        with suppress(spanwatch.InputError):
            assert np.isfinite(list(sums(file).values())).all()


def test_watch_follows_files_that_grow(site):
    texts = list(map(case, ONE_OF_EACH))
    texts[-1] = edited(texts[-1], "Tare", "Gage/Segment Name\t\t\tS1\tS2\tS3\nTare")
    texts = [text.replace("08:00:0", f"08:0{n}:0") for n, text in enumerate(texts)]
    bridge = STRAIN_BRIDGE + GAUGE.replace("S1", "S2").replace("lower-1", "lower-2") + MONTH_FIRST
    with WatchInThread(site, bridge) as watch:
        for n, text in enumerate(texts):
            site.file("".join(text.splitlines(True)[:-4]), f"in/{n}.csv")
        watch.counts(2 * 20 + 3 * 16)
        for n, text in enumerate(texts):
            with (watch.inbox / f"{n}.csv").open("ab") as file:
                file.write("".join(text.splitlines(True)[-4:]).encode())
        watch.counts(5 * 24)
        live = measured(watch.status())
    assert live == pytest.approx(measured(site.new_store().run(bridge, *texts).bridge))


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_file_that_is_cut_into_shards_gives_the_same(name, site, monkeypatch):
    monkeypatch.setattr(sharding, "LEAST_BYTES", 1)
    monkeypatch.setattr(sharding, "_BYTES_PER_FILE", 0)
    lines = case(name).splitlines(True)
    spread = "".join(lines[:-12]) + ("\n" * 300).join(lines[-12:])  # no cut falls in the header
    result = site.run(bridge_on_a(name), spread, beam_options=["--direct_num_workers", "2"])
    assert (result.files[0].samples, result.files[0].bad_rows) == (12, 0)
    assert measured(result.bridge)["lower-1"] == close_to(reference.damage_of_strain(A), 0.005)


@pytest.mark.ordeal
@pytest.mark.parametrize("kind", ["long", "influx", "labview"])
def test_memory_stays_flat_at_ten_times_the_size(kind, site, monkeypatch):
    def peak_bytes(size):
        stamps, values = at(np.arange(size) / 10), np.arange(size) % 7
        if kind == "labview":
            text = labview("No", segment("08:00:00", [["", value, value] for value in values]))
        elif kind == "long":
            text = "time,sensor,value\n" + "".join(long_rows(stamps, S1=values, S2=values))
        else:
            rows = (f",,0,{row}" for row in long_rows(stamps, S1=values, S2=values))
            text = ",result,table,_time,gauge,_value\n" + "".join(rows)
        file = site.file(text)
        tracemalloc.start()
        try:
            assert spanwatch.inspect(file)[0].channels[1].samples == size
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr(text_file, "BLOCK_BYTES", 1 << 15)
    monkeypatch.setattr(table, "COMPILED_FROM_BYTES", 1 << 40)
    peak_bytes(10)
    assert peak_bytes(120_000) < 2 * peak_bytes(12_000)


def test_a_sensor_that_first_appears_far_down_is_found(site):
    rows = long_rows(at(np.arange(1200) / 10), S2=np.tile(B, 100), S1=np.tile(A, 100))
    assert site.damage(STRAIN_BRIDGE, "time,sensor,value\n" + "".join(rows)) == close_to(
        reference.damage_of_strain(np.tile(A, 100)), 0.005
    )


def test_each_sensor_finds_its_own_way_through_the_repeated_hour(site):
    utc = pd.date_range("2026-10-25 00:00Z", periods=12, freq="10min")
    rows = long_rows(utc.tz_convert("Europe/Zurich").tz_localize(None), S1=A, S2=B)
    bridge = edited(STRAIN_BRIDGE, "UTC", "Europe/Zurich")
    info = inspected(site, "time,sensor,value\n" + "".join(rows), bridge)
    assert (info.start, info.end, info.warnings) == (utc[0], utc[0] + pd.Timedelta("2h"), ())


def test_other_quantities_and_units_stay_apart(site):
    rows = [f"{at(n)},S1,{A[n]},µm/m,21.5,OK\n{at(n)},S2,{B[n]},mm/m,3,OK\n" for n in range(12)]
    file = site.file("time,sensor,value,unit,temperature [°C],status\n" + "".join(rows))
    assert [(each.name, each.unit) for each in spanwatch.count(file).channels] == [
        ("S1", "µm/m"),
        ("S1/temperature", "°C"),
        ("S2", "mm/m"),
        ("S2/temperature", "°C"),
    ]
    assert "'S2' is in mm/m" in site.run(STRAIN_BRIDGE.replace("S1", "S2"), file).files[0].error


def test_a_second_label_within_a_sensor_is_not_passed_over(site):
    rows = long_rows(at(np.arange(12)), **{"S1,x": A, "S1,y": B})
    text = "time,sensor,axis,value\n" + "".join(rows)
    assert "line 14: 'axis' is not the same in all rows of 'S1'" in inspected(site, text).error
    bridge = STRAIN_BRIDGE + '\n[input]\nsensor_column = ["sensor", "axis"]'
    assert [each.name for each in inspected(site, text, bridge).channels] == ["S1/x", "S1/y"]


def test_a_row_with_no_sensor_is_a_bad_row(site):
    info = inspected(site, edited(case("long-staggered.csv"), ",S2,510", ",,510"))
    assert info.bad_row_examples == ("line 5: names no sensor",)


def test_influx_tables_may_differ_in_their_columns(site):
    first = case("influx-one-series.csv")
    second = "#datatype,string,long,string,string,double,dateTime:RFC3339\n"
    second += ",result,table,gauge,_field,_value,_time\n"
    second += "".join(f",,1,S2,strain,{B[n]},{at(n)}Z\n" for n in range(12))
    words = "#datatype,string,long,string,string,string,dateTime:RFC3339\n"
    words += f",result,table,gauge,_field,_value,_time\n,,2,S2,note,fine,{at(0)}Z\n"
    assert sums(site.file(f"{first}\n{second}\n{words}")) == {"S1": SUM_A, "S2": SUM_B}
    failed = f"{first}\n#datatype,string,long\n,error,reference\n,out of memory,897\n"
    assert "line 19: a table has no _time" in inspected(site, failed).error


def test_influx_fields_and_pivoted_columns_are_channels(site):
    rows = (f",,0,{row}" for row in long_rows(at(np.arange(12)), S1=A, S2=B))
    by_field = ",result,table,_time,_field,_value\n" + "".join(rows)
    rows = (f",,0,{at(n)}Z,deck,{A[n]},{B[n]}\n" for n in range(12))
    pivoted = ",result,table,_time,_measurement,S1,S2\n" + "".join(rows)
    assert sums(site.file(by_field)) == sums(site.file(pivoted)) == {"S1": SUM_A, "S2": SUM_B}


def test_an_influx_tag_of_an_unknown_name_asks_for_the_sensor(site):
    text = edited(case("influx-two-series.csv"), ",gauge", ",place")
    assert "'place' is not the same in all rows" in inspected(site, text).error
    info = inspected(site, text, STRAIN_BRIDGE + '\n[input]\nsensor_column = "place"')
    assert [each.name for each in info.channels] == ["S1", "S2"]


REAL_LABVIEW = {
    "multi-time-column": ("2016-08-23 10:45:47.035255", 51_200, "Acceleration", 3, 0.532608),
    "no-decimal-separator": ("2016-12-12 09:54:07.483999", 4000, "ax", 4, 0.059248),
    "short": ("2013-02-19 09:51:40.727189", 25_600, "Excitation (Trigger)", 10, 1.046658),
    "with-comments": ("2020-08-07 09:47:02.101084", None, "Pressão ABS.", 9, 1.89337),
    "with-empty-fields": ("2016-08-11 15:37:48.375", 1000, "Dev0/Ai0 1", 7, -0.009206),
}
"""The start, the rate, and a channel with its samples and highest value, as the file shows them."""


@pytest.mark.parametrize("name", REAL_LABVIEW)
def test_real_labview_files(name, public_data):
    start, rate_hz, channel, samples, highest = REAL_LABVIEW[name]
    (info,) = spanwatch.inspect(public_data / "loggers" / f"labview-{name}.lvm")
    found = next(each for each in info.channels if each.name == channel)
    assert (info.start, info.bad_rows) == (pd.Timestamp(start, tz="UTC"), 0)
    assert (found.samples, found.highest) == (samples, highest)
    assert rate_hz is None or found.rate_hz == close_to(rate_hz, 1e-4)


@pytest.mark.parametrize("x_columns", ["No", "One"])
@pytest.mark.parametrize(("clock", "x0"), [("00.6", 0), ("00.6", 0.6), ("00", 0.6)])
def test_labview_segments_join_however_they_move_on(x_columns, clock, x0, site):
    def rows(first, x0):
        seconds = [round(x0 + n / 10, 1) if x_columns == "One" else "" for n in range(6)]
        return [[x, A[n], B[n], *["a note"][: n == 2]] for n, x in enumerate(seconds, first)]

    special = "***Start_Special***\r\nPacket_Notes\r\n7\t8\t9\r\n***End_Special***\r\n"
    parts = segment("08:00:00", rows(0, 0)), special, segment(f"08:00:{clock}", rows(6, x0), x0)
    text = labview(x_columns, *parts)
    info = inspected(site, text)
    assert (info.end - EIGHT, info.gap_count, info.bad_rows) == (pd.Timedelta("1.2s"), 0, 0)
    assert sums(site.file(text)) == {"S1": SUM_A, "S2": SUM_B}


def test_a_slower_labview_channel_fills_only_some_rows_of_each_segment(site):
    rows = [["", A[n], B[n] if n % 6 < 3 else ""] for n in range(12)]
    info = inspected(site, labview("No", segment("08:00:00", rows, 0, (6, 3), (0.1, 0.2))))
    found = [(each.rate_hz, each.samples, each.missing) for each in info.channels]
    assert (found, info.gap_count) == ([(10, 12, 0), (5, 6, 0)], 0)


def test_labview_segments_in_the_repeated_hour_keep_their_order(site):
    rows = [["", 1, 2]] * 6
    clocks = ["01:30:00", "02:00:00", "02:30:00", "02:00:00", "02:30:00"]
    parts = (segment(clock, rows, step=(300, 300), date="2026/10/25") for clock in clocks)
    info = inspected(site, labview("No", *parts), edited(STRAIN_BRIDGE, "UTC", "Europe/Zurich"))
    assert (info.end, info.gap_count, info.warnings) == (pd.Timestamp("2026-10-25 02:00Z"), 0, ())


def test_a_rounded_labview_step_is_its_whole_rate(site):
    text = case("labview-no-x.lvm").replace("0.100000", "0.000977")
    assert inspected(site, text).channels[0].rate_hz == 1024


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("labview-no-x.lvm", "\tTime\tTime", "\tFrequency\tFrequency", "runs over Frequency"),
        ("labview-no-x.lvm", "Delta_X\t0.100000", "Delta_X\t0", "Delta_X of 'S1' is '0'"),
        ("labview-no-x.lvm", "02\t2026/03/02", "02\t1904/01/01", "Give its start with --start"),
        ("labview-no-x.lvm", "\t520.0", "X_Value\tS2\tS1\r\n\t520.0", "the channels change"),
        ("dewesoft.txt", "", "", "date_order"),
        ("odisi.tsv", "UTC+0", "Bern", "its Timezone is 'Bern'"),
    ],
)
def test_an_unclear_header_is_named(name, old, new, cause, site):
    gauges = GAUGE.replace("S1", "S2") + GAUGE.replace('"S1"', '"0.08"')
    assert cause in site.run(STRAIN_BRIDGE + gauges, edited(case(name), old, new)).files[0].error


def test_odisi_times_are_in_the_zone_of_its_header(site):
    text = edited(case("odisi.tsv"), "UTC+0", "UTC-5")
    info = inspected(site, text, edited(STRAIN_BRIDGE, "UTC", "Europe/Zurich"))
    assert info.start == EIGHT + pd.Timedelta("5h")
