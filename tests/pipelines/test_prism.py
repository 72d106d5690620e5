"""Pipelines run on Prism, where nothing but loopback can reach it."""

import socket

import apache_beam as beam
from apache_beam.testing.util import assert_that, equal_to

from tests.support import prism


@prism.isolated()
def test_a_plain_pipeline_runs_with_only_loopback():
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    with beam.Pipeline(argv=prism.flags()) as pipeline:
        sums = pipeline | beam.Create([("a", 1), ("b", 2), ("a", 3)]) | beam.CombinePerKey(sum)
        assert_that(sums, equal_to([("a", 4), ("b", 2)]))
