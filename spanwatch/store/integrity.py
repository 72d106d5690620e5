"""Finding the damage in a ledger, and naming its place."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from spanwatch.errors import DamagedLedgerError
from spanwatch.results.integrity import LedgerCheck, LedgerFault
from spanwatch.store import checksums, ledger_file
from spanwatch.store.checksums import SCHEMA, Table

READ_ERRORS = (sqlite3.DatabaseError, UnicodeDecodeError, MemoryError)
"""What reading a damaged file can raise. SQLite quotes damaged text, and trusts damaged sizes."""
_DAMAGE_CODES = {sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_TOOBIG}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def damage_error(path: Path, faults: Sequence[LedgerFault]) -> DamagedLedgerError:
    """Return the error that names the first of a ledger's faults."""
    return DamagedLedgerError(
        f"{path}: {faults[0].message}. The ledger is damaged: `spanwatch verify` lists all that "
        "is affected. Restore a backup"
    )


def is_corruption(error: Exception) -> bool:
    """Tell whether SQLite has found the file malformed."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE_CODES


def as_fault(error: Exception, table: str | None = None) -> LedgerFault:
    """Return the fault that one of `READ_ERRORS` shows. One that is no damage is raised again."""
    if isinstance(error, sqlite3.Error):
        # A check's own statements are sound, so even a plain error lies in the file.
        is_plain = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) == sqlite3.SQLITE_ERROR
        if not (is_plain or is_corruption(error)):
            raise error
        cause = ascii(str(error))[1:-1]
    else:
        cause = "it holds garbled text or sizes"
    return LedgerFault(message=f"table {table}: {cause}" if table else cause, table=table)


def file_faults(cursor: sqlite3.Cursor, path: Path) -> list[LedgerFault]:
    """Check the file's length, its header and its schema.

    Raises `StoreError` for another program's database, and for a newer format.
    """
    try:
        version = ledger_file.read_format(cursor, path)
        (page_size,) = cursor.execute("PRAGMA page_size").fetchone()
        if ledger_file.is_cut(path, page_size):
            return [LedgerFault(message="the file has been cut short")]
        if version >= checksums.FIRST_FORMAT:
            return _checksum_faults(cursor, SCHEMA)[0]
        has_checksums = cursor.execute(f"SELECT 1 FROM {SCHEMA} WHERE name = 'checksums'")
        if has_checksums.fetchall() or version < 1:
            return [LedgerFault(message=f"its header wrongly gives format {version}")]
    except READ_ERRORS as error:
        return [as_fault(error)]
    return []


def table_faults(cursor: sqlite3.Cursor, name: str) -> tuple[list[LedgerFault], int]:
    """Check a table's rows, pages and indexes. Return its faults and its number of rows.

    Call it within a transaction.
    """
    faults, rows = _checksum_faults(cursor, name)
    return faults or structure_faults(cursor, name), rows


def structure_faults(cursor: sqlite3.Cursor, table: str | None = None) -> list[LedgerFault]:
    """Run SQLite's own check of pages and indexes, on one table or on the whole file."""
    argument = f'"{table}"' if table else "1"
    try:
        verdict = cursor.execute(f"PRAGMA main.integrity_check({argument})").fetchall()[0][0]
    except READ_ERRORS as error:
        return [as_fault(error, table)]
    if verdict == "ok":
        return []
    cause = next(line for line in verdict.splitlines() if not line.startswith("***"))
    place = f"table {table}: its" if table else "the file's"
    return [LedgerFault(message=f"{place} pages or indexes are broken ({cause})", table=table)]


def content_faults(cursor: sqlite3.Cursor) -> tuple[list[LedgerFault], int]:
    """Check all tables and pages. Return the faults, and the number of rows with checksums."""
    faults, rows = list[LedgerFault](), 0
    if cursor.execute("PRAGMA user_version").fetchone()[0] >= checksums.FIRST_FORMAT:
        faults += structure_faults(cursor, "checksums")
        for name in checksums.table_names(cursor):
            found, count = table_faults(cursor, name)
            faults, rows = faults + found, rows + count
    return faults or structure_faults(cursor), rows


def verify_ledger(path: Path) -> LedgerCheck:
    """Check a whole ledger without writing to it, or beside it."""
    before = path.stat()
    if not before.st_size:
        return _result(path, None, [LedgerFault(message=ledger_file.EMPTY)], 0)
    if not ledger_file.log_of(path).exists():
        # Nobody has it open. Read in the usual way, it would need a log, and so a writable folder.
        result = _verify(path, "immutable=1")
        if path.stat().st_mtime_ns == before.st_mtime_ns:
            return result
    return _verify(path, "mode=ro")


def _verify(path: Path, access: str) -> LedgerCheck:
    with closing(ledger_file.connect_to_read(path, access)) as db:
        checksums.register(db)
        cursor, version, rows = db.cursor(), None, 0
        try:
            cursor.execute("BEGIN")
            version = cursor.execute("PRAGMA user_version").fetchone()[0]
            if not (faults := file_faults(cursor, path)):
                faults, rows = content_faults(cursor)
        except READ_ERRORS as error:
            faults = [as_fault(error)]
    return _result(path, version, faults, rows)


def _result(path: Path, version: int | None, faults: list[LedgerFault], rows: int) -> LedgerCheck:
    return LedgerCheck(
        path=str(path), ok=not faults, format=version, checked_rows=rows, faults=tuple(faults)
    )


def _checksum_faults(cursor: sqlite3.Cursor, name: str) -> tuple[list[LedgerFault], int]:
    try:
        table = Table.read(cursor, name)
        stored, present = table.stored_sums(cursor), table.present_sums(cursor)
    except READ_ERRORS as error:
        return [as_fault(error, name)], 0
    # A row whose key is damaged also turns up in a place that never was. Name where it belongs.
    places = [key for key in stored if stored[key] != present.get(key)]
    places = places or [key for key in present if key not in stored]
    faults = [_mismatch(cursor, table, *place) for place in places]
    return faults, sum(count for count, _ in present.values())


def _mismatch(cursor: sqlite3.Cursor, table: Table, owner: bytes | None, week: int) -> LedgerFault:
    """Name the rows of one owner and week, which differ from their checksums."""
    if table.name == SCHEMA:
        return LedgerFault(message="its schema differs from its checksum", table=SCHEMA)
    bridge = source = start = end = None
    words = [f"table {table.name}"]
    owner_text = (owner or b"").decode(errors="replace")
    if table.owner_column == "bridge":
        bridge = owner_text
        words.append(f"bridge {bridge!r}")
    elif table.owner_column == "source":
        query = "SELECT bridge || '', kind, name || '' FROM sources WHERE id = ?"
        with suppress(*READ_ERRORS):  # that table may be damaged too
            if rows := cursor.execute(query, [owner_text]).fetchall():
                bridge, kind, source = rows[0]
                noun = "gauge" if kind == "gauge" else "traffic on"
                words += [f"bridge {bridge!r}", f"{noun} {source!r}"]
    if table.time_column:
        with suppress(OverflowError, TypeError):  # the week itself is damaged
            start, end = _EPOCH + timedelta(weeks=week), _EPOCH + timedelta(weeks=week + 1)
            words.append(f"the week from {start:%Y-%m-%d}")
    message = f"{', '.join(words)}: the rows differ from their checksums"
    return LedgerFault(
        message=message, table=table.name, bridge=bridge, source=source, start=start, end=end
    )
