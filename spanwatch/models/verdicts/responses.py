"""An hour's cycles as a few figures: those of a gauge, and those that WIM leads one to expect.

Sizes are (Σ n·range⁵)^⅕, so the two clocks need only agree to a minute or so, and the cars that a
station does not weigh hardly count.
"""

from collections.abc import Mapping

import numpy as np

from spanwatch.models.arrays import Floats, ragged_rows
from spanwatch.models.fatigue.miner import BlockTable
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.counting import Cycles, Residue, count_piece, finish
from spanwatch.models.section.member import Member
from spanwatch.models.time import HOUR, SECOND
from spanwatch.models.traffic.load_model import TrafficLoadModel, moment_in_hour
from spanwatch.models.traffic.vehicles import Vehicles

SIZE, LARGEST, LEAN, LARGE_CYCLES, TOP_CYCLES = MEASURED = range(5)
"""The rows of what a gauge has measured:

- the size and the largest range, in µε;
- the lean, from −1 where all cycles fall from rest to 1 where all rise from it;
- the cycles from a quarter of the largest range up, and those from three quarters up.
"""
EXPECTED_SIZE, EXPECTED_LARGEST, EXPECTED_LEAN, VEHICLES, CRACKED = EXPECTED = range(5, 10)
"""The rows that come from WIM:

- the first three again, as the weighed vehicles should have caused them;
- the number of heavy vehicles that no error of the clocks moves to another hour;
- 1 if the section was taken as cracked for that.
"""
MEASURED_SHARE, WEIGHED_SHARE = SHARES = range(10, 12)
"""The share of the hour that the gauge has measured, and the share of that which WIM covers."""
ROWS = 12

_CLOCK_ERROR_NS = 60 * SECOND
_HEAVY_SHARE = 0.3  # of the hour's heaviest vehicle


def measured_responses(table: BlockTable, rests_at_zero: bool) -> Floats:
    """Return the rows `MEASURED`, with a column for each hour of a gauge.

    A signal whose offset was not removed is taken to rest at the mean of its cycles. A cycle may
    close hours after its vehicle has passed, so it is the hour's extremes that say what it held.
    """
    sizes = table.ends - table.starts
    rows = ragged_rows(table.starts, sizes)
    hour = np.repeat(np.arange(len(sizes)), sizes)
    ranges, means, counts = table.ranges[rows], table.means[rows], table.counts[rows]

    def by_hour(values: Floats) -> Floats:
        return np.bincount(hour, values, len(sizes)).astype(np.float64)

    largest = table.extremes[1] - table.extremes[0]
    counts = counts * ~table.closed_late()[rows]
    rest = np.zeros(len(sizes))
    if not rests_at_zero:
        rest = by_hour(counts * means) / np.maximum(by_hour(counts), 0.5)
    squares = ranges * ranges
    weights = counts * squares * squares * ranges
    total = by_hour(weights)
    still_open = np.maximum(largest**5 - total, 0)
    leans = by_hour(weights * _lean(means - rest[hour], ranges))
    leans += still_open * _lean(table.extremes.mean(axis=0) - rest, largest) * rests_at_zero
    total += still_open
    lean = leans / np.where(total > 0, total, 1)
    large, top = (by_hour(counts * (ranges >= share * largest[hour])) for share in (0.25, 0.75))
    return np.array([total**0.2, largest, lean, large, top])


def expected_responses(
    member: Member,
    load_model: TrafficLoadModel,
    vehicles: Vehicles,
    hour: int,
    measured: Mapping[str, IntervalSet],
    restraint_knm: float = 0.0,
) -> dict[str, Floats]:
    """Return each gauge's rows `EXPECTED`, from the vehicles that crossed while it `measured`.

    `restraint_knm` is the moment of a temperature gradient, which changes the strain per load.
    """
    middles = vehicles.times_ns + load_model.crossing_ns(vehicles) // 2
    is_inside = np.abs(middles - hour * HOUR - HOUR // 2) < HOUR // 2 - _CLOCK_ERROR_NS
    gross_kn = vehicles.gross_kn if len(vehicles) else np.empty(0)
    by_selection: dict[bytes, Cycles] = {}
    found = {}
    for gauge in (gauge for gauge in member.gauges if gauge.id in measured):
        seen = measured[gauge.id].contains(middles)
        if (selection := seen.tobytes()) not in by_selection:
            by_selection[selection] = _moment_cycles(load_model, vehicles[seen], hour)
        cycles = by_selection[selection]
        ends = (
            np.append(cycles.starts, 0) + restraint_knm,
            np.append(cycles.ends, 0) + restraint_knm,
        )
        starts, stops = np.atleast_2d(*member.cycles_read(gauge, *ends))
        rest = member.readings(gauge, np.array([restraint_knm]))
        ranges = np.abs(stops - starts)
        weights = np.append(cycles.counts, 0) * ranges**5
        total = weights.sum()
        lean = (weights * _lean((starts + stops) / 2 - rest, ranges)).sum() / (total or 1)
        heavy = seen & is_inside & (gross_kn >= _HEAVY_SHARE * gross_kn[seen].max(initial=0))
        figures = total**0.2, ranges.max(), lean, heavy.sum(), member.section.cracked
        found[gauge.id] = np.array(figures, np.float64)
    return found


def _moment_cycles(load_model: TrafficLoadModel, vehicles: Vehicles, hour: int) -> Cycles:
    closed, rest = count_piece(
        moment_in_hour(load_model, vehicles, hour, IntervalSet.from_pairs([]))
    )
    return Cycles.concatenate([closed, finish([Residue.in_hour(rest, hour)]).cycles])


def _lean(means: Floats, ranges: Floats) -> Floats:
    """Return each cycle's mean over its amplitude: 1 if it rises from rest, −1 if it falls."""
    return np.clip(2 * means / np.maximum(ranges, 1e-30), -1, 1)
