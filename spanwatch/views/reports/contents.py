"""The report as a whole, and its first page."""

from collections.abc import Sequence
from datetime import datetime

from spanwatch.progress import Meter, Progress
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert
from spanwatch.views.components import fleet_tables, formatting
from spanwatch.views.queries import fleet
from spanwatch.views.queries.bridge_view import BridgeView
from spanwatch.views.queries.period import DateRange
from spanwatch.views.reports import appendix, chapter
from spanwatch.views.reports.document import Block, Document


def build_document(
    views: Sequence[BridgeView], period: DateRange | None, now: datetime, progress: Progress | None
) -> Document:
    """Assemble the report: page one, a chapter for each bridge by rank, and the appendix."""
    ranked = fleet.ranked(views, now)
    in_order = [view for _, view in ranked]
    names = {summary.id: summary.name for summary, _ in ranked}
    blocks, meter = list[Block](), Meter(progress, "Reading", len(ranked))
    for summary, view in ranked:
        blocks += chapter.blocks(summary, view, period, now)
        meter.advance(1)
    only, alerts = ranked[0][0], fleet.by_urgency(in_order)
    return Document(
        subject=f"{len(ranked)} bridges" if len(ranked) > 1 else chapter.heading_text(only),
        period=str(period or _describe_whole_record(views)),
        made_at=now,
        findings=_findings([summary for summary, _ in ranked], alerts, now),
        actions=fleet_tables.actions(alerts, names, now.date()),
        ranking=fleet_tables.ranking(ranked),
        blocks=[*blocks, *appendix.blocks(in_order)],
        attachments=appendix.attachments(in_order),
    )


def _describe_whole_record(views: Sequence[BridgeView]) -> str:
    if not (records := [record for view in views if (record := view.record())]):
        return "no data yet"
    days = DateRange(min(span.first for span in records), max(span.last for span in records))
    return f"all data, {days}"


def _findings(
    bridges: Sequence[fleet.Summary], alerts: Sequence[Alert], now: datetime
) -> list[str]:
    """Return the sentences that open page one."""

    def subject(count: int, one: str, several: str) -> str:
        if len(bridges) == 1:
            return f"The bridge {one}"
        return f"{count} of {len(bridges)} bridges {one if count == 1 else several}"

    findings = ["No alert calls for a measure."]
    if alerts:
        counts = (
            (sum(alert.level == level for alert in alerts), level) for level in reversed(LEVELS)
        )
        levels = ", ".join(f"{count} at {level} level" for count, level in counts if count)
        late = sum(alert.due < now.date() for alert in alerts)
        first = min(alert.due for alert in alerts)
        findings = [
            f"{subject(len({alert.bridge for alert in alerts}), 'needs', 'need')} measures, for "
            f"{formatting.count(len(alerts), 'alert')}: {levels}.",
            f"The measures of {formatting.count(late, 'alert')} are overdue, "
            f"the first since {first}."
            if late
            else f"The first measures are due by {first}.",
        ]
    if doubted := sum(bool(summary.caveats) for summary in bridges):
        if not alerts:
            findings = ["No alert calls for a measure, but that is no all-clear."]
        findings.append(
            f"{subject(doubted, 'has', 'have')} figures in doubt. The ranking says why."
        )
    if unconfirmed := sum(alert.unconfirmed for alert in alerts):
        findings.append(
            f"For {formatting.count(unconfirmed, 'unconfirmed alert')}, the data cannot decide "
            "between a fault and a load."
        )
    if broken := sum(summary.broken_bars > 0 for summary in bridges):
        findings.append(f"{subject(broken, 'has', 'have')} broken bars.")
    if stale := sum(summary.stale for summary in bridges):
        findings.append(
            f"{subject(stale, 'has', 'have')} stale data or none. What has happened since the last "
            "data is not seen."
        )
    return findings
