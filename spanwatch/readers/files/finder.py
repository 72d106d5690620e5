"""Expanding files, folders, globs, S3 prefixes and zip archives into a list of single inputs."""

import glob
import os
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from stat import S_ISREG

from spanwatch.errors import printable
from spanwatch.readers.files.s3 import AnyPath, ObjectPath, as_any_path

ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
ZIP_FAULTS = (zipfile.BadZipFile, NotImplementedError, OSError, EOFError, ValueError)
WORKBOOK_MEMBER = "xl/workbook.xml"
DEWESOFT = "is a binary file of Dewesoft; export it as text, MATLAB or MDF"
DEWESOFT_SUFFIXES = (".dxd", ".dxz", ".d7d", ".d7z")
_MOST_MEMBERS = 100_000


@dataclass(frozen=True)
class InputRef:
    """Where one input is, and which part of it to read. It holds nothing open."""

    path: AnyPath
    member: int | None = None
    """Its index in a zip archive, where names need not be unique."""
    member_name: str = ""
    size: int = 0
    """Bytes on disk."""
    found: bool = False
    """Whether it was found in a folder, a glob or an archive, and not named by the user."""
    fault: str | None = None
    """Why it cannot be read, if that was seen while listing it."""
    part: tuple[int, int, int] | None = None
    """Of a growing text file: the first byte to read, the lines before it, and the end byte."""

    shard: tuple[int, int] | None = None
    """Of a large file: the index of the shard to read, and the number of shards."""
    stamp: tuple[int, ...] = ()
    """Its size and times of change, by which a changed file is recognised."""

    @property
    def resumed(self) -> tuple[int, int]:
        """The bytes and the lines that lie before the part to read."""
        return self.part[:2] if self.part else (0, 0)

    @property
    def name(self) -> str:
        """The path as messages give it, with the member of an archive in brackets."""
        if self.member is None:
            return printable(str(self.path))
        return printable(f"{self.path} ({self.member_name})")

    @property
    def file_name(self) -> str:
        """The last part of the path, or of the member's path."""
        return PurePosixPath(self.member_name).name or self.path.name


def locate(
    paths: Iterable[Path],
    ignore: Sequence[str] = (),
    leave_out: Sequence[Path] = (),
    is_known: Callable[[InputRef], bool] = lambda location: False,
) -> list[InputRef]:
    """List the inputs that these paths stand for. A path that gives none yields one with a `fault`.

    Folders and globs never yield hidden files, names that match `ignore`, or the paths in
    `leave_out`. An archive that `is_known` is not opened, and is listed in place of its members.
    """
    excluded = {os.path.realpath(path) for path in leave_out}

    def wanted(path: Path) -> bool:
        return is_wanted(path.name, ignore) and os.path.realpath(path) not in excluded

    def members(location: InputRef) -> list[InputRef]:
        if not location.stamp or is_known(location):
            return [location]
        return _members(location, ignore)

    locations = []
    for path in paths:
        if isinstance(place := as_any_path(path), ObjectPath):
            locations += [ref for found in _s3_inputs(place, ignore) for ref in members(found)]
            continue
        if os.path.isdir(path):  # noqa: PTH112  (unlike pathlib, it never raises)
            matches, fault = [path], "is a folder with no file to read"
        elif not os.path.lexists(path) and re.search(r"[*?\[]", str(path)):
            names = glob.glob(str(path), recursive=True)  # noqa: PTH207  (it may be absolute)
            matches, fault = list(filter(wanted, map(Path, names))), "matches no file"
        else:
            locations += members(_local_input(path, found=False))
            continue
        files = sorted(set(_walk(matches, wanted, set())), key=natural_order)
        found = [ref for file in files for ref in members(_local_input(file, found=True))]
        locations += found or [InputRef(path, fault=fault)]
    return locations


def is_wanted(name: str, ignore: Sequence[str]) -> bool:
    """Return whether a file name is neither hidden nor matched by a pattern in `ignore`."""
    ignored = any(fnmatchcase(name.casefold(), pattern.casefold()) for pattern in ignore)
    return not ignored and not name.startswith(".")


def natural_order(path: Path | str) -> list[str]:
    """Return a sort key by which file 9 comes before file 10."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]


def _walk(paths: Iterable[Path], wanted: Callable[[Path], bool], seen: set[str]) -> Iterator[Path]:
    for path in paths:
        try:
            inside = list(filter(wanted, path.iterdir()))
        except OSError:  # a file, or a folder whose reader will name the cause
            yield path
            continue
        if (real := os.path.realpath(path)) not in seen:  # a link may lead back
            seen.add(real)
            yield from _walk(inside, wanted, seen)


def _local_input(path: Path, found: bool) -> InputRef:
    try:
        stat = path.stat()
    except OSError:
        return InputRef(path, found=found)
    stamp = (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) if S_ISREG(stat.st_mode) else ()
    return InputRef(path, size=stat.st_size, found=found, stamp=stamp)


def _s3_inputs(prefix: ObjectPath, ignore: Sequence[str]) -> list[InputRef]:
    try:
        found = [
            InputRef(path, size=size, found=path != prefix, stamp=(size, changed_ns))
            for path, size, changed_ns in prefix.objects()
            if all(is_wanted(name, ignore) for name in path.key.relative_to(prefix.key).parts)
        ]
    except (OSError, ValueError) as error:
        return [InputRef(prefix, fault=str(error))]
    found.sort(key=lambda location: natural_order(location.name))
    return found or [InputRef(prefix, fault="holds no object")]


def _members(location: InputRef, ignore: Sequence[str]) -> list[InputRef]:
    """Return the members of a zip archive, or else the file itself, as for a workbook."""
    try:
        with location.path.open("rb") as file:
            if file.read(4) not in ZIP_STARTS:
                return [location]
    except OSError:
        return [location]
    try:
        with location.path.open("rb") as file, zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
    except ZIP_FAULTS as error:
        return [replace(location, fault=f"is a damaged zip archive ({error})")]
    if any(entry.filename == WORKBOOK_MEMBER for entry in entries):
        return [location]
    if location.file_name.casefold().endswith(DEWESOFT_SUFFIXES):
        return [replace(location, fault=DEWESOFT)]
    if any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries):
        return [
            replace(
                location, fault="is a document, or a workbook but no .xlsx; save its data as CSV"
            )
        ]
    if len(entries) > _MOST_MEMBERS:
        return [replace(location, fault=f"has more than {_MOST_MEMBERS:,} members")]
    members = [
        replace(
            location,
            member=number,
            member_name=entry.filename,
            size=entry.compress_size,
            found=True,
        )
        for number, entry in enumerate(entries)
        if entry.filename[-1:] != "/" and is_wanted(PurePosixPath(entry.filename).name, ignore)
    ]
    if len(members) == 1:
        return [replace(members[0], found=location.found)]
    return members or [replace(location, fault="is a zip archive with no file to read")]
