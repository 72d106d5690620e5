"""Counting one file: its cycles or vehicles, or the reason why it adds nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.errors import InputError
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.gauges import GaugeReader
from spanwatch.ingest.histograms import read_histograms
from spanwatch.ingest.spool import spooled
from spanwatch.models.rainflow.cycle_count import Segment
from spanwatch.models.traffic.load_model import TrafficLoadModel
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import (
    ForeignFileError,
    InputFile,
    LayoutCache,
    PluginError,
    ReadOptions,
)
from spanwatch.readers.files.s3 import AnyPath
from spanwatch.readers.files.unpacking import is_packed
from spanwatch.readers.histograms.reader import HistogramReader
from spanwatch.readers.registry import is_named_like_data, opened
from spanwatch.readers.wim.vehicle_batch import WimReader, read_vehicles
from spanwatch.results.status import FileReport

_NOT_DATA = ".cfg .doc .docx .html .ini .json .log .md .pdf .py .toml"
_WORKBOOKS = ".xls .xlsm .xlsx"  # in a logger's folder, more often notes or reports than data


@dataclass(frozen=True)
class CountContext:
    """What the counting of any input needs to know."""

    settings: BridgeFile
    load_models: Mapping[str, TrafficLoadModel]
    read_options: ReadOptions
    known: Mapping[str, Sequence[Segment]]
    """By gauge, the time that has been counted already."""
    spool: AnyPath | None
    """The folder where vehicles wait until their file has been read to its end."""


def count_file(
    location: InputRef,
    context: CountContext,
    on_read: Callable[[int], None],
    layout_cache: LayoutCache | None = None,
) -> CountedFile:
    """Read and count a file, or a part of one. A fault is put into the report, and not raised.

    `on_read` is told the bytes that are read. With a `layout_cache`, a small file's samples may
    come back as `uncounted`, for `count_files` to count.
    """
    file = InputFile(location, context.read_options, on_read, layout_cache=layout_cache)
    try:
        counted = _count(file, context)
        if file.clock_went_back and location.part and location.part[0]:  # it needs the earlier rows
            from_start = replace(location, part=(0, 0, location.part[2]), size=location.part[2])
            return count_file(from_start, context, on_read)
        if file.fold_is_unknown:
            later = _count(InputFile(location, context.read_options, use_second_fold=True), context)
            return replace(counted, second_fold=later)
    except InputError as error:
        if may_be_skipped(location, error):
            return CountedFile(FileReport(path=location.name, skipped=str(error)))
        return CountedFile(FileReport(path=location.name, error=str(error)))
    return counted


def may_be_skipped(location: InputRef, error: InputError) -> bool:
    """Return whether a file that cannot be read is skipped with a warning, and is no error.

    A folder may hold notes and settings. But a file must be read if the user named it, if it is
    named like data, or if a plug-in has failed on it.
    """
    if not location.found or isinstance(error, PluginError):
        return False
    suffix = PurePath(location.file_name).suffix.casefold()
    if suffix in _WORKBOOKS.split():
        return True
    if is_named_like_data(location.file_name):
        return False
    return isinstance(error, ForeignFileError) or suffix in _NOT_DATA.split()


def _count(file: InputFile, context: CountContext) -> CountedFile:
    with opened(file) as reader:
        report = FileReport(path=file.location.name, format=reader.name)
        shard = file.location.shard
        undivided = shard is not None and not _is_divisible(file, reader, context)
        if shard and not undivided:
            file.shard = shard
        elif shard and shard[0] > 0:  # the first shard reads the whole file
            return CountedFile(report)
        if isinstance(reader, WimReader):
            counted = _spool_vehicles(file, reader, context, report)
        elif isinstance(reader, HistogramReader):
            counted = read_histograms(file, reader, context.settings.gauges, report)
        elif not file.head.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
            counted = CountedFile(report)
            file.warnings.append("is empty")
        else:
            gauges = GaugeReader(file, context.known)
            gauges.read(reader, context.settings.gauges)
            counted = gauges.counted(report)
    report = replace(
        counted.report,
        bad_rows=file.bad_rows.count,
        bad_row_examples=file.bad_row_examples,
        warnings=tuple(file.warnings),
    )
    return replace(
        counted,
        report=report,
        resumable=file.resumable,
        undivided=undivided,
        ends_in_ambiguous_hour=file.ends_in_ambiguous_hour or file.clock_went_back,
        lines=file.lines,
    )


def _spool_vehicles(
    file: InputFile, reader: WimReader, context: CountContext, report: FileReport
) -> CountedFile:
    """Read a file's vehicles into the spool."""
    parts, rejects, ends = [], 0, list[int]()
    for part in read_vehicles(file, reader, context.settings.traffic):
        parts.append(spooled(part, context.spool))
        rejects += len(part.rejects.times_ns)
        ends += part.vehicles.span_ns if len(part.vehicles) else ()
    return CountedFile(
        replace(report, vehicles_set_aside=rejects),
        vehicle_batches=parts,
        first_reject=file.first_reject,
        vehicle_span=(min(ends), max(ends)) if ends else None,
    )


def _is_divisible(file: InputFile, reader: object, context: CountContext) -> bool:
    """Return whether a file can be read in shards.

    Temperature compensation rules that out, as it interpolates between rows of two shards.
    """
    is_compensated = any(
        gauge.conditioning and gauge.conditioning.temperature for gauge in context.settings.gauges
    )
    is_compensated &= not isinstance(reader, WimReader)
    return (
        getattr(reader, "divisible", False) and not is_compensated and not is_packed(file.location)
    )
