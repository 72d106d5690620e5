import re

import numpy as np
import pytest

from tests.support import formats, reference
from tests.support.formats import IN_KN, LORRIES, WIM_FILES, btls, nswd, siwim, tmg, tmg_with_bars
from tests.support.reference import close_to
from tests.support.site import WIM_BRIDGE, at, edited, measured, vehicles_text

DAMAGE = close_to(reference.damage_of_vehicles(IN_KN), 1e-4)
KN_IN_LB, M_IN_FT = 0.45359237 * 9.81 / 1000, 0.3048


def table(header, stamp, loads_in, spacings_in, speed_in=1.0):
    rows = [header]
    for seconds, lane, kmh, loads, gaps in IN_KN:
        unused = [0] * (5 - len(loads))
        cells = [f"{at(seconds).item():{stamp}}", lane, kmh / speed_in, sum(loads) / loads_in]
        cells += [len(loads), *np.divide(loads + unused, loads_in)]
        rows.append(";".join(map(str, [*cells, *np.divide(gaps + unused, spacings_in)])))
    return "\n".join(rows)


SWISS = "JJJJMMTT;HHMMSS;FS;SPEED;GW-TOT;AX;AWT01;AWT02;AWT03;AWT04;AWT05;W1-2;W2-3;W3-4;W4-5"
OTHER = "Passed;Spur;V;GVW;N;Wt1;Wt2;Wt3;Wt4;Wt5;Sp1;Sp2;Sp3;Sp4"
MAP = """
[input.wim]
lane = "Spur"
speed = "V"
gross = "GVW"
axles = "N"
loads = "Wt*"
spacings = ["Sp1", "Sp2", "Sp3", "Sp4"]
load_unit = "lb"
spacing_unit = "ft"
speed_unit = "mph"
"""


@pytest.mark.parametrize("kind", WIM_FILES)
def test_each_format_is_told_from_its_content_and_gives_the_same(kind, site):
    result = site.run(WIM_BRIDGE, WIM_FILES[kind], vehicles_text(IN_KN))
    assert [(x.format, x.vehicles, x.bad_rows) for x in result.files[:1]] == [(kind, 3, 0)]
    assert (measured(result.bridge)["lower-1"], result.files[1].repeats) == (DAMAGE, 3)


@pytest.mark.parametrize("kind", WIM_FILES)
def test_saved_on_windows_with_empty_rows(kind, site):
    text = WIM_FILES[kind].decode().replace("\n", "\r\n\r\n")
    assert site.damage(WIM_BRIDGE, text.encode("utf-16")) == DAMAGE


@pytest.mark.parametrize("kind", ["CASTOR", "BeDIT", "DITIS", "MON"])
def test_each_fixed_width_format_has_its_own_code_for_the_direction(kind, site):
    site.run(WIM_BRIDGE, btls(kind, LORRIES[:1]), btls(kind, LORRIES[2:], reverse=True))
    assert site.table("vehicles").query("axle == 1").direction.tolist() == [1, 2]


def test_a_cut_record_is_a_bad_row(site):
    (file,) = site.run(WIM_BRIDGE, btls("MON")[:-70]).files
    assert (file.vehicles, file.bad_row_examples) == (2, ("line 3: is no whole MON record",))


def test_the_swiss_columns_need_their_units_unless_they_are_the_usual_ones(site):
    in_tonnes = table(SWISS, "%Y%m%d;%-H%M%S.%f", 9.81, 0.01)
    assert "set load_unit under [input.wim]" in site.run(WIM_BRIDGE, in_tonnes).files[0].error
    assert site.damage(WIM_BRIDGE + '[input.wim]\nload_unit = "t"', in_tonnes) == DAMAGE
    text = table(SWISS, "%Y%m%d;%-H%M%S.%f", 9.81e-3, 0.01)
    assert site.new_store().damage(WIM_BRIDGE, text) == DAMAGE
    assert str(site.table("vehicles").time[0]) == "2026-03-02 08:00:01.250000+00:00"


def test_a_column_map_with_units(site):
    text = table(OTHER, "%d.%m.%Y %H:%M:%S.%f", KN_IN_LB, M_IN_FT, 1.609344)
    assert "[input.wim]" in site.run(WIM_BRIDGE, text).files[0].error
    assert site.damage(WIM_BRIDGE + MAP, text) == DAMAGE
    assert site.run(WIM_BRIDGE + MAP, vehicles_text(IN_KN)).files[0].repeats == 3
    for bridge, header, cause in (
        (edited(MAP, '"V"', '"Tempo"'), OTHER, "no column for speed"),
        (MAP, OTHER.replace("Wt1", "Wt1 [kg]"), 'is in kg, but [input.wim] has load_unit = "lb"'),
    ):
        assert cause in site.run(WIM_BRIDGE + bridge, text.replace(OTHER, header)).files[0].error


def test_an_accent_in_a_column_map_matches_in_either_unicode_form(site):
    text = table(OTHER, "%d.%m.%Y %H:%M:%S.%f", KN_IN_LB, M_IN_FT, 1.609344)
    text = text.replace(OTHER, re.sub(r"\bV\b", "V\u00e9locit\u00e9", OTHER))
    bridge = WIM_BRIDGE + edited(MAP, '"V"', '"Ve\u0301locite\u0301"')
    assert site.damage(bridge, text) == DAMAGE


def test_loads_in_a_wrong_unit_store_nothing(site):
    in_kg = [(second, 1, 80, [6000, 11_000], [4]) for second in range(10)]
    result = site.run(WIM_BRIDGE, vehicles_text(in_kg))
    assert "Check the units" in result.files[0].error
    assert not result.bridge.vehicles_set_aside


def test_tmg_vehicles_cross_one_at_a_time_and_equal_records_are_no_repeats(site):
    content = tmg([([12_000, 38_000], [148])] * 3) + b"W17000123112026030209 m\n"
    lorries = [
        (60 * n, 1, 72, [12_000 * KN_IN_LB, 38_000 * KN_IN_LB], [14.8 * M_IN_FT]) for n in range(3)
    ]
    result = site.run(WIM_BRIDGE, content, content)
    assert [(x.format, x.vehicles, x.bad_rows) for x in result.files] == [
        ("TMG", 3, 0),
        ("TMG", 0, 0),
    ]
    assert measured(result.bridge)["lower-1"] == close_to(
        reference.damage_of_vehicles(lorries), 1e-6
    )
    assert result.bridge.sections[0].covered_hours == 1
    assert "in the hour from 2026-03-02 08:00:00" in result.bridge.alerts[0].message


def test_tmg_with_bars_gives_the_vehicles_of_the_fixed_width_records(site):
    lorries = [([12_000, 38_000], [148]), ([9000, 17_000, 16_000], [150, 43])] * 2
    marked = tmg_with_bars(lorries) + b"W|17|000123|1|1|2026|03|02|09|m\n"
    files = site.run(WIM_BRIDGE, marked, tmg(lorries)).files
    assert [(x.format, x.vehicles, x.repeats, x.bad_rows) for x in files] == [
        ("TMG with bars", 4, 0, 0),
        ("TMG", 0, 4, 0),
    ]


def test_a_tmg_record_with_bars_that_is_cut_in_its_last_weight_is_a_bad_row(site):
    (file,) = site.run(WIM_BRIDGE, tmg_with_bars([([30_000, 2500], [148])] * 3)[:-2]).files
    assert (file.vehicles, file.bad_row_examples) == (2, ("line 3: is no whole TMG record",))


def test_a_tmg_file_of_several_stations_gets_a_warning(site):
    lorry = [([12_000, 18_000], [148])]
    with_bars = tmg_with_bars(lorry) + tmg_with_bars(lorry, station="000124")
    fixed = tmg(lorry) + tmg(lorry).replace(b"000123", b"000124")
    for file in site.run(WIM_BRIDGE, with_bars, fixed).files:
        assert "has 2 stations" in file.warnings[0]


def test_the_hour_marks_of_tmg_2001_are_no_vehicles(site):
    lines = ["W17000123112603020805   017002060045110", "W170001231126030209-1"]
    (file,) = site.run(WIM_BRIDGE, "\n".join([*lines, "W170001231126030210 0"])).files
    assert (file.format, file.vehicles, file.bad_rows) == ("TMG 2001", 1, 0)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("W17000123112603020805   030002120148180", "TMG 2001, which is metric"),
        ("I17000123112026030208000125W    0550", "individual vehicle records"),
    ],
)
def test_tmg_records_that_are_not_read_are_named(line, cause, site):
    assert cause in site.run(WIM_BRIDGE, f"{line}\n" * 3).files[0].error


def test_siwim_text_gives_the_vehicles_of_its_xml(site):
    result = site.run(WIM_BRIDGE, nswd(), siwim())
    assert [(x.format, x.vehicles, x.repeats, x.warnings) for x in result.files] == [
        ("SiWIM text", 3, 0, ()),
        ("SiWIM XML", 0, 3, ()),
    ]
    assert measured(result.bridge)["lower-1"] == DAMAGE


@pytest.mark.parametrize(("flags", "doubted"), [("00000000", False), ("000000C0", True)])
def test_an_overweight_alert_is_unconfirmed_if_siwim_text_flags_the_vehicle(flags, doubted, site):
    header = "Timestamp,Warning_flags,Lane,v,N,WGV,W1,W2,A1"
    exported = f"{header}\n2026-03-02-08-00-00-250,{flags},1,20.0,2,410,90,320,4.5\n"
    for content in (nswd([(0.25, 1, 72, [90, 320], [4.5])], flags), exported):
        alerts = site.new_store().run(WIM_BRIDGE, content).bridge.alerts
        assert [bool(x.unconfirmed) for x in alerts if x.rule == "overweight_axle"] == [doubted]
        assert str(site.table("vehicles").time[0]) == "2026-03-02 08:00:00.250000+00:00"


def test_siwim_times_may_step_backward(site):
    assert site.damage(WIM_BRIDGE, siwim(IN_KN[::-1])) == DAMAGE


def test_a_cut_siwim_file_gives_its_whole_vehicles_and_a_warning(site):
    (file,) = site.run(WIM_BRIDGE, siwim()[:-120]).files
    assert file.vehicles == 2
    assert "cut short" in file.warnings[0]


@pytest.mark.parametrize(
    ("speed", "loads", "gaps", "reason"),
    [
        (80, [60, -4], [4], "impossible load"),
        (80, [60, 900], [4], "impossible load"),
        (0, [60, 90], [4], "impossible speed"),
        (-80, [60, 90], [4], "impossible speed"),
        (400, [60, 90], [4], "impossible speed"),
        (80, [60, 90], [-4], "impossible spacing"),
        (80, [60, 90], [0], "impossible spacing"),
        (80, [60, 90], [90], "impossible spacing"),
    ],
)
@pytest.mark.parametrize("write", [vehicles_text, siwim])
def test_an_impossible_vehicle_is_recorded_and_its_time_is_not_covered(
    write, speed, loads, gaps, reason, site
):
    content = write([*IN_KN, (30, 1, speed, loads, gaps)])
    result = site.run(WIM_BRIDGE, content, content)
    assert (measured(result.bridge)["lower-1"], result.bridge.alerts) == (DAMAGE, ())
    assert [(x.reason, x.events) for x in result.bridge.vehicles_set_aside] == [(reason, 1)]
    assert result.bridge.sections[0].coverage == close_to((30 - 1.25) / (65.07 - 1.25), 1e-6)
    assert str(site.table("set-aside").start[0]) == "2026-03-02 08:00:30+00:00"


def test_axles_that_contradict_the_gross_weight_are_set_aside(site):
    content = btls("MON").replace(b" 17600", b" 27600")
    result = site.run(WIM_BRIDGE, content)
    assert [x.reason for x in result.bridge.vehicles_set_aside] == ["axles contradict gross weight"]
    assert "first in line 1" in result.files[0].warnings[0]


def test_a_real_overload_is_kept(site):
    lorry = (0, 1, 12, [90, 320, 320, 310], [3, 1.4, 1.4])
    result = site.run(WIM_BRIDGE, formats.siwim([lorry]))
    assert measured(result.bridge)["lower-1"] == close_to(
        reference.damage_of_vehicles([lorry]), 1e-4
    )
    assert "overweight_axle" in {alert.rule for alert in result.bridge.alerts}


def test_a_station_that_fails_for_long_raises_an_alert_and_is_estimated(site):
    lorries = [(60 * n, 1, 80, [-100 if 40 <= n < 80 else 100], []) for n in range(121)]
    bridge = site.run(WIM_BRIDGE, vehicles_text(lorries)).bridge
    assert [(alert.rule, alert.figure) for alert in bridge.alerts] == [("wim_sensor", 40)]
    bar = bridge.sections[0].bars[0]
    assert bar.gap_damage == close_to(bar.measured_damage / 2, 1e-6)


def test_the_unsorted_public_mon_file_counts_each_vehicle_once(public_data, site):
    path = public_data / "wim" / "garage-5000.mon"
    distinct = {line[9:] for line in path.read_text().splitlines()}
    (file,) = site.run(WIM_BRIDGE, path).files
    assert (file.vehicles + file.vehicles_set_aside, file.bad_rows) == (len(distinct), 0)
