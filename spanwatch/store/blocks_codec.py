"""Packing an hour's blocks into a blob: exact, or condensed for the archive."""

import math
from collections.abc import Sequence

import numpy as np

from spanwatch.models.rainflow.blocks import FINE_FROM_MICROSTRAIN, Blocks
from spanwatch.models.rainflow.condensing import condensed
from spanwatch.store.codec import pack, unpack

_FEW_BLOCKS = 24  # condensing so few blocks would save no room
STEPS_PER_OCTAVE = 8192
STEPS_PER_RANGE = 1024

Row = tuple[bytes, float | None, float | None]
"""A blob, with the lowest and the highest value of its signal."""


def as_row(blocks: Blocks) -> Row:
    """Pack blocks exactly, with their extremes."""
    low, high = (blocks.low, blocks.high) if blocks.low <= blocks.high else (None, None)
    return pack_blocks(blocks), low, high


def merge_rows(rows: Sequence[Row]) -> Blocks | None:
    """Unpack rows and merge their blocks. Return `None` if there is no row."""
    return Blocks.merge([unpack_blocks(*row) for row in rows]) if rows else None


def pack_blocks(blocks: Blocks) -> bytes:
    """Pack blocks exactly: their keys and their three sums."""
    return pack([blocks.keys, *blocks.sums.T])


def pack_condensed(blocks: Blocks) -> bytes:
    """Condense blocks and pack them, with ranges and means rounded.

    The first column holds the largest block's sums. For the other blocks follow the half cycles,
    the steps of the range's logarithm, and the size and the sign of the mean divided by the range.
    """
    if len(blocks.keys) <= _FEW_BLOCKS:
        return pack_blocks(blocks)
    sums = condensed(blocks)
    counts, fifths, levels = sums[:-1].T
    logs = np.log2(fifths / counts) / 5
    steps = np.floor(logs * STEPS_PER_OCTAVE).astype(np.int64)
    means = (levels / counts / 2**logs * STEPS_PER_RANGE).clip(-1e15, 1e15).round().astype(np.int64)
    halves = (2 * counts).round().astype(np.int64)
    return pack([sums[-1], halves, np.diff(steps, prepend=0), np.abs(means), means < 0])


def unpack_blocks(blob: bytes, low: float | None, high: float | None) -> Blocks:
    """Unpack a blob of either layout."""
    extremes = (math.inf, -math.inf) if low is None or high is None else (low, high)
    columns = unpack(blob)
    if len(columns) == 4:
        return Blocks(columns[0], np.column_stack(columns[1:]), *extremes)
    top, halves, steps, means, negative = columns
    counts, ranges = halves / 2, 2 ** ((np.cumsum(steps) + 0.5) / STEPS_PER_OCTAVE)
    ranges = np.minimum(ranges, (top[1] / top[0]) ** 0.2)
    levels = counts * ranges * np.where(negative, -means, means) / STEPS_PER_RANGE
    sums = np.vstack([np.column_stack([counts, counts * ranges**5, levels]), top])
    return Blocks.from_sums(sums, FINE_FROM_MICROSTRAIN, *extremes)
