"""Cases in which a page could reassure, or show another bar's figures."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import spanwatch
from spanwatch import SpanwatchError
from spanwatch.store.data_losses import sensor_losses
from spanwatch.views.components import charts, damage_tables, fleet_tables, sensor_tables
from spanwatch.views.queries.bridge_view import open_bridges
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.fleet import ranked, summarise
from spanwatch.views.queries.loading import bar_loading
from tests.support.fleet import ONE_HZ, TWO_SECTIONS, ask, cycles_in, named
from tests.support.live import eventually
from tests.support.reference import close_to
from tests.support.signals import traffic
from tests.support.site import STRAIN_BRIDGE, WIM_BRIDGE, strain_text, vehicles_text

EIGHT = datetime(2026, 3, 2, 8, tzinfo=UTC)
BRIDGE = STRAIN_BRIDGE + ONE_HZ
CONDITIONED = BRIDGE.replace("conditioning = false", "")


def summary_at(store, now):
    with open_bridges(store) as (view,):
        return summarise(view, now)


def test_a_silent_section_makes_the_bridge_stale_and_is_named(site):
    site.run(TWO_SECTIONS, cycles_in(0, 10, 200).replace("S1", "S2"), cycles_in(960, 10, 200))
    summary = summary_at(site.store, EIGHT + timedelta(hours=961, minutes=9))
    assert (summary.stale, summary.stale_sections) == (True, ("support",))
    assert summary.age_s == 40 * 86400 + 9 * 60
    assert fleet_tables.level(replace(summary, level=None, caveats=())).tone == "stale"


def test_a_section_with_no_data_is_stale_beside_a_live_one(site):
    site.run(TWO_SECTIONS, cycles_in(0, 10, 200))
    summary = summary_at(site.store, EIGHT + timedelta(hours=1))
    assert (summary.stale, summary.stale_sections, summary.age_s) == (True, ("support",), None)


def test_the_readings_of_a_stuck_gauge_are_not_fresh_data(site):
    signal = np.append(traffic(1200, 5), np.full(5 * 9600, 77.0))
    site.run(CONDITIONED, strain_text(600 + np.arange(len(signal)) / 5, S1=signal))
    summary = summary_at(site.store, EIGHT + timedelta(hours=3, minutes=15))
    assert summary.data_until == EIGHT + timedelta(hours=3, minutes=10)
    assert summary.stale
    assert (summary.counted_until - EIGHT).total_seconds() == pytest.approx(1800, abs=60)


def test_a_bridge_that_has_stopped_ranks_above_a_live_one_with_more_damage(site):
    site.run(named(BRIDGE, "stopped"), cycles_in(0, 10, 100))
    site.run(named(BRIDGE, "live"), cycles_in(2400, 10, 300))

    def sound(view):
        sections = tuple(replace(section, caveats=()) for section in view.status.sections)
        gauges = tuple(replace(gauge, verdict="believed") for gauge in view.status.gauges)
        status = replace(view.status, sections=sections, gauges=gauges, alerts=())
        return replace(view, status=status)

    with open_bridges(site.store) as views:
        order = ranked(map(sound, views), EIGHT + timedelta(hours=2401))
    assert [(row.id, row.stale) for row, _ in order] == [("stopped", True), ("live", False)]


def test_a_fracture_stands_out_and_the_years_left_name_their_own_bar(site):
    site.run(BRIDGE, cycles_in(0, 100))
    options = {"store": site.store, "renew": False}
    spanwatch.record_event("broken-bar", "2026-03-05", bars="lower-1", **options)
    with open_bridges(site.store) as views:
        ((summary, view),) = rows = ranked(views, EIGHT)
        ((_, bridge, _, worst, _, years, *_),) = fleet_tables.ranking(rows).rows
        named_bar = view.section().bar(summary.years_left_bar)
    assert (bridge.finding, worst.text) == ("1 broken bar", "lower-1 (broken)")
    assert (years.detail, years.value) == (f"of {named_bar.id}", named_bar.years_left)
    assert not named_bar.broken


def test_a_bar_past_the_damage_limit_has_no_years_left(site):
    site.run(BRIDGE + "[alerts]\ndamage_warning = 1e-5\ndamage_limit = 2e-5\n", cycles_in(0, 100))
    with open_bridges(site.store) as views:
        ((*_, years, _, _),) = fleet_tables.ranking(ranked(views, EIGHT)).rows
        first_bar = damage_tables.totals(views[0].section()).rows[0]
        assert views[0].section().bar().years_left > 1
    assert (years.value, first_bar[2].value) == (0, 0)


@pytest.mark.parametrize("zone", ["UTC", "Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_an_inspection_may_be_of_today_where_the_bridge_stands_but_not_of_tomorrow(zone, site):
    site.run(f'timezone = "{zone}"\n' + re.sub(r"(?m)^timezone.*", "", STRAIN_BRIDGE))
    today = datetime.now(ZoneInfo(zone)).date()
    with pytest.raises(SpanwatchError, match=f"lies ahead, as it is {today}"):
        spanwatch.record_event("inspection", today + timedelta(1), store=site.store)
    assert spanwatch.record_event("inspection", today, store=site.store).event.id == 1


def test_an_outdated_forecast_is_renewed_when_the_server_starts(store):
    def outlook():
        return spanwatch.stored_forecasts(bridge="calm", store=store)[0].outlook

    spanwatch.record_event("inspection", "2026-03-03", bridge="calm", store=store, renew=False)
    assert outlook().outdated
    with spanwatch.serve(store=store, port=0):
        eventually(lambda: not outlook().outdated)


def test_each_bar_has_its_own_spectrum_and_fatigue_limit(site):
    site.run(BRIDGE, cycles_in(0, 10, 650), cycles_in(48, 20, 650))  # 133 MPa
    options = {"store": site.store, "renew": False}
    pit = {"bars": "lower-2", "area_loss": 0.4, "pits": True}
    spanwatch.record_event("corrosion", "2026-03-01", **pit, **options)
    spanwatch.record_event("broken-bar", "2026-03-03", bars="lower-3", **options)
    with open_bridges(site.store) as (view,):
        section = view.section()
        for name, cycles, least_mpa, most_mpa in (
            ("lower-1", 30, 120, 160),
            ("lower-2", 30, 200, 300),  # 133 MPa / 0.6
            ("lower-3", 10, 120, 160),
        ):
            bar = section.bar(name)
            loading = bar_loading(section, bar, view.record())
            assert sum(block.cycles for block in loading.spectrum) == close_to(cycles)
            assert loading.spectrum[0].from_mpa >= least_mpa, name
            assert loading.spectrum[-1].to_mpa <= most_mpa, name
            chart = charts.spectrum(section, bar, loading)
            (limit,) = (trace for trace in chart.traces if trace.name == "Fatigue limit")
            assert (chart.title.split()[-1], limit.y[0]) == (name, bar.fatigue_limit_mpa)


@pytest.mark.ordeal
def test_the_worst_vehicles_of_the_prestressed_example_come_in_its_worst_hours(site):
    spanwatch.demo(example="prestressed", store=site.store)
    with open_bridges(site.store) as (view,):
        loading = bar_loading(view.section(), view.section().bar(), view.record())
    worst_hours = {hour.start for hour in loading.hours[:4]}
    theirs = [car.time.replace(minute=0, second=0, microsecond=0) for car in loading.vehicles]
    assert theirs[0] in worst_hours
    assert loading.hours[0].start in theirs


def test_lorries_that_meet_are_named_with_their_hour(site):
    alone = [(second, 1, 72, [150], []) for second in (100, 3000, 4000)]
    site.run(
        WIM_BRIDGE, vehicles_text([*alone, (1234, 1, 72, [120], []), (1234, 2, 72, [110], [])])
    )
    with open_bridges(site.store) as (view,):
        first, second = bar_loading(view.section(), view.section().bar(), view.record()).hours
    assert (first.largest_moment.gross_kn, second.largest_moment.gross_kn) == ((120, 110), (150,))
    assert (first.largest_moment.time - EIGHT).total_seconds() == pytest.approx(1234, abs=1)


def test_the_page_the_chart_and_the_export_have_the_same_gap(site):
    signal, seconds = traffic(7200, 5), np.arange(5 * 7200) / 5
    signal[5 * 600 : 5 * 2400] = 77.0
    kept = (seconds < 4000) | (seconds >= 4300)
    site.run(CONDITIONED, strain_text(seconds[kept], S1=signal[kept]))
    exported = site.table("set-aside")
    (gap,) = exported.query("reason == 'no data'").itertuples()
    assert (gap.start, gap.seconds) == (EIGHT + timedelta(seconds=4000), 300)
    assert "stuck" in set(exported.reason)
    with open_bridges(site.store) as (view,):
        losses, period = sensor_losses(view.db, view.status), view.record()
        chart = charts.coverage(DamageHistory.load(view.section()), period)
    listed = [(row[1].value, row[3].value.lower()) for row in sensor_tables.loss_list(losses).rows]
    assert sorted(listed) == sorted(zip(exported.start, exported.reason, strict=True))
    ((_, drawn),) = sensor_tables.loss_timelines(losses, period).rows
    (mark,) = (span for span in drawn.timeline if span.tone == "stale")
    assert (mark.start, mark.end) == close_to((4000 / 7200, 4300 / 7200))
    assert chart.traces[0].y[-2] == close_to(100 * 55 / 60)
    with spanwatch.serve(store=site.store, port=0) as url:
        assert b"09:06:40" in ask(url, "bridge", bridge="strip")[1]


def test_a_station_that_was_down_has_a_gap_and_a_triggered_logger_has_none(site):
    lorries = [(second, 1, 72, [90, 90], [4]) for second in (0, 60, 86400, 86460)]
    site.run(WIM_BRIDGE, vehicles_text(lorries))
    (gap,) = site.table("set-aside").itertuples()
    assert (gap.kind, gap.reason, gap.seconds) == ("wim", "no data", pytest.approx(86340, abs=5))
    site.new_store().run(BRIDGE + "[input]\ntriggered = true\n", cycles_in(0, 5), cycles_in(9, 5))
    assert "no data" not in set(site.table("set-aside").reason)


def test_a_short_record_rises_in_steps_and_has_a_view_of_its_own(site):
    signal = np.zeros(180)
    signal[170] = 800
    site.run(named(BRIDGE, "old", "opened = 1970-01-01"), strain_text(np.arange(180), S1=signal))
    with open_bridges(site.store) as (view,):
        history, bar = DamageHistory.load(view.section()), view.section().bar()
        (line,) = charts.measured(history, bar, view.record()).traces
        assert charts.hides_record(charts.life(history, bar), history)
    assert np.any(np.diff(line.y))
    assert not np.any(np.diff(line.x) * np.diff(line.y))
