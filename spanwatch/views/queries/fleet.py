"""Ranking the bridges by how urgently they need attention. The order is our own."""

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
    """The level of its most severe unresolved alert."""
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


def summarise(view: BridgeView, now: datetime) -> Summary:
    """Sum up a bridge's alerts, its worst bar and the age of its data."""
    status = view.status
    measured = [section for section in view.sections if section.has_data]
    governing = max(measured, key=lambda section: section.worst.damage, default=None)
    lives = (
        bar.years_left for section in measured for bar in section.status.bars if not bar.broken
    )
    age_s = (now - status.data_until).total_seconds() if status.data_until else None
    return Summary(
        id=status.id,
        name=status.name,
        level=max((alert.level for alert in status.alerts), key=LEVELS.index, default=None),
        alerts=len(status.alerts),
        open_alerts=sum(alert.state == "open" for alert in status.alerts),
        due=min((alert.due for alert in status.alerts), default=None),
        section=governing.status.id if governing else None,
        bar=governing.worst.id if governing else None,
        damage=governing.worst.damage if governing else None,
        years_left=min((years for years in lives if years is not None), default=None),
        broken_bars=sum(map(_broken_bars, view.sections)),
        coverage=min(section.coverage or 0.0 for section in status.sections) if measured else None,
        data_until=status.data_until,
        age_s=age_s,
        stale=age_s is None or not -_CLOCK_SLACK_S <= age_s <= _longest_quiet_s(view),
        damage_interval=governing.worst.damage_interval if governing else None,
        unconfirmed_damage=governing.worst.unconfirmed_damage if governing else None,
        caveats=bridge_caveats(status),
    )


def _broken_bars(section: SectionView) -> int:
    """Count a section's broken bars.

    Fractures that name no bar are counted only by the alert, which ends when bars are added.
    """
    alerts = (
        alert for alert in section.bridge_view.status.alerts if alert.section == section.status.id
    )
    counts = [round(alert.figure) for alert in alerts if alert.rule == "broken_bar"]
    return max([sum(bar.broken for bar in section.status.bars), *counts])


def _longest_quiet_s(view: BridgeView) -> float:
    """Return how long the data may pause, by the limit of the alert on silent sensors."""
    settings = view.settings
    headway_s = 0 if view.status.gauges else 3600 * settings.traffic.longest_headway_hours
    return max(settings.alerts.silent_s, headway_s)


def ranked(views: Iterable[BridgeView], now: datetime) -> list[tuple[Summary, BridgeView]]:
    """Rank by alert level, broken bars, years left and damage.

    A bridge with no data comes first in its level. One with a caveat comes before the sound ones.
    """

    def urgency(summary: Summary) -> tuple[float, ...]:
        level = LEVELS.index(summary.level) if summary.level else -1
        is_known, is_sound = summary.damage is not None, not (summary.level or summary.caveats)
        years = math.inf if summary.years_left is None else summary.years_left
        return -level, is_known, not summary.broken_bars, is_sound, years, -(summary.damage or 0)

    pairs = ((summarise(view, now), view) for view in views)
    return sorted(pairs, key=lambda pair: urgency(pair[0]))


def by_urgency(views: Iterable[BridgeView]) -> list[Alert]:
    """Return the unresolved alerts by severity, then by due date, then in the bridges' order."""
    alerts = (alert for view in views for alert in view.status.alerts)
    return sorted(alerts, key=lambda alert: (-LEVELS.index(alert.level), alert.due))
