"""Pipelines on Flink, through Beam's job server."""

import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import apache_beam as beam
from apache_beam.options.pipeline_options import FlinkRunnerOptions, PortableOptions
from apache_beam.runners.portability.flink_runner import MAGIC_HOST_NAMES, FlinkRunner

from spanwatch.errors import SpanwatchError
from spanwatch.pipelines.runners.options import checked

_WAIT_S = 5


@contextmanager
def connected(
    flags: Sequence[str], cores: int
) -> Iterator[tuple[Callable[[], beam.Pipeline], int]]:
    """Gives a maker of pipelines, and the number of workers."""
    options = checked(flags, open_ended=True)
    flink, endpoint = options.view_as(FlinkRunnerOptions), options.view_as(PortableOptions)
    if endpoint.job_endpoint:
        _reach(endpoint.job_endpoint)
    elif not Path(flink.flink_job_server_jar or "").is_file():  # or Beam would download one
        raise SpanwatchError(
            "Flink needs a file as --flink_job_server_jar, or a running server as --job_endpoint. "
            f"Maven has it as org.apache.beam:beam-runners-flink-{flink.flink_version}-job-server:"
            f"{beam.__version__}"
        )
    elif flink.flink_master not in MAGIC_HOST_NAMES:
        _reach(flink.flink_master)
    workers = max(flink.parallelism, 0) or cores
    yield lambda: beam.Pipeline(FlinkRunner(), checked(flags, open_ended=True)), workers


def _reach(address: str) -> None:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        port = parts.port or (443 if parts.scheme == "https" else 80)
        socket.create_connection((parts.hostname or "", port), _WAIT_S).close()
    except (OSError, ValueError) as error:
        raise SpanwatchError(f"{address}: does not answer ({error}). Nothing was stored") from None
