"""The report as a whole, and its first page."""

from collections.abc import Sequence
from datetime import datetime

from spanwatch.progress import Meter, Progress
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert
from spanwatch.views.components import fleet_tables, formatting
from spanwatch.views.queries import fleet
from spanwatch.views.queries.bridge_view import BridgeView
from spanwatch.views.queries.period import Period
from spanwatch.views.reports import appendix, chapter
from spanwatch.views.reports.document import Block, Document


def document_of(
    dossiers: Sequence[BridgeView], period: Period | None, now: datetime, progress: Progress | None
) -> Document:
    ranked = fleet.ranked(dossiers, now)
    in_order, names = [each for _, each in ranked], {x.id: x.name for x, _ in ranked}
    blocks, meter = list[Block](), Meter(progress, "Reading", len(ranked))
    for summary, dossier in ranked:
        blocks += chapter.blocks(summary, dossier, period, now)
        meter.advance(1)
    only, alerts = ranked[0][0], fleet.by_urgency(in_order)
    return Document(
        subject=f"{len(ranked)} bridges" if len(ranked) > 1 else chapter.title_of(only),
        period=str(period or _whole(dossiers)),
        made_at=now,
        findings=_findings([summary for summary, _ in ranked], alerts, now),
        actions=fleet_tables.actions(alerts, names, now.date()),
        ranking=fleet_tables.ranking(ranked),
        blocks=[*blocks, *appendix.blocks(in_order)],
        attachments=appendix.attachments(in_order),
    )


def _whole(dossiers: Sequence[BridgeView]) -> str:
    if not (records := [record for each in dossiers if (record := each.record())]):
        return "no data yet"
    days = Period(min(each.first for each in records), max(each.last for each in records))
    return f"all data, {days}"


def _findings(
    bridges: Sequence[fleet.Summary], alerts: Sequence[Alert], now: datetime
) -> list[str]:
    def share(count: int, one: str, several: str) -> str:
        if len(bridges) == 1:
            return f"The bridge {one}"
        return f"{count} of {len(bridges)} bridges {one if count == 1 else several}"

    found = ["No alert calls for a measure."]
    if alerts:
        counts = ((sum(alert.level == x for alert in alerts), x) for x in reversed(LEVELS))
        levels = ", ".join(f"{count} at {level} level" for count, level in counts if count)
        late, first = sum(x.due < now.date() for x in alerts), min(x.due for x in alerts)
        found = [
            f"{share(len({x.bridge for x in alerts}), 'needs', 'need')} measures, for "
            f"{formatting.count(len(alerts), 'alert')}: {levels}.",
            f"The measures of {formatting.count(late, 'alert')} are overdue, "
            f"the first since {first}."
            if late
            else f"The first measures are due by {first}.",
        ]
    if doubted := sum(bool(summary.caveats) for summary in bridges):
        if not alerts:
            found = ["No alert calls for a measure, but that is no all-clear."]
        found.append(f"{share(doubted, 'has', 'have')} figures in doubt. The ranking says why.")
    if unconfirmed := sum(alert.unconfirmed for alert in alerts):
        found.append(
            f"For {formatting.count(unconfirmed, 'unconfirmed alert')}, the data cannot decide "
            "between a fault and a load."
        )
    if broken := sum(each.broken_bars > 0 for each in bridges):
        found.append(f"{share(broken, 'has', 'have')} broken bars.")
    if stale := sum(each.stale for each in bridges):
        found.append(
            f"{share(stale, 'has', 'have')} stale data or none. What has happened since the last "
            "data is not seen."
        )
    return found
