"""A cache that spares the provisional count of a growing segment from repeating its work."""

from dataclasses import dataclass, field

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.conditioning.baseline import fit_baseline
from spanwatch.models.rainflow.counting import Residue
from spanwatch.models.rainflow.counts import Counts

_TWO_MINUTES = 12  # cells; a fit looks up to one minute beyond its reach


@dataclass
class BaselineCache:
    """The finished hours and the latest baseline fits of one growing segment."""

    hours: dict[int, tuple[Counts, Residue]] = field(default_factory=dict)
    """The counts of the hours whose neighbourhood is complete."""
    _fits: dict[tuple[int, int], tuple[Ints, Floats, int, Floats]] = field(default_factory=dict)

    def baseline(self, index: Ints, cells: Floats, reach: int, first: int, end: int) -> Floats:
        """Return what `fit_baseline` writes, refitting only the cells that may have changed."""
        fitted = np.empty((2, len(index)))
        start = first
        key = (int(index[0]), first)
        if key in self._fits:
            old_index, old_cells, old_end, old_fit = self._fits.pop(key)
            size = min(len(index), len(old_index))
            same = (cells[:, :size] == old_cells[:, :size]).all(axis=0)
            same &= index[:size] == old_index[:size]
            agreed = index[max(0, int(np.append(same, False).argmin()) - 1)]
            if agreed - index[0] > 2 * reach + _TWO_MINUTES:
                settled = int(index.searchsorted(agreed - reach - _TWO_MINUTES))
                start = max(first, min(settled, end, old_end))
                fitted[:, first:start] = old_fit[:, first:start]
        fit_baseline(index, cells, reach, start, end, fitted)
        self._fits = dict(list(self._fits.items())[-2:]) | {key: (index, cells, end, fitted)}
        return fitted
