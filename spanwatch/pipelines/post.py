"""One bridge under watch: its keeper, its folder, and what a turn leaves in the ledger."""

import logging
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from spanwatch.alerts.debouncer import AlertDebouncer
from spanwatch.alerts.no_data import NoDataRule
from spanwatch.assessment.update import BridgeUpdater
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.schema.fields import time_zone
from spanwatch.connectors.sources.file_slice import FileSlice
from spanwatch.connectors.sources.folder import Folder
from spanwatch.connectors.sources.micro_batch import MicroBatch, tell_of_file
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.errors import printable
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.messages import Message
from spanwatch.models.time import SECOND
from spanwatch.progress import Meter
from spanwatch.readers.files.input_file import ReadOptions
from spanwatch.results.status import BridgeStatus
from spanwatch.store import dead_letters, file_offsets, records
from spanwatch.store.ledger import Database, write_transaction

_RETRIED_A_TURN = 500
_UPLOAD_S = 3  # a file that cannot be read may just be incomplete
_QUIET_S = 60  # between two log entries on unread messages


class OvertakenError(Exception):
    """The ledger or a file has changed since the turn was counted."""


class Post:
    def __init__(
        self, db: Database, bridge: Bridge, debouncer: AlertDebouncer, telemetry: Telemetry
    ) -> None:
        self._db, self.bridge, self.debouncer, self._telemetry = db, bridge, debouncer, telemetry
        self.name, settings = bridge.settings.id, bridge.settings
        self.reading = ReadOptions(time_zone(settings.timezone), settings.input)
        self._with_temperature = any(
            gauge.conditioning and gauge.conditioning.temperature for gauge in settings.gauges
        )
        self.updater: BridgeUpdater | None = None
        self.folder: Folder | None = None
        self.status: BridgeStatus | None = None
        self.retry_after: int | None = 0
        """The last kept message that was tried with this bridge file, or `None` after all."""
        self.alarm_ns: float = math.inf
        """When the clock alone may change an alert."""
        self._failing: dict[str, float] = {}
        self._told_at = -math.inf

    def kept_messages(self) -> list[Message]:
        if self.retry_after is None:
            return []
        rows = list(
            islice(dead_letters.entries(self._db, self.name, self.retry_after), _RETRIED_A_TURN)
        )
        self.retry_after = rows[-1][0] if len(rows) == _RETRIED_A_TURN else None
        return [Message(topic, payload) for _, _, topic, _, payload in rows if payload is not None]

    def commit(self, turn: MicroBatch, counted: Mapping[int, CountedFile]) -> None:
        assert self.updater
        assert self.status
        marks = list(self._bookmarks(turn, [counted[n] for n in range(len(counted))]))
        with write_transaction(self._db):
            before = records.load_status(self._db, self.name)
            if not before or before.assessed_at != self.status.assessed_at:
                raise OvertakenError
            taken = self.updater.take(turn.inputs, self.reading, Meter(None, "", 0), counted)
            for (passage, files), mark in zip(_by_passage(turn, taken), marks, strict=True):
                self._record_file(passage, files, mark)
            for path in turn.gone:
                file_offsets.put(self._db, self.name, path, None)
                dead_letters.drop(self._db, self.name, printable(path))
            if turn.messages:
                self._record_messages(turn, taken[-1])
            status = self.updater.settle(before, debouncer=self.debouncer)
        if self.folder:
            self.folder.marks |= {
                x.path: mark for x, mark in zip(turn.passages, marks, strict=True)
            }
            for path in turn.gone:
                self.folder.marks.pop(path, None)
                self._failing.pop(path, None)
        self._telemetry.samples.labels(self.name).inc(sum(x.report.samples for x in taken))
        self._telemetry.vehicles.labels(self.name).inc(sum(x.report.vehicles for x in taken))
        self.show(before, status)

    def show(self, before: BridgeStatus | None, status: BridgeStatus) -> None:
        """After a commit."""
        assert self.updater
        self.status, now_ns = status, round(status.assessed_at.timestamp() * SECOND)
        silence = NoDataRule(
            self.bridge, self.updater.repository.last_received(), self.debouncer.listening_ns
        )
        alarms = silence.next_due_ns(now_ns), self.debouncer.next_due_ns
        self.alarm_ns = min(filter(None, alarms), default=math.inf)
        self._telemetry.commits.labels(self.name).inc()
        self._telemetry.show(status)
        reasons = list(dead_letters.files(self._db, self.name).values())
        refused = f"Files that are not counted: {len(reasons):,}. {reasons[0]}" if reasons else None
        self._telemetry.problem(f"files of {self.name}", refused)
        known = {alert.id: alert for alert in before.alerts} if before else {}
        changed = [x for x in status.alerts if x.since != getattr(known.pop(x.id, 0), "since", 0)]
        for alert in [*changed, *(replace(each, state="resolved") for each in known.values())]:
            fields = {key: getattr(alert, key) for key in ("bridge", "section", "rule", "state")}
            level = logging.WARNING if alert.state == "open" else logging.INFO
            log_event(level, "alert", alert.message, alert=alert.id, severity=alert.level, **fields)

    def _bookmarks(
        self, turn: MicroBatch, counted: Sequence[CountedFile]
    ) -> Iterator[file_offsets.FileOffset]:
        for passage, files in _by_passage(turn, counted):
            if any(file.report.error for file in files):
                yield passage.start
            elif mark := passage.bookmark(files, self._with_temperature):
                yield mark
            else:
                raise OvertakenError

    def _record_file(
        self, passage: FileSlice, files: Sequence[CountedFile], mark: file_offsets.FileOffset
    ) -> None:
        assert self.folder
        path, reports = passage.path, [file.report for file in files]
        if not (errors := [report.error for report in reports if report.error]):
            file_offsets.put(self._db, self.name, path, mark)
            dead_letters.drop(self._db, self.name, printable(path))
            self._failing.pop(path, None)
            for report in reports:
                tell_of_file(self.name, report, is_new=path not in self.folder.marks)
            records.add_inputs(
                self._db, self.name, [x for x in reports if x.bad_rows or x.warnings]
            )
        elif (since := self._failing.setdefault(path, time.time())) > time.time() - _UPLOAD_S:
            self.folder.again(path, _UPLOAD_S, passage.start.changed_ns / SECOND)
        else:
            dead_letters.keep(self._db, self.name, printable(path), "\n".join(errors))
            if since:  # once
                self._failing[path] = 0
                self._telemetry.unread.labels(self.name).inc()
                log_event(
                    logging.ERROR, "unread", errors[0], bridge=self.name, file=printable(path)
                )

    def _record_messages(self, turn: MicroBatch, counted: CountedFile) -> None:
        for number, message in enumerate(turn.messages):
            if reason := counted.unread.get(number):
                dead_letters.keep(self._db, self.name, message.topic, reason, message.payload)
            elif number >= len(turn.mail):
                dead_letters.drop(self._db, self.name, message.topic, message.payload)
        fresh = [reason for number, reason in counted.unread.items() if number < len(turn.mail)]
        self._telemetry.unread.labels(self.name).inc(len(fresh))
        if (fresh or counted.report.warnings) and time.monotonic() - self._told_at > _QUIET_S:
            self._told_at = time.monotonic()
            tell_of_file(self.name, counted.report, is_new=False)
            for reason in fresh[:1]:
                log_event(
                    logging.ERROR, "unread", f"{reason}. The message is kept", bridge=self.name
                )


def _by_passage(
    turn: MicroBatch, counted: Sequence[CountedFile]
) -> Iterator[tuple[FileSlice, list[CountedFile]]]:
    files = iter(counted)
    return ((each, list(islice(files, len(each.locations)))) for each in turn.passages)
