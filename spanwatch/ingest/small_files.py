"""Counting many files in turn. Small files that continue each other are counted as one signal.

Counting has a fixed cost for each piece, which would dominate for files of ten minutes.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from spanwatch.ingest.counted import CountedFile, Uncounted
from spanwatch.ingest.files import CountContext, count_file
from spanwatch.ingest.gauges import GaugeReader
from spanwatch.models.conditioning.cells import Samples
from spanwatch.models.rainflow.cycle_count import GAP_TOLERANCE
from spanwatch.models.rainflow.sampling import Sampling
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import InputFile, LayoutCache

_VALUES_AT_ONCE = 2_000_000


def count_files(
    locations: Mapping[int, InputRef], context: CountContext, on_read: Callable[[int], None]
) -> dict[int, CountedFile]:
    """Count files, given by their numbers.

    The first file of an unbroken series gets the cycles of all. The others name it in
    `counted_with`.
    """
    counted: dict[int, CountedFile] = {}
    all_series: list[_FileSeries] = []
    total_bytes = sum(location.size for location in locations.values())
    layout_cache = LayoutCache(total_bytes) if len(locations) > 1 else None
    for number, location in locations.items():
        file = count_file(location, context, on_read, layout_cache)
        if file.uncounted:
            if not (all_series and all_series[-1].leads_into(file.uncounted)):
                if all_series:
                    all_series[-1].count()
                all_series.append(_FileSeries(number, location, context))
            all_series[-1].add(file.uncounted)
            file = replace(file, uncounted=None, counted_with=all_series[-1].first)
        counted[number] = file
    for series in all_series:
        series.count()
        cycle_counts = dict(series.reader.cycle_counts)
        counted[series.first] = replace(
            counted[series.first],
            cycle_counts=cycle_counts,
            excerpts=series.reader.excerpts,
            counted_with=None,
        )
    return counted


class _FileSeries:
    """Small files that continue each other, with the same gauges and the same interval."""

    def __init__(self, first: int, location: InputRef, context: CountContext) -> None:
        self.first, self._gauges = first, context.settings.gauges
        self.reader = GaugeReader(InputFile(location, context.read_options), {})
        self._waiting, self._values = list[Uncounted](), 0
        self._end: tuple[set[str], int, int] = set(), 0, 0

    def leads_into(self, file: Uncounted) -> bool:
        """Return whether a file begins where the series ends."""
        gauges, interval_ns, last_ns = self._end
        alike = (gauges, interval_ns) == (set(file.values), file.interval_ns)
        return alike and 0 < file.times[0] - last_ns <= GAP_TOLERANCE * interval_ns

    def add(self, file: Uncounted) -> None:
        self._end = set(file.values), file.interval_ns, int(file.times[-1])
        self._waiting.append(file)
        self._values += len(file.times) * len(file.values)
        if self._values >= _VALUES_AT_ONCE:
            self.count()

    def count(self) -> None:
        """Count the files that are waiting."""
        if files := self._waiting:
            times = np.concatenate([file.times for file in files])
            sampling = Sampling.unbroken(files[0].interval_ns)
            for gauge in (gauge for gauge in self._gauges if gauge.id in files[0].values):
                values = np.concatenate([file.values[gauge.id] for file in files])
                self.reader.take(gauge, Samples(times, values, np.empty(0)), sampling)
        self._waiting, self._values = [], 0
