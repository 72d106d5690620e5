"""The pipeline of `run`: files go in, and each batch of them is one commit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from spanwatch.assessment.commit import Commit, check_batch, commit_batch
from spanwatch.assessment.intake.overlaps import known_segments
from spanwatch.assessment.intake.unchanged_files import UnchangedFiles
from spanwatch.connectors.sources.influx_source import InfluxSource
from spanwatch.errors import InputError
from spanwatch.ingest.batches import CycleCounts, InputBatch
from spanwatch.ingest.sharding import is_worth_sharing
from spanwatch.ingest.windows import Window
from spanwatch.pipelines.executor import Executor, connect_to_runner
from spanwatch.progress import Meter, Progress
from spanwatch.readers.files.finder import InputRef, locate
from spanwatch.readers.files.s3 import ObjectPath, as_any_path
from spanwatch.results.status import FileReport, RunResult
from spanwatch.store.ledger import Database, open_ledger
from spanwatch.store.repository import BridgeRepository

# A batch's counts are held in memory, and are lost if the run is cut off before its commit.
BATCH_BYTES = 512 << 20  # for each worker
_BATCH_FILES = 1000  # for each worker


def run_pipeline(
    batch: InputBatch, store: Path, executor: Executor, meter: Meter, progress: Progress | None
) -> Commit:
    """Take one batch of files through the pipeline, and return its commit."""
    with executor.spooling(batch) as batch:
        inputs = {
            number: source.spooled_in(batch.spool) if isinstance(source, Window) else source
            for number, source in batch.inputs.items()
        }
        batch = replace(batch, inputs=inputs)
        executor.read_ahead(batch)
        from spanwatch.transforms import WriteToLedger  # imports Beam, which takes a second
        from spanwatch.transforms.files import ReadBatch
        from spanwatch.transforms.rainflow import CountBatches

        counts = executor.new_pipeline(meter, progress) | ReadBatch(batch) | CountBatches()
        commits = executor.on_this_machine(counts) | WriteToLedger(store)
        commit: Commit = executor.run_for_result(commits)
    return commit


def run_bridge(
    request: InputBatch,
    paths: Sequence[Path],
    store: Path,
    runner: str = "local",
    beam_options: Sequence[str] = (),
    progress: Progress | None = None,
    source: InfluxSource | None = None,
) -> RunResult:
    """Find the files that have changed, and take them through the pipeline batch by batch.

    `request` is a batch with no inputs yet. It names the bridge, and says how to read its files.
    A `source` is read before the files.
    """
    bridge, options = request.definition, request.read_options
    assert bridge
    assert options
    if request.replaces_vehicles and request.recount:
        raise InputError("--replace is for WIM files and --recount for gauges; run them apart")
    if source and request.replaces_stored_data:
        raise InputError("--replace and --recount are for files; run them without --source-url")
    reads_s3 = any(isinstance(as_any_path(path), ObjectPath) for path in paths)
    with (
        connect_to_runner(runner, beam_options, reads_s3) as executor,
        open_ledger(store, create=True) as db,
    ):
        reassesses_history = check_batch(db, request)
        if executor.is_cluster:  # its workers stand in other folders
            paths = [_absolute(path) for path in paths]
        unchanged = UnchangedFiles(db, bridge.settings, options)
        is_known = (lambda file: False) if request.replaces_stored_data else unchanged.look_up
        found = locate(paths, options.settings.ignore, [store, *bridge.own_files], is_known)
        inputs = [file for file in found if file not in unchanged.reports]
        if reassesses_history or is_worth_sharing(inputs):
            executor.start_workers()
        meter, commits = Meter(progress, "Reading", sum(file.size for file in inputs)), []
        bytes_done, windows, source_reports = 0, list[Commit](), []
        if source:
            windows, report = _run_source(request, source, db, executor, progress)
            source_reports = [report]
        # Stored data is deleted only for all of its replacement, so that is one batch.
        batches = [inputs] if request.replaces_stored_data else _batches(inputs, executor.workers)
        for files in batches:
            known = known_segments(BridgeRepository(db, request.bridge), request.recount)
            batch = replace(request, inputs=dict(enumerate(files)), known=known)
            if files:
                commits.append(run_pipeline(batch, store, executor, meter, progress))
            elif not windows:  # with nothing to count, the pipeline would be only its sink
                commits.append(commit_batch(db, CycleCounts(batch), executor.pool, progress))
            bytes_done += sum(file.size for file in files)
            meter.reach(bytes_done)
    all_commits = [*windows, *commits]
    return RunResult(
        bridge=all_commits[-1].status,
        files=(*source_reports, *_reports(found, unchanged, commits)),
        reassessed=any(commit.reassessed for commit in all_commits),
    )


def _run_source(
    request: InputBatch,
    source: InfluxSource,
    db: Database,
    executor: Executor,
    progress: Progress | None,
) -> tuple[list[Commit], FileReport]:
    """Take each window of a bucket through the pipeline. Return the commits, and one report."""
    from spanwatch.connectors.sources.influx_reader import InfluxReader  # imports its client

    context, commits = request.count_context(), []
    reader = InfluxReader(source, context.settings.gauges, context.read_options)
    silent = Meter(None, "Reading", 0)  # it counts bytes on disk
    for window in reader.windows(known_segments(BridgeRepository(db, request.bridge)), progress):
        known = known_segments(BridgeRepository(db, request.bridge))
        batch = replace(request, inputs={0: window}, known=known)
        commits.append(run_pipeline(batch, Path(db.store), executor, silent, progress))
    return commits, reader.report([report for commit in commits for report in commit.files])


def _absolute(path: Path) -> Path:
    return path.absolute() if isinstance(as_any_path(path), Path) else path


def _batches(inputs: Sequence[InputRef], workers: int) -> Iterator[list[InputRef]]:
    """Split the inputs into batches, each archive whole. There is always at least one."""
    batch, size = list[InputRef](), 0
    for file in inputs:
        is_full = size >= workers * BATCH_BYTES or len(batch) >= workers * _BATCH_FILES
        if is_full and file.path != batch[-1].path:
            yield batch
            batch, size = [], 0
        batch.append(file)
        size += file.size
    yield batch


def _reports(
    found: Sequence[InputRef], unchanged: UnchangedFiles, commits: Sequence[Commit]
) -> tuple[FileReport, ...]:
    """Return a report for each file that was found, in their order."""
    fresh = (report for commit in commits for report in commit.files)
    reports: list[FileReport] = []
    for file in found:
        reports += unchanged.reports[file] if file in unchanged.reports else [next(fresh)]
    if all(report.skipped for report in reports):  # then the folder was the wrong one
        reports = [replace(report, error=report.skipped, skipped=None) for report in reports]
    return tuple(reports)
