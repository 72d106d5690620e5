"""`run` is a Beam pipeline, which locks the ledger only to commit."""

import sqlite3
from contextlib import closing

import apache_beam as beam
import pytest

from spanwatch.ingest import batches
from spanwatch.transforms import rainflow
from tests.support.reference import close_to, damage_of_strain
from tests.support.site import CASES, STRAIN_BRIDGE, WIM_BRIDGE, measured, peak


@pytest.fixture
def while_counting(monkeypatch):
    """A list of functions, each of which is called once as a batch is counted."""

    def count_piece(batch, *arguments):
        counted = batches.count_piece(batch, *arguments)
        while actions:
            actions.pop()()
        return counted

    actions = []
    monkeypatch.setattr(rainflow, "count_piece", count_piece)
    return actions


def test_nothing_is_stored_unless_beam_runs_the_pipeline(site, monkeypatch):
    def run(pipeline):
        raise ZeroDivisionError

    site.run(STRAIN_BRIDGE, peak(0, 800))
    with monkeypatch.context() as patch:
        patch.setattr(beam.Pipeline, "run", run)
        with pytest.raises(ZeroDivisionError):
            site.run(STRAIN_BRIDGE, peak(1, 800))
    assert site.damage(STRAIN_BRIDGE) == close_to(damage_of_strain([0, 800, 0]))


def test_the_ledger_is_not_locked_while_files_are_counted(site, while_counting):
    def write():
        with closing(sqlite3.connect(site.store / "ledger.sqlite", timeout=0)) as db:
            db.execute("BEGIN IMMEDIATE")

    while_counting.append(write)
    assert site.run(STRAIN_BRIDGE, peak(0, 800)).ok
    assert not while_counting


def test_time_that_another_process_stores_meanwhile_counts_once(site, while_counting):
    bridge = site.file(STRAIN_BRIDGE, "bridge.toml")
    first, second = site.file(peak(0, 800)), site.file(peak(1, 800))
    while_counting.append(lambda: site.run(bridge, first))
    result = site.run(bridge, first, second)
    assert [(file.samples, file.repeats) for file in result.files] == [(0, 3), (3, 0)]
    assert measured(result.bridge)["lower-1"] == close_to(damage_of_strain([0, 800, 0, 800, 0]))


def test_vehicles_wait_in_the_temp_location_which_is_left_empty(site, while_counting):
    (temp := site.folder / "temp").mkdir()
    sizes = []
    while_counting.append(lambda: sizes.extend(file.stat().st_size for file in temp.glob("*/*")))
    site.run(WIM_BRIDGE, CASES / "vehicles.csv", beam_options=[f"--temp_location={temp}"])
    assert max(sizes) > 0
    assert not list(temp.iterdir())
