"""Publishing the ledger's outbox to InfluxDB."""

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
from spanwatch.store import outbox, records
from spanwatch.store.damage_series import DamageSeries, StoredHour
from spanwatch.store.ledger import Database, process_lock, read_snapshot, write_transaction

_LINES = 5000  # InfluxDB's advice for one request


def publish(db: Database, target: Influx, progress: Progress | None = None) -> Publication:
    """Send what the target has not taken yet. What fails stays queued for the next call."""
    # The lock keeps a second publisher from putting old points over new.
    with process_lock(db, target.name), closing(InfluxWriter(target)) as writer:
        if target.republish:
            _mark_published(db, target, 0)
        meter = Meter(progress, "Publishing", waiting(db, target))
        points = 0
        refusal = None
        end = outbox.last_id(db)  # fixed now, as a stream would add entries for ever
        while True:
            with read_snapshot(db):
                entry_ids, lines = _next_page(db, target)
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
            if entry_ids:
                _mark_published(db, target, entry_ids[-1])
            points += len(lines)
            meter.advance(len(entry_ids))
            if not entry_ids or entry_ids[-1] >= end:
                return Publication(points=points, error=refusal)


def waiting(db: Database, target: Influx) -> int:
    """Count the entries of the outbox that the target has not taken yet."""
    return outbox.count_after(db, _last_published(db, target))


def _last_published(db: Database, target: Influx) -> int:
    return outbox.last_delivered(db, target.name) or 0


def _mark_published(db: Database, target: Influx, entry_id: int) -> None:
    with write_transaction(db):
        outbox.mark_delivered(db, target.name, entry_id)


def _next_page(db: Database, target: Influx) -> tuple[list[int], list[str]]:
    """Return the ids and the lines of the next entries, as many as fit into one request."""
    load_status = cache(lambda bridge: records.statuses(db, bridge)[0])
    load_alerts = cache(lambda bridge: records.alert_history(db, bridge))

    @lru_cache(2)
    def load_day(bridge: str, section: str, day: int) -> dict[int, StoredHour]:
        return {
            stored.hour: stored for stored in DamageSeries(db, bridge, section).hours_in_day(day)
        }

    def entry_lines(entry: outbox.Entry) -> Iterable[str]:
        if entry.kind == "alert":
            alert = load_alerts(entry.bridge)[entry.number]
            return [line_protocol.alert_line(alert, alert.since)]
        status = load_status(entry.bridge)
        if entry.kind == "status":
            return line_protocol.status_lines(status)
        section = next(section for section in status.sections if section.id == entry.section)
        stored = load_day(entry.bridge, entry.section, entry.number // 24)[entry.number]
        return line_protocol.hour_lines(status, section, stored)

    entry_ids: list[int] = []
    lines: list[str] = []
    for entry in outbox.entries_after(db, _last_published(db, target), _LINES):
        more = list(entry_lines(entry))
        if entry_ids and len(lines) + len(more) > _LINES:
            break
        entry_ids.append(entry.id)
        lines += more
    return entry_ids, list(dict.fromkeys(lines))  # a new alert is also part of the status
