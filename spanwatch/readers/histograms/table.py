"""Reading rainflow histograms from a plain table, with a row for each bin of each record."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import product

import numpy as np

from spanwatch.config.schema.bridge_file import GaugeSettings
from spanwatch.config.schema.histograms import HistogramSettings
from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.rainflow.histograms import Histogram
from spanwatch.models.time import SECOND, format_time, to_datetime
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.histograms.reader import (
    INTERVAL_ADVICE,
    MOST_CELLS,
    MOST_CYCLES,
    HistogramReader,
    by_range,
    read_rows,
)
from spanwatch.readers.histograms.succession import MANY_RECORDS, are_cumulative, longest_repetition
from spanwatch.readers.strain.channels import Channel, find_channel
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout
from spanwatch.readers.text.table import TableReader
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.columns import time_columns

_ROLES = {
    "cycles": r"(n_|no_of_|number_of_)?cycles|(cycle_)?counts?|n|zyklen|anzahl|lastwechsel",
    "range": r"(strain_|stress_)?range|schwingbreite",
    "amplitude": r"(strain_|stress_)?amplitude",
    "mean": r"(strain_)?mean(_strain)?|mittelwert",
    "start": r"(start|begin|from|von)(_?time)?(_utc)?",
    "end": r"(end|stop|to|bis|ende)(_?time)?(_utc)?",
    "gauge": r"(gauge|sensor|channel|kanal)(_id|_name)?",
}
_LIKE_A_RANGE = re.compile(r"(^|_)(range|amplitude|bin|schwingbreite)(_|$)")
_ROW_NUMBER = re.compile(r"|record|index|row|nr|no|unnamed_0")
_TO_UPPER_EDGE = {"lower": 1.0, "middle": 0.5, "upper": 0.0, None: 0.0}  # in widths of a bin


def _plain(name: str) -> str:
    return cells.normalised_name(cells.split_unit(name)[0])


def is_histogram_table(layout: Layout) -> bool:
    """Return whether a table has a column of cycles, and one of ranges."""
    names = list(map(_plain, layout.names))
    has_cycles = any(re.fullmatch(_ROLES["cycles"], name) for name in names)
    return has_cycles and any(map(_LIKE_A_RANGE.search, names))


class HistogramTable(HistogramReader):
    """Reads rows of a time, a range and a number of cycles, and maybe a mean and a gauge.

    One row may hold most of a record's damage, so a row that cannot be read refuses the file.
    """

    name = "table of rainflow histograms"

    def __init__(self, text: TextFile, layout: Layout) -> None:
        super().__init__(text.file)
        self._text, self._layout = text, layout
        self._columns, self._time_columns = self._find_columns()
        self._size = "range" if "range" in self._columns else "amplitude"
        self._lines, self._numbers, self._labels = self._read_bins()
        column = self._columns[self._size]
        unit = layout.units[column]
        mean_unit = layout.units[self._columns.get("mean", column)]
        if cells.is_unit(mean_unit) and mean_unit != unit:
            raise self.file.error(f"gives its means in {mean_unit}, and its ranges otherwise")
        names = np.unique(self._labels).tolist() if "gauge" in self._columns else ["histogram"]
        self.file.check_channels(len(names))
        self.channels = [Channel(name, unit, column) for name in names]

    def _find_columns(self) -> tuple[dict[str, int], dict[str, list[int]]]:
        """Return the column of each role, and those of the start, the end or the time."""
        layout, columns, others = self._layout, dict[str, int](), []
        for column, name in enumerate(map(_plain, layout.names)):
            role = next((role for role in _ROLES if re.fullmatch(_ROLES[role], name)), None)
            if role and role not in columns:
                columns[role] = column
            elif not _ROW_NUMBER.fullmatch(name):
                others.append(column)
        times: dict[str, list[int]] = {
            role: [columns.pop(role)] for role in ("start", "end") if role in columns
        }
        if not times and others:
            rest = replace(
                layout,
                names=[layout.names[n] for n in others],
                units=[layout.units[n] for n in others],
                first_rows=[
                    [row[n] if row[n:] else "" for n in others] for row in layout.first_rows
                ],
            )
            if found := [others[n] for n in time_columns(rest)]:
                times, others = {"time": found}, [n for n in others if n not in found]
        if others or ("range" in columns) == ("amplitude" in columns):
            unknown = ", ".join(repr(layout.names[column]) for column in others)
            cause = f"Spanwatch does not know {unknown:.200}" if others else "has two ranges"
            raise self.file.error(
                f"looks like rainflow histograms, but {cause}. Such a table has the columns start "
                "and end, or time; range or amplitude; cycles; and maybe mean and gauge"
            )
        return columns, times

    def _read_bins(self) -> tuple[Ints, dict[str, Floats], np.ndarray]:
        """Return each row's line, its numbers by role, and its gauge."""
        roles = [role for role in self._columns if role != "gauge"]
        wanted = [self._columns[role] for role in roles]
        labelled = [self._columns["gauge"]] if "gauge" in self._columns else []
        lines, labels = [np.empty(0, np.int64)], [np.empty(0, object)]
        tables, size = [np.empty((len(roles), 0))], 0
        for rows in TableReader(self._text, self._layout, wanted, labelled):
            size += len(rows.lines) * len(self._layout.names)
            if size > MOST_CELLS:
                raise self.file.error(f"has over {MOST_CELLS:,} cells of histograms; split it")
            lines.append(rows.lines)
            tables.append(np.array(rows.numbers))
            labels += [texts.fill_null("").to_numpy() for texts in rows.texts]
        self._refuse_bad_rows(self.file)
        line, numbers = np.concatenate(lines), dict(zip(roles, np.hstack(tables), strict=True))
        for role, values in numbers.items():
            is_sound = (np.abs(values) < MOST_CYCLES) & ((values >= 0) | (role == "mean"))
            name = self._layout.names[self._columns[role]]
            self._refuse(line, ~is_sound, f"{name!r} is empty or impossible")
        cause = "the cycles are no whole or half number. Are they shares, or marked in thousands?"
        self._refuse(line, numbers["cycles"] % 0.5 > 0, cause)
        distinct, places = np.unique(np.concatenate(labels), return_inverse=True)
        names = np.array([name.strip() for name in distinct], object)[places]
        if labelled:
            self._refuse(line, names == "", "the row names no gauge")
        return line, numbers, names

    def _refuse(self, lines: Ints, is_wrong: Flags, cause: str) -> None:
        if is_wrong.any():
            raise self.file.error(cause, int(lines[is_wrong][0]))

    def _refuse_bad_rows(self, read: InputFile) -> None:
        """Raise `InputError` for any bad row but a last one that is still being written."""
        for line, cause in read.bad_rows.first:
            if not cause.endswith("cut short"):
                raise self.file.error(f"{cause}. Without it, a histogram would lack cycles", line)

    @cached_property
    def _times(self) -> dict[str, Ints]:
        """Each row's start and end, or the one time that it has."""
        if not self._time_columns:
            raise self.file.undated_error(
                "holds rainflow histograms, but has no column start, end or time"
            )
        times = {}
        for role, columns in self._time_columns.items():
            again = InputFile(self.file.location, self.file.read_options)
            rows = read_rows(TextFile(again), self._layout, columns, [self._columns["cycles"]])
            self._refuse_bad_rows(again)
            self._refuse(self._lines, ~np.isin(self._lines, rows.lines), "the row has no time")
            times[role] = rows.times[rows.lines.searchsorted(self._lines)]
            self.file.has_local_times |= again.has_local_times
        return times

    def times(self) -> Ints:
        """Return all times that the rows give."""
        return np.concatenate(list(self._times.values()))

    def channel_of(self, gauge: GaugeSettings, gauges: Sequence[GaugeSettings]) -> Channel | None:
        """Return a gauge's channel: by the column of gauges, or else by the gauge's `histogram`."""
        if "gauge" in self._columns:
            return super().channel_of(gauge, gauges)
        name = self.file.location.file_name.casefold()
        takers = [
            other
            for other in gauges
            if (other.histogram or len(gauges) == 1)
            and any(fnmatchcase(name, pattern.casefold()) for pattern in _patterns(other))
        ]
        if len(takers) != 1:
            raise self.file.error(
                "holds rainflow histograms, but does not say of which gauge. Add a column gauge, "
                'or give just one gauge histogram.files with a pattern of its name, like "S1-*"'
            )
        if gauge is not takers[0]:
            return None
        return find_channel(self.file, [replace(self.channels[0], name=gauge.column_name)], gauge)

    def _rows_of(self, channel: Channel) -> Ints:
        if "gauge" in self._columns:
            return np.flatnonzero(self._labels == channel.name)
        return np.arange(len(self._lines))

    def totals(self, channel: Channel) -> Floats:
        """Return the cycles of all rows, with their ranges or amplitudes as written."""
        rows = self._rows_of(channel)
        return by_range(self._numbers[self._size][rows], self._numbers["cycles"][rows])

    def histograms(self, channel: Channel, gauge: GaugeSettings) -> list[Histogram]:
        """Return a record for each start and end that the rows have."""
        keys, rows = gauge.histogram or HistogramSettings(), self._rows_of(channel)
        self.require(gauge, self._missing(keys))
        if not len(rows):
            return []
        starts, ends = self._spans(gauge, keys, rows)
        to_range = 2 if self._size == "amplitude" and keys.amplitude_is == "half-range" else 1
        width = to_range * (keys.bin_width or 0)
        ranges = to_range * self._numbers[self._size][rows]
        ranges += width * _TO_UPPER_EDGE[keys.range_marks]
        counts, means = self._numbers["cycles"][rows], self._numbers.get("mean")
        means = np.zeros(len(rows)) if means is None else means[rows]
        order = np.lexsort([counts, means, ranges, ends, starts])
        if width:  # a bin stands once in its record, whereas a list of cycles may have twins
            columns = starts, ends, ranges, means, counts
            differs = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
            order = order[np.append(True, differs)]
        cuts = np.flatnonzero((np.diff(starts[order]) != 0) | (np.diff(ends[order]) != 0)) + 1
        histograms = []
        for record in np.split(order, cuts):
            filled = record[(counts[record] > 0) & (ranges[record] > 0)]
            histograms.append(
                Histogram(
                    int(starts[record[0]]),
                    int(ends[record[0]]),
                    ranges[filled],
                    counts[filled],
                    bin_width=width,
                    means=means[filled] if "mean" in self._numbers else np.empty(0),
                    largest_range=to_range * (keys.largest_range or np.inf),
                )
            )
        self._check_succession(gauge, histograms)
        return histograms

    def _check_succession(self, gauge: GaugeSettings, records: Sequence[Histogram]) -> None:
        """Refuse counts that accumulate, and warn of a logger that repeats itself."""
        if are_cumulative(records):
            raise self.file.error(
                f'has cumulative counts for gauge "{gauge.id}": over {len(records):,} records the '
                "totals keep rising and the bins do not fall, so each cycle would count many "
                "times. Export what each record adds to the one before, or have the logger reset "
                "its histogram after each record"
            )
        if len(same := longest_repetition(records)) >= MANY_RECORDS:
            self.file.warnings.append(
                f'has the very same cycles for gauge "{gauge.id}" in {len(same):,} records in a '
                f"row, from {format_time(same[0].start_ns)}. They are counted, but the logger may "
                "be stuck"
            )

    def _missing(self, keys: HistogramSettings) -> dict[str, str]:
        """Return the keys that this table needs and the gauge lacks, each with advice."""
        needed = {"bin_width": "the width of a bin, or 0 if each row's range is exact"}
        if keys.bin_width != 0:
            needed["range_marks"] = 'the "lower" edge, "middle" or "upper" edge that a row gives'
            needed["largest_range"] = "the upper edge of the logger's highest bin"
        if self._size == "amplitude":
            needed["amplitude_is"] = '"range" or "half-range"'
        if len(self._times) == 1:
            needed["interval_s"] = INTERVAL_ADVICE
        if "time" in self._times:
            needed["time_marks"] = 'the "start" or the "end" of a record'
        return {key: advice for key, advice in needed.items() if getattr(keys, key) is None}

    def _spans(
        self, gauge: GaugeSettings, keys: HistogramSettings, rows: Ints
    ) -> tuple[Ints, Ints]:
        """Return the start and the end of each row's record."""
        if len(self._times) == 1:
            ((role, times),) = self._times.items()
            times, interval_ns = times[rows], round((keys.interval_s or 0) * SECOND)
            self.check_interval(gauge, times, interval_ns)
            if (keys.time_marks if role == "time" else role) == "start":
                return times, times + interval_ns
            return times - interval_ns, times
        starts, ends = self._times["start"][rows], self._times["end"][rows]
        if self.file.has_local_times:
            spans, places = np.unique(np.column_stack([starts, ends]), axis=0, return_inverse=True)
            zone = self.file.read_options.zone
            folded = np.array([_shortest_span(start, end, zone) for start, end in spans.tolist()])
            starts, ends = folded[places.ravel()].T
        self._refuse(self._lines[rows], ends <= starts, "the record does not end after its start")
        return starts, ends


def _patterns(gauge: GaugeSettings) -> Sequence[str]:
    """Return the patterns of the names of the tables that a gauge takes."""
    return (gauge.histogram and gauge.histogram.files) or ["*"]


def _shortest_span(start_ns: int, end_ns: int, zone: tzinfo) -> tuple[int, int]:
    """Return a record's shortest reading, if it begins or ends in the hour that autumn repeats."""

    def both_folds(time_ns: int) -> tuple[int, int]:
        local = to_datetime(time_ns).astimezone(zone)
        shift_s = local.replace(fold=1 - local.fold).timestamp() - local.timestamp()
        return time_ns, time_ns + round(shift_s) * SECOND

    spans = [
        span for span in product(both_folds(start_ns), both_folds(end_ns)) if span[0] < span[1]
    ]
    return min(spans, key=lambda span: span[1] - span[0], default=(start_ns, end_ns))
