"""Many archived hours at once, against the same hours unpacked one by one."""

import numpy as np
import pytest

import spanwatch
from spanwatch.models.rainflow.blocks import FINE_FROM_MICROSTRAIN, Blocks
from spanwatch.models.rainflow.counting import Cycles
from spanwatch.store.block_tables import PackedHours
from spanwatch.store.cycle_store import new_cycle_store
from spanwatch.store.hourly_blocks import FINAL
from spanwatch.store.ledger import open_ledger
from tests.support.reference import close_to

HOURS = np.arange(100, 140)


@pytest.fixture
def stored(tmp_path):
    """Hours with no, few and many blocks. Some are missing, some exact, and one came twice."""
    random = np.random.default_rng(5)

    def blocks(size):
        starts, ends = random.normal(0, 200, (2, size))
        cycles = Cycles(starts, ends, random.integers(1, 9, size) / 2)
        return Blocks.from_cycles(cycles, FINE_FROM_MICROSTRAIN, -700.0 - size, 800.0)

    with open_ledger(tmp_path, create=True) as db:
        hourly = new_cycle_store(db, "b", "gauge", "S1").blocks
        for hour in HOURS[HOURS % 7 > 0].tolist():
            hourly.put(hour, FINAL, blocks([0, 5, 30, 900][hour % 4]))
        hourly.archive(135, range(0))
        hourly.put(110, FINAL, blocks(50))
        hourly.archive(111, range(0))
        hourly.put(111, FINAL, blocks(50))
        yield hourly


def test_each_hour_has_the_blocks_that_it_has_alone(stored):
    packed = PackedHours.read(stored, HOURS, {})
    table = packed.table()
    assert len(packed.places) > 20
    for place, hour in enumerate(HOURS.tolist()):
        alone, rows = stored.get(hour, False), slice(table.starts[place], table.ends[place])
        assert table.present[place] == (alone is not None)
        if alone:
            counts, ranges, means = table.counts[rows], table.ranges[rows], table.means[rows]
            sums = [counts.sum(), counts @ ranges**5, counts @ means]
            assert sums == close_to(alone.sums.sum(axis=0))
            assert list(table.extremes[:, place]) == [alone.low, alone.high]


@pytest.mark.parametrize("damage", ["substr(blocks, 1, 60)", "x'0105'", "zeroblob(200)"])
def test_a_damaged_hour_is_an_error(stored, damage):
    stored.db.execute(f"UPDATE archive SET blocks = {damage} WHERE hour = 103")
    with pytest.raises(spanwatch.StoreError, match="damaged record"):
        PackedHours.read(stored, HOURS, {}).table()
