"""Opening the ledger's file, checking its format, and transactions and locks on it."""

import hashlib
import logging
import sqlite3
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from spanwatch.errors import LedgerUnavailableError, StoreError
from spanwatch.store.sql_script import run_script

FORMAT_VERSION = 5
FILE_NAME = "ledger.sqlite"
_APPLICATION_ID = 0x53504E57  # "SPNW"
_WAIT_SECONDS = 600
_LOG_BYTES = 64 << 20  # what a large commit may leave of the write-ahead log

_log = logging.getLogger("spanwatch")

_write_locks: dict[Path, threading.Lock] = defaultdict(threading.Lock)
"""The write locks of this process, by store. SQLite alone would let a busy thread starve others."""


class Database(sqlite3.Connection):
    """A connection to a ledger, with its store's folder and its write lock."""

    store: Path
    write_lock: threading.Lock


@contextmanager
def open_ledger(store: Path, create: bool = False) -> Iterator[Database]:
    """Open a store's ledger, and migrate it if its format is older. `create` makes a missing one.

    Raises `StoreError` if there is no usable ledger, and for any error of SQLite inside the block.
    """
    path = store / FILE_NAME
    try:
        if create:
            store.mkdir(parents=True, exist_ok=True)
        elif not path.is_file():
            raise StoreError(_no_ledger(store))
    except OSError as error:
        raise StoreError(f"{store}: cannot be used as a store's folder: {error.strerror}") from None
    with store_errors(store), closing(_connect(store)) as db:
        db.execute("PRAGMA foreign_keys = ON")
        db.execute("PRAGMA synchronous = FULL")
        db.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
        if _is_blank(db):
            if not create:
                raise StoreError(_no_ledger(store))
            _create(db)
        _check_format(db, path)
        yield db


@contextmanager
def open_memory_ledger(content: bytes = b"") -> Iterator[Database]:
    """Open a ledger that is kept in memory only: an empty one, or one from `db.serialize()`."""
    db = sqlite3.connect(
        ":memory:", isolation_level=None, check_same_thread=False, factory=Database
    )
    db.store, db.write_lock = Path(":memory:"), threading.Lock()
    with closing(db):
        if content:
            db.deserialize(content)
        db.execute("PRAGMA foreign_keys = ON")
        if not content:
            _create(db)
        _check_format(db, db.store)
        yield db


def _connect(store: Path) -> Database:
    """Connect for use from any thread, as Beam calls a pipeline's steps from threads of its own."""
    db = sqlite3.connect(
        store / FILE_NAME, 5, isolation_level=None, check_same_thread=False, factory=Database
    )
    db.store, db.write_lock = store, _write_locks[store.resolve()]
    return db


@contextmanager
def store_errors(store: Path) -> Iterator[None]:
    """Turn SQLite's errors into a `StoreError` that names the ledger."""
    try:
        yield
    except sqlite3.Error as error:
        cause = f"{store / FILE_NAME}: {error}. The ledger stays as its last commit left it"
        if type(error) in (sqlite3.OperationalError, sqlite3.DatabaseError):
            raise LedgerUnavailableError(cause) from error
        raise StoreError(cause) from error


def _no_ledger(store: Path) -> str:
    return f"{store}: holds no ledger. Start one with `spanwatch run` or `spanwatch demo`"


def _is_blank(db: Database) -> bool:
    return not db.execute("SELECT 1 FROM sqlite_master").fetchone()


def _create(db: Database) -> None:
    _execute_when_free(db, "PRAGMA auto_vacuum = INCREMENTAL")
    _execute_when_free(
        db, "PRAGMA journal_mode = WAL"
    )  # readers and the writer never block each other
    with write_transaction(db):
        if not _is_blank(db):  # another process came first
            return
        for name in ("cycles.sql", "vehicles.sql", "ledger.sql"):
            run_script(db, "schema", name)
        db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _check_format(db: Database, path: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise StoreError(f"{path}: is another program's database. Choose another store")
    version = db.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path}: has ledger format {version}, and this Spanwatch reads up to "
            f"{FORMAT_VERSION}. Upgrade Spanwatch"
        )
    if version < FORMAT_VERSION:
        from spanwatch.store.migrations import migrate  # imports NumPy

        with write_transaction(db):
            migrate(db, FORMAT_VERSION)


def _execute_when_free(db: Database, statement: str) -> None:
    """Execute a statement, and wait while another process is writing."""
    deadline, has_warned = time.monotonic() + _WAIT_SECONDS, False
    while True:
        try:
            db.execute(statement)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            if not has_warned:
                _log.warning("another process is writing to the store; waiting for it")
            has_warned = True
            time.sleep(0.1)
        else:
            return


@contextmanager
def write_transaction(db: Database) -> Iterator[None]:
    """Commit all writes of the block or none. Only one writer runs at a time."""
    with db.write_lock:
        _execute_when_free(db, "BEGIN IMMEDIATE")
        with db:
            yield


@contextmanager
def trial_transaction(db: Database) -> Iterator[None]:
    """Write within a transaction that is always rolled back."""
    with write_transaction(db):
        yield
        db.rollback()


@contextmanager
def process_lock(db: Database, task: str, refusal: str | None = None) -> Iterator[None]:
    """Let one process at a time do a task that takes too long for a transaction.

    A second process waits. If `refusal` is given, it raises a `StoreError` with that text instead.
    """
    from filelock import FileLock, Timeout

    name = hashlib.sha256(task.encode(errors="replace")).hexdigest()[:16]
    lock = FileLock(db.store / "locks" / name, timeout=1 if refusal else _WAIT_SECONDS)
    try:
        lock.acquire()
    except Timeout:
        raise StoreError(
            f"{db.store}: {refusal or 'another process is still delivering'}"
        ) from None
    except OSError as error:
        raise StoreError(f"{db.store}: cannot take a lock: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def read_snapshot(db: Database) -> Iterator[None]:
    """Let all reads of the block see the same commit."""
    db.execute("BEGIN")
    with db:
        yield
