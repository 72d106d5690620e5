"""The demo's data ends today, and tells the same story on any day."""

from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

import spanwatch
from spanwatch.examples.demo_files import write_demo_files

pytestmark = pytest.mark.ordeal

SUNDAY_NIGHT = datetime(2026, 3, 15, 0, 20, tzinfo=UTC)


def run_demo(site, until):
    written = write_demo_files(site.folder / "demo", until)
    results = [spanwatch.run(path, inputs, store=site.store) for path, inputs in written.items()]
    assert all(result.ok for result in results)
    return [result.bridge for result in results]


def test_the_data_ends_now(tmp_path):
    before = datetime.now(UTC)
    write_demo_files(tmp_path)
    times = pd.to_datetime(pd.read_csv(tmp_path / "vehicles.csv").time, format="ISO8601")
    assert before - timedelta(hours=1) < times.max() < datetime.now(UTC)


def test_a_later_demo_in_the_same_store_adds_only_the_days_since(site):
    for days_later in (0, 3):
        slab, deck = run_demo(site, SUNDAY_NIGHT + timedelta(days_later))
        assert not slab.alerts
        assert {"damage_warning", "fatigue_limit"} <= {alert.rule for alert in deck.alerts}
        assert abs(deck.vehicles - 2000 * (14 + days_later)) < 300
