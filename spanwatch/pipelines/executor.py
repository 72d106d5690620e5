"""Where the pipelines of one `run` are executed: the runner, its workers and the spool folder."""

import argparse
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spanwatch.errors import SpanwatchError
from spanwatch.ingest.batches import InputBatch, ReadAhead, count_piece
from spanwatch.ingest.sharding import split_batch
from spanwatch.ingest.spool import Spooled, spool_folder
from spanwatch.models.rainflow import counting
from spanwatch.progress import Meter, Progress
from spanwatch.readers.files.s3 import AnyPath, ObjectPath, as_any_path
from spanwatch.workers import WorkerPool, usable_cores

if TYPE_CHECKING:  # Beam is imported once the workers are forked and have work
    import apache_beam as beam

    from spanwatch.pipelines.runners.options import Cluster

_PIECES_AHEAD = 2  # for each worker
_CLUSTER_RUNNERS = ("prism", "dask", "flink")
"""Each has a module in `runners`, with a function `connect`."""


class Executor:
    """Makes and runs bounded pipelines: on a cluster if there is one, or else in this process."""

    def __init__(
        self, runner: str, cluster: "Cluster | None", pool: WorkerPool, temp: AnyPath | None
    ) -> None:
        self._runner, self._cluster, self._temp = runner, cluster, temp
        self.pool = pool
        self.is_cluster = cluster is not None
        self.workers = cluster.workers if cluster else pool.size
        self._stop = threading.Event()
        self._read_ahead: ReadAhead = {}

    def start_workers(self) -> None:
        """Fork the worker pool, which repays its start only for much work."""
        counting.join([])  # Numba's first call takes 0.5 s, and the workers inherit its work
        self.pool.start()

    @contextmanager
    def spooling(self, batch: InputBatch) -> Iterator[InputBatch]:
        """Give the batch with a spool folder, which lasts as long as the context."""
        with spool_folder(self._temp) as self.spool:
            yield replace(batch, spool=self.spool)

    def read_ahead(self, batch: InputBatch) -> None:
        """Have the workers begin with the first pieces, or they would wait for Beam's import."""
        if self.pool.is_started:
            pieces = islice(split_batch(batch, self.workers), _PIECES_AHEAD * self.workers)
            self._read_ahead = {
                piece.piece_key: self.pool.submit(count_piece, piece) for piece in pieces
            }

    def new_pipeline(self, meter: Meter, progress: Progress | None) -> "beam.Pipeline":
        """Return an empty pipeline for the batch that is being spooled."""
        from spanwatch.pipelines.runners import local
        from spanwatch.transforms.job import SPOOL_MARKER, Job, Services

        def on_read(size: int) -> None:
            self._raise_if_stopped()
            meter.advance(size)

        def on_progress(task: str, done: int, total: int) -> None:
            self._raise_if_stopped()
            if progress:
                progress(task, done, total)

        (self.spool / SPOOL_MARKER).write_bytes(b"")
        self._job = Job(self.workers, self.spool)
        self._services = Services(
            self.pool, self._read_ahead, on_read, on_progress, stop=self._stop
        )
        pipeline = self._cluster.new_pipeline() if self._cluster else local.new_pipeline()
        return self._job.attach(pipeline, self._services)

    def on_this_machine(self, elements: "beam.PCollection") -> "beam.PCollection":
        """Bring a collection of one element to this machine, which has the store.

        On a cluster that ends the pipeline, and a local one goes on from its result.
        """
        if not self._cluster:
            return elements
        import apache_beam as beam

        from spanwatch.pipelines.runners import local

        result = self._spool_result(elements, "counts")
        try:
            elements.pipeline.run().wait_until_finish()
        except Exception as error:  # a runner has no error type of its own
            cause = (str(error).strip() or repr(error)).splitlines()[-1]
            raise SpanwatchError(
                f"the job on {self._runner} has failed: {cause:.500}. The store is as its last "
                "commit left it"
            ) from error
        pipeline = self._job.attach(local.new_pipeline(), self._services)
        return pipeline | beam.Create([result]) | "Load" >> beam.Map(Spooled.load)

    def run_for_result(self, elements: "beam.PCollection") -> Any:
        """Run the local pipeline of a collection of one element, and return that element."""
        from spanwatch.pipelines.runners import local

        result = self._spool_result(elements, "result")
        local.run_to_end(elements.pipeline, self._stop)
        return result.load()

    def _spool_result(self, elements: "beam.PCollection", name: str) -> Spooled[Any]:
        """Have the element written to a file, since a pipeline returns nothing."""
        import apache_beam as beam

        file = Spooled[Any](self.spool / name)
        _ = elements | "Spool" >> beam.Map(file.put)
        return file

    def _raise_if_stopped(self) -> None:
        if self._stop.is_set():
            raise SpanwatchError("the run was interrupted")


@contextmanager
def connect_to_runner(runner: str, flags: Sequence[str], reads_s3: bool) -> Iterator[Executor]:
    """Give the executor for a runner. Raises `SpanwatchError` if a cluster does not answer."""
    cores, temp, others = _parse_own_options(flags)
    with ExitStack() as stack:
        cluster = None
        if runner in _CLUSTER_RUNNERS:
            module = import_module(f"spanwatch.pipelines.runners.{runner}")
            cluster = stack.enter_context(module.connect(flags, cores))
        elif runner != "local":
            raise SpanwatchError(
                f"there is no runner {runner!r}; choose local, prism, dask or flink"
            )
        elif others:
            raise SpanwatchError(f"{others[0]}: is no option of the local runner")
        # The clients of a cluster and of S3 have threads, which do not survive a fork.
        may_fork = not (cluster or reads_s3 or isinstance(temp, ObjectPath))
        pool = WorkerPool(cores if may_fork else 1)
        stack.callback(pool.close)
        yield Executor(runner, cluster, pool, temp)


def _parse_own_options(flags: Sequence[str]) -> tuple[int, AnyPath | None, list[str]]:
    """Return the cores and the temporary folder that Beam's flags name, and the other flags."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--direct_num_workers", type=int, default=0)
    parser.add_argument("--temp_location", type=Path)
    try:
        own, others = parser.parse_known_args(flags)
    except argparse.ArgumentError as error:
        raise SpanwatchError(str(error)) from None
    temp = as_any_path(own.temp_location) if own.temp_location else None
    return max(own.direct_num_workers, 0) or usable_cores(), temp, others
