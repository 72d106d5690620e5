"""The checksums of the ledger's rows: keeping them, and holding a table against them.

A row's checksum is the CRC-32 of all its columns. The table `checksums` has their number and their
sum for each table, owner and week, so a row that has vanished or moved shows like one that has
changed. Triggers adjust the sums by each row that is written or deleted. Nothing counts them anew,
so damage stays visible even after the damaged row has been overwritten.

All of it follows from the ledger's own schema, so a new table is covered with no further code.
The functions take a cursor, whose statements pass by the checks of `Database`.
"""

import marshal
import sqlite3
import zlib
from dataclasses import dataclass

FIRST_FORMAT = 5
"""The first ledger format with checksums."""
SCHEMA = "sqlite_master"
WEEK_NS = 168 * 3600 * 10**9

_OWNER_COLUMNS = ("bridge", "source")
_UNITS_PER_WEEK = {
    "week": 1,
    "day": 7,
    "hour": 168,
    "first_hour": 168,
    "first_ns": WEEK_NS,
    "start_ns": WEEK_NS,
    "time_ns": WEEK_NS,
    "recorded_ns": WEEK_NS,
}
"""The columns that may date a row. The first that a table has is taken."""
_NOT_SQLITES_OWN = "substr(name, 1, 7) != 'sqlite_'"

Sums = dict[tuple[bytes, int], tuple[int, int]]
"""By owner and week, the number of rows and the sum of their checksums."""


def row_checksum(*values: int | float | bytes | None) -> int:
    """Return the CRC-32 of a row's values, each with its type, in version 2 of `marshal`.

    That is much the quickest encoding at hand. A test spells it out, as it must never change.
    """
    return zlib.crc32(marshal.dumps(values, 2))


def register(db: sqlite3.Connection) -> None:
    """Give a connection the SQL function that the rest of this module needs."""
    db.create_function("row_checksum", -1, row_checksum, deterministic=True)


@dataclass(frozen=True)
class Table:
    """A table of the ledger, as its checksums see it."""

    name: str
    columns: dict[str, str]
    """The declared type of each."""

    @classmethod
    def read(cls, cursor: sqlite3.Cursor, name: str) -> "Table":
        """Look up a table's columns in the schema."""
        if name == SCHEMA:  # without the root pages, which a vacuum moves
            return cls(name, dict.fromkeys(["type", "name", "tbl_name", "sql"], "TEXT"))
        described = cursor.execute(f'PRAGMA main.table_info("{name}")').fetchall()
        return cls(name, {column: declared for _, column, declared, *_ in described})

    @property
    def owner_column(self) -> str | None:
        """The column that says whose a row is."""
        return next((column for column in _OWNER_COLUMNS if column in self.columns), None)

    @property
    def time_column(self) -> str | None:
        """The column that dates a row."""
        return next((column for column in _UNITS_PER_WEEK if column in self.columns), None)

    def stored_sums(self, cursor: sqlite3.Cursor) -> Sums:
        """Return the sums as they were when the rows were written."""
        rows = cursor.execute(
            "SELECT CAST(owner AS BLOB), CAST(week AS INTEGER), CAST(count AS INTEGER), "
            "CAST(total AS INTEGER) FROM checksums WHERE name = ? AND (count != 0 OR total != 0)",
            [self.name],
        )
        return {(owner, week): (count, total) for owner, week, count, total in rows}

    def present_sums(self, cursor: sqlite3.Cursor) -> Sums:
        """Read the whole table, and return the sums of its rows as they are now."""
        owner, week, checksum = self._terms("stored")
        condition = _NOT_SQLITES_OWN if self.name == SCHEMA else "1"
        # The limit keeps the subquery apart, or else the blobs would be sorted too.
        rows = cursor.execute(
            "SELECT CAST(owner AS BLOB), week, count(*), sum(checksum) FROM ("
            f"SELECT {owner} AS owner, {week} AS week, {checksum} AS checksum "
            f'FROM main."{self.name}" AS stored NOT INDEXED WHERE {condition} LIMIT -1 OFFSET 0'
            ") GROUP BY owner, week"
        )
        return {(owner, week): (count, total) for owner, week, count, total in rows}

    def add_triggers(self, cursor: sqlite3.Cursor) -> None:
        """Have this connection keep the sums. The triggers are temporary, and not in the file."""
        added, removed = self._adjustment("new", "+"), self._adjustment("old", "-")
        for event, body in {"INSERT": added, "DELETE": removed, "UPDATE": removed + added}.items():
            cursor.execute(
                f'CREATE TEMP TRIGGER IF NOT EXISTS "{self.name} {event}" '
                f'AFTER {event} ON main."{self.name}" BEGIN {body} END'
            )

    def _adjustment(self, row: str, sign: str) -> str:
        owner, week, checksum = self._terms(row)
        return (
            f"INSERT INTO checksums VALUES ('{self.name}', {owner}, {week}, {sign}1, "
            f"{sign}{checksum}) ON CONFLICT (name, owner, week) "
            "DO UPDATE SET count = count + excluded.count, total = total + excluded.total;"
        )

    def _terms(self, row: str) -> tuple[str, str, str]:
        """Return the SQL for a row's owner, week and checksum."""
        owner, week = "''", "0"
        if column := self.owner_column:
            owner = f"ifnull(CAST({row}.{column} AS TEXT), '')"
        if column := self.time_column:
            week = f"ifnull(CAST({row}.{column} AS INTEGER) / {_UNITS_PER_WEEK[column]}, 0)"
        values = (_value(f'{row}."{name}"', declared) for name, declared in self.columns.items())
        return owner, week, f"row_checksum({', '.join(values)})"


def _value(column: str, declared: str) -> str:
    """Return the SQL for a column's value as it enters the checksum."""
    if declared == "TEXT":  # as bytes, since damaged text may be no UTF-8
        return f"iif(typeof({column}) = 'text', CAST({column} AS BLOB), NULL)"
    if declared == "REAL":  # SQLite stores -0.0 as 0
        return f"iif(typeof({column}) = 'real', {column} + 0.0, {column})"
    return column


def table_names(cursor: sqlite3.Cursor) -> list[str]:
    """List the tables whose rows have checksums."""
    query = f"SELECT name FROM {SCHEMA} WHERE type = 'table' AND {_NOT_SQLITES_OWN}"
    return [name for (name,) in cursor.execute(query) if name != "checksums"]


def begin_anew(cursor: sqlite3.Cursor) -> None:
    """Take the schema and all rows as they stand. It is for a new or just migrated ledger only."""
    cursor.execute("DELETE FROM checksums")
    for name in [SCHEMA, *table_names(cursor)]:
        sums = Table.read(cursor, name).present_sums(cursor)
        cursor.executemany(
            "INSERT INTO checksums VALUES (?, CAST(? AS TEXT), ?, ?, ?)",
            [(name, *key, *figures) for key, figures in sums.items()],
        )
