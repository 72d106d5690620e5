"""Keeps the alerts of a stream from flapping.

The last seconds of a signal are counted before conditioning has seen what follows them, so a zero
step passes for a load until then. And in the first days, each lorry moves the estimates.
"""

import time
from collections.abc import Collection
from typing import NamedTuple

from spanwatch.models.time import HOUR, SECOND

LOOK_AHEAD_NS = 30 * SECOND
"""A zero step is known once the two cells after its own have begun."""
_RESOLVE_DELAY_NS = HOUR


class _Change(NamedTuple):
    section: str
    cause: str
    gauge: str
    rising: bool


class _Deadline(NamedTuple):
    """The end of a wait, by the data's time and by the clock. The first to pass ends it."""

    data_ns: int
    clock_ns: int


class AlertDebouncer:
    """Holds back each change of a bridge's alerts until it has lasted."""

    def __init__(self) -> None:
        self.listening_ns = time.time_ns()
        """Since when the bridge is watched."""
        self.streaming = True
        """While this is false, no change waits."""
        self._earlier: dict[_Change, _Deadline] = {}
        """The changes that waited at the last commit."""
        self._waiting: dict[_Change, _Deadline] = {}
        self._until_ns = 0
        self._in_small_steps = False
        self._conditioned: Collection[str] = ()

    def begin(self, until_ns: int, conditioned: Collection[str], revised: bool) -> None:
        """Begin a commit, with the end of the data and the sections with a conditioned gauge."""
        if until_ns != self._until_ns:  # a file of ten minutes brings its own look-ahead
            self._in_small_steps = abs(until_ns - self._until_ns) <= LOOK_AHEAD_NS
        self._until_ns = until_ns
        self._conditioned = conditioned
        self._earlier = self._waiting
        self._waiting = {}
        if revised:
            self._earlier = {}
            self._in_small_steps = False

    def waits(self, section: str, cause: str, gauge: str, rising: bool) -> bool:
        """Tell whether this change of an alert must wait. One that is not asked again lapses."""
        if not (self.streaming and self._in_small_steps):
            return False
        if rising and section not in self._conditioned:
            return False
        change = _Change(section=section, cause=cause, gauge=gauge, rising=rising)
        now_ns = time.time_ns()
        wait_ns = LOOK_AHEAD_NS if rising else _RESOLVE_DELAY_NS
        deadline = self._earlier.get(change, _Deadline(self._until_ns + wait_ns, now_ns + wait_ns))
        if self._until_ns >= deadline.data_ns or now_ns >= deadline.clock_ns:
            return False
        self._waiting[change] = deadline
        return True

    @property
    def has_pending(self) -> bool:
        """Whether the figures show something that the look-ahead has yet to confirm."""
        return any(change.rising for change in self._waiting)

    @property
    def next_due_ns(self) -> int | None:
        """When, by the clock, the next wait ends."""
        return min((deadline.clock_ns for deadline in self._waiting.values()), default=None)
