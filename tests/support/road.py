"""Days of lorries on the strip of `tests/cases`, as WIM and gauges record them.

It uses no code of the product. The records begin on a Monday at midnight.
"""

import io
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from tests.support.reference import sia_life, strip_mpa_per_knm
from tests.support.site import GAUGE, STRAIN_BRIDGE, WIM_BRIDGE, edited, vehicles_text

RATE_HZ, DAY_S = 10, 86_400
MONDAY = np.datetime64("2026-03-02T00:00:00", "ms")
_BEFORE_START_S = 8 * 3600  # `vehicles_text` counts from eight o'clock
_SPEED_KMH, _CROSSING_S = 14.4, 2  # so slow that samples at 10 Hz meet each peak
KNM_PER_KN = 2 * 0.1 * 1.15
MICROSTRAIN_PER_KN = KNM_PER_KN * strip_mpa_per_knm() / 0.205
WORKING_DAY = np.where((np.arange(24) >= 5) & (np.arange(24) < 22), 1.0, 0.15)
WEEK = np.concatenate([*[WORKING_DAY] * 5, 0.4 * WORKING_DAY, 0.1 * WORKING_DAY])
"""The traffic of each hour of the week, as a share of that of a busy hour."""
LORRY_BAN = np.where((np.arange(168) < 144) & (np.tile(WORKING_DAY, 7) == 1), WEEK, 0)
"""No lorry at night or on Sunday."""


def gauge(name="S1", bar="lower-1"):
    """Return the table of a conditioned gauge, for a bridge file."""
    return edited(GAUGE, "conditioning = false", "", "lower-1", bar).replace("S1", name)


def bridge(wim=True, gauges=1, keys="", opened=1966):
    """Return the strip's bridge file, with the dates that a check needs to be met."""
    text = WIM_BRIDGE if wim else STRAIN_BRIDGE[: STRAIN_BRIDGE.index("[[gauges]]")]
    text = edited(text, "partial_factor", "checks = { service_until = 2030 }\npartial_factor")
    text += "".join(gauge(f"S{n}", f"lower-{n}") for n in range(1, gauges + 1))
    return f"opened = {opened}\n{text}\n{keys}"


@dataclass(frozen=True)
class Lorries:
    """Lorries of a single axle, each alone on the span."""

    seconds: np.ndarray
    loads_kn: np.ndarray
    days: float

    @classmethod
    def draw(cls, days, an_hour=20, week=WEEK, seed=0, first_day=0, scatter=0.15, load_kn=330):
        """Draw random lorries, of which a busy hour has `an_hour`."""
        random = np.random.default_rng(seed)
        slots = np.arange(first_day * DAY_S, (first_day + days) * DAY_S, 10)
        chances = an_hour / 360 * week[(slots // 3600).astype(int) % 168]
        seconds = slots[random.random(len(slots)) < chances] + 3.0
        loads = load_kn * np.exp(random.normal(0, scatter, len(seconds)))
        return cls(seconds, loads.clip(max=495).round(), first_day + days)

    def where(self, chosen):
        """Return the lorries that a mask chooses."""
        return Lorries(self.seconds[chosen], self.loads_kn[chosen], self.days)

    def between(self, first_day, end_day):
        """Return the lorries from one day up to another."""
        return self.where((self.seconds >= first_day * DAY_S) & (self.seconds < end_day * DAY_S))

    @property
    def wim(self):
        """The WIM file of these lorries."""
        rows = zip(self.seconds - _BEFORE_START_S, self.loads_kn, strict=True)
        return vehicles_text([(time, 1, _SPEED_KMH, [load], []) for time, load in rows])

    @cached_property
    def damage(self):
        """The damage of the lower bars, in closed form."""
        return sum(1 / sia_life(0.205 * MICROSTRAIN_PER_KN * load) for load in self.loads_kn)

    def strain(self, shape=(0, 1, 0)):
        """Return the signal in µε, with no noise. `shape` is a crossing, as shares of its peak."""
        samples = np.arange(_CROSSING_S * RATE_HZ + 1)
        pulse = np.interp(samples, np.linspace(0, samples[-1], len(shape)), shape)
        signal = np.zeros(round(self.days * DAY_S * RATE_HZ))
        rows = np.rint(self.seconds * RATE_HZ).astype(int)[:, np.newaxis] + samples
        signal[rows] = MICROSTRAIN_PER_KN * np.outer(self.loads_kn, pulse)
        return signal


def from_day(day, signal, factor=1.0, offset=0.0):
    """Return the signal, scaled and shifted from some day on."""
    changed, row = signal.copy(), round(day * DAY_S * RATE_HZ)
    changed[row:] = factor * changed[row:] + offset
    return changed


def logged(rows=slice(None), noise=0.05, **channels):
    """Return the signals as the bytes of a Parquet file, with an offset and noise."""
    numbers = np.arange(len(next(iter(channels.values()))))[rows]
    columns = {"time": MONDAY + (numbers * (1000 // RATE_HZ)).astype("m8[ms]")}
    for seed, (name, signal) in enumerate(channels.items()):
        scatter = np.random.default_rng(seed).normal(1500, noise, 100_003)
        columns[name] = signal[rows] + scatter[numbers % len(scatter)]
    file = io.BytesIO()
    parquet.write_table(pa.table(columns), file, compression="none", use_dictionary=False)
    return file.getvalue()


def days(first, end):
    """Return the rows of a signal from one day up to another."""
    return slice(round(first * DAY_S * RATE_HZ), round(end * DAY_S * RATE_HZ))
