"""The checks on suspected fractures and on what a record has not seen.

The sentences that describe these doubts also serve as the section's caveats.
"""

from collections.abc import Iterator

from spanwatch.alerts.context import Finding, RuleContext
from spanwatch.config.schema.bridge_file import GaugeSettings
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.time import HOUR, SECOND, to_datetime
from spanwatch.models.verdicts.fracture import Collapse
from spanwatch.models.verdicts.judge import GaugeJudgement
from spanwatch.models.verdicts.pauses import DailyPause
from spanwatch.models.verdicts.stretches import Doubt


def check_suspected_fracture(context: RuleContext) -> Iterator[Finding]:
    """Report each gauge whose response has collapsed as if its bar had broken."""
    for gauge, judgement in context.judgements:
        if judgement.collapse:
            yield Finding(
                section=gauge.section,
                bar=gauge.bar or "",
                gauge=gauge.id,
                figure=1,
                threshold=1,
                unit="bars",
                message=sentences(
                    describe_collapse(gauge, judgement.collapse), coded("suspected_fracture.advice")
                ),
                unconfirmed=True,
            )


def check_unseen_bars(context: RuleContext) -> Iterator[Finding]:
    """Report the layers that no gauge can see, once the section has an hour of data."""
    section, layers = context.section, context.blind_spots.layers
    if layers and section.covered_hours >= 1:
        yield Finding(
            section=section.id,
            figure=len(layers),
            threshold=1,
            unit="layers",
            message=sentences(
                coded("unseen_bars.layers", section=section.id, layers=layers),
                coded("unseen_bars.advice"),
            ),
        )


def check_unseen_hours(context: RuleContext) -> Iterator[Finding]:
    """Report a record that keeps missing hours, or has seen no working day."""
    if context.is_triggered:
        return
    section, blind_spots = context.section.id, context.blind_spots
    if pause := blind_spots.daily_pause:
        message = describe_daily_pause(section, pause)
        yield Finding(section=section, figure=pause.days, threshold=0, unit="days", message=message)
        return
    if blind_spots.skips_hours:
        message = sentences(
            coded("unseen_hours.of_week", section=section, hours=blind_spots.hours_of_week),
            coded("unseen_hours.check_schedule"),
            coded("unseen_hours.raise_headway") if context.has_wim else None,
        )
    elif blind_spots.misses_working_days:
        message = coded("unseen_hours.no_working_day", section=section)
    elif len(gaps := blind_spots.logger_gaps):
        lost_s = gaps.duration_ns / SECOND
        message = coded("unseen_hours.logger_gaps", section=section, gaps=len(gaps), lost_s=lost_s)
        yield Finding(
            section=section, figure=lost_s / 3600, threshold=24, unit="h", message=message
        )
        return
    else:
        return
    yield Finding(
        section=section, figure=blind_spots.hours_of_week, threshold=1, unit="h", message=message
    )


def describe_daily_pause(section: str, pause: DailyPause) -> CodedText:
    """Say how often a triggered logger has paused in the daytime."""
    return coded(
        "unseen_hours.daily_pause", section=section, days=pause.days, of_days=pause.of_days
    )


def describe_doubt(gauge: str, judgement: GaugeJudgement) -> CodedText:
    """Say what is doubted of a gauge that has a recent doubt, and since when."""
    recent = judgement.recent
    assert recent
    start = to_datetime(recent.first_hour * HOUR)
    doubt = recent.doubt.describe(gauge)
    if not recent.is_current:
        end = to_datetime((recent.last_hour + 1) * HOUR)
        return sentences(doubt, coded("doubt_detail.past", start=start, end=end))
    ratio = None
    if recent.doubt in (Doubt.UNDER_WIM, Doubt.OVER_WIM) and judgement.ratio_to_wim is not None:
        ratio = coded("doubt_detail.ratio_to_wim", ratio=judgement.ratio_to_wim)
    return sentences(doubt, coded("doubt_detail.current", start=start), ratio)


def describe_collapse(gauge: GaugeSettings, collapse: Collapse) -> CodedText:
    """Say why a fracture is suspected."""
    hour = to_datetime(collapse.hour * HOUR)
    if gauge.bar:
        suspicion = coded("suspected_fracture.of_bar", bar=gauge.bar, gauge=gauge.id, hour=hour)
    else:
        suspicion = coded("suspected_fracture.at_gauge", gauge=gauge.id, hour=hour)
    if collapse.rise is not None:
        sign = coded("suspected_fracture.neighbour_rose", rise=collapse.rise)
    elif collapse.step and collapse.step.size is not None:
        sign = coded("suspected_fracture.step_of_size", size_microstrain=collapse.step.size)
    else:
        sign = coded("suspected_fracture.step")
    return sentences(suspicion, sign)
