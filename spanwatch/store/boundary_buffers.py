"""Storing the boundary buffers: the ends of a gauge's segments, which conditioning holds back.

A stream adds to a segment every few seconds. So the buffer's cells are kept in chunks, and only the
samples and the last chunk are written each time.
"""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import runs
from spanwatch.models.conditioning.boundary_buffer import BoundaryBuffer
from spanwatch.models.conditioning.cells import COLUMNS, Cells, Samples
from spanwatch.models.rainflow.counting import Residue
from spanwatch.store.codec import pack, unpack
from spanwatch.store.ledger import Database

_CHUNK = 18  # cells
_ROWS = "FROM held_cells WHERE source = ? AND first_ns = ?"


@dataclass(frozen=True)
class BoundaryBuffers:
    """The boundary buffers of one gauge, each known by the first time of its segment."""

    db: Database
    source: int

    def put(self, first_ns: int, edges: BoundaryBuffer) -> bytes:
        """Store the whole chunks, and return the rest as a blob for the segment's own row."""
        samples, cells, residue = edges.samples, edges.cells, edges.residue
        key = [self.source, first_ns]
        *chunks, (_, last) = runs(cells.index // _CHUNK) or [(0, slice(0))]
        bits = (1 << cells.index % _CHUNK).tolist()
        wanted = {(chunk, sum(bits[rows])): rows for chunk, rows in chunks}
        stored = set(self.db.execute(f"SELECT chunk, present {_ROWS}", key))
        for chunk, _ in stored - wanted.keys():  # a cell itself never changes
            self.db.execute(f"DELETE {_ROWS} AND chunk = ?", [*key, chunk])
        for chunk in sorted(wanted.keys() - stored):
            blob = pack(_columns(cells.part(wanted[chunk])))
            self.db.execute("INSERT INTO held_cells VALUES (?, ?, ?, ?, ?)", [*key, *chunk, blob])
        return pack(
            [
                np.array([*edges.reduced, *edges.counted], np.int64),
                *(np.diff(samples.times, prepend=0), samples.values, samples.thermal),
                *(residue.values, residue.hours),
                *_columns(cells.part(last)),
            ]
        )

    def get(self, first_ns: int, blob: bytes) -> BoundaryBuffer:
        """Rebuild a buffer from its chunks and the blob that `put` returned."""
        done, steps, values, thermal, residue, hours, *last = unpack(blob)
        first_cell, end_cell, first_hour, end_hour = done.tolist()
        chunks = self.db.execute(f"SELECT cells {_ROWS} ORDER BY chunk", [self.source, first_ns])
        return BoundaryBuffer(
            Samples(np.cumsum(steps), values, thermal),
            Cells.merge([*(_cells(unpack(chunk)) for (chunk,) in chunks), _cells(last)]),
            (first_cell, end_cell),
            (first_hour, end_hour),
            Residue(residue, hours),
        )

    def delete(self, first_ns: int) -> None:
        """Delete a buffer's chunks."""
        self.db.execute(f"DELETE {_ROWS}", [self.source, first_ns])


def _columns(cells: Cells) -> list[np.ndarray]:
    return [cells.index, cells.sizes, cells.points, *cells.table.T]


def _cells(columns: list[np.ndarray]) -> Cells:
    index, sizes, points, *table = columns
    table += [np.zeros(len(index))] * (COLUMNS - len(table))  # format 4 had fewer
    return Cells(index, np.column_stack(table), sizes, points)
