"""Members for the tests of lives, and the same members for the plain solver."""

import numpy as np

from spanwatch.config.build.bridge import build_member
from spanwatch.config.build.materials import build_materials
from spanwatch.config.schema import bridge_file
from spanwatch.models.life.forecast import forecaster
from spanwatch.models.life.programme import Programme
from spanwatch.models.life.spectrum import Spectrum
from tests.support.plain_life import PlainSection


def slab(*layers, width=1000, height=450, concrete=(), **keys):
    """Return a member and its materials. A layer is (count, diameter, depth[, more keys])."""
    bars = [
        dict(*more, id="abc"[n], count=count, diameter_mm=diameter, depth_mm=depth)
        for n, (count, diameter, depth, *more) in enumerate(layers)
    ]
    keys |= {"id": "s", "width_mm": width, "height_mm": height, "bars": bars}
    keys["concrete"] = {"modulus_mpa": 33_000, **dict(concrete)}
    section = bridge_file.SectionSettings.model_validate(keys)
    return build_member(section, []), build_materials(section)


def twin(*layers, width=1000):
    """Return the section of `slab` for the plain solver."""
    return PlainSection.from_layers(width, 33_000, *layers)


def programme(member_and_materials, rows, frequency_hz=1.0):
    """Return a test programme, from rows of (low, high, cycles)."""
    return Programme(*member_and_materials, Spectrum.from_rows(rows), frequency_hz)


def forecast(member, materials, history, future, inspections=(), **options):
    """Return the forecast for one future."""
    return forecaster(member, materials, history, future, inspections, **options)(future)


def strengths(runs, bars, seed=1, mean=198, sd=33.5):
    """Draw a normal strength for each run and bar, in MPa."""
    return np.random.default_rng(seed).normal(mean, sd, (runs, bars))


def traffic(blocks, permanent, largest, seed=1, dip=0.1):
    """Return rows like a measured year: ever more cycles of ever smaller ranges."""
    random = np.random.default_rng(seed)
    ranges = largest * 200 ** -(random.random(blocks) ** 2)
    low = permanent - dip * largest * random.random(blocks)
    cycles = np.exp(-8 * (ranges / largest) ** 2) * (largest / ranges) ** 1.5
    return np.column_stack([low, low + ranges, cycles * 2e6 / blocks])
