import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spanwatch.models.intervals import IntervalSet

pairs = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)).map(sorted), max_size=6)


def instants(spans):
    return {time for start, end in spans for time in range(start, end)}


@given(pairs, pairs, st.integers(0, 20), st.integers(20, 40))
def test_spans_behave_as_sets_of_instants(first, second, start, end):
    a, b, window = (
        IntervalSet.from_pairs(first),
        IntervalSet.from_pairs(second),
        set(range(start, end)),
    )
    assert a.duration_ns == len(instants(first))
    assert instants(IntervalSet.union([a, b]).pairs()) == instants(first + second)
    assert instants(a.within(start, end).pairs()) == instants(first) & window
    assert instants(a.holes(start, end).pairs()) == window - instants(first)
    assert instants(a.without(b).pairs()) == instants(first) - instants(second)
    assert a.overlaps(b) == bool(instants(first) & instants(second))
    assert set(np.flatnonzero(a.contains(np.arange(41)))) == instants(first)
