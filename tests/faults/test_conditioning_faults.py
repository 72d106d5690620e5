"""Conditioning keeps real loads. The truth is the clean signal, counted by `rainflow`."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from spanwatch.config import schema
from spanwatch.pipelines.sensors import GaugeRecord
from spanwatch.store.sources import sources_of
from tests.support.reference import close_to
from tests.support.signals import bump, recorded, traffic
from tests.support.site import START, STRAIN_BRIDGE, edited, strain_text

BRIDGE = edited(STRAIN_BRIDGE, "conditioning = false", "")


def alerts(result):
    assert result.ok, result.files
    return {alert.rule: alert for alert in result.bridge.alerts}


def stored_steps(site, bridge):
    keys = schema.Gauge(id="S1", section="a", bar="b", unit="microstrain")
    with closing(sqlite3.connect(site.store / "ledger.sqlite")) as db:
        return GaugeRecord.of(keys, sources_of(db, bridge.id, "gauge")["S1"]).steps()


@pytest.mark.parametrize(("lorry", "samples"), [(0, 1), (600, 1), (600, 5)])
def test_a_broken_bar_is_a_step_with_little_response_after_it(lorry, samples, site):
    clean = traffic(2400, 100, noise=0)
    clean[120_250:120_350] += bump(lorry, 100)
    broken = np.interp(np.arange(len(clean)), [120_300, 120_300 + samples], [0, 1])
    signal = clean * (1 - 0.95 * broken) - 580 * broken + traffic(2400, 100, headway_s=1e9)
    (step,) = stored_steps(site, site.run(BRIDGE, recorded(100, S1=signal)).bridge)
    assert (step.time_ns - START.astype("M8[ns]").astype(int)) / 1e9 == pytest.approx(1203, abs=0.1)
    assert step.size_microstrain == pytest.approx(-580, abs=2)
    assert step.response_after == close_to(0.05, 0.4)


def test_a_short_file_dated_far_ahead_does_not_hide_a_faulty_gauge(site):
    signal = traffic(1800, 20)
    signal[12_000:24_000] = np.nan
    ahead = strain_text(30 * 86_400 + np.arange(2400) / 20, S1=traffic(120, 20))
    assert "sensor" in alerts(site.run(BRIDGE, recorded(20, S1=signal), ahead))
