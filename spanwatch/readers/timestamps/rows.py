"""Rows with timestamps: converting local times to UTC, and dropping dates that cannot be right.

When daylight saving ends, an hour of local time occurs twice. As in PEP 495, the two occurrences
are called the first and the second fold.
"""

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
    """A block of rows: their line numbers, their times in ns, and their columns of numbers."""

    lines: Ints
    times: Ints
    local: Flags
    """Which times are still local, and not yet in UTC."""
    columns: list[Floats]

    @classmethod
    def concatenate(cls, parts: Sequence["TimestampedRows"]) -> "TimestampedRows":
        """Join blocks. One with fewer columns gets NaN in the others."""
        empty = [np.full(len(part), np.nan) for part in parts]
        return cls(
            np.concatenate([part.lines for part in parts]),
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.local for part in parts]),
            [
                np.concatenate(
                    [empty[n] if values is None else values for n, values in enumerate(column)]
                )
                for column in zip_longest(*(part.columns for part in parts))
            ],
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: Flags | Ints) -> "TimestampedRows":
        columns = [column[which] for column in self.columns]
        return TimestampedRows(self.lines[which], self.times[which], self.local[which], columns)


def drop_undated(
    file: InputFile,
    lines: Ints,
    times: Ints,
    local: Flags | bool,
    columns: list[Floats],
    texts: pa.ChunkedArray | None = None,
) -> TimestampedRows:
    """Return the rows that have a valid time, and record the others as bad rows.

    `texts` are the timestamps as written, to be quoted in the message.
    """
    timed = TimestampedRows(lines, times, np.broadcast_to(local, len(times)), columns)
    valid = (times > YEAR) & (times < LATEST_TIME)  # a logger that lost its clock restarts in 1970
    if valid.all():
        return timed
    bad = np.flatnonzero(~valid)
    found = f" in {str(texts[bad[0]])!r:.50}" if texts and texts[bad[0]].is_valid else ""
    file.bad_rows.add(int(lines[bad[0]]), f"no time from 1971 to 2199{found}", len(bad))
    return timed[valid]


class UtcConverter:
    """Converts the local times of one clock to UTC, block by block.

    The order of the rows decides the fold of a repeated hour.
    """

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._held: TimestampedRows | None = None

    def convert(self, block: TimestampedRows) -> Iterator[TimestampedRows]:
        """Yield the rows whose fold is decided by now."""
        if not len(block):
            return
        if self._held:
            block, self._held = TimestampedRows.concatenate([self._held, block]), None
        early, late = _both_folds(self._file, block)
        if early[-1] != late[-1]:  # only later rows can decide the fold of these
            self._held = block
        else:
            yield _resolve_folds(block, early, late)

    def flush(self) -> Iterator[TimestampedRows]:
        """Yield the rows that were held back. Call it at the file's end."""
        file, held = self._file, self._held
        if not held:
            return
        file.resumable = False  # appended rows will need these, to decide their fold
        file.ends_in_ambiguous_hour = True
        early, late = _both_folds(file, held)
        if (early != late).all() and np.diff(held.times).min(initial=0) > -_SET_BACK:
            file.fold_is_unknown = True
            early = late = late if file.use_second_fold else early
        yield _resolve_folds(held, early, late)


def in_utc(file: InputFile, blocks: Iterable[TimestampedRows]) -> Iterator[TimestampedRows]:
    """Convert the local times of a file's blocks to UTC."""
    converter = UtcConverter(file)
    for block in blocks:
        yield from converter.convert(block)
    yield from converter.flush()


def wall_to_utc(file: InputFile, wall_ns: int, line: int = 0, after_ns: int | None = None) -> int:
    """Convert one local time to UTC. `after_ns` is an earlier time, which decides its fold."""
    start = TimestampedRows(np.array([line]), np.array([wall_ns]), np.array([True]), [])
    if after_ns is None:
        return int(next(in_utc(file, [start])).times[0])
    (early,), (late,) = _both_folds(file, start)
    return int(early if early > after_ns - _SET_BACK else late)


def _both_folds(file: InputFile, block: TimestampedRows) -> tuple[Ints, Ints]:
    """Return the times in UTC twice: with a repeated hour as its first fold, and as its second."""
    if not block.local.any():
        return block.times, block.times
    zone, file.has_local_times = file.read_options.zone, True
    first, last = int(block.times.min()) - DAY, int(block.times.max()) + DAY
    offset = zone.utcoffset(to_datetime(first).replace(tzinfo=None))
    steady = last - first < 10 * DAY
    if offset is not None and steady and offset == zone.utcoffset(to_datetime(last)):
        shift = round(offset.total_seconds()) * SECOND
        times = block.times - shift * block.local if shift else block.times
        return times, times
    wall = pd.DatetimeIndex(block.times.view("M8[ns]"))

    def to_utc_as(summer: bool) -> Ints:
        aware = wall.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        return np.where(block.local, aware.tz_convert(None).to_numpy().view(np.int64), block.times)

    one, other = to_utc_as(True), to_utc_as(False)
    if len(skipped := np.flatnonzero(one == NO_TIME)):
        raise file.error(
            f"clocks in {zone} skip {wall[skipped[0]]}; if the logger keeps one offset all year, "
            'set it, like timezone = "+01:00"',
            int(block.lines[skipped[0]]),
        )
    return np.minimum(one, other), np.maximum(one, other)


def _resolve_folds(block: TimestampedRows, early: Ints, late: Ints) -> TimestampedRows:
    """Choose each row's fold. The second begins where the local time steps back."""
    times = early
    if early is not late:
        times, ambiguous = early.copy(), np.flatnonzero(early != late)
        # A few rows from outside the hour may lie among them, where rows are out of order.
        for rows in filter(len, np.split(ambiguous, np.flatnonzero(np.diff(ambiguous) > 20) + 1)):
            steps = np.diff(block.times[rows])
            if steps.min(initial=0) <= -_SET_BACK or steps.tolist() == [0]:
                rows = rows[np.argmin(steps) + 1 :]
            elif rows[0] > 0 or rows[-1] == len(block) - 1:  # entered from before, or never left
                continue
            times[rows] = late[rows]
    return replace(block, times=times, local=np.zeros(len(times), bool))


class TimestampOutlierFilter:
    """Drops rows whose date is wrong, which would otherwise make a gap of years.

    A group of rows is dropped if it lies half a year from the rest of its file and is small, or is
    surrounded by the rest, or is more than five years off. It is also dropped if it lies in the
    future and a long break parts it from the rest.
    """

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._last_ns, self._rows = 0, 0

    def apply(self, block: TimestampedRows) -> TimestampedRows:
        """Return a block without its outliers, which are recorded as bad rows."""
        if not len(block):
            return block
        times = np.append(block.times, self._last_ns) if self._rows else block.times
        if np.ptp(times) > YEAR // 2:
            block = block[self._near_main_group(block, times)[: len(block)]]
        if len(block) and block.times.max() > horizon_ns():
            block = block[self._not_in_future(block)]
        if len(block):
            self._last_ns, self._rows = int(block.times[-1]), self._rows + len(block)
        return block

    def _not_in_future(self, block: TimestampedRows) -> Flags:
        """Mark the rows that do not lie in the future beyond a long break."""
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

    def _near_main_group(self, block: TimestampedRows, times: Ints) -> Flags:
        """Mark the rows that are not far from the largest group.

        `times` are the block's, followed by the last time of the blocks before it, if any.
        """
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
