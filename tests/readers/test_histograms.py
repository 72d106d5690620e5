"""Reading the rainflow histograms that a logger has counted itself."""

import os
import random
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

import spanwatch
from spanwatch.config.schema.bridge_file import GaugeSettings
from spanwatch.errors import InputError
from spanwatch.ingest.histograms import read_histograms
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import InputFile, ReadOptions
from spanwatch.readers.histograms.reader import HistogramReader
from spanwatch.readers.registry import opened
from spanwatch.results.status import FileReport
from tests.support.histograms import stamp, table, toa5
from tests.support.site import CASES

CASE = CASES / "misread" / "toa5-rainflow-histogram.dat"
MONDAY_S = 1_772_409_600
EXACT = {"bin_width": 0}
BINS = {"bin_width": 20, "range_marks": "upper", "largest_range": 400}
HOURLY = {"interval_s": 3600}


def gauge(name="S1", unit="microstrain", conditioning=False, **keys):
    settings = {"id": name, "section": "midspan", "bar": "lower-1", "unit": unit}
    histogram = {"histogram": keys} if keys else {}
    return GaugeSettings.model_validate(settings | histogram | {"conditioning": conditioning})


def read(path: Path, *gauges, zone="UTC"):
    file = InputFile(InputRef(path, size=path.stat().st_size), ReadOptions(ZoneInfo(zone)))
    with opened(file) as reader:
        if not isinstance(reader, HistogramReader):
            raise file.error("holds no histograms")
        return read_histograms(file, reader, gauges, FileReport(path=path.name)).histograms, file


def records(path, *gauges, name="S1", **options):
    """Return each record's start and end in hours, and its cycles by range."""
    return [
        (
            (one.start_ns / 1e9 - MONDAY_S) / 3600,
            (one.end_ns / 1e9 - MONDAY_S) / 3600,
            dict(zip(one.ranges.tolist(), one.counts.tolist(), strict=True)),
        )
        for one in read(path, *gauges, **options)[0][name]
    ]


def test_count_and_inspect_give_the_loggers_cycles_and_no_strain():
    (channel,) = spanwatch.count(CASE).channels
    assert (channel.name, channel.samples) == ("S1", 0)
    assert channel.cycles.tolist() == [[100, 2450], [200, 113], [300, 6]]
    (info,) = spanwatch.inspect([CASE])
    assert [(channel.name, channel.samples) for channel in info.channels] == [("S1", 0)]
    assert "has 2,569 cycles of 'S1' in 3 bins, up to 300" in info.warnings


def test_a_gauge_that_names_a_bin_does_not_get_it_as_strain():
    with pytest.raises(InputError, match=r"has no histogram of a gauge\. It has those of 'S1'"):
        read(CASE, gauge("S1_Rf(1,1)"))


def test_counts_that_fall_though_the_form_says_otherwise_need_a_key():
    with pytest.raises(InputError, match=r'histogram\.form.*"010".*histogram\.interval_s'):
        read(CASE, gauge())
    found = records(CASE, gauge(form="010", **HOURLY))
    assert found[0] == (7, 8, {100: 400, 200: 20, 300: 1})
    assert found[2] == (9, 10, {100: 350, 200: 18})


def test_accumulating_counts_give_their_differences_and_begin_anew_after_a_restart(site):
    rows = {1: [5, 1], 2: [9, 1], 3: [9, 3], 6: [20, 4], 9: [2, 0], 10: [3, 1]}
    path = site.file(toa5(rows, form="110"))
    assert records(path, gauge(form="110")) == [
        (1, 2, {150: 4}),
        (2, 3, {300: 2}),
        (3, 6, {150: 11, 300: 1}),
        (8, 9, {150: 2}),
        (9, 10, {150: 1, 300: 1}),
    ]
    assert (
        "none of its cycles before 2026-03-02 01:00" in read(path, gauge(form="110"))[1].warnings[0]
    )


def test_the_bins_are_those_of_the_example_in_campbells_manual(site):
    """Limits of ±500, two bins of the mean and five of the amplitude, which runs fastest."""
    path = site.file(toa5({1: [0, 7, 0, 0, 0, 0, 0, 0, 3, 0]}, (-500, 500), mean_bins=2))
    ((one,),) = read(path, gauge(**HOURLY))[0].values()
    assert (one.ranges.tolist(), one.counts.tolist()) == ([400, 800], [7, 3])
    assert (one.means.tolist(), one.mean_width) == ([-250, 250], 500)
    ((drifting,),) = read(path, gauge(conditioning=True, **HOURLY))[0].values()
    assert not len(drifting.means)


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (toa5({1: [1, 2]}), {}, r"histogram\.interval_s"),
        (toa5({1: [1, 2]}, processing="RFH"), HOURLY, r"histogram\.limits.*histogram\.form"),
        (toa5({1: [1, 2]}), HOURLY | {"limits": [0, 600]}, "contradicts histogram.limits"),
        (toa5({1: [1, 2]}, processing="RFH,1,3,0,300,5,010"), HOURLY, "does not fit"),
        (toa5({1: [0.4, 0.6]}, form="000"), HOURLY, "fractions of a total"),
        (toa5({1: [0.4, 0.6]}), HOURLY, "fractions of a total"),
        (toa5({1: [1, 2], 2: [1, 2]}), {"interval_s": 86400}, "a record every 3,600 s"),
        (toa5(dict.fromkeys(range(5), (1, 2))), {"interval_s": 60}, "a record every 3,600 s"),
        (table((0, 1, 40, 3)), {}, r"bin_width.*range_marks.*largest_range"),
        (table((0, 1, 40, 3), names="start,end,amplitude,n"), EXACT, r"histogram\.amplitude_is"),
        (f"time,range,cycles\n{stamp(1)},40,3\n", EXACT, r"interval_s.*time_marks"),
        ("range,cycles\n40,3\n60,1\n", EXACT, "no column start, end or time"),
        (table((0, 1, 40, 3, 7), names="start,end,range,cycles,lane"), EXACT, "not know 'lane'"),
        (table((0, 1, 40, 3), (0, 1, 60, "x"), (0, 1, 80, 1)), EXACT, "line 3: 'x' under"),
        (table((0, 1, 40, 3), (0, 1, 60, -1)), EXACT, "line 3: 'cycles' is empty or impossible"),
        (table((0, 1, 40, 3), (2, 1, 60, 1)), EXACT, "line 3: the record does not end after"),
        (table((0, 1, 40.5, 1.812)), EXACT, "line 2: the cycles are no whole or half number"),
        (table((0, 9000, 40, 3)), EXACT, "from a second to a year"),
        (table((0, 1, 40, 3), names="start,end,range [MPa],cycles"), EXACT, "is in MPa"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) and "\n" not in value else "",
)
def test_what_a_file_does_not_say_is_asked_for_and_never_guessed(site, text, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(site.file(text), gauge(**keys))


def test_a_header_without_limits_takes_them_from_the_gauge(site):
    path = site.file(toa5({1: [1, 2]}, processing="RFH"))
    keys = {"limits": [-0.25, 0.25], "form": "010", **HOURLY}
    assert records(path, gauge(unit="millistrain", **keys)) == [(0, 1, {250: 1, 500: 2})]


def test_a_record_with_an_overflow_code_is_a_gap(site):
    path = site.file(toa5({1: [1, 2], 2: [-7999, 2], 3: ['"NAN"', 0], 4: [3, 0], 5: [1, 0]}))
    assert [end for _, end, _ in records(path, gauge(**HOURLY))] == [1, 4, 5]
    assert read(path, gauge(**HOURLY))[1].bad_rows.count == 2


@pytest.mark.parametrize(
    ("name", "keys", "size"),
    [
        ("range", EXACT, 40),
        ("range", BINS, 40),
        ("range", BINS | {"range_marks": "middle"}, 50),
        ("range", BINS | {"range_marks": "lower"}, 60),
        ("amplitude", BINS | {"amplitude_is": "range"}, 40),
        ("amplitude", BINS | {"amplitude_is": "half-range", "range_marks": "middle"}, 100),
    ],
)
def test_a_cycle_is_taken_at_the_upper_edge_of_its_bin(site, name, keys, size):
    path = site.file(table((0, 1, 40, 2.5), names=f"start,end,{name},cycles"))
    assert records(path, gauge(**keys)) == [(0, 1, {size: 2.5})]


@pytest.mark.parametrize(("marks", "start"), [("start", 8), ("end", 7)])
def test_one_time_and_an_interval_give_a_record(site, marks, start):
    path = site.file("Datum;Uhrzeit;Schwingbreite;Anzahl\n2026-03-02;08:00;40,5;3\n")
    keys = EXACT | HOURLY | {"time_marks": marks}
    assert records(path, gauge(**keys)) == [(start, start + 1, {40.5: 3})]


def test_a_repeated_bin_counts_once_but_a_list_may_have_equal_cycles(site):
    path = site.file(table((0, 1, 40, 1), (0, 1, 60, 1), (0, 1, 40, 1)))
    assert read(path, gauge(**BINS))[0]["S1"][0].counts.sum() == 2
    assert read(path, gauge(**EXACT))[0]["S1"][0].counts.sum() == 3


def test_a_table_belongs_to_a_gauge_by_its_column_or_by_its_name(site):
    rows = (0, 1, "S1", 40, 3), (0, 1, "S2", 60, 5)
    both = gauge(**EXACT), gauge("S2", **EXACT)
    path = site.file(table(*rows, names="start,end,sensor,range,count"))
    assert records(path, *both, name="S2") == [(0, 1, {60: 5})]
    path = site.file(table((0, 1, 40, 3)), "north-1.csv")
    with pytest.raises(InputError, match=r"of which gauge.*histogram\.files"):
        read(path, *both)
    named = gauge(files="south-*", **EXACT), gauge("S2", files="North-*", **EXACT)
    assert list(read(path, *named)[0]) == ["S2"]


def test_no_cycle_is_lost_in_the_hour_that_autumn_repeats(site):
    hours = ["01:00", "02:00", "02:00", "03:00", "04:00"]
    text = "start,end,range,cycles\n" + "".join(
        f"2026-10-25 {hours[n]},2026-10-25 {hours[n + 1]},{size},{n + 1}\n"
        for n in range(4)
        for size in (40, 60)
    )
    found = read(site.file(text), gauge(**BINS), zone="Europe/Zurich")[0]["S1"]
    assert sum(one.length_s for one in found) == 4 * 3600
    assert sum(one.counts.sum() for one in found) == 2 * (1 + 2 + 3 + 4)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (toa5({hour: [90, hour, 0, 3, 1, 0] for hour in range(1, 9)}, mean_bins=2), HOURLY),
        (toa5({hour: [9 * hour, hour, 0] for hour in range(1, 9)}, form="110"), {}),
        (
            table(
                *((n // 2, n // 2 + 1, "S1", 40 + 20 * (n % 2), 10, n) for n in range(12)),
                names="start,end,gauge,range,mean,cycles",
            ),
            BINS,
        ),
    ],
    ids=["reset", "accumulating", "table"],
)
def test_a_garbled_or_cut_file_gives_records_or_a_clear_error(site, text, keys):
    chance, whole, outcomes = random.Random(5), text.encode(), set()
    for trial in range(int(os.environ.get("GARBLED_FILES", "80"))):
        content = bytearray(whole[: chance.randrange(len(whole))] if trial % 3 == 0 else whole)
        for _ in range(trial % 3 * chance.randint(1, 3)):
            place = chance.randrange(len(content))
            content[place : place + chance.randint(0, 2)] = chance.choice(
                [b"", b"9", b"-", b",", b'"', b"\n", b"e9", b".", b"(", b"\xff", b"0", b" "]
            )
        path = site.file(bytes(content), "garbled.dat")
        (info,) = spanwatch.inspect([path])
        assert info.error or info.format
        try:
            found = read(path, gauge(**keys))[0]
        except InputError as error:
            outcomes.add("garbled.dat" in str(error) and "error")
            continue
        outcomes.add("records")
        for one in found.get("S1", ()):
            assert one.start_ns < one.end_ns
            assert ((one.counts > 0) & (one.ranges > 0) & (one.ranges < 1e6)).all()
    assert outcomes == {"records", "error"}


def hourly(counts):
    return table(*((n, n + 1, size, count) for n, count in enumerate(counts) for size in (40, 60)))


@pytest.mark.parametrize("counts", [range(1, 13), [*range(1, 25)] * 3])
def test_a_table_of_cumulative_counts_is_refused(counts, site):
    with pytest.raises(InputError, match=r"cumulative counts.*Export what each record adds"):
        read(site.file(hourly(counts)), gauge(**BINS))


@pytest.mark.parametrize(
    ("counts", "is_stuck"),
    [([9, *[5] * 12, 7], True), ([0] * 24, False), ([*range(12), *range(12, 0, -1)], False)],
)
def test_only_many_identical_records_with_cycles_get_a_warning(counts, is_stuck, site):
    _, file = read(site.file(hourly(counts)), gauge(**BINS))
    assert any("may be stuck" in warning for warning in file.warnings) == is_stuck
