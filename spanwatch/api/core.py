"""The commands, as functions. Each imports what it needs when called, so that start-up is quick."""

import os
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeVar

from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.errors import InputError, SpanwatchError, printable
from spanwatch.progress import Meter, Progress
from spanwatch.results.status import Alert, BridgeStatus, FileCount, FileInfo, RunResult

if TYPE_CHECKING:
    from spanwatch.config.schema.bridge_file import BridgeFile
    from spanwatch.readers.files.input_file import ReadOptions

_Result = TypeVar("_Result", bound=RunResult)
PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]
Decimal = Literal[".", ","]
DateOrder = Literal["day-first", "month-first"]
CurveName = Literal["sia", "en-1992", "din-1045-1", "mc2010"]
RunnerName = Literal["local", "dask", "flink"]
ExampleName = Literal["railway", "prestressed", "cracked-deck"]
TableName = Literal[
    "damage",
    "bars",
    "spectrum",
    "blocks",
    "coverage",
    "vehicles",
    "set-aside",
    "alerts",
    "strain-ratios",
    "verdicts",
    "unread",
]


def store_path(store: PathLike | None) -> Path:
    return Path(store or os.environ.get("SPANWATCH_STORE") or "spanwatch-store")


def as_paths(files: Paths) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))


def build_read_options(
    settings: "BridgeFile | None" = None,
    timezone: str | None = None,
    start: datetime | None = None,
    rate_hz: float | None = None,
    **keys: str | None,
) -> "ReadOptions":
    """The bridge file's settings for inputs, with what the caller gives in their place."""
    from spanwatch.config.schema.fields import time_zone
    from spanwatch.config.schema.inputs import Input
    from spanwatch.readers.files.input_file import ReadOptions

    if rate_hz is not None and not 1e-5 <= rate_hz <= 1e6:
        raise SpanwatchError(f"the rate is {rate_hz:g} Hz; it must lie from 0.00001 to 1,000,000")
    given = {key: value for key, value in keys.items() if value is not None}
    try:
        zone = time_zone(timezone or (settings.timezone if settings else "UTC"))
        merged = Input.model_validate(dict(settings.input if settings else Input()) | given)
    except ValueError as error:
        raise SpanwatchError(str(error)) from None
    return ReadOptions(zone, merged, start, rate_hz)


def init(
    output: PathLike = "bridge.toml",
    *,
    gauges_from: PathLike | None = None,
    decimal: Decimal | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write a commented bridge file, with gauges for a logger's file. Nothing is overwritten."""
    from spanwatch.examples.draft import draft

    path, channels = Path(output), None
    if gauges_from is not None:
        found = inspect(gauges_from, decimal=decimal, progress=progress)
        if all(file.error for file in found):
            raise InputError(found[0].error)
        channels = list({each.name: each for file in found for each in file.channels}.values())
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(draft(path.stem, channels))
    except FileExistsError:
        raise SpanwatchError(f"{path}: exists already. Choose another name") from None
    except OSError as error:
        raise SpanwatchError(f"{path}: {error.strerror}") from None
    return path


def run(
    bridge_file: PathLike,
    files: Paths = (),
    *,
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

    `start` and `rate_hz` are for a file that does not say when it was measured. The gauges in
    `recount` lose their stored data, and get that of `files` in its place. With `replace`, WIM
    files take the place of the stored vehicles of their time, or else `InputError` is raised and
    nothing changes. `beam_options` are flags as on a command line, like
    `["--dask_client_address=tcp://scheduler:8786"]`.
    An unreadable file, or a server that does not answer, raises nothing: see `RunResult.ok`.
    """
    from spanwatch.config.load import load_bridge

    bridge = load_bridge(Path(bridge_file))
    reading = build_read_options(bridge.settings, start=start, rate_hz=rate_hz)
    from spanwatch.pipelines.batch import run_bridge

    gauges = [recount] if isinstance(recount, str) else list(recount)
    result = run_bridge(
        bridge,
        as_paths(files),
        reading,
        gauges,
        store_path(store),
        progress,
        runner,
        list(beam_options),
        replace,
    )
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
    from spanwatch.connectors.sinks.delivery import deliver

    name = result.bridge.id
    try:
        if renew and renew_forecasts(bridge=name, store=store, progress=progress):
            result = replace(result, bridge=status(store=store, bridge=name)[0])
    finally:
        sent = deliver(result, store_path(store), list(notify), influx, progress)
    return replace(result, publication=sent.publication, notifications=sent.notifications)


def inspect(
    files: Paths,
    *,
    bridge_file: PathLike | None = None,
    timezone: str | None = None,
    decimal: Decimal | None = None,
    date_order: DateOrder | None = None,
    start: datetime | None = None,
    rate_hz: float | None = None,
    progress: Progress | None = None,
) -> list[FileInfo]:
    """What is understood of each file. An unreadable one raises nothing: see `FileInfo.error`."""
    from spanwatch.config.load import load_bridge
    from spanwatch.config.schema.traffic import Traffic
    from spanwatch.ingest.inspection import inspect_file
    from spanwatch.readers.files.finder import locate

    settings = load_bridge(Path(bridge_file)).settings if bridge_file else None
    reading = build_read_options(
        settings, timezone, start, rate_hz, decimal=decimal, date_order=date_order
    )
    inputs, traffic = (
        locate(as_paths(files), reading.keys.ignore),
        settings.traffic if settings else Traffic(),
    )
    meter = Meter(progress, "Reading", sum(each.size for each in inputs))
    return [inspect_file(each, reading, traffic, meter.advance) for each in inputs]


def status(*, store: PathLike | None = None, bridge: str | None = None) -> list[BridgeStatus]:
    """Each bridge in the store, or only the one named, as its last commit left it."""
    from spanwatch.store import records
    from spanwatch.store.ledger import open_ledger

    with open_ledger(store_path(store)) as db:
        return records.statuses(db, bridge)


def list_alerts(
    *, store: PathLike | None = None, bridge: str | None = None, history: bool = False
) -> list[Alert]:
    """The unresolved alerts, gravest first. Or with `history`, every change in turn."""
    from spanwatch.results.levels import LEVELS
    from spanwatch.store import records
    from spanwatch.store.ledger import open_ledger, read_snapshot

    with open_ledger(store_path(store)) as db, read_snapshot(db):
        bridges = records.statuses(db, bridge)
        if history:
            changes = [x for each in bridges for x in records.alert_history(db, each.id).items()]
            return [alert for _, alert in sorted(changes, key=lambda change: change[0])]
    alerts = [alert for each in bridges for alert in each.alerts]
    return sorted(alerts, key=lambda alert: -LEVELS.index(alert.level))


def acknowledge(alert: int, *, by: str, note: str = "", store: PathLike | None = None) -> Alert:
    """Record that a person has seen the alert with this id. It stays until its cause has gone."""
    from spanwatch.store import records
    from spanwatch.store.ledger import open_ledger, write_transaction

    if not by.strip():
        raise SpanwatchError("an acknowledgement needs the name of the person who gives it")
    with open_ledger(store_path(store)) as db, write_transaction(db):
        return records.acknowledge(db, alert, printable(by.strip()), printable(note))


def backup(folder: PathLike, *, store: PathLike | None = None) -> Path:
    """Copy the store into a new folder, even while it is being written."""
    from spanwatch.store.backup import back_up

    return back_up(store_path(store), Path(folder))


def count(
    files: Paths,
    *,
    gate: float = 0.0,
    decimal: Decimal | None = None,
    progress: Progress | None = None,
) -> FileCount:
    """Rainflow-count each channel as written. Ranges under `gate` are left out."""
    from spanwatch.ingest.exact_count import count_exactly
    from spanwatch.readers.files.finder import locate

    if not 0 <= gate < float("inf"):
        raise SpanwatchError(f"the gate is {gate}; it must be 0 or more")
    if not (inputs := locate(as_paths(files))):
        raise SpanwatchError("there is no file to count")
    return count_exactly(inputs, build_read_options(decimal=decimal), gate, progress)


def export(
    output: PathLike,
    *,
    table: TableName = "damage",
    store: PathLike | None = None,
    bridge: str | None = None,
    progress: Progress | None = None,
) -> int:
    """Write a table as `.csv` or `.parquet`, and return its number of rows."""
    from spanwatch.connectors.sinks.export import export_table

    return export_table(store_path(store), table, bridge, Path(output), progress)


def demo(
    *,
    example: ExampleName | None = None,
    store: PathLike | None = None,
    influx: Influx | None = None,
    progress: Progress | None = None,
) -> list[RunResult]:
    """Run two invented bridges, or one further `example`, on simulated traffic.

    Their files go to `demo` in the store. One that holds other bridges is used only if it is named.
    """
    from spanwatch.examples.code_examples import write_example
    from spanwatch.examples.demo_files import refuse_real_store, write_demo_files

    if not store:
        refuse_real_store(store_path(None))
    folder = store_path(store) / "demo"
    written = write_example(example, folder) if example else write_demo_files(folder)
    return [
        run(bridge_file, inputs, store=store, influx=influx, progress=progress)
        for bridge_file, inputs in written.items()
    ]
