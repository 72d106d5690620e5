"""The options that several commands share."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Option

from spanwatch.api._arguments import DecimalMark
from spanwatch.connectors.sinks.influx_target import TOKEN_VARIABLE, Influx

Store = Annotated[
    Path | None,
    Option(
        help="The store's folder.",
        metavar="DIR",
        show_default="$SPANWATCH_STORE, else spanwatch-store",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
OnlyBridge = Annotated[str | None, Option(help="Only the bridge with this id.", metavar="ID")]

OneBridge = Annotated[str | None, Option(help="Its id, if the store has several.", metavar="ID")]
OneSection = Annotated[str | None, Option(help="Its id, if the bridge has several.", metavar="ID")]


def _influx_option(text: str, variable: str | None = None) -> typer.models.OptionInfo:
    envvar = variable and f"SPANWATCH_INFLUX_{variable}"
    return Option(help=text, envvar=envvar, rich_help_panel="InfluxDB")  # type: ignore[no-any-return]


_URL_HELP = f"Publish to this server, with the token in {TOKEN_VARIABLE}."
Url = Annotated[str | None, _influx_option(_URL_HELP, "URL")]
UrlByFlagOnly = Annotated[str | None, _influx_option(_URL_HELP)]
Bucket = Annotated[str, _influx_option("The bucket, or the database.", "BUCKET")]
Org = Annotated[str, _influx_option("The organisation, on 2.x.", "ORG")]
Api = Annotated[Literal["auto", "v1", "v2"], _influx_option("The write API.", "API")]
Republish = Annotated[
    bool, Option("--republish", help="Send the whole history again.", rich_help_panel="InfluxDB")
]


def influx_from_flags(
    url: str | None, bucket: str, org: str, kind: Api, republish: bool
) -> Influx | None:
    """Return the InfluxDB target that the flags describe, or `None` if they give no URL."""
    if republish and not url:
        raise typer.BadParameter("it needs --influx-url", param_hint="--republish")
    return Influx(url, bucket, org, kind, republish) if url else None


def parse_time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter("write it like 2026-03-02T08:00:00") from None


Start = Annotated[
    datetime | None,
    Option(help="When a file with no dates begins.", parser=parse_time, metavar="TIME"),
]
Rate = Annotated[float | None, Option(help="Samples a second, with no time column.", metavar="HZ")]
Decimal = Annotated[DecimalMark | None, Option(help="The decimal mark, where it is ambiguous.")]
