"""The hourly extremes of a section's signal, relative to the permanent state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats, Ints


@dataclass(frozen=True)
class Envelope:
    """The lowest and the highest value of the signal in each hour."""

    hours: Ints
    ends: Floats
    """By variant of the prestress, by lowest and highest, and by hour."""

    @classmethod
    def empty(cls, variants: int) -> "Envelope":
        """Return an envelope with no hours."""
        return cls(np.empty(0, np.int64), np.empty((variants, 2, 0)))

    @classmethod
    def overall(cls, values: Floats) -> "Envelope":
        """Return the envelope of these values, with all time as one hour."""
        return cls(np.zeros(1, np.int64), np.array([[[values.min()], [values.max()]]]))

    def renewed(self, since: int, parts: Sequence[tuple[Ints, Floats]]) -> "Envelope":
        """Replace the hours from `since` on by the extremes over several sources."""
        hours = np.unique(np.concatenate([self.hours[:0], *(hours for hours, _ in parts)]))
        ends = np.tile([[np.inf], [-np.inf]], (len(self.ends), 1, len(hours)))
        for own, found in parts:
            at = hours.searchsorted(own)
            ends[:, 0, at] = np.minimum(ends[:, 0, at], found[:, 0])
            ends[:, 1, at] = np.maximum(ends[:, 1, at], found[:, 1])
        kept = self.hours.searchsorted(since)
        return Envelope(
            np.append(self.hours[:kept], hours), np.dstack([self.ends[..., :kept], ends])
        )

    @property
    def extremes(self) -> tuple[tuple[float, float], ...]:
        """The lowest and the highest value of all time, for each variant of the prestress."""
        if not len(self.hours):
            return ((0.0, 0.0),) * len(self.ends)
        return tuple((float(low.min()), float(high.max())) for low, high in self.ends)
