"""The live commands, as functions."""

import threading
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Literal, get_args

from spanwatch.api._arguments import PathLike, Paths, as_paths, build_read_options, store_path
from spanwatch.api.forecasts import renew_forecasts
from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.connectors.sources.broker import Broker
from spanwatch.connectors.sources.kafka_settings import Kafka
from spanwatch.errors import SpanwatchError
from spanwatch.progress import Progress
from spanwatch.results.status import Played

Period = Literal["monthly", "yearly"]


def watch(
    bridge_files: Paths,
    *,
    folders: Paths = (),
    broker: Broker | None = None,
    kafka: Kafka | None = None,
    store: PathLike | None = None,
    influx: Influx | None = None,
    notify: Iterable[Recipient] = (),
    port: int | None = None,
    pace_s: float = 0.5,
    reports: Iterable[Period] = (),
    report_folder: PathLike | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Take in files and messages as they arrive, until `stop` is set.

    It raises only as it starts. Later faults go to the logger `spanwatch` and to `/health`.
    """
    brokers = [settings for settings in (broker, kafka) if settings]
    if not (roots := as_paths(folders)) and not brokers:
        raise SpanwatchError("there is nothing to watch; give a folder or a broker")
    if not 0 <= pace_s <= 3600:
        raise SpanwatchError(f"the pace is {pace_s:g} s; it must lie from 0 to 3600")
    if set(periods := list(reports)) - set(get_args(Period)):
        raise SpanwatchError(f'reports is {reports!r}; give a list of "monthly" and "yearly"')
    from spanwatch.connectors.sources.live_reader import LiveSettings
    from spanwatch.pipelines import streaming
    from spanwatch.pipelines.periodic_jobs import forecast_job, report_job

    folder = store_path(store)
    sources = LiveSettings(as_paths(bridge_files), roots, brokers, folder, pace_s)
    jobs = [forecast_job(partial(renew_forecasts, store=folder))]
    jobs += [report_job(folder, Path(report_folder or folder / "reports"), per) for per in periods]
    streaming.watch(sources, influx, list(notify), jobs, port, stop or threading.Event())


def replay(
    bridge_file: PathLike,
    files: Paths = (),
    *,
    to: PathLike | Broker | Kafka,
    speed: float = 1.0,
    hours: float | None = None,
    block_s: float | None = None,
    seed: int = 269,
    stop: threading.Event | None = None,
    progress: Progress | None = None,
) -> Played:
    """Play recordings, or else simulated traffic, into a folder or a broker.

    Recordings keep their times. Simulated traffic is timed to end in the present.
    """
    if not 0 <= speed < 1e9 or not 0 < (hours or 1) <= 200_000 or hours == 0:
        raise SpanwatchError("the speed must be 0 or more, and the hours from 0 to 200,000")
    if block_s is not None and not 0.01 <= block_s <= 3600:
        raise SpanwatchError(f"the block is {block_s:g} s; it must lie from 0.01 to 3600")
    from spanwatch.examples.playback import pieces, player, sinks
    from spanwatch.readers.bridge import load_bridge

    bridge, paths = load_bridge(Path(bridge_file)), as_paths(files)
    block_s = block_s or min(max(speed or 60, 1), 60)
    if paths:
        played = pieces.recorded(bridge, paths, build_read_options(bridge.settings), block_s)
    else:
        hours = hours or 24
        played = pieces.simulated(bridge, hours, speed, block_s, seed)
    sink = sinks.open_sink(to, bridge)
    stop = stop or threading.Event()
    return player.play(played, sink, speed, hours, stop, progress, simulated=not paths)
