"""The argument types that the public functions share, and their conversion."""

import os
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from spanwatch.errors import SpanwatchError

if TYPE_CHECKING:
    from spanwatch.config.schema.bridge_file import BridgeFile
    from spanwatch.readers.files.input_file import ReadOptions

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]
DecimalMark = Literal[".", ","]
DateOrder = Literal["day-first", "month-first"]
CurveName = Literal["sia", "en-1992", "din-1045-1", "mc2010"]
RunnerName = Literal["local", "prism", "dask", "flink"]
ExampleName = Literal["railway", "prestressed", "cracked-deck"]
TableName = Literal[
    "damage",
    "bars",
    "spectrum",
    "blocks",
    "coverage",
    "vehicles",
    "set-aside",
    "alerts",
    "strain-ratios",
    "verdicts",
    "unread",
]


def store_path(store: PathLike | None) -> Path:
    """Return the store's folder: the one given, else `SPANWATCH_STORE`, else `spanwatch-store`."""
    return Path(store or os.environ.get("SPANWATCH_STORE") or "spanwatch-store")


def as_paths(files: Paths) -> list[Path]:
    """Return one path, or several, as a list."""
    return [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))


def build_read_options(
    settings: "BridgeFile | None" = None,
    timezone: str | None = None,
    start: datetime | None = None,
    rate_hz: float | None = None,
    **keys: str | None,
) -> "ReadOptions":
    """Return the bridge file's settings for inputs, overridden by those that the caller gives."""
    from spanwatch.config.schema.fields import time_zone
    from spanwatch.config.schema.inputs import Input
    from spanwatch.readers.files.input_file import ReadOptions

    if rate_hz is not None and not 1e-5 <= rate_hz <= 1e6:
        raise SpanwatchError(f"the rate is {rate_hz:g} Hz; it must lie from 0.00001 to 1,000,000")
    given = {key: value for key, value in keys.items() if value is not None}
    try:
        zone = time_zone(timezone or (settings.timezone if settings else "UTC"))
        merged = Input.model_validate(dict(settings.input if settings else Input()) | given)
    except ValueError as error:
        raise SpanwatchError(str(error)) from None
    return ReadOptions(zone, merged, start, rate_hz)
