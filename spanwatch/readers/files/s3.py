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
def _file_system() -> Any:
    """Return the S3 client. It takes its credentials from where AWS's own tools find them."""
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
    """The path of an object, or a prefix, in an S3 store."""

    key: PurePosixPath
    """The bucket, followed by the object's key."""

    def __str__(self) -> str:
        return f"s3://{self.key}"

    def __truediv__(self, name: str) -> "ObjectPath":
        return ObjectPath(self.key / name)

    @property
    def name(self) -> str:
        """The last part of the key."""
        return self.key.name

    def with_suffix(self, suffix: str) -> "ObjectPath":
        """Return the path with another suffix."""
        return ObjectPath(self.key.with_suffix(suffix))

    def exists(self) -> bool:
        """Return whether there is an object with exactly this key."""
        return bool(_file_system().get_file_info(str(self.key)).is_file)

    def objects(self) -> Iterator[tuple["ObjectPath", int, int]]:
        """Yield this object, or all below this prefix, with size and time of change in ns."""
        from pyarrow import fs

        itself = _file_system().get_file_info(str(self.key))
        below = fs.FileSelector(str(self.key), allow_not_found=True, recursive=True)
        for info in [itself] if itself.is_file else _file_system().get_file_info(below):
            if info.is_file:
                yield ObjectPath(PurePosixPath(info.path)), info.size, info.mtime_ns or 0

    def open(self, mode: str = "rb", buffering: int = -1) -> IO[bytes]:
        """Open the object for reading. The arguments only mirror those of `Path.open`."""
        try:
            return cast(IO[bytes], _file_system().open_input_file(str(self.key)))
        except FileNotFoundError:
            raise FileNotFoundError(errno.ENOENT, "No such object") from None

    def read_bytes(self) -> bytes:
        """Return the object's content."""
        with self.open() as stream:
            return stream.read()

    def write_bytes(self, content: bytes) -> None:
        """Write the object. It appears whole or not at all."""
        with _file_system().open_output_stream(str(self.key), compression=None) as stream:
            stream.write(content)

    def remove_all(self) -> None:
        """Delete all objects below this prefix."""
        _file_system().delete_dir(str(self.key))


AnyPath = Path | ObjectPath


def as_any_path(path: Path) -> AnyPath:
    """Return an `ObjectPath` for an `s3://` address, and any other path as it is."""
    match = re.fullmatch(r"s3:/(.+)", path.as_posix())  # `Path` has collapsed the two slashes
    return ObjectPath(PurePosixPath(match[1])) if match else path
