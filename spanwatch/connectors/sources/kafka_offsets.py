"""Which Kafka records each bridge has received, and which offsets are safe to commit."""

import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from spanwatch.connectors.sources.queue import AckHandle

# Reading waits while so much is on its way into the ledger, not counting the paused bridges.
_WINDOW_RECORDS = 2000
_WINDOW_BYTES = 64 << 20
_MAX_BYTES = 512 << 20  # counting them
_STUCK_S = 15


class Partition(NamedTuple):
    """One partition of a topic."""

    topic: str
    number: int

    def __str__(self) -> str:
        return f"partition {self.number} of {self.topic}"


Offsets = dict[Partition, int]


class _Delivery(NamedTuple):
    bridge: str
    partition: Partition
    offset: int
    size: int
    handle: AckHandle


class OffsetTracker:
    """Keeps an offset for each bridge in each partition, while one consumer reads for them all.

    The consumer starts at the bridge that is furthest behind. The others skip what they have had.
    A paused bridge keeps its offsets while the consumer reads on. It is not thread-safe.
    """

    def __init__(self) -> None:
        self.resume_at: dict[str, Offsets] = {}
        """For each bridge, the first record that it needs from the present consumer."""
        self.paused: set[str] = set()
        self._read_until: Offsets = {}
        self._unstored: list[_Delivery] = []

    def room(self) -> int:
        """Return how many more records may be handed out now."""
        active = [entry.size for entry in self._unstored if entry.bridge not in self.paused]
        all_bytes = sum(entry.size for entry in self._unstored)
        if sum(active) >= _WINDOW_BYTES or all_bytes >= _MAX_BYTES:
            return 0
        return max(0, _WINDOW_RECORDS - len(active))

    def needs(self, bridge: str, partition: Partition, offset: int) -> bool:
        """Return whether a record of a known bridge is to be handed out."""
        return bridge not in self.paused and offset >= self.resume_at[bridge][partition]

    def pause_stuck(self) -> set[str]:
        """Pause the bridges whose records have long been waiting for the ledger. Return them."""
        long_ago = time.monotonic() - _STUCK_S
        stuck = {entry.bridge for entry in self._unstored if entry.handle.arrived < long_ago}
        stuck -= self.paused
        for bridge in stuck & self.resume_at.keys():
            self._move_on(bridge)
        self.paused |= stuck
        return stuck

    def recovered(self) -> set[str]:
        """Return the paused bridges that have stored all they were given."""
        if not self.paused:
            return set()
        return self.paused - {entry.bridge for entry in self._unstored}

    def advance(self, partition: Partition, offset: int) -> None:
        """Note that the consumer has read all records before `offset`."""
        self._read_until[partition] = offset

    def end_reading(self) -> None:
        """Move each bridge on to where the consumer has stopped, so that another can start."""
        for bridge in self.resume_at:
            self._move_on(bridge)
        self._read_until.clear()

    def first_needed(self, partition: Partition, default: int) -> int:
        """Return the offset at which a new consumer must start, or `default` if none needs one."""
        active = (self.resume_at[bridge] for bridge in self.resume_at.keys() - self.paused)
        known = (offsets[partition] for offsets in active if partition in offsets)
        return min(known, default=default)

    def hand_out(self, bridge: str, partition: Partition, offset: int, size: int) -> AckHandle:
        """Return a handle that holds the bridge's commits at `offset` until it is done."""
        handle = AckHandle()
        self._unstored.append(_Delivery(bridge, partition, offset, size, handle))
        return handle

    def release_stored(self) -> dict[str, set[Partition]]:
        """Forget the records whose handles are done. Return their partitions, by bridge."""
        moved: dict[str, set[Partition]] = {}
        deliveries, self._unstored = self._unstored, []
        for delivery in deliveries:
            if delivery.handle.done:
                moved.setdefault(delivery.bridge, set()).add(delivery.partition)
            else:
                self._unstored.append(delivery)
        return moved

    def safe_offsets(self, wanted: Mapping[str, Iterable[Partition]]) -> dict[str, Offsets]:
        """Return, for each bridge and partition, the first record that is not in the ledger."""
        safe = {
            bridge: self._next_offsets(bridge, partitions)
            for bridge, partitions in wanted.items()
            if bridge in self.resume_at
        }
        for delivery in self._unstored:
            offsets = safe.get(delivery.bridge, {})
            if delivery.partition in offsets:
                offsets[delivery.partition] = min(offsets[delivery.partition], delivery.offset)
        return safe

    def _move_on(self, bridge: str) -> None:
        self.resume_at[bridge].update(self._next_offsets(bridge, self.resume_at[bridge]))

    def _next_offsets(self, bridge: str, partitions: Iterable[Partition]) -> Offsets:
        resume_at = self.resume_at[bridge]
        read_until = {} if bridge in self.paused else self._read_until
        return {
            partition: max(resume_at[partition], read_until.get(partition, 0))
            for partition in partitions
            if partition in resume_at
        }
