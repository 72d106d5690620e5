"""WIM files that bring stored traffic again: knowing them, and putting them in its place."""

from collections.abc import Iterator, Mapping

import numpy as np

from spanwatch.assessment.intake.overlaps import weighed_in_its_pass
from spanwatch.errors import InputError
from spanwatch.ingest.counted import CountedFile
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, HOUR, SECOND, format_duration, format_time
from spanwatch.models.traffic.reissues import (
    FARTHEST_NS,
    NEAR_NS,
    SAMPLE,
    Reissue,
    are_repeats,
    are_unlike_repeats,
    find_reissue,
)
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.store.vehicle_log import VehicleLog

_SAMPLES = 8  # of each part of a file
_WHOLE_SHARE = 0.95  # of the vehicles that a file replaces; a correction may drop a few


def reissues(log: VehicleLog, vehicles: Vehicles) -> Iterator[Reissue]:
    """Yield how these vehicles repeat stored ones with other weights or times, sample by sample."""
    if len(vehicles) < 3 or not len(log):
        return
    vehicles, stored = vehicles.distinct(), log.spans()
    first_ns, end_ns = vehicles.span_ns
    if not len(stored := stored.within(first_ns - FARTHEST_NS, end_ns + FARTHEST_NS)):
        return
    hours = vehicles.times_ns // HOUR
    is_new, shares_hour = np.ones(len(vehicles), bool), np.zeros(len(vehicles), bool)
    for hour in np.intersect1d(hours, stored.starts // HOUR).tolist():
        rows, known = np.arange(*hours.searchsorted([hour, hour + 1])), log.in_hours(hour, hour)
        is_new[rows] = ~are_repeats(vehicles[rows], known)
        shares_hour[rows] = np.isin(vehicles.lanes[rows], known.lanes)
    new, shared = np.flatnonzero(is_new), np.flatnonzero(shares_hour[is_new])
    if len(new) < 3:
        return
    starts = {0, max(len(new) - SAMPLE, 0)}
    starts.update(shared[:: max(len(shared) // _SAMPLES, SAMPLE)].tolist())
    for start in sorted(starts):
        sample = vehicles[new[start : start + SAMPLE]]
        first_ns, end_ns = sample.span_ns
        reach_ns = FARTHEST_NS if len(stored.within(first_ns, end_ns)) else NEAR_NS
        if found := find_reissue(sample, log.between(first_ns - reach_ns, end_ns + reach_ns)):
            yield found


def with_note_on_unlike_repeats(
    log: VehicleLog, file: CountedFile, vehicles: Vehicles
) -> CountedFile:
    """Warn of a file's vehicles that will pass as repeats of stored ones, but differ from them."""
    hours = vehicles.times_ns // HOUR
    times_ns: list[int] = []
    for hour in np.intersect1d(hours, log.spans().starts // HOUR).tolist():
        new = vehicles[hours == hour]
        times_ns += new.times_ns[are_unlike_repeats(new, log.in_hours(hour, hour))].tolist()
    if not times_ns:
        return file
    return file.with_warning(
        f"{len(times_ns):,} vehicles have the time, lane and weight of stored ones, but another "
        f"speed or other axles, first at {format_time(min(times_ns))}. Each pair counts once. If "
        "they are different vehicles, put both into one file, and run that with --replace"
    )


def refusal(reissue: Reissue) -> str:
    """Say how the vehicles differ from the stored ones, and how to replace those."""
    return (
        f"its vehicles from {format_time(reissue.time_ns)} are the same traffic as stored ones, "
        f"{_describe_changes(reissue)}, and would count twice. If the file has all traffic of its "
        "time and lanes, put it in their place with `spanwatch run BRIDGE.toml FILE --replace`"
    )


def _describe_changes(reissue: Reissue) -> str:
    changes = []
    if abs(change := reissue.weight_ratio - 1) >= 0.005:
        changes.append(f"{100 * abs(change):.0f} % {'heavier' if change > 0 else 'lighter'}")
    if abs(reissue.shift_ns) >= SECOND:
        shift = format_duration(abs(reissue.shift_ns) / SECOND)
        changes.append(f"{shift} {'later' if reissue.shift_ns > 0 else 'earlier'}")
    return " and ".join(changes) or "with slightly other times or weights"


def make_room(log: VehicleLog, files: Mapping[int, CountedFile]) -> dict[int, CountedFile]:
    """Delete the stored vehicles of these files' times and lanes, and their twins beyond.

    Returns the files, each with a warning that says how many went. Raises `InputError` unless
    all are WIM files that could be read.
    """
    faults = [file.report.error for file in files.values() if file.report.error]
    faults += [
        f"{file.report.path}: holds strain, and --replace takes only WIM files. To replace the "
        "data of a gauge, run all its files with --recount GAUGE"
        for file in files.values()
        if file.spans
    ]
    if not faults and not any(file.vehicle_span for file in files.values()):
        faults.append("--replace needs a WIM file with vehicles")
    check_replaced(faults)
    placed = {n: weighed_in_its_pass(log, file) for n, file in files.items() if file.vehicle_span}
    places = {number: _replaced_spans(log, file) for number, file in placed.items()}
    for number, (spans, lanes, reissue) in places.items():
        removed, names = log.remove(spans, lanes), ", ".join(map(str, lanes))
        warning = f"takes the place of {removed:,} stored vehicles in its lanes ({names})"
        if (brought := _vehicle_count(placed[number])) < _WHOLE_SHARE * removed:
            warning += (
                f", but has only {brought:,}. If it is only a part of that traffic, the damage is "
                "now too low: replace it with a file that has all vehicles"
            )
        elif reissue:
            warning += f". They are the same traffic, {_describe_changes(reissue)}"
        placed[number] = placed[number].with_warning(warning)
    return {**files, **placed}


def _vehicle_count(file: CountedFile) -> int:
    parts = (spooled.load() for spooled in file.vehicle_batches)
    return sum(len(part.vehicles) + len(part.rejects.times_ns) for part in parts)


def check_replaced(faults: list[str]) -> None:
    """Raise `InputError` if there is any fault in the files of a replacement."""
    if faults:
        raise InputError("\n".join([*faults, "nothing was replaced, and the store is unchanged"]))


def _replaced_spans(
    log: VehicleLog, file: CountedFile
) -> tuple[IntervalSet, np.ndarray, Reissue | None]:
    """Return the times and the lanes of the stored vehicles that a file replaces, and how."""
    own, found, lanes = [], list[Reissue](), np.empty(0, np.int64)
    for spooled in file.vehicle_batches:
        part = spooled.load()
        own += [vehicles.span_ns for vehicles in part.vehicles.by_hour().values()]
        own += [(time_ns, time_ns + 1) for time_ns in part.rejects.times_ns.tolist()]
        lanes = np.union1d(lanes, np.append(part.vehicles.lanes, part.rejects.lanes))
        found += reissues(log, part.vehicles)
    spans = IntervalSet.from_pairs(own, bridging=DAY)
    shifts = {reissue.shift_ns for reissue in found}
    twins = [IntervalSet(spans.starts - ns - SECOND, spans.ends - ns + SECOND) for ns in shifts]
    return IntervalSet.union([spans, *twins]), lanes, found[0] if found else None
