"""The exact rainflow count of a file's channels, for `spanwatch count`.

It needs no bridge and no timestamps, and does not group ranges into blocks.
"""

from collections.abc import Sequence

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.rainflow.counting import NO_RESIDUE, Cycles, Residue, count_piece, finish
from spanwatch.progress import Meter, Progress
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import InputFile, ReadOptions
from spanwatch.readers.histograms.reader import HistogramReader
from spanwatch.readers.registry import opened
from spanwatch.readers.wim.vehicle_batch import WimReader
from spanwatch.results.status import ChannelCount, FileCount

_LARGEST = 1e30  # loggers mark an overflow with numbers like 9.9e37


class _ChannelCounter:
    """Counts one channel, piece by piece."""

    def __init__(self, name: str, unit: str, gate: float) -> None:
        self.name, self.unit = name, unit
        self.samples = self.missing = 0
        self._gate = gate
        self._residues: list[Residue] = []
        self._tables: list[Floats] = []

    def add(self, values: Floats) -> None:
        present = values[np.abs(values) < _LARGEST]
        self.samples += len(present)
        self.missing += len(values) - len(present)
        cycles, rest = count_piece(present, self._gate)
        self._residues.append(Residue.in_hour(rest, 0))
        self._add_cycles(cycles)

    def add_counted(self, table: Floats) -> None:
        """Add rows of range and cycles that a logger has counted."""
        self._tables.append(table[table[:, 0] >= self._gate])

    def table(self) -> Floats:
        """Close the residue, and return a row of range and cycles for each distinct range."""
        self._add_cycles(finish(self._residues or [NO_RESIDUE]).cycles)
        return _by_range(*np.concatenate(self._tables).T)

    def _add_cycles(self, cycles: Cycles) -> None:
        cycles = cycles[cycles.ranges >= self._gate]
        self._tables.append(_by_range(cycles.ranges, cycles.counts))


def _by_range(ranges: Floats, counts: Floats) -> Floats:
    distinct, row = np.unique(ranges, return_inverse=True)
    return np.column_stack([distinct, np.bincount(row, counts, len(distinct))])


def count_exactly(
    inputs: Sequence[InputRef], read_options: ReadOptions, gate: float, progress: Progress | None
) -> FileCount:
    """Count each channel of some files, leaving out ranges below `gate`.

    Channels of one name in several files are joined, in the order of the files.
    """
    meter = Meter(progress, "Counting", sum(location.size for location in inputs))
    counters: dict[tuple[str, int], _ChannelCounter] = {}
    files = [InputFile(location, read_options, meter.advance) for location in inputs]
    formats = [_count_file(file, counters, gate) for file in files]

    def with_file_name(file: InputFile, texts: Sequence[str]) -> list[str]:
        prefix = f"{file.location.file_name}, " if len(files) > 1 else ""
        return [prefix + text for text in texts]

    others = f" and {len(inputs) - 1:,} more" if len(inputs) > 1 else ""
    return FileCount(
        path=inputs[0].name + others,
        format=", ".join(dict.fromkeys(formats)),
        channels=tuple(
            ChannelCount(
                name=counter.name,
                unit=counter.unit,
                samples=counter.samples,
                missing=counter.missing,
                cycles=counter.table(),
            )
            for counter in counters.values()
        ),
        bad_rows=sum(file.bad_rows.count for file in files),
        bad_row_examples=tuple(
            text for file in files for text in with_file_name(file, file.bad_row_examples)
        ),
        warnings=tuple(text for file in files for text in with_file_name(file, file.warnings)),
    )


def _count_file(
    file: InputFile, counters: dict[tuple[str, int], _ChannelCounter], gate: float
) -> str:
    """Add a file to the counters of its channels, and return the name of its format."""
    with opened(file) as reader:
        if isinstance(reader, WimReader):
            raise file.error("holds vehicles, not signals. `spanwatch run` takes it over a bridge")
        if not reader.channels and len(file.head.strip().splitlines()) > 1:
            raise file.error("has no column of numbers beside the time")
        names, file_counters, rows = [channel.name for channel in reader.channels], [], 0
        for n, channel in enumerate(reader.channels):
            key = channel.name, names[:n].count(channel.name)
            file_counters.append(
                counters.setdefault(key, _ChannelCounter(channel.name, channel.unit, gate))
            )
            if file_counters[-1].unit != channel.unit:
                raise file.error(f"{channel.name!r} changes its unit to {channel.unit!r}")
        if isinstance(reader, HistogramReader):
            for counter, channel in zip(file_counters, reader.channels, strict=True):
                counter.add_counted(reader.totals(channel))
            return reader.name
        for columns in reader.values():
            rows += max(int(np.count_nonzero(~np.isnan(values))) for values in columns)
            for counter, values in zip(file_counters, columns, strict=True):
                counter.add(values)
        file.check_mostly_read(rows)
        return reader.name
