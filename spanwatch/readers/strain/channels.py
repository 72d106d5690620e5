"""The interface of strain readers, and the steps they share: finding channels and ordering rows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.units import stored_per
from spanwatch.models.arrays import Floats
from spanwatch.models.time import format_time
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.text import cells
from spanwatch.readers.timestamps.clock_steps import ClockSteps
from spanwatch.readers.timestamps.rows import TimestampedRows, TimestampOutlierFilter

_MOST_CLASHES = 0.01  # share of rows

_LEAST_ROWS = 4096  # counting has a fixed cost for each block

_SHORT_UNITS = {"temperature": ("f", "k"), "length": ("in", "mil")}
"""Units that are recognised only for these quantities. Elsewhere they may be part of a name."""


@dataclass(frozen=True)
class Channel:
    """One signal in a file."""

    name: str
    unit: str
    column: int
    full_name: str = ""
    """The name with its unit or its group, as the file has it."""


ChannelBlock = tuple[Sequence[Channel], TimestampedRows]
"""A block in UTC, with the channels that share its times."""


class StrainReader(Protocol):
    """An open file of strain or other sampled signals."""

    name: str

    @property
    def channels(self) -> Sequence[Channel]:
        """The file's signals. A long table must be read through to find them."""

    def values(self) -> Iterator[list[Floats]]:
        """Yield every channel as written, block by block, with no times. NaN is a missing value."""

    def segments(self, channels: Sequence[Channel]) -> Iterator[ChannelBlock]:
        """Yield these channels with their times in UTC, block by block, in the file's order."""


def without_code(values: Floats, code: float) -> Floats:
    """Replace with NaN the number by which a format marks an overflow."""
    return np.where(is_code, np.nan, values) if (is_code := values == code).any() else values


def channel_named(file: InputFile, channels: Sequence[Channel], wanted: str) -> Channel | None:
    """Find a channel by its exact name, or else regardless of case, blanks and unit.

    Raises an `InputError` if several channels match.
    """

    def simplified(name: str) -> str:
        bare, unit = cells.split_unit(name)
        return " ".join(cells.fold_name(bare if cells.is_unit(unit) else name).split())

    found = [channel for channel in channels if wanted in (channel.name, channel.full_name)]
    found = found or [
        channel for channel in channels if simplified(channel.name) == simplified(wanted)
    ]
    found = found or [
        channel for channel in channels if channel.full_name.partition("/")[2] == wanted
    ]
    if len(found) > 1:
        names = ", ".join(repr(channel.name) for channel in found)
        raise file.error(f"has {len(found)} columns that {wanted!r} can mean: {names:.200}")
    return found[0] if found else None


def find_channel(
    file: InputFile, channels: Sequence[Channel], gauge: bridge_file.GaugeSettings
) -> Channel | None:
    """Find a gauge's channel. Raise an `InputError` if the file states another unit for it."""
    found = channel_named(file, channels, gauge.column_name)
    unit = found.unit if found else ""
    short_units = _SHORT_UNITS.get(gauge.traits.quantity, ())
    is_stated = cells.is_unit(unit) or unit.casefold() in short_units
    if found and is_stated and stored_per(unit, gauge.kind) != gauge.microstrain_in_unit:
        raise file.error(
            f'{found.name!r} is in {found.unit}, but gauge "{gauge.id}" has unit = "{gauge.unit}"'
        )
    return found


def gathered(blocks: Iterable[ChannelBlock]) -> Iterator[ChannelBlock]:
    """Join the short blocks of each group of channels, as one of a single row shows no rate."""
    waiting: dict[tuple[Channel, ...], list[TimestampedRows]] = defaultdict(list)
    rows = Counter[tuple[Channel, ...]]()
    for channels, block in blocks:
        group = tuple(channels)
        waiting[group].append(block)
        rows[group] += len(block)
        if rows[group] >= _LEAST_ROWS:
            del rows[group]
            yield group, TimestampedRows.concatenate(waiting.pop(group))
    for group, parts in waiting.items():
        yield group, TimestampedRows.concatenate(parts)


def ordered_segments(
    file: InputFile, reader: StrainReader, channels: Sequence[Channel]
) -> Iterator[tuple[Sequence[Channel], TimestampedRows, int]]:
    """Yield blocks with rising times, each with its channels and the number of repeats dropped.

    Rows with a wrong date are dropped, and steps of the clock are corrected.
    """
    outliers: dict[Channel, TimestampOutlierFilter] = {}
    clocks: dict[tuple[Channel, ...], ClockSteps] = {}

    def corrected_blocks() -> Iterator[ChannelBlock]:
        for group, block in reader.segments(channels):
            plausible = outliers.setdefault(group[0], TimestampOutlierFilter(file)).apply(block)
            for part in clocks.setdefault(tuple(group), ClockSteps(file)).correct(plausible):
                yield group, part
        for group, clock in clocks.items():
            for part in clock.flush():
                yield group, part

    rows = 0
    for group, block in corrected_blocks():
        block, repeats = _sort_and_deduplicate(file, block)
        rows += len(block)
        if len(block):
            yield group, block, repeats
    file.check_mostly_read(rows)


def _sort_and_deduplicate(file: InputFile, block: TimestampedRows) -> tuple[TimestampedRows, int]:
    """Sort a block by time and keep one row for each time.

    Also return the exact repeats dropped.
    """
    if (block.times[1:] > block.times[:-1]).all():
        return block, 0
    block = block[np.argsort(block.times, kind="stable")]
    repeated = np.flatnonzero(np.diff(block.times) == 0) + 1
    differs = [
        ~np.isclose(column[repeated], column[repeated - 1], rtol=0, atol=0, equal_nan=True)
        for column in block.columns
    ]
    clashes = repeated[np.any(differs, axis=0)]
    if len(clashes):
        line = int(block.lines[clashes[0]])
        cause = f"a second, different row for {format_time(int(block.times[clashes[0]]))}"
        if len(clashes) > max(3, _MOST_CLASHES * len(block)):
            raise file.error(
                f"{cause}, one of {len(clashes):,}. Either the times have lost their fractions "
                "of a second, or the clock was set back and timezone does not say so, or the rows "
                "are from several sensors and sensor_column under [input] does not say so. If "
                'another column has the fractions, set time_column = ["Timestamp", "ms"] with your '
                "columns' names. If one counts the seconds from the start, name it alone",
                line,
            )
        file.bad_rows.add(line, cause, len(clashes))
    return block[np.delete(np.arange(len(block)), repeated)], len(repeated) - len(clashes)
