"""Storing the histograms of a batch, so that no time of a gauge counts twice.

They are held against the ledger itself, after the batch's samples. A histogram takes the time that
is still free, with that time's share of its cycles. Of two records for the very same time the
larger stands, so that one which was read while it was being written is made whole later.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from spanwatch.assessment.revisions import ingest_settings
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.build.directions import loaded_sign
from spanwatch.ingest.counted import CountedFile
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.cycle_count import Segment, overlapping
from spanwatch.models.rainflow.histograms import Histogram, is_histogram
from spanwatch.models.time import SECOND, format_time
from spanwatch.store.cycle_store import CycleStore
from spanwatch.store.repository import BridgeRepository

_ROUNDING = 1e-9
_IN_PART = "count only for the time that has no other data, in proportion"
_SMALLER = "are left out, as their time has a record with more or larger cycles"
_LARGER = "take the place of a record with fewer or smaller cycles"
_COVERED = "are left out, as their time has other data"


def store_histograms(
    repository: BridgeRepository,
    bridge: Bridge,
    files: Mapping[int, CountedFile],
    changed_hours: Mapping[str, set[int]],
) -> dict[int, CountedFile]:
    """Store the files' histograms, the shortest first. Return the files with their reports.

    The hours that change are added to `changed_hours`. A report counts each record as one sample.
    """
    files, new, repeats = dict(files), Counter[int](), Counter[int]()
    for gauge in bridge.settings.gauges:
        records = [
            (histogram, number)
            for number, file in files.items()
            for histogram in file.histograms.get(gauge.id, ())
        ]
        if not records:
            continue
        records.sort(key=lambda pair: (pair[0].length_s, pair[0].start_ns, -pair[0].size))
        stored = repository.gauge(gauge.id, ingest_settings(gauge))
        sign = loaded_sign(bridge, gauge)
        stored.record_settings(loaded_sign=sign)
        writer = _HistogramWriter(stored, sign)
        clashes: dict[tuple[int, str], list[int]] = {}
        for histogram, number in records:
            is_new, clash = writer.add(histogram)
            (new if is_new else repeats)[number] += 1
            if clash:
                clashes.setdefault((number, clash), []).append(histogram.start_ns)
        for (number, clash), starts in clashes.items():
            files[number] = files[number].with_warning(
                f'histograms of gauge "{gauge.id}" {clash}: {len(starts):,} '
                f"from {format_time(min(starts))}"
            )
        if writer.changed_hours:
            changed_hours[gauge.id].update(writer.changed_hours)
            repository.mark_received(gauge.id)
    for number in new.keys() | repeats.keys():
        report = replace(files[number].report, samples=new[number], repeats=repeats[number])
        files[number] = replace(files[number], report=report, histograms={})
    return files


class _HistogramWriter:
    """Adds histograms to one gauge."""

    def __init__(self, stored: CycleStore, sign: float) -> None:
        self._stored, self._sign = stored, sign
        self._segments = list(stored.segments)
        self.changed_hours = set[int]()

    def add(self, histogram: Histogram) -> tuple[bool, str]:
        """Store what is new of a histogram. Return whether any is, and how it met other data."""
        start_ns, end_ns, size = histogram.start_ns, histogram.end_ns, histogram.size
        met = overlapping(self._segments, start_ns, end_ns - 1)
        same = [segment for segment in met if _is_same_record(segment, histogram)]
        clash = ""
        if any(segment.ends[0] > size * (1 + _ROUNDING) for segment in same):
            clash = _SMALLER
        elif smaller := [segment for segment in same if segment.ends[0] < size * (1 - _ROUNDING)]:
            clash = _LARGER
            for segment in smaller:
                self.changed_hours |= self._stored.drop_histogram(segment)
                del self._segments[self._place(segment.first_ns)]
        free = [
            (first_ns, until_ns)
            for first_ns, until_ns in self._taken(start_ns, end_ns).holes(start_ns, end_ns).pairs()
            if until_ns - first_ns >= SECOND
        ]
        for first_ns, until_ns in free:
            segment, counts = histogram.part(first_ns, until_ns, self._sign)
            self.changed_hours |= self._stored.put_histogram(segment, counts)
            self._segments.insert(self._place(first_ns), segment)
        if not free:
            return False, clash if same else _COVERED
        free_ns = sum(until_ns - first_ns for first_ns, until_ns in free)
        return True, clash or (_IN_PART if free_ns < 0.99 * (end_ns - start_ns) else "")

    def _place(self, first_ns: int) -> int:
        return bisect_left(self._segments, first_ns, key=lambda segment: segment.first_ns)

    def _taken(self, start_ns: int, end_ns: int) -> IntervalSet:
        """Return the stored time near a span, in which a sample stands for one interval."""
        near = self._segments[max(self._place(start_ns) - 1, 0) : self._place(end_ns)]
        return IntervalSet.from_pairs(
            (segment.first_ns, segment.last_ns + max(segment.interval_ns, 1)) for segment in near
        )


def _is_same_record(segment: Segment, histogram: Histogram) -> bool:
    """Tell whether a segment is a record of the same time as a histogram, or a part of one."""
    is_inside = histogram.start_ns <= segment.first_ns and segment.last_ns < histogram.end_ns
    return is_inside and is_histogram(segment) and segment.ends[1] == histogram.length_s
