"""What conditioning notes about a signal, so that it can be judged later from the ledger."""

from dataclasses import dataclass
from enum import StrEnum

from spanwatch.models.arrays import Ints
from spanwatch.models.conditioning.settings import CELL


class Kind(StrEnum):
    """The kinds of observation. Each entry says what `size` and `detail` hold."""

    STEP = "step"
    """A zero step: its signed size, and `ZeroStep.response_after`."""
    SHIFTED = "shifted"
    """A large step that adds to the hour's extremes: its signed size."""
    SWING = "swing"
    """Beyond the plausible: its range, and its sharpest change between two samples."""
    TRANSIENT = "transient"
    """Too abrupt for a vehicle: its range, and its sharpest change between two samples."""
    VIBRATION = "vibration"
    """Abrupt cells that are too many to doubt: their largest range, and their number."""
    HUM = "hum"
    """A steady oscillation: its range, and its seconds."""
    UNREST = "unrest"
    """A signal that is hardly ever quiet: the range of its quieter cells, and its seconds."""
    FAST_DRIFT = "fast drift"
    """The largest rise of a ramp, and the fastest rate in µε a minute."""
    CONGESTION = "congestion"
    """Traffic that stands or never rests: its highest level, and its seconds."""
    NEW_ZERO = "new zero"
    """A time with one zero in congestion: the zero's change at its start, and its signed peak."""
    FLAT_PEAKS = "flat peaks"
    """Peaks of a noisy gauge that all end at one reading: that reading, and their number."""
    NOISELESS = "noiseless"
    """The gauge rests on one value between vehicles."""
    HISTOGRAM = "histogram"
    """A logger's own count, or a part of one: the width of a bin, and the record's seconds."""
    LOWEST_BIN_ONLY = "lowest bin only"
    """A histogram with no cycle above its lowest bin: its largest range, and its cycles."""
    HIGHEST_BIN = "highest bin"
    """Cycles in a bin that takes all larger ones too: its upper edge, and their number."""
    CLOSED_BINS = "closed bins"
    """A histogram that leaves out larger cycles: the edge and the cycles of its highest bin."""


@dataclass(frozen=True)
class Observation:
    """Something that the signal did. `size` is in microstrain."""

    kind: Kind
    hour: int
    """The hour whose count it affects. The observation itself may lie just outside."""
    start_ns: int
    end_ns: int
    size: float
    detail: float | None = None

    @property
    def span_ns(self) -> tuple[int, int]:
        """Its first and its last instant."""
        return self.start_ns, max(self.start_ns, self.end_ns - 1)


def observation_over(kind: Kind, hour: int, index: Ints, size: float, detail: float) -> Observation:
    """Make an observation that lasts from the first of these cells to the last."""
    start_ns, end_ns = int(index[0]) * CELL, (int(index[-1]) + 1) * CELL
    return Observation(kind, hour, start_ns, end_ns, float(size), float(detail))


@dataclass(frozen=True)
class ZeroStep:
    """A sudden shift of a gauge's reading at rest, which stays."""

    time_ns: int
    size_microstrain: float | None
    """Signed. `None` if a ledger of format 4 recorded the step."""
    response_after: float | None
    """The largest load range in the 15 minutes after the step, over that in the 15 before.

    `None` until ten minutes have followed, or if there was no clear traffic before.
    """
