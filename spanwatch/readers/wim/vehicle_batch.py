"""The interface of WIM readers, and the step they share: checking that vehicles are plausible."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np

from spanwatch.config.schema.traffic import Traffic
from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.conditioning.set_aside import Reason
from spanwatch.models.time import HOUR, to_datetime
from spanwatch.models.traffic.vehicles import SAME_WEIGHT, Rejects, Vehicles
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.timestamps.rows import TimestampedRows, TimestampOutlierFilter, in_utc

MOST_AXLES = 999
BLOCK_BYTES = 2 << 20  # checking vehicles takes some twenty times the memory of their text
_ROUNDING_KN = 5.0  # between the gross weight and the axles, however light the vehicle


@runtime_checkable
class WimReader(Protocol):
    """An open file of a weigh-in-motion station."""

    name: str
    by_the_hour: bool
    """Whether it gives only the hour of a vehicle, and no speed."""

    def rows(self) -> Iterator[TimestampedRows]:
        """Yield blocks with a row for each vehicle.

        The columns are lane, direction, km/h, gross kN and the number of axles. Then follow, for
        each axle, its load in kN and the metres to the next. What is not stated is NaN. A format
        that `has_flags` has the station's flags in a column before all these.
        """


@dataclass(frozen=True)
class VehicleBatch:
    """Plausible vehicles, and those that were set aside."""

    vehicles: Vehicles
    rejects: Rejects

    @classmethod
    def concatenate(cls, parts: Sequence["VehicleBatch"]) -> "VehicleBatch":
        """Join batches."""
        rejects = map(np.concatenate, zip(*(part.rejects for part in parts), strict=True))
        return cls(Vehicles.concatenate([part.vehicles for part in parts]), Rejects(*rejects))


def read_vehicles(file: InputFile, reader: WimReader, limits: Traffic) -> Iterator[VehicleBatch]:
    """Yield a file's vehicles, checked against the limits.

    Raises an `InputError` if most rows are bad, or if there are many vehicles and none is
    plausible.
    """
    outliers, seen = TimestampOutlierFilter(file), dict[int, int]()
    vehicles, rejects, twins_ns = 0, 0, list[Ints]()
    for block in map(outliers.apply, in_utc(file, reader.rows())):
        flags = None
        if getattr(reader, "has_flags", False):
            flags, block = block.columns[0], replace(block, columns=block.columns[1:])
        readable = _readable(file, block)
        block, flags = block[readable], None if flags is None else flags[readable]
        if reader.by_the_hour:
            block = TimestampedRows(
                block.lines, _hashed_times(block, seen), block.local, block.columns
            )
        batch, lines = checked(block, limits, reader.by_the_hour, flags)
        if (ranks := _ranks_among_twins(batch.vehicles)).any():
            times = batch.vehicles.times_ns
            twins_ns.append(times[ranks > 0])
            batch = replace(batch, vehicles=replace(batch.vehicles, times_ns=times + ranks))
        if len(lines) and not rejects:
            file.first_reject = int(lines[0]), list(Reason)[batch.rejects.reasons[0]]
        vehicles, rejects = vehicles + len(batch.vehicles), rejects + len(lines)
        yield batch
    file.check_mostly_read(vehicles + rejects)
    line, cause = file.first_reject
    if rejects >= 10 and not vehicles:
        raise file.error(f"{cause}, and no vehicle is plausible. Check the units", line)
    if rejects and file.shard == (0, 1):  # shards get one warning when they are joined
        file.warnings.append(note_on_rejects(rejects, f"{file.row_word} {line}", cause))
    if twins_ns:
        file.warnings.append(
            f"{sum(map(len, twins_ns)):,} vehicles have the time and lane of another and nearly "
            f"its weight, first at {to_datetime(int(twins_ns[0][0])):%Y-%m-%d %H:%M:%S} UTC. "
            "Their records differ, so each is counted"
        )


def _ranks_among_twins(vehicles: Vehicles) -> Ints:
    """Rank the differing records that `Vehicles.distinct` would take for one vehicle.

    The heaviest has rank 0, like any vehicle without a twin, and equal records have equal ranks.
    Added to the times as nanoseconds, the ranks keep the twins apart, the same at every reading.
    """
    ranks = np.zeros(len(vehicles), np.int64)
    rows = sharing_a_time(vehicles.times_ns)
    if not len(rows):
        return ranks
    some = vehicles[rows]
    moments = np.add.reduceat(some.loads_kn * some.offsets_m, some.first_axles)
    traits = np.array([moments, some.lengths_m, some.speeds_m_s, -some.gross_kn])
    keys = np.array([some.axles, some.directions, some.lanes, some.times_ns])
    order = np.lexsort([*traits, *keys])
    gross = some.gross_kn[order]
    is_twin = ~np.diff(keys[:, order]).any(axis=0) & (gross[1:] >= (1 - SAME_WEIGHT) * gross[:-1])
    changes = np.append(0, np.cumsum(np.diff(traits[:, order]).any(axis=0)))
    at_heaviest = np.maximum.accumulate(np.where(np.append(False, is_twin), 0, changes))
    ranks[rows[order]] = changes - at_heaviest
    return ranks


def sharing_a_time(times: Ints) -> Ints:
    """Return the rows whose time another row has too."""
    order, is_shared = np.argsort(times, kind="stable"), np.zeros(len(times), bool)
    pairs = np.flatnonzero(np.diff(times[order]) == 0)
    is_shared[order[pairs]] = is_shared[order[pairs + 1]] = True
    return np.flatnonzero(is_shared)


def note_on_rejects(count: int, place: str, cause: str) -> str:
    """Word the warning about a file's vehicles that were set aside."""
    return f"{count:,} vehicles set aside, first in {place}: {cause}"


def _readable(file: InputFile, block: TimestampedRows) -> Flags:
    """Mark the rows that have a lane, a direction and a load. Record the others as bad rows."""
    lanes, directions, *_ = block.columns
    valid = np.ones(len(block), bool)
    for cause, faulty in {
        "the lane is no whole number from 0 to 99": ~np.isin(lanes, np.arange(100)),
        "the direction is neither 1 nor 2": ~np.isin(directions, [1, 2]),
        "there is no axle load": np.isnan(block.columns[5::2]).all(axis=0),
    }.items():
        if len(rows := np.flatnonzero(faulty & valid)):
            file.bad_rows.add(int(block.lines[rows[0]]), cause, len(rows))
            valid[rows] = False
    return valid


def _hashed_times(block: TimestampedRows, seen: dict[int, int]) -> Ints:
    """Give each vehicle a time within its hour, hashed from its record and its rank among equals.

    So equal records in one file are separate vehicles, while the same file read twice adds none.
    """
    content = np.zeros(len(block), np.uint64)
    for place, column in enumerate([block.times // HOUR, *block.columns]):
        whole = np.nan_to_num(column * 1000.0).clip(-1e15, 1e15).round().astype(np.int64)
        content += _mix_bits(whole.view(np.uint64) * np.uint64(2 * place + 1))
    numbers = np.empty(len(block), np.uint64)
    for row, key in enumerate(content.tolist()):
        numbers[row] = seen[key] = seen.get(key, 0) + 1
    return block.times + np.asarray(_mix_bits(content + numbers) % np.uint64(HOUR), np.int64)


def _mix_bits(values: np.ndarray) -> np.ndarray:
    """Hash with the finaliser of SplitMix64. Stored vehicles depend on it, so never change it."""
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(values ^ (values >> np.uint64(31)))


def checked(
    block: TimestampedRows, limits: Traffic, by_the_hour: bool, flags: Floats | None = None
) -> tuple[VehicleBatch, Ints]:
    """Sort rows into plausible vehicles and rejects. Also return the lines of the rejects."""
    directions, speeds, gross, stated_axles = block.columns[1:5]
    loads, spacings = np.column_stack(block.columns[5::2]), np.column_stack(block.columns[6::2])
    places = np.arange(1, loads.shape[1] + 1)
    axles = (places * (np.nan_to_num(loads) != 0)).max(axis=1)  # unused ones are empty or zero
    axles = np.where(
        (stated_axles >= axles) & (stated_axles <= len(places)), stated_axles, axles
    ).astype(np.int64)
    is_axle, has_next = places <= axles[:, np.newaxis], places < axles[:, np.newaxis]
    total = np.where(is_axle, loads, 0).clip(-1e9, 1e9).sum(axis=1)
    wrong_load = (is_axle & ~_within(loads, 0, limits.heaviest_axle_kn)).any(axis=1)
    spare_spacing = (spacings > 0) & ~has_next & np.isnan(stated_axles)[:, np.newaxis]
    faults = {
        Reason.LOAD: wrong_load | (total == 0) | (np.abs(stated_axles - axles) > 0),
        Reason.SPEED: ~_within(speeds, 1, limits.fastest_kmh) & (not by_the_hour),
        Reason.SPACING: (has_next & ~_within(spacings, 0.3, 40) | spare_spacing).any(axis=1),
        Reason.GROSS_WEIGHT: (gross != 0)
        & (np.abs(gross - total) > np.maximum(limits.gross_tolerance * total, _ROUNDING_KN)),
    }
    reasons = np.select(
        list(faults.values()), [list(Reason).index(reason) for reason in faults], -1
    )
    valid, lanes = reasons < 0, block.columns[0].astype(np.int64)
    steps = np.where(has_next & valid[:, np.newaxis], spacings, 0)
    offsets = np.column_stack([np.zeros(len(block)), steps[:, :-1].cumsum(axis=1)])
    kept = is_axle & valid[:, np.newaxis]
    vehicles = Vehicles(
        block.times[valid],
        lanes[valid],
        directions[valid].astype(np.int64),
        np.zeros(valid.sum()) if by_the_hour else speeds[valid] / 3.6,
        axles[valid],
        loads[kept],
        offsets[kept],
        None if flags is None else flags[valid].astype(np.int64),
    )
    rejects = Rejects(block.times[~valid], lanes[~valid], reasons[~valid])
    return VehicleBatch(vehicles, rejects), block.lines[~valid]


def _within(values: Floats, low: float, high: float) -> Flags:
    return (values >= low) & (values <= high)
