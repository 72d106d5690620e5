"""One live bridge at the sink: committing its batches, with what is kept from one to the next."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from spanwatch.alerts.debouncer import AlertDebouncer
from spanwatch.alerts.no_data import NoDataRule
from spanwatch.assessment.commit import Commit
from spanwatch.assessment.intake.overlaps import known_segments, resolve_overlaps
from spanwatch.assessment.revisions import apply_revision
from spanwatch.assessment.update import BridgeUpdater
from spanwatch.config.build.bridge import Bridge
from spanwatch.connectors.sources.file_slice import FileSlice
from spanwatch.connectors.sources.folder import UPLOAD_S
from spanwatch.connectors.sources.micro_batch import MicroBatch
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.errors import printable
from spanwatch.ingest.batches import CycleCounts
from spanwatch.ingest.counted import CountedFile
from spanwatch.models.time import SECOND, to_ns
from spanwatch.results.status import BridgeStatus, FileReport
from spanwatch.store import dead_letters, file_offsets, receipts, records
from spanwatch.store.file_offsets import FileOffset
from spanwatch.store.ledger import Database, write_transaction
from spanwatch.store.receipts import Receipt
from spanwatch.store.repository import BridgeRepository
from spanwatch.workers import WorkerPool

_NEWEST_SEGMENTS = 8  # of each gauge, in a receipt
_LOG_INTERVAL_S = 60  # between two log entries on unread messages


class StaleSessionError(Exception):
    """Another process has assessed the bridge, so the session must be opened again."""


class StaleFileError(Exception):
    """A file has been replaced since it was counted, so the batch must be read again."""


class BridgeSession:
    """Commits the batches of one bridge. After any exception it must be opened again."""

    def __init__(self, db: Database, telemetry: Telemetry) -> None:
        self._db, self._telemetry = db, telemetry
        self._debouncer = AlertDebouncer()
        self._updater: BridgeUpdater | None = None
        self._status: BridgeStatus | None = None
        self._unreadable_since: dict[str, float] = {}
        self._logged_at = -math.inf

    def is_open_for(self, bridge: Bridge) -> bool:
        """Return whether it is open, with this version of the bridge file."""
        own = self._updater and self._updater.bridge
        return bool(own and (own is bridge or own.settings == bridge.settings))

    def close(self) -> None:
        """Forget what was read from the ledger."""
        self._updater = None

    def open(self, bridge: Bridge) -> bool:
        """Put a bridge file in force, and reassess. Return whether it is a new revision.

        Raises `BridgeFileError` if the file contradicts the ledger.
        """
        db, name, self._updater = self._db, bridge.settings.id, None
        if self._status:  # the history is read again, and its last check may be months old
            db.forget_checks()
        with write_transaction(db):
            before = records.load_status(db, name)
            is_revised = apply_revision(db, bridge)
            updater = BridgeUpdater(BridgeRepository(db, name), bridge, is_revised)
            records.put_watched_file(db, Path(bridge.path), name)
            status = updater.reassess(before, debouncer=self._debouncer)
        if is_revised and before:
            message = f"{bridge.path}: reassessed as revision {status.revision}"
            log_event(logging.INFO, "revised", message, bridge=name, revision=status.revision)
        self._updater = updater
        self._report(before, status)
        return is_revised

    def confirm(self, batch: MicroBatch, receipt: Receipt) -> Commit:
        """Store the receipt of a batch that leaves nothing else to commit."""
        assert self._status
        with write_transaction(self._db):
            self._put_receipt(batch, self._status, receipt)
        return Commit(self._status, has_backlog=batch.has_backlog)

    def commit(self, counts: CycleCounts, receipt: Receipt, is_whole: bool = True) -> Commit:
        """Store a batch, reassess the bridge and store the receipt, in one transaction.

        For a part of a batch, the receipt is only filled in.
        """
        batch, updater = counts.batch, self._updater
        assert isinstance(batch, MicroBatch)
        assert updater
        assert self._status
        resolved = resolve_overlaps(updater.repository, counts, WorkerPool())
        counted = resolved.files
        offsets = self._next_offsets(batch, [counted[number] for number in sorted(counted)])
        with write_transaction(self._db):
            before = records.load_status(self._db, batch.bridge)
            if not before or before.assessed_at != self._status.assessed_at:
                raise StaleSessionError
            stored = updater.ingest(resolved)
            for (part, files), offset in zip(_by_slice(batch, stored), offsets, strict=True):
                self._record_file(batch.bridge, part, files, offset, receipt)
            for path in batch.deleted_files:
                file_offsets.put(self._db, batch.bridge, path, None)
                dead_letters.drop(self._db, batch.bridge, printable(path))
                self._unreadable_since.pop(path, None)
            if batch.window:
                self._record_window(batch.bridge, stored[-2 if batch.messages else -1].report)
            if batch.messages:
                self._record_messages(batch, stored[-1])
            self._debouncer.streaming = not batch.is_last
            status = updater.reassess(before, debouncer=self._debouncer)
            if is_whole:
                self._put_receipt(batch, status, receipt)
        reports = tuple(file.report for file in stored)
        self._telemetry.samples.labels(batch.bridge).inc(sum(file.samples for file in reports))
        self._telemetry.vehicles.labels(batch.bridge).inc(sum(file.vehicles for file in reports))
        self._report(before, status)
        return Commit(status, reports, has_backlog=batch.has_backlog)

    def _put_receipt(self, batch: MicroBatch, status: BridgeStatus, receipt: Receipt) -> None:
        assert self._updater
        repository, debouncer = self._updater.repository, self._debouncer
        no_data = NoDataRule(
            self._updater.bridge, repository.last_received(), debouncer.listening_ns
        )
        assessed_ns = to_ns(status.assessed_at)
        due = [ns for ns in (no_data.next_due_ns(assessed_ns), debouncer.next_due_ns) if ns]
        receipt.wake_in_s = (min(due) - time.time_ns()) / SECOND if due else None
        receipt.has_pending_alerts = debouncer.has_pending
        receipt.newest = {
            gauge: list(segments[-_NEWEST_SEGMENTS:])
            for gauge, segments in known_segments(repository).items()
        }
        receipts.put(self._db, batch.bridge, batch.id, receipt)

    def _report(self, before: BridgeStatus | None, status: BridgeStatus) -> None:
        """Bring the metrics and `/health` up to date after a commit, and log changed alerts."""
        self._status = status
        self._telemetry.commits.labels(status.id).inc()
        self._telemetry.show(status)
        reasons = list(dead_letters.files(self._db, status.id).values())
        refused = f"Files that are not counted: {len(reasons):,}. {reasons[0]}" if reasons else None
        self._telemetry.problem(f"files of {status.id}", refused)
        _log_alerts(before, status)

    def _next_offsets(self, batch: MicroBatch, counted: Sequence[CountedFile]) -> list[FileOffset]:
        assert batch.definition
        gauges = batch.definition.settings.gauges
        with_temperature = any(
            gauge.conditioning and gauge.conditioning.temperature for gauge in gauges
        )
        offsets = []
        for part, files in _by_slice(batch, counted):
            has_error = any(file.report.error for file in files)
            offset = part.start if has_error else part.next_offset(files, with_temperature)
            if offset is None:
                raise StaleFileError
            offsets.append(offset)
        return offsets

    def _record_file(
        self,
        bridge: str,
        part: FileSlice,
        files: Sequence[CountedFile],
        offset: FileOffset,
        receipt: Receipt,
    ) -> None:
        path, reports = part.path, [file.report for file in files]
        errors = [report.error for report in reports if report.error]
        if not errors:
            is_new = not file_offsets.has(self._db, bridge, path)
            file_offsets.put(self._db, bridge, path, offset)
            receipt.offsets[path] = offset
            dead_letters.drop(self._db, bridge, printable(path))
            self._unreadable_since.pop(path, None)
            for report in reports:
                _log_input(bridge, report, is_new)
            faulty = [report for report in reports if report.bad_rows or report.warnings]
            records.add_inputs(self._db, bridge, faulty)
            return
        since = self._unreadable_since.setdefault(path, time.monotonic())
        if time.monotonic() - since < UPLOAD_S:
            receipt.retry_files.append(path)
            return
        dead_letters.keep(self._db, bridge, printable(path), "\n".join(errors))
        if since > -math.inf:  # it is logged once
            self._unreadable_since[path] = -math.inf
            self._telemetry.unread.labels(bridge).inc()
            log_event(logging.ERROR, "unread", errors[0], bridge=bridge, file=printable(path))

    def _record_window(self, bridge: str, report: FileReport) -> None:
        if report.bad_rows or report.warnings:
            records.add_inputs(self._db, bridge, [report])
            _log_input(bridge, report, is_new=False)

    def _record_messages(self, batch: MicroBatch, counted: CountedFile) -> None:
        new = len(batch.new_messages)
        for number, message in enumerate(batch.messages):
            if reason := counted.unread.get(number):
                dead_letters.keep(self._db, batch.bridge, message.topic, reason, message.payload)
            elif number >= new:
                dead_letters.drop(self._db, batch.bridge, message.topic, message.payload)
        reasons = [reason for number, reason in counted.unread.items() if number < new]
        self._telemetry.unread.labels(batch.bridge).inc(len(reasons))
        may_log = time.monotonic() - self._logged_at > _LOG_INTERVAL_S
        if may_log and (reasons or counted.report.warnings):
            self._logged_at = time.monotonic()
            _log_input(batch.bridge, counted.report, is_new=False)
            if reasons:
                text = f"{reasons[0]}. The message is kept"
                log_event(logging.ERROR, "unread", text, bridge=batch.bridge)


def _by_slice(
    batch: MicroBatch, counted: Sequence[CountedFile]
) -> Iterator[tuple[FileSlice, list[CountedFile]]]:
    """Pair each slice with the counts of its file, or of its archive's members."""
    files = iter(counted)
    return ((part, list(islice(files, len(part.files)))) for part in batch.slices)


def _log_input(bridge: str, report: FileReport, is_new: bool) -> None:
    """Log a file when it begins, and after that only its faults."""
    fields = {"bridge": bridge, "file": report.path}
    if report.skipped:
        log_event(logging.INFO, "skipped", report.skipped, **fields)
    elif is_new:
        counts = {"samples": report.samples, "vehicles": report.vehicles, "repeats": report.repeats}
        log_event(logging.INFO, "read", f"{report.path}: {report.format}", **fields, **counts)
    for warning in (*report.warnings, *report.bad_row_examples):
        log_event(logging.WARNING, "bad input", f"{report.path}: {warning}", **fields)


def _log_alerts(before: BridgeStatus | None, status: BridgeStatus) -> None:
    """Log each alert that has opened, changed its state or been resolved."""
    earlier = {alert.id: alert for alert in before.alerts} if before else {}
    changed = []
    for alert in status.alerts:
        last = earlier.pop(alert.id, None)
        if last is None or last.since != alert.since:
            changed.append(alert)
    for alert in [*changed, *(replace(alert, state="resolved") for alert in earlier.values())]:
        fields = {key: getattr(alert, key) for key in ("bridge", "section", "rule", "state")}
        level = logging.WARNING if alert.state == "open" else logging.INFO
        log_event(level, "alert", alert.message, alert=alert.id, severity=alert.level, **fields)
