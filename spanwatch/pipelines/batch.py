"""The bounded run: files in, one commit for each batch."""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from spanwatch.assessment.intake.counts import Changes, count_context
from spanwatch.assessment.intake.missing_columns import with_column_warnings
from spanwatch.assessment.intake.read_files import ReadFiles
from spanwatch.assessment.intake.reissues import check_replaced, make_room
from spanwatch.assessment.revisions import apply_revision, delete_gauge_data
from spanwatch.assessment.update import BridgeUpdater
from spanwatch.config.build.bridge import Bridge
from spanwatch.errors import InputError
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.sharding import merge_shards, split_work
from spanwatch.pipelines.runner import Engine, engine_of, reporting_to
from spanwatch.progress import Meter, Progress
from spanwatch.readers.files.finder import InputRef, locate
from spanwatch.readers.files.input_file import ReadOptions
from spanwatch.readers.files.s3 import ObjectPath, as_any_path
from spanwatch.results.status import FileReport, RunResult
from spanwatch.store import dead_letters, records
from spanwatch.store.ledger import open_ledger, write_transaction
from spanwatch.store.repository import BridgeRepository
from spanwatch.transforms.files import CountInputs

# A batch's counts are held in memory, and are lost if the run is cut off before its commit.
BATCH_BYTES = 512 << 20  # for each worker
_BATCH_FILES = 1000


def run_bridge(
    bridge: Bridge,
    paths: Sequence[Path],
    reading: ReadOptions,
    recount: Collection[str],
    store: Path,
    progress: Progress | None,
    runner: str = "local",
    beam_options: Sequence[str] = (),
    replacing: bool = False,
) -> RunResult:
    if replacing and recount:
        raise InputError("--replace is for WIM files and --recount for gauges; run them apart")
    at_once = replacing or bool(recount)  # stored data is given up, so it is all or nothing
    name, reassessed = bridge.settings.id, False
    from_objects = any(isinstance(as_any_path(path), ObjectPath) for path in paths)
    with (
        engine_of(runner, beam_options, from_objects) as engine,
        open_ledger(store, create=True) as db,
    ):
        if engine.is_cluster:  # its workers stand in other folders
            paths = [x.absolute() if isinstance(as_any_path(x), Path) else x for x in paths]
        read = ReadFiles(db, bridge.settings, reading, anew=at_once)
        found = locate(paths, reading.keys.ignore, [store, *bridge.own_files], read.is_known)
        inputs, fresh = read.unknown(found), list[FileReport]()
        meter = Meter(progress, "Reading", sum(each.size for each in inputs))
        for batch in [inputs] if at_once else _batches(inputs, engine.workers):
            with write_transaction(db):
                before = records.load_status(db, name)
                delete_gauge_data(db, bridge, recount)
                renewed = apply_revision(db, bridge) or at_once
                updater = BridgeUpdater(
                    BridgeRepository(db, name), bridge, engine.computes, renewed
                )
                if replacing:
                    files = _replace(updater, batch, reading, meter, engine)
                else:
                    files = updater.take(batch, reading, meter, None, engine)
                files = with_column_warnings(updater.repository, bridge, files)
                taken = [file.report for file in files]
                meter.reach(sum(each.size for each in inputs[: len(fresh) + len(batch)]))
                _check_recount(recount, taken, updater.changes)
                records.add_inputs(db, name, taken)
                read.remember(batch, taken)
                status = updater.settle(before, progress)
            fresh += taken
            reassessed |= before is not None and status.revision != before.revision
        reports = read.reports(found, fresh)
        if all(report.skipped for report in reports):  # then the folder was the wrong one
            reports = [replace(each, error=each.skipped, skipped=None) for each in reports]
    return RunResult(bridge=status, files=tuple(reports), reassessed=reassessed)


def _replace(
    updater: BridgeUpdater,
    inputs: Sequence[InputRef],
    reading: ReadOptions,
    meter: Meter,
    engine: Engine,
) -> list[CountedFile]:
    """Put WIM files in the place of the stored vehicles of their time."""
    repository, numbered = updater.repository, dict(enumerate(inputs))
    with engine.spool() as spool, reporting_to(meter) as on_read:
        context = count_context(repository, updater.bridge, reading, spool)
        work = split_work(context, numbered, engine.workers, whole=numbered)
        counted = make_room(
            repository.vehicles, merge_shards(engine.reads(CountInputs(on_read), work))
        )
        files = updater.take(inputs, reading, meter, counted, engine)
    check_replaced([file.report.error for file in files if file.report.error])
    repository.drop_traffic()
    replaced = {os.path.realpath(location.name) for location in inputs}
    for origin in dead_letters.files(
        repository.db, repository.bridge
    ):  # `watch` may have refused them
        if os.path.realpath(origin) in replaced:
            dead_letters.drop(repository.db, repository.bridge, origin)
    return files


def _check_recount(
    gauges: Collection[str], reports: Sequence[FileReport], changes: Changes
) -> None:
    """The stored data is given up only for a full replacement."""
    faults = [report.error for report in reports if report.error]
    faults += [
        f'no file has data of gauge "{name}"' for name in gauges if not changes.gauge_hours[name]
    ]
    if gauges and faults:
        raise InputError("\n".join([*faults, "nothing was recounted, and the store is unchanged"]))


def _batches(inputs: Sequence[InputRef], workers: int) -> Iterator[list[InputRef]]:
    """At least one, which may be empty."""
    batch, size = list[InputRef](), 0
    for location in inputs:
        if size >= workers * BATCH_BYTES or len(batch) == workers * _BATCH_FILES:
            yield batch
            batch, size = [], 0
        batch.append(location)
        size += location.size
    yield batch
