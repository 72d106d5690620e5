"""The verdict on each hour of a section's gauges."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from spanwatch.models.arrays import Flags, Ints, runs
from spanwatch.models.coded_text import CodedText
from spanwatch.models.verdicts import drops, responses
from spanwatch.models.verdicts.evidence import GaugeHours, Neighbours, find_neighbours
from spanwatch.models.verdicts.fracture import Collapse, suspected_fracture
from spanwatch.models.verdicts.quiet import judge_quiet_hours
from spanwatch.models.verdicts.single_hours import misses_a_heavy_load, unexplained_swings
from spanwatch.models.verdicts.stretches import Doubt, VerdictStretch, as_stretches
from spanwatch.models.week import WORKING_HOURS

_ENOUGH_BELIEVED_HOURS = 24
_COUNTED_IF_ALONE = (Doubt.SIGN, Doubt.SLOW, Doubt.NO_TRAFFIC)
"""A gauge with one of these doubts counts as it reads, while the section has nothing better."""
_ALWAYS_COUNTED = (Doubt.TRIGGERED, Doubt.OVER_WIM, Doubt.RISE, Doubt.CLIPPED)
"""With one of these its cycles count, as leaving them out would lower the damage."""
_ESTABLISHED_SLOW_HOURS = 1
_ESTABLISHED_WORKING_HOURS = 24
_PICKED_PEAKS = 0.2  # large cycles for each reading
_RECENT_HOURS = 168
_CLIPPED_HOURS = 3


@dataclass(frozen=True)
class RecentDoubt:
    """The last established doubt in a gauge's last week of data."""

    doubt: Doubt
    first_hour: int
    last_hour: int
    measured_hours: float
    is_current: bool
    counts: bool


@dataclass(frozen=True)
class GaugeJudgement:
    """The verdicts on one gauge, with the findings that alerts report."""

    stretches: tuple[VerdictStretch, ...]
    recent: RecentDoubt | None = None
    collapse: Collapse | None = None
    ratio_to_wim: float | None = None
    """The median of the comparisons under its present verdict, over a week at most."""
    quiet_hours: float = 0.0
    """The measured hours since it last showed a vehicle."""
    unexplained: Mapping[int, CodedText] = field(default_factory=dict)
    """The hours whose largest range no vehicle seems to have caused, with what the gauge did."""


@dataclass
class _Hourly:
    """One gauge's verdicts while they are being found."""

    doubts: Ints
    is_established: Flags
    collapse: Collapse | None = None

    def add(self, doubt: Doubt, flags: Flags, is_established: Flags | bool = True) -> None:
        """Give the flagged hours this doubt, unless they have an established one already."""
        free = (self.doubts == Doubt.NONE) | (~self.is_established & is_established)
        self.doubts[flags & free] = doubt
        self.is_established |= flags & free & is_established


def judge(gauges: Mapping[str, GaugeHours], weighed_hours: float) -> dict[str, GaugeJudgement]:
    """Judge a section's gauges, none of which is empty. WIM covers so many hours of the section."""
    others = dict(zip(gauges, find_neighbours(list(gauges.values())), strict=True))
    found = {name: _judge_gauge(gauge, others[name]) for name, gauge in gauges.items()}
    is_believed = {name: hourly.doubts == Doubt.NONE for name, hourly in found.items()}
    believed_hours = np.concatenate(
        [gauges[name].hours[flags] for name, flags in is_believed.items()]
    )
    longest = max(gauges[name].measured_share[flags].sum() for name, flags in is_believed.items())
    has_better = max(longest, weighed_hours) >= _ENOUGH_BELIEVED_HOURS
    judgements = {}
    for name, gauge in gauges.items():
        hourly = found[name]
        counts = is_believed[name] | np.isin(hourly.doubts, _ALWAYS_COUNTED)
        if not has_better:
            is_alone = (gauge.weighed_share == 0) & ~np.isin(gauge.hours, believed_hours)
            counts |= np.isin(hourly.doubts, _COUNTED_IF_ALONE) & is_alone
        periods = as_stretches(gauge.hours, hourly.doubts, counts, hourly.is_established)
        answering = np.flatnonzero(gauge.shows_vehicle)
        quiet_hours = gauge.measured_share[answering[-1] + 1 if len(answering) else 0 :].sum()
        judgements[name] = GaugeJudgement(
            periods, unexplained=unexplained_swings(name, gauge, others[name])
        )
        if max(gauge.replaced, default=gauge.hours[-1]) <= gauge.hours[-1]:
            judgements[name] = replace(
                judgements[name],
                recent=_recent_doubt(gauge, hourly, counts),
                collapse=hourly.collapse,
                ratio_to_wim=_ratio_to_wim(gauge, hourly.doubts),
                quiet_hours=float(quiet_hours),
            )
    return judgements


def _recent_doubt(gauge: GaugeHours, hourly: _Hourly, counts: Flags) -> RecentDoubt | None:
    """Return the recent doubt on today's gauge. Gaps in its record do not make one older."""
    start = gauge.installations[-1].start
    established = np.flatnonzero(hourly.is_established[start:]) + start
    if not len(established) or established[-1] < len(gauge) - _RECENT_HOURS:
        return None
    last = int(established[-1])
    others = np.flatnonzero(hourly.doubts[start:last] != hourly.doubts[last])
    first = start + (int(others[-1]) + 1 if len(others) else 0)
    return RecentDoubt(
        Doubt(hourly.doubts[last]),
        int(gauge.hours[first]),
        int(gauge.hours[last]),
        float(gauge.measured_share[first : last + 1].sum()),
        is_current=bool((hourly.doubts[last:] != Doubt.NONE).all()),
        counts=bool(counts[last]),
    )


def _judge_gauge(gauge: GaugeHours, neighbours: Neighbours) -> _Hourly:
    """Run every test on one gauge. Earlier tests take precedence."""
    hourly = _Hourly(np.zeros(len(gauge), np.int64), np.zeros(len(gauge), bool))
    quiet = judge_quiet_hours(gauge, neighbours)
    by_wim = np.where(quiet.has_failed, np.nan, gauge.level_by_wim)
    under_wim = drops.under_share(gauge, by_wim, drops.wim_weights(gauge))
    agrees_with_wim = _agrees_with_wim(gauge, under_wim | quiet.has_failed)

    slow = _unconfirmed(gauge, _is_slow(gauge) & ~agrees_with_wim)
    slow_hours = gauge.measured_share[slow].sum()
    hourly.add(Doubt.SLOW, slow, bool(slow_hours >= _ESTABLISHED_SLOW_HOURS))
    hourly.add(Doubt.NO_RESPONSE, quiet.has_failed, quiet.is_established)
    hourly.add(Doubt.SIGN, _unconfirmed(gauge, _has_wrong_sign(gauge)) & ~quiet.has_failed)
    usable = ~quiet.has_failed & ~slow
    hourly.add(Doubt.UNDER_WIM, under_wim & usable)
    dropped, is_established = drops.drops_against_others(gauge, neighbours, usable)
    hourly.add(Doubt.DROP, dropped & usable, is_established)
    by_peers = np.where(usable & ~agrees_with_wim, neighbours.own_by_peers, np.nan)
    under_peers = drops.under_share(gauge, by_peers, 0.3) & ~agrees_with_wim
    hourly.add(Doubt.UNDER_NEIGHBOURS, under_peers & usable)
    dropped, is_established = drops.drops_in_own_history(gauge, usable)
    hourly.add(Doubt.DROP, dropped & usable, is_established)
    hourly.add(Doubt.UNDER_EARLIER, drops.under_earlier_source(gauge, usable) & usable)

    is_low = ~np.isin(hourly.doubts, (Doubt.NONE, Doubt.SIGN, Doubt.SLOW))
    if collapse := suspected_fracture(gauge, neighbours, is_low):
        hourly.collapse = collapse
        hourly.doubts[collapse.row :] = Doubt.FRACTURE
        hourly.is_established[collapse.row :] = True

    idle = _unconfirmed(gauge, _shows_no_traffic(gauge))
    idle &= (gauge.weighed_share == 0) | (gauge.histograms.hidden_range > 0)
    working_hours = gauge.measured_share[idle & (gauge.hour_of_week < WORKING_HOURS)].sum()
    hourly.add(Doubt.NO_TRAFFIC, idle, bool(working_hours >= _ESTABLISHED_WORKING_HOURS))
    triggered = _unconfirmed(gauge, gauge.seems_triggered) & (gauge.weighed_share < 0.9)
    hourly.add(Doubt.TRIGGERED, triggered & (hourly.doubts == Doubt.NONE))
    for doubt, flags in (
        (Doubt.CLIPPED, _is_clipped(gauge) | gauge.histograms.overflows),
        (Doubt.OVER_WIM, drops.over_share(gauge, by_wim) & ~gauge.histograms.is_binned),
        (Doubt.RISE, drops.rises(gauge, neighbours, usable & (hourly.doubts == Doubt.NONE))),
    ):
        hourly.add(doubt, _unconfirmed(gauge, flags) & (hourly.doubts == Doubt.NONE))
    missed = _unconfirmed(gauge, misses_a_heavy_load(gauge)) & (hourly.doubts == Doubt.NONE)
    hourly.add(Doubt.MISSED_LOAD, missed, is_established=False)
    return hourly


def _unconfirmed(gauge: GaugeHours, flags: Flags) -> Flags:
    """Clear each run of flags in which an engineer has confirmed the gauge."""
    if not gauge.confirmed or not flags.any():
        return flags
    flags = flags.copy()
    confirmed = gauge.rows_at(gauge.confirmed)
    for installation in gauge.installations:
        for run in drops.flagged_runs(flags[installation]):
            start, stop = installation.start + run.start, installation.start + run.stop
            flags[start:stop] = not any(start <= row < stop for row in confirmed)
    return flags


def _agrees_with_wim(gauge: GaugeHours, is_low: Flags) -> Flags:
    """Flag the time in which WIM shows that the gauge reads enough, at its present rate."""
    agrees = np.zeros(len(gauge), bool)
    weights = np.where(np.isnan(gauge.level_by_wim), 0, drops.wim_weights(gauge))
    reads_enough = np.exp(gauge.level_by_wim) >= gauge.limits.least_share
    is_slow = gauge.interval_s > gauge.longest_interval_s
    for installation in gauge.installations:
        for at_rate in (is_slow[installation], ~is_slow[installation]):
            sound = at_rate & ~is_low[installation]
            # One lorry can vouch for a record of minutes, but not for one of months.
            needed = min(gauge.measured_share[installation][at_rate].sum() / 100, 1)
            needed = max(needed, weights[installation][at_rate].sum() / 4)
            if weights[installation][sound & reads_enough[installation]].sum() >= needed:
                agrees[installation] |= sound
    return agrees


def _is_slow(gauge: GaugeHours) -> Flags:
    slow = (gauge.interval_s > gauge.longest_interval_s) & ~gauge.histograms.is_binned
    if gauge.is_raw and (answers := slow & gauge.shows_vehicle).any():
        large_cycles = gauge.responses[responses.LARGE_CYCLES, answers].sum()
        if large_cycles >= _PICKED_PEAKS * gauge.samples[answers].sum():
            return np.zeros(len(gauge), bool)
    return slow


def _has_wrong_sign(gauge: GaugeHours) -> Flags:
    by_wim = gauge.responses[responses.EXPECTED_LEAN]
    expected = np.where(np.isnan(gauge.level_by_wim), gauge.expected_lean, by_wim)
    measured = gauge.responses[responses.LEAN]
    is_clear = gauge.shows_vehicle & (np.abs(expected) >= 0.25) & (np.abs(measured) >= 0.2)
    # One vehicle can swing either way, on a girder that it twists.
    weights = np.minimum(gauge.responses[responses.LARGE_CYCLES] / 8, 1)
    scores = -3 * weights * np.sign(expected * measured)
    has_sign = ~gauge.histograms.is_binned
    return drops.lasting_runs(gauge, np.where(is_clear & has_sign, scores, np.nan)) & has_sign


def _is_clipped(gauge: GaugeHours) -> Flags:
    """Flag the time from the first to the last of three or more hours with the same ceiling.

    It runs on for a day, as the lighter vehicles of a night or a Sunday pass under the ceiling.
    """
    flags = np.zeros(len(gauge), bool)
    rows = np.flatnonzero(~np.isnan(gauge.ceilings))
    for _, same in runs(np.unique(gauge.ceilings[rows], return_inverse=True)[1]):
        if same.stop - same.start >= _CLIPPED_HOURS:
            flags[rows[same.start] : rows[same.stop - 1] + 1 + 24] = True
    return flags


def _shows_no_traffic(gauge: GaugeHours) -> Flags:
    flags = np.zeros(len(gauge), bool)
    for installation in gauge.installations:
        flags[installation] = not gauge.shows_vehicle[installation].any()
    return flags


def _ratio_to_wim(gauge: GaugeHours, doubts: Ints) -> float | None:
    installation = gauge.installations[-1]
    doubts = np.where(doubts == Doubt.MISSED_LOAD, Doubt.NONE, doubts)[installation]
    others = np.flatnonzero(doubts != doubts[-1])
    levels = gauge.level_by_wim[installation][others.max(initial=-1) + 1 :]
    recent = levels[~np.isnan(levels)][-_RECENT_HOURS:]
    return math.exp(np.median(recent)) if len(recent) else None
