"""Listing and reading the signals of an MDF file with asammdf. It runs in the library's process."""

import logging
import re
from contextlib import suppress
from datetime import UTC, datetime
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
from asammdf import MDF

from spanwatch.readers.libraries.server import RefusedError

_LOCAL_TIME = 1  # a flag of the header
_SYNC_BY_TIME = 1
_FRAGMENT_BYTES = 16 << 20


class MdfFile:
    """An ASAM MDF file of version 3 or 4."""

    def open(self, path: Path) -> None:
        """Open the file. Refuse it if asammdf had to pass over a block, which may be a scale."""
        logger, log = logging.getLogger("asammdf"), BufferingHandler(capacity=10**9)
        logger.setLevel(logging.WARNING)
        logger.handlers = [log]
        stream = path.open("rb")
        # Given a path, asammdf maps the whole file, and mends a copy of one that was not closed.
        source = path if stream.read(7) == b"UnFinMF" else stream
        self._mdf = MDF(source, process_bus_logging=False, use_display_names=False)
        self._mdf.configure(read_fragment_size=_FRAGMENT_BYTES)
        for record in log.buffer:
            if re.search("outside the file|Incomplete block", record.getMessage()):
                raise ValueError(record.getMessage())
        for group in self._mdf.groups:
            for channel in group.channels:
                if channel.conversion_addr and channel.conversion is None:
                    raise ValueError(f"the scale of {channel.name!r} cannot be read")

    def start(self) -> tuple[int, bool]:
        """Return the start in ns since 1970, or 0 if it has none, and whether it is local time."""
        header = self._mdf.header
        if self._mdf.version >= "4":
            return header.abs_time, bool(header.time_flags & _LOCAL_TIME)
        # Writers disagree on the zone of version 3's number, but its text is the local time.
        with suppress(ValueError):
            text = (header.date + header.time).decode()
            start = datetime.strptime(text, "%d:%m:%Y%H:%M:%S").replace(tzinfo=UTC)
            return int(start.timestamp()) * 10**9 + getattr(header, "abs_time", 0) % 10**9, True
        return 0, True

    def groups(self) -> list[tuple[str, int, int, bool]]:
        """Return each group's name, samples and channels, and whether it has a time channel."""
        return [
            (
                getattr(group.channel_group, "acq_name", "") or f"group {number + 1}",
                group.channel_group.cycles_nr,
                len(group.channels),
                self._is_timed(number),
            )
            for number, group in enumerate(self._mdf.groups)
        ]

    def _is_timed(self, group: int) -> bool:
        if (master := self._mdf.masters_db.get(group)) is None:
            return False
        channel = self._mdf.groups[group].channels[master]
        if getattr(channel, "sync_type", _SYNC_BY_TIME) != _SYNC_BY_TIME:
            raise RefusedError(f"is sampled by {channel.name!r}, which is no time")
        return True

    def signals(self, group: int) -> list[tuple[int, str, str, bool]]:
        """Return the index, name and unit of a group's channels, and whether each is a number."""
        found = []
        for index, channel in enumerate(self._mdf.groups[group].channels):
            if index != self._mdf.masters_db.get(group):
                first, _ = self._get(group, index, 0, 1)
                unit = getattr(channel, "unit", "") or getattr(channel.conversion, "unit", "")
                is_number = first.ndim == 1 and first.dtype.kind in "fiu"
                found.append((index, channel.name, unit or "", is_number))
        return found

    def values(self, group: int, index: int, start: int, end: int) -> Any:
        """Read a channel's physical values, with NaN for those that are marked invalid."""
        samples, invalid = self._get(group, index, start, end)
        if samples.dtype.kind not in "fiu":
            name = self._mdf.groups[group].channels[index].name
            raise RefusedError(f"channel {name!r} has texts among its numbers")
        values = samples.astype(np.float64)
        if invalid is not None:
            values[np.asarray(invalid, bool)] = np.nan
        return values

    def seconds(self, group: int, start: int, end: int) -> Any:
        """Read a group's times, in seconds from the start."""
        times = self._mdf.get_master(group, record_offset=start, record_count=end - start)
        return np.asarray(times, np.float64)

    def _get(self, group: int, index: int, start: int, end: int) -> Any:
        return self._mdf.get(
            group=group,
            index=index,
            samples_only=True,
            ignore_invalidation_bits=True,  # they are then returned, and no sample is dropped
            record_offset=start,
            record_count=end - start,
        )
