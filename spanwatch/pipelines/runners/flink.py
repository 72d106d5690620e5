"""Pipelines on Flink, through Beam's job server."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import apache_beam as beam
from apache_beam.options.pipeline_options import FlinkRunnerOptions, PortableOptions
from apache_beam.runners.portability.flink_runner import MAGIC_HOST_NAMES, FlinkRunner

from spanwatch.errors import SpanwatchError
from spanwatch.pipelines.runners.options import Cluster, check_reachable, parse_options


@contextmanager
def connect(flags: Sequence[str], cores: int) -> Iterator[Cluster]:
    """Check that the job server, or its jar and the Flink master, can be had."""
    options = parse_options(flags, open_ended=True)
    flink, endpoint = options.view_as(FlinkRunnerOptions), options.view_as(PortableOptions)
    if endpoint.job_endpoint:
        check_reachable(endpoint.job_endpoint)
    elif not Path(flink.flink_job_server_jar or "").is_file():  # or Beam would download one
        raise SpanwatchError(
            "Flink needs a file as --flink_job_server_jar, or a running server as --job_endpoint. "
            f"Maven has it as org.apache.beam:beam-runners-flink-{flink.flink_version}-job-server:"
            f"{beam.__version__}"
        )
    elif flink.flink_master not in MAGIC_HOST_NAMES:
        check_reachable(flink.flink_master)
    workers = max(flink.parallelism, 0) or cores
    yield Cluster(
        lambda: beam.Pipeline(FlinkRunner(), parse_options(flags, open_ended=True)), workers
    )
