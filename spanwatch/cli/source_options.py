"""The options by which `run` and `watch` read strain from an InfluxDB bucket.

None has a variable, so that no server is read by chance.
"""

from datetime import datetime
from typing import Annotated, Any

import typer
from typer.models import OptionInfo

from spanwatch.cli.options import parse_time
from spanwatch.connectors.sources.influx_source import TOKEN_VARIABLE, InfluxSource


def _option(text: str, metavar: str, **settings: Any) -> OptionInfo:
    panel = "Strain from InfluxDB"
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, **settings)  # type: ignore[no-any-return]


Url = Annotated[
    str | None, _option(f"Read this server, with the token in {TOKEN_VARIABLE}.", "URL")
]
Bucket = Annotated[str | None, _option("The bucket, or the database.", "NAME")]
Measurement = Annotated[str | None, _option("The measurement, or the table.", "NAME")]
Tag = Annotated[str | None, _option("The tag that names the gauges, if fields do not.", "NAME")]
Field = Annotated[str | None, _option("With a tag, the readings.", "NAME", show_default="value")]
Where = Annotated[list[str] | None, _option("Only points with this tag.", "TAG=VALUE")]
Since = Annotated[
    datetime | None,
    _option("The first time.", "TIME", parser=parse_time, show_default="after what is stored"),
]
Until = Annotated[
    datetime | None, _option("Stop before this.", "TIME", parser=parse_time, show_default="now")
]


def source_from_flags(
    url: str | None,
    bucket: str | None,
    measurement: str | None,
    *,
    tag: str | None,
    field: str | None,
    where: list[str] | None,
    since: datetime | None,
    until: datetime | None,
) -> InfluxSource | None:
    """Return the source that the flags describe, or `None` if none of them is given."""
    flags = url, bucket, measurement, tag, field, where or None, since, until
    if all(flag is None for flag in flags):
        return None
    if not (url and bucket and measurement):
        raise typer.BadParameter("give --source-url, --source-bucket and --source-measurement")
    tags: dict[str, str] = {}
    for text in where or []:
        name, equals, value = text.partition("=")
        if not equals or name in tags:
            advice = f"found {text!r}; write TAG=VALUE, once for each tag"
            raise typer.BadParameter(advice, param_hint="--source-where")
        tags[name] = value
    return InfluxSource(
        url, bucket, measurement, tag=tag, field=field, where=tags, since=since, until=until
    )
