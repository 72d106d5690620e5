"""Objects in an S3 store, with the part of a path's interface that Spanwatch uses."""

import errno
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast


@cache
def _store() -> Any:
    """Credentials come from where AWS's own tools find them."""
    from pyarrow import fs

    # Many servers other than AWS's refuse an upload with a checksum after its content.
    os.environ.setdefault("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required")
    return fs.S3FileSystem(
        allow_delayed_open=True,
        endpoint_override=os.environ.get("AWS_ENDPOINT_URL"),
        region=os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1",
        connect_timeout=5,
        request_timeout=60,
    )


@dataclass(frozen=True)
class ObjectPath:
    key: PurePosixPath
    """With its bucket."""

    def __str__(self) -> str:
        return f"s3://{self.key}"

    def __truediv__(self, name: str) -> "ObjectPath":
        return ObjectPath(self.key / name)

    @property
    def name(self) -> str:
        return self.key.name

    def with_suffix(self, suffix: str) -> "ObjectPath":
        return ObjectPath(self.key.with_suffix(suffix))

    def exists(self) -> bool:
        return bool(_store().get_file_info(str(self.key)).is_file)

    def objects(self) -> Iterator[tuple["ObjectPath", int, int]]:
        """Itself or all below it, each with its size and its time of change."""
        from pyarrow import fs

        own = _store().get_file_info(str(self.key))
        below = fs.FileSelector(str(self.key), allow_not_found=True, recursive=True)
        for each in [own] if own.is_file else _store().get_file_info(below):
            if each.is_file:
                yield ObjectPath(PurePosixPath(each.path)), each.size, each.mtime_ns or 0

    def open(self, mode: str = "rb", buffering: int = -1) -> IO[bytes]:
        try:
            return cast(IO[bytes], _store().open_input_file(str(self.key)))
        except FileNotFoundError:
            raise FileNotFoundError(errno.ENOENT, "No such object") from None

    def read_bytes(self) -> bytes:
        with self.open() as stream:
            return stream.read()

    def write_bytes(self, content: bytes) -> None:
        """An object appears whole or not at all."""
        with _store().open_output_stream(str(self.key), compression=None) as stream:
            stream.write(content)

    def remove_all(self) -> None:
        _store().delete_dir(str(self.key))


AnyPath = Path | ObjectPath


def as_any_path(path: Path) -> AnyPath:
    """`Path` has made one slash of the two in `s3://`."""
    match = re.fullmatch(r"s3:/(.+)", path.as_posix())
    return ObjectPath(PurePosixPath(match[1])) if match else path
