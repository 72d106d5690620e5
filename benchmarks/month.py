"""The memory of `spanwatch watch` over a simulated month."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import fleet
from benchmarks.result import Result, check_same
from tests.support import servers
from tests.support.live import Watch, eventually, publisher

_DAYS, _BLOCK_S, _GAUGES = 30, 600, 8


def compare(folder: Path) -> Iterator[Result]:
    hour = [fleet.payload(0, fleet.channels(n, n + _BLOCK_S)) for n in range(0, 3600, _BLOCK_S)]
    hour = [payload.partition(b",")[2] for payload in hour]  # all but the time
    bridge, megabytes = fleet.bridge_file(folder, "month"), []
    with (
        servers.mosquitto(folder) as broker,
        servers.influxdb(folder) as influx,
        Watch(folder, bridge, "--mqtt", broker, "--influx-url", influx, "--pace", 0) as watch,
        publisher(broker) as send,
    ):
        watch.ready()
        for second in range(0, _DAYS * 86400, _BLOCK_S):
            start = b'{"start":%d,' % (fleet.START_S + second)
            send("month/strain", start + hour[second // _BLOCK_S % len(hour)])
            due = (second - _BLOCK_S) * fleet.RATE_HZ * _GAUGES
            eventually(lambda due=due: watch.metric("spanwatch_samples_total") >= due)
            megabytes.append(watch.metric("process_resident_memory_bytes") / 1e6)
        watch.counts(_DAYS * 86400 * fleet.RATE_HZ * _GAUGES)
        check_same("hours", watch.status().sections[0].covered_hours, 24 * _DAYS, 1e-9)
    by_day = np.median(np.reshape(megabytes, (_DAYS, -1)), axis=1)
    measured = f"{by_day[-1]:.0f} MB against {by_day[1]:.0f} MB"
    context = f"Memory on day {_DAYS}, beside day 2"
    yield Result(context, measured, by_day[-1] / by_day[1], 1.1, at_most=True)
