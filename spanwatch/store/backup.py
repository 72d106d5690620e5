"""Backing up a store while it may be in use."""

import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

from spanwatch.errors import StoreError
from spanwatch.store.ledger import FILE_NAME, open_ledger


def back_up(store: Path, folder: Path) -> Path:
    """Copy the ledger into a folder, which is then a store itself, and return the folder.

    The copy is the state of one commit. Raises `StoreError` if the folder already has a ledger, or
    if the copy fails SQLite's integrity check.
    """
    target, draft = folder / FILE_NAME, folder / f".{uuid.uuid4().hex}"
    with open_ledger(store) as db:
        try:
            if target.exists():
                raise StoreError(f"{folder}: holds a ledger already. Choose another folder")
            folder.mkdir(parents=True, exist_ok=True)
            try:
                with closing(sqlite3.connect(draft)) as copy:
                    db.backup(copy)
                    (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
                if verdict != "ok":
                    raise StoreError(
                        f"{store}: the ledger is damaged ({verdict}). Nothing was copied"
                    )
                draft.rename(target)
            finally:
                draft.unlink(missing_ok=True)
        except (OSError, sqlite3.Error) as error:
            raise StoreError(f"{folder}: no backup was made: {error}") from None
    return folder
