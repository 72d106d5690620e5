"""Where to publish."""

from dataclasses import dataclass
from typing import Literal
from urllib.parse import urlsplit

from spanwatch.errors import SpanwatchError

TOKEN_VARIABLE = "SPANWATCH_INFLUX_TOKEN"


@dataclass(frozen=True)
class Influx:
    """An InfluxDB or VictoriaMetrics server. Its token comes from `SPANWATCH_INFLUX_TOKEN`."""

    url: str
    bucket: str = "spanwatch"
    """The database, on 1.x and 3."""
    org: str = ""
    api: Literal["auto", "v1", "v2"] = "auto"
    """`auto` takes `/api/v2/write`, and `/write` where the server has no such route."""
    republish: bool = False
    """Send the whole history again, as after the server has lost its data."""

    def __post_init__(self) -> None:
        if "@" in self.url or "?" in self.url:
            raise SpanwatchError(
                f"the InfluxDB URL holds a login or a query; put the secret in {TOKEN_VARIABLE}"
            )
        try:
            parts = urlsplit(self.url)
            sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound:
            raise SpanwatchError(f"{self.url!r} is no InfluxDB URL like http://localhost:8086")
        if self.api not in ("auto", "v1", "v2"):
            raise SpanwatchError(f"the InfluxDB API {self.api!r} is none of auto, v1 and v2")
        if not self.bucket or not self.bucket.isprintable():
            raise SpanwatchError(f"{self.bucket!r} is no name for an InfluxDB bucket")

    @property
    def name(self) -> str:
        """What tells this target from others in the ledger."""
        return f"{self.url.rstrip('/')} {self.org}/{self.bucket}"
