"""Counting the cycles in a source's residues, as if its record ended now."""

import numpy as np

from spanwatch.models.rainflow.blocks import blocks_by_hour
from spanwatch.models.rainflow.counting import NO_RESIDUE, DatedCycles, Residue, finish, join
from spanwatch.models.time import HOUR
from spanwatch.store.codec import unpack
from spanwatch.store.hourly_blocks import OPEN, HourlyBlocks


class OpenCycles:
    """Keeps the part `OPEN` of a source's blocks up to date.

    It caches the joined residue of older segments, so that a commit's cost does not grow with time.
    """

    def __init__(self, blocks: HourlyBlocks, fine_from: float) -> None:
        self._blocks, self._fine_from = blocks, fine_from
        self.forget()

    def forget(self) -> None:
        """Drop the cache."""
        self._until_ns = 0
        self._closed, self._residue = join([NO_RESIDUE])

    def renew(self, since_ns: int, gate: float) -> set[int]:
        """Count again after segments from `since_ns` on have changed.

        Return the hours that differ.
        """
        if since_ns < self._until_ns:
            self.forget()
        rows = self._blocks.db.execute(
            "SELECT first_ns, residue FROM stretches WHERE source = ? AND first_ns >= ? "
            "ORDER BY first_ns",
            [self._blocks.source, self._until_ns],
        )
        later = {first_ns: Residue(*unpack(blob)) for first_ns, blob in rows}
        cycles = DatedCycles.concatenate([self._closed, finish([self._residue, *later.values()])])
        changed = self._blocks.replace(
            OPEN,
            blocks_by_hour(cycles, self._fine_from, gate),
            since_hour=self._until_ns // HOUR,
            also=set(self._residue.hours.tolist()),
        )
        until_ns = since_ns - 2 * HOUR  # the traffic of the hour before is often counted again
        if settled := [residue for first_ns, residue in later.items() if first_ns < until_ns]:
            closed, self._residue = join([self._residue, *settled])
            closed = DatedCycles.concatenate([self._closed, closed])
            still_open = np.isin(closed.hours, self._residue.hours)
            self._closed = closed[still_open | (closed.hours >= until_ns // HOUR)]
            self._until_ns = until_ns
        return changed
