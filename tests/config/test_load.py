import re

import pytest

import spanwatch
from spanwatch.readers.bridge import load_bridge
from tests.support.reference import strip_mpa_per_knm
from tests.support.site import GAUGE, WIM_BRIDGE, edited, strain_text

BRIDGE = WIM_BRIDGE + GAUGE
MIDSPAN = 'sections["midspan"]'
AXIS_MM = round(400 * strip_mpa_per_knm(0) / (strip_mpa_per_knm(0) - strip_mpa_per_knm(400)))


@pytest.mark.parametrize(
    ("old", "new", "key", "cause"),
    [
        ("width_mm", "widht_mm", f"{MIDSPAN}.widht_mm", 'did you mean "width_mm"'),
        ("height_mm = 450", "", f"{MIDSPAN}.height_mm", "is missing"),
        ("height_mm = 450", "height_mm = 0.45", f"{MIDSPAN}.height_mm", "found 0.45"),
        ("height_mm = 450", "height_mm = nan", f"{MIDSPAN}.height_mm", "finite"),
        ("count = 7", 'count = "seven"', f'{MIDSPAN}.bars["lower"].count', "found 'seven'"),
        ("count = 7", "count = 70", f'{MIDSPAN}.bars["lower"].count', "do not fit"),
        ("= 400", "= 445", f'{MIDSPAN}.bars["lower"].depth_mm', "outside the section"),
        ("= 400", "= 400\nfactors = [1]", f'{MIDSPAN}.bars["lower"].factors', "for 7 bars"),
        ('"upper"', '"lower"', f'{MIDSPAN}.bars["lower"].id', "used twice"),
        ("= 33000", "= 33", f"{MIDSPAN}.concrete.modulus_mpa", "found 33"),
        ('"sia"', '"sai"', f"{MIDSPAN}.sn_curve", "'en-1992'"),
        ('"sia"', "{ cycles = 1e6, slope = 4 }", f"{MIDSPAN}.sn_curve.strength_mpa", "missing"),
        ("permanent_moment_knm = 50.0", "", f"{MIDSPAN}.permanent_moment_knm", "is missing"),
        ("= 50.0", "= 50000", f"{MIDSPAN}.permanent_moment_knm", "past yield"),
        ("position_m = 4.0", "position_m = 9", f"{MIDSPAN}.influence.position_m", "inside"),
        ('"simple_span"', '"continuous"', f"{MIDSPAN}.influence.span_m", "does not belong"),
        ("share = 0.1", "share = { a = 1 }", f"{MIDSPAN}.influence.share", "whole number"),
        ('"lower-1"', '"lower-8"', 'gauges["S1"].bar', "lower-1 to lower-7"),
        ('bar = "lower-1"', "", 'gauges["S1"].bar', "is missing"),
        ('bar = "lower-1"', "depth_mm = 500", 'gauges["S1"].depth_mm', "below the section"),
        ('bar = "lower-1"', f"depth_mm = {AXIS_MM}", 'gauges["S1"].depth_mm', "neutral axis"),
        ('section = "midspan"', 'section = "mid-span"', 'gauges["S1"].section', "did you mean"),
        ('"microstrain"', '"mV"', 'gauges["S1"].unit', "microstrain"),
        ('unit = "microstrain"', "", 'gauges["S1"].unit', "is missing"),
        ("= false", '= "no"', 'gauges["S1"].conditioning', "true, false or a table"),
        ("= false", "= { gate = 1 }", 'gauges["S1"].conditioning.gate', "gate_microstrain"),
        ("= false", '= { drift = "keep" }', 'gauges["S1"].conditioning.zero_microstrain', "needs"),
        ("= false", '= false\n[input.wim]\nload_unit = "ton"', "input.wim.load_unit", "kg"),
        ('"UTC"', '"Europe/Bern"', "timezone", "no time zone"),
        ('"strip"', '"a\\\\"', "id", "backslash"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_cause(old, new, key, cause, site):
    with pytest.raises(spanwatch.BridgeFileError) as caught:
        site.run(edited(BRIDGE, old, new))
    assert f"bridge.toml: {key}: " in str(caught.value)
    assert cause in str(caught.value)
    assert not site.store.exists()


def test_broken_toml_names_the_line(site):
    with pytest.raises(spanwatch.BridgeFileError, match=r"bridge\.toml: not valid TOML.*line 2"):
        site.run(edited(BRIDGE, '"UTC"', "UTC"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"```toml\n{BRIDGE}```\n", "(at line 1, column 1), in '```toml'"),
        (edited(BRIDGE, '"UTC"', "“UTC”"), "in 'timezone = “UTC”'"),
        (f'{BRIDGE}name = """', "(at end of document). "),
        (
            edited(BRIDGE, "width_mm = 1000", 'width_mm = "1000"'),
            "width_mm: found '1000', which is text; write a number, without quotes",
        ),
    ],
    ids=["code fence", "curly quotes", "open string", "quoted number"],
)
def test_a_slip_in_typing_is_shown(text, cause, site):
    with pytest.raises(spanwatch.BridgeFileError) as raised:
        load_bridge(site.file(text))
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("rows", "cause"), [("0.0 m,0.0 m\n4.0 m,2.0 m\n8.0 m,0.0 m\n", "no units"), ("", "points")]
)
def test_an_influence_table_without_plain_numbers_is_refused(rows, cause, site):
    table = site.file(f"position_m,ordinate_m\n{rows}")
    line = 'kind = "simple_span"\nspan_m = 8.0\nposition_m = 4.0'
    text = edited(BRIDGE, line, f"kind = 'table'\nfile = '{table}'")
    with pytest.raises(spanwatch.BridgeFileError, match=cause):
        load_bridge(site.file(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_bridge_file_reads_the_same_as_windows_saves_it(encoding, site):
    text = f'name = "Brücke"\n{BRIDGE}'
    saved = site.file(text.replace("\n", "\r\n").encode(encoding))
    assert load_bridge(saved).settings == load_bridge(site.file(text)).settings


def test_keys_and_choices_may_be_in_any_letter_case(site):
    shouted = re.sub(r"(?m)^[\w\[\].]+", lambda key: key[0].upper(), BRIDGE)
    shouted = edited(shouted, '"sia"', '"SIA"', '"simple_span"', '"Simple_Span"')
    assert load_bridge(site.file(shouted)).settings == load_bridge(site.file(BRIDGE)).settings


def test_a_bad_row_in_an_influence_line_is_an_error(site):
    site.file("position_m,ordinate_m\n0,0\n4,two\n8,0\n", "line.csv")
    table = ['"simple_span"', '"table"', "span_m = 8.0\nposition_m = 4.0", 'file = "line.csv"']
    with pytest.raises(spanwatch.BridgeFileError, match=r"influence\.file: .*line\.csv, line 3"):
        site.run(edited(BRIDGE, *table))


def test_the_template_is_valid_with_and_without_its_optional_lines(site):
    path = spanwatch.init(site.folder / "Rhône.toml")
    assert load_bridge(path).settings.id == "Rhône"
    everything = re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text("utf-8"))
    assert load_bridge(site.file(everything)).settings.traffic.reverse_lanes == [2]
    with pytest.raises(spanwatch.SpanwatchError, match="exists already"):
        spanwatch.init(path)


def test_the_unit_of_a_gauge_with_stored_data_cannot_change(site):
    site.run(BRIDGE, strain_text(range(3), S1=[0, 1, 0]))
    with pytest.raises(spanwatch.BridgeFileError, match=r'gauges\["S1"\]\.unit'):
        site.run(edited(BRIDGE, "microstrain", "strain"))
    assert spanwatch.status(store=site.store)[0].revision == 1
