"""What follows a write from the page, once it has been answered or at the next start."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from spanwatch.api.forecasts import renew_forecasts
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.errors import SpanwatchError
from spanwatch.progress import Progress
from spanwatch.store import records
from spanwatch.store.ledger import FILE_NAME, open_ledger

_log = logging.getLogger("spanwatch")


@contextmanager
def _logging_faults() -> Iterator[None]:
    try:
        yield
    except SpanwatchError as error:
        _log.warning(str(error))


def renew_and_notify(
    store: Path, bridge: str, recipients: Sequence[Recipient], progress: Progress | None = None
) -> None:
    """Notify the recipients, renew the forecast, and notify them of its alerts too.

    So people hear of a broken bar without waiting for the forecast. What fails stays due, and the
    next `run`, `watch` or `serve` does it.
    """
    send_notifications(store, bridge, recipients)
    with _logging_faults():
        if renew_forecasts(bridge=bridge, store=store, progress=progress):
            send_notifications(store, bridge, recipients)


class _StoppedError(Exception):
    """The server is stopping, so a forecast is left for the next start."""


@contextmanager
def renewing_outdated(store: Path, recipients: Sequence[Recipient]) -> Iterator[None]:
    """Renew the forecasts that were left outdated, in the background while the block runs."""
    stopping = threading.Event()

    def stop_if_asked(task: str, done: int, total: int) -> None:
        if stopping.is_set():
            raise _StoppedError

    def renew(bridges: Sequence[str]) -> None:
        with suppress(_StoppedError):
            for bridge in bridges:
                if not stopping.is_set():
                    renew_and_notify(store, bridge, recipients, stop_if_asked)

    thread = threading.Thread(target=renew, args=[_outdated_bridges(store)], name="forecasts")
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def _outdated_bridges(store: Path) -> list[str]:
    if not (store / FILE_NAME).exists():
        return []
    with open_ledger(store) as db:
        return [
            status.id
            for status in records.statuses(db)
            if any(section.outlook and section.outlook.outdated for section in status.sections)
        ]


def send_notifications(store: Path, bridge: str, recipients: Sequence[Recipient]) -> None:
    """Notify the recipients of the bridge's changed alerts, and log what fails."""
    if recipients:
        from spanwatch.connectors.sinks.notifications import notify  # loads Apprise

        with _logging_faults(), open_ledger(store) as db:
            for sent in notify(db, bridge, recipients):
                if sent.error:
                    _log.warning(sent.error)
