"""The base of binary formats that keep a record of all channels for each time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.readers.files import binary_stream
from spanwatch.readers.files.binary_stream import BinaryStream
from spanwatch.readers.files.input_file import CUT_SHORT, InputFile
from spanwatch.readers.strain.channels import Channel, ChannelBlock
from spanwatch.readers.timestamps.parsing import rate_converter
from spanwatch.readers.timestamps.rows import TimestampedRows, drop_undated, in_utc

Records = np.ndarray
"""The bytes of some records, with a row for each."""


class RecordTable(ABC):
    """A `StrainReader` for records of one size, with local times."""

    channels: Sequence[Channel]

    def __init__(self, file: InputFile, stream: BinaryStream) -> None:
        self._file, self._stream = file, stream
        file.row_word = "record"

    @abstractmethod
    def _records(self) -> Iterator[tuple[Records, Ints | None]]:
        """Yield blocks of records with their local times, or with `None` if they have none."""

    @abstractmethod
    def _column(self, records: Records, channel: Channel) -> Floats:
        """Return a channel's values in some records."""

    def values(self) -> Iterator[list[Floats]]:
        """Yield every channel, block by block."""
        if self.channels:
            for records, _ in self._records():
                yield [self._column(records, channel) for channel in self.channels]

    def segments(self, channels: Sequence[Channel]) -> Iterator[ChannelBlock]:
        """Yield these channels with their times in UTC, block by block."""
        return ((channels, block) for block in in_utc(self._file, self._timestamped(channels)))

    def _timestamped(self, channels: Sequence[Channel]) -> Iterator[TimestampedRows]:
        done = 0
        for records, local_times in self._records():
            indices = np.arange(done, done + len(records))
            done += len(records)
            times = rate_converter(self._file)(indices) if local_times is None else local_times
            columns = [self._column(records, channel) for channel in channels]
            yield drop_undated(self._file, indices + 1, times, local_times is not None, columns)

    def _blocks(self, start: int, end: int, size: int) -> Iterator[Records]:
        """Yield the whole records or frames of `size` bytes from one offset up to another."""
        count, rest = divmod(max(0, end - start), size)
        if rest:
            self._file.warn(CUT_SHORT)
        step = max(1, binary_stream.BLOCK_BYTES // size)
        for first in range(0, count, step):
            self._stream.seek(start + first * size)
            block = self._stream.read(min(step, count - first) * size)
            yield np.frombuffer(block, np.uint8).reshape(-1, size)
            self._file.on_read(self._file.location.size * len(block) // self._stream.size)

    def _without_blanks(self, records: Records) -> Records:
        """Drop the records that are all zeros, their time too, as a power failure leaves them."""
        is_written = records.any(axis=1)
        if is_written.all():
            return records
        self._file.warn("has records that are all zeros, which are left out")
        return records[is_written]


def field(records: Records, offset: int, kind: str) -> np.ndarray:
    """Return one field of each record, by its offset and NumPy's name for its type."""
    return records[:, offset : offset + np.dtype(kind).itemsize].view(kind)[:, 0]


def float_field(records: Records, offset: int, kind: str) -> Floats:
    """Return one field of each record as floats."""
    with np.errstate(all="ignore"):  # garbled bytes make any float
        return field(records, offset, kind).astype(np.float64)
