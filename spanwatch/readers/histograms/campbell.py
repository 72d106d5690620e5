"""Reading the output of Campbell Scientific's RainFlow instruction from TOA5.

By Campbell's manuals, an "amplitude" is the distance from peak to valley, the bins of amplitude and
of mean each divide the span between the two limits evenly, and the output runs through all
amplitudes of one mean before the next mean.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from spanwatch.config.schema.bridge_file import GaugeSettings
from spanwatch.config.schema.histograms import HistogramSettings
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.rainflow.histograms import Histogram
from spanwatch.models.time import SECOND, format_time
from spanwatch.readers.histograms.reader import (
    INTERVAL_ADVICE,
    MOST_CYCLES,
    HistogramReader,
    by_range,
    read_rows,
)
from spanwatch.readers.strain.channels import Channel
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout, detect_decimal, split, trimmed
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.rows import TimestampedRows

_TITLE = re.compile(r'(?i)\W*TOA5[" ]*([,;\t|])')
_MARK = re.compile(r'(?i)_RFH\(|(^|[,;\t|])[" ]*RFH\b')
_BIN = re.compile(r"(?P<field>.+?)\((?P<indices>\d{1,4}(,\d{1,4}){0,3})\)")
_LARGEST_FP2 = 7999
_MOST_RESTARTS = 0.1  # of the records of a histogram that is never reset


def is_campbell_rainflow(lines: Sequence[str]) -> bool:
    """Return whether a file's first lines are the header of a TOA5 with rainflow histograms."""
    return any(map(_TITLE.match, lines[:10])) and any(map(_MARK.search, lines[:20]))


@dataclass(frozen=True)
class _Instruction:
    """One RainFlow instruction: its columns in the order of output, and what the header says."""

    columns: Sequence[int]
    mean_bins: int
    range_bins: int
    limits: list[float] | None
    form: str | None


class CampbellRainflow(HistogramReader):
    """Reads a table with a record in each row, and a column for each bin."""

    name = "Campbell TOA5 rainflow histograms"

    def __init__(self, text: TextFile) -> None:
        super().__init__(text.file)
        self._text = text
        self._layout, processing = _read_header(text)
        names, units = self._layout.names, self._layout.units
        fields = defaultdict[tuple[str, str], list[tuple[tuple[int, ...], int]]](list)
        others = []
        for column, name in enumerate(names[1:], 1):
            if not (_MARK.search(name) or _MARK.search(processing[column])):
                others.append(Channel(name, units[column], column))
                continue
            if not (match := _BIN.fullmatch(name.replace(" ", ""))):
                raise self.file.error(f"{name!r:.60} is part of a histogram, but names no bin")
            indices = tuple(map(int, match["indices"].split(",")))
            element = f"({','.join(map(str, indices[:-2]))})" if len(indices) > 2 else ""
            fields[match["field"], element].append(((1, *indices)[-2:], column))
        if not fields:
            raise self.file.error("names a rainflow histogram in its header, but has no bins")
        self._instructions: dict[Channel, _Instruction] = {}
        for (field, element), bins in fields.items():
            first = bins[0][1]
            source = re.sub(r"(?i)_RFH?$", "", field)
            channel = Channel(source + element, units[first], first, field + element)
            self._instructions[channel] = self._instruction(channel, bins, processing)
        self.channels, self.other_columns = list(self._instructions), others

    def _instruction(
        self, channel: Channel, bins: list[tuple[tuple[int, ...], int]], processing: Sequence[str]
    ) -> _Instruction:
        places, columns = zip(*sorted(bins), strict=True)
        mean_bins, range_bins = places[-1]
        is_whole = len(places) == mean_bins * range_bins and places == tuple(
            product(range(1, mean_bins + 1), range(1, range_bins + 1))
        )
        if not is_whole or len({processing[column] for column in columns}) > 1:
            raise self.file.error(f"lacks bins of {channel.full_name!r}, or has unlike ones")
        stated = [cells.to_number(cell, ".") for cell in processing[columns[0]].split(",")[1:]]
        numbers = [number for number in stated if number is not None and abs(number) < 1e12]
        if len(stated) != 6 or len(numbers) != 6:
            return _Instruction(columns, mean_bins, range_bins, None, None)
        means, ranges, lowest, highest, _, code = numbers
        form = f"{code:03g}"
        shape_fits = (means, ranges) == (mean_bins, range_bins) or (
            mean_bins == 1 and means * ranges == range_bins and means >= 1 and not means % 1
        )
        if not (shape_fits and not ranges % 1 and lowest < highest and _is_form(form)):
            raise self.file.error(
                f"has {mean_bins} × {range_bins} bins of {channel.full_name!r}, which does not fit "
                f"{processing[columns[0]]!r:.60} as the bins of mean and amplitude, the two "
                "limits, the least amplitude and the form"
            )
        return _Instruction(columns, int(means), int(ranges), [lowest, highest], form)

    @cached_property
    def _rows(self) -> TimestampedRows:
        """All records by time, with a column for each of the file's but the first."""
        wanted = [column for own in self._instructions.values() for column in own.columns]
        rows = read_rows(self._text, self._layout, [0], wanted)
        by_column = dict(zip(wanted, rows.columns, strict=True))
        unread = np.zeros(len(rows))
        columns = [by_column.get(column, unread) for column in range(len(self._layout.names))]
        rows = TimestampedRows(rows.lines, rows.times, rows.local, columns)
        self.file.check_mostly_read(len(rows))
        return rows[np.argsort(rows.times, kind="stable")]

    def times(self) -> Ints:
        """Return when each record was written, which is its end."""
        return self._rows.times

    def _counts(self, channel: Channel) -> tuple[Ints, Floats]:
        """Return the times and the counts of the records in which each bin holds a count."""
        rows, file = self._rows, self.file
        table = np.column_stack([rows.columns[n] for n in self._instructions[channel].columns])
        is_sound = ((table >= 0) & (table < MOST_CYCLES)).all(axis=1)
        if not is_sound.all():
            cause = f"a bin of {channel.full_name!r} holds no count"
            file.bad_rows.add(int(rows.lines[~is_sound].min()), cause, int((~is_sound).sum()))
            file.check_mostly_read(int(is_sound.sum()) * len(self.channels))
        times, table = rows.times[is_sound], table[is_sound]
        if (table % 0.5).any():
            raise self._fractions(channel)
        if (table == _LARGEST_FP2).any():
            file.warnings.append(
                f"has {_LARGEST_FP2} cycles in a bin of {channel.full_name!r}, which is all that "
                "FP2 holds. There may have been more: store the histogram as IEEE4"
            )
        return times, table

    def _fractions(self, channel: Channel) -> Exception:
        return self.file.error(
            f"has {channel.full_name!r} as fractions of a total that it does not give. Have the "
            "logger write counts, with 1 as the second digit of the form"
        )

    def totals(self, channel: Channel) -> Floats:
        """Return the cycles of all records, each at the upper edge of its bin."""
        instruction = self._instructions[channel]
        if not (instruction.limits and instruction.form):
            raise self.file.error(
                "holds rainflow histograms, but not their limits and form. `spanwatch run` reads "
                "it with a gauge's histogram.limits and histogram.form"
            )
        if instruction.form[1] == "0":
            raise self._fractions(channel)
        times, table = self._counts(channel)
        _, distinct = np.unique(
            np.column_stack([times // SECOND, table]), axis=0, return_index=True
        )
        table = table[np.sort(distinct)]
        if instruction.form[0] == "1" and _is_reset(table):
            self.file.warnings.append(f"{_contradiction(channel)}. They are added up")
        elif instruction.form[0] == "1":
            table = _increments(table)
        ranges, _ = _bins(instruction, instruction.limits)
        return by_range(ranges, table.sum(axis=0))

    def histograms(self, channel: Channel, gauge: GaugeSettings) -> list[Histogram]:
        """Return a record for each row. If the counts accumulate, it is what that row adds."""
        instruction, keys = self._instructions[channel], gauge.histogram or HistogramSettings()
        limits, form = self._limits_and_form(channel, gauge, keys)
        ends, table = self._counts(channel)
        accumulates = form[0] == "1"
        is_contradicted = accumulates and not keys.form and _is_reset(table)
        missing = {}
        if is_contradicted:
            missing["form"] = (
                f'as the file {_contradiction(channel)}: "0{form[1:]}" if it is reset after each '
                f'record, or "{form}" if the logger has restarted'
            )
        if (is_contradicted or not accumulates) and keys.interval_s is None:
            missing["interval_s"] = INTERVAL_ADVICE
        self.require(gauge, missing)
        if accumulates:
            starts, ends, table = self._differences(channel, ends, table)
        else:
            interval_ns = round((keys.interval_s or 0) * SECOND)
            self.check_interval(gauge, self._rows.times, interval_ns)
            starts = _starts(ends, interval_ns)
        ranges, means = _bins(instruction, limits)
        span, has_means = limits[1] - limits[0], instruction.mean_bins > 1
        return [
            Histogram(
                start_ns,
                end_ns,
                ranges[counts > 0],
                counts[counts > 0],
                bin_width=span / instruction.range_bins,
                means=means[(counts > 0) & has_means],
                mean_width=span / instruction.mean_bins,
                largest_range=span,
                is_closed=form[2] == "1",
            )
            for start_ns, end_ns, counts in zip(starts.tolist(), ends.tolist(), table, strict=True)
        ]

    def _limits_and_form(
        self, channel: Channel, gauge: GaugeSettings, keys: HistogramSettings
    ) -> tuple[list[float], str]:
        """Take them from the header or the keys, which may differ only on the reset."""
        stated = self._instructions[channel]
        limits, form = keys.limits or stated.limits, keys.form or stated.form
        missing = {}
        if not limits:
            missing["limits"] = "the lower and the upper limit of RainFlow, like [-500, 500]"
        if not form:
            missing["form"] = 'the form of RainFlow, like "010"'
        self.require(gauge, missing)
        assert limits
        assert form
        if stated.form and (limits, form[1:]) != (stated.limits, stated.form[1:]):
            raise self.file.error(
                f'has the limits {stated.limits} and the form "{stated.form}", which contradicts '
                f'histogram.limits or histogram.form of gauge "{gauge.id}"'
            )
        if form[1] == "0":
            raise self._fractions(channel)
        return limits, form

    def _differences(
        self, channel: Channel, times: Ints, table: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """Return the starts, ends and counts of the time between rows that accumulate."""
        is_last = np.diff(times, append=np.iinfo(np.int64).max) > 0
        times, table = times[is_last], table[is_last]
        if len(times) and table[0].any():
            self.file.warnings.append(
                f"adds up {channel.full_name!r} from record to record, so this file gives none of "
                f"its cycles before {format_time(int(times[0]))}"
            )
        starts, ends = times[:-1].copy(), times[1:]
        if len(restarts := _restarts(table) - 1):  # the logger was off for any longer time
            usual_ns = np.sort(ends - starts)[(len(ends) - 1) // 2]
            starts[restarts] = np.maximum(starts, ends - usual_ns)[restarts]
        return starts, ends, _increments(table)[1:]


def _read_header(text: TextFile) -> tuple[Layout, Sequence[str]]:
    """Return a TOA5 file's layout, and its row of processing."""
    start, title = next((n, m) for n, line in enumerate(text.head) if (m := _TITLE.match(line)))
    separator = title[1]
    rows = [(n, split(line, separator)) for n, line in enumerate(text.head) if n >= start]
    filled = [(n, row) for n, row in rows if any(row)]
    if len(filled) < 4 or cells.is_value(filled[3][1][0]):
        raise text.file.error("is TOA5, but lacks one of its four header rows")
    names = trimmed(filled[1][1])
    text.file.check_channels(len(names))
    units, processing = ((row + [""] * len(names))[: len(names)] for _, row in filled[2:4])
    first_rows = [row for _, row in filled[4:] if cells.is_value(row[0])]
    if filled[4:] and not first_rows:
        raise text.file.error("has no time in its first column", filled[4][0] + 1)
    decimal = "." if separator == "," else detect_decimal(text.file, first_rows, separator)
    return Layout(separator, decimal, names, units, filled[3][0] + 1, first_rows), processing


def _is_form(text: str) -> bool:
    return re.fullmatch("[01]{3}", text) is not None


def _bins(instruction: _Instruction, limits: Sequence[float]) -> tuple[Floats, Floats]:
    """Return each column's largest range, and the middle of its means."""
    span = limits[1] - limits[0]
    of_mean, of_range = np.divmod(np.arange(len(instruction.columns)), instruction.range_bins)
    means = limits[0] + span * (of_mean + 0.5) / instruction.mean_bins
    return span * (of_range + 1) / instruction.range_bins, means


def _starts(ends: Ints, interval_ns: int) -> Ints:
    """Return when each record began: at the one before, if that is about an interval earlier."""
    distinct = np.unique(ends)
    before = np.append(0, distinct)[distinct.searchsorted(ends)]
    return np.where(ends - before <= 1.1 * interval_ns, before, ends - interval_ns)


def _restarts(table: Floats) -> Ints:
    """Return the rows in which a count is lower than in the row before."""
    return np.flatnonzero((np.diff(table, axis=0) < 0).any(axis=1)) + 1


def _is_reset(table: Floats) -> bool:
    """Tell whether the counts fall too often for a histogram that accumulates."""
    return len(_restarts(table)) > _MOST_RESTARTS * len(table)


def _increments(table: Floats) -> Floats:
    """Return what each row adds to accumulating counts. After a restart, that is all it holds."""
    added = np.diff(table, axis=0, prepend=0)
    added[_restarts(table)] = table[_restarts(table)]
    return added


def _contradiction(channel: Channel) -> str:
    return f"says that {channel.full_name!r} is never reset, but its counts fall"
