"""The steps from each ledger format to the next."""

import ast
import gzip
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from spanwatch.errors import StoreError
from spanwatch.store import migrations
from spanwatch.store.codec import inflate
from spanwatch.store.ledger import FILE_NAME, FORMAT_VERSION, open_ledger

LEDGERS = Path(__file__).with_name("ledgers")


def unpacked(name, folder):
    """Return the folder of a store with one of the stored ledgers."""
    store = folder / name
    store.mkdir()
    (store / FILE_NAME).write_bytes(gzip.decompress((LEDGERS / f"{name}.sqlite.gz").read_bytes()))
    return store


def as_stored(store):
    return closing(sqlite3.connect(store / FILE_NAME, isolation_level=None))


def schema(db):
    """Each table and index as the words of its statement, without comments and quotation marks."""
    rows = db.execute("SELECT name, sql FROM sqlite_master WHERE sql NOT NULL")
    return {
        name: " ".join(re.findall(r'\w+|[^\w\s"]', re.sub(r"--.*", "", sql))) for name, sql in rows
    }


@pytest.mark.parametrize("name", sorted(path.name.split(".")[0] for path in LEDGERS.glob("*.gz")))
def test_a_migrated_ledger_has_the_schema_of_a_new_one(name, tmp_path):
    """If this fails, `store/schema` and the last step in `store/migrations` have drifted apart."""
    with open_ledger(tmp_path, create=True) as new, open_ledger(unpacked(name, tmp_path)) as old:
        assert schema(old) == schema(new)
        assert old.execute("PRAGMA user_version").fetchone() == (FORMAT_VERSION,)
        assert old.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert old.execute("PRAGMA foreign_key_check").fetchall() == []


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION))
def test_a_frozen_step_gives_the_schema_that_its_format_had(version, tmp_path):
    with (
        as_stored(unpacked(f"format-{version - 1}", tmp_path)) as migrated,
        as_stored(unpacked(f"format-{version}", tmp_path)) as native,
    ):
        migrations.migrate(migrated, version)
        assert schema(migrated) == schema(native)


def test_the_damage_of_format_1_is_packed_and_summed_by_day(tmp_path):
    """Two bars, in two hours of one day and one of the next. The steel yields at 500 MPa."""
    hours = {
        24: [[0.25, 0.5], [100, 90], [500, 200]],
        25: [[0.125, 1], [100, 95], [300, 250]],
        48: [[1, 2], [120, 10], [100, 510]],
    }
    with as_stored(unpacked("format-1", tmp_path)) as db:
        place = db.execute("SELECT bridge, section FROM damage").fetchone()
        db.execute("DELETE FROM damage")
        for hour, by_bar in hours.items():
            blobs = [np.array(numbers, "<f8").tobytes() for numbers in (by_bar, [7, 8])]
            row = [*place, hour, *blobs]
            db.execute("INSERT INTO damage VALUES (?, ?, ?, 10, 20, ?, ?, NULL)", row)
        migrations.migrate(db, 2)
        (effect,) = db.execute("SELECT effect FROM damage WHERE hour = 24").fetchone()
        days = db.execute("SELECT day, gauged_ns, covered_ns, standing FROM damage_days").fetchall()
    assert inflate(effect).tolist() == [2, 0.25, 100, 500, 0.5, 90, 200, 7, 8]
    assert [(*columns, inflate(standing).tolist()) for *columns, standing in days] == [
        (1, 20, 40, [1, 0.375, 100, 24, 500, 24, 1.5, 95, 25, 250, 25]),
        (2, 10, 20, [2, 1.375, 120, 48, 500, 24, 3.5, 95, 25, 510, 48]),
    ]


def test_a_migration_that_fails_leaves_the_ledger_as_it_was(tmp_path):
    store = unpacked("format-1", tmp_path)
    with as_stored(store) as db:
        db.execute("CREATE TABLE verdicts (in_the_way)")  # of the step to format 5
        before = list(db.iterdump())
    with pytest.raises(StoreError, match="verdicts already exists"), open_ledger(store):
        pass
    with as_stored(store) as db:
        assert list(db.iterdump()) == before
        assert db.execute("PRAGMA user_version").fetchone() == (1,)


def test_the_steps_use_nothing_of_todays_store_or_models():
    imported = {
        node.module if isinstance(node, ast.ImportFrom) else node.names[0].name
        for path in Path(migrations.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    outside = {name for name in imported if not name.startswith(migrations.__name__)}
    assert {name for name in outside if name.startswith("spanwatch")} == {
        "spanwatch.store.sql_script"
    }
