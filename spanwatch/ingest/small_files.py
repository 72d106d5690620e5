"""Many inputs in turn. Small files that continue each other are counted as one signal.

Counting has a cost for each piece, which would be most of the time for files of ten minutes.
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
    counted, series = dict[int, CountedFile](), list[_Series]()
    layout_cache = (
        LayoutCache(sum(x.size for x in locations.values())) if len(locations) > 1 else None
    )
    for number, location in locations.items():
        file = count_file(location, context, on_read, layout_cache)
        if file.uncounted:
            if not (series and series[-1].leads_into(file.uncounted)):
                for last in series[-1:]:
                    last.count()
                series.append(_Series(number, location, context))
            series[-1].add(file.uncounted)
            file = replace(file, uncounted=None, counted_with=series[-1].first)
        counted[number] = file
    for each in series:
        each.count()
        cycle_counts = dict(each.reader.cycle_counts)
        counted[each.first] = replace(
            counted[each.first],
            cycle_counts=cycle_counts,
            excerpts=each.reader.excerpts,
            counted_with=None,
        )
    return counted


class _Series:
    def __init__(self, first: int, location: InputRef, context: CountContext) -> None:
        self.first, self._gauges = first, context.settings.gauges
        self.reader = GaugeReader(InputFile(location, context.reading), {})
        self._waiting, self._values = list[Uncounted](), 0
        self._end: tuple[set[str], int, int] = set(), 0, 0

    def leads_into(self, file: Uncounted) -> bool:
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
        if files := self._waiting:
            times = np.concatenate([file.times for file in files])
            sampling = Sampling.unbroken(files[0].interval_ns)
            for gauge in (each for each in self._gauges if each.id in files[0].values):
                values = np.concatenate([file.values[gauge.id] for file in files])
                self.reader.take(gauge, Samples(times, values, np.empty(0)), sampling)
        self._waiting, self._values = [], 0
