"""Pipelines of a test's own, their elements, and what comes out of them."""

import pickle
from datetime import UTC, datetime, timedelta
from itertools import count, pairwise

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.direct.direct_runner import BundleBasedDirectRunner
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing import test_pipeline

from spanwatch.transforms import StrainSegment, WeighedVehicle
from tests.support.site import START

BEGIN = START.item().replace(tzinfo=UTC)
_numbers = count()


def local_pipeline():
    """Return a `TestPipeline` on a named runner, as Beam's default would download Prism."""
    return test_pipeline.TestPipeline(FnApiRunner(), PipelineOptions([]))


def stream_pipeline():
    """Return a `TestPipeline` on the runner that plays a `TestStream`."""
    return test_pipeline.TestPipeline(BundleBasedDirectRunner(), PipelineOptions(["--streaming"]))


def after(seconds) -> datetime:
    """Return the time so many seconds after the start."""
    return BEGIN + timedelta(seconds=float(seconds))


def segment(second, values, rate_hz=1.0, gauge="S1", **more):
    """Return a segment that begins so many seconds after the start."""
    return StrainSegment(gauge, after(second), rate_hz, np.array(values, float), **more)


def overlapping_segments(signal, rate_hz, gauge="S1", second=0, seed=0):
    """Cut a signal at random, let the pieces overlap, repeat some, and shuffle them."""
    random = np.random.default_rng(seed)
    cuts = [0, *np.sort(random.choice(np.arange(1, len(signal)), 11, False)), len(signal)]
    rows = [(a, b + random.choice([0, 0, 1, 700])) for a, b in pairwise(cuts)]
    pieces = [segment(second + a / rate_hz, signal[a:b], rate_hz, gauge) for a, b in rows]
    return [pieces[index] for index in random.permutation([*range(len(pieces)), 0, 5, 5])]


def weighed(seconds, lane, speed, loads, spacings):
    """Return a vehicle from a row as `vehicles_text` takes it."""
    return WeighedVehicle(after(seconds), speed, loads, spacings, lane)


class Collected:
    """The elements of a collection, in the order in which any process has written them."""

    def __init__(self, elements, folder):
        self._path = path = folder / f"collected-{next(_numbers)}.pickle"
        path.touch()

        def append(element):
            with path.open("ab", buffering=0) as file:
                file.write(pickle.dumps(element))

        _ = elements | path.stem >> beam.Map(append)

    def __iter__(self):
        with self._path.open("rb") as file:
            while file.peek():
                yield pickle.load(file)


def increments(rows, bar="lower-1"):
    """Return a bar's damage by the hours since the start. A later row replaces an earlier one."""
    own = sorted((row for row in rows if row.bar == bar), key=lambda row: row.version)
    return {(row.hour - BEGIN) // timedelta(hours=1): row.increment for row in own}


def by_place(rows):
    """Return the damage by section, bar and hour, from rows or from the table `damage`."""
    rows = rows.itertuples() if hasattr(rows, "itertuples") else rows
    return {(row.section, row.bar, row.hour.timestamp()): row.increment for row in rows}


def counters(result):
    """Return Spanwatch's counters of a pipeline that has run, summed over its steps."""
    totals = {}
    for counter in result.metrics().query()["counters"]:
        if counter.key.metric.namespace == "spanwatch":
            name = counter.key.metric.name
            totals[name] = totals.get(name, 0) + counter.committed
    return totals
