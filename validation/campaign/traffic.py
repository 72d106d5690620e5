"""A day's vehicles, and the moment that they cause. Times are seconds from the record's start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from validation.campaign.sites import DAY_S, SECOND_LANE, Site

_ROAD_HOURS = np.array([1, 1, 1, 1, 2, 5, 8, 9, 9, 9, 9, 9, 8, 9, 9, 9, 8, 7, 5, 4, 3, 2, 1, 1])
_RAIL_HOURS = np.array([2, 1, 1, 1, 2, 4, 5, 5, 5, 4, 4, 4, 4, 4, 4, 4, 5, 5, 5, 4, 4, 3, 3, 2])
_HOLIDAYS = {(1, 1), (1, 2), (4, 7), (4, 10), (5, 1), (5, 18), (5, 29), (8, 1), (12, 25), (12, 26)}
_RINGING_S = 3.0


@dataclass(frozen=True)
class _Type:
    share: float
    loads_kn: list[float]
    spacings_m: list[float]


def _train(share: float, wagons: int, axle_kn: float, wagon_m: float) -> _Type:
    wagon = [3.5, 2.0, wagon_m - 7.5, 2.0]
    return _Type(share, [205.0] * 4 + [axle_kn] * 4 * wagons, [2.8, 8.0, 2.8, *wagon * wagons])


_CARS = [_Type(1, [8, 7], [2.7])]
_LORRIES = [
    _Type(0.3, [45, 70], [4.5]),
    _Type(0.15, [60, 75, 70], [4.2, 1.3]),
    _Type(0.2, [55, 55, 30, 30, 30], [3.6, 5.8, 1.3, 1.3]),
    _Type(0.35, [68, 105, 72, 72, 72], [3.6, 5.8, 1.3, 1.3]),
]
_TRAINS = [_train(0.55, 4, 115, 26), _train(0.2, 9, 70, 16), _train(0.25, 9, 190, 15)]


@dataclass(frozen=True)
class Vehicles:
    """In order of time. Unused axles have a load and a spacing of 0."""

    seconds: np.ndarray
    lanes: np.ndarray
    speeds_m_s: np.ndarray
    loads_kn: np.ndarray
    spacings_m: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Vehicles"]) -> "Vehicles":
        names = vars(parts[0])
        return cls(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in names})

    def __getitem__(self, rows: np.ndarray) -> "Vehicles":
        return Vehicles(**{name: column[rows] for name, column in vars(self).items()})

    @property
    def are_heavy(self) -> np.ndarray:
        return self.loads_kn.sum(axis=1) > 35

    @property
    def lane_shares(self) -> np.ndarray:
        return np.where(self.lanes == 1, 1.0, SECOND_LANE)

    def crossing_s(self, site: Site) -> np.ndarray:
        return (site.length_m + self.spacings_m.sum(axis=1)) / self.speeds_m_s


def is_working_day(site: Site, day: int) -> bool:
    """Whether the day is a Monday to Friday, and no public holiday."""
    today = site.start + timedelta(day)
    return today.weekday() < 5 and not (site.seasons and (today.month, today.day) in _HOLIDAYS)


def _busyness(site: Site, day: int) -> float:
    """Return the day's heavy traffic by a working day's. Few lorries may drive on a Sunday."""
    today = site.start + timedelta(day)
    saturday, sunday = (0.7, 0.55) if site.structure == "rail" else (0.35, 0.04)
    if today.weekday() == 6 or (site.seasons and (today.month, today.day) in _HOLIDAYS):
        return sunday
    busyness = saturday if today.weekday() == 5 else 1.0
    if not site.seasons:
        return busyness
    number = today.timetuple().tm_yday
    if number >= 358 or number <= 5:
        return 0.5 * busyness
    return busyness * (1 - 0.12 * math.cos(2 * math.pi * number / 365))


def vehicles_of(site: Site, day: int) -> Vehicles:
    """Draw the vehicles of one day. All have left the bridge by midnight."""
    random, is_rail = site.random(1, day), site.structure == "rail"
    heavy_types, hours = (_TRAINS, _RAIL_HOURS) if is_rail else (_LORRIES, _ROAD_HOURS)
    heavy = site.lorries_a_day * _busyness(site, day) * random.lognormal(0, 0.1)
    types = heavy_types + _CARS
    counts = random.poisson([heavy * kind.share for kind in heavy_types] + [site.cars_a_day])
    which = random.permutation(np.repeat(np.arange(len(types)), counts))
    number, axles = len(which), max(len(kind.loads_kn) for kind in types)
    loads, spacings = np.zeros((len(types), axles)), np.zeros((len(types), axles - 1))
    for row, kind in enumerate(types):
        loads[row, : len(kind.loads_kn)] = kind.loads_kn
        spacings[row, : len(kind.spacings_m)] = kind.spacings_m
    scatter = site.weight_scatter / 3 if is_rail else site.weight_scatter
    factors = random.lognormal(0, scatter, (number, 1)) * random.normal(1, 0.04, (number, axles))
    hour = random.choice(24, number, p=hours / hours.sum())
    arrivals = np.sort(3600 * (hour + random.random(number)))
    lanes = np.where(random.random(number) < (1 if is_rail else 0.8), 1, 2)
    for lane in (1, 2):
        headways = (180 if is_rail else 1.8) * np.arange(np.count_nonzero(lanes == lane))
        arrivals[lanes == lane] = np.maximum.accumulate(arrivals[lanes == lane] - headways)
        arrivals[lanes == lane] += headways
    vehicles = Vehicles(
        seconds=day * DAY_S + arrivals.round(3),
        lanes=lanes,
        speeds_m_s=random.uniform(17, 30 if is_rail else 24, number).round(1),
        loads_kn=np.minimum(loads[which] * factors, 280).round(1),
        spacings_m=spacings[which],
    )
    order = np.argsort(arrivals)
    vehicles = vehicles[order[(arrivals[order] > 25) & (arrivals[order] < DAY_S - 60)]]
    if day == site.overload_day:
        row = np.argmax(vehicles.loads_kn.sum(axis=1) * vehicles.lane_shares)
        vehicles.loads_kn[row] *= 470 / 280
    return vehicles


def weighed(site: Site, day: int, vehicles: Vehicles) -> Vehicles:
    """Return the vehicles as a sound WIM station reports them."""
    errors = site.random(2, day).normal(1, site.wim_scatter, (len(vehicles.seconds), 1))
    reported = replace(
        vehicles,
        seconds=vehicles.seconds + site.wim_clock_s,
        loads_kn=(vehicles.loads_kn * errors).round(1),
    )
    return reported if site.wim_sees_cars else reported[reported.are_heavy]


def _axles(vehicles: Vehicles) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return when each axle enters the bridge, its speed, and its load times its lane's share."""
    rows, columns = np.nonzero(vehicles.loads_kn)
    offsets = np.pad(vehicles.spacings_m.cumsum(axis=1), ((0, 0), (1, 0)))[rows, columns]
    speeds = vehicles.speeds_m_s[rows]
    loads = vehicles.loads_kn[rows, columns] * vehicles.lane_shares[rows]
    return vehicles.seconds[rows] + offsets / speeds, speeds, loads


def corner_instants(site: Site, vehicles: Vehicles) -> np.ndarray:
    """Return the times at which an axle enters, passes the section or leaves."""
    entries, speeds, _ = _axles(vehicles)
    corners = np.array([[0], [site.position_m], [site.length_m]])
    return np.sort((entries + corners / speeds).ravel())


def _rows_between(
    seconds: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of `seconds` within each period, and the period that each belongs to."""
    firsts = np.searchsorted(seconds, starts)
    counts = np.searchsorted(seconds, ends) - firsts
    periods = np.repeat(np.arange(len(starts)), counts)
    return np.arange(counts.sum()) + (firsts - counts.cumsum() + counts)[periods], periods


def unit_moment_knm(site: Site, vehicles: Vehicles, seconds: np.ndarray) -> np.ndarray:
    """Return the traffic's moment at rising times, with vibration, for a share of 1."""
    entries, speeds, loads = _axles(vehicles)
    rows, axle = _rows_between(seconds, entries, entries + site.length_m / speeds)
    parts = loads[axle] * site.ordinate_m((seconds[rows] - entries[axle]) * speeds[axle])
    if site.vibration:
        heavy = vehicles[vehicles.are_heavy]
        on_span = site.span_m / (site.span_m + heavy.spacings_m.sum(axis=1))
        static = heavy.loads_kn.sum(axis=1) * heavy.lane_shares * on_span
        static *= site.ordinate_m(np.array(site.position_m))
        starts = heavy.seconds + site.position_m / heavy.speeds_m_s
        ringing_rows, vehicle = _rows_between(seconds, starts, starts + _RINGING_S)
        since = seconds[ringing_rows] - starts[vehicle]
        waves = np.sin(2 * np.pi * 70 / site.span_m * since) * np.exp(-4 * since / _RINGING_S)
        rows = np.concatenate([rows, ringing_rows])
        parts = np.concatenate([parts, site.vibration * static[vehicle] * waves])
    return np.bincount(rows, parts, len(seconds))
