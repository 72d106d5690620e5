"""The ledger's records in JSON: revisions of the bridge file, inputs, statuses and alerts."""

import json
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from spanwatch._version import __version__
from spanwatch.errors import StoreError
from spanwatch.results.status import Acknowledgement, Alert, BridgeStatus, FileReport
from spanwatch.store.ledger import Database

_STATUS, _ALERT, _REPORT = TypeAdapter(BridgeStatus), TypeAdapter(Alert), TypeAdapter(FileReport)


def last_revision(db: Database, bridge: str) -> tuple[int, dict[str, Any] | None]:
    """Return the number and the settings of a bridge's last revision, or 0 and `None`."""
    query = "SELECT number, settings FROM revisions WHERE bridge = ? ORDER BY number DESC"
    row = db.execute(query, [bridge]).fetchone()
    return (row[0], json.loads(row[1])) if row else (0, None)


def load_settings(db: Database, bridge: str, revision: int) -> dict[str, Any]:
    """Return the settings of one revision of a bridge file."""
    query = "SELECT settings FROM revisions WHERE bridge = ? AND number = ?"
    return dict(json.loads(db.execute(query, [bridge, revision]).fetchone()[0]))


def last_revision_number(db: Database, bridge: str) -> int:
    """Return the number of a stored bridge's last revision."""
    query = "SELECT max(number) FROM revisions WHERE bridge = ?"
    return int(db.execute(query, [bridge]).fetchone()[0])


def add_revision(db: Database, bridge: str, number: int, text: str, settings: str) -> None:
    """Store a revision of a bridge file, as written and as its settings in JSON."""
    db.execute(
        "INSERT INTO revisions VALUES (?, ?, ?, ?, ?, ?)",
        [bridge, number, time.time_ns(), __version__, text, settings],
    )


def put_watched_file(db: Database, path: Path, bridge: str) -> None:
    """Note which bridge a watched file describes, for the time when it cannot be read."""
    db.execute("INSERT OR REPLACE INTO watched VALUES (?, ?)", [bytes(path.absolute()), bridge])


def bridge_of_watched_file(db: Database, path: Path) -> str | None:
    """Return the bridge that a watched file described when it was last good."""
    query = "SELECT bridge FROM watched WHERE path = ?"
    row = db.execute(query, [bytes(path.absolute())]).fetchone()
    return row[0] if row else None


def add_inputs(db: Database, bridge: str, reports: Iterable[FileReport]) -> None:
    """Store what became of some input files."""
    db.executemany(
        "INSERT INTO inputs VALUES (NULL, ?, ?, ?)",
        [(bridge, time.time_ns(), _REPORT.dump_json(report).decode()) for report in reports],
    )


def load_fold(db: Database, bridge: str, fingerprint: str) -> bool | None:
    """Tell whether a file was put in the second pass of a repeated hour, if it was seen."""
    query = "SELECT second FROM passes WHERE bridge = ? AND fingerprint = ?"
    row = db.execute(query, [bridge, fingerprint]).fetchone()
    return bool(row[0]) if row else None


def put_fold(db: Database, bridge: str, fingerprint: str, second: bool) -> None:
    """Store in which pass of a repeated hour a file was put. The first decision stands."""
    db.execute("INSERT OR IGNORE INTO passes VALUES (?, ?, ?)", [bridge, fingerprint, second])


def statuses(db: Database, only: str | None = None) -> list[BridgeStatus]:
    """Return the status of all bridges, or of `only` one. Raises `StoreError` if it is unknown."""
    if only is not None and (status := load_status(db, only)):
        return [status]
    texts = dict(db.execute("SELECT bridge, status FROM statuses ORDER BY bridge"))
    if only is not None:
        raise StoreError(f'the store has no bridge "{only}". It has: {", ".join(texts) or "none"}')
    return list(map(_STATUS.validate_json, texts.values()))


def one_status(db: Database, bridge: str | None) -> BridgeStatus:
    """Return one bridge's status. A store with one bridge needs no name."""
    found = statuses(db, bridge)
    if len(found) != 1:
        names = ", ".join(status.id for status in found[:30]) or "none"
        raise StoreError(f"name the bridge. The store has: {names}")
    return found[0]


def is_published(db: Database, bridge: str) -> bool:
    """Tell whether the status is in the outbox. `watch` holds back one that is unconfirmed."""
    query = "SELECT 1 FROM outbox WHERE bridge = ? AND kind = 'status'"
    return db.execute(query, [bridge]).fetchone() is not None


def load_status(db: Database, bridge: str) -> BridgeStatus | None:
    """Return a bridge's status, or `None` if it has none yet."""
    row = db.execute("SELECT status FROM statuses WHERE bridge = ?", [bridge]).fetchone()
    return _STATUS.validate_json(row[0]) if row else None


def put_status(
    db: Database, status: BridgeStatus, changed_alerts: Iterable[Alert], publish: bool = True
) -> None:
    """Store the status and the alerts that have changed, and queue them for publication."""
    queue = "INSERT OR REPLACE INTO outbox VALUES (NULL, ?, ?, '', ?)"
    for alert in changed_alerts:
        row = db.execute(
            "INSERT INTO alert_history VALUES (NULL, ?, ?)",
            [status.id, _ALERT.dump_json(alert).decode()],
        )
        db.execute(queue, [status.id, "alert", row.lastrowid])
    text = _STATUS.dump_json(status).decode()
    db.execute("INSERT OR REPLACE INTO statuses VALUES (?, ?)", [status.id, text])
    if publish:
        db.execute(queue, [status.id, "status", 0])
    else:
        db.execute("DELETE FROM outbox WHERE bridge = ? AND kind = 'status'", [status.id])


def new_alert_ids(db: Database) -> Iterator[int]:
    """Yield ids that no alert has had. The ledger is read only when the first is needed."""
    query = "SELECT max(json_extract(alert, '$.id')) FROM alert_history"
    yield from count((db.execute(query).fetchone()[0] or 0) + 1)


def acknowledge(db: Database, number: int, by: str, note: str) -> Alert:
    """Record that a person has seen an unresolved alert, and return it. Raises `StoreError`."""
    for status in statuses(db):
        for alert in status.alerts:
            if alert.id == number:
                now = datetime.now(UTC)
                seen = Acknowledgement(by=by, at=now, note=note, figure=alert.figure)
                changed = replace(alert, state="acknowledged", since=now, acknowledgement=seen)
                alerts = tuple(changed if other is alert else other for other in status.alerts)
                put_status(db, replace(status, alerts=alerts), [changed])
                return changed
    raise StoreError(f"alert {number} is resolved or unknown. `spanwatch alerts` lists the others")


def announced_figure(db: Database, alert: Alert) -> float:
    """Return the figure that an alert had when its state last changed."""
    query = (
        "SELECT alert FROM alert_history WHERE bridge = ? AND json_extract(alert, '$.id') = ? "
        "ORDER BY id DESC LIMIT 1"
    )
    row = db.execute(query, [alert.bridge, alert.id]).fetchone()
    return _ALERT.validate_json(row[0]).figure if row else alert.figure


def recent_alert_changes(db: Database, limit: int) -> list[Alert]:
    """Return the latest changes of the alerts of all bridges, newest first."""
    rows = db.execute("SELECT alert FROM alert_history ORDER BY id DESC LIMIT ?", [limit])
    return [_ALERT.validate_json(text) for (text,) in rows]


def bridges_with_alerts_after(db: Database, change: int) -> tuple[set[str], int]:
    """Return the bridges whose alerts have changed after `change`, and the last change's number."""
    rows = dict(db.execute("SELECT id, bridge FROM alert_history WHERE id > ?", [change]))
    return set(rows.values()), max(rows, default=change)


def alert_history(db: Database, bridge: str) -> dict[int, Alert]:
    """Return each change of a bridge's alerts, by its number, oldest first."""
    rows = db.execute("SELECT id, alert FROM alert_history WHERE bridge = ? ORDER BY id", [bridge])
    return {number: _ALERT.validate_json(text) for number, text in rows}
