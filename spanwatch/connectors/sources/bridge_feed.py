"""One bridge of a live source: making its next batch, and acting on that batch's receipt."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

from spanwatch.config.build.bridge import Bridge
from spanwatch.connectors.sources.folder import UPLOAD_S, Folder
from spanwatch.connectors.sources.folder_watcher import FolderWatcher
from spanwatch.connectors.sources.influx_poller import InfluxPoller
from spanwatch.connectors.sources.micro_batch import MicroBatch
from spanwatch.connectors.sources.queue import BridgeQueue, PendingMessages
from spanwatch.ingest.messages import Message
from spanwatch.models.time import SECOND
from spanwatch.store import dead_letters, file_offsets
from spanwatch.store.ledger import Database
from spanwatch.store.receipts import Receipt

_RETRIED_PER_BATCH = 500


@dataclass(frozen=True)
class InFlight:
    """A batch that has been emitted and has no receipt yet."""

    batch: MicroBatch
    deliveries: PendingMessages
    since: float


class BridgeFeed:
    """Makes the batches of one bridge, one at a time.

    The first batch with a new bridge file is empty. Its receipt says whether the ledger has
    accepted that file.
    """

    def __init__(
        self,
        name: str,
        db: Database,
        queue: BridgeQueue,
        watcher: FolderWatcher | None,
        poller: InfluxPoller | None = None,
    ) -> None:
        self.name, self._db, self._queue, self._watcher = name, db, queue, watcher
        self._poller = poller
        self.definition: Bridge | None = None
        self.in_flight: InFlight | None = None
        self.is_due_again = False
        """Whether it fell due while a batch was in flight."""
        self.receipt: Receipt | None = None
        """The last one since the bridge file changed."""
        self._folder: Folder | None = None
        self._is_open = False
        self._retry_after: int | None = None
        """The last dead letter that was tried with this bridge file, or `None` after all."""
        self._wake_at = math.inf

    def next_batch(self, definition: Bridge | None) -> MicroBatch | None:
        """Return a batch of what is waiting, or `None` if there is nothing to commit."""
        if definition is not self.definition:
            self.definition, self.receipt = definition, None
            self._close()
        batch = MicroBatch(bridge=self.name, definition=definition)
        if definition and not self.receipt:
            return self._emit(batch, {})
        if definition and self.receipt and not self.receipt.has_failed and not self._is_open:
            self._open(definition)
        retried = self._dead_letters()
        slices, deleted = self._folder.take() if self._folder else ([], set())
        deliveries = self._queue.take(self.name)
        window = self._poller.take(definition) if self._poller and definition else None
        batch = batch.holding(slices, list(deliveries), retried, window)
        if not (batch.size or deleted or time.monotonic() >= self._wake_at):
            self._schedule()
            return None
        known = self.receipt.newest if self.receipt else {}
        batch = replace(batch, known=known, deleted_files=deleted, has_backlog=self._has_backlog())
        return self._emit(batch, deliveries)

    def last_batch(self) -> MicroBatch:
        """Return the batch that ends the stream, with which the pending alerts open."""
        batch = MicroBatch(bridge=self.name, definition=self.definition, is_last=True)
        return self._emit(batch, {})

    def settle(self, receipt: Receipt) -> None:
        """End the batch in flight: mark its messages as done, or have its inputs sent again."""
        assert self.in_flight
        batch, deliveries = self.in_flight.batch, self.in_flight.deliveries
        self.in_flight = None
        if receipt.is_stored:
            self.receipt = receipt
            for handles in deliveries.values():
                for handle in handles:
                    handle.done = True
            self._advance_files(batch, receipt)
            wake_in_s = math.inf if receipt.wake_in_s is None else receipt.wake_in_s
            # After a backlog a further batch follows in any case, to tell that it has ended.
            self._wake_at = time.monotonic() + (0 if batch.has_backlog else wake_in_s)
        else:
            self._send_again(batch, deliveries)
        self._tell_poller(batch, receipt)
        if receipt.is_revised or receipt.has_failed:
            self._close()
        if self.is_due_again:
            self.is_due_again = False
            self._queue.schedule(self.name)
        self._schedule()

    def _tell_poller(self, batch: MicroBatch, receipt: Receipt) -> None:
        if not (self._poller and batch.definition):
            return
        is_stored = receipt.is_stored and not receipt.has_failed
        if is_stored:
            self._poller.follow(batch.definition, receipt.newest)
        if batch.window:
            self._poller.settle(is_stored)

    def _emit(self, batch: MicroBatch, deliveries: PendingMessages) -> MicroBatch:
        self.in_flight = InFlight(batch, deliveries, time.monotonic())
        return batch

    def _open(self, definition: Bridge) -> None:
        """Begin to read the bridge's folder from the stored offsets, and its dead letters."""
        if self._watcher:
            folder = Folder(
                self._watcher.bridge_folders(self.name),
                definition,
                Path(self._db.store),
                file_offsets.for_bridge(self._db, self.name),
                partial(self._queue.schedule, self.name),
            )
            unread = dead_letters.files(self._db, self.name)
            self._folder = folder
            self._watcher.follow(self.name, folder)
            folder.scan()
            folder.note_missing(unread)
        self._is_open, self._retry_after = True, 0

    def _close(self) -> None:
        self._is_open, self._folder, self._retry_after = False, None, None
        if not self.receipt:
            self._wake_at = math.inf
        if self._watcher:
            self._watcher.follow(self.name, None)

    def _dead_letters(self) -> list[Message]:
        """Return the next of the kept messages that this bridge file has not been tried on."""
        if self._retry_after is None:
            return []
        entries = dead_letters.entries(self._db, self.name, self._retry_after)
        rows = list(islice(entries, _RETRIED_PER_BATCH))
        self._retry_after = rows[-1][0] if len(rows) == _RETRIED_PER_BATCH else None
        return [Message(topic, payload) for _, _, topic, _, payload in rows if payload is not None]

    def _advance_files(self, batch: MicroBatch, receipt: Receipt) -> None:
        if not self._folder:
            return
        self._folder.offsets |= receipt.offsets
        for path in batch.deleted_files:
            self._folder.offsets.pop(path, None)
        for part in batch.slices:
            if part.path in receipt.retry_files:
                self._folder.read_again(part.path, UPLOAD_S, part.start.changed_ns / SECOND)

    def _send_again(self, batch: MicroBatch, deliveries: PendingMessages) -> None:
        if batch.retried_messages:
            self._retry_after = 0
        if self._folder:
            self._folder.note_missing(batch.deleted_files)
            for part in batch.slices:
                self._folder.read_again(part.path, 0, part.start.changed_ns / SECOND)
        self._queue.put_back(self.name, deliveries, 0)

    def _has_backlog(self) -> bool:
        has_files = self._folder is not None and self._folder.next_due_s() <= 0
        return has_files or self._retry_after is not None

    def _schedule(self) -> None:
        is_opening = self.receipt and not self.receipt.has_failed and not self._is_open
        if self.definition and (is_opening or self._has_backlog()):
            self._queue.schedule_now(self.name)
        files_s = self._folder.next_due_s() if self._folder else math.inf
        self._queue.schedule(self.name, min(files_s, self._wake_at - time.monotonic() + 0.01))

    @property
    def is_started(self) -> bool:
        """Whether its folder has been scanned, or it has been found that it cannot be opened."""
        return self._is_open or bool(self.receipt and self.receipt.has_failed)
