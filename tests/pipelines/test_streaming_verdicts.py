"""`watch` judges a gauge as `run` does."""

import numpy as np

import spanwatch
from tests.support.live import WatchInThread, eventually
from tests.support.reference import close_to
from tests.support.road import Lorries, bridge, days, from_day, logged


def test_a_gauge_that_comes_loose_under_watch_gives_way_to_wim_as_under_run(site):
    lorries, text = Lorries.draw(1.25, week=np.ones(168)), bridge()
    signal = from_day(1, lorries.strain(), 0)
    by_run = site.run(text, lorries.wim, logged(S1=signal)).bridge
    with WatchInThread(site.new_store(), text) as watch:
        first_hour = 0
        for end_hour in (23, 24, 25, 26, 28, 30):
            period = first_hour / 24, end_hour / 24
            site.file(lorries.between(*period).wim, f"in/{end_hour}.csv")
            site.file(logged(days(*period), S1=signal), f"in/{end_hour}.parquet")
            watch.counts(days(*period).stop)
            first_hour = end_hour
        eventually(lambda: watch.status().vehicles == len(lorries.seconds))
    (live,) = spanwatch.status(store=site.store)
    assert [verdict.verdict for verdict in live.gauges[0].verdicts] == ["believed", "not counted"]
    assert live.gauges[0].verdicts == by_run.gauges[0].verdicts
    assert [x.message for x in live.alerts if x.gauge] == [
        x.message for x in by_run.alerts if x.gauge
    ]
    assert live.sections[0].bars[0].measured_damage == close_to(lorries.damage, 0.02)
    assert live.sections[0].bars[0].damage == close_to(by_run.sections[0].bars[0].damage, 0.002)
