"""The moment that vehicles cause in a section.

Over a polyline, the moment is linear in time between the instants at which an axle passes a node.
It is evaluated at exactly those instants, so there is no time step to clip a peak.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints, kernel
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.blocks import FINE_FROM_KNM, Blocks
from spanwatch.models.rainflow.counting import Residue, count_piece
from spanwatch.models.rainflow.counts import Counts
from spanwatch.models.rainflow.cycle_count import CycleCount, Segment
from spanwatch.models.section.girder import Girder
from spanwatch.models.time import HOUR, SECOND
from spanwatch.models.traffic.influence import InfluenceLine
from spanwatch.models.traffic.shear_lines import on_common_nodes
from spanwatch.models.traffic.vehicles import Vehicles

Shares = float | Mapping[int, float]


@dataclass(frozen=True)
class TrafficLoadModel:
    """How the vehicles of a WIM station load one section."""

    line: InfluenceLine
    shares: Shares
    reverse_shares: Shares
    reverse_lanes: frozenset[int]
    dynamic_factor: float

    def against_line(self, lanes: Ints, directions: Ints) -> Flags:
        """Flag the vehicles that enter the influence line at its far end."""
        against = np.equal(directions, 2)
        for lane in self.reverse_lanes:
            against |= lanes == lane
        return against

    def vehicle_shares(self, lanes: Ints, directions: Ints) -> Floats:
        """Return the share of each vehicle's load on the section, NaN if its lane has none."""
        reverse = self.against_line(lanes, directions)
        result = np.full(len(lanes), np.nan)
        for shares, which in ((self.shares, ~reverse), (self.reverse_shares, reverse)):
            if isinstance(shares, Mapping):
                for lane, share in shares.items():
                    result[which & (lanes == lane)] = share
            else:
                result[which] = shares
        return result

    def crossing_ns(self, vehicles: Vehicles) -> Ints:
        """Return each vehicle's time from its first axle's entry to its last axle's exit."""
        speeds = np.where(vehicles.speeds_m_s > 0, vehicles.speeds_m_s, np.inf)
        seconds = (self.line.length_m + vehicles.lengths_m) / speeds
        return np.ceil(seconds * SECOND).astype(np.int64) + 1


@dataclass(frozen=True)
class TrussLoadModel(TrafficLoadModel):
    """A load model whose signal combines moment, shear and torsion lines with common nodes."""

    parts: Mapping[int, TrafficLoadModel]
    """The model of the moment (0), the shear (1) and the torsion (2), where given."""
    girder: Girder

    @classmethod
    def combine(
        cls, load_models: Sequence[TrafficLoadModel | None], girder: Girder
    ) -> "TrussLoadModel":
        """Combine the load models of moment, shear and torsion. Some may be `None`."""
        given = {place: load_model for place, load_model in enumerate(load_models) if load_model}
        lines = dict(
            zip(given, on_common_nodes([model.line for model in given.values()]), strict=True)
        )
        parts = {
            place: replace(load_model, line=lines[place]) for place, load_model in given.items()
        }
        first = next(iter(parts.values()))
        return cls(**vars(first), parts=parts, girder=girder)

    def vehicle_shares(self, lanes: Ints, directions: Ints) -> Floats:
        """Return the shares of the first line, and NaN where any line has none."""
        shares = np.array([part.vehicle_shares(lanes, directions) for part in self.parts.values()])
        return np.where(np.isnan(shares).any(axis=0), np.nan, shares[0])


def lane_without_share(
    load_models: Mapping[str, TrafficLoadModel], vehicles: Vehicles
) -> str | None:
    """Return an error message if a lane has vehicles but no share in some section."""
    for section, load_model in load_models.items():
        unshared = np.isnan(load_model.vehicle_shares(vehicles.lanes, vehicles.directions))
        if unshared.any():
            return (
                f"lane {vehicles.lanes[unshared][0]} has vehicles but no share. Give it one, "
                f'which may be 0, in each influence line under sections["{section}"]'
            )
    return None


@kernel
def _list_events(
    vehicles: tuple[Ints, Floats, Ints, Floats, Floats],
    factors: Floats,
    reverse: Flags,
    steps: Floats,
    events: tuple[Ints, Floats, Floats, Ints],
) -> None:
    """Write an event for each axle at each node: its time and what it changes."""
    (entries_ns, speeds, axles, loads, offsets), (times, kinks, jumps, entries) = vehicles, events
    first, size, nodes = 0, 0, steps.shape[2]
    for n in range(len(axles)):
        way, speed = int(reverse[n]), speeds[n]
        for axle in range(first, first + axles[n]):
            load = loads[axle] * factors[n]
            for node in range(nodes):
                delay = (offsets[axle] + steps[way, 0, node]) / speed
                times[size] = entries_ns[n] + np.int64(np.rint(delay * SECOND))
                kinks[size] = load * speed * steps[way, 1, node]
                jumps[size] = load * steps[way, 2, node]
                entries[size] = (node == 0) - (node == nodes - 1)
                size += 1
        first += axles[n]


@kernel
def _walk(
    events: tuple[Ints, Floats, Floats, Ints],
    order: Ints,
    start: int,
    end: int,
    twice: bool,
    out: Floats,
) -> int:
    """Follow the events in order, and write the moment at each from `start` to `end`.

    It is written on both sides of a jump, or with `twice`, of every event.
    """
    times, kinks, jumps, entries = events
    moment, slope, on_line, size, i = 0.0, 0.0, 0, 0, 0
    while i < len(order) and times[order[i]] <= end:
        now = times[order[i]]
        if i:
            moment += slope * (now - times[order[i - 1]]) / SECOND
        jump = 0.0
        while i < len(order) and times[order[i]] == now:
            slope += kinks[order[i]]
            jump += jumps[order[i]]
            on_line += entries[order[i]]
            i += 1
        if on_line == 0:  # an empty span is exactly unloaded, so rounding cannot build up
            moment, slope = -jump, 0.0
        if now >= start:
            out[size], out[size + 1] = moment, moment + jump
            size += 1 if now == end or (jump == 0 and not twice) else 2
        moment += jump
    return size


def moment_history(
    load_model: TrafficLoadModel, vehicles: Vehicles, start_ns: int, end_ns: int
) -> Floats:
    """Return the section's signal at both ends of a period and at each breakpoint between."""
    if not isinstance(load_model, TrussLoadModel):
        return _history(load_model, vehicles, start_ns, end_ns, twice=False)
    found = {
        n: _history(part, vehicles, start_ns, end_ns, True) for n, part in load_model.parts.items()
    }
    nothing = np.zeros_like(next(iter(found.values())))
    return load_model.girder.history(np.array([found.get(n, nothing) for n in range(3)]))


def _history(
    load_model: TrafficLoadModel, vehicles: Vehicles, start_ns: int, end_ns: int, twice: bool
) -> Floats:
    factors = load_model.dynamic_factor * load_model.vehicle_shares(
        vehicles.lanes, vehicles.directions
    )
    reverse = load_model.against_line(vehicles.lanes, vehicles.directions)
    room = len(vehicles.loads_kn) * len(load_model.line.positions_m) + 2
    (times, entries), (kinks, jumps) = np.zeros((2, room), np.int64), np.zeros((2, room))
    times[-2:], events = (start_ns, end_ns), (times, kinks, jumps, entries)
    own = vehicles.times_ns, vehicles.speeds_m_s, vehicles.axles
    _list_events(
        (*own, vehicles.loads_kn, vehicles.offsets_m),
        factors,
        reverse,
        load_model.line.steps,
        events,
    )
    out = np.empty(2 * room)
    size = _walk(events, np.argsort(times), start_ns, end_ns, twice, out)
    return out[:size].round(9)  # or rounding noise on a plateau would count as cycles


def moment_in_hour(
    load_model: TrafficLoadModel, vehicles: Vehicles, hour: int, gauged: IntervalSet
) -> Floats:
    """Return one hour's moment, without the vehicles whose mid-crossing a gauge measured.

    `vehicles` must include those of earlier hours that may still be on the line.
    """
    start, end = hour * HOUR, (hour + 1) * HOUR
    crossing = load_model.crossing_ns(vehicles)
    unseen = ~gauged.contains(vehicles.times_ns + crossing // 2)
    present = vehicles.times_ns + crossing >= start
    timed = vehicles.speeds_m_s > 0
    moment = moment_history(load_model, vehicles[unseen & present & timed], start, end)
    if (alone := unseen & ~timed & (vehicles.times_ns >= start)).any():
        moment = np.append(moment, _one_by_one(load_model, vehicles[alone]))
    return moment


def count_hour(
    load_model: TrafficLoadModel, vehicles: Vehicles, hour: int, gauged: IntervalSet
) -> CycleCount:
    """Count the moment cycles that vehicles cause in one hour, outside the `gauged` time."""
    cycles, rest = count_piece(moment_in_hour(load_model, vehicles, hour, gauged))
    blocks = Blocks.from_cycles(cycles, FINE_FROM_KNM, rest.min(), rest.max())
    segment = Segment(hour * HOUR, (hour + 1) * HOUR - 1, 0, residue=Residue.in_hour(rest, hour))
    return CycleCount([segment], Counts({hour: blocks}))


def _one_by_one(load_model: TrafficLoadModel, vehicles: Vehicles) -> Floats:
    """Return the moment under vehicles of unknown time and speed, each crossing alone."""
    vehicles = replace(vehicles, speeds_m_s=np.ones(len(vehicles)))
    turns = np.cumsum(np.append(1, load_model.crossing_ns(vehicles) + SECOND))
    return moment_history(load_model, replace(vehicles, times_ns=turns[:-1]), 0, int(turns[-1]))
