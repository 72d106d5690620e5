"""The checks on a section's loads: stress ranges, damage, peak stress and axles."""

from collections.abc import Iterator
from dataclasses import replace

from spanwatch.alerts.context import HYSTERESIS, Finding, RuleContext
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.fatigue.estimates import traffic_years
from spanwatch.models.time import HOUR, YEAR, to_datetime
from spanwatch.results.status import BarStatus
from spanwatch.verification.appearance import is_overloaded


def check_fatigue_limit(context: RuleContext) -> Iterator[Finding]:
    """Report the bar whose largest stress range lies furthest above its fatigue limit."""
    bar = max(context.section.bars, key=lambda bar: bar.largest_range_mpa / bar.fatigue_limit_mpa)
    if bar.largest_range_mpa > bar.fatigue_limit_mpa:
        ranges = context.cumulative.largest_range_mpa
        finding = Finding(
            section=context.section.id,
            bar=bar.id,
            figure=bar.largest_range_mpa,
            threshold=bar.fatigue_limit_mpa,
            unit="MPa",
            message=coded(
                "fatigue_limit.exceeded",
                bar=bar.id,
                range_mpa=bar.largest_range_mpa,
                hour=to_datetime(context.worst_hour(ranges, bar) * HOUR),
                limit_mpa=bar.fatigue_limit_mpa,
            ),
        )
        yield _with_doubt(finding, context.doubt_on(ranges, bar))


def check_damage_limit(context: RuleContext) -> Iterator[Finding]:
    """Report the most damaged bar, if it has reached `damage_limit`."""
    if finding := _damage_reached(context, "damage_limit", context.settings.alerts.damage_limit):
        yield _with_doubt_on_damage(finding, context)


def check_damage_warning(context: RuleContext) -> Iterator[Finding]:
    """Report the most damaged bar, if it has reached `damage_warning`, with any forecast."""
    limit = context.settings.alerts.damage_warning
    if finding := _damage_reached(context, "damage_warning", limit):
        if forecast := _damage_forecast(context):
            finding = replace(finding, message=sentences(finding.message, forecast.message))
        yield _with_doubt_on_damage(finding, context)


def check_damage_forecast(context: RuleContext) -> Iterator[Finding]:
    """Report the bar that will be most damaged at the next inspection, if that is the limit."""
    if finding := _damage_forecast(context):
        yield _with_doubt_on_damage(finding, context)


def check_yield(context: RuleContext) -> Iterator[Finding]:
    """Report the bar that came nearest to yield, or else fractures that may make the rest yield."""
    if finding := _measured_yield(context) or _yield_after_unnamed_fractures(context):
        yield finding


def check_overweight_axle(context: RuleContext) -> Iterator[Finding]:
    """Report the heaviest axle above the limit. One that the station doubts comes second."""
    if (vehicles := context.heaviest_axle) is None:
        return
    limit_kn = context.settings.alerts.overweight_axle_kn
    over = vehicles[vehicles.heaviest_axles_kn > limit_kn]
    if not len(over):
        return
    trusted = over[over.flags_or_zeros == 0]
    flagged = over[over.flags_or_zeros != 0]
    doubt = None
    if not len(trusted):
        doubt = coded("overweight_axle.flagged", flags=flagged.flags_or_zeros[0])
    elif len(flagged):
        doubt = coded(
            "overweight_axle.other_flagged"
            if flagged.speeds_m_s[0]
            else "overweight_axle.other_flagged_in_hour",
            load_kn=flagged.loads_kn.max(),
            time=to_datetime(flagged.span_ns[0]),
            flags=flagged.flags_or_zeros[0],
        )
    vehicle = trusted if len(trusted) else flagged
    load_kn = float(vehicle.loads_kn.max())
    bar = context.most_damaged.id
    crossed = coded(  # of a vehicle with no speed, only the hour is known
        "overweight_axle.crossed" if vehicle.speeds_m_s[0] else "overweight_axle.crossed_in_hour",
        load_kn=load_kn,
        time=to_datetime(vehicle.span_ns[0]),
        limit_kn=limit_kn,
    )
    yield Finding(
        section=context.section.id,
        bar=bar,
        figure=load_kn,
        threshold=limit_kn,
        unit="kN",
        message=sentences(crossed, coded("overweight_axle.most_damaged", bar=bar), doubt),
        unconfirmed=not len(trusted),
    )


def _with_doubt(finding: Finding, doubt: CodedText | None) -> Finding:
    """Mark the finding as unconfirmed, if there is a doubt."""
    if doubt is None:
        return finding
    message = sentences(finding.message, coded("alert.unconfirmed", doubt=doubt))
    return replace(finding, message=message, unconfirmed=True)


def _with_doubt_on_damage(finding: Finding, context: RuleContext) -> Finding:
    if not context.damage_is_doubtful:
        return finding
    return _with_doubt(finding, coded("damage.from_doubtful_swings"))


def _reaches(context: RuleContext, rule: str, damage: float, limit: float) -> bool:
    return damage >= limit * (HYSTERESIS if rule in context.active_rules else 1)


def _damage_reached(context: RuleContext, rule: str, limit: float) -> Finding | None:
    bar = context.most_damaged
    if not _reaches(context, rule, bar.damage, limit):
        return None
    message = coded(
        "damage.at_limit" if bar.damage >= limit else "damage.near_limit",
        bar=bar.id,
        damage=bar.damage,
        measured=bar.measured_damage,
        limit=limit,
    )
    return Finding(
        section=context.section.id, bar=bar.id, figure=bar.damage, threshold=limit, message=message
    )


def _damage_forecast(context: RuleContext) -> Finding | None:
    settings = context.settings
    inspection_ns = context.history.next_inspection_ns(settings.alerts, context.until_ns)
    years_ahead = (inspection_ns - context.until_ns) / YEAR
    years = traffic_years(0, years_ahead, settings.traffic.growth_per_year)

    def damage_then(bar: BarStatus) -> float:
        return bar.damage + years * (bar.damage_per_year or 0)

    bar = max(context.section.bars, key=damage_then)
    damage, limit = damage_then(bar), settings.alerts.damage_limit
    if not _reaches(context, "damage_forecast", damage, limit):
        return None
    message = coded(
        "damage.forecast_at_limit" if damage >= limit else "damage.forecast_near_limit",
        bar=bar.id,
        damage=damage,
        inspection=to_datetime(inspection_ns).date(),
        limit=limit,
    )
    return Finding(
        section=context.section.id, bar=bar.id, figure=damage, threshold=limit, message=message
    )


def _measured_yield(context: RuleContext) -> Finding | None:
    peaks = context.cumulative.peak_stress_mpa
    number = int((peaks.values / context.yields_mpa).argmax())
    bar = context.section.bars[number]
    yield_mpa = float(context.yields_mpa[number])
    limit_mpa = context.settings.alerts.share_of_yield * yield_mpa
    if bar.peak_stress_mpa < limit_mpa:
        return None
    hour = to_datetime(context.worst_hour(peaks, bar) * HOUR)
    if limit_mpa == yield_mpa:
        message = coded(
            "yield.reached",
            bar=bar.id,
            stress_mpa=bar.peak_stress_mpa,
            hour=hour,
            limit_mpa=limit_mpa,
        )
    else:
        message = coded(
            "yield.share_reached",
            bar=bar.id,
            stress_mpa=bar.peak_stress_mpa,
            hour=hour,
            limit_mpa=limit_mpa,
            yield_mpa=yield_mpa,
        )
    if (hours := context.cumulative.hours_at_yield) > 1:
        message = sentences(message, coded("yield.repeated", count=hours))
    finding = Finding(
        section=context.section.id,
        bar=bar.id,
        figure=bar.peak_stress_mpa,
        threshold=limit_mpa,
        unit="MPa",
        message=message,
        hours=hours,
    )
    return _with_doubt(finding, context.doubt_on(peaks, bar))


def _yield_after_unnamed_fractures(context: RuleContext) -> Finding | None:
    """Check the permanent load, as the peak stresses leave out fractures in bars with no name."""
    verifier = context.verifier
    count = verifier.history.unrepaired[1]
    if not (
        count and verifier.has_lost_steel and is_overloaded(verifier.settings, verifier.weakened)
    ):
        return None
    message = coded("yield.unnamed_fractures", count=count)
    return Finding(section=context.section.id, figure=count, threshold=count, message=message)
