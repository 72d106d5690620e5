"""The weighed vehicles: how many came, and which did the most damage."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from spanwatch.assessment.damage.gradients import Gradients
from spanwatch.assessment.damage.sensors import GaugeRecord
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.fatigue.miner import BlockTable, worst_damage
from spanwatch.models.fatigue.sn_curves import sia
from spanwatch.models.rainflow.blocks import FINE_FROM_KNM, Blocks
from spanwatch.models.rainflow.counting import Cycles, Residue, count_piece, finish
from spanwatch.models.section.cross_section import Rectangle, Section, Steel
from spanwatch.models.section.member import Layer, Member
from spanwatch.models.time import HOUR, SECOND, to_datetime, to_ns
from spanwatch.models.traffic.influence import simple_span
from spanwatch.models.traffic.load_model import TrafficLoadModel, moment_history
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.store import lookups
from spanwatch.store.cycle_store import load_cycle_stores
from spanwatch.store.vehicle_log import VehicleLog
from spanwatch.views.queries.bridge_view import BridgeView, SectionView
from spanwatch.views.queries.period import DateRange

_HEAVY_HOURS = 60
_SHORTLIST = 30
_SHORTLIST_OF_TRAINS = 100
_LONGEST_LORRY = 12  # axles
_MOST_AXLES_AT_ONCE = 20_000


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """A vehicle, with what it does to a bar when it crosses alone."""

    time: datetime
    lane: int
    speed_kmh: float | None
    """`None` where the station gives only the hour."""
    axles: int
    gross_kn: float
    heaviest_axle_kn: float
    largest_range_mpa: float
    damage: float


@dataclass(frozen=True, kw_only=True)
class Peak:
    """The vehicles that were on the bridge together when they caused an hour's largest moment."""

    time: datetime
    gross_kn: tuple[float, ...]
    """The heaviest first."""


@dataclass(frozen=True, kw_only=True)
class VehicleClass:
    """The vehicles that have the same number of axles."""

    axles: tuple[int, int]
    """The fewest and the most axles. Trains come in classes of 50."""
    vehicles: int
    mean_gross_kn: float
    highest_gross_kn: float
    heaviest_axle_kn: float
    overweight: int
    """The vehicles with an axle above `overweight_axle_kn`."""


def classes_in(view: BridgeView, period: DateRange) -> list[VehicleClass]:
    """Group the vehicles that were weighed in a period by their number of axles."""
    log, limit = VehicleLog(view.db, view.status.id), view.settings.alerts
    (first, last), hours = period.days, np.array(log.hours(), np.int64)
    sums: dict[int, Floats] = {}
    for day in np.unique(hours[(hours // 24 >= first) & (hours // 24 <= last)] // 24).tolist():
        vehicles = log.in_hours(24 * day, 24 * day + 23)
        gross, heaviest = vehicles.gross_kn, _heaviest_axles(vehicles)
        classes = _axle_classes(vehicles.axles)
        for axles in np.unique(classes).tolist():
            own, so_far = classes == axles, sums.setdefault(axles, np.zeros(5))
            over = (heaviest[own] > limit.overweight_axle_kn).sum()
            so_far[:3] += own.sum(), gross[own].sum(), over
            so_far[3:] = np.maximum(so_far[3:], [gross[own].max(), heaviest[own].max()])
    return [
        VehicleClass(
            axles=(axles, axles if axles <= _LONGEST_LORRY else axles // 50 * 50 + 49),
            vehicles=int(count),
            mean_gross_kn=float(gross / count),
            highest_gross_kn=float(highest),
            heaviest_axle_kn=float(heaviest),
            overweight=int(over),
        )
        for axles, (count, gross, over, highest, heaviest) in sorted(sums.items())
    ]


def worst_crossings(
    section: SectionView, column: int, period: DateRange, hours: Collection[datetime], count: int
) -> list[Crossing]:
    """Return the `count` vehicles that did the most damage to the bar in `column`.

    Only `hours`, and the period's hours with the heaviest axles, are searched. A rough damage
    picks a shortlist, and each vehicle on it then crosses alone, under its hour's gradient of
    temperature.
    """
    if (load_model := section.bridge_view.bridge.load_models.get(section.status.id)) is None:
        return []
    log = VehicleLog(section.bridge_view.db, section.bridge_view.status.id)
    start_ns, end_ns = period.span_ns
    heavy = lookups.hours_with_heaviest_axles(
        log.db, log.bridge, range(start_ns // HOUR, end_ns // HOUR), _HEAVY_HOURS
    )
    numbers = sorted({to_ns(hour) // HOUR for hour in hours}.union(heavy))
    vehicles = Vehicles.concatenate([log.in_hours(hour, hour) for hour in numbers])
    if not len(vehicles):
        return []
    hour_numbers, hour_rows = np.unique(vehicles.times_ns // HOUR, return_inverse=True)
    restraint = _gradients(section).restraint_knm(hour_numbers)
    restraint = np.zeros(len(vehicles)) if restraint is None else restraint[hour_rows]
    shortlist = _shortlist(section, column, load_model, vehicles, restraint)
    vehicles = vehicles[shortlist]
    alone = BlockTable.from_blocks(
        [_count_lone_crossing(load_model, vehicles[np.array([n])]) for n in range(len(vehicles))]
    )
    damage, ranges = _effect_on_bar(section, column, vehicles, alone, restraint[shortlist])
    worst = (n for n in np.argsort(-damage, kind="stable")[:count] if damage[n])
    return [_crossing(vehicles[np.array([n])], float(ranges[n]), float(damage[n])) for n in worst]


def largest_moment_in(section: SectionView, start: datetime) -> Peak | None:
    """Find when an hour's weighed vehicles caused the largest moment, and which were there.

    Vehicles that meet can do far more than any does alone. `None` if their times are not known.
    """
    if (load_model := section.bridge_view.bridge.load_models.get(section.status.id)) is None:
        return None
    hour = to_ns(start) // HOUR
    log = VehicleLog(section.bridge_view.db, section.bridge_view.status.id)
    vehicles = log.in_hours(hour - 1, hour)
    if not len(vehicles) or not (vehicles.speeds_m_s > 0).all():
        return None
    gone_ns = vehicles.times_ns + load_model.crossing_ns(vehicles)

    def present(span: tuple[int, int]) -> Vehicles:
        return vehicles[np.flatnonzero((vehicles.times_ns < span[1]) & (gone_ns > span[0]))]

    def largest(span: tuple[int, int]) -> float:
        if not len(some := present(span)):
            return 0.0
        return float(np.abs(moment_history(load_model, some, *span)).max())

    first_ns, end_ns = hour * HOUR, (hour + 1) * HOUR
    while end_ns - first_ns > SECOND // 4:
        middle_ns = (first_ns + end_ns) // 2
        first_ns, end_ns = max((first_ns, middle_ns), (middle_ns, end_ns), key=largest)
    weights = sorted(present((first_ns, end_ns)).gross_kn.round(9).tolist(), reverse=True)
    return Peak(time=to_datetime(first_ns), gross_kn=tuple(weights)) if weights else None


def _gradients(section: SectionView) -> Gradients:
    view = section.bridge_view
    sources = load_cycle_stores(view.db, view.status.id, "gauge")
    thermometers = {
        gauge.id: GaugeRecord.from_store(gauge, sources[gauge.id])
        for gauge in section.gauges
        if gauge.traits.is_thermometer and gauge.id in sources
    }
    return Gradients(section.settings, thermometers)


def _shortlist(
    section: SectionView,
    column: int,
    load_model: TrafficLoadModel,
    vehicles: Vehicles,
    restraint_knm: Floats,
) -> Ints:
    """Pick the vehicles that would do the most if each were one cycle between its extremes."""
    most = _SHORTLIST if vehicles.axles.max() <= _LONGEST_LORRY else _SHORTLIST_OF_TRAINS
    extremes, hours = _rough_moments(load_model, vehicles), vehicles.times_ns // HOUR
    ranges = extremes[1] - extremes[0]
    order = np.lexsort([-ranges, hours])
    rank_in_hour = np.arange(len(order)) - hours[order].searchsorted(hours[order])
    rows = order[rank_in_hour < most]
    cycles = BlockTable(
        starts=np.arange(len(rows)),
        ends=np.arange(len(rows)) + 1,
        extremes=extremes[:, rows].copy(),
        present=np.ones(len(rows), bool),
        ranges=ranges[rows],
        means=extremes[:, rows].mean(axis=0),
        counts=np.ones(len(rows)),
    )
    damage, _ = _effect_on_bar(section, column, vehicles[rows], cycles, restraint_knm[rows])
    shortlist: Ints = rows[np.lexsort([-ranges[rows], -damage])[:most]]
    return shortlist


def _effect_on_bar(
    section: SectionView, column: int, vehicles: Vehicles, table: BlockTable, restraint_knm: Floats
) -> tuple[Floats, Floats]:
    """Return the damage and the largest range from each vehicle's row of moment cycles."""
    periods = section.periods_at(vehicles.times_ns // HOUR)
    damage, ranges = np.zeros((2, len(vehicles)))
    for number in np.unique(periods).tolist():
        in_force, rows = section.history.periods[number], periods == number
        effect = worst_damage(in_force.member, None, table.only(rows), restraint_knm)
        damage[rows] = effect.damage[rows, column] * in_force.counted_bars[column]
        ranges[rows] = effect.largest_range_mpa[rows, column]
    return damage, ranges


def _crossing(vehicle: Vehicles, largest_range_mpa: float, damage: float) -> Crossing:
    return Crossing(
        time=to_datetime(vehicle.span_ns[0]),
        lane=int(vehicle.lanes[0]),
        speed_kmh=round(float(vehicle.speeds_m_s[0]) * 3.6, 9) or None,
        axles=int(vehicle.axles[0]),
        gross_kn=round(float(vehicle.gross_kn[0]), 9),
        heaviest_axle_kn=float(vehicle.loads_kn.max()),
        largest_range_mpa=largest_range_mpa,
        damage=damage,
    )


def _axle_classes(axles: Ints) -> Ints:
    return np.where(axles > _LONGEST_LORRY, np.maximum(axles // 50 * 50, _LONGEST_LORRY + 1), axles)


def _heaviest_axles(vehicles: Vehicles) -> Floats:
    return np.maximum.reduceat(vehicles.loads_kn, vehicles.first_axles)


def _rough_moments(load_model: TrafficLoadModel, vehicles: Vehicles) -> Floats:
    """Estimate each vehicle's lowest and highest moment, with axles on the line's extremes."""
    line, extremes = load_model.line, np.zeros((2, len(vehicles)))
    peaks = line.positions_m[[line.ordinates_m.argmax(), line.ordinates_m.argmin()]]
    backward = load_model.against_line(vehicles.lanes, vehicles.directions)
    for axles in np.unique(vehicles.axles).tolist():
        alike = np.flatnonzero(vehicles.axles == axles)
        for rows in np.array_split(alike, 1 + len(alike) * axles // _MOST_AXLES_AT_ONCE):
            some = vehicles[rows]
            offsets = some.offsets_m.reshape(-1, axles) * np.where(backward[rows], -1, 1)[:, None]
            leads = offsets.T[:: 1 + (axles - 1) // _LONGEST_LORRY]
            places = (peak + lead[:, None] - offsets for peak in peaks for lead in leads)
            ordinates = (
                np.interp(place, line.positions_m, line.ordinates_m, 0, 0) for place in places
            )
            moments = [
                (some.loads_kn.reshape(-1, axles) * ordinate).sum(axis=1) for ordinate in ordinates
            ]
            extremes[0, rows] = np.min(moments, axis=0, initial=0)
            extremes[1, rows] = np.max(moments, axis=0, initial=0)
    shares = load_model.vehicle_shares(vehicles.lanes, vehicles.directions)
    return np.sort(extremes * shares, axis=0)


def _count_lone_crossing(load_model: TrafficLoadModel, vehicle: Vehicles) -> Blocks:
    """Rainflow-count the moment of one vehicle on an otherwise empty bridge."""
    vehicle = replace(vehicle, times_ns=np.array([SECOND]), speeds_m_s=np.ones(1))
    moment = moment_history(
        load_model, vehicle, 0, 2 * SECOND + int(load_model.crossing_ns(vehicle)[0])
    )
    closed, rest = count_piece(moment)
    cycles = Cycles.concatenate([closed, finish([Residue.in_hour(rest, 0)]).cycles])
    return Blocks.from_cycles(cycles, FINE_FROM_KNM, moment.min(), moment.max())


def load_kernels() -> None:
    """Load Numba's kernels by sending an axle over a span, so that no page waits for them."""
    whole, one = np.ones(1, np.int64), np.ones(1)
    load_model = TrafficLoadModel(simple_span(10, 5), 1.0, 1.0, frozenset(), 1.0)
    blocks = _count_lone_crossing(
        load_model, Vehicles(whole, whole, whole, one, whole, one, 0 * one)
    )
    section = Section((Rectangle(0, 400, 1000),), (Steel(350, 2000),), 30_000, 205_000)
    layer = Layer("lower", 350, sia(20, "straight"), (1.0,))
    member = Member("", section, (layer,), (), 50, 0, 0, 500)
    worst_damage(member, None, BlockTable.from_blocks([blocks]))
