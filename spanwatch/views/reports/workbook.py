"""The document's tables as an Excel workbook: a sheet for each kind, with figures unrounded."""

import io
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Any

import xlsxwriter

from spanwatch._version import __version__
from spanwatch.views.components import formatting
from spanwatch.views.components.table import Table, Value
from spanwatch.views.reports.appendix import ASSUMPTIONS, SOURCES
from spanwatch.views.reports.document import Block, Document, Listing, Pair

_FORMATS = {
    "head": {"bold": True, "text_wrap": True, "bottom": 1, "bg_color": "#e4eefa", "valign": "top"},
    "text": {"text_wrap": True, "valign": "top"},
    "scientific": {"num_format": "0.00E+00", "valign": "top"},
    "small": {"num_format": "0.000", "valign": "top"},
    "large": {"num_format": "#,##0.0", "valign": "top"},
    "whole": {"num_format": "#,##0", "valign": "top"},
    "day": {"num_format": "yyyy-mm-dd", "valign": "top", "align": "left"},
    "time": {"num_format": "yyyy-mm-dd hh:mm:ss", "valign": "top", "align": "left"},
}


def _listings(blocks: Iterable[Block]) -> Iterator[Listing]:
    for block in blocks:
        if isinstance(block, Pair):
            yield from _listings([block.left, block.right])
        elif isinstance(block, Listing):
            yield block


def _records(listing: Listing) -> Iterator[dict[str, Value]]:
    """Yield a listing's rows as values by column name, with their place and caveats."""
    table: Table = listing.in_full or listing.table
    place = listing.place
    names = {"Bridge": place.bridge, "Section": place.section, "Bar": place.bar} if place else {}
    for row in table.rows:
        record: dict[str, Value] = {key: name for key, name in names.items() if name}
        for (name, _), cell in zip(table.heads, row, strict=True):
            record[name] = cell.value
            if name in table.details:
                record[table.details[name]] = cell.detail or None
            if cell.finding:
                record["Broken"] = cell.finding
        if caveats := [*table.caveats, *row[0].caveats]:
            record["Caveats"] = " ".join(caveats)
        yield record


def _write(sheet: Any, row: int, column: int, value: Value, formats: dict[str, Any]) -> None:
    """Write one cell. Text goes in as a string, so that none becomes a formula or a link."""
    if isinstance(value, datetime):
        sheet.write_datetime(row, column, value.replace(tzinfo=None), formats["time"])
    elif isinstance(value, date) and value.year > 1900:  # Excel has no earlier dates
        sheet.write_datetime(row, column, value, formats["day"])
    elif isinstance(value, str | date):
        text = formatting.legible(str(value))
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for XML
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], formats["text"])
        else:
            sheet.write_string(row, column, text, formats["text"])
    elif value is not None:
        sheet.write_number(row, column, value, formats[_number_format(abs(value))])


def _number_format(size: float) -> str:
    if 0 < size < 0.01 or size >= 1e10:
        return "scientific"
    if size % 1 == 0:
        return "whole"
    return "small" if size < 10 else "large"


def _fill(sheet: Any, records: list[dict[str, Value]], formats: dict[str, Any]) -> None:
    names = list(dict.fromkeys(name for record in records for name in record))
    for column, name in enumerate(names):
        sheet.write_string(0, column, name, formats["head"])
        values = [record.get(name) for record in records]
        for row, value in enumerate(values, 1):
            _write(sheet, row, column, value, formats)
        longest = max(
            (
                len(str(value)[:19] if isinstance(value, date) else value)
                for value in values
                if isinstance(value, str | date)
            ),
            default=0,
        )
        sheet.set_column(column, column, min(max(longest + 2, 14), 60))
    sheet.set_row(0, 48)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(records), len(names) - 1)


def render_workbook(document: Document) -> bytes:
    """Return the document's tables as an `.xlsx` file, after a sheet about the report."""
    sheets, notes = dict[str, list[dict[str, Value]]](), dict[str, set[str]]()
    for listing in (
        Listing(document.actions),
        Listing(document.ranking),
        *_listings(document.blocks),
    ):
        sheets.setdefault(listing.table.title, []).extend(_records(listing))
        notes.setdefault(listing.table.title, set()).add(listing.table.note)
    about = [
        ("Fatigue report", document.subject),
        ("Period", document.period),
        ("Made", f"{formatting.timestamp(document.made_at)} UTC"),
        ("Software", f"Spanwatch {__version__}"),
        ("Purpose", f"This report {formatting.DISCLAIMER}"),
        *(("Finding", text) for text in document.findings),
        *((title, *texts) for title, texts in notes.items() if len(texts) == 1 and all(texts)),
        *(("Assumption", text) for text in ASSUMPTIONS),
        *(("Source", text) for text in SOURCES),
    ]
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        formats = {name: book.add_format(style) for name, style in _FORMATS.items()}
        sheet = book.add_worksheet("About")
        sheet.set_column(0, 0, 30)
        sheet.set_column(1, 1, 120)
        for row, entry in enumerate(about):
            for column, text in enumerate(entry):
                _write(sheet, row, column, text, formats)
        for title, records in sheets.items():
            if records:
                _fill(book.add_worksheet(title[:31]), records, formats)
    return file.getvalue()
