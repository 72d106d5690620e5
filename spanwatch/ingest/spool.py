"""Values that wait in a temporary folder, to keep them out of memory."""

import pickle
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Generic, TypeVar, cast

from spanwatch.errors import StoreError
from spanwatch.readers.files.s3 import AnyPath, ObjectPath

_T = TypeVar("_T")


@contextmanager
def spool_folder(within: AnyPath | None = None) -> Iterator[AnyPath]:
    """Make a temporary folder, on disk or in object storage, and remove it afterwards."""
    try:
        if isinstance(within, ObjectPath):
            try:
                yield (own := within / f"spanwatch-{uuid.uuid4().hex}")
            finally:
                with suppress(OSError):
                    own.remove_all()
        else:
            with TemporaryDirectory("", "spanwatch-", within, ignore_cleanup_errors=True) as folder:
                yield Path(folder).absolute()
    except OSError as error:
        setting = "--temp_location" if within else "TMPDIR"
        raise StoreError(f"cannot use the temporary folder (set by {setting}): {error}") from error


@dataclass(frozen=True)
class Spooled(Generic[_T]):
    """A value in a file, as a pickle."""

    path: AnyPath

    def put(self, value: _T) -> None:
        """Write the value, whole or not at all."""
        content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        if isinstance(self.path, ObjectPath):
            self.path.write_bytes(content)
        else:
            (part := self.path.with_name(uuid.uuid4().hex)).write_bytes(content)
            part.replace(self.path)

    def load(self) -> _T:
        return cast(_T, pickle.loads(self.path.read_bytes()))


@dataclass(frozen=True)
class Held(Generic[_T]):
    """A value in memory, which is used like a `Spooled` one."""

    value: _T

    def load(self) -> _T:
        return self.value


def spooled(value: _T, folder: AnyPath | None) -> Spooled[_T] | Held[_T]:
    """Put a value into a new file in the folder. With no folder, it stays in memory."""
    if folder is None:
        return Held(value)
    file = Spooled[_T](folder / uuid.uuid4().hex)
    file.put(value)
    return file
