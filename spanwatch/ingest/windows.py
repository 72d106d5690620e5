"""Counting a window of time that was read from a database."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.files import CountContext
from spanwatch.ingest.gauges import GaugeReader
from spanwatch.ingest.records import usual_interval_ns
from spanwatch.ingest.spool import Held, Spooled, spooled
from spanwatch.models.arrays import Ints
from spanwatch.models.conditioning.cells import Samples
from spanwatch.models.rainflow.sampling import Sampling
from spanwatch.models.time import format_time
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.files.s3 import AnyPath
from spanwatch.readers.timestamps.rows import TimestampedRows, TimestampOutlierFilter
from spanwatch.results.status import FileReport

_DOUBLED_ROWS = 20  # so many at twice the usual rate are no jitter


@dataclass(frozen=True)
class Window:
    """The readings of some gauges in one stretch of time, as one input of a batch."""

    name: str
    format: str
    samples: Spooled[Mapping[str, Samples]] | Held[Mapping[str, Samples]]
    """By gauge. Each has at least one reading."""

    def spooled_in(self, folder: AnyPath | None) -> "Window":
        """Return the window with its readings in a file. Beam is slow to take a large element."""
        return replace(self, samples=spooled(self.samples.load(), folder))


def count_window(window: Window, context: CountContext) -> CountedFile:
    """Condition and count a window by the rules for a file."""
    file = InputFile(InputRef(Path(window.name)), context.read_options, row_word="point")
    reader, spans = GaugeReader(file, context.known), {}
    by_gauge = window.samples.load()
    for gauge in context.settings.gauges:
        if (samples := by_gauge.get(gauge.id)) is None:
            continue
        samples = _without_stray_dates(file, samples)
        times, sampling = samples.times, Sampling.from_times(samples.times)
        if len(times) < 3:  # too few to show their rate
            interval_ns = usual_interval_ns([times], context.known.get(gauge.id, ()))
            sampling = replace(sampling, interval_ns=interval_ns)
        if doubled_ns := _doubled_from(times, sampling.interval_ns):
            file.warnings.append(
                f'gauge "{gauge.id}" has points at twice its usual rate from '
                f"{format_time(doubled_ns)}. If its clock was set back or data was written twice, "
                "two signals are mixed there, and the damage is too high"
            )
        reader.take(gauge, samples, sampling)
        spans[gauge.id] = int(times[0]), int(times[-1])
    report = FileReport(
        path=window.name,
        format=window.format,
        bad_rows=file.bad_rows.count,
        bad_row_examples=file.bad_row_examples,
        warnings=tuple(file.warnings),
    )
    return replace(reader.counted(report), spans=spans)


def _without_stray_dates(file: InputFile, samples: Samples) -> Samples:
    times = samples.times
    rows = TimestampedRows(np.arange(1, len(times) + 1), times, np.zeros(len(times), bool), [])
    kept = TimestampOutlierFilter(file).apply(rows).lines - 1
    thermal = samples.thermal[kept] if len(samples.thermal) else samples.thermal
    return Samples(times[kept], samples.values[kept], thermal)


def _doubled_from(times: Ints, interval_ns: int) -> int | None:
    """Return when two passes begin to interleave. A database sorts them, which hides the step."""
    spans_ns = times[_DOUBLED_ROWS:] - times[:-_DOUBLED_ROWS]
    rows = np.flatnonzero(spans_ns < 0.55 * _DOUBLED_ROWS * interval_ns)
    return int(times[rows[0]]) if len(rows) else None
