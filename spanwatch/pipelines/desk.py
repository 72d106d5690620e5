"""Both ends of the live pipeline: it hands out one bridge's turn, and commits what comes back."""

import logging
import math
import threading
import time
import traceback
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from spanwatch.alerts.debouncer import AlertDebouncer
from spanwatch.assessment.intake.counts import count_context
from spanwatch.assessment.revisions import apply_revision
from spanwatch.assessment.update import BridgeUpdater
from spanwatch.connectors.sinks.dispatcher import OutboxDispatcher
from spanwatch.connectors.sources.bridge_registry import BridgeRegistry
from spanwatch.connectors.sources.folder import Folder
from spanwatch.connectors.sources.folder_watcher import FolderWatcher
from spanwatch.connectors.sources.micro_batch import MicroBatch
from spanwatch.connectors.sources.queue import BridgeQueue
from spanwatch.connectors.sources.subscribers import Subscriber
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.errors import BridgeFileError, SpanwatchError, printable
from spanwatch.ingest.counted import CountedFile
from spanwatch.models.time import SECOND
from spanwatch.pipelines.post import OvertakenError, Post
from spanwatch.store import dead_letters, file_offsets, records
from spanwatch.store.ledger import Database, store_errors, write_transaction
from spanwatch.store.repository import BridgeRepository
from spanwatch.transforms.files import Work
from spanwatch.transforms.step import in_place

_LOOK_S = 1.0  # between two looks at the bridge files
_REST_S = 2.0  # after a commit has failed


class Desk:
    def __init__(
        self,
        db: Database,
        fleet: BridgeRegistry,
        inbox: BridgeQueue,
        lookout: FolderWatcher | None,
        subscribers: list[Subscriber],
        couriers: OutboxDispatcher,
        telemetry: Telemetry,
        stop: threading.Event,
    ) -> None:
        self._db, self._fleet, self._inbox, self._couriers = db, fleet, inbox, couriers
        self._lookout, self._subscribers = lookout, subscribers
        self._telemetry, self.stop = telemetry, stop
        self._posts: dict[str, Post] = {}
        self._turn: MicroBatch | None = None
        self._suspects: dict[str, int] = {}
        """After a fault of our own, so many of a bridge's inputs are taken one by one."""
        self._looked_at, self._unopened = time.monotonic(), set(fleet.bridges)
        self._follow(set(fleet.bridges))

    def next_work(self) -> Work | None:
        """It waits for a second at most."""
        self._telemetry.beat = time.monotonic()
        if time.monotonic() - self._looked_at >= _LOOK_S:
            self._looked_at = time.monotonic()
            self._follow(self._fleet.refresh())
        if (name := self._inbox.next_due(_LOOK_S)) is None:
            return None
        self._turn = turn = MicroBatch(name)
        with store_errors(self._db.store):
            if not (post := self._open(name)):
                self._keep_all(turn, f'there is no bridge "{name}" under watch')
                return None
            self._fill(turn, post)
        if not (turn.inputs or turn.gone or time.time_ns() >= post.alarm_ns):
            self._end(post)
            return None
        assert post.updater
        self._couriers.begin(name)
        context = count_context(post.updater.repository, post.bridge, post.reading, None)
        return Work(context, dict(enumerate(turn.inputs)))

    def commit(self, counted: Mapping[int, CountedFile]) -> None:
        assert self._turn
        turn, post = self._turn, self._posts[self._turn.bridge]
        try:
            with store_errors(self._db.store):
                post.commit(turn, counted)
        except Exception as error:  # noqa: BLE001  (here it is not yet wrapped by Beam)
            self.recover(error)
            return
        self._telemetry.problem("ledger", None)
        self._telemetry.problem(f"bridge {turn.bridge}", None)
        self._end(post)

    def recover(self, error: Exception) -> None:
        """Nothing of the turn was stored, so it goes back. What we cannot digest is set aside."""
        if (turn := self._turn) is None:
            raise error
        self._turn, post = None, self._posts.get(turn.bridge)
        size, rest_s = len(turn.messages) + len(turn.passages), 0.0
        if isinstance(error, SpanwatchError):
            self._telemetry.problem("ledger", f"{error}. New data waits")
            rest_s = _REST_S
        elif not isinstance(error, OvertakenError):
            trace = "".join(traceback.format_exception(error))
            log_event(logging.ERROR, "fault", repr(error), bridge=turn.bridge, traceback=trace)
            if size == 1 and turn.bridge in self._suspects and post:
                self._turn, post.updater = turn, None
                with store_errors(self._db.store):
                    self._keep_all(turn, f"Spanwatch failed on it: {error!r}")
                self._inbox.schedule_now(turn.bridge)
                return
            self._suspects[turn.bridge], rest_s = size, 0 if size else 15 * _REST_S
            self._telemetry.problem(f"bridge {turn.bridge}", f"a turn has failed: {error!r}")
        if post:
            post.updater, post.retry_after = None, 0 if turn.retried else post.retry_after
            for passage in turn.passages if post.folder else ():
                post.folder.again(passage.path, 0, passage.start.changed_ns / SECOND)  # type: ignore[union-attr]
        self._inbox.put_back(turn.bridge, turn.mail, rest_s)

    def close(self) -> None:
        """No more look-ahead will come, so the alerts that wait for it open now."""
        for name, post in self._posts.items():
            if post.debouncer.has_pending and post.updater:
                post.debouncer.streaming, self._turn = False, MicroBatch(name)
                self.commit({})

    def _follow(self, changed: set[str]) -> None:
        for subscriber in self._subscribers:
            subscriber.follow(self._fleet.bridges)
        for name in changed:
            self._inbox.schedule(name)

    def _open(self, name: str) -> Post | None:
        """With the bridge file in force, and the ledger up to date with it."""
        post, bridge = self._posts.pop(name, None), self._fleet.bridges.get(name)
        if bridge is None:
            self._telemetry.problem(f"files of {name}", None)
            if self._lookout:
                self._lookout.follow(name, None)
            return None
        if post is None or post.bridge is not bridge:
            post = Post(
                self._db, bridge, post.debouncer if post else AlertDebouncer(), self._telemetry
            )
        self._posts[name] = post
        if post.updater is None:
            try:
                self._put_in_force(post)
            except BridgeFileError as error:
                self._fleet.refuse(bridge, error)
                return self._open(name)
        if self._lookout and post.folder is None:
            roots = self._lookout.roots_of(name, self._fleet.is_single)
            marks, wake = (
                file_offsets.of_bridge(self._db, name),
                partial(self._inbox.schedule, name),
            )
            post.folder = Folder(roots, bridge, self._db.store, marks, wake)
            self._lookout.follow(name, post.folder)
            post.folder.scan()
            post.folder.check_gone(dead_letters.files(self._db, name))
        return post

    def _put_in_force(self, post: Post) -> None:
        db, name = self._db, post.name
        with write_transaction(db):
            before = records.load_status(db, name)
            renewed = apply_revision(db, post.bridge)
            updater = BridgeUpdater(BridgeRepository(db, name), post.bridge, in_place, renewed)
            records.watch_at(db, Path(post.bridge.path), name)
            status = updater.settle(before, debouncer=post.debouncer)
        if renewed and before:
            message = f"{post.bridge.path}: reassessed as revision {status.revision}"
            log_event(logging.INFO, "revised", message, bridge=name, revision=status.revision)
        post.updater = updater
        post.show(before, status)

    def _fill(self, turn: MicroBatch, post: Post) -> None:
        if self._suspects.get(turn.bridge, 0) > 0:
            self._suspects[turn.bridge] -= 1
            turn.mail = self._inbox.take(turn.bridge, 1)
            if post.folder and not turn.mail:
                turn.passages, turn.gone = post.folder.take(1)
            return
        self._suspects.pop(turn.bridge, None)
        turn.mail, turn.retried = self._inbox.take(turn.bridge), post.kept_messages()
        if post.folder:
            turn.passages, turn.gone = post.folder.take()

    def _keep_all(self, turn: MicroBatch, reason: str) -> None:
        if not turn.inputs:
            turn.mail = self._inbox.take(turn.bridge)
        with write_transaction(self._db):
            for message in turn.mail:
                why = f"{message.topic}: {reason}"
                dead_letters.keep(self._db, turn.bridge, message.topic, why, message.payload)
            for name in (printable(passage.path) for passage in turn.passages):
                dead_letters.keep(self._db, turn.bridge, name, f"{name}: {reason}")
        self._acknowledge()

    def _acknowledge(self) -> None:
        assert self._turn
        receipts = [receipt for each in self._turn.mail.values() for receipt in each]
        for receipt in receipts:
            receipt.done = True
        for subscriber in self._subscribers:
            subscriber.acknowledge()
        for receipt in receipts:
            self._telemetry.latency.observe(time.monotonic() - receipt.arrived)
        self._turn = None

    def _end(self, post: Post) -> None:
        assert post.status
        self._acknowledge()
        files_s = post.folder.next_due_s() if post.folder else math.inf
        if backlog := files_s <= 0 or post.retry_after is not None:
            self._inbox.schedule_now(post.name)
        self._inbox.schedule(
            post.name, min(files_s, (post.alarm_ns - time.time_ns()) / SECOND + 0.01)
        )
        self._couriers.end(post.status, backlog)
        self._unopened &= self._fleet.bridges.keys() - {post.name}
        if not self._unopened:
            self._telemetry.problem("start", None)
