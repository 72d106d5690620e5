"""The merge of the counts of `StrainSegment` elements."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import apache_beam as beam

from spanwatch.config.build.gauges import build_conditioning
from spanwatch.ingest.batches import CycleCounts, InputBatch
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.elements import GaugeInput
from spanwatch.models.rainflow.cycle_count import CycleCount


class MergeHours(beam.CombineFn):
    """Merges the counts of one gauge's hours, in any order and any grouping.

    Where two hours touch, their residues are joined and the cycles between them are closed.
    """

    def create_accumulator(self) -> "_GaugeCount":
        return _GaugeCount()

    def add_input(self, total: "_GaugeCount", hour: CycleCounts) -> "_GaugeCount":
        number = min(hour.batch.inputs)  # an hour has only one input
        source, file = hour.batch.inputs[number], hour.counted[number]
        assert isinstance(source, GaugeInput)
        count = file.cycle_counts.get(source.gauge, CycleCount())
        files = [replace(file, cycle_counts={})]
        total.add(_GaugeCount(replace(hour.batch, inputs={}), number, count, [source], files))
        return total

    def merge_accumulators(self, totals: Iterable["_GaugeCount"]) -> "_GaugeCount":
        merged = _GaugeCount()
        for total in totals:
            merged.add(total)
        return merged

    def extract_output(self, total: "_GaugeCount") -> CycleCounts:
        assert total.batch
        gauge = total.sources[0].gauge
        source = GaugeInput(gauge, [piece for part in total.sources for piece in part.pieces])
        files = sorted(total.files, key=lambda file: file.spans[gauge])
        reports = [file.report for file in files]
        report = replace(
            reports[0],
            samples=sum(report.samples for report in reports),
            repeats=sum(report.repeats for report in reports),
            missing=sum(report.missing for report in reports),
            warnings=tuple(warning for report in reports for warning in report.warnings),
        )
        counted = CountedFile(
            report,
            {gauge: total.count} if total.count.segments else {},
            spans={gauge: (files[0].spans[gauge][0], files[-1].spans[gauge][1])},
            excerpts=[excerpt for file in files for excerpt in file.excerpts],
        )
        batch = replace(total.batch, inputs={total.number: source})
        return CycleCounts(batch, {total.number: counted})


@dataclass
class _GaugeCount:
    """The accumulator. It keeps the samples, as a ledger may have some of their time already."""

    batch: InputBatch | None = None
    number: int = 0
    """The gauge's place among the inputs of the batch."""
    count: CycleCount = field(default_factory=CycleCount)
    sources: list[GaugeInput] = field(default_factory=list)
    files: list[CountedFile] = field(default_factory=list)

    def add(self, other: "_GaugeCount") -> None:
        if other.batch and other.batch.definition:
            self.batch, self.number = other.batch, other.number
            gauge = other.batch.definition.settings.gauges[other.number]
            self.count.add(other.count, build_conditioning(gauge))
            self.sources += other.sources
            self.files += other.files
