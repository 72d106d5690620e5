"""The command that sends a trial alert."""

import typer

from spanwatch.api.trial_alert import send_test_alert
from spanwatch.cli.options import Json
from spanwatch.cli.terminal import complain, out, plain, print_json


def test_alert(as_json: Json = False) -> None:  # noqa: PT028  (the name is the command's)
    """Send a test message to each recipient of alerts."""
    outcomes = send_test_alert()
    if as_json:
        print_json({"notifications": outcomes})
    for sent in outcomes:
        if sent.error:
            complain("error", sent.error)
        elif not as_json:
            out.print(plain(f"Sent the test to {sent.recipient}."), soft_wrap=True)
    if any(sent.error for sent in outcomes):
        raise typer.Exit(3)
