"""Simulated lorries, and what a gauge would read under them. The traffic mix is invented."""

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import HOUR, SECOND
from spanwatch.models.traffic.load_model import TrafficLoadModel
from spanwatch.models.traffic.vehicles import Vehicles

# Share of the traffic, axle loads in kN when full, and spacings in m.
_LORRIES = (
    (0.25, (60, 110), (4.5,)),
    (0.15, (70, 95, 90), (4.2, 1.35)),
    (0.15, (70, 70, 90, 85), (1.8, 2.7, 1.35)),
    (0.45, (70, 110, 72, 72, 72), (3.7, 5.7, 1.3, 1.3)),
)


def lorries(seed: int, start_ns: int, days: int, per_day: int) -> Vehicles:
    """Two lanes of traffic that peaks by day. One lorry in 500 is overloaded."""
    random, count = np.random.default_rng(seed), days * per_day
    by_hour = np.tile(1.15 - np.cos((np.arange(24) - 1) * np.pi / 12), days)
    hours = random.choice(len(by_hour), count, p=by_hour / by_hour.sum())
    times = np.sort(start_ns + hours * HOUR + random.integers(0, 3_600_000, count) * 1_000_000)
    kinds = random.choice(len(_LORRIES), count, p=[share for share, _, _ in _LORRIES])
    filling = np.where(random.random(count) < 0.002, 1.45, random.uniform(0.35, 1.05, count))
    axles = np.array([len(loads) for _, loads, _ in _LORRIES])[kinds]
    loads = np.concatenate([_LORRIES[kind][1] for kind in kinds]) * np.repeat(filling, axles)
    return Vehicles(
        times,
        random.integers(1, 3, count),
        np.ones(count, np.int64),
        random.integers(60, 90, count) / 3.6,
        axles,
        (loads * random.normal(1, 0.04, len(loads))).round(1),
        np.concatenate([np.cumsum((0, *_LORRIES[kind][2])) for kind in kinds]),
    )


def sampled_moment(load_model: TrafficLoadModel, vehicles: Vehicles, times_ns: Ints) -> Floats:
    """The traffic moment in kNm at the given times."""
    moment = np.zeros(len(times_ns))
    factors = load_model.dynamic_factor * load_model.shares_of(vehicles.lanes, vehicles.directions)
    lines = (load_model.line, load_model.line.mirrored())
    against = load_model.against_line(vehicles.lanes, vehicles.directions)
    firsts = np.searchsorted(times_ns, vehicles.times_ns)
    lasts = np.searchsorted(times_ns, vehicles.times_ns + load_model.crossing_ns(vehicles))
    for n in np.flatnonzero(lasts > firsts):
        lorry, line = vehicles[np.array([n])], lines[int(against[n])]
        seconds = (times_ns[firsts[n] : lasts[n], np.newaxis] - lorry.times_ns) / SECOND
        positions = seconds * lorry.speeds_m_s - lorry.offsets_m
        ordinates = np.interp(positions, line.positions_m, line.ordinates_m, left=0, right=0)
        moment[firsts[n] : lasts[n]] += factors[n] * ordinates @ lorry.loads_kn
    return moment
