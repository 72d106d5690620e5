"""The ledger as a file: its header, its length, putting it in place, and noticing that it has gone.

Only SQLite may open the file. On POSIX, closing it anywhere else would drop this process's locks.
"""

import os
import secrets
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from spanwatch.errors import LedgerUnavailableError, StoreError

FORMAT_VERSION = 5
FILE_NAME = "ledger.sqlite"
APPLICATION_ID = 0x53504E57  # "SPNW"
EMPTY = "the file is empty, so it has lost all that it held"
DRAFT_PREFIX = ".draft-"

_LEAST_SQLITE = (3, 35, 0)  # for RETURNING, and ON CONFLICT with no target
_SCHEMA_CHANGES = 1 << 12  # how many the header's counter can take before they reach the mark
_MARKS = 1 << 18


def require_sqlite() -> None:
    """Raise `StoreError` if Python's SQLite is too old for the ledger."""
    if sqlite3.sqlite_version_info < _LEAST_SQLITE:
        found, least = (".".join(map(str, x)) for x in (sqlite3.sqlite_version_info, _LEAST_SQLITE))
        raise StoreError(
            f"this Python has SQLite {found}, and the ledger needs {least} or later. Upgrade the "
            "system's SQLite, or use a Python that brings its own, like those of uv and conda"
        )


def log_of(path: Path) -> Path:
    """Return the path of a ledger's write-ahead log."""
    path = path.resolve()
    return path.with_name(f"{path.name}-wal")


def connect_to_read(path: Path, access: str) -> sqlite3.Connection:
    """Connect with `mode=ro`, or with `immutable=1`, which takes no lock and ignores the log."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?{access}", isolation_level=None, uri=True)


def read_format(cursor: sqlite3.Cursor, path: Path) -> int:
    """Return the ledger's format. Raises `StoreError` if it is a newer one, or no ledger."""
    if cursor.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise StoreError(
            f"{path}: is another program's database, or its header is damaged. Choose another "
            "store, or restore a backup"
        )
    version: int = cursor.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path}: has ledger format {version}, and this Spanwatch reads up to "
            f"{FORMAT_VERSION}. Upgrade Spanwatch. If no newer one has used it, its header is "
            "damaged"
        )
    return version


def is_cut(path: Path, page_size: int) -> bool:
    """Tell whether the file ends within a page. SQLite itself only misses whole pages."""
    if not path.stat().st_size % page_size:
        return False
    with suppress(FileNotFoundError):  # the log mends a write that a full disk has broken off
        return not log_of(path).stat().st_size
    return True


@contextmanager
def draft_for(path: Path) -> Iterator[Path]:
    """Yield a name under which a ledger can be built, and remove what is left of it afterwards."""
    draft = path.with_name(f"{DRAFT_PREFIX}{uuid.uuid4().hex}")
    try:
        yield draft
    finally:
        for suffix in ("", "-journal", "-wal", "-shm"):
            Path(f"{draft}{suffix}").unlink(missing_ok=True)


def put_in_place(draft: Path, path: Path) -> bool:
    """Give a finished ledger its name in one step. Return `False` if another has that name."""
    try:
        os.link(draft, path)
    except FileExistsError:
        return False
    except OSError:  # this file system has no hard links
        from filelock import FileLock

        with FileLock(path.with_name(".lock")):
            if path.exists():
                return False
            draft.rename(path)
    with suppress(OSError):  # Windows cannot open a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    return True


def mark_as_new_file(db: sqlite3.Connection) -> None:
    """Give a draft a random mark, which tells it from its original and from any other ledger.

    The mark is the upper part of SQLite's count of schema changes. That stands in the header, so it
    can be read while another process is writing the rest.
    """
    db.execute(f"PRAGMA schema_version = {(1 + secrets.randbelow(_MARKS)) * _SCHEMA_CHANGES}")


class OpenFile:
    """Tells whether the file that a connection has open is still the store's ledger."""

    def __init__(self, cursor: sqlite3.Cursor, path: Path, opened: os.stat_result) -> None:
        self._path, self._log = path, log_of(path)
        self._inode, self._changed_ns = opened.st_ino, opened.st_mtime_ns
        self._mark = _read_mark(cursor)
        self._log_inode = self._log.stat().st_ino if self._log.exists() else None
        self.identity = (path.resolve(), self._inode, self._mark)

    def check(self) -> None:
        """Raise `LedgerUnavailableError` if the file has been deleted or replaced."""
        if cause := self._loss():
            raise LedgerUnavailableError(
                f"{self._path}: {cause} while it was in use. Stop Spanwatch, restore a backup into "
                "an empty folder if need be, and start again"
            )

    def _loss(self) -> str | None:
        try:
            now = self._path.stat()
            if now.st_ino != self._inode or not now.st_size:
                return "the ledger has been replaced"
            if self._log_inode is not None and self._log.stat().st_ino != self._log_inode:
                return "the ledger's log has been replaced"
        except FileNotFoundError:
            return "the ledger or its log has been deleted or moved"
        except OSError as error:
            return f"the ledger has got out of reach ({error.strerror})"
        if now.st_mtime_ns != self._changed_ns:  # by a checkpoint, or by a copy onto it
            try:
                with closing(connect_to_read(self._path, "immutable=1")) as db:
                    db.execute("PRAGMA writable_schema = ON")  # a checkpoint may be under way
                    is_overwritten = _read_mark(db.cursor()) != self._mark
            except sqlite3.DatabaseError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
                    return None  # the next look will tell
                is_overwritten = True
            if is_overwritten:
                return "the ledger has been replaced"
            self._changed_ns = now.st_mtime_ns
        return None


def _read_mark(cursor: sqlite3.Cursor) -> int:
    return int(cursor.execute("PRAGMA schema_version").fetchone()[0]) // _SCHEMA_CHANGES
