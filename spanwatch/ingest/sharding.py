"""Inputs as pieces of work of a like size: large files in shares, and small ones together."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.files import CountContext
from spanwatch.ingest.shards import join_shards
from spanwatch.readers.files.finder import InputRef
from spanwatch.transforms.files import Input, Work

LEAST_BYTES = 16 << 20
_MOST_BYTES = 512 << 20
_PIECES_A_WORKER = 4  # so that the workers end together
_BYTES_A_FILE = 100_000  # what opening one costs


def split_work(
    context: CountContext, inputs: Mapping[int, Input], workers: int, whole: Collection[int]
) -> Iterator[Work]:
    """The inputs numbered in `whole` are not cut."""
    sizes = {n: getattr(each, "size", 0) + _BYTES_A_FILE for n, each in inputs.items()}
    piece = min(max(sum(sizes.values()) // (_PIECES_A_WORKER * workers), LEAST_BYTES), _MOST_BYTES)
    group, filled = dict[int, Input](), 0
    for number, each in inputs.items():
        shares = round(getattr(each, "size", 0) / piece)
        if shares > 1 and workers > 1 and number not in whole and isinstance(each, InputRef):
            yield from (
                Work(context, {number: replace(each, share=(n, shares))}) for n in range(shares)
            )
            continue
        group[number], filled = each, filled + sizes[number]
        if filled >= piece:
            yield Work(context, group)
            group, filled = {}, 0
    if group:
        yield Work(context, group)


def merge_shards(results: Iterable[Mapping[int, CountedFile]]) -> dict[int, CountedFile]:
    """A file whose shares do not fit together is left out."""
    shares: dict[int, list[CountedFile]] = defaultdict(list)
    for result in results:
        for number, counted in result.items():
            shares[number].append(counted)
    return {number: whole for number, parts in shares.items() if (whole := join_shards(parts))}
