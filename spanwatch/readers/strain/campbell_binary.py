"""Reading Campbell Scientific's binary tables TOB1 and TOB3.

The headers, the frames and FP2 follow appendix B of the LoggerNet manual. The flags of a frame's
footer and the byte orders were worked out from real files and their conversions to TOA5.
"""

import csv
import re
import struct
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import IO

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import SECOND
from spanwatch.readers.files.binary_stream import BinaryStream
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.strain.channels import Channel, without_code
from spanwatch.readers.strain.record_table import Records, RecordTable, field, float_field
from spanwatch.readers.text.text_file import detect_encoding
from spanwatch.readers.timestamps.rows import NO_TIME

_NUMBERS = {
    "FP2": ">u2",
    "IEEE4": "<f4",
    "IEEE4L": "<f4",
    "IEEE4B": ">f4",
    "IEEE8": "<f8",
    "IEEE8L": "<f8",
    "IEEE8B": ">f8",
    "SHORT": "<i2",
    "USHORT": "<u2",
    "LONG": "<i4",
    "ULONG": "<u4",
    "INT2": ">i2",
    "UINT2": ">u2",
    "INT4": ">i4",
    "UINT4": ">u4",
}
_OTHER_SIZES = {"BOOL": 1, "BOOL8": 1, "BOOL2": 2, "BOOL4": 4, "SECNANO": 8, "NSEC": 8}
_NO_SAMPLES = re.compile("(?i)rainflow|rfh|hst|h4d|lcr|fft")  # in the row of processing
_LARGEST_RECORD_BYTES = 1 << 20
_FROM_1990_S = 631_152_000
_OVERFLOW, _LARGEST_FP2, _NO_INTEGER = -7999, 7999, -(2**31)
_NS_IN = {"NSEC": 1, "USEC": 10**3, "MSEC": 10**6, "SEC": SECOND, "MIN": 60 * SECOND}
_NS_IN |= {"HR": 3600 * SECOND, "HOUR": 3600 * SECOND, "DAY": 86_400 * SECOND}
_FRAME_HEADER, _FRAME_FOOTER = 12, 4
_IS_EMPTY, _IS_MINOR = 1 << 14, 1 << 15


class _CampbellTable(RecordTable):
    """A table whose header ends in rows of names, units, processing and types."""

    name: str

    def __init__(self, file: InputFile, stream: IO[bytes], header_lines: int) -> None:
        super().__init__(file, BinaryStream(file, stream, f"a {self.name} table"))
        *lines, data = file.head.split(b"\n", header_lines)
        self._start = len(file.head) - len(data)
        self._stream.seek(self._start)
        if len(lines) < header_lines:
            raise self._stream.damaged("its header has no end")
        encoding = detect_encoding(b"".join(lines))
        try:
            self._header = [
                next(csv.reader([line.decode(encoding, "replace").strip()]), []) for line in lines
            ]
        except csv.Error:
            raise self._stream.damaged("its header is no text") from None
        self._names, units, processing, types = self._header[-4:]
        file.check_channels(len(types))
        if not types or not len(self._names) == len(types) >= len(units):
            raise self._stream.damaged("the rows of its header differ in length")
        if any(map(_NO_SAMPLES.match, processing)):
            raise file.error(
                "holds histograms or spectra, which are no samples; convert it to TOA5"
            )
        self._types = [kind.strip().upper() for kind in types]
        *self._offsets, self._record_size = accumulate(map(self._size_of, self._types), initial=0)
        if not 0 < self._record_size <= _LARGEST_RECORD_BYTES:
            raise file.error(
                f"has records of {self._record_size:,} bytes; "
                f"the limit is {_LARGEST_RECORD_BYTES:,}"
            )
        units += [""] * (len(types) - len(units))
        self.channels = [
            Channel(name, units[column], column, name)
            for column, name in enumerate(self._names)
            if self._types[column] in _NUMBERS and name not in ("SECONDS", "NANOSECONDS", "RECORD")
        ]

    def _size_of(self, kind: str) -> int:
        if text := re.fullmatch(r"ASCII\(([0-9]{1,9})\)", kind):
            return int(text[1])
        if kind in _NUMBERS:
            return np.dtype(_NUMBERS[kind]).itemsize
        if kind not in _OTHER_SIZES:
            raise self._file.error(f"has a field of type {kind!r:.30}; convert it to TOA5")
        return _OTHER_SIZES[kind]

    def _column(self, records: Records, channel: Channel) -> Floats:
        kind, offset = self._types[channel.column], self._offsets[channel.column]
        if kind == "FP2":
            values = _from_fp2(field(records, offset, ">u2"))
        elif kind == "IEEE8":
            values = _in_likelier_order(records, offset)
        else:
            values = float_field(records, offset, _NUMBERS[kind])
        return without_code(without_code(values, _OVERFLOW), _NO_INTEGER)


def _from_fp2(words: np.ndarray) -> Floats:
    """Decode a sign bit, two bits of negative decimal exponent and 13 bits of mantissa."""
    mantissa = (words & 0x1FFF).astype(np.float64)
    values = np.where(words >> 15, -mantissa, mantissa) / 10.0 ** (words >> 13 & 3)
    return np.where(mantissa > _LARGEST_FP2, np.nan, values)


def _in_likelier_order(records: Records, offset: int) -> Floats:
    """Read doubles in the byte order that gives fewer absurd numbers.

    The type's name means the low byte first, but a real CR1000X wrote the high byte first.
    """

    def absurd(values: Floats) -> int:
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        return int(np.count_nonzero((sizes < 1e-30) | (sizes > 1e30)))

    return min((float_field(records, offset, kind) for kind in ("<f8", ">f8")), key=absurd)


def _times(seconds: np.ndarray, ticks: np.ndarray, tick_ns: int) -> Ints:
    """Convert seconds since 1990 and their fractions."""
    fraction_ns = ticks.astype(np.int64) * tick_ns
    times = (seconds.astype(np.int64) + _FROM_1990_S) * SECOND + fraction_ns
    return np.where(fraction_ns <= SECOND, times, NO_TIME)


class Tob1(_CampbellTable):
    """Reads TOB1: five lines of header, and then records, which may begin with their time."""

    name = "Campbell TOB1"

    def __init__(self, file: InputFile, stream: IO[bytes]) -> None:
        super().__init__(file, stream, header_lines=5)

    def _records(self) -> Iterator[tuple[Records, Ints | None]]:
        for records in self._blocks(self._start, self._stream.size, self._record_size):
            if "SECONDS" not in self._names:
                yield records, None
                continue
            records = self._without_blanks(records)
            seconds, nanoseconds = self._count(records, "SECONDS"), np.zeros(len(records))
            if "NANOSECONDS" in self._names:
                nanoseconds = self._count(records, "NANOSECONDS")
            yield records, _times(seconds, nanoseconds, 1)

    def _count(self, records: Records, name: str) -> np.ndarray:
        column = self._names.index(name)
        if self._types[column] not in ("ULONG", "LONG"):
            raise self._file.error(f"its {name} have the type {self._types[column]}, not ULONG")
        return field(records, self._offsets[column], "<u4")


class Tob3(_CampbellTable):
    """Reads TOB3: six lines of header, and then frames of records at a constant interval.

    A frame has the time of its first record in its header, and the table's stamp in its footer.
    Frames with another stamp hold whatever was on the card before. Where the logger has skipped a
    scan or stopped, a frame is divided into minor frames, each with a header and a footer.
    """

    name = "Campbell TOB3"

    def __init__(self, file: InputFile, stream: IO[bytes]) -> None:
        super().__init__(file, stream, header_lines=6)
        table = re.fullmatch(
            r"(\d{1,9}) *([A-Z]+),(\d{1,9}),\d+,(\d{1,5}),SEC(\d{0,3})([MUN]SEC)",
            ",".join(cell.strip() for cell in self._header[1][1:6]).upper(),
            re.ASCII,
        )
        if not table or table[2] not in _NS_IN:
            raise self._stream.damaged("line 2 gives no interval, frame size, stamp and resolution")
        self._interval_ns = int(table[1]) * _NS_IN[table[2]]
        self._frame_size, stamp = int(table[3]), int(table[4])
        self._stamps = [stamp, stamp ^ 0xFFFF]  # a ring inverts it on each round
        self._tick_ns = int(table[5] or 1) * _NS_IN[table[6]]
        self._per_frame = (self._frame_size - _FRAME_HEADER - _FRAME_FOOTER) // self._record_size
        if self._per_frame < 1 or self._frame_size > _LARGEST_RECORD_BYTES:
            raise self._stream.damaged(f"its frames cannot have {self._frame_size:,} bytes")
        if self._interval_ns > _NS_IN["DAY"] or (self._per_frame > 1 and not self._interval_ns):
            raise file.error("has no interval of up to a day between records; convert it to TOA5")

    def _records(self) -> Iterator[tuple[Records, Ints | None]]:
        frames_seen = frames_read = frames_used = 0
        for frames in self._blocks(self._start, self._stream.size, self._frame_size):
            is_ours = np.isin(field(frames, self._frame_size - 2, "<u2"), self._stamps)
            parts, sound = self._parts(frames, np.flatnonzero(is_ours))
            if len(parts):
                yield self._unpack(frames.reshape(-1), parts)
            # A frame that continues the numbers of the records is the table's, whatever its stamp.
            steps = np.diff(field(frames, 8, "<u4"))
            is_ours[1:] |= is_ours[:-1] & (steps > 0) & (steps <= self._per_frame)
            if is_ours.any():
                frames_used = frames_seen + int(np.flatnonzero(is_ours)[-1]) + 1
            frames_seen, frames_read = frames_seen + len(frames), frames_read + sound
        if frames_seen and not frames_read:
            raise self._file.error("is a Campbell TOB3 table, but no frame has the table's stamp")
        if lost := frames_used - frames_read:
            self._file.warn(f"has damaged frames, which are left out: {lost:,} of {frames_used:,}")

    def _parts(self, frames: Records, ours: Ints) -> tuple[Ints, int]:
        """Return the offset and the records of each frame or minor frame, and the sound frames."""
        flags = field(frames, self._frame_size - _FRAME_FOOTER, "<u2")[ours]
        whole = ours[flags & (_IS_MINOR | _IS_EMPTY) == 0] * self._frame_size
        parts, sound = [(offset, self._per_frame) for offset in whole.tolist()], len(ours)
        for index in ours[flags & _IS_MINOR != 0].tolist():
            minor = self._minor_frames(frames[index].tobytes())
            sound -= minor is None
            parts += [(index * self._frame_size + start, count) for start, count in minor or ()]
        return np.array(sorted(parts), np.int64), sound

    def _minor_frames(self, frame: bytes) -> Sequence[tuple[int, int]] | None:
        """Return the offset and the records of each minor frame, or `None` if they do not fit.

        Each footer has the size of its minor frame, so they are found from the end.
        """
        found, end, size_bits = [], len(frame), 0x7FF if len(frame) < 0x800 else 0xFFF
        while end >= _FRAME_FOOTER:
            (flags,) = struct.unpack_from("<H", frame, end - _FRAME_FOOTER)
            size = flags & size_bits
            if not 0 < size <= end:
                return None
            end -= size
            if not flags & _IS_EMPTY:
                count, rest = divmod(size - _FRAME_HEADER - _FRAME_FOOTER, self._record_size)
                if count < 0 or rest:
                    return None
                found.append((end, count))
        return None if end else found

    def _unpack(self, block: np.ndarray, parts: Ints) -> tuple[Records, Ints]:
        """Return the records of these frames and minor frames, with their times."""
        starts, counts = parts.T
        headers = np.lib.stride_tricks.sliding_window_view(block, _FRAME_HEADER)[starts]
        first_ns = _times(field(headers, 0, "<u4"), field(headers, 4, "<u4"), self._tick_ns)
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        offsets = np.repeat(starts, counts) + _FRAME_HEADER + within * self._record_size
        records = np.lib.stride_tricks.sliding_window_view(block, self._record_size)[offsets]
        return records, np.repeat(first_ns, counts) + within * self._interval_ns
