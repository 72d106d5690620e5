"""The rules on recorded fractures and on the forecast."""

from collections.abc import Iterator
from datetime import timedelta

from spanwatch.alerts.rules import Finding
from spanwatch.config.history.periods import History
from spanwatch.config.schema.alerts import Alerts
from spanwatch.results.forecasts import spell_interval
from spanwatch.results.status import SectionStatus

OUTLOOK_RULES = "failure_probability", "inspection_interval"


def fracture_findings(history: History) -> Iterator[Finding]:
    named, nameless = history.unrepaired
    last = next((event for event in reversed(history.events) if event.breaks), None)
    if last and (count := len(named) + nameless):
        which = ", ".join([*named, *[f"{nameless} not named"] * bool(nameless)])
        message = (
            f"{count} {'bar is' if count == 1 else 'bars are'} broken and not repaired ({which}). "
            f"The last was found on {last.date:%Y-%m-%d}."
        )
        yield Finding("broken_bar", history.keys.id, "".join(named[-1:]), count, 1, "bars", message)


def outlook_findings(section: SectionStatus, limits: Alerts) -> Iterator[Finding]:
    if (outlook := section.outlook) is None:
        return
    bar = max(section.bars, key=lambda bar: (not bar.broken, bar.damage)).id
    chance, limit = outlook.failure_before_inspection, limits.failure_probability
    if chance.bound != "at most" and chance.value >= limit:
        message = (
            f"The probability that the section fails before the next inspection "
            f"({outlook.next_inspection}) is {chance}, at or above {limit:g}."
        )
        yield Finding("failure_probability", section.id, bar, chance.value, limit, "", message)
    needed, early = outlook.inspection_interval_years, outlook.first_fracture.p05
    planned = max(
        limits.inspection_interval_years,
        (outlook.next_inspection - outlook.as_of).days / 365.25 - 0.01,
    )
    is_near = early and early <= outlook.next_inspection + timedelta(365.25 * planned)
    if is_near and (needed or 0) < planned:
        aim = f"find a fracture before failure, with a confidence of {100 * outlook.confidence:g} %"
        message = f"No interval of inspection would {aim}."
        if needed:
            message = (
                f"Inspect every {spell_interval(needed)} to {aim}. "
                f"The plan is {spell_interval(planned)}."
            )
        figures = 1 / needed if needed else 366.0, 1 / planned
        yield Finding(
            "inspection_interval", section.id, bar, *figures, "inspections a year", message
        )
