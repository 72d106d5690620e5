"""Turning a sheet of an Excel workbook into delimited text, so that the rules of text hold."""

import re
import zipfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from spanwatch.readers.files.finder import WORKBOOK_MEMBER, ZIP_FAULTS
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.libraries.client import Library, LibraryFile, opened_by
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import detect_decimal
from spanwatch.readers.text.text_file import TextFile

_MODULE = "spanwatch.readers.libraries.workbook_file"
_XLSX = Library("openpyxl", "excel", "an Excel workbook", _MODULE, "XlsxFile")
_XLS = Library("xlrd", "excel", "an Excel workbook", _MODULE, "XlsFile")
_Rows = Sequence[Sequence[object]]


def sheet_as_text(file: InputFile, stack: ExitStack) -> TextFile:
    """Convert the sheet that holds the data. Each of its rows is the line of the same number."""
    is_zipped = file.head.startswith(b"PK")
    if is_zipped:
        _check_archive(file)
    file.row_word = "row"
    try:
        path = Path(stack.enter_context(TemporaryDirectory(prefix="spanwatch-"))) / "sheet"
        with opened_by(_XLSX if is_zipped else _XLS, file) as book:
            _write_sheet(file, book, _choose_sheet(file, book), path)
    except OSError as error:
        raise file.error(f"cannot be converted in the temporary folder ({error})") from None
    file.read_instead(path)
    text = TextFile(file)
    text.is_plain = False  # a workbook cannot be cut into shards, or resumed where it has grown
    return text


def _check_archive(file: InputFile) -> None:
    try:
        with file.seekable() as stream, zipfile.ZipFile(stream) as archive:
            entries = archive.infolist()
    except ZIP_FAULTS as error:
        raise file.error(f"is an Excel workbook, but is cut or damaged ({error})") from None
    if not any(entry.filename == WORKBOOK_MEMBER for entry in entries):
        raise file.error("is a document, or a zip archive inside another; save its data as CSV")
    file.check_unpacked(
        sum(entry.file_size for entry in entries), sum(entry.compress_size for entry in entries)
    )


def _choose_sheet(file: InputFile, book: LibraryFile) -> str:
    """Return the sheet that the user named, or else the only one that holds a table."""
    sheets: list[str] = book.call("sheets")
    wanted = file.read_options.settings.sheet
    if wanted in sheets:
        return wanted
    if len(sheets) == 1:
        return sheets[0]
    if wanted is not None:
        raise file.error(f"has no sheet {wanted!r}, but {_listed(sheets)}; see sheet under [input]")
    with_data = []
    for sheet in sheets:
        book.call("select", sheet)
        if _holds_table(book.call("page", True)):
            with_data.append(sheet)
    if not with_data:
        raise file.foreign_error("is a workbook with no table of numbers")
    if len(with_data) > 1:
        largest = max(with_data, key=lambda sheet: _cells_in_first_page(book, sheet))
        raise file.error(
            f"has {len(with_data)} sheets that can be the data: {_listed(with_data)}. "
            f'Name one, like sheet = "{largest}" under [input]'
        )
    return with_data[0]


def _cells_in_first_page(book: LibraryFile, sheet: str) -> int:
    """Return the size of a sheet, as far as one page shows it. To read it all can take minutes."""
    book.call("select", sheet)
    return sum(map(len, book.call("page")))


def _listed(sheets: Sequence[str]) -> str:
    return f"{', '.join(map(repr, sheets)):.200}"


def _holds_table(rows: _Rows) -> bool:
    """Return whether a row has two values, or two rows have a value and nothing else."""
    lone_values = 0
    for row in rows:
        filled = [cell for cell in row if cell is not None]
        values = sum(not isinstance(cell, str) or cells.is_value(cell) for cell in filled)
        lone_values += values == len(filled) == 1
        if values > 1 or lone_values > 1:
            return True
    return False


def _write_sheet(file: InputFile, book: LibraryFile, sheet: str, path: Path) -> None:
    book.call("check_formulas", sheet)
    book.call("select", sheet)
    rows = book.call("page", True)
    writer = _RowWriter.for_rows(file, rows)
    settings = file.read_options.settings.model_copy(update={"decimal": writer.decimal})
    file.read_options = replace(file.read_options, settings=settings)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as text:
        while rows:
            text.writelines(map(writer.line, rows))
            file.check_unpacked(text.tell())
            rows = book.call("page")


@dataclass(frozen=True)
class _RowWriter:
    """Writes rows as lines of tab-separated text."""

    decimal: str
    """The mark of the numbers that are stored as text. The others are written with it too."""
    margin: int
    """The empty columns to the left of the table."""
    width: int
    date_columns: frozenset[int]
    """The columns that hold days with no time of day."""

    @classmethod
    def for_rows(cls, file: InputFile, rows: _Rows) -> "_RowWriter":
        """Return the writer for a sheet that begins with these rows."""
        width = max(map(len, rows), default=0)
        file.check_channels(width - 1)
        filled = [(n, cell) for row in rows for n, cell in enumerate(row) if cell is not None]
        texts = [[cell] for _, cell in filled if isinstance(cell, str)]
        moments = [(n, cell) for n, cell in filled if isinstance(cell, datetime)]
        with_clock = {n for n, moment in moments if moment.time() != time.min}
        return cls(
            detect_decimal(file, texts, "\t") or ".",
            min((n for n, _ in filled), default=0),
            width,
            frozenset(n for n, _ in moments if n not in with_clock),
        )

    def line(self, row: Sequence[object]) -> str:
        """Return a row as a line. One with a cell in the margin is too wide, and so a bad row."""
        if not row:
            return "\n"
        texts = [self._text(cell, column) for column, cell in enumerate(row)]
        texts += [""] * (self.width - len(texts))
        if any(texts[: self.margin]):
            return "\t".join([*texts[self.margin :], *filter(None, texts[: self.margin])]) + "\n"
        return "\t".join(texts[self.margin :]) + "\n"

    def _text(self, cell: object, column: int) -> str:
        match cell:
            case None:
                return ""
            case float():
                return repr(cell).removesuffix(".0").replace(".", self.decimal)
            case datetime() if column in self.date_columns and cell.time() == time.min:
                return cell.date().isoformat()
            case datetime() | time():
                return cell.isoformat(timespec="milliseconds")
            case timedelta() if cell.days == 0:
                return (datetime.min + cell).time().isoformat(timespec="milliseconds")
            case _:
                return re.sub(r'[\0-\x1f"]+', " ", str(cell)).strip()
