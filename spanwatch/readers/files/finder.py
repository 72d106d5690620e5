"""From files, folders, globs and zip archives to single inputs."""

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
_MOST_MEMBERS = 100_000


@dataclass(frozen=True)
class InputRef:
    path: AnyPath
    member: int | None = None
    """Its place in a zip archive, where names need not be unique."""
    member_name: str = ""
    size: int = 0
    """Bytes on disk."""
    found: bool = False
    """Whether it came with a folder, a glob or an archive, and was not named itself."""
    fault: str | None = None
    part: tuple[int, int, int] | None = None
    """Of a growing text file: the byte to go on from, the lines before it, and the end."""

    share: tuple[int, int] | None = None
    """Of a large file: which of how many parts to read."""
    stamp: tuple[int, ...] = ()
    """It changes when the file does."""

    @property
    def resumed(self) -> tuple[int, int]:
        return self.part[:2] if self.part else (0, 0)

    @property
    def name(self) -> str:
        return printable(f"{self.path}{f' ({self.member_name})' * (self.member is not None)}")

    @property
    def file_name(self) -> str:
        return PurePosixPath(self.member_name).name or self.path.name


def locate(
    paths: Iterable[Path],
    ignore: Sequence[str] = (),
    leave_out: Sequence[Path] = (),
    is_known: Callable[[InputRef], bool] = lambda location: False,
) -> list[InputRef]:
    """Hidden files, names that match `ignore` and the paths in `leave_out` are never found.

    A file that `is_known` is not opened, so it stands for its members too.
    """
    barred = {os.path.realpath(path) for path in leave_out}

    def wanted(path: Path) -> bool:
        return is_wanted(path.name, ignore) and os.path.realpath(path) not in barred

    def members(location: InputRef) -> list[InputRef]:
        return (
            [location] if not location.stamp or is_known(location) else _members(location, ignore)
        )

    locations = []
    for path in paths:
        if isinstance(place := as_any_path(path), ObjectPath):
            locations += [each for found in _objects(place, ignore) for each in members(found)]
            continue
        if os.path.isdir(path):  # noqa: PTH112  (unlike pathlib, it never raises)
            matches, fault = [path], "is a folder with no file to read"
        elif not os.path.lexists(path) and re.search(r"[*?\[]", str(path)):
            names = glob.glob(str(path), recursive=True)  # noqa: PTH207  (it may be absolute)
            matches, fault = [each for each in map(Path, names) if wanted(each)], "matches no file"
        else:
            locations += members(_stamped(path, False))
            continue
        files = sorted(set(_walk(matches, wanted, set())), key=natural_order)
        found = [each for file in files for each in members(_stamped(file, True))]
        locations += found or [InputRef(path, fault=fault)]
    return locations


def is_wanted(name: str, ignore: Sequence[str]) -> bool:
    ignored = any(fnmatchcase(name.casefold(), pattern.casefold()) for pattern in ignore)
    return not ignored and not name.startswith(".")


def natural_order(path: Path | str) -> list[str]:
    """In which file 9 comes before file 10."""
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


def _stamped(path: Path, found: bool) -> InputRef:
    try:
        facts = path.stat()
    except OSError:
        return InputRef(path, found=found)
    stamp = (facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns) if S_ISREG(facts.st_mode) else ()
    return InputRef(path, size=facts.st_size, found=found, stamp=stamp)


def _objects(place: ObjectPath, ignore: Sequence[str]) -> list[InputRef]:
    try:
        found = [
            InputRef(each, size=size, found=each != place, stamp=(size, changed_ns))
            for each, size, changed_ns in place.objects()
            if all(is_wanted(name, ignore) for name in each.key.relative_to(place.key).parts)
        ]
    except (OSError, ValueError) as error:
        return [InputRef(place, fault=str(error))]
    found.sort(key=lambda each: natural_order(each.name))
    return found or [InputRef(place, fault="holds no object")]


def _members(location: InputRef, ignore: Sequence[str]) -> list[InputRef]:
    """The file itself, or what it holds if it is a zip archive. Nothing is unpacked to a path."""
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
    if any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries):
        return [replace(location, fault="is a workbook or a document; save its data as CSV")]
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
