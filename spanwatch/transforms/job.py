"""What `run` and `watch` tell the transforms about the job as a whole.

A pipeline of a user's own has the defaults. No result depends on any of it.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.utils.shared import Shared

from spanwatch._version import __version__
from spanwatch.connectors.telemetry import Telemetry
from spanwatch.errors import SpanwatchError
from spanwatch.ingest.batches import ReadAhead
from spanwatch.progress import Progress
from spanwatch.readers.files.s3 import AnyPath
from spanwatch.workers import WorkerPool

SPOOL_MARKER = "job"
"""A file in the spool folder, by which a worker can tell that it sees that folder."""


@dataclass
class Services:
    """Objects of the process that started the job. A worker elsewhere gets these defaults."""

    pool: WorkerPool = field(default_factory=WorkerPool)
    read_ahead: ReadAhead = field(default_factory=dict)
    """The pieces that the pool began to count while Beam was being imported."""
    on_read: Callable[[int], None] = lambda size: None
    """Is told of the bytes as they are read."""
    progress: Progress | None = None
    telemetry: Telemetry = field(default_factory=Telemetry)
    stop: threading.Event = field(default_factory=threading.Event)
    """Ends a live source."""


@dataclass(frozen=True)
class Job:
    """Settings that travel with the transforms to every worker."""

    workers: int = 1
    spool: AnyPath | None = None
    """A folder that all workers can see, where vehicles wait for the commit."""
    is_one_bundle: bool = False
    """Whether a live source waits for data within its bundle, instead of ending it."""
    version: str = __version__
    _shared: Shared = field(default_factory=Shared)

    def services(self) -> Services:
        """Return this process's services. They last for as long as someone holds them."""
        services: Services = self._shared.acquire(Services)
        return services

    def attach(self, pipeline: beam.Pipeline, services: Services) -> beam.Pipeline:
        """Make this the job of a pipeline, and these the services of this process."""
        pipeline.spanwatch_job = self
        pipeline.spanwatch_services = self._shared.acquire(lambda: services)
        return pipeline

    def check_worker(self) -> None:
        """Raise `SpanwatchError` unless this process can take part in the job."""
        if self.version != __version__:
            raise SpanwatchError(f"a worker has Spanwatch {__version__}, not {self.version}")
        if self.spool and not (self.spool / SPOOL_MARKER).exists():
            raise SpanwatchError(
                f"a worker cannot see {self.spool}. Give --temp_location a place that all share"
            )


def get_job(pipeline: beam.Pipeline) -> Job:
    """Return the job of a pipeline."""
    if not hasattr(pipeline, "spanwatch_job"):
        pipeline.spanwatch_job = Job()
    job: Job = pipeline.spanwatch_job
    return job


def is_stream(elements: beam.PCollection[Any]) -> bool:
    """Return whether elements may never end. Not every source says so, so `--streaming` counts."""
    is_streaming: bool = elements.pipeline.options.view_as(StandardOptions).streaming
    return is_streaming or not elements.is_bounded


def in_global_window(elements: beam.PCollection[Any]) -> beam.PCollection[Any]:
    """Undo a user's windows and triggers, which would cut the cycles that span them."""
    if elements.windowing.is_default():
        return elements
    return elements | "Unwindow" >> beam.WindowInto(beam.window.GlobalWindows())
