"""The keys under `[input]`, which tell the readers what a data file leaves open."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from spanwatch.config.schema.fields import Names, SettingsTable
from spanwatch.config.schema.topics import TopicFilters
from spanwatch.config.schema.wim import WimColumns


def _start_pattern(pattern: str) -> str:
    example = datetime(2026, 3, 2, 8)
    try:
        read = datetime.strptime(example.strftime(pattern), pattern)
    except Exception:  # noqa: BLE001  (a repeated code is an error of `re`)
        read = None
    if read is None or read.date() != example.date():
        raise ValueError(f'found {pattern!r}; write the date and time like "%Y%m%d_%H%M%S"')
    return pattern


class Input(SettingsTable):
    """How the bridge's data files are read."""

    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    rate_hz: float | None = Field(default=None, ge=1e-5, le=1e6)
    start_in_name: Annotated[str, AfterValidator(_start_pattern)] | None = None
    time_column: Annotated[Names, Field(max_length=2)] = Field(default_factory=list)
    """The column with the time, or those with the date and the time of day."""
    sensor_column: Names = Field(default_factory=list)
    """The column, or the columns, that say which sensor a row of a long table is from."""
    ignore_columns: Names = Field(default_factory=list)
    sheet: str | None = None
    triggered: bool = False
    overlap_microstrain: float = Field(default=100, gt=0, le=1e6)
    ignore: Names = Field(default_factory=list)
    mqtt_topics: TopicFilters = Field(default_factory=list)
    wim: WimColumns = WimColumns()
