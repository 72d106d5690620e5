"""Packs the hourly damage of ledger format 1 as format 2 has it, and sums it up by day."""

import json
import sqlite3
import zlib
from itertools import groupby

import numpy as np


def repack_damage(db: sqlite3.Connection) -> None:
    """Fill the tables `damage` and `damage_days` from `old_damage`, and drop that."""
    hours = "SELECT bridge, section, hour, gauged_ns, covered_ns, by_bar, spectrum FROM old_damage"
    for *columns, blob, spectrum in db.execute(hours):
        by_bar = _unpack(blob).T
        effect = _pack([len(by_bar), *by_bar.ravel(), *np.frombuffer(spectrum, "<f8")])
        db.execute("INSERT INTO damage VALUES (?, ?, ?, ?, ?, ?)", [*columns, effect])
    latest = "SELECT bridge, settings, max(number) FROM revisions GROUP BY bridge"
    for bridge, text, _ in db.execute(latest).fetchall():
        settings = json.loads(text)
        for section in settings["sections"]:
            yield_mpa = settings["alerts"]["share_of_yield"] * section["steel"]["yield_mpa"]
            _add_days(db, bridge, section["id"], yield_mpa)
    db.execute("DROP TABLE old_damage")


def _add_days(db: sqlite3.Connection, bridge: str, section: str, yield_mpa: float) -> None:
    """Store where a section stood at the end of each day."""
    rows = db.execute(
        "SELECT hour, gauged_ns, covered_ns, by_bar FROM old_damage "
        "WHERE bridge = ? AND section = ? ORDER BY hour",
        [bridge, section],
    ).fetchall()
    if not rows:
        return
    # For each bar: its damage, its largest range with the hour, and its peak stress with the hour.
    state = np.zeros((_unpack(rows[0][-1]).shape[1], 5))
    hours_at_yield = 0
    for day, rows_of_day in groupby(rows, lambda row: row[0] // 24):
        hours, gauged_ns, covered_ns, blobs = zip(*rows_of_day, strict=True)
        for hour, blob in zip(hours, blobs, strict=True):
            damage, largest_mpa, peak_mpa = _unpack(blob)
            state[:, 0] += damage
            for column, values in ((1, largest_mpa), (3, peak_mpa)):
                is_higher = values > state[:, column]
                state[is_higher, column] = values[is_higher]
                state[is_higher, column + 1] = hour
            hours_at_yield += int((peak_mpa >= yield_mpa).any())
        standing = _pack([hours_at_yield, *state.ravel()])
        db.execute(
            "INSERT INTO damage_days VALUES (?, ?, ?, ?, ?, ?)",
            [bridge, section, day, sum(gauged_ns), sum(covered_ns), standing],
        )


def _unpack(by_bar: bytes) -> np.ndarray:
    """Return the rows of damage, largest range and peak stress, with a column for each bar."""
    return np.frombuffer(by_bar, "<f8").reshape(3, -1)


def _pack(numbers: list[float]) -> bytes:
    """Return a blob of encoding 2: float64 in a raw Deflate stream with a small window."""
    return b"\2" + zlib.compress(np.array(numbers, "<f8").tobytes(), 1, wbits=-10)
