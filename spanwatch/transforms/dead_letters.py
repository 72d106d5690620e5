"""The dead-letter output of a step, made without tagged outputs, which Dask lacks."""

import logging
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics

from spanwatch.ingest.faults import DeadLetter

_log = logging.getLogger("spanwatch")


def split_off_dead_letters(mixed: beam.PCollection[Any], kind: type) -> beam.PCollection[Any]:
    """Return the elements that are no `DeadLetter`, with the others as its `dead_letters`.

    Each dead letter is also logged and counted, so none is lost if nobody reads that output.
    """
    dead_letters = mixed | "DeadLetters" >> select(DeadLetter)
    results = mixed | "Results" >> beam.FlatMap(_unless_dead).with_output_types(kind)
    results.dead_letters = dead_letters
    return results


def select(kind: type) -> beam.PTransform:
    """Return a step that keeps the elements of one type."""
    keep = beam.FlatMap(lambda element: [element] if isinstance(element, kind) else [])
    return keep.with_output_types(kind)


def _unless_dead(element: object) -> list[Any]:
    if not isinstance(element, DeadLetter):
        return [element]
    _log.warning("dead letter: %s", element.reason)
    Metrics.counter("spanwatch", "dead_letters").inc()
    return []
