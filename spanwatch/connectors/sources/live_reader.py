"""Reading watched folders and brokers as one stream of batches, with no Beam in it."""

import hashlib
import logging
import math
import socket
import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from spanwatch.connectors.sources.bridge_feed import BridgeFeed
from spanwatch.connectors.sources.bridge_registry import BridgeRegistry
from spanwatch.connectors.sources.folder_watcher import FolderWatcher
from spanwatch.connectors.sources.influx_poller import InfluxPoller
from spanwatch.connectors.sources.influx_source import InfluxSource
from spanwatch.connectors.sources.micro_batch import MicroBatch
from spanwatch.connectors.sources.queue import BridgeQueue
from spanwatch.connectors.sources.subscribers import BrokerSettings, new_subscriber
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.errors import SpanwatchError, StoreError
from spanwatch.store import receipts
from spanwatch.store.ledger import (
    Database,
    open_ledger,
    open_memory_ledger,
    process_lock,
    store_errors,
)
from spanwatch.store.receipts import Receipt

_REFRESH_S = 1.0  # between two looks at the bridge files
_RETRY_S = 2.0  # after the ledger could not be read
_RESEND_S = 300.0  # a batch with no receipt by then is sent again, which does no harm
_MOST_NAMED = 5  # bridges, in the first log entry


@dataclass(frozen=True)
class LiveSettings:
    """What a live source reads."""

    bridge_files: Sequence[Path]
    folders: Sequence[Path] = ()
    brokers: Sequence[BrokerSettings] = ()
    store: Path | None = None
    """The store whose receipts it waits for. With none, it waits for the runner's checkpoints."""
    min_commit_interval_s: float = 0.5
    """The least time between two batches of a bridge, unless it has a backlog."""
    receipt_warning_s: float = math.inf
    """Until the store has a first receipt, a warning is logged each time that this has passed."""
    source: InfluxSource | None = None
    """A bucket to poll. It needs a store, and a single bridge."""


class LiveReader:
    """Hands out what arrives, as batches, and acknowledges each once it is committed.

    It raises only as it is made: `BridgeFileError`, `StoreError` or `SpanwatchError`.
    One thread at a time may call it.
    """

    def __init__(self, settings: LiveSettings, telemetry: Telemetry) -> None:
        self._settings, self._telemetry = settings, telemetry
        self._queue = queue = BridgeQueue(settings.min_commit_interval_s)
        self._feeds: dict[str, BridgeFeed] = {}
        self._in_flight: dict[str, BridgeFeed] = {}
        self._refreshed_at = time.monotonic()
        self._warn_at = time.monotonic() + settings.receipt_warning_s
        telemetry.messages_waiting.set_function(lambda: queue.waiting)
        paths = settings.bridge_files
        is_fleet = len(paths) > 1 or any(path.is_dir() for path in paths)
        self._watcher = (
            FolderWatcher(settings.folders, is_fleet, telemetry) if settings.folders else None
        )
        if settings.source and is_fleet:
            raise SpanwatchError(
                "a bucket is read for one bridge file; in a fleet, use `run` beside `watch`"
            )
        self._poller = (
            InfluxPoller(settings.source, telemetry, queue.schedule) if settings.source else None
        )
        self._subscribers = [
            new_subscriber(broker, _reader_id(settings), queue, telemetry, settings.store)
            for broker in settings.brokers
        ]
        with ExitStack() as stack:
            self._db = _open_ledger(stack, settings.store)
            self._registry = BridgeRegistry(paths, self._db, telemetry)
            self._starting = set(self._registry.bridges)
            self._follow(self._registry.bridges)
            self._log_start()
            for part in filter(None, (self._watcher, self._poller, *self._subscribers)):
                part.start()
                stack.callback(part.stop)
            self._resources = stack.pop_all()

    def close(self) -> None:
        """Disconnect. What has not been acknowledged comes again at the next start."""
        self._resources.close()

    @property
    def batches_in_flight(self) -> list[str]:
        """The ids of the batches that are not known to be committed."""
        return [feed.in_flight.batch.id for feed in self._in_flight.values() if feed.in_flight]

    def next_batch(self, timeout_s: float) -> MicroBatch | None:
        """Wait for a bridge to be due, and return its batch if it has one."""
        self._telemetry.heartbeat = time.monotonic()
        name = None
        try:
            with store_errors(self._db.store):
                self._db.check_file()
                if time.monotonic() - self._refreshed_at >= _REFRESH_S:
                    self._refreshed_at = time.monotonic()
                    self._follow(self._registry.refresh())
                name = self._queue.next_due(timeout_s)
                return None if name is None else self._batch_for(name)
        except StoreError as error:
            self._report(error)
            if name is not None:
                self._queue.schedule(name, _RETRY_S)
            return None

    def last_batch(self) -> MicroBatch | None:
        """Return a batch for one of the bridges whose alerts wait for data that will not come."""
        for feed in self._feeds.values():
            if feed.receipt and feed.receipt.has_pending_alerts and not feed.in_flight:
                feed.receipt.has_pending_alerts = False
                return self._track(feed, feed.last_batch())
        return None

    def collect_receipts(self) -> None:
        """Acknowledge the batches whose receipts stand in the ledger."""
        try:
            with store_errors(self._db.store):
                for feed in list(self._in_flight.values()):
                    assert feed.in_flight
                    if receipt := receipts.load(self._db, feed.name, feed.in_flight.batch.id):
                        self._warn_at = math.inf
                        self._settle(feed, receipt)
                    elif time.monotonic() - feed.in_flight.since > _RESEND_S:
                        self._settle(feed, Receipt(is_stored=False))
        except StoreError as error:
            self._report(error)
        if self._settings.store and self._in_flight and time.monotonic() >= self._warn_at:
            self._warn_at = time.monotonic() + self._settings.receipt_warning_s
            message = (
                f"{self._settings.store}: the source is waiting for its first batch to be stored "
                "here. Unless that step is only slow, end the pipeline with WriteToLedger on this "
                "store, or give the source no store"
            )
            log_event(logging.WARNING, "no receipt", message)

    def finalize(self, batch_ids: Collection[str]) -> None:
        """Acknowledge the batches that the runner has committed, if there is no store to ask."""
        for feed in [] if self._settings.store else list(self._in_flight.values()):
            if feed.in_flight and feed.in_flight.batch.id in batch_ids:
                self._settle(feed, Receipt())

    def _batch_for(self, name: str) -> MicroBatch | None:
        if name not in self._feeds:
            self._feeds[name] = BridgeFeed(name, self._db, self._queue, self._watcher, self._poller)
        feed, definition = self._feeds[name], self._registry.bridges.get(name)
        if feed.in_flight:
            feed.is_due_again = True
            return None
        batch = feed.next_batch(definition)
        if definition is None:
            self._telemetry.forget_bridge(name)
            if batch is None:
                del self._feeds[name]
        if self._starting and (feed.is_started or definition is None):
            self._starting = (self._starting - {name}) & self._registry.bridges.keys()
        self._note_if_ready(batch is None)
        return batch and self._track(feed, batch)

    def _track(self, feed: BridgeFeed, batch: MicroBatch) -> MicroBatch:
        self._in_flight[feed.name] = feed
        self._telemetry.batch_began[feed.name] = time.monotonic()
        return batch

    def _settle(self, feed: BridgeFeed, receipt: Receipt) -> None:
        assert feed.in_flight
        handles = [handle for group in feed.in_flight.deliveries.values() for handle in group]
        del self._in_flight[feed.name]
        self._telemetry.batch_began.pop(feed.name, None)
        feed.settle(receipt)
        if receipt.is_stored and handles:
            for subscriber in self._subscribers:
                subscriber.acknowledge()
            for handle in handles:
                self._telemetry.latency.observe(time.monotonic() - handle.arrived)
        if receipt.refusal and feed.definition:
            self._registry.refuse(feed.definition, receipt.refusal)
        if receipt.has_failed:
            self._starting.discard(feed.name)
        self._note_if_ready(True)

    def _note_if_ready(self, is_idle: bool) -> None:
        if is_idle and not self._starting:
            self._telemetry.problem("start", None)

    def _follow(self, changed: Collection[str]) -> None:
        for subscriber in self._subscribers:
            subscriber.follow(self._registry.bridges)
        for name in changed:
            self._queue.schedule(name)

    def _report(self, error: StoreError) -> None:
        self._telemetry.problem("ledger", f"{error}. New data waits")
        time.sleep(_RETRY_S)

    def _log_start(self) -> None:
        bridges = self._registry.bridges
        names = ", ".join(bridges) if len(bridges) <= _MOST_NAMED else f"{len(bridges)} bridges"
        fields = {"health": f"{self._telemetry.url}/health"} if self._telemetry.url else {}
        log_event(logging.INFO, "started", f"watching {names}", **fields)


def _open_ledger(stack: ExitStack, store: Path | None) -> Database:
    if store is None:
        return stack.enter_context(open_memory_ledger())
    db = stack.enter_context(open_ledger(store, create=True))
    refusal = "another `spanwatch watch` is running on it. Stop that, or use another store"
    stack.enter_context(process_lock(db, "watch", refusal))
    return db


def _reader_id(settings: LiveSettings) -> str:
    """Return the name under which a broker remembers what this reader has acknowledged.

    It is not kept in the store, or a copy of the store would take the original's messages.
    """
    place = (settings.store or settings.bridge_files[0]).resolve()
    identity = f"{socket.gethostname()} {place}".encode(errors="replace")
    return f"spanwatch{hashlib.sha256(identity).hexdigest()[:14]}"
