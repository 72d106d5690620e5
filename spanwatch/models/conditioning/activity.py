"""How much a gauge moved in each cell of an hour, stored for cross-checking other gauges."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.conditioning.cells import SHARPEST, Cells
from spanwatch.models.conditioning.settings import CELLS_AN_HOUR, NOISE

_CLASSES_AN_OCTAVE = 3
_SMALLEST = 4.0  # µε: anything smaller is noise, and shares one class


def pack_activity(cells: Cells, hour: int) -> bytes:
    """Return each cell's range and its sharpest change, as compressed classes. 0 is no data."""
    own = slice(*cells.index.searchsorted([hour * CELLS_AN_HOUR, (hour + 1) * CELLS_AN_HOUR]))
    sharpest = np.abs(cells.table[own, SHARPEST])
    sizes = np.array([cells.ranges[own], np.where(sharpest > NOISE, sharpest, 0)])
    classes = np.zeros((2, CELLS_AN_HOUR), np.uint8)
    octaves = np.log2(np.maximum(sizes / _SMALLEST, 1))
    classes[:, cells.index[own] % CELLS_AN_HOUR] = 1.5 + _CLASSES_AN_OCTAVE * octaves
    packer = zlib.compressobj(1, wbits=-10, memLevel=4, strategy=zlib.Z_RLE)
    return packer.compress(classes.tobytes()) + packer.flush()


@dataclass(frozen=True)
class Activity:
    """A gauge's range in each cell from `first_cell` on, in µε to about 12 %. NaN is unknown."""

    first_cell: int
    ranges: Floats
    sharpest: Floats
    """The largest change from one sample to the next."""

    @classmethod
    def unpack(cls, hours: range, packed: Iterable[tuple[int, bytes]]) -> "Activity":
        """Join hours that `pack_activity` made. An hour may come in several parts."""
        classes = np.zeros((2, len(hours), CELLS_AN_HOUR))
        for hour, blob in packed:
            part = np.frombuffer(zlib.decompress(blob, -10), np.uint8).reshape(2, CELLS_AN_HOUR)
            classes[:, hour - hours.start] = np.maximum(classes[:, hour - hours.start], part)
        sizes = np.where(classes > 0, _SMALLEST * 2 ** ((classes - 1) / _CLASSES_AN_OCTAVE), np.nan)
        return cls(hours.start * CELLS_AN_HOUR, sizes[0].ravel(), sizes[1].ravel())
