"""Describing a file as Spanwatch reads it, for `spanwatch inspect`. It needs no bridge or store."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spanwatch.config.schema.traffic import Traffic
from spanwatch.errors import InputError
from spanwatch.ingest.histograms import describe_histograms
from spanwatch.models.arrays import Floats
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.cycle_count import GAP_TOLERANCE
from spanwatch.models.time import HOUR, SECOND, to_datetime
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import InputFile, ReadOptions, UndatedError
from spanwatch.readers.histograms.reader import HistogramReader
from spanwatch.readers.registry import opened
from spanwatch.readers.strain.channels import Channel, StrainReader, ordered_segments
from spanwatch.readers.wim.vehicle_batch import WimReader, read_vehicles
from spanwatch.results.status import ChannelInfo, FileInfo, Gap

_GAPS_LISTED = 100


class _ChannelTotals:
    """The number of a channel's samples and their extremes, so far."""

    def __init__(self, channel: Channel) -> None:
        self.info = ChannelInfo(name=channel.name, unit=channel.unit)

    def add(self, values: Floats) -> None:
        info, present = self.info, values[np.isfinite(values)]
        ends = [value for value in (info.lowest, info.highest) if value is not None]
        ends += [float(present.min()), float(present.max())] if len(present) else []
        self.info = replace(
            info,
            samples=info.samples + len(present),
            missing=info.missing + len(values) - len(present),
            lowest=min(ends, default=None),
            highest=max(ends, default=None),
        )


def inspect_file(
    location: InputRef, read_options: ReadOptions, traffic: Traffic, on_read: Callable[[int], None]
) -> FileInfo:
    """Describe a file: its format, channels or vehicles, period and gaps.

    A fault is put into the result, and not raised. A file with no dates is described without times.
    """
    file = InputFile(location, read_options, on_read)
    try:
        try:
            info = _inspect(file, traffic, timed=True)
        except UndatedError as error:
            file = InputFile(
                location, read_options, warnings=[str(error).removeprefix(f"{location.name}: ")]
            )
            info = _inspect(file, traffic, timed=False)
    except InputError as error:
        return FileInfo(path=location.name, error=str(error))
    if file.fold_is_unknown:
        file.warnings.append(f"begins in the hour that clocks in {read_options.zone} repeat")
    return replace(
        info,
        local_times=file.has_local_times,
        bad_rows=file.bad_rows.count,
        bad_row_examples=file.bad_row_examples,
        warnings=tuple(file.warnings),
    )


def _inspect(file: InputFile, traffic: Traffic, timed: bool) -> FileInfo:
    with opened(file) as reader:
        info = FileInfo(path=file.location.name, format=reader.name)
        if isinstance(reader, WimReader):
            return _describe_vehicles(info, file, reader, traffic)
        if isinstance(reader, HistogramReader):
            return describe_histograms(info, file, reader)
        if not reader.channels and len(file.head.strip().splitlines()) > 1:
            raise file.error("has no column of numbers beside the time")
        totals = {channel: _ChannelTotals(channel) for channel in reader.channels}
        if timed and totals:
            info = _describe_signals(info, file, reader, totals)
        else:
            for columns in reader.values():
                for total, values in zip(totals.values(), columns, strict=True):
                    total.add(values)
        return replace(info, channels=tuple(total.info for total in totals.values()))


def _describe_signals(
    info: FileInfo, file: InputFile, reader: StrainReader, totals: dict[Channel, _ChannelTotals]
) -> FileInfo:
    spans, shortest_ns = list[tuple[int, int]](), HOUR
    for channels, block, _ in ordered_segments(file, reader, reader.channels):
        steps = np.diff(block.times)
        usual = int(np.median(steps)) if len(steps) else 0
        steady = steps <= GAP_TOLERANCE * usual
        rate_hz = float(f"{SECOND / steps[steady].mean():.5g}") if usual else None
        breaks = np.flatnonzero(~steady)
        starts, ends = block.times[np.append(0, breaks + 1)], block.times[np.append(breaks, -1)]
        spans += zip(starts.tolist(), (ends + max(usual, 1)).tolist(), strict=True)
        shortest_ns = min(shortest_ns, usual or HOUR)
        for channel, values in zip(channels, block.columns, strict=True):
            total = totals[channel]
            total.add(values)
            total.info = replace(total.info, rate_hz=total.info.rate_hz or rate_hz)
    return _with_times(info, IntervalSet.from_pairs(spans, shortest_ns // 2))


def _describe_vehicles(
    info: FileInfo, file: InputFile, reader: WimReader, traffic: Traffic
) -> FileInfo:
    spans: list[tuple[int, int]] = []
    lanes, vehicles, rejects, heaviest = set[int](), 0, 0, 0.0
    for part in read_vehicles(file, reader, traffic):
        lanes.update(part.vehicles.lanes.tolist())
        vehicles, rejects = vehicles + len(part.vehicles), rejects + len(part.rejects.times_ns)
        heaviest = max(heaviest, float(part.vehicles.loads_kn.max(initial=0)))
        spans += [in_hour.span_ns for in_hour in part.vehicles.by_hour().values()]
    info = replace(
        info,
        vehicles=vehicles,
        vehicles_set_aside=rejects,
        lanes=tuple(sorted(lanes)),
        heaviest_axle_kn=heaviest if vehicles else None,
    )
    return _with_times(
        info, IntervalSet.from_pairs(spans, round(traffic.longest_headway_hours * HOUR))
    )


def _with_times(info: FileInfo, covered: IntervalSet) -> FileInfo:
    """Add the start, the end and the longest gaps of the time that a file covers."""
    if not len(covered):
        return info
    first, last = int(covered.starts[0]), int(covered.ends[-1])
    holes = covered.holes(first, last)
    longest: Sequence[tuple[int, int]] = sorted(holes.pairs(), key=lambda gap: gap[0] - gap[1])
    return replace(
        info,
        start=to_datetime(first),
        end=to_datetime(last),
        gap_count=len(holes),
        gap_seconds=holes.duration_ns / SECOND,
        gaps=tuple(
            Gap(start=to_datetime(start), end=to_datetime(end))
            for start, end in longest[:_GAPS_LISTED]
        ),
    )
