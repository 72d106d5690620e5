"""Accounts, roles, sessions and trusted proxies, on a real server."""

import hashlib
import http.client
import io
import json
import stat
import sys
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

import spanwatch
from spanwatch import SpanwatchError, StoreError
from spanwatch.api.accounts import add_account, change_account, list_accounts, remove_account
from spanwatch.cli import account_commands
from spanwatch.dashboard.sessions import AttemptLimit, Sessions
from spanwatch.store import accounts
from tests.support.fleet import ask

PASSWORD, TOKEN = "correct horse ü", "a-token-of-some-length"
FLEET, ACKNOWLEDGE = "api/v1/fleet", "api/v1/alerts/1/acknowledgement"
INSPECT, SEEN = "api/v1/inspections", {"bridge": "new", "date": "2026-03-03", "by": "Bob"}


@pytest.fixture
def staff(store, monkeypatch):
    """An account of each role, with hashes that are cheap to check."""
    monkeypatch.setattr(accounts, "_SCRYPT_COST", (16, 8, 1))
    for name, role in (("Vera", "viewer"), ("Otto", "operator"), ("Zoë <E>", "engineer")):
        add_account(name, role, password=PASSWORD, store=store)


def sign_in(url, name, password=PASSWORD):
    """Return the status, and the headers that carry the session."""
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
    body = json.dumps({"name": name, "password": password})
    connection.request("POST", "/session", body, {"Content-Type": "application/json"})
    answer = connection.getresponse()
    connection.close()
    return answer.status, {"Cookie": answer.getheader("Set-Cookie", "").partition(";")[0]}


def test_the_file_has_a_salted_scrypt_hash_and_is_for_its_owner_alone(site):
    add_account("Ann", "engineer", password=PASSWORD, store=site.store)
    path = site.store / "accounts.json"
    (entry,) = json.loads(path.read_text())
    *_, salt, digest = entry["password_hash"].split("$")
    cost = {"n": 2**15, "r": 8, "p": 3, "maxmem": 2**26, "dklen": 32}
    assert digest == hashlib.scrypt(PASSWORD.encode(), salt=bytes.fromhex(salt), **cost).hex()
    assert "horse" not in path.read_text()
    assert sys.platform == "win32" or stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_wrong_change_is_explained_and_changes_nothing(store, staff):
    before = (store / "accounts.json").read_bytes()
    for call, arguments, cause in (
        (add_account, {"name": " OTTO", "role": "viewer", "password": None}, '"Otto" already'),
        (add_account, {"name": "a\nb", "role": "viewer", "password": None}, "printable"),
        (add_account, {"name": "Ann", "role": "admin", "password": None}, 'no role "admin"'),
        (add_account, {"name": "Ann", "role": "viewer", "password": ""}, "has 0"),
        (change_account, {"name": "Otto", "password": "short"}, "12 to 1000"),
        (change_account, {"name": "Otto"}, "give a new role"),
        (remove_account, {"name": "Oto"}, 'no account "Oto"; .*Otto'),
    ):
        with pytest.raises(SpanwatchError, match=cause):
            call(store=store, **arguments)
    assert (store / "accounts.json").read_bytes() == before


def test_the_commands_take_the_password_from_standard_input(store, staff, url, monkeypatch, capsys):
    def command(*words, typed=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        account_commands.account([*words, "--store", str(store)], standalone_mode=False)
        return capsys.readouterr().out

    command("add", "Ann", "--role", "viewer", typed=" a first password \n")
    assert sign_in(url, "ann", " a first password ")[0] == 200
    command("change", "Ann", "--role", "operator", "--new-password", typed=f"{PASSWORD}\r\n")
    assert sign_in(url, "ann")[0] == 200
    first, *_ = json.loads(command("list", "--json"))["accounts"]
    assert first == {"name": "Ann", "role": "operator", "has_password": True}
    command("remove", "Ann")
    assert len(list_accounts(store=store)) == 3


def test_each_role_has_its_limits_and_each_change_its_author(store, staff, url):
    assert [ask(url, path)[0] for path in ("", "report", FLEET, "api/v1/report")] == [401] * 4
    for name, codes in (("Vera", [403, 403]), ("otto", [200, 403]), ("Zoë <E>", [200, 201])):
        session = sign_in(url, name)[1]
        assert ask(url, FLEET, headers=session)[0] == 200
        answers = ask(url, ACKNOWLEDGE, {"by": name}, session), ask(url, INSPECT, SEEN, session)
        assert [code for code, _ in answers] == codes
        if name == "otto":
            assert answers[0][1]["acknowledgement"]["by"] == "Otto"
    assert [event.by for event in spanwatch.list_events(store=store)] == ["Zoë <E> for Bob"]


def test_a_viewer_is_refused_by_every_route_that_writes(staff, url):
    session = sign_in(url, "Vera")[1]
    paths = ask(url, "api/v1/openapi.json", headers=session)[1]["paths"]
    writing = [path[1:].replace("{id}", "1") for path in paths if set(paths[path]) != {"get"}]
    assert {ask(url, path, {}, session)[0] for path in writing} == {403}


def test_a_session_follows_its_account(store, staff, url):
    session = sign_in(url, "Otto")[1]
    change_account("Otto", role="viewer", store=store)
    assert ask(url, ACKNOWLEDGE, {"by": "Otto"}, session)[0] == 403
    for end in (
        lambda cookie: ask(url, "sign-out", {}, cookie),
        lambda _: change_account("Otto", password=PASSWORD, store=store),
        lambda _: remove_account("Otto", store=store),
    ):
        session = sign_in(url, "Otto")[1]
        assert ask(url, FLEET, headers=session)[0] == 200
        end(session)
        assert ask(url, FLEET, headers=session)[0] == 401
    add_account("Otto", "engineer", password=PASSWORD, store=store)
    assert ask(url, FLEET, headers=session)[0] == 401


def test_losing_the_accounts_lets_no_one_in(store, staff, url):
    for account in list_accounts(store=store):
        remove_account(account.name, store=store)
    assert ask(url, FLEET)[0] == 401
    (store / "accounts.json").write_text('[{"name": "Ann"}]')
    assert ask(url, FLEET)[0] == 503
    with pytest.raises(StoreError, match=r"accounts\.json: is damaged in entry 1"):
        add_account("Bob", "viewer", password=None, store=store)
    (store / "accounts.json").unlink()
    assert ask(url, FLEET)[0] == 200


def test_too_many_wrong_passwords_shut_that_name_out(staff, url):
    for name in ("Otto", "nobody"):
        assert [sign_in(url, name, "a mistake")[0] for _ in range(6)] == [401] * 5 + [429]
    assert (sign_in(url, "OTTO")[0], sign_in(url, "Vera")[0]) == (429, 200)


def test_attempts_and_idle_sessions_are_forgotten_in_time():
    now = 0
    limit, sessions = AttemptLimit(lambda: now), Sessions(lambda: now)
    known = {"ann": accounts.StoredAccount("Ann", "viewer", None)}
    secret = sessions.begin(known["ann"])
    assert [limit.wait_or_count(f"name {n}", "one") for n in range(31)] == [0] * 30 + [300]
    assert limit.wait_or_count("Ann", "another") == 0
    for hours, is_open in ((11, True), (22, True), (35, False)):
        now = 3600 * hours
        assert bool(sessions.account(secret, known)) == is_open
    assert limit.wait_or_count("Ann", "one") == 0


def test_the_token_works_beside_accounts(store, staff):
    with spanwatch.serve(store=store, port=0, token=TOKEN) as url:
        _, alert = ask(url, ACKNOWLEDGE, {"by": "A"}, {"Authorization": f"Bearer {TOKEN}"})
        assert (alert["acknowledgement"]["by"], sign_in(url, "Vera")[0]) == ("A", 200)


def test_a_name_in_a_header_is_believed_only_from_a_trusted_proxy(store):
    add_account("Zoë", "operator", password=None, store=store)
    zoe = {"Remote-User": "zoë".encode(), "X-Forwarded-For": "127.0.0.2"}
    options = {"store": store, "port": 0, "user_header": "Remote-User"}
    with spanwatch.serve(trusted_proxies="127.0.0.2", **options) as url:
        assert (ask(url, FLEET, headers=zoe)[0], sign_in(url, "Zoë", "")[0]) == (401, 401)
    with spanwatch.serve(trusted_proxies=["127.0.0.0/31"], **options) as url:
        stranger = {"Remote-User": "Sam"}
        assert (ask(url, FLEET)[0], ask(url, FLEET, headers=stranger)[0]) == (401, 200)
        assert ask(url, ACKNOWLEDGE, {"by": "Zoë"}, stranger)[0] == 403
        assert ask(url, ACKNOWLEDGE, {"by": "Zoë"}, zoe)[1]["acknowledgement"]["by"] == "Zoë"
    for wrong, cause in (("proxy", "write it like 10.0.0.5"), ("0.0.0.0/0", "trust everyone")):
        serving = spanwatch.serve(trusted_proxies=wrong, **options)
        with pytest.raises(SpanwatchError, match=cause), serving:
            pytest.fail("it is serving")


def test_in_chromium_each_role_signs_in_sees_what_it_may_do_and_signs_out(store, staff, url, visit):
    page = visit.page
    for name, may_acknowledge, may_inspect in (("Vera", 0, 0), ("Zoë <E>", 1, 1), ("Otto", 1, 0)):
        assert page.goto(url + "alerts/").status == 401
        expect(page.locator(".top")).to_have_css("display", "flex")
        page.get_by_label("Name").fill(name)
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
        expect(page).to_have_url(url + "alerts")
        expect(page.locator("#user")).to_contain_text(name)
        page.goto(url + "bridge?bridge=weighed")
        assert bool(page.locator("[data-opens=acknowledge]").count()) == may_acknowledge
        assert page.locator("[data-opens=inspect]").count() == may_inspect
        if name == "Otto":
            page.locator("[data-opens=acknowledge]").first.click()
            page.get_by_role("dialog").get_by_role("button", name="Acknowledge").click()
            expect(page.locator("#alerts")).to_contain_text("Acknowledged by Otto")
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_role("heading", level=1)).to_have_text("Sign in")
    assert visit.context.cookies() == []
