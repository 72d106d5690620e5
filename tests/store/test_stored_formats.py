"""A ledger of each earlier format opens, and takes more data.

Each `format-N` in `ledgers` holds one run of `BRIDGE` on `EARLIER`. From format 3 on it also has an
inspection, a withdrawn fracture and a forecast. Never write one anew. A format gets its file when
it is released, with no path of the machine in it.
"""

import gzip
from pathlib import Path

import numpy as np
import pytest

import spanwatch
from spanwatch.store.ledger import FORMAT_VERSION
from tests.support import road
from tests.support.formats import tmg
from tests.support.reference import close_to, damage_of_strain, damage_of_vehicles
from tests.support.signals import recorded
from tests.support.site import GAUGE, WIM_BRIDGE, edited, measured, vehicles_text

BRIDGE = WIM_BRIDGE + edited(GAUGE, "conditioning = false", "")
SECONDS = np.arange(3 * 36_000) / 10
CLEAN = 300 * np.maximum(0, 1 - np.abs(SECONDS % 300 - 150)) + 0.5 * np.sin(SECONDS**2)
SIGNAL = np.where(SECONDS == 777, -7999, CLEAN + 1500)
CUT = 100_500  # on the peak of a passage
LORRY = (4 * 3600, 1, 72, [170, 100], [3])
HOURLY = tmg([([1000], [])], hour=14)
EARLIER = recorded(10, slice(CUT), S1=SIGNAL), vehicles_text([LORRY]), HOURLY
LORRIES = road.Lorries.draw(0.5)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION))
def test_a_stored_ledger_opens_whole_and_goes_on(version, site):
    stored = Path(__file__).with_name("ledgers") / f"format-{version}.sqlite.gz"
    site.file(gzip.decompress(stored.read_bytes()), "store/ledger.sqlite")
    (before,) = spanwatch.status(store=site.store)
    assert [alert.rule for alert in before.alerts] == ["overweight_axle"]
    assert site.table("set-aside").reason.tolist() == ["error code"]
    result = site.run(BRIDGE, *EARLIER, recorded(10, slice(CUT, None), S1=SIGNAL))
    assert [(file.samples, file.vehicles) for file in result.files] == [(0, 0)] * 3 + [(7500, 0)]
    expected = damage_of_strain(CLEAN) + damage_of_vehicles([LORRY])
    assert measured(result.bridge)["lower-1"] == close_to(expected, 0.005)
    assert (result.reassessed, result.bridge.alerts[0].since) == (False, before.alerts[0].since)
    assert (result.bridge.gauges[0].verdict, result.bridge.sections[0].week_coverage > 0) == (
        "believed",
        True,
    )
    assert (before.alerts[0].coded_message, before.coded_notes) == (None, ())
    assert result.bridge.alerts[0].coded_message is not None
    (first, *_) = spanwatch.list_alerts(store=site.store, history=True)
    assert (first.message, first.coded_message) == (before.alerts[0].message, None)
    events = spanwatch.list_events(store=site.store)
    kinds = [("inspection", False), ("broken-bar", True)] * (version >= 3)
    assert [(each.kind, bool(each.withdrawal)) for each in events] == kinds
    assert len(spanwatch.list_reassessments(store=site.store)) == 3 * (version >= 3)
    assert [x.runs for x in spanwatch.stored_forecasts(store=site.store)] == [10_000] * (
        version >= 3
    )
    broken = spanwatch.record_event(
        "broken-bar", "2026-03-03", bars="lower-7", store=site.store, renew=False
    )
    assert [bar.id for bar in broken.bridge.sections[0].bars if bar.broken] == ["lower-7"]


def test_a_loose_gauge_in_a_ledger_of_the_last_release_is_judged_at_the_next_run(site):
    """That release was given `LORRIES` as WIM, and then the same half day of a gauge's noise."""
    stored = Path(__file__).with_name("ledgers") / "format-4-loose-gauge.sqlite.gz"
    site.file(gzip.decompress(stored.read_bytes()), "store/ledger.sqlite")
    (before,) = spanwatch.status(store=site.store)
    assert measured(before)["lower-1"] < 1e-6 * LORRIES.damage
    assert "not judged yet" in site.command("status", "--store", site.store).stdout
    result = site.run(road.bridge())
    assert measured(result.bridge)["lower-1"] == close_to(LORRIES.damage, 0.005)
    assert result.bridge.gauges[0].verdict == "not counted"
