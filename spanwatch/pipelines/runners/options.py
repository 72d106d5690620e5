"""What the modules for the runners share: Beam's options, and what a connection gives."""

import socket
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NoReturn
from urllib.parse import urlsplit

import apache_beam as beam
from apache_beam.options import pipeline_options
from apache_beam.options.pipeline_options import PipelineOptions

from spanwatch.errors import SpanwatchError

CONNECT_S = 5


@dataclass(frozen=True)
class Cluster:
    """A runner that has answered."""

    new_pipeline: Callable[[], beam.Pipeline]
    workers: int


class _Parser(pipeline_options._BeamArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SpanwatchError(f"Beam's options: {message}")


def parse_options(flags: Sequence[str], open_ended: bool = False) -> PipelineOptions:
    """Parse Beam's flags, and raise `SpanwatchError` for one that Beam would silently drop.

    A job server has options of its own, which `open_ended` lets pass.
    """
    parser = _Parser(add_help=False, allow_abbrev=False, conflict_handler="resolve")
    for group in PipelineOptions.__subclasses__():
        group._add_argparse_args(parser)
    for flag in parser.parse_known_args(flags)[1]:
        if not (open_ended and flag.startswith("--") and "=" in flag):
            raise SpanwatchError(f"{flag}: is no option of Spanwatch or of Beam")
    return PipelineOptions(flags=list(flags))


def check_reachable(address: str) -> None:
    """Raise `SpanwatchError` unless a server takes connections. Beam would wait for minutes."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        port = parts.port or (443 if parts.scheme == "https" else 80)
        socket.create_connection((parts.hostname or "", port), CONNECT_S).close()
    except (OSError, ValueError) as error:
        raise SpanwatchError(f"{address}: does not answer ({error}). Nothing was stored") from None
