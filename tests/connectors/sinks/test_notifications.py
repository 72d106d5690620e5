"""Messages go to real HTTP and SMTP servers on loopback."""

import os

import spanwatch
from spanwatch import Recipient
from tests.support.site import STRAIN_BRIDGE, edited, peak


def test_a_message_says_what_where_which_measure_and_by_when_and_comes_once(site, webhook):
    notify = [Recipient(webhook.url, "notice")]
    (alert,) = site.run(STRAIN_BRIDGE, peak(0, 700), notify=notify).bridge.alerts
    assert site.run(STRAIN_BRIDGE, peak(1, 710), notify=notify).notifications[0].alerts == 0
    (message,) = webhook.messages
    assert message["title"] == "NOTICE on strip: fatigue_limit"
    for part in ("143.5 MPa", "midspan", "lower-1", "Monitor the use", f"due by {alert.due}"):
        assert part in message["message"]


def test_levels_are_routed_by_the_environment(site, webhook, mailbox):
    routes = {"SPANWATCH_NOTIFY_NOTICE": webhook.url}
    routes["SPANWATCH_NOTIFY_CRITICAL"] = f"{mailbox.url} {webhook.url}"
    bridge = site.file(f'name = "<b>Brücke</b>"\n{STRAIN_BRIDGE}')
    for hour, size in enumerate((700, 2400)):
        done = site.command("run", bridge, site.file(peak(hour, size)), env=os.environ | routes)
        assert done.returncode == 0, done.stderr
    assert [message["type"] for message in webhook.messages] == ["info", "failure"]
    (mail,) = mailbox
    assert (mail["To"], mail["Subject"]) == ("duty@example.org", "EMERGENCY on strip: yield")
    assert mail.get_content_type() == "text/plain"
    assert all(part in mail.get_content() for part in ("Evacuation", "<b>Brücke</b>"))


def test_a_chat_gets_the_message_in_its_own_form(site, webhook):
    """Mattermost's incoming webhook, whose form is Slack's too."""
    chat = Recipient(webhook.url.replace("json://", "mmost://"))
    assert site.run(STRAIN_BRIDGE, peak(0, 2400), notify=[chat]).ok
    (post,) = webhook.messages
    assert post["path"] == "/hooks/secret"
    assert all(part in post["text"] for part in ("EMERGENCY on strip: yield", "Evacuation"))


def test_what_is_not_delivered_waits_and_holds_up_no_other_recipient(site, webhook, mailbox):
    notify = [Recipient(webhook.url), Recipient("no url"), Recipient(mailbox.url)]
    webhook.answer = 500
    result = site.run(STRAIN_BRIDGE, peak(0, 2400), notify=notify)
    assert (result.ok, [bool(x.error) for x in result.notifications]) == (
        False,
        [True, True, False],
    )
    assert "secret" not in repr((result, notify))
    webhook.answer = 200
    assert site.run(STRAIN_BRIDGE, notify=notify[::2]).ok
    assert (len(webhook.messages), len(mailbox)) == (1, 1)
    assert b"secret" not in (site.store / "ledger.sqlite").read_bytes()


def test_a_backfill_of_years_is_one_message(site, webhook):
    files = [peak(4000 * n, 700 + 200 * n) for n in range(10)]
    site.run(STRAIN_BRIDGE, *files, notify=[Recipient(webhook.url, "notice")])
    assert [message["title"] for message in webhook.messages] == [
        "EMERGENCY on strip: yield, and 1 more"
    ]


def test_acknowledgement_and_end_are_told_and_other_bridges_are_not(site, webhook):
    notify = [Recipient(webhook.url, "notice")]
    site.run(edited(STRAIN_BRIDGE, "strip", "other"), peak(0, 2400))
    (alert,) = site.run(STRAIN_BRIDGE, peak(0, 700), notify=notify).bridge.alerts
    spanwatch.acknowledge(alert.id, by="Operator", store=site.store)
    site.run(STRAIN_BRIDGE, notify=notify)
    site.run(STRAIN_BRIDGE + "[alerts]\nfatigue_limit_mpa = 200", notify=notify)
    headings = [message["title"].split(":")[0] for message in webhook.messages]
    assert headings == ["NOTICE on strip", "Acknowledged on strip", "Resolved on strip"]
