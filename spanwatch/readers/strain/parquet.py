"""Reading strain from Parquet: a time column, and a column for each channel."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from spanwatch.models.arrays import Floats
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.files.unpacking import LARGEST_UNPACKED
from spanwatch.readers.strain import channel_arrays
from spanwatch.readers.strain.channels import Channel, ChannelBlock
from spanwatch.readers.strain.column_roles import holds_labels, is_sensor_name, is_status_name
from spanwatch.readers.text import cells
from spanwatch.readers.timestamps.parsing import (
    TimeParser,
    number_converter,
    rate_converter,
    ticks_to_ns,
)
from spanwatch.readers.timestamps.rows import TimestampedRows, drop_undated, in_utc

_MOST_SENSORS = 256  # with more values, whole numbers are taken for a signal


class Parquet:
    """Reads the channels of a Parquet file."""

    name = "Parquet"

    def __init__(self, file: InputFile, stream: IO[bytes]) -> None:
        self._file, file.row_word = file, "row"
        with self._as_file_errors():
            self._parquet = parquet.ParquetFile(stream, pre_buffer=False, buffer_size=1 << 20)
            self._fields = list(self._parquet.schema_arrow)
            names = [field.name for field in self._fields]
        file.check_channels(len(names))
        if len(set(names)) < len(names):
            raise file.error("has two columns of one name")
        if 8 * self._parquet.metadata.num_rows * len(names) > LARGEST_UNPACKED:
            raise file.error(f"unpacks to more than {LARGEST_UNPACKED >> 30} GB; split it")
        stamps = [n for n, field in enumerate(self._fields) if pa.types.is_timestamp(field.type)]
        self._ignored = self._find(file.read_options.settings.ignore_columns)
        self._time_column = self._find_time(stamps)
        self._refuse_long_table()
        groups = self._parquet.num_row_groups
        self.divisible = groups > 1 and (self._time_column is None or self._time_column in stamps)
        self.channels: Sequence[Channel] = [
            Channel(field.name, _unit(field), column)
            for column, field in enumerate(self._fields)
            if column not in (self._time_column, *self._ignored)
            and _is_number(field.type)
            and "__index_level" not in field.name
        ]

    def _find(self, names: Sequence[str]) -> list[int]:
        wanted = set(map(cells.fold_name, names))
        return [n for n, field in enumerate(self._fields) if cells.fold_name(field.name) in wanted]

    def _find_time(self, stamps: Sequence[int]) -> int | None:
        """Return the column of the time, if there is one. Raises `InputError` if two could be."""
        named = [n for n, field in enumerate(self._fields) if cells.is_time_name(field.name)]
        given = self._find(self._file.read_options.settings.time_column)
        for columns in (given, [n for n in stamps if n in named], stamps, named):
            candidates = [n for n in columns if n not in self._ignored]
            if len(candidates) > 1:
                choice = " or ".join(repr(self._fields[n].name) for n in candidates[:5])
                raise self._file.error(f"the time can be {choice}; set time_column under [input]")
            if candidates:
                return candidates[0]
        return None

    def _refuse_long_table(self) -> None:
        """Raise `InputError` at a column that may tell the rows of several sensors apart."""
        named = self._find(self._file.read_options.settings.sensor_column)
        for column, field in enumerate(self._fields):
            kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
            is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind)
            is_id = pa.types.is_integer(kind) and (column in named or is_sensor_name(field.name))
            is_known = column in (self._time_column, *self._ignored) or is_status_name(field.name)
            if is_known or not (is_text or is_id):
                continue
            labels: set[str] = set()
            with self._as_file_errors():
                for batch in self._parquet.iter_batches(columns=[field.name]):
                    labels.update(map(str, pc.unique(batch.column(0)).drop_null().to_pylist()))
                    if len(labels) > _MOST_SENSORS:
                        break
            rows = self._parquet.metadata.num_rows
            are_ids = is_id and len(labels) <= min(_MOST_SENSORS, rows / 2)
            if len(labels) > 1 and (are_ids or holds_labels(sorted(labels))):
                raise self._file.error(
                    f"{field.name!r} holds labels ({', '.join(sorted(labels)[:3]):.60}), so the "
                    "rows may be from several sensors. If they are, save the table as CSV, or with "
                    "a column for each sensor. Else name it in ignore_columns under [input]"
                )

    @contextmanager
    def _as_file_errors(self) -> Iterator[None]:
        """Turn Arrow's errors into an error of the file."""
        try:
            yield
        except (pa.ArrowException, OSError, ValueError, KeyError) as error:
            cause = " ".join(str(error).split())
            raise self._file.error(f"is a damaged Parquet file ({cause:.200})") from None

    def _batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        names = [self._fields[column].name for column in columns]
        size = max(1, channel_arrays.BLOCK_VALUES // len(names))
        rows = self._parquet.metadata.num_rows
        with self._as_file_errors():
            groups = self._file.shard_range(self._parquet.num_row_groups)
            for batch in self._parquet.iter_batches(size, groups, names) if groups else ():
                yield [batch.column(name) for name in names]
                self._file.on_read(self._file.location.size * len(batch) // max(rows, 1))

    def values(self) -> Iterator[list[Floats]]:
        """Yield every channel, block by block."""
        if self.channels:
            for columns in self._batches([channel.column for channel in self.channels]):
                yield list(map(_floats, columns))

    def segments(self, channels: Sequence[Channel]) -> Iterator[ChannelBlock]:
        """Yield these channels with their times in UTC, block by block."""
        blocks = self._timestamped([channel.column for channel in channels])
        return ((channels, block) for block in in_utc(self._file, blocks))

    def _timestamped(self, columns: list[int]) -> Iterator[TimestampedRows]:
        file, time_columns = self._file, [] if self._time_column is None else [self._time_column]
        above = range(file.shard_range(self._parquet.num_row_groups).start)
        done = sum(self._parquet.metadata.row_group(group).num_rows for group in above)
        parser, convert = TimeParser(file), None
        for batch in self._batches(columns + time_columns):
            indices, stamps = np.arange(done, done + len(batch[0])), batch[-1]
            done += len(batch[0])
            local: np.ndarray | bool = False
            if not time_columns:
                times = rate_converter(file)(indices)
            elif pa.types.is_timestamp(stamps.type):
                ticks = np.asarray(stamps.cast(pa.int64()).fill_null(0))
                times = ticks_to_ns(ticks, stamps.type.unit)
                local = stamps.type.tz is None
            elif _is_number(stamps.type):
                field = self._fields[time_columns[0]]
                convert = convert or number_converter(
                    file, field.name, _unit(field), _floats(stamps[:400])
                )
                times = convert(_floats(stamps))
            else:
                with self._as_file_errors():
                    times, local = parser.parse(pa.chunked_array([stamps.cast(pa.string())]))
            if time_columns and cells.is_utc_name(self._fields[time_columns[0]].name):
                local = False
            yield drop_undated(
                file, indices + 1, times, local, list(map(_floats, batch[: len(columns)]))
            )


def _is_number(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    )


def _floats(column: pa.Array) -> Floats:
    return np.asarray(pc.cast(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _unit(field: pa.Field) -> str:
    stated = (field.metadata or {}).get(b"unit", b"").decode(errors="replace")
    return str(stated or cells.split_unit(field.name)[1])
