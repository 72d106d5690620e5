"""The recipients of alerts."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from spanwatch.errors import SpanwatchError
from spanwatch.results.levels import LEVELS


@dataclass(frozen=True)
class Recipient:
    """Someone who is notified of alerts.

    Args:
        url: An Apprise URL, like `mailto://…` or `slack://…`. It is never stored or shown.
        from_level: The lowest level of alert to send.

    Raises:
        SpanwatchError: There is no such level.
    """

    url: str = field(repr=False)
    from_level: Literal["notice", "warning", "critical", "emergency"] = "warning"

    def __post_init__(self) -> None:
        if self.from_level not in LEVELS:
            raise SpanwatchError(f"{self.from_level!r} is none of the levels {', '.join(LEVELS)}")

    def name_for(self, bridge: str) -> str:
        """Return the key under which the ledger records what this recipient was sent."""
        digest = hashlib.sha256(self.url.encode(errors="replace")).hexdigest()[:32]
        return f"notify {digest} {self.from_level} {bridge}"


def from_environment() -> list[Recipient]:
    """Return the recipients that the variables `SPANWATCH_NOTIFY_<LEVEL>` name.

    Each holds URLs with blanks between. A URL that recurs is taken once, at its lowest level.
    """
    lowest = {
        url: level
        for level in reversed(LEVELS)
        for url in os.environ.get(f"SPANWATCH_NOTIFY_{level.upper()}", "").split()
    }
    return [Recipient(url, level) for url, level in lowest.items()]  # type: ignore[arg-type]


def labels(recipients: Sequence[Recipient]) -> list[str]:
    """Return a name for each recipient that shows no secret. Those that are alike are numbered."""
    names = []
    for recipient in recipients:
        scheme = recipient.url.partition("://")[0] if "://" in recipient.url else "unknown"
        names.append(f"the {scheme:.20} recipient from level {recipient.from_level}")
    return [
        f"{name} (number {names[: index + 1].count(name)})" if names.count(name) > 1 else name
        for index, name in enumerate(names)
    ]
