"""Conditioning and rainflow counting."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.utils.windowed_value import WindowedValue

from spanwatch.ingest.batches import CycleCounts, InputBatch, count_batch
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.sharding import merge_pieces, read_bytes
from spanwatch.transforms.job import Job, get_job


class CountCycles(beam.PTransform):
    """Reads, conditions and rainflow-counts each batch of inputs, and emits its `CycleCounts`.

    It never touches a ledger. On bounded input the pieces of a batch are counted side by side and
    then merged. On a stream each batch is small, and comes out at once.
    """

    def expand(self, batches: beam.PCollection[InputBatch]) -> beam.PCollection[CycleCounts]:
        job = get_job(batches.pipeline)
        if not batches.is_bounded:
            return batches | "Count" >> beam.Map(_count_live_batch)
        return (
            batches
            | "Count" >> beam.ParDo(_CountPieces(job))
            | "KeyByBatch" >> beam.Map(lambda counts: (counts.batch.id, counts))
            | "Merge" >> beam.CombinePerKey(MergePieces())
            | beam.Values()
        )


class MergePieces(beam.CombineFn):
    """Merges the counts of a batch's pieces, in any order and any grouping."""

    def create_accumulator(self) -> list[CycleCounts]:
        return []

    def add_input(self, pieces: list[CycleCounts], piece: CycleCounts) -> list[CycleCounts]:
        pieces.append(piece)
        return pieces

    def merge_accumulators(self, groups: Iterable[list[CycleCounts]]) -> list[CycleCounts]:
        return [piece for pieces in groups for piece in pieces]

    def extract_output(self, pieces: list[CycleCounts]) -> CycleCounts:
        return merge_pieces(pieces)


class _CountPieces(beam.DoFn):
    """Counts each piece: in the job's worker pool if this process has one, or else in place."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def start_bundle(self) -> None:
        self._job.check_worker()
        self._pending: list[tuple[WindowedValue, Callable[[], dict[int, CountedFile]]]] = []

    def process(
        self,
        piece: InputBatch,
        timestamp: Any = beam.DoFn.TimestampParam,
        window: Any = beam.DoFn.WindowParam,
    ) -> Iterator[CycleCounts]:
        services = self._job.services()
        if services.pool.is_started:
            result = services.pool.submit(count_batch, piece)
            self._pending.append((WindowedValue(piece, timestamp, [window]), result))
        else:
            yield _with_metrics(piece, count_batch(piece, services.on_read))

    def finish_bundle(self) -> Iterator[WindowedValue]:
        pending, self._pending = self._pending, []
        for piece, result in pending:
            yield piece.with_value(_with_metrics(piece.value, result()))
            self._job.services().on_read(read_bytes(piece.value))


def _count_live_batch(batch: InputBatch) -> CycleCounts:
    """Count a batch. If Spanwatch fails on it, leave it for the sink to find the input at fault."""
    try:
        return _with_metrics(batch, count_batch(batch) if batch.definition else {})
    except Exception:  # noqa: BLE001  (no input may end the stream)
        return CycleCounts(batch)


def _with_metrics(batch: InputBatch, counted: Mapping[int, CountedFile]) -> CycleCounts:
    files = counted.values()
    Metrics.counter("spanwatch", "samples_counted").inc(sum(file.report.samples for file in files))
    Metrics.counter("spanwatch", "bad_rows").inc(sum(file.report.bad_rows for file in files))
    unreadable = sum(bool(file.report.error) + len(file.unread) for file in files)
    Metrics.counter("spanwatch", "unreadable_inputs").inc(unreadable)
    return CycleCounts(batch, counted)
