"""No message and no recipient holds up an emergency. The chat services are mocks."""

import json
import re
import threading
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

import spanwatch
from spanwatch import Recipient, SpanwatchError, send_test_alert
from spanwatch.api import forecasts
from spanwatch.cli.commands import app
from spanwatch.connectors.sinks import channel, dispatcher
from spanwatch.connectors.sinks.channel import Channel
from spanwatch.connectors.sinks.message_text import compose_parts
from spanwatch.connectors.sinks.notifications import notify
from spanwatch.connectors.telemetry import Telemetry
from spanwatch.store import records
from spanwatch.store.ledger import open_ledger, write_transaction
from tests.support import mock_services
from tests.support.live import eventually
from tests.support.mock_services import DISCORD, PUSHOVER, TELEGRAM, UNKNOWN_CHAT, serving
from tests.support.site import STRAIN_BRIDGE, Site, peak


@pytest.fixture
def chats(monkeypatch):
    with mock_services.chats(monkeypatch) as mock:
        yield mock


@pytest.fixture(scope="module")
def first_store(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("alerts"))
    site.run(STRAIN_BRIDGE, peak(0, 700))
    return site.store


class Bridge:
    """A stored bridge with one notice, on which a test opens alerts with any level and text."""

    def __init__(self, store):
        self.store = store
        (self.status,) = spanwatch.status(store=store)

    def open(self, level, message):
        alerts = self.status.alerts
        since = datetime.now(UTC)
        alert = replace(alerts[0], id=len(alerts) + 1, level=level, message=message, since=since)
        self.status = replace(self.status, alerts=(*alerts, alert))
        with open_ledger(self.store) as db, write_transaction(db):
            records.put_status(db, self.status, [alert])
        return alert

    def tell(self, *urls):
        with open_ledger(self.store) as db:
            return notify(db, self.status.id, [Recipient(url) for url in urls])


@pytest.fixture
def bridge(site, first_store):
    return Bridge(spanwatch.backup(site.store, store=first_store))


def words(prefix, count):
    return " ".join(f"{prefix}{n:04}" for n in range(count))


def times_told(texts, pattern):
    return sorted(re.findall(pattern, " ".join(texts)))


def test_a_message_begins_with_what_happened_and_what_to_do(bridge, webhook):
    alert = bridge.open("emergency", "Bar 1 has yielded. Expect wide cracks.")
    bridge.tell(webhook.url)
    assert webhook.messages[0]["message"].splitlines()[:3] == [
        "EMERGENCY in section midspan: Bar 1 has yielded.",
        f"SIA 269 measures, due by {alert.due}: {alert.measures[0]}.",
        "Expect wide cracks.",
    ]


@pytest.mark.parametrize("url", [DISCORD, TELEGRAM, PUSHOVER])
def test_many_alerts_are_split_to_fit_and_the_gravest_goes_first(bridge, chats, url):
    levels = ["warning", "critical", "warning", "emergency", "warning", "critical"]
    texts = [bridge.open(level, words(f"<ü{n}&", 90)).message for n, level in enumerate(levels)]
    (sent,) = bridge.tell(url)
    assert (sent.alerts, sent.error, chats.refused) == (6, None, [])
    assert len(chats.texts) > 1
    headings = re.findall(r"(\w+) in section", " ".join(chats.texts))
    assert headings == ["EMERGENCY", "CRITICAL", "CRITICAL", "WARNING", "WARNING", "WARNING"]
    assert times_told(chats.texts, r"<ü\d&\d{4}") == " ".join(texts).split()


def test_a_retry_sends_only_the_part_that_failed(bridge, chats):
    text = bridge.open("emergency", words("w", 400)).message
    chats.refuses = lambda text: 503 if "(2/" in text else None
    assert "answered 503" in bridge.tell(PUSHOVER)[0].error
    chats.refuses = lambda text: None
    assert bridge.tell(PUSHOVER)[0].error is None
    assert times_told(chats.texts, r"w\d{4}") == text.split()


def test_an_alert_is_at_most_six_short_messages_and_says_where_the_rest_is(bridge):
    alert = bridge.open("emergency", "Bar 1 has yielded. " + words("W", 900))
    status = replace(bridge.status, id="x" * 300)
    parts = compose_parts(status, [alert], lambda title, body: len(title + body) <= 160)
    assert [len(part.title + part.body) <= 160 for part in parts] == [True] * 6
    assert parts[0].body.startswith("EMERGENCY in section midspan: Bar 1 has yielded.")
    assert parts[-1].body.endswith("See `spanwatch alerts`.")


def test_an_alert_that_is_refused_for_good_holds_up_no_other_and_is_not_forgotten(bridge, chats):
    chats.refuses = lambda text: 400 if "forbidden" in text else None
    bridge.open("emergency", "forbidden")
    bridge.open("warning", "news-1")
    bridge.tell(DISCORD)
    bridge.open("emergency", "news-2")
    (sent,) = bridge.tell(DISCORD)
    assert sent.alerts == 1
    assert sent.error.endswith("answered 400. These alerts of strip wait for the next try: 2")
    chats.refuses = lambda text: None
    assert bridge.tell(DISCORD)[0].error is None
    assert times_told(chats.texts, r"forbidden|news-\d") == ["forbidden", "news-1", "news-2"]
    with open_ledger(bridge.store) as db:
        assert db.execute("SELECT count(*) FROM targets").fetchone() == (1,)


@pytest.mark.parametrize("kind", ["chats", "mailboxes", "urls"])
def test_a_good_target_gets_no_copies_while_another_is_refused(bridge, chats, mailbox, kind):
    url = {
        "chats": f"{TELEGRAM}/{UNKNOWN_CHAT}",
        "mailboxes": mailbox.url.replace("to=duty", "to=gone@example.org,night"),
        "urls": f"tgram://1234:secret/{UNKNOWN_CHAT},{DISCORD}",
    }[kind]
    for number in range(2):
        bridge.open("emergency", f"news-{number}")
        for _ in range(2):
            assert "was not reached at all of its targets" in bridge.tell(url)[0].error
    texts = chats.texts + [mail.get_content() for mail in mailbox]
    assert times_told(texts, r"news-\d") == ["news-0", "news-1"]
    assert not re.search(b"secret|night@", (bridge.store / "ledger.sqlite").read_bytes())


def test_a_new_recipient_that_fails_in_part_still_hears_of_the_end(bridge, chats):
    alert = bridge.open("critical", "news")
    bridge.tell(url := f"{TELEGRAM}/{UNKNOWN_CHAT}")
    resolved = replace(alert, state="resolved", since=datetime.now(UTC))
    with open_ledger(bridge.store) as db, write_transaction(db):
        records.put_status(db, replace(bridge.status, alerts=()), [resolved])
    bridge.tell(url)
    assert [text.split()[0] for text in chats.texts] == ["CRITICAL", "Resolved"]


def test_an_optional_url_cannot_hide_a_failure(bridge, chats):
    bridge.open("emergency", "news")
    chats.refuses = lambda text: 401
    assert "check the address and the token" in bridge.tell(f"{DISCORD}?optional=yes")[0].error


def test_a_recipient_that_hangs_delays_no_other(site, webhook):
    def hang(*_):
        eventually(lambda: webhook.messages)
        return 200, ""

    with serving(hang) as url:
        recipients = [Recipient(url.replace("http", "json")), Recipient(webhook.url)]
        assert site.run(STRAIN_BRIDGE, peak(0, 2400), notify=recipients).ok


def test_a_recipient_that_never_answers_is_given_up(bridge, monkeypatch):
    monkeypatch.setattr(channel, "_TIMEOUT_S", 0.05)
    bridge.open("emergency", "news")
    ended = threading.Event()
    with serving(lambda *_: (ended.wait(), (200, ""))[1]) as url:
        (sent,) = bridge.tell(url.replace("http", "json") + "?rto=600")
        ended.set()
    assert "did not answer" in sent.error


def test_an_emergency_does_not_wait_for_the_forecast(site, webhook, monkeypatch):
    def slow_forecast(**_):
        eventually(lambda: webhook.messages)

    monkeypatch.setattr(forecasts, "renew_forecasts", slow_forecast)
    result = site.run(STRAIN_BRIDGE, peak(0, 2400), notify=[Recipient(webhook.url)])
    assert (result.notifications[0].alerts, len(webhook.messages)) == (1, 1)


def test_live_an_emergency_passes_a_refusal_a_backfill_and_a_hanging_recipient(bridge, chats):
    chats.refuses = lambda text: 400 if "forbidden" in text else None
    ended, telemetry = threading.Event(), Telemetry()
    with serving(lambda *_: (ended.wait(), (200, ""))[1]) as url:
        recipients = [Recipient(url.replace("http", "json") + "?rto=600"), Recipient(DISCORD)]
        live = dispatcher.OutboxDispatcher(bridge.store, None, recipients, telemetry)
        live.start()
        try:
            for text in ("forbidden", "news-1", "news-2"):
                bridge.open("emergency", text)
                live.on_commit(bridge.status, has_backlog=True)
                eventually(lambda text=text: text in str(chats.texts + chats.refused))
            eventually(lambda: "answered 400" in telemetry.problems.get("recipient 2", ""))
            chats.refuses = lambda text: None
            eventually(lambda: "recipient 2" not in telemetry.problems)
        finally:
            ended.set()
            live.stop()
    assert times_told(chats.texts, r"forbidden|news-\d") == ["forbidden", "news-1", "news-2"]


def test_the_trial_reaches_every_level_and_cannot_be_taken_for_an_alert(chats, mailbox):
    urls = [DISCORD, TELEGRAM, PUSHOVER, mailbox.url]
    outcomes = send_test_alert([Recipient(url, "emergency") for url in urls])
    assert [(sent.alerts, sent.error) for sent in outcomes] == [(1, None)] * 4
    texts = [*chats.texts, f"{mailbox[0]['Subject']} {mailbox[0].get_content().strip()}"]
    assert [text.startswith("TEST from Spanwatch: not an alert") for text in texts] == [True] * 4
    assert max(map(len, texts)) <= 160
    assert not re.search("(?i)emergency|critical|warning", " ".join(texts))


def test_the_trial_command_reports_each_outcome_and_exits_with_3_on_a_failure(chats, monkeypatch):
    monkeypatch.setenv("SPANWATCH_NOTIFY_CRITICAL", TELEGRAM)
    done = CliRunner().invoke(app, ["test-alert"])
    assert done.exit_code == 0
    assert "Sent the test to the tgram recipient from level critical." in done.stdout
    urls = f"{TELEGRAM} tgram://1234:secret/{UNKNOWN_CHAT} nonsense"
    monkeypatch.setenv("SPANWATCH_NOTIFY_CRITICAL", urls)
    done = CliRunner().invoke(app, ["test-alert", "--json"])
    assert done.exit_code == 3
    assert [sent["error"] for sent in json.loads(done.stdout)["notifications"]] == [
        None,
        "the tgram recipient from level critical (number 2) was not reached: it answered 400",
        "the unknown recipient from level critical has no valid Apprise URL",
    ]
    assert "secret" not in done.output


def test_a_trial_with_no_recipient_is_an_error():
    with pytest.raises(SpanwatchError, match="SPANWATCH_NOTIFY_WARNING"):
        send_test_alert()


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_plain_web_address_gets_the_hint_to_use_json(scheme):
    cause = Channel(Recipient(f"{scheme}://127.0.0.1/secret")).invalid_cause
    assert "json:// for http://, or jsons:// for https://" in cause
    assert "secret" not in cause
