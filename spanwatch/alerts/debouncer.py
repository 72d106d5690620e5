"""What keeps the alerts of a stream from flapping.

The last seconds of a signal are counted before conditioning has seen what follows them, so a zero
step passes for a load until then. And in the first days, each lorry moves the estimates.
"""

import time
from collections.abc import Collection, Hashable

from spanwatch.models.time import HOUR, SECOND

LOOK_AHEAD_NS = 30 * SECOND
"""A zero step is known once the two cells after its own have begun."""
_CALM_NS = HOUR
_AT_ONCE = ("overweight_axle", "silent")


class AlertDebouncer:
    """A change of an alert waits until it has lasted, by the data's time or by the clock."""

    def __init__(self) -> None:
        self.listening_ns = time.time_ns()
        self.streaming = True
        self._waiting: dict[tuple[Hashable, bool], tuple[int, int]] = {}
        self._asked = self._waiting
        self._until_ns, self._in_small_steps = 0, False
        self._conditioned: Collection[str] = ()

    def begin(self, until_ns: int, conditioned: Collection[str], revised: bool) -> None:
        """A commit, with the end of the data and the sections that have a conditioned gauge."""
        if until_ns != self._until_ns:  # a file of ten minutes brings its own look-ahead
            self._in_small_steps = abs(until_ns - self._until_ns) <= LOOK_AHEAD_NS
        self._until_ns, self._conditioned = until_ns, conditioned
        self._waiting, self._asked = self._asked, {}
        if revised:
            self._waiting, self._in_small_steps = {}, False

    def waits(self, section: str, cause: str, gauge: str, rising: bool) -> bool:
        key, now_ns = ((section, cause, gauge), rising), time.time_ns()
        if not (self.streaming and self._in_small_steps) or cause in _AT_ONCE:
            return False
        if rising and section not in self._conditioned:
            return False
        wait_ns = LOOK_AHEAD_NS if rising else _CALM_NS
        due = self._waiting.get(key, (self._until_ns + wait_ns, now_ns + wait_ns))
        if self._until_ns >= due[0] or now_ns >= due[1]:
            return False
        self._asked[key] = due
        return True

    @property
    def has_pending(self) -> bool:
        """Whether the figures show something that the look-ahead has yet to confirm."""
        return any(rising for _, rising in self._asked)

    @property
    def next_due_ns(self) -> int | None:
        return min((clock_ns for _, clock_ns in self._asked.values()), default=None)
