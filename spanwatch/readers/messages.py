"""Strain blocks and vehicles as JSON messages. `docs/live.md` describes them."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from spanwatch.errors import InputError
from spanwatch.models.arrays import Floats
from spanwatch.models.clock import DAY, SECOND, YEAR, spell_time
from spanwatch.models.conditioning.cells import Samples
from spanwatch.models.sampling import Sampling
from spanwatch.models.traffic import lane_without_share
from spanwatch.readers.counted import CountedFile
from spanwatch.readers.counted_file import Job
from spanwatch.readers.counted_times import evenly
from spanwatch.readers.finder import Location
from spanwatch.readers.gauges import GaugeReader, samples_of
from spanwatch.readers.input_file import InputFile
from spanwatch.readers.payloads import StrainBlock, Vehicle, strain_in, vehicles_in
from spanwatch.readers.strain import Channel, channel_named, channel_of
from spanwatch.readers.temperature import Temperatures
from spanwatch.readers.timed import Timed
from spanwatch.readers.weighed import Weighed, checked
from spanwatch.results import FileReport
from spanwatch.spool import spooled


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes


@dataclass(frozen=True)
class Messages:
    """Those of one bridge that are counted together."""

    messages: Sequence[Message]


def count_messages(batch: Messages, job: Job) -> CountedFile:
    """A message that cannot be read adds nothing, and is named in `unread`."""
    blocks, weighed, unread = defaultdict[str, list[tuple[int, Samples]]](list), [], {}
    file = InputFile(Location(Path("MQTT")), job.reading)
    with_vehicles = []
    for number, message in enumerate(batch.messages):
        own = InputFile(Location(Path(message.topic)), job.reading)
        try:
            kind = message.topic.rpartition("/")[2]
            if kind == "strain":
                for gauge, block in _strain(own, strain_in(own, message.payload), job).items():
                    blocks[gauge].append(block)
            elif kind == "vehicles":
                weighed += _weighed(own, vehicles_in(own, message.payload), job)
                with_vehicles.append(number)
            else:
                raise own.error("the topic ends in neither /strain nor /vehicles")
        except InputError as error:
            unread[number] = str(error)
    reader = GaugeReader(file, job.known)
    for each in job.settings.gauges:
        for interval_ns, samples in _joined(blocks[each.id]):
            reader.take(each, samples, Sampling.unbroken(interval_ns))
    rejects = sum(len(part.rejects.times_ns) for part in weighed)
    report = FileReport(path="MQTT", format="MQTT", vehicles_set_aside=rejects)
    parts = [spooled(Weighed.concatenate(weighed), job.spool)] if weighed else []
    counted = reader.counted(replace(report, warnings=tuple(file.warnings)))
    return replace(counted, weighed=parts, unread=unread, vehicle_messages=with_vehicles)


def _check_time(file: InputFile, first_ns: int, last_ns: int) -> None:
    """A wrong clock would leave a gap of years, whose damage is estimated."""
    if first_ns <= YEAR:
        raise file.error("its time lies before 1971. Check the logger's clock")
    if last_ns > time.time_ns() + DAY:
        when = spell_time(min(last_ns, 8000 * YEAR))
        raise file.error(f"its time, {when}, is more than a day ahead. Check the logger's clock")


def _strain(file: InputFile, block: StrainBlock, job: Job) -> dict[str, tuple[int, Samples]]:
    """For each gauge, the interval and the samples."""
    columns = [np.array(values, np.float64) for values in block.channels.values()]
    channels = [Channel(name, "", column) for column, name in enumerate(block.channels)]
    size, step_ns = len(columns[0]), SECOND / block.rate_hz
    _check_time(file, block.start, block.start + round(size * step_ns))
    times, found = evenly(block.start, step_ns, np.arange(size)), {}
    for gauge in job.settings.gauges:
        if channel := channel_of(file, channels, gauge):
            degrees = None
            if keys := gauge.conditioning and gauge.conditioning.temperature:
                if not (beside := channel_named(file, channels, keys.column)):
                    raise file.error(f'has no {keys.column!r}, the temperature of "{gauge.id}"')
                degrees = Temperatures.of([(times, columns[beside.column])])
            samples = samples_of(gauge, times, columns[channel.column], degrees)
            found[gauge.id] = round(step_ns), samples
    if not found:
        wanted = ", ".join(repr(gauge.column_name) for gauge in job.settings.gauges) or "none"
        names = ", ".join(map(repr, block.channels))
        raise file.error(f"has no channel of a gauge: {names:.200}; the gauges have {wanted:.200}")
    return found


def _joined(blocks: list[tuple[int, Samples]]) -> Iterator[tuple[int, Samples]]:
    """Join blocks that follow each other, which is much quicker to count.

    After the clock was set back, two runs of blocks overlap. Each stays whole.
    """
    runs: list[tuple[int, list[Samples]]] = []
    open_runs = runs.copy()
    for step_ns, samples in sorted(blocks, key=lambda block: int(block[1].times[0])):
        first_ns = int(samples.times[0])
        open_runs = [(ns, run) for ns, run in open_runs if first_ns - run[-1].times[-1] <= 1.5 * ns]
        ended = [run for ns, run in open_runs if ns == step_ns and run[-1].times[-1] < first_ns]
        if ended:
            ended[0].append(samples)
        else:
            runs.append((step_ns, [samples]))
            open_runs.append(runs[-1])
    for interval_ns, run in runs:
        yield interval_ns, Samples.concatenate(run)


def _weighed(file: InputFile, vehicles: Sequence[Vehicle], job: Job) -> list[Weighed]:
    if not vehicles:
        return []
    times = [each.time for each in vehicles]
    _check_time(file, min(times), max(times))
    rows = [
        [x.lane, x.direction, x.speed_kmh, x.gross_kn, len(x.loads_kn)]
        + [cell for axle in zip_longest(x.loads_kn, x.spacings_m) for cell in axle]
        for x in vehicles
    ]
    columns: list[Floats] = list(np.array(list(zip_longest(*rows)), np.float64))
    block = Timed(np.arange(len(rows)), np.array(times), np.zeros(len(rows), bool), columns)
    weighed, _ = checked(block, job.settings.traffic, by_the_hour=False)
    if fault := lane_without_share(job.roads, weighed.vehicles):
        raise file.error(fault)
    return [weighed]
