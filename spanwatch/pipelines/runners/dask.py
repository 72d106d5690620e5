"""Pipelines on Dask: on a given scheduler, or on a cluster of this machine's cores."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from spanwatch.errors import SpanwatchError
from spanwatch.pipelines.runners.options import CONNECT_S, Cluster, parse_options


@contextmanager
def connect(flags: Sequence[str], cores: int) -> Iterator[Cluster]:
    """Connect to the scheduler that the flags name, or else start a cluster on loopback."""
    try:
        from apache_beam.runners.dask.dask_runner import DaskOptions, DaskRunner
        from distributed import Client, LocalCluster
    except ImportError:
        raise SpanwatchError("Dask is not installed; install Spanwatch with [dask]") from None

    class Runner(DaskRunner):
        def run_pipeline(self, pipeline: beam.Pipeline, options: PipelineOptions) -> Any:
            result = super().run_pipeline(pipeline, options)
            stack.callback(result.client.close)  # Beam leaves it open
            return result

    given, flags = parse_options(flags).view_as(DaskOptions), list(flags)
    wait_s = given.timeout if isinstance(given.timeout, int) else CONNECT_S
    with ExitStack() as stack:
        if not (address := given.address) and not given.scheduler_file:
            cluster = LocalCluster(
                n_workers=cores,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                preload=["spanwatch.pipelines.runners"],
                silence_logs=logging.ERROR,
            )
            address = stack.enter_context(cluster).scheduler_address
            flags += ["--dask_client_address", address]
        where = address or given.scheduler_file
        try:
            if given.scheduler_file:  # Dask would wait for it for ever
                Path(given.scheduler_file).stat()
            with Client(address, timeout=wait_s, scheduler_file=given.scheduler_file) as client:
                client.wait_for_workers(1, wait_s)
                workers = sum(client.nthreads().values())
        except (OSError, ValueError) as error:
            raise SpanwatchError(
                f"{where}: no Dask scheduler with a worker answered in {wait_s} s ({error}). "
                "Nothing was stored"
            ) from None
        flags += ["--dask_connection_timeout", str(wait_s)]
        if not (given.npartitions or given.partition_size):
            flags += ["--dask_partition_size", "1"]
        yield Cluster(lambda: beam.Pipeline(Runner(), PipelineOptions(flags=flags)), workers)
