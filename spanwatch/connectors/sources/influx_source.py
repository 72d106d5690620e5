"""Where strain is kept in an InfluxDB, apart from the client that is slow to import."""

import dataclasses
from collections.abc import Mapping
from datetime import datetime

from spanwatch.connectors.influx_url import check_influx_url
from spanwatch.errors import SpanwatchError

TOKEN_VARIABLE = "SPANWATCH_SOURCE_TOKEN"


@dataclasses.dataclass(frozen=True)
class InfluxSource:
    """A measurement in an InfluxDB bucket, from which `run` or `watch` reads strain.

    Its token comes from `SPANWATCH_SOURCE_TOKEN`, and is never stored.

    Args:
        url: The server's address, like `http://localhost:8086`.
        bucket: The bucket, which 1.x and 3 call a database. A retention policy follows a slash.
        measurement: The measurement, which 3 calls a table.
        tag: The tag whose values are the gauges' columns. With none, each column is a field.
        field: With `tag`, the field that holds the readings. By default `value`.
        where: Tags with the values that a point must have, like `{"bridge": "north"}`.
        since: The first time to read. By default, each gauge goes on from what is stored. Under
            `watch` it always does, but not from before this time.
        until: The time before which to stop. By default, now. Either time is in the bridge's
            zone unless it has its own.

    Raises:
        SpanwatchError: The URL is not HTTP or holds a login or a query, a name is empty or has
            control characters, or the settings contradict each other.
    """

    url: str
    bucket: str
    measurement: str
    _: dataclasses.KW_ONLY
    tag: str | None = None
    field: str | None = None
    where: Mapping[str, str] = dataclasses.field(default_factory=dict)
    since: datetime | None = None
    until: datetime | None = None

    def __post_init__(self) -> None:
        check_influx_url(self.url, "the source's URL", TOKEN_VARIABLE)
        names = [("bucket", self.bucket), ("measurement", self.measurement)]
        names += [("tag", tag) for tag in (self.tag, *self.where) if tag is not None]
        names += [("field", self.field)] if self.field is not None else []
        for kind, name in names:
            if not (isinstance(name, str) and name and name.isprintable()):
                raise SpanwatchError(f"{name!r} is no name for the source's {kind}")
        for tag, value in self.where.items():
            if not (isinstance(value, str) and value.isprintable()):
                raise SpanwatchError(f"{value!r} is no value for the tag {tag!r}; give plain text")
        if self.field and not self.tag:
            raise SpanwatchError(
                "the source's field goes with its tag; with no tag, a gauge's column is its field"
            )
        if self.tag in self.where:
            raise SpanwatchError(f"the tag {self.tag!r} names the gauges, so it can have no filter")
        for moment in filter(None, (self.since, self.until)):
            if not (isinstance(moment, datetime) and 1971 <= moment.year < 2200):
                raise SpanwatchError(f"{moment} is no date and time from 1971 to 2199")

    @property
    def name(self) -> str:
        """What reports and messages call it."""
        return f"{self.bucket}/{self.measurement}"
