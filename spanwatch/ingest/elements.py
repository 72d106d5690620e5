"""Strain and vehicles as a Beam user's own elements: checking them, and counting them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from spanwatch.config.build.bridge import Bridge
from spanwatch.config.schema.bridge_file import GaugeSettings
from spanwatch.errors import InputError
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.files import CountContext
from spanwatch.ingest.gauges import GaugeReader, gauge_samples
from spanwatch.ingest.messages import (
    SampleBlock,
    check_vehicles,
    clock_fault,
    fill_holes,
    join_blocks,
)
from spanwatch.ingest.spool import Held
from spanwatch.models.arrays import Floats, runs
from spanwatch.models.conditioning.cells import Samples
from spanwatch.models.rainflow.sampling import Sampling
from spanwatch.models.rainflow.spot_readings import Origin
from spanwatch.models.time import HOUR, SECOND, format_time, to_ns
from spanwatch.models.traffic.load_model import lane_without_share
from spanwatch.models.traffic.vehicles import NO_VEHICLES
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.payloads import Vehicle
from spanwatch.readers.strain.temperature import Temperatures
from spanwatch.readers.timestamps.parsing import evenly
from spanwatch.readers.wim.vehicle_batch import VehicleBatch
from spanwatch.results.status import FileReport

_SLOWEST_HZ, _FASTEST_HZ = 1e-3, 1e6
_LONGEST_REPR = 80  # characters


@dataclass(frozen=True, eq=False)
class StrainSegment:
    """Evenly sampled readings of one gauge, as `CountCycles` takes them.

    Making one checks nothing. A wrong one becomes a dead letter in the pipeline.
    """

    gauge: str
    """The gauge's id in the bridge file."""
    start: datetime
    """The time of the first value, with its time zone."""
    rate_hz: float
    values: ArrayLike
    """In the gauge's `unit`. NaN is a missing value."""
    bridge: str | None = None
    """The bridge's id, which is needed only in a fleet."""
    temperatures_c: ArrayLike | None = None
    """One for each value, if the bridge file compensates this gauge for temperature."""


@dataclass(frozen=True)
class WeighedVehicle:
    """One vehicle from a weigh-in-motion station, as `CountTrafficCycles` takes it.

    Making one checks nothing. A wrong one becomes a dead letter in the pipeline.
    """

    time: datetime
    """When its first axle enters the influence line, with the time zone."""
    speed_kmh: float
    loads_kn: Sequence[float]
    """The axle loads, from the front."""
    spacings_m: Sequence[float] = ()
    """From each axle to the next."""
    lane: int = 1
    direction: int = 1
    """1 along the influence line, 2 against it."""
    bridge: str | None = None
    """The bridge's id, which is needed only in a fleet."""


@dataclass(frozen=True, eq=False)
class HourPiece:
    """The part of a checked segment that lies in one hour."""

    segment_start_ns: int
    segment_rows: int
    step_ns: float
    first_row: int
    """Its place in the segment, so that cutting leaves the time of each sample as it was."""
    values: Floats
    temperatures_c: Floats | None

    def samples(self, gauge: GaugeSettings) -> Samples:
        """Return its readings with their times, in the gauge's stored unit."""
        rows = self.first_row + np.arange(len(self.values))
        times, degrees = evenly(self.segment_start_ns, self.step_ns, rows), None
        if self.temperatures_c is not None:
            degrees = Temperatures.from_readings([(times, self.temperatures_c)])
        return gauge_samples(gauge, times, self.values, degrees)


@dataclass(frozen=True)
class GaugeInput:
    """The pieces of one gauge, as one input of a batch."""

    gauge: str
    pieces: Sequence[HourPiece]

    @property
    def name(self) -> str:
        return f'segments of gauge "{self.gauge}"'


@dataclass(frozen=True)
class VehicleInput:
    """Checked vehicles, as one input of a batch."""

    vehicles: Sequence[Vehicle]
    name = "vehicles"


def cut_at_hours(segment: StrainSegment, bridge: Bridge) -> Iterator[tuple[int, HourPiece]]:
    """Check a segment, and yield each hour with its piece. Raises `InputError` before the first."""
    gauges = {gauge.id: gauge for gauge in bridge.settings.gauges}
    if not isinstance(segment.gauge, str) or segment.gauge not in gauges:
        known = ", ".join(map(repr, gauges)) or "none"
        raise InputError(f"{bridge.path} has no such gauge; it has {known:.200}")
    rate_hz: object = segment.rate_hz
    if not isinstance(rate_hz, Real) or not _SLOWEST_HZ <= float(rate_hz) <= _FASTEST_HZ:
        raise InputError(
            f"rate_hz is {short_repr(rate_hz)}; "
            f"give a number from {_SLOWEST_HZ} to {_FASTEST_HZ:,.0f}"
        )
    start_ns, step_ns = _time_ns("start", segment.start), SECOND / float(rate_hz)
    values, degrees = _numbers("values", segment.values), None
    if fault := clock_fault(start_ns, start_ns + round(len(values) * step_ns)):
        raise InputError(fault)
    conditioning = gauges[segment.gauge].conditioning
    if conditioning and conditioning.temperature:
        if segment.temperatures_c is None:
            raise InputError("the gauge is compensated for temperature; give temperatures_c")
        degrees = _numbers("temperatures_c", segment.temperatures_c)
        if len(degrees) != len(values):
            raise InputError(f"it has {len(values)} values, but {len(degrees)} temperatures")
    for hour, rows in runs(evenly(start_ns, step_ns, np.arange(len(values))) // HOUR):
        own_degrees = None if degrees is None else degrees[rows]
        yield hour, HourPiece(start_ns, len(values), step_ns, rows.start, values[rows], own_degrees)


def check_vehicle(vehicle: WeighedVehicle, bridge: Bridge) -> Vehicle:
    """Return a vehicle as a message would have brought it, or raise `InputError`."""
    if not bridge.load_models:
        raise InputError(f"no section of {bridge.path} has an influence line")
    time_ns = _time_ns("time", vehicle.time)
    if wrong_clock := clock_fault(time_ns, time_ns):
        raise InputError(wrong_clock)
    fields = {
        "time": vehicle.time.isoformat(),
        "lane": vehicle.lane,
        "direction": vehicle.direction,
        "speed_kmh": vehicle.speed_kmh,
        "loads_kn": vehicle.loads_kn,
        "spacings_m": vehicle.spacings_m,
    }
    try:
        checked = Vehicle.model_validate(
            {name: _plain(value) for name, value in fields.items()}, strict=False
        )
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise InputError(": ".join([*map(str, fault["loc"][:1]), cause])) from None
    place = replace(
        NO_VEHICLES, lanes=np.array([checked.lane]), directions=np.array([checked.direction])
    )
    if lane_fault := lane_without_share(bridge.load_models, place):
        raise InputError(lane_fault)
    return checked


def count_gauge_input(source: GaugeInput, context: CountContext) -> CountedFile:
    """Condition and count a gauge's pieces, each sample once. Their order does not matter.

    Where they overlap, the longer unbroken run of an hour stands, as the longer of two files does.
    Its missing values are taken from the others.
    """
    name = source.name
    report = FileReport(path=name, format="StrainSegment")
    gauge = next((gauge for gauge in context.settings.gauges if gauge.id == source.gauge), None)
    if gauge is None:
        return CountedFile(replace(report, error=f"{name}: the bridge file has no such gauge"))
    file = InputFile(InputRef(Path(name)), context.read_options)
    reader = GaugeReader(file, context.known)
    by_hour = defaultdict[int, list[HourPiece]](list)
    for piece in source.pieces:
        first_ns = piece.segment_start_ns + round(piece.first_row * piece.step_ns)
        by_hour[first_ns // HOUR].append(piece)
    ends: list[int] = []
    for _, pieces in sorted(by_hour.items()):
        pieces.sort(key=lambda piece: (-len(piece.values), piece.values.tobytes()))
        blocks = [SampleBlock(round(piece.step_ns), piece.samples(gauge)) for piece in pieces]
        joined = sorted(join_blocks(blocks), key=lambda run: -len(run.samples.times))
        for run, (interval_ns, samples) in zip(joined, fill_holes(joined), strict=True):
            reader.take(gauge, samples, Sampling.unbroken(interval_ns))
            if reader.excerpts[-1].repeats:
                origins = _segments_in(run.samples, pieces, blocks)
                reader.excerpts[-1] = replace(reader.excerpts[-1], origins=origins)
            ends += [int(samples.times[0]), int(samples.times[-1])]
    counted = reader.counted(replace(report, warnings=tuple(file.warnings)))
    return replace(counted, spans={gauge.id: (min(ends), max(ends))})


def _segments_in(
    run: Samples, pieces: Sequence[HourPiece], blocks: Sequence[SampleBlock]
) -> list[Origin]:
    """Name the segments whose pieces were joined into a run, in order of time."""
    origins = set()
    for piece, (_, own) in zip(pieces, blocks, strict=True):
        first = int(run.times.searchsorted(own.times[0]))
        part = run[first : first + len(own.times)]
        if np.array_equal(part.times, own.times) and part.values.tobytes() == own.values.tobytes():
            start = format_time(piece.segment_start_ns)
            name = f"the segment of {piece.segment_rows:,} values that starts at {start}"
            origins.add(Origin(int(own.times[0]), int(own.times[-1]), name))
    return sorted(origins)


def count_vehicle_input(source: VehicleInput, context: CountContext) -> CountedFile:
    """Put vehicles into columns, and set the implausible ones aside."""
    report = FileReport(path=source.name, format="WeighedVehicle")
    file = InputFile(InputRef(Path(report.path)), context.read_options)
    try:
        batch = VehicleBatch.concatenate(check_vehicles(file, source.vehicles, context))
    except InputError as error:
        return CountedFile(replace(report, error=str(error)))
    return CountedFile(
        replace(report, vehicles_set_aside=len(batch.rejects.times_ns)),
        vehicle_batches=[Held(batch)],
        vehicle_span=batch.vehicles.span_ns if len(batch.vehicles) else None,
    )


def short_repr(value: object) -> str:
    """Return a value's `repr` on one line. A long one is cut between words, and ends in "..."."""
    text = " ".join(repr(value).split())
    if len(text) <= _LONGEST_REPR:
        return text
    start = text[:_LONGEST_REPR]
    return f"{start.rpartition(' ')[0] or start} ..."


def _time_ns(name: str, moment: object) -> int:
    if not isinstance(moment, datetime):
        raise InputError(
            f"{name} is the {type(moment).__name__} {short_repr(moment)}; "
            "give a datetime with its time zone"
        )
    if moment.tzinfo is None:
        raise InputError(f"{name} is {moment!s:.50}; give a datetime with its time zone")
    return to_ns(moment) + int(getattr(moment, "nanosecond", 0))


def _numbers(name: str, values: ArrayLike) -> Floats:
    """Return a row of floats, in which a masked value is missing."""
    try:
        array: Any = np.ma.asarray(values)
        numbers = array.astype(np.float64).filled(np.nan) if array.dtype.kind in "fiuO" else None
    except (TypeError, ValueError, OverflowError):
        numbers = None
    if numbers is None or numbers.ndim != 1 or not len(numbers):
        raise InputError(f"{name} is {short_repr(values)}; give one row of numbers")
    return np.ascontiguousarray(numbers)


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
