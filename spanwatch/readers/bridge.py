"""Reading a bridge file from disk, with the tables of its influence lines."""

import re
from pathlib import Path

from spanwatch.config.build.bridge import Bridge
from spanwatch.config.parse import parse_bridge
from spanwatch.errors import BridgeFileError
from spanwatch.readers.text.number_tables import read_points
from spanwatch.readers.text.text_file import detect_encoding

_LARGEST_BYTES = 10_000_000


def load_bridge(path: Path) -> Bridge:
    """Read and check a bridge file, and build its models.

    Raises `BridgeFileError`, which names the file, the key and the cause.
    """
    return parse_bridge(path, _read_text(path), read_points)


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise BridgeFileError(f"{path}: {error.strerror}") from None
    if len(content) > _LARGEST_BYTES:
        raise BridgeFileError(f"{path}: too large for a bridge file, which comes first in a run")
    encoding = detect_encoding(content)
    # No western word has four accented letters in a row, so this is Cyrillic, Greek or the like.
    if encoding == "cp1252" and re.search(rb"[\x80-\xff]{4}", content):
        raise BridgeFileError(f"{path}: is in an unknown code page; save it as UTF-8")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise BridgeFileError(f"{path}: byte {error.start} is not text; save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
