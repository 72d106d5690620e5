"""The checks on recorded fractures and on the forecast."""

from collections.abc import Iterator
from datetime import timedelta

from spanwatch.alerts.context import Finding, RuleContext
from spanwatch.config.schema.alerts import AlertSettings
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.results.forecasts import coded_probability, round_interval
from spanwatch.results.status import SectionStatus

_STANDARD_ERRORS = 2


def check_broken_bars(context: RuleContext) -> Iterator[Finding]:
    """Report the recorded fractures that are not repaired."""
    named, unnamed = context.history.unrepaired
    count = len(named) + unnamed
    last = next((event for event in reversed(context.history.events) if event.breaks), None)
    if not (last and count):
        return
    bars: list[str | CodedText] = [*named]
    if unnamed:
        bars.append(coded("broken_bar.unnamed", count=unnamed))
    message = coded("broken_bar.unrepaired", count=count, bars=bars, found=last.date.date())
    yield Finding(
        section=context.section.id,
        bar=named[-1] if named else "",
        figure=count,
        threshold=1,
        unit="bars",
        message=message,
    )


def check_failure_probability(section: SectionStatus, limits: AlertSettings) -> Iterator[Finding]:
    """Report a failure before the next inspection that is too likely.

    An estimate that is under the limit by less than its sampling error ends no alert.
    """
    if (outlook := section.outlook) is None:
        return
    probability, limit = outlook.failure_before_inspection, limits.failure_probability
    if probability.bound == "at most":
        return  # hardly a run fails, and the bound can stay above the limit even after a repair
    is_reached = probability.value >= limit
    if probability.value + _STANDARD_ERRORS * (probability.error or 0) >= limit:
        yield Finding(
            section=section.id,
            bar=_most_damaged_whole_bar(section),
            figure=probability.value,
            threshold=limit,
            message=coded(
                "failure_probability.reached" if is_reached else "failure_probability.within_error",
                inspection=outlook.next_inspection,
                probability=coded_probability(probability),
                limit=limit,
            ),
            can_open=is_reached,
        )


def check_inspection_interval(section: SectionStatus, limits: AlertSettings) -> Iterator[Finding]:
    """Report inspections that are too far apart, once a first fracture may come by the second."""
    if (outlook := section.outlook) is None:
        return
    needed_years = outlook.inspection_interval_years
    planned_years = max(
        limits.inspection_interval_years,
        (outlook.next_inspection - outlook.as_of).days / 365.25 - 0.01,
    )
    earliest = outlook.first_fracture.p05
    is_near = earliest and earliest <= outlook.next_inspection + timedelta(365.25 * planned_years)
    if not is_near or (needed_years or 0) >= planned_years:
        return
    if needed_years:
        needed, needed_unit = round_interval(needed_years)
        planned, planned_unit = round_interval(planned_years)
        message = sentences(
            coded(
                f"inspection_interval.every_{needed_unit}",
                count=needed,
                confidence=outlook.confidence,
            ),
            coded(f"inspection_interval.plan_{planned_unit}", count=planned),
        )
    else:
        message = coded("inspection_interval.none_suffices", confidence=outlook.confidence)
    yield Finding(
        section=section.id,
        bar=_most_damaged_whole_bar(section),
        figure=1 / needed_years if needed_years else 366.0,
        threshold=1 / planned_years,
        unit="inspections a year",
        message=message,
    )


def _most_damaged_whole_bar(section: SectionStatus) -> str:
    return max(section.bars, key=lambda bar: (not bar.broken, bar.damage)).id
