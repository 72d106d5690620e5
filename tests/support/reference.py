"""The same engineering with no code of the product: slow, plain and in closed form."""

import math
from collections import Counter
from functools import lru_cache

import numpy as np
import pytest
import rainflow

STEEL_MPA = 205_000


def close_to(expected, rel=1e-9):
    """Return `pytest.approx` without its absolute tolerance, which would pass any tiny damage."""
    return pytest.approx(expected, rel=rel, abs=0)


def cycles(signal):
    """Count cycles by range. Doubled ends let `rainflow` take a signal of two samples."""
    values = [float(value) for value in signal]
    found = Counter()
    for size, _, count, _, _ in rainflow.extract_cycles(values[:1] + values + values[-1:]):
        if size:
            found[size] += count
    return dict(found)


def sia_life(range_mpa, strength_mpa=170.0):
    """Return the cycles to failure on the SIA curve."""
    knee_mpa = strength_mpa * (2 / 5) ** 0.25
    if range_mpa >= knee_mpa:
        return 2e6 * (strength_mpa / range_mpa) ** 4
    return 5e6 * (knee_mpa / range_mpa) ** 7


def damage_of_stress(mpa):
    """Return Miner's sum of a stress signal."""
    return _damage_of_bytes(np.asarray(mpa, float).tobytes())


@lru_cache(maxsize=8)
def _damage_of_bytes(mpa):
    """Keep the last results, as counting in Python is slow and many tests share a signal."""
    return sum(count / sia_life(size) for size, count in cycles(np.frombuffer(mpa)).items())


def damage_of_strain(microstrain):
    """Return Miner's sum of a bar's strain signal."""
    return damage_of_stress(np.asarray(microstrain) * STEEL_MPA * 1e-6)


def strip_mpa_per_knm(depth_mm=400):
    """Return the steel stress at a depth of the cracked rectangle in `tests/cases`, per kNm."""
    n, width = STEEL_MPA / 33_000, 1000
    layers = [(7 * math.pi * 100, 400), (3 * math.pi * 64, 340)]
    area, moment = sum(n * a for a, _ in layers), sum(n * a * d for a, d in layers)
    x = (math.sqrt(area**2 + 2 * width * moment) - area) / width
    inertia = width * x**3 / 3 + sum(n * a * (d - x) ** 2 for a, d in layers)
    return n * 1e6 * (depth_mm - x) / inertia


def strip_moment(vehicles, line=((0, 4, 8), (0, 2, 0)), factor=lambda lane: 0.1 * 1.15):
    """Return the moment of `wim-bridge.toml` at each time that an axle passes a corner."""
    axles = [
        (seconds, speed / 3.6, offset, load * factor(lane))
        for seconds, lane, speed, loads, spacings in vehicles
        for load, offset in zip(loads, np.cumsum([0, *spacings]), strict=True)
    ]
    times = np.unique([t + (offset + x) / v for t, v, offset, _ in axles for x in line[0]])
    moment = sum(load * np.interp((times - t) * v - offset, *line) for t, v, offset, load in axles)
    return moment.round(7)


def damage_of_vehicles(vehicles, **options):
    """Return Miner's sum of the lower bars of `wim-bridge.toml`."""
    return damage_of_stress(strip_moment(vehicles, **options) * strip_mpa_per_knm())
