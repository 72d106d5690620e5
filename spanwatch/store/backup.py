"""Backing up a store while it may be in use, once or in rotation."""

import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from spanwatch.errors import StoreError
from spanwatch.store import integrity, ledger_file
from spanwatch.store.ledger import open_ledger
from spanwatch.store.ledger_file import FILE_NAME

_FOLDER_NAME = "%Y-%m-%dT%H%M%SZ"
_BEGINNING = "SELECT min(recorded_ns) FROM revisions"
"""When the first bridge was stored, which tells one ledger's history from another's."""


def back_up(store: Path, folder: Path) -> Path:
    """Copy the ledger into a folder, which is then a store itself, and return the folder.

    The copy is the state of one commit, and gets its name only once it has been verified. Raises
    `StoreError` if the folder already has a ledger, or if the ledger is damaged.
    """
    target = folder / FILE_NAME
    taken = StoreError(f"{folder}: holds a ledger already. Choose another folder")
    with open_ledger(store) as db:
        try:
            if target.exists() or ledger_file.log_of(target).exists():
                raise taken
            folder.mkdir(parents=True, exist_ok=True)
            with ledger_file.draft_for(target) as draft:
                with closing(sqlite3.connect(draft, isolation_level=None)) as copy:
                    db.backup(copy)
                    ledger_file.mark_as_new_file(copy)
                if faults := integrity.verify_ledger(draft).faults:
                    error = integrity.damage_error(store / FILE_NAME, faults)
                    raise type(error)(f"{error}. Nothing was copied")
                if not ledger_file.put_in_place(draft, target):
                    raise taken
        except (OSError, sqlite3.Error) as error:
            raise StoreError(f"{folder}: no backup was made: {error}") from None
    return folder


@dataclass(frozen=True)
class Rotation:
    """Backups at an interval, each in a folder that is named by its time in UTC."""

    folder: Path
    interval_h: float
    kept: int

    def back_up_if_due(self, store: Path, now: datetime) -> Path | None:
        """Make a backup if one is due, and return its folder. Only then are old ones deleted.

        Backups of another history are left alone. So a store that was lost and begun anew cannot
        push out those of the old one. Raises `StoreError`.
        """
        with open_ledger(store) as db:
            (beginning,) = db.execute(_BEGINNING).fetchone()
        if beginning is None:
            return None
        try:
            dated = self._dated_folders(now)
            own = [time for time in sorted(dated) if _beginning(dated[time]) == beginning]
            if own and (now - own[-1]).total_seconds() < 3600 * self.interval_h:
                return None
            for folder in dated.values():
                _remove_drafts(folder)
            made = self.folder / now.astimezone(UTC).strftime(_FOLDER_NAME)
            try:
                back_up(store, made)
            finally:
                _remove_drafts(made)
            for time in own[: max(0, len(own) + 1 - self.kept)]:
                _remove_backup(dated[time])
        except OSError as error:
            raise StoreError(f"{error.filename or self.folder}: {error.strerror}") from None
        return made

    def _dated_folders(self, now: datetime) -> dict[datetime, Path]:
        """Find the backups' folders. One that a wrong clock has dated ahead delays no backup."""
        dated = {}
        for folder in self.folder.iterdir() if self.folder.exists() else ():
            with suppress(ValueError):
                time = datetime.strptime(folder.name, _FOLDER_NAME).replace(tzinfo=UTC)
                if time <= now and folder.is_dir():
                    dated[time] = folder
        return dated


def _beginning(folder: Path) -> int | None:
    """Return when a backup's history begins, or `None` if it cannot be read or is in use."""
    path = folder / FILE_NAME
    if ledger_file.log_of(path).exists() or not path.is_file():
        return None
    try:
        with closing(ledger_file.connect_to_read(path, "immutable=1")) as db:
            beginning: int | None = db.execute(_BEGINNING).fetchone()[0]
    except integrity.READ_ERRORS:
        return None
    return beginning


def _remove_drafts(folder: Path) -> None:
    """Remove what a backup that was broken off has left."""
    for draft in folder.glob(f"{ledger_file.DRAFT_PREFIX}*"):
        draft.unlink()
    with suppress(OSError):  # it holds more
        folder.rmdir()


def _remove_backup(folder: Path) -> None:
    (folder / FILE_NAME).unlink()
    (folder / ".lock").unlink(missing_ok=True)
    with suppress(OSError):  # someone has put files of their own there
        folder.rmdir()
