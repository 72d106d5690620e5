"""Cuts recorded or simulated traffic into pieces, in the order in which they are complete."""

import heapq
import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, pairwise
from pathlib import Path

import numpy as np

from spanwatch.config.build.bridge import Bridge
from spanwatch.errors import InputError
from spanwatch.examples.simulation import lorries, sampled_moment
from spanwatch.ingest.files import may_be_skipped
from spanwatch.models.arrays import Floats, Ints, runs
from spanwatch.models.rainflow.sampling import Sampling
from spanwatch.models.time import DAY, HOUR, SECOND
from spanwatch.models.traffic.influence import simple_span
from spanwatch.models.traffic.load_model import TrafficLoadModel
from spanwatch.models.traffic.vehicles import NO_VEHICLES, Vehicles
from spanwatch.readers.files.finder import InputRef, locate
from spanwatch.readers.files.input_file import InputFile, ReadOptions
from spanwatch.readers.registry import opened
from spanwatch.readers.strain.channels import find_channel, ordered_segments
from spanwatch.readers.strain.temperature import read_temperatures
from spanwatch.readers.wim.vehicle_batch import WimReader, read_vehicles

_RATE_HZ = 100
_LORRIES_A_DAY = 2000
_ANY_ROAD = TrafficLoadModel(simple_span(10, 5), 0.1, 0.1, frozenset(), 1.0)


@dataclass(frozen=True)
class StrainPiece:
    """An unbroken block of samples, in the units of the gauges."""

    times_ns: Ints
    interval_ns: int
    channels: dict[str, Floats]


Piece = StrainPiece | Vehicles


def recorded(
    bridge: Bridge, paths: Sequence[Path], read_options: ReadOptions, block_s: float
) -> Iterator[Piece]:
    """Yield the pieces of all files, merged by time. Only the files being played are open."""
    heap: list[tuple[int, int, Piece | None, Iterator[Piece]]] = []
    numbers, block_ns = count(), round(block_s * SECOND)
    for location in locate(paths, read_options.settings.ignore, bridge.own_files):
        try:
            if first := next(_file_pieces(bridge, location, read_options, block_ns), None):
                pieces = _file_pieces(bridge, location, read_options, block_ns)
                heap.append((int(first.times_ns[0]), next(numbers), None, pieces))
        except InputError as error:
            if not may_be_skipped(location, error):
                raise
            logging.getLogger("spanwatch").warning(f"skipped {error}")
    heapq.heapify(heap)
    while heap:
        _, number, piece, pieces = heapq.heappop(heap)
        if piece:
            yield piece
        if piece := next(pieces, None):
            heapq.heappush(heap, (int(piece.times_ns[-1]), number, piece, pieces))


def _file_pieces(
    bridge: Bridge, location: InputRef, read_options: ReadOptions, block_ns: int
) -> Iterator[Piece]:
    file, gauges = InputFile(location, read_options), bridge.settings.gauges
    with opened(file) as reader:
        if isinstance(reader, WimReader):
            if reader.by_the_hour:
                raise file.error("gives only the hour of a vehicle, so it cannot be played")
            for part in read_vehicles(file, reader, bridge.settings.traffic):
                for vehicles in part.vehicles.by_hour().values():
                    yield from _in_blocks(vehicles, block_ns)
            return
        names = {
            channel: gauge.column_name
            for gauge in gauges
            if (channel := find_channel(file, reader.channels, gauge))
        }
        if not names:
            raise file.foreign_error(f"has no column of a gauge of {bridge.path}")
        temperatures = {
            keys.column: read_temperatures(file, keys.column, gauge.id)
            for gauge in gauges
            if (keys := gauge.conditioning and gauge.conditioning.temperature)
            and gauge.column_name in names.values()
        }
        for channels, block, _ in ordered_segments(file, reader, list(names)):
            sampling = Sampling.from_times(block.times)
            columns = {
                names[channel]: values
                for channel, values in zip(channels, block.columns, strict=True)
            }
            columns |= {name: series.at(block.times) for name, series in temperatures.items()}
            starts = [rows.start for _, rows in runs(block.times // block_ns)]
            holes = np.flatnonzero(np.diff(block.times) > 1.5 * sampling.interval_ns) + 1
            for start, end in pairwise(np.unique([*starts, *holes, len(block)])):
                cut = {name: values[start:end] for name, values in columns.items()}
                yield StrainPiece(block.times[start:end], sampling.interval_ns or SECOND, cut)


def _in_blocks(vehicles: Vehicles, block_ns: int) -> Iterator[Vehicles]:
    for _, rows in runs(vehicles.times_ns // block_ns):
        yield vehicles[np.arange(rows.start, rows.stop)]


def simulated(
    bridge: Bridge, hours: float, speed: float, block_s: float, seed: int
) -> Iterator[Piece]:
    """Yield invented lorries, and the gauges' readings under them with offset, drift and noise."""
    length_ns, block_ns = round(hours * HOUR), round(block_s * _RATE_HZ) * SECOND // _RATE_HZ
    first_ns = time.time_ns() - round(length_ns * _share_in_the_past(speed))
    first_ns -= first_ns % SECOND
    random, traffic, day = np.random.default_rng(seed), NO_VEHICLES, first_ns // DAY
    for start_ns in range(first_ns, first_ns + length_ns, block_ns):
        end_ns = min(start_ns + block_ns, first_ns + length_ns)
        while day * DAY < end_ns:
            more = lorries(seed + day, day * DAY, 1, _LORRIES_A_DAY)
            traffic = Vehicles.concatenate([traffic, _on_known_lanes(bridge, more)])
            traffic, day = traffic[traffic.times_ns > start_ns - HOUR], day + 1
        near = traffic[np.arange(*traffic.times_ns.searchsorted([start_ns - 150 * SECOND, end_ns]))]
        if bridge.settings.gauges:
            times = np.arange(start_ns, end_ns, SECOND // _RATE_HZ)
            yield StrainPiece(times, SECOND // _RATE_HZ, _readings(bridge, near, times, random))
        if bridge.load_models and len(fresh := near[near.times_ns >= start_ns]):
            yield fresh


def _share_in_the_past(speed: float) -> float:
    """Return how much of the traffic must lie before now, for its playing to end in the present."""
    if speed == 0:  # as fast as it goes
        return 1.0
    return max(0.0, 1 - 1 / speed)


def _on_known_lanes(bridge: Bridge, vehicles: Vehicles) -> Vehicles:
    """Move the vehicles of lanes 1 and 2 to the first lanes that all sections have a share for."""
    lanes = np.roll(np.arange(100), -1)
    for load_model in bridge.load_models.values():
        lanes = lanes[~np.isnan(load_model.vehicle_shares(lanes, np.ones_like(lanes)))]
    return replace(vehicles, lanes=np.resize(lanes, 2)[vehicles.lanes - 1])


def _readings(
    bridge: Bridge, vehicles: Vehicles, times: Ints, random: np.random.Generator
) -> dict[str, Floats]:
    channels, gauge_settings = {}, {gauge.id: gauge for gauge in bridge.settings.gauges}
    for member in bridge.members:
        if not member.gauges:
            continue
        moment = sampled_moment(bridge.load_models.get(member.id, _ANY_ROAD), vehicles, times)
        for gauge in member.gauges:
            keys = gauge_settings[gauge.id]
            strain = member.readings(gauge, moment)
            strain += random.normal(0, 0.4, len(times))
            if conditioning := keys.conditioning:
                drifting = 1500 + 100 * np.sin(2 * np.pi * (times % DAY) / DAY)
                strain += (
                    drifting
                    if conditioning.zero_microstrain is None
                    else conditioning.zero_microstrain
                )
                if conditioning.temperature:
                    degrees = np.full(len(times), float(conditioning.temperature.reference_c))
                    channels[conditioning.temperature.column] = degrees
            channels[keys.column_name] = strain.round(2) / keys.microstrain_in_unit
    return channels
