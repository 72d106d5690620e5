"""Tables of vehicles as stations export them: understood, or refused with the key to set."""

import tomllib

import pytest

import spanwatch
from spanwatch.config.schema.units import KMH_IN, KN_IN, unit_size
from spanwatch.readers.files.finder import locate
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.wim.draft_map import draft_wim_map
from tests.support import reference
from tests.support.formats import CLEAN, IN_KN, nswd, siwim, tmg_with_bars
from tests.support.reference import close_to
from tests.support.site import CASES, WIM_BRIDGE, edited, measured, vehicles_text

MISREAD = CASES / "misread"
KN_IN_KG = 9.81 / 1000
WITH_MAP = WIM_BRIDGE + "\n[input.wim]\n"


def case(name):
    return (MISREAD / name).read_text()


def pairs_of_lorries(first_s, second_s, kmh=80):
    """Return the twelve lorries of the Swiss files and the table of wheels, two a minute."""
    return [
        (
            60 * (n // 2) + (second_s if n % 2 else first_s),
            1 + n % 2,
            kmh,
            [7000 * KN_IN_KG, (11_000 + 100 * n) * KN_IN_KG],
            [4.5],
        )
        for n in range(12)
    ]


def error_of(site, content, keys=""):
    (file,) = spanwatch.inspect(site.file(content), bridge_file=site.file(WITH_MAP + keys))
    return file.error


def drafted(site, content):
    (location,) = locate([site.file(content)], [], [])
    return draft_wim_map(InputFile(location))


@pytest.mark.parametrize("has_units", [True, False])
@pytest.mark.parametrize(
    ("name", "seconds", "largest_knm", "fourth_powers"),
    [
        ("swiss-column-T.csv", (0, 0), 54.38, 4.45117e7),
        ("swiss-speed-hundredths.csv", (0, 0), 54.38, 4.45117e7),
        ("swiss-hh-column.csv", (0.05, 0.95), 27.30, 5.56459e6),
    ],
)
def test_swiss_exports_are_read_as_they_are(
    name, seconds, largest_knm, fourth_powers, has_units, site
):
    lorries = pairs_of_lorries(*seconds)
    cycles = reference.cycles(reference.strip_moment(lorries))
    assert max(cycles) == pytest.approx(largest_knm, abs=0.005)
    assert sum(count * size**4 for size, count in cycles.items()) == close_to(fourth_powers, 1e-5)
    bridge = case("swiss.toml") if has_units else case("swiss.toml").partition("[input.wim]")[0]
    result = site.run(bridge, MISREAD / name)
    (file,) = result.files
    assert (file.vehicles, file.repeats, file.bad_rows) == (12, 0, 0)
    assert len(file.warnings) == (has_units and "hundredths" in name)
    assert measured(result.bridge)["lower-1"] == close_to(
        reference.damage_of_vehicles(lorries), 1e-4
    )
    assert site.table("vehicles").load_kn.sum() == close_to(222_600 * KN_IN_KG)


@pytest.mark.parametrize(
    ("name", "kind", "total_kn"),
    [
        ("tmg-2001-metric.wgt", "TMG 2001", 263_600 * KN_IN_KG),
        ("tmg-pipe.wgt", "TMG with bars", 579_920 * 0.45359237 * KN_IN_KG),
        ("wheel-loads.csv", "vehicle table", 222_600 * KN_IN_KG),
        ("siwim-r-export.csv", "vehicle table", 2706),
    ],
)
def test_other_exports_need_no_map(name, kind, total_kn, site):
    (file,) = site.run(WIM_BRIDGE, MISREAD / name).files
    assert (file.format, file.vehicles, file.bad_rows, file.warnings) == (kind, 12, 0, ())
    assert site.table("vehicles").load_kn.sum() == close_to(total_kn)


@pytest.mark.parametrize("name", ["swiss-column-T.csv", "wheel-loads.csv", "siwim-r-export.csv"])
def test_a_header_alone_is_no_error(name, site):
    assert not error_of(site, case(name).splitlines()[0] + "\n")


def test_named_lanes_need_their_numbers(site):
    text = case("siwim-r-lane-words.csv")
    assert "lane_numbers = { 'droite' = 1 }" in error_of(site, text)
    assert "line 3: the lane 'gauche'" in error_of(site, text, "lane_numbers = { droite = 1 }")
    site.run(WITH_MAP + "lane_numbers = { Droite = 4, gauche = 7 }", text)
    vehicles = site.table("vehicles")
    assert vehicles.query("axle == 1").lane.tolist() == [4, 7] * 6
    assert vehicles.load_kn.sum() == close_to(2706)


WHEELS = case("wheel-loads.csv").replace("LWheel_", "Links").replace("RWheel_", "Rechts")
WHEEL_MAP = """
lane = "Lane_Id"
wheels = ["Links*", "Rechts*"]
spacings = "AxleDis*"
load_unit = "kg"
spacing_unit = "0.1 cm"
speed_unit = "km/h"
"""


def test_an_axle_is_the_sum_of_its_wheels(site):
    damage = reference.damage_of_vehicles(pairs_of_lorries(10, 10, kmh=60))
    assert site.damage(WITH_MAP + WHEEL_MAP, WHEELS) == close_to(damage, 1e-4)
    assert "check wheels" in error_of(site, WHEELS, edited(WHEEL_MAP, "Rechts*", "Rechts1*"))
    with pytest.raises(spanwatch.BridgeFileError, match="beside loads"):
        error_of(site, WHEELS, WHEEL_MAP + 'loads = "Links*"')


@pytest.mark.parametrize("wheel", ["", "0", "-20"])
def test_an_axle_with_one_wheel_does_not_pass_for_a_light_one(wheel, site):
    text = edited(WHEELS, ",5600,", f",{wheel},").replace("Gross_Load", "Note")
    (file,) = spanwatch.inspect(site.file(text), bridge_file=site.file(WITH_MAP + WHEEL_MAP))
    assert (file.vehicles, file.vehicles_set_aside) == (11, 1)


def test_a_unit_may_have_a_scale():
    assert unit_size("0.01 km/h", KMH_IN) == unit_size("1/100 km/h", KMH_IN) == 0.01
    assert unit_size("0,1 m/s", KMH_IN) == close_to(0.36)
    assert unit_size("10kg", KN_IN) == close_to(0.0981)
    assert [unit_size(x, KN_IN) for x in ("0 kg", "1/0 kg", "1.000 kg", "10", "10 m")] == [None] * 5


def rows(header, row, count=12):
    return "\n".join([header, *(row.format(n=n, kn=100 + n) for n in range(count)), ""])


OWN = "lane,speed_kmh,load_1_kn,load_2_kn,spacing_1_m"
LORRY = "1,80,70,{kn},4.5"
STAMP = "2026-03-02 08:{n:02}:07"


def test_a_unit_is_inferred_only_where_just_one_is_plausible(site):
    header = "time,lane,speed_kmh,load_1_kn,load_2_kn,spacing_1"
    (file,) = spanwatch.inspect(site.file(rows(header, f"{STAMP},1,80,70,110,4500")))
    assert file.vehicles == 12
    assert 'spacing_unit = "mm"' in file.warnings[0]
    in_doubt = error_of(site, rows(header, f"{STAMP},{LORRY}"))
    assert "4.5 can be m or ft; set spacing_unit" in in_doubt
    stated = rows(f"{header} [yd]", f"{STAMP},1,80,70,110,4500")
    assert "set spacing_unit" in error_of(site, stated)


def test_swiss_loads_in_tens_of_kg_do_not_pass_for_cars(site):
    header = "JJJJMMTT,HHMMSS,FS,SPEED,AWT01,AWT02,W1-2"
    assert "set load_unit" in error_of(site, rows(header, "20260302,8{n:02}00,1,80,700,1100,450"))


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("Exported,Passed", f"2026-03-09 12:00:00,{STAMP}", '"Passed"'),
        ("Exported,time", "2026-03-09 12:00:00,177243{n:02}07", '"time"'),
        ("Date,In,Out", "2.3.2026,08:{n:02}:07,08:{n:02}:09", '["Date", "In"]'),
    ],
)
def test_two_candidates_for_the_time_are_a_question(header, row, keys, site):
    text = rows(f"{header},{OWN}", f"{row},{LORRY}")
    assert "name the right one as time under [input.wim]" in error_of(site, text)
    assert not error_of(site, text, f"time = {keys}")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time,Timestamp", f"02.03.2026,08:{{n:02}}:07,{STAMP}.250"),
        ("time,T,Milliseconds", f"{STAMP},21,250"),
        ("JJJJMMTT,HHMMSS,HH", "20260302,8{n:02}07,25"),
        ("JJJJMMTT,HHMMSS,HH", "20260302.0,8{n:02}07.0,25.0"),
    ],
)
def test_the_time_is_read_as_finely_as_the_table_has_it(header, row, site):
    (file,) = spanwatch.inspect(site.file(rows(f"{header},{OWN}", f"{row},{LORRY}")))
    assert str(file.start) == "2026-03-02 08:00:07.250000+00:00"


def test_hh_is_no_fraction_where_it_repeats_the_hour(site):
    text = rows(f"JJJJMMTT,HHMMSS,HH,{OWN}", f"20260302,8{{n:02}}07,8,{LORRY}")
    assert str(spanwatch.inspect(site.file(text))[0].start) == "2026-03-02 08:00:07+00:00"


def test_times_that_repeat_in_a_pattern_are_refused(site):
    swiss = case("swiss-column-T.csv")
    assert "Check time and lane under" in error_of(site, swiss, 'time = ["JJJJMMTT", "T"]')
    assert "no column for time" in error_of(site, swiss.replace("HHMMSS", "X"))
    by_the_minute = case("wheel-loads.csv").replace(":10.000", "")
    assert "'HSData_DT' has no seconds" in error_of(site, by_the_minute)


def test_a_table_that_has_each_row_twice_has_repeats(site):
    (file,) = site.run(WIM_BRIDGE, vehicles_text(IN_KN * 2)).files
    assert (file.vehicles, file.repeats, file.warnings) == (3, 3, ())


@pytest.mark.parametrize("write", [vehicles_text, siwim])
def test_different_vehicles_of_one_second_and_one_weight_are_no_repeats(write, site):
    cars = [(9, 1, 80, [7, 6], [2.6]), (9, 1, 84, [6.5, 6.45], [2.8])]
    first, again = site.run(WIM_BRIDGE, write(IN_KN + cars * 2), write(cars[::-1])).files
    assert (first.vehicles, first.repeats, again.vehicles, again.repeats) == (5, 2, 0, 2)
    assert "Their records differ, so each is counted" in first.warnings[0]


def test_a_repeat_that_is_unlike_the_stored_vehicle_gets_a_warning(site):
    cars = [(9, 1, 80, [7, 6], [2.6]), (9, 1, 80.4, [7, 6.01], [2.6]), (9, 1, 95, [6, 7], [3.1])]
    _, rounded, other = site.run(WIM_BRIDGE, *(vehicles_text([car]) for car in cars)).files
    assert (rounded.repeats, rounded.warnings, other.repeats) == (1, (), 1)
    assert "another speed or other axles" in other.warnings[0]


def test_a_map_must_not_leave_out_axles_or_lanes_in_silence(site):
    text = rows("time,Spur,V,P1,P2,P3,X1,X2", f"{STAMP},{{n}},80,70,90,90,4.5,1.3")
    keys = 'speed = "V"\nload_unit = "kN"\nspacing_unit = "m"\nspeed_unit = "km/h"\n'
    two_axles = keys + 'loads = ["P1", "P2"]\nspacings = "X1"'
    assert "'P3' holds the loads of a further axle" in error_of(site, text, two_axles)
    (file,) = site.run(WITH_MAP + keys + 'loads = "P*"\nspacings = "X*"', text).files
    assert "'Spur' is not read, so all vehicles have lane 1" in file.warnings[0]


def in_unknown_words(header):
    return header + vehicles_text(IN_KN).partition("spacing_4_m")[2]


GERMAN = in_unknown_words(
    "Zeit,Spur,Geschwindigkeit,"
    + ",".join([*(f"Achslast {n}" for n in range(1, 6)), *(f"Abstand {n}" for n in range(1, 5))])
)
FINNISH = """aika,akselit,paino1,paino2,paino3,väli1,väli2
2026-03-02 08:00:01,2,61,115,,4.5,
2026-03-02 08:00:09,3,65,100,104,4.2,1.4
"""


@pytest.mark.parametrize("text", [GERMAN, FINNISH])
def test_a_table_that_looks_like_vehicles_is_never_taken_for_strain(text, site):
    assert "holds vehicles, but has no column for speed" in error_of(site, text)


@pytest.mark.parametrize(
    "header", ["time,W1,W2,A1,V,N", "time,speed,weight,S1,S2,S3", "time,load1,load2,gap1,gap2,S1"]
)
def test_strain_is_not_taken_for_vehicles(header, site):
    (file,) = spanwatch.inspect(site.file(rows(header, STAMP + ",{kn},2,3,{n},5")))
    assert (file.format, len(file.channels)) == ("delimited text", 5)


@pytest.mark.parametrize(
    ("name", "heaviest_kn"),
    [
        ("swiss-column-T.csv", 12_100 * KN_IN_KG),
        ("swiss-hh-column.csv", 12_100 * KN_IN_KG),
        ("swiss-speed-hundredths.csv", 12_100 * KN_IN_KG),
        ("wheel-loads.csv", 12_100 * KN_IN_KG),
        ("siwim-r-export.csv", 121),
        ("siwim-r-lane-words.csv", 121),
    ],
)
def test_a_drafted_map_reads_its_file(name, heaviest_kn, site):
    bridge_file = site.file(WIM_BRIDGE + drafted(site, case(name)))
    (file,) = spanwatch.inspect(MISREAD / name, bridge_file=bridge_file)
    assert (file.vehicles, len(file.lanes), file.warnings) == (12, 2, ())
    assert file.heaviest_axle_kn == close_to(heaviest_kn)


def test_a_draft_marks_its_guesses_and_what_it_cannot_find(site):
    draft = drafted(site, GERMAN)
    damage = reference.damage_of_vehicles(IN_KN)
    assert site.damage(WIM_BRIDGE + draft, GERMAN) == close_to(damage, 1e-4)
    assert all("# a guess" in line for line in draft.splitlines()[2:])
    draft = drafted(site, FINNISH)
    keys = tomllib.loads(draft)["input"]["wim"]
    assert (keys["axles"], keys["loads"], keys["spacings"]) == ("akselit", "paino*", "väli*")
    assert '# speed = ""' in draft


def test_no_map_is_drafted_for_other_files(site):
    others = CLEAN, siwim(), nswd(), tmg_with_bars([([9000, 9000], [150])]), b"\0\1\2" * 9, ""
    assert [drafted(site, content) for content in others] == [None] * 6


def two_sides(left, right, gross=False):
    """Return twelve lorries of two and three axles, with 4 t on each left wheel and 4.5 t right."""
    wheels = [side.format(axle) for axle in (1, 2, 3) for side in (left, right) if side]
    lines = [["Time", "Lane", "Speed [km/h]", "Axles", *wheels, "Spacing1 [m]", "Spacing2 [m]"]]
    lines[0] += ["GVW"] * gross
    for n in range(12):
        axles, axle = 2 + n % 2, [4000, 4500] if right else [4000]
        loads = [*axle * axles, *[0] * len(axle) * (3 - axles)]
        lines.append([f"2026-03-02 08:{n:02}:07", 1, 80, axles, *loads, 4, 3 * (axles - 2)])
        lines[-1] += [8500 * axles] * gross
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("Left{}", "Right{}"),
        ("Left{} [kg]", "Right{} [kg]"),
        ("Axle{}_L", "Axle{}_R"),
        ("Load{}_L", "Load{}_R"),
        ("WL{}", "WR{}"),
    ],
)
def test_a_draft_adds_up_left_and_right_and_a_map_of_one_side_is_refused(left, right, site):
    text = two_sides(left, right)
    site.run(f"{WIM_BRIDGE}\n{drafted(site, text)}", site.file(text))
    assert site.table("vehicles").load_kn.sum() == close_to(30 * 8500 * KN_IN_KG)
    for side in (left, right):
        pattern = side.format("*").removesuffix(" [kg]")
        assert "set wheels" in error_of(site, text, f'loads = "{pattern}"')


@pytest.mark.parametrize("first", ["Near{}", "Load{}"])
def test_a_draft_does_not_run_while_a_series_like_the_loads_is_unread(first, site):
    text = two_sides(first, "Far{}")
    draft = drafted(site, text)
    assert f'# wheels = ["{first.format("*")}", "Far*"]' in draft
    assert "loads" in error_of(site, text, draft.removeprefix("[input.wim]"))


def test_axles_of_half_the_gross_weight_are_blamed_on_wheels(site):
    keys = 'loads = "P*"\ngross = "GVW"\nload_unit = "kg"'
    error = error_of(site, two_sides("P{}", "", gross=True), keys)
    assert "half of the gross weight" in error
    assert "set wheels" in error
