"""Strain blocks, logger records and vehicles as JSON messages. `docs/live.md` describes them."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spanwatch.config.schema.topics import topics_overlap
from spanwatch.errors import InputError
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.files import CountContext
from spanwatch.ingest.gauges import GaugeReader, gauge_samples
from spanwatch.ingest.records import unbroken_runs, usual_interval_ns
from spanwatch.ingest.spool import spooled
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.conditioning.cells import Samples
from spanwatch.models.rainflow.sampling import Sampling
from spanwatch.models.time import DAY, SECOND, YEAR, format_time
from spanwatch.models.traffic.load_model import lane_without_share
from spanwatch.readers.csijson import records_in
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.payloads import StrainBlock, Vehicle, strain_in, vehicles_in
from spanwatch.readers.strain.channels import Channel, channel_named, find_channel
from spanwatch.readers.strain.temperature import Temperatures, check_celsius
from spanwatch.readers.timestamps.parsing import evenly
from spanwatch.readers.timestamps.rows import TimestampedRows
from spanwatch.readers.wim.vehicle_batch import VehicleBatch, checked
from spanwatch.results.status import FileReport

_LOST = ".lost"


@dataclass(frozen=True)
class Message:
    """An MQTT message or a Kafka record."""

    topic: str
    payload: bytes
    place: str = field(default="", compare=False)
    """Where the broker keeps it, for the reason of a dead letter."""

    @property
    def protocol(self) -> str:
        """`"MQTT"` or `"Kafka"`. Only MQTT's topics have slashes."""
        return "MQTT" if "/" in self.topic else "Kafka"

    @property
    def kind(self) -> str:
        """The last part of the topic, which should be `"strain"` or `"vehicles"`."""
        return self.topic.rpartition("/" if self.protocol == "MQTT" else ".")[2]


def loss_notice(topic: str, text: str) -> Message:
    """Return a message that stands for lost records. It becomes a dead letter, and so an alert."""
    return Message(topic + _LOST, text.encode())


@dataclass(frozen=True)
class Messages:
    """The messages of one bridge that are counted together."""

    messages: Sequence[Message]


class SampleBlock(NamedTuple):
    """Evenly spaced samples of one gauge."""

    interval_ns: int
    samples: Samples


def count_messages(batch: Messages, context: CountContext) -> CountedFile:
    """Count the strain and collect the vehicles of a batch.

    A message that cannot be read adds nothing, and is named in `unread`.
    """
    blocks: dict[str, list[SampleBlock]] = defaultdict(list)
    weighed: list[VehicleBatch] = []
    unread: dict[int, str] = {}
    protocols = " and ".join(sorted({message.protocol for message in batch.messages}))
    file = InputFile(InputRef(Path(protocols)), context.read_options)
    with_vehicles, loggers = [], _LoggerRecords(context)
    for number, message in enumerate(batch.messages):
        source = InputFile(InputRef(Path(message.topic)), context.read_options)
        try:
            if message.topic.endswith(_LOST):
                raise source.error(message.payload.decode(errors="replace")[:1000])
            if loggers.are_on(message.topic):
                loggers.add(source, message)
            elif message.kind == "strain":
                strain = strain_in(source, message.payload)
                for gauge_id, block in _blocks_by_gauge(source, strain, context).items():
                    blocks[gauge_id].append(block)
            elif message.kind == "vehicles":
                weighed += check_vehicles(source, vehicles_in(source, message.payload), context)
                with_vehicles.append(number)
            else:
                raise source.error("the topic ends in neither /strain nor /vehicles")
        except InputError as error:
            unread[number] = f"{error} ({message.place})" if message.place else str(error)
    for gauge_id, block in loggers.blocks():
        blocks[gauge_id].append(block)
    reader = GaugeReader(file, context.known)
    for gauge in context.settings.gauges:
        for interval_ns, samples in fill_holes(list(join_blocks(blocks[gauge.id]))):
            reader.take(gauge, samples, Sampling.unbroken(interval_ns))
    rejects = sum(len(part.rejects.times_ns) for part in weighed)
    report = FileReport(path=protocols, format=protocols, vehicles_set_aside=rejects)
    parts = [spooled(VehicleBatch.concatenate(weighed), context.spool)] if weighed else []
    counted = reader.counted(replace(report, warnings=tuple(file.warnings)))
    return replace(counted, vehicle_batches=parts, unread=unread, vehicle_messages=with_vehicles)


def clock_fault(first_ns: int, last_ns: int) -> str | None:
    """Say why a time is impossible. A wrong clock would leave a gap of years to be estimated."""
    if first_ns <= YEAR:
        return "its time lies before 1971. Check the logger's clock"
    if last_ns > time.time_ns() + DAY:
        when = format_time(min(last_ns, 8000 * YEAR))
        return f"its time, {when}, is more than a day ahead. Check the logger's clock"
    return None


class _LoggerRecords:
    """Collects the CSIJSON messages of a batch, since one alone may not show its table's rate."""

    def __init__(self, context: CountContext) -> None:
        self._context = context
        self._parts = defaultdict[tuple[str, str, int | None], list[Samples]](list)
        """By gauge, topic and the table's signature, in the order of arrival."""
        self._previous_ns: dict[str, int] = {}

    def are_on(self, topic: str) -> bool:
        """Return whether the bridge file names this topic as a logger's."""
        return any(topics_overlap(text, topic) for text in self._context.settings.input.mqtt_topics)

    def add(self, file: InputFile, message: Message) -> None:
        """Take a message whole, or raise an `InputError`."""
        records = records_in(file, message.payload)
        if not records.rows:
            return
        times = records.times(self._previous_ns.get(message.topic) or self._newest_stored_ns())
        if fault := clock_fault(int(times.min()), int(times.max())):
            raise file.error(fault)
        found = _samples_by_gauge(file, records.channels, records.values, times, self._context)
        for gauge_id, samples in found.items():
            self._parts[gauge_id, message.topic, records.signature].append(samples)
        self._previous_ns[message.topic] = int(times[-1])

    def blocks(self) -> Iterator[tuple[str, SampleBlock]]:
        """Yield each unbroken run of readings, with the id of its gauge."""
        for (gauge_id, *_), parts in self._parts.items():
            known = self._context.known.get(gauge_id, ())
            interval_ns = usual_interval_ns([part.times for part in parts], known)
            for run in unbroken_runs(Samples.concatenate(parts), interval_ns):
                yield gauge_id, SampleBlock(interval_ns, run)

    def _newest_stored_ns(self) -> int | None:
        stored = filter(None, self._context.known.values())
        return max((segments[-1].last_ns for segments in stored), default=None)


def _blocks_by_gauge(
    file: InputFile, block: StrainBlock, context: CountContext
) -> dict[str, SampleBlock]:
    """Return the samples of each gauge that has a channel in a strain message."""
    columns = [np.array(values, np.float64) for values in block.channels.values()]
    channels = [Channel(name, "", column) for column, name in enumerate(block.channels)]
    size, step_ns = len(columns[0]), SECOND / block.rate_hz
    if fault := clock_fault(block.start, block.start + round(size * step_ns)):
        raise file.error(fault)
    times = evenly(block.start, step_ns, np.arange(size))
    found = _samples_by_gauge(file, channels, lambda one: columns[one.column], times, context)
    return {gauge_id: SampleBlock(round(step_ns), samples) for gauge_id, samples in found.items()}


def _samples_by_gauge(
    file: InputFile,
    channels: Sequence[Channel],
    values_of: Callable[[Channel], Floats],
    times: Ints,
    context: CountContext,
) -> dict[str, Samples]:
    """Return the samples of each gauge that has one of the channels. There must be one."""
    found = {}
    for gauge in context.settings.gauges:
        if channel := find_channel(file, channels, gauge):
            degrees = None
            if keys := gauge.conditioning and gauge.conditioning.temperature:
                if not (thermometer := channel_named(file, channels, keys.column)):
                    raise file.error(f'has no {keys.column!r}, the temperature of "{gauge.id}"')
                check_celsius(file, thermometer)
                degrees = Temperatures.from_readings([(times, values_of(thermometer))])
            found[gauge.id] = gauge_samples(gauge, times, values_of(channel), degrees)
    if not found:
        wanted = ", ".join(repr(gauge.column_name) for gauge in context.settings.gauges) or "none"
        names = ", ".join(repr(channel.name) for channel in channels)
        raise file.error(f"has no channel of a gauge: {names:.200}; the gauges have {wanted:.200}")
    return found


def join_blocks(blocks: list[SampleBlock]) -> Iterator[SampleBlock]:
    """Join blocks that follow each other, which is much quicker to count.

    After the clock was set back, two runs of blocks overlap. Each stays whole.
    """
    runs: list[tuple[int, list[Samples]]] = []
    open_runs = runs.copy()
    for step_ns, samples in sorted(blocks, key=lambda block: int(block.samples.times[0])):
        first_ns = int(samples.times[0])
        open_runs = [(ns, run) for ns, run in open_runs if first_ns - run[-1].times[-1] <= 1.5 * ns]
        ended = [run for ns, run in open_runs if ns == step_ns and run[-1].times[-1] < first_ns]
        if ended:
            ended[0].append(samples)
        else:
            runs.append((step_ns, [samples]))
            open_runs.append(runs[-1])
    for interval_ns, run in runs:
        yield SampleBlock(interval_ns, Samples.concatenate(run))


def fill_holes(blocks: Sequence[SampleBlock]) -> Iterator[SampleBlock]:
    """Yield each block with its missing values taken from the others of its rate and time."""
    for block in blocks:
        if len(blocks) > 1 and np.isnan(block.samples.values).any():
            yield _filled_from(block, blocks)
        else:
            yield block


def _filled_from(block: SampleBlock, others: Sequence[SampleBlock]) -> SampleBlock:
    times, half_ns = block.samples.times, block.interval_ns // 2
    values, thermal = block.samples.values.copy(), block.samples.thermal.copy()
    for interval_ns, other in others:
        is_apart = other.times[0] > times[-1] or other.times[-1] < times[0]
        if is_apart or interval_ns != block.interval_ns:
            continue
        holes = np.flatnonzero(np.isnan(values))
        nearest = other.times.searchsorted(times[holes] - half_ns).clip(max=len(other.times) - 1)
        is_found = np.abs(other.times[nearest] - times[holes]) <= half_ns
        is_found &= ~np.isnan(other.values[nearest])
        values[holes[is_found]] = other.values[nearest[is_found]]
        if len(thermal):
            thermal[holes[is_found]] = other.thermal[nearest[is_found]]
    return SampleBlock(block.interval_ns, Samples(times, values, thermal))


def check_vehicles(
    file: InputFile, vehicles: Sequence[Vehicle], context: CountContext
) -> list[VehicleBatch]:
    """Put vehicles through the checks of a WIM file, as the rows of its table."""
    if not vehicles:
        return []
    times = [vehicle.time for vehicle in vehicles]
    if fault := clock_fault(min(times), max(times)):
        raise file.error(fault)
    rows = [_table_row(vehicle) for vehicle in vehicles]
    columns: list[Floats] = list(np.array(list(zip_longest(*rows)), np.float64))
    block = TimestampedRows(
        np.arange(len(rows)), np.array(times), np.zeros(len(rows), bool), columns
    )
    weighed, _ = checked(block, context.settings.traffic, by_the_hour=False)
    if fault := lane_without_share(context.load_models, weighed.vehicles):
        raise file.error(fault)
    return [weighed]


def _table_row(vehicle: Vehicle) -> list[float | None]:
    axles = zip_longest(vehicle.loads_kn, vehicle.spacings_m)
    head = [vehicle.lane, vehicle.direction, vehicle.speed_kmh, vehicle.gross_kn]
    return [*head, len(vehicle.loads_kn), *chain.from_iterable(axles)]
