"""Pipelines in this process."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

_BEAMS_SUFFIX = "[while running '"
_LOGGERS_OF_FAILURES = "apache_beam.runners.common"


def new_pipeline() -> beam.Pipeline:
    """Return a pipeline on the runner that needs nothing but Python.

    Beam's default runner would download a binary, and its default options read the command line.
    """
    return beam.Pipeline(FnApiRunner(), PipelineOptions(flags=[]))


def run_to_end(pipeline: beam.Pipeline, stop: threading.Event) -> None:
    """Run a local pipeline. The exception of a step is raised as that step raised it.

    On Ctrl-C it sets `stop`, since the steps run in a thread of Beam's.
    """
    try:
        with _without_logged_failures():
            pipeline.run().wait_until_finish()
    except KeyboardInterrupt:
        stop.set()
        raise
    except Exception as error:  # noqa: BLE001  (it is raised again)
        cause: BaseException = error
        while _BEAMS_SUFFIX in str(cause) and cause.__context__:
            cause = cause.__context__
        raise cause from cause.__cause__


@contextmanager
def _without_logged_failures() -> Iterator[None]:
    """Keep Beam from logging the traceback of an exception that it also raises."""

    def is_no_failure(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR

    logger = logging.getLogger(_LOGGERS_OF_FAILURES)
    logger.addFilter(is_no_failure)
    try:
        yield
    finally:
        logger.removeFilter(is_no_failure)
