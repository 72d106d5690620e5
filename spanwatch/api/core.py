"""The core commands as Python functions: taking in data, and reading the store."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from spanwatch.api._arguments import (
    ExampleName,
    PathLike,
    Paths,
    RunnerName,
    TableName,
    as_paths,
    build_read_options,
    store_path,
)
from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.connectors.sources.influx_source import InfluxSource
from spanwatch.errors import SpanwatchError, printable
from spanwatch.progress import Progress
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert, BridgeStatus, RunResult
from spanwatch.store.backup import back_up
from spanwatch.store.ledger import open_ledger, read_snapshot, write_transaction

_Result = TypeVar("_Result", bound=RunResult)


def run(
    bridge_file: PathLike,
    files: Paths = (),
    *,
    source: InfluxSource | None = None,
    store: PathLike | None = None,
    influx: Influx | None = None,
    notify: Iterable[Recipient] = (),
    start: datetime | None = None,
    rate_hz: float | None = None,
    recount: str | Iterable[str] = (),
    replace: bool = False,
    runner: RunnerName = "local",
    beam_options: Iterable[str] = (),
    progress: Progress | None = None,
) -> RunResult:
    """Take in strain and WIM files, folders and globs, and bring damage and alerts up to date.

    `source` is a bucket from which to read strain as well. Its report comes first in `files`.
    `start` and `rate_hz` are for a file that does not say when it was measured. The gauges in
    `recount` lose their stored data, and get that of `files` in its place. With `replace`, WIM
    files take the place of the stored vehicles of their time, or else `InputError` is raised and
    nothing changes. `beam_options` are flags as on a command line, like
    `["--dask_client_address=tcp://scheduler:8786"]`.
    An unreadable file, or a server that does not answer, raises nothing: see `RunResult.ok`.
    """
    from spanwatch.readers.bridge import load_bridge

    bridge = load_bridge(Path(bridge_file))
    reading = build_read_options(bridge.settings, start=start, rate_hz=rate_hz)
    from spanwatch.ingest.batches import InputBatch
    from spanwatch.pipelines.batch import run_bridge

    request = InputBatch(
        bridge=bridge.settings.id,
        definition=bridge,
        read_options=reading,
        recount=[recount] if isinstance(recount, str) else list(recount),
        replaces_vehicles=replace,
    )
    paths, flags = as_paths(files), list(beam_options)
    result = run_bridge(request, paths, store_path(store), runner, flags, progress, source)
    return after_commit(result, store, True, influx, notify, progress)


def after_commit(
    result: _Result,
    store: PathLike | None,
    renew: bool,
    influx: Influx | None,
    notify: Iterable[Recipient],
    progress: Progress | None,
) -> _Result:
    """After a commit: renew the stale forecasts, and deliver even if that should fail."""
    from spanwatch.api.forecasts import renew_forecasts
    from spanwatch.connectors.sinks.delivery import deliver, start_urgent_notifications

    name, folder, recipients = result.bridge.id, store_path(store), list(notify)
    urgent = start_urgent_notifications(result, folder, recipients) if renew else []
    try:
        if renew and renew_forecasts(bridge=name, store=store, progress=progress):
            result = replace(result, bridge=status(store=store, bridge=name)[0])
    finally:
        sent = deliver(result, folder, recipients, influx, progress, urgent)
    return replace(result, publication=sent.publication, notifications=sent.notifications)


def status(*, store: PathLike | None = None, bridge: str | None = None) -> list[BridgeStatus]:
    """Return the state of each bridge, as its last commit left it.

    Args:
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.
        bridge: The id of one bridge. By default all.

    Raises:
        StoreError: The store cannot be read, or has no such bridge.
    """
    from spanwatch.store import records

    with open_ledger(store_path(store)) as db:
        return records.statuses(db, bridge)


def list_alerts(
    *, store: PathLike | None = None, bridge: str | None = None, history: bool = False
) -> list[Alert]:
    """Return the unresolved alerts, the most severe first.

    Args:
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.
        bridge: The id of one bridge. By default all.
        history: Return every change of every alert instead, the oldest first.

    Raises:
        StoreError: The store cannot be read, or has no such bridge.
    """
    from spanwatch.store import records

    with open_ledger(store_path(store)) as db, read_snapshot(db):
        bridges = records.statuses(db, bridge)
        if history:
            changes: dict[int, Alert] = {}
            for stored in bridges:
                changes |= records.alert_history(db, stored.id)
            return [changes[number] for number in sorted(changes)]
    alerts = [alert for stored in bridges for alert in stored.alerts]
    return sorted(alerts, key=lambda alert: -LEVELS.index(alert.level))


def acknowledge(alert: int, *, by: str, note: str = "", store: PathLike | None = None) -> Alert:
    """Record that a person has seen an alert. The alert stays until its cause has gone.

    Args:
        alert: The alert's id.
        by: The person's name.
        note: What the person wants to keep on record.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.

    Returns:
        The alert with its acknowledgement.

    Raises:
        StoreError: The store cannot be written, or has no unresolved alert with this id.
        SpanwatchError: The name is empty.
    """
    from spanwatch.store import records

    if not by.strip():
        raise SpanwatchError("an acknowledgement needs the name of the person who gives it")
    with open_ledger(store_path(store)) as db, write_transaction(db):
        return records.acknowledge(db, alert, printable(by.strip()), printable(note))


def backup(folder: PathLike, *, store: PathLike | None = None) -> Path:
    """Copy the store as of one commit, even while it is being written.

    Args:
        folder: Where the copy goes. It is created if need be, and must not hold a ledger.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.

    Returns:
        `folder`, which is now a store itself.

    Raises:
        StoreError: The ledger is missing or damaged, or the copy cannot be written.
    """

    return back_up(store_path(store), Path(folder))


def export(
    output: PathLike,
    *,
    table: TableName = "damage",
    store: PathLike | None = None,
    bridge: str | None = None,
    progress: Progress | None = None,
) -> int:
    """Write one table of the store to a file.

    Args:
        output: A file named `.csv` or `.parquet`. One that exists is replaced.
        table: The table's name.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.
        bridge: The id of one bridge. By default all.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        The number of rows.

    Raises:
        StoreError: The store cannot be read, or has no such bridge.
        SpanwatchError: There is no such table, or `output` cannot be written.
    """
    from spanwatch.connectors.sinks.export import export_table

    return export_table(store_path(store), table, bridge, Path(output), progress)


def demo(
    *,
    example: ExampleName | None = None,
    store: PathLike | None = None,
    influx: Influx | None = None,
    progress: Progress | None = None,
) -> list[RunResult]:
    """Run two invented bridges on simulated traffic. Their files go to `demo` in the store.

    Args:
        example: Run this further example instead.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`. A store
            that holds other bridges is used only if it is named here.
        influx: An InfluxDB to publish to.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        The result of `run` for each bridge.

    Raises:
        StoreError: The store cannot be written.
        SpanwatchError: The default store holds real bridges.
    """
    from spanwatch.examples.demo_files import refuse_real_store, write_demo_files, write_example

    if not store:
        refuse_real_store(store_path(None))
    folder = store_path(store) / "demo"
    written = write_example(example, folder) if example else write_demo_files(folder)
    return [
        run(bridge_file, inputs, store=store, influx=influx, progress=progress)
        for bridge_file, inputs in written.items()
    ]
