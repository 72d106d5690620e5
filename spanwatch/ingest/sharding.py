"""Splitting a batch into pieces of a like size, and merging the counts of the pieces."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, islice, pairwise

from spanwatch.ingest.batches import CycleCounts, Input, InputBatch
from spanwatch.ingest.counted import CountedFile
from spanwatch.models.rainflow.cycle_count import CycleCount
from spanwatch.models.time import DAY, YEAR
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import EXAMPLES
from spanwatch.readers.wim.vehicle_batch import note_on_rejects

LEAST_BYTES = 16 << 20
_MOST_BYTES = 512 << 20
_PIECES_PER_WORKER = 2  # more would let the workers end together, but each cut costs a join
_BYTES_PER_FILE = 100_000  # what opening one costs


def work_bytes(source: Input) -> int:
    """Return the work of counting an input, as the bytes that could be read in that time."""
    return _BYTES_PER_FILE + (source.size if isinstance(source, InputRef) else 0)


def read_bytes(batch: InputBatch) -> int:
    """Return the bytes on disk that a batch stands for."""
    files = (file for file in batch.inputs.values() if isinstance(file, InputRef))
    return sum(file.size // (file.shard[1] if file.shard else 1) for file in files)


def is_worth_sharing(inputs: Iterable[Input]) -> bool:
    """Return whether these inputs are enough work for more than one piece."""
    return sum(map(work_bytes, inputs)) > LEAST_BYTES


def split_batch(
    batch: InputBatch, workers: int, whole: Collection[int] = ()
) -> Iterator[InputBatch]:
    """Yield pieces of a batch: large files in shards, and small files together.

    The inputs numbered in `whole` are not cut. There is always at least one piece.
    """
    total = sum(map(work_bytes, batch.inputs.values()))
    piece_bytes = min(max(total // (_PIECES_PER_WORKER * workers), LEAST_BYTES), _MOST_BYTES)
    group: dict[int, Input] = {}
    filled = 0
    for number, source in batch.inputs.items():
        may_be_cut = workers > 1 and number not in whole
        if may_be_cut and isinstance(source, InputRef):
            shards = round(source.size / piece_bytes)
            if shards > 1:
                for shard in range(shards):
                    yield replace(batch, inputs={number: replace(source, shard=(shard, shards))})
                continue
        group[number] = source
        filled += work_bytes(source)
        if filled >= piece_bytes:
            yield replace(batch, inputs=group)
            group, filled = {}, 0
    if group or not batch.inputs:
        yield replace(batch, inputs=group)


def merge_pieces(pieces: Iterable[CycleCounts]) -> CycleCounts:
    """Return the counts of a whole batch, from those of its pieces in any order.

    A file whose shards do not fit together is left uncounted.
    """
    inputs: dict[int, Input] = {}
    shards: dict[int, dict[int, CountedFile]] = defaultdict(dict)
    for piece in pieces:
        batch = piece.batch
        for number, source in batch.inputs.items():
            shard = 0
            if isinstance(source, InputRef) and source.shard:
                shard = source.shard[0]
                source = replace(source, shard=None)
            inputs[number] = source
            shards[number][shard] = piece.counted[number]
    counted = {}
    for number, parts in sorted(shards.items()):
        if whole := join_shards([parts[shard] for shard in sorted(parts)]):
            counted[number] = whole
    return CycleCounts(replace(batch, inputs=dict(sorted(inputs.items()))), counted)


def join_shards(shards: Sequence[CountedFile]) -> CountedFile | None:
    """Join the counts of a file's shards, given in order.

    Returns `None` if a shard may have been misread without the others: after a fault, a step of the
    clock, an overlap or a very long gap. The file must then be read as a whole.
    """
    if len(shards) == 1 or shards[0].undivided:
        return shards[0]
    if any(
        shard.report.error or shard.report.skipped or shard.ends_in_ambiguous_hour
        for shard in shards
    ):
        return None
    spans, cycle_counts = defaultdict(list), defaultdict[str, CycleCount](CycleCount)
    for shard in shards:
        for gauge, span in shard.spans.items():
            spans[gauge].append(span)
        for gauge, cycle_count in shard.cycle_counts.items():
            cycle_counts[gauge].segments += cycle_count.segments
            cycle_counts[gauge].counts.add(cycle_count.counts)
    pairs = (pair for of_gauge in spans.values() for pair in pairwise(of_gauge))
    if not all(0 < later[0] - earlier[1] < YEAR // 2 for earlier, later in pairs):
        return None
    vehicle_spans = pairwise(shard.vehicle_span for shard in shards if shard.vehicle_span)
    if not all(-DAY < later[0] - earlier[1] < YEAR // 2 for earlier, later in vehicle_spans):
        return None  # a station may write its lanes a little out of order
    reports = [shard.report for shard in shards]
    warnings = dict.fromkeys(text for part in reports for text in part.warnings)
    rejects = sum(part.vehicles_set_aside for part in reports)
    report = replace(
        reports[0],
        samples=sum(part.samples for part in reports),
        repeats=sum(part.repeats for part in reports),
        missing=sum(part.missing for part in reports),
        bad_rows=sum(part.bad_rows for part in reports),
        bad_row_examples=tuple(islice(_bad_row_examples(shards), EXAMPLES)),
        vehicles_set_aside=rejects,
        warnings=(*warnings, *islice(_notes_on_rejects(shards, rejects), 1)),
    )
    ends = [time_ns for shard in shards for time_ns in shard.vehicle_span or ()]
    return CountedFile(
        report,
        dict(cycle_counts),
        [part for shard in shards for part in shard.vehicle_batches],
        spans={gauge: (parts[0][0], parts[-1][1]) for gauge, parts in spans.items()},
        excerpts=[excerpt for shard in shards for excerpt in shard.excerpts],
        vehicle_span=(min(ends), max(ends)) if ends else None,
    )


def _with_lines_above(shards: Sequence[CountedFile]) -> Iterator[tuple[CountedFile, int]]:
    """Pair each shard with the lines in those before it, which its line numbers lack."""
    return zip(shards, accumulate((shard.lines for shard in shards), initial=0), strict=False)


def _notes_on_rejects(shards: Sequence[CountedFile], count: int) -> Iterator[str]:
    for shard, above in _with_lines_above(shards):
        if shard.report.vehicles_set_aside:
            line, cause = shard.first_reject
            yield note_on_rejects(count, f"line {line + above}", cause)


def _bad_row_examples(shards: Sequence[CountedFile]) -> Iterator[str]:
    for shard, above in _with_lines_above(shards):
        for example in shard.report.bad_row_examples:
            word, line, cause = re.split(r"(\d+)", example, maxsplit=1)
            yield f"{word}{int(line) + above}{cause}"
