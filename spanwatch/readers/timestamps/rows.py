"""Rows with a time, and the way from a logger's local time to UTC."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.time import DAY, SECOND, YEAR, to_datetime
from spanwatch.models.wrong_dates import LONG_BREAK_NS, SHORT_BREAK_NS, horizon_ns
from spanwatch.readers.files.input_file import InputFile

NO_TIME = np.iinfo(np.int64).min
LATEST_TIME = 230 * YEAR  # the year 2200, safely inside 64 bits of nanoseconds
_SET_BACK = 300 * SECOND  # a smaller step backward is only a row out of order


@dataclass(frozen=True)
class TimestampedRows:
    lines: Ints
    times: Ints
    local: Flags
    """Which times are still those of a wall clock."""
    columns: list[Floats]

    @classmethod
    def concatenate(cls, parts: Sequence["TimestampedRows"]) -> "TimestampedRows":
        """A part with fewer columns has NaN in the others."""
        empty = [np.full(len(part), np.nan) for part in parts]
        return cls(
            np.concatenate([part.lines for part in parts]),
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.local for part in parts]),
            [
                np.concatenate(
                    [empty[n] if each is None else each for n, each in enumerate(column)]
                )
                for column in zip_longest(*(part.columns for part in parts))
            ],
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: Flags | Ints) -> "TimestampedRows":
        columns = [column[which] for column in self.columns]
        return TimestampedRows(self.lines[which], self.times[which], self.local[which], columns)


def dated(
    file: InputFile,
    lines: Ints,
    times: Ints,
    local: Flags | bool,
    columns: list[Floats],
    texts: pa.ChunkedArray | None = None,
) -> TimestampedRows:
    """The rows that have a time. The others are bad rows, with their `texts` as evidence."""
    timed = TimestampedRows(lines, times, np.broadcast_to(local, len(times)), columns)
    sound = (times > YEAR) & (times < LATEST_TIME)  # a logger that lost its clock restarts in 1970
    if sound.all():
        return timed
    bad = np.flatnonzero(~sound)
    found = f" in {str(texts[bad[0]])!r:.50}" if texts and texts[bad[0]].is_valid else ""
    file.bad_rows.add(int(lines[bad[0]]), f"no time from 1971 to 2199{found}", len(bad))
    return timed[sound]


def in_utc(file: InputFile, blocks: Iterable[TimestampedRows]) -> Iterator[TimestampedRows]:
    """Convert wall-clock times. The order of the rows settles the hour that autumn repeats."""
    held: TimestampedRows | None = None
    for block in filter(len, blocks):
        block, held = TimestampedRows.concatenate([held, block]) if held else block, None
        early, late = _both_readings(file, block)
        if early[-1] != late[-1]:  # what follows tells which pass these last rows belong to
            held = block
            continue
        yield _settled(block, early, late)
    if held:
        file.resumable, file.ends_in_ambiguous_hour = (
            False,
            True,
        )  # later rows will need these, to tell their pass
        early, late = _both_readings(file, held)
        if (early != late).all() and np.diff(held.times).min(initial=0) > -_SET_BACK:
            file.pass_is_open = True
            early = late = late if file.second_pass else early
        yield _settled(held, early, late)


def wall_to_utc(file: InputFile, wall_ns: int, line: int = 0) -> int:
    start = TimestampedRows(np.array([line]), np.array([wall_ns]), np.array([True]), [])
    return int(next(in_utc(file, [start])).times[0])


def _both_readings(file: InputFile, block: TimestampedRows) -> tuple[Ints, Ints]:
    """The times in UTC if a repeated hour is its first pass, and if it is its second."""
    if not block.local.any():
        return block.times, block.times
    zone, file.has_local_times = file.reading.zone, True
    first, last = int(block.times.min()) - DAY, int(block.times.max()) + DAY
    offset = zone.utcoffset(to_datetime(first).replace(tzinfo=None))
    steady = last - first < 10 * DAY
    if offset is not None and steady and offset == zone.utcoffset(to_datetime(last)):
        shift = round(offset.total_seconds()) * SECOND
        times = block.times - shift * block.local if shift else block.times
        return times, times
    wall = pd.DatetimeIndex(block.times.view("M8[ns]"))

    def reading(summer: bool) -> Ints:
        aware = wall.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        return np.where(block.local, aware.tz_convert(None).to_numpy().view(np.int64), block.times)

    one, other = reading(True), reading(False)
    if len(skipped := np.flatnonzero(one == NO_TIME)):
        raise file.error(
            f"clocks in {zone} skip {wall[skipped[0]]}; if the logger keeps one offset all year, "
            'set it, like timezone = "+01:00"',
            int(block.lines[skipped[0]]),
        )
    return np.minimum(one, other), np.maximum(one, other)


def _settled(block: TimestampedRows, early: Ints, late: Ints) -> TimestampedRows:
    times = early
    if early is not late:
        times, twice = early.copy(), np.flatnonzero(early != late)
        # A few rows from outside the hour may lie among them, where rows are out of order.
        for rows in filter(len, np.split(twice, np.flatnonzero(np.diff(twice) > 20) + 1)):
            steps = np.diff(block.times[rows])
            if steps.min(initial=0) <= -_SET_BACK or steps.tolist() == [0]:
                rows = rows[np.argmin(steps) + 1 :]
            elif rows[0] > 0 or rows[-1] == len(block) - 1:  # entered from before, or never left
                continue
            times[rows] = late[rows]
    return replace(block, times=times, local=np.zeros(len(times), bool))


class TimestampOutlierFilter:
    """Leaves out rows whose clock was wrong, so that they make no years of gap.

    They lie half a year from the rest of their file, and are few, or surrounded by the rest, or
    more than five years off. Or they lie after today, and a long break parts them from the rest.
    """

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._last_ns, self._rows = 0, 0

    def without(self, block: TimestampedRows) -> TimestampedRows:
        if not len(block):
            return block
        times = np.append(block.times, self._last_ns) if self._rows else block.times
        if np.ptp(times) > YEAR // 2:
            block = block[self._kept(block, times)[: len(block)]]
        if len(block) and block.times.max() > horizon_ns():
            block = block[self._not_ahead(block)]
        if len(block):
            self._last_ns, self._rows = int(block.times[-1]), self._rows + len(block)
        return block

    def _not_ahead(self, block: TimestampedRows) -> Flags:
        order, kept = np.argsort(block.times, kind="stable"), np.ones(len(block), bool)
        breaks = np.flatnonzero(np.diff(block.times[order]) > SHORT_BREAK_NS) + 1
        until_ns, before, longest_ns = self._last_ns, self._rows, 0
        for rows in np.split(order, breaks):
            first_ns = int(block.times[rows[0]])
            few = len(rows) <= 3 and 10 * len(rows) <= before
            allowed_ns = max(SHORT_BREAK_NS if few else LONG_BREAK_NS, longest_ns * 3 // 2)
            if before and first_ns > max(horizon_ns(), until_ns + allowed_ns):
                cause = f"{to_datetime(first_ns):%Y-%m-%d} lies in the future"
                self._file.bad_rows.add(int(block.lines[rows.min()]), cause, len(rows))
                kept[rows] = False
            else:
                longest_ns = max(longest_ns, first_ns - until_ns) if before else 0
                until_ns, before = max(until_ns, int(block.times[rows[-1]])), before + len(rows)
        return kept

    def _kept(self, block: TimestampedRows, times: Ints) -> Flags:
        order, kept = np.argsort(times, kind="stable"), np.ones(len(times), bool)
        groups = np.split(order, np.flatnonzero(np.diff(times[order]) > YEAR // 2) + 1)
        sizes = [len(rows) + self._rows * (rows.max() == len(block)) for rows in groups]
        main = groups[int(np.argmax(sizes))]
        for rows, size in zip(groups, sizes, strict=True):
            few = size <= 3 and 3 * size <= max(sizes)
            surrounded = main.min() < rows.min() and rows.max() < main.max()
            far = abs(int(times[rows[0]]) - int(times[main[0]])) > 5 * YEAR and size < max(sizes)
            if rows.max() < len(block) and (few or surrounded or far):
                day = f"{to_datetime(int(times[rows[0]])):%Y-%m-%d}"
                line = int(block.lines[rows.min()])
                self._file.bad_rows.add(line, f"{day} lies far from the other rows", len(rows))
                kept[rows] = False
        return kept
