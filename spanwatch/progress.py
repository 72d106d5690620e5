"""How long work tells a caller of its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with a task's name, the amount done and the total."""


class Meter:
    """Counts the work done on one task."""

    def __init__(self, progress: Progress | None, task: str, total: int) -> None:
        self._progress, self._task, self._total, self._done = progress, task, total, 0

    def reach(self, done: int) -> None:
        """Advance to this amount, unless it has been passed."""
        self.advance(max(0, done - self._done))

    def advance(self, amount: int) -> None:
        """Add to the work done, and report it."""
        self._done = min(self._total, self._done + amount)
        if self._progress and self._total:
            self._progress(self._task, self._done, self._total)
