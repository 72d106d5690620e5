"""Feeding a target from the outbox."""

from collections.abc import Iterable
from contextlib import closing
from functools import cache, lru_cache

from spanwatch.connectors.sinks import line_protocol
from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.influx_writer import (
    InfluxWriter,
    NotWrittenError,
    PartlyRefusedError,
)
from spanwatch.progress import Meter, Progress
from spanwatch.results.status import Publication
from spanwatch.store import records
from spanwatch.store.damage_series import DamageSeries, StoredHour
from spanwatch.store.ledger import Database, process_lock, read_snapshot, write_transaction

_LINES = 5000  # InfluxDB's advice for one request


def publish(db: Database, target: Influx, progress: Progress | None = None) -> Publication:
    """Send what the target has not taken yet. What fails stays queued for the next call."""
    # Alone, so that a second publisher cannot put old points over new.
    with process_lock(db, target.name), closing(InfluxWriter(target)) as writer:
        if target.republish:
            _record(db, target, 0)
        meter, points, refusal = Meter(progress, "Publishing", waiting(db, target)), 0, None
        (end,) = db.execute("SELECT max(id) FROM outbox").fetchone()  # a stream has none
        while True:
            with read_snapshot(db):
                entries, lines = _next_page(db, target)
            for start in range(0, len(lines), _LINES):
                try:
                    writer.write(lines[start : start + _LINES])
                except PartlyRefusedError as error:
                    refusal = (
                        f"{target.url} refused some points for good: {error}. Once that is "
                        "mended, as by a longer retention, run with --republish"
                    )
                except NotWrittenError as error:
                    cause = f"{target.url}: {error}. The points wait for the next try"
                    return Publication(points=points, error=cause)
            if entries:
                _record(db, target, entries[-1])
            points += len(lines)
            meter.advance(len(entries))
            if not entries or entries[-1] >= end:
                return Publication(points=points, error=refusal)


def waiting(db: Database, target: Influx) -> int:
    query = "SELECT count(*) FROM outbox WHERE id > ?"
    return int(db.execute(query, [_published(db, target)]).fetchone()[0])


def _published(db: Database, target: Influx) -> int:
    row = db.execute("SELECT published FROM targets WHERE name = ?", [target.name]).fetchone()
    return int(row[0]) if row else 0


def _record(db: Database, target: Influx, entry: int) -> None:
    with write_transaction(db):
        db.execute("INSERT OR REPLACE INTO targets VALUES (?, ?)", [target.name, entry])


def _next_page(db: Database, target: Influx) -> tuple[list[int], list[str]]:
    load_status = cache(lambda bridge: records.statuses(db, bridge)[0])
    alerts_of = cache(lambda bridge: records.alert_history(db, bridge))

    @lru_cache(2)
    def day_of(bridge: str, section: str, day: int) -> dict[int, StoredHour]:
        return {each.hour: each for each in DamageSeries(db, bridge, section).hours_of(day)}

    def lines_of(bridge: str, kind: str, section_id: str, number: int) -> Iterable[str]:
        if kind == "status":
            return line_protocol.status_lines(load_status(bridge))
        if kind == "alert":
            alert = alerts_of(bridge)[number]
            return [line_protocol.alert_line(alert, alert.since)]
        section = next(each for each in load_status(bridge).sections if each.id == section_id)
        stored = day_of(bridge, section_id, number // 24)[number]
        return line_protocol.hour_lines(load_status(bridge), section, stored)

    entries, lines = list[int](), list[str]()
    for entry, *reference in db.execute(
        "SELECT id, bridge, kind, section, number FROM outbox WHERE id > ? ORDER BY id LIMIT ?",
        [_published(db, target), _LINES],
    ).fetchall():
        more = list(lines_of(*reference))
        if entries and len(lines) + len(more) > _LINES:
            break
        entries.append(entry)
        lines += more
    return entries, list(dict.fromkeys(lines))  # a new alert is also part of the status
