"""Sending a trial alert, by the same way as real ones."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial

from spanwatch.connectors.sinks.background import in_background
from spanwatch.connectors.sinks.channel import Channel
from spanwatch.connectors.sinks.message_text import compose_trial
from spanwatch.connectors.sinks.recipients import Recipient, labels
from spanwatch.results.status import Notification


def send_trials(recipients: Sequence[Recipient]) -> list[Notification]:
    """Send the trial to all recipients side by side, and return the outcome for each."""
    named = zip(recipients, labels(recipients), strict=True)
    calls = [in_background(partial(_send_trial, recipient, label)) for recipient, label in named]
    return [call.result() for call in calls]


def _send_trial(recipient: Recipient, label: str) -> Notification:
    channel = Channel(recipient)
    if not channel.is_valid:
        return Notification(recipient=label, alerts=0, error=f"{label} {channel.invalid_cause}")
    outcome = channel.send(compose_trial(datetime.now(UTC)))
    if not outcome.is_delivered:
        return Notification(recipient=label, alerts=0, error=f"{label} {outcome.cause}")
    return Notification(recipient=label, alerts=1)
