"""The settings of an InfluxDB server, apart from the client that is slow to import."""

from dataclasses import dataclass
from typing import Literal

from spanwatch.connectors.influx_url import check_influx_url
from spanwatch.errors import SpanwatchError

TOKEN_VARIABLE = "SPANWATCH_INFLUX_TOKEN"


@dataclass(frozen=True)
class Influx:
    """An InfluxDB or VictoriaMetrics server to publish to.

    Its token comes from `SPANWATCH_INFLUX_TOKEN`, and is never stored.

    Args:
        url: The server's address, like `http://localhost:8086`.
        bucket: The bucket, which 1.x and 3 call a database.
        org: The organisation, on 2.x.
        api: `v1` writes to `/write` and `v2` to `/api/v2/write`. `auto` takes the second, and the
            first where the server has no such route.
        republish: Send the whole history again, as after the server has lost its data.

    Raises:
        SpanwatchError: The URL is not HTTP or holds a login or a query, or the bucket or the API is
            not valid.
    """

    url: str
    bucket: str = "spanwatch"
    org: str = ""
    api: Literal["auto", "v1", "v2"] = "auto"
    republish: bool = False

    def __post_init__(self) -> None:
        check_influx_url(self.url, "the InfluxDB URL", TOKEN_VARIABLE)
        if self.api not in ("auto", "v1", "v2"):
            raise SpanwatchError(f"the InfluxDB API {self.api!r} is none of auto, v1 and v2")
        if not self.bucket or not self.bucket.isprintable():
            raise SpanwatchError(f"{self.bucket!r} is no name for an InfluxDB bucket")

    @property
    def name(self) -> str:
        """The key under which the ledger records how far this target has got."""
        return f"{self.url.rstrip('/')} {self.org}/{self.bucket}"
