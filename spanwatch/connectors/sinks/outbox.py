"""Publishing the ledger's outbox to InfluxDB."""

from collections.abc import Iterable, Sequence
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
        points, refusals = 0, list[str]()
        end = outbox.last_id(db)  # fixed now, as a stream would add entries for ever
        is_first_page = True
        try:
            while True:
                with read_snapshot(db):
                    entry_ids, lines = _next_page(db, target)
                is_last_page = not entry_ids or entry_ids[-1] >= end
                if is_first_page and not is_last_page:
                    # Alerts overtake a backlog. They are written again, and reported, in turn.
                    _write(writer, _alert_lines_after(db, entry_ids[-1]))
                is_first_page = False
                refusals += _write(writer, lines)
                if entry_ids:
                    _mark_published(db, target, entry_ids[-1])
                points += len(lines)
                meter.advance(len(entry_ids))
                if is_last_page:
                    return Publication(points=points, error=_report(target, refusals))
        except NotWrittenError as error:
            cause = f"{target.url}: {error}. The points wait for the next try"
            earlier = _report(target, refusals)
            return Publication(points=points, error=f"{earlier}. {cause}" if earlier else cause)


def _write(writer: InfluxWriter, lines: Sequence[str]) -> list[str]:
    """Write the lines, and return what the server has said of those that it refused."""
    refusals = []
    for start in range(0, len(lines), _LINES):
        try:
            writer.write(lines[start : start + _LINES])
        except PartlyRefusedError as error:
            refusals.append(str(error))
    return refusals


def _report(target: Influx, refusals: Sequence[str]) -> str | None:
    if not refusals:
        return None
    more = f" (and more, in {len(refusals) - 1:,} later batches)" if len(refusals) > 1 else ""
    return (
        f"{target.url} refused some points for good: {refusals[0]}{more}. Once that is mended, "
        "as by a longer retention, run with --republish"
    )


def _alert_lines_after(db: Database, entry_id: int) -> list[str]:
    load_alerts = cache(lambda bridge: records.alert_history(db, bridge))
    with read_snapshot(db):
        entries = outbox.alert_entries_after(db, entry_id)
        alerts = [load_alerts(entry.bridge)[entry.number] for entry in entries]
    return [line_protocol.alert_line(alert, alert.since) for alert in alerts]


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
