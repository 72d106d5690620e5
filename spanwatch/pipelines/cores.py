"""The machine's other cores, as forked processes that take elements ahead of the pipeline.

Beam's own worker processes would each import it all again, which takes longer than most runs.
"""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from spanwatch.ingest.spool import as_they_come
from spanwatch.pipelines import tokens
from spanwatch.readers.files.s3 import AnyPath
from spanwatch.transforms.step import result_of

_MOST = 16  # each takes some memory, and one process must still commit it all


def usable() -> int:
    own = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return min(own or 1, _MOST)


def can_fork() -> bool:
    """Not beside a caller's own threads, whose locks a child would find taken."""
    others = (each for each in threading.enumerate() if each is not threading.current_thread())
    return sys.platform == "linux" and all(each.daemon for each in others)


def if_unclaimed(work: Callable[[AnyPath], None], element: AnyPath) -> None:
    """A fault is left for `helping` to meet again, as Beam would wrap it."""
    with suppress(Exception):
        Path(f"{element}.claim").mkdir()
        work(element)


@contextmanager
def helping(
    count: int, elements: Sequence[AnyPath], work: Callable[[AnyPath], None]
) -> Iterator[None]:
    """What a process fails on, or dies with, is done again here, where its fault shows.

    `elements` come from `in_turn`, and the block adds the rest of them.
    """
    children, parent, folder = set[int](), os.getpid(), Path(str(elements[0])).parent
    try:
        with tokens.shared(count) as slots:
            for slot in slots:
                with suppress(OSError):  # no memory for another
                    children.add(os.fork() or _help(parent, slot, folder, work))
            yield
            for element in elements:
                while children and not result_of(element).path.exists():
                    time.sleep(0.002)
                    tokens.gather()
                    children -= {pid for pid in children if os.waitpid(pid, os.WNOHANG)[0]}
                if not result_of(element).path.exists():
                    work(element)
    finally:
        for pid in children:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


def _help(parent: int, slot: memoryview, folder: Path, work: Callable[[AnyPath], None]) -> int:
    try:
        gc.freeze()  # what it has inherited is not for it to close
        tokens.report_into(slot)
        for element in as_they_come(folder, lambda: os.getppid() == parent):
            if_unclaimed(work, element)
    finally:
        os._exit(0)
