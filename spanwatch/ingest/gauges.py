"""Counting the channels of a strain file as the gauges of a bridge."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from spanwatch.config.build.gauges import build_conditioning
from spanwatch.config.schema.bridge_file import GaugeSettings
from spanwatch.ingest.counted import CountedFile, Uncounted
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.conditioning.cells import Samples
from spanwatch.models.rainflow.cycle_count import GAP_TOLERANCE, CycleCount, Segment, overlapping
from spanwatch.models.rainflow.histograms import is_histogram
from spanwatch.models.rainflow.sampling import Sampling, is_readable, take_samples
from spanwatch.models.rainflow.spot_readings import Excerpt, take_excerpt
from spanwatch.models.time import format_time
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.strain.channels import Channel, StrainReader, find_channel, ordered_segments
from spanwatch.readers.strain.delimited import StrainText
from spanwatch.readers.strain.temperature import Temperatures, read_temperatures
from spanwatch.results.status import FileReport


def gauge_samples(
    gauge: GaugeSettings, times: Ints, values: Floats, degrees: Temperatures | None
) -> Samples:
    """Convert a channel to its gauge's stored unit, and add any thermal strain beside it."""
    thermal, size = np.empty(0), gauge.microstrain_in_unit
    if degrees and (keys := gauge.conditioning and gauge.conditioning.temperature):
        thermal = keys.microstrain_per_degree * (degrees.at(times) - keys.reference_c)
    with np.errstate(all="ignore"):
        return Samples(times, values if size == 1 else values * size, thermal)


class GaugeReader:
    """Conditions and counts the samples of one input, gauge by gauge.

    `known` is the time that each gauge has counted already. Samples in it are repeats.
    """

    def __init__(self, file: InputFile, known: Mapping[str, Sequence[Segment]]) -> None:
        self._file, self._known, self._contradicted = file, known, set[str]()
        self._temperatures: dict[str, Temperatures] = {}
        self.cycle_counts: dict[str, CycleCount] = defaultdict(CycleCount)
        self.samples = self.missing = self.repeats = 0
        self.fingerprint, self._spans = "", dict[str, tuple[int, int]]()
        self._uncounted: Uncounted | None = None
        self.excerpts: list[Excerpt] = []

    def read(self, reader: StrainReader, gauges: Sequence[GaugeSettings]) -> None:
        """Count the gauges that a file has. Raise an `InputError` if it has none."""
        gauges_on = self._gauges_by_channel(reader, gauges)
        segments = ordered_segments(self._file, reader, list(gauges_on))
        # In a series of files, look ahead to see whether this one has only a single block.
        ahead = list(islice(segments, 2 if self._file.layout_cache else 0))
        for channels, block, repeats in chain(ahead, segments):
            if not self.fingerprint:
                rows = (column[:4].tobytes() for column in (block.times, *block.columns))
                self.fingerprint = hashlib.sha256(b"".join(rows)).hexdigest()
            sampling, times = Sampling.from_times(block.times), block.times
            found = [
                (gauge, gauge_samples(gauge, times, values, self._temperatures.get(gauge.id)))
                for channel, values in zip(channels, block.columns, strict=True)
                for gauge in gauges_on[channel]
            ]
            self.repeats += repeats * len(found)
            first_ns, last_ns = int(times[0]), int(times[-1])
            for gauge, _ in found:
                earliest, latest = self._spans.get(gauge.id, (first_ns, last_ns))
                self._spans[gauge.id] = min(earliest, first_ns), max(latest, last_ns)
            if len(ahead) == 1 and self._can_be_deferred(found, sampling):
                values = {gauge.id: samples.values for gauge, samples in found}
                self._uncounted = Uncounted(times, sampling.interval_ns, values)
                self.samples = len(times) * len(found)
                return
            for gauge, samples in found:
                self.take(gauge, samples, sampling)

    def counted(self, report: FileReport) -> CountedFile:
        """Return what has been counted, with the numbers of samples added to the report."""
        report = replace(report, samples=self.samples, missing=self.missing, repeats=self.repeats)
        cycle_counts = {
            name: cycle_count
            for name, cycle_count in self.cycle_counts.items()
            if cycle_count.segments
        }
        return CountedFile(
            report,
            cycle_counts,
            fingerprint=self.fingerprint,
            spans=self._spans,
            excerpts=self.excerpts,
            uncounted=self._uncounted,
        )

    def _can_be_deferred(
        self, found: Sequence[tuple[GaugeSettings, Samples]], sampling: Sampling
    ) -> bool:
        """Return whether a file can be counted with its neighbours, with the same result."""
        times = found[0][1].times
        if self._file.fold_is_unknown or self._temperatures or not sampling.interval_ns:
            return False
        first_ns, last_ns = int(times[0]), int(times[-1])
        return np.diff(times).max() <= GAP_TOLERANCE * sampling.interval_ns and all(
            is_readable(samples.values)
            and not overlapping(self._known.get(gauge.id, ()), first_ns, last_ns)
            for gauge, samples in found
        )

    def _gauges_by_channel(
        self, reader: StrainReader, gauges: Sequence[GaugeSettings]
    ) -> dict[Channel, list[GaugeSettings]]:
        file, gauges_on, by_column = self._file, defaultdict(list), dict[str, Temperatures]()
        for gauge in gauges:
            channel = find_channel(file, reader.channels, gauge)
            if channel := channel or find_channel(file, getattr(reader, "text_columns", ()), gauge):
                gauges_on[channel].append(gauge)
                if keys := gauge.conditioning and gauge.conditioning.temperature:
                    if keys.column not in by_column:
                        by_column[keys.column] = read_temperatures(file, keys.column, gauge.id)
                    self._temperatures[gauge.id] = by_column[keys.column]
        if gauges_on:
            return gauges_on
        found = ", ".join(repr(channel.name) for channel in reader.channels)
        wanted = ", ".join(repr(gauge.column_name) for gauge in gauges)
        is_prose = isinstance(reader, StrainText) and not reader.has_rows
        raise (file.foreign_error if is_prose else file.error)(
            f"has no column of a gauge. It has {found[:300] or 'none'}; the bridge file's gauges "
            f"have {wanted[:300] or 'none'}. If it holds vehicles, name its columns under "
            "[input.wim]; to pass it over in a folder, set ignore under [input]"
        )

    def take(self, gauge: GaugeSettings, samples: Samples, sampling: Sampling) -> None:
        """Count a block of one gauge's samples. Warn if it contradicts what was counted before."""
        cycle_count, conditioning = self.cycle_counts[gauge.id], build_conditioning(gauge)
        span = int(samples.times[0]), int(samples.times[-1])
        known = overlapping(self._known.get(gauge.id, ()), *span)
        known += overlapping(cycle_count.segments, *span)
        intake = take_samples(samples, sampling, known, conditioned=conditioning is not None)
        cycle_count.add(intake.cycle_count, conditioning)
        self.excerpts.append(
            take_excerpt(gauge.id, samples, sampling.interval_ns, known, conditioning)
        )
        self.samples += intake.counted
        self.missing += intake.missing
        self.repeats += intake.repeated
        if gauge.id in self._contradicted:
            return
        if intake.repeated and (binned := next(filter(is_histogram, known), None)):
            self._contradicted.add(gauge.id)
            self._file.warnings.append(
                f'samples of gauge "{gauge.id}" from {format_time(max(binned.first_ns, span[0]))} '
                "are left out, as histograms have counted their time. To count the samples, run "
                "all of the gauge's files with --recount"
            )
            return
        if intake.contradiction_ns is None:
            return
        self._contradicted.add(gauge.id)
        when = format_time(intake.contradiction_ns)
        clash = f'gauge "{gauge.id}" already has other data around {when}'
        if self._file.start_was_given and not self._file.fold_is_unknown:
            raise self._file.error(f"{clash}. Check the start that was given for this file")
        self._file.warnings.append(
            f"{clash}, which stays. If these are not repeats, check the logger's clock and timezone"
        )
