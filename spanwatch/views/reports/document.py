"""What a report is made of. The PDF and the workbook render the same document."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from spanwatch.views.components.chart import Chart
from spanwatch.views.components.table import Place, Table


@dataclass(frozen=True)
class Heading:
    """The heading of a chapter, or of a topic in it."""

    text: str
    level: int
    """Level 1 begins a page."""


@dataclass(frozen=True)
class Paragraph:
    """A paragraph of plain text."""

    text: str
    style: str = "plain"
    """Or `note`, `item` of a list, `stale` or `grave`."""


@dataclass(frozen=True)
class Caveats:
    """Why the figures beside them are in doubt."""

    sentences: Sequence[str]


@dataclass(frozen=True)
class Listing:
    """A table, and the place that its rows belong to."""

    table: Table
    place: Place | None = None
    in_full: Table | None = None
    """For the workbook, where `table` has joined rows."""


@dataclass(frozen=True)
class Drawing:
    """An SVG with its title and caption."""

    svg: str
    title: str
    caption: str


@dataclass(frozen=True)
class Pair:
    """Two blocks side by side."""

    left: "Block"
    right: "Block"


Block = Heading | Paragraph | Caveats | Listing | Drawing | Chart | Pair


@dataclass(frozen=True)
class Document:
    """A whole report."""

    subject: str
    period: str
    made_at: datetime
    findings: list[str]
    actions: Table
    ranking: Table
    """`findings`, `actions` and `ranking` make page one."""
    blocks: list[Block]
    attachments: dict[str, str] = field(default_factory=dict)
    """Text by file name."""
