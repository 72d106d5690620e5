"""Rainflow histograms as loggers write them. It uses no code of the product."""

import numpy as np

from tests.support.reference import sia_life
from tests.support.road import MICROSTRAIN_PER_KN, MONDAY

HOUR = np.timedelta64(3600, "s")


def stamp(hour):
    """Return the time so many hours after Monday's midnight, as a logger writes it."""
    return str((MONDAY + round(hour * 3600) * np.timedelta64(1, "s")).astype("M8[s]"))


def toa5(records, limits=(0, 300), form="010", mean_bins=1, field="S1_RFH", processing=None):
    """Return a TOA5 file, from the counts of each record by the hour at which it ends."""
    range_bins = len(next(iter(records.values()))) // mean_bins
    names = [f"{field}({m + 1},{r + 1})" for m in range(mean_bins) for r in range(range_bins)]
    processing = processing or f"RFH,{mean_bins},{range_bins},{limits[0]},{limits[1]},5,{form}"
    header = [
        ["TOA5", "deck", "CR1000", "1", "CR1000.Std.32", "CPU:a.CR1", "1", "RF"],
        ["TIMESTAMP", "RECORD", *names],
        ["TS", "RN", *[""] * len(names)],
        ["", "", *[processing] * len(names)],
    ]
    lines = [",".join(f'"{cell}"' for cell in row) for row in header]
    for number, (hour, counts) in enumerate(records.items()):
        lines.append(",".join([f'"{stamp(hour).replace("T", " ")}"', *map(str, [number, *counts])]))
    return "".join(f"{line}\r\n" for line in lines)


def table(*rows, names="start,end,range,cycles"):
    """Return a plain table, from rows that begin with the hours of their start and their end."""
    lines = [",".join([stamp(start), stamp(end), *map(str, rest)]) for start, end, *rest in rows]
    return "".join(f"{line}\n" for line in [names, *lines])


def binned(lorries, width, bins, hours=1, noise=0):
    """Count lorries as a logger does. Each record has `noise` more cycles in its lowest bin."""
    ends = np.arange(hours, round(24 * lorries.days) + 1, hours)
    edges = np.append(0, ends) * 3600, width * np.arange(bins + 1)
    counts = np.histogram2d(lorries.seconds, MICROSTRAIN_PER_KN * lorries.loads_kn, edges)[0]
    counts[:, 0] += noise
    return dict(zip(ends.tolist(), counts.astype(int).tolist(), strict=True))


def damage_of(cycles):
    """Return Miner's sum of a bar, from its cycles by their range in µε."""
    return sum(count / sia_life(0.205 * size) for size, count in cycles.items())
