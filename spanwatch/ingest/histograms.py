"""Taking the rainflow histograms of a file as those of a bridge's gauges, or describing them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spanwatch.config.schema.bridge_file import GaugeSettings
from spanwatch.config.schema.histograms import LONGEST_RECORD_S
from spanwatch.errors import InputError
from spanwatch.ingest.counted import CountedFile
from spanwatch.models.rainflow.histograms import Histogram
from spanwatch.models.time import format_time, to_datetime
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.histograms.reader import HistogramReader
from spanwatch.readers.strain.channels import channel_named
from spanwatch.results.status import ChannelInfo, FileInfo, FileReport

_IMPOSSIBLE_MICROSTRAIN = 1e6


def read_histograms(
    file: InputFile, reader: HistogramReader, gauges: Sequence[GaugeSettings], report: FileReport
) -> CountedFile:
    """Read the histograms of the gauges that a file has. Raise an `InputError` if it has none."""
    takers = [gauge for gauge in gauges if not gauge.traits.is_thermometer]
    found: dict[str, list[Histogram]] = {}
    for gauge in takers:
        if channel := reader.channel_of(gauge, takers):
            found[gauge.id] = [
                _checked(file, histogram.scaled(gauge.microstrain_in_unit, _zero(gauge)))
                for histogram in reader.histograms(channel, gauge)
            ]
    if reader.channels and not found:
        names = ", ".join(repr(channel.name) for channel in reader.channels)
        wanted = ", ".join(repr(gauge.column_name) for gauge in takers)
        raise file.error(
            f"has no histogram of a gauge. It has those of {names[:300]}; the bridge file's "
            f"gauges have the columns {wanted[:300] or 'none'}"
        )
    for gauge in gauges:
        if gauge.id not in found and channel_named(file, reader.other_columns, gauge.column_name):
            file.warnings.append(
                f"holds histograms, so its column {gauge.column_name!r} is not read"
            )
    found = {name: histograms for name, histograms in found.items() if histograms}
    spans = {
        name: (min(one.start_ns for one in own), max(one.end_ns for one in own) - 1)
        for name, own in found.items()
    }
    return CountedFile(report, histograms=found, spans=spans)


def _zero(gauge: GaugeSettings) -> float | None:
    """Return the reading under the permanent load, or `None` if it drifts and so is unknown."""
    keys = gauge.conditioning
    if keys is None:
        return 0.0
    return None if keys.temperature else keys.zero_microstrain


def _checked(file: InputFile, histogram: Histogram) -> Histogram:
    """Return a histogram in microstrain, or raise an `InputError` if it cannot be right."""
    largest = max(histogram.ranges.max(initial=0), np.abs(histogram.means).max(initial=0))
    if not 1 <= histogram.length_s <= LONGEST_RECORD_S:
        cause = f"lasts {histogram.length_s:,.9g} s; a record takes from a second to a year"
    elif largest >= _IMPOSSIBLE_MICROSTRAIN:
        cause = f"has cycles of {largest:.3g} µε. Check the gauge's unit"
    else:
        return histogram
    raise file.error(f"the histogram up to {format_time(histogram.end_ns)} {cause}")


def describe_histograms(info: FileInfo, file: InputFile, reader: HistogramReader) -> FileInfo:
    """Add a file's channels and times to its description, and say that it holds no samples."""
    file.warnings.append("holds rainflow histograms that its logger has counted, and no samples")
    try:
        for channel in reader.channels:
            if len(table := reader.totals(channel)):
                file.warnings.append(
                    f"has {table[:, 1].sum():,.10g} cycles of {channel.name!r} in "
                    f"{len(table):,} bins, up to {table[-1, 0]:g} {channel.unit}".strip()
                )
        if len(times := reader.times()):
            start, end = to_datetime(int(times.min())), to_datetime(int(times.max()))
            info = replace(info, start=start, end=end)
    except InputError as error:
        file.warnings.append(str(error).removeprefix(f"{file.location.name}: "))
    channels = (ChannelInfo(name=channel.name, unit=channel.unit) for channel in reader.channels)
    return replace(info, channels=tuple(channels))
