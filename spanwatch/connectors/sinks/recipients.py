"""Who is told of alerts."""

import hashlib
import os
from dataclasses import dataclass, field
from typing import Literal

from spanwatch.errors import SpanwatchError
from spanwatch.results.levels import LEVELS


@dataclass(frozen=True)
class Recipient:
    """An Apprise URL that hears of alerts from a level up. The URL is never stored or shown."""

    url: str = field(repr=False)
    from_level: Literal["notice", "warning", "critical", "emergency"] = "warning"

    def __post_init__(self) -> None:
        if self.from_level not in LEVELS:
            raise SpanwatchError(f"{self.from_level!r} is none of the levels {', '.join(LEVELS)}")

    def name_for(self, bridge: str) -> str:
        """What tells this recipient from others in the ledger."""
        digest = hashlib.sha256(self.url.encode(errors="replace")).hexdigest()[:32]
        return f"notify {digest} {self.from_level} {bridge}"


def from_environment() -> list[Recipient]:
    """`SPANWATCH_NOTIFY_<LEVEL>` holds URLs with blanks between. One that recurs is told once."""
    lowest = {
        url: level
        for level in reversed(LEVELS)
        for url in os.environ.get(f"SPANWATCH_NOTIFY_{level.upper()}", "").split()
    }
    return [Recipient(url, level) for url, level in lowest.items()]  # type: ignore[arg-type]
