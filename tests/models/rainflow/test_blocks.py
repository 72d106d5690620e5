import numpy as np
import pytest

from spanwatch.models.fatigue.sn_curves import STANDARD_CURVES
from spanwatch.models.rainflow.blocks import FINE_FROM_MICROSTRAIN, Blocks
from spanwatch.models.rainflow.counting import Cycles
from tests.support.reference import close_to


def blocks_of(ranges, means=0.0):
    ranges = np.array(ranges, float)
    return Blocks.from_cycles(
        Cycles.closed(means - ranges / 2, means + ranges / 2), FINE_FROM_MICROSTRAIN
    )


@pytest.mark.parametrize("curve", STANDARD_CURVES)
@pytest.mark.parametrize("size", [1e-4, 0.3, 15.9, 100, 659, 790, 5000])
@pytest.mark.parametrize("spread", [0.002, 0.02, 1])
def test_damage_from_blocks_is_within_half_a_percent_at_any_size(curve, size, spread):
    random, law = np.random.default_rng(2), STANDARD_CURVES[curve](20, "straight")
    ranges = size * np.exp(spread * random.normal(size=3000))
    blocks = blocks_of(ranges, random.normal(0, size, len(ranges)))
    from_blocks = blocks.counts @ law.damage_per_cycle(0.205 * blocks.ranges)
    assert from_blocks == close_to(law.damage_per_cycle(0.205 * ranges).sum(), 0.005)


@pytest.mark.parametrize("slope", [3, 9])
def test_the_two_edges_of_the_widest_class_stay_within_half_a_percent(slope):
    ranges = np.array([1, np.nextafter(1 + 1 / 32, 0)])
    blocks = blocks_of(ranges)
    assert blocks.counts.tolist() == [2]
    assert 2 * blocks.ranges[0] ** slope == close_to((ranges**slope).sum(), 0.005)


def test_a_range_on_an_edge_or_beside_it_falls_in_one_block():
    below, on, above = np.nextafter(64, 0), 64, np.nextafter(64, 99)
    assert blocks_of([below, on, above]).counts.tolist() == [1, 2]
    assert blocks_of([on]).keys.tolist() == blocks_of([on, 9000]).keys.tolist()[:1]


def test_blocks_add_up_in_any_grouping():
    ranges = np.random.default_rng(3).lognormal(3, 1, 5000)
    whole, merged = blocks_of(ranges), Blocks.merge(list(map(blocks_of, np.split(ranges, 5))))
    assert merged.keys.tolist() == whole.keys.tolist()
    assert merged.counts.sum() == 5000
    assert merged.counts @ merged.ranges**5 == close_to((ranges**5).sum())


def test_a_block_keeps_its_mean():
    blocks = blocks_of([100, 100], np.array([-300.0, 450]))
    assert blocks.means.tolist() == [-300, 450]
