"""Committing the batches of a live source, so that no faulty input or bridge stops the rest."""

import logging
import math
import threading
import time
import traceback
from collections import defaultdict

from spanwatch.assessment.commit import Commit
from spanwatch.connectors.sinks.bridge_session import (
    BridgeSession,
    StaleFileError,
    StaleSessionError,
)
from spanwatch.connectors.sources.micro_batch import MicroBatch
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.errors import BridgeFileError, LedgerUnavailableError, printable
from spanwatch.ingest.batches import CycleCounts
from spanwatch.store import dead_letters, receipts
from spanwatch.store.ledger import Database, store_errors, write_transaction
from spanwatch.store.receipts import Receipt

_LEDGER_RETRY_S = 2.0
BRIDGE_RETRY_S = 30.0
"""How long a bridge that cannot be assessed rests before the next attempt."""
_MOST_FAILED_PARTS = 30  # of one batch; after that its other inputs are kept untried


class StreamWriter:
    """Commits each batch and stores its receipt, whatever the batch holds.

    - While the ledger cannot be written, it waits.
    - An input on which Spanwatch itself fails is found by halving the batch, and becomes a dead
      letter.
    - A bridge that cannot be assessed at all has its messages kept as dead letters.
    """

    def __init__(self, db: Database, telemetry: Telemetry, stop: threading.Event) -> None:
        self._db, self._telemetry, self._stop = db, telemetry, stop
        self._sessions = defaultdict[str, BridgeSession](lambda: BridgeSession(db, telemetry))
        self._failures: dict[str, tuple[float, str]] = {}
        """By bridge, when its assessment last failed, and why."""

    def write(self, counts: CycleCounts) -> Commit | None:
        """Commit a batch. Return `None` if that has not brought a bridge up to date."""
        while True:
            try:
                with store_errors(self._db.store):
                    commit = self._write(counts)
            except LedgerUnavailableError as error:
                self._sessions[counts.bridge].close()
                self._telemetry.problem("ledger", f"{error}. New data waits")
                if self._stop.wait(_LEDGER_RETRY_S):
                    return None
            else:
                self._telemetry.problem("ledger", None)
                return commit

    def _write(self, counts: CycleCounts) -> Commit | None:
        batch = counts.batch
        assert isinstance(batch, MicroBatch)
        if batch.definition is None:
            self._sessions.pop(batch.bridge, None)
            self._keep(batch, f'there is no bridge "{batch.bridge}" under watch', Receipt())
            return None
        session, has_failed_before = self._sessions[batch.bridge], False
        while True:
            if not session.is_open_for(batch.definition):
                receipt = self._open(session, batch)
                if receipt is None:
                    return None
                if receipt.is_revised or not (batch.size or batch.deleted_files or batch.is_last):
                    receipt.is_stored = not batch.size  # a revision may have reset the offsets
                    return session.confirm(batch, receipt)
            try:
                if has_failed_before:
                    return self._commit_in_parts(session, batch)
                with store_errors(self._db.store):
                    return session.commit(counts, Receipt())
            except StaleSessionError:
                session.close()
            except StaleFileError:
                return session.confirm(batch, Receipt(is_stored=False))
            except LedgerUnavailableError:
                raise
            except Exception as error:  # noqa: BLE001  (no input may end the stream)
                session.close()
                if has_failed_before:
                    self._fail_bridge(batch, error)
                    return None
                has_failed_before = True

    def _open(self, session: BridgeSession, batch: MicroBatch) -> Receipt | None:
        """Open a session. If that fails, answer the batch and return `None`."""
        assert batch.definition
        failed_at, cause = self._failures.get(batch.bridge, (-math.inf, ""))
        if batch.size and time.monotonic() - failed_at < BRIDGE_RETRY_S:
            self._keep_for_later(batch, cause, failed_at)
            return None
        try:
            with store_errors(self._db.store):
                is_revised = session.open(batch.definition)
        except BridgeFileError as error:
            self._put_receipt(batch, Receipt(is_stored=False, refusal=str(error)))
        except LedgerUnavailableError:
            raise
        except Exception as error:  # noqa: BLE001  (no bridge may stop the others)
            self._fail_bridge(batch, error)
        else:
            self._failures.pop(batch.bridge, None)
            self._telemetry.problem(f"bridge {batch.bridge}", None)
            return Receipt(is_revised=is_revised)
        return None

    def _commit_in_parts(self, session: BridgeSession, batch: MicroBatch) -> Commit:
        """Commit a batch that has failed once, and keep the inputs that fail alone."""
        assert batch.definition
        receipt, parts, failures = Receipt(), [batch], 0
        while parts:
            part = parts.pop()
            try:
                with store_errors(self._db.store):
                    session.commit(CycleCounts(part), receipt, is_whole=False)
            except (StaleSessionError, StaleFileError, LedgerUnavailableError):
                raise
            except Exception as error:
                if not part.size:
                    raise
                failures += 1
                if part.size > 1 and failures <= _MOST_FAILED_PARTS:
                    parts += reversed(part.halves())
                else:
                    _log_fault(batch.bridge, error)
                    self._keep(part, f"Spanwatch failed on it: {error!r}")
                session.open(batch.definition)
        return session.confirm(batch, receipt)

    def _fail_bridge(self, batch: MicroBatch, error: Exception) -> None:
        _log_fault(batch.bridge, error)
        cause = f"the bridge cannot be assessed: {error!r}"
        self._failures[batch.bridge] = time.monotonic(), cause
        self._telemetry.problem(f"bridge {batch.bridge}", f"{cause}. Its messages are kept")
        self._keep_for_later(batch, cause, time.monotonic())

    def _keep_for_later(self, batch: MicroBatch, cause: str, failed_at: float) -> None:
        wake_in_s = failed_at + BRIDGE_RETRY_S - time.monotonic()
        receipt = Receipt(has_failed=True, wake_in_s=wake_in_s)
        self._keep(batch.holding(new_messages=batch.new_messages), cause, receipt)

    def _keep(self, batch: MicroBatch, cause: str, receipt: Receipt | None = None) -> None:
        """Make dead letters of all that a batch holds."""
        with write_transaction(self._db):
            for message in batch.new_messages:
                reason = f"{message.topic}: {cause}"
                dead_letters.keep(self._db, batch.bridge, message.topic, reason, message.payload)
            for part in batch.slices:
                name = printable(part.path)
                dead_letters.keep(self._db, batch.bridge, name, f"{name}: {cause}")
            if receipt:
                receipts.put(self._db, batch.bridge, batch.id, receipt)

    def _put_receipt(self, batch: MicroBatch, receipt: Receipt) -> None:
        with write_transaction(self._db):
            receipts.put(self._db, batch.bridge, batch.id, receipt)


def _log_fault(bridge: str, error: Exception) -> None:
    trace = "".join(traceback.format_exception(error))
    log_event(logging.ERROR, "fault", repr(error), bridge=bridge, traceback=trace)
