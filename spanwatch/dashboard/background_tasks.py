"""What follows a write from the page, once it has been answered."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from spanwatch.api.forecasts import renew_forecasts
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.errors import SpanwatchError
from spanwatch.store.ledger import open_ledger

_log = logging.getLogger("spanwatch")


@contextmanager
def _logging_faults() -> Iterator[None]:
    try:
        yield
    except SpanwatchError as error:
        _log.warning(str(error))


def renew_and_notify(store: Path, bridge: str, recipients: Sequence[Recipient]) -> None:
    """Notify the recipients, renew the forecast, and notify them of its alerts too.

    So people hear of a broken bar without waiting for the forecast. What fails stays due, and the
    next `run` or `watch` does it.
    """
    send_notifications(store, bridge, recipients)
    with _logging_faults():
        if renew_forecasts(bridge=bridge, store=store):
            send_notifications(store, bridge, recipients)


def send_notifications(store: Path, bridge: str, recipients: Sequence[Recipient]) -> None:
    """Notify the recipients of the bridge's changed alerts, and log what fails."""
    if recipients:
        from spanwatch.connectors.sinks.notifications import notify  # loads Apprise

        with _logging_faults(), open_ledger(store) as db:
            for sent in notify(db, bridge, recipients):
                if sent.error:
                    _log.warning(sent.error)
