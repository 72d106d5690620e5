"""The shares of one large file, which were counted apart, as the file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, islice, pairwise

from spanwatch.ingest.counted import CountedFile
from spanwatch.models.rainflow.cycle_count import CycleCount
from spanwatch.models.time import DAY, YEAR
from spanwatch.readers.files.input_file import EXAMPLES
from spanwatch.readers.wim.vehicle_batch import note_on_rejects


def join_shards(shares: Sequence[CountedFile]) -> CountedFile | None:
    """`None` where a share may have been misread for want of the others, so all is read as one."""
    if len(shares) == 1 or shares[0].undivided:
        return shares[0]
    if any(x.report.error or x.report.skipped or x.ends_in_ambiguous_hour for x in shares):
        return None
    spans, cycle_counts = defaultdict(list), defaultdict[str, CycleCount](CycleCount)
    for share in shares:
        for gauge, span in share.spans.items():
            spans[gauge].append(span)
        for gauge, cycle_count in share.cycle_counts.items():
            cycle_counts[gauge].segments += cycle_count.segments
            cycle_counts[gauge].counts.add(cycle_count.counts)
    pairs = (pair for of_gauge in spans.values() for pair in pairwise(of_gauge))
    if not all(0 < later[0] - earlier[1] < YEAR // 2 for earlier, later in pairs):
        return None
    weighed = pairwise(share.weighed_span for share in shares if share.weighed_span)
    if not all(-DAY < later[0] - earlier[1] < YEAR // 2 for earlier, later in weighed):
        return None  # a station may write its lanes a little out of order
    reports = [share.report for share in shares]
    warnings = dict.fromkeys(text for each in reports for text in each.warnings)
    rejects = sum(each.vehicles_set_aside for each in reports)
    report = replace(
        reports[0],
        samples=sum(each.samples for each in reports),
        repeats=sum(each.repeats for each in reports),
        missing=sum(each.missing for each in reports),
        bad_rows=sum(each.bad_rows for each in reports),
        bad_row_examples=tuple(islice(_examples(shares), EXAMPLES)),
        vehicles_set_aside=rejects,
        warnings=(*warnings, *islice(_notes_on_rejects(shares, rejects), 1)),
    )
    ends = [time_ns for share in shares for time_ns in share.weighed_span or ()]
    return CountedFile(
        report,
        dict(cycle_counts),
        [part for share in shares for part in share.weighed],
        spans={gauge: (parts[0][0], parts[-1][1]) for gauge, parts in spans.items()},
        excerpts=[excerpt for share in shares for excerpt in share.excerpts],
        weighed_span=(min(ends), max(ends)) if ends else None,
    )


def _with_lines_above(shares: Sequence[CountedFile]) -> Iterator[tuple[CountedFile, int]]:
    """Each share of a text has numbered its lines as if it were the first."""
    return zip(shares, accumulate((x.lines for x in shares), initial=0), strict=False)


def _notes_on_rejects(shares: Sequence[CountedFile], count: int) -> Iterator[str]:
    for share, above in _with_lines_above(shares):
        if share.report.vehicles_set_aside:
            line, cause = share.first_reject
            yield note_on_rejects(count, f"line {line + above}", cause)


def _examples(shares: Sequence[CountedFile]) -> Iterator[str]:
    for share, above in _with_lines_above(shares):
        for example in share.report.bad_row_examples:
            word, line, cause = re.split(r"(\d+)", example, maxsplit=1)
            yield f"{word}{int(line) + above}{cause}"
