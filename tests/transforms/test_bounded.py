"""A user's bounded pipeline gives the damage of `run`, and says what it has left out."""

from dataclasses import replace
from datetime import datetime

import apache_beam as beam
import numpy as np
import pandas as pd
import pytest
from apache_beam.testing.util import assert_that, equal_to

import spanwatch
from spanwatch.transforms import (
    ComputeDamage,
    CountCycles,
    CountTrafficCycles,
    ReadFiles,
    StrainSegment,
    WriteToInflux,
    WriteToLedger,
)
from tests.support import servers, signals
from tests.support.beam_jobs import (
    BEGIN,
    Collected,
    after,
    by_place,
    counters,
    increments,
    local_pipeline,
    overlapping_segments,
    segment,
    weighed,
)
from tests.support.reference import close_to, damage_of_strain, damage_of_vehicles
from tests.support.site import (
    GAUGE,
    STRAIN_BRIDGE,
    WIM_BRIDGE,
    edited,
    measured,
    peak,
    strain_text,
    vehicles_text,
)

CONDITIONED = edited(STRAIN_BRIDGE, "conditioning = false", "")
LORRIES = [
    (10, 1, 80, [60, 110, 90], [3.5, 1.3]),
    (10.1, 2, 70, [70, 120], [4.0]),  # beside the first
    (3599.9, 1, 60, [65, 115, 95], [3.2, 1.4]),  # on the bridge as the hour ends
]


def assess(site, bridge, elements, count=CountCycles):
    """Return the rows, the dead letters of both steps, and the counters."""
    path, pipeline = site.file(bridge, "bridge.toml"), local_pipeline()
    counts = pipeline | beam.Create(elements) | count(path)
    rows = counts | ComputeDamage(path)
    refused = (counts.dead_letters, rows.dead_letters) | beam.Flatten()
    outputs = Collected(rows, site.folder), Collected(refused, site.folder)
    result = pipeline.run()
    return *map(list, outputs), counters(result)


def test_a_cycle_gives_a_row_for_each_bar(site):
    path = site.file(STRAIN_BRIDGE, "bridge.toml")
    cycle = StrainSegment(gauge="S1", start=BEGIN, rate_hz=100.0, values=np.array([0, 900, 0]))
    with local_pipeline() as pipeline:
        rows = pipeline | beam.Create([cycle]) | CountCycles(path) | ComputeDamage(path)
        places = rows | beam.Map(lambda row: (row.bridge, row.section, row.bar, row.hour))
        bars = [f"lower-{n}" for n in range(1, 8)] + [f"upper-{n}" for n in range(1, 4)]
        assert_that(places, equal_to([("strip", "midspan", bar, BEGIN) for bar in bars]))
        collected = Collected(rows, site.folder)
    assert increments(collected) == {0: close_to((900 * 0.205 / 170) ** 4 / 2e6)}


def test_segments_may_come_in_any_order_repeat_and_overlap(site):
    signal = np.random.default_rng(1).integers(0, 9, 9000) * 100.0
    segments = overlapping_segments(signal, 1.0)
    rows, refused, counted = assess(site, STRAIN_BRIDGE, segments)
    assert list(increments(rows)) == [0, 1, 2]
    assert sum(increments(rows).values()) == close_to(damage_of_strain(signal), 1e-6)
    assert (len(rows), refused) == (30, [])
    assert (counted["samples_counted"], counted["damage_rows"]) == (9000, 30)


def test_conditioned_gauges_with_gaps_give_the_rows_of_run(site):
    bridge = CONDITIONED + edited(GAUGE, '"S1"', '"S2"', '"S1"', '"S2"', "lower-1", "lower-4")
    bridge = edited(bridge, "conditioning = false", "")
    rate, seconds = 20, 4500
    first = signals.traffic(seconds, rate) + signals.daily_swing(seconds * rate, rate)
    second = 0.9 * first
    first[30_000:31_000], second[50_000] = np.nan, 9000  # an outage, and a spike
    segments = overlapping_segments(first, rate, "S1", 3000)
    segments += overlapping_segments(second, rate, "S2", 3000, seed=1)
    rows, refused, _ = assess(site, bridge, segments)
    site.run(bridge, strain_text(3000 + np.arange(len(first)) / rate, S1=first, S2=second))
    assert by_place(rows) == close_to(by_place(site.table("damage")))
    assert min(increments(rows).values()) > 0
    assert refused == []


def test_a_compensated_gauge_needs_its_temperatures(site):
    keys = 'conditioning = { temperature = { column = "T", microstrain_per_degree = 10 } }'
    bridge, seconds = edited(STRAIN_BRIDGE, "conditioning = false", keys), np.arange(12_000) / 20
    degrees = 20 + seconds / 100
    signal = signals.traffic(600, 20) + 10 * degrees
    segments = [segment(0, signal, 20, temperatures_c=degrees), segment(900, signal, 20)]
    rows, (letter,), _ = assess(site, bridge, segments)
    site.run(bridge, strain_text(seconds, S1=signal, T=degrees))
    assert by_place(rows) == close_to(by_place(site.table("damage")))
    assert increments(rows)[0] > 0
    assert "give temperatures_c" in letter.reason


def test_missing_values_and_single_samples_are_taken(site):
    masked = StrainSegment("S1", after(3), 1, np.ma.array([5000, 0], mask=[True, False]))
    singles = [segment(second, [value]) for second, value in enumerate([0, 900, np.inf])]
    rows, refused, _ = assess(site, STRAIN_BRIDGE, [*singles, masked, segment(4000, [np.nan])])
    assert (increments(rows), refused) == ({0: close_to(damage_of_strain([0, 900, 0]))}, [])


def test_an_element_on_which_the_assessment_fails_leaves_the_others(site):
    path = site.file(STRAIN_BRIDGE, "bridge.toml")

    def with_a_spoilt_copy(counts):
        (file,) = counts.counted.values()
        return [counts, replace(counts, counted={0: replace(file, spans=None)})]

    with local_pipeline() as pipeline:
        counts = pipeline | beam.Create([segment(0, [0, 900, 0])]) | CountCycles(path)
        rows = counts | beam.FlatMap(with_a_spoilt_copy) | ComputeDamage(path)
        collected, refused = Collected(rows, site.folder), Collected(rows.dead_letters, site.folder)
    assert increments(collected) == {0: close_to(damage_of_strain([0, 900, 0]))}
    assert ["Spanwatch failed on it" in letter.reason for letter in refused] == [True]


def test_a_dead_gauge_is_no_all_clear(site):
    rows, _, _ = assess(site, CONDITIONED, [segment(0, np.full(72_000, 120.0), 10.0)])
    assert {(row.increment, row.covered_s) for row in rows} <= {(0, 0)}
    assert rows
    assert all(row.caveats for row in rows)


def test_each_wrong_segment_is_a_dead_letter_and_the_rest_is_counted(site, caplog):
    good = segment(0, [0, 900, 0])
    wrong = {
        "has no such gauge; it has 'S1'": replace(good, gauge="S9"),
        "there is no bridge 'other'": replace(good, bridge="other"),
        "08:00:00; give a datetime with its time zone": replace(
            good, start=datetime(2026, 3, 2, 8)
        ),
        "start is NaT": replace(good, start=pd.NaT),
        "start is the str 'today'": replace(good, start="today"),
        "before 1971": replace(good, start=BEGIN.replace(year=1970)),
        "more than a day ahead": replace(good, start=BEGIN.replace(year=9000)),
        "rate_hz is 0": replace(good, rate_hz=0),
        "rate_hz is nan": replace(good, rate_hz=float("nan")),
        "rate_hz is '100'": replace(good, rate_hz="100"),
        "values is []": replace(good, values=[]),
        "values is [[1, 2]]": replace(good, values=[[1, 2]]),
        "values is ['a']": replace(good, values=["a"]),
        "values is None": replace(good, values=None),
        "{'gauge': 'S1'} is no StrainSegment": {"gauge": "S1"},
        "'strain', ... is no StrainSegment": ["strain"] * 20,
    }
    rows, refused, counted = assess(site, STRAIN_BRIDGE, [*wrong.values(), good])
    assert increments(rows) == {0: close_to(damage_of_strain([0, 900, 0]))}
    assert len(refused) == counted["dead_letters"] == len(wrong)
    for cause, element in wrong.items():
        (letter,) = (letter for letter in refused if cause in letter.reason)
        assert repr(letter.element) == repr(element)
        assert letter.reason in caplog.text


@pytest.mark.parametrize("order", [1, -1])
def test_other_readings_for_the_same_time_are_a_dead_letter_and_the_longer_stand(site, order):
    longer, shorter = np.tile([0, 500.0], 50), np.tile([100, 900.0], 20)
    segments = [segment(10, longer), segment(20, shorter)][::order]
    rows, (letter,), _ = assess(site, STRAIN_BRIDGE, segments)
    assert increments(rows) == {0: close_to(damage_of_strain(longer))}
    assert "are left out, as that time has other readings" in letter.reason
    assert "the segment of 40 values that starts at 2026-03-02 08:00:20" in letter.reason


@pytest.mark.parametrize("order", [1, -1])
def test_a_segment_fills_the_missing_values_of_another(site, order):
    signal = signals.traffic(600, 20)
    holed = signal.copy()
    holed[2000:8000] = np.nan
    segments = [segment(0, holed, 20), segment(100, signal[2000:8000], 20)][::order]
    rows, refused, _ = assess(site, CONDITIONED, segments)
    site.run(CONDITIONED, strain_text(np.arange(len(signal)) / 20, S1=signal))
    assert by_place(rows) == close_to(by_place(site.table("damage")))
    assert ({row.covered_s for row in rows}, refused) == ({600}, [])


def test_segments_with_no_bridge_file_say_where_to_give_it(site):
    with local_pipeline() as pipeline:
        counts = pipeline | beam.Create([segment(0, [0, 900, 0])]) | CountCycles()
        refused = Collected(counts.dead_letters, site.folder)
    assert ['CountCycles("bridge.toml")' in letter.reason for letter in refused] == [True]


def test_a_fleet_keeps_its_bridges_apart(site):
    site.file(STRAIN_BRIDGE, "fleet/a.toml")
    site.file(edited(STRAIN_BRIDGE, "strip", "other"), "fleet/b.toml")
    peaks = {"strip": 900, "other": 1000, None: 1100}
    segments = [segment(0, [0, size, 0], bridge=name) for name, size in peaks.items()]
    with local_pipeline() as pipeline:
        counts = pipeline | beam.Create(segments) | CountCycles(site.folder / "fleet")
        rows = Collected(counts | ComputeDamage(site.folder / "fleet"), site.folder)
        refused = Collected(counts.dead_letters, site.folder)
    assert {row.bridge: row.increment for row in rows if row.bar == "lower-1"} == {
        name: close_to(damage_of_strain([0, peaks[name], 0])) for name in ("strip", "other")
    }
    assert ["it names no bridge" in letter.reason for letter in refused] == [True]


def test_files_and_segments_join_and_an_unreadable_file_is_a_dead_letter(site):
    path, signal = site.file(STRAIN_BRIDGE, "bridge.toml"), [0, 900, 100, 800, 200, 1000, 0.0]
    files = [site.file(strain_text(range(4), S1=signal[:4])), site.file("time,other\n1,2\n")]
    with local_pipeline() as pipeline:
        inputs = pipeline | ReadFiles(path, files), pipeline | beam.Create([segment(2, signal[2:])])
        counts = inputs | beam.Flatten() | CountCycles(path)
        rows = Collected(counts | ComputeDamage(path), site.folder)
        refused = Collected(counts.dead_letters, site.folder)
    assert increments(rows) == {0: close_to(damage_of_strain(signal))}
    assert [files[1].name in letter.reason for letter in refused] == [True]


def test_the_users_windows_cut_no_cycle(site):
    path, halves = site.file(STRAIN_BRIDGE, "b.toml"), [segment(0, [0, 400]), segment(2, [900, 0])]
    with local_pipeline() as pipeline:
        windowed = (
            pipeline
            | beam.Create(halves)
            | beam.Map(lambda half: beam.window.TimestampedValue(half, half.start.timestamp()))
            | beam.WindowInto(beam.window.FixedWindows(1))
        )
        rows = Collected(windowed | CountCycles(path) | ComputeDamage(path), site.folder)
    assert [row.increment for row in rows if row.bar == "lower-1"] == [
        close_to(damage_of_strain([0, 900, 0]))
    ]


def test_vehicles_that_meet_on_the_bridge_add_up_and_wrong_ones_are_dead_letters(site):
    lorries = [weighed(*row) for row in LORRIES]
    wrong = {
        "give a datetime with its time zone": replace(lorries[0], time=datetime(2026, 3, 2)),
        "3 loads need 2 spacings, not 0": replace(lorries[0], spacings_m=()),
        "speed_kmh: it should be a valid number": replace(lorries[0], speed_kmh="fast"),
        "implausible: 1 (the first at 2026-03-02 08:01:39 UTC: impossible speed)": replace(
            lorries[0], time=after(99), speed_kmh=900
        ),
        "is no WeighedVehicle": 7,
    }
    elements = [*lorries[::-1], replace(lorries[1], loads_kn=np.array([70, 120])), *wrong.values()]
    rows, refused, _ = assess(site, WIM_BRIDGE, elements, CountTrafficCycles)
    assert sum(increments(rows).values()) == close_to(damage_of_vehicles(LORRIES), 1e-3)
    assert len(refused) == len(wrong)
    assert all(any(cause in letter.reason for letter in refused) for cause in wrong)


def test_a_vehicle_on_a_bridge_with_no_influence_line_is_a_dead_letter(site):
    rows, (letter,), _ = assess(site, STRAIN_BRIDGE, [weighed(*LORRIES[0])], CountTrafficCycles)
    assert "has an influence line" in letter.reason
    assert rows == []


def test_a_gauge_displaces_the_vehicles_as_in_run(site):
    path, signal = site.file(WIM_BRIDGE + GAUGE, "bridge.toml"), np.tile([0, 700.0], 30)
    with local_pipeline() as pipeline:
        strain = pipeline | "Strain" >> beam.Create([segment(0, signal)]) | CountCycles(path)
        lorries = pipeline | "WIM" >> beam.Create([weighed(*row) for row in LORRIES])
        counts = (strain, lorries | CountTrafficCycles(path)) | beam.Flatten()
        rows = Collected(counts | ComputeDamage(path), site.folder)
        _ = counts | WriteToLedger(site.store)
    written = by_place(site.table("damage"))
    site.new_store().run(path, strain_text(range(60), S1=signal), vehicles_text(LORRIES))
    assert by_place(rows) == close_to(by_place(site.table("damage")))
    assert written == close_to(by_place(rows))


def test_the_ledger_leaves_out_the_time_that_it_has(site):
    signal = np.random.default_rng(2).integers(0, 9, 5000) * 100.0
    site.run(STRAIN_BRIDGE, strain_text(range(1000, 2000), S1=signal[1000:2000]))
    with local_pipeline() as pipeline:
        segments = pipeline | beam.Create(overlapping_segments(signal, 1.0))
        commits = segments | CountCycles(site.folder / "bridge.toml") | WriteToLedger(site.store)
        collected = Collected(commits, site.folder)
    (commit,) = collected
    assert measured(commit.status)["lower-1"] == close_to(damage_of_strain(signal), 1e-6)
    assert commit.files[0].samples == 4000


def test_the_bridge_file_of_the_damage_step_holds(site):
    counted_as = site.file(STRAIN_BRIDGE, "old.toml")
    assessed_as = site.file(edited(STRAIN_BRIDGE, "factor = 1.0", "factor = 1.1"), "new.toml")
    with local_pipeline() as pipeline:
        counts = pipeline | ReadFiles(counted_as, site.file(peak(0, 900))) | CountCycles()
        rows = Collected(counts | ComputeDamage(assessed_as), site.folder)
    assert increments(rows) == {0: close_to(damage_of_strain([0, 990, 0]))}


def test_a_wrong_bridge_file_is_found_as_the_pipeline_is_built(site):
    with pytest.raises(spanwatch.BridgeFileError, match="is taken by"):
        ComputeDamage([site.file(STRAIN_BRIDGE, name) for name in ("a.toml", "b.toml")])


def test_rows_reach_influxdb(site, influxdb):
    path, target = site.file(STRAIN_BRIDGE, "bridge.toml"), spanwatch.Influx(influxdb, "beam_rows")
    with local_pipeline() as pipeline:
        counts = pipeline | beam.Create([segment(0, [0, 900, 0])]) | CountCycles(path)
        _ = counts | ComputeDamage(path) | WriteToInflux(target)
    query = "SELECT * FROM spanwatch_damage WHERE bar = 'lower-1'"
    (point,) = servers.influx_rows(influxdb, "beam_rows", query)
    assert (point["bridge"], point["time"]) == ("strip", int(BEGIN.timestamp()) * 10**9)
    assert point["increment"] == close_to(damage_of_strain([0, 900, 0]))
    (doubt,) = servers.influx_rows(influxdb, "beam_rows", "SELECT * FROM spanwatch_sections")
    assert doubt["in_doubt"] == 1  # three seconds of data


def test_rows_that_influxdb_does_not_take_fail_the_pipeline(site):
    path, pipeline = site.file(STRAIN_BRIDGE, "bridge.toml"), local_pipeline()
    counts = pipeline | beam.Create([segment(0, [0, 900, 0])]) | CountCycles(path)
    with servers.influxdb(site.folder, auth=True) as url:
        _ = counts | ComputeDamage(path) | WriteToInflux(url)
        with pytest.raises(Exception, match=r"it answered 40[13]"):
            pipeline.run()
