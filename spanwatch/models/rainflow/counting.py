"""Rainflow counting as a merge of pieces.

The contract: `count_piece` reduces any piece of a signal to closed cycles and a residue. Joining
the residues in time order, in any grouping, and counting the last one as half cycles gives the
ASTM E1049 count of the whole signal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import rainflow

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.rainflow import counting_kernels as kernels

_ONE = np.float64(1).tobytes()  # with a stride of 0, it is the count of any number of cycles
_PROBE = 512  # samples


@dataclass(frozen=True)
class Cycles:
    """Cycles between two levels each. A count of 0.5 is a half cycle."""

    starts: Floats
    ends: Floats
    counts: Floats

    @classmethod
    def closed(cls, starts: Floats, ends: Floats) -> "Cycles":
        """Build full cycles, each with a count of 1."""
        return cls(starts, ends, np.ndarray(len(starts), np.float64, _ONE, strides=0))

    @classmethod
    def concatenate(cls, parts: Sequence["Cycles"]) -> "Cycles":
        """Join several sets of cycles."""
        return cls(
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.ends for part in parts]),
            np.concatenate([part.counts for part in parts]),
        )

    @property
    def ranges(self) -> Floats:
        """The range of each cycle."""
        return np.abs(self.ends - self.starts)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: slice | np.ndarray) -> "Cycles":
        return Cycles(self.starts[which], self.ends[which], self.counts[which])


@dataclass(frozen=True)
class Residue:
    """The reversals whose cycles are still open, each with the hour in which it fell."""

    values: Floats
    hours: Ints

    @classmethod
    def in_hour(cls, values: Floats, hour: int) -> "Residue":
        """Build a residue whose reversals all fall in one hour."""
        return cls(values, np.full(len(values), hour, np.int64))


NO_RESIDUE = Residue.in_hour(np.empty(0), 0)


@dataclass(frozen=True)
class DatedCycles:
    """Cycles, each dated by the hour of its later reversal."""

    cycles: Cycles
    hours: Ints

    @classmethod
    def concatenate(cls, parts: Sequence["DatedCycles"]) -> "DatedCycles":
        """Join several sets of dated cycles."""
        hours = np.concatenate([part.hours for part in parts])
        return cls(Cycles.concatenate([part.cycles for part in parts]), hours)

    def __getitem__(self, which: np.ndarray) -> "DatedCycles":
        return DatedCycles(self.cycles[which], self.hours[which])


def _close(points: Floats) -> tuple[Ints, Ints, Ints]:
    """Return the indices of the closed cycles' two reversals, and those of the residue."""
    first, second = np.empty((2, len(points) // 2), np.int64)
    stack = np.empty(len(points), np.int64)
    found, top = kernels.close_in_order(points, first, second, stack)
    return first[:found], second[:found], stack[:top]


def count_piece(signal: Floats, gate: float = 0.0) -> tuple[Cycles, Floats]:
    """Count a piece of a finite signal. Return its closed cycles and its residue.

    With a gate, the cycles are exactly those of the full count whose range is `gate` or more.
    A later join may still close smaller ones, which the caller drops.
    """
    signal = np.ascontiguousarray(signal, np.float64)
    is_busy = gate > 0 and _is_busy(signal, gate)
    if gate > 0 and not is_busy:
        signal = _thinned(signal, gate)
    starts, ends = np.empty((2, len(signal) // 2 + 1))
    rest = np.empty(len(signal))
    inner, left = kernels.close_inner(_read_only(signal), starts, ends, rest)
    rest = _thinned(rest[:left], gate) if is_busy else rest[:left]
    first, second, residue = _close(rest)
    found = inner + len(first)
    starts[inner:found], ends[inner:found] = rest[first], rest[second]
    if gate > 0:
        found = kernels.drop_small(starts[:found], ends[:found], gate)
    return Cycles.closed(starts[:found], ends[:found]), rest[residue]


def _read_only(signal: Floats) -> Floats:
    """Return a read-only view, as Arrow's arrays are, so that Numba compiles one signature."""
    view = signal.view()
    view.flags.writeable = False
    return view


def _thinned(signal: Floats, gate: float) -> Floats:
    if not len(signal):
        return signal
    points = np.empty(len(signal) + 3)
    return points[: kernels.thin(_read_only(signal), gate, points)]


def _is_busy(signal: Floats, gate: float) -> bool:
    """Tell whether so many reversals pass the gate that it is quicker to gate after counting."""
    if len(signal) < 16 * _PROBE:
        return False
    probes = (signal[len(signal) * n // 4 :][:_PROBE] for n in range(4))
    return all(len(_thinned(probe, gate)) > _PROBE // 4 for probe in probes)


def join(residues: Sequence[Residue]) -> tuple[DatedCycles, Residue]:
    """Join residues in time order. Return the cycles that close, and the new residue."""
    values = np.concatenate([np.empty(0), *(residue.values for residue in residues)])
    hours = np.concatenate([np.empty(0, np.int64), *(residue.hours for residue in residues)])
    first, second, rest = _close(values)
    closed = DatedCycles(Cycles.closed(values[first], values[second]), hours[second])
    return closed, Residue(values[rest], hours[rest])


def finish(residues: Sequence[Residue]) -> DatedCycles:
    """Count all that is left in the residues as if the signal ended, half cycles included."""
    closed, residue = join(residues)
    rows = np.array(list(rainflow.extract_cycles(residue.values.tolist()))).reshape(-1, 5)
    first, second = rows[:, 3].astype(np.int64), rows[:, 4].astype(np.int64)
    halves = Cycles(residue.values[first], residue.values[second], rows[:, 2])
    return DatedCycles.concatenate([closed, DatedCycles(halves, residue.hours[second])])
