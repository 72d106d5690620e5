"""Splitting a batch into pieces of a like size, and merging the counts of the pieces."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from spanwatch.ingest.batches import CycleCounts, Input, InputBatch
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.shards import join_shards
from spanwatch.readers.files.finder import InputRef

LEAST_BYTES = 16 << 20
_MOST_BYTES = 512 << 20
_PIECES_PER_WORKER = 4  # so that the workers end together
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
