"""Any split, order, repeat or overlap of the input gives the same damage."""

from itertools import pairwise

import numpy as np
import pytest

from spanwatch.readers.text import text_file
from tests.support import reference
from tests.support.reference import close_to
from tests.support.site import (
    GAUGE,
    STRAIN_BRIDGE,
    WIM_BRIDGE,
    measured,
    strain_text,
    vehicles_text,
)


def scrambled(random, rows):
    """Runs of slices that cover all rows, with overlaps, repeats and single rows among them."""
    cuts = sorted({0, rows, *random.integers(0, rows, 5)})
    cuts = sorted({*cuts, min(cuts[1] + 1, rows), min(cuts[2] + 2, rows)})
    pieces = [slice(*pair) for pair in pairwise(cuts)]
    pieces += [slice(*sorted(random.integers(0, rows, 2))) for _ in range(2)]
    pieces += [pieces[random.integers(len(pieces))]]
    pieces = [each for each in random.permutation(pieces) if each.stop > each.start]
    first, second = sorted(random.integers(0, len(pieces), 2))
    return pieces[:first], pieces[first:second], pieces[second:]


def lorries(random, count, seconds):
    return [
        (
            round(time, 3),
            random.integers(1, 3),
            random.integers(10, 90),
            random.integers(30, 150, axles).tolist(),
            random.choice([1.3, 3.2, 5.9], axles - 1).tolist(),
        )
        for time, axles in zip(
            np.sort(random.uniform(*seconds, count)), random.integers(1, 6, count), strict=True
        )
    ]


@pytest.mark.parametrize("seed", range(8))
def test_strain_counts_once_however_it_arrives(seed, site):
    random = np.random.default_rng(seed)
    seconds = np.arange(900) * 10.0
    seconds[500:] += 4000 * (seed % 2)  # a real gap
    values = random.integers(-90, 91, len(seconds)).cumsum()
    whole = site.run(STRAIN_BRIDGE, strain_text(seconds, S1=values)).bridge
    assert measured(whole)["lower-1"] == close_to(reference.damage_of_strain(values), 0.005)
    site.new_store()
    samples = 0
    for run in scrambled(random, len(values)):
        files = [strain_text(seconds[piece], S1=values[piece]) for piece in run]
        result = site.run(STRAIN_BRIDGE, *files)
        samples += sum(file.samples for file in result.files)
        assert not any(file.warnings for file in result.files)
    assert samples == len(values)
    assert measured(result.bridge) == close_to(measured(whole))
    assert result.bridge.sections[0].covered_hours == close_to(2.5)


@pytest.mark.parametrize("seed", range(6))
def test_vehicles_count_once_however_they_arrive(seed, site):
    random = np.random.default_rng(seed)
    vehicles = lorries(random, 80, (3540, 3660))  # dense, and across a full hour
    for run in scrambled(random, len(vehicles)):
        result = site.run(WIM_BRIDGE, *(vehicles_text(vehicles[piece]) for piece in run))
    assert result.bridge.vehicles == len(vehicles)
    damage = measured(result.bridge)["lower-1"]
    assert damage == close_to(reference.damage_of_vehicles(vehicles), 0.001)
    assert damage == close_to(site.new_store().damage(WIM_BRIDGE, vehicles_text(vehicles)))


def test_gauge_and_wim_give_the_same_in_either_order(site):
    random, bridge = np.random.default_rng(9), WIM_BRIDGE + GAUGE
    weighed = vehicles_text(lorries(random, 200, (0, 10_000)))
    strain = strain_text(np.arange(3000, 7300), S1=random.integers(0, 200, 4300))
    together = site.damage(bridge, strain, weighed)
    for first, second in ((strain, weighed), (weighed, strain)):
        site.new_store().run(bridge, first)
        assert site.damage(bridge, second) == close_to(together)


def test_a_slow_wave_under_fast_ones_is_counted_across_many_files(site):
    seconds = np.arange(6000) * 5.0
    values = (400 * np.sin(seconds / 2000) + 5 * (-1) ** np.arange(6000)).round(2)
    files = [strain_text(seconds[rows], S1=values[rows]) for rows in np.split(np.arange(6000), 60)]
    assert site.damage(STRAIN_BRIDGE, *files) == close_to(reference.damage_of_strain(values), 0.005)


def test_a_file_of_many_blocks_counts_as_one(site, monkeypatch):
    monkeypatch.setattr(text_file, "BLOCK_BYTES", 3000)
    values = np.random.default_rng(1).integers(-90, 91, 3000).cumsum()
    damage = site.damage(STRAIN_BRIDGE, strain_text(np.arange(3000) * 3, S1=values))
    assert damage == close_to(reference.damage_of_strain(values), 0.005)


def test_one_more_sample_never_lowers_the_damage(site):
    values = np.random.default_rng(5).integers(-400, 400, 16)
    totals = [
        site.damage(STRAIN_BRIDGE, strain_text([n], S1=[value])) for n, value in enumerate(values)
    ]
    assert totals == sorted(totals)
    assert totals[-1] == close_to(reference.damage_of_strain(values), 0.005)


def test_the_same_run_twice_changes_nothing(site):
    text = strain_text(np.arange(100), S1=np.arange(100) % 7 * 50)
    first, second = site.run(STRAIN_BRIDGE, text), site.run(STRAIN_BRIDGE, text)
    assert second.bridge.sections == first.bridge.sections
    assert (second.files[0].samples, second.files[0].repeats) == (0, 100)


def test_other_values_for_a_counted_time_are_reported(site):
    before = site.damage(STRAIN_BRIDGE, strain_text(range(4), S1=[0, 100, 0, 100]))
    result = site.run(STRAIN_BRIDGE, strain_text(range(4), S1=[500, 0, 500, 0]))
    assert "already has other data" in result.files[0].warnings[0]
    assert measured(result.bridge)["lower-1"] == before
