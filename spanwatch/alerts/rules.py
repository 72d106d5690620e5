"""The rules that hold a section's stored series against the thresholds."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.models.arrays import Floats
from spanwatch.models.fatigue.cumulative import CumulativeState, RunningMax
from spanwatch.models.fatigue.estimates import traffic_years
from spanwatch.models.time import HOUR, YEAR, to_datetime
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.results.status import BarStatus, SectionStatus

HYSTERESIS = 0.9


@dataclass(frozen=True)
class Finding:
    rule: str
    section: str
    bar: str
    figure: float
    threshold: float
    unit: str
    message: str
    gauge: str = ""
    hours: int = 0
    unconfirmed: bool = False


@dataclass(frozen=True)
class RuleContext:
    """What the rules see of one section."""

    settings: BridgeFile
    section: SectionStatus
    so_far: CumulativeState
    yields_mpa: Floats
    until_ns: int
    next_inspection_ns: int
    heaviest_axle: Vehicles | None
    """The vehicle that has it."""
    standing: Collection[str]
    """The rules that held at the last commit, under the same bridge file."""
    doubts: Mapping[int, str]
    """The hours with a counted swing that may be a fault, each with a sentence that says why."""
    damage_is_doubtful: bool
    """Whether most of the measured damage comes from those hours."""

    def reaches(self, rule: str, figure: float, limit: float) -> bool:
        """An estimate wavers, so an alert on it ends only well below its threshold."""
        return figure >= limit * (HYSTERESIS if rule in self.standing else 1)

    @property
    def most_damaged(self) -> BarStatus:
        return max(self.section.bars, key=lambda bar: bar.damage)

    def worst_hour(self, record: RunningMax, bar: BarStatus) -> str:
        hour = record.hours[self.section.bars.index(bar)]
        return f"in the hour from {to_datetime(int(hour) * HOUR):%Y-%m-%d %H:%M} UTC"

    def with_doubt(self, finding: Finding, record: RunningMax, bar: BarStatus) -> Finding:
        """Mark the finding as unconfirmed, if the swing in its worst hour may be a fault."""
        place = self.section.bars.index(bar)
        doubt = self.doubts.get(int(record.hours[place]))
        if doubt is None:  # a large cycle may close hours after its peak
            peak_hour = self.so_far.peak_stress_mpa.hours[place]
            is_same_cycle = peak_hour <= record.hours[place]
            doubt = self.doubts.get(int(peak_hour)) if is_same_cycle else None
        if doubt is None:
            return finding
        return replace(
            finding, message=f"{finding.message} This is unconfirmed. {doubt}", unconfirmed=True
        )

    def with_doubt_on_checks(self, finding: Finding) -> Finding:
        """Mark a failed check on measured data as unconfirmed, if the peak may be a fault."""
        is_given = any(x.verdict == "failed" and x.basis != "measured" for x in self.section.checks)
        if finding.rule != "verification" or is_given:
            return finding
        bar = max(self.section.bars, key=lambda bar: bar.peak_stress_mpa)
        return self.with_doubt(finding, self.so_far.peak_stress_mpa, bar)


def findings(evidence: RuleContext) -> Iterator[Finding]:
    """At most one for each cause, on the bar that it concerns most."""
    yield from _fatigue_limit(evidence)
    for finding in _damage(evidence):
        if evidence.damage_is_doubtful:
            why = "This is unconfirmed. Most of it comes from swings that may be faults."
            finding = replace(finding, message=f"{finding.message} {why}", unconfirmed=True)
        yield finding
    yield from _yield(evidence)


def _fatigue_limit(seen: RuleContext) -> Iterator[Finding]:
    bar = max(seen.section.bars, key=lambda bar: bar.largest_range_mpa / bar.fatigue_limit_mpa)
    size, limit = bar.largest_range_mpa, bar.fatigue_limit_mpa
    if size > limit:
        message = (
            f"Bar {bar.id} had a stress range of {size:.1f} MPa "
            f"{seen.worst_hour(seen.so_far.largest_range_mpa, bar)}, "
            f"above its fatigue limit of {limit:.1f} MPa."
        )
        finding = Finding("fatigue_limit", seen.section.id, bar.id, size, limit, "MPa", message)
        yield seen.with_doubt(finding, seen.so_far.largest_range_mpa, bar)


def _damage(seen: RuleContext) -> Iterator[Finding]:
    """The gravest of three rules."""
    bar, alerts, forecast = seen.most_damaged, seen.settings.alerts, next(_forecast(seen), None)
    for rule, limit in (
        ("damage_limit", alerts.damage_limit),
        ("damage_warning", alerts.damage_warning),
    ):
        if seen.reaches(rule, bar.damage, limit):
            message = (
                f"Bar {bar.id} has a damage of {bar.damage:.3g} ({bar.measured_damage:.3g} "
                f"measured, the rest estimated), {_against(bar.damage, limit)}."
            )
            if forecast and rule == "damage_warning":
                message += f" {forecast.message}"
            yield Finding(rule, seen.section.id, bar.id, bar.damage, limit, "", message)
            return
    if forecast:
        yield forecast


def _against(figure: float, limit: float) -> str:
    return f"at or above {limit:g}" if figure >= limit else f"still close to {limit:g}"


def _forecast(seen: RuleContext) -> Iterator[Finding]:
    alerts, due_ns = seen.settings.alerts, seen.next_inspection_ns
    years = traffic_years(0, (due_ns - seen.until_ns) / YEAR, seen.settings.traffic.growth_per_year)

    def then(bar: BarStatus) -> float:
        return bar.damage + years * (bar.damage_per_year or 0)

    bar, limit = max(seen.section.bars, key=then), alerts.damage_limit
    if seen.reaches("damage_forecast", then(bar), limit):
        message = (
            f"Bar {bar.id} is forecast to have a damage of {then(bar):.3g} at the next inspection "
            f"({to_datetime(due_ns):%Y-%m-%d}), {_against(then(bar), limit)}."
        )
        yield Finding("damage_forecast", seen.section.id, bar.id, then(bar), limit, "", message)


def _yield(seen: RuleContext) -> Iterator[Finding]:
    number = int((seen.so_far.peak_stress_mpa.values / seen.yields_mpa).argmax())
    bar, yield_mpa = seen.section.bars[number], float(seen.yields_mpa[number])
    stress, limit = bar.peak_stress_mpa, seen.settings.alerts.share_of_yield * yield_mpa
    if stress >= limit:
        message = (
            f"Bar {bar.id} reached an elastic stress of {stress:.0f} MPa "
            f"{seen.worst_hour(seen.so_far.peak_stress_mpa, bar)}, at or above {limit:.0f} MPa"
        )
        message += (
            ", where it yields." if limit == yield_mpa else f". It yields at {yield_mpa:.0f} MPa."
        )
        hours = seen.so_far.hours_at_yield
        message += f" This has happened in {hours} different hours." * (hours > 1)
        finding = Finding(
            "yield", seen.section.id, bar.id, stress, limit, "MPa", message, hours=hours
        )
        yield seen.with_doubt(finding, seen.so_far.peak_stress_mpa, bar)
