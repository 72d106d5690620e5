"""How doubt is shown, on a stored status in which the test has set the figures."""

import re
from dataclasses import replace
from datetime import timedelta

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from pypdf import PdfReader

import spanwatch
from spanwatch import GaugeVerdict, Influx
from spanwatch.connectors.sinks import outbox
from spanwatch.connectors.sinks.message_text import compose
from spanwatch.results.caveats import bridge_caveats
from spanwatch.store import records
from spanwatch.store.ledger import open_ledger, write_transaction
from spanwatch.views.components.estimate_wording import interval, record_length
from tests.support.browser import Visit
from tests.support.fleet import ODD_ID, ask
from tests.support.servers import influx_rows

CAVEAT = 'The record of <b>"Süd"</b> #panic() has seen no night.'
LOW = "reads much less than WIM gives"


def with_fields(bridge, section=None, bar=None, gauge=None, **fields):
    (old,) = bridge.sections
    bars = tuple(replace(old_bar, **bar or {}) for old_bar in old.bars)
    gauges = tuple(replace(old_gauge, **gauge or {}) for old_gauge in bridge.gauges)
    new = replace(old, bars=bars, **section or {})
    return replace(bridge, sections=(new,), gauges=gauges, **fields)


def put(store, bridge):
    with open_ledger(store) as db, write_transaction(db):
        records.put_status(db, bridge, [])


@pytest.fixture
def sound(store):
    """The bridge `calm`, with no alert, no caveat and a gauge that is believed."""
    (calm,) = spanwatch.status(store=store, bridge="calm")
    record = {"caveats": (), "week_coverage": 1.0, "days_needed": 0.0}
    return with_fields(calm, record, gauge={"verdict": "believed", "reason": ""}, alerts=())


@pytest.fixture
def doubted(sound):
    start = sound.data_from
    middle, end = start + timedelta(minutes=15), start + timedelta(hours=1)
    verdicts = (
        GaugeVerdict(start=start, end=middle, verdict="believed", reason=""),
        GaugeVerdict(start=middle, end=end, verdict="unconfirmed", reason=LOW),
    )
    return with_fields(
        sound,
        {"caveats": (CAVEAT,), "week_coverage": 0.25, "days_needed": 5.2},
        {"damage": 0.2, "damage_interval": (0.15, 0.3), "unconfirmed_damage": 0.04},
        {"verdict": "unconfirmed", "reason": LOW, "verdicts": verdicts, "ratio_to_wim": 0.3},
    )


def test_a_gauge_that_is_not_believed_is_a_caveat_unless_one_names_it(sound):
    assert bridge_caveats(sound) == ()
    low = with_fields(sound, gauge={"verdict": "unconfirmed", "reason": LOW})
    assert bridge_caveats(low) == (f"Gauge S1 is unconfirmed ({LOW}).",)
    assert len(bridge_caveats(with_fields(low, {"caveats": ("Gauge S1 reads 30 %.",)}))) == 1
    assert len(bridge_caveats(with_fields(low, {"caveats": ("Gauge S12 reads 30 %.",)}))) == 2


def test_a_status_of_an_earlier_release_is_no_all_clear(sound, site):
    put(site.store, with_fields(sound, {"week_coverage": None}, gauge={"verdict": None}))
    text = " ".join(
        site.command("status", "--bridge", "calm", "--store", site.store).stdout.split()
    )
    assert "Gauge S1 is not judged yet. The next `spanwatch run` judges it." in text
    assert "No alerts, but the figures are in doubt" in text
    assert "too short" not in text
    thermometer = with_fields(sound, gauge={"verdict": None, "kind": "temperature"})
    assert bridge_caveats(thermometer) == ()


def test_intervals_and_the_length_of_the_record_in_words(sound, doubted):
    spelled = [interval(ends) for ends in ((0.15, 0.3), (8e-6, 1.2e-5), (0, 1.2e-5), None)]
    assert [" ".join(text.split()) for text in spelled] == [
        "0.150 to 0.300",
        "(0.80 to 1.20) × 10⁻⁵",
        "0 to 1.20 × 10⁻⁵",
        "",
    ]
    assert record_length(doubted.sections[0]).endswith("The campaign needs about 6 more days.")
    short = with_fields(sound, {"days_needed": None}, {"damage_interval": None}).sections[0]
    assert record_length(short).endswith("not known yet. The record is too short for an interval.")


def test_a_bridge_in_doubt_ranks_above_a_sound_one_with_more_damage(sound, doubted, store, url):
    (weighed,) = spanwatch.status(store=store, bridge="weighed")
    worn = {"damage": 0.4, "years_left": 1.0}
    put(store, with_fields(weighed, {"caveats": ()}, worn, alerts=()))
    for calm, order in ((sound, ["weighed", "calm"]), (doubted, ["calm", "weighed"])):
        put(store, calm)
        ranked = [bridge["id"] for bridge in ask(url, "api/v1/fleet")[1]["bridges"]]
        assert ranked[-2:] == order


def test_caveats_stand_beside_the_figures_on_a_phone(doubted, store, url, browser):
    put(store, doubted)
    visit = Visit(browser, viewport={"width": 360, "height": 740})
    page = visit.page
    for path, places in {
        "": ["#ranking"],
        "bar?bridge=calm&section=midspan&bar=lower-1": ["#doubts"],
        "bridge?bridge=calm": ["#doubts", "#totals", "#forecast", "#verification"],
    }.items():
        page.goto(url + path)
        visit.wait_for_charts()
        for place in places:
            expect(page.locator(place)).to_contain_text(CAVEAT)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
        found = Axe().run(page, options={"resultTypes": ["violations"], "preload": False})
        assert not found.violations_count, f"{path}\n{found.generate_report()}"
    expect(page.locator("#figures .tile").first).to_contain_text("In doubt")
    expect(page.locator("#figures .good")).to_have_count(0)
    widths = [part.bounding_box()["width"] for part in page.locator(".timeline i").all()]
    assert widths[1] / widths[0] == pytest.approx(3, rel=0.02)
    assert visit.complaints == []
    visit.context.close()


def test_page_one_gives_no_all_clear(doubted, site):
    put(site.store, doubted)
    (path,) = spanwatch.report(site.folder / "r.pdf", store=site.store, bridge="calm")
    first = re.sub(r"\s", "", PdfReader(path).pages[0].extract_text())
    for fact in ("that is no all-clear", CAVEAT, "0.150 to 0.300", "0.0400 unconfirmed"):
        assert fact.replace(" ", "") in first


def test_a_figure_that_goes_away_leaves_no_last_value(sound, doubted, store, influxdb):
    target, later = Influx(influxdb, bucket="caveats"), sound.assessed_at + timedelta(hours=1)
    cleared = with_fields(
        sound,
        bar={"damage_interval": None, "unconfirmed_damage": None, "years_left": None},
        gauge={"ratio_to_wim": None},
        assessed_at=later,
    )
    fields = {
        "totals": ("damage_high", "unconfirmed_damage", "in_doubt", "has_years_left"),
        "sections": ("caveats", "days_needed"),
        "gauges": ("verdict", "reason", "ratio_to_wim"),
    }

    def last_values(bridge):
        put(store, bridge)
        with open_ledger(store) as db:
            assert outbox.publish(db, target).error is None
        query = "SELECT last({}) FROM spanwatch_{} WHERE bridge = 'calm'"
        return [
            influx_rows(influxdb, target.bucket, query.format(field, series))[0]["last"]
            for series, names in fields.items()
            for field in names
        ]

    caveats = f"{CAVEAT} Gauge S1 is unconfirmed ({LOW})."
    before = last_values(with_fields(doubted, bar={"years_left": 3.0}))
    assert before == [0.3, 0.04, 1, 1, caveats, 5.2, "unconfirmed", LOW, 0.3]
    assert last_values(cleared) == [-1, -1, 0, 0, "", 0, "believed", "", -1]


def test_an_unconfirmed_alert_says_so_everywhere(site, store, url):
    (bridge,) = spanwatch.status(store=store, bridge=ODD_ID)
    alert = replace(bridge.alerts[0], rule="suspected_fracture", unconfirmed=True)
    bridge = with_fields(bridge, {"caveats": (CAVEAT,)}, alerts=(alert,))
    with open_ledger(store) as db, write_transaction(db):
        records.put_status(db, bridge, [alert])
    title, body = compose(bridge, [alert])
    assert title.endswith("suspected_fracture (unconfirmed)")
    assert CAVEAT in body
    assert "suspected_fracture (unconfirmed)" in site.command("alerts", "--store", store).stdout
    assert b"Suspected fracture (unconfirmed)" in ask(url, "alerts")[1]
    assert site.table("alerts").query("unconfirmed").rule.tolist() == ["suspected_fracture"]
