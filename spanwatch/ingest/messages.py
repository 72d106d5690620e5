"""Strain blocks and vehicles as JSON messages. `docs/live.md` describes them."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from spanwatch.errors import InputError
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.files import CountContext
from spanwatch.ingest.gauges import GaugeReader, gauge_samples
from spanwatch.ingest.spool import spooled
from spanwatch.models.arrays import Floats
from spanwatch.models.conditioning.cells import Samples
from spanwatch.models.rainflow.sampling import Sampling
from spanwatch.models.time import DAY, SECOND, YEAR, format_time
from spanwatch.models.traffic.load_model import lane_without_share
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.payloads import StrainBlock, Vehicle, strain_in, vehicles_in
from spanwatch.readers.strain.channels import Channel, channel_named, find_channel
from spanwatch.readers.strain.temperature import Temperatures
from spanwatch.readers.timestamps.numeric import evenly
from spanwatch.readers.timestamps.rows import TimestampedRows
from spanwatch.readers.wim.vehicle_batch import VehicleBatch, checked
from spanwatch.results.status import FileReport

_LOST = "lost"


@dataclass(frozen=True)
class Message:
    """An MQTT message or a Kafka record."""

    topic: str
    payload: bytes

    @property
    def protocol(self) -> str:
        """`"MQTT"` or `"Kafka"`. Only MQTT's topics have slashes."""
        return "MQTT" if "/" in self.topic else "Kafka"

    @property
    def kind(self) -> str:
        """The last part of the topic, which should be `"strain"` or `"vehicles"`."""
        return self.topic.rpartition("/" if self.protocol == "MQTT" else ".")[2]


def loss_notice(kafka_topic: str, text: str) -> Message:
    """Return a message that stands for lost records. It becomes a dead letter, and so an alert."""
    return Message(f"{kafka_topic}.{_LOST}", text.encode())


@dataclass(frozen=True)
class Messages:
    """Those of one bridge that are counted together."""

    messages: Sequence[Message]


def count_messages(batch: Messages, context: CountContext) -> CountedFile:
    """A message that cannot be read adds nothing, and is named in `unread`."""
    blocks, weighed, unread = defaultdict[str, list[tuple[int, Samples]]](list), [], {}
    protocols = " and ".join(sorted({message.protocol for message in batch.messages}))
    file = InputFile(InputRef(Path(protocols)), context.reading)
    with_vehicles = []
    for number, message in enumerate(batch.messages):
        own = InputFile(InputRef(Path(message.topic)), context.reading)
        try:
            if message.kind == "strain":
                for gauge, block in _strain(own, strain_in(own, message.payload), context).items():
                    blocks[gauge].append(block)
            elif message.kind == "vehicles":
                weighed += _weighed(own, vehicles_in(own, message.payload), context)
                with_vehicles.append(number)
            elif message.kind == _LOST and message.protocol == "Kafka":
                raise own.error(message.payload.decode(errors="replace"))
            else:
                raise own.error("the topic ends in neither /strain nor /vehicles")
        except InputError as error:
            unread[number] = str(error)
    reader = GaugeReader(file, context.known)
    for each in context.settings.gauges:
        for interval_ns, samples in _joined(blocks[each.id]):
            reader.take(each, samples, Sampling.unbroken(interval_ns))
    rejects = sum(len(part.rejects.times_ns) for part in weighed)
    report = FileReport(path=protocols, format=protocols, vehicles_set_aside=rejects)
    parts = [spooled(VehicleBatch.concatenate(weighed), context.spool)] if weighed else []
    counted = reader.counted(replace(report, warnings=tuple(file.warnings)))
    return replace(counted, weighed=parts, unread=unread, vehicle_messages=with_vehicles)


def _check_time(file: InputFile, first_ns: int, last_ns: int) -> None:
    """A wrong clock would leave a gap of years, whose damage is estimated."""
    if first_ns <= YEAR:
        raise file.error("its time lies before 1971. Check the logger's clock")
    if last_ns > time.time_ns() + DAY:
        when = format_time(min(last_ns, 8000 * YEAR))
        raise file.error(f"its time, {when}, is more than a day ahead. Check the logger's clock")


def _strain(
    file: InputFile, block: StrainBlock, context: CountContext
) -> dict[str, tuple[int, Samples]]:
    """For each gauge, the interval and the samples."""
    columns = [np.array(values, np.float64) for values in block.channels.values()]
    channels = [Channel(name, "", column) for column, name in enumerate(block.channels)]
    size, step_ns = len(columns[0]), SECOND / block.rate_hz
    _check_time(file, block.start, block.start + round(size * step_ns))
    times, found = evenly(block.start, step_ns, np.arange(size)), {}
    for gauge in context.settings.gauges:
        if channel := find_channel(file, channels, gauge):
            degrees = None
            if keys := gauge.conditioning and gauge.conditioning.temperature:
                if not (beside := channel_named(file, channels, keys.column)):
                    raise file.error(f'has no {keys.column!r}, the temperature of "{gauge.id}"')
                degrees = Temperatures.of([(times, columns[beside.column])])
            samples = gauge_samples(gauge, times, columns[channel.column], degrees)
            found[gauge.id] = round(step_ns), samples
    if not found:
        wanted = ", ".join(repr(gauge.column_name) for gauge in context.settings.gauges) or "none"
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


def _weighed(
    file: InputFile, vehicles: Sequence[Vehicle], context: CountContext
) -> list[VehicleBatch]:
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
    block = TimestampedRows(
        np.arange(len(rows)), np.array(times), np.zeros(len(rows), bool), columns
    )
    weighed, _ = checked(block, context.settings.traffic, by_the_hour=False)
    if fault := lane_without_share(context.load_models, weighed.vehicles):
        raise file.error(fault)
    return [weighed]
