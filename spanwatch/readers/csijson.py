"""Campbell Scientific's CSIJSON: some records of one table, as a logger publishes them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import BaseModel, Field, TypeAdapter

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.time import YEAR
from spanwatch.readers.files.input_file import MOST_CHANNELS, InputFile
from spanwatch.readers.payloads import parse_payload
from spanwatch.readers.strain.channels import Channel
from spanwatch.readers.timestamps.parsing import TimeParser
from spanwatch.readers.timestamps.rows import LATEST_TIME, TimestampedRows, in_utc

_NO_VALUE = (None, "NAN", "NaN", "INF", "+INF", "-INF", -7999, -(2**31))
"""The last two stand for NAN in a field of the types FP2 and Long."""
_COUNTS = ("RFH", "Hst", "H4D", "LCr", "FFT")
"""The processing of fields that hold a histogram or a spectrum."""


class _Field(BaseModel):
    name: str
    units: str = ""
    process: str = ""


class _Head(BaseModel):
    signature: int | None = None
    fields: list[_Field] = Field(min_length=1, max_length=MOST_CHANNELS)


class _Record(BaseModel):
    time: str = Field(max_length=50)
    vals: list[Any]


class _Table(BaseModel):
    head: _Head
    data: list[_Record]


_TABLE = TypeAdapter(_Table)


@dataclass(frozen=True)
class Records:
    """The records of one message."""

    file: InputFile
    signature: int | None
    """It changes with the table's definition."""
    channels: Sequence[Channel]
    processes: Sequence[str]
    """What the logger has made of each channel's measurements."""
    rows: Sequence[_Record]

    def values(self, channel: Channel) -> Floats:
        """Return a field's values, with NaN for missing ones. Text raises an `InputError`."""
        if self.processes[channel.column].startswith(_COUNTS):
            raise self.file.error(
                f"{channel.name!r} is a bin of a histogram or a spectrum, and no reading. Rainflow "
                "histograms are read only from TOA5 files"
            )
        numbers = np.full(len(self.rows), math.nan)
        for row, record in enumerate(self.rows):
            value = record.vals[channel.column]
            if value in _NO_VALUE:
                continue
            if type(value) not in (int, float) or (type(value) is int and abs(value) > 2**63):
                raise self.file.error(f"data[{row}]: {channel.name!r} is {value!r:.50}, no number")
            numbers[row] = value
        return numbers

    def times(self, previous_ns: int | None) -> Ints:
        """Return the times in UTC. Those with no zone are in the bridge's.

        Records in the hour that autumn repeats take the pass that lies nearer to `previous_ns`,
        the time of the logger's record before them.
        """
        texts = pa.chunked_array([[record.time for record in self.rows]], pa.string())
        times, is_local = TimeParser(self.file).parse(texts)
        if len(wrong := np.flatnonzero((times <= YEAR) | (times >= LATEST_TIME))):
            found = self.rows[wrong[0]].time
            raise self.file.error(f"data[{wrong[0]}].time: {found!r} is no time from 1971 to 2199")
        rows = TimestampedRows(np.zeros(len(times), np.int64), times, is_local, [])
        first = next(in_utc(self.file, [rows])).times
        if not self.file.fold_is_unknown or previous_ns is None:
            return first
        second = next(in_utc(replace(self.file, use_second_fold=True), [rows])).times
        return min(first, second, key=lambda option: abs(int(option[0]) - previous_ns))


def records_in(file: InputFile, payload: bytes) -> Records:
    """Parse a message, or raise an `InputError` that names the key and the cause."""
    if b'"head"' not in payload:
        raise file.error(
            'is not CSIJSON, as it has no "head". Set that format in MQTTPublishTable, and name '
            "only the topics of such tables in mqtt_topics"
        )
    table = parse_payload(file, _TABLE, payload)
    fields = table.head.fields
    for row, record in enumerate(table.data):
        if len(record.vals) != len(fields):
            raise file.error(f"data[{row}]: has {len(record.vals)} values for {len(fields)} fields")
    channels = [Channel(field.name, field.units, column) for column, field in enumerate(fields)]
    processes = [field.process for field in fields]
    return Records(file, table.head.signature, channels, processes, table.data)
