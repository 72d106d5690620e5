"""How one gauge is conditioned."""

import math
from dataclasses import dataclass

from spanwatch.models.time import HOUR, SECOND

CELL = 10 * SECOND
CELLS_AN_HOUR = HOUR // CELL
NOISE = 20.0
"""µε. A signal that varies by more is under load."""


@dataclass(frozen=True)
class Conditioning:
    """The settings for conditioning one gauge. Sizes are in microstrain."""

    zero: float | None
    """The reading under permanent load. With `None`, it is found as it drifts."""
    longest_passage_s: float
    stuck_s: float
    gate: float
    spike: float
    step: float
    large_step: float
    transient: float
    lowest: float
    highest: float
    plausible: float
    error_codes: tuple[float, ...]

    @property
    def reach(self) -> int:
        """Cells on either side from which a baseline is found."""
        return math.ceil(self.longest_passage_s * SECOND / CELL) + 3

    @property
    def stuck_cells(self) -> int:
        """The number of constant cells after which the gauge counts as stuck."""
        return math.ceil(self.stuck_s * SECOND / CELL)

    @property
    def context(self) -> int:
        """Cells on either side of an hour that can affect its count."""
        return max(2 * self.reach, self.stuck_cells) + 36

    @property
    def hold(self) -> int:
        """Cells on either side in which the zero under a standing load is looked for.

        The baseline of all those cells lies within the context, so two hours agree where they meet.
        """
        return self.context - self.reach - 8
