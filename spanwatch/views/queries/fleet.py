"""The bridges in the order in which they need attention. The order is our own."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

from spanwatch.results.caveats import bridge_caveats
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert
from spanwatch.views.queries.bridge_view import BridgeView, SectionView

_CLOCK_SLACK_S = 3600  # a station that gives only the hour is ahead by that much


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A bridge in one line. Its figures are `None` while it has no data."""

    id: str
    name: str
    level: str | None
    """Of its gravest unresolved alert."""
    alerts: int
    open_alerts: int
    """Those that no one has acknowledged."""
    due: date | None
    """When the first of their measures is due."""
    section: str | None
    bar: str | None
    damage: float | None
    """Of that bar, the most damaged."""
    years_left: float | None
    """The fewest of any whole bar."""
    broken_bars: int
    """With the fractures that an inspection could not assign to a bar."""
    coverage: float | None
    """The lowest of any section."""
    data_until: datetime | None
    age_s: float | None
    stale: bool
    """Whether there is no data, or the last is older than expected or lies in the future."""
    damage_interval: tuple[float, float] | None
    """The 90 % interval of `damage`. `None` if the record is too short."""
    unconfirmed_damage: float | None
    """Of the same bar, by a gauge that is unconfirmed."""
    caveats: tuple[str, ...]
    """Why its figures are in doubt: each section's caveats, and each gauge that is not believed."""


def summary_of(dossier: BridgeView, now: datetime) -> Summary:
    status, measured = dossier.status, [part for part in dossier.parts if part.has_data]
    part = max(measured, key=lambda each: each.worst.damage, default=None)
    lives = (bar.years_left for each in measured for bar in each.status.bars if not bar.broken)
    age_s = (now - status.data_until).total_seconds() if status.data_until else None
    return Summary(
        id=status.id,
        name=status.name,
        level=max((alert.level for alert in status.alerts), key=LEVELS.index, default=None),
        alerts=len(status.alerts),
        open_alerts=sum(alert.state == "open" for alert in status.alerts),
        due=min((alert.due for alert in status.alerts), default=None),
        section=part.status.id if part else None,
        bar=part.worst.id if part else None,
        damage=part.worst.damage if part else None,
        years_left=min((years for years in lives if years is not None), default=None),
        broken_bars=sum(map(_broken_bars, dossier.parts)),
        coverage=min(each.coverage or 0.0 for each in status.sections) if measured else None,
        data_until=status.data_until,
        age_s=age_s,
        stale=age_s is None or not -_CLOCK_SLACK_S <= age_s <= _longest_quiet_s(dossier),
        damage_interval=part.worst.damage_interval if part else None,
        unconfirmed_damage=part.worst.unconfirmed_damage if part else None,
        caveats=bridge_caveats(status),
    )


def _broken_bars(part: SectionView) -> int:
    """Only the alert counts those that have no name, and it ends when bars are added."""
    alerts = (x for x in part.dossier.status.alerts if x.section == part.status.id)
    counts = [round(alert.figure) for alert in alerts if alert.rule == "broken_bar"]
    return max([sum(bar.broken for bar in part.status.bars), *counts])


def _longest_quiet_s(dossier: BridgeView) -> float:
    """As for the alert on silent sensors."""
    settings = dossier.settings
    headway_s = 0 if dossier.status.gauges else 3600 * settings.traffic.longest_headway_hours
    return max(settings.alerts.silent_s, headway_s)


def ranked(dossiers: Iterable[BridgeView], now: datetime) -> list[tuple[Summary, BridgeView]]:
    """Rank by alert level, broken bars, years left and damage.

    A bridge with no data comes first in its level. One with a caveat comes before the sound ones.
    """

    def urgency(summary: Summary) -> tuple[float, ...]:
        level = LEVELS.index(summary.level) if summary.level else -1
        is_known, is_sound = summary.damage is not None, not (summary.level or summary.caveats)
        years = math.inf if summary.years_left is None else summary.years_left
        return -level, is_known, not summary.broken_bars, is_sound, years, -(summary.damage or 0)

    pairs = ((summary_of(dossier, now), dossier) for dossier in dossiers)
    return sorted(pairs, key=lambda pair: urgency(pair[0]))


def by_urgency(dossiers: Iterable[BridgeView]) -> list[Alert]:
    """The unresolved alerts: gravest first, then the one due first, then in the bridges' order."""
    alerts = (alert for dossier in dossiers for alert in dossier.status.alerts)
    return sorted(alerts, key=lambda alert: (-LEVELS.index(alert.level), alert.due))
