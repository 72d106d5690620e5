"""A user's folder: bridge files, measurements and a store."""

import subprocess
import sys
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

import spanwatch

CASES = Path(__file__).parents[1] / "cases"
STRAIN_BRIDGE = (CASES / "strain-bridge.toml").read_text()
WIM_BRIDGE = (CASES / "wim-bridge.toml").read_text()
GAUGE = STRAIN_BRIDGE[STRAIN_BRIDGE.index("[[gauges]]") :]
START = np.datetime64("2026-03-02T08:00:00", "ms")


def edited(text, *pairs):
    """Return the text with each old string replaced once by the new one that follows it."""
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def at(seconds, start=START):
    """Return the time, or times, so many seconds after the start."""
    return start + np.rint(np.asarray(seconds) * 1000).astype("m8[ms]")


def strain_text(seconds, start=START, **channels):
    """Return a logger's CSV file, with a row for each of the seconds."""
    columns = [np.datetime_as_string(at(seconds, start))]
    columns += [list(map(repr, np.asarray(values, float).tolist())) for values in channels.values()]
    rows = [["time", *channels], *zip(*columns, strict=True)]
    return "".join(",".join(row) + "\n" for row in rows)


def peak(hour, microstrain):
    """Return a file with a single cycle of gauge S1, so many hours after the start."""
    return strain_text(3600 * hour + np.arange(3), S1=[0, microstrain, 0])


def vehicles_text(vehicles):
    """Return a WIM file, from rows of (seconds, lane, km/h, loads, spacings)."""
    most = max(len(vehicle[3]) for vehicle in vehicles)
    header = ["time", "lane", "speed_kmh", *(f"load_{n + 1}_kn" for n in range(most))]
    rows = [header + [f"spacing_{n}_m" for n in range(1, most)]]
    for seconds, lane, speed, loads, spacings in vehicles:
        unused = [""] * (most - len(loads))
        rows.append([at(seconds), lane, speed, *loads, *unused, *spacings, *unused])
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def measured(bridge):
    """Return the measured damage of each bar of the first section."""
    return {bar.id: bar.measured_damage for bar in bridge.sections[0].bars}


class Site:
    """A folder in which a test writes files and runs Spanwatch on them."""

    def __init__(self, folder):
        self.folder, self.store, self._numbers = folder, folder / "store", count()

    def file(self, content, name=None):
        """Write text or bytes to a file, and return its path. A path is returned as it is."""
        if isinstance(content, Path):
            return content
        path = self.folder / (name or f"input-{next(self._numbers)}.csv")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def new_store(self):
        """Switch to an empty store, and return this site."""
        self.store = self.folder / f"store-{next(self._numbers)}"
        return self

    def run(self, bridge, *inputs, **options):
        """Call `spanwatch.run`. The bridge file and the inputs may be paths, text or bytes."""
        files = list(map(self.file, inputs))
        return spanwatch.run(self.file(bridge, "bridge.toml"), files, store=self.store, **options)

    def damage(self, bridge, *inputs, bar="lower-1"):
        """Return a bar's measured damage after a run that must read every file."""
        result = self.run(bridge, *inputs)
        assert result.ok, result.files
        return measured(result.bridge)[bar]

    def table(self, name):
        """Return a table of `export` as a DataFrame."""
        spanwatch.export(self.folder / "table.parquet", table=name, store=self.store)
        return pd.read_parquet(self.folder / "table.parquet")

    def command(self, *arguments, **options):
        """Run the command line in a new process.

        That costs seconds, so call the library unless the test is about the command.
        """
        return subprocess.run(
            [sys.executable, "-m", "spanwatch", *map(str, arguments)],
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=300,
            **options,
        )
