"""Committing one batch: its counts, and the damage, status and alerts that follow from them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from spanwatch.assessment.intake.counts import Changes
from spanwatch.assessment.intake.missing_columns import with_column_warnings
from spanwatch.assessment.intake.overlaps import is_stale, known_segments, resolve_overlaps
from spanwatch.assessment.intake.reissues import check_replaced, make_room
from spanwatch.assessment.intake.unchanged_files import UnchangedFiles
from spanwatch.assessment.revisions import apply_revision, delete_gauge_data, is_in_force
from spanwatch.assessment.update import BridgeUpdater
from spanwatch.errors import InputError
from spanwatch.ingest.batches import CycleCounts, InputBatch
from spanwatch.progress import Progress
from spanwatch.readers.files.finder import InputRef
from spanwatch.results.status import BridgeStatus, FileReport
from spanwatch.store import dead_letters, read_files, records
from spanwatch.store.ledger import Database, trial_transaction, write_transaction
from spanwatch.store.repository import BridgeRepository
from spanwatch.workers import WorkerPool


@dataclass(frozen=True)
class Commit:
    """What one transaction has stored. `WriteToLedger` emits these."""

    status: BridgeStatus
    """The bridge afterwards, with its alerts."""
    files: tuple[FileReport, ...] = ()
    """What became of each input. All messages of a batch are one input."""
    reassessed: bool = False
    """Whether a changed bridge file has had the whole history assessed again."""
    has_backlog: bool = False
    """Whether the source had more waiting for this bridge."""


def commit_batch(
    db: Database, counts: CycleCounts, pool: WorkerPool, progress: Progress | None = None
) -> Commit:
    """Store a batch and reassess its bridge, in one transaction.

    Inputs that overlap are counted again before the write lock is taken. Only if another process
    stores the same time in that moment are they read under the lock.
    """
    batch, bridge = counts.batch, counts.batch.definition
    assert bridge
    resolved = resolve_overlaps(BridgeRepository(db, batch.bridge), counts, pool)
    with write_transaction(db):
        before = records.load_status(db, batch.bridge)
        revised = _prepare_ledger(db, batch)
        repository = BridgeRepository(db, batch.bridge)
        if is_stale(resolved.accepted.values(), resolved.known, known_segments(repository)):
            resolved = resolve_overlaps(repository, counts, pool)
        if batch.replaces_vehicles:
            resolved.accepted = make_room(repository.vehicles, resolved.files)
        updater = BridgeUpdater(repository, bridge, revised, pool.map)
        files = with_column_warnings(repository, bridge, updater.ingest(resolved))
        reports = tuple(file.report for file in files)
        if batch.replaces_vehicles:
            _finish_replacement(repository, reports)
            updater.add_cause("stored vehicles were replaced")
        for gauge in batch.recount:
            updater.add_cause(f'gauge "{gauge}" was recounted')
        _check_recount(batch.recount, reports, updater.changes)
        _record_inputs(db, batch, reports)
        status = updater.reassess(before, progress)
    return Commit(status, reports, before is not None and status.revision != before.revision)


def check_batch(db: Database, batch: InputBatch) -> bool:
    """Raise `BridgeFileError` if the ledger would refuse a batch's bridge file. Change nothing.

    Returns whether its commit will assess a stored history again.
    """
    assert batch.definition
    if not batch.recount and is_in_force(db, batch.definition):
        return batch.replaces_vehicles
    with trial_transaction(db):
        has_history = records.load_status(db, batch.bridge) is not None
        return _prepare_ledger(db, batch) and has_history


def _prepare_ledger(db: Database, batch: InputBatch) -> bool:
    """Put the batch's bridge file in force, and drop the gauge data that the batch replaces.

    Returns whether the whole history must be assessed again. Raises `BridgeFileError`.
    """
    assert batch.definition
    delete_gauge_data(db, batch.definition, batch.recount)
    if batch.replaces_stored_data:
        read_files.clear(db, batch.bridge)
    return apply_revision(db, batch.definition) or batch.replaces_stored_data


def _record_inputs(db: Database, batch: InputBatch, reports: Sequence[FileReport]) -> None:
    records.add_inputs(db, batch.bridge, reports)
    context = batch.count_context()
    inputs = zip((batch.inputs[number] for number in sorted(batch.inputs)), reports, strict=True)
    files = [(file, report) for file, report in inputs if isinstance(file, InputRef)]
    UnchangedFiles(db, context.settings, context.read_options).remember(files)


def _finish_replacement(repository: BridgeRepository, reports: Sequence[FileReport]) -> None:
    """Have the traffic counted anew, and forget that `watch` may have refused these files."""
    check_replaced([report.error for report in reports if report.error])
    repository.drop_traffic()
    replaced = {os.path.realpath(report.path) for report in reports}
    for origin in dead_letters.files(repository.db, repository.bridge):
        if os.path.realpath(origin) in replaced:
            dead_letters.drop(repository.db, repository.bridge, origin)


def _check_recount(gauges: Sequence[str], reports: Sequence[FileReport], changes: Changes) -> None:
    """Raise `InputError` unless the files are a full replacement for these gauges."""
    faults = [report.error for report in reports if report.error]
    faults += [
        f'no file has data of gauge "{name}"' for name in gauges if not changes.gauge_hours[name]
    ]
    if gauges and faults:
        raise InputError("\n".join([*faults, "nothing was recounted, and the store is unchanged"]))
