"""Reading a bridge's gauges from an InfluxDB bucket, in windows of time of a bounded size."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from spanwatch.config.schema.bridge_file import GaugeSettings
from spanwatch.connectors.sources.influx_query import (
    ColumnError,
    InfluxQuery,
    QueryError,
    Span,
    Tags,
)
from spanwatch.connectors.sources.influx_source import InfluxSource
from spanwatch.errors import InputError, printable
from spanwatch.ingest.batches import KnownSegments
from spanwatch.ingest.gauges import gauge_samples
from spanwatch.ingest.spool import Held
from spanwatch.ingest.windows import Window
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.conditioning.cells import Samples
from spanwatch.models.rainflow.cycle_count import Segment
from spanwatch.models.time import DAY, HOUR, YEAR, format_time, to_ns
from spanwatch.progress import Progress
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import EXAMPLES, InputFile, ReadOptions
from spanwatch.readers.strain.channels import Channel, find_channel
from spanwatch.readers.strain.temperature import Temperatures, check_celsius
from spanwatch.results.status import FileReport

WINDOW_POINTS = 2_000_000
"""The most points of all gauges in a window, which is one commit."""

_PAGE_POINTS = 100_000  # in one answer
_LATE_NS, _MOST_GAPS = 7 * DAY, 20  # how far back stored gaps are asked for again, and how many
_FORMAT, _TASK = "InfluxDB", "Reading the bucket"


@dataclass
class _Cursor:
    """The points of a gauge that are fetched and in no window yet, and the time still to fetch."""

    gauge: GaugeSettings
    tags: Tags
    span: Span
    times: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    values: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def has_more(self) -> bool:
        return self.span[0] < self.span[1]


class InfluxReader:
    """Reads what a bucket has of some gauges. A fault goes into the report, and is not raised.

    A gauge whose column is faulty is left out, and the others go on. If it `always_resumes`,
    the source's `since` is only a lower limit, and stored time is not read again.
    """

    def __init__(
        self,
        source: InfluxSource,
        gauges: Sequence[GaugeSettings],
        options: ReadOptions,
        always_resumes: bool = False,
    ) -> None:
        self._source, self._gauges, self._options = source, gauges, options
        self._resumes = always_resumes or not source.since
        self._query = InfluxQuery(source)
        self._file = InputFile(InputRef(Path(source.name)), options)
        self._errors, self._warnings = dict[str, None](), list[str]()
        self._since_ns = self._to_ns(source.since) or YEAR
        # A point with a wrong date in the future would have the next run go on from there.
        self._until_ns = min(self._to_ns(source.until) or 2**63, time.time_ns())

    def windows(self, known: KnownSegments, progress: Progress | None = None) -> Iterator[Window]:
        """Yield the points that follow the `known` time, after those in its recent gaps."""
        try:
            known = {gauge: list(filter(self._is_within, parts)) for gauge, parts in known.items()}
            known = known if self._resumes else {}
            cursors = self._open(known)
            for span, gauges in _recent_gaps(cursors, known).items():
                yield from self._read([_Cursor(one.gauge, one.tags, span) for one in gauges])
            first_ns = 0
            for window in self._read(cursors):
                parts = window.samples.load().values()
                first_ns = first_ns or min(int(one.times[0]) for one in parts)
                done_ns = max(int(one.times[-1]) for one in parts) - first_ns
                yield window
                if progress:
                    progress(_TASK, done_ns // HOUR, (self._until_ns - first_ns) // HOUR + 1)
        except QueryError as error:
            self._errors[f"{self._source.url}: {error}"] = None
        finally:
            self._query.close()

    def report(self, parts: Sequence[FileReport]) -> FileReport:
        """Return one report from those of the windows, with what has gone wrong in reading."""
        errors = [f"{self._source.name}: {error}" for error in self._errors]
        errors += [part.error for part in parts if part.error]
        warnings = [*self._warnings, *(text for part in parts for text in part.warnings)]
        examples = [text for part in parts for text in part.bad_row_examples]
        return FileReport(
            path=self._source.name,
            format=_FORMAT,
            error=printable("\n".join(errors)) or None,
            samples=sum(part.samples for part in parts),
            repeats=sum(part.repeats for part in parts),
            missing=sum(part.missing for part in parts),
            bad_rows=sum(part.bad_rows for part in parts),
            bad_row_examples=tuple(examples[:EXAMPLES]),
            warnings=tuple(dict.fromkeys(warnings)),
        )

    def _is_within(self, segment: Segment) -> bool:
        return self._since_ns <= segment.last_ns and segment.first_ns < self._until_ns

    def _open(self, known: KnownSegments) -> list[_Cursor]:
        """Find each gauge's series, and the time from which to read it."""
        cursors, absent = [], []
        for gauge in self._gauges:
            stored = known.get(gauge.id)
            # The last stored point is asked for too, so that a change of series is noticed.
            first_ns = stored[-1].last_ns if stored else self._since_ns
            try:
                tags = self._query.tags(gauge.column_name, (first_ns, self._until_ns))
                if tags is None and stored:
                    tags = self._query.tags(gauge.column_name, (YEAR, self._until_ns))
                if tags is None:
                    absent.append(gauge)
                    continue
                find_channel(self._file, [_channel(gauge.column_name, tags)], gauge)
            except (ColumnError, InputError) as error:
                self._refuse(gauge.column_name, error)
            else:
                start_ns = first_ns + 1 if stored else first_ns
                cursors.append(_Cursor(gauge, tags, (start_ns, self._until_ns)))
        self._note_absent(absent)
        return cursors

    def _note_absent(self, absent: Sequence[GaugeSettings]) -> None:
        since = f"from {format_time(self._since_ns)} " if self._source.since else ""
        until = f"until {format_time(self._until_ns)}" if self._source.until else "until now"
        columns = ", ".join(repr(gauge.column_name) for gauge in absent) or "any gauge"
        text = f"has no point of {columns:.300} {since}{until}"
        if len(absent) == len(self._gauges):
            filters = " that passes --source-where" if self._source.where else ""
            self._errors[f"{text}{filters}. {self._query.contents()}"] = None
        elif absent:
            self._warnings.append(text)

    def _read(self, cursors: list[_Cursor]) -> Iterator[Window]:
        """Yield windows in which all gauges end together, since they vouch for each other."""
        size = WINDOW_POINTS // max(len(cursors), 1)
        while cursors := [cursor for cursor in cursors if self._fill(cursor, size)]:
            ends = (int(cursor.times[-1]) + 1 for cursor in cursors if cursor.has_more)
            end_ns = min(ends, default=self._until_ns)
            samples: dict[str, Samples] = {}
            for cursor in cursors:
                if taken := self._take(cursor, end_ns):
                    samples[cursor.gauge.id] = taken
            if samples:
                yield Window(self._source.name, _FORMAT, Held(samples))

    def _fill(self, cursor: _Cursor, size: int) -> bool:
        """Fetch until a cursor holds `size` points, or all. Return whether it holds any."""
        column = cursor.gauge.column_name
        try:
            while cursor.has_more and len(cursor.times) < size:
                limit = min(_PAGE_POINTS, size - len(cursor.times))
                times, values = self._query.points(column, cursor.span, limit, cursor.tags)
                end_ns = cursor.span[1]
                cursor.span = int(times[-1]) + 1 if len(times) else end_ns, end_ns
                cursor.times = np.concatenate([cursor.times, times])
                cursor.values = np.concatenate([cursor.values, values])
        except ColumnError as error:
            self._refuse(column, error)
            return False
        return len(cursor.times) > 0

    def _take(self, cursor: _Cursor, end_ns: int) -> Samples | None:
        """Remove a cursor's points before a time, and return them as its gauge's samples."""
        rows = int(cursor.times.searchsorted(end_ns))
        times, cursor.times = np.split(cursor.times, [rows])
        values, cursor.values = np.split(cursor.values, [rows])
        if not rows:
            return None
        gauge, degrees = cursor.gauge, None
        if keys := gauge.conditioning and gauge.conditioning.temperature:
            span = int(times[0]) - HOUR, int(times[-1]) + HOUR
            try:
                degrees = Temperatures.from_readings(self._temperatures(keys.column, span))
            except (ColumnError, InputError) as error:
                self._refuse(keys.column, error)
                cursor.times, cursor.values, cursor.span = times[:0], values[:0], (0, 0)
                return None
        return gauge_samples(gauge, times, values, degrees)

    def _temperatures(self, column: str, span: Span) -> Iterator[tuple[Ints, Floats]]:
        if (tags := self._query.tags(column, span)) is None:
            if self._query.tags(column, (YEAR, self._until_ns)) is None:
                raise ColumnError("has no point, and is the temperature of a gauge")
            return
        check_celsius(self._file, _channel(column, tags))
        while len((page := self._query.points(column, span, _PAGE_POINTS, tags))[0]):
            yield page
            span = int(page[0][-1]) + 1, span[1]

    def _refuse(self, column: str, error: Exception) -> None:
        cause = str(error).removeprefix(f"{self._file.location.name}: ")
        self._errors[f"{column!r} {cause}" if isinstance(error, ColumnError) else cause] = None

    def _to_ns(self, moment: datetime | None) -> int | None:
        if moment is None:
            return None
        return to_ns(moment if moment.tzinfo else moment.replace(tzinfo=self._options.zone))


def _channel(column: str, tags: Tags) -> Channel:
    """Describe a series. InfluxDB keeps no units, but a tag often does."""
    return Channel(column, tags.get("unit") or tags.get("units", ""), 0)


def _recent_gaps(cursors: Sequence[_Cursor], known: KnownSegments) -> dict[Span, list[_Cursor]]:
    """Return the last stored gaps with their gauges. A logger may have filled them since."""
    gaps = defaultdict[Span, list[_Cursor]](list)
    for cursor in cursors:
        end_ns, segments = cursor.span[0], known.get(cursor.gauge.id, ())
        for earlier, later in pairwise(segments[-_MOST_GAPS - 1 :]):
            if later.first_ns > end_ns - _LATE_NS:
                gaps[earlier.last_ns + 1, later.first_ns].append(cursor)
    return gaps
