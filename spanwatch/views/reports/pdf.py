"""The document as a PDF. Typst gets it as JSON, so that no text is ever read as markup."""

import json
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from statistics import fmean
from typing import Any

import matplotlib

from spanwatch._version import __version__
from spanwatch.errors import SpanwatchError
from spanwatch.progress import Meter, Progress
from spanwatch.views.components import formatting
from spanwatch.views.components.chart import Chart
from spanwatch.views.components.table import Cell, Table
from spanwatch.views.reports.document import (
    Block,
    Caveats,
    Document,
    Drawing,
    Heading,
    Listing,
    Pair,
    Paragraph,
)
from spanwatch.views.reports.plots import chart_svg

_TYPESET = Path(__file__).with_name("typeset.py")
_CHART_MM, _LONGEST_LABEL, _LETTERS_OF_PROSE = (84, 52), 24, 55
_LETTERS_OF_TIMELINE = 100


def _column(name: str, kind: str, cells: Sequence[Cell]) -> dict[str, Any]:
    """Describe a column for Typst. Prose and long labels share the free width by their weight."""
    lengths = [len(cell.text) + 0.8 * len(cell.detail) for cell in cells] or [0]
    if any(cell.timeline for cell in cells):
        lengths = [_LETTERS_OF_TIMELINE]
    if kind == "label" and any(
        max(len(cell.text), len(cell.detail)) > _LONGEST_LABEL for cell in cells
    ):
        kind = "prose"
    weight = max(16, (max(lengths) + fmean(lengths)) / 2) ** 0.6
    return {"name": name.removesuffix(" %"), "kind": kind, "weight": weight}


def _columns(table: Table) -> list[dict[str, Any]]:
    """Describe a table's columns. Beside a long text, each keeps room for its longest word."""
    by_column = [[row[n] for row in table.rows] for n in range(len(table.heads))]
    columns = [_column(*head, cells) for head, cells in zip(table.heads, by_column, strict=True)]
    total = sum(column["weight"] for column in columns if column["kind"] == "prose")
    for column, cells in zip(columns, by_column, strict=True):
        longest = max((len(word) for cell in cells for word in cell.text.split()), default=0)
        column["weight"] = max(column["weight"], total * min(longest, 14) / _LETTERS_OF_PROSE)
    return columns


def _legible(sentences: Sequence[str]) -> list[str]:
    return [formatting.legible(sentence) for sentence in sentences]


def _table(table: Table) -> dict[str, Any]:
    keys = "tone", "meter", "colour", "finding"
    return {
        "kind": "table",
        "title": table.title,
        "columns": _columns(table),
        "rows": [
            [
                {"text": formatting.legible(cell.text), "detail": formatting.legible(cell.detail)}
                | {key: getattr(cell, key) for key in keys}
                | {"caveats": _legible(cell.caveats), "timeline": list(map(astuple, cell.timeline))}
                | {
                    "formula": [cell.pieces(cell.text), cell.pieces(cell.detail)]
                    if cell.is_formula
                    else None
                }
                for cell in row
            ]
            for row in table.rows
        ],
        "note": table.note if table.rows else table.empty,
        "caveats": _legible(table.caveats),
    }


def _block(block: Block) -> dict[str, Any]:
    match block:
        case Heading(text, level):
            return {"kind": "heading", "text": formatting.legible(text), "level": level}
        case Paragraph(text, style):
            return {"kind": style, "text": formatting.legible(text)}
        case Caveats(sentences):
            return {"kind": "caveats", "sentences": _legible(sentences)}
        case Listing(table):
            return _table(table)
        case Drawing(svg, title, caption):
            figure = {"svg": svg, "title": title, "alt": caption, "note": caption, "legend": []}
            return {"kind": "figure"} | figure
        case Chart():
            legend = [
                (trace.name, trace.kind, trace.colour, trace.opacity)
                for trace in block.traces
                if trace.name
            ]
            figure = {"svg": chart_svg(block, *_CHART_MM), "alt": block.description, "note": ""}
            return {"kind": "figure", "title": block.title, "legend": legend} | figure
        case Pair(left, right):
            return {"kind": "pair", "left": _block(left), "right": _block(right)}


def render_pdf(document: Document, progress: Progress | None) -> bytes:
    """Return the document as a PDF, or raise `SpanwatchError` if Typst fails."""
    blocks, meter = [], Meter(progress, "Drawing", len(document.blocks))
    for block in document.blocks:
        blocks.append(_block(block))
        meter.advance(1)
    data = {
        "subject": formatting.legible(document.subject),
        "period": document.period,
        "made": f"{formatting.timestamp(document.made_at)} UTC",
        "software": f"Spanwatch {__version__}",
        "disclaimer": f"This report {formatting.DISCLAIMER}",
        "findings": document.findings,
        "actions": _table(document.actions),
        "ranking": _table(document.ranking),
        "blocks": blocks,
        "attachments": document.attachments,
    }
    return _typeset(json.dumps(data).encode())


def _typeset(report: bytes) -> bytes:
    """Run Typst in a process of its own on the report's JSON."""
    fonts = Path(matplotlib.get_data_path(), "fonts", "ttf")
    command = [sys.executable, "-P", str(_TYPESET), str(fonts)]
    try:
        return subprocess.run(command, input=report, capture_output=True, check=True).stdout
    except OSError as error:
        cause = str(error)
    except subprocess.CalledProcessError as error:
        messages = error.stderr.decode(errors="replace").strip().splitlines()
        cause = (
            messages[-1]
            if messages
            else "Typst was killed. If memory is short, take one bridge at a time"
        )
    raise SpanwatchError(f"the PDF could not be made: {cause}")
