"""What the readers of rainflow histograms share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from spanwatch.config.schema.bridge_file import GaugeSettings
from spanwatch.errors import InputError
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.rainflow.histograms import Histogram
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.strain.channels import Channel, ChannelBlock, find_channel
from spanwatch.readers.text.layout import Layout
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.columns import read_timestamped
from spanwatch.readers.timestamps.rows import TimestampedRows, TimestampOutlierFilter, in_utc

MOST_CELLS = 20_000_000
"""The most counts in one file, which is read as a whole."""
MOST_CYCLES = 1e12
"""In one bin. A larger number is a logger's code for an overflow."""
INTERVAL_ADVICE = "the seconds that one record stands for"


class HistogramReader(ABC):
    """An open file of histograms. Whatever asks it for samples gets an error."""

    name: str
    channels: Sequence[Channel]
    """One for each signal that the logger has counted."""
    other_columns: Sequence[Channel] = ()
    """The columns beside the histograms, which are not read."""

    def __init__(self, file: InputFile) -> None:
        self.file = file

    @abstractmethod
    def histograms(self, channel: Channel, gauge: GaugeSettings) -> list[Histogram]:
        """Return a channel's records, in the file's unit. Raise `InputError` for a missing key."""

    @abstractmethod
    def totals(self, channel: Channel) -> Floats:
        """Return rows of range and cycles for the whole file, by what the file alone says."""

    @abstractmethod
    def times(self) -> Ints:
        """Return the times that the file gives its records, in UTC."""

    def channel_of(self, gauge: GaugeSettings, gauges: Sequence[GaugeSettings]) -> Channel | None:
        """Return the channel of one of a bridge's gauges, if the file has it."""
        return find_channel(self.file, self.channels, gauge)

    def values(self) -> Iterator[list[Floats]]:
        """Raise `InputError`, as counts must never pass for strain."""
        raise self._no_signal()

    def segments(self, channels: Sequence[Channel]) -> Iterator[ChannelBlock]:
        """Raise `InputError`, as counts must never pass for strain."""
        raise self._no_signal()

    def _no_signal(self) -> InputError:
        return self.file.error("holds rainflow histograms, and no signal")

    def require(self, gauge: GaugeSettings, missing: Mapping[str, str]) -> None:
        """Raise `InputError` if any keys are missing. Each comes with what it should say."""
        if missing:
            keys = "; ".join(f"histogram.{key}, {advice}" for key, advice in missing.items())
            raise self.file.error(
                f"holds rainflow histograms, but does not say all that is needed to count them. "
                f'Give gauge "{gauge.id}" {keys}'
            )

    def check_interval(self, gauge: GaugeSettings, times: Ints, interval_ns: int) -> None:
        """Raise `InputError` if the steps between the records' times contradict `interval_s`."""
        steps = np.diff(np.unique(times))
        if not len(steps):
            return
        is_too_long = np.median(steps) < 0.9 * interval_ns
        if is_too_long or (len(steps) > 2 and steps.min() > 1.1 * interval_ns):
            raise self.file.error(
                f'has a record every {np.median(steps) / 1e9:,.0f} s, but gauge "{gauge.id}" has '
                f"histogram.interval_s = {interval_ns / 1e9:g}"
            )


def read_rows(
    text: TextFile, layout: Layout, time_columns: Sequence[int], columns: Sequence[int]
) -> TimestampedRows:
    """Read some columns of a whole file, with their times in UTC."""
    file, cells = text.file, 0
    parts = [
        TimestampedRows(
            np.empty(0, np.int64),
            np.empty(0, np.int64),
            np.empty(0, bool),
            [np.empty(0) for _ in columns],
        )
    ]
    outliers = TimestampOutlierFilter(file)
    for block in in_utc(file, read_timestamped(text, layout, time_columns, columns, False)):
        cells += len(block) * len(columns)
        if cells > MOST_CELLS:
            raise file.error(f"has over {MOST_CELLS:,} numbers of histograms; split the file")
        parts.append(outliers.apply(block))
    file.resumable = False  # a record needs its other rows, or the totals before it
    return TimestampedRows.concatenate(parts)


def by_range(ranges: Floats, counts: Floats) -> Floats:
    """Return a row of range and cycles for each distinct range that has any."""
    distinct, places = np.unique(ranges, return_inverse=True)
    totals = np.bincount(places, counts, len(distinct))
    return np.column_stack([distinct, totals])[totals > 0]
