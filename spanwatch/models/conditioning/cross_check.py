"""The cross-check of a swing, a transient or a step against the section's other gauges.

A lost overload is worse than a false alarm. So one gauge that agrees is enough to confirm a load,
and a gauge can deny one only if it followed this gauge's traffic around that time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.conditioning.activity import Activity
from spanwatch.models.conditioning.observations import Kind, Observation
from spanwatch.models.conditioning.settings import CELL, NOISE
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.section.member import Member
from spanwatch.models.section.response import Response
from spanwatch.models.time import SECOND

HOURS_AROUND = 2
"""Hours on either side in which the traffic of two gauges is compared."""

_MIN_NEIGHBOUR_RATIO = 0.2  # share of a swing that confirms it
_DISTANT_LANE_RATIO = 0.02  # share that a heavy vehicle in a distant lane may give
_ENOUGH_MICROSTRAIN = 1000.0  # as a bar that yields strains far more than its neighbours
_MAX_VEHICLE_RATIO = 2.0  # times the plausible swing, up to which that share leaves it open
_MAX_UNCONFIRMED_RATIO = 4.0  # times the plausible swing, up to which a lone gauge is believed
_PASSAGES, _LEAST_PASSAGES = 12, 3  # loaded cells on either side that the other must follow
_MIN_CORRELATION = 0.5  # correlation of the logarithms of two gauges' ranges
_RECURRING = 4  # transients that all come with vehicles are the response to them
_AT_THE_SAME_TIME_NS = 15 * SECOND


class Answer(Enum):
    """What one other gauge says about an observation."""

    AGREES = auto()
    DENIES = auto()
    CANNOT_SAY = auto()


@dataclass(frozen=True)
class GaugeEvidence:
    """What one gauge measured in and around an hour."""

    activity: Activity
    readable: IntervalSet
    doubtful: IntervalSet
    observations: Sequence[Observation]
    """Its steps and transients."""
    hour_range: float
    """Its highest less its lowest reading in the hour."""
    in_bars: float
    """The largest bar strain, in µε, that corresponds to one µε of its reading."""

    def cell_slice(self, observed: Observation, margin: int = 1) -> slice:
        """Return the places of an observation's cells. The margin allows for clock errors."""
        first, last = (ns // CELL - self.activity.first_cell for ns in observed.span_ns)
        return slice(max(first - margin, 0), last + margin + 1)


@dataclass(frozen=True)
class Verdict:
    """Whether an observation counts as load."""

    counts: bool
    doubt: CodedText | None = None
    """If it counts but may be a fault, a sentence that says why."""


def swing_in_bars(member: Member, response: Response, low: float, high: float) -> float:
    """Return the largest strain range in any layer, in µε, for readings from `low` to `high`."""
    readings = np.array([low, high] if low <= high else [0.0])
    strains = (response.strain(layer.depth_mm, readings) for layer in member.layers)
    return 1e6 * float(max(map(np.ptp, strains)))


def judge(
    name: str,
    observed: Observation,
    own: GaugeEvidence,
    others: Sequence[GaugeEvidence],
    plausible: float,
) -> Verdict:
    """Decide whether what gauge `name` has `observed` counts. `plausible` is in µε of a bar."""
    kind = observed.kind
    if kind == Kind.TRANSIENT and any(_comes_with_vehicles(own, other) for other in others):
        kind = Kind.SWING
    answers = {_answer(kind, observed, own, other, plausible) for other in others}
    agreed = Answer.AGREES in answers
    too_large = (
        abs(observed.size) * own.in_bars > _MAX_UNCONFIRMED_RATIO * plausible
        and kind != Kind.SHIFTED
    )
    if not agreed and (Answer.DENIES in answers or too_large):
        return Verdict(counts=False)
    if agreed and kind == Kind.SWING:
        return Verdict(counts=True)
    size = abs(observed.size)
    if kind == Kind.TRANSIENT:
        movement = coded("swing.too_fast", gauge=name, size_microstrain=size)
    elif kind == Kind.SHIFTED:
        movement = coded("swing.stayed", gauge=name, size_microstrain=size)
    else:
        movement = coded("swing.moved", gauge=name, size_microstrain=size)
    if not agreed:
        other_gauges = coded("swing.no_other_gauge")
    elif kind == Kind.TRANSIENT:
        other_gauges = coded("swing.like_lightning")
    else:
        other_gauges = coded("swing.others_moved")
    return Verdict(counts=True, doubt=sentences(movement, other_gauges))


def _answer(
    kind: Kind, observed: Observation, own: GaugeEvidence, other: GaugeEvidence, plausible: float
) -> Answer:
    when = IntervalSet.from_pairs([(observed.span_ns[0], observed.span_ns[1] + 1)])
    when = when.without(when.without(own.readable))
    unseen_ns = when.without(other.readable).duration_ns
    if unseen_ns == when.duration_ns:
        return Answer.CANNOT_SAY
    cells = own.cell_slice(observed)
    if np.isnan(own.activity.ranges[cells]).all() or np.isnan(other.activity.ranges[cells]).all():
        answer = _by_the_hour(observed, own, other)
    elif kind == Kind.SWING:
        answer = _on_a_swing(observed, own, other, plausible)
    elif kind == Kind.TRANSIENT:
        answer = _on_a_transient(observed, own, other)
    else:
        answer = _on_a_step(observed, own, other)
    return Answer.CANNOT_SAY if answer == Answer.DENIES and unseen_ns else answer


def _confirms(other_size: float, size: float) -> bool:
    return other_size >= min(_MIN_NEIGHBOUR_RATIO * size, _ENOUGH_MICROSTRAIN)


def _by_the_hour(observed: Observation, own: GaugeEvidence, other: GaugeEvidence) -> Answer:
    """Answer from the hour's extremes, for data that is not conditioned or has an older format."""
    if _confirms(other.hour_range * other.in_bars, abs(observed.size) * own.in_bars):
        return Answer.AGREES
    return Answer.DENIES if other.hour_range > NOISE else Answer.CANNOT_SAY


def _on_a_swing(
    observed: Observation, own: GaugeEvidence, other: GaugeEvidence, plausible: float
) -> Answer:
    other_size = float(np.nanmax(other.activity.ranges[own.cell_slice(observed)]))
    size_in_bars = observed.size * own.in_bars
    other_in_bars = other_size * other.in_bars
    if _confirms(other_in_bars, size_in_bars):
        return Answer.AGREES
    if (
        size_in_bars <= _MAX_VEHICLE_RATIO * plausible
        and other_in_bars >= _DISTANT_LANE_RATIO * size_in_bars
    ):
        return Answer.CANNOT_SAY
    # The vehicle may have been in the lane that the other gauge sees least.
    expected = _share_followed(observed, own, other, quantile=0.05) * observed.size
    return Answer.DENIES if other_size < expected / 2 else Answer.CANNOT_SAY


def _on_a_transient(observed: Observation, own: GaugeEvidence, other: GaugeEvidence) -> Answer:
    """Answer by the sharpest change, so that a lorry at the same time does not confirm it."""
    other_size = float(np.nanmax(other.activity.sharpest[own.cell_slice(observed)]))
    sharpest = observed.detail or 0
    if _confirms(other_size * other.in_bars, sharpest * own.in_bars):
        return Answer.AGREES
    expected = _share_followed(observed, own, other, quantile=0.5) * sharpest
    no_traffic = _passages(own).sum() < _LEAST_PASSAGES
    # A change below the noise is not stored.
    return (
        Answer.DENIES if no_traffic or max(other_size, NOISE) < expected / 2 else Answer.CANNOT_SAY
    )


def _on_a_step(observed: Observation, own: GaugeEvidence, other: GaugeEvidence) -> Answer:
    size = abs(observed.size)
    for step in other.observations:
        together = (
            step.kind == Kind.STEP and abs(step.start_ns - observed.start_ns) < _AT_THE_SAME_TIME_NS
        )
        if together and _confirms(2 * abs(step.size) * other.in_bars, size * own.in_bars):
            return Answer.AGREES
    other_size = float(np.nanmax(other.activity.ranges[own.cell_slice(observed)]))
    expected = _share_followed(observed, own, other, quantile=0.5) * size
    return Answer.DENIES if other_size < expected / 2 else Answer.CANNOT_SAY


def _ordinary(gauge: GaugeEvidence) -> Flags:
    """Flag the cells that were measured and are not suspect."""
    ranges = gauge.activity.ranges
    middles = (gauge.activity.first_cell + np.arange(len(ranges))) * CELL + CELL // 2
    ordinary = np.isfinite(ranges) & ~gauge.doubtful.contains(middles)
    for observed in gauge.observations:
        ordinary[gauge.cell_slice(observed, margin=0)] = False
    return np.asarray(ordinary)


def _passages(gauge: GaugeEvidence) -> Flags:
    """Flag the ordinary cells in which a vehicle of some weight passed."""
    ranges = np.where(_ordinary(gauge), gauge.activity.ranges, 0)
    return np.asarray(ranges > max(NOISE, 0.2 * ranges.max()))


def _share_followed(
    observed: Observation, own: GaugeEvidence, other: GaugeEvidence, quantile: float
) -> float:
    """Return a quantile of the other gauge's range over this one's, under the same vehicles.

    It is 0 unless the other gauge follows the traffic both just before and just after, as far as
    there was any: it may be dead, loose or blind to this lane.
    """
    both = np.flatnonzero(_ordinary(own) & _ordinary(other))
    cells = own.cell_slice(observed)
    ours = own.activity.ranges
    theirs = other.activity.ranges
    passages = _passages(own)
    sides = both[both < cells.start][::-1], both[both >= cells.stop]
    nearest = [side[passages[side].cumsum() <= _PASSAGES] for side in sides]
    nearest = [side for side in nearest if passages[side].sum() >= _LEAST_PASSAGES]
    if not nearest or not all(_follows(ours, theirs, side) for side in nearest):
        return 0.0
    loaded = both[passages[both]]
    return float(np.quantile((theirs[loaded] - theirs[both].min()) / ours[loaded], quantile))


def _follows(ours: Floats, theirs: Floats, cells: Ints) -> bool:
    logs = np.log([ours[cells], theirs[cells]])
    return bool(np.ptp(logs, axis=1).all() and np.corrcoef(logs)[0, 1] > _MIN_CORRELATION)


def _comes_with_vehicles(own: GaugeEvidence, other: GaugeEvidence) -> bool:
    """Tell whether this gauge's transients recur, and only while the other one shows a vehicle."""
    transients = [observed for observed in own.observations if observed.kind == Kind.TRANSIENT]
    if len(transients) < _RECURRING:
        return False
    loaded = np.nan_to_num(other.activity.ranges) > NOISE
    with_vehicle = sum(loaded[own.cell_slice(observed, margin=0)].any() for observed in transients)
    return bool(with_vehicle >= 0.9 * len(transients))
