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
from spanwatch.connectors.sources.influx_source import InfluxSource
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
    source: InfluxSource | None = None,
    store: PathLike | None = None,
    influx: Influx | None = None,
    notify: Iterable[Recipient] = (),
    port: int | None = None,
    pace_s: float = 0.5,
    reports: Iterable[Period] = (),
    report_folder: PathLike | None = None,
    stop: threading.Event | None = None,
    backup_folder: PathLike | None = None,
    backup_interval_h: float = 24.0,
    backups_kept: int = 7,
) -> None:
    """Take in files and messages as they arrive, until `stop` is set.

    A `source` is a bucket that is polled for the strain of a single bridge.
    With `backup_folder`, it makes a verified backup there every `backup_interval_h` hours, and
    keeps the newest `backups_kept`.

    It raises only as it starts. Later faults go to the logger `spanwatch` and to `/health`.
    """
    brokers = [settings for settings in (broker, kafka) if settings]
    if not (roots := as_paths(folders)) and not brokers and not source:
        raise SpanwatchError("there is nothing to watch; give a folder or a broker, or a source")
    if not 0 <= pace_s <= 3600:
        raise SpanwatchError(f"the pace is {pace_s:g} s; it must lie from 0 to 3600")
    if set(periods := list(reports)) - set(get_args(Period)):
        raise SpanwatchError(f'reports is {reports!r}; give a list of "monthly" and "yearly"')
    if not 0 < backup_interval_h <= 8784:
        raise SpanwatchError(
            f"the backups' interval is {backup_interval_h:g} h; it must be above 0, up to a year"
        )
    if not isinstance(backups_kept, int) or backups_kept < 1:
        raise SpanwatchError(f"{backups_kept} backups are to be kept; give a whole number from 1")
    from spanwatch.connectors.sources.live_reader import LiveSettings
    from spanwatch.pipelines import streaming
    from spanwatch.pipelines.periodic_jobs import (
        backup_job,
        forecast_job,
        ledger_check_job,
        report_job,
    )
    from spanwatch.store.backup import Rotation

    folder = store_path(store)
    sources = LiveSettings(as_paths(bridge_files), roots, brokers, folder, pace_s, source=source)
    jobs = [ledger_check_job(folder)]
    if backup_folder is not None:
        rotation = Rotation(_backup_folder(backup_folder, roots), backup_interval_h, backups_kept)
        jobs.append(backup_job(folder, rotation))
    jobs.append(forecast_job(partial(renew_forecasts, store=folder)))
    jobs += [report_job(folder, Path(report_folder or folder / "reports"), per) for per in periods]
    streaming.watch(sources, influx, list(notify), jobs, port, stop or threading.Event())


def _backup_folder(given: PathLike, watched: list[Path]) -> Path:
    """Make the folder for the backups, so that a wrong one is refused at the start."""
    folder = Path(given)
    for root in watched:
        if folder.resolve().is_relative_to(root.resolve()):
            raise SpanwatchError(f"{folder}: lies in the watched {root}. Keep backups elsewhere")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SpanwatchError(f"{folder}: cannot hold backups: {error.strerror}") from None
    return folder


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
