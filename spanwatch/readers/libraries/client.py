"""Opening a file with a library in another process, and calling that library."""

import atexit
import os
import pickle
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.libraries.server import Reply

PATIENCE_S = 60.0
"""How long one call may take, with a second more for each megabyte of the file."""
_LAST_WAIT_S = 0.1  # in which it removes its temporary files
_SERVE = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from spanwatch.readers.libraries.server import serve; serve()"
)


@dataclass(frozen=True)
class Library:
    """A library that reads a format, and the class of this package that calls it."""

    name: str
    extra: str
    """The extra of Spanwatch that installs it."""
    kind: str
    """What messages call such a file, like "an HDF5 file"."""
    module: str
    """The full name of the module that has the class `opener`."""
    opener: str


class _Server:
    """A process that runs `server.serve`."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-c", _SERVE, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C lets `watch` finish the file that it is reading
        )
        self.is_ready = True
        """Whether it has answered every request."""

    def ask(self, request: object) -> Reply | None:
        """Send a request, and return the reply, or `None` if the process has ended."""
        assert self.process.stdin
        assert self.process.stdout
        self.is_ready = False
        try:
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
            reply: Reply = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        self.is_ready = True
        return reply

    def stop(self) -> None:
        """End the process. Closing its pipes does that, unless it is busy."""
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_LAST_WAIT_S)
        self.process.kill()
        self.process.wait()


_idle: dict[int, list[_Server]] = defaultdict(list)
"""The servers that wait for a file, by the process that owns them: a fork needs its own."""


@atexit.register
def _stop_idle() -> None:
    for server in _idle.pop(os.getpid(), []):
        server.stop()


def _take_server() -> _Server:
    with suppress(IndexError):
        while True:
            server = _idle[os.getpid()].pop()
            if server.process.poll() is None:
                return server
            server.stop()
    return _Server()


class LibraryFile:
    """A file that is open in a library's process."""

    def __init__(self, file: InputFile, library: Library, server: _Server, size: int) -> None:
        self._file, self._library, self._server = file, library, server
        self.size = size
        """The bytes of the file, out of any gzip or zip."""
        self.patience_s = PATIENCE_S + size / 1e6

    def call(self, method: str, *arguments: object) -> Any:
        """Call a method of the library's `opener`, and add its warnings to the file's.

        Raises an `InputError` if the library fails, crashes or does not finish.
        """
        library, started = self._library, time.monotonic()
        reply = self._server.ask((method, arguments))
        if reply is None:
            is_late = time.monotonic() - started >= self.patience_s
            ending = f"gave no answer in {self.patience_s:.0f} s" if is_late else "crashed on it"
            reply = Reply(failure=f"{library.name} {ending}")
        if reply.refusal:
            raise self._file.error(reply.refusal)
        if reply.failure:
            cause = " ".join(reply.failure.split())
            raise self._file.error(f"is {library.kind}, but is cut or damaged ({cause:.200})")
        for warning in reply.warnings:
            self._file.warn_for_library(library.name, warning)
        return reply.result


@contextmanager
def opened_by(library: Library, file: InputFile) -> Iterator[LibraryFile]:
    """Open a file with a library. Raise an `InputError` if that is not installed."""
    if find_spec(library.name) is None:
        raise file.error(
            f"is {library.kind}. To read it, install {library.name}: "
            f'pip install "spanwatch[{library.extra}]"'
        )
    with file.on_disk() as path:
        size, server = path.stat().st_size, _take_server()
        opened = LibraryFile(file, library, server, size)
        reply = server.ask((library.module, library.opener, opened.patience_s))
        if reply is None or reply.refusal:
            server.stop()
            raise file.error(
                reply.refusal if reply else f"needs {library.name}, which fails to load"
            )
        try:
            opened.call("open", path)
            yield opened
        finally:
            if server.is_ready and server.ask(None):
                _idle[os.getpid()].append(server)
            else:
                server.stop()
