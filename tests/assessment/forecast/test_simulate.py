import json
from statistics import NormalDist

import pytest

import spanwatch
from tests.support.reference import close_to, sia_life
from tests.support.site import edited

STRIP = """
id = "strip"
[[sections]]
id = "V3.1"
width_mm = 400
height_mm = 150
concrete = { modulus_mpa = 33000 }
bar_strength = { mean_mpa = 198, sd_mpa = 33.5 }
beam = { span_m = 2.5, load_at_m = 0.625 }
bars = [{ id = "lower", count = 7, diameter_mm = 12, depth_mm = 124 }]
"""
MOMENTS = 0.625 * 13.7, 0.625 * 45.7


def test_the_command_gives_the_weakest_of_seven_and_a_plot(site):
    arguments = "--moments", *MOMENTS, "--runs", 20_000, "--seed", 3, "--plot", "life.svg", "--json"
    done = site.command("simulate", site.file(STRIP, "strip.toml"), *arguments)
    found = json.loads(done.stdout)
    weakest = NormalDist(198, 33.5).inv_cdf(1 - 0.5 ** (1 / 7))
    assert found["first_fracture_cycles"]["p50"] == close_to(sia_life(231.3, weakest), 0.02)
    assert found["failure_cycles"]["p05"] > found["first_fracture_cycles"]["p05"]
    assert "Deflection, mm" in (site.folder / "life.svg").read_text()


def test_a_table_of_one_block_is_constant_loading(site):
    bridge, table = (
        site.file(STRIP, "strip.toml"),
        site.file("low_knm;high_knm;cycles\n8,5;28,5;1000\n"),
    )
    assert spanwatch.simulate(bridge, blocks=table, runs=200) == spanwatch.simulate(
        bridge, (28.5, 8.5), runs=200
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ((), {"blocks": [(30, 10, 5)]}, "must lie below"),
        ((), {"moments": (10, 300)}, "yield the steel with no bar broken"),
        ((), {"moments": (-20, -5)}, "sagging is positive"),
        ((), {}, "either as two moments or as blocks"),
        ((), {"blocks": [(1, 5, 0)]}, "block 1: cycles is 0"),
        ((), {"moments": MOMENTS, "section": "V3"}, 'no section "V3"'),
        ((), {"moments": MOMENTS, "plot": "life.doc"}, "name the plot"),
        (
            ("{ mean_mpa = 198, sd_mpa = 33.5 }", '"boks"'),
            {"moments": MOMENTS},
            "no product is named",
        ),
        (
            ("bar_strength", "permanent_moment_knm = 90\nbar_strength"),
            {"moments": MOMENTS},
            "past yield",
        ),
    ],
)
def test_impossible_input_is_named(site, change, options, message):
    with pytest.raises(spanwatch.SpanwatchError, match=message):
        spanwatch.simulate(site.file(edited(STRIP, *change), "strip.toml"), **options)
