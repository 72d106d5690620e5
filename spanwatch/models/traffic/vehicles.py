"""Weighed vehicles, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints, ragged_rows, runs
from spanwatch.models.time import HOUR

WIM = ""
"""The name of the WIM station among a bridge's sensors. No gauge can have it."""
SAME_WEIGHT = 0.01  # two exports of one vehicle differ by no more than their rounding


@dataclass(frozen=True)
class Vehicles:
    """A table of vehicles. `loads_kn` and `offsets_m` have a row for each axle."""

    times_ns: Ints
    """When the first axle enters the influence line."""
    lanes: Ints
    directions: Ints
    """1 along the influence line, 2 against it."""
    speeds_m_s: Floats
    """0 where only the hour is known. Such a vehicle crosses alone, and its time is a label."""
    axles: Ints
    loads_kn: Floats
    offsets_m: Floats
    """Distance behind the first axle."""
    flags: Ints | None = None
    """For each vehicle, the station's own marks of doubt, 0 for none. Few formats have them."""

    @classmethod
    def concatenate(cls, parts: Sequence["Vehicles"]) -> "Vehicles":
        """Join several tables of vehicles."""
        if len(parts) == 1:
            return parts[0]
        parts = [NO_VEHICLES, *parts]
        whole = cls(*map(np.concatenate, zip(*(part.columns() for part in parts), strict=True)))
        if all(part.flags is None for part in parts):
            return whole
        return replace(whole, flags=np.concatenate([part.flags_or_zeros for part in parts]))

    def columns(self) -> list[np.ndarray]:
        """Return every field but `flags`, in order."""
        own = [self.times_ns, self.lanes, self.directions, self.speeds_m_s, self.axles]
        return [*own, self.loads_kn, self.offsets_m]

    def __len__(self) -> int:
        return len(self.times_ns)

    def __getitem__(self, which: Flags | Ints) -> "Vehicles":
        if which.dtype == bool and which.all():
            return self
        axles = self.axles[which]
        rows = ragged_rows(self.first_axles[which], axles)
        *own, loads, offsets = self.columns()
        times, lanes, directions, speeds, _ = (column[which] for column in own)
        flags = None if self.flags is None else self.flags[which]
        return Vehicles(times, lanes, directions, speeds, axles, loads[rows], offsets[rows], flags)

    @property
    def flags_or_zeros(self) -> Ints:
        """The station's flags, or zeros if the format has none."""
        return np.zeros(len(self), np.int64) if self.flags is None else self.flags

    @property
    def heaviest_axles_kn(self) -> Floats:
        """The load of each vehicle's heaviest axle."""
        return np.maximum.reduceat(self.loads_kn, self.first_axles)

    @property
    def first_axles(self) -> Ints:
        """The row of each vehicle's first axle."""
        return np.cumsum(self.axles) - self.axles

    @property
    def gross_kn(self) -> Floats:
        """The gross weight of each vehicle."""
        return np.add.reduceat(self.loads_kn, self.first_axles)

    @property
    def lengths_m(self) -> Floats:
        """The distance from each vehicle's first axle to its last."""
        return self.offsets_m[np.cumsum(self.axles) - 1]

    @property
    def span_ns(self) -> tuple[int, int]:
        """The time from the first vehicle to just past the last.

        It is in whole hours if any vehicle is known only by its hour.
        """
        first, last = int(self.times_ns.min()), int(self.times_ns.max())
        if self.speeds_m_s.all():
            return first, last + 1
        return first // HOUR * HOUR, (last // HOUR + 1) * HOUR

    def by_hour(self) -> dict[int, "Vehicles"]:
        """Split the vehicles by the hour of their entry, each part in time order."""
        ordered = self[np.argsort(self.times_ns, kind="stable")]
        *own, loads, offsets = ordered.columns()
        edges = [0, *np.cumsum(ordered.axles).tolist()]
        hours = {}
        for hour, place in runs(ordered.times_ns // HOUR):
            axles = slice(edges[place.start], edges[place.stop])
            times, lanes, directions, speeds, counts = (column[place] for column in own)
            flags = None if ordered.flags is None else ordered.flags[place]
            hours[hour] = Vehicles(
                times, lanes, directions, speeds, counts, loads[axles], offsets[axles], flags
            )
        return hours

    def distinct(self) -> "Vehicles":
        """Return the vehicles in time order, without duplicates.

        A vehicle is known by time, lane and direction, and also by its axles and gross weight:
        where a station's clock counts whole seconds, two real vehicles share the first three.
        """
        if (np.diff(self.times_ns) > 0).all():
            return self
        gross = self.gross_kn
        keys = [self.axles, self.directions, self.lanes, self.times_ns]
        order = np.lexsort([-self.flags_or_zeros, self.speeds_m_s, -gross, *keys])
        same = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
        same &= gross[order][1:] >= (1 - SAME_WEIGHT) * gross[order][:-1]
        return self[np.delete(order, np.flatnonzero(same) + 1)]


class Rejects(NamedTuple):
    """Vehicles that cannot be real."""

    times_ns: Ints
    lanes: Ints
    reasons: Ints
    """Places in `Reason`."""


_NO_INTS, _NO_FLOATS = np.empty(0, np.int64), np.empty(0)
NO_VEHICLES = Vehicles(_NO_INTS, _NO_INTS, _NO_INTS, _NO_FLOATS, _NO_INTS, _NO_FLOATS, _NO_FLOATS)
