"""Reading the cells of a workbook with openpyxl or xlrd. It runs in the library's process."""

import re
import sys
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import openpyxl
import xlrd

from spanwatch.readers.libraries.server import RefusedError

_MOST_ROWS = 1 << 20  # Excel's own limit
_PAGE_CELLS = 100_000
_FIRST_ROWS = 400
_FORMULA_RESULT = re.compile(rb"(?:</f>|<f\b[^<>]*/>)\s*(<v[^<]*)?")
_NO_RESULTS = (b"", b"<v>", b"<v/>", b"<v />", b"<v>0")
_ABOUT_LOOKS = ".*(will be removed|no default style|no stylesheet|header or footer|Print area)"


class _Workbook:
    """A workbook whose sheets are read a page of rows at a time."""

    def _rows(self, sheet: str) -> Iterator[Sequence[Any]]:
        raise NotImplementedError

    def select(self, sheet: str) -> None:
        """Go to the top of a sheet."""
        self._remaining = enumerate(self._rows(sheet), 1)

    def page(self, first_rows_only: bool = False) -> list[list[Any]]:
        """Return the next rows, each without its last empty cells. At the end there are none."""
        warnings.filterwarnings("ignore", _ABOUT_LOOKS)
        rows, size = [], 0
        for number, cells in self._remaining:
            if number > _MOST_ROWS:
                raise RefusedError(f"has a sheet of more than {_MOST_ROWS:,} rows")
            row = [cell.strip() or None if isinstance(cell, str) else cell for cell in cells]
            while row and row[-1] is None:
                row.pop()
            rows.append(row)
            size += len(row) + 1
            if len(rows) >= _FIRST_ROWS and (first_rows_only or size >= _PAGE_CELLS):
                break
        return rows

    def check_formulas(self, sheet: str) -> None:
        """Refuse a sheet whose formulas have never been calculated, if that can be told."""


class XlsxFile(_Workbook):
    """A workbook of Excel 2007 or later."""

    def open(self, path: Path) -> None:
        """Open the workbook, to read the stored results of its formulas."""
        warnings.filterwarnings("ignore", _ABOUT_LOOKS)
        self._path = path
        stream = path.open("rb")  # given a path, openpyxl would judge by the suffix
        self._book = openpyxl.load_workbook(
            stream, read_only=True, data_only=True, keep_links=False
        )

    def sheets(self) -> list[str]:
        """Return the names of the sheets that have cells."""
        return [sheet.title for sheet in self._book.worksheets]

    def _rows(self, sheet: str) -> Iterator[Sequence[Any]]:
        self._book[sheet].reset_dimensions()  # a wrong stated size would hide rows
        yield from self._book[sheet].iter_rows(values_only=True)

    def check_formulas(self, sheet: str) -> None:
        """Refuse a sheet whose formulas have never been calculated.

        Programs that write formulas store nothing or 0 as the result, and ask Excel to calculate.
        """
        results, rest = set[bytes](), b""
        with self._book[sheet]._get_source() as xml:
            while block := xml.read(1 << 20):
                cells, _, rest = (rest + block).rpartition(b"</c>")
                results.update(_FORMULA_RESULT.findall(cells))
                if not results.issubset(_NO_RESULTS):
                    return
        with zipfile.ZipFile(self._path) as archive:
            is_due = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        if results == {b""} or (results and is_due):
            raise RefusedError(
                f"the formulas of sheet {sheet!r} have no results; open it in Excel and save it"
            )


class XlsFile(_Workbook):
    """A workbook of Excel 2003 or earlier."""

    def open(self, path: Path) -> None:
        """Open the workbook."""
        try:
            self._book = xlrd.open_workbook(path, logfile=sys.stdout)
        except xlrd.XLRDError as error:
            if not re.search("find workbook|encrypted", str(error)):
                raise
            raise RefusedError(
                "is a document, or a workbook with a password; save its data as CSV"
            ) from None

    def sheets(self) -> list[str]:
        """Return the names of the sheets that have cells."""
        return list(self._book.sheet_names())

    def _rows(self, sheet: str) -> Iterator[Sequence[Any]]:
        for row in self._book.sheet_by_name(sheet).get_rows():
            yield [self._value(cell) for cell in row]

    def _value(self, cell: Any) -> Any:
        """Return a cell's value as openpyxl would."""
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
