"""The blocks of many hours at once. Unpacking years of them one by one would take minutes.

The frames of all archived hours are decompressed in one call, and read by a kernel that knows
the two layouts of `blocks_codec`.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spanwatch.errors import StoreError
from spanwatch.models.arrays import Flags, Floats, Ints, kernel
from spanwatch.models.fatigue.miner import BlockTable, LoadSource
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.section.periods import ConfigurationPeriod
from spanwatch.models.verdicts.sight import unseen_bars
from spanwatch.store.blocks_codec import _STEPS_A_RANGE, _STEPS_AN_OCTAVE, Row, merged
from spanwatch.store.hourly_blocks import HourlyBlocks

Bytes = NDArray[np.uint8]
_STEPS = 2 ** ((np.arange(_STEPS_AN_OCTAVE) + 0.5) / _STEPS_AN_OCTAVE)
_ROOM_FOR_A_GROUP = "PRAGMA cache_size = -16000"  # kB; the gauges share their pages
_NO_TIME = IntervalSet.from_pairs([])
_FEW_HOURS = 24  # are not worth loading the kernels for


@dataclass(frozen=True)
class PackedHours:
    """Some hours of a source, by their place among them."""

    rows: list[list[Row]]
    """Of each hour that is not among `places`."""
    places: Ints
    """Of the hours that are one row of the archive, and so are unpacked together."""
    blobs: bytes
    sizes: Ints
    extremes: Floats

    @classmethod
    def read(cls, stored: HourlyBlocks, hours: Ints, verdicts: Mapping[int, bool]) -> "PackedHours":
        """`hours` rise. In those with a true verdict, the doubtful swings count."""
        alone, others = [], hours
        if len(hours) > _FEW_HOURS:
            stored.db.execute(_ROOM_FOR_A_GROUP)
            which = [stored.source, json.dumps(hours.tolist())]
            where = "WHERE source = ? AND hour IN (SELECT value FROM json_each(?))"
            query = f"SELECT hour, ifnull(low, 0), ifnull(high, 0), blocks FROM archive {where}"
            rows = stored.db.execute(query, which).fetchall()
            exact = stored.db.execute(f"SELECT hour FROM blocks {where}", which).fetchall()
            found, parts = np.unique(
                [row[0] for row in (*rows, *exact, *exact)], return_counts=True
            )
            others = found[parts > 1]
            mixed = set(others.tolist())
            alone = [row for row in rows if row[0] not in mixed] if mixed else rows
        loose: list[list[Row]] = [[]] * len(hours)
        for place, hour in zip(hours.searchsorted(others), others.tolist(), strict=True):
            loose[place] = stored.rows(hour, verdicts.get(hour, False))
        archived, lows, highs, blobs = zip(*alone, strict=True) if alone else [()] * 4
        sizes = np.fromiter(map(len, blobs), np.int64)
        extremes = np.array([lows, highs], np.float64)
        return cls(loose, hours.searchsorted(archived), b"".join(blobs), sizes, extremes)

    def table(self) -> BlockTable:
        unpacked = list(map(merged, self.rows))
        if not len(self.places):
            return BlockTable.from_blocks(unpacked)
        others = [place for place, blocks in enumerate(unpacked) if blocks]
        part = BlockTable.from_blocks([unpacked[place] for place in others])
        frames, shapes = np.empty(len(self.blobs), np.uint8), np.empty((len(self.sizes), 3), int)
        try:
            size = _strip(np.frombuffer(self.blobs, np.uint8), self.sizes, frames, shapes)
            if size < 0:
                raise ValueError("its columns are not those of blocks")
            planes = pa.decompress(frames[:size], 8 * int(shapes[:, 2].sum()), "zstd")
        except (OSError, ValueError, MemoryError) as error:
            raise StoreError(
                f"the ledger has a damaged record ({error}). Restore a backup"
            ) from None
        edges = len(part.counts) + np.cumsum(np.append(0, shapes[:, 1]))
        columns = np.empty((3, edges[-1]))
        columns[:, : edges[0]] = part.ranges, part.means, part.counts
        _decode(np.frombuffer(planes, np.uint8), shapes, edges, _STEPS, columns)
        hours, places = len(unpacked), np.append(others, self.places).astype(int)
        (starts, ends), extremes = np.zeros((2, hours), np.int64), np.zeros((2, hours))
        starts[places], ends[places] = (
            np.append(part.starts, edges[:-1]),
            np.append(part.ends, edges[1:]),
        )
        extremes[:, places] = np.hstack([part.extremes, self.extremes])
        return BlockTable(starts, ends, extremes, np.isin(np.arange(hours), places), *columns)


@dataclass(frozen=True)
class StoredSource:
    """Some hours of a gauge, or with no name, of the vehicles that no gauge has measured."""

    gauge: str | None
    packed: PackedHours
    covered: IntervalSet
    uncounted: Flags | None = None
    """The hours that a gauge's verdict leaves out."""


@dataclass(frozen=True)
class StoredLoadings:
    """What loaded a section in some hours of one era."""

    period: ConfigurationPeriod
    hours: Ints
    sources: list[StoredSource]
    restraint_knm: Floats | None = None
    all_vehicles: PackedHours | None = None
    """Their moment, for the bars that the gauges cannot see."""

    def loadings(self) -> list[LoadSource]:
        """Unpack them.

        An uncounted hour keeps its extremes, so that no overload is lost, and the cycles of earlier
        vehicles that closed in it.
        """
        member, loadings, floors = self.period.member, [], []
        for source in self.sources:
            table = source.packed.table()
            if source.uncounted is not None and source.uncounted.any():
                counts = table.counts * table.closed_late()
                extremes = table.only(source.uncounted)._replace(counts=counts)
                everywhere = np.ones((len(self.hours), len(member.bars)), bool)
                floors.append(
                    LoadSource(source.gauge, extremes, _NO_TIME, self.restraint_knm, everywhere)
                )
                table = table.only(~source.uncounted)
            loadings.append(LoadSource(source.gauge, table, source.covered, self.restraint_knm))
        if self.all_vehicles:
            table = self.all_vehicles.table()
            covered = {x.gauge: x.covered for x in loadings if x.gauge is not None}
            unseen = unseen_bars(member, self.hours, covered, table.extremes)
            floors.append(LoadSource(None, table, _NO_TIME, self.restraint_knm, unseen))
        return [*loadings, *floors]


@kernel
def _strip(blobs: Bytes, sizes: Ints, frames: Bytes, shapes: Ints) -> int:
    """Join the frames, and note each one's columns, blocks and numbers. -1 tells of damage."""
    start = used = 0
    for row, size in enumerate(sizes):
        blob = blobs[start : start + size]
        if size < 28 or blob[0] != 1 or not 4 <= blob[1] <= 5:
            return -1
        columns, length, numbers = np.int64(blob[1]), 0, 0
        for column in range(columns):
            length = 0
            for byte in range(4):
                length |= np.int64(blob[3 + 5 * column + byte]) << (8 * byte)  # type: ignore[assignment]
            numbers += length
        if numbers != 4 * length + 3 * (columns == 5):
            return -1
        shapes[row, 0], shapes[row, 1], shapes[row, 2] = columns, length + (columns == 5), numbers
        frame, target = blob[2 + 5 * columns :], frames[used:]
        for i in range(len(frame)):
            target[i] = frame[i]
        start, used = start + size, used + len(frame)
    return used


@kernel
def _decode(planes: Bytes, shapes: Ints, edges: Ints, steps: Floats, out: Floats) -> None:
    """Write the ranges, means and counts."""
    start, room = 0, 1
    for row in range(len(shapes)):
        room = max(room, shapes[row, 2])
    whole = np.empty(room, np.int64)
    real = whole.view(np.float64)
    for row in range(len(shapes)):
        blocks, numbers, first = shapes[row, 1], shapes[row, 2], edges[row]
        for i in range(numbers):
            whole[i] = 0
        for byte in range(8):
            plane = planes[start : start + numbers]
            for i in range(numbers):
                whole[i] |= np.int64(plane[i]) << (8 * byte)
            start += numbers
        ranges, means, counts = out[0, first:], out[1, first:], out[2, first:]
        if shapes[row, 0] == 4:
            for i in range(blocks):
                counts[i] = real[blocks + i]
                ranges[i] = (real[2 * blocks + i] / counts[i]) ** 0.2
                means[i] = real[3 * blocks + i] / counts[i]
            continue
        last, step = blocks - 1, 0
        ranges[last], means[last] = (real[1] / real[0]) ** 0.2, real[2] / real[0]
        counts[last] = real[0]
        for i in range(last):
            step += whole[3 + last + i]
            octave = np.int64((1023 + step // _STEPS_AN_OCTAVE) << 52).view(np.float64)
            ranges[i] = min(steps[step % _STEPS_AN_OCTAVE] * octave, ranges[last])
            sign = 1 - 2 * whole[3 + 3 * last + i]
            means[i] = sign * whole[3 + 2 * last + i] * ranges[i] / _STEPS_A_RANGE
            counts[i] = whole[3 + i] / 2
