"""Conditioning and rainflow counting."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.utils.windowed_value import WindowedValue

from spanwatch.errors import InputError
from spanwatch.ingest.batches import CountedPiece, CycleCounts, InputBatch, count_batch, count_piece
from spanwatch.ingest.elements import GaugeInput, StrainSegment, cut_at_hours, short_repr
from spanwatch.ingest.faults import DeadLetter, faults_in, refuse_batch
from spanwatch.ingest.sharding import merge_pieces, read_bytes
from spanwatch.ingest.spool import Held
from spanwatch.transforms.bridges import Bridges
from spanwatch.transforms.dead_letters import select, split_off_dead_letters
from spanwatch.transforms.files import StrPath
from spanwatch.transforms.job import Job, get_job, in_global_window, is_stream
from spanwatch.transforms.segments import MergeHours

_log = logging.getLogger("spanwatch")
_GaugeHour = tuple[str, str, int]
"""A bridge, one of its gauges, and an hour since 1970."""


class CountCycles(beam.PTransform):
    """Conditions and rainflow-counts `StrainSegment` and `InputBatch` elements into `CycleCounts`.

    Segments may come in any order, repeat and overlap. On bounded input, hours and the pieces of a
    batch are counted side by side and then merged. On a stream each element comes out at once.
    It never touches a ledger. The output's `dead_letters` has what cannot be read.

    Args:
        bridge_files: Bridge files, or folders of them. Only segments need them, since a source's
            batch brings its own.

    Raises:
        BridgeFileError: A bridge file is wrong.
    """

    def __init__(self, bridge_files: StrPath | Iterable[StrPath] = ()) -> None:
        super().__init__()
        self._bridges = Bridges.load(bridge_files)

    def expand(self, elements: beam.PCollection[Any]) -> beam.PCollection[CycleCounts]:
        bridges = self._bridges
        routed = in_global_window(elements) | "CutAtHours" >> beam.FlatMap(_cut, bridges)
        # Files are one commit, even with `--streaming`.
        are_files = elements.is_bounded and elements.element_type is InputBatch
        if is_stream(elements) and not are_files:
            # With no `Flatten`, at which the local runner would wait for the source to end.
            counted = routed | "Count" >> beam.Map(_count_at_once, bridges)
            counted.is_bounded = False
        else:
            pieces = routed | "Pieces" >> select(tuple).with_output_types(tuple[_GaugeHour, Any])
            counted = (
                pieces | _CountSegments(bridges),
                routed | "Batches" >> select(InputBatch) | CountBatches(),
                routed | "Refused" >> select(DeadLetter),
            ) | beam.Flatten()
        checked = counted | "FindFaults" >> beam.FlatMap(_with_faults)
        return split_off_dead_letters(checked, CycleCounts)


class CountBatches(beam.PTransform):
    """Counts `InputBatch` elements. It is the part of `CountCycles` that `run` and `watch` need.

    It has no dead letters: what cannot be read stays in the counts, for `WriteToLedger` to report.
    """

    def expand(self, batches: beam.PCollection[InputBatch]) -> beam.PCollection[CycleCounts]:
        if not batches.is_bounded:
            return batches | "Count" >> beam.Map(_count_live_batch)
        job = get_job(batches.pipeline)
        return (
            batches
            | "Count" >> beam.ParDo(_CountPieces(job))
            | _MergeBatches()
            | "Measure" >> beam.Map(_with_metrics)
        )


class _CountSegments(beam.PTransform):
    def __init__(self, bridges: Bridges) -> None:
        super().__init__()
        self._bridges = bridges

    def expand(self, pieces: beam.PCollection[Any]) -> beam.PCollection[CycleCounts]:
        return (
            pieces
            | "GroupByHour" >> beam.GroupByKey()  # so that repeats meet before they are counted
            | "Count" >> beam.Map(_count_hour, self._bridges)
            | "KeyByGauge" >> beam.Map(lambda hour: ((hour.bridge, min(hour.counted)), hour))
            | "MergeHours" >> beam.CombinePerKey(MergeHours())
            | beam.Values()
            | "AsPiece" >> beam.Map(lambda gauge: CountedPiece(gauge.batch, Held(gauge.counted)))
            | _MergeBatches()
        )


class _MergeBatches(beam.PTransform):
    def expand(self, pieces: beam.PCollection[CountedPiece]) -> beam.PCollection[CycleCounts]:
        return (
            pieces
            | "KeyByBatch" >> beam.Map(lambda piece: (piece.batch.id, piece))
            | "Merge" >> beam.CombinePerKey(MergePieces())
            | beam.Values()
        )


class MergePieces(beam.CombineFn):
    """Merges the counts of a batch's pieces, in any order and any grouping."""

    def create_accumulator(self) -> list[CountedPiece]:
        return []

    def add_input(self, pieces: list[CountedPiece], piece: CountedPiece) -> list[CountedPiece]:
        pieces.append(piece)
        return pieces

    def merge_accumulators(self, groups: Iterable[list[CountedPiece]]) -> list[CountedPiece]:
        return [piece for pieces in groups for piece in pieces]

    def extract_output(self, pieces: list[CountedPiece]) -> CycleCounts:
        return merge_pieces(piece.load() for piece in pieces)


class _CountPieces(beam.DoFn):
    """Counts each piece: in the job's worker pool if this process has one, or else in place."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def start_bundle(self) -> None:
        self._job.check_worker()
        self._pending: list[tuple[WindowedValue, Callable[[], CountedPiece]]] = []

    def process(
        self,
        piece: InputBatch,
        timestamp: Any = beam.DoFn.TimestampParam,
        window: Any = beam.DoFn.WindowParam,
    ) -> Iterator[CountedPiece]:
        services = self._job.services()
        if services.pool.is_started:
            begun = services.read_ahead.pop(piece.piece_key, None)
            result = begun or services.pool.submit(count_piece, piece)
            self._pending.append((WindowedValue(piece, timestamp, [window]), result))
        else:
            yield count_piece(piece, services.on_read)

    def finish_bundle(self) -> Iterator[WindowedValue]:
        pending, self._pending = self._pending, []
        for piece, result in pending:
            yield piece.with_value(result())
            self._job.services().on_read(read_bytes(piece.value))


def _cut(element: object, bridges: Bridges) -> list[Any]:
    """Return a segment's pieces by bridge, gauge and hour. A batch passes through."""
    if isinstance(element, InputBatch):
        definition = element.definition or bridges.by_id.get(element.bridge)
        return [replace(element, definition=definition)]
    if not isinstance(element, StrainSegment):
        return [DeadLetter(None, f"{short_repr(element)} is no StrainSegment", element)]
    name = None
    try:
        bridge = bridges.find(element.bridge)
        name, pieces = bridge.settings.id, cut_at_hours(element, bridge)
        return [((name, str(element.gauge), hour), piece) for hour, piece in pieces]
    except (InputError, TypeError, OverflowError) as error:
        place = f"the segment of gauge {short_repr(element.gauge)} from {element.start!s:.50}"
        return [DeadLetter(name, f"{place}: {error}", element)]


def _count_hour(group: tuple[_GaugeHour, Iterable[Any]], bridges: Bridges) -> CycleCounts:
    """Count one hour of a gauge, as a piece of the batch that has all segments of its bridge."""
    (name, gauge, _), pieces = group
    bridge = bridges.by_id[name]
    number = [settings.id for settings in bridge.settings.gauges].index(gauge)
    inputs = {number: GaugeInput(gauge, list(pieces))}
    batch = InputBatch(bridge=name, definition=bridge, inputs=inputs, id=f"segments of {name}")
    return _with_metrics(CycleCounts(batch, count_batch(batch)))


def _count_at_once(element: Any, bridges: Bridges) -> Any:
    """Count one output of `_cut` on its own. A dead letter passes through."""
    if isinstance(element, DeadLetter):
        return element
    if isinstance(element, InputBatch):
        return _count_live_batch(element)
    key, piece = element
    return _count_hour((key, [piece]), bridges)


def _with_faults(counts: Any) -> Iterator[Any]:
    yield counts
    if isinstance(counts, DeadLetter):
        return
    if counts.batch.definition is None:
        yield from refuse_batch(counts.batch, f"there is no bridge {counts.bridge!r:.50}")
    yield from faults_in(counts)


def _count_live_batch(batch: InputBatch) -> CycleCounts:
    """Count a batch. If Spanwatch fails on it, leave it for the sink to find the input at fault."""
    try:
        return _with_metrics(CycleCounts(batch, count_batch(batch) if batch.definition else {}))
    except Exception:  # noqa: BLE001  (no input may end the stream)
        _log.warning(
            "%s: counting a batch failed, so the next step tries again", batch.bridge, exc_info=True
        )
        return CycleCounts(batch)


def _with_metrics(counts: CycleCounts) -> CycleCounts:
    files = counts.counted.values()
    Metrics.counter("spanwatch", "samples_counted").inc(sum(file.report.samples for file in files))
    Metrics.counter("spanwatch", "bad_rows").inc(sum(file.report.bad_rows for file in files))
    unreadable = sum(bool(file.report.error) + len(file.unread) for file in files)
    Metrics.counter("spanwatch", "unreadable_inputs").inc(unreadable)
    return counts
