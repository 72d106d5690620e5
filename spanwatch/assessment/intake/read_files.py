"""The files that a run has read to their end, so that the next need not open them."""

import hashlib
import json
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from spanwatch._version import __version__
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import ReadOptions
from spanwatch.results.status import FileReport
from spanwatch.store.ledger import Database


class ReadFiles:
    def __init__(
        self, db: Database, settings: BridgeFile, reading: ReadOptions, anew: bool
    ) -> None:
        """With `anew`, stored data is about to be dropped, so no file counts as read."""
        self._db, self._bridge, self._anew = db, settings.id, anew
        shaping = settings.model_dump_json(include={"timezone", "input", "traffic", "gauges"})
        self._how = f"{__version__} {shaping} {reading.start} {reading.rate_hz}"
        self._how += "".join(reading.plugins)  # a new plug-in may read a file that was skipped
        self._known: dict[InputRef, list[FileReport]] = {}
        self._members = Counter[bytes]()
        self._begun: dict[bytes, list[dict[str, object]]] = defaultdict(list)

    def is_known(self, location: InputRef) -> bool:
        query = "SELECT reports FROM read_files WHERE bridge = ? AND path = ? AND stamp = ?"
        row = self._db.execute(query, [self._bridge, _key(location), self._stamp(location)])
        if self._anew or not (stored := row.fetchone()):
            return False
        reports = [_report(location, each) for each in json.loads(stored[0])]
        if not location.found and any(each.skipped for each in reports):  # now it is an error
            return False
        self._known[location] = reports
        return True

    def unknown(self, found: Sequence[InputRef]) -> list[InputRef]:
        inputs = [each for each in found if each not in self._known]
        self._members = Counter(map(_key, inputs))
        return inputs

    def remember(self, batch: Sequence[InputRef], reports: Sequence[FileReport]) -> None:
        """In the batch's transaction. An archive counts once all its members do."""
        if self._anew:
            self._db.execute("DELETE FROM read_files WHERE bridge = ?", [self._bridge])
        for location, report in zip(batch, reports, strict=True):
            if location.stamp and not report.error:
                (members := self._begun[key := _key(location)]).append(_as_repeat(location, report))
                if len(members) == self._members[key] and _each_once(members):
                    row = self._bridge, key, self._stamp(location), json.dumps(self._begun.pop(key))
                    self._db.execute("INSERT OR REPLACE INTO read_files VALUES (?, ?, ?, ?)", row)

    def reports(self, found: Sequence[InputRef], fresh: Sequence[FileReport]) -> list[FileReport]:
        """For all that was found, in its order."""
        others = iter(fresh)
        return [x for each in found for x in self._known.get(each) or [next(others)]]

    def _stamp(self, location: InputRef) -> bytes:
        return hashlib.blake2b(f"{location.stamp} {self._how}".encode(), digest_size=12).digest()


def _key(location: InputRef) -> bytes:
    path = location.path
    return os.fsencode(path.absolute() if isinstance(path, Path) else str(path))


def _each_once(members: Sequence[dict[str, object]]) -> bool:
    """Or else the file was named twice."""
    return len({each["member"] for each in members}) == len(members)


def _as_repeat(location: InputRef, report: FileReport) -> dict[str, object]:
    repeats = report.samples + report.vehicles + report.missing + report.repeats
    again = replace(report, path="", samples=0, vehicles=0, missing=0, repeats=repeats)
    facts = {name: value for name, value in vars(again).items() if value}
    return facts | {"member": location.member, "path": location.member_name}


def _report(location: InputRef, stored: dict) -> FileReport:  # type: ignore[type-arg]
    name = replace(location, member=stored.pop("member"), member_name=stored.pop("path")).name
    facts = {key: tuple(x) if isinstance(x, list) else x for key, x in stored.items()}
    return FileReport(path=name, unchanged=True, **facts)  # type: ignore[arg-type]
