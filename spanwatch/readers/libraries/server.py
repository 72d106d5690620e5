"""The process in which a library reads a file. It answers the requests of `client`.

Requests and replies are pickles on standard input and output. The first request for a file names
the class that opens it, each further one a method of that class, and `None` closes the file.
"""

import faulthandler
import importlib
import io
import logging
import os
import pickle
import sys
import tempfile
import warnings
from dataclasses import dataclass
from typing import IO, Any

MOST_MEMORY_BYTES = 4 << 30


class RefusedError(Exception):
    """The file is not read, for a cause that is worded to follow the file's name."""


@dataclass(frozen=True)
class Reply:
    """The result of one call, or why there is none."""

    result: Any = None
    warnings: tuple[str, ...] = ()
    refusal: str = ""
    """The message of a `RefusedError`."""
    failure: str = ""
    """The message of any other exception."""


def serve() -> None:
    """Read one file after another, until standard input is closed."""
    requests, replies = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what compiled code prints must not get among the replies
    while requests.peek(1):
        module, name, seconds = pickle.load(requests)
        try:
            opener = getattr(importlib.import_module(module), name)
        except ImportError as error:
            _send(replies, Reply(refusal=f"needs a library that cannot be imported ({error})"))
            return
        _send(replies, Reply())
        if sys.platform != "linux":
            _serve_file(opener, seconds, requests, replies)
            continue
        # Each file gets a fork, so that a damaged one cannot spoil the memory for the next.
        with tempfile.TemporaryDirectory(prefix="spanwatch-") as scratch:
            if (child := os.fork()) == 0:
                try:
                    tempfile.tempdir = scratch  # it is removed even if the library crashes
                    _limit_resources()
                    _serve_file(opener, seconds, requests, replies)
                    os._exit(0)
                finally:
                    os._exit(1)
            if os.waitpid(child, 0)[1]:
                return


def _limit_resources() -> None:
    import resource  # Windows has none

    _, hard = resource.getrlimit(resource.RLIMIT_DATA)
    if hard == resource.RLIM_INFINITY or hard > MOST_MEMORY_BYTES:
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY_BYTES, hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _serve_file(opener: type, seconds: float, requests: IO[bytes], replies: IO[bytes]) -> None:
    """Answer the calls on one file. The process ends if a call takes more than `seconds`."""
    opened = opener()
    while request := pickle.load(requests):
        method, arguments = request
        faulthandler.dump_traceback_later(seconds, exit=True)  # it works even in compiled loops
        reply = _call(getattr(opened, method), arguments)
        faulthandler.cancel_dump_traceback_later()
        _send(replies, reply)
    _send(replies, Reply())


def _call(method: Any, arguments: tuple[Any, ...]) -> Reply:
    """Call a method, and collect what the library logs, prints or warns of meanwhile."""
    sys.stdout = printed = io.StringIO()
    logging.basicConfig(stream=printed, format="%(message)s", force=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            result = method(*arguments)
        except RefusedError as error:
            return Reply(refusal=str(error))
        except MemoryError:
            return Reply(failure=f"it needs more than {MOST_MEMORY_BYTES >> 30} GB of memory")
        except Exception as error:  # noqa: BLE001  (these libraries raise any type)
            return Reply(failure=str(error) or type(error).__name__)
    lines = [*printed.getvalue().splitlines(), *(str(warning.message) for warning in caught)]
    # Of a printed traceback, only the last line tells a user anything.
    said = [line for line in lines if line and not line.startswith((" ", "Traceback"))]
    return Reply(result, tuple(said))


def _send(replies: IO[bytes], reply: Reply) -> None:
    pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
    replies.flush()
