"""Knowing the files that an earlier run has read to their end, so that they stay closed."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from spanwatch._version import __version__
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import ReadOptions
from spanwatch.results.status import FileReport
from spanwatch.store import read_files
from spanwatch.store.ledger import Database


class UnchangedFiles:
    """The files whose size and times, and the settings for reading them, are as when last read."""

    def __init__(self, db: Database, settings: BridgeFile, options: ReadOptions) -> None:
        self._db, self._bridge = db, settings.id
        shaping = settings.model_dump_json(include={"timezone", "input", "traffic", "gauges"})
        self._settings = f"{__version__} {shaping} {options.start} {options.rate_hz}"
        self._settings += "".join(options.plugins)  # a new one may read a file that was skipped
        self.reports: dict[InputRef, list[FileReport]] = {}
        """For each file that `look_up` has found, a report for it or for each of its members."""

    def look_up(self, file: InputRef) -> bool:
        """Return whether a file is unchanged, and then note its reports."""
        stored = read_files.load(self._db, self._bridge, _key(file), self._stamp(file))
        if stored is None:
            return False
        reports = [_to_report(file, member) for member in stored]
        if not file.found and any(report.skipped for report in reports):  # now it is an error
            return False
        self.reports[file] = reports
        return True

    def remember(self, files: Iterable[tuple[InputRef, FileReport]]) -> None:
        """Record the files that were read with no error. An archive comes with all its members."""
        by_path = defaultdict[bytes, list[tuple[InputRef, FileReport]]](list)
        for file, report in files:
            by_path[_key(file)].append((file, report))
        for path, members in by_path.items():
            first = members[0][0]
            named_twice = len({file.member for file, _ in members}) < len(members)
            if first.stamp and not named_twice and not any(report.error for _, report in members):
                reports = [_as_repeat(file, report) for file, report in members]
                read_files.put(self._db, self._bridge, path, self._stamp(first), reports)

    def _stamp(self, file: InputRef) -> bytes:
        return hashlib.blake2b(f"{file.stamp} {self._settings}".encode(), digest_size=12).digest()


def _key(file: InputRef) -> bytes:
    return os.fsencode(file.path.absolute() if isinstance(file.path, Path) else str(file.path))


def _as_repeat(file: InputRef, report: FileReport) -> dict[str, Any]:
    """Return the report that reading the file again would give, as plain values."""
    repeats = report.samples + report.vehicles + report.missing + report.repeats
    again = replace(report, path="", samples=0, vehicles=0, missing=0, repeats=repeats)
    facts = {name: value for name, value in vars(again).items() if value}
    return facts | {"member": file.member, "path": file.member_name}


def _to_report(file: InputRef, stored: dict[str, Any]) -> FileReport:
    name = replace(file, member=stored.pop("member"), member_name=stored.pop("path")).name
    facts: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()
    }
    return FileReport(path=name, unchanged=True, **facts)
