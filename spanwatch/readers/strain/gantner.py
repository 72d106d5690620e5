"""Reading Gantner's Universal Data Bin File (UDBF), version 1.07.

pyudbf, which documents the layout, is not used: it loads the whole file, with an object for each
sample.
"""

from collections.abc import Iterator
from typing import IO

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import DAY, SECOND
from spanwatch.readers.files.binary_stream import BinaryStream
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.strain.channels import Channel
from spanwatch.readers.strain.record_table import Records, RecordTable, field, float_field
from spanwatch.readers.timestamps.parsing import evenly
from spanwatch.readers.timestamps.rows import LATEST_TIME, NO_TIME

_VERSION = 107
_NUMBERS = {2: "i1", 3: "u1", 4: "i2", 5: "u2", 6: "i4", 7: "u4", 8: "f4", 12: "f8"}
_NUMBERS |= {13: "i8", 14: "u8"}
_SIZES_OF_BITS = {1: 1, 9: 1, 10: 2, 11: 4, 15: 8}
_RECORDED = (0, 2)  # the directions "input" and "input and output"
_DAYS_TO_1970 = 25569  # from 30 December 1899
_CHECKSUM_BYTES = 4


class Udbf(RecordTable):
    """Reads the channels of a UDBF file."""

    name = "Gantner UDBF"

    def __init__(self, file: InputFile, stream: IO[bytes]) -> None:
        order = ">" if file.head[0] else "<"
        super().__init__(file, header := BinaryStream(file, stream, "a Gantner UDBF file", order))
        _, version = header.fields("BH")
        if version != _VERSION:
            raise file.error(f"is Gantner UDBF {version / 100:.2f}; only version 1.07 is read")
        self._read_text()  # the vendor
        (has_checksum,) = header.fields("B")
        self._read_text()  # data about the modules
        day_factor, time_type, self._tick_s, start, self._rate_hz, count = header.fields("dHdddH")
        file.check_channels(count)
        self._start_days: float = start * day_factor - _DAYS_TO_1970
        if time_type not in _NUMBERS or not self._tick_s < 1e6 or not abs(self._start_days) < 8e4:
            raise header.damaged("it has no valid clock")
        self._time_type = order + _NUMBERS[time_type] if self._tick_s > 0 else None
        self._record_size = np.dtype(self._time_type).itemsize if self._time_type else 0
        self._fields: dict[Channel, tuple[int, str]] = {}
        for column in range(count):
            self._read_variable(column)
        self.channels = list(self._fields)
        # At least eight stars follow, up to a multiple of 16 bytes.
        stars = header.read(8 + -(header.position + 8) % 16)
        if stars.strip(b"*") or not self._record_size:
            raise header.damaged("its header does not end where it should")
        self._start, self._end = header.position, header.size
        if has_checksum and (self._end - _CHECKSUM_BYTES - self._start) % self._record_size == 0:
            self._end -= _CHECKSUM_BYTES

    def _read_text(self) -> str:
        text = self._stream.read(*self._stream.fields("H")).rstrip(b"\0")
        try:
            return text.decode().strip()
        except UnicodeDecodeError:
            return text.decode("cp1252", "replace").strip()

    def _read_variable(self, column: int) -> None:
        name = self._read_text()
        direction, kind, _, decimals = self._stream.fields("4H")
        unit = self._read_text()
        self._read_text()  # further data
        if kind not in _NUMBERS and kind not in _SIZES_OF_BITS:
            raise self._stream.damaged(f"{name!r:.50} has the unknown type {kind}")
        if direction not in _RECORDED:
            raise self._file.error(f"{name!r:.50} is no input; log or export the file without it")
        if kind in _SIZES_OF_BITS:
            self._record_size += _SIZES_OF_BITS[kind]
            return
        number = self._stream.order + _NUMBERS[kind]
        if decimals and np.dtype(number).kind != "f":
            self._file.warn(f"{name!r} is an integer with decimals, and is left out; log a float")
        else:
            self._fields[Channel(name, unit, column, name)] = self._record_size, number
        self._record_size += np.dtype(number).itemsize

    def _column(self, records: Records, channel: Channel) -> Floats:
        return float_field(records, *self._fields[channel])

    def _records(self) -> Iterator[tuple[Records, Ints | None]]:
        done = 0
        for records in self._blocks(self._start, self._end, self._record_size):
            if self._time_type:
                # The very first record may be zeros by right: no ticks yet, and no load.
                first = records[: 0 if done else 1]
                records = np.concatenate([first, self._without_blanks(records[len(first) :])])
                yield records, self._times(field(records, 0, self._time_type))
            elif 1e-5 <= self._rate_hz <= 1e7:
                indices = np.arange(done, done + len(records))
                yield records, evenly(self._origin_ns, SECOND / self._rate_hz, indices)
            else:
                yield records, None
            done += len(records)

    @property
    def _origin_ns(self) -> int:
        return round(self._start_days * DAY / 1e6) * 1_000_000

    def _times(self, ticks: np.ndarray) -> Ints:
        with np.errstate(all="ignore"):
            micros = ticks.astype(np.float64) * (self._tick_s * 1e6) + self._origin_ns // 1000
            valid = (micros > 0) & (micros < LATEST_TIME // 1000)
        return np.where(valid, np.where(valid, micros, 0).round().astype(np.int64) * 1000, NO_TIME)
