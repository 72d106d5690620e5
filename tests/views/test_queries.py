"""The read model, against sums made cycle by cycle."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest

import spanwatch
from spanwatch import SpanwatchError
from spanwatch.views.components import charts, formatting
from spanwatch.views.components.section_drawing import section_svg
from spanwatch.views.queries.bridge_view import open_bridges
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.fleet import summarise
from spanwatch.views.queries.loading import bar_loading
from spanwatch.views.queries.period import DateRange
from spanwatch.views.queries.sensors import list_sensors
from spanwatch.views.queries.vehicles import classes_in
from tests.support import reference
from tests.support.fleet import CYCLE, ODD_ID, cycles_in, named
from tests.support.reference import close_to, sia_life
from tests.support.site import STRAIN_BRIDGE, WIM_BRIDGE, edited, strain_text, vehicles_text

YEAR_2026 = DateRange.parse("2026")
SVG = "{http://www.w3.org/2000/svg}"


def loading(store):
    with open_bridges(store) as (view,):
        return bar_loading(view.section(), view.section().bar(), YEAR_2026)


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2024", "2024-01-01", "2024-12-31"),
        ("2024-02", "2024-02-01", "2024-02-29"),
        (" 2024-2-3 ", "2024-02-03", "2024-02-03"),
        ("2023-11..2024", "2023-11-01", "2024-12-31"),
    ],
)
def test_periods(text, first, last):
    assert DateRange.parse(text) == DateRange(date.fromisoformat(first), date.fromisoformat(last))


@pytest.mark.parametrize("text", ["", "03/2026", "2026-02-30", "2026-00", "2026..", "2026..2025"])
def test_a_wrong_period_is_refused(text):
    with pytest.raises(SpanwatchError, match="the period"):
        DateRange.parse(text)


def test_figures_read_alike_at_any_size():
    values = 1.234e-9, 0.9, 0.009996, 1234.5, 0, None
    texts = [" ".join(formatting.figure(value).split()) for value in values]
    assert texts == ["1.23 × 10⁻⁹", "0.900", "1.00 × 10⁻²", "1.23 × 10³", "0", "–"]


def test_periods_share_out_the_measured_and_the_estimated_damage(fleet_store):
    with open_bridges(fleet_store, ODD_ID) as (view,):
        history = DamageHistory.load(view.section())
    hourly = 160 * CYCLE / 3
    for text, cycles, hours_unseen in (
        ("2026-02", 0, 0),
        ("2026-03-02", 100, 15),
        ("2026-03", 150, 16 + 29 * 24 - 2),
        ("2026-04", 10, 8),
        ("2026-05", 0, 0),
    ):
        measured, estimated = history.within(DateRange.parse(text))
        assert (measured[0], estimated[0]) == close_to((cycles * CYCLE, hours_unseen * hourly))


def test_the_years_before_monitoring_follow_the_growth_of_traffic(site):
    bridge = named(STRAIN_BRIDGE, "old", "opened = 1986-01-01")
    site.run(bridge + "[traffic]\ngrowth_per_year = 0.1\n", cycles_in(0, 10))
    with open_bridges(site.store) as (view,):
        history, bar = DamageHistory.load(view.section()), view.section().bar()
        chart = charts.life(history, bar)
    earlier, later = (
        history.within(DateRange.parse(x))[1][0] for x in ("1990..1993", "1994..1997")
    )
    assert later / earlier == close_to(1.1**4)
    assert sum(history.within(DateRange.parse("1900..2026")))[0] == close_to(bar.damage)
    line = next(trace for trace in chart.traces if trace.name == "At today’s traffic")
    years_to_limit = (np.interp(1, line.y, line.x) - line.x[0]) / 1e9 / (8766 * 3600)
    assert years_to_limit == close_to(bar.years_left, 1e-6)


def test_a_bar_has_no_estimate_before_it_was_put_in_or_after_it_broke(site):
    site.run(
        named(STRAIN_BRIDGE, "old", "opened = 1990-01-01"), cycles_in(0, 10), cycles_in(2400, 10)
    )
    options = {"store": site.store, "renew": False}
    spanwatch.record_event("repair", "2010-01-01", bars="lower-2", **options)
    spanwatch.record_event("broken-bar", "2026-04-01", bars="lower-3", **options)
    spanwatch.record_event(
        "added-bars", "2026-05-01", layer="new", count=2, diameter_mm=20, depth_mm=400, **options
    )
    with open_bridges(site.store) as (view,):
        history, bars = DamageHistory.load(view.section()), view.section().status.bars
        svg = ElementTree.fromstring(section_svg(view.section(), lambda place: place.bar))
    assert history.totals[-1] == close_to([bar.damage for bar in bars])
    for period, idle in (("2009", {1, 10, 11}), ("2026-03", {10, 11}), ("2026-05", {2})):
        assert set(np.flatnonzero(history.within(DateRange.parse(period))[1] == 0)) == idle
    lowest = [x.find(f"{SVG}circle") for x in svg.iter(f"{SVG}a") if "upper" not in x.get("href")]
    assert len({each.get("cx") for each in lowest}) == 9  # added bars lie between the others


@pytest.mark.parametrize("scale", [40, 250])
def test_each_class_has_its_cycles_and_about_its_share_of_the_damage(scale, site):
    signal = np.zeros(6000)
    signal[1::2] = np.random.default_rng(1).weibull(2, 3000) * scale
    site.run(STRAIN_BRIDGE, strain_text(10 * np.arange(6000), S1=signal))
    spectrum, exact = loading(site.store).spectrum, reference.cycles(signal * 0.205)
    total = reference.damage_of_strain(signal)
    for block in spectrum:
        own = {x: n for x, n in exact.items() if block.from_mpa <= x < block.to_mpa}
        assert block.cycles == pytest.approx(sum(own.values()), rel=0.03, abs=3)
        share = sum(n / sia_life(size) for size, n in own.items()) / total
        assert block.share == pytest.approx(share, abs=0.05)
    assert sum(block.cycles for block in spectrum) == sum(exact.values())
    assert sum(block.share for block in spectrum) == close_to(1)


def test_what_is_remembered_follows_late_data_a_new_bridge_file_and_a_new_store(site):
    def classes():
        return {block.from_mpa: block.cycles for block in loading(site.store).spectrum}

    site.run(STRAIN_BRIDGE, cycles_in(2400, 5))
    assert classes() == {160: 5}
    site.run(STRAIN_BRIDGE, cycles_in(2398, 7, 0.001))  # too small to move the sum of damage
    assert classes() == {0: 7, 160: 5}
    site.run(edited(STRAIN_BRIDGE, "205000", "190000"))
    assert classes() == {0: 7, 140: 5}
    site.store.rename(site.folder / "gone")
    site.run(STRAIN_BRIDGE, cycles_in(2400, 3))
    assert classes() == {160: 3}


def test_the_worst_hours_and_vehicles_and_the_traffic(site):
    random, lorries = np.random.default_rng(2), []
    for n in range(300):
        axles = int(random.integers(2, 6))
        loads, spacings = random.uniform(40, 170, axles), random.uniform(1.2, 5, axles - 1)
        lorries.append((1800 * n + 60, 1, 72, loads.round(1).tolist(), spacings.round(2).tolist()))
    site.run(WIM_BRIDGE, vehicles_text(lorries))
    found, alone = loading(site.store), [reference.damage_of_vehicles([x]) for x in lorries]
    worst = np.argsort(alone)[::-1][:10]
    assert [x.damage for x in found.vehicles] == close_to([alone[n] for n in worst], 0.005)
    assert [x.gross_kn for x in found.vehicles] == close_to([sum(lorries[n][3]) for n in worst])
    table = site.table("damage").query("bar == 'lower-1'").nlargest(10, "increment")
    assert [(x.start, x.damage) for x in found.hours] == list(
        zip(table.hour, table.increment, strict=True)
    )
    with open_bridges(site.store) as (view,):
        classes = classes_in(view, DateRange.parse("2026-03-03"))
    of_day = [loads for seconds, _, _, loads, _ in lorries if 16 <= seconds / 3600 < 40]
    assert {x.axles[0]: x.vehicles for x in classes} == Counter(map(len, of_day))
    assert sum(x.overweight for x in classes) == sum(max(loads) > 160 for loads in of_day) > 0
    assert max(x.highest_gross_kn for x in classes) == close_to(max(map(sum, of_day)))


def test_data_is_stale_when_it_is_older_than_expected_or_from_the_future(fleet_store):
    last = datetime(2026, 3, 2, 9, tzinfo=UTC)
    times = [last + timedelta(hours=hours) for hours in (-1.1, 0, 1.9, 2.1)]
    with open_bridges(fleet_store, "calm") as (view,):
        assert [summarise(view, now).stale for now in times] == [True, False, False, True]
        assert [x.health for now in times[2:] for x in list_sensors(view, now)] == [
            "sound",
            "silent",
        ]
    with open_bridges(fleet_store, "new") as (view,):
        unknown = summarise(view, last)
    assert (unknown.stale, unknown.damage, unknown.years_left) == (True, None, None)


def test_fractures_in_unnamed_bars_count_as_broken(store):
    found = {"bars": ["lower-1"], "fractures": 2}
    spanwatch.record_event(
        "inspection", "2026-03-20", bridge="calm", store=store, renew=False, **found
    )
    with open_bridges(store, "calm") as (view,):
        assert summarise(view, datetime.now(UTC)).broken_bars == 3


def test_a_bridge_opens_on_the_section_with_the_gravest_alert_whatever_its_damage(fleet_store):
    with open_bridges(fleet_store, ODD_ID) as (view,):
        (damaged,), (warning, *_) = view.status.sections, view.status.alerts
    sound = replace(damaged, id="sound", bars=tuple(replace(x, damage=0) for x in damaged.bars))

    def opened(level):
        alerts = warning, replace(warning, section="sound", level=level)
        status = replace(view.status, sections=(sound, damaged), alerts=alerts)
        return replace(view, status=status).section().status.id

    assert (opened("warning"), opened("critical")) == (damaged.id, "sound")


def test_a_section_is_drawn_to_scale(site):
    flange = "height_mm = 450\nflange = { width_mm = 1200, thickness_mm = 150 }"
    site.run(
        edited(STRAIN_BRIDGE, "height_mm = 450", flange) + "[alerts]\ndamage_warning = 3e-5\n",
        cycles_in(0, 100),
    )
    with open_bridges(site.store) as (view,):
        svg = ElementTree.fromstring(section_svg(view.section(), lambda place: place.bar))
    corners = np.array(
        [x.split(",") for x in svg.find(f"{SVG}polygon").get("points").split()], float
    )
    (width, height), top = np.ptp(corners, axis=0), corners[:, 1].min()
    scale, bars = width / 1200, {link.get("href"): link for link in svg.iter(f"{SVG}a")}
    assert (height / scale, len(bars)) == (pytest.approx(450, 1e-3), 10)
    for name, depth, diameter, ring in (
        ("lower-7", 400, 20, "polygon"),
        ("upper-1", 340, 16, "circle"),
    ):
        *_, sign, core = bars[name]
        assert (float(core.get("cy")) - top) / scale == pytest.approx(depth, 1e-3)
        assert 2 * float(core.get("r")) / scale == pytest.approx(diameter, 0.01)
        assert abs(float(core.get("cx")) - corners[:, 0].mean()) / scale < 500
        assert sign.tag == SVG + ring  # a warning has a shape of its own
    assert "S1" in [text.text for text in svg.iter(f"{SVG}text")]
