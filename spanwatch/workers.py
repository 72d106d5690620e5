"""A pool of worker processes for the cores of this machine.

Beam's own worker processes would each import everything again, which takes longer than most runs
last. These are forked from the running process.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import Protocol, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_WORKERS = 16  # each takes some memory, and one process must still commit it all
_LEAST_ITEMS = 6  # with fewer, a worker takes longer to load its kernels than it saves


class MapFn(Protocol):
    """Applies a function to each item, like the built-in `map`. Both must be picklable."""

    def __call__(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item], /
    ) -> Iterator[_Result]: ...


def serial_map(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Apply a function to each item, in this process."""
    return map(function, items)


def usable_cores() -> int:
    """Return the number of cores that a run uses by default."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return min(cores or 1, _MOST_WORKERS)


class WorkerPool:
    """Runs functions in forked processes, or in this one for as long as it has none.

    The work of a process that dies is done again in this one, so the pool never changes a result.
    """

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._executor: ProcessPoolExecutor | None = None
        self._lifeline: int | None = None

    @property
    def is_started(self) -> bool:
        return self._executor is not None

    def start(self) -> None:
        """Fork the workers, where that is safe."""
        if self.size < 2 or self.is_started or not _can_fork():
            return
        read_end, self._lifeline = os.pipe()
        try:
            prepare = partial(_prepare_worker, read_end, self._lifeline)
            context = multiprocessing.get_context("fork")
            self._executor = ProcessPoolExecutor(self.size, context, prepare)
            self._executor.submit(int)  # the first task forks them all
        except (OSError, NotImplementedError):  # no memory, or no shared semaphores
            self.close()
        finally:
            os.close(read_end)

    def close(self) -> None:
        """End the workers at once, whatever they are doing."""
        if self._lifeline is not None:
            os.close(self._lifeline)
        if self._executor:
            self._executor.shutdown()
        self._executor = self._lifeline = None

    def submit(self, function: Callable[[_Item], _Result], item: _Item) -> Callable[[], _Result]:
        """Hand an item to a worker. Return a function that waits for the result."""
        if self._executor:
            with suppress(BrokenExecutor):
                return partial(self._wait, self._executor.submit(function, item), function, item)
        return partial(function, item)

    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[_Result]:
        """Yield the results in order. Only a few items are held in memory at a time."""
        items = iter(items)
        first = list(islice(items, _LEAST_ITEMS if self.is_started else 0))
        if len(first) < _LEAST_ITEMS:
            yield from map(function, chain(first, items))
            return
        pending = deque[Callable[[], _Result]]()
        for item in chain(first, items):
            pending.append(self.submit(function, item))
            if len(pending) > 3 * self.size:
                yield pending.popleft()()
        while pending:
            yield pending.popleft()()

    def _wait(
        self, future: Future[_Result], function: Callable[[_Item], _Result], item: _Item
    ) -> _Result:
        try:
            return future.result()
        except BrokenExecutor:
            if self._lifeline is None:  # the pool was closed, and nobody wants the result
                raise
        return function(item)


def _can_fork() -> bool:
    """Return whether forking is safe. A child would find the locks of a caller's threads taken."""
    others = set(threading.enumerate()) - {threading.current_thread()}
    may_have_children = not multiprocessing.current_process().daemon
    return sys.platform == "linux" and may_have_children and all(other.daemon for other in others)


def _prepare_worker(read_end: int, write_end: int) -> None:
    gc.freeze()  # what it has inherited, such as an open ledger, is not for it to close
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    os.close(write_end)
    threading.Thread(target=_exit_with_parent, args=[read_end], daemon=True).start()


def _exit_with_parent(read_end: int) -> None:
    """End this process when the pipe is closed, as it also is when the parent is killed."""
    os.read(read_end, 1)
    os._exit(0)
