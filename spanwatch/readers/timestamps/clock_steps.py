"""Correcting the rows of a strain file whose clock was set back.

Such rows repeat a time with other readings. Sorting them would interleave two signals, and leaving
them out would lose loads. So they keep their order and get later times, a little closer together,
until they have caught up with their clock.

A run is a sequence of rows whose times rise.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.cycle_count import GAP_TOLERANCE
from spanwatch.models.time import SECOND, format_duration, format_time
from spanwatch.readers.files.input_file import EXAMPLES, InputFile
from spanwatch.readers.timestamps.rows import TimestampedRows

_CATCH_UP = 5  # moved rows lie a fifth of an interval closer, which still counts as the same rate
_LEAST_RUN = 8  # fewer rows in rising order show no running clock
_MOST_RUNS = 500  # a block with more is shuffled
_FEW_CLASHES = 3  # so many differing rows in a repeated passage are only bad rows
_REMEMBERED_EVERY = 64  # rows of older blocks, to tell a repeat from other readings
_SETTLED_ROWS = 64  # more than `watch` reads again of a growing file


@dataclass(frozen=True)
class _ClockStep:
    """A step of the clock, given by the first row after it: its stated time and its new time."""

    clock_ns: int
    moved_ns: int

    def moved(self, times: Ints) -> Ints:
        """Return the new times of rows after the step."""
        elapsed = times - self.clock_ns
        return np.asarray(self.moved_ns + elapsed - np.maximum(elapsed, 0) // _CATCH_UP)

    @property
    def caught_up_ns(self) -> int:
        """The stated time from which rows need no more moving."""
        return self.clock_ns + _CATCH_UP * (self.moved_ns - self.clock_ns)


class ClockSteps:
    """Follows one clock through the blocks of a file, and corrects its steps backward.

    A corrected time depends only on the rows above it, so a file can grow and be read again.
    """

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._covered: list[IntervalSet] = []
        self._remembered: list[tuple[Ints, Floats]] = []
        self._recent: list[TimestampedRows] = []
        self._held: TimestampedRows | None = None
        self._step: _ClockStep | None = None
        self._newest_ns = self._last_ns = self._interval_ns = self._steps = 0
        self._settled_rows = _SETTLED_ROWS
        self._jump: tuple[int, int] | None = None
        """The line and the size of a step back into a time of which the file has no rows."""

    def correct(self, block: TimestampedRows) -> Iterator[TimestampedRows]:
        """Yield the blocks that can be judged by now, with the rows after a step moved."""
        if self._held:
            block, self._held = TimestampedRows.concatenate([self._held, block]), None
        if not len(block):
            return
        starts = _run_starts(block)
        if _is_mostly_rising(starts, len(block)) and _ends_in_short_run(starts, len(block)):
            self._held = block  # the next rows tell whether its last ones follow a step
        else:
            yield self._correct_block(block, starts)

    def _correct_block(self, block: TimestampedRows, starts: list[int]) -> TimestampedRows:
        self._recent = self._recent[-1:]
        if not _is_mostly_rising(starts, len(block)):
            self._jump = None
            return replace(block, times=self._apply_step(block.times))
        runs = [
            self._correct_run(_slice_rows(block, start, end))
            for start, end in pairwise([0, *starts, len(block)])
        ]
        return replace(block, times=runs[0] if len(runs) == 1 else np.concatenate(runs))

    def flush(self) -> Iterator[TimestampedRows]:
        """Yield the rows that were held back, and add the last warnings.

        Call it at the file's end.
        """
        if self._held:
            yield self._correct_block(self._held, _run_starts(self._held))
        file = self._file
        if file.clock_went_back and self._settled_rows < _SETTLED_ROWS:
            file.resumable = False  # rows that are added will need those above the step
        if self._steps > EXAMPLES:
            self._warn(f"the clock was set back {self._steps:,} times in all")
        if self._jump and self._last_ns < self._newest_ns and not self._leads_into_earlier_rows():
            line, back_ns = self._jump
            self._warn(
                f"{file.row_word} {line}: the time goes back by {format_duration(back_ns / SECOND)}"
                ". The rows count at the times that they state. Check the logger's clock"
            )

    def _correct_run(self, run: TimestampedRows) -> Ints:
        """Return the corrected times of one run, which may begin a new step."""
        times = self._apply_step(run.times)
        if times[0] <= self._newest_ns and len(run) >= _LEAST_RUN:
            if times[_LEAST_RUN - 1] < self._last_ns:
                self._jump = int(run.lines[0]), self._last_ns - int(times[0])
                self._file.clock_went_back = True
            if (row := self._first_clash(replace(run, times=times))) is not None:
                self._begin_step(run, row, int(times[row - 1]) if row else 0)
                times = np.concatenate([times[:row], self._apply_step(run.times[row:])])
        if self._step or times[0] <= self._newest_ns or times is not run.times:
            settled = (times == run.times) & (times > self._newest_ns)
            self._settled_rows = int(settled.sum())
        else:
            self._settled_rows += len(run)
        self._remember(replace(run, times=times))
        return times

    def _apply_step(self, times: Ints) -> Ints:
        """Apply the current step to these times, and end it once they have caught up."""
        if self._step is None:
            return times
        moved, later = self._step.moved(times), np.flatnonzero(times >= self._step.caught_up_ns)
        if len(later):
            moved[later[0] :], self._step = times[later[0] :], None
        return moved

    def _first_clash(self, run: TimestampedRows) -> int | None:
        """Return the first row whose time the file has already covered with other readings."""
        self._covered = [IntervalSet.union(self._covered)]
        inside = np.flatnonzero(self._covered[0].contains(run.times))
        if len(inside) < 2:
            return None
        rows = run[inside]
        first_ns, last_ns, checksums = rows.times[0], rows.times[-1], _checksums(rows)
        earlier = [*self._remembered]
        for other in self._recent:
            near = _slice_rows(other, *other.times.searchsorted([first_ns, last_ns + 1]))
            earlier.append((near.times, _checksums(near)))
        same, differing = np.zeros((2, len(rows)), bool)
        for times, other_checksums in earlier:
            if len(times) and times[0] <= last_ns and times[-1] >= first_ns:
                places = np.minimum(rows.times.searchsorted(times), len(rows) - 1)
                met, equal = rows.times[places] == times, checksums[places] == other_checksums
                same[places[met & equal]] = differing[places[met & ~equal]] = True
        is_repeat = differing.sum() <= _FEW_CLASHES and same.sum() > differing.sum()
        return None if is_repeat else int(inside[0])

    def _begin_step(self, run: TimestampedRows, row: int, before_ns: int) -> None:
        clock_ns, newest_ns = int(run.times[row]), max(self._newest_ns, before_ns)
        interval_ns = _median_interval(run.times[:_LEAST_RUN])
        self._step = _ClockStep(clock_ns, newest_ns + interval_ns)
        self._steps, self._file.clock_went_back = self._steps + 1, True
        back_ns = self._jump[1] if row and self._jump else newest_ns - clock_ns
        line = self._jump[0] if row and self._jump else run.lines[row]
        self._jump = None
        if self._steps <= EXAMPLES:
            self._warn(
                f"{self._file.row_word} {line}: the clock was set back by "
                f"{format_duration((back_ns + interval_ns) / SECOND)} at {format_time(newest_ns)}. "
                "The rows count in the order of the file. If this is a daylight-saving change, "
                "set timezone"
            )

    def _remember(self, run: TimestampedRows) -> None:
        """Record the time that a run covers and some of its rows, to compare later runs with."""
        times = run.times
        self._last_ns, self._newest_ns = int(times[-1]), max(self._newest_ns, int(times[-1]))
        if len(run) >= _LEAST_RUN:
            self._interval_ns = _median_interval(times[:1000])
        holes = np.flatnonzero(np.diff(times) > int(GAP_TOLERANCE * self._interval_ns))
        self._covered.append(
            IntervalSet(times[np.append(0, holes + 1)], times[np.append(holes, -1)] + 1)
        )
        sampled = run[np.arange(0, len(run), _REMEMBERED_EVERY)]
        self._remembered.append((sampled.times, _checksums(sampled)))
        self._recent.append(run)

    def _leads_into_earlier_rows(self) -> bool:
        """Return whether the last row leads into earlier rows, as when two passages are swapped."""
        starts = IntervalSet.union(self._covered).starts
        later = starts[starts > self._last_ns]
        return not len(later) or later[0] - self._last_ns <= GAP_TOLERANCE * self._interval_ns

    def _warn(self, text: str) -> None:
        if text not in self._file.warnings:  # several groups of channels may share the clock
            self._file.warnings.append(text)


def _run_starts(block: TimestampedRows) -> list[int]:
    """Return the rows whose time does not rise."""
    return [*(np.flatnonzero(block.times[1:] <= block.times[:-1]) + 1).tolist()]


def _is_mostly_rising(starts: list[int], rows: int) -> bool:
    sizes = np.diff(starts)  # the first and the last run may go on in other blocks
    return len(starts) <= _MOST_RUNS and 10 * int(sizes[sizes < _LEAST_RUN].sum()) <= rows


def _ends_in_short_run(starts: list[int], rows: int) -> bool:
    return bool(starts) and rows - starts[-1] < _LEAST_RUN


def _slice_rows(block: TimestampedRows, start: int, end: int) -> TimestampedRows:
    columns = [column[start:end] for column in block.columns]
    return TimestampedRows(
        block.lines[start:end], block.times[start:end], block.local[start:end], columns
    )


def _median_interval(times: Ints) -> int:
    return int(np.median(np.diff(times)))


def _checksums(rows: TimestampedRows) -> Floats:
    """Return the sum of each row's readings, by which repeated rows are recognised."""
    checksums = np.zeros(len(rows))
    for column in rows.columns:
        checksums += np.nan_to_num(column, posinf=0, neginf=0).clip(-1e30, 1e30)
    return checksums
