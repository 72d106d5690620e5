"""A table that can be read as more than one signal is refused, and a setting decides it."""

import tomllib

import numpy as np
import pytest

import spanwatch
from tests.readers.test_logger_text import A, B, case, inspected, long_rows
from tests.support import reference
from tests.support.reference import close_to
from tests.support.site import CASES, STRAIN_BRIDGE, at, edited, measured

STAMPS = at(np.arange(12) / 10)
LATER = at(7 + np.arange(12) / 7)
EPOCH = 1772438400 + np.arange(12) / 10
MANY = at(np.arange(2400) / 10)


def table(**columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def in_turns(ids):
    return table(time=at(np.arange(24) / 20), k=ids * 12, value=np.column_stack([A, B]).ravel())


PLAIN = table(time=STAMPS, S1=A)
UNCLEAR = {
    "two dates": (table(received=LATER, time=STAMPS, S1=A), 'time_column = "time"', "S1"),
    "two clocks": (table(epoch=EPOCH + 9, time=EPOCH, S1=A), 'time_column = "Time"', "S1"),
    "a table above": (
        table(event=range(6), at=range(6)) + PLAIN,
        'time_column = "time"',
        "S1",
    ),
    "numbers under the header": (
        edited(table(time=STAMPS, S1=A, S2=B), "S2\n", "S2\nTare,3,-8\nGain,900,900\n"),
        'time_column = "time"',
        "S1",
    ),
    "labels": (in_turns(["north", "south"]), 'sensor_column = "k"', "north"),
    "consecutive ids": (in_turns([1, 2]), 'sensor_column = "k"', "1"),
    "serial numbers": (in_turns([4711, 5120]), 'sensor_column = "k"', "4711"),
    "labels of no sensor": (
        table(time=STAMPS, S1=A, weather=["dry"] * 6 + ["wet"] * 6),
        'ignore_columns = "weather"',
        "S1",
    ),
}


def has_the_damage_of_a(result):
    assert (result.files[0].error, result.files[0].bad_rows) == (None, 0)
    assert result.bridge.data_from.replace(tzinfo=None) == STAMPS[0]
    return measured(result.bridge)["lower-1"] == close_to(reference.damage_of_strain(A), 0.005)


@pytest.mark.parametrize("kind", UNCLEAR)
def test_an_unclear_table_names_the_setting_that_decides_it(kind, site):
    content, setting, column = UNCLEAR[kind]
    with pytest.raises(spanwatch.InputError, match=setting.split()[0]):
        spanwatch.count(site.file(content))
    bridge = edited(STRAIN_BRIDGE, 'n = "S1"', f'n = "{column}"') + f"\n[input]\n{setting}"
    assert has_the_damage_of_a(site.run(bridge, content))


ORDINARY = {
    "record": table(time=STAMPS, RECORD=range(12), S1=A),
    "status": table(time=STAMPS, S1=A, status=["running", "stopped"] * 6),
    "status words": table(time=STAMPS, S1=A, health=["OK"] * 11 + ["WARN"]),
    "station": table(station=["north"] * 12, time=STAMPS, S1=A),
    "one logger's id": table(time=STAMPS, sensor_id=[7] * 12, S1=A, S2=B),
    "elapsed": table(seconds=np.arange(12) / 10, time=STAMPS, S1=A),
    "day of export": table(exported=[LATER[0]] * 12, time=STAMPS, S1=A),
    "temperature T": table(T=B / 25, time=EPOCH, S1=A),
    "a footer": PLAIN + "# End,of data\n",
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_table_needs_no_setting(kind, site):
    assert has_the_damage_of_a(site.run(STRAIN_BRIDGE, ORDINARY[kind]))


@pytest.mark.parametrize("ids", [("north", "south"), ("1", "2")])
def test_a_table_sorted_by_an_unknown_label_is_refused_below_its_first_rows(ids, site):
    rows = long_rows(MANY[:480], **{ids[0]: np.tile(A, 40), ids[1]: np.tile(B, 40)})
    assert "sensor_column" in inspected(site, "time,k,value\n" + "".join(rows)).error


@pytest.mark.parametrize("ids", [("1", "2"), ("1.0", "2.0"), ("1.1", "1.2"), ("S1", "S2")])
def test_a_garbled_id_does_not_join_the_sensors(ids, site):
    text = edited(in_turns(ids), ",k,", ",sensor_id,", f",{ids[1]},510", ",4.5x,510")
    assert [each.samples for each in inspected(site, text).channels] == [12, 11, 1]


def test_ids_in_no_order_are_asked_about(site):
    text = table(time=STAMPS, node=[3, 3, 8, 3, 5, 8, 8, 3, 5, 3, 8, 5], value=A)
    assert "'node' holds labels (3, 8, 5)" in inspected(site, text).error


def test_sensors_that_take_long_turns_are_refused(site):
    text = table(time=MANY, k=np.repeat(["S1", "S10"], 1200), value=np.tile(A, 200))
    assert "'k' holds labels (S1, S10)" in inspected(site, text).error


def test_a_clock_step_beside_a_constant_label_is_only_a_clock_step(site):
    text = table(time=np.tile(STAMPS, 2), station=["north"] * 24, S1=[*A, *B])
    assert "the clock was set back" in inspected(site, text).warnings[0]


def test_a_table_with_no_channel_is_an_error(site):
    assert "no column of numbers" in inspected(site, table(time=STAMPS, note=["x"] * 12)).error


def drafted(site, content):
    path = spanwatch.init(site.folder / "draft.toml", gauges_from=site.file(content))
    return tomllib.loads(path.read_text())


@pytest.mark.parametrize(
    ("names", "ids"),
    [
        (["RECORD", "BattV_Min", "PTemp_C", "status", "Strain(1)", "S 2"], ["Strain-1", "S-2"]),
        (["DMS_1 CH=4 [µm/m]", "deck/S2_microstrain", "RH [%]", "other"], ["DMS_1", "S2"]),
        (["a/S1", "b/S1", "a S1"], ["a-S1", "b-S1", "a-S1-2"]),
    ],
)
def test_init_drafts_only_what_can_be_a_gauge_with_tidy_ids(names, ids, site):
    content = table(time=STAMPS, **dict.fromkeys(names, A))
    assert [gauge["id"] for gauge in drafted(site, content)["gauges"]] == ids
    assert site.run(site.folder / "draft.toml", content).ok


def test_init_leaves_out_an_empty_position_of_a_fibre(site):
    gauges = drafted(site, case("odisi.tsv"))["gauges"]
    assert [(each["id"], each["column"]) for each in gauges] == [
        ("gauge-0.08", "0.08"),
        ("gauge-0.0826", "0.0826"),
    ]


def test_init_drafts_a_map_and_no_gauge_for_vehicles(site):
    file = CASES / "misread" / "siwim-r-export.csv"
    bridge = drafted(site, file)
    assert ("gauges" in bridge, bridge["input"]["wim"]["speed"]) == (False, "v")
    assert site.run(site.folder / "draft.toml", file).files[0].vehicles == 12


@pytest.mark.parametrize("setting", ["", 'ignore_columns = "unit"'])
@pytest.mark.parametrize("sensor", [{}, {"sensor": ["S1"] * 2400}])
@pytest.mark.parametrize("before", [6, 1200])
def test_a_unit_that_changes_is_refused_even_if_ignored(setting, sensor, before, site):
    units = ["µm/m"] * before + ["mm/m"] * (2400 - before)
    text = table(time=MANY, **sensor, value=np.tile(A, 200), unit=units)
    error = inspected(site, text, f"{STRAIN_BRIDGE}\n[input]\n{setting}").error
    assert "changes from 'µm/m' to 'mm/m'. Split the file" in error


@pytest.mark.parametrize(("name", "column"), [("value", "S1"), ("eps", "S1/eps")])
def test_a_counter_in_a_long_table_has_no_unit_and_is_no_gauge(name, column, site):
    text = table(time=STAMPS, sensor=["S1"] * 12, **{name: A}, id=range(12), unit=["µm/m"] * 12)
    assert [each.unit for each in inspected(site, text).channels] == ["µm/m", ""]
    assert [gauge["column"] for gauge in drafted(site, text)["gauges"]] == [column]


@pytest.mark.parametrize("sensor", [{}, {"sensor": ["S1"] * 2400}])
@pytest.mark.parametrize("bad", [range(0), range(5, 6), range(1200, 1201)])
def test_rows_flagged_as_bad_count_with_a_warning(sensor, bad, site):
    flags = ["BAD" if row in bad else "GOOD" for row in range(2400)]
    info = inspected(site, table(time=MANY, **sensor, value=np.tile(A, 200), quality=flags))
    assert info.channels[0].samples == 2400
    assert sum("'BAD' under 'quality'" in each for each in info.warnings) == bool(bad)


def test_milliseconds_may_have_a_column_of_their_own(site):
    text = table(Timestamp=at(np.arange(12) // 10), ms=np.arange(12) % 10 * 100, S1=A)
    setting = 'time_column = ["Timestamp", "ms"]'
    result = site.run(f"{STRAIN_BRIDGE}\n[input]\n{setting}", text)
    assert has_the_damage_of_a(result)
    assert "time_column" in inspected(site, text).error


def test_seconds_from_the_start_are_no_fractions(site):
    text = table(Timestamp=at(np.arange(12) // 2), **{"Time [s]": np.arange(12) / 2}, S1=A)
    bridge = STRAIN_BRIDGE + '\n[input]\ntime_column = ["Timestamp", "Time"]'
    assert "name it alone as time_column" in inspected(site, text, bridge).error


def test_init_says_how_to_set_a_key_with_no_bridge_file_yet(site):
    with pytest.raises(spanwatch.InputError, match=r"time_column.*`spanwatch init` with no file"):
        drafted(site, UNCLEAR["two dates"][0])
