"""Simulated gauge signals, made with no code of the product."""

import io

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from tests.support.site import START


def traffic(seconds, rate, seed=0, headway_s=20, noise=0.5, span_m=8):
    """Return microstrain under lorries of 2 to 6 axles, which peak at some 100 to 400."""
    random = np.random.default_rng(seed)
    signal = random.normal(0, noise, seconds * rate)
    for start in random.uniform(0, seconds - 8, round(seconds / headway_s)):
        rows = np.arange(np.ceil(start * rate), (start + 8) * rate, dtype=int)
        front, axles = (rows / rate - start) * random.uniform(16, 25), random.integers(2, 7)
        offsets = np.cumsum([0, *random.choice([1.3, 3.2, 4.5, 5.9], axles - 1)])
        for load, offset in zip(random.uniform(35, 145, axles), offsets, strict=True):
            signal[rows] += load * np.interp(front - offset, [0, span_m / 2, span_m], [0, 1, 0])
    return signal


def daily_swing(samples, rate, phase=0.0):
    """Return an offset with a day's thermal swing, in µε."""
    return 1500 + 200 * np.sin(2 * np.pi * np.arange(samples) / rate / 86400 + phase)


def bump(size, samples):
    """Return a passage that rises and falls smoothly."""
    return size * np.sin(np.linspace(0, np.pi, samples)) ** 2


def recorded(rate, rows=slice(None), **channels):
    """Return the signals as the bytes of a Parquet file."""
    numbers = np.arange(len(next(iter(channels.values()))))
    columns = {"time": START + (numbers * 1e6 / rate).round().astype("m8[us]"), **channels}
    file = io.BytesIO()
    parquet.write_table(pa.table({name: values[rows] for name, values in columns.items()}), file)
    return file.getvalue()
