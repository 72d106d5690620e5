"""A table whose cells have both a value, for a spreadsheet, and a text, for a reader."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime

from spanwatch.config.schema.alerts import AlertSettings
from spanwatch.views.components import formatting, scale

Value = str | float | date | None

_SUBSCRIPT = re.compile(r"(?<![a-z]{2})_([A-Za-z0-9]+)")  # of a symbol, and not in a key's name


@dataclass(frozen=True)
class Place:
    """A bridge, section or bar that a page can link to."""

    bridge: str
    section: str = ""
    bar: str = ""


@dataclass(frozen=True)
class TimelineSpan:
    """A span on a timeline. Its ends are shares of the whole length."""

    start: float
    end: float
    tone: str


@dataclass(frozen=True)
class Cell:
    """One cell of a table, with all that a page or a PDF needs to show it."""

    value: Value
    text: str
    detail: str = ""
    """A second line."""
    tone: str = ""
    """An alert's level, `good`, `stale`, `doubt` or `above`. It shows as a sign and a colour."""
    place: Place | None = None
    meter: float | None = None
    """The length of a bar beside the text, from 0 to 1."""
    colour: str = ""
    """The colour of a dot beside the text."""
    is_formula: bool = False
    timeline: tuple[TimelineSpan, ...] = ()
    """Drawn above the text."""
    caveats: tuple[str, ...] = ()
    """In a row's first cell: why the row's figures are in doubt. They stand under the row."""

    finding: str = ""
    """A last line that must not be missed, such as a fracture. It shows as critical."""

    @property
    def is_time(self) -> bool:
        """Whether the value is a date with a time."""
        return isinstance(self.value, datetime)

    def pieces(self, line: str) -> list[str]:
        """Split the text or the detail so that every second piece is a subscript."""
        return _SUBSCRIPT.split(line) if self.is_formula else [line]


@dataclass(frozen=True)
class Table:
    """A titled table. `note` stands under its rows, and `empty` in their place if it has none."""

    title: str
    columns: Sequence[str]
    """A name that begins with `#` is that of a column of figures, and with `~` of prose."""
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    empty: str = "None."
    details: dict[str, str] = field(default_factory=dict)
    """For a spreadsheet: what to call the second lines of a column."""
    caveats: Sequence[str] = ()
    """Why all of its figures are in doubt. They stand between the title and the rows."""

    @property
    def heads(self) -> list[tuple[str, str]]:
        """Each column's name, and its kind: `number`, `prose` or `label`."""
        kinds = {"#": "number", "~": "prose"}
        return [(name.lstrip("#~"), kinds.get(name[0], "label")) for name in self.columns]


def text(value: str | None, detail: str = "", tone: str = "", place: Place | None = None) -> Cell:
    """Return a cell of text, with a dash for none."""
    return Cell(value or None, value or formatting.UNKNOWN, detail, tone, place)


def number(value: float | None, form: str = ",.0f") -> Cell:
    """Return a cell with a number in this format."""
    return Cell(value, formatting.UNKNOWN if value is None else format(value, form))


def figure(value: float | None) -> Cell:
    """Return a cell with three significant digits."""
    return Cell(value, formatting.figure(value))


def damage(value: float | None, alerts: AlertSettings) -> Cell:
    """Return a cell with a damage, and the sign or else the colour of its class."""
    if value is None:
        return figure(None)
    damage_class = scale.classify_damage(value, alerts)
    if damage_class.tone:
        return Cell(value, formatting.figure(value), tone=damage_class.tone)
    return Cell(value, formatting.figure(value), colour=damage_class.colour)


def years(value: float | None) -> Cell:
    """Return a cell with the years left."""
    return Cell(value, formatting.years(value))


def percent(share: float | None, meter: bool = False) -> Cell:
    """Return a cell with a share in per cent, and with `meter` a bar of that length."""
    value = None if share is None else 100 * share
    return Cell(value, formatting.percent(share), meter=share if meter else None)


def day(value: date | None) -> Cell:
    """Return a cell with a date."""
    return Cell(value, str(value or formatting.UNKNOWN))


def timestamp(time: datetime | None, seconds: bool = False) -> Cell:
    """Return a cell with a time in UTC."""
    if time is None:
        return day(None)
    return Cell(time.astimezone(UTC), formatting.timestamp(time, seconds))
