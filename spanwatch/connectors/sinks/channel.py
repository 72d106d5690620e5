"""Sending single messages to one recipient, through Apprise."""

import hashlib
import re
from collections.abc import Set
from concurrent.futures import wait
from dataclasses import dataclass
from functools import partial
from typing import Any

import apprise
from apprise.conversion import convert_between

from spanwatch.connectors.sinks.background import in_background
from spanwatch.connectors.sinks.message_text import Message
from spanwatch.connectors.sinks.recipients import Recipient

_TIMEOUT_S = 60  # Apprise's own limits of 4 s apply to each read, and not to the whole
_USABLE_SHARE = 0.9  # of a service's limit, as Apprise adds markup and mentions
_TEXT = apprise.NotifyFormat.TEXT
_LOGGED_STATUS = re.compile(r"\berror=([1-5]\d\d)\b")


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What became of one message."""

    is_delivered: bool
    """Whether every target of the recipient has it now."""
    taken_by: frozenset[str]
    """A digest for each target that has it."""
    status: int | None = None
    """The HTTP status of the failure, if Apprise has logged one."""

    @property
    def is_busy(self) -> bool:
        """Whether the service has said that the fault is its own, and will pass."""
        return self.status is not None and (self.status >= 500 or self.status in (408, 429))

    @property
    def is_refused(self) -> bool:
        """Whether the service would give the same answer to the same request."""
        return self.status is not None and not self.is_busy

    @property
    def cause(self) -> str:
        """Why it failed. Apprise's own words are not used, as they may quote a secret."""
        if self.status is None:
            cause = "it did not answer, or refused the message"
        elif self.status in (401, 403, 404):
            cause = f"it answered {self.status}, so check the address and the token in its URL"
        else:
            cause = f"it answered {self.status}"
        if self.taken_by:
            return f"was not reached at all of its targets: {cause}"
        return f"was not reached: {cause}"


class Channel:
    """The way to one recipient, whose URL may name several targets, such as chats or mailboxes."""

    def __init__(self, recipient: Recipient) -> None:
        self._url = recipient.url
        self._services = self._load_services()

    @property
    def is_valid(self) -> bool:
        """Whether Apprise understands the URL."""
        return bool(self._services)

    @property
    def invalid_cause(self) -> str:
        """What to say if the URL is not valid, without quoting it."""
        cause = "has no valid Apprise URL"
        if self._url.lower().startswith(("http://", "https://")):
            return f"{cause}: for a webhook, write json:// for http://, or jsons:// for https://"
        return cause

    def fits(self, title: str, body: str) -> bool:
        """Tell whether the service takes a message of this length."""
        return all(_fits(service, title, body) for service in self._services)

    def send(self, message: Message, taken_by: Set[str] = frozenset()) -> Outcome:
        """Send a message to each target that is not among those that have `taken_by` it before."""
        taken = set(taken_by)
        calls = [
            in_background(partial(self._send_by, number, service, message, taken))
            for number, service in enumerate(self._services)
        ]
        ended, hanging = wait(calls, _TIMEOUT_S)
        if hanging:
            self._services = self._load_services()  # the old ones are still in use
        failures = [outcome for call in ended if not (outcome := call.result()).is_delivered]
        return Outcome(
            is_delivered=not failures and not hanging,
            taken_by=frozenset(taken),
            status=max((failure.status for failure in failures if failure.status), default=None),
        )

    def _load_services(self) -> list[Any]:
        loaded = apprise.Apprise()
        services: list[Any] = list(loaded) if loaded.add(self._url) else []
        for service in services:
            service.overflow_mode = apprise.OverflowMode.UPSTREAM  # messages are cut to fit already
            service.optional = False  # or a failure would pass for success
        return services

    def _send_by(self, number: int, service: Any, message: Message, taken: set[str]) -> Outcome:
        def digest(target: object) -> str:
            text = f"{self._url} {number} {target!r}"
            return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]

        if digest(None) in taken:
            return Outcome(is_delivered=True, taken_by=frozenset(taken))
        # A plug-in asks and tells these two about each of its targets. Apprise itself would
        # remember the answers only for the length of one call.
        service.is_delivered = lambda target, *_, **__: digest(target) in taken
        service.mark_delivered = lambda target, *_, **__: taken.add(digest(target))
        body = " ".join(message.body.split()) if service.body_max_line_count else message.body
        with apprise.Apprise(service).notify(body, message.title, message.kind, _TEXT) as result:
            statuses = _LOGGED_STATUS.findall(" ".join(entry.message for entry in result.logs()))
        if result:
            taken.add(digest(None))
        return Outcome(
            is_delivered=bool(result),
            taken_by=frozenset(taken),
            status=max(map(int, statuses), default=None),
        )


def _fits(service: Any, title: str, body: str) -> bool:
    """Count the title with the body, and bytes for characters, as the strictest services do."""
    markup = service.resolve_format(_TEXT)
    converted = convert_between(_TEXT, markup, f"{title}\n{body}")  # type: ignore[no-untyped-call]
    text = service.dialect_convert(converted, markup)
    return bool(len(text.encode(errors="replace")) <= _USABLE_SHARE * service.body_maxlen)
