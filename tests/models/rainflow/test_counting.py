from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwatch.models.rainflow.counting import Cycles, Residue, count_piece, finish, join
from tests.support import reference

with_ties = st.lists(st.integers(-6, 6), max_size=80)


def undated(values):
    return Residue(values, np.zeros(len(values), np.int64))


def by_range(*parts, gate=0):
    cycles, found = Cycles.concatenate(parts), Counter()
    for size, count in zip(cycles.ranges.tolist(), cycles.counts.tolist(), strict=True):
        if size >= gate:
            found[size] += count
    return dict(found)


def counted(*pieces, gate=0):
    parts = [count_piece(np.array(piece, float), gate) for piece in pieces]
    last = finish([undated(rest) for _, rest in parts]).cycles
    return by_range(last, *(cycles for cycles, _ in parts), gate=gate)


def plain_four_point(signal):
    """The twin of the compiled kernels."""
    stack, closed = [], []
    for value in signal:
        if stack and value == stack[-1]:
            continue
        if len(stack) > 1 and (value > stack[-1]) == (stack[-1] > stack[-2]):
            stack.pop()
        stack.append(value)
        while len(stack) > 3:
            a, b, c, d = stack[-4:]
            if not min(a, d) <= min(b, c) <= max(b, c) <= max(a, d):
                break
            closed.append((min(b, c), max(b, c)))
            del stack[-3:-1]
    return sorted(closed), stack


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ([-2, 1, -3, 5, -1, 3, -4, 4, -2], {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}),  # ASTM E1049
        ([], {}),
        ([7], {}),
        ([7, 7, 7, 7], {}),
        ([0, 5], {5: 0.5}),
        ([1, 2, 3, 4, 5], {4: 0.5}),
    ],
)
def test_known_counts(signal, expected):
    assert counted(signal) == expected


@settings(max_examples=200)
@given(with_ties)
def test_a_split_at_any_position_gives_the_count_of_rainflow(signal):
    expected = reference.cycles(signal)
    for cut in range(len(signal) + 1):
        assert counted(signal[:cut], signal[cut:]) == expected


@given(st.lists(with_ties, min_size=2, max_size=8), st.randoms())
def test_residues_join_in_any_grouping(pieces, random):
    parts = [count_piece(np.array(piece, float)) for piece in pieces]
    cycles, residues = [closed for closed, _ in parts], [undated(rest) for _, rest in parts]
    while len(residues) > 1:
        at = random.randrange(len(residues) - 1)
        closed, joined = join(residues[at : at + 2])
        residues[at : at + 2] = [joined]
        cycles.append(closed.cycles)
    whole = [value for piece in pieces for value in piece]
    assert by_range(*cycles, finish(residues).cycles) == reference.cycles(whole)


def long_signals():
    random, n = np.random.default_rng(1), np.arange(9000)
    return {
        "white noise": random.normal(size=len(n)),
        "ties": random.integers(0, 4, len(n)).astype(float),
        "random walk": random.integers(-2, 3, len(n)).cumsum().astype(float),
        "constant amplitude": (-1.0) ** n,
        "beat": (-1.0) ** n * (1 + np.abs(n % 3000 - 1500)),
        "pulses": random.normal(0, 0.3, len(n)).round(1) + 40 * (n % 700 < 30),
    }


@pytest.mark.parametrize("name", long_signals())
def test_kernel_equals_its_plain_twin_and_rainflow_across_chunks(name):
    signal = long_signals()[name]
    cycles, rest = count_piece(signal)
    pairs = np.sort(np.column_stack([cycles.starts, cycles.ends]), axis=1)
    assert (sorted(map(tuple, pairs.tolist())), rest.tolist()) == plain_four_point(signal.tolist())
    assert counted(signal) == reference.cycles(signal)


@pytest.mark.parametrize("gate", [0.5, 2, 3, 39])
@pytest.mark.parametrize("name", long_signals())
def test_a_gate_drops_only_the_smaller_ranges_of_a_long_signal(name, gate):
    signal = long_signals()[name]
    expected = {size: n for size, n in reference.cycles(signal).items() if size >= gate}
    assert counted(*np.array_split(signal, 7), gate=gate) == expected
    twice = np.tile(signal, 2)  # pieces so long that a busy one is gated after it is counted
    expected = {size: n for size, n in reference.cycles(twice).items() if size >= gate}
    assert counted(twice[:8500], twice[8500:], gate=gate) == expected


@settings(max_examples=500)
@given(with_ties, with_ties, st.integers(1, 8))
def test_a_gate_drops_only_the_smaller_ranges(first, second, gate):
    expected = {size: n for size, n in reference.cycles(first + second).items() if size >= gate}
    assert counted(first, second, gate=gate) == expected


def test_counting_leaves_the_callers_array_as_it_was():
    signal = np.array([0.0, 3, 1, 4, 0])
    count_piece(signal, 1)
    assert signal.flags.writeable
    assert signal.tolist() == [0, 3, 1, 4, 0]
