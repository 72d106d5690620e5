"""The dashboard in real Chromium."""

import json
import re
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from urllib.parse import urlencode

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from pypdf import PdfReader

import spanwatch
from tests.support.browser import Visit, launched
from tests.support.fleet import (
    ODD_BAR,
    ODD_BRIDGE,
    ODD_ID,
    ODD_LAYER,
    ODD_NAME,
    ODD_SECTION,
    TWO_SECTIONS,
    cycles_in,
)
from tests.support.servers import free_port

pytestmark = pytest.mark.ordeal

BRIDGE_PAGE = f"bridge?{urlencode({'bridge': ODD_ID})}"
BAR_PAGE = f"bar?{urlencode({'bridge': ODD_ID, 'section': ODD_SECTION, 'bar': ODD_BAR})}"
NOTE = '<img src=x onerror="alert(2)"> Spur für LKW "gesperrt"'
TOKEN = "a-token-of-some-length"
TOO_SMALL = """() => {
    const shown = (query) => [...document.querySelectorAll(query)]
        .filter((it) => it.getBoundingClientRect().width > 1);
    const targets = shown("main :is(a, button, summary)")
        .filter((it) => it.getBoundingClientRect().height < 30);
    const texts = shown(".drawing text")
        .filter((it) => parseFloat(getComputedStyle(it).fontSize) * it.getScreenCTM().a < 12)
        .filter((it) => !it.hasAttribute("transform"));
    return [...targets, ...texts].map((it) => it.textContent);
}"""


def alert_of(store, rule):
    return next(x for x in spanwatch.list_alerts(store=store, bridge=ODD_ID) if x.rule == rule)


def tile(page, name):
    return page.locator(".tile", has=page.get_by_text(name, exact=True)).locator("b")


def test_from_the_fleet_to_a_bar_and_its_alert_with_markup_in_every_name(visit, url, store):
    page, alert = visit.page, alert_of(store, "damage_warning")
    page.goto(url)
    expect(page.locator("#ranking td:nth-child(2) a")).to_have_text(
        [ODD_ID, "weighed", "new", "calm"]
    )
    page.get_by_role("link", name=ODD_ID).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(ODD_NAME)
    visit.wait_for_charts()
    page.locator(".drawing").get_by_role("link", name=f"{ODD_BAR}, damage").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Bar {ODD_BAR}")
    expect(tile(page, "Of that, measured")).to_have_text("6.93 × 10⁻⁵")  # 160 cycles of 164 MPa
    visit.wait_for_charts()
    expect(page.locator("#spectrum-chart")).to_contain_text("100 %")

    page.get_by_role("button", name=f"Acknowledge alert {alert.id}").click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(alert.message)
    dialog.get_by_label("Your name").fill("Zoë <O'Neil>")
    dialog.get_by_label("What was decided").fill(NOTE)
    dialog.get_by_role("button", name="Acknowledge").click()
    expect(page.locator(f"#alert-{alert.id}")).to_contain_text(NOTE)
    seen = alert_of(store, "damage_warning").acknowledgement
    assert (seen.by, seen.note) == ("Zoë <O'Neil>", NOTE)
    page.get_by_role("link", name="Alerts").click()
    expect(page.locator("#acknowledged")).to_contain_text(NOTE)
    assert page.locator("main script, main img, main b i").count() == 0
    assert (visit.complaints, visit.outside(url)) == ([], [])


def test_a_page_follows_new_data_and_keeps_what_is_being_typed(visit, url, site):
    page = visit.page
    page.goto(url + BAR_PAGE)
    visit.wait_for_charts()
    page.evaluate("window.notReloaded = true")
    page.locator("button[data-opens=acknowledge]").first.click()
    page.keyboard.type("Half a na")
    site.run(ODD_BRIDGE, cycles_in(31 * 24, 40, 2400))  # 40 cycles of 492 MPa, and yield
    expect(tile(page, "Of that, measured")).to_have_text("1.47 × 10⁻³")
    expect(page.locator(".alert.emergency")).to_contain_text("Evacuation plan")
    expect(page.locator("#measured-chart .plot")).to_contain_text("Damage × 10⁻³")
    page.keyboard.type("me")
    expect(page.get_by_role("dialog").get_by_label("Your name")).to_have_value("Half a name")
    assert page.evaluate("window.notReloaded")
    live = page.locator("#alerts").text_content(), page.locator("#ranges table").text_content()
    page.reload()
    assert live == (
        page.locator("#alerts").text_content(),
        page.locator("#ranges table").text_content(),
    )
    assert (visit.complaints, visit.outside(url)) == ([], [])


def test_an_inspection_from_the_page_takes_its_broken_bar_out_of_the_section(visit, url, store):
    page = visit.page
    page.goto(url + BRIDGE_PAGE)
    page.get_by_role("button", name="Record an inspection").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Your name").fill("Zoë")
    dialog.get_by_label("Date").fill("2026-04-02")
    dialog.get_by_label("Note").fill(NOTE)
    dialog.get_by_label("Widest crack").fill("0.35")
    dialog.get_by_label(f"{ODD_LAYER}-3", exact=True).check()
    dialog.get_by_label("Fractures in unnamed bars").fill("11")
    dialog.get_by_label("I confirm").check()
    dialog.get_by_role("button", name="Record").click()
    expect(dialog).to_contain_text("11 fractures, but only 10 bars are whole")
    dialog.get_by_label("Fractures in unnamed bars").fill("")
    dialog.get_by_label("I confirm").check()
    dialog.get_by_role("button", name="Record").click()
    expect(page.locator("#events")).to_contain_text(NOTE)
    expect(page.locator(".alert.critical")).to_contain_text("Broken bar")
    bar = page.locator(".drawing").get_by_role("link", name=f"{ODD_LAYER}-3")
    expect(bar).to_have_accessible_name(re.compile(", broken$"))
    expect(bar.locator("line")).to_have_count(2)
    (event,) = spanwatch.list_events(store=store)
    assert (event.bars, event.crack_width_mm, event.note) == ((f"{ODD_LAYER}-3",), 0.35, NOTE)
    assert (len(visit.complaints), visit.outside(url)) == (1, [])  # Chromium's note of the 422


def test_the_inspection_form_loses_no_fracture_and_has_it_confirmed(visit, site):
    page = visit.page
    site.run(TWO_SECTIONS)
    with spanwatch.serve(store=site.store, port=0) as url:
        page.goto(url + "bridge?bridge=strip&section=midspan")
        opener, dialog = page.locator("[data-opens=inspect]"), page.get_by_role("dialog")
        tick = dialog.locator("[data-section=midspan]").get_by_label("lower-3")
        date, section = dialog.get_by_label("Date"), dialog.get_by_role("combobox")
        record = dialog.get_by_role("button", name="Record")

        opener.click()
        today = date.input_value()
        date.fill("2026-04-02")
        tick.check()
        dialog.get_by_role("button", name="Cancel").click()
        opener.click()
        assert (date.input_value(), tick.is_checked()) == (today, False)

        dialog.get_by_label("Your name").fill("Ann")
        date.fill("2026-04-02")
        tick.check()
        page.keyboard.press("Escape")
        opener.click()
        assert (date.input_value(), tick.is_checked()) == ("2026-04-02", True)

        section.select_option("support")
        record.click()
        expect(dialog.locator(".fault")).to_contain_text("Ticked in section midspan: lower-3")
        expect(tick).to_be_visible()
        section.select_option("midspan")
        record.click()
        expect(dialog.get_by_label("I confirm")).to_be_focused()
        assert not [asked for asked in visit.requests if "inspections" in asked]
        dialog.get_by_label("bars of section midspan are broken: lower-3.").check()
        record.click()
        expect(tile(page, "Broken bars")).to_have_text("1")
    (event,) = spanwatch.list_events(store=site.store)
    assert (event.section, event.bars) == ("midspan", ("lower-3",))


def test_an_alert_that_has_escalated_is_not_acknowledged_unseen(visit, url, site):
    page, alert = visit.page, alert_of(site.store, "damage_warning")
    page.goto(url + "alerts")
    page.get_by_role("button", name=f"Acknowledge alert {alert.id}").click()
    page.keyboard.type("Ann")
    site.run(ODD_BRIDGE.replace("damage_limit = 0.5", "damage_limit = 2e-5"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("has changed since you saw it")
    assert alert_of(site.store, "damage_limit").state == "open"


def test_an_empty_store_says_what_to_do_and_a_lost_server_shows(visit, site):
    page, port = visit.page, free_port()
    with spanwatch.serve(store=site.store, port=port) as url:
        page.goto(url)
        expect(page.locator("main")).to_contain_text("spanwatch run bridge.toml")
        site.run(ODD_BRIDGE, cycles_in(0, 1))
        expect(page.locator("#ranking")).to_contain_text("Stale,")
    expect(page.locator("#contact")).to_contain_text("Not up to date")
    expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
    with spanwatch.serve(store=site.store, port=port):
        expect(page.locator("#contact")).to_be_empty()


def test_an_alert_can_be_reached_and_acknowledged_by_keyboard_alone(visit, url, store):
    page, alert = visit.page, alert_of(store, "damage_warning")

    def go_to(target):
        expect(target).to_be_visible()
        for _ in range(60):
            page.keyboard.press("Tab")
            if target.evaluate("it => it === document.activeElement"):
                return page.keyboard.press("Enter")
        pytest.fail("Tab does not reach it")

    page.goto(url)
    go_to(page.get_by_role("link", name=ODD_ID))
    go_to(page.locator(".drawing a").first)
    expect(page).to_have_url(re.compile(r"/bar\?"))
    go_to(page.get_by_role("button", name=f"Acknowledge alert {alert.id}"))
    page.keyboard.type("Ann\n")
    expect(page.locator(f"#alert-{alert.id}")).to_contain_text("Acknowledged by Ann")
    expect(page.locator(f"#alert-{alert.id}")).to_be_focused()


def test_every_page_fits_a_phone_and_passes_the_accessibility_rules(browser, url):
    visit = Visit(browser, viewport={"width": 360, "height": 740}, has_touch=True)
    others = "bridge?bridge=weighed", "bridge?bridge=new", "alerts", "report", "reference"
    for path in ("", BRIDGE_PAGE, BAR_PAGE, *others):
        assert visit.page.goto(url + path).ok
        visit.wait_for_charts()
        assert visit.page.evaluate("document.documentElement.scrollWidth") <= 360, path
        assert visit.page.evaluate(TOO_SMALL) == [], path
        found = Axe().run(visit.page, options={"resultTypes": ["violations"], "preload": False})
        assert not found.violations_count, f"{path}\n{found.generate_report()}"
    assert (visit.complaints, visit.outside(url)) == ([], [])
    visit.context.close()


def test_the_report_comes_from_the_page_and_a_wrong_period_is_explained(visit, url):
    page = visit.page
    page.goto(url + BRIDGE_PAGE)
    page.locator("main").get_by_role("link", name="Report").click()
    page.get_by_label("Period").fill("March")
    page.get_by_role("button", name="Make the PDF").click()
    expect(page.locator(".fault")).to_contain_text("write it like 2026, 2026-03")
    page.get_by_label("Period").fill("2026-03")
    with page.expect_download() as download:
        page.get_by_role("button", name="Make the PDF").click()
    text = PdfReader(download.value.path()).pages[0].extract_text()
    assert "2026-03-01 to 2026-03-31" in text
    assert "weighed" not in text


def test_the_browser_itself_asks_nothing_of_another_host(browser, url, tmp_path):
    with launched(browser.browser_type, f"--log-net-log={tmp_path / 'log.json'}") as logged:
        Visit(logged).page.goto(url + "report")  # a form, which a full browser sends to Google
    events = json.loads((tmp_path / "log.json").read_text())["events"]
    asked = {each["params"]["url"] for each in events if "url" in each.get("params", {})}
    assert url + "report" in asked
    assert [each for each in asked if not each.startswith(url)] == []


def test_signing_in_with_the_token(visit, store):
    page = visit.page
    with spanwatch.serve(store=store, port=0, token=TOKEN) as url:
        assert page.goto(url + BRIDGE_PAGE).status == 401
        page.keyboard.type("a guess\n")
        expect(page.locator(".fault")).to_contain_text("that is not the token")
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", level=1)).to_have_text(ODD_NAME)
    (cookie,) = visit.context.cookies()
    assert cookie["httpOnly"]
    assert not any(TOKEN in each for each in (cookie["value"], *visit.requests))


def test_a_page_of_another_origin_cannot_write(visit, url, site):
    alert = alert_of(site.store, "damage_warning")
    target = f"{url}api/v1/alerts/{alert.id}/acknowledgement"
    field = """<input name='{"by": "x", "note": "' value='"}'>"""
    site.file(f'<form method=post enctype=text/plain action="{target}">{field}', "other/index.html")
    files = partial(SimpleHTTPRequestHandler, directory=site.folder / "other")
    with HTTPServer(("127.0.0.1", 0), files) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        visit.page.goto(f"http://127.0.0.1:{other.server_port}/")
        outcome = visit.page.evaluate(
            """target => fetch(target, {
                method: "POST", headers: {"Content-Type": "application/json"}, body: '{"by": "x"}'
            }).then(() => "sent", () => "refused")""",
            target,
        )
        with visit.page.expect_response(target) as answer:
            visit.page.evaluate("document.forms[0].submit()")
        assert (outcome, answer.value.status) == ("refused", 403)
        visit.context.close()
        other.shutdown()
    assert alert_of(site.store, "damage_warning").state == "open"
