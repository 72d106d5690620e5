"""Bringing the hourly responses of a section's gauges up to date with the ledger.

A response is how strongly a gauge answers traffic in an hour. The verdicts compare what it measured
with what the weighed vehicles should have caused.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from spanwatch.assessment.damage.sections import SectionRecord
from spanwatch.assessment.damage.sensors import GaugeRecord
from spanwatch.assessment.damage.tasks import GaugedHour, expect_responses
from spanwatch.config.build.bridge import Bridge
from spanwatch.config.history.periods import History, hour_number
from spanwatch.config.schema.fields import time_zone
from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.conditioning.observations import Kind
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.section.member import Member
from spanwatch.models.section.periods import FIRST_HOUR
from spanwatch.models.time import HOUR
from spanwatch.models.traffic.load_model import TrafficLoadModel
from spanwatch.models.verdicts import responses
from spanwatch.models.verdicts.drops import by_working_hour
from spanwatch.models.week import WORKING_HOURS, hour_of_week, local_hours
from spanwatch.progress import Meter, Progress
from spanwatch.store import verdicts
from spanwatch.store.block_tables import PackedHours
from spanwatch.store.vehicle_log import VehicleLog
from spanwatch.workers import MapFn

UNSETTLED_HOURS = 4
"""At the end of a record. They may have changed since their responses were stored."""
_HOURS_AT_ONCE = 2000
_WEIGHED_HOURS_AT_ONCE = 168
_WATCHED_HOURS = 24
_REBUILDS = ("added-bars", "repair", "replaced-gauge")


@dataclass(frozen=True)
class Responses:
    """One gauge's responses, with a column of `table` for each hour that it has measured."""

    hours: Ints
    table: Floats
    renewed: Flags


def members_as_built(history: History) -> dict[int, Member]:
    """Return the section by the hour from which it was so built and gauged.

    A recorded defect may be local, so it does not change what a gauge is expected to read.
    """
    hours = {
        FIRST_HOUR,
        *(hour_number(event.date) for event in history.events if event.kind in _REBUILDS),
    }
    return {
        hour: next(period.member for period in history.periods if hour < period.end_hour)
        for hour in sorted(hours)
    }


def renewed_responses(
    section: SectionRecord,
    history: History,
    log: VehicleLog,
    load_model: TrafficLoadModel | None,
    changed_hours: Collection[int],
    model_changed: bool,
    map_fn: MapFn,
    progress: Progress | None,
) -> dict[str, Responses]:
    """Store and return the responses of each gauge that has any."""
    changed = np.fromiter(changed_hours, np.int64)
    found = {
        name: _measured(section, gauge, changed)
        for name, gauge in section.gauges.items()
        if len(gauge.covered)
    }
    for own in found.values():
        is_weighed = own.table[responses.WEIGHED_SHARE] > 0
        cracked_otherwise = own.table[responses.CRACKED] != history.drawn.section.cracked
        own.renewed[:] |= is_weighed & (cracked_otherwise | model_changed)
        own.table[np.ix_(np.array(responses.EXPECTED), own.renewed)] = np.nan
    if load_model:
        _fill_in_expected(section, history, log, load_model, found, map_fn, progress)
    for name, own in found.items():
        own.table[:] = own.table.astype(np.float32)  # so that it compresses to half the size
        source = section.gauges[name].source
        renewed = own.hours[own.renewed].tolist()
        verdicts.put_responses(source.db, source.id, own.hours, own.table, renewed)
    return found


def levels_weighed_elsewhere(
    section: SectionRecord,
    history: History,
    log: VehicleLog,
    bridge: Bridge,
    found: Mapping[str, Responses],
) -> dict[str, Floats]:
    """Return the response that WIM predicts for each gauge that has hardly overlapped with it.

    It is the level of each hour of a working day at a factor of 1, from the last weighed week.
    """
    unwatched = [
        name
        for name, own in found.items()
        if own.table[responses.WEIGHED_SHARE].sum() < _WATCHED_HOURS
    ]
    load_model = bridge.load_models.get(history.settings.id)
    member = members_as_built(history)[FIRST_HOUR]
    if not (unwatched and load_model and len(section.weighed)):
        return {}
    hours = section.weighed.touched_hours()
    hours = hours[section.weighed.by_hour(hours) >= 0.9 * HOUR]
    of_week = hour_of_week(local_hours(hours, time_zone(bridge.settings.timezone)))
    last_week = np.flatnonzero(of_week < WORKING_HOURS)[-WORKING_HOURS:]
    hours, of_week = hours[last_week], of_week[last_week]
    gauges = [
        gauge
        for gauge in member.gauges
        if gauge.id in unwatched and not np.isin(hours, found[gauge.id].hours).all()
    ]
    always = {gauge.id: IntervalSet.from_pairs([(0, 2**62)]) for gauge in gauges}
    by_hour = [
        responses.expected_responses(member, load_model, log.in_hours(hour, hour), hour, always)
        for hour in (hours.tolist() if gauges else ())
    ]
    levels = {}
    for gauge in gauges:
        sizes = np.array([expected[gauge.id][0] for expected in by_hour]) / abs(gauge.factor)
        levels[gauge.id] = by_working_hour(of_week[sizes > 0] % 24, np.log(sizes[sizes > 0]))
    return levels


def _measured(section: SectionRecord, gauge: GaugeRecord, changed: Ints) -> Responses:
    """Take the stored responses, and find anew what the gauge measured in the outdated hours."""
    hours, source = gauge.covered.touched_hours(), gauge.source
    measured_ns = gauge.covered.by_hour(hours)
    weighed_ns = gauge.covered.common(section.weighed).by_hour(hours)
    shares = np.array([measured_ns / HOUR, weighed_ns / measured_ns], np.float32)
    stored_hours, stored = verdicts.load_responses(source.db, source.id)
    table = np.full((responses.ROWS, len(hours)), np.nan)
    table[:, np.isin(hours, stored_hours)] = stored[:, np.isin(stored_hours, hours)]
    renewed = (table[responses.SHARES] != shares).any(axis=0) | np.isin(hours, changed)
    renewed |= hours > stored_hours.max(initial=0) - UNSETTLED_HOURS
    table[responses.SHARES] = shares
    # A step adds to its hour's extremes, but is no answer to traffic.
    shifted = {step.hour for step in source.observations.by_kind(Kind.SHIFTED)}
    real_swings = dict.fromkeys(gauge.real - shifted, True)
    outdated = np.flatnonzero(renewed)
    for start in range(0, len(outdated), _HOURS_AT_ONCE):
        columns = outdated[start : start + _HOURS_AT_ONCE]
        blocks = PackedHours.read(source.blocks, hours[columns], real_swings).table()
        conditioning = gauge.settings.conditioning
        rests_at_zero = conditioning is not None and conditioning.drift == "remove"
        table[np.ix_(np.array(responses.MEASURED), columns)] = responses.measured_responses(
            blocks, rests_at_zero
        )
    return Responses(hours, table, renewed)


def _fill_in_expected(
    section: SectionRecord,
    history: History,
    log: VehicleLog,
    load_model: TrafficLoadModel,
    found: Mapping[str, Responses],
    map_fn: MapFn,
    progress: Progress | None,
) -> None:
    """Compute the expected responses of the renewed hours that WIM covers."""
    gauges_in = defaultdict[int, list[str]](list)
    for name, own in found.items():
        for hour in own.hours[own.renewed & (own.table[responses.WEIGHED_SHARE] > 0)].tolist():
            gauges_in[hour].append(name)
    hours = np.array(sorted(gauges_in), np.int64)
    restraint = section.gradients.restraint_knm(hours)

    def gauged_hour(place: int) -> GaugedHour:
        hour = int(hours[place])
        measured = {name: section.gauges[name].covered.in_hour(hour) for name in gauges_in[hour]}
        moment_knm = 0.0 if restraint is None else float(restraint[place])
        return hour, log.packed(hour, hour), measured, moment_knm

    def groups() -> Iterator[tuple[Member, TrafficLoadModel, list[GaugedHour]]]:
        members = members_as_built(history)
        edges = [*hours.searchsorted(list(members)).tolist(), len(hours)]
        for number, member in enumerate(members.values()):
            for start in range(edges[number], edges[number + 1], _WEIGHED_HOURS_AT_ONCE):
                end = min(start + _WEIGHED_HOURS_AT_ONCE, edges[number + 1])
                yield member, load_model, [gauged_hour(place) for place in range(start, end)]

    meter = Meter(progress, "Comparing strain with load", len(hours))
    for by_hour in map_fn(expect_responses, groups()):
        for hour, by_gauge in by_hour.items():
            for name, expected in by_gauge.items():
                own = found[name]
                own.table[responses.EXPECTED, own.hours.searchsorted(hour)] = expected
        meter.advance(len(by_hour))
