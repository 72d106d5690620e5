"""Pipelines on this machine."""

from collections.abc import Callable, Sequence

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from spanwatch.readers.files.s3 import AnyPath


def new_pipeline() -> beam.Pipeline:
    """Beam's default runner would download a binary, and its options read the command line."""
    return beam.Pipeline(FnApiRunner(), PipelineOptions(flags=[]))


def run_on(
    pipeline: beam.Pipeline, elements: Sequence[AnyPath], work: Callable[[AnyPath], None]
) -> None:
    """The one bounded pipeline, for any runner."""
    spread = not isinstance(pipeline.runner, FnApiRunner)
    with pipeline:
        _ = pipeline | beam.Create(elements, reshuffle=spread) | "Work" >> beam.Map(work)
