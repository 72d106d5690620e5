"""What every strain format offers, and the steps that they share."""

from collections.abc import Iterator, Sequence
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

_SHORT_UNITS = {"temperature": ("f", "k"), "crack": ("in", "mil"), "deflection": ("in", "mil")}
"""Elsewhere these are more likely part of a name."""


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    column: int
    full_name: str = ""
    """With its unit or its group, as the file has it."""


Segment = tuple[Sequence[Channel], TimestampedRows]
"""A block in UTC, with the channels that share its times."""


class StrainReader(Protocol):
    name: str
    channels: Sequence[Channel]

    def values(self) -> Iterator[list[Floats]]:
        """Every channel as written, block by block. NaN is a missing value."""

    def segments(self, channels: Sequence[Channel]) -> Iterator[Segment]: ...


def without_code(values: Floats, code: float) -> Floats:
    """With NaN for the number by which a format marks an overflow."""
    return np.where(is_code, np.nan, values) if (is_code := values == code).any() else values


def channel_named(file: InputFile, channels: Sequence[Channel], wanted: str) -> Channel | None:
    """By its exact name, else regardless of case, blanks and unit."""

    def plain(name: str) -> str:
        bare, unit = cells.split_unit(name)
        return " ".join((bare if cells.is_unit(unit) else name).casefold().split())

    found = [channel for channel in channels if wanted in (channel.name, channel.full_name)]
    found = found or [channel for channel in channels if plain(channel.name) == plain(wanted)]
    found = found or [each for each in channels if each.full_name.partition("/")[2] == wanted]
    if len(found) > 1:
        names = ", ".join(repr(channel.name) for channel in found)
        raise file.error(f"has {len(found)} columns that {wanted!r} can mean: {names:.200}")
    return found[0] if found else None


def find_channel(
    file: InputFile, channels: Sequence[Channel], gauge: bridge_file.GaugeSettings
) -> Channel | None:
    found = channel_named(file, channels, gauge.column_name)
    unit = found.unit if found else ""
    is_stated = cells.is_unit(unit) or unit.casefold() in _SHORT_UNITS.get(gauge.kind, ())
    if found and is_stated and stored_per(unit, gauge.kind) != gauge.microstrain_in_unit:
        raise file.error(
            f'{found.name!r} is in {found.unit}, but gauge "{gauge.id}" has unit = "{gauge.unit}"'
        )
    return found


def ordered_segments(
    file: InputFile, reader: StrainReader, channels: Sequence[Channel]
) -> Iterator[tuple[Sequence[Channel], TimestampedRows, int]]:
    """Rows by rising time, each time once, and the number of exact repeats left out."""
    strays: dict[Channel, TimestampOutlierFilter] = {}
    clocks: dict[tuple[Channel, ...], ClockSteps] = {}

    def mended() -> Iterator[Segment]:
        for group, block in reader.segments(channels):
            sound = strays.setdefault(group[0], TimestampOutlierFilter(file)).without(block)
            for part in clocks.setdefault(tuple(group), ClockSteps(file)).mended(sound):
                yield group, part
        for group, clock in clocks.items():
            for part in clock.rest():
                yield group, part

    rows = 0
    for group, block in mended():
        block, repeats = _in_order(file, block)
        rows += len(block)
        if len(block):
            yield group, block, repeats
    file.check_mostly_read(rows)


def _in_order(file: InputFile, block: TimestampedRows) -> tuple[TimestampedRows, int]:
    if (block.times[1:] > block.times[:-1]).all():
        return block, 0
    block = block[np.argsort(block.times, kind="stable")]
    again = np.flatnonzero(np.diff(block.times) == 0) + 1
    differs = [~np.isclose(each[again], each[again - 1], 0, 0, True) for each in block.columns]
    clashes = again[np.any(differs, axis=0)]
    if len(clashes):
        line = int(block.lines[clashes[0]])
        cause = f"a second, different row for {format_time(int(block.times[clashes[0]]))}"
        if len(clashes) > max(3, _MOST_CLASHES * len(block)):
            raise file.error(
                f"{cause}, one of {len(clashes):,}. Either the times have lost their fractions "
                "of a second, or the clock was set back and timezone does not say so",
                line,
            )
        file.bad_rows.add(line, cause, len(clashes))
    return block[np.delete(np.arange(len(block)), again)], len(again) - len(clashes)
