"""Ranking the bridges by how urgently they need attention. The order is our own."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

from spanwatch.results.caveats import bridge_caveats
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import Alert
from spanwatch.views.queries.bridge_view import BridgeView, SectionView
from spanwatch.views.queries.freshness import stalest_first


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
    """That of `counted_until`."""
    stale: bool
    """Whether a section has no counted data, or its last is too old or lies in the future."""
    damage_interval: tuple[float, float] | None
    """The 90 % interval of `damage`. `None` if the record is too short."""
    unconfirmed_damage: float | None
    """Of the same bar, by a gauge that is unconfirmed."""
    caveats: tuple[str, ...]
    """Why its figures are in doubt: each section's caveats, and each gauge that is not believed."""
    counted_until: datetime | None
    """When the counted data of the stalest section ends. `None` if a section has none."""
    stale_sections: tuple[str, ...]
    """The stalest first."""
    years_left_section: str | None
    years_left_bar: str | None
    """The bar that `years_left` is of."""


def summarise(view: BridgeView, now: datetime) -> Summary:
    """Sum up a bridge's alerts, its worst bar and the age of its data."""
    status = view.status
    measured = [section for section in view.sections if section.has_data]
    governing = max(measured, key=lambda section: section.worst.damage, default=None)
    lives = (
        (bar.years_left, section.status.id, bar.id)
        for section in measured
        for bar in section.status.bars
        if not bar.broken and bar.years_left is not None
    )
    shortest = min(lives, key=lambda life: life[0], default=None)
    years_left, years_left_section, years_left_bar = shortest or (None, None, None)
    freshness = stalest_first(view, now)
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
        years_left=years_left,
        broken_bars=sum(map(_broken_bars, view.sections)),
        coverage=min(section.coverage or 0.0 for section in status.sections) if measured else None,
        data_until=status.data_until,
        age_s=freshness[0].age_s,
        stale=freshness[0].stale,
        damage_interval=governing.worst.damage_interval if governing else None,
        unconfirmed_damage=governing.worst.unconfirmed_damage if governing else None,
        caveats=bridge_caveats(status),
        counted_until=freshness[0].counted_until,
        stale_sections=tuple(one.section for one in freshness if one.stale),
        years_left_section=years_left_section,
        years_left_bar=years_left_bar,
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


def ranked(views: Iterable[BridgeView], now: datetime) -> list[tuple[Summary, BridgeView]]:
    """Rank by alert level, broken bars, years left and damage.

    A bridge with no data comes first in its level. Of those with no alert, the ones with a
    caveat come first, and the ones with stale data next.
    """

    def urgency(summary: Summary, view: BridgeView) -> tuple[float, ...]:
        level = LEVELS.index(summary.level) if summary.level else -1
        is_known, is_sound = summary.damage is not None, not (summary.level or summary.caveats)
        years = view.shortest_life.years if view.shortest_life else math.inf
        is_live = not (summary.level or summary.stale)
        damage = summary.damage or 0
        return -level, is_known, not summary.broken_bars, is_sound, is_live, years, -damage

    pairs = ((summarise(view, now), view) for view in views)
    return sorted(pairs, key=lambda pair: urgency(*pair))


def by_urgency(views: Iterable[BridgeView]) -> list[Alert]:
    """Return the unresolved alerts by severity, then by due date, then in the bridges' order."""
    alerts = (alert for view in views for alert in view.status.alerts)
    return sorted(alerts, key=lambda alert: (-LEVELS.index(alert.level), alert.due))
