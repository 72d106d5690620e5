"""Finding changes in a section's daily rate of damage and in its strain per load."""

from collections.abc import Collection
from datetime import date
from itertools import pairwise

import numpy as np

from spanwatch.alerts.context import Trends
from spanwatch.assessment.damage.sections import SectionRecord
from spanwatch.config.build.bridge import Bridge
from spanwatch.models.fatigue import trends
from spanwatch.models.fatigue.trends import LEAST_COVERED_SHARE, ratio_of_day
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR, YEAR
from spanwatch.models.verdicts import responses
from spanwatch.models.verdicts.stretches import Doubt, doubts_at
from spanwatch.store import strain_ratios, verdicts
from spanwatch.store.ledger import Database

_SETTLING_NS = 3 * HOUR  # so long after midnight, conditioning may still change the day before
_SHOW_A_RISE = (Doubt.NONE, Doubt.OVER_WIM, Doubt.RISE)


def find_trends(
    db: Database,
    bridge: Bridge,
    section: SectionRecord,
    known: Trends | None,
    touched: Collection[int],
) -> Trends:
    """Return the section's jump in damage rate, and its gauges' rises in strain per load.

    They rest on whole days, so most commits leave the `known` ones as they are.
    """
    today = _first_open_day(section.covered)
    compared = min(_first_open_day(section.gauged), _first_open_day(section.weighed))
    days = {hour // 24 for hour in touched}
    if known and known.until == (today, compared) and min(days, default=today) >= today:
        return known
    found = Trends((today, compared), _rate_jump(section, today))
    if section.gauges and section.traffic:
        _renew_ratios(db, section, days, compared)
        limits = bridge.settings.alerts
        since = (limits.strain_since - date(1970, 1, 1)).days if limits.strain_since else 0
        since = max(since, section.history.steady_since_hour // 24 + 1)
        for name, gauge in section.gauges.items():
            series = strain_ratios.series(db, gauge.source.id, since, compared)
            rise = trends.strain_steps(*series, limits.strain_rise)
            if rise := rise or trends.strain_drift(*series, limits.strain_rise):
                found.rises[name] = rise
    return found


def _first_open_day(spans: IntervalSet) -> int:
    """Return the first day whose figures may still change."""
    return (int(spans.ends[-1]) - _SETTLING_NS) // DAY if len(spans) else 0


def _rate_jump(section: SectionRecord, today: int) -> trends.DamageRateChange | None:
    """Look for a jump among the days that have the same mix of gauges and WIM as the last.

    Others are left out, as gauges and WIM never quite agree.
    """
    first = max(today - trends.YEAR - trends.WEEK - 1, section.history.steady_since_hour // 24)
    stored = section.series.days(first, today - 1)
    pairs = [(before, day) for before, day in pairwise(stored) if day.covered_ns > 0.9 * DAY]
    kinds = [round(4 * day.gauged_ns / day.covered_ns) for _, day in pairs]
    pairs = [pair for pair, kind in zip(pairs, kinds, strict=True) if kind == kinds[-1]]
    rates = [
        (day.standing.damage - before.standing.damage) * (YEAR / day.covered_ns)
        for before, day in pairs
    ]
    return trends.rate_jump(np.array([day.day for _, day in pairs]), np.array(rates))


def _renew_ratios(db: Database, section: SectionRecord, stale: set[int], until_day: int) -> None:
    """Store the strain per load of each whole day that lacks one, from its believed hours."""
    both = section.gauged.common(section.weighed).within(0, until_day * DAY)
    days = set((both.touched_hours() // 24).tolist())
    sources = {name: gauge.source.id for name, gauge in section.gauges.items()}
    days -= strain_ratios.drop_stale_days(db, sources.values(), stale)
    if not days:
        return
    for name, source in sources.items():
        hours, table = verdicts.load_responses(db, source, 24 * min(days), 24 * max(days) + 23)
        table[responses.SIZE] *= table[responses.WEIGHED_SHARE] ** 0.2
        usable = (table[responses.SHARES] >= LEAST_COVERED_SHARE).all(axis=0)
        usable &= np.isin(doubts_at(section.verdicts[name], hours), _SHOW_A_RISE)
        usable &= section.gauges[name].source.histograms.time.by_hour(hours) == 0
        hours, table = hours[usable], table[:, usable]
        for day in days:
            columns = slice(*hours.searchsorted([24 * day, 24 * day + 24]))
            strain_ratios.put(db, day, {source: ratio_of_day(table[:, columns])})
