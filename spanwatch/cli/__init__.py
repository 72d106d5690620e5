"""The command line."""

import ctypes
import gc
import sys

from spanwatch.cli.commands import app
from spanwatch.cli.terminal import complain
from spanwatch.errors import SpanwatchError


def main() -> None:
    """Run the command line. A `SpanwatchError` is printed, and ends it with status 1."""
    for stream in (sys.stdout, sys.stderr):  # a terminal that cannot show µ still gets the figures
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # Beam, pandas and Numba make some million objects on import, and hardly any garbage. Scanning
    # them then, and again at exit, takes a third of a short run.
    gc.set_threshold(200_000, 20, 20)
    _keep_freed_memory()
    try:
        app(prog_name="spanwatch")
    except SpanwatchError as error:
        for line in str(error).split("\n"):
            complain("error", line)
        sys.exit(1)
    except KeyboardInterrupt:  # while the command is loaded; after that, Typer does the same
        sys.exit(130)
    finally:
        gc.freeze()


def _keep_freed_memory() -> None:
    """Tell glibc to keep freed arrays, as the next block would fault their pages in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(-1, 64 << 20)  # M_TRIM_THRESHOLD
        mallopt(-3, 32 << 20)  # M_MMAP_THRESHOLD
