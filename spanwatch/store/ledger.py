"""Opening, creating and migrating the ledger, and transactions and locks on it."""

import hashlib
import logging
import sqlite3
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from spanwatch.errors import DamagedLedgerError, LedgerUnavailableError, StoreError
from spanwatch.results.integrity import LedgerCheck
from spanwatch.store import checksums, integrity, ledger_file
from spanwatch.store.database import Database as Database
from spanwatch.store.ledger_file import FILE_NAME as FILE_NAME
from spanwatch.store.ledger_file import FORMAT_VERSION as FORMAT_VERSION
from spanwatch.store.sql_script import run_script

_WAIT_SECONDS = 600
_LOG_BYTES = 64 << 20  # what a large commit may leave of the write-ahead log

_log = logging.getLogger("spanwatch")

_write_locks: dict[Path, threading.Lock] = defaultdict(threading.Lock)
"""The write locks of this process, by store. SQLite alone would let a busy thread starve others."""


@contextmanager
def open_ledger(store: Path, create: bool = False) -> Iterator[Database]:
    """Open a store's ledger, and migrate it if its format is older. `create` makes a missing one.

    Raises `StoreError` if there is no usable ledger, and for any error of SQLite inside the block.
    """
    path = store / FILE_NAME
    with store_errors(store), _folder_errors(store):
        if not _has_ledger(store):
            if not create:
                raise StoreError(_no_ledger(store))
            _create(path)
        opened = path.stat()
    if not opened.st_size:  # SQLite would take it for a new one, and delete its log
        raise DamagedLedgerError(
            f"{path}: {ledger_file.EMPTY}. Restore a backup, or delete the file to begin anew"
        )
    with store_errors(store), closing(_connect(store)) as db:
        with _folder_errors(store):
            _check_and_migrate(db, path)
            db.protect(ledger_file.OpenFile(db.cursor(), path, opened))
        yield db


@contextmanager
def open_memory_ledger(content: bytes = b"") -> Iterator[Database]:
    """Open a ledger that is kept in memory only: an empty one, or one from `db.serialize()`.

    It keeps no checksums.
    """
    ledger_file.require_sqlite()
    db = sqlite3.connect(
        ":memory:", isolation_level=None, check_same_thread=False, factory=Database
    )
    db.store, db.write_lock = Path(":memory:"), threading.Lock()
    with closing(db):
        if content:
            db.deserialize(content)
        else:
            _add_schema(db)
        db.execute("PRAGMA foreign_keys = ON")
        if ledger_file.read_format(db.cursor(), db.store) < FORMAT_VERSION:
            _migrate(db, db.store)
        yield db


def verify_store(store: Path) -> LedgerCheck:
    """Check a store's whole ledger, and change nothing. Raises `StoreError` if it has none."""
    with store_errors(store), _folder_errors(store):
        if not _has_ledger(store):
            raise StoreError(_no_ledger(store))
        return integrity.verify_ledger(store / FILE_NAME)


def _connect(store: Path) -> Database:
    """Connect for use from any thread, as Beam calls a pipeline's steps from threads of its own."""
    existing = f"{(store / FILE_NAME).absolute().as_uri()}?mode=rw"
    db = sqlite3.connect(
        existing, 5, isolation_level=None, check_same_thread=False, factory=Database, uri=True
    )
    db.store, db.write_lock = store, _write_locks[store.resolve()]
    return db


@contextmanager
def store_errors(store: Path) -> Iterator[None]:
    """Turn SQLite's errors into a `StoreError` that names the ledger."""
    try:
        yield
    except sqlite3.Error as error:
        if integrity.is_corruption(error):
            raise integrity.damage_error(store / FILE_NAME, [integrity.as_fault(error)]) from error
        cause = f"{store / FILE_NAME}: {error}. The ledger stays as its last commit left it"
        if type(error) in (sqlite3.OperationalError, sqlite3.DatabaseError):
            raise LedgerUnavailableError(cause) from error
        raise StoreError(cause) from error


@contextmanager
def _folder_errors(store: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(f"{store}: cannot be used as a store's folder: {error.strerror}") from None


def _no_ledger(store: Path) -> str:
    return f"{store}: holds no ledger. Start one with `spanwatch run` or `spanwatch demo`"


def _has_ledger(store: Path) -> bool:
    """Tell whether there is a ledger. Raises `StoreError` if there are traces of a lost one."""
    ledger_file.require_sqlite()
    path = store / FILE_NAME
    has_log = ledger_file.log_of(path).exists()  # first, as a new ledger gets its log later
    if path.is_file():
        return True
    if has_log:
        raise DamagedLedgerError(
            f"{path}: is missing, though its log is there. Restore a backup into an empty folder, "
            f"or delete {FILE_NAME}-wal and {FILE_NAME}-shm to begin anew"
        )
    return False


def _create(path: Path) -> None:
    """Build a ledger under another name, so that one with the real name is never unfinished."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with ledger_file.draft_for(path) as draft:
        with closing(sqlite3.connect(draft, isolation_level=None)) as db:
            db.execute("PRAGMA journal_mode = MEMORY")
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
            _add_schema(db)
            ledger_file.mark_as_new_file(db)
            db.execute("PRAGMA journal_mode = WAL")  # readers and the writer never block each other
        ledger_file.put_in_place(draft, path)  # another process may have come first


def _add_schema(db: sqlite3.Connection) -> None:
    checksums.register(db)
    db.execute("BEGIN")
    with db:
        for name in ("cycles.sql", "vehicles.sql", "ledger.sql"):
            run_script(db, "schema", name)
        checksums.begin_anew(db.cursor())
        db.execute(f"PRAGMA application_id = {ledger_file.APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _check_and_migrate(db: Database, path: Path) -> None:
    checksums.register(db)
    with read_snapshot(db):
        if faults := integrity.file_faults(db.cursor(), path):
            raise integrity.damage_error(path, faults)
    db.execute("PRAGMA foreign_keys = ON")
    db.execute("PRAGMA synchronous = FULL")
    db.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
    if ledger_file.read_format(db.cursor(), path) < FORMAT_VERSION:
        _migrate(db, path)


def _migrate(db: Database, path: Path) -> None:
    from spanwatch.store.migrations import migrate  # imports NumPy

    checksums.register(db)
    with write_transaction(db):
        if ledger_file.read_format(db.cursor(), path) == FORMAT_VERSION:
            return  # another process came first
        faults, _ = integrity.content_faults(db.cursor())
        if faults:  # new checksums would vouch for them
            raise integrity.damage_error(path, faults)
        migrate(db, FORMAT_VERSION)
        checksums.begin_anew(db.cursor())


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
