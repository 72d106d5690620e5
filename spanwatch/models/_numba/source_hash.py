"""The cache key of a module's kernels: a checksum of its source and of all that it imports.

Numba renews a cached kernel only when its own file changes. After an update in place, a kernel
would go on with the old functions and constants of the files that it imports.
"""

import re
import zlib
from functools import cache
from pathlib import Path

_IMPORT = re.compile(rb"^from (spanwatch[\w.]*) import", re.MULTILINE)


@cache
def _read(file: Path) -> tuple[int, list[Path]]:
    """Return a file's checksum, and the project's files that it imports from."""
    text = file.read_bytes()
    root = Path(__file__).parents[3]
    imported = list[Path]()
    for name in _IMPORT.findall(text):
        place = root.joinpath(*name.decode().split("."))
        imported += sorted(place.glob("*.py")) if place.is_dir() else [place.with_suffix(".py")]
    return zlib.crc32(text), imported


@cache
def source_hash(file: Path) -> tuple[int, ...]:
    """Return the checksums of a file and of every file that it imports, directly or not."""
    files = [file]
    for importer in files:
        files += [other for other in _read(importer)[1] if other not in files]
    return tuple(_read(source)[0] for source in files)
