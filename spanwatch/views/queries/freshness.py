"""How old the data is that counts for each section. Readings that were set aside do not count."""

from dataclasses import dataclass
from datetime import datetime

from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import HOUR, to_datetime, to_ns
from spanwatch.results.status import GaugeStatus
from spanwatch.store import data_losses, lookups
from spanwatch.views.queries.bridge_view import BridgeView

_CLOCK_SLACK_S = 3600  # a station that gives only the hour is ahead by that much


@dataclass(frozen=True, kw_only=True)
class Freshness:
    """When a section's counted data ends. The times are `None` if it has none."""

    section: str
    counted_until: datetime | None
    age_s: float | None
    stale: bool
    """Whether there is none, or the last is older than expected or lies in the future."""


def section_freshness(view: BridgeView, section: str, now: datetime) -> Freshness:
    """Judge the age of a section's counted data, by the limit of the alert on silent sensors."""
    last = data_losses.last_counted_hour(view.db, view.status.id, section)
    if last is None:
        return Freshness(section=section, counted_until=None, age_s=None, stale=True)
    hour, gauged_ns, covered_ns = last
    end_ns = hour * HOUR + covered_ns  # if the hour is covered from its start, and else later
    if gauged_ns and covered_ns < HOUR:
        end_ns = max(end_ns, _last_reading_ns(view, section, hour))
    longest_quiet_s = view.settings.alerts.silent_s
    if covered_ns > gauged_ns:
        weighed_ns = min(lookups.last_vehicle_ns(view.db, view.status.id) or 0, (hour + 1) * HOUR)
        if weighed_ns >= end_ns or not gauged_ns:
            end_ns = max(end_ns, weighed_ns)
            headway_s = 3600 * view.settings.traffic.longest_headway_hours
            longest_quiet_s = max(longest_quiet_s, headway_s)
    counted_until = to_datetime(end_ns)
    age_s = (now - counted_until).total_seconds()
    stale = not -_CLOCK_SLACK_S <= age_s <= longest_quiet_s
    return Freshness(section=section, counted_until=counted_until, age_s=age_s, stale=stale)


def _last_reading_ns(view: BridgeView, section: str, hour: int) -> int:
    """Return when the readings of the section's counted gauges end within an hour, or else 0."""
    counted = (
        data_losses.readable_in_hour(view.db, view.status.id, gauge.id, hour).without(
            _uncounted_time(gauge)
        )
        for gauge in view.status.gauges
        if gauge.section == section and gauge.kind != "temperature"
    )
    return max((int(spans.ends[-1]) for spans in counted if len(spans)), default=0)


def _uncounted_time(gauge: GaugeStatus) -> IntervalSet:
    return IntervalSet.from_pairs(
        (to_ns(stretch.start), to_ns(stretch.end))
        for stretch in gauge.verdicts
        if stretch.verdict == "not counted"
    )


def stalest_first(view: BridgeView, now: datetime) -> list[Freshness]:
    """Return each section's freshness: those with no data, the stale ones, and then by age."""
    found = (section_freshness(view, section.id, now) for section in view.status.sections)
    return sorted(found, key=lambda one: (one.age_s is not None, not one.stale, -(one.age_s or 0)))
