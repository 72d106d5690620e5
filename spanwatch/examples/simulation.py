"""Simulate lorries and trains, and the moment that they cause. The traffic mix is invented."""

from typing import NamedTuple

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import HOUR, SECOND
from spanwatch.models.traffic.load_model import TrafficLoadModel
from spanwatch.models.traffic.vehicles import Vehicles


class _LorryType(NamedTuple):
    """A kind of lorry, with its share of the traffic."""

    share: float
    full_loads_kn: tuple[float, ...]
    spacings_m: tuple[float, ...]


class _TrainType(NamedTuple):
    """A kind of train, with its share of the traffic. Each wagon has four equal axles."""

    share: float
    speed_kmh: float
    wagon_count_range: tuple[int, int]
    axle_load_range_kn: tuple[float, float]
    wagon_spacings_m: tuple[float, ...]


_LORRY_TYPES = (
    _LorryType(0.25, (60, 110), (4.5,)),
    _LorryType(0.15, (70, 95, 90), (4.2, 1.35)),
    _LorryType(0.15, (70, 70, 90, 85), (1.8, 2.7, 1.35)),
    _LorryType(0.45, (70, 110, 72, 72, 72), (3.7, 5.7, 1.3, 1.3)),
)
_TRAIN_TYPES = (
    _TrainType(0.55, 140, (6, 14), (110, 140), (4.9, 2.5, 16.5, 2.5)),
    _TrainType(0.30, 90, (25, 45), (60, 225), (3.3, 1.8, 9.1, 1.8)),
    _TrainType(0.15, 80, (40, 60), (205, 225), (3.2, 1.8, 5.7, 1.8)),
)
_ENGINE_AXLE_KN = 210.0
_ENGINE_SPACINGS_M = (0, 2.8, 8.2, 2.8)
_TRAIN_SLOT_S = 360
_TRAIN_SLOTS_A_DAY = 24 * 3600 // _TRAIN_SLOT_S


def lorries(seed: int, start_ns: int, days: int, per_day: int) -> Vehicles:
    """Simulate two lanes of lorries, busiest by day. One lorry in 500 is overloaded."""
    random = np.random.default_rng(seed)
    count = days * per_day
    by_hour = np.tile(1.15 - np.cos((np.arange(24) - 1) * np.pi / 12), days)
    hours = random.choice(len(by_hour), count, p=by_hour / by_hour.sum())
    times = np.sort(start_ns + hours * HOUR + random.integers(0, 3_600_000, count) * 1_000_000)
    drawn = random.choice(len(_LORRY_TYPES), count, p=[kind.share for kind in _LORRY_TYPES])
    kinds = [_LORRY_TYPES[index] for index in drawn]
    filling = np.where(random.random(count) < 0.002, 1.45, random.uniform(0.35, 1.05, count))
    axles = np.array([len(kind.full_loads_kn) for kind in kinds])
    loads = np.concatenate([kind.full_loads_kn for kind in kinds]) * np.repeat(filling, axles)
    return Vehicles(
        times_ns=times,
        lanes=random.integers(1, 3, count),
        directions=np.ones(count, np.int64),
        speeds_m_s=random.integers(60, 90, count) / 3.6,
        axles=axles,
        loads_kn=(loads * random.normal(1, 0.04, len(loads))).round(1),
        offsets_m=np.concatenate([np.cumsum((0, *kind.spacings_m)) for kind in kinds]),
    )


def trains(seed: int, start_ns: int, days: int, per_day: int) -> Vehicles:
    """Simulate trains of 28 to 244 axles on two tracks, five minutes apart or more on each."""
    random = np.random.default_rng(seed)
    count = days * per_day
    # Even slots are on the first track, and odd ones on the second.
    slots = np.sort(random.choice(2 * days * _TRAIN_SLOTS_A_DAY, count, replace=False))
    times = start_ns + (slots // 2 * _TRAIN_SLOT_S + random.integers(0, 60, count)) * SECOND
    speeds, loads, offsets = [], [], []
    for index in random.choice(len(_TRAIN_TYPES), count, p=[kind.share for kind in _TRAIN_TYPES]):
        kind = _TRAIN_TYPES[index]
        fewest, most = kind.wagon_count_range
        lightest, heaviest = kind.axle_load_range_kn
        wagons = int(random.integers(fewest, most + 1))
        by_wagon = np.append(_ENGINE_AXLE_KN, random.uniform(lightest, heaviest, wagons))
        speeds.append(kind.speed_kmh / 3.6)
        loads.append(by_wagon.repeat(4).round(1))
        offsets.append(np.cumsum([*_ENGINE_SPACINGS_M, *kind.wagon_spacings_m * wagons]))
    return Vehicles(
        times_ns=times,
        lanes=1 + slots % 2,
        directions=np.ones(count, np.int64),
        speeds_m_s=np.array(speeds),
        axles=np.array([len(axle_loads) for axle_loads in loads]),
        loads_kn=np.concatenate(loads),
        offsets_m=np.concatenate(offsets),
    )


def sampled_moment(load_model: TrafficLoadModel, vehicles: Vehicles, times_ns: Ints) -> Floats:
    """Return the moment that the vehicles cause at each of the times, in kNm."""
    moment = np.zeros(len(times_ns))
    factors = load_model.dynamic_factor * load_model.vehicle_shares(
        vehicles.lanes, vehicles.directions
    )
    mirrored_line = load_model.line.mirrored()
    against = load_model.against_line(vehicles.lanes, vehicles.directions)
    firsts = np.searchsorted(times_ns, vehicles.times_ns)
    lasts = np.searchsorted(times_ns, vehicles.times_ns + load_model.crossing_ns(vehicles))
    for index in np.flatnonzero(lasts > firsts):
        vehicle = vehicles[np.array([index])]
        line = mirrored_line if against[index] else load_model.line
        crossing = slice(firsts[index], lasts[index])
        seconds = (times_ns[crossing, np.newaxis] - vehicle.times_ns) / SECOND
        positions = seconds * vehicle.speeds_m_s - vehicle.offsets_m
        ordinates = np.interp(positions, line.positions_m, line.ordinates_m, left=0, right=0)
        moment[crossing] += factors[index] * ordinates @ vehicle.loads_kn
    return moment
