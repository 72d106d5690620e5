"""Reading the blocks of many hours at once, as unpacking years hour by hour would take minutes.

The frames of all archived hours are decompressed in one call, and read by a kernel that knows the
two layouts of `blocks_codec`.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spanwatch.models.arrays import Flags, Floats, Ints, kernel
from spanwatch.models.fatigue.miner import BlockTable, LoadSource
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.section.periods import ConfigurationPeriod
from spanwatch.models.verdicts.sight import unseen_bars
from spanwatch.store.blocks_codec import STEPS_PER_OCTAVE, STEPS_PER_RANGE, Row, merge_rows
from spanwatch.store.codec import damaged_record
from spanwatch.store.hourly_blocks import HourlyBlocks

Bytes = NDArray[np.uint8]
_STEPS = 2 ** ((np.arange(STEPS_PER_OCTAVE) + 0.5) / STEPS_PER_OCTAVE)
_ENLARGE_CACHE = "PRAGMA cache_size = -16000"  # kB; the gauges share their pages
_NO_TIME = IntervalSet.from_pairs([])
_FEW_HOURS = 24  # so few are unpacked one by one, which saves loading the kernels


@dataclass(frozen=True)
class PackedHours:
    """The blocks of some hours of a source, still packed, so that a worker can unpack them."""

    rows: list[list[Row]]
    """For each hour, its rows. It is empty for the hours in `places`."""
    places: Ints
    """The indices of the hours that are a single row of the archive.

    These are unpacked together.
    """
    blobs: bytes
    """The blobs of those hours, joined. `sizes` and `extremes` have an entry for each."""
    sizes: Ints
    extremes: Floats

    @classmethod
    def read(cls, stored: HourlyBlocks, hours: Ints, verdicts: Mapping[int, bool]) -> "PackedHours":
        """Read these hours, given in rising order.

        Doubtful swings count where `verdicts` is true.
        """
        archived_rows, others = [], hours
        if len(hours) > _FEW_HOURS:
            stored.db.execute(_ENLARGE_CACHE)
            which = [stored.source, json.dumps(hours.tolist())]
            where = "WHERE source = ? AND hour IN (SELECT value FROM json_each(?))"
            query = f"SELECT hour, ifnull(low, 0), ifnull(high, 0), blocks FROM archive {where}"
            rows = stored.db.execute(query, which).fetchall()
            exact = stored.db.execute(f"SELECT hour FROM blocks {where}", which).fetchall()
            # An exact row is listed twice, so that only a lone row of the archive has a count of 1.
            found, parts = np.unique(
                [row[0] for row in (*rows, *exact, *exact)], return_counts=True
            )
            others = found[parts > 1]
            mixed = set(others.tolist())
            archived_rows = [row for row in rows if row[0] not in mixed] if mixed else rows
        rows_by_hour: list[list[Row]] = [[]] * len(hours)
        for place, hour in zip(hours.searchsorted(others), others.tolist(), strict=True):
            rows_by_hour[place] = stored.rows(hour, verdicts.get(hour, False))
        archived, lows, highs, blobs = (
            zip(*archived_rows, strict=True) if archived_rows else [()] * 4
        )
        sizes = np.fromiter(map(len, blobs), np.int64)
        extremes = np.array([lows, highs], np.float64)
        return cls(rows_by_hour, hours.searchsorted(archived), b"".join(blobs), sizes, extremes)

    def table(self) -> BlockTable:
        """Unpack the hours into one table. Raise `StoreError` if a blob is damaged."""
        unpacked = list(map(merge_rows, self.rows))
        if not len(self.places):
            return BlockTable.from_blocks(unpacked)
        others = [place for place, blocks in enumerate(unpacked) if blocks]
        part = BlockTable.from_blocks([unpacked[place] for place in others])
        frames, shapes = np.empty(len(self.blobs), np.uint8), np.empty((len(self.sizes), 3), int)
        try:
            size = _join_frames(np.frombuffer(self.blobs, np.uint8), self.sizes, frames, shapes)
            if size < 0:
                raise ValueError("its columns are not those of blocks")
            planes = pa.decompress(frames[:size], 8 * int(shapes[:, 2].sum()), "zstd")
        except (OSError, ValueError, MemoryError) as error:
            raise damaged_record(error) from None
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
    """The packed hours of one gauge.

    With `gauge=None`, those of the traffic that no gauge measured.
    """

    gauge: str | None
    packed: PackedHours
    covered: IntervalSet
    uncounted: Flags | None = None
    """The hours that a gauge's verdict leaves out."""


@dataclass(frozen=True)
class StoredLoadings:
    """All that loaded a section in some hours of one configuration period, still packed."""

    period: ConfigurationPeriod
    hours: Ints
    sources: list[StoredSource]
    restraint_knm: Floats | None = None
    all_vehicles: PackedHours | None = None
    """The moment from all weighed vehicles, for the bars that the gauges cannot see."""

    def loadings(self) -> list[LoadSource]:
        """Unpack the sources into loadings.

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
            covered = {
                loading.gauge: loading.covered for loading in loadings if loading.gauge is not None
            }
            unseen = unseen_bars(member, self.hours, covered, table.extremes)
            floors.append(LoadSource(None, table, _NO_TIME, self.restraint_knm, unseen))
        return [*loadings, *floors]


@kernel
def _join_frames(blobs: Bytes, sizes: Ints, frames: Bytes, shapes: Ints) -> int:
    """Join the blobs' compressed frames, and return their size, or -1 if a header is damaged.

    `shapes` gets each blob's number of columns, of blocks and of stored numbers.
    """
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
    """Write the ranges, means and counts of all blobs into `out`, at the places in `edges`."""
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
            octave = np.int64((1023 + step // STEPS_PER_OCTAVE) << 52).view(np.float64)
            ranges[i] = min(steps[step % STEPS_PER_OCTAVE] * octave, ranges[last])
            sign = 1 - 2 * whole[3 + 3 * last + i]
            means[i] = sign * whole[3 + 2 * last + i] * ranges[i] / STEPS_PER_RANGE
            counts[i] = whole[3 + i] / 2
