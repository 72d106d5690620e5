"""Judging each hour's swings, transients and large steps from the ledger."""

from collections.abc import Collection, Mapping

from spanwatch.assessment.damage.sensors import GaugeRecord
from spanwatch.config.schema.conditioning import ConditioningSettings
from spanwatch.models.coded_text import coded
from spanwatch.models.conditioning.cross_check import (
    HOURS_AROUND,
    GaugeEvidence,
    Verdict,
    judge,
    swing_in_bars,
)
from spanwatch.models.conditioning.observations import Kind, Observation
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.section.member import Member
from spanwatch.models.time import HOUR


def judge_swings(
    member: Member,
    gauges: Mapping[str, GaugeRecord],
    earlier: Mapping[str, GaugeRecord],
    changed: Collection[int],
) -> None:
    """Decide, for each gauge and hour with a swing, a transient or a large step, whether it counts.

    That is done here and not on reading, as the other gauges' data may come in other files, and
    later.
    """
    around = range(-HOURS_AROUND, HOURS_AROUND + 1)
    for name, gauge in gauges.items():
        known = earlier.get(name)
        for hour in gauge.source.blocks.doubtful_hours():
            if known and hour in known.verdicts and not any(hour + n in changed for n in around):
                verdict = Verdict(known.verdicts[hour], known.doubts.get(hour))
            else:
                verdict = _judge_hour(member, gauges, name, hour)
            gauge.verdicts[hour] = verdict.counts
            if verdict.doubt:
                gauge.doubts[hour] = verdict.doubt
        if gauge.verdicts:
            real = IntervalSet.from_pairs((hour * HOUR, (hour + 1) * HOUR) for hour in gauge.real)
            rejected = gauge.source.set_aside.gaps(swings=True).without(real)
            gauge.covered = gauge.readable.without(rejected)
            gauge.source.set_aside.lift(gauge.real)


def _judge_hour(member: Member, gauges: Mapping[str, GaugeRecord], name: str, hour: int) -> Verdict:
    """Decide whether a gauge's doubtful blocks of this hour count.

    The ledger holds them together, so they count if any of their causes does. The doubt is that
    of the largest cause, and is left out if ordinary traffic has given the hour's extremes.
    """
    gauge, own = gauges[name], _gather_evidence(member, gauges[name], hour)
    others = [_gather_evidence(member, other, hour) for key, other in gauges.items() if key != name]
    plausible = (gauge.settings.conditioning or ConditioningSettings()).plausible_microstrain
    causes = sorted(_causes(gauge, hour, own), key=lambda seen: abs(seen.size))
    verdicts = [judge(name, seen, own, others, plausible) for seen in causes]
    if not any(verdict.counts for verdict in verdicts):
        return Verdict(counts=False)
    if gauge.source.blocks.extremes_in(hour, hour, with_doubtful=False) == gauge.extremes_in(hour):
        return Verdict(counts=True)
    if verdicts[-1].counts:
        return verdicts[-1]
    return Verdict(True, coded("swing.largest_denied", gauge=name))


def _causes(gauge: GaugeRecord, hour: int, own: GaugeEvidence) -> list[Observation]:
    """Return the observations that made an hour's blocks doubtful."""
    kinds = Kind.SWING, Kind.TRANSIENT, Kind.SHIFTED
    if found := gauge.source.observations.by_kind(*kinds, hours=range(hour, hour + 1)):
        return found
    return [  # a ledger of format 4 has only their time
        Observation(Kind.SWING, hour, start_ns, end_ns, own.hour_range)
        for start_ns, end_ns in own.doubtful.in_hour(hour).pairs()
    ]


def _gather_evidence(member: Member, gauge: GaugeRecord, hour: int) -> GaugeEvidence:
    hours, source = range(hour - HOURS_AROUND, hour + HOURS_AROUND + 1), gauge.source
    low, high = gauge.extremes_in(hour)
    swing = swing_in_bars(member, member.responses()[gauge.settings.id], low, high)
    return GaugeEvidence(
        activity=source.activity.read(hours),
        readable=gauge.readable.within(hours.start * HOUR, hours.stop * HOUR),
        doubtful=source.set_aside.gaps(swings=True),
        observations=source.observations.by_kind(Kind.STEP, Kind.TRANSIENT, hours=hours),
        hour_range=max(high - low, 0),
        in_bars=swing / (high - low) if high > low else 1.0,
    )
