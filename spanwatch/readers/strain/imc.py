"""Reading imc's files `.raw` and `.dat`, in the FAMOS format of version 2.

A file is a row of keys like `|CD,version,length,fields;`. Their fields are those that IMCtermite
documents. That library is not used, as it loads the whole file and had no wheel to install.
"""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import IO

import numpy as np

from spanwatch.config.schema.units import SECONDS_IN, unit_size
from spanwatch.models.arrays import Floats
from spanwatch.models.time import SECOND, to_ns
from spanwatch.readers.files.binary_stream import BinaryStream
from spanwatch.readers.files.input_file import CUT_SHORT, InputFile
from spanwatch.readers.strain.channel_arrays import ChannelArrays, Clock
from spanwatch.readers.strain.channels import Channel
from spanwatch.readers.timestamps.parsing import evenly, given_start_ns
from spanwatch.readers.timestamps.rows import LATEST_TIME, wall_to_utc

_KEY = re.compile(rb"\s*\|([A-Za-z]{2}), *(\d{1,3}), *(\d{1,18}),")
_DATA_INDEX = re.compile(rb" *(\d{1,9}),")
_TYPES = {1: "u1", 2: "i1", 3: "<u2", 4: "<i2", 5: "<u4", 6: "<i4", 7: "<f4", 8: "<f8"}
_MOST_KEYS = 200_000
_UNSET_UNTIL_NS = to_ns(datetime(1981, 1, 1, tzinfo=UTC))  # imc counts from 1980
_EVENLY_SPACED, _ANALOG = 1, 1


class _Fields:
    """The fields of a key, to be taken in turn. A faulty one raises `ValueError`."""

    def __init__(self, content: bytes) -> None:
        self._rest = content

    def _next(self) -> bytes:
        value, _, self._rest = self._rest.partition(b",")
        return value

    def counts(self, amount: int) -> list[int]:
        values = [int(self._next()) for _ in range(amount)]
        if min(values) < 0:
            raise ValueError
        return values

    def number(self) -> float:
        if not np.isfinite(value := float(self._next())):
            raise ValueError
        return value

    def text(self) -> str:
        """Take a text after its length. It may hold commas, and stand in quotes."""
        (size,) = self.counts(1)
        quote = int(self._rest[:1] == b'"' == self._rest[size + 1 : size + 2])
        text, self._rest = self._rest[quote : quote + size], self._rest[size + 2 * quote + 1 :]
        return text.decode("cp1252", "replace").strip()


@dataclass(frozen=True)
class _Axis:
    """The key CD: how a channel's samples are spaced."""

    step: float = 0.0
    unit: str = ""
    is_unbroken: bool = True
    first: float | None = None
    """The place of the first sample, unless its buffer gives that."""


@dataclass(frozen=True)
class _Buffer:
    """A part of the key Cb: where a channel's samples are, and when they begin."""

    data_key: int
    offset: int
    ring_offset: int
    filled_bytes: int
    first: float
    added_s: float


@dataclass
class _Component:
    """What the keys from one CC to the next say about a channel."""

    axis: _Axis
    trigger_ns: int
    is_plain: bool
    name: str = ""
    unit: str = ""
    factor: float = 1.0
    shift: float = 0.0
    buffer_id: int | None = None
    type: np.dtype = field(default_factory=lambda: np.dtype("u1"))
    offset: int = 0
    stride: int = 1
    length: int = 0


class Imc(ChannelArrays):
    """Reads the evenly sampled analog channels of an imc file."""

    name = "imc"

    def __init__(self, file: InputFile, stream: IO[bytes]) -> None:
        super().__init__(file)
        self._stream = BinaryStream(file, stream, "an imc file")
        self._components: list[_Component] = []
        self._buffers: dict[int | None, list[_Buffer]] = {}
        self._data: dict[int, tuple[int, int]] = {}
        """By the index of a key CS: where its data begins and ends."""
        self._axis, self._trigger_ns, self._field_type = _Axis(), 0, 0
        self._in_component = False
        for key, version, content in self._keys():
            try:
                self._take(key, version, _Fields(content))
            except (ValueError, OverflowError):
                raise self._stream.damaged(f"its key {key} is faulty") from None
        if not self._components:
            raise file.error("is an imc file, but describes no channel")
        self.channels = [
            Channel(component.name or f"channel {column + 1}", component.unit, column)
            for column, component in enumerate(self._components)
            if self._locate(component)
        ]
        if not self.channels:
            raise file.error("is an imc file with no evenly sampled analog channel in one piece")

    def _keys(self) -> Iterator[tuple[str, int, bytes]]:
        """Yield the name, version and content of each key. Of CS, only note where its data is."""
        stream = self._stream
        for _ in range(_MOST_KEYS):
            start, ahead = stream.position, stream.read_up_to(1024)
            if not ahead.strip(b"\0\x1a \r\n"):
                return
            stream.seek(start)
            if not (key := _KEY.match(ahead)):
                raise stream.damaged("no key begins here")
            name, end = key[1].decode(), start + key.end() + int(key[3])
            if name == "CS" and (index := _DATA_INDEX.match(ahead, key.end())):
                self._data[int(index[1])] = start + index.end(), min(end, stream.size)
                if end >= stream.size:
                    return
            elif name in ("CF", "CK", "CG", "CD", "NT", "CC", "CP", "CR", "CN", "Cb"):
                stream.seek(start + key.end())
                yield name, int(key[2]), stream.read(int(key[3]))
            stream.seek(end)
            if stream.read(1) != b";":
                raise stream.damaged(f"its key {name} does not end where it says")
        raise self._file.error(f"has more than {_MOST_KEYS:,} keys")

    def _take(self, key: str, version: int, fields: _Fields) -> None:
        """Note what a key says. CD and NT hold for their component, or else for all that follow."""
        component = self._components[-1] if self._in_component else None
        if key == "CF" and (version, *fields.counts(1)) != (2, 1):
            raise self._file.error("is an imc file, but not of format 2 with Intel's byte order")
        if key == "CK" and fields.counts(2)[1] != 1:
            self._file.warn("was not closed by the logger, so its last samples may be missing")
        elif key == "CG":
            self._field_type, self._in_component = fields.counts(2)[1], False
        elif key == "CD":
            self._axis = _read_axis(version, fields)
            if component:
                component.axis = self._axis
        elif key == "NT":
            day, month, year, hour, minute = fields.counts(5)
            self._trigger_ns = to_ns(datetime(year, month, day, hour, minute, tzinfo=UTC))
            self._trigger_ns += round(fields.number() * SECOND)
            if component:
                component.trigger_ns = self._trigger_ns
        elif key == "CC":
            is_plain = (self._field_type, fields.counts(2)[1]) == (_EVENLY_SPACED, _ANALOG)
            self._components.append(_Component(self._axis, self._trigger_ns, is_plain))
            self._file.check_channels(len(self._components))
            self._in_component = True
        elif key == "Cb":
            self._read_buffers(fields)
        elif component:
            _describe(component, key, fields)

    def _read_buffers(self, fields: _Fields) -> None:
        count, _ = fields.counts(2)
        buffer_id, data_key, offset, _, ring_offset, filled_bytes, _ = fields.counts(7)
        buffer = _Buffer(
            data_key, offset, ring_offset, filled_bytes, fields.number(), fields.number()
        )
        # Several buffers in one key are the events of one channel, which `_locate` leaves out.
        self._buffers.setdefault(buffer_id, []).extend([buffer] * min(count, 2))

    def _locate(self, component: _Component) -> bool:
        """Work out where a channel's samples are. Warn and return `False` if they are not read."""
        buffers = self._buffers.get(component.buffer_id, [])
        if not buffers:
            raise self._stream.damaged(f"channel {component.name!r:.50} has no buffer")
        buffer, is_plain = buffers[0], component.is_plain and component.axis.is_unbroken
        if not is_plain or len(buffers) > 1 or buffer.ring_offset:
            self._file.warn(
                f"channel {component.name!r:.50} is left out, as it is not analog, evenly sampled "
                "and in one piece"
            )
            return False
        start, end = self._data.get(buffer.data_key, (0, 0))
        start += buffer.offset
        if end - start < buffer.filled_bytes:
            self._file.warn(CUT_SHORT)
        room = min(buffer.filled_bytes, end - start) - component.offset - component.type.itemsize
        component.length = max(0, room // component.stride + 1)
        component.offset += start
        return True

    def _length(self, channel: Channel) -> int:
        return self._components[channel.column].length

    def _read(self, channel: Channel, start: int, end: int) -> Floats:
        component = self._components[channel.column]
        offset = component.offset + start * component.stride
        stored = self._stream.numbers(offset, component.type, component.stride, end - start)
        return stored * component.factor + component.shift

    def _clock(self, channel: Channel) -> tuple[Hashable, Clock]:
        component = self._components[channel.column]
        axis, (buffer,) = component.axis, self._buffers[component.buffer_id]
        unit_s = unit_size(axis.unit or "s", SECONDS_IN)
        first = buffer.first if axis.first is None else axis.first
        if unit_s is None or not 1e-7 <= axis.step * unit_s <= 1e6 or abs(first * unit_s) > 1e9:
            raise self._file.error(
                f"channel {channel.name!r} has steps of {axis.step:g} {axis.unit} from {first:g}, "
                "which are no times"
            )
        trigger_ns = component.trigger_ns + round(np.clip(buffer.added_s, -1e10, 1e10) * 1e6) * 1000
        if _UNSET_UNTIL_NS < trigger_ns < LATEST_TIME:
            first_ns = wall_to_utc(self._file, trigger_ns) + round(first * unit_s * 1e6) * 1000
        else:
            first_ns = given_start_ns(self._file, f"channel {channel.name!r} has no start time")
        step_ns = axis.step * unit_s * SECOND
        return (first_ns, step_ns), lambda start, end: evenly(
            first_ns, step_ns, np.arange(start, end)
        )


def _read_axis(version: int, fields: _Fields) -> _Axis:
    step, _, unit = fields.number(), fields.counts(1), fields.text()
    is_reduced, has_events, _ = fields.counts(3)
    first = None
    if version > 1:
        stated, (from_buffer,) = fields.number(), fields.counts(1)
        first = None if from_buffer else stated
    return _Axis(step, unit, not is_reduced and not has_events, first)


def _describe(component: _Component, key: str, fields: _Fields) -> None:
    """Note a component's packing, scale or name."""
    if key == "CP":
        component.buffer_id, size, kind, _, mask, component.offset, in_a_row, gap = fields.counts(8)
        component.type, component.stride = np.dtype(_TYPES.get(kind, "u1")), size + gap
        component.is_plain &= kind in _TYPES and size == component.type.itemsize
        component.is_plain &= not mask and (in_a_row == 1 or not gap)
    elif key == "CR":
        (is_scaled,), factor, shift = fields.counts(1), fields.number(), fields.number()
        if is_scaled:
            component.factor, component.shift = factor, shift
        fields.counts(1)  # whether it is calibrated
        component.unit = fields.text()
    elif key == "CN":
        fields.counts(3)  # its group, a reserved field, and its bit
        component.name = fields.text()
