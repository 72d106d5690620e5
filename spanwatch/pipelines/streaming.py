"""The live pipeline: arrivals in, one commit for each turn of a bridge."""

import gc
import hashlib
import logging
import socket
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from spanwatch.api.live import Period
from spanwatch.connectors.endpoint import serving
from spanwatch.connectors.sinks.dispatcher import OutboxDispatcher
from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.connectors.sources.bridge_registry import BridgeRegistry
from spanwatch.connectors.sources.folder_watcher import FolderWatcher
from spanwatch.connectors.sources.queue import BridgeQueue
from spanwatch.connectors.sources.subscribers import BrokerSettings, new_subscriber
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.pipelines.desk import Desk
from spanwatch.pipelines.periodic_jobs import PeriodicJobs
from spanwatch.pipelines.runners.local import new_pipeline
from spanwatch.store.ledger import open_ledger, process_lock
from spanwatch.transforms import stream


@dataclass(frozen=True)
class Plan:
    bridge_files: Sequence[Path]
    folders: Sequence[Path]
    brokers: Sequence[BrokerSettings]
    store: Path
    influx: Influx | None
    recipients: Sequence[Recipient]
    port: int | None
    pace_s: float
    reports: Sequence[Period]
    report_folder: Path


def watch(plan: Plan, stop: threading.Event) -> None:
    telemetry, inbox = Telemetry(), BridgeQueue(plan.pace_s)
    telemetry.messages_waiting.set_function(lambda: inbox.waiting)
    lookout = FolderWatcher(plan.folders, telemetry) if plan.folders else None
    subscribers = [new_subscriber(x, _client_id(plan), inbox, telemetry) for x in plan.brokers]
    couriers = OutboxDispatcher(plan.store, plan.influx, plan.recipients, telemetry)
    chores = PeriodicJobs(plan.store, plan.reports, plan.report_folder, telemetry)
    with ExitStack() as stack:
        db = stack.enter_context(open_ledger(plan.store, create=True))
        refusal = "another `spanwatch watch` is running on it. Stop that, or use another store"
        stack.enter_context(process_lock(db, "watch", refusal))
        fleet = BridgeRegistry(plan.bridge_files, db, telemetry)
        desk = Desk(db, fleet, inbox, lookout, subscribers, couriers, telemetry, stop)
        url = stack.enter_context(serving(telemetry, plan.port))
        for part in (each for each in (couriers, chores, lookout, *subscribers) if each):
            part.start()
            stack.callback(part.stop)
        token = stack.enter_context(stream.known_as_token(desk))
        names = (
            ", ".join(fleet.bridges) if len(fleet.bridges) < 6 else f"{len(fleet.bridges)} bridges"
        )
        log_event(logging.INFO, "started", f"watching {names}", health=f"{url}/health")
        while not stop.is_set():
            try:
                with new_pipeline() as pipeline:
                    _ = (
                        pipeline
                        | stream.read_arrivals(token)
                        | stream.count()
                        | stream.commit(token)
                    )
            except Exception as error:  # noqa: BLE001  (no input may end the stream)
                desk.recover(error)
            gc.collect()
        desk.close()
    log_event(logging.INFO, "stopped", "all that was acknowledged is stored")


def _client_id(plan: Plan) -> str:
    """Not kept in the store, or a copy of the store would take the original's messages."""
    place = f"{socket.gethostname()} {plan.store.resolve()}".encode(errors="replace")
    return f"spanwatch{hashlib.sha256(place).hexdigest()[:14]}"
