"""Values that wait in a temporary folder, to keep them out of memory."""

import pickle
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Generic, TypeVar, cast

from spanwatch.errors import StoreError
from spanwatch.readers.files.s3 import AnyPath, ObjectPath

_T = TypeVar("_T")
_END = "end"


@contextmanager
def spool_folder(within: AnyPath | None = None) -> Iterator[AnyPath]:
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
    path: AnyPath

    @classmethod
    def of(cls, value: _T, folder: AnyPath) -> "Spooled[_T]":
        (spooled := cls(folder / uuid.uuid4().hex)).put(value)
        return spooled

    def put(self, value: _T) -> None:
        """Whole or not at all."""
        content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        if isinstance(self.path, ObjectPath):
            self.path.write_bytes(content)
        else:
            (part := self.path.with_name(uuid.uuid4().hex)).write_bytes(content)
            part.replace(self.path)

    def load(self) -> _T:
        return cast(_T, pickle.loads(self.path.read_bytes()))


def in_turn(values: Iterable[object], folder: AnyPath) -> Iterator[AnyPath]:
    """Spool them under their numbers, so that another process can follow with `as_they_come`."""
    for number, value in enumerate(values):
        Spooled[object](place := folder / str(number)).put(value)
        yield place
    if isinstance(folder, Path):
        (folder / _END).touch()


def as_they_come(folder: Path, is_wanted: Callable[[], bool]) -> Iterator[Path]:
    number = 0
    while is_wanted():
        has_ended = (folder / _END).exists()
        if (place := folder / str(number)).exists():
            yield place
            number += 1
        elif has_ended:
            return
        else:
            time.sleep(0.002)


@dataclass(frozen=True)
class Held(Generic[_T]):
    value: _T

    def load(self) -> _T:
        return self.value


def spooled(value: _T, folder: AnyPath | None) -> Spooled[_T] | Held[_T]:
    """With no folder, it stays in memory."""
    return Spooled.of(value, folder) if folder else Held(value)
