"""A section's running totals, in a size that does not grow with the number of hours."""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats, Ints


@dataclass(frozen=True)
class RunningMax:
    """For each bar, the highest value so far and the first hour that had it."""

    values: Floats
    hours: Floats

    def after(self, hours: Ints, values: Floats) -> "RunningMax":
        """Return the maxima after further hours. `values` has a row for each hour."""
        highest = values.max(axis=0)
        when = np.where(highest > self.values, hours[values.argmax(axis=0)], self.hours)
        return RunningMax(np.maximum(highest, self.values), when)


@dataclass(frozen=True)
class CumulativeState:
    """Each bar's damage, largest range and peak stress so far."""

    damage: Floats
    largest_range_mpa: RunningMax
    peak_stress_mpa: RunningMax
    hours_at_yield: int

    @classmethod
    def new(cls, bars: int) -> "CumulativeState":
        """Return the state of undamaged bars."""
        nothing = np.zeros(bars)
        return cls(nothing, RunningMax(nothing, nothing), RunningMax(nothing, nothing), 0)

    def totals(self, damage: Floats) -> Floats:
        """Return the total damage at the end of each further hour."""
        return np.asarray(self.damage + damage.cumsum(axis=0))

    def after(self, hours: Ints, by_bar: Floats, yield_mpa: Floats | float) -> "CumulativeState":
        """Return the state after further hours.

        `by_bar` has, for each hour and bar: damage, largest range and peak stress.
        """
        damage, largest, peak = by_bar.transpose(2, 0, 1)
        return CumulativeState(
            self.totals(damage)[-1],
            self.largest_range_mpa.after(hours, largest),
            self.peak_stress_mpa.after(hours, peak),
            self.hours_at_yield + int((peak >= yield_mpa).any(axis=1).sum()),
        )
