"""The tables of how far each gauge is believed, today and over time."""

from dataclasses import replace
from datetime import datetime

from spanwatch.results.caveats import NOT_JUDGED, verdict_of
from spanwatch.results.status import BridgeStatus, GaugeStatus
from spanwatch.views.components import formatting
from spanwatch.views.components import table as cell
from spanwatch.views.components.table import Cell, Stretch, Table

TONES = {"believed": "good", "unconfirmed": "doubt", "not counted": "warning", NOT_JUDGED: "doubt"}
_LATEST = 8


def judged_gauges(bridge: BridgeStatus) -> list[GaugeStatus]:
    return [gauge for gauge in bridge.gauges if verdict_of(gauge)]


def _verdict(verdict: str, reason: str) -> Cell:
    return cell.text(verdict.capitalize(), reason, TONES[verdict])


def _timeline(gauge: GaugeStatus, start: datetime, end: datetime) -> Cell:
    if not gauge.verdicts or start == end:
        return cell.text(None)
    stretches = tuple(
        Stretch(
            (stretch.start - start) / (end - start),
            (stretch.end - start) / (end - start),
            TONES[stretch.verdict],
        )
        for stretch in gauge.verdicts
    )
    last = gauge.verdicts[-1]
    span = f"{last.verdict} from {formatting.moment(last.start)} to {formatting.moment(last.end)}"
    return replace(cell.text(f"Latest: {span}"), timeline=stretches)


def verdicts(bridge: BridgeStatus) -> Table:
    """List each gauge with its verdict, and with a timeline on an axis that all share."""
    gauges = judged_gauges(bridge)
    stretches = [stretch for gauge in gauges for stretch in gauge.verdicts]
    start = min((stretch.start for stretch in stretches), default=bridge.assessed_at)
    end = max((stretch.end for stretch in stretches), default=bridge.assessed_at)

    def row(gauge: GaugeStatus) -> list[Cell]:
        reason = gauge.reason if gauge.verdict else "the next “spanwatch run” judges it"
        ratio = gauge.ratio_to_wim
        return [
            cell.text(gauge.id, f"section {gauge.section}"),
            _verdict(gauge.verdict or NOT_JUDGED, reason),
            cell.figure(None) if ratio is None else Cell(100 * ratio, formatting.ratio(ratio)),
            _timeline(gauge, start, end),
        ]

    note = (
        f"The timelines run from {formatting.moment(start)} to {formatting.moment(end)}. "
        "They are tall and green where the gauge is believed, lower and violet where it is "
        "unconfirmed, and lowest and amber where it is not counted."
    )
    return Table(
        "Verdicts on the gauges",
        ("Gauge", "~Verdict", "#Response against WIM %", "~Over time"),
        list(map(row, gauges)),
        note if stretches else "",
        details={"Gauge": "Section", "Verdict": "Reason"},
    )


def verdict_history(bridge: BridgeStatus, shortened: bool = True) -> Table:
    """List each gauge's stretches of time, newest first. If `shortened`, only the latest."""
    gauges = judged_gauges(bridge)
    most = _LATEST if shortened else None
    rows = [
        [
            cell.text(gauge.id),
            cell.moment(stretch.start),
            cell.moment(stretch.end),
            _verdict(stretch.verdict, stretch.reason),
        ]
        for gauge in gauges
        for stretch in gauge.verdicts[::-1][:most]
    ]
    note = "The command “spanwatch export --table verdicts” gives the whole record."
    if len(rows) < sum(len(gauge.verdicts) for gauge in gauges):
        note = f"Only the latest {_LATEST} of each gauge are listed. {note}"
    columns = "Gauge", "From", "Until", "~Verdict"
    return Table("Verdicts over time", columns, rows, note, details={"Verdict": "Reason"})
