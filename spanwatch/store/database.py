"""The connection to a ledger, which uses no table before it has checked it."""

import re
import sqlite3
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from spanwatch.results.integrity import LedgerFault
from spanwatch.store import checksums, integrity
from spanwatch.store.ledger_file import FILE_NAME, OpenFile

LARGE_ROWS = 10_000
LARGE_TRUST_S = 900.0
"""For so long, the check of a large table also holds for the process's later connections."""

_WRITES = re.compile(r"\b(INSERT|UPDATE|DELETE|REPLACE|BEGIN IMMEDIATE)\b", re.IGNORECASE)
_large_checked_at: dict[tuple[object, str], float] = {}
"""By file and table."""


class Database(sqlite3.Connection):
    """A connection to a ledger, with its store's folder and its write lock.

    Once `protect` has been called, `execute` and `executemany` do three things more:

    - Before the first statement that names a table, they check that whole table, and raise
      `DamagedLedgerError`. So the modules of the tables need no checks of their own.
    - They keep the checksums of what is written.
    - Outside a transaction, they raise `LedgerUnavailableError` if the file has gone.
    """

    store: Path
    write_lock: threading.Lock
    _file: OpenFile | None = None
    _findings = 0
    """How often this process has found damage. Each time, all its connections check again."""

    def protect(self, file: OpenFile) -> None:
        """Begin to check and keep checksums. The schema must have been checked."""
        self._tables = frozenset(checksums.table_names(self.cursor()))
        self._damaged: dict[str, list[LedgerFault]] = {}
        self._has_triggers = False
        self.forget_checks()
        self._file = file

    def forget_checks(self) -> None:
        """Have each table checked again before its next use."""
        self._sound_tables: set[str] = set()
        self._cleared_statements: set[str] = set()
        self._known_findings = Database._findings

    def check_file(self) -> None:
        """Raise `LedgerUnavailableError` if the ledger has been deleted or replaced."""
        if self._file:
            self._file.check()

    def check_tables(self, names: Iterable[str] | None = None) -> None:
        """Check these tables, or all, unless that is done. Raises `DamagedLedgerError`."""
        faults = []
        for name in sorted(set(self._tables if names is None else names) - self._sound_tables):
            faults += self._damaged.get(name) or self._check_table(name)
        if faults:
            raise integrity.damage_error(self.store / FILE_NAME, faults)

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        self._before(sql)
        return super().execute(sql, parameters)

    def executemany(self, sql: str, parameters: Iterable[Any], /) -> sqlite3.Cursor:
        self._before(sql)
        return super().executemany(sql, parameters)

    def _before(self, sql: str) -> None:
        if self._file is None:
            return
        if not self.in_transaction:
            self._file.check()
        if self._known_findings != Database._findings:
            self.forget_checks()
        if sql in self._cleared_statements:
            return
        self.check_tables(self._tables.intersection(re.findall(r"\w+", sql)))
        if not self._has_triggers and _WRITES.search(sql):
            self._prepare_to_write()
            if self.in_transaction:  # a rollback would take the triggers with it
                return
            self._has_triggers = True
        self._cleared_statements.add(sql)

    def _check_table(self, name: str) -> list[LedgerFault]:
        assert self._file
        key, now = (self._file.identity, name), time.monotonic()
        if key not in _large_checked_at or now - _large_checked_at[key] > LARGE_TRUST_S:
            cursor, is_own_transaction = self.cursor(), not self.in_transaction
            if is_own_transaction:
                cursor.execute("BEGIN")
            try:
                faults, rows = integrity.table_faults(cursor, name)
            finally:
                if is_own_transaction:
                    self.commit()
            if faults:
                self._damaged[name] = faults
                Database._findings += 1
                return faults
            if rows > LARGE_ROWS:
                _large_checked_at[key] = time.monotonic()
        self._sound_tables.add(name)
        return []

    def _prepare_to_write(self) -> None:
        cursor = self.cursor()
        # The schema's check includes the free pages. A wrong one would be written over.
        for name in (checksums.SCHEMA, "checksums"):
            if faults := integrity.structure_faults(cursor, name):
                raise integrity.damage_error(self.store / FILE_NAME, faults)
        cursor.execute("PRAGMA recursive_triggers = ON")  # so that REPLACE counts as a deletion
        for name in self._tables:
            checksums.Table.read(cursor, name).add_triggers(cursor)
