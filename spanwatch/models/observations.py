"""What conditioning notes about a signal, so that it can be judged later from the ledger."""

from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    STEP = "step"
    """`size` is the shift of the zero, and `detail` is `ZeroStep.response_after`."""


@dataclass(frozen=True)
class Observation:
    """Something that the signal did within one hour. `size` is in microstrain."""

    kind: Kind
    start_ns: int
    end_ns: int
    size: float
    detail: float | None = None


@dataclass(frozen=True)
class ZeroStep:
    """A sudden shift of a gauge's reading at rest, which stays."""

    time_ns: int
    size_microstrain: float | None
    """Signed. `None` if a ledger of format 4 recorded the step."""
    response_after: float | None
    """The largest load range in the 15 minutes after the step, by that in the 15 before.

    `None` until ten minutes have followed, or if there was no clear traffic before.
    """
