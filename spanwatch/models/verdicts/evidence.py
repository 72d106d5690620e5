"""What is known of one gauge, and of its neighbours, in each hour that it has measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.verdicts import responses
from spanwatch.models.verdicts.histograms import HistogramHours
from spanwatch.models.week import POOLED_HOURS, hour_of_week, pooled_hour

_USUAL_RANK = 12  # so many hours may be larger than the usual largest range
_TYPICAL_HOURS = 6
_BUSY_SHARE = 0.35  # of the usual largest range
_LEAST_NOISE_CYCLES = 200


@dataclass(frozen=True)
class Limits:
    """The thresholds under `[verdicts]` in the bridge file."""

    least_share: float
    largest_drop: float
    quiet_share: float
    longest_quiet_hours: float
    fracture_step: float


class GaugeStep(NamedTuple):
    """A jump of a gauge's zero."""

    hour: int
    size: float | None
    response_after: float | None
    """The response in the minutes after it, over that before."""


@dataclass(frozen=True)
class GaugeHours:
    """A gauge's measured hours. Each array has a value, or a column, for each."""

    limits: Limits
    hours: Ints
    local_hours: Ints
    interval_s: Floats
    seems_triggered: Flags
    ceilings: Floats
    """The reading at which several of the hour's peaks were flat, or NaN."""
    responses: Floats
    """The rows that `responses` names. Those from WIM are NaN where it has no data."""
    quiet_microstrain: float
    """No range under this is taken for a vehicle."""
    longest_interval_s: float
    is_raw: bool
    """Whether it has no conditioning, so that its readings may be peaks that a logger picked."""
    expected_lean: float
    """The way in which traffic should move its reading, for the time without WIM. 0 if unknown."""
    histograms: HistogramHours
    depth_mm: float | None = None
    """Strain gauges at one depth should read the same, but for their factors."""
    factors: Floats | float = 1.0
    weighed_elsewhere: Floats | None = None
    """By hour of a working day, the level at a factor of 1 that WIM gives for another time."""
    replaced: Sequence[int] = ()
    """The hours from which it is a new gauge."""
    confirmed: Sequence[int] = ()
    changes: Sequence[int] = ()
    """The hours from which a repair or a restriction may have lowered its response."""
    steps: Sequence[GaugeStep] = ()

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def measured_share(self) -> Floats:
        """The share of each hour that the gauge measured."""
        return np.asarray(self.responses[responses.MEASURED_SHARE])

    @property
    def weighed_share(self) -> Floats:
        """The share of that measured time which WIM covers too."""
        return np.asarray(self.responses[responses.WEIGHED_SHARE])

    @cached_property
    def installations(self) -> list[slice]:
        """The rows of each physical gauge that has had this id, in order."""
        edges = np.unique([0, *self.hours.searchsorted(self.replaced), len(self)]).tolist()
        return [slice(start, end) for start, end in pairwise(edges)]

    @cached_property
    def hour_of_week(self) -> Ints:
        """Each hour's place in the local week, from 0 to 167."""
        return hour_of_week(self.local_hours)

    @cached_property
    def pooled_hour(self) -> Ints:
        """Each hour's place in a week whose working days are pooled, from 0 to 71."""
        return pooled_hour(self.hour_of_week)

    @cached_property
    def samples(self) -> Floats:
        """The number of readings in each hour."""
        return 3600 * self.measured_share / self.interval_s

    @cached_property
    def largest(self) -> Floats:
        """The largest range, or 0 in an hour of noise.

        Noise is many cycles about rest with few near the top, or only a histogram's lowest bin.
        """
        rows = self.responses
        large = rows[responses.LARGE_CYCLES]
        is_noise = large >= np.maximum(0.02 * self.samples, _LEAST_NOISE_CYCLES)
        is_noise &= rows[responses.TOP_CYCLES] <= 0.05 * large
        is_noise &= np.abs(rows[responses.LEAN]) < 0.3
        return np.where(is_noise | self.histograms.is_blank, 0, rows[responses.LARGEST])

    @cached_property
    def usual_largest(self) -> Floats:
        """The largest range of a busy hour. It comes from the top, as most hours may be faulty."""
        usual = np.zeros(len(self))
        for installation in self.installations:
            ranked = np.sort(self.largest[installation])[::-1]
            usual[installation] = ranked[min(len(ranked) // 10, _USUAL_RANK)]
        return usual

    @cached_property
    def quiet_limit(self) -> Floats:
        """The range up to which an hour shows no vehicle."""
        return np.maximum(self.quiet_microstrain, self.limits.quiet_share * self.usual_largest)

    @cached_property
    def shows_vehicle(self) -> Flags:
        """Whether the hour shows a vehicle."""
        return self.largest > self.quiet_limit

    @cached_property
    def typical_largest(self) -> Floats:
        """The median largest range of the hours that show a vehicle, or 0 if those are few."""
        typical = np.zeros(len(self))
        for installation in self.installations:
            if (
                len(answers := self.largest[installation][self.shows_vehicle[installation]])
                >= _TYPICAL_HOURS
            ):
                typical[installation] = np.median(answers)
        return typical

    @cached_property
    def usual_share_of_wim(self) -> float:
        """What it reads in busy hours over what WIM gives, and 1 at most."""
        levels = _known(self.level_by_wim[self.is_busy])
        return min(float(np.exp(np.median(levels))), 1.0) if len(levels) else 1.0

    @cached_property
    def is_busy(self) -> Flags:
        """Whether the hour shows a vehicle that no sound neighbour could miss."""
        return self.shows_vehicle & (self.largest >= _BUSY_SHARE * self.usual_largest)

    @cached_property
    def may_hide_busy_hour(self) -> Flags:
        """Whether a vehicle that makes a neighbour busy could lie in the hour's lowest bin."""
        return self.histograms.hidden_range > _BUSY_SHARE * self.usual_largest

    @cached_property
    def level(self) -> Floats:
        """The logarithm of its size. NaN in an hour that is quiet, or less than half measured."""
        sizes = self.responses[responses.SIZE] / self.measured_share**0.2
        return _log(sizes, self.shows_vehicle & (self.measured_share >= 0.5))

    @cached_property
    def level_by_wim(self) -> Floats:
        """The log of its size over the one WIM gives. NaN where too little was expected."""
        rows = self.responses
        is_clear = rows[responses.EXPECTED_LARGEST] > 2 * self.quiet_limit
        is_clear &= rows[responses.VEHICLES] > 0
        with np.errstate(all="ignore"):
            expected = rows[responses.EXPECTED_SIZE] / self.weighed_share**0.2
            ratios = np.maximum(rows[responses.SIZE] / expected, 1e-6)
        return _log(ratios, is_clear & (self.weighed_share >= 0.5))

    def rows_at(self, hours: Sequence[int]) -> list[int]:
        """Return the row that holds at each of these hours: the last up to it, else the first.

        An hour more than a day before the first row has none.
        """
        rows = np.maximum(self.hours.searchsorted(hours, side="right") - 1, 0)
        for number, hour in enumerate(hours):
            since = [replaced for replaced in self.replaced if replaced <= hour]
            if since:  # it is the new gauge that is meant
                rows[number] = max(rows[number], self.hours.searchsorted(max(since)))
        found = zip(rows.tolist(), hours, strict=True)
        return [row for row, hour in found if row < len(self) and self.hours[row] <= hour + 24]

    def change(self, first_hour: int, end_hour: int) -> tuple[float, float]:
        """Return how far its level in this time lies above that before, with a standard error.

        It is the level by WIM if that is known. Else like hours of the week are compared.
        """
        start, end = self.hours.searchsorted([first_hour, end_hour])
        before, after = slice(max(start - 336, 0), start), slice(start, min(end, start + 336))
        by_wim = np.where(self.shows_vehicle, self.level_by_wim, np.nan)
        earlier, later = _known(by_wim[before]), _known(by_wim[after])
        if min(len(earlier), len(later)) < 3:
            known = np.flatnonzero(~np.isnan(self.level[before])) + before.start
            counts = np.bincount(self.pooled_hour[known], minlength=POOLED_HOURS)
            sums = np.bincount(self.pooled_hour[known], self.level[known], POOLED_HOURS)
            with np.errstate(all="ignore"):
                usual = sums / counts if len(known) >= 12 else sums.sum() / len(known) + 0 * sums
            beyond = self.level - usual[self.pooled_hour]
            earlier, later = _known(beyond[before]), _known(beyond[after])
        if min(len(earlier), len(later)) < 2:
            return np.nan, np.inf
        scatter = max(robust_scatter(earlier), robust_scatter(later), 0.01)
        error = 1.25 * scatter * np.sqrt(1 / len(earlier) + 1 / len(later))
        return float(np.median(later) - np.median(earlier)), float(error)


@dataclass(frozen=True)
class Neighbours:
    """What the section's other gauges show, in the hours of one gauge."""

    gauges: Sequence[GaugeHours]
    are_busy: Flags
    level: Floats
    """The median of their levels, each less its own usual one."""
    own_by_peers: Floats
    """The gauge's level, less the median of those at the same depth, all with a factor of 1."""
    largest_by_typical: Floats
    """The most that any of them exceeds its typical largest range. NaN if none is busy."""


def find_neighbours(gauges: Sequence[GaugeHours]) -> list[Neighbours]:
    """Return the neighbours of each of a section's gauges."""
    hours = np.unique(np.concatenate([gauge.hours for gauge in gauges]))
    columns = [hours.searchsorted(gauge.hours) for gauge in gauges]
    busy, is_exact = np.zeros((2, len(gauges), len(hours)), bool)
    relative, absolute, excess = np.full((3, len(gauges), len(hours)), np.nan)
    for row, (gauge, own) in enumerate(zip(gauges, columns, strict=True)):
        is_resolved, is_binned = ~gauge.histograms.is_spread, gauge.histograms.is_binned
        busy[row, own] = gauge.is_busy & is_resolved
        is_known = gauge.is_busy & (gauge.typical_largest > 0) & (gauge.measured_share >= 0.99)
        is_known &= is_resolved
        excess[row, own[is_known]] = gauge.largest[is_known] / gauge.typical_largest[is_known]
        level = np.where((gauge.measured_share >= 0.9) & is_resolved, gauge.level, np.nan)
        absolute[row, own] = level - np.log(np.abs(gauge.factors))
        is_exact[row, own] = ~is_binned
        for installation in gauge.installations:
            if len(known := _known(level[installation])):
                relative[row, own[installation]] = level[installation] - np.quantile(known, 0.75)
    others_are_busy = busy.sum(axis=0) > busy
    others = _median_of_others(np.where(busy, relative, np.nan))
    by_peers = np.full(absolute.shape, np.nan)
    # Upper edges of bins overstate a level, so a histogram is no measure for its peers.
    for depth_mm in {gauge.depth_mm for gauge in gauges} - {None}:
        rows = [row for row, gauge in enumerate(gauges) if gauge.depth_mm == depth_mm]
        peers = _median_of_others(np.where((busy & is_exact)[rows], absolute[rows], np.nan))
        by_peers[rows] = absolute[rows] - peers
    return [
        Neighbours(
            gauges=[other for other in gauges if other is not gauge],
            are_busy=others_are_busy[row, own],
            level=np.where(
                (gauge.measured_share >= 0.9) & ~gauge.histograms.is_spread,
                others[row, own],
                np.nan,
            ),
            own_by_peers=by_peers[row, own],
            largest_by_typical=np.fmax.reduce(
                np.delete(excess[:, own], row, axis=0), initial=np.nan
            ),
        )
        for row, (gauge, own) in enumerate(zip(gauges, columns, strict=True))
    ]


def robust_scatter(values: Floats) -> float:
    """Return the standard deviation that the median deviation implies."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def _median_of_others(values: Floats) -> Floats:
    """Return for each cell the lower median of the other known cells in its column, or NaN."""
    order = np.argsort(values, axis=0)  # NaN comes last
    ranks = np.argsort(order, axis=0)
    is_known = ~np.isnan(values)
    others = is_known.sum(axis=0) - is_known
    middle = np.maximum(others - 1, 0) // 2
    middle = np.minimum(middle + (ranks <= middle), len(values) - 1)
    ranked = np.take_along_axis(values, order, axis=0)
    return np.where(others > 0, np.take_along_axis(ranked, middle, axis=0), np.nan)


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _log(values: Floats, where: Flags) -> Floats:
    return np.log(values, out=np.full(len(values), np.nan), where=where)
